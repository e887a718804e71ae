//! One query, ready to be refined.

use std::sync::Arc;

use itertools::Itertools;

use crate::budget::{Halt, Meter, Phase};
use crate::model::{Cases, Model, Refusal, Relevance};
use crate::policy::{Class, Formula, Modality, Object, Part, Policy, Query, Value, Vocabulary};
use crate::search::Question;
use crate::system::{Focus, Group, Modal, System, Violation, Watch};

/// How a query is checked.
#[derive(
    Clone, Copy, Debug, Default, PartialEq, Eq, clap::ValueEnum, serde::Serialize, serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Engine {
    /// Abstraction refinement
    #[default]
    Cegar,
    /// The concrete model, sliced to what can affect the query
    Direct,
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Route {
    #[default]
    Race,
    /// The same, for those who have no use for a shortest run or a certificate.
    AnyRun,
    /// The search alone, for the queries that it takes. It need not end where the diagrams would.
    Search,
}

#[derive(Debug)]
pub struct Problem {
    pub model: Model,
    pub engine: Engine,
    pub route: Route,
    /// None unless the query can be put to the search by SAT.
    pub cases: Option<Cases>,
    /// A sentence for each reduction.
    pub notes: Vec<String>,
    pub relevance: Relevance,
    /// The watches that could change what some `K` means, the likeliest to tell first.
    pub telling: Vec<Watch>,
    /// The agents under a negated `K` or `can`, whose watches the analyst picks.
    pub doubters: Vec<Object>,
}

impl Problem {
    pub fn new(policy: &Arc<Policy>, query: &Query, engine: Engine, meter: &Meter) -> Result<Self, Refusal> {
        let is_exact = engine == Engine::Cegar && !query.property.is_epistemic();
        Self::focused(
            policy,
            query,
            engine,
            if is_exact { Focus::fitting(policy, query) } else { Focus::Whole },
            meter,
        )
    }

    pub fn focused(
        policy: &Arc<Policy>,
        query: &Query,
        engine: Engine,
        focus: Focus,
        meter: &Meter,
    ) -> Result<Self, Refusal> {
        meter.enter(Phase::Grounding);
        let mut model = Model::of(System::focused(policy, query, &[], focus, meter)?, meter)?;
        if model.system.observer().remembers() {
            within_recall(&query.property)?;
        }
        let engine = if query.class == Class::Ctlk { Engine::Direct } else { engine };
        let cases = if engine == Engine::Direct { None } else { Cases::of(&mut model, meter)? };
        let mut notes = policy.omitted.notes.clone();
        // What is known of one case is known of another only if the picks are alike too, so secrets are not split here.
        if let Some(cases) =
            cases.as_ref().filter(|cases| !cases.has_secrets() && model.system.agents.is_empty())
            && let Some(note) = cases.note(&model)
        {
            model.violation =
                Violation::reaching(model.circuit.or(cases.distinct.iter().map(|case| case.premise)));
            notes.push(note);
        }
        let relevance = Relevance::of(&model, meter)?;
        let (knowers, doubters) = (
            agents(&model, |_| true),
            agents(&model, |node| matches!(node, Modal::Leaks(_) | Modal::Forces(_))),
        );
        let telling = (model.system.watches_of(&knowers))
            .filter(|&watch| relevance.nearest(&model, watch).is_some())
            .sorted_by_cached_key(|&watch| relevance.rank(&model, watch))
            .collect();
        Ok(Self { model, engine, cases, notes, route: Route::default(), relevance, telling, doubters })
    }

    pub fn system(&self) -> &System {
        &self.model.system
    }

    pub fn question(&self) -> Option<Question<'_>> {
        Some(Question { model: &self.model, cases: self.cases.as_ref()?, telling: &self.telling })
    }

    /// Whether the engines see one case of each kind in the place of the property.
    pub fn is_split(&self) -> bool {
        self.notes.len() > self.system().policy.omitted.notes.len()
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        self.model.vocabulary()
    }

    pub fn query(&self) -> &Query {
        &self.system().query
    }

    /// All facts, and the watches of the query's agents.
    pub fn proposition_count(&self) -> usize {
        self.vocabulary().fact_count()
            + self.system().policy.omitted.fact_count
            + self.system().watches().count()
    }

    pub fn telling_of<'a>(&'a self, group: &'a [Object]) -> impl Iterator<Item = Watch> + 'a {
        self.telling.iter().copied().filter(|&watch| group.contains(&self.system().watcher(watch)))
    }

    /// The agents under a `K` that is not negated.
    pub fn considering(&self) -> Vec<Object> {
        agents(&self.model, |node| matches!(node, Modal::Considers(_)))
    }

    /// The coalitions that the property speaks of.
    pub fn groups(&self) -> Vec<Group> {
        self.model.violation.nodes().filter_map(|(_, node)| node.group().cloned()).unique().collect()
    }

    /// Whether no guard may read a hidden fact. It could hide what a deed or a refusal tells, or forbid a step of a plan.
    pub fn needs_exact_guards(&self) -> bool {
        self.follows_traces() || self.model.violation.has_plans()
    }

    /// The agents whose plans the query is about.
    pub fn planners(&self) -> Vec<Object> {
        agents(&self.model, Modal::is_about_plans)
    }

    /// Whether the query is about what an agent who remembers knows.
    pub fn follows_traces(&self) -> bool {
        self.system().observer().remembers() && !self.groups().is_empty()
    }
}

fn agents(model: &Model, wanted: impl Fn(&Modal<crate::model::Reduced>) -> bool) -> Vec<Object> {
    let groups =
        model.violation.nodes().filter(|(_, node)| wanted(node)).filter_map(|(_, node)| node.group());
    groups.flat_map(|group| group.iter().copied()).sorted().dedup().collect()
}

/// A belief is a set of states, so it can answer only for one state at a time.
fn within_recall(property: &Formula) -> Result<(), Halt> {
    let mut reason = None;
    Part::Formula(property).walk(&mut |part| match part.modality() {
        Some(Modality::Common(..)) => reason = Some("common knowledge"),
        Some(Modality::Knows(_, Value::Formula(body))) => {
            let is_k = |part: Part| matches!(part.modality(), Some(Modality::Knows(..)));
            if Part::Formula(body).any(is_k) {
                reason = Some("a nested `K`");
            } else if body.is_epistemic() {
                reason = reason.or(Some("`can` inside `K`"));
            } else if body.is_modal() {
                reason = reason.or(Some("a temporal operator inside `K`"));
            }
        }
        _ => {}
    });
    reason.map_or(Ok(()), |reason| Err(Halt::BeyondRecall(reason)))
}
