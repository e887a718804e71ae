//! One round: abstract, check, and then conclude, refine or ask.

use std::time::{Duration, Instant};

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::tree::TreeBuilder;
use super::unroll::Unrolling;
use super::{AbstractTree, Abstraction, Doubt, Engine, Failure, Problem, Prop, Step, Why};
use crate::budget::{Halt, Meter};
use crate::engine::{Checker, Reachable, Space, explore};
use crate::logic::{Bits, Lit, Rewriter};
use crate::model::Purger;
use crate::system::{Counterexample, Group, Local, Modal, ModalId};

/// Up to this many abstract states, a round records every initial one.
pub const SMALL_MODEL: usize = 16;
/// A cone with no more hidden facts than this is revealed at once.
const SMALL_CONE: usize = 64;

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

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Proof {
    /// True in an abstract model, which has every concrete behaviour and more.
    Abstraction,
    /// True in a model that hides nothing relevant.
    Exact,
    /// The actions on the secret can be left out of any run unnoticed.
    Purge,
}

#[derive(Debug)]
pub enum Outcome {
    Holds(Proof),
    Fails(Counterexample),
    Spurious(Failure, Step),
    /// This doubt is real, but others may rest on hidden facts, so more of those are revealed.
    Unsettled(Doubt, Step),
    /// The visible locals leak nothing, and others are hidden.
    Open(Doubt),
    /// As `Open`, without the proof that the visible locals leak nothing.
    Undecided(Doubt),
}

#[derive(Debug)]
pub struct Round {
    pub step: Step,
    pub abstraction: Abstraction,
    pub reachable: Reachable,
    /// log₂ of the number of abstract states.
    pub log_states: f64,
    /// All of them if the model is small, else one.
    pub initial_states: Vec<Bits>,
    /// The abstract counterexample or doubt; none if the property holds.
    pub tree: Option<AbstractTree>,
    pub outcome: Outcome,
    pub elapsed: Duration,
}

enum Finding {
    Proof(Proof),
    Violation(AbstractTree),
    Doubt { tree: AbstractTree, settled: bool },
}

/// For each negated `K`, formulas under which the agents are surely in doubt.
type SureDoubts = FxHashMap<ModalId, Lit>;

impl Round {
    pub fn run(problem: &Problem, step: Step, picking: Picking, meter: &Meter) -> Result<Self, Halt> {
        let started = Instant::now();
        let mut abstraction = Abstraction::new(&problem.model, &step.visible, meter)?;
        let sure = [
            sure_doubts(problem, &mut abstraction, &|_| true, meter)?,
            sure_doubts(problem, &mut abstraction, &|local| step.visible.shows(Prop::Local(local)), meter)?,
        ];
        let examiner = Examiner { problem, step: &step, abstraction: &abstraction };
        let (finding, reachable, log_states, initial_states) =
            explore(&abstraction.machine, problem.vocabulary(), meter, |space| {
                let finding = examiner.examine(space, &sure)?;
                let reachable = space.keep_reachable();
                let log_states = reachable.log_count();
                let wanted = if log_states.exp2().round() <= SMALL_MODEL as f64 { SMALL_MODEL } else { 1 };
                Ok((finding, reachable, log_states, space.initial_states(wanted)?))
            })?;
        let (tree, outcome) = meter.vouch(examiner.conclude(finding, picking, meter))?;
        Ok(Self {
            step,
            abstraction,
            reachable,
            log_states,
            initial_states,
            tree,
            outcome,
            elapsed: started.elapsed(),
        })
    }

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

    pub fn verdict(&self) -> Option<Verdict> {
        match self.outcome {
            Outcome::Holds(_) => Some(Verdict::Holds),
            Outcome::Fails(_) => Some(Verdict::Fails),
            Outcome::Open(_) => Some(Verdict::Open),
            Outcome::Spurious(..) | Outcome::Unsettled(..) | Outcome::Undecided(_) => None,
        }
    }

    pub fn with_picks(&self, problem: &Problem, picks: &[Local], picking: Picking) -> Step {
        let (why, reason) = match picking {
            Picking::Manual => (Why::Picked, "picked by the analyst"),
            Picking::Automatic => (Why::AutoPicked, "picked automatically, as the best suggestions"),
        };
        let mut step = Step::from(self.step.visible.clone(), reason);
        step.reveal(&problem.model, picks.iter().copied().map(Prop::Local), why);
        step.visible.learned.extend(picks.iter().copied().map(Prop::Local));
        // A doubt that no local splits says nothing of a leak elsewhere, which hidden facts may be masking.
        if picking == Picking::Automatic && self.doubt().is_some_and(|doubt| doubt.splitting() == 0) {
            let picked = step.revealed.len();
            step.widen(problem, self.step.visible.facts.count_ones(..));
            if step.revealed.len() > picked {
                step.reason += ", with the facts nearest to the secret";
            }
        }
        step
    }

    /// The locals that automatic picking would take after this round, with their families.
    pub fn automatic_picks(&self, problem: &Problem) -> Vec<Local> {
        let best = self
            .doubt()
            .map(|doubt| doubt.automatic_picks(self.step.visible.locals.len()))
            .unwrap_or_default();
        let mut step = Step::from(self.step.visible.clone(), "");
        step.learn(problem, &best.into_iter().map(Prop::Local).collect_vec(), Why::AutoPicked);
        step.revealed
            .into_iter()
            .filter_map(|(prop, _)| if let Prop::Local(local) = prop { Some(local) } else { None })
            .collect()
    }
}

