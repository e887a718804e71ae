//! Verdicts, counterexamples and abstractions.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;

use super::meaning::local_name;
use super::oracle::{Picks, World};
use super::runs::replay;
use super::spec::{Expr, Query, Spec};
use super::{each_query, for_each_generated, for_random_policies, generate, meter, report};
use crate::analysis::initial_states;
use crate::budget::{Halt, Meter};
use crate::logic::Circuit;
use crate::policy::{Class, Observer, Policy};
use crate::refine::{Approach, Engine, Length, Outcome, Picking, Problem, Proof, Route, Run, Verdict};
use crate::report::split_rules;
use crate::search::{crowd_leak, shorter};
use crate::session::Document;
use crate::system::{ActionId, Attempt, Focus, System};

/// Holds a finished run against the oracle: its verdict, its counterexample, and that this is a shortest one
/// unless it says otherwise.
pub fn agrees(world: &World, run: &Run, context: &str) {
    let property = &world.all.query.property;
    let expected = if world.holds(property, None) { Verdict::Holds } else { Verdict::Fails };
    assert_eq!((run.verdict(), run.halt), (expected, None), "{context}");
    if expected == Verdict::Fails {
        let report = report(run);
        let nodes = replay(world, &report["counterexample"]);
        assert_eq!(
            world.values(property, &[], true, None)[nodes[0].1.point],
            0,
            "true at the root: {context}"
        );
        let is_said_to_be_longer = report["shortest"] == false;
        if let Expr::Prefix("AG", body) = property
            && !body.is_temporal()
        {
            let values = world.values(body, &[], true, None);
            let shortest = world.steps_to(|point| values[point] == 0);
            let steps = std::iter::successors(Some(&report["counterexample"]), |node| {
                node["next"]
                    .as_array()?
                    .iter()
                    .find(|edge| edge["action"].is_string())
                    .map(|edge| &edge["node"])
            });
            assert!(
                is_said_to_be_longer || Some(steps.count() - 1) == shortest,
                "not a shortest run: {context}"
            );
            assert!(run.progress.safe_within < shortest, "too many steps are called safe: {context}");
        }
    }
}

/// The search alone need not end, for a doubt may have no twin that it can guess. In the product the diagrams then do.
/// Any other halt fails the test.
fn unless_undecided<T>(work: impl FnOnce(&Meter) -> Result<T, Halt>) -> Option<T> {
    match meter().within(1 << 22, work) {
        Err(Halt::Limit(_)) => None,
        result => result.unwrap(),
    }
}

pub fn patiently(policy: &Arc<Policy>, query: usize, approach: &Approach) -> Option<Run> {
    let check = |meter: &Meter| {
        let run = Run::check(policy, &policy.queries[query], approach, meter).unwrap();
        run.halt.map_or(Ok(run), Err)
    };
    if approach.route == Route::Search { unless_undecided(check) } else { Some(check(&meter()).unwrap()) }
}

/// How often each thing happened.
pub type Tally = BTreeMap<&'static str, usize>;

/// Puts the queries that it can take to the search alone, and holds the results against the oracle.
pub fn search_on(spec: &Spec, policy: &Arc<Policy>, tally: &mut Tally) {
    let mut spec = spec.clone();
    // The others are seldom of the form that the search takes.
    [2, 3, 4, 6].into_iter().for_each(|index| spec.queries[index].condition = Some(Expr::Number(0)));
    each_query(&spec, &Observer::ALL, |index, observer, world| {
        if world.all.initial == 0 || (index == 5 && observer.remembers()) {
            return;
        }
        let mut note = |what| *tally.entry(what).or_default() += 1;
        let approach = Approach { route: Route::Search, ..Approach::default() };
        note("tried");
        let Some(run) = patiently(&policy.observed_by(Some(observer)), index, &approach) else {
            return note("undecided");
        };
        agrees(world, &run, &format!("q{index} for {observer:?}"));
        let (problem, round) = run.conclusion().unwrap();
        assert!(problem.cases.is_none() || round.certified.is_some() == (run.verdict() == Verdict::Holds));
        match &round.outcome {
            Outcome::Holds(Proof::Invariant(parts)) => parts.iter().for_each(|_| note("lemma")),
            Outcome::Holds(Proof::LookAlikes(ways)) => {
                TWINS
                    .into_iter()
                    .chain(STOCK)
                    .filter(|word| ways.iter().any(|way| way.contains(word)))
                    .for_each(&mut note);
            }
            Outcome::Holds(Proof::Purge) => note("purge"),
            Outcome::Fails(_, Length::PerhapsLonger) => note("undecided"),
            Outcome::Fails(tree, _) if tree.knowledge.is_empty() => note("run"),
            Outcome::Fails(tree, _) => {
                // The search by length finds it too, although it leaves out most renamings of a run.
                let steps = tree.actions_to(tree.telling_node()).len();
                match problem
                    .question()
                    .map(|question| unless_undecided(|meter| shorter(question, steps + 1, None, meter)))
                {
                    Some(Some(Some(_))) => note("leak"),
                    Some(Some(None)) => panic!("q{index} for {observer:?} has no run of {steps} steps"),
                    Some(None) => note("undecided"),
                    None => {}
                }
            }
            _ => {}
        }
        if problem.cases.as_ref().is_some_and(|cases| cases.distinct.len() < cases.all.len()) {
            note("split");
        }
        if problem.cases.iter().flat_map(|cases| &cases.all).any(|case| case.value.is_some()) {
            note("by value");
        }
    });
}

