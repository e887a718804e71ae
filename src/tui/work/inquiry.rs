//! One query under investigation: its stored picks, the rounds computed for them, and the round on screen.

use std::sync::Arc;

use super::catalogue::Catalogue;
use crate::analysis::{Stronger, stands_still};
use crate::budget::{Budget, Halt};
use crate::model::Refusal;
use crate::policy::{Policy, Query};
use crate::refine::{Outcome, Picking, Possible, Problem, Round, Step};
use crate::session::{Investigation, MoveId};
use crate::system::Watch;
use crate::tui::shell::job::{CRASHED, Env, Job};

/// A problem, with the names that the panes list.
pub struct Grounded {
    pub problem: Problem,
    pub catalogue: Catalogue,
    /// No action can ever happen.
    pub is_still: bool,
}

enum Progress {
    Grounded(Arc<Grounded>),
    Round(Arc<Round>),
    Refused(Refusal),
    Finished,
}

/// What has been computed for one move.
#[derive(Default)]
pub struct Computed {
    pub rounds: Vec<Arc<Round>>,
    pub halt: Option<Halt>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Pace {
    Paused,
    OneRound,
    Running,
    AutoPicking,
}

/// A round by its move and its index there.
pub type RoundId = (MoveId, usize);

type Pondered = Result<Vec<Possible>, Halt>;

pub struct Inquiry {
    pub record: Investigation,
    /// The query, or what is wrong with it.
    pub query: Result<Query, String>,
    pub grounded: Option<Arc<Grounded>>,
    pub computed: Vec<Computed>,
    pub policy: Arc<Policy>,
    /// The index of the round on screen within the move `record.at`; none to follow the latest.
    pinned: Option<usize>,
    /// The end of the line along which step, run and redo go.
    tip: MoveId,
    pace: Pace,
    job: Option<Job<Progress>>,
    /// The move that the job works on, until it has reported its end.
    working_on: Option<MoveId>,
    /// For a secret that is kept from the default observer, what a short try with the others found.
    pub stronger: Option<Stronger>,
    trying: Option<Job<Stronger>>,
    /// A round that shows a leak, and once it is known, what the agent thinks possible along it.
    leak: Option<(Arc<Round>, Option<Pondered>)>,
    pondering: Option<Job<Pondered>>,
}

impl Inquiry {
    pub fn new(policy: &Arc<Policy>, record: Investigation) -> Self {
        let policy = &record.subject(policy);
        Self {
            query: record.resolve(policy),
            grounded: None,
            computed: record.moves.iter().map(|_| Computed::default()).collect(),
            policy: policy.clone(),
            pinned: None,
            tip: record.at,
            pace: Pace::Running,
            job: None,
            working_on: None,
            stronger: None,
            trying: None,
            leak: None,
            pondering: None,
            record,
        }
    }

    pub fn budget(&self) -> Option<&Budget> {
        self.job.as_ref().map(|job| &job.budget)
    }

    /// The round on screen: the chosen one, or the nearest before it that exists yet.
    pub fn place(&self) -> Option<RoundId> {
        self.record.line_to(self.record.at).into_iter().rev().find_map(|id| {
            let last = self.computed[id].rounds.len().checked_sub(1)?;
            Some((id, self.pinned.filter(|_| id == self.record.at).map_or(last, |index| index.min(last))))
        })
    }

    pub fn round(&self, (id, index): RoundId) -> &Arc<Round> {
        &self.computed[id].rounds[index]
    }

    /// The places from the first round down to `last`. A round's number is this list's length.
    pub fn line_to(&self, last: RoundId) -> Vec<RoundId> {
        let places = |id: MoveId| {
            (0..if id == last.0 { last.1 + 1 } else { self.computed[id].rounds.len() })
                .map(move |index| (id, index))
        };
        self.record.line_to(last.0).into_iter().flat_map(places).collect()
    }

    /// Whether the round on screen is waiting for rounds that are yet to come.
    pub fn is_waiting(&self) -> bool {
        let at = self.record.at;
        !self.is_complete(at) && self.pinned.is_none_or(|index| index >= self.computed[at].rounds.len())
    }

    /// Why the rounds being waited for do not come.
    pub fn halt(&self) -> Option<Halt> {
        self.record.line_to(self.record.at).into_iter().rev().find_map(|id| self.computed[id].halt)
    }

    fn is_complete(&self, id: MoveId) -> bool {
        self.computed[id].rounds.last().is_some_and(|last| match last.outcome {
            Outcome::Undecided(_) => self.record.children(id).next().is_some(),
            _ => last.next().is_none(),
        })
    }

    /// Shows a round of a move, or with no index its latest.
    pub fn show(&mut self, id: MoveId, index: Option<usize>) {
        if !self.record.line_to(self.tip).contains(&id) {
            self.tip = id;
        }
        (self.record.at, self.pinned) = (id, index);
        if self.pace == Pace::AutoPicking {
            self.pace = Pace::Running;
        }
    }