/// Where purging proves doubt against the `watching` locals, as formulas in the abstraction.
fn sure_doubts(
    problem: &Problem,
    abstraction: &mut Abstraction,
    watching: &dyn Fn(Local) -> bool,
    meter: &Meter,
) -> Result<SureDoubts, Halt> {
    let (model, circuit) = (&problem.model, &mut abstraction.machine.circuit);
    let secrets =
        model.property.nodes().filter(|_| problem.engine == Engine::Cegar).filter_map(|(id, node)| {
            let Modal::Knows(group, body, _) = node else { return None };
            Some((group, (id, model.property.state(*body)?)))
        });
    let mut sure = SureDoubts::default();
    for (group, secrets) in secrets.into_group_map().into_iter().sorted() {
        let mut purger = Purger::new(model, problem.telling_of(group).filter(|&local| watching(local)));
        for (id, secret) in secrets {
            meter.check()?;
            let false_once_purged = purger.ways(secret).into_iter().map(|frozen| {
                let frozen: FxHashMap<_, _> = frozen.into_iter().collect();
                !Rewriter::from(&model.circuit).assign(circuit, secret, |fact| frozen.get(&fact).copied())
            });
            let false_once_purged = false_once_purged.collect_vec();
            sure.insert(id, circuit.or(false_once_purged));
        }
    }
    Ok(sure)
}

struct Examiner<'a> {
    problem: &'a Problem,
    step: &'a Step,
    abstraction: &'a Abstraction,
}

impl Examiner<'_> {
    /// An abstract `K` that is true is true concretely, so the plain check can find a leak but not
    /// rule one out. For that, each negated `K` must be assumed true wherever its doubt is unproved.
    fn examine(&self, space: &mut Space, [whole, picked]: &[SureDoubts; 2]) -> Result<Finding, Halt> {
        if let Some(tree) = self.tree(space, &mut Checker::default())? {
            return Ok(Finding::Violation(tree));
        }
        let Abstraction { machine, exact, .. } = self.abstraction;
        let all_visible = |group: &Group| {
            self.problem.telling_of(group).all(|local| self.step.visible.shows(Prop::Local(local)))
        };
        let known: FxHashSet<_> =
            self.problem.groups().into_iter().filter(|group| *exact && all_visible(group)).collect();
        let mut unproved = whole.clone();
        unproved.retain(
            |&id, _| !matches!(machine.property.node(id), Modal::Knows(group, ..) if known.contains(group)),
        );
        if unproved.is_empty() {
            let exact = *exact
                && self.problem.telling.iter().all(|&local| self.step.visible.shows(Prop::Local(local)));
            return Ok(Finding::Proof(if exact { Proof::Exact } else { Proof::Abstraction }));
        }
        let mut wary = self.wary_checker(space, &unproved)?;
        let Some(tree) = self.tree(space, &mut wary)? else {
            let purged = unproved.values().any(|&doubt| doubt != Lit::FALSE);
            return Ok(Finding::Proof(if purged { Proof::Purge } else { Proof::Abstraction }));
        };
        let settled = *exact
            || self.wary_checker(space, picked)?.initially(space, machine.property.violation())?.is_none();
        Ok(Finding::Doubt { tree, settled })
    }

    /// Takes each of the given `K` formulas to be true wherever its secret is and no doubt is sure.
    fn wary_checker(&self, space: &mut Space, sure: &SureDoubts) -> Result<Checker, Halt> {
        let property = &self.abstraction.machine.property;
        let mut assumed = FxHashMap::default();
        for (&id, &doubt) in sure {
            let secret = Checker::default().set(space, property.node(id).operands()[0])?;
            assumed.insert(id, secret.and(&space.satisfying(!doubt)?, space.meter));
        }
        Ok(Checker::assuming(assumed))
    }

    fn tree(&self, space: &mut Space, checker: &mut Checker) -> Result<Option<AbstractTree>, Halt> {
        TreeBuilder::new(self.problem, &self.step.visible, self.abstraction, space, checker).build()
    }

    fn conclude(
        &self,
        finding: Finding,
        picking: Picking,
        meter: &Meter,
    ) -> Result<(Option<AbstractTree>, Outcome), Halt> {
        let (problem, visible) = (self.problem, &self.step.visible);
        let (tree, settled) = match finding {
            Finding::Proof(proof) => return Ok((None, Outcome::Holds(proof))),
            Finding::Violation(tree) => (tree, None),
            Finding::Doubt { tree, settled } => (tree, Some(settled)),
        };
        let mut unrolling = Unrolling::new(problem, visible, self.abstraction, &tree, meter)?;
        let outcome = match (unrolling.is_real()?, settled) {
            (false, _) => {
                let failure = unrolling.failure(meter)?;
                let mut step = Step::from(visible.clone(), failure.sentence.clone());
                step.resolve(problem, &failure.props);
                Outcome::Spurious(failure, step)
            }
            (true, None) => Outcome::Fails(unrolling.script()?.shortest_refutation(problem.system(), meter)?),
            (true, Some(settled)) => self.after_doubt(unrolling.doubt()?, settled, picking)?,
        };
        drop(unrolling);
        Ok((Some(tree), outcome))
    }

    fn after_doubt(&self, doubt: Doubt, settled: bool, picking: Picking) -> Result<Outcome, Halt> {
        let can_pick = !doubt.suggestions.is_empty();
        if can_pick && settled {
            return Ok(Outcome::Open(doubt));
        }
        if can_pick && picking == Picking::Automatic {
            return Ok(Outcome::Undecided(doubt));
        }
        let reason = "one doubt is real; to be sure of all of them, facts that can affect the visible ones";
        let mut step = Step::from(self.step.visible.clone(), reason);
        step.widen(self.problem, self.step.visible.facts.count_ones(..).max(SMALL_CONE));
        if step.revealed.is_empty() {
            return Err(Halt::Internal("a doubt remains although nothing is hidden"));
        }
        Ok(Outcome::Unsettled(doubt, step))
    }
}
