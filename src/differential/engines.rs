//! Verdicts, counterexamples and abstractions.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use itertools::Itertools;
use serde_json::Value;

use super::oracle::{State, World, ground_name, local_name};
use super::spec::{AGENT, OBJECTS, Query, Spec};
use super::{for_random_policies, meter};
use crate::analysis::initial_states;
use crate::logic::Circuit;
use crate::policy::Class;
use crate::refine::{Engine, Outcome, Picking, Plan, Run, Verdict};
use crate::report::{json, split_rules};
use crate::system::{ActionId, System};

fn strings(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().unwrap().iter().map(|item| item.as_str().unwrap())
}

fn has_facts(state: &State, node: &Value) -> bool {
    state.facts.iter().map(|&fact| ground_name(fact)).sorted().eq(strings(&node["facts"]).sorted())
}

fn start(world: &World, node: &Value) -> State {
    world
        .states
        .iter()
        .take(world.initial)
        .find(|state| has_facts(state, node))
        .expect("an initial state")
        .clone()
}

fn take(spec: &Spec, state: &State, action: &str) -> State {
    spec.successors(state).into_iter().find(|(name, _)| name == action).expect("an allowed action").1
}

/// Replays a JSON counterexample in the oracle, and returns each node with its state.
pub fn replay<'a>(world: &World, root: &'a Value) -> Vec<(&'a Value, State)> {
    let mut nodes = vec![(root, start(world, root))];
    let mut done = 0;
    while let Some((node, state)) = nodes.get(done).cloned() {
        assert!(has_facts(&state, node));
        for edge in node["next"].as_array().unwrap() {
            if let Some(action) = edge["action"].as_str() {
                nodes.push((&edge["node"], take(world.spec, &state, action)));
                continue;
            }
            let there = strings(&edge["run"]["actions"])
                .fold(start(world, &edge["run"]), |state, action| take(world.spec, &state, action));
            let pooled = world
                .spec
                .locals()
                .into_iter()
                .filter(|local| strings(&edge["agents"]).contains(OBJECTS[AGENT][local.1.0]));
            pooled.for_each(|local| assert_eq!(state.local(local), there.local(local)));
            nodes.push((&edge["node"], there));
        }
        done += 1;
    }
    nodes
}

/// Each query that the oracle can list, with its world.
pub fn each_query(spec: &Spec, mut test: impl FnMut(usize, &Query, &World)) {
    let plain = World::new(spec, None);
    for (index, query) in spec.queries.iter().enumerate() {
        let own = query.condition.as_ref().map(|condition| World::new(spec, Some(condition)));
        own.as_ref().unwrap_or(&plain).iter().for_each(|world| test(index, query, world));
    }
}

#[test]
fn both_engines_agree_with_the_oracle() {
    let mut seen = BTreeSet::new();
    for_random_policies(300, |spec, policy, _| {
        each_query(spec, |index, query, world| {
            let expected = if world.holds(&query.property, None) { Verdict::Holds } else { Verdict::Fails };
            for engine in [Engine::Cegar, Engine::Direct] {
                let check = || {
                    Run::check(policy, &policy.queries[index], &Plan { engine, ..Plan::default() }, &meter())
                };
                let Ok(run) = check() else { return assert_eq!(world.initial, 0) };
                assert!(world.initial > 0);
                assert_eq!((run.verdict(), run.halt), (expected, None), "q{index} on {engine:?}");
                assert!(
                    run.rounds[1..].iter().all(|round| !round.step.revealed.is_empty()),
                    "a round revealed nothing"
                );
                let report = json::query(&run);
                assert_eq!(report, json::query(&check().unwrap()), "two runs differ");
                if expected == Verdict::Fails {
                    let root =
                        world.states.get_index_of(&replay(world, &report["counterexample"])[0].1).unwrap();
                    assert_eq!(
                        world.values(&query.property, &[], true, None)[root],
                        0,
                        "q{index} is true at the root"
                    );
                }
                seen.insert((run.query.class, expected.name()));
            }
        });
    });
    assert_eq!(seen.len(), 6, "some class never holds or never fails: {seen:?}");
}

