//! What a coalition can tell apart, and what it therefore knows.

use std::cmp::Reverse;

use super::layout::{Layout, Slot};
use super::table::{Node, ONE};
use super::{Observer, Set, Space};
use crate::budget::Halt;
use crate::logic::{Bits, Lit, Var};
use crate::system::{Clue, Group};

/// In nodes.
const SMALL_BATCH: usize = 1 << 14;

/// How an agent can come to know one value of a fact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inference {
    pub fact: Var,
    pub value: bool,
    /// In each such state the agent's stale copy of this very fact is enough.
    pub remembered: bool,
}

impl Space<'_> {
    /// The reachable states, each with the values of the group's signals.
    fn signalled(&mut self, group: &Group) -> Result<Set, Halt> {
        if let Some(known) = self.signalled.get(group) {
            return Ok(known.clone());
        }
        let machine = self.machine;
        let mut ties = Vec::new();
        for &(_, lit) in machine.observers_of(group).flat_map(|observer| &observer.bits) {
            if let Some((slot @ Slot::Signal(formula), _)) = Layout::slot_of(machine, lit) {
                let (signal, value) =
                    (self.table.literal(self.layout.level(slot), true), self.compile(formula));
                ties.push(self.table.iff(signal, value));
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
            if self.table.size() - begun > set.size().max(SMALL_BATCH) {
                set = set.and(&self.export(batch)?, self.meter);
                (batch, begun) = (ONE, self.table.size());
            }
            batch = self.table.and(batch, tie);
        }
        Ok(set.and(&self.export(batch)?, self.meter))
    }

    /// For each position, whether the group observes it.
    fn observed(&self, group: &Group) -> Vec<bool> {
        let mut observed = vec![false; self.layout.slots.len()];
        let bits = self.machine.observers_of(group).flat_map(|observer| &observer.bits);
        for (slot, _) in bits.filter_map(|bit| Layout::slot_of(self.machine, bit.1)) {
            observed[self.layout.position(slot)] = true;
        }
        observed
    }

    /// The local states that the group has somewhere in `set`.
    fn local_states(&mut self, group: &Group, set: &Set) -> Result<Set, Halt> {
        let observed = self.observed(group);
        Ok(self.signalled(group)?.and_exists(set, |position| !observed[position], self.meter))
    }

    /// The reachable states that the group cannot tell from some state of `set`.
    pub fn confusable(&mut self, group: &Group, set: &Set) -> Result<Set, Halt> {
        let local_states = self.local_states(group, set)?;
        Ok(self.signalled(group)?.and_exists(
            &local_states,
            |position| self.layout.is_signal(position),
            self.meter,
        ))
    }

    pub fn look_alikes(&mut self, group: &Group, state: &Bits) -> Result<Set, Halt> {
        let state = self.singleton(state)?;
        self.confusable(group, &state)
    }

    /// Values of locals at `state` that rule out all of `contrary`, none of which can be dropped.
    /// Later `candidates` are dropped first.
    pub fn clues(
        &mut self,
        group: &Group,
        state: &Bits,
        contrary: &Set,
        mut candidates: Vec<&Observer>,
    ) -> Result<Vec<Clue>, Halt> {
        let machine = self.machine;
        let contrary = self.local_states(group, contrary)?;
        let mut now = machine.evaluator(state);
        let mut enough = |kept: &[&Observer]| {
            let mut cube = vec![None; self.layout.slots.len()];
            for &(_, lit) in kept.iter().flat_map(|observer| &observer.bits) {
                if let Some((slot, sign)) = Layout::slot_of(machine, lit) {
                    cube[self.layout.position(slot)] = Some(now.holds(lit) == sign);
                }
            }
            !contrary.meets(&cube)
        };
        if !enough(&candidates) {
            return Err(Halt::Internal("an agent's locals do not force what it knows"));
        }
        for index in (0..candidates.len()).rev() {
            self.meter.check()?;
            let dropped = candidates.remove(index);
            if !enough(&candidates) {
                candidates.insert(index, dropped);
            }
        }
        Ok(candidates
            .iter()
            .map(|observer| Clue { local: observer.local, value: machine.value(observer, state) })
            .collect())
    }

    /// Whether the fact has the value in some member of `set`.
    pub fn allows(&self, set: &Set, fact: Var, value: bool) -> bool {
        let mut cube = vec![None; self.layout.slots.len()];
        cube[self.layout.position(Slot::State(fact))] = Some(value);
        set.meets(&cube)
    }

    /// Reports each value of a fact that is not a given, and that the group somewhere knows without seeing it.
    ///
    /// `reading` gives the formulas for "sees the fact" and for the copy.
    pub fn inferences(
        &mut self,
        group: &Group,
        reading: &dyn Fn(Var) -> (Lit, Lit),
        report: &mut dyn FnMut(Inference),
    ) -> Result<(), Halt> {
        let signalled = self.signalled(group)?;
        let observed = self.observed(group);
        let unobserved = (0..observed.len()).filter(|&position| !observed[position]);
        let is_fact = |position: &usize| matches!(self.layout.slots[*position], Slot::State(var) if self.machine.facts.binary_search(&var).is_ok());
        let positions: Vec<_> = (0..observed.len()).filter(is_fact).collect();
        let memory: Vec<_> = unobserved.filter(|position| !is_fact(position)).collect();
        let joint = self.hide(&signalled, &memory, &observed)?;
        self.each_fact(&joint, &positions, &observed, &mut |space, joint, position| {
            let Slot::State(fact) = space.layout.slots[position] else { return Ok(()) };
            space.infer(joint, fact, &observed, reading(fact), report)
        })
    }

    /// Visits each position with a set from which all the others are hidden.
    /// Halving shares most of the quantification among them.
    fn each_fact(
        &mut self,
        joint: &Set,
        positions: &[usize],
        observed: &[bool],
        visit: &mut dyn FnMut(&mut Self, &Set, usize) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        if let [] | [_] = positions {
            return positions.iter().try_for_each(|&position| visit(self, joint, position));
        }
        let (first, second) = positions.split_at(positions.len() / 2);
        for (kept, hidden) in [(first, second), (second, first)] {
            let narrowed = self.hide(joint, hidden, observed)?;
            self.each_fact(&narrowed, kept, observed, visit)?;
        }
        Ok(())
    }

    /// Quantifies those of the sorted `positions` that are not observed.
    fn hide(&self, set: &Set, positions: &[usize], observed: &[bool]) -> Result<Set, Halt> {
        let hidden = |position: usize| !observed[position] && positions.binary_search(&position).is_ok();
        self.meter.vouch(Ok(set.and_exists(&self.export(ONE)?, hidden, self.meter)))
    }

    fn infer(
        &mut self,
        joint: &Set,
        fact: Var,
        observed: &[bool],
        (sees, copy): (Lit, Lit),
        report: &mut dyn FnMut(Inference),
    ) -> Result<(), Halt> {
        let meter = self.meter;
        let position = self.layout.position(Slot::State(fact));
        let unseen = self.showing(!sees)?;
        for value in [true, false] {
            let contrary = self.table.literal(2 * position as u32, !value);
            let contrary = joint.and(&self.export(contrary)?, meter);
            let doubting = self.hide(&contrary, &[position], observed)?;
            let inferring = joint.and(&unseen, meter).minus(&doubting, meter);
            let recalling = self.showing(copy)?.and(&unseen, meter);
            // A false copy is also what an agent has who never looked.
            let remembered = value
                && inferring.minus(&recalling, meter).is_empty()
                && contrary.and(&recalling, meter).is_empty();
            meter.check()?;
            if !contrary.is_empty() && !inferring.is_empty() {
                report(Inference { fact, value, remembered });
            }
        }
        Ok(())
    }

    /// The local states in which an observed formula holds.
    fn showing(&mut self, lit: Lit) -> Result<Set, Halt> {
        let node = match Layout::slot_of(self.machine, lit) {
            Some((slot, sign)) => self.table.literal(self.layout.level(slot), sign),
            None => self.compile(lit),
        };
        self.export(node)
    }
}
