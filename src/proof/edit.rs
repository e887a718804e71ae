//! The twin that starts otherwise, leaves out or replaces some actions, and adds some at the end.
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
    /// What is done in place of an action, if anything.
    pub instead: BTreeMap<usize, Option<usize>>,
    /// What is done at the end.
    pub suffix: Vec<usize>,
}

/// The other run, in terms of the product's state.
pub(super) struct Other {
    pub state: Substitution<Sliced>,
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
        self.instead.iter().flat_map(|(&action, &other)| other.into_iter().chain([action]))
    }

    /// What the other run does when the real one takes this action.
    pub fn done_for(&self, action: usize) -> Option<usize> {
        self.instead.get(&action).copied().unwrap_or(Some(action))
    }

    /// The bits that it sets or that its actions write, and all that are worked out from those.
    pub fn differing(&self, slice: &Slice, meter: &Meter) -> Result<BTreeSet<Var>, Halt> {
        let actions = &slice.system.actions;
        let written = self.exchanged().flat_map(|action| actions[action].written());
        let mut bits: BTreeSet<_> = written.chain(self.start.keys().copied()).collect();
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
        let mut start = Substitution::new(self.start.iter().map(|(&bit, &value)| (bit, value.into())));
        let init = slice.system.init.iter().filter(|_| !self.start.is_empty());
        let changed =
            init.filter_map(|&lit| Some(start.of(circuit, lit)).filter(|&image| image != lit)).collect_vec();
        let fails_to_start = !circuit.and(changed);

        let done = (0..actions.len()).filter_map(|action| self.done_for(action));
        let written: BTreeSet<_> =
            done.flat_map(|action| actions[action].written()).filter(|bit| differing.contains(bit)).collect();
        let (mut variables, mut bits) = (FxHashMap::default(), Vec::new());
        for &bit in &differing {
            meter.spend(actions.len())?;
            let known = self.start.get(&bit).copied().or(slice.model.starts_as(bit)).map(Lit::from);
            if let Some(value) = known.filter(|_| !written.contains(&bit)) {
                bits.push((bit, value));
            } else {
                let start = known.unwrap_or_else(|| circuit.leaf(bit));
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
            for (effect, &bit) in
                done.effects.iter().filter_map(|effect| Some((effect, variables.get(&effect.bit)?)))
            {
                let (new, old) = (state.of(circuit, effect.value), circuit.leaf(bit));
                let value = if is_optional { circuit.ite(allowed, new, old) } else { new };
                product.actions[index].effects.push(Effect { bit, value });
            }
        }
        Ok(Other { state, fails_to_start, fails_to_follow })
    }
}
