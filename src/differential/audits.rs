//! Audits, against what the oracle's agents know of each fact.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::analyses::Tally;
use super::meaning::{Ground, OBSERVERS, ground_atom};
use super::oracle::{States, World};
use super::runs::value_in_json;
use super::spec::{self, AGENT, Expr, OBJECTS, Spec};
use super::{for_each_generated, generate};
use crate::analysis::{Audit, Kind};
use crate::budget::{Budget, Limits};
use crate::policy::{Observer, Query};
use crate::report::json;

static TRIVIAL: spec::Query = spec::Query::plain(Expr::Number(1));

fn infix(op: &'static str, a: Expr, b: Expr) -> Expr {
    Expr::Infix(op, Box::new(a), Box::new(b))
}

fn knows(word: &'static str, agent: usize, body: Expr) -> Expr {
    Expr::Knows(word, vec![agent], Box::new(body))
}

/// As the JSON of an audit has it.
fn name(agent: usize, fact: Ground, value: i64) -> String {
    format!("\"{}\" \"{}\" {}", OBJECTS[AGENT][agent], ground_atom(fact), value_in_json(fact.0, value))
}

pub fn finding(entry: &serde_json::Value) -> String {
    format!("{} {} {}", entry["agent"], entry["fact"], entry["value"])
}

/// The real facts that have several values, with those.
fn varying(states: &States) -> Vec<(Ground, BTreeSet<i64>)> {
    let real = states.spec.stored.iter().copied().filter(|symbol| !states.spec.ghosts.contains(symbol));
    let values = |fact| (fact, states.states.iter().map(|state| state.facts[&fact]).collect::<BTreeSet<_>>());
    states.spec.grounds(real).into_iter().map(values).filter(|fact| fact.1.len() > 1).collect()
}

/// What each of the first agents can know at a time when it may not read it.
pub fn inferences(spec: &Spec, observer: Observer) -> Option<BTreeSet<String>> {
    let (states, mut expected) =
        (States::new(spec, &TRIVIAL).filter(|states| states.initial > 0)?, BTreeSet::new());
    for agent in 0..OBSERVERS {
        let world = World::new(&states, observer, &knows("Kv", agent, Expr::Number(1)))?;
        for (fact, _) in varying(&states) {
            let known = world.values(&knows("Kv", agent, Expr::Atom(ground_atom(fact))), &[], true, None);
            let inferring = known.iter().positions(|&known| known == 1).map(|point| world.state(point));
            let unseen = inferring.filter(|state| state.local(("sees", (agent, fact))) == 0);
            expected.extend(unseen.map(|state| name(agent, fact, state.facts[&fact])));
        }
    }
    Some(expected)
}

/// Whether the agent can know that the fact has had the value, without ever having read that.
fn knows_past(spec: &Spec, observer: Observer, agent: usize, fact: Ground, value: i64) -> Option<bool> {
    let has = infix("=", Expr::Atom(ground_atom(fact)), Expr::Number(value));
    let is_read = infix("&", Expr::Local("sees", agent, ground_atom(fact)), has.clone());
    let [had, was_read] =
        [(1, has), (2, is_read)].map(|(number, body)| Expr::Once(number, Vec::new(), Box::new(body)));
    let query = spec::Query::plain(infix(">", knows("K", agent, had), was_read));
    let states = States::new(spec, &query)?;
    Some(
        World::new(&states, observer, &query.property)?.values(&query.property, &[], true, None).contains(&1),
    )
}

/// The fewest values that the agent is ever left with, while it may not read the fact.
fn fewest_left(world: &World, agent: usize, fact: Ground, values: &BTreeSet<i64>) -> Option<usize> {
    let is_not = |&value| knows("K", agent, infix("!=", Expr::Atom(ground_atom(fact)), Expr::Number(value)));
    let excluded = values.iter().map(|value| world.values(&is_not(value), &[], true, None)).collect_vec();
    let unseen =
        (0..world.points.len()).filter(|&point| world.state(point).local(("sees", (agent, fact))) == 0);
    unseen.map(|point| excluded.iter().filter(|excluded| excluded[point] == 0).count()).min()
}

