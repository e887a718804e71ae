//! Improves a round that is decided: a more telling doubt, a shorter leak, or a certificate. No verdict changes.

use std::sync::Arc;

use itertools::Itertools;

use super::{
    Engine, Length, Outcome, Picking, Problem, Proof, Prop, Round, Route, Step, Why, explore, searched,
};
use crate::budget::{Halt, Meter, effort};
use crate::policy::Class;
use crate::proof::check_split;
use crate::search::{self, Lead, Question};
use crate::system::{Counterexample, Group};

pub fn improved(problem: &Problem, round: Round, picking: Picking, meter: &Meter) -> Result<Round, Halt> {
    match round.outcome {
        Outcome::Open(_) if picking == Picking::Manual => with_telling_doubt(problem, round, meter),
        Outcome::Holds(_) if round.certified.is_none() => with_certificate(problem, round, meter),
        Outcome::Fails(ref tree, _) if !tree.plans.is_empty() => match (picking, problem.route) {
            (Picking::Manual, _) | (_, Route::AnyRun) => Ok(round),
            (Picking::Automatic, _) => with_shortest_plan(problem, round, meter),
        },
        Outcome::Fails(..) if problem.route == Route::Search && problem.cases.is_some() => Ok(round),
        Outcome::Fails(..) if problem.route != Route::AnyRun && problem.engine != Engine::Direct => {
            let round = shortened(problem, round, picking, by_search, meter)?;
            shortened(problem, round, picking, by_diagrams, meter)
        }
        _ => Ok(round),
    }
}

/// Trades a doubt that no pick would part for one on the way to a leak, if that is quickly found.
fn with_telling_doubt(problem: &Problem, round: Round, meter: &Meter) -> Result<Round, Halt> {
    let is_dull = round.doubt().is_some_and(|doubt| doubt.splitting() == 0 && doubt.lead.is_none());
    let Some(question) = problem.question().filter(|_| is_dull) else { return Ok(round) };
    let search =
        |meter: &Meter| searched::round(problem, question, round.step.clone(), Picking::Manual, meter);
    Ok(match meter.try_within(effort::TELLING_DOUBT, search)? {
        Some(Round { outcome: Outcome::Open(better), .. }) if better.splitting() > 0 => {
            let tree = Some(round.abstraction.image(&problem.model, &better.runs));
            Round { tree, outcome: Outcome::Open(better), ..round }
        }
        _ => round,
    })
}

/// Hands the checker the abstract model's states as an invariant, unless they are hard to write down or a secret needs more.
/// Failing that, it at least gets the renamings by which cases were left out.
fn with_certificate(problem: &Problem, round: Round, meter: &Meter) -> Result<Round, Halt> {
    let Some(question @ Question { model, cases, .. }) = problem.question() else { return Ok(round) };
    let is_possible = !cases.has_secrets() || matches!(round.outcome, Outcome::Holds(Proof::Purge));
    let (mut certified, checking) = (None, effort::CHECKING + effort::CHECKING_FACTOR * meter.steps());
    if is_possible && problem.route != Route::AnyRun {
        if cases.has_secrets() {
            certified = meter.try_within(checking, |meter| search::purged(question, meter))?.flatten();
        }
        // A secret that the diagrams know exactly may hold for another reason than a purge.
        let is_exact =
            |group: &Group| round.abstraction.exact && round.step.visible.has_all_of(group, problem);
        if certified.is_none()
            && !problem.groups().iter().any(is_exact)
            && let Some(Some(unreached)) =
                meter.try_within(effort::LISTING_STATES, |meter| round.extent.unreached(meter))?
        {
            certified =
                meter.try_within(checking, |meter| search::from_states(question, &unreached, meter))?;
        }
    }
    if certified.is_none() && problem.is_split() {
        meter.try_within(checking, |meter| {
            check_split(model, &cases.distinct, &cases.renamings, &cases.images, meter)
        })?;
    }
    Ok(Round { certified: certified.map(Arc::new), ..round })
}

