//! Finds everything that agents can infer but not read. Of interchangeable agents and facts, one is examined.

mod agent;
mod groups;
mod since;

pub use groups::Group;
pub use since::{Gain, Novelty, Regression, Shown, Since, Undecided, Wording};

use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};

use indexmap::IndexMap;
use itertools::Itertools;

use self::agent::Auditor;
use super::halts::gravest;
use super::{Story, Warning, Warnings};
use crate::budget::{Budget, Halt, Meter, effort, on_deep_stack};
use crate::logic::Lit;
use crate::model::{Model, Refusal, Symmetry};
use crate::policy::{Fact, Formula, Object, Policy, Query, Symbol, Vocabulary};
use crate::syntax::Diagnostic;

const MOST_THREADS: usize = 2;

/// Why a finding may matter, the gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Concern {
    Withheld,
    Unreadable,
    Remembered,
}

impl Concern {
    pub fn phrase(self) -> &'static str {
        match self {
            Self::Withheld => "others may read it",
            Self::Unreadable => "nobody else may read it",
            Self::Remembered => "read once and remembered",
        }
    }
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub agent: Object,
    pub fact: Fact,
    /// Of the value in the fact's domain.
    pub position: usize,
    pub concern: Concern,
    /// A rule would show the agent this very fact but for its condition, so the secrecy is deliberate.
    pub guarded: bool,
    /// For this finding, or else for one that differs only by interchangeable objects.
    pub story: Option<Arc<Story>>,
    pub is_told: bool,
}

impl Finding {
    pub fn is_falsity(&self, vocabulary: &Vocabulary) -> bool {
        self.position == 0 && vocabulary.content(self.fact).domain().is_none()
    }

    pub fn phrase(&self, vocabulary: &Vocabulary) -> String {
        format!(
            "{} infers {}",
            vocabulary.object_name(self.agent),
            vocabulary.literal_name(self.fact, self.position)
        )
    }
}

#[derive(Clone, Debug)]
pub struct AgentAudit {
    pub agent: Object,
    pub findings: Vec<Finding>,
    /// The predicates of which the agent may read some fact.
    pub reads: BTreeSet<usize>,
    /// The predicates with a fact that is not the same in every reachable state. Everybody knows the others.
    pub varying: BTreeSet<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Audit {
    /// In order. Those that are unfinished have what was found so far.
    pub agents: Vec<AgentAudit>,
    pub unfinished: Vec<Object>,
    pub warnings: Vec<Warning>,
    pub halt: Option<Halt>,
}

/// What all agents' audits have in common.
struct Ground {
    policy: Arc<Policy>,
    origin: Query,
    /// With every agent's locals.
    model: Model,
    symmetry: Symmetry,
    /// Those to whom some rule can grant each fact, in order.
    readers: BTreeMap<Fact, Vec<Object>>,
}

impl Ground {
    fn new(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<Self, Refusal> {
        let origin = query.asking(Formula::Constant(true));
        let model = Model::new(policy, &origin, &policy.vocabulary.agents().collect_vec(), meter)?;
        let mut readers: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for pair in model
            .system
            .readable()
            .map(|id| model.system.pair(id))
            .filter(|pair| pair.permission != Lit::FALSE)
        {
            meter.tick()?;
            if let Symbol::Predicate(predicate) = pair.observable.symbol {
                readers
                    .entry(policy.vocabulary.predicates[predicate].fact(pair.observable.args.iter().copied()))
                    .or_default()
                    .push(pair.agent);
            }
        }
        Ok(Self { policy: policy.clone(), origin, symmetry: Symmetry::of(&model.system), model, readers })
    }

    /// Examines one agent for all that are `alike`.
    fn examine(&self, agent: Object, alike: &[Object], meter: &Meter) -> (Vec<AgentAudit>, Option<Halt>) {
        let mut auditor = Auditor::new(self, agent);
        let halt = on_deep_stack(|| auditor.run(meter)).err();
        let (cost, mut overdrawn, mut results) = (auditor.result_cost(), 0, Vec::new());
        for &other in alike {
            if let Err(limit) = meter.spend(cost) {
                overdrawn += cost;
                if overdrawn > effort::COPYING_FINDINGS && !results.is_empty() {
                    return (results, halt.or(Some(limit)));
                }
            }
            results.push(auditor.result_for(other));
        }
        (results, halt)
    }
}

impl Audit {
    /// Audits the agents from the initial states of `query`, reporting each as it is finished.
    pub fn run(
        policy: &Arc<Policy>,
        query: &Query,
        agents: &[Object],
        budget: &Budget,
        progress: &mut dyn FnMut(&AgentAudit),
    ) -> Result<Self, Diagnostic> {
        match Ground::new(policy, query, &budget.meter()) {
            Ok(ground) => {
                let warnings = Warnings::for_audit(&ground.model, &budget.meter());
                Ok(Self { warnings, ..Self::on(&ground, agents, budget, progress) })
            }
            Err(Refusal::Halt(halt)) => {
                Ok(Self { unfinished: agents.to_vec(), halt: Some(halt), ..Self::default() })
            }
            Err(Refusal::Input(error)) => Err(error),
        }
    }

    fn on(
        ground: &Ground,
        agents: &[Object],
        budget: &Budget,
        progress: &mut dyn FnMut(&AgentAudit),
    ) -> Self {
        let (mut audit, mut finished) = (Self::default(), BTreeSet::new());
        let first = |agent: Object| ground.symmetry.canonical(&[agent])[0];
        let mut alike: IndexMap<_, Vec<_>> = IndexMap::new();
        agents.iter().for_each(|&agent| alike.entry(first(agent)).or_default().push(agent));
        let next = AtomicUsize::new(0);
        let (sender, results) = mpsc::channel();
        std::thread::scope(|scope| {
            for _ in 0..std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS) {
                let (sender, next, alike) = (sender.clone(), &next, &alike);
                scope.spawn(move || {
                    while let Some((&agent, alike)) = alike.get_index(next.fetch_add(1, Ordering::Relaxed)) {
                        if sender.send(ground.examine(agent, alike, &budget.meter())).is_err() {
                            break;
                        }
                    }
                });
            }
            drop(sender);
            for (results, halt) in results {
                for result in results {
                    if halt.is_none() {
                        progress(&result);
                        finished.insert(result.agent);
                    }
                    if halt.is_none() || !result.findings.is_empty() {
                        audit.insert(result);
                    }
                }
                audit.halt = gravest(audit.halt.into_iter().chain(halt));
            }
        });
        audit.unfinished = agents.iter().copied().filter(|agent| !finished.contains(agent)).collect();
        audit
    }

    pub fn add(&mut self, finished: AgentAudit) {
        self.unfinished.retain(|&agent| agent != finished.agent);
        self.insert(finished);
    }

    fn insert(&mut self, result: AgentAudit) {
        self.agents.insert(self.agents.partition_point(|other| other.agent < result.agent), result);
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.agents.iter().flat_map(|agent| &agent.findings)
    }
}
