//! Clues, audit, repair and the simulator's answers.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::generate::LEAK_QUERIES;
use super::meaning::{ground_atom, local_name};
use super::oracle::{States, World};
use super::runs::{has_facts, replay, value_in_json};
use super::spec::{self, Expr, Spec};
use super::{each_query, for_each_generated, for_random_policies, generate, meter, report, tell};
use crate::analysis::{self, Repairs, Rulebook};
use crate::budget::{Budget, Limits};
use crate::model::Model;
use crate::policy::Observer;
use crate::refine::{Approach, Engine, Run, Verdict};
use crate::report::{json, words};
use crate::session::Document;
use crate::system::{Attempt, System};

/// Counts the cases that the oracle is too slow to judge, so that a test cannot pass by judging few.
#[derive(Default)]
pub struct Tally {
    judged: usize,
    passed_over: usize,
}

impl Tally {
    pub fn count<T>(&mut self, case: Option<T>) -> Option<T> {
        *if case.is_some() { &mut self.judged } else { &mut self.passed_over } += 1;
        case
    }

    pub fn expect_percent(self, least: usize) {
        let summary = format!("{} cases judged, {} passed over", self.judged, self.passed_over);
        tell(&summary);
        assert!(
            self.judged > 0 && self.judged * 100 >= least * (self.judged + self.passed_over),
            "{summary}"
        );
    }
}

/// The premise and the secret of `AG(premise -> !K(agents, secret))`.
pub fn parts(property: &Expr) -> (&Expr, &Expr) {
    if let Expr::Prefix(_, body) = property
        && let Expr::Infix(_, premise, doubt) = &**body
        && let Expr::Prefix(_, knows) = &**doubt
        && let Expr::Knows(.., secret) = &**knows
    {
        return (premise, secret);
    }
    panic!("{property} is not a leak query")
}

