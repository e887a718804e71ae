//! Work that is bounded by steps. Steps, unlike seconds, give the same outcome on every run.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use super::meter::Tank;
use super::{Budget, Halt, Meter, effort, on_deep_stack};

const CORES: u64 = 2;

/// More steps than any allowance has, and few enough to add up.
const ENDLESS: u64 = 1 << 40;

/// A step in a table that has outgrown the caches takes about so many of a solver's.
const HUNGRY_RATE: u64 = 2;

/// What it takes to make a meter for part of another's work, on any thread.
struct Share {
    budget: Budget,
    tanks: Vec<Tank>,
    memory_mib: u64,
}

/// However one side ends, the others wait for it no longer.
struct Finished<'a>(&'a AtomicU64);

impl Drop for Finished<'_> {
    fn drop(&mut self) {
        self.0.store(u64::MAX, Relaxed);
    }
}

impl Share {
    fn meter(&self) -> Meter {
        let mut meter = Meter::new(self.budget.clone());
        (meter.tanks, meter.memory_mib) = (self.tanks.clone(), self.memory_mib);
        meter
    }
}

impl Meter {
    /// For one of `ways` parts that run at once, and which `fuel` bounds.
    fn share(&self, ways: u64, fuel: &Arc<AtomicU64>) -> Share {
        let outer = self.tanks.iter().map(|tank| Tank {
            fuel: tank.fuel.clone(),
            used: tank.used + self.steps() * tank.rate,
            rate: tank.rate * ways,
            pace: tank.pace.clone(),
        });
        let tanks = outer.chain([Tank { fuel: fuel.clone(), used: 0, rate: 1, pace: None }]).collect();
        Share { budget: self.budget.clone(), tanks, memory_mib: self.memory_mib }
    }

    /// The result of `work`, unless it takes more than `steps`. An internal error counts however late it comes.
    pub fn within<T>(
        &self,
        steps: u64,
        work: impl FnOnce(&Meter) -> Result<T, Halt>,
    ) -> Result<Option<T>, Halt> {
        let part = self.share(1, &Arc::new(steps.into())).meter();
        let result = work(&part);
        if is_internal(&result) {
            return result.map(Some);
        }
        let overran = part.steps() > steps || matches!(result, Err(Halt::Fuel));
        self.spend(if overran { steps.min(ENDLESS) } else { part.steps() } as usize)?;
        self.check()?;
        if overran { Ok(None) } else { result.map(Some) }
    }

    /// The same for work that can be done without: whatever limit it meets, it just has no result.
    pub fn try_within<T>(
        &self,
        steps: u64,
        work: impl FnOnce(&Meter) -> Result<T, Halt>,
    ) -> Result<Option<T>, Halt> {
        match self.within(steps, work) {
            Err(halt @ (Halt::Internal(_) | Halt::Cancelled | Halt::Fuel)) => Err(halt),
            result => Ok(result.unwrap_or(None)),
        }
    }

    /// Tries `ways` ways to the same end at once, and returns the result of the one with the fewest steps.
    /// The first way gets a head start and a core of its own. The others share one, so their steps count for more.
    pub fn race<T: Send>(
        &self,
        ways: usize,
        work: impl Fn(usize, &Meter) -> Result<T, Halt> + Sync,
    ) -> Result<T, Halt> {
        if ways == 1 {
            return work(0, self);
        }
        match self.within(effort::FIRST_ORDER_ALONE, |meter| work(0, meter))? {
            Some(result) => Ok(result),
            None => {
                let (leader, nobody) = (Arc::<AtomicU64>::default(), Arc::new(AtomicU64::new(u64::MAX)));
                self.run_all(ways, &|way, meter| {
                    if let Some(tank) = meter.tanks.last_mut() {
                        tank.pace = Some(if way == 0 {
                            [leader.clone(), nobody.clone()]
                        } else {
                            [Arc::default(), leader.clone()]
                        });
                    }
                    // Outer bounds too, or a way would go on long after its result could count.
                    meter
                        .tanks
                        .iter_mut()
                        .for_each(|tank| tank.rate *= if way == 0 { 1 } else { ways as u64 - 1 });
                    let _finished = (way == 0).then(|| Finished(&leader));
                    work(way, meter)
                })
            }
        }
    }

    /// Races two methods. The `hungry` one gives up a little before the memory limit, so that the other can go on.
    pub fn duel<T: Send>(
        &self,
        hungry: impl Fn(&Meter) -> Result<T, Halt> + Sync,
        thrifty: impl Fn(&Meter) -> Result<T, Halt> + Sync,
    ) -> Result<T, Halt> {
        let paces: [Arc<AtomicU64>; 2] = Default::default();
        self.run_all(2, &|way, meter| {
            if let Some(tank) = meter.tanks.last_mut() {
                tank.pace = Some([way, 1 - way].map(|side| paces[side].clone()));
                tank.rate = if way == 0 { HUNGRY_RATE } else { 1 };
            }
            meter.memory_mib -= if way == 0 { meter.memory_mib / 8 } else { 0 };
            let _finished = Finished(&paces[way]);
            if way == 0 { hungry(meter) } else { thrifty(meter) }
        })
    }

