//! Proves doubt without exploring: leave out the actions on a secret and see that nobody notices.
//!
//! Take a set of bits such that every action that writes one of them, could be forbidden by their staying
//! at their initial values, or works out a value from one, writes nothing else. Leaving those actions out of
//! any run gives another run, which differs only on that set. If no watch depends on the set, each run
//! therefore looks like one in which those bits keep their initial values.
//!
//! An agent's own deeds depend on all that their guards read and tell about all that they write. So for an
//! agent who remembers no deed is left out, and none comes to be refused or allowed.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::budget::{Halt, Meter, effort};
use crate::logic::{Arena, Bits, Circuit, Lit, Rewriter, Var};
use crate::model::{Model, Reduced};
use crate::refine::Problem;
use crate::system::{About, Modal, ModalId, Watch};

/// Bits of a secret with the values that they have in a look-alike of every reachable state.
type Frozen = FxHashMap<Var, bool>;

/// For each negated `K` about one state, where purging proves doubt against those of its watches that are `watching`.
pub fn sure_doubts<B: Arena<Leaf = Var>>(
    problem: &Problem,
    circuit: &mut Circuit<B>,
    watching: &dyn Fn(Watch) -> bool,
    meter: &Meter,
) -> Result<FxHashMap<ModalId, Lit<B>>, Halt> {
    let model = &problem.model;
    let secrets = model.violation.nodes().filter_map(|(id, node)| {
        let Modal::Leaks(secret) = node else { return None };
        Some((&secret.group, (id, &secret.about, model.violation.formulas(secret)?)))
    });
    let mut sure = FxHashMap::default();
    for (group, secrets) in secrets.into_group_map().into_iter().sorted_by_key(|entry| entry.0) {
        let mut purger = Purger::new(model, problem.telling_of(group).filter(|&watch| watching(watch)));
        for (id, about, formulas) in secrets {
            meter.check()?;
            let mut otherwise = Vec::new();
            for (frozen, &formula) in purger.ways(&formulas).iter().cartesian_product(&formulas) {
                let purged =
                    Rewriter::from(&model.circuit).assign(circuit, formula, |bit| frozen.get(&bit).copied());
                let real = if let About::Truth(_) = about {
                    Lit::TRUE
                } else {
                    Rewriter::from(&model.circuit).copy(circuit, formula)
                };
                otherwise.push(circuit.xor(real, purged));
            }
            sure.insert(id, circuit.or(otherwise));
        }
    }
    Ok(sure)
}

/// Looks for purges that some watches would not show.
struct Purger<'a> {
    model: &'a Model,
    /// For each bit, the actions that its staying as it starts could forbid or alter.
    harmed: FxHashMap<Var, Vec<&'a [usize]>>,
    /// The bits that the watches depend on, and those found to drag one of them along.
    noticed: Bits,
    steps_left: usize,
}

impl<'a> Purger<'a> {
    fn new(model: &'a Model, watches: impl Iterator<Item = Watch>) -> Self {
        let mut harmed: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for actions in &model.by_reads {
            let reads = &model.actions[actions[0]].reads;
            let blocking = reads.guard.iter().filter(|(bit, polarity)| {
                model.initially[bit.index()].is_none_or(|value| polarity.harmed_by(value))
            });
            for &bit in blocking.map(|read| &read.0).chain(&reads.data) {
                harmed.entry(bit).or_default().push(actions.as_slice());
            }
        }
        let mut noticed = Bits::with_capacity(model.initially.len());
        noticed.extend(watches.flat_map(|watch| model.support(watch)).map(|bit| bit.index()));
        Self { model, harmed, noticed, steps_left: effort::PURGING as usize }
    }

    /// Ways to freeze some of the secret's bits.
    fn ways(&mut self, secret: &[Lit<Reduced>]) -> Vec<Frozen> {
        let model = self.model;
        let support = model.circuit.support(secret.iter().copied());
        // Somebody else's memory could differ in the purged run.
        if !support.iter().all(|&bit| model.is_fact(bit)) {
            return Vec::new();
        }
        let frozen = |&seed: &Var| {
            let purged = self.purged_with(seed)?;
            let bits = support.iter().filter(|bit| purged.contains(bit));
            bits.map(|&bit| Some((bit, model.initially[bit.index()]?))).collect::<Option<Frozen>>()
        };
        let mut ways: Vec<_> = support.iter().take(effort::PURGE_SEEDS).filter_map(frozen).collect();
        if ways.len() > 1 {
            // A union of such sets is one too.
            let union = ways.iter().flatten().map(|(&bit, &value)| (bit, value)).collect();
            ways.truncate(effort::PURGES_KEPT);
            ways.push(union);
        }
        ways
    }

    fn purged_with(&mut self, seed: Var) -> Option<FxHashSet<Var>> {
        let mut purged = FxHashSet::from_iter([seed]);
        let mut queue = vec![seed];
        while let Some(bit) = queue.pop() {
            if self.noticed.contains(bit.index()) {
                self.noticed.insert(seed.index());
                return None;
            }
            let blocked = self.harmed.get(&bit).into_iter().flatten().copied().flatten();
            for &action in self.model.writers[bit.index()].iter().chain(blocked) {
                let transition = &self.model.actions[action].transition;
                self.steps_left = self.steps_left.checked_sub(1 + transition.effects.len())?;
                queue.extend(transition.written().filter(|&bit| purged.insert(bit)));
            }
        }
        Some(purged)
    }
}
