//! What grounding makes: formulas, actions, and the pairs of an agent and an observable.

use crate::logic::{Arena, Circuit, Lit, Number, Transition, Var};
use crate::policy::{GroundAtom, Object};
use crate::syntax::ast::LocalKind;

/// The formulas of a system, before any reduction.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Ground {}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Leaf {
    Bit(Var),
    /// Only a property has these two.
    Sees(PairId),
    Copy(PairId, Digit),
    /// A recursive atom that is not yet solved. No finished formula has one.
    Pending(usize),
    /// Likewise a part of the property that is being counted.
    Counted(ModalId),
}

impl Arena for Ground {
    type Leaf = Leaf;
}

impl Leaf {
    pub fn bit(self) -> Option<Var> {
        if let Self::Bit(bit) = self { Some(bit) } else { None }
    }

    pub fn local(self) -> Option<Local> {
        match self {
            Self::Sees(pair) => Some(pair.sees()),
            Self::Copy(pair, _) => Some(pair.copy()),
            Self::Bit(_) | Self::Pending(_) | Self::Counted(_) => None,
        }
    }
}

/// Formulas over the bits of a state that are built only to be shown or tested.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Scratch {}

impl Arena for Scratch {
    type Leaf = Var;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ActionId(pub usize);

#[derive(Clone, Debug)]
pub struct Action {
    pub rule: usize,
    /// Which tuple of the rule's parameters.
    pub instance: usize,
    /// The guard includes that every variable ends inside its domain.
    pub transition: Transition<Ground>,
}

/// A step of a run.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Attempt {
    pub action: ActionId,
    /// It was tried although it is not allowed, which changes no fact.
    pub refused: bool,
}

impl Attempt {
    pub fn taken(action: ActionId) -> Self {
        Self { action, refused: false }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PairId(pub usize);

impl PairId {
    pub fn copy(self) -> Local {
        Local { pair: self, kind: LocalKind::Copy }
    }

    pub fn sees(self) -> Local {
        Local { pair: self, kind: LocalKind::Sees }
    }

    pub fn locals(self) -> [Local; 2] {
        [self.copy(), self.sees()]
    }
}

/// An agent and an observable that some read rule joins, or an agent and its inbox.
#[derive(Clone, Debug)]
pub struct Pair {
    pub agent: Object,
    pub observable: GroundAtom,
    pub permission: Lit<Ground>,
    /// A truth is 0 or 1, and an object its position in its type.
    pub value: Number<Ground>,
    /// The read rules that can grant it, or for an inbox the action rules that can fill it.
    pub rules: Vec<usize>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Local {
    pub pair: PairId,
    pub kind: LocalKind,
}

/// One agent's attempts at the actions of one rule.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Deeds {
    pub agent: Object,
    pub rule: usize,
    pub refused: bool,
}

/// Something that an agent can learn from, and that the analyst can pick.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Watch {
    Local(Local),
    /// Only for an agent who remembers.
    Deeds(Deeds),
}

impl Watch {
    pub fn local(self) -> Option<Local> {
        if let Self::Local(local) = self { Some(local) } else { None }
    }
}

/// One yes-or-no question about a copy. All are false of 0, which is what a copy starts as.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Digit {
    Reaches(i64),
    /// In two's complement.
    Bit(u8),
}

impl Digit {
    /// Digits whose weights add up to any value of `number`, or to 0. A count is held in unary.
    pub fn all<A: Arena>(number: &Number<A>) -> Vec<(Self, i128)> {
        let (low, high) = (number.low(), number.high());
        if number.is_count() {
            let first = low.max(1);
            return (first..=high)
                .map(|level| (Self::Reaches(level as i64), if level == first { first } else { 1 }))
                .collect();
        }
        let width = (i128::BITS - high.max(-low - 1).max(0).leading_zeros()) as u8;
        let sign = (low < 0).then_some((Self::Bit(width), -1 << width));
        (0..width).map(|place| (Self::Bit(place), 1 << place)).chain(sign).collect()
    }

    pub fn of(self, value: i64) -> bool {
        match self {
            Self::Reaches(level) => value >= level,
            Self::Bit(place) => value >> place & 1 == 1,
        }
    }

    pub fn formula<A: Arena>(self, number: &Number<A>, circuit: &mut Circuit<A>) -> Lit<A> {
        match self {
            Self::Reaches(level) => number.reaches(level.into(), circuit),
            Self::Bit(place) => number.bits(0, u32::from(place) + 1, circuit)[usize::from(place)],
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModalId(pub(super) usize);

/// A place in a tree. One state can occur in several places.
pub type NodeId = usize;
