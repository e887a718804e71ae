//! For tests: finds loops that do not look at the budget, by counting the gates that are visited between two looks.
//!
//! One walk over a circuit cannot be interrupted, and takes no longer than building it did. A walk in a loop can take minutes.

use std::cell::Cell;
use std::sync::atomic::Ordering::Relaxed;

use super::{Budget, Limits};

/// Visits for each gate of the largest circuit. A walk visits a gate once for each formula that uses it.
const VISITS_PER_GATE: usize = 24;
/// Gates. A smaller circuit counts as this large.
const SMALL: usize = 1 << 10;

thread_local! {
    static VISITS: Cell<usize> = const { Cell::new(0) };
    static LARGEST: Cell<usize> = const { Cell::new(SMALL) };
}

/// A budget whose meters panic where a look comes too late.
pub fn gauged() -> Budget {
    let budget = Budget::start(Limits::default());
    budget.shared.is_gauged.store(true, Relaxed);
    VISITS.set(0);
    budget
}

pub fn visit(circuit_size: usize) {
    VISITS.set(VISITS.get() + 1);
    LARGEST.set(LARGEST.get().max(circuit_size));
}

pub(super) fn look(budget: &Budget) {
    if budget.shared.is_gauged.load(Relaxed) && VISITS.get() > 0 {
        let (visits, gates) = (VISITS.replace(0), LARGEST.replace(SMALL));
        assert!(
            visits <= VISITS_PER_GATE * gates,
            "{visits} visits to {gates} gates without a look at the budget"
        );
    }
}
