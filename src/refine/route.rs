//! Which methods a round uses. They race by steps, so the same one wins on every run.

use super::search::{self, Lead};
use super::{Engine, Length, Outcome, Picking, Problem, Prop, Round, Step, Why, explore};
use crate::budget::{Halt, Meter, effort};
use crate::model::Cases;
use crate::policy::Class;
use crate::system::Modal;

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Route {
    #[default]
    Race,
    /// The same, for those who have no use for a shortest run.
    AnyRun,
    /// Forced, since small policies would never get there.
    #[cfg(test)]
    Search,
}

pub fn round(problem: &Problem, step: Step, picking: Picking, meter: &Meter) -> Result<Round, Halt> {
    if !step.passed.is_empty() {
        let cases = problem
            .cases
            .as_ref()
            .ok_or(Halt::Limit("another leak can be asked for only of `AG(… -> !K(…))`, by refinement"))?;
        let lead = search::another(problem, cases, &step.passed, meter)?;
        return search::conclude(problem, step, &lead, meter);
    }
    if let Some(lead) = step
        .lead
        .clone()
        .filter(|lead| lead.watches.iter().all(|&watch| step.visible.shows(Prop::Watch(watch))))
    {
        return search::conclude(problem, step, &lead, meter);
    }
    let explore = |meter: &Meter| explore::round(problem, step.clone(), picking, meter);
    let round = match (&problem.cases, problem.route) {
        (None, _) => explore(meter)?,
        #[cfg(test)]
        (Some(cases), Route::Search) => search::round(problem, cases, step.clone(), picking, meter)?,
        (Some(cases), Route::Race | Route::AnyRun) => {
            match meter.within(head_start(problem, cases), explore)? {
                Some(round) => round,
                None => meter
                    .duel(explore, |meter| search::round(problem, cases, step.clone(), picking, meter))?,
            }
        }
    };
    let round = if picking == Picking::Manual { with_telling_doubt(problem, round, meter)? } else { round };
    if problem.route == Route::AnyRun || problem.engine == Engine::Direct {
        return Ok(round);
    }
    let round =
        shortened(problem, round, meter, |round, steps, meter| match (&round.outcome, &problem.cases) {
            (Outcome::Fails(_, Length::Unexamined), Some(cases)) => {
                let is_picked = |watch| round.step.visible.shows(Prop::Watch(watch));
                search::shorter(
                    problem,
                    cases,
                    steps,
                    (picking == Picking::Manual).then_some(&is_picked),
                    meter,
                )
                .map(Some)
            }
            _ => Ok(None),
        })?;
    shortened(problem, round, meter, |round, steps, meter| {
        shorter_by_diagrams(problem, round, steps, picking, meter)
    })
}

/// Trades a doubt that no pick would part for one on the way to a leak, if that is quickly found.
fn with_telling_doubt(problem: &Problem, round: Round, meter: &Meter) -> Result<Round, Halt> {
    let (Outcome::Open(doubt), Some(cases)) = (&round.outcome, &problem.cases) else { return Ok(round) };
    if doubt.splitting() > 0 || doubt.lead.is_some() {
        return Ok(round);
    }
    match meter.within(effort::TELLING_DOUBT, |meter| {
        search::round(problem, cases, round.step.clone(), Picking::Manual, meter)
    }) {
        Ok(Some(Round { outcome: Outcome::Open(better), .. })) if better.splitting() > 0 => {
            let tree = Some(round.abstraction.image(&problem.model, &better.runs));
            Ok(Round { tree, outcome: Outcome::Open(better), ..round })
        }
        Ok(_) | Err(Halt::Limit(_)) => Ok(round),
        Err(halt) => Err(halt),
    }
}

/// The search for a secret is slow to set up on a large system, so there the diagrams have longer to themselves.
fn head_start(problem: &Problem, cases: &Cases) -> u64 {
    let system = problem.system();
    let instances: usize = (0..system.policy.actions.len()).map(|rule| system.instance_count(rule)).sum();
    effort::DIAGRAMS_ALONE
        + if cases.has_secrets() {
            (effort::DIAGRAMS_ALONE_PER_INSTANCE * instances as u64).min(effort::DIAGRAMS_ALONE_AT_MOST)
        } else {
            0
        }
}

/// None if the method does not apply, and otherwise a violation with fewer steps, if there is one.
type Shorter = Result<Option<Option<Lead>>, Halt>;

/// An abstract run that is real is a shortest one, unless it is a leak: with more visible, the agent may know sooner.
fn shortened(
    problem: &Problem,
    round: Round,
    meter: &Meter,
    method: impl FnOnce(&Round, usize, &Meter) -> Shorter,
) -> Result<Round, Halt> {
    let tree = match &round.outcome {
        Outcome::Fails(tree, Length::PerhapsLonger) => tree.clone(),
        Outcome::Fails(tree, Length::Unexamined) if problem.query().class == Class::NotK => tree.clone(),
        _ => return Ok(round),
    };
    let steps = tree.actions_to(tree.telling_node()).len();
    let tried = if steps == 0 {
        Ok(Some(Some(None)))
    } else {
        meter.within(
            if steps <= effort::SHORT_RUN {
                effort::SHORTENING_A_LEAK
            } else {
                effort::SHORTENING_A_LEAK / 16
            },
            |meter| method(&round, steps, meter),
        )
    };
    let length = match tried {
        Ok(Some(None)) => return Ok(round),
        Ok(Some(Some(Some(lead)))) => return search::conclude(problem, round.step, &lead, meter),
        Ok(Some(Some(None))) => Length::Shortest,
        Err(halt @ (Halt::Internal(_) | Halt::Cancelled | Halt::Fuel)) => return Err(halt),
        Ok(None) | Err(_) => Length::PerhapsLonger,
    };
    Ok(Round { outcome: Outcome::Fails(tree, length), ..round })
}

/// Explores the model that hides nothing of the cone.
fn shorter_by_diagrams(
    problem: &Problem,
    round: &Round,
    steps: usize,
    picking: Picking,
    meter: &Meter,
) -> Shorter {
    let violation = &problem.model.violation;
    let is_temporal = |node: &Modal<_>| {
        matches!(node, Modal::SomeNext(_) | Modal::AllNext(_) | Modal::SomeUntil(..) | Modal::AllRelease(..))
    };
    if violation.goal(violation.root()).is_none()
        || violation.nodes().filter(|(_, node)| is_temporal(node)).count() != 1
    {
        return Ok(None);
    }
    let mut step = Step::from(round.step.visible.clone(), "");
    let all = problem.telling.iter().filter(|_| picking == Picking::Automatic);
    step.reveal(&problem.model, all.copied().map(Prop::Watch), Why::Cone);
    step.widen(problem, usize::MAX);
    Ok(match explore::round(problem, step, picking, meter)?.outcome {
        Outcome::Fails(other, _) => {
            Some((other.actions_to(other.telling_node()).len() < steps).then(|| Lead::leak(other)))
        }
        _ => None,
    })
}
