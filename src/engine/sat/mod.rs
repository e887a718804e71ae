//! Whether a state can be reached, without the set of all that can: a run to it, or an invariant that excludes it.
//!
//! One action is taken at a time and touches few bits, so no formula here is about all actions at once.

mod check;
mod conjecture;
mod cube;
mod frames;
mod hunch;
mod orbit;
mod path;
mod pdr;
mod prover;
mod regress;
mod samples;
mod short;
mod starts;
mod unroll;

pub use check::Invariant;
pub use path::Path;
pub use prover::{Prover, Reach};
pub use short::exactly;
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
    /// Conjuncts that are true in every reachable state, by construction or by a checked invariant.
    pub always: Vec<Lit>,
    pub actions: Vec<Transition<Planted>>,
    /// For each action, a number that it shares with those like it.
    pub kinds: Vec<usize>,
    /// The bits that were added, each with the formula that it starts as.
    pub ghosts: Vec<(Var, Lit)>,
}

impl Plant {
    /// Adds a bit that starts as `start`, and that no action writes yet.
    pub fn ghost(&mut self, circuit: &mut Circuit, start: Lit) -> (Var, Lit) {
        let bit = Var::new(self.bit_count);
        let lit = circuit.leaf(bit);
        self.bit_count += 1;
        self.init.push(circuit.iff(lit, start));
        self.ghosts.push((bit, start));
        (bit, lit)
    }

    /// Gives an initial state the bits that were added since it was found.
    pub fn complete(&self, circuit: &Circuit, start: &mut Bits) {
        let known = start.len();
        start.grow(self.bit_count);
        for &(bit, lit) in self.ghosts.iter().filter(|ghost| ghost.0.index() >= known) {
            start.set(bit.index(), circuit.holds(lit, start));
        }
    }
}
