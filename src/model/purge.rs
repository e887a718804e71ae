//! Proves doubt without exploring: leave out the actions on a secret and see that nobody notices.
//!
//! Take a set of facts such that every action that writes one of them, or could be forbidden by
//! their staying at their initial values, writes nothing else. Leaving those actions out of any run
//! gives another run, which differs only on that set. If no local depends on the set, each reachable
//! state therefore looks like the one in which those facts are back at their initial values.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Model;
use crate::logic::{Bits, Lit, Var};
use crate::system::Local;

/// Facts of a secret with the values that they have in a look-alike of every reachable state.
pub type Frozen = Vec<(Var, bool)>;

const SEEDS: usize = 256;
const ALTERNATIVES: usize = 8;
/// Purging is only a shortcut, so it gives up after a fraction of a second.
const STEPS: usize = 1 << 22;

/// Looks for purges that some locals would not show.
pub struct Purger<'a> {
    model: &'a Model,
    /// For each fact, the guards that its staying as it starts could make false.
    harmed: FxHashMap<Var, Vec<&'a [usize]>>,
    /// The facts that the locals depend on, and those found to drag one of them along.
    noticed: Bits,
    steps_left: usize,
}

impl<'a> Purger<'a> {
    pub fn new(model: &'a Model, locals: impl Iterator<Item = Local>) -> Self {
        let mut harmed: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for actions in &model.by_guard {
            for &(fact, polarity) in model.actions[actions[0]].reads.iter() {
                if model.initially[fact.index()].is_none_or(|value| polarity.harmed_by(value)) {
                    harmed.entry(fact).or_default().push(actions.as_slice());
                }
            }
        }
        let mut noticed = Bits::with_capacity(model.initially.len());
        noticed.extend(locals.flat_map(|local| model.support(local)).map(|fact| fact.index()));
        Self { model, harmed, noticed, steps_left: STEPS }
    }

    /// Ways to freeze some of the secret's facts.
    pub fn ways(&mut self, secret: Lit) -> Vec<Frozen> {
        let model = self.model;
        let support = model.circuit.support([secret]);
        // Somebody else's memory could differ in the purged run.
        if !support.iter().all(|&var| model.is_fact(var)) {
            return Vec::new();
        }
        let frozen = |&seed: &Var| {
            let purged = self.purged_with(seed)?;
            let facts = support.iter().filter(|fact| purged.contains(fact));
            facts.map(|&fact| Some((fact, model.initially[fact.index()]?))).collect::<Option<Frozen>>()
        };
        let mut ways: Vec<_> = support.iter().take(SEEDS).filter_map(frozen).collect();
        if ways.len() > 1 {
            // A union of such sets is one too.
            let union = ways.concat();
            ways.truncate(ALTERNATIVES);
            ways.push(union);
        }
        ways
    }

    fn purged_with(&mut self, seed: Var) -> Option<FxHashSet<Var>> {
        let mut purged = FxHashSet::from_iter([seed]);
        let mut queue = vec![seed];
        while let Some(fact) = queue.pop() {
            if self.noticed.contains(fact.index()) {
                self.noticed.insert(seed.index());
                return None;
            }
            let blocked = self.harmed.get(&fact).into_iter().flatten().copied().flatten();
            for &action in self.model.writers[fact.index()].iter().chain(blocked) {
                let effects = &self.model.actions[action].effects;
                self.steps_left = self.steps_left.checked_sub(1 + effects.len())?;
                queue.extend(effects.iter().map(|effect| effect.0).filter(|&fact| purged.insert(fact)));
            }
        }
        Some(purged)
    }
}
