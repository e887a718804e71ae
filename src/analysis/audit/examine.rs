//! The questions about one agent and one fact. Each gets a bounded effort, and a later try takes up those left open.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::agenda::Access;
use super::finding::{Cause, Concern, Finding, Kind};
use super::scene::{Scene, Shared};
use crate::analysis::Story;
use crate::analysis::question::{Subject, all};
use crate::budget::{Budget, Halt, effort};
use crate::model::Symmetry;
use crate::policy::{Fact, Formula, Object, Query};
use crate::refine::{Approach, Engine, Route, Run};
use crate::system::System;

/// A fact with more values is not asked about the past, or about partial knowledge.
const MOST_VALUES: usize = 64;
/// Nor about partial knowledge with fewer, as a role or a reply has.
const FEWEST_VALUES: usize = 5;

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Ask {
    IsRead,
    /// Whether the agent knows some value, but for so many that were found before.
    KnowsAnother(usize),
    Knows(usize),
    HasWrongCopy,
    KnowsWithoutCopy,
    KnowsPast(usize),
    RulesOut(usize),
    LeavesAtMost(usize),
}

/// What is kept of a run on which a formula becomes true.
#[derive(Clone)]
struct Witness {
    story: Arc<Story>,
    /// The fact's value in each state, with who has just acted.
    values: Vec<(usize, Option<Object>)>,
    has_copy: bool,
}

impl Witness {
    fn position(&self) -> usize {
        self.values.last().map_or(0, |last| last.0)
    }
}

#[derive(Clone)]
enum Answer {
    Yes(Witness),
    No,
    /// With the steps within which it is no.
    Open(Option<usize>),
}

#[derive(Clone, Default)]
pub struct Outcome {
    pub findings: Vec<Finding>,
    pub is_read: bool,
    pub varies: bool,
    pub is_open: bool,
    /// If some present value is in question: the steps within which it is not inferred, if any.
    pub present: Option<Option<usize>>,
}

pub struct Examination {
    pub agent: Object,
    pub fact: Fact,
    pub access: Access,
    answers: FxHashMap<Ask, Answer>,
}

/// One try at an examination.
struct Examiner<'a> {
    scene: &'a Scene,
    /// It leaves the agent in its place.
    symmetry: &'a Symmetry,
    subject: Subject<'a>,
    examination: &'a mut Examination,
    effort: u64,
    budget: &'a Budget,
    outcome: Outcome,
}

impl Examination {
    pub fn new(agent: Object, fact: Fact, access: Access) -> Self {
        Self { agent, fact, access, answers: FxHashMap::default() }
    }

    /// What is known once each open question has had `effort` steps, and the halt that cut this short.
    pub fn attempt(
        &mut self,
        scene: &Scene,
        symmetry: &Symmetry,
        effort: u64,
        budget: &Budget,
    ) -> (Outcome, Option<Halt>) {
        let subject = Subject {
            policy: &scene.policy,
            agent: self.agent,
            atom: scene.policy.vocabulary.atom_of(self.fact),
        };
        let mut examiner = Examiner {
            scene,
            symmetry,
            subject,
            examination: self,
            effort,
            budget,
            outcome: Outcome::default(),
        };
        let halt = examiner.run().err();
        (examiner.outcome, halt)
    }
}

