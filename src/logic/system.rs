//! Transition systems given as formulas, and their runs on explicit states.

use super::{Arena, Bits, Transition, Var};
use crate::budget::{Halt, Meter};

/// The formulas of a [`TransitionSystem`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Sliced {}

impl Arena for Sliced {
    type Leaf = Var;
}

type Lit = super::Lit<Sliced>;
type Circuit = super::Circuit<Sliced>;

/// A conjunction, sorted.
pub type Cube = Vec<Lit>;

/// Several can share one circuit.
#[derive(Clone, Debug, Default)]
pub struct TransitionSystem {
    pub bit_count: usize,
    /// Conjuncts.
    pub init: Vec<Lit>,
    /// Conjuncts that are true in every reachable state.
    pub always: Vec<Lit>,
    pub actions: Vec<Transition<Sliced>>,
    /// For each action, a number that it shares with those like it.
    pub kinds: Vec<usize>,
    /// The history variables, each with the formula that it starts as.
    pub history: Vec<(Var, Lit)>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    pub start: Bits,
    /// Indices of actions.
    pub steps: Vec<usize>,
}

/// A path with the state before each step, and the one after the last.
#[derive(Clone, Debug)]
pub struct Replay {
    pub steps: Vec<usize>,
    pub states: Vec<Bits>,
}

impl Replay {
    pub fn end(&self) -> &Bits {
        &self.states[self.steps.len()]
    }

    pub fn path(&self) -> Path {
        Path { start: self.states[0].clone(), steps: self.steps.clone() }
    }
}

impl TransitionSystem {
    /// Adds a history variable: a bit that records something of the run. It starts as `start`, and no action writes it yet.
    pub fn add_history(&mut self, circuit: &mut Circuit, start: Lit) -> (Var, Lit) {
        let bit = Var::new(self.bit_count);
        let lit = circuit.leaf(bit);
        self.bit_count += 1;
        self.init.push(circuit.iff(lit, start));
        self.history.push((bit, start));
        (bit, lit)
    }

    /// Gives an initial state the history variables that were added since it was found.
    pub fn complete(&self, circuit: &Circuit, start: &mut Bits) {
        let known = start.len();
        start.grow(self.bit_count);
        for &(bit, lit) in self.history.iter().filter(|added| added.0.index() >= known) {
            start.set(bit.index(), circuit.holds(lit, start));
        }
    }

    /// None if the action is not allowed.
    pub fn after(
        &self,
        circuit: &Circuit,
        state: &Bits,
        step: usize,
        meter: &Meter,
    ) -> Result<Option<Bits>, Halt> {
        let (action, mut now) = (&self.actions[step], circuit.evaluator(state));
        let next = now.holds(action.guard).then(|| action.apply(state, |lit| now.holds(lit)));
        meter.spend(4 + action.effects.len() + 3 * now.work()).map(|()| next)
    }

    pub fn replay(&self, circuit: &Circuit, path: &Path, meter: &Meter) -> Result<Replay, Halt> {
        let mut states = vec![path.start.clone()];
        for (index, &step) in path.steps.iter().enumerate() {
            let next = self.after(circuit, &states[index], step, meter)?;
            states.push(next.ok_or(Halt::Internal("a run that was found is not possible"))?);
        }
        Ok(Replay { steps: path.steps.clone(), states })
    }
}
