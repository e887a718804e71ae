//! Properties about one agent and one ground atom, built without text so that any name will do.

use std::sync::Arc;

use crate::budget::{Halt, Meter};
use crate::policy::{
    Amount, Atom, Computed, Formula, GroundAtom, Modality, Object, Policy, Query, Term, Type, Value,
};
use crate::refine::{Approach, Run};
use crate::syntax::ast::{Comparison, Connective};

pub struct Subject<'a> {
    pub policy: &'a Policy,
    pub agent: Object,
    pub atom: GroundAtom,
}

pub fn all(parts: impl IntoIterator<Item = Formula>) -> Formula {
    Formula::Chain(Connective::And, parts.into_iter().collect())
}

impl Subject<'_> {
    fn open(&self) -> Atom {
        Atom { symbol: self.atom.symbol, args: self.atom.args.iter().copied().map(Term::Object).collect() }
    }

    fn value(&self) -> Value {
        match self.policy.vocabulary.kind(self.atom.symbol) {
            Type::Truth => Value::Formula(Formula::Atom(self.open())),
            Type::Number { .. } => Value::Number(Amount::Apply(self.open())),
            Type::Object(_) => Value::Object(Term::Computed(Box::new(Computed::Apply(self.open())))),
        }
    }

    /// A truth is 0 or 1, and an object its position in its type.
    pub fn is(&self, value: i64) -> Formula {
        match (self.value(), self.policy.vocabulary.kind(self.atom.symbol)) {
            (Value::Object(term), Type::Object(sort)) => {
                Formula::Same(term, Term::Object(sort.nth(value as usize)))
            }
            (Value::Number(amount), _) => {
                Formula::Compare(Comparison::Eq, Box::new([amount, Amount::Literal(value)]))
            }
            _ if value == 1 => Formula::Atom(self.open()),
            _ => Formula::Atom(self.open()).negated(),
        }
    }

    pub fn is_seen(&self) -> Formula {
        Formula::Sees(Term::Object(self.agent), self.open())
    }

    /// Of a truth.
    pub fn copy(&self) -> Formula {
        Formula::Copy(Term::Object(self.agent), self.open())
    }

    /// That the agent knows this value, or with none the value whatever it is.
    pub fn is_known(&self, value: Option<i64>) -> Formula {
        let secret = value.map_or_else(|| self.value(), |value| Value::Formula(self.is(value)));
        Formula::Modal(Box::new(Modality::Knows(vec![Term::Object(self.agent)], secret)))
    }
}

/// The check of whether the formula can become true from the query's initial states. It fails if so.
pub fn ever(policy: &Arc<Policy>, origin: &Query, formula: Formula, meter: &Meter) -> Result<Run, Halt> {
    let run = decided(policy, &origin.asking(formula.never()), &Approach::default(), meter)?;
    run.ok_or(Halt::Internal("the initial states are gone"))
}

/// A check that has come to its verdict; none if the query has no initial state.
pub fn decided(
    policy: &Arc<Policy>,
    query: &Query,
    approach: &Approach,
    meter: &Meter,
) -> Result<Option<Run>, Halt> {
    match Run::check(policy, query, approach, meter) {
        Ok(run) => run.halt.map_or(Ok(Some(run)), Err),
        Err(_no_initial_state) => Ok(None),
    }
}
