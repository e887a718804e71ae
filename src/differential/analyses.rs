//! Clues, audit, repair and the simulator's answers.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::engines::{each_query, replay};
use super::generate::LEAK_QUERIES;
use super::oracle::{OBSERVERS, World, ground_name, local_name};
use super::spec::{AGENT, Atom, Expr, OBJECTS, PREDICATES, SYMBOLS, Spec, Term};
use super::{for_random_policies, meter};
use crate::analysis::{self, Audit, Repairs, Rulebook};
use crate::budget::{Budget, Limits};
use crate::policy::Query;
use crate::refine::{Engine, Plan, Run};
use crate::report::json;
use crate::system::{ActionId, System};

/// The premise and the secret of `AG(premise -> !K(agents, secret))`.
fn parts(property: &Expr) -> (&Expr, &Expr) {
    if let Expr::Prefix(_, body) = property
        && let Expr::Infix(_, premise, doubt) = &**body
        && let Expr::Prefix(_, knows) = &**doubt
        && let Expr::Knows(_, secret) = &**knows
    {
        return (premise, secret);
    }
    panic!("{property} is not a leak query")
}

#[test]
fn clues_force_the_secret_and_none_is_spare() {
    let mut clues_seen = 0;
    for_random_policies(300, |spec, policy, _| {
        each_query(spec, |index, query, world| {
            if index >= LEAK_QUERIES || world.holds(&query.property, None) {
                return;
            }
            let secret = world.values(parts(&query.property).1, &[], true, None);
            for engine in [Engine::Cegar, Engine::Direct] {
                let report = json::query(
                    &Run::check(
                        policy,
                        &policy.queries[index],
                        &Plan { engine, ..Plan::default() },
                        &meter(),
                    )
                    .unwrap(),
                );
                let (node, state) = replay(world, &report["counterexample"]).pop().unwrap();
                let clues = node["knows"][0]["clues"].as_array().unwrap().iter().map(|clue| {
                    let local =
                        spec.locals().into_iter().find(|&local| clue["local"] == local_name(local)).unwrap();
                    assert_eq!(
                        clue["value"].as_u64().or(clue["value"].as_bool().map(u64::from)),
                        Some(state.local(local).into())
                    );
                    local
                });
                let clues = clues.collect_vec();
                let forces = |clues: Vec<_>| {
                    world.states.iter().zip(&secret).all(|(other, &value)| {
                        value == 1 || clues.iter().any(|&clue| other.local(clue) != state.local(clue))
                    })
                };
                assert!(forces(clues.clone()), "q{index}");
                // Only the direct engine's last abstraction is always exact.
                if engine == Engine::Direct && !clues.is_empty() {
                    assert!(!clues.iter().copied().combinations(clues.len() - 1).any(forces), "q{index}");
                }
                clues_seen += clues.len();
            }
        });
    });
    assert!(clues_seen > 0);
}

#[test]
fn an_audit_lists_exactly_the_inferences() {
    let mut findings_seen = 0;
    for_random_policies(200, |spec, policy, _| {
        let Some(world) = World::new(spec, None).filter(|world| world.initial > 0) else { return };
        let mut expected = BTreeSet::new();
        for (agent, fact, value) in
            itertools::iproduct!(0..OBSERVERS, spec.grounds(0..PREDICATES), [true, false])
        {
            let atom = Expr::Atom(Atom(fact.0, SYMBOLS[fact.0].1.map(|sort| Term::Object(sort, fact.1))));
            let literal = if value { atom } else { Expr::Prefix("!", Box::new(atom)) };
            let known = world.values(&Expr::Knows(vec![agent], Box::new(literal)), &[], true, None);
            if world.states.iter().any(|state| state.facts.contains(&fact) != value)
                && world
                    .states
                    .iter()
                    .zip(known)
                    .any(|(state, known)| known == 1 && state.local(("sees", (agent, fact))) == 0)
            {
                expected.insert((OBJECTS[AGENT][agent], ground_name(fact), value));
            }
        }
        let vocabulary = &policy.vocabulary;
        let agents = vocabulary.agents().take(OBSERVERS).collect_vec();
        let audit = Audit::run(
            policy,
            &Query::unconditional(),
            &agents,
            &Budget::start(Limits::default()),
            &mut |_| {},
        )
        .unwrap();
        let found = audit.findings().map(|finding| {
            (vocabulary.object_name(finding.agent), vocabulary.fact_name(finding.fact), finding.value)
        });
        assert_eq!(found.collect::<BTreeSet<_>>(), expected);
        findings_seen += expected.len();
    });
    assert!(findings_seen > 0);
}

