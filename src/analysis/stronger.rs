//! Whether a secret that is kept from the default observer is also kept from agents who remember.

use std::sync::Arc;

use crate::budget::Meter;
use crate::policy::{Class, Observer, Policy, Query};
use crate::refine::{Plan, Run, Verdict};
use crate::system::Modal;

/// In steps for each observer: a moment.
const MOMENT: u64 = 1 << 20;

/// For `recall` and `probing`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stronger(pub [(Observer, Tried); 2]);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Tried {
    Holds,
    Leaks { steps: usize },
    Unknown,
}

impl Tried {
    pub fn verdict(self) -> Verdict {
        match self {
            Self::Holds => Verdict::Holds,
            Self::Leaks { .. } => Verdict::Fails,
            Self::Unknown => Verdict::Unknown,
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
        let attempt = |observer| {
            let policy = policy.observed_by(Some(observer));
            let run = meter.within(MOMENT, |meter| Ok(Run::check(&policy, query, &Plan::default(), meter)));
            let Ok(Some(Ok(run))) = run else { return (Tried::Unknown, false) };
            let only_denies = run.problem.as_ref().is_some_and(|problem| {
                !problem.model.violation.nodes().any(|(_, node)| matches!(node, Modal::Considers(_)))
            });
            match run.counterexample() {
                Some((_, tree)) => {
                    (Tried::Leaks { steps: tree.actions_to(tree.telling_node()).len() }, only_denies)
                }
                None if run.verdict() == Verdict::Holds => (Tried::Holds, only_denies),
                None => (Tried::Unknown, only_denies),
            }
        };
        // One who probes knows at least as much, and is about as hard to check. So unless the query also asks that
        // something be known, one who only remembers is tried just for a leak that probing has.
        let (probing, only_denies) = attempt(Observer::Probing);
        let is_enough = probing == Tried::Unknown || (probing == Tried::Holds && only_denies);
        let recall = if is_enough { probing } else { attempt(Observer::Recall).0 };
        Self([(Observer::Recall, recall), (Observer::Probing, probing)])
    }

    /// The weakest observer found to learn the secret, and after how many steps.
    pub fn leak(self) -> Option<(Observer, usize)> {
        self.0.into_iter().find_map(|(observer, tried)| {
            if let Tried::Leaks { steps } = tried { Some((observer, steps)) } else { None }
        })
    }
}
