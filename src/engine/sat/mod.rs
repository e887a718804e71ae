//! Whether a state can be reached, without the set of all that can: a run to it, or lemmas that exclude it.
//! Neither is trusted: runs are replayed, and lemmas go to the checker.
//!
//! One action is taken at a time and touches few bits, so no formula here is about all actions at once.

mod conjecture;
mod cube;
mod frames;
mod generalise;
mod inputs;
mod orbit;
mod path;
mod pdr;
mod prover;
mod regress;
mod samples;
mod short;
mod starts;
mod tools;

pub use inputs::{Steered, reach_with_inputs};
pub use path::plainest;
pub use prover::Prover;
pub use short::exactly;
pub use tools::{Lemmas, Reach};