    pub fn pick(&mut self, parent: MoveId, picks: Vec<String>, automatic: bool) {
        let child = self.record.branch(parent, picks, automatic);
        self.enter(child, if automatic { Pace::AutoPicking } else { Pace::Running });
    }

    /// Whether there is a leak on screen to find another to.
    pub fn another_leak(&mut self) -> bool {
        let Some((parent, _)) = self.place().filter(|&place| self.round(place).another_leak().is_some())
        else {
            return false;
        };
        let child = self.record.another(parent);
        self.enter(child, Pace::Running);
        true
    }

    fn enter(&mut self, id: MoveId, pace: Pace) {
        self.computed.resize_with(self.record.moves.len(), Computed::default);
        self.computed[id].halt = None;
        self.show(id, None);
        self.pace = pace;
    }

    pub fn names(&self, watches: impl IntoIterator<Item = Watch>) -> Vec<String> {
        let Some(grounded) = &self.grounded else { return Vec::new() };
        watches.into_iter().map(|watch| grounded.problem.system().watch_name(watch)).collect()
    }

    pub fn auto_pick(&mut self) {
        self.pinned = None;
        self.resume(Pace::AutoPicking);
    }

    pub fn run(&mut self) {
        self.show(self.tip, None);
        self.resume(Pace::Running);
    }

    fn resume(&mut self, pace: Pace) {
        self.computed.iter_mut().for_each(|computed| computed.halt = None);
        self.pace = pace;
    }

    /// The next round of the line; after the last, the first again.
    pub fn step(&mut self) {
        if self.is_waiting() && self.job.is_none() {
            return self.resume(Pace::OneRound);
        }
        let line = self.line_to((self.tip, self.computed[self.tip].rounds.len().saturating_sub(1)));
        let line: Vec<_> =
            line.into_iter().filter(|&(id, index)| index < self.computed[id].rounds.len()).collect();
        let after = line.iter().position(|&place| Some(place) == self.place()).map_or(0, |at| at + 1);
        match line.get(after) {
            None if !self.is_complete(self.tip) => self.show(self.tip, None),
            next => next.or(line.first()).into_iter().for_each(|&(id, index)| self.show(id, Some(index))),
        }
    }

    pub fn undo(&mut self) -> bool {
        self.record.moves[self.record.at].parent.map(|parent| self.show(parent, None)).is_some()
    }

    pub fn redo(&mut self) -> bool {
        let toward_tip = self.record.line_to(self.tip).into_iter().find(|&id| id > self.record.at);
        toward_tip
            .or(self.record.children(self.record.at).last())
            .map(|child| self.show(child, None))
            .is_some()
    }

    /// Whether there was work to stop.
    pub fn stop(&mut self) -> bool {
        let Some(id) = self.working_on else { return false };
        self.set_aside();
        self.computed[id].halt = Some(Halt::Cancelled);
        self.pace = Pace::Paused;
        true
    }

    /// Frees the rounds, which come back when they are next needed.
    pub fn forget(&mut self) {
        (self.grounded, self.leak, self.pondering) = (None, None, None);
        self.computed.fill_with(Computed::default);
    }

    /// Cancels the work until the next poll.
    pub fn set_aside(&mut self) {
        (self.job, self.working_on) = (None, None);
    }

    /// Takes in what the worker has sent, and starts whatever is due.
    pub fn poll(&mut self, env: &Env) {
        let (results, ended) = Job::drain(&mut self.job);
        results.into_iter().for_each(|progress| self.absorb(progress));
        if ended && let Some(id) = self.working_on.take() {
            self.computed[id].halt = Some(CRASHED);
        }
        if self.pace == Pace::AutoPicking && self.job.is_none() {
            self.take_suggestions();
        }
        let due = self.due();
        // The move on screen comes first; other branches wait their turn.
        if due.is_some() && self.working_on.is_some_and(|id| Some(id) != due && self.is_waiting()) {
            self.set_aside();
        }
        if let Some(id) = due.filter(|_| self.job.is_none() && self.pace != Pace::Paused) {
            self.start(id, env);
        }
        self.try_stronger(env);
        self.ponder(env);
    }

    /// For the leak on screen.
    pub fn possible(&self) -> Option<&[Possible]> {
        Some(self.leak.as_ref()?.1.as_ref()?.as_deref().unwrap_or_default())
    }

    /// One that was met in finding that.
    pub fn internal_error(&self) -> Option<Halt> {
        self.leak.as_ref()?.1.as_ref()?.as_ref().err().copied()
    }

