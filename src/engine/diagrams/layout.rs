//! Where each variable stands in the diagrams of one exploration.

use rustc_hash::FxHashMap;

use super::table::Level;
use crate::budget::Halt;
use crate::engine::{Abstract, Machine};
use crate::logic::{Bits, Lit, Var};

/// The most that the BDD library numbers.
const MOST_POSITIONS: usize = 65_533;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Slot {
    State(Var),
    /// Stands for a formula that an agent observes, so that states can be compared on it.
    Signal(Lit<Abstract>),
}

#[derive(Debug)]
pub struct Layout {
    pub slots: Vec<Slot>,
    positions: FxHashMap<Slot, usize>,
}

impl Layout {
    /// Puts each local's memory and signals just after the last of their anchor's bits.
    pub fn new(machine: &Machine, order: &[Var]) -> Result<Self, Halt> {
        let places: FxHashMap<_, _> = order.iter().zip(0..).collect();
        let mut keyed: Vec<(usize, Slot)> =
            order.iter().enumerate().map(|(at, &fact)| (at, Slot::State(fact))).collect();
        for reading in &machine.readings {
            let mut memory = reading.memory.iter().map(|&bit| Slot::State(bit));
            for signal in &reading.signals {
                let after = signal.anchor.iter().map(|bit| places[bit]).max().unwrap_or(0);
                // An agent who remembers is followed by its beliefs, and no two states are compared.
                let slot = Self::slot_of(machine, signal.formula)
                    .filter(|_| !machine.remembers)
                    .map(|(slot, _)| slot);
                keyed.extend([memory.next(), slot].into_iter().flatten().map(|slot| (after, slot)));
            }
        }
        let mut positions = FxHashMap::default();
        keyed.retain(|&(_, slot)| positions.insert(slot, 0).is_none());
        keyed.sort_by_key(|&(after, _)| after);
        if keyed.len() > MOST_POSITIONS {
            return Err(Halt::Limit("more than 65,533 propositions would have to be visible"));
        }
        let slots: Vec<_> = keyed.into_iter().map(|(_, slot)| slot).collect();
        positions.extend(slots.iter().copied().zip(0..));
        Ok(Self { slots, positions })
    }

    /// The slot that shows a formula's value and whether it shows it un-negated; none for a constant.
    pub fn slot_of(machine: &Machine, lit: Lit<Abstract>) -> Option<(Slot, bool)> {
        match machine.circuit.as_literal(lit) {
            Some((var, sign)) => Some((Slot::State(var), sign)),
            None => lit.constant().is_none().then_some((Slot::Signal(lit.positive()), !lit.is_negated())),
        }
    }

    pub fn position(&self, slot: Slot) -> usize {
        self.positions[&slot]
    }

    pub fn level(&self, slot: Slot) -> Level {
        2 * self.position(slot) as Level
    }

    /// The value that an explicit state gives the variable at a position.
    pub fn read(&self, state: &Bits, position: usize) -> bool {
        matches!(self.slots[position], Slot::State(var) if state.contains(var.index()))
    }

    pub fn is_signal(&self, position: usize) -> bool {
        matches!(self.slots[position], Slot::Signal(_))
    }
}
