//! Time, memory and cancellation: how any piece of work is told to stop.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

pub const DEFAULT_MEMORY_MIB: u64 = 4096;

/// Diagram operations recurse once per variable. The pages are only touched on demand.
const STACK_BYTES: usize = 128 << 20;
const TICKS_PER_POLL: u64 = 1 << 12;
/// A few milliseconds: work that is done by then is not worth a thread.
const HEAD_START: u64 = 1 << 17;
const MEMORY_POLL: Duration = Duration::from_millis(2);

/// Why work ended without an answer.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Halt {
    #[error("stopped on request")]
    Cancelled,
    #[error("timeout: no answer within {} s", .0.as_secs_f64())]
    Timeout(Duration),
    #[error("memory limit of {0} MiB reached")]
    Memory(u64),
    #[error("limit reached: {0}")]
    Limit(&'static str),
    #[error("internal error, please report it: {0}")]
    Internal(&'static str),
    /// An entrant in [`Meter::race`] fell behind; it never leaves that call.
    #[error("out of steps")]
    Fuel,
}

/// What the user allows one query, audit or repair.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Limits {
    pub timeout: Option<Duration>,
    pub memory_mib: u64,
}

impl Default for Limits {
    fn default() -> Self {
        Self { timeout: None, memory_mib: DEFAULT_MEMORY_MIB }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Phase {
    #[default]
    Grounding,
    Abstracting,
    Exploring,
    Checking,
    Confirming,
}

impl Phase {
    const ALL: [Self; 5] =
        [Self::Grounding, Self::Abstracting, Self::Exploring, Self::Checking, Self::Confirming];

    pub fn name(self) -> &'static str {
        match self {
            Self::Grounding => "grounding",
            Self::Abstracting => "abstracting",
            Self::Exploring => "exploring states",
            Self::Checking => "checking the property",
            Self::Confirming => "checking the counterexample",
        }
    }
}

#[derive(Debug, Default)]
struct Shared {
    cancelled: AtomicBool,
    phase: AtomicU64,
    nodes: AtomicU64,
}

/// Running limits. Clones share one cancel flag and one progress record.
#[derive(Clone, Debug)]
pub struct Budget {
    limits: Limits,
    started: Instant,
    shared: Arc<Shared>,
}

impl Budget {
    pub fn start(limits: Limits) -> Self {
        Self { limits, started: Instant::now(), shared: Arc::default() }
    }

    /// A shorter allowance that is still cancelled with this one.
    pub fn at_most(&self, timeout: Duration) -> Self {
        let left = self.limits.timeout.map(|all| all.saturating_sub(self.elapsed()));
        let timeout = Some(left.map_or(timeout, |left| left.min(timeout)));
        Self {
            limits: Limits { timeout, ..self.limits },
            started: Instant::now(),
            shared: self.shared.clone(),
        }
    }

    pub fn cancel(&self) {
        self.shared.cancelled.store(true, Relaxed);
    }

    pub fn elapsed(&self) -> Duration {
        self.started.elapsed()
    }

    pub fn phase(&self) -> Phase {
        Phase::ALL[self.shared.phase.load(Relaxed) as usize]
    }

    pub fn nodes(&self) -> u64 {
        self.shared.nodes.load(Relaxed)
    }

    pub fn meter(&self) -> Meter {
        Meter {
            budget: self.clone(),
            ticks: Cell::new(0),
            fuel: Arc::new(u64::MAX.into()),
            halted: Cell::new(None),
            memory_read: Cell::new(Instant::now()),
        }
    }
}

/// One thread's view of a budget.
///
/// Once it has halted it stays halted. Inner loops may therefore bail out with a meaningless
/// value, provided that their caller passes the result through [`Meter::vouch`].
pub struct Meter {
    budget: Budget,
    ticks: Cell<u64>,
    /// The steps allowed, which a rival in a race lowers by finishing.
    fuel: Arc<AtomicU64>,
    halted: Cell<Option<Halt>>,
    memory_read: Cell<Instant>,
}

impl Meter {
    /// Counts one small step, and says whether to give up.
    #[inline]
    pub fn tick(&self) -> bool {
        let ticks = self.ticks.get() + 1;
        self.ticks.set(ticks);
        if ticks.is_multiple_of(TICKS_PER_POLL) {
            if ticks > self.fuel.load(Relaxed) && !self.is_halted() {
                self.halted.set(Some(Halt::Fuel));
            }
            self.poll();
        }
        self.is_halted()
    }

