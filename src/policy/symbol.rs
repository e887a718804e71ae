//! What formulas refer to.

use super::{Object, Sort};

/// A bound variable.
#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub sort: Sort,
}

/// What an atom can apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Symbol {
    /// Or a variable.
    Predicate(usize),
    Definition(usize),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroundAtom {
    pub symbol: Symbol,
    pub args: Vec<Object>,
}
