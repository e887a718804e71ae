//! The names of a problem's propositions, worked out off the UI thread.

use indexmap::IndexMap;

use crate::refine::{Problem, Prop};
use crate::system::Watch;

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
        for watch in system.watches() {
            let agent = vocabulary.object_name(system.watcher(watch));
            let title = match watch {
                Watch::Local(local) if system.inbox(local.pair).is_some() => format!("{agent}'s messages"),
                Watch::Local(local) => format!(
                    "{agent}'s locals: {}",
                    vocabulary.symbol_name(system.pair(local.pair).observable.symbol)
                ),
                Watch::Deeds(deeds) => {
                    format!("{agent}'s {}", if deeds.refused { "refusals" } else { "own actions" })
                }
            };
            groups.entry(title).or_default().push(named(Prop::Watch(watch)));
        }
        for predicate in &vocabulary.predicates {
            let count = predicate.facts().len();
            let cut =
                if count > LISTED_PER_PREDICATE { format!(" (first of {count})") } else { String::new() };
            let facts = predicate.facts().take(LISTED_PER_PREDICATE).map(|fact| named(Prop::Fact(fact)));
            groups.entry(format!("facts: {}{cut}", predicate.name)).or_default().extend(facts);
        }
        Self { groups: groups.into_iter().collect() }
    }
}