/// What they know of the past, and partly, beyond the `present`.
fn other_kinds(spec: &Spec, observer: Observer, present: &BTreeSet<String>) -> Option<BTreeSet<String>> {
    let (states, mut expected) = (States::new(spec, &TRIVIAL)?, BTreeSet::new());
    for (agent, (fact, values)) in (0..OBSERVERS).cartesian_product(varying(&states)) {
        let unknown = values
            .iter()
            .copied()
            .filter(|&value| !present.contains(&name(agent, fact, value)))
            .collect_vec();
        for &value in &unknown {
            let is_given = states.states.iter().take(states.initial).all(|state| state.facts[&fact] == value);
            if !is_given && knows_past(spec, observer, agent, fact, value)? {
                expected.insert(format!("past {}", name(agent, fact, value)));
            }
        }
        if unknown.len() == values.len() && spec.domain(fact.0).count() >= 5 {
            let world = World::new(&states, observer, &knows("K", agent, Expr::Number(1)))?;
            let left = fewest_left(&world, agent, fact, &values).filter(|left| 2 * left <= values.len());
            expected.extend(left.map(|left| {
                format!("{left} of {} {} {}", values.len(), OBJECTS[AGENT][agent], ground_atom(fact))
            }));
        }
    }
    Some(expected)
}

#[test]
fn an_audit_lists_exactly_the_inferences() {
    let (mut seen, mut tally) = (BTreeMap::<_, usize>::new(), Tally::default());
    let generate = |rng: &mut fastrand::Rng| {
        if rng.usize(..5) == 0 { generate::with_suspects(rng) } else { generate::of_any_kind(rng) }
    };
    for_each_generated(generate, 100, |spec, policy, rng| {
        let observer = Observer::ALL[rng.usize(..4) % 3];
        let expected = inferences(spec, observer)
            .and_then(|present| Some((other_kinds(spec, observer, &present)?, present)));
        let Some((others, present)) = tally.count(expected) else { return };
        let (policy, vocabulary) = (policy.observed_by(Some(observer)), &policy.vocabulary);
        let (agents, budget) =
            (vocabulary.agents().take(OBSERVERS).collect_vec(), Budget::start(Limits::default()));
        let audit = Audit::run(&policy, &Query::unconditional(), &agents, &budget, &mut |_| {}).unwrap();
        assert_eq!((audit.halt, &audit.unfinished[..], audit.safe_within), (None, &[][..], None));
        let document = json::audit(&policy, &audit);
        let listed = document["findings"].as_array().unwrap().iter().map(finding).sorted().collect_vec();
        assert_eq!(listed, Vec::from_iter(present.clone()), "{observer:?}");
        let named = audit.findings().filter_map(|found| {
            let (agent, fact) = (vocabulary.object_name(found.agent), vocabulary.fact_name(found.fact));
            *seen.entry(found.kind.name()).or_default() += 1;
            match found.kind {
                Kind::Present => None,
                Kind::Past => Some(format!(
                    "past \"{agent}\" \"{fact}\" {}",
                    json::value(vocabulary, found.fact, found.position)
                )),
                Kind::Partial { left, all } => Some(format!("{left} of {all} {agent} {fact}")),
            }
        });
        assert_eq!(named.sorted().collect_vec(), Vec::from_iter(others.clone()), "{observer:?}");
        let groups = document["groups"].as_array().unwrap();
        assert!(groups.iter().all(|group| group["run"].is_array()
            && (group["kind"] != "present" || present.contains(&finding(group)))));
        assert_eq!(
            groups.iter().map(|group| group["count"].as_u64().unwrap() as usize).sum::<usize>(),
            present.len() + others.len()
        );
    });
    assert_eq!(seen.len(), 3, "{seen:?}");
    tally.expect_percent(60);
}