    #[inline]
    pub fn is_halted(&self) -> bool {
        self.halted.get().is_some()
    }

    pub fn check(&self) -> Result<(), Halt> {
        self.poll();
        self.halted.get().map_or(Ok(()), Err)
    }

    /// Passes a result on only if the work behind it ran to its end.
    pub fn vouch<T>(&self, result: Result<T, Halt>) -> Result<T, Halt> {
        self.halted.get().map_or(result, Err)
    }

    /// Tries `ways` ways to the same end at once, and returns the result of the one with the fewest steps.
    /// Steps, unlike seconds, pick the same winner on every run. The first way gets a head start.
    pub fn race<T: Send>(
        &self,
        ways: usize,
        work: impl Fn(usize, &Meter) -> Result<T, Halt> + Sync,
    ) -> Result<T, Halt> {
        let budget = &self.budget;
        let enter = |way: usize, fuel: &Arc<AtomicU64>| {
            let meter = Meter { fuel: fuel.clone(), ..budget.meter() };
            let result = meter.vouch(work(way, &meter));
            // A failure ends the race too.
            if result.as_ref().err() != Some(&Halt::Fuel) {
                fuel.fetch_min(meter.ticks.get(), Relaxed);
            }
            (meter.ticks.get(), result)
        };
        let (_, alone) = enter(0, &Arc::new(if ways > 1 { HEAD_START } else { u64::MAX }.into()));
        if alone.as_ref().err() != Some(&Halt::Fuel) {
            return alone;
        }
        let fuel = &Arc::new(u64::MAX.into());
        let results = std::thread::scope(|scope| {
            let rivals: Vec<_> =
                (1..ways).map(|way| scope.spawn(move || on_deep_stack(|| enter(way, fuel)))).collect();
            let crashed = |_| (0, Err(Halt::Internal("a thread of the engine stopped unexpectedly")));
            [enter(0, fuel)]
                .into_iter()
                .chain(rivals.into_iter().map(|rival| rival.join().unwrap_or_else(crashed)))
                .collect::<Vec<_>>()
        });
        let finished = results.into_iter().filter(|(_, result)| result.as_ref().err() != Some(&Halt::Fuel));
        let best = finished.min_by_key(|(steps, result)| (result.is_err(), *steps));
        best.map_or(Err(Halt::Internal("a race had no winner")), |(_, result)| result)
    }

    pub fn enter(&self, phase: Phase) {
        self.budget.shared.phase.store(phase as u64, Relaxed);
    }

    pub fn report_nodes(&self, nodes: usize) {
        self.budget.shared.nodes.store(nodes as u64, Relaxed);
    }

    #[cold]
    fn poll(&self) {
        if !self.is_halted() {
            self.halted.set(self.exceeded());
        }
    }

    fn exceeded(&self) -> Option<Halt> {
        let Budget { limits, started, shared } = &self.budget;
        let now = Instant::now();
        if shared.cancelled.load(Relaxed) {
            return Some(Halt::Cancelled);
        }
        if let Some(timeout) = limits.timeout.filter(|&timeout| now - *started >= timeout) {
            return Some(Halt::Timeout(timeout));
        }
        if now - self.memory_read.get() < MEMORY_POLL {
            return None;
        }
        self.memory_read.set(now);
        let resident = memory_stats::memory_stats()?.physical_mem as u64;
        (resident >> 20 >= limits.memory_mib).then_some(Halt::Memory(limits.memory_mib))
    }
}

/// Runs `work` with room for the deepest recursion that the input limits allow.
pub fn on_deep_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(STACK_BYTES / 2, STACK_BYTES, work)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_halted_meter_vouches_for_nothing() {
        let budget = Budget::start(Limits::default());
        let meter = budget.meter();
        budget.cancel();
        while !meter.tick() {}
        assert_eq!(meter.vouch(Ok(true)), Err(Halt::Cancelled));
    }

    #[test]
    fn the_fewest_steps_win_a_race_and_an_endless_way_is_stopped() {
        let meter = Budget::start(Limits::default()).meter();
        let steps = [u64::MAX, 900_000, 500_000];
        let walk = |way: usize, meter: &Meter| Ok((way, (0..steps[way]).any(|_| meter.tick())));
        assert_eq!(meter.race(3, walk), Ok((2, false)));
    }
}
