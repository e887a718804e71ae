//! Proves that no run leads to a state in which two definitions differ.

use crate::analysis::audit::Ground;
use crate::analysis::question::{all, ever};
use crate::budget::{Halt, Meter};
use crate::policy::Fact;
use crate::refine::Verdict;

/// Facts, each with the position of a value.
pub type Values = Vec<(Fact, usize)>;

/// Some of the values that are never had together, and of which none is spare. None if all can be.
pub fn core(ground: &Ground, mut values: Values, meter: &Meter) -> Result<Option<Values>, Halt> {
    if is_reached(ground, &values, meter)? {
        return Ok(None);
    }
    for at in (0..values.len()).rev() {
        let dropped = values.remove(at);
        if is_reached(ground, &values, meter)? {
            values.insert(at, dropped);
        }
    }
    Ok(Some(values))
}

fn is_reached(ground: &Ground, values: &Values, meter: &Meter) -> Result<bool, Halt> {
    let vocabulary = &ground.policy.vocabulary;
    let anybody = vocabulary.agent_sort.nth(0);
    let has = |&(fact, position): &(Fact, usize)| {
        ground.subject(anybody, &vocabulary.atom_of(fact)).is(vocabulary.number(fact, position))
    };
    meter.spend(ground.model.bit_count)?;
    Ok(ever(&ground.policy, &ground.origin, all(values.iter().map(has)), meter)?.verdict() == Verdict::Fails)
}
