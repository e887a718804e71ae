//! Phrases that every report and the UI have in common.

use itertools::Itertools;

use crate::analysis::Repair;
use crate::logic::Bits;
use crate::policy::{Class, Vocabulary};
use crate::refine::{Proof, Verdict};
use crate::system::{Alike, Counterexample, NodeId, System};

pub const MEMORY_CAVEAT: &str =
    "\"No leak\" assumes that an agent remembers only the last value it saw of each observable.";

pub fn plural(count: usize, noun: &str) -> String {
    let ending = match count {
        1 => "",
        _ if noun.ends_with('s') => "es",
        _ => "s",
    };
    format!("{count} {noun}{ending}")
}

pub fn state_count(log: f64) -> String {
    let digits = log * std::f64::consts::LOG10_2;
    if digits < 9.0 {
        plural(log.exp2().round() as usize, "state")
    } else {
        format!("about 10^{} states", digits.round())
    }
}

/// The first `most` items, and how many more there are.
pub fn some_of(items: impl IntoIterator<Item = String>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(most).join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

pub fn is_leak(class: Class, verdict: Verdict) -> bool {
    class == Class::NotK && verdict == Verdict::Fails
}

pub fn proof(proof: Proof) -> &'static str {
    match proof {
        Proof::Abstraction => "It is true in the abstract model, which allows every real run and more.",
        Proof::Exact => "It is true with everything visible that can affect it.",
        Proof::Purge => "Leave out the actions on the secret from any run, and the agent sees no difference.",
    }
}

pub fn true_facts(vocabulary: &Vocabulary, facts: &Bits) -> Vec<String> {
    facts.ones().map(|fact| vocabulary.fact_name(crate::logic::Var::new(fact))).collect()
}

/// What a node's line says: its action and what that changed, or the initial state.
pub fn step(system: &System, tree: &Counterexample, node: NodeId, most: usize) -> (String, String) {
    let (vocabulary, state) = (system.vocabulary(), &tree.nodes[node].state);
    let changes = |from: NodeId| {
        let changes =
            tree.nodes[from].state.changes(state).map(|(fact, value)| vocabulary.effect_name(fact, value));
        some_of(changes, most)
    };
    let detail = match tree.parent(node) {
        Some((parent, action)) => return (system.action_name(action), changes(parent)),
        None if node > 0 && changes(0).is_empty() => "the same as at the top".to_owned(),
        None if node > 0 => format!("as at the top, but {}", changes(0)),
        None if state.facts.is_clear() => "every fact is false".to_owned(),
        None => some_of(true_facts(vocabulary, &state.facts), most),
    };
    ("initial state".to_owned(), detail)
}

pub fn alike(vocabulary: &Vocabulary, edge: &Alike, name: &dyn Fn(NodeId) -> String) -> String {
    let yet = if edge.doubts.is_some() { " yet" } else { "" };
    format!(
        "{} cannot{yet} tell {} from {}",
        vocabulary.object_names(&edge.group, " with "),
        name(edge.from),
        name(edge.to)
    )
}

/// What else a repair does; empty if nothing.
pub fn side_effects(repair: &Repair) -> String {
    let vacuous = repair.vacuous.then(|| "vacuous: the premise is no longer reached".to_owned());
    vacuous
        .into_iter()
        .chain(repair.changes.iter().map(|(query, verdict)| match verdict {
            Verdict::Unknown => format!("the effect on {query} is unknown"),
            _ => format!("{query} then {}", verdict.name()),
        }))
        .join("; ")
}
