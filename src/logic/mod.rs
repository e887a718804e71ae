//! Propositional formulas as shared circuits: building, rewriting, evaluating and solving them.

mod arithmetic;
mod circuit;
mod encoder;
mod number;
mod rewrite;
mod sat;
mod system;
mod transition;
mod unroll;
mod walk;
mod word;

pub use circuit::{Arena, Circuit, Gate, Lit};
pub use encoder::{Answer, Encoder};
pub use number::Number;
pub use rewrite::{Rewriter, Substitution};
pub use sat::{Clauses, Solver, Unknowns};
pub use system::{Cube, Path, Replay, Sliced, TransitionSystem};
pub use transition::{Effect, Reads, Transition};
pub use unroll::Unroller;
pub use walk::{Evaluator, Polarity};

/// One bit of a state.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(u32);

impl Var {
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// The true bits of one state.
pub type Bits = fixedbitset::FixedBitSet;