const TWINS: [&str; 7] = ["swap", "leave out", "put", "add", "start with", "one fixed run", " or "];

const STOCK: [&str; 3] = ["trade", "begin with", "spare"];

/// Fewer than one in `rarity` of the checks may be undecided.
pub fn assert_fired(tally: &Tally, rarity: usize, wanted: &[&str]) {
    super::tell(&format!("{tally:?}"));
    assert!(
        tally.get("undecided").unwrap_or(&0) * rarity < tally["tried"],
        "too many are undecided: {tally:?}"
    );
    assert!(wanted.iter().all(|what| tally.contains_key(what)), "something never fired: {tally:?}");
}

#[test]
fn the_search_agrees_with_the_oracle() {
    let mut tally = Tally::new();
    for_random_policies(400, |spec, policy, _| search_on(spec, policy, &mut tally));
    assert_fired(&tally, 50, &[&TWINS[..], &["lemma", "purge", "run", "leak", "split"]].concat());
}

#[test]
fn the_search_agrees_with_the_oracle_on_who_owns_something() {
    let mut tally = Tally::new();
    for_each_generated(generate::about_an_owner, 120, |spec, policy, _| search_on(spec, policy, &mut tally));
    assert_fired(&tally, 15, &["swap", "run", "leak", "split"]);
    assert!(tally["by value"] * 4 > tally["tried"], "secrets are seldom split by value: {tally:?}");
}

#[test]
fn the_search_agrees_with_the_oracle_on_stock_twins() {
    let mut tally = Tally::new();
    for_each_generated(generate::with_stock_twins, 45, |spec, policy, _| search_on(spec, policy, &mut tally));
    assert_fired(&tally, 15, &STOCK);
}

#[test]
fn a_crowd_is_found_only_where_there_is_a_leak() {
    let mut found = 0;
    for_random_policies(150, |spec, policy, _| {
        let spec = Spec { queries: spec.queries[..generate::LEAK_QUERIES].to_vec(), ..spec.clone() };
        each_query(&spec, &Observer::ALL, |index, observer, world| {
            let problem = Problem::new(
                &policy.observed_by(Some(observer)),
                &policy.queries[index],
                Engine::Cegar,
                &meter(),
            );
            let question = problem.as_ref().ok().and_then(Problem::question);
            assert_eq!(problem.is_ok(), world.all.initial > 0);
            if question.is_some_and(|question| crowd_leak(question, &meter()).unwrap().is_some()) {
                assert!(!world.holds(&world.all.query.property, None), "q{index} for {observer:?}");
                found += 1;
            }
        });
    });
    assert!(found > 20, "{found}");
}

#[test]
fn a_cone_gives_the_verdict_of_the_whole() {
    let mut tally = Tally::new();
    for_each_generated(generate::of_any_kind, 150, |spec, policy, _| {
        each_query(spec, &Observer::ALL, |index, observer, world| {
            let (policy, query) = (policy.observed_by(Some(observer)), &policy.queries[index]);
            let is_new = observer == Observer::Last || query.property.is_epistemic();
            if world.all.initial > 0 && is_new && Focus::least(&policy, query) == Focus::Cone {
                let run =
                    patiently(&policy, index, &Approach { focus: Some(Focus::Cone), ..Approach::default() })
                        .unwrap();
                agrees(world, &run, &format!("q{index} for {observer:?}"));
                let (system, whole) = (
                    run.conclusion().unwrap().0.system(),
                    System::new(&policy, query, &[], &meter()).unwrap(),
                );
                let kind = match (system.actions.len() < whole.actions.len(), query.property.is_epistemic()) {
                    (false, _) => "whole",
                    (true, true) => "a leak nearby",
                    (true, false) => run.verdict().name(),
                };
                [kind, "tried"].into_iter().for_each(|what| *tally.entry(what).or_default() += 1);
            }
        });
    });
    assert_fired(&tally, 50, &["a leak nearby", "holds", "fails"]);
}