#[test]
fn clues_force_the_secret_and_none_is_spare() {
    let mut clues_seen = 0;
    for_random_policies(300, |spec, policy, _| {
        each_query(spec, &[Observer::Last], |index, _, world| {
            let property = &world.all.query.property;
            if index >= LEAK_QUERIES || world.holds(property, None) {
                return;
            }
            let secret = world.values(parts(property).1, &[], true, None);
            for engine in [Engine::Cegar, Engine::Direct] {
                let report = report(
                    &Run::check(
                        policy,
                        &policy.queries[index],
                        &Approach { engine, ..Approach::default() },
                        &meter(),
                    )
                    .unwrap(),
                );
                let (node, walk) = replay(world, &report["counterexample"]).pop().unwrap();
                let state = world.state(walk.point);
                let clues = node["knows"][0]["clues"].as_array().unwrap().iter().map(|clue| {
                    let local =
                        spec.locals().into_iter().find(|&local| clue["local"] == local_name(local)).unwrap();
                    assert_eq!(
                        clue["value"],
                        value_in_json(if local.0 == "sees" { 0 } else { local.1.1.0 }, state.local(local))
                    );
                    local
                });
                let clues = clues.collect_vec();
                let forces = |clues: Vec<_>| {
                    let mut others = secret.iter().positions(|&value| value != secret[walk.point]);
                    others.all(|other| {
                        clues.iter().any(|&clue| world.state(other).local(clue) != state.local(clue))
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

fn without(spec: &Spec, rules: &[String]) -> Spec {
    let mut spec = spec.clone();
    spec.actions.retain(|rule| !rules.contains(&rule.name));
    spec.reads.retain(|rule| !rules.contains(&rule.name));
    spec
}

/// Whether the query holds, unless there are too many states to tell.
pub fn holds(spec: &Spec, query: &spec::Query, observer: Observer) -> Option<bool> {
    let states = States::new(spec, query)?;
    Some(World::new(&states, observer, &query.property)?.holds(&query.property, None))
}

#[test]
fn repairs_are_all_the_smallest_ones() {
    let (mut repairs_seen, mut passed_over) = (0, 0);
    let [mut tally, mut subsets] = [(); 2].map(|()| Tally::default());
    for_random_policies(250, |spec, _, rng| {
        let index = if rng.usize(..3) > 0 { 0 } else { rng.usize(..spec.queries.len()) };
        let observer = if index < LEAK_QUERIES { Observer::ALL[rng.usize(..4) % 3] } else { Observer::Last };
        // Twin rules make repairs of several sizes.
        let mut spec = spec.clone();
        spec.actions.truncate(3);
        spec.reads.truncate(2);
        if let (0, true, [mask, masked]) = (index, rng.bool(), &mut spec.reads[..]) {
            // A secret that takes two observables to work out.
            let [secret, key] = [0, 1].map(|at| ground_atom((spec.stored[at], [0; 2])));
            if spec::SYMBOLS[key.0].2 == spec::Kind::Truth {
                spec.definitions[0].1 = Expr::Infix(
                    "<->",
                    Box::new(Expr::Atom(secret.clone())),
                    Box::new(Expr::Atom(key.clone())),
                );
                mask.condition = Expr::Infix("=", Box::new(Expr::Bound(0)), Box::new(Expr::Bound(0)));
                spec.inits.clear();
                (mask.subject, masked.subject) = (key, ground_atom((spec::MIX, [0; 2])));
                let doubt = Expr::Prefix(
                    "!",
                    Box::new(Expr::Knows("K", vec![0], Box::new(Expr::Atom(secret.clone())))),
                );
                spec.queries[0].property = Expr::Prefix(
                    "AG",
                    Box::new(Expr::Infix("->", Box::new(Expr::Atom(secret)), Box::new(doubt))),
                );
            }
        }
        spec.actions.extend(
            spec.actions.clone().into_iter().take(2).map(|rule| spec::Rule { name: rule.name + "b", ..rule }),
        );
        spec.reads.extend(
            spec.reads.clone().into_iter().take(1).map(|rule| spec::Rule { name: rule.name + "b", ..rule }),
        );
        let (query, policy) =
            (&spec.queries[index], Document::new("twins.policy", &spec.to_string()).compile().unwrap());
        let small = States::new(&spec, query).filter(|states| states.states.len() <= 60);
        if tally.count(small.and_then(|_| holds(&spec, query, observer))) != Some(false) {
            return;
        }
        let reads = spec.reads.iter().map(|rule| rule.name.clone()).collect_vec();
        let mut minimal: Vec<Vec<String>> = Vec::new();
        for set in reads.iter().chain(spec.actions.iter().map(|rule| &rule.name)).cloned().powerset() {
            if !minimal.iter().any(|repair| repair.iter().all(|rule| set.contains(rule))) {
                let Some(holds) = subsets.count(holds(&without(&spec, &set), query, observer)) else {
                    return;
                };
                minimal.extend(holds.then_some(set));
            }
        }
        let (of_reads, others): (Vec<_>, Vec<_>) =
            minimal.into_iter().partition(|set| set.iter().all(|rule| reads.contains(rule)));
        passed_over += usize::from(!of_reads.iter().map(Vec::len).all_equal());
        let expected = [of_reads, others]
            .into_iter()
            .flat_map(|sets| sets.into_iter().min_set_by_key(Vec::len))
            .sorted()
            .collect_vec();
        let rulebook = Rulebook {
            policy: policy.observed_by(Some(observer)),
            query: policy.queries[index].clone(),
            roles: None,
        };
        let found = Repairs::search(&rulebook, &Budget::start(Limits::default()), &mut |_| {}).unwrap();
        assert_eq!(
            (found.verdict, found.halt),
            (Verdict::Fails, None),
            "q{index} for {observer:?} in\n{spec}"
        );
        assert_eq!(
            found.repairs.iter().map(|repair| repair.names()).sorted().collect_vec(),
            expected,
            "q{index} for {observer:?} in\n{spec}"
        );
        for repair in found.repairs.iter().filter(|_| index < LEAK_QUERIES) {
            let repaired = without(&spec, &repair.names().into_iter().map(str::to_owned).collect_vec());
            let states = States::new(&repaired, query).unwrap().states;
            assert_eq!(
                repair.vacuous,
                states.iter().all(|state| spec.value(parts(&query.property).0, &[], state) == 0)
            );
        }
        repairs_seen += expected.len();
    });
    tally.expect_percent(60);
    subsets.expect_percent(95);
    assert!(
        repairs_seen > 0 && passed_over > 0,
        "{repairs_seen} repairs; {passed_over} with a larger set of read rules"
    );
}

#[test]
fn a_formula_has_its_value_at_the_end_of_a_random_run() {
    let mut tally = Tally::default();
    for_each_generated(generate::of_any_kind, 60, |spec, policy, rng| {
        let mut spec = spec.clone();
        spec.queries.iter_mut().for_each(|query| query.actors = None);
        each_query(&spec, &Observer::ALL, |index, observer, world| {
            let (policy, query) = (policy.observed_by(Some(observer)), &policy.queries[index]);
            let query = &query.asking(query.property.clone());
            let system = System::new(&policy, query, &[], &meter()).unwrap();
            let start = analysis::initial_states(&system, 4, &meter()).unwrap().pop();
            assert_eq!(start.is_some(), world.all.initial > 0, "q{index}");
            let Some(start) = tally.count(start) else { return };
            let vocabulary = system.vocabulary();
            let values = words::variables(vocabulary).map(|fact| {
                (vocabulary.fact_name(fact), json::value(vocabulary, fact, vocabulary.position(fact, &start)))
            });
            let node = serde_json::json!({ "facts": words::true_facts(vocabulary, &start), "values": values.collect::<serde_json::Map<_, _>>() });
            let (mut point, mut steps) = (
                (0..world.all.initial).find(|&point| has_facts(world.state(point), &node)).unwrap(),
                Vec::new(),
            );
            for _ in 0..6 {
                let taken = rng.usize(..world.all.actions.len());
                let action = system
                    .action_ids()
                    .find(|&action| system.action_name(action) == world.all.actions[taken].1);
                // Grounding may leave out only what is never allowed.
                assert!(action.is_some() || world.all.moves[world.points[point].0][taken].is_none());
                if let Some((action, next)) = action.zip(world.moves[point][taken]) {
                    steps.push(Attempt {
                        action,
                        refused: world.all.moves[world.points[point].0][taken].is_none(),
                    });
                    point = next;
                }
            }
            let expected = world.values(&world.all.query.property, &[], true, None)[point] == 1;
            assert_eq!(
                analysis::evaluate(&policy, query, &start, &steps, &meter()).unwrap(),
                expected,
                "q{index} for {observer:?}"
            );
        });
    });
    tally.expect_percent(80);
}

#[test]
fn a_policy_stands_still_just_if_no_reachable_state_allows_an_action() {
    let (mut seen, mut tally) = (BTreeSet::new(), Tally::default());
    for_random_policies(300, |spec, _, rng| {
        let (mut spec, index) = (spec.clone(), rng.usize(..spec.queries.len()));
        spec.actions.truncate(rng.usize(1..3));
        let states = States::new(&spec, &spec.queries[index]).filter(|states| states.initial > 0);
        let Some(states) = tally.count(states) else { return };
        let policy = Document::new("few.policy", &spec.to_string()).compile().unwrap();
        let model = Model::new(&policy, &policy.queries[index], &[], &meter()).unwrap();
        let is_still = states.moves.iter().flatten().all(Option::is_none);
        assert_eq!(analysis::stands_still(&model, &meter()), Ok(is_still), "q{index} in\n{spec}");
        seen.insert(is_still);
    });
    assert_eq!(seen.len(), 2);
    tally.expect_percent(80);
}
