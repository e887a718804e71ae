//! A solver with a circuit of its own, for questions about several states at once.

use super::{Arena, Circuit, Encoder};
use crate::budget::{Halt, Meter};

/// The formulas of a [`Solver`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Clauses {}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Unknown(usize);

impl Arena for Clauses {
    type Leaf = Unknown;
}

/// Unknowns that are set aside, and cost nothing until they are used.
#[derive(Clone, Copy, Debug)]
pub struct Unknowns(usize);

impl Unknowns {
    pub fn get(self, index: usize, circuit: &mut Circuit<Clauses>) -> Lit {
        circuit.leaf(Unknown(self.0 + index))
    }
}

type Lit = super::Lit<Clauses>;

pub struct Solver<'m> {
    pub circuit: Circuit<Clauses>,
    encoder: Encoder<'m, Clauses>,
    unknowns: usize,
}

impl<'m> Solver<'m> {
    pub fn new(meter: &'m Meter) -> Self {
        Self { circuit: Circuit::default(), encoder: Encoder::new(meter), unknowns: 0 }
    }

    pub fn reserve(&mut self, count: usize) -> Unknowns {
        self.unknowns += count;
        Unknowns(self.unknowns - count)
    }

    pub fn fresh(&mut self) -> Lit {
        self.reserve(1).get(0, &mut self.circuit)
    }

    /// Requires one of `lits` from now on.
    pub fn require(&mut self, lits: &[Lit]) -> Result<(), Halt> {
        self.encoder.require(&self.circuit, lits.iter().copied())
    }

    pub fn is_satisfiable(&mut self, assumptions: &[Lit]) -> Result<bool, Halt> {
        self.encoder.is_satisfiable(&self.circuit, assumptions)
    }

    /// See [`Encoder::minimal_conflict`].
    pub fn minimal_conflict(&mut self, given: &[Lit], suspects: &[Lit]) -> Result<Option<Vec<Lit>>, Halt> {
        self.encoder.minimal_conflict(&self.circuit, given, suspects)
    }

    /// In the last solution.
    pub fn value(&self, lit: Lit) -> bool {
        self.encoder.value(&self.circuit, lit)
    }
}
