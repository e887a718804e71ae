//! Propositional formulas as shared circuits: building, rewriting, evaluating and solving them.

mod circuit;
mod number;
mod print;
mod rewrite;
mod sat;
mod walk;

pub use circuit::{Circuit, Gate, Lit, Var};
pub use number::Number;
pub use rewrite::Rewriter;
pub use sat::Solver;
pub use walk::{Evaluator, Polarity};

/// The true variables of one state.
pub type Bits = fixedbitset::FixedBitSet;
