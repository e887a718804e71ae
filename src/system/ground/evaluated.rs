//! What an expression comes to, once it is ground.

use std::collections::BTreeMap;
use std::ops::Range;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

use crate::logic;
use crate::policy::{GroundAtom, Object};
use crate::system::parts::Ground;

pub(super) type Number = logic::Number<Ground>;

/// The objects that something can be, each with where it is. Exactly one case holds.
pub(super) type Cases = BTreeMap<Object, Lit>;

#[derive(Clone)]
pub enum Evaluated {
    Truth(Lit),
    Number(Number),
    Object(Cases),
}

/// The atoms of one cycle of definitions that are being solved.
pub struct Cycle {
    pub(super) definitions: Range<usize>,
    pub(super) atoms: IndexSet<GroundAtom, FxBuildHasher>,
}

pub(super) type Lit = crate::logic::Lit<Ground>;
