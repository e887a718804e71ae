//! The tree of picks made on one query.

use std::sync::Arc;

use serde::{Deserialize, Serialize};

use crate::policy::{Observer, Policy, Query};
use crate::refine::{Engine, Picking, Problem, Prop, Round, Run, Step, Verdict, Why};
use crate::syntax::Diagnostic;

pub type MoveId = usize;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Investigation {
    pub query: String,
    /// The text of a query that is not in the policy.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub formula: Option<String>,
    #[serde(default)]
    pub engine: Engine,
    /// None for the policy's own.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub observer: Option<Observer>,
    /// The move that the analyst was looking at.
    #[serde(default)]
    pub at: MoveId,
    /// The first is the start, and every other comes after its parent.
    #[serde(rename = "move")]
    pub moves: Vec<Move>,
}

/// Some picks, and by implication the automatic rounds that follow them.
#[derive(Clone, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Move {
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub parent: Option<MoveId>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub picks: Vec<String>,
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub automatic: bool,
    /// In place of picks, it asks for a leak that rests on other clues.
    #[serde(default, skip_serializing_if = "std::ops::Not::not")]
    pub another: bool,
    /// None if the move was interrupted, or passed over by automatic picking.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub verdict: Option<Verdict>,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    pub note: String,
}

impl Investigation {
    pub fn new(query: &str, formula: Option<String>) -> Self {
        Self {
            query: query.to_owned(),
            formula,
            engine: Engine::Cegar,
            observer: None,
            at: 0,
            moves: vec![Move::default()],
        }
    }

    /// The record of a run, with a move for its start and for each automatic pick.
    pub fn of(run: &Run, engine: Engine, observer: Option<Observer>) -> Self {
        let mut record = Self { engine, observer, ..Self::new(&run.query.name, None) };
        let Some(problem) = &run.problem else { return record };
        for round in &run.rounds {
            let picked = |wanted| {
                let picks = round
                    .step
                    .revealed
                    .iter()
                    .filter(|&&(prop, why)| why == wanted && matches!(prop, Prop::Watch(_)));
                picks.map(|(prop, _)| prop.name(problem.system())).collect::<Vec<_>>()
            };
            record.moves[0].picks.extend(picked(Why::Picked));
            let picks = picked(Why::AutoPicked);
            if !picks.is_empty() {
                record.at = record.branch(record.at, picks, true);
            }
            if !round.step.passed.is_empty() {
                record.at = record.another(record.at);
            }
            record.moves[record.at].verdict = round.verdict();
        }
        record
    }

    /// The child of `parent` with these picks, which is added if it is new.
    pub fn branch(&mut self, parent: MoveId, picks: Vec<String>, automatic: bool) -> MoveId {
        let existing = self
            .children(parent)
            .find(|&child| self.moves[child].picks == picks && !self.moves[child].another);
        existing.unwrap_or_else(|| {
            self.moves.push(Move { parent: Some(parent), picks, automatic, ..Move::default() });
            self.moves.len() - 1
        })
    }

    /// The child of `parent` that asks for another leak, which is added if it is new.
    pub fn another(&mut self, parent: MoveId) -> MoveId {
        let existing = self.children(parent).find(|&child| self.moves[child].another);
        existing.unwrap_or_else(|| {
            self.moves.push(Move { parent: Some(parent), another: true, ..Move::default() });
            self.moves.len() - 1
        })
    }

    /// Whether format 1 cannot hold it.
    pub(super) fn needs_format_2(&self) -> bool {
        self.observer.is_some() || self.moves.iter().any(|step| step.another)
    }

    pub fn children(&self, parent: MoveId) -> impl Iterator<Item = MoveId> {
        (parent + 1..self.moves.len()).filter(move |&child| self.moves[child].parent == Some(parent))
    }

    /// The moves from the start down to `last`.
    pub fn line_to(&self, last: MoveId) -> Vec<MoveId> {
        let mut line: Vec<_> = std::iter::successors(Some(last), |&id| self.moves[id].parent).collect();
        line.reverse();
        line
    }

    /// Whether it holds anything that recomputing would not bring back.
    pub fn has_work(&self) -> bool {
        self.formula.is_some()
            || self.moves.iter().any(|step| !step.picks.is_empty() || !step.note.is_empty())
    }

    /// What the query is about: `policy`, or for a one-off query its unreduced form.
    pub fn subject(&self, policy: &Arc<Policy>) -> Arc<Policy> {
        if self.formula.is_some() { policy.for_other_queries() } else { policy }.observed_by(self.observer)
    }

    /// The query, given its [`Self::subject`].
    pub fn resolve(&self, policy: &Policy) -> Result<Query, String> {
        let first = |errors: Vec<Diagnostic>| errors.first().map(Diagnostic::summary).unwrap_or_default();
        match &self.formula {
            Some(text) => policy.parse_query(&self.query, text).map_err(first),
            None => policy
                .query(&self.query)
                .cloned()
                .ok_or_else(|| format!("the policy has no query `{}`", self.query)),
        }
    }

    /// How a move's rounds are to be recomputed so that they end as they did.
    pub fn picking(&self, id: MoveId) -> Picking {
        let passed_over =
            self.moves[id].verdict.is_none() && self.children(id).any(|child| self.moves[child].automatic);
        if passed_over { Picking::Automatic } else { Picking::Manual }
    }

    pub(super) fn flaw(&self) -> Option<String> {
        let misplaced = |(id, step): (MoveId, &Move)| step.parent.map_or(id > 0, |parent| parent >= id);
        if let Some(id) = self.moves.iter().enumerate().position(misplaced) {
            return Some(format!("move {id} of `{}` does not follow its parent", self.query));
        }
        (self.at >= self.moves.len()).then(|| format!("`{}` has no move {}", self.query, self.at))
    }
}

impl Move {
    /// The step into this move's first round. Picks that name nothing in the problem are passed over.
    pub fn step(&self, problem: &Problem, parent: Option<&Round>) -> Step {
        let system = problem.system();
        let picks: Vec<_> = self
            .picks
            .iter()
            .filter_map(|pick| system.find_watch(&system.policy.parse_pick(pick).ok()?))
            .collect();
        if let Some(step) = parent.filter(|_| self.another).and_then(Round::another_leak) {
            return step;
        }
        match parent {
            Some(round) => round.with_picks(
                problem,
                &picks,
                if self.automatic { Picking::Automatic } else { Picking::Manual },
            ),
            None => Step::first(problem, &picks),
        }
    }
}