fn without(spec: &Spec, rules: &[String]) -> Spec {
    let mut spec = spec.clone();
    spec.actions.retain(|rule| !rules.contains(&rule.name));
    spec.reads.retain(|rule| !rules.contains(&rule.name));
    spec
}

#[test]
fn repairs_are_all_the_smallest_ones() {
    let mut repairs_seen = 0;
    for_random_policies(60, |spec, policy, rng| {
        let index = rng.usize(..spec.queries.len());
        let query = &spec.queries[index];
        let small = |world: &World| world.states.len() < 150 && !world.holds(&query.property, None);
        if spec.reads.len() + spec.actions.len() > 8
            || !World::new(spec, query.condition.as_ref()).is_some_and(|world| small(&world))
        {
            return;
        }
        let mut expected: Vec<Vec<String>> = Vec::new();
        let (reads, actions) = (
            spec.reads.iter().map(|rule| rule.name.clone()),
            spec.actions.iter().map(|rule| rule.name.clone()),
        );
        for rules in [reads.clone().collect_vec(), reads.chain(actions).collect()] {
            let mut works = Vec::new();
            for set in rules
                .into_iter()
                .powerset()
                .filter(|set| !expected.iter().any(|repair| repair.iter().all(|rule| set.contains(rule))))
            {
                let repaired = without(spec, &set);
                let Some(world) = World::new(&repaired, query.condition.as_ref()) else { return };
                works.extend(world.holds(&query.property, None).then_some(set));
            }
            expected.extend(works.into_iter().min_set_by_key(Vec::len));
        }
        let found = Repairs::search(
            &Rulebook { policy: policy.clone(), query: policy.queries[index].clone(), roles: None },
            &Budget::start(Limits::default()),
            &mut |_| {},
        )
        .unwrap();
        assert_eq!(
            found.repairs.iter().map(|repair| repair.names()).sorted().collect_vec(),
            expected.iter().cloned().sorted().collect_vec(),
            "q{index}"
        );
        for repair in found.repairs.iter().filter(|_| index < LEAK_QUERIES) {
            let repaired = without(spec, &repair.names().into_iter().map(str::to_owned).collect_vec());
            let premise = World::new(&repaired, query.condition.as_ref()).unwrap().values(
                parts(&query.property).0,
                &[],
                true,
                None,
            );
            assert_eq!(repair.vacuous, !premise.contains(&1));
        }
        repairs_seen += expected.len();
    });
    assert!(repairs_seen > 0);
}

#[test]
fn a_formula_has_its_value_at_the_end_of_a_random_run() {
    for_random_policies(100, |spec, policy, rng| {
        each_query(spec, |index, query, world| {
            let system = System::new(policy, &policy.queries[index], &[], &meter()).unwrap();
            let Some(start) = analysis::initial_states(&system, 4, &meter()).unwrap().pop() else { return };
            let names = crate::report::words::true_facts(system.vocabulary(), &start);
            let mut state = world
                .states
                .iter()
                .find(|state| state.facts.iter().map(|&fact| ground_name(fact)).eq(names.clone()))
                .unwrap()
                .clone();
            let mut actions = Vec::new();
            for _ in 0..4 {
                let Some((name, next)) = rng.choice(spec.successors(&state)) else { break };
                actions.push(
                    (0..system.actions.len())
                        .map(ActionId)
                        .find(|&action| system.action_name(action) == name)
                        .unwrap(),
                );
                state = next;
            }
            let expected = world.values(&query.property, &[], true, None)
                [world.states.get_index_of(&state).unwrap()]
                == 1;
            assert_eq!(
                analysis::evaluate(policy, &policy.queries[index], &start, &actions, &meter()).unwrap(),
                expected,
                "q{index}"
            );
        });
    });
}
