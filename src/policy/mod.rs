//! What a policy declares: its names and types.

mod class;
mod declare;
mod define;
mod errors;
mod facts;
mod formula;
mod inbox;
mod joins;
mod measure;
mod message;
mod observer;
mod part;
mod pick;
mod predicate;
mod prelude;
mod resolve;
mod reword;
mod show;
mod size;
mod sort;
mod statements;
mod symbol;
mod tables;
mod typecheck;
mod vocabulary;

use std::collections::BTreeSet;
use std::sync::Arc;

pub use class::Class;
pub use formula::{Amount, Atom, Computed, Effect, Formula, Modality, Term, Value};
pub use joins::Statics;
pub use measure::instances;
pub use message::{Alphabet, Inbox, Message};
pub use observer::Observer;
pub use part::Part;
pub use predicate::{Content, Fact, Predicate, Role};
pub use prelude::{Barred, Prelude, UserType};
pub use sort::{Object, Sort, Type, tuple, tuple_count, tuple_index};
pub use symbol::{GroundAtom, Symbol, Variable};
pub use tables::Values;
pub use vocabulary::Vocabulary;

use crate::syntax::ast::{Connective, LocalKind};
use crate::syntax::{Source, Span, used_path};

/// A policy whose names and types are right and whose size is within the limits.
#[derive(Clone, Debug)]
pub struct Policy {
    /// The text that every span below points into.
    pub source: Arc<Source>,
    pub prelude: Arc<Prelude>,
    pub vocabulary: Arc<Vocabulary>,
    pub inits: Vec<(Span, Init)>,
    pub actions: Vec<Rule<Vec<Effect>>>,
    pub reads: Vec<Rule<Atom>>,
    pub queries: Vec<Query>,
    /// None if neither the file nor the user has named one.
    pub observer: Option<Observer>,
    pub omitted: Omitted,
}

/// What a front end left out without changing the verdict of the policy's own queries.
#[derive(Clone, Debug, Default)]
pub struct Omitted {
    /// A sentence for each reduction.
    pub notes: Vec<String>,
    pub fact_count: usize,
    /// Those that are true at the start, and so in every state of a counterexample.
    pub true_facts: Vec<String>,
    /// The policy with nothing left out, unless that is too large.
    pub whole: Option<Arc<Policy>>,
}

#[derive(Clone, Debug)]
pub enum Init {
    /// A predicate and its true facts, in order.
    Table(usize, Vec<Fact>),
    /// A variable and the value of each of its rows.
    Values(usize, Values),
    Formula(Formula),
}

/// An action rule with its effects, or a read rule with its observable.
#[derive(Clone, Debug)]
pub struct Rule<T> {
    pub head: RuleHead,
    pub subject: T,
}

#[derive(Clone, Debug)]
pub struct RuleHead {
    pub name: String,
    pub name_span: Span,
    pub span: Span,
    /// No instance can stay allowed for ever without being taken.
    pub is_fair: bool,
    pub params: Vec<Variable>,
    pub condition: Formula,
}

impl RuleHead {
    /// That the rule's condition holds for some arguments which begin with `given`.
    pub fn applies(&self, given: &[Object]) -> Formula {
        let same = |(slot, &object)| Formula::Same(Term::Bound(slot), Term::Object(object));
        let parts = given.iter().enumerate().map(same).chain([self.condition.clone()]);
        Formula::Chain(Connective::And, parts.collect()).for_some(self.params.clone())
    }
}

#[derive(Clone, Debug)]
pub struct Query {
    pub name: String,
    pub span: Span,
    /// Those whose steps the path operators follow, in order; none for everybody.
    pub actors: Option<Vec<Object>>,
    pub condition: Formula,
    pub property: Formula,
    pub class: Class,
    /// `by {a, b}: `, or nothing.
    pub by_text: String,
    pub condition_text: Option<String>,
    pub property_text: String,
}

impl Query {
    /// Another question about the same initial states, whoever acts.
    pub fn asking(&self, property: Formula) -> Self {
        Self { actors: None, by_text: String::new(), ..self.with_property(property) }
    }

    /// Another question about the same paths.
    pub fn with_property(&self, property: Formula) -> Self {
        Self { class: Class::of(&property), property, property_text: String::new(), ..self.clone() }
    }

    /// No property, and no condition beyond the policy's own `init` statements.
    pub fn unconditional() -> Self {
        Self {
            name: String::new(),
            span: Span::default(),
            actors: None,
            condition: Formula::Constant(true),
            property: Formula::Constant(true),
            class: Class::Actlk,
            by_text: String::new(),
            condition_text: None,
            property_text: String::new(),
        }
    }

    /// All that follows its name, as one would type it.
    pub fn text(&self) -> String {
        self.by_text.clone() + &self.text_asking(&self.property_text)
    }

    /// The same without the initial condition.
    pub fn headline(&self) -> String {
        self.by_text.clone() + &self.property_text
    }

    /// `property` under this query's initial condition, as one would type it.
    pub fn text_asking(&self, property: &str) -> String {
        match &self.condition_text {
            Some(condition) => format!("{condition} : {property}"),
            None => property.to_owned(),
        }
    }
}

/// A pick as the user names it, which need not exist in a given system.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Pick {
    pub agent: Object,
    pub subject: Picked,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Picked {
    Local(LocalKind, GroundAtom),
    /// The agent's own actions of a rule, by its name.
    Acts(String),
    Refusals(String),
    /// The messages at this place in their lists, counted from 0.
    Told(usize),
}

impl Policy {
    pub fn query(&self, name: &str) -> Option<&Query> {
        self.queries.iter().find(|query| query.name == name)
    }

    /// The read rules, then the action rules, and last among them those that a `use` brought.
    pub fn rules(&self) -> impl Iterator<Item = &RuleHead> {
        self.reads.iter().map(|rule| &rule.head).chain(self.actions.iter().map(|rule| &rule.head))
    }

    pub fn has_fairness(&self) -> bool {
        self.actions.iter().any(|rule| rule.head.is_fair)
    }

    pub fn line_of(&self, rule: &RuleHead) -> usize {
        self.line_at(rule.span)
    }

    pub fn line_at(&self, span: Span) -> usize {
        // What a `use` brought stands on its line.
        let used = || used_path(&self.source.text).filter(|_| span.is_used());
        self.source.position(used().map_or(span, |used| used.1).start).0
    }

    /// The same policy for another observer, or with none given for its own.
    pub fn observed_by(self: &Arc<Self>, observer: Option<Observer>) -> Arc<Self> {
        if observer.is_none() || observer == self.observer {
            return self.clone();
        }
        let whole = self.omitted.whole.as_ref().map(|whole| whole.observed_by(observer));
        Arc::new(Self { observer, omitted: Omitted { whole, ..self.omitted.clone() }, ..Self::clone(self) })
    }

    pub fn is_reduced(&self) -> bool {
        !self.omitted.notes.is_empty()
    }

    /// The policy to which to put a query that is not in the file.
    pub fn for_other_queries(self: &Arc<Self>) -> &Arc<Self> {
        self.omitted.whole.as_ref().unwrap_or(self)
    }

    /// Leaves out these of [`Self::rules`].
    pub fn without(&self, rules: &BTreeSet<usize>) -> Self {
        let (mut policy, mut kept) = (self.clone(), (0..).map(|index| !rules.contains(&index)));
        policy.reads.retain(|_| kept.next() == Some(true));
        policy.actions.retain(|_| kept.next() == Some(true));
        policy
    }
}
