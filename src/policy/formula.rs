//! Expressions after type checking, with their variables still open.

use super::{Object, Sort, Symbol, Variable};
use crate::syntax::ast::{Comparison, Connective, Fold, Operator, PathOp, Paths, Quantifier, Tense};

/// An object, or a number that stands as an argument.
#[derive(Clone, Debug)]
pub enum Term {
    Object(Object),
    /// A position among the variables in scope, outermost first.
    Bound(usize),
    /// It depends on the state.
    Computed(Box<Computed>),
}

#[derive(Clone, Debug)]
pub enum Computed {
    /// A variable or definition.
    Apply(Atom),
    Copy(Term, Atom),
    If(Choice<Term>),
    Number(Amount),
}

impl Term {
    /// A formula as an argument of type `Bool`.
    pub(super) fn of_truth(formula: Formula) -> Self {
        let [then, otherwise] = [true, false].map(|value| Self::Object(Object::truth(value)));
        match formula {
            Formula::Constant(value) => Self::Object(Object::truth(value)),
            Formula::Bound(slot) => Self::Bound(slot),
            condition => Self::Computed(Box::new(Computed::If(Choice { condition, then, otherwise }))),
        }
    }

    /// Its value, unless that depends on the state.
    pub fn plain(&self, env: &[Object]) -> Option<Object> {
        match self {
            Term::Object(object) => Some(*object),
            Term::Bound(slot) => Some(env[*slot]),
            Term::Computed(_) => None,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Atom {
    pub symbol: Symbol,
    pub args: Vec<Term>,
}

#[derive(Clone, Debug)]
pub struct Choice<T> {
    pub condition: Formula,
    pub then: T,
    pub otherwise: T,
}

#[derive(Clone, Debug)]
pub enum Effect {
    Assign { predicate: usize, args: Vec<Term>, value: Value },
    If(Box<Choice<Vec<Effect>>>),
    Forall(Vec<Variable>, Vec<Effect>),
    Tell { agent: Term, message: Value },
}

#[derive(Clone, Debug)]
pub enum Formula {
    Constant(bool),
    /// A variable of type `Bool`.
    Bound(usize),
    Atom(Atom),
    Not(Box<Formula>),
    Chain(Connective, Vec<Formula>),
    Quantified(Quantifier, Vec<Variable>, Box<Formula>),
    Same(Term, Term),
    /// The first is declared before the second, in this type.
    Precedes(Sort, Term, Term),
    Compare(Comparison, Box<[Amount; 2]>),
    If(Box<Choice<Formula>>),
    /// With the variables in scope there.
    Once(Vec<Variable>, Box<Formula>),
    /// The effects would leave some variable outside its domain. No policy can write this.
    Overflows(Vec<Effect>),
    Sees(Term, Atom),
    Copy(Term, Atom),
    Modal(Box<Modality>),
}

/// The operators that look beyond the present state.
#[derive(Clone, Debug)]
pub enum Modality {
    Temporal(Paths, Tense, Formula),
    Path(Paths, PathOp, Formula, Formula),
    Knows(Vec<Term>, Value),
    Common(Vec<Term>, Formula),
    /// The agents have a plan that ends with their knowing it.
    Can(Vec<Term>, Value),
}

/// A numeric expression.
#[derive(Clone, Debug)]
pub enum Amount {
    Literal(i64),
    Bound(usize),
    Count(Vec<Variable>, Box<Formula>),
    Fold(Fold, Vec<Variable>, Box<Amount>),
    /// `min(a, b)` or `max(a, b)`.
    Extreme(Fold, Vec<Amount>),
    Arithmetic(Box<Amount>, Vec<(Operator, Amount)>),
    If(Box<Choice<Amount>>),
    /// A variable or definition.
    Apply(Atom),
    Copy(Term, Atom),
}

/// An expression of any type.
#[derive(Clone, Debug)]
pub enum Value {
    Formula(Formula),
    Number(Amount),
    Object(Term),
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
