//! Formulas after type checking, with their variables still open.

use super::{Object, Symbol, Variable};
use crate::syntax::ast::{Comparison, Connective, PathOp, Paths, Quantifier, Tense};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    Object(Object),
    /// A position among the variables in scope, outermost first.
    Bound(usize),
}

impl Term {
    pub fn value(self, env: &[Object]) -> Object {
        match self {
            Term::Object(object) => object,
            Term::Bound(slot) => env[slot],
        }
    }
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub symbol: Symbol,
    pub args: Vec<Term>,
}

#[derive(Clone, Debug)]
pub enum Effect {
    Set { value: bool, predicate: usize, args: Vec<Term> },
    Forall(Vec<Variable>, Vec<Effect>),
}

#[derive(Clone, Debug)]
pub enum Formula {
    Constant(bool),
    Atom(Atom),
    Not(Box<Formula>),
    Chain(Connective, Vec<Formula>),
    Quantified(Quantifier, Vec<Variable>, Box<Formula>),
    Same(Term, Term),
    Compare(Comparison, Box<[Count; 2]>),
    Sees(Term, Atom),
    Copy(Term, Atom),
    Modal(Box<Modality>),
}

/// The operators that look beyond the present state.
#[derive(Clone, Debug)]
pub enum Modality {
    Temporal(Paths, Tense, Formula),
    Path(Paths, PathOp, Formula, Formula),
    Knows(Vec<Term>, Formula),
}

/// A numeric expression.
#[derive(Clone, Debug)]
pub enum Count {
    Literal(u64),
    Of(Vec<Variable>, Formula),
    Defined(Atom),
    Copy(Term, Atom),
}

/// The body of a definition.
#[derive(Clone, Debug)]
pub enum Value {
    Formula(Formula),
    Count(Count),
}

impl Formula {
    pub fn negated(self) -> Self {
        Self::Not(Box::new(self))
    }

    /// `AG !self`.
    pub fn never(self) -> Self {
        Self::Modal(Box::new(Modality::Temporal(Paths::All, Tense::Globally, self.negated())))
    }

    pub fn for_some(self, variables: Vec<Variable>) -> Self {
        Self::Quantified(Quantifier::Exists, variables, Box::new(self))
    }

    /// The formulas directly inside this one.
    pub fn parts(&self) -> Vec<&Formula> {
        match self {
            Self::Not(body) | Self::Quantified(_, _, body) => vec![body],
            Self::Chain(_, operands) => operands.iter().collect(),
            Self::Compare(_, counts) => (counts.iter())
                .filter_map(|count| if let Count::Of(_, body) = count { Some(body) } else { None })
                .collect(),
            Self::Modal(modality) => match &**modality {
                Modality::Temporal(_, _, body) | Modality::Knows(_, body) => vec![body],
                Modality::Path(_, _, left, right) => vec![left, right],
            },
            Self::Constant(_) | Self::Atom(_) | Self::Same(..) | Self::Sees(..) | Self::Copy(..) => {
                Vec::new()
            }
        }
    }

    fn any(&self, test: fn(&Self) -> bool) -> bool {
        test(self) || self.parts().into_iter().any(|part| part.any(test))
    }

    pub fn is_modal(&self) -> bool {
        self.any(|formula| matches!(formula, Self::Modal(_)))
    }

    /// Whether `AF` or `A[… U …]` occurs, which idling makes all but meaningless.
    pub fn expects_progress(&self) -> bool {
        self.any(|formula| {
            matches!(formula, Self::Modal(modality) if matches!(
                **modality,
                Modality::Temporal(Paths::All, Tense::Finally, _)
                    | Modality::Path(Paths::All, PathOp::Until, ..)
            ))
        })
    }

    /// The `p` of a property `AG(p -> q)`, also under `forall`.
    pub fn premise(&self) -> Option<Formula> {
        self.premise_within(false)
    }

    fn premise_within(&self, always: bool) -> Option<Formula> {
        match self {
            Self::Quantified(Quantifier::Forall, variables, body) => {
                Some(body.premise_within(always)?.for_some(variables.clone()))
            }
            Self::Modal(modality) => match &**modality {
                Modality::Temporal(Paths::All, Tense::Globally, body) => body.premise_within(true),
                _ => None,
            },
            Self::Chain(Connective::Implies, operands) if always => {
                Some(Self::Chain(Connective::And, operands.split_last()?.1.to_vec()))
            }
            _ => None,
        }
    }
}
