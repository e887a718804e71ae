//! Messages, actors, plans and fairness, on every route.

use itertools::Itertools;

use super::engines::{Tally, agrees, any_picks, assert_fired, search_on};
use super::oracle::World;
use super::runs::replay;
use super::spec::{Expr, Spec};
use super::{each_query, for_each_generated, generate, meter, report};
use crate::policy::Observer;
use crate::refine::{Approach, Engine, Run, Verdict};

/// Calls `inspect` on each run of each engine, once it has been held against the oracle.
fn each_run(
    generate: fn(&mut fastrand::Rng) -> Spec,
    quick: u64,
    mut inspect: impl FnMut(usize, &World, &Run),
) {
    for_each_generated(generate, quick, |spec, policy, _| {
        each_query(spec, &Observer::ALL, |index, observer, world| {
            for engine in [Engine::Cegar, Engine::Direct].into_iter().filter(|_| world.all.initial > 0) {
                let (policy, approach) =
                    (policy.observed_by(Some(observer)), Approach { engine, ..Approach::default() });
                let run = Run::check(&policy, &policy.queries[index], &approach, &meter()).unwrap();
                agrees(world, &run, &format!("q{index} on {engine:?} for {observer:?}"));
                inspect(index, world, &run);
            }
        });
    });
}

#[test]
fn both_engines_agree_with_the_oracle_on_messages_and_actors() {
    let mut tally = Tally::new();
    each_run(generate::with_messages, 100, |_, world, run| {
        let text = report(run).to_string();
        let kinds = [
            (true, "tried"),
            (text.contains("\"told\""), "a message in a run"),
            (text.contains(",2)\""), "a second message"),
            (world.all.query.actors.is_some() && run.is_certified(), "certified with actors"),
            (!world.all.spec.ghosts.is_empty(), "a ghost"),
        ];
        kinds.into_iter().filter(|kind| kind.0).for_each(|kind| *tally.entry(kind.1).or_default() += 1);
    });
    assert_fired(&tally, 50, &["a message in a run", "a second message", "certified with actors", "a ghost"]);
}

#[test]
fn the_search_agrees_with_the_oracle_on_messages_and_actors() {
    let mut tally = Tally::new();
    for_each_generated(generate::with_messages, 150, |spec, policy, _| search_on(spec, policy, &mut tally));
    assert_fired(&tally, 20, &["swap", "leave out", "lemma", "purge", "run", "leak", "split"]);
}

#[test]
fn picks_of_messages_give_a_sound_status() {
    any_picks(generate::with_messages, 50);
}

/// The plan is one of the shortest, and works from all that the oracle's group thinks possible.
fn plan_of(world: &World, report: &serde_json::Value) -> &'static str {
    let mut cans = Vec::new();
    world.all.query.property.walk(&mut |part| {
        if let Expr::Knows(word @ ("can" | "canv"), group, secret) = part {
            cans.push((*word == "can", group, secret))
        }
    });
    let ((truth, group, secret), plan) = (cans[0], &report["plan"]);
    let after = plan["after"].as_array().unwrap().iter().map(|name| name.as_str().unwrap()).collect_vec();
    let walks = replay(world, &report["counterexample"]).into_iter().map(|node| node.1);
    let mut walks =
        walks.filter(|walk| walk.actions.iter().map(|&action| &world.all.actions[action].1).eq(&after));
    let (point, game) = (walks.next().unwrap().point, world.game(group));
    let steps = game.replay(world.all, point, secret, &plan["tree"]);
    assert_eq!((&plan["steps"], &plan["shortest"]), (&steps.into(), &true.into()));
    assert_eq!(game.steps(world.all, secret, &[], truth)[point], Some(steps));
    match steps {
        _ if plan["tree"].to_string().contains("\"refused\":true") => "a plan that probes",
        _ if plan["tree"].to_string().contains("told(") => "a plan that listens",
        0 | 1 => "a short plan",
        _ => "a longer plan",
    }
}

/// Of `AF p`.
fn goal<'a>(world: &World<'a>) -> &'a Expr {
    let Expr::Prefix("AF", goal) = &world.all.query.property else { panic!("not of the form AF p") };
    goal
}

#[test]
fn plans_and_fair_loops_are_those_of_the_oracle() {
    let mut tally = Tally::new();
    each_run(generate::with_plans, 120, |index, world, run| {
        let report = report(run);
        let kind = match (index, run.verdict()) {
            (0 | 1, Verdict::Fails) => plan_of(world, &report),
            (2, Verdict::Fails) => {
                let (reached, nodes) =
                    (world.values(goal(world), &[], true, None), replay(world, &report["counterexample"]));
                assert!(nodes.iter().all(|node| reached[node.1.point] == 0), "the loop meets its goal");
                match nodes[nodes.len() - 1].0["loop"].as_u64() {
                    Some(1..) => "a loop",
                    _ if world.fair_actions().count() > 0 => "a halt",
                    _ => "idling",
                }
            }
            (2, _) if !world.holds(goal(world), None) => "eventually",
            _ => "other",
        };
        [kind, "tried"].into_iter().for_each(|what| *tally.entry(what).or_default() += 1);
    });
    let wanted =
        ["a plan that probes", "a plan that listens", "a longer plan", "a loop", "a halt", "eventually"];
    assert_fired(&tally, 50, &wanted);
}

#[test]
fn picks_for_plans_give_a_sound_status() {
    any_picks(generate::with_plans, 40);
}
