//! Counts one thread's steps, and looks at the limits now and then.

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::time::{Duration, Instant};

use super::{Budget, Halt, Phase, Progress};

const STEPS_PER_POLL: u64 = 1 << 12;
const LEAD: u64 = 1 << 18;
const MEMORY_POLL: Duration = Duration::from_millis(2);

/// One thread's view of a budget. A step is about the work of one diagram node.
pub struct Meter {
    pub(super) budget: Budget,
    /// The budget's, one pointer nearer.
    alarm: Arc<AtomicBool>,
    steps: Cell<u64>,
    next_poll: Cell<u64>,
    pub(super) tanks: Vec<Tank>,
    /// A little under the limit for work that should give way to a thriftier rival.
    pub(super) memory_mib: u64,
    /// The step at which a solver gives up its present question.
    patience: Cell<u64>,
    halted: Cell<Option<Halt>>,
    memory_read: Cell<Instant>,
}

/// A bound on steps, which a rival in a race lowers by finishing.
#[derive(Clone)]
pub(super) struct Tank {
    pub fuel: Arc<AtomicU64>,
    /// What was used of it before this meter began.
    pub used: u64,
    /// What one of this meter's steps takes from it.
    pub rate: u64,
    /// In a race: how far this side has come, and how far the other.
    pub pace: Option<[Arc<AtomicU64>; 2]>,
}

impl Tank {
    /// Being ahead in a race gains nothing, and would take a core from the side that decides when it ends.
    fn is_far_ahead(&self, steps: u64) -> bool {
        let used = self.used + steps * self.rate;
        self.pace.as_ref().is_some_and(|[own, other]| {
            own.fetch_max(used, Relaxed);
            used.saturating_sub(LEAD) > other.load(Relaxed)
        })
    }
}

impl Meter {
    pub(super) fn new(budget: Budget) -> Self {
        Self {
            memory_mib: budget.limits.memory_mib,
            alarm: budget.shared.alarm.clone(),
            budget,
            steps: Cell::new(0),
            next_poll: Cell::new(STEPS_PER_POLL),
            tanks: Vec::new(),
            patience: Cell::new(u64::MAX),
            halted: Cell::new(None),
            memory_read: Cell::new(Instant::now()),
        }
    }

    pub fn steps(&self) -> u64 {
        self.steps.get()
    }

    #[inline]
    pub fn tick(&self) -> Result<(), Halt> {
        self.spend(1)
    }

    /// For work that counts for nothing in a race, but must stop in time.
    #[inline]
    pub fn look(&self) -> Result<(), Halt> {
        self.spend(0)
    }

    #[inline]
    pub fn spend(&self, steps: usize) -> Result<(), Halt> {
        self.steps.set(self.steps.get() + steps as u64);
        #[cfg(test)]
        super::gauge::look(&self.budget);
        if self.steps.get() < self.next_poll.get() && !self.alarm.load(Relaxed) {
            Ok(())
        } else {
            self.check()
        }
    }

    /// Once this has failed, it and every later step fail alike.
    #[cold]
    pub fn check(&self) -> Result<(), Halt> {
        #[cfg(test)]
        super::gauge::look(&self.budget);
        let mut halt = self.halted.get().or_else(|| self.exceeded());
        while halt.is_none() && self.tanks.iter().any(|tank| tank.is_far_ahead(self.steps.get())) {
            std::thread::sleep(MEMORY_POLL / 2);
            halt = self.exceeded();
        }
        self.halted.set(halt);
        self.next_poll.set(if halt.is_some() { 0 } else { self.steps.get() + STEPS_PER_POLL });
        halt.map_or(Ok(()), Err)
    }

    /// The result of `work`, unless a solver on this meter is still at it after `steps`.
    /// Unlike [`Self::within`] this serves solvers that outlive the call, and keep what they have learnt.
    pub fn unless_stuck<T>(
        &self,
        steps: u64,
        work: impl FnOnce() -> Result<T, Halt>,
    ) -> Result<Option<T>, Halt> {
        let outer = self.patience.replace(self.steps().saturating_add(steps));
        let result = work();
        self.patience.set(outer);
        if matches!(result, Err(Halt::Fuel)) { self.check().map(|()| None) } else { result.map(Some) }
    }

    pub fn is_stuck(&self) -> bool {
        self.steps() >= self.patience.get()
    }

    pub fn enter(&self, phase: Phase) {
        self.budget.shared.phase.store(phase as u64, Relaxed);
    }

    pub fn report_nodes(&self, nodes: usize) {
        self.budget.shared.nodes.store(nodes as u64, Relaxed);
    }

    pub fn report_safe_within(&self, steps: usize) {
        self.budget.safe.fetch_max(steps as u64 + 1, Relaxed);
    }

    /// What has been established and what has grown, which is then forgotten.
    pub fn take_progress(&self) -> Progress {
        let progress = Progress {
            safe_within: self.budget.safe_within(),
            nodes: self.budget.nodes(),
            phase: self.budget.phase(),
        };
        self.budget.safe.store(0, Relaxed);
        self.report_nodes(0);
        progress
    }

    fn exceeded(&self) -> Option<Halt> {
        let Budget { limits, started, shared, .. } = &self.budget;
        let now = Instant::now();
        if shared.cancelled.load(Relaxed) {
            return Some(Halt::Cancelled);
        }
        if let Some(timeout) = limits.timeout.filter(|&timeout| now - *started >= timeout) {
            return Some(Halt::Timeout(timeout));
        }
        if self.tanks.iter().any(|tank| tank.used + self.steps.get() * tank.rate > tank.fuel.load(Relaxed)) {
            return Some(Halt::Fuel);
        }
        if now - self.memory_read.get() < MEMORY_POLL {
            return None;
        }
        self.memory_read.set(now);
        (FREEING.load(Relaxed) == 0 && resident_mib()? >= self.memory_mib)
            .then_some(Halt::Memory(limits.memory_mib))
    }
}

/// How many values are being freed in the background. Until they are gone, the memory in use says nothing.
static FREEING: AtomicU64 = AtomicU64::new(0);

/// Freeing millions of small parts takes seconds, which work that has met its limit must not wait for.
pub fn free_in_background(value: impl Send + 'static) {
    FREEING.fetch_add(1, Relaxed);
    let free = move || {
        drop(value);
        FREEING.fetch_sub(1, Relaxed);
    };
    if std::thread::Builder::new().spawn(free).is_err() {
        FREEING.fetch_sub(1, Relaxed);
    }
}

/// Of the whole process.
pub fn resident_mib() -> Option<u64> {
    Some(memory_stats::memory_stats()?.physical_mem as u64 >> 20)
}

#[cfg(test)]
mod tests {
    use crate::budget::{Budget, Halt, Limits};

    #[test]
    fn the_very_next_step_sees_a_halt_and_so_does_every_later_one() {
        let budget = Budget::start(Limits::default());
        let meter = budget.meter();
        budget.cancel();
        assert_eq!([meter.tick(), meter.check()], [Err(Halt::Cancelled); 2]);
    }
}
