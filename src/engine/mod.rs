//! From a machine to a proof or a tree.

mod diagrams;
mod machine;

pub use diagrams::{Canon, Checker, Reachable, Set, Space, explore, project};
pub use machine::{Machine, Move, Observer};