    fn ponder(&mut self, env: &Env) {
        let round =
            self.place().map(|place| self.round(place).clone()).filter(|round| round.leak().is_some());
        if round.as_ref().map(Arc::as_ptr) != self.leak.as_ref().map(|leak| Arc::as_ptr(&leak.0)) {
            self.leak = round.clone().map(|round| (round, None));
            self.pondering = round.zip(self.grounded.clone()).map(|(round, grounded)| {
                Job::spawn(env, move |budget, report| {
                    report(round.possibilities(&grounded.problem, &budget.meter()))
                })
            });
        }
        let (mut found, ended) = Job::drain(&mut self.pondering);
        if let Some((_, possible @ None)) = &mut self.leak {
            *possible = found.pop().or(ended.then(|| Ok(Vec::new())));
        }
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some() || self.trying.is_some() || self.pondering.is_some()
    }

    fn try_stronger(&mut self, env: &Env) {
        let (mut found, ended) = Job::drain(&mut self.trying);
        self.stronger = self.stronger.or(found.pop()).or(ended.then_some(Stronger::UNKNOWN));
        let holds = self.place().is_some_and(|place| matches!(self.round(place).outcome, Outcome::Holds(_)));
        if let Ok(query) = &self.query
            && holds
            && self.stronger.is_none()
            && self.trying.is_none()
            && Stronger::is_due(&self.policy, query)
        {
            let (policy, query) = (self.policy.clone(), query.clone());
            self.trying = Some(Job::spawn(env, move |budget, report| {
                report(Stronger::find(&policy, &query, &budget.meter()))
            }));
        }
    }

    fn absorb(&mut self, progress: Progress) {
        let Some(id) = self.working_on else { return };
        match progress {
            Progress::Grounded(grounded) => return self.grounded = Some(grounded),
            Progress::Round(round) => {
                self.record.moves[id].verdict = round.verdict().or(self.record.moves[id].verdict);
                return self.computed[id].rounds.push(round);
            }
            Progress::Refused(Refusal::Input(error)) => self.query = Err(error.summary()),
            Progress::Refused(Refusal::Halt(halt)) => self.computed[id].halt = Some(halt),
            Progress::Finished => {}
        }
        self.set_aside();
        if self.pace == Pace::OneRound {
            self.pace = Pace::Paused;
        }
    }

    fn take_suggestions(&mut self) {
        let at = self.record.at;
        let Some((grounded, last)) = self.grounded.as_ref().zip(self.computed[at].rounds.last()) else {
            return;
        };
        match last.outcome {
            Outcome::Open(_) | Outcome::Undecided(_) => {
                self.pick(at, self.names(last.automatic_picks(&grounded.problem)), true);
                // The branch may have been computed before.
                self.take_suggestions();
            }
            Outcome::Holds(_) | Outcome::Fails(..) => self.pace = Pace::Running,
            Outcome::Spurious(..) | Outcome::Unsettled(..) => {}
        }
    }

    fn due(&self) -> Option<MoveId> {
        let can_start_from = |id: MoveId| {
            self.is_complete(id) || (self.computed[id].halt.is_some() && !self.computed[id].rounds.is_empty())
        };
        let mut moves = self.record.line_to(self.record.at).into_iter().chain(0..self.computed.len());
        moves.find(|&id| {
            self.query.is_ok()
                && !self.is_complete(id)
                && self.computed[id].halt.is_none()
                && self.record.moves[id].parent.is_none_or(can_start_from)
        })
    }

    fn start(&mut self, id: MoveId, env: &Env) {
        let Ok(query) = self.query.clone() else { return };
        let (policy, engine, grounded, stored) =
            (self.policy.clone(), self.record.engine, self.grounded.clone(), self.record.moves[id].clone());
        let parent = stored.parent.and_then(|parent| self.computed[parent].rounds.last().cloned());
        // A round that automatic picking passed over is done again, now with its proof.
        let rounds = &mut self.computed[id].rounds;
        let again = rounds.pop_if(|last| last.next().is_none()).map(|last| last.step.clone());
        let resumed: Option<Step> = again.or_else(|| rounds.last()?.next().cloned());
        let picking = if self.pace == Pace::AutoPicking && id == self.record.at {
            Picking::Automatic
        } else {
            self.record.picking(id)
        };
        let one_round = self.pace == Pace::OneRound;
        self.working_on = Some(id);
        self.job = Some(Job::spawn(env, move |budget, report| {
            let meter = budget.meter();
            let work = || {
                let grounded = match grounded {
                    Some(grounded) => grounded,
                    None => {
                        let problem = Problem::new(&policy, &query, engine, &meter)?;
                        let is_still = stands_still(&problem.model, &meter)?;
                        Arc::new(Grounded { catalogue: Catalogue::of(&problem), problem, is_still })
                    }
                };
                report(Progress::Grounded(grounded.clone()));
                let mut next =
                    Some(resumed.unwrap_or_else(|| stored.step(&grounded.problem, parent.as_deref())));
                while let Some(step) = next {
                    let round = Round::run(&grounded.problem, step, picking, &meter)?;
                    next = round.next().filter(|_| !one_round).cloned();
                    report(Progress::Round(Arc::new(round)));
                }
                Ok(())
            };
            report(work().map_or_else(Progress::Refused, |()| Progress::Finished));
        }));
    }
}
