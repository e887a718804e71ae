//! The kind of circuit in which slices, products and invariants are written.

use crate::logic::{self, Sliced};

pub type Lit = logic::Lit<Sliced>;
pub type Circuit = logic::Circuit<Sliced>;
