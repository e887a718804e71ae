//! What a coalition that keeps the last values can tell apart.

use std::cmp::Reverse;

use super::layout::{Layout, Slot};
use super::set::Set;
use super::space::Space;
use super::table::{Node, ONE};
use crate::budget::{Halt, effort};
use crate::engine::Reading;
use crate::logic::Bits;
use crate::system::{Group, Watch};

impl Space<'_> {
    /// The reachable states, each with the values of the group's signals.
    pub fn signalled(&mut self, group: &Group) -> Result<Set, Halt> {
        if let Some(known) = self.signalled.get(group) {
            return Ok(known.clone());
        }
        let machine = self.machine;
        let mut ties = Vec::new();
        for lit in machine.readings_of(group).flat_map(Reading::formulas) {
            if let Some((slot @ Slot::Signal(formula), _)) = Layout::slot_of(machine, lit) {
                let (signal, value) =
                    (self.table.literal(self.layout.level(slot), true), self.compile(formula)?);
                ties.push(self.table.iff(signal, value)?);
            }
        }
        let signalled = self.constrained(self.reachable.clone(), ties)?;
        self.signalled.insert(group.clone(), signalled.clone());
        Ok(signalled)
    }

    /// `set` and all the `ties`. On their own, ties can range over far more than the set allows,
    /// so they are joined to it in batches of about its size.
    fn constrained(&mut self, mut set: Set, mut ties: Vec<Node>) -> Result<Set, Halt> {
        ties.sort_by_key(|&tie| Reverse(self.table.level(tie)));
        let (mut batch, mut begun) = (ONE, self.table.size());
        for tie in ties {
            if self.table.size() - begun > set.size().max(effort::SIGNAL_BATCH) {
                set = set.and(&self.export(batch)?, self.meter)?;
                (batch, begun) = (ONE, self.table.size());
            }
            batch = self.table.and(batch, tie)?;
        }
        set.and(&self.export(batch)?, self.meter)
    }

    /// For each position, whether the group observes it.
    pub fn observed(&self, group: &Group) -> Vec<bool> {
        let mut observed = vec![false; self.layout.slots.len()];
        let formulas = self.machine.readings_of(group).flat_map(Reading::formulas);
        for (slot, _) in formulas.filter_map(|formula| Layout::slot_of(self.machine, formula)) {
            observed[self.layout.position(slot)] = true;
        }
        observed
    }

    /// The local states that the group has somewhere in `set`.
    fn local_states(&mut self, group: &Group, set: &Set) -> Result<Set, Halt> {
        let observed = self.observed(group);
        self.signalled(group)?.and_exists(set, |position| !observed[position], self.meter)
    }

    /// The reachable states that the group cannot tell from some state of `set`.
    pub fn confusable(&mut self, group: &Group, set: &Set) -> Result<Set, Halt> {
        let local_states = self.local_states(group, set)?;
        self.signalled(group)?.and_exists(
            &local_states,
            |position| self.layout.is_signal(position),
            self.meter,
        )
    }

    pub fn look_alikes(&mut self, group: &Group, state: &Bits) -> Result<Set, Halt> {
        let state = self.singleton(state)?;
        self.confusable(group, &state)
    }

    /// Locals whose values at `state` rule out all of `contrary`, none of which can be dropped.
    /// Later `candidates` are dropped first.
    pub fn clues(
        &mut self,
        group: &Group,
        state: &Bits,
        contrary: &Set,
        candidates: Vec<Watch>,
    ) -> Result<Vec<Watch>, Halt> {
        let machine = self.machine;
        let contrary = self.local_states(group, contrary)?;
        let mut now = machine.circuit.evaluator(state);
        fewest(candidates, |kept| {
            self.meter.check()?;
            let mut cube = vec![None; self.layout.slots.len()];
            let readings = kept.iter().filter_map(|watch| {
                machine.readings.binary_search_by_key(&watch.local(), |reading| Some(reading.local)).ok()
            });
            for lit in readings.flat_map(|index| machine.readings[index].formulas()) {
                if let Some((slot, sign)) = Layout::slot_of(machine, lit) {
                    cube[self.layout.position(slot)] = Some(now.holds(lit) == sign);
                }
            }
            Ok(!contrary.meets(&cube))
        })
    }
}

/// Drops candidates, the later ones first, as long as the rest are `enough`.
pub fn fewest(
    mut candidates: Vec<Watch>,
    mut enough: impl FnMut(&[Watch]) -> Result<bool, Halt>,
) -> Result<Vec<Watch>, Halt> {
    if !enough(&candidates)? {
        return Err(Halt::Internal("what an agent watches does not force what it knows"));
    }
    for index in (0..candidates.len()).rev() {
        let dropped = candidates.remove(index);
        if !enough(&candidates)? {
            candidates.insert(index, dropped);
        }
    }
    Ok(candidates)
}
