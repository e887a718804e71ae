//! One round: abstract, check, and then conclude, refine or ask.

use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

use super::{Abstraction, Doubt, Failure, Problem, Prop, Step, Why};
use crate::budget::{Halt, Meter};
use crate::engine::{AbstractTree, Extent};
use crate::model::Symmetry;
use crate::proof::Certified;
use crate::search::{Possible, possibilities};
use crate::system::{Counterexample, Knowledge, Watch};

#[derive(Clone, Copy, Debug, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    Holds,
    Fails,
    Open,
    Unknown,
}

impl Verdict {
    pub fn name(self) -> &'static str {
        match self {
            Self::Holds => "holds",
            Self::Fails => "fails",
            Self::Open => "open",
            Self::Unknown => "unknown",
        }
    }
}

/// Who answers a doubt. For the analyst a round first proves that the picks so far leak nothing;
/// automatic picking goes on regardless, and skips that proof.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Picking {
    Manual,
    Automatic,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Proof {
    /// True in an abstract model, which has every concrete behaviour and more.
    Abstraction,
    /// True in a model that hides nothing relevant.
    Exact,
    /// The actions on the secret can be left out of any run unnoticed.
    Purge,
    /// These are true at first, every action keeps them true, and they imply the property.
    Invariant(Vec<String>),
    /// One of these turns any run to the secret into a look-alike.
    LookAlikes(Vec<String>),
}

/// Of the run to a violation.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Length {
    /// The shortest in its abstract model, and nothing more is called for.
    Unexamined,
    Shortest,
    /// Looking for a shorter one took too long.
    PerhapsLonger,
}

#[derive(Debug)]
pub enum Outcome {
    Holds(Proof),
    Fails(Counterexample, Length),
    Spurious(Failure, Step),
    /// This doubt is real, but others may rest on hidden facts, so more of those are revealed.
    Unsettled(Doubt, Step),
    /// The visible watches leak nothing, and others are hidden.
    Open(Doubt),
    /// As `Open`, without the proof that the visible watches leak nothing.
    Undecided(Doubt),
}

#[derive(Debug)]
pub struct Round {
    pub step: Step,
    pub abstraction: Abstraction,
    pub extent: Extent,
    /// The abstract counterexample or doubt; none if the property holds.
    pub tree: Option<AbstractTree>,
    pub outcome: Outcome,
    /// For a property that holds, if the checker has accepted a proof of it.
    pub certified: Option<Arc<Certified>>,
    pub elapsed: Duration,
}

impl Round {
    /// The step that follows without a pick.
    pub fn next(&self) -> Option<&Step> {
        match &self.outcome {
            Outcome::Spurious(_, step) | Outcome::Unsettled(_, step) => Some(step),
            _ => None,
        }
    }

    pub fn doubt(&self) -> Option<&Doubt> {
        match &self.outcome {
            Outcome::Unsettled(doubt, _) | Outcome::Open(doubt) | Outcome::Undecided(doubt) => Some(doubt),
            _ => None,
        }
    }

    /// The run of a leak and the knowledge at its end, if the counterexample is no more than that.
    pub fn leak(&self) -> Option<(&Counterexample, &Knowledge)> {
        let Outcome::Fails(tree, _) = &self.outcome else { return None };
        let claim = tree.knowledge.iter().exactly_one().ok()?;
        (tree.run_to(claim.node).len() == tree.nodes.len() && tree.loops.is_empty() && tree.plans.is_empty())
            .then_some((tree, claim))
    }

    /// What the agent thinks possible along [`Self::leak`], as far as that is found in a bounded time.
    /// The only error is an internal one.
    pub fn possibilities(&self, problem: &Problem, meter: &Meter) -> Result<Vec<Possible>, Halt> {
        let symmetry = problem.cases.as_ref().map_or(Symmetry::NONE, |cases| &cases.loose);
        // Whoever sees a value also sees that it is shown.
        let is_seen = |watch: &Watch| {
            let copy = watch.local().map(|local| Watch::Local(local.pair.copy()));
            copy.into_iter().chain([*watch]).any(|watch| self.step.visible.reveals(watch))
        };
        let watches = problem.telling.iter().copied().filter(is_seen);
        let found = self.leak().map(|leak| possibilities(&problem.model, symmetry, watches, leak, meter));
        found
            .filter(|found| found.as_ref().err().is_none_or(|halt| halt.is_internal()))
            .unwrap_or(Ok(Vec::new()))
    }

    pub fn verdict(&self) -> Option<Verdict> {
        match self.outcome {
            Outcome::Holds(_) => Some(Verdict::Holds),
            Outcome::Fails(..) => Some(Verdict::Fails),
            Outcome::Open(_) => Some(Verdict::Open),
            Outcome::Spurious(..) | Outcome::Unsettled(..) | Outcome::Undecided(_) => None,
        }
    }

    pub fn with_picks(&self, problem: &Problem, picks: &[Watch], picking: Picking) -> Step {
        let (why, reason) = match picking {
            Picking::Manual => (Why::Picked, "picked by the analyst"),
            Picking::Automatic => (Why::AutoPicked, "picked automatically, as the best suggestions"),
        };
        let mut step = Step::from(self.step.visible.clone(), reason);
        step.lead = self.doubt().and_then(|doubt| doubt.lead.clone());
        step.reveal(&problem.model, picks.iter().copied().map(Prop::Watch), why);
        step.visible.learned.extend(picks.iter().copied().map(Prop::Watch));
        if problem.needs_exact_guards() {
            step.widen(problem, usize::MAX);
        }
        // A doubt that no local splits says nothing of a leak elsewhere, which hidden facts may be masking.
        if picking == Picking::Automatic
            && step.lead.is_none()
            && self.doubt().is_some_and(|doubt| doubt.splitting() == 0)
        {
            let picked = step.revealed.len();
            step.widen(problem, self.step.visible.fact_count);
            if step.revealed.len() > picked {
                step.reason += ", with the facts nearest to the secret";
            }
        }
        step
    }

    /// After a leak, the step to one that rests on other clues than it and those before it.
    pub fn another_leak(&self) -> Option<Step> {
        let Outcome::Fails(tree, _) = &self.outcome else { return None };
        let mut step = Step::from(self.step.visible.clone(), "another leak, which rests on other clues");
        step.passed = self.step.passed.iter().cloned().chain([Arc::new(tree.clone())]).collect();
        (!tree.knowledge.is_empty()).then_some(step)
    }

    /// The watches that automatic picking would take after this round, with their families.
    pub fn automatic_picks(&self, problem: &Problem) -> Vec<Watch> {
        if let Some(lead) = self.doubt().and_then(|doubt| doubt.lead.as_ref()) {
            return lead.watches.iter().copied().filter(|&watch| !self.step.visible.reveals(watch)).collect();
        }
        let best = self
            .doubt()
            .map(|doubt| doubt.automatic_picks(self.step.visible.watches.len()))
            .unwrap_or_default();
        let mut step = Step::from(self.step.visible.clone(), "");
        step.learn(problem, &best.into_iter().map(Prop::Watch).collect_vec(), Why::AutoPicked);
        step.revealed.into_iter().filter_map(|(prop, _)| prop.watch()).collect()
    }
}
