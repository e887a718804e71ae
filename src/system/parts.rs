//! What grounding makes: actions, and the pairs of an agent and an observable.

use crate::logic::{Lit, Number, Var};
use crate::policy::{GroundAtom, Object};
use crate::syntax::ast::LocalKind;

#[derive(Clone, Debug)]
pub struct Action {
    pub rule: usize,
    /// Which tuple of the rule's parameters.
    pub instance: usize,
    pub guard: Lit,
    /// One per fact, in order.
    pub effects: Box<[(Var, bool)]>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActionId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PairId(pub usize);

/// An agent and an observable that some read rule joins.
#[derive(Clone, Debug)]
pub struct Pair {
    pub agent: Object,
    pub observable: GroundAtom,
    pub permission: Lit,
    pub value: Number,
    /// The read rules that can grant it.
    pub rules: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Local {
    pub pair: PairId,
    pub kind: LocalKind,
}

impl PairId {
    pub fn locals(self) -> [Local; 2] {
        [LocalKind::Copy, LocalKind::Sees].map(|kind| Local { pair: self, kind })
    }
}

/// What a property can ask of a local. In formulas these are the variables after the facts.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum LocalBit {
    Sees(PairId),
    /// The copy is at least this large; a Boolean copy is 0 or 1.
    Reaches(PairId, u64),
}

impl LocalBit {
    pub fn local(self) -> Local {
        match self {
            Self::Sees(pair) => Local { pair, kind: LocalKind::Sees },
            Self::Reaches(pair, _) => Local { pair, kind: LocalKind::Copy },
        }
    }
}
