//! Leaves out the actions on a secret, and sees that nobody notices.
//!
//! Take a set of bits such that every action that writes one of them, could be forbidden by their staying
//! at their initial values, or works out a value from one, writes nothing else. Leaving those actions out of
//! any run gives another run, which differs only on that set. If no watch depends on the set, each run
//! therefore looks like one in which those bits keep their initial values.
//!
//! An agent's own deeds depend on all that their guards read and tell about all that they write. So for an
//! agent who remembers no deed is left out, and none comes to be refused or allowed.

use std::cell::OnceCell;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::judge::require;
use super::slice::WatchedSecret;
use super::{Circuit, Lit};
use crate::budget::{Halt, Meter};
use crate::logic::{Bits, Rewriter, Var};
use crate::model::Model;
use crate::system::{Group, Watch};

pub struct Purger<'m> {
    model: &'m Model,
    /// For each bit, the actions that its staying as it starts could forbid or alter.
    harmed: OnceCell<FxHashMap<Var, Vec<&'m [usize]>>>,
    noticed: FxHashMap<Group, Bits>,
}

impl<'m> Purger<'m> {
    pub fn new(model: &'m Model) -> Self {
        Self { model, harmed: OnceCell::new(), noticed: FxHashMap::default() }
    }

    fn harmed(&self, bit: Var) -> impl Iterator<Item = &usize> {
        let model = self.model;
        let harmed = self.harmed.get_or_init(|| {
            let mut harmed: FxHashMap<_, Vec<_>> = FxHashMap::default();
            for actions in &model.by_reads {
                let reads = &model.actions[actions[0]].reads;
                let blocking = reads.guard.iter().filter(|(bit, polarity)| {
                    model.starts_as(*bit).is_none_or(|value| polarity.harmed_by(value))
                });
                for &bit in blocking.map(|read| &read.0).chain(&reads.data) {
                    harmed.entry(bit).or_default().push(actions.as_slice());
                }
            }
            harmed
        });
        harmed.get(&bit).into_iter().flatten().copied().flatten()
    }

    /// The least such set with the `seeds`, which are bits of facts; none if it has a `noticed` bit.
    pub fn purged(
        &self,
        seeds: &[Var],
        noticed: &Bits,
        meter: &Meter,
    ) -> Result<Option<FxHashSet<Var>>, Halt> {
        let (mut purged, mut queue) = (seeds.iter().copied().collect::<FxHashSet<_>>(), seeds.to_vec());
        while let Some(bit) = queue.pop() {
            if noticed.contains(bit.index()) {
                return Ok(None);
            }
            for &action in self.model.writers[bit.index()].iter().chain(self.harmed(bit)) {
                let transition = &self.model.actions[action].transition;
                meter.spend(1 + transition.effects.len())?;
                queue.extend(transition.written().filter(|&bit| purged.insert(bit)));
            }
        }
        Ok(Some(purged))
    }

    /// Where the purge gives a look-alike with another secret.
    pub(super) fn check(
        &mut self,
        seeds: &[Var],
        secret: &WatchedSecret,
        circuit: &mut Circuit,
        meter: &Meter,
    ) -> Result<Lit, Halt> {
        let (model, support) = (self.model, circuit.support(secret.formulas.iter().copied()));
        // Somebody else's memory could differ in the purged run.
        require(seeds.iter().chain(&support).all(|&bit| model.is_fact(bit)), "a purge is about memory")?;
        let watches = || noticed_by(model, model.system.watches_of(&secret.group));
        self.noticed.entry(secret.group.clone()).or_insert_with(watches);
        let purged = self.purged(seeds, &self.noticed[&secret.group], meter)?;
        let purged = purged.ok_or(Halt::Internal("a purge would be noticed"))?;
        let frozen = |bit| model.starts_as(bit).filter(|_| purged.contains(&bit));
        let is_known = support.iter().all(|&bit| purged.contains(&bit) == frozen(bit).is_some());
        require(is_known, "a purged bit has no one initial value")?;
        let mut rewriter = Rewriter::in_place();
        let other = secret.formulas.iter().map(|&lit| rewriter.assign(circuit, lit, frozen)).collect_vec();
        Ok(!circuit.same(&secret.formulas, &other))
    }
}

/// The bits that the watches depend on.
pub fn noticed_by(model: &Model, watches: impl Iterator<Item = Watch>) -> Bits {
    let mut noticed = Bits::with_capacity(model.bit_count);
    noticed.extend(watches.flat_map(|watch| model.support(watch)).map(|bit| bit.index()));
    noticed
}