#[test]
fn a_twin_that_changes_a_variable_singles_out_its_values() {
    let text = "type Agent = ann, bo, cy, di; var owner: Agent; init owner = ann;
        action claim(u: Agent): {owner := u};
        query past: AG ((once owner = bo) -> !K(ann, once owner = bo));
        query now: AG (owner != cy -> !K({ann, bo}, owner != cy));";
    let policy = Document::new("owner.policy", text).compile().unwrap();
    for (query, observer) in (0..2).cartesian_product(Observer::ALL) {
        let [search, direct] = [
            Approach { route: Route::Search, ..Approach::default() },
            Approach { engine: Engine::Direct, ..Approach::default() },
        ]
        .map(|approach| patiently(&policy.observed_by(Some(observer)), query, &approach).unwrap().verdict());
        assert_eq!(search, direct);
    }
}

#[test]
fn both_engines_agree_with_the_oracle_for_every_observer() {
    let mut seen = BTreeSet::new();
    for_random_policies(200, |spec, policy, _| {
        let mut leaks = BTreeSet::new();
        each_query(spec, &Observer::ALL, |index, observer, world| {
            for engine in [Engine::Cegar, Engine::Direct] {
                let check = || {
                    Run::check(
                        &policy.observed_by(Some(observer)),
                        &policy.queries[index],
                        &Approach { engine, ..Approach::default() },
                        &meter(),
                    )
                };
                let Ok(run) = check() else { return assert_eq!(world.all.initial, 0) };
                assert!(world.all.initial > 0);
                agrees(world, &run, &format!("q{index} on {engine:?} for {observer:?}"));
                assert!(
                    run.rounds[1..].iter().all(|round| !round.step.revealed.is_empty()),
                    "a round revealed nothing"
                );
                assert_eq!(report(&run), report(&check().unwrap()), "two runs differ");
                seen.insert((observer, run.query.class, run.verdict().name()));
                if run.verdict() == Verdict::Fails {
                    leaks.insert(index);
                }
                // Whatever one observer knows, the next knows too.
                assert!(
                    index >= generate::LEAK_QUERIES
                        || !leaks.contains(&index)
                        || run.verdict() == Verdict::Fails
                );
            }
        });
    });
    assert_eq!(seen.len(), 18, "some class never holds or never fails: {seen:?}");
}

/// The checker must accept whatever is handed to it, so the diagrams may hand on only what it can prove.
#[test]
fn two_secrets_in_one_query_are_certified_or_left_alone() {
    let mut tally = Tally::new();
    for_random_policies(150, |spec, _, _| {
        let [first, second] = [0, 1].map(|index| Box::new(spec.queries[index].property.clone()));
        let spec = Spec { queries: vec![Query::plain(Expr::Infix("&", first, second))], ..spec.clone() };
        let policy = Document::new("both.policy", &spec.to_string()).compile().unwrap();
        each_query(&spec, &Observer::ALL, |_, observer, world| {
            if world.all.initial > 0 {
                let run = patiently(&policy.observed_by(Some(observer)), 0, &Approach::default()).unwrap();
                assert_eq!(
                    run.verdict() == Verdict::Holds,
                    world.holds(&world.all.query.property, None),
                    "{observer:?}"
                );
                *tally.entry("tried").or_default() += 1;
                if run.is_certified() {
                    *tally.entry("certified").or_default() += 1;
                }
            }
        });
    });
    assert_fired(&tally, 50, &["certified"]);
}

#[test]
fn any_picks_give_a_sound_status() {
    any_picks(generate::policy, 150);
}