    /// An internal error ends the race for all. Otherwise, if no way succeeds, the error is that of the first.
    fn run_all<T: Send>(
        &self,
        ways: usize,
        work: &(dyn Fn(usize, &mut Meter) -> Result<T, Halt> + Sync),
    ) -> Result<T, Halt> {
        let fuel = Arc::new(u64::MAX.into());
        let share = self.share(CORES, &fuel);
        let enter = |way: usize| {
            let mut meter = share.meter();
            let result = work(way, &mut meter);
            let steps = meter.steps() * meter.tanks.last().map_or(1, |tank| tank.rate);
            if result.is_ok() {
                fuel.fetch_min(steps, Relaxed);
            } else if is_internal(&result) {
                fuel.store(0, Relaxed);
            }
            (steps, result)
        };
        let results: Vec<_> = std::thread::scope(|scope| {
            let enter = &enter;
            let rivals: Vec<_> =
                (1..ways).map(|way| scope.spawn(move || on_deep_stack(|| enter(way)))).collect();
            let crashed = |_| (0, Err(Halt::Internal("a thread of the engine stopped unexpectedly")));
            [enter(0)]
                .into_iter()
                .chain(rivals.into_iter().map(|rival| rival.join().unwrap_or_else(crashed)))
                .collect()
        });
        let best = results.into_iter().min_by_key(|(steps, result)| match result {
            Err(Halt::Internal(_)) => (0, 0),
            Ok(_) => (1, *steps),
            Err(Halt::Fuel) => (2, 0),
            Err(_) => (3, 0),
        });
        let (steps, result) = best.ok_or(Halt::Internal("a race had no entrant"))?;
        if !is_internal(&result) {
            self.spend((steps * CORES) as usize)?;
        }
        result
    }
}

fn is_internal<T>(result: &Result<T, Halt>) -> bool {
    result.as_ref().is_err_and(|halt| halt.is_internal())
}

#[cfg(test)]
mod tests {
    use crate::budget::{Budget, Halt, Limits, Meter};

    fn walk(steps: u64, meter: &Meter) -> Result<u64, Halt> {
        (0..steps).try_for_each(|_| meter.tick()).map(|()| steps)
    }

    #[test]
    fn the_fewest_steps_win_a_race_and_an_endless_way_is_stopped() {
        let meter = Budget::start(Limits::default()).meter();
        assert_eq!(meter.race(3, |way, meter| walk([u64::MAX, 900_000, 500_000][way], meter)), Ok(500_000));
        assert_eq!(meter.race(3, |way, meter| walk([900_000, 600_000, 500_000][way], meter)), Ok(900_000));
    }

    #[test]
    fn a_race_within_a_duel_is_stopped_too_and_a_failure_leaves_the_rival_running() {
        let meter = Budget::start(Limits::default()).meter();
        let endless = |meter: &Meter| meter.race(2, |_, meter| walk(u64::MAX, meter));
        assert_eq!(meter.duel(endless, |meter| walk(900_000, meter)), Ok(900_000));
        assert_eq!(meter.duel(|_| Err(Halt::Limit("none")), |meter| walk(900_000, meter)), Ok(900_000));
    }

    #[test]
    fn an_internal_error_ends_a_race_and_outlasts_an_allowance() {
        const BUG: Result<u64, Halt> = Err(Halt::Internal("a bug"));
        let meter = Budget::start(Limits::default()).meter();
        let (endless, quick) = (|meter: &Meter| walk(u64::MAX, meter), |meter: &Meter| walk(1, meter));
        let failing = |_: &Meter| BUG;
        assert_eq!([meter.duel(endless, failing), meter.duel(failing, endless)], [BUG; 2]);
        assert_eq!([meter.duel(quick, failing), meter.duel(failing, quick)], [BUG; 2]);
        assert_eq!(meter.race(3, |way, meter| if way == 2 { BUG } else { endless(meter) }), BUG);
        assert_eq!(meter.within(10, |meter| walk(100, meter).and(BUG)), BUG.map(Some));
    }

    #[test]
    fn an_allowance_is_kept_to_the_step() {
        let meter = Budget::start(Limits::default()).meter();
        let results = [100, 101, u64::MAX].map(|steps| meter.within(100, |meter| walk(steps, meter)));
        assert_eq!(results, [Ok(Some(100)), Ok(None), Ok(None)]);
        let unbounded = |meter: &Meter| meter.within(u64::MAX, |meter| walk(u64::MAX, meter));
        assert_eq!(meter.within(100_000, |meter| unbounded(meter)?.ok_or(Halt::Internal("lost"))), Ok(None));
    }
}
