//! The transition system that this module explores, given as formulas.

use crate::logic::{Bits, Circuit, Evaluator, Lit, Var};
use crate::policy::Object;
use crate::system::{Local, Property};

#[derive(Debug)]
pub struct Machine {
    pub circuit: Circuit,
    pub facts: Vec<Var>,
    /// The length of an explicit state.
    pub var_count: usize,
    /// Conjuncts.
    pub init: Vec<Lit>,
    pub moves: Vec<Move>,
    pub observers: Vec<Observer>,
    pub property: Property,
}

/// All actions with one effect.
#[derive(Debug)]
pub struct Move {
    pub guard: Lit,
    pub effects: Vec<(Var, bool)>,
    /// The next value of each memory variable that the move can change, in terms of the present state.
    pub updates: Vec<(Var, Lit)>,
}

/// One local.
#[derive(Debug)]
pub struct Observer {
    pub local: Local,
    pub agent: Object,
    /// In unary: the local's value is the last one whose formula holds, or 0.
    pub bits: Vec<(u64, Lit)>,
    pub memory: Vec<Var>,
    /// The facts beside which its variables belong.
    pub anchor: Vec<Var>,
}

impl Machine {
    pub fn evaluator<'a>(&'a self, state: &'a Bits) -> Evaluator<'a, impl Fn(Var) -> Option<bool>> {
        Evaluator::new(&self.circuit, |var| Some(state.contains(var.index())))
    }

    /// The state after a move, whatever its guard says.
    pub fn apply(&self, step: &Move, state: &Bits) -> Bits {
        let mut now = self.evaluator(state);
        let mut next = state.clone();
        step.effects.iter().for_each(|&(fact, value)| next.set(fact.index(), value));
        step.updates.iter().for_each(|&(memory, lit)| next.set(memory.index(), now.holds(lit)));
        next
    }

    pub fn value(&self, observer: &Observer, state: &Bits) -> u64 {
        let mut now = self.evaluator(state);
        observer.bits.iter().take_while(|bit| now.holds(bit.1)).last().map_or(0, |bit| bit.0)
    }

    pub fn observers_of<'a>(&'a self, group: &'a [Object]) -> impl Iterator<Item = &'a Observer> {
        self.observers.iter().filter(|observer| group.contains(&observer.agent))
    }

    pub fn look_alike(&self, group: &[Object], a: &Bits, b: &Bits) -> bool {
        let (mut a, mut b) = (self.evaluator(a), self.evaluator(b));
        self.observers_of(group)
            .flat_map(|observer| &observer.bits)
            .all(|bit| a.holds(bit.1) == b.holds(bit.1))
    }
}
