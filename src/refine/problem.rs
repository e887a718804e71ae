//! One query, ready to be refined.

use std::sync::Arc;

use itertools::Itertools;

use super::{Prop, Step, Visible, Why};
use crate::budget::Meter;
use crate::model::{Model, Refusal, Relevance};
use crate::policy::{Class, Object, Policy, Query, Vocabulary};
use crate::system::{Group, Local, Modal, System};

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

#[derive(Debug)]
pub struct Problem {
    pub model: Model,
    pub engine: Engine,
    pub relevance: Relevance,
    /// The locals that could change what some `K` means, the likeliest to tell first.
    pub telling: Vec<Local>,
    /// The agents under a negated `K`, whose locals the analyst picks.
    pub doubters: Vec<Object>,
}

impl Problem {
    pub fn new(policy: &Arc<Policy>, query: &Query, engine: Engine, meter: &Meter) -> Result<Self, Refusal> {
        let model = Model::new(policy, query, &[], meter)?;
        let relevance = Relevance::of(&model, meter)?;
        let agents = |with_considers: bool| {
            let groups = model.property.nodes().filter_map(|(_, node)| match node {
                Modal::Knows(group, ..) => Some(group),
                Modal::Considers(group, ..) => with_considers.then_some(group),
                _ => None,
            });
            groups.flat_map(|group| group.iter().copied()).sorted().dedup().collect_vec()
        };
        let (knowers, doubters) = (agents(true), agents(false));
        let telling = (model.system.locals_of(&knowers))
            .filter(|&local| relevance.nearest(&model, local).is_some())
            .sorted_by_cached_key(|&local| relevance.rank(&model, local))
            .collect();
        let engine = if query.class == Class::Ctlk { Engine::Direct } else { engine };
        Ok(Self { model, engine, relevance, telling, doubters })
    }

    pub fn system(&self) -> &System {
        &self.model.system
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        self.model.vocabulary()
    }

    pub fn query(&self) -> &Query {
        &self.system().query
    }

    /// All facts, and the locals of the query's agents.
    pub fn proposition_count(&self) -> usize {
        self.vocabulary().fact_count()
            + self.system().policy.omitted.fact_count
            + 2 * self.system().pairs.len()
    }

    pub fn telling_of<'a>(&'a self, group: &'a [Object]) -> impl Iterator<Item = Local> + 'a {
        self.telling.iter().copied().filter(|local| group.contains(&self.system().pair(local.pair).agent))
    }

    /// The coalitions that the property speaks of.
    pub fn groups(&self) -> Vec<Group> {
        let groups = self.model.property.nodes().filter_map(|(_, node)| match node {
            Modal::Knows(group, ..) | Modal::Considers(group, ..) => Some(group.clone()),
            _ => None,
        });
        groups.unique().collect()
    }

    /// The first abstraction: the property's propositions, and any picks made in advance.
    pub fn first_step(&self, picks: &[Local]) -> Step {
        let system = self.system();
        let mentioned = system.circuit.support(system.property.states()).into_iter();
        let mentioned = mentioned
            .map(|var| system.local_bit(var).map_or(Prop::Fact(var), |bit| Prop::Local(bit.local())));
        let mut step = Step::from(Visible::nothing(&self.model), "the propositions of the property");
        step.reveal(&self.model, mentioned, Why::Query);
        if !picks.is_empty() {
            step.reveal(&self.model, picks.iter().copied().map(Prop::Local), Why::Picked);
            step.reason += ", and the picks";
        }
        if self.engine == Engine::Direct {
            step.reveal(&self.model, self.telling.iter().copied().map(Prop::Local), Why::Cone);
            step.widen(self, usize::MAX);
            step.reason = "everything that can affect the property".to_owned();
        }
        step
    }
}
