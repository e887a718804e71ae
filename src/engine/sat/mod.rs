//! Whether a state can be reached, without the set of all that can: a run to it, or an invariant that excludes it.
//!
//! One action is taken at a time and touches few bits, so no formula here is about all actions at once.

mod check;
mod cube;
mod frames;
mod pdr;
mod regress;
mod unroll;
mod walk;

pub use check::Invariant;
pub use pdr::{Prover, Reach};
pub use unroll::Unroller;

use crate::logic::{self, Arena, Bits, Transition, Var};

/// The formulas of a [`Plant`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Planted {}

impl Arena for Planted {
type Leaf = Var;
}

pub type Lit = logic::Lit<Planted>;
pub type Circuit = logic::Circuit<Planted>;

/// A transition system. Several can share one circuit.
#[derive(Clone, Debug)]
pub struct Plant {
pub bit_count: usize,
/// Conjuncts.
pub init: Vec<Lit>,
/// Conjuncts that are true in every reachable state, by construction.
pub always: Vec<Lit>,
pub actions: Vec<Transition<Planted>>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
pub start: Bits,
/// Indices of actions.
pub steps: Vec<usize>,
}

impl Plant {
/// Adds a bit that no action writes yet.
pub fn new_bit(&mut self) -> Var {
self.bit_count += 1;
Var::new(self.bit_count - 1)
}

/// The states along a path, if each step is allowed.
pub fn states(&self, circuit: &Circuit, path: &Path) -> Option<Vec<Bits>> {
let mut states = vec![path.start.clone()];
for (index, &step) in path.steps.iter().enumerate() {
let (action, mut now) = (&self.actions[step], circuit.evaluator(&states[index]));
let next = now.holds(action.guard).then(|| action.apply(&states[index], |lit| now.holds(lit)));
drop(now);
states.push(next?);
}
Some(states)
}
}
