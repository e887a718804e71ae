//! Properties about one agent and one ground atom, built without text so that any name will do.

use std::sync::Arc;

use crate::budget::{Halt, Meter};
use crate::policy::{
    Amount, Atom, Computed, Formula, GroundAtom, Modality, Object, Policy, Query, Sort, Symbol, Term, Type,
    Value, Variable,
};
use crate::refine::{Approach, Run, Verdict};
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
        self.knows_value(value.map_or_else(|| self.value(), |value| Value::Formula(self.is(value))))
    }

    fn knows_value(&self, secret: Value) -> Formula {
        Formula::Modal(Box::new(Modality::Knows(vec![Term::Object(self.agent)], secret)))
    }

    pub fn knows(&self, secret: Formula) -> Formula {
        self.knows_value(Value::Formula(secret))
    }

    /// That the agent knows that it has had this value, and could not read it at any such time.
    pub fn is_known_unread_once(&self, value: i64) -> Formula {
        let once = |formula| Formula::Once(Vec::new(), Box::new(formula));
        let is_read = self.policy.reads.iter().any(|rule| rule.subject.symbol == self.atom.symbol);
        let unread =
            is_read.then(|| once(all([self.permission(Some(self.agent)), self.is(value)])).negated());
        all(unread.into_iter().chain([self.knows(once(self.is(value)))]))
    }

    /// That the agent thinks no more than so many values of a variable possible.
    pub fn leaves_at_most(&self, left: usize) -> Formula {
        let Symbol::Predicate(index) = self.atom.symbol else { return Formula::Constant(false) };
        let sort = self.policy.vocabulary.predicates[index].content.domain().unwrap_or(Sort::BOOL);
        let is_it = match self.value() {
            Value::Object(term) => Formula::Same(term, Term::Bound(0)),
            Value::Number(amount) => Formula::Compare(Comparison::Eq, Box::new([amount, Amount::Bound(0)])),
            Value::Formula(truth) => Formula::Chain(Connective::Iff, vec![truth, Formula::Bound(0)]),
        };
        let possible = self.knows(is_it.negated()).negated();
        let count = Amount::Count(vec![Variable { name: "x".to_owned(), sort }], Box::new(possible));
        Formula::Compare(Comparison::Le, Box::new([count, Amount::Literal(left as i64)]))
    }

    /// That a read rule shows it to the reader, or with none to somebody. Unlike `sees`, this is about facts alone.
    pub fn permission(&self, reader: Option<Object>) -> Formula {
        let is = |arg: &Term, object: Object| match (arg, object.as_number()) {
            (Term::Computed(computed), Some(number)) => match &**computed {
                Computed::Number(amount) => Formula::Compare(
                    Comparison::Eq,
                    Box::new([amount.clone(), Amount::Literal(number.into())]),
                ),
                _ => Formula::Same(arg.clone(), Term::Object(object)),
            },
            _ => Formula::Same(arg.clone(), Term::Object(object)),
        };
        let rules =
            self.policy.reads.iter().filter(|rule| rule.subject.symbol == self.atom.symbol).map(|rule| {
                let wanted = || {
                    rule.subject
                        .args
                        .iter()
                        .zip(self.atom.args.iter().copied())
                        .chain(reader.map(|reader| (&Term::Bound(0), reader)))
                };
                let innermost =
                    all(wanted().map(|(arg, object)| is(arg, object)).chain([rule.head.condition.clone()]));
                // Each parameter is pinned where it is bound, so that grounding passes over the other objects at once.
                rule.head.params.iter().enumerate().rfold(innermost, |body, (slot, param)| {
                    let pins = wanted().filter(|(arg, _)| matches!(arg, Term::Bound(own) if *own == slot));
                    all(pins.map(|(arg, object)| is(arg, object)).chain([body])).for_some(vec![param.clone()])
                })
            });
        Formula::Chain(Connective::Or, rules.collect())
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

/// Unknown if it takes more than `steps`.
pub fn verdict(policy: &Arc<Policy>, query: &Query, steps: u64, meter: &Meter) -> Result<Verdict, Halt> {
    match meter.within(steps, |meter| decided(policy, query, &Approach::verdict_only(), meter)) {
        Err(Halt::Limit(_) | Halt::BeyondRecall(_)) => Ok(Verdict::Unknown),
        run => Ok(run?.flatten().map_or(Verdict::Unknown, |run| run.verdict())),
    }
}
