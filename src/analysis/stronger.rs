//! Whether a secret that is kept from the default observer is also kept from agents who remember.

use std::sync::Arc;

use crate::budget::{Halt, Meter, effort};
use crate::policy::{Class, Observer, Policy, Query};
use crate::refine::{Approach, Problem, Run, Verdict};
use crate::search::{self, Conclusion};
use crate::system::{Counterexample, Modal, Watch};

/// For `recall` and `probing`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stronger(pub [(Observer, Tried); 2]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tried {
    Holds,
    Leaks {
        steps: usize,
    },
    Unknown,
    /// The try met an internal error.
    Broken(Halt),
}

impl Tried {
    /// Any halt but an internal error only ends the try.
    fn halted(halt: Halt) -> Self {
        if halt.is_internal() { Self::Broken(halt) } else { Self::Unknown }
    }

    pub fn verdict(self) -> Verdict {
        match self {
            Self::Holds => Verdict::Holds,
            Self::Leaks { .. } => Verdict::Fails,
            Self::Unknown | Self::Broken(_) => Verdict::Unknown,
        }
    }
}

impl Stronger {
    pub const UNKNOWN: Self = Self([(Observer::Recall, Tried::Unknown), (Observer::Probing, Tried::Unknown)]);

    /// Whether a query that holds leaves the question open.
    pub fn is_due(policy: &Policy, query: &Query) -> bool {
        policy.observer.is_none() && query.class == Class::NotK
    }

    pub fn find(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Self {
        // One who probes knows at least as much and is about as hard to check, so that try often speaks for both.
        let Attempt { tried: probing, speaks_for_recall } = attempt(policy, query, Observer::Probing, meter);
        let recall =
            if speaks_for_recall { probing } else { attempt(policy, query, Observer::Recall, meter).tried };
        Self([(Observer::Recall, recall), (Observer::Probing, probing)])
    }

    pub fn holds_for_all(self) -> bool {
        self.0.iter().all(|(_, tried)| *tried == Tried::Holds)
    }

    pub fn internal_error(self) -> Option<Halt> {
        self.0
            .into_iter()
            .find_map(|(_, tried)| if let Tried::Broken(halt) = tried { Some(halt) } else { None })
    }

    /// The weakest observer found to learn the secret, and after how many steps.
    pub fn leak(self) -> Option<(Observer, usize)> {
        self.0.into_iter().find_map(|(observer, tried)| {
            if let Tried::Leaks { steps } = tried { Some((observer, steps)) } else { None }
        })
    }
}

struct Attempt {
    tried: Tried,
    /// For one who probes: whether one who only remembers would fare the same.
    speaks_for_recall: bool,
}

impl Attempt {
    fn unsettled(tried: Tried) -> Self {
        Self { tried, speaks_for_recall: true }
    }

    fn leaking(tree: &Counterexample) -> Self {
        let is_refusal = |watch: &Watch| matches!(watch, Watch::Deeds(deeds) if deeds.refused);
        let needs_no_refusal = tree.alike.is_empty()
            && tree.plans.is_empty()
            && !tree.knowledge.iter().flat_map(|claim| &claim.watches).any(is_refusal);
        Self {
            tried: Tried::Leaks {
                steps: tree.actions_to(tree.telling_node()).len()
                    + tree.plans.first().map_or(0, |claim| claim.plan.steps()),
            },
            speaks_for_recall: needs_no_refusal,
        }
    }
}

/// A moment for the verdict, and then longer for a short leak.
fn attempt(policy: &Arc<Policy>, query: &Query, observer: Observer, meter: &Meter) -> Attempt {
    // The run is wanted even if it is cut short, and it records why.
    let mut run = None;
    let _ = meter.within(effort::STRONGER_VERDICT, |meter| {
        run = Run::check(&policy.observed_by(Some(observer)), query, &Approach::default(), meter).ok();
        Ok(())
    });
    let Some(run) = run else { return Attempt::unsettled(Tried::Unknown) };
    match (run.counterexample(), run.halt, run.problem.as_deref()) {
        (Some((_, tree)), ..) => Attempt::leaking(tree),
        (_, None, Some(problem)) => {
            // One who knows less may fail to know what the query asks to be known.
            let asks_to_know =
                problem.model.violation.nodes().any(|(_, node)| matches!(node, Modal::Considers(_)));
            Attempt { tried: Tried::Holds, speaks_for_recall: !asks_to_know }
        }
        (_, Some(Halt::Fuel | Halt::Limit(_)), Some(problem)) => {
            short_leak(problem, meter).unwrap_or_else(|halt| Attempt::unsettled(Tried::halted(halt)))
        }
        (_, halt, _) => Attempt::unsettled(halt.map_or(Tried::Unknown, Tried::halted)),
    }
}

fn short_leak(problem: &Problem, meter: &Meter) -> Result<Attempt, Halt> {
    let search = |meter: &Meter| {
        problem
            .question()
            .map_or(Ok(None), |question| search::shorter(question, effort::SHORT_LEAK + 1, None, meter))
    };
    Ok(match meter.within(effort::STRONGER_SHORT_LEAK, search)?.flatten().map(|lead| lead.conclusion) {
        Some(Conclusion::Fails { tree, .. }) => Attempt::leaking(&tree),
        _ => Attempt::unsettled(Tried::Unknown),
    })
}
