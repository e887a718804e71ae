//! The names of a problem's propositions, worked out off the UI thread.

use indexmap::IndexMap;

use crate::refine::{Problem, Prop};

/// More facts of one predicate than anyone would scroll through.
const LISTED_PER_PREDICATE: usize = 50_000;

/// Every proposition by owner and predicate, with its name in lower case for filtering.
pub struct Catalogue {
    pub groups: Vec<(String, Vec<(Prop, String)>)>,
}

impl Catalogue {
    pub fn of(problem: &Problem) -> Self {
        let (system, vocabulary) = (problem.system(), problem.vocabulary());
        let mut groups: IndexMap<String, Vec<_>> = IndexMap::new();
        let named = |prop: Prop| (prop, prop.name(system).to_lowercase());
        for local in system.locals() {
            let pair = system.pair(local.pair);
            let title = format!(
                "{}'s locals: {}",
                vocabulary.object_name(pair.agent),
                vocabulary.symbol_name(pair.observable.symbol)
            );
            groups.entry(title).or_default().push(named(Prop::Local(local)));
        }
        for predicate in &vocabulary.predicates {
            let facts = predicate
                .facts
                .clone()
                .take(LISTED_PER_PREDICATE)
                .map(|fact| named(Prop::Fact(crate::logic::Var::new(fact))));
            let cut = if predicate.facts.len() > LISTED_PER_PREDICATE {
                format!(" (first of {})", predicate.facts.len())
            } else {
                String::new()
            };
            groups.insert(format!("facts: {}{cut}", predicate.name), facts.collect());
        }
        Self { groups: groups.into_iter().collect() }
    }
}
