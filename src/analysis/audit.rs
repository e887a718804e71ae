//! Finds everything that agents can infer but not read.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, mpsc};

use itertools::Itertools;

use crate::budget::{Budget, Halt, Meter, on_deep_stack};
use crate::engine::{Inference, survey};
use crate::logic::{Bits, Lit};
use crate::model::{Model, Refusal};
use crate::policy::{Fact, Formula, Object, Policy, Query, Symbol};
use crate::refine::{Abstraction, Visible};
use crate::syntax::Diagnostic;
use crate::system::{PairId, System};

/// Each thread holds a whole state space.
const MOST_THREADS: usize = 2;

/// Why a finding may matter, the gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Concern {
    Withheld,
    Unreadable,
    Remembered,
}

impl Concern {
    pub fn heading(self) -> &'static str {
        match self {
            Self::Withheld => "Granted to others by a read rule, but withheld from the agent who infers it",
            Self::Unreadable => "Granted to nobody else",
            Self::Remembered => "Read once and remembered",
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Finding {
    pub agent: Object,
    pub fact: Fact,
    /// Of the value in the fact's domain.
    pub position: usize,
    pub concern: Concern,
    /// A rule would show the agent this very fact but for its condition, so the secrecy is deliberate.
    pub guarded: bool,
}

impl Finding {
    pub fn is_falsity(&self, policy: &Policy) -> bool {
        self.position == 0 && policy.vocabulary.content(self.fact).domain().is_none()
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
    /// The agents that were finished, in order.
    pub agents: Vec<AgentAudit>,
    pub unfinished: Vec<Object>,
    pub halt: Option<Halt>,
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
        let query = query.asking(Formula::Constant(true));
        let mut audit = Self { unfinished: agents.to_vec(), ..Self::default() };
        let readers = match readers(policy, &query, &budget.meter()) {
            Ok(readers) => readers,
            Err(halt) => return Ok(Self { halt: Some(halt), ..audit }),
        };
        let next = AtomicUsize::new(0);
        let (sender, results) = mpsc::channel();
        std::thread::scope(|scope| {
            for _ in 0..std::thread::available_parallelism().map_or(1, usize::from).min(MOST_THREADS) {
                let (sender, next, query, readers) = (sender.clone(), &next, &query, &readers);
                scope.spawn(move || {
                    while let Some(&agent) = agents.get(next.fetch_add(1, Ordering::Relaxed)) {
                        let result =
                            on_deep_stack(|| audit_agent(policy, query, agent, readers, &budget.meter()));
                        let halted = result.is_err();
                        if sender.send(result).is_err() || halted {
                            break;
                        }
                    }
                });
            }
            drop(sender);
            for result in results {
                match result {
                    Ok(finished) => {
                        progress(&finished);
                        audit.add(finished);
                    }
                    Err(Refusal::Halt(halt)) => audit.halt = Some(halt),
                    Err(Refusal::Input(error)) => return Err(error),
                }
            }
            Ok(audit)
        })
    }

    pub fn add(&mut self, finished: AgentAudit) {
        self.unfinished.retain(|&agent| agent != finished.agent);
        self.agents.insert(self.agents.partition_point(|other| other.agent < finished.agent), finished);
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.agents.iter().flat_map(|agent| &agent.findings)
    }

    /// Findings with one concern, predicate and value. That a fact is true says more than that it is
    /// false, since most are; then come deliberate secrets, and then the larger groups.
    pub fn groups(&self, policy: &Policy) -> Vec<Vec<Finding>> {
        let key = |finding: &Finding| {
            (finding.concern, finding.is_falsity(policy), policy.vocabulary.predicate_of(finding.fact))
        };
        let mut groups = self.findings().copied().into_group_map_by(key).into_iter().collect_vec();
        groups.sort_by_key(|&((concern, falsity, predicate), ref findings)| {
            (
                concern,
                falsity,
                !findings.iter().any(|finding| finding.guarded),
                Reverse(findings.len()),
                predicate,
            )
        });
        groups.into_iter().map(|(_, findings)| findings).collect()
    }
}

/// The pairs whose observable is a fact that some rule can grant.
fn readable_facts(system: &System) -> impl Iterator<Item = (Fact, PairId)> {
    system.pair_ids().filter_map(|id| {
        let pair = system.pair(id);
        let Symbol::Predicate(predicate) = pair.observable.symbol else { return None };
        (pair.permission != Lit::FALSE).then(|| {
            (system.vocabulary().predicates[predicate].fact(pair.observable.args.iter().copied()), id)
        })
    })
}

fn readers(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<BTreeMap<Fact, Vec<Object>>, Halt> {
    let system = System::new(policy, query, &policy.vocabulary.agents().collect_vec(), meter)?;
    let mut readers: BTreeMap<_, Vec<_>> = BTreeMap::new();
    readable_facts(&system)
        .for_each(|(fact, pair)| readers.entry(fact).or_default().push(system.pair(pair).agent));
    Ok(readers)
}

fn audit_agent(
    policy: &Arc<Policy>,
    query: &Query,
    agent: Object,
    readers: &BTreeMap<Fact, Vec<Object>>,
    meter: &Meter,
) -> Result<AgentAudit, Refusal> {
    let model = Model::new(policy, query, &[agent], meter)?;
    let machine = Abstraction::new(&model, &Visible::everything(&model), meter)?.machine;
    let pairs: BTreeMap<_, _> = readable_facts(&model.system).collect();
    let first_signals: BTreeMap<_, _> = machine
        .readings
        .iter()
        .filter_map(|reading| Some((reading.local, reading.formulas().next()?)))
        .collect();
    let vocabulary = model.vocabulary();
    let reading = |fact| {
        let signal = |local| first_signals.get(&local).copied().unwrap_or(Lit::FALSE);
        let [copy, sees] = pairs.get(&fact).map_or([Lit::FALSE; 2], |pair| pair.locals().map(signal));
        (sees, if vocabulary.content(fact).domain().is_none() { copy } else { Lit::FALSE })
    };
    let constants = model.with_constants(&Bits::with_capacity(model.bit_count));
    let (inferences, reads, varying) = survey(&machine, vocabulary, meter, |survey| {
        let inferences = survey.inferences(&[agent].into(), &reading, &constants)?;
        let (mut reads, mut varying) = (BTreeSet::new(), BTreeSet::new());
        for &fact in pairs.keys() {
            if !reads.contains(&vocabulary.predicate_of(fact)) && survey.can_hold(reading(fact).0)? {
                reads.insert(vocabulary.predicate_of(fact));
            }
        }
        for fact in model.facts_of(machine.facts.iter().copied()) {
            if !varying.contains(&vocabulary.predicate_of(fact)) && survey.varies(fact) {
                varying.insert(vocabulary.predicate_of(fact));
            }
        }
        Ok((inferences, reads, varying))
    })?;
    let findings = inferences.into_iter().map(|Inference { fact, position, remembered }| {
        let others_read =
            readers.get(&fact).is_some_and(|readers| readers.iter().any(|&reader| reader != agent));
        let concern = match (remembered, others_read) {
            (true, _) => Concern::Remembered,
            (false, true) => Concern::Withheld,
            (false, false) => Concern::Unreadable,
        };
        Finding { agent, fact, position, concern, guarded: pairs.contains_key(&fact) }
    });
    let findings = findings.sorted_by_key(|finding| (finding.fact, Reverse(finding.position))).collect();
    Ok(AgentAudit { agent, findings, reads, varying })
}
