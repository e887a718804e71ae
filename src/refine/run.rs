//! Rounds in a row.

use std::sync::Arc;

use super::{Engine, Length, Outcome, Picking, Problem, Round, Route, Step, Verdict};
use crate::budget::{Halt, Meter, Progress, effort};
use crate::model::Refusal;
use crate::policy::{Observer, Pick, Policy, Query, Statics};
use crate::syntax::{Diagnostic, limits};
use crate::system::{Counterexample, Focus};

/// Runs rounds from `step` until one needs a pick or decides, and returns that one.
pub fn advance(
    problem: &Problem,
    mut step: Step,
    picking: Picking,
    meter: &Meter,
    on_round: &mut dyn FnMut(&Arc<Round>),
) -> Result<Arc<Round>, Halt> {
    loop {
        let round = Arc::new(Round::run(problem, step, picking, meter)?);
        on_round(&round);
        match round.next() {
            Some(next) => step = next.clone(),
            None => return Ok(round),
        }
    }
}

/// How a query is to be checked.
#[derive(Clone, Debug)]
pub struct Approach {
    pub engine: Engine,
    /// Made before the first round. Those that the query has no use for are passed over.
    pub picks: Vec<Pick>,
    pub picking: Picking,
    pub route: Route,
    /// How many leaks to pass over, each for one that rests on other clues.
    pub others: usize,
    /// Unless this says otherwise, a large policy is first ground only as far as the query needs.
    pub focus: Option<Focus>,
}

impl Default for Approach {
    fn default() -> Self {
        Self {
            engine: Engine::Cegar,
            picks: Vec::new(),
            picking: Picking::Automatic,
            route: Route::default(),
            others: 0,
            focus: None,
        }
    }
}

impl Approach {
    pub fn verdict_only() -> Self {
        Self { route: Route::AnyRun, ..Self::default() }
    }
}

/// One query, checked without a pause.
#[derive(Clone, Debug)]
pub struct Run {
    pub query: Query,
    pub observer: Observer,
    /// None if grounding itself was halted.
    pub problem: Option<Arc<Problem>>,
    pub rounds: Vec<Arc<Round>>,
    pub halt: Option<Halt>,
    /// How far the work had come when it ended.
    pub progress: Progress,
}

impl Run {
    /// The only input error left at this point is an empty set of initial states.
    pub fn check(
        policy: &Arc<Policy>,
        query: &Query,
        approach: &Approach,
        meter: &Meter,
    ) -> Result<Self, Diagnostic> {
        let fitting = match approach.focus {
            _ if approach.engine == Engine::Direct => Focus::Whole,
            None => Focus::fitting(policy, query),
            Some(Focus::Cone) => Focus::least(policy, query),
            Some(Focus::Whole) => Focus::Whole,
        };
        if !query.property.is_epistemic() {
            return Self::focused(policy, query, approach, fitting, meter);
        }
        let is_free =
            approach.picking == Picking::Automatic && approach.picks.is_empty() && approach.others == 0;
        let near =
            (fitting == Focus::Cone && is_free).then(|| Self::near(policy, query, approach, meter)).flatten();
        near.map_or_else(|| Self::focused(policy, query, approach, Focus::Whole, meter), Ok)
    }

    /// A leak through the watches near the secret, or an internal error in looking for one.
    fn near(policy: &Arc<Policy>, query: &Query, approach: &Approach, meter: &Meter) -> Option<Self> {
        let is_all_there_is = Statics::of(policy).total()[0] > limits::NEEDED_ACTIONS;
        let mut run = None;
        // The run records its own halt, and the meter keeps any that outlasts this try.
        let _ = meter.within(if is_all_there_is { u64::MAX } else { effort::NEAR_THE_SECRET }, |meter| {
            run = Self::focused(policy, query, approach, Focus::Cone, meter).ok();
            Ok(())
        });
        meter.take_progress();
        let mut run =
            run.filter(|run| run.verdict() == Verdict::Fails || run.halt.is_some_and(Halt::is_internal))?;
        // With the other watches the agent might know sooner.
        run.progress.safe_within = None;
        if let Some(Round { outcome: Outcome::Fails(tree, length), .. }) =
            run.rounds.last_mut().and_then(Arc::get_mut)
            && tree.nodes.len() > 1
        {
            *length = Length::PerhapsLonger;
        }
        Some(run)
    }

    fn focused(
        policy: &Arc<Policy>,
        query: &Query,
        approach: &Approach,
        focus: Focus,
        meter: &Meter,
    ) -> Result<Self, Diagnostic> {
        let mut run = Self {
            query: query.clone(),
            observer: policy.observer.unwrap_or_default(),
            problem: None,
            rounds: Vec::new(),
            halt: None,
            progress: meter.take_progress(),
        };
        match Problem::focused(policy, query, approach.engine, focus, meter) {
            Ok(problem) => {
                let problem = Problem { route: approach.route, ..problem };
                run.halt = run.refine(&problem, approach, meter).err();
                run.problem = Some(Arc::new(problem));
            }
            Err(Refusal::Halt(halt)) => run.halt = Some(halt),
            Err(Refusal::Input(error)) => return Err(error),
        }
        Ok(Self { progress: meter.take_progress(), ..run })
    }

    fn refine(&mut self, problem: &Problem, approach: &Approach, meter: &Meter) -> Result<(), Halt> {
        let picks: Vec<_> =
            approach.picks.iter().filter_map(|pick| problem.system().find_watch(pick)).collect();
        let mut step = Step::first(problem, &picks);
        loop {
            let last = advance(problem, step, approach.picking, meter, &mut |round| {
                self.rounds.push(round.clone())
            })?;
            if approach.picking == Picking::Manual || last.doubt().is_none() {
                break;
            }
            step = last.with_picks(problem, &last.automatic_picks(problem), Picking::Automatic);
        }
        for _ in 0..approach.others {
            let Some(step) = self.rounds.last().and_then(|last| last.another_leak()) else { break };
            match Round::run(problem, step, approach.picking, meter) {
                Err(Halt::NoOtherLeak) => break,
                round => self.rounds.push(Arc::new(round?)),
            }
        }
        Ok(())
    }

    /// The problem and the round that gave the verdict.
    pub fn conclusion(&self) -> Option<(&Problem, &Round)> {
        Some((self.problem.as_deref()?, self.rounds.last().filter(|_| self.halt.is_none())?))
    }

    pub fn verdict(&self) -> Verdict {
        self.conclusion().and_then(|(_, round)| round.verdict()).unwrap_or(Verdict::Unknown)
    }

    /// Whether the query holds by a proof that the checker has accepted.
    pub fn is_certified(&self) -> bool {
        self.conclusion().is_some_and(|(_, round)| round.certified.is_some())
    }

    pub fn counterexample(&self) -> Option<(&Problem, &Counterexample)> {
        let (problem, round) = self.conclusion()?;
        if let Outcome::Fails(tree, _) = &round.outcome { Some((problem, tree)) } else { None }
    }
}