pub fn any_picks(generate: fn(&mut fastrand::Rng) -> Spec, quick: u64) {
    let (mut seen, mut tally) = (BTreeSet::new(), Tally::new());
    for_each_generated(generate, quick, |spec, policy, rng| {
        each_query(spec, &Observer::ALL, |index, observer, world| {
            if world.all.initial == 0 || policy.queries[index].class != Class::NotK {
                return;
            }
            let (property, policy) = (&world.all.query.property, &policy.observed_by(Some(observer)));
            let holds = world.holds(property, None);
            for share in [0, 3, 7, 10] {
                let locals = spec.locals().into_iter().filter(|_| rng.usize(..10) < share).collect_vec();
                let deeds = itertools::iproduct!(["does", "refused"], ["ann", "bo"], &spec.actions)
                    .filter(|_| rng.usize(..10) < share)
                    .map(|(word, agent, rule)| format!("{word}({agent},{})", rule.name));
                let deeds = deeds.collect();
                let picks =
                    Picks { locals, deeds, listeners: (0..2).filter(|_| rng.usize(..10) < share).collect() };
                let inboxes = picks.listeners.iter().flat_map(|&agent| {
                    (1..=4).map(move |place| format!("told({},{place})", ["ann", "bo"][agent]))
                });
                let names = picks
                    .locals
                    .iter()
                    .copied()
                    .map(local_name)
                    .chain(picks.deeds.clone())
                    .chain(inboxes)
                    .collect_vec();
                let mut note = |what| *tally.entry(what).or_default() += 1;
                note("tried");
                let approach = Approach {
                    picks: names.iter().map(|name| policy.parse_pick(name).unwrap()).collect(),
                    picking: Picking::Manual,
                    route: [Route::Race, Route::Search][rng.usize(..2)],
                    ..Approach::default()
                };
                let Some(run) = patiently(policy, index, &approach) else {
                    note("undecided");
                    continue;
                };
                let context = format!("q{index} for {observer:?} with {names:?}: {:?}", run.halt);
                match &run.conclusion().expect(&context).1.outcome {
                    Outcome::Holds(_) => assert!(holds, "{context}"),
                    Outcome::Fails(..) => assert!(!holds, "{context}"),
                    Outcome::Open(doubt) => {
                        match World::with_picks(world.all, observer, property, Some(&picks)) {
                            Some(world) => {
                                assert!(
                                    world.holds(property, Some(&picks.locals)),
                                    "a leak was missed: {context}"
                                );
                                note(observer.name());
                            }
                            None => note("undecided"),
                        }
                        assert!(
                            share < 10 && !doubt.suggestions.is_empty() && doubt.edge().is_some(),
                            "{context}"
                        );
                    }
                    _ => panic!("no verdict: {context}"),
                }
                seen.insert((observer, run.verdict().name()));
            }
        });
    });
    assert_eq!(seen.len(), 9);
    assert_fired(&tally, 50, &Observer::ALL.map(Observer::name));
}

/// Calls `visit` on the first few hundred transitions, by the product's own explicit step.
fn each_transition(
    system: &System,
    mut visit: impl FnMut(&crate::system::State, ActionId, &crate::system::State),
) {
    let initial = initial_states(system, 8, &meter()).unwrap();
    let mut states: IndexSet<_> = initial.into_iter().map(|facts| system.start(&facts).unwrap()).collect();
    for index in 0..60 {
        let Some(state) = states.get_index(index).cloned() else { return };
        for action in (0..system.actions.len()).map(ActionId) {
            if let Some(next) = system.step(&state, Attempt::taken(action)) {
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
            .filter_map(|query| Run::check(policy, query, &Approach::default(), &meter()).ok())
        {
            assert_eq!(run.halt, None);
            let model = &run.problem.as_ref().unwrap().model;
            for round in &run.rounds {
                let machine = &round.abstraction.machine;
                let image = |state: &_| machine.abstract_state(&model.encode(state));
                for facts in initial_states(&model.system, 8, &meter()).unwrap() {
                    assert!(machine.is_initial(&image(&model.system.start(&facts).unwrap())));
                }
                let mut reached = IndexSet::new();
                each_transition(&model.system, |state, _, next| {
                    let (from, to) = (image(state), image(next));
                    reached.insert(to.clone());
                    assert!(
                        from == to
                            || machine
                                .enabled(&from)
                                .into_iter()
                                .any(|class| machine.apply(class, &from) == to)
                    );
                    machine.readings.iter().for_each(|reading| {
                        assert_eq!(machine.value(reading, &to), next.local(reading.local))
                    });
                });
                assert!(
                    reached.is_empty() || !round.extent.is_at_most(reached.len() - 1),
                    "states were left uncounted"
                );
            }
        }
    });
}

#[test]
fn the_local_update_equals_the_papers_split_rules() {
    let mut compared = 0;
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
                    assert_eq!(next.local(local), value.map_or(state.local(local), i64::from));
                    compared += 1;
                }
            }
        });
    });
    assert!(compared > 0);
}

#[test]
fn a_cone_has_every_action_that_sends_a_message() {
    let text = "type Agent = ann, eve; pred secret, other; init !secret & !other;
        action set(u: Agent): {+secret, tell eve: true} <- u = ann;
        action bluff(u: Agent): {+other, tell eve: true} <- u = ann;
        query q: AG !K(eve, secret);";
    let policy = Document::new("bluff.policy", text).compile().unwrap();
    let approach = Approach { focus: Some(Focus::Cone), ..Approach::default() };
    assert_eq!(patiently(&policy, 0, &approach).unwrap().verdict(), Verdict::Holds);
}
