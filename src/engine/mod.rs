//! From a transition system to a proof or a run: by diagrams for a [`Machine`], and by SAT for a slice of the concrete system.
//! Refinement sees no set of states behind this seam.

mod diagrams;
mod machine;
pub mod sat;

pub use diagrams::{Canon, Extent, examine, project, survey};
pub use machine::{
    Abstract, AbstractTree, ActionClass, ClassId, Fairness, Machine, Move, Planning, Reading, Signal,
};
use rustc_hash::FxHashMap;

use crate::budget::Halt;
use crate::logic::{Bits, Lit, Var};
use crate::system::{ModalId, Watch};

/// For some of the violation's `Leaks` formulas, where the agents are surely in doubt.
/// Each is taken to be true wherever its secret is and that doubt is not sure.
/// A `Forces` formula that is listed is taken to be true wherever agents who saw everything would have a plan.
pub type Wariness = FxHashMap<ModalId, Lit<Abstract>>;

/// Decides the violation of one machine.
pub trait Refuter {
    /// Whether some initial state shows the violation. If none does, that is a proof.
    fn is_refuted(&mut self, wary: &Wariness) -> Result<bool, Halt>;

    /// A tree that shows it. Where wariness alone makes a `Leaks` formula true, the tree has the doubt.
    fn refute(&mut self, wary: &Wariness) -> Result<Option<AbstractTree>, Halt>;
}

/// The values that hidden bits probably have after some steps.
pub type Guesses = FxHashMap<Var, bool>;

/// What refinement knows beyond the machine, to choose among equally short trees.
pub trait Guide: Sync {
    /// The classes that can be taken in a state, the likeliest to be real first, each with its best member.
    fn choices(&self, state: &Bits, guesses: &Guesses) -> Vec<(ClassId, usize)>;

    /// What a member does to hidden bits.
    fn guesses(&self, member: usize) -> Vec<(Var, bool)>;

    /// The likeliest to tell first.
    fn sort(&self, watches: &mut [Watch]);
}
