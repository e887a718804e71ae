//! What a change gives away, and what an agent thinks possible along a leak.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::analyses::{inferences, parts};
use super::generate::LEAK_QUERIES;
use super::meaning::{OBSERVERS, ground_atom};
use super::oracle::States;
use super::runs::{replay, value_in_json};
use super::spec::{self, AGENT, Expr, OBJECTS, Spec};
use super::{each_query, for_random_policies, meter, report};
use crate::analysis::Since;
use crate::budget::{Budget, Limits};
use crate::policy::{Observer, Query};
use crate::refine::{Engine, Plan, Run};
use crate::report::json;
use crate::session::Document;

/// The values that are inferred, those that are read, and the beginnings of those whose observable is always shown.
fn holdings(spec: &Spec, observer: Observer) -> Option<[BTreeSet<String>; 3]> {
    let query = spec::Query { condition: None, property: Expr::Number(1) };
    let (states, mut read, mut always) =
        (States::new(spec, &query)?.states, BTreeSet::new(), BTreeSet::new());
    for (_, pair @ (agent, observable)) in spec.locals() {
        let name = format!("\"{}\" \"{}\" ", OBJECTS[AGENT][agent], ground_atom(observable));
        let showing = states.iter().filter(|state| state.local(("sees", pair)) == 1).collect_vec();
        read.extend(
            showing
                .iter()
                .map(|state| format!("{name}{}", value_in_json(observable.0, state.local(("copy", pair))))),
        );
        always.extend((showing.len() == states.len()).then_some(name));
    }
    Some([inferences(spec, observer)?, read, always])
}

fn gains(
    [inferred, read, _]: &[BTreeSet<String>; 3],
    [was_inferred, was_read, was_always]: &[BTreeSet<String>; 3],
) -> Vec<(String, bool)> {
    let inferred = inferred
        .iter()
        .filter(|key| !was_always.iter().any(|name| key.starts_with(name)))
        .map(|key| (key.clone(), false));
    inferred
        .chain(read.difference(was_read).map(|key| (key.clone(), true)))
        .filter(|gain| !was_inferred.contains(&gain.0))
        .collect()
}

#[test]
fn a_comparison_lists_the_difference_of_two_audits() {
    let mut seen = 0;
    for_random_policies(60, |spec, _, rng| {
        let (observer, mut new) = (Observer::ALL[rng.usize(..3)], spec.clone());
        new.queries.clear();
        let mut old = new.clone();
        match rng.usize(..3) {
            0 if !old.reads.is_empty() => drop(old.reads.remove(0)),
            1 if !old.actions.is_empty() => drop(old.actions.remove(0)),
            _ => old.reads.iter_mut().take(1).for_each(|rule| {
                rule.condition = Expr::Infix("=", Box::new(Expr::Bound(0)), Box::new(Expr::Bound(0)))
            }),
        }
        let [Some(now), Some(before)] = [&new, &old].map(|spec| holdings(spec, observer)) else { return };
        let policies = [&new, &old].map(|spec| {
            Document::new("p.policy", &spec.to_string()).compile().unwrap().observed_by(Some(observer))
        });
        let (origin, is_audited) =
            (Query::unconditional(), |name: &str| OBJECTS[AGENT][..OBSERVERS].contains(&name));
        let since = Since::run(
            policies.each_ref().map(|policy| (policy, &origin)),
            &is_audited,
            &Budget::start(Limits::default()),
        )
        .unwrap();
        let document = json::since(&since);
        for (list, expected) in [("opened", gains(&now, &before)), ("closed", gains(&before, &now))] {
            let entries = document[list].as_array().unwrap();
            for entry in entries {
                assert!(
                    expected.contains(&(super::analyses::finding(entry), entry["how"] == "reads")),
                    "{entry} for {observer:?} against\n{old}"
                );
            }
            let count: u64 = entries.iter().map(|entry| entry["count"].as_u64().unwrap()).sum();
            assert_eq!(
                (count as usize, since.halt),
                (expected.len(), None),
                "{list} for {observer:?} against\n{old}"
            );
            seen += expected.len();
        }
    });
    assert!(seen > 0);
}

#[test]
fn one_possibility_is_left_just_where_the_agent_knows() {
    let mut seen = BTreeSet::new();
    for_random_policies(150, |spec, policy, _| {
        each_query(spec, &Observer::ALL, |index, observer, world| {
            let property = &world.all.query.property;
            if index >= LEAK_QUERIES || world.holds(property, None) {
                return;
            }
            let plan = Plan { engine: Engine::Direct, ..Plan::default() };
            let run =
                Run::check(&policy.observed_by(Some(observer)), &policy.queries[index], &plan, &meter())
                    .unwrap();
            let ((problem, round), mut group) = (run.conclusion().unwrap(), Vec::new());
            property.walk(&mut |part| {
                if let Expr::Knows(_, agents, _) = part {
                    group.clone_from(agents)
                }
            });
            let secret = parts(property).1;
            let known = world.values(&Expr::Knows("Kv", group, Box::new(secret.clone())), &[], true, None);
            let report = report(&run);
            for (possible, (_, walk)) in
                round.possibilities(problem, &meter()).iter().zip(replay(world, &report["counterexample"]))
            {
                let is_known = known[walk.point] == 1;
                assert!(
                    possible.values.iter().all_unique() && (possible.values.len() == 1 || !is_known),
                    "q{index} for {observer:?}"
                );
                assert!(
                    !possible.is_all || is_known == (possible.values.len() == 1),
                    "q{index} for {observer:?}"
                );
                seen.extend(possible.is_all.then_some((observer, is_known)));
            }
        });
    });
    assert_eq!(seen.len(), 6);
}
