//! The twin that starts otherwise, leaves out or replaces some actions, and adds some at either end.
//!
//! The two runs can differ only in the bits that this touches. They share all others.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::Lit;
use super::slice::Slice;
use crate::budget::{Halt, Meter};
use crate::logic::{Effect, Sliced, Substitution, TransitionSystem, Var};

/// Its actions are the slice's.
#[derive(Clone, Debug, Default)]
pub struct Edit {
    /// The bits that start otherwise.
    pub start: BTreeMap<Var, bool>,
    /// Likewise, each as another bit starts in the real run.
    pub traded: BTreeMap<Var, Var>,
    /// What is done before anything else.
    pub prefix: Option<usize>,
    /// What is done in place of an action, if anything.
    pub instead: BTreeMap<usize, Option<usize>>,
    /// An action that the group does not notice is left out wherever it changes only these bits and what follows from them.
    pub spared: Vec<Var>,
    /// What is done at the end.
    pub suffix: Vec<usize>,
}

/// The other run, in terms of the product's state.
pub(super) struct Other {
    pub state: Substitution<Sliced>,
    /// Its first state, if a prefix follows that.
    pub before_prefix: Option<Substitution<Sliced>>,
    /// Where it cannot start.
    pub fails_to_start: Lit,
    /// For each action, where it cannot follow.
    pub fails_to_follow: Vec<Lit>,
}

impl Edit {
    /// All that it names.
    pub fn actions(&self) -> impl Iterator<Item = usize> {
        self.exchanged().chain(self.suffix.iter().copied())
    }

    fn exchanged(&self) -> impl Iterator<Item = usize> {
        self.instead.iter().flat_map(|(&action, &other)| other.into_iter().chain([action])).chain(self.prefix)
    }

    /// The bits that start otherwise.
    pub fn restarted(&self) -> impl Iterator<Item = Var> {
        self.start.keys().chain(self.traded.keys()).copied()
    }

    /// What the other run does when the real one takes this action.
    pub fn done_for(&self, action: usize) -> Option<usize> {
        self.instead.get(&action).copied().unwrap_or(Some(action))
    }

    /// The bits that it sets or that its actions write, and all that are worked out from those.
    pub fn differing(&self, slice: &Slice, meter: &Meter) -> Result<BTreeSet<Var>, Halt> {
        let actions = &slice.system.actions;
        let written = self.exchanged().flat_map(|action| actions[action].written());
        let mut bits: BTreeSet<_> =
            written.chain(self.restarted()).chain(self.spared.iter().copied()).collect();
        let computed = actions
            .iter()
            .flat_map(|action| &action.effects)
            .filter(|effect| effect.value.constant().is_none());
        let mut open = computed.unique().collect_vec();
        loop {
            let (mut known, differs) = (FxHashMap::default(), |bit| bits.contains(&bit));
            let reached = open
                .extract_if(.., |effect| slice.circuit.mentions(effect.value, &differs, &mut known))
                .collect_vec();
            meter.spend(open.len() + known.len())?;
            if reached.is_empty() {
                return Ok(bits);
            }
            bits.extend(reached.into_iter().map(|effect| effect.bit));
        }
    }

    /// Makes each action of the product also take the edited run's step, on history variables for the bits that can differ.
    pub(super) fn follow(
        &self,
        own: &[bool],
        slice: &mut Slice,
        product: &mut TransitionSystem,
        meter: &Meter,
    ) -> Result<Other, Halt> {
        let differing = self.differing(slice, meter)?;
        let (actions, circuit) = (&slice.system.actions, &mut slice.circuit);
        let mut first: BTreeMap<_, _> =
            self.start.iter().map(|(&bit, &value)| (bit, Lit::from(value))).collect();
        first.extend(self.traded.iter().map(|(&bit, &other)| (bit, circuit.leaf(other))));
        let mut start = Substitution::new(first.clone());
        let init = slice.system.init.iter().filter(|_| !first.is_empty());
        let mut needs =
            init.filter_map(|&lit| Some(start.of(circuit, lit)).filter(|&image| image != lit)).collect_vec();
        if let Some(action) = self.prefix.map(|action| &actions[action]) {
            let action = action.map(|lit| start.of(circuit, lit));
            needs.push(action.guard);
            first.extend(action.effects.iter().map(|effect| (effect.bit, effect.value)));
        }
        let fails_to_start = !circuit.and(needs);

        let done = (0..actions.len()).filter_map(|action| self.done_for(action));
        let written: BTreeSet<_> =
            done.flat_map(|action| actions[action].written()).filter(|bit| differing.contains(bit)).collect();
        let (mut variables, mut bits) = (FxHashMap::default(), Vec::new());
        for &bit in &differing {
            meter.spend(actions.len())?;
            let start = first.get(&bit).copied().or(slice.model.starts_as(bit).map(Lit::from));
            let is_steady = |lit: &Lit| {
                circuit
                    .support([*lit])
                    .iter()
                    .all(|&source| actions.iter().all(|action| action.writes(source).is_none()))
            };
            if let Some(value) = start.filter(is_steady).filter(|_| !written.contains(&bit)) {
                bits.push((bit, value));
            } else {
                let start = start.unwrap_or_else(|| circuit.leaf(bit));
                let (variable, lit) = product.add_history(circuit, start);
                variables.insert(bit, variable);
                bits.push((bit, lit));
            }
        }
        let (mut state, mut fails_to_follow) = (Substitution::new(bits), vec![Lit::FALSE; actions.len()]);
        for (index, action) in actions.iter().enumerate() {
            meter.spend(2 + action.effects.len())?;
            let Some(done) = self.done_for(index).map(|done| &actions[done]) else { continue };
            let allowed = Some(state.of(circuit, done.guard))
                .filter(|&guard| guard != action.guard)
                .unwrap_or(Lit::TRUE);
            // The other run can do without an action that nobody notices and that writes only bits that can differ.
            let is_optional = !own[index] && action.written().all(|bit| differing.contains(&bit));
            fails_to_follow[index] = if is_optional { Lit::FALSE } else { !allowed };
            let is_spared = !own[index] && !self.spared.is_empty() && !self.instead.contains_key(&index);
            let mut is_left_out = Lit::from(is_spared);
            for effect in action.effects.iter().filter(|effect| is_spared && !differing.contains(&effect.bit))
            {
                let old = circuit.leaf(effect.bit);
                let stays = circuit.iff(old, effect.value);
                is_left_out = circuit.and([is_left_out, stays]);
            }
            for (effect, &bit) in
                done.effects.iter().filter_map(|effect| Some((effect, variables.get(&effect.bit)?)))
            {
                let (new, old) = (state.of(circuit, effect.value), circuit.leaf(bit));
                let value = if is_optional { circuit.ite(allowed, new, old) } else { new };
                let value = circuit.ite(is_left_out, old, value);
                product.actions[index].effects.push(Effect { bit, value });
            }
        }
        Ok(Other { state, before_prefix: self.prefix.map(|_| start), fails_to_start, fails_to_follow })
    }
}