/// With more to watch, there may be a plan sooner, or a shorter one.
fn with_shortest_plan(problem: &Problem, mut round: Round, meter: &Meter) -> Result<Round, Halt> {
    let mut step = with_all_watches(problem, round.step.clone());
    let (Outcome::Fails(tree, examined), true) =
        (&mut round.outcome, step.visible.count() > round.step.visible.count())
    else {
        return Ok(round);
    };
    step.reason += ", and all other watches, for the shortest plan";
    let fuller = meter.try_within(effort::PLANNING_WITH_ALL, |meter| {
        explore::round(problem, step, Picking::Automatic, meter)
    })?;
    let cost = |tree: &Counterexample| {
        (length(tree), tree.plans.iter().map(|claim| claim.plan.steps()).collect_vec())
    };
    let runs = |tree: &Counterexample| {
        tree.plans
            .iter()
            .map(|claim| (tree.nodes[0].state.clone(), tree.actions_to(claim.node)))
            .collect_vec()
    };
    match fuller.as_ref().map(|fuller| &fuller.outcome) {
        Some(Outcome::Fails(other, _)) if (cost(other), runs(other)) == (cost(tree), runs(tree)) => {
            tree.plans
                .iter_mut()
                .zip(&other.plans)
                .for_each(|(claim, other)| claim.is_shortest = other.is_shortest);
        }
        Some(Outcome::Fails(..)) => return Ok(fuller.unwrap_or(round)),
        _ if length(tree) > 0 => *examined = Length::PerhapsLonger,
        _ => {}
    }
    Ok(round)
}

/// The step with nothing of the cone hidden.
fn with_all_watches(problem: &Problem, mut step: Step) -> Step {
    step.reveal(&problem.model, problem.telling.iter().copied().map(Prop::Watch), Why::Cone);
    step.widen(problem, usize::MAX);
    step
}

enum Shorter {
    Found(Lead),
    DoesNotExist,
    /// The method cannot tell.
    NotTried,
}

type Method = fn(&Problem, &Round, usize, Picking, &Meter) -> Result<Shorter, Halt>;

fn length(tree: &Counterexample) -> usize {
    tree.actions_to(tree.telling_node()).len()
}

/// An abstract run that is real is a shortest one, unless it is a leak: with more visible, the agent may know sooner.
fn shortened(
    problem: &Problem,
    mut round: Round,
    picking: Picking,
    method: Method,
    meter: &Meter,
) -> Result<Round, Halt> {
    let steps = match &round.outcome {
        Outcome::Fails(tree, Length::PerhapsLonger) => length(tree),
        Outcome::Fails(tree, Length::Unexamined) if problem.query().class == Class::NotK => length(tree),
        _ => return Ok(round),
    };
    let allowed = effort::SHORTENING_A_LEAK / if steps <= effort::SHORT_RUN { 1 } else { 16 };
    let shorter = match steps {
        0 => Some(Shorter::DoesNotExist),
        _ => meter.try_within(allowed, |meter| method(problem, &round, steps, picking, meter))?,
    };
    let examined = match shorter {
        Some(Shorter::Found(lead)) => return searched::conclude(problem, round.step, &lead, meter),
        Some(Shorter::NotTried) => return Ok(round),
        Some(Shorter::DoesNotExist) => Length::Shortest,
        None => Length::PerhapsLonger,
    };
    if let Outcome::Fails(_, length) = &mut round.outcome {
        *length = examined;
    }
    Ok(round)
}

/// Only for a run that the diagrams have found, since the search has done its best for its own.
fn by_search(
    problem: &Problem,
    round: &Round,
    steps: usize,
    picking: Picking,
    meter: &Meter,
) -> Result<Shorter, Halt> {
    let (Outcome::Fails(_, Length::Unexamined), Some(question)) = (&round.outcome, problem.question()) else {
        return Ok(Shorter::NotTried);
    };
    let is_picked = |watch| round.step.visible.reveals(watch);
    let found = search::shorter(question, steps, (picking == Picking::Manual).then_some(&is_picked), meter)?;
    Ok(found.map_or(Shorter::DoesNotExist, Shorter::Found))
}

/// Explores the model that hides nothing of the cone.
fn by_diagrams(
    problem: &Problem,
    round: &Round,
    steps: usize,
    picking: Picking,
    meter: &Meter,
) -> Result<Shorter, Halt> {
    let violation = &problem.model.violation;
    let temporal = violation.nodes().filter(|(_, node)| node.is_temporal());
    if violation.goal(violation.root()).is_none() || temporal.count() != 1 {
        return Ok(Shorter::NotTried);
    }
    let mut step = Step::from(round.step.visible.clone(), "");
    let all = problem.telling.iter().filter(|_| picking == Picking::Automatic);
    step.reveal(&problem.model, all.copied().map(Prop::Watch), Why::Cone);
    step.widen(problem, usize::MAX);
    Ok(match explore::round(problem, step, picking, meter)?.outcome {
        Outcome::Fails(other, _) if length(&other) < steps => Shorter::Found(Lead::failing(other, true)),
        Outcome::Fails(..) => Shorter::DoesNotExist,
        _ => Shorter::NotTried,
    })
}
