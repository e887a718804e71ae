//! The statements to blame for a difference.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::analysis::Blame;
use crate::budget::{Halt, Meter};
use crate::policy::Policy;

/// The statements of one policy that the other lacks, word for word.
pub struct Changes<'a> {
    policy: &'a Policy,
    differing: Vec<Blame>,
}

impl<'a> Changes<'a> {
    pub fn between(policies: [&'a Policy; 2]) -> [Self; 2] {
        let statements = policies.map(Policy::statements);
        [0, 1].map(|side| {
            let theirs: FxHashSet<_> = statements[1 - side].iter().map(|other| &other.words).collect();
            let differing = statements[side].iter().filter(|own| !theirs.contains(&own.words));
            let policy = policies[side];
            Self { policy, differing: differing.map(|own| Blame::at(policy, &own.name, own.span)).collect() }
        })
    }

    /// Those among the named rules and definitions, and the definitions that they use; failing that, all.
    pub fn behind(&self, names: &[&str], meter: &Meter) -> Result<Vec<Blame>, Halt> {
        meter.check()?;
        let behind = self.policy.with_definitions(&names.iter().map(|&name| name.to_owned()).collect_vec());
        let near = self.differing.iter().filter(|blame| behind.contains(&blame.name)).cloned().collect_vec();
        Ok(if near.is_empty() { self.differing.clone() } else { near })
    }
}
