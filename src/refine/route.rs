//! Which methods a round uses. They race by steps, so the same one wins on every run.

use super::search::{self, Lead};
use super::{Engine, Length, Outcome, Picking, Problem, Prop, Round, Step, Why, explore};
use crate::budget::{Halt, Meter};
use crate::policy::Class;
use crate::system::{Counterexample, Modal};

/// In steps: a few milliseconds. A model that is explored by then gives the fuller picture.
const HEAD_START: u64 = 1 << 18;
/// In steps: what making sure of a shortest leak may take.
const SHORTENING: u64 = 1 << 21;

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
        (Some(cases), Route::Race | Route::AnyRun) => match meter.within(HEAD_START, explore)? {
            Some(round) => round,
            None => {
                meter.duel(explore, |meter| search::round(problem, cases, step.clone(), picking, meter))?
            }
        },
    };
    match &round.outcome {
        Outcome::Fails(tree, Length::Unexamined) if problem.route != Route::AnyRun => {
            shortest(problem, tree.clone(), round, picking, meter)
        }
        _ => Ok(round),
    }
}

/// An abstract run that is real is a shortest one, unless it is a leak: with more visible, the agent may know sooner.
fn shortest(
    problem: &Problem,
    tree: Counterexample,
    round: Round,
    picking: Picking,
    meter: &Meter,
) -> Result<Round, Halt> {
    let (violation, steps) = (&problem.model.violation, tree.actions_to(tree.telling_node()).len());
    let is_temporal = |node: &Modal<_>| {
        matches!(node, Modal::SomeNext(_) | Modal::AllNext(_) | Modal::SomeUntil(..) | Modal::AllRelease(..))
    };
    let is_plain = violation.goal(violation.root()).is_some()
        && violation.nodes().filter(|(_, node)| is_temporal(node)).count() == 1;
    if problem.engine == Engine::Direct
        || problem.query().class != Class::NotK
        || steps == 0
        || !(is_plain || problem.cases.is_some())
    {
        return Ok(round);
    }
    let is_picked = |watch| round.step.visible.shows(Prop::Watch(watch));
    let exactly = |meter: &Meter| {
        let mut step = Step::from(round.step.visible.clone(), "");
        let all = problem.telling.iter().filter(|_| picking == Picking::Automatic);
        step.reveal(&problem.model, all.copied().map(Prop::Watch), Why::Cone);
        step.widen(problem, usize::MAX);
        Ok(match explore::round(problem, step, picking, meter)?.outcome {
            Outcome::Fails(other, _) if other.actions_to(other.telling_node()).len() < steps => {
                Some(Lead::leak(other))
            }
            _ => None,
        })
    };
    let tried = meter.within(SHORTENING, |meter| match &problem.cases {
        Some(cases) => {
            search::shorter(problem, cases, steps, (picking == Picking::Manual).then_some(&is_picked), meter)
        }
        None => exactly(meter),
    });
    let length = match tried {
        Ok(Some(Some(lead))) => return search::conclude(problem, round.step, &lead, meter),
        Ok(Some(None)) => Length::Shortest,
        Err(halt @ (Halt::Internal(_) | Halt::Cancelled | Halt::Fuel)) => return Err(halt),
        Ok(None) | Err(_) => Length::PerhapsLonger,
    };
    Ok(Round { outcome: Outcome::Fails(tree, length), ..round })
}
