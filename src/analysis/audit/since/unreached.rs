//! Proves that no run leads to a state in which two definitions differ.

use super::version::Version;
use crate::analysis::question::{all, ever};
use crate::budget::{Halt, Meter};
use crate::policy::Fact;
use crate::refine::Verdict;

/// Facts, each with the position of a value.
pub type Values = Vec<(Fact, usize)>;

/// Some of the values that are never had together, and of which none is spare. None if all can be.
pub fn core(version: &Version, mut values: Values, meter: &Meter) -> Result<Option<Values>, Halt> {
    if is_reached(version, &values, meter)? {
        return Ok(None);
    }
    for at in (0..values.len()).rev() {
        let dropped = values.remove(at);
        if is_reached(version, &values, meter)? {
            values.insert(at, dropped);
        }
    }
    Ok(Some(values))
}

fn is_reached(version: &Version, values: &Values, meter: &Meter) -> Result<bool, Halt> {
    let vocabulary = &version.scene.policy.vocabulary;
    let anybody = vocabulary.agent_sort.nth(0);
    let has = |&(fact, position): &(Fact, usize)| {
        version.subject(anybody, &vocabulary.atom_of(fact)).is(vocabulary.number(fact, position))
    };
    meter.spend(version.model.bit_count)?;
    Ok(ever(&version.scene.policy, &version.scene.origin, all(values.iter().map(has)), meter)?.verdict()
        == Verdict::Fails)
}