#[test]
fn any_picks_give_a_sound_status() {
    let mut seen = BTreeSet::new();
    for_random_policies(300, |spec, policy, rng| {
        each_query(spec, |index, query, world| {
            if world.initial == 0 || policy.queries[index].class != Class::NotK {
                return;
            }
            let holds = world.holds(&query.property, None);
            for share in [0, 3, 7, 10] {
                let picks = spec.locals().into_iter().filter(|_| rng.usize(..10) < share).collect_vec();
                let names =
                    picks.iter().map(|&local| policy.parse_local(&local_name(local)).unwrap()).collect();
                let plan = Plan { picks: names, picking: Picking::Manual, ..Plan::default() };
                let run = Run::check(policy, &policy.queries[index], &plan, &meter()).unwrap();
                let context =
                    format!("q{index} with {:?}", picks.iter().map(|&local| local_name(local)).collect_vec());
                match &run.conclusion().expect(&context).1.outcome {
                    Outcome::Holds(_) => assert!(holds, "{context}"),
                    Outcome::Fails(_) => assert!(!holds, "{context}"),
                    Outcome::Open(doubt) => {
                        assert!(world.holds(&query.property, Some(&picks)), "a leak was missed: {context}");
                        assert!(
                            share < 10 && !doubt.suggestions.is_empty() && doubt.edge().is_some(),
                            "{context}"
                        );
                    }
                    _ => panic!("no verdict: {context}"),
                }
                seen.insert(run.verdict().name());
            }
        });
    });
    assert_eq!(seen.len(), 3);
}

/// Calls `visit` on the first few hundred transitions, by the product's own explicit step.
fn each_transition(
    system: &System,
    mut visit: impl FnMut(&crate::system::State, ActionId, &crate::system::State),
) {
    let initial = initial_states(system, 8, &meter()).unwrap();
    let mut states: IndexSet<_> = initial.into_iter().map(|facts| system.start(facts).unwrap()).collect();
    for index in 0..60 {
        let Some(state) = states.get_index(index).cloned() else { return };
        for action in (0..system.actions.len()).map(ActionId) {
            if let Some(next) = system.step(&state, action) {
                visit(&state, action, &next);
                states.insert(next);
            }
        }
    }
}

#[test]
fn every_abstraction_simulates_the_concrete_model() {
    for_random_policies(100, |_, policy, _| {
        for run in policy
            .queries
            .iter()
            .filter_map(|query| Run::check(policy, query, &Plan::default(), &meter()).ok())
        {
            let model = &run.problem.as_ref().unwrap().model;
            for round in &run.rounds {
                let (abstraction, machine) = (&round.abstraction, &round.abstraction.machine);
                let image = |state: &_| abstraction.abstract_state(&model.encode(state));
                for facts in initial_states(&model.system, 8, &meter()).unwrap() {
                    assert!(abstraction.is_initial(&image(&model.system.start(facts).unwrap())));
                }
                each_transition(&model.system, |state, _, next| {
                    let (from, to) = (image(state), image(next));
                    assert!(round.reachable.contains(&to));
                    assert!(
                        from == to
                            || abstraction
                                .enabled(&from)
                                .into_iter()
                                .any(|class| abstraction.apply(class, &from) == to)
                    );
                    machine.observers.iter().for_each(|observer| {
                        assert_eq!(machine.value(observer, &to), next.local(observer.local))
                    });
                });
            }
        }
    });
}

#[test]
fn the_local_update_equals_the_papers_split_rules() {
    for_random_policies(100, |_, policy, _| {
        let agents = policy.vocabulary.agents().collect_vec();
        let system = System::new(policy, &crate::policy::Query::unconditional(), &agents, &meter()).unwrap();
        each_transition(&system, |state, action, next| {
            for pair in system.pair_ids() {
                let mut circuit = Circuit::default();
                let Some(rules) = split_rules(&system, action, pair, &mut circuit) else { continue };
                let rule = rules
                    .iter()
                    .filter(|rule| circuit.holds(rule.guard, &state.facts))
                    .exactly_one()
                    .ok()
                    .expect("one rule applies");
                for (local, value) in pair.locals().into_iter().zip([rule.copy, rule.sees]) {
                    assert_eq!(next.local(local), value.map_or(state.local(local), u64::from));
                }
            }
        });
    });
}
