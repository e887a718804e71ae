//! One predicate or variable, and the bits of its facts.

use std::ops::Range;

use super::formula::Formula;
use super::sort::tuple_index;
use super::{Inbox, Object, Sort, Type, Variable};
use crate::logic::Var;

/// Up to this many objects each has a bit, so that swapping two objects only moves bits.
const ONE_EACH: usize = 64;

/// One row of a predicate or variable, by its first bit. It is shown, hidden and picked as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact(pub(super) Var);

impl Fact {
    pub fn first_bit(self) -> Var {
        self.0
    }
}

/// A predicate or a variable.
#[derive(Clone, Debug)]
pub struct Predicate {
    pub name: String,
    pub params: Vec<Sort>,
    pub content: Content,
    pub bits: Range<usize>,
    pub role: Role,
}

/// What a predicate or variable is there for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// It is part of the system that is modelled.
    Real,
    /// Bookkeeping for queries, on which nothing real depends.
    Ghost,
    /// No policy declares these; grounding adds them.
    Inbox(Inbox),
}

impl Role {
    pub fn inbox(&self) -> Option<&Inbox> {
        if let Self::Inbox(inbox) = self { Some(inbox) } else { None }
    }
}

/// What each row holds.
#[derive(Clone, Debug)]
pub enum Content {
    Truth,
    /// The position of the value in its type, the lowest bit first.
    Binary(Sort),
    /// A bit for each object, of which exactly one is true.
    OneEach(Sort),
    /// Whether a query's `once` is true. The parameters are these `slots` of the `scope` in which it stands.
    Once {
        formula: Formula,
        scope: Vec<Variable>,
        slots: Vec<usize>,
    },
}

impl Content {
    pub fn of(domain: Sort) -> Self {
        if domain == Sort::BOOL {
            Self::Truth
        } else if domain.bounds().is_none() && domain.size() <= ONE_EACH {
            Self::OneEach(domain)
        } else {
            Self::Binary(domain)
        }
    }

    /// In bits.
    pub fn width(&self) -> usize {
        match self {
            Self::Truth | Self::Once { .. } => 1,
            Self::Binary(sort) => sort.size().next_power_of_two().ilog2().max(1) as usize,
            Self::OneEach(sort) => sort.size(),
        }
    }

    pub fn domain(&self) -> Option<Sort> {
        if let Self::Binary(sort) | Self::OneEach(sort) = self { Some(*sort) } else { None }
    }

    pub fn kind(&self) -> Type {
        self.domain().map_or(Type::Truth, Sort::kind)
    }

    /// One bit of the value at a position in the domain; a truth is 0 or 1.
    pub fn bit(&self, position: usize, place: usize) -> bool {
        if matches!(self, Self::OneEach(_)) { position == place } else { position >> place & 1 == 1 }
    }
}

impl Predicate {
    pub fn facts(&self) -> impl ExactSizeIterator<Item = Fact> + use<> {
        self.bits.clone().step_by(self.content.width()).map(|bit| Fact(Var::new(bit)))
    }

    pub fn fact(&self, args: impl IntoIterator<Item = Object>) -> Fact {
        Fact(Var::new(
            self.bits.start + tuple_index(self.params.iter().copied(), args) * self.content.width(),
        ))
    }

    /// The variables in scope at a `once`, given its arguments. The others do not occur in it.
    pub fn scope(&self, args: &[Object]) -> Vec<Object> {
        let Content::Once { scope, slots, .. } = &self.content else { return Vec::new() };
        let mut env: Vec<_> = scope.iter().map(|variable| variable.sort.nth(0)).collect();
        slots.iter().zip(args).for_each(|(&slot, &arg)| env[slot] = arg);
        env
    }
}
