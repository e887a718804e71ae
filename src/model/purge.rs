//! Proves doubt without exploring: leave out the actions on a secret and see that nobody notices.
//!
//! Take a set of facts such that every action that writes one of them, or could be forbidden by
//! their staying at their initial values, writes nothing else. Leaving those actions out of any run
//! gives another run, which differs only on that set. If no local depends on the set, each reachable
//! state therefore looks like the one in which those facts are back at their initial values.

use rustc_hash::{FxHashMap, FxHashSet};

use super::Model;
use crate::logic::{Bits, Lit, Polarity, Var};
use crate::policy::Local;

/// Facts of a secret with the values that they have in a look-alike of every reachable state.
pub type Frozen = Vec<(Var, bool)>;

const SEEDS: usize = 256;
const ALTERNATIVES: usize = 8;

impl Model {
    /// For each secret, ways to freeze some of its facts that none of the given locals would show.
    pub fn purges(&self, secrets: &[(Lit, Vec<Local>)]) -> Vec<Vec<Frozen>> {
        let mut readers: FxHashMap<Var, Vec<(usize, Polarity)>> = FxHashMap::default();
        for (index, action) in self.actions.iter().enumerate().filter(|_| !secrets.is_empty()) {
            action
                .reads
                .iter()
                .for_each(|&(fact, polarity)| readers.entry(fact).or_default().push((index, polarity)));
        }
        let purges = |(secret, locals): &(Lit, Vec<Local>)| {
            let support = self.circuit.support([*secret]);
            // Somebody else's memory could differ in the purged run.
            if !support.iter().all(|&var| self.is_fact(var)) {
                return Vec::new();
            }
            let mut watched = Bits::with_capacity(self.initially.len());
            watched.extend(locals.iter().flat_map(|&local| self.support(local)).map(|fact| fact.index()));
            let frozen = |&seed: &Var| {
                let purged = self.purged_with(seed, &watched, &readers)?;
                let facts = support.iter().filter(|fact| purged.contains(fact));
                facts.map(|&fact| Some((fact, self.initially[fact.index()]?))).collect::<Option<Frozen>>()
            };
            let mut ways: Vec<_> = support.iter().take(SEEDS).filter_map(frozen).collect();
            if ways.len() > 1 {
                // A union of such sets is one too.
                let union = ways.concat();
                ways.truncate(ALTERNATIVES);
                ways.push(union);
            }
            ways
        };
        secrets.iter().map(purges).collect()
    }

    fn purged_with(
        &self,
        seed: Var,
        watched: &Bits,
        readers: &FxHashMap<Var, Vec<(usize, Polarity)>>,
    ) -> Option<FxHashSet<Var>> {
        let mut purged = FxHashSet::from_iter([seed]);
        let mut queue = vec![seed];
        while let Some(fact) = queue.pop() {
            if watched.contains(fact.index()) {
                return None;
            }
            let stays = self.initially[fact.index()];
            let blocked = readers.get(&fact).into_iter().flatten();
            let blocked = blocked.filter(|(_, polarity)| stays.is_none_or(|value| polarity.harmed_by(value)));
            for &action in self.writers[fact.index()].iter().chain(blocked.map(|reader| &reader.0)) {
                let written = self.actions[action].effects.iter().map(|effect| effect.0);
                queue.extend(written.filter(|&fact| purged.insert(fact)));
            }
        }
        Some(purged)
    }
}
