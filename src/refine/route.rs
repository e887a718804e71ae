//! Which methods a round uses. First it is decided, by a race in steps, so the same method wins on every run.
//! Then what can be improved is, each with a bounded effort.

use std::time::Instant;

use super::improve::improved;
use super::round::Outcome;
use super::{Picking, Problem, Round, Route, Step, explore, searched};
use crate::budget::{Halt, Meter, effort};
use crate::policy::{Class, Prelude};
use crate::search::{self, Question};
use crate::system::Focus;

impl Round {
    pub fn run(problem: &Problem, step: Step, picking: Picking, meter: &Meter) -> Result<Self, Halt> {
        let started = Instant::now();
        let is_visible = |&watch: &_| step.visible.reveals(watch);
        let round = if !step.passed.is_empty() {
            const OTHER_FORM: Halt =
                Halt::Limit("another leak can be asked for only of `AG(… -> !K(…))`, by refinement");
            let lead = search::another(problem.question().ok_or(OTHER_FORM)?, &step.passed, meter)?;
            searched::conclude(problem, step, &lead, meter)?
        } else if let Some(lead) = step.lead.clone().filter(|lead| lead.watches.iter().all(is_visible)) {
            searched::conclude(problem, step, &lead, meter)?
        } else {
            improved(problem, decided(problem, step, picking, meter)?, picking, meter)?
        };
        // What is left out can only add runs, and a counterexample to a `ctlk` query speaks of all of them.
        let is_about_all_runs =
            matches!(round.outcome, Outcome::Holds(_)) || problem.query().class == Class::Ctlk;
        if is_about_all_runs && problem.system().policy.prelude.is_partial {
            return Err(Prelude::PARTIAL);
        }
        Ok(Self { elapsed: started.elapsed(), ..round })
    }
}

fn decided(problem: &Problem, step: Step, picking: Picking, meter: &Meter) -> Result<Round, Halt> {
    let explore = |meter: &Meter| explore::round(problem, step.clone(), picking, meter);
    let Some(question) = problem.question() else { return explore(meter) };
    let search = |meter: &Meter| searched::round(problem, question, step.clone(), picking, meter);
    if picking == Picking::Automatic
        && is_populated(question)
        && let Some(round) = meter.try_within(effort::SEARCH_ALONE, search)?
    {
        return Ok(round);
    }
    match problem.route {
        Route::Search => search(meter),
        Route::Race | Route::AnyRun => match meter.within(head_start(question), explore)? {
            Some(round) => Ok(round),
            None => meter.duel(explore, search),
        },
    }
}

/// Whether there is much to watch, about agents who mostly differ. The diagrams would take it in a little each round.
fn is_populated(Question { model, cases, telling }: Question) -> bool {
    let agents = model.vocabulary().agent_sort;
    let alike = cases.loose.classes.iter().filter(|class| agents.contains(class[0])).map(Vec::len);
    (telling.len() > effort::MANY_WATCHES || model.system.focus == Focus::Cone && cases.has_secrets())
        && 2 * alike.max().unwrap_or(0) < agents.size()
}

/// How long the diagrams run alone.
fn head_start(Question { model, cases, .. }: Question) -> u64 {
    let instances: usize =
        (0..model.system.policy.actions.len()).map(|rule| model.system.instance_count(rule)).sum();
    let for_a_secret =
        (effort::DIAGRAMS_ALONE_PER_INSTANCE * instances as u64).min(effort::DIAGRAMS_ALONE_AT_MOST);
    effort::DIAGRAMS_ALONE + if cases.has_secrets() { for_a_secret } else { 0 }
}