impl Examiner<'_> {
    /// The run of a query, which has a verdict unless the effort is spent. Other examinations keep the cores busy,
    /// so the search works alone. First the diagrams get a short try, which is enough for a small policy, or for a purge.
    fn check(&self, property: Formula) -> Result<Option<Run>, Halt> {
        let query = self.scene.origin.asking(property);
        let engine = if self.scene.is_small { Engine::Direct } else { Engine::Cegar };
        let by_diagrams = Approach { engine, ..Approach::default() };
        let by_search = Approach { route: Route::Search, ..Approach::default() };
        if self.scene.has_actions() {
            let short = self.check_within(&query, &by_diagrams, self.effort / effort::DIAGRAMS_IN_AUDIT);
            if let Ok(Some(Run { halt: None, .. })) | Err(Halt::Internal(_)) = short {
                return short;
            }
        }
        match self.check_within(&query, &by_search, self.effort) {
            Err(Halt::Limit(_)) if self.scene.has_actions() => {
                self.check_within(&query, &Approach::default(), self.effort)
            }
            searched => searched,
        }
    }

    fn check_within(&self, query: &Query, approach: &Approach, effort: u64) -> Result<Option<Run>, Halt> {
        let mut run = None;
        let ended = self.budget.apart().meter().within(effort, |meter| {
            let checked = Run::check(&self.scene.policy, query, approach, meter);
            run.insert(checked.map_err(|_| Halt::Internal("the initial states are gone"))?)
                .halt
                .map_or(Ok(()), Err)
        })?;
        Ok(run.map(|run| Run { halt: ended.map_or(Some(Halt::Fuel), |()| None), ..run }))
    }

    /// Whether the formula can become true.
    fn ask(&mut self, ask: Ask, formula: impl FnOnce(&Subject) -> Formula) -> Result<Answer, Halt> {
        if let Some(answer) = self.examination.answers.get(&ask) {
            return Ok(answer.clone());
        }
        let run = self.check(formula(&self.subject).never())?;
        let Some(run) = run.as_ref().filter(|run| run.halt.is_none()) else {
            self.outcome.is_open = true;
            return Ok(Answer::Open(run.and_then(|run| run.progress.safe_within)));
        };
        let answer = self.witness(run).map_or(Answer::No, Answer::Yes);
        self.examination.answers.insert(ask, answer.clone());
        Ok(answer)
    }

    fn witness(&self, run: &Run) -> Option<Witness> {
        let ((problem, tree), Examination { agent, fact, .. }) = (run.counterexample()?, &*self.examination);
        let (system, end): (&System, _) = (problem.system(), tree.telling_node());
        let value = |node: usize| {
            let actor = tree.parent(node).map(|(_, step)| system.actor(step.action));
            (system.vocabulary().position(*fact, &tree.nodes[node].state.facts), actor)
        };
        let pair = system.find_pair(*agent, &self.subject.atom);
        Some(Witness {
            story: Arc::new(Story::of(run)?),
            values: tree.run_to(end).into_iter().map(value).collect(),
            has_copy: pair.is_some_and(|pair| tree.nodes[end].state.local(pair.copy()) != 0),
        })
    }

    /// None while it is open.
    fn shared(&mut self, question: fn(usize) -> Shared, position: usize) -> Result<Option<bool>, Halt> {
        let (scene, fact) = (self.scene, self.examination.fact);
        let (first, first_position) = scene.first(&scene.symmetry, |object| object, fact, Some(position));
        let key = (first, question(first_position));
        if let Some(answer) = scene.recalled(key) {
            return Ok(Some(answer));
        }
        let (has, start) = (self.is(position), scene.start(fact));
        let property = match key.1 {
            Shared::Has(_) if start == Some(position) => return Ok(Some(true)),
            Shared::Lacks(_) | Shared::StartsWithout(_) if start.is_some_and(|start| start != position) => {
                return Ok(Some(true));
            }
            Shared::StartsWithout(_) if start.is_some() => return Ok(Some(false)),
            Shared::Has(_) => has.never(),
            Shared::Lacks(_) => has.negated().never(),
            Shared::StartsWithout(_) => has,
        };
        let run = self.check(property)?.filter(|run| run.halt.is_none());
        let answer = run.map(|run| run.counterexample().is_some());
        answer.into_iter().for_each(|answer| scene.record(key, answer));
        self.outcome.is_open |= answer.is_none();
        Ok(answer)
    }

    fn is(&self, position: usize) -> Formula {
        self.subject.is(self.scene.policy.vocabulary.number(self.examination.fact, position))
    }

    /// One value of each kind.
    fn positions(&self) -> Vec<usize> {
        let fact = self.examination.fact;
        let is_first = |&position: &usize| {
            self.scene.first(self.symmetry, |object| object, fact, Some(position)).1 == position
        };
        (0..self.scene.policy.vocabulary.value_count(fact)).rev().filter(is_first).collect()
    }

    /// None while it is open.
    fn varies(&mut self) -> Result<Option<bool>, Halt> {
        let fact = self.examination.fact;
        if self.scene.is_constant(fact) {
            return Ok(Some(false));
        }
        if let Some(start) = self.scene.start(fact) {
            return self.shared(Shared::Lacks, start);
        }
        let run = self.check(Formula::Constant(false))?;
        let some = run.and_then(|run| self.witness(&run));
        self.outcome.is_open |= some.is_none();
        some.map_or(Ok(None), |some| self.shared(Shared::Lacks, some.position()))
    }

    fn run(&mut self) -> Result<(), Halt> {
        self.outcome.present = Some(None);
        let varies = self.varies()?;
        self.outcome.varies = varies == Some(true);
        if varies == Some(false) || self.examination.access == Access::Always {
            self.outcome.present = None;
        } else if varies.is_some() {
            self.outcome.present = self.ask_present()?;
            if self.scene.policy.vocabulary.value_count(self.examination.fact) <= MOST_VALUES
                && self.outcome.present.is_none()
            {
                self.ask_past()?;
                self.ask_partial()?;
            }
        }
        self.outcome.is_read = match self.examination.access {
            Access::Never => false,
            Access::Always => true,
            _ => matches!(self.ask(Ask::IsRead, |it| it.is_seen())?, Answer::Yes(_)),
        };
        Ok(())
    }

    /// Returns what is left in question, as [`Outcome::present`] has it.
    fn ask_present(&mut self) -> Result<Option<Option<usize>>, Halt> {
        let (vocabulary, fact) = (&self.scene.policy.vocabulary, self.examination.fact);
        let unseen = |subject: &Subject, known| all([subject.is_seen().negated(), known]);
        let (count, mut found, mut open) = (vocabulary.value_count(fact), Vec::new(), Vec::new());
        // Of a variable, any value is asked for that has not been found, which takes one question where there is none.
        while count > 2 && (found.is_empty() || count > effort::VALUES_ONE_BY_ONE) {
            let others = found.iter().map(|&position| self.is(position).negated()).collect_vec();
            let formula = |it: &Subject| all(others.into_iter().chain([unseen(it, it.is_known(None))]));
            match self.ask(Ask::KnowsAnother(found.len()), formula)? {
                Answer::Yes(witness) => {
                    let first =
                        |position| self.scene.first(self.symmetry, |object| object, fact, Some(position)).1;
                    found.extend((0..count).filter(|&position| first(position) == first(witness.position())));
                    self.found(Kind::Present, witness.position(), witness)?;
                }
                Answer::No => return Ok(None),
                Answer::Open(safe) => return Ok(Some(safe)),
            }
        }
        for position in self.positions().into_iter().filter(|position| !found.contains(position)) {
            let value = vocabulary.number(fact, position);
            match self.ask(Ask::Knows(position), |it| unseen(it, it.is_known(Some(value))))? {
                Answer::Yes(witness) => self.found(Kind::Present, position, witness)?,
                Answer::No => {}
                Answer::Open(safe) => open.push(safe),
            }
        }
        Ok(open.into_iter().min())
    }

    fn ask_past(&mut self) -> Result<(), Halt> {
        let (scene, fact) = (self.scene, self.examination.fact);
        let first = |position| scene.first(self.symmetry, |object| object, fact, Some(position)).1;
        let known = self.outcome.findings.iter().map(|finding| first(finding.position)).collect_vec();
        // A value that stays is known of the past only where it is known of the present.
        for position in self
            .positions()
            .into_iter()
            .filter(|position| !known.contains(position) && scene.may_lose(fact, *position))
        {
            if self.shared(Shared::StartsWithout, position)? == Some(true) {
                let value = scene.policy.vocabulary.number(fact, position);
                if let Answer::Yes(witness) =
                    self.ask(Ask::KnowsPast(position), |it| it.is_known_unread_once(value))?
                {
                    self.found(Kind::Past, position, witness)?;
                }
            }
        }
        Ok(())
    }

    fn ask_partial(&mut self) -> Result<(), Halt> {
        let (scene, fact) = (self.scene, self.examination.fact);
        let count = scene.policy.vocabulary.value_count(fact);
        if count < FEWEST_VALUES || self.outcome.findings.iter().any(|finding| finding.kind == Kind::Present)
        {
            return Ok(());
        }
        // Counting is costly, and of no use unless half of the values can be ruled out, each at some time.
        let (mut values, mut kept) = (0, 0);
        for (position, alike) in (0..count)
            .map(|position| scene.first(self.symmetry, |object| object, fact, Some(position)).1)
            .sorted()
            .dedup_with_count()
            .map(|(alike, position)| (position, alike))
        {
            let Some(is_had) = self.shared(Shared::Has, position)? else { return Ok(()) };
            if is_had {
                let other = self.is(position).negated();
                let answer =
                    self.ask(Ask::RulesOut(position), |it| all([it.is_seen().negated(), it.knows(other)]))?;
                (values, kept) = (values + alike, kept + if let Answer::No = answer { alike } else { 0 });
            }
        }
        let mut least = None;
        for left in (kept.max(2)..=values / 2).rev() {
            let formula = |it: &Subject| all([it.is_seen().negated(), it.leaves_at_most(left)]);
            let Answer::Yes(witness) = self.ask(Ask::LeavesAtMost(left), formula)? else { break };
            least = Some((Kind::Partial { left, all: values }, witness));
        }
        least.map_or(Ok(()), |(kind, witness)| self.found(kind, witness.position(), witness))
    }

    fn found(&mut self, kind: Kind, position: usize, witness: Witness) -> Result<(), Halt> {
        let (Examination { agent, fact, .. }, values) = (&*self.examination, &witness.values);
        let (agent, fact) = (*agent, *fact);
        let last = values.iter().rposition(|value| value.0 == position).unwrap_or(0);
        let since =
            values[..last].iter().rposition(|value| value.0 != position).map_or(0, |before| before + 1);
        let cause = match values[since].1 {
            Some(actor) if actor == agent => Cause::TheAgent,
            Some(_) => Cause::SomebodyElse,
            None if self.shared(Shared::StartsWithout, position)? == Some(false) => Cause::Default,
            None => Cause::Chance,
        };
        let concern = self.concern(kind == Kind::Present && position == 1 && witness.has_copy)?;
        let needs_others = values.iter().any(|value| value.1.is_some_and(|actor| actor != agent));
        let finding = Finding {
            agent,
            fact,
            position,
            kind,
            concern,
            cause,
            needs_others,
            story: witness.story,
            is_told: true,
        };
        self.outcome.findings.push(finding);
        Ok(())
    }

    /// A truth is merely remembered if it is known just where the agent's stale copy says so.
    fn concern(&mut self, has_copy: bool) -> Result<Concern, Halt> {
        let policy = &self.scene.policy;
        let unseen =
            |it: &Subject, parts: [Formula; 2]| all(parts.into_iter().chain([it.is_seen().negated()]));
        let is_remembered = has_copy
            && policy.vocabulary.content(self.examination.fact).domain().is_none()
            && !policy.observer.unwrap_or_default().remembers()
            && matches!(self.ask(Ask::HasWrongCopy, |it| unseen(it, [it.copy(), it.is(0)]))?, Answer::No)
            && matches!(
                self.ask(Ask::KnowsWithoutCopy, |it| unseen(
                    it,
                    [it.copy().negated(), it.is_known(Some(1))]
                ))?,
                Answer::No
            );
        Ok(match self.examination.access {
            _ if is_remembered => Concern::Remembered,
            Access::Never
                if System::is_plainly_false(
                    policy,
                    &self.subject.permission(None),
                    &self.budget.meter(),
                )? =>
            {
                Concern::Unreadable
            }
            Access::Never => Concern::Withheld,
            _ => Concern::Guarded,
        })
    }
}
