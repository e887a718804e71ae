//! A round by exploring the abstract model: check it, and then conclude, refine or ask.

use std::time::Duration;

use super::guide::Likeliest;
use super::unroll::Unrolling;
use super::{Abstraction, Doubt, Engine, Length, Outcome, Picking, Problem, Proof, Round, Step, Visible};
use crate::budget::{Halt, Meter, effort};
use crate::engine::{AbstractTree, Refuter, Wariness, examine};
use crate::logic::Lit;
use crate::proof::plan;
use crate::search::sure_doubts;
use crate::system::{Group, Modal, Watch};

enum Explored {
    Proof(Proof),
    Violation(AbstractTree),
    /// A violation, were it not for a doubt that is not proved to be always there.
    Doubt(AbstractTree, PickedWatches),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum PickedWatches {
    LeakNothing,
    /// Hidden facts may be masking a leak.
    Unproved,
}

pub fn round(problem: &Problem, step: Step, picking: Picking, meter: &Meter) -> Result<Round, Halt> {
    let visible = &step.visible;
    let mut abstraction = Abstraction::new(&problem.model, visible, meter)?;
    let proofs = DoubtProofs::new(problem, visible, &mut abstraction, meter)?;
    let guide = Likeliest { problem, visible, machine: &abstraction.machine };
    let (explored, extent) = examine(&abstraction.machine, problem.vocabulary(), &guide, meter, |refuter| {
        proofs.examine(refuter)
    })?;
    let (tree, outcome) = match explored {
        Explored::Proof(proof) => (None, Outcome::Holds(proof)),
        Explored::Violation(tree) => {
            let real = |unrolling: &mut Unrolling| {
                let mut tree = unrolling.script()?.shortest_refutation(problem.system(), meter)?;
                for claim in &mut tree.plans {
                    plan::check(&problem.model, claim, &tree.nodes[claim.node].state, meter)?;
                    let group = problem.model.violation.node(claim.formula).group();
                    claim.is_shortest &= claim.plan.steps() == 0
                        || group.is_some_and(|group| visible.has_all_of(group, problem));
                }
                Ok(Outcome::Fails(tree, Length::Unexamined))
            };
            let outcome =
                confirm(Unrolling::new(problem, visible, &abstraction, &tree, meter)?, meter, real)?;
            (Some(tree), outcome)
        }
        Explored::Doubt(tree, picked) => {
            let real = |unrolling: &mut Unrolling| {
                after_doubt(problem, visible, unrolling.doubt(meter)?, picked, picking)
            };
            let outcome =
                confirm(Unrolling::new(problem, visible, &abstraction, &tree, meter)?, meter, real)?;
            (Some(tree), outcome)
        }
    };
    Ok(Round { step, abstraction, extent, tree, outcome, certified: None, elapsed: Duration::ZERO })
}

/// An abstract `K` that is true is true concretely, so the plain check can find a leak but not rule one out.
/// For that, each negated `K` must be assumed true wherever its doubt is unproved.
struct DoubtProofs {
    /// Against all watches, for the negated `K` formulas that this round does not know exactly.
    against_all: Wariness,
    /// Against the picked watches; none if the abstraction is exact, so that the plain check settles them.
    against_picked: Option<Wariness>,
    /// What a property is proved by that needs no purge.
    otherwise: Proof,
}

impl DoubtProofs {
    fn new(
        problem: &Problem,
        visible: &Visible,
        abstraction: &mut Abstraction,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let (exact, machine) = (abstraction.exact, &mut abstraction.machine);
        let is_picked = |watch| visible.reveals(watch);
        let is_known_exactly = |group: &Group| exact && visible.has_all_of(group, problem);
        let otherwise = if exact && problem.telling.iter().copied().all(is_picked) {
            Proof::Exact
        } else {
            Proof::Abstraction
        };
        if problem.engine == Engine::Direct {
            let proofs =
                Self { against_all: Wariness::default(), against_picked: None, otherwise: Proof::Exact };
            return if otherwise == Proof::Exact {
                Ok(proofs)
            } else {
                Err(Halt::Internal("the direct engine hides something"))
            };
        }
        let mut against = |watches: &[Watch]| -> Result<Wariness, Halt> {
            let sure = sure_doubts(&problem.model, watches, &mut machine.circuit, meter)?;
            let plans = machine.violation.nodes().filter(|(_, node)| matches!(node, Modal::Forces(_)));
            let plans = plans.map(|(id, _)| (id, Lit::FALSE));
            Ok(sure.into_iter().map(|(id, doubt)| (id, doubt.formula)).chain(plans).collect())
        };
        let mut against_all = against(&problem.telling)?;
        let picked = problem.telling.iter().copied().filter(|&watch| is_picked(watch));
        let against_picked = (!exact).then(|| against(&picked.collect::<Vec<_>>())).transpose()?;
        against_all.retain(|&id, _| !machine.violation.node(id).group().is_some_and(is_known_exactly));
        Ok(Self { against_all, against_picked, otherwise })
    }

    fn examine(&self, refuter: &mut dyn Refuter) -> Result<Explored, Halt> {
        if let Some(tree) = refuter.refute(&Wariness::default())? {
            return Ok(Explored::Violation(tree));
        }
        if self.against_all.is_empty() {
            return Ok(Explored::Proof(self.otherwise.clone()));
        }
        match refuter.refute(&self.against_all)? {
            None => Ok(Explored::Proof(self.wary_proof())),
            Some(tree) => Ok(Explored::Doubt(tree, self.picked_watches(refuter)?)),
        }
    }

    fn wary_proof(&self) -> Proof {
        if self.against_all.values().any(|&doubt| doubt != Lit::FALSE) {
            Proof::Purge
        } else {
            Proof::Abstraction
        }
    }

    /// Call this only after the plain check has found nothing.
    fn picked_watches(&self, refuter: &mut dyn Refuter) -> Result<PickedWatches, Halt> {
        Ok(match &self.against_picked {
            Some(wary) if refuter.is_refuted(wary)? => PickedWatches::Unproved,
            _ => PickedWatches::LeakNothing,
        })
    }
}

/// Tries a tree on the concrete system, and refines if it is spurious.
fn confirm(
    mut unrolling: Unrolling,
    meter: &Meter,
    real: impl FnOnce(&mut Unrolling) -> Result<Outcome, Halt>,
) -> Result<Outcome, Halt> {
    if unrolling.is_real()? {
        return real(&mut unrolling);
    }
    let failure = unrolling.failure(meter)?;
    let mut step = Step::from(unrolling.visible.clone(), failure.sentence.clone());
    step.resolve(unrolling.problem, &failure.props);
    Ok(Outcome::Spurious(failure, step))
}

fn after_doubt(
    problem: &Problem,
    visible: &Visible,
    doubt: Doubt,
    picked: PickedWatches,
    picking: Picking,
) -> Result<Outcome, Halt> {
    match (doubt.suggestions.is_empty(), picked, picking) {
        (false, PickedWatches::LeakNothing, _) => return Ok(Outcome::Open(doubt)),
        (false, PickedWatches::Unproved, Picking::Automatic) => return Ok(Outcome::Undecided(doubt)),
        _ => {}
    }
    let reason = "one doubt is real; to be sure of all of them, facts that can affect the visible ones";
    let mut step = Step::from(visible.clone(), reason);
    step.widen(problem, visible.fact_count.max(effort::SMALL_CONE));
    if step.revealed.is_empty() {
        return Err(Halt::Internal("a doubt remains although nothing is hidden"));
    }
    Ok(Outcome::Unsettled(doubt, step))
}
