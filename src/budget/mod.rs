//! Time, memory and cancellation: how any piece of work is told to stop.
//!
//! Work that is stopped returns a [`Halt`] in place of its result, so nothing half done can be taken for an answer.

pub mod effort;
#[cfg(test)]
pub mod gauge;
mod meter;
mod race;

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::{Duration, Instant};

pub use meter::{Meter, free_in_background, resident_mib};

pub const DEFAULT_MEMORY_MIB: u64 = 4096;

/// Diagram operations recurse once per variable. The pages are only touched on demand.
const STACK_BYTES: usize = 128 << 20;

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
    #[error("{0} can be decided only for the observer `last`")]
    BeyondRecall(&'static str),
    #[error("no other leak rests on other clues")]
    NoOtherLeak,
    #[error("internal error, please report it: {0}")]
    Internal(&'static str),
    /// Work fell behind in a race, or used up the steps of [`Meter::within`]. It never leaves those calls.
    #[error("out of steps")]
    Fuel,
}

impl Halt {
    /// A bug of ours. Whoever can do without a result must still pass this on.
    pub fn is_internal(self) -> bool {
        matches!(self, Self::Internal(_))
    }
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

/// How far some work had come.
#[derive(Clone, Copy, Debug, Default)]
pub struct Progress {
    pub safe_within: Option<usize>,
    /// In the largest diagram table of late.
    pub nodes: u64,
    pub phase: Phase,
}

#[derive(Debug, Default)]
struct Shared {
    cancelled: AtomicBool,
    /// Set when work is cancelled or its time is up. Every step looks at it, however long steps take.
    alarm: Arc<AtomicBool>,
    /// Dropping this ends the thread that waits to set the alarm.
    _timer: Option<mpsc::Sender<()>>,
    #[cfg(test)]
    is_gauged: AtomicBool,
    phase: AtomicU64,
    nodes: AtomicU64,
}

/// Running limits. Clones share one cancel flag and one progress record.
#[derive(Clone, Debug)]
pub struct Budget {
    limits: Limits,
    started: Instant,
    shared: Arc<Shared>,
    /// One more than the number of steps within which the query is known not to fail.
    safe: Arc<AtomicU64>,
}

impl Budget {
    pub fn start(limits: Limits) -> Self {
        let (started, alarm) = (Instant::now(), Arc::<AtomicBool>::default());
        let timer = limits.timeout.map(|timeout| {
            let ((timer, ended), alarm) = (mpsc::channel(), alarm.clone());
            std::thread::spawn(move || {
                alarm.fetch_or(ended.recv_timeout(timeout) == Err(RecvTimeoutError::Timeout), Relaxed)
            });
            timer
        });
        Self {
            limits,
            started,
            safe: Arc::default(),
            shared: Arc::new(Shared { alarm, _timer: timer, ..Shared::default() }),
        }
    }

    /// The same limits, for a query that runs beside others.
    pub fn apart(&self) -> Self {
        Self { safe: Arc::default(), ..self.clone() }
    }

    pub fn cancel(&self) {
        self.shared.cancelled.store(true, Relaxed);
        self.shared.alarm.store(true, Relaxed);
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

    pub fn safe_within(&self) -> Option<usize> {
        (self.safe.load(Relaxed) as usize).checked_sub(1)
    }

    pub fn meter(&self) -> Meter {
        Meter::new(self.clone())
    }
}

/// Runs `work` with room for the deepest recursion that the input limits allow.
pub fn on_deep_stack<T>(work: impl FnOnce() -> T) -> T {
    stacker::maybe_grow(STACK_BYTES / 2, STACK_BYTES, work)
}
