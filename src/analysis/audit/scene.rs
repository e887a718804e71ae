//! What the audits of all agents have in common.

use std::sync::{Arc, Mutex, PoisonError};

use rustc_hash::FxHashMap;

use crate::budget::{Meter, effort};
use crate::logic::{Lit, Var};
use crate::model::{Model, Refusal, Symmetry};
use crate::policy::{Fact, Formula, Object, Policy, Query, Statics};
use crate::system::{Focus, System};

/// A question about a fact to which every agent gets the same answer.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub enum Shared {
    /// Whether it can have the value at this position.
    Has(usize),
    /// Whether it can have another than that.
    Lacks(usize),
    /// Whether it can start with another.
    StartsWithout(usize),
}

pub struct Scene {
    pub policy: Arc<Policy>,
    pub origin: Query,
    /// With no agent's locals, and for a large policy with no action.
    pub model: Model,
    pub symmetry: Symmetry,
    /// The steps that a question gets at first.
    pub first_effort: u64,
    /// Whether few facts can change.
    pub is_small: bool,
    /// For each predicate, whether it has a table and no action writes it.
    is_static: Vec<bool>,
    answers: Mutex<FxHashMap<(Fact, Shared), bool>>,
}

impl Scene {
    pub fn new(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<Self, Refusal> {
        let (origin, begun) = (query.asking(Formula::Constant(true)), meter.steps());
        let model =
            Model::of(System::focused(policy, &origin, &[], Focus::fitting(policy, &origin), meter)?, meter)?;
        let statics = Statics::of(policy);
        Ok(Self {
            policy: policy.clone(),
            symmetry: Symmetry::of_meaning(policy, &origin),
            first_effort: effort::FIRST_AUDIT_TRY.max(effort::GROUNDINGS_PER_TRY * (meter.steps() - begun)),
            is_static: (0..policy.vocabulary.predicates.len())
                .map(|index| statics.table(index).is_some())
                .collect(),
            is_small: model.system.focus == Focus::Whole
                && model.facts_of(model.fixed.zeroes().map(Var::new)).count() <= effort::FEW_FACTS,
            origin,
            model,
            answers: Mutex::default(),
        })
    }

    pub fn has_actions(&self) -> bool {
        self.model.system.focus == Focus::Whole
    }

    /// Whether it plainly has one value throughout.
    pub fn is_constant(&self, fact: Fact) -> bool {
        self.is_static[self.policy.vocabulary.predicate_of(fact)]
            || (self.has_actions() && self.model.constant(fact).is_some())
    }

    /// The position of the value that it plainly starts with.
    pub fn start(&self, fact: Fact) -> Option<usize> {
        let vocabulary = &self.policy.vocabulary;
        let bits: Option<Vec<_>> = vocabulary.bits_of(fact).map(|bit| self.model.starts_as(bit)).collect();
        let (bits, content) = (bits?, vocabulary.content(fact));
        (0..vocabulary.value_count(fact))
            .find(|&position| (0..bits.len()).all(|place| content.bit(position, place) == bits[place]))
    }

    /// Whether some action may take that value from it.
    pub fn may_lose(&self, fact: Fact, position: usize) -> bool {
        let (model, vocabulary) = (&self.model, &self.policy.vocabulary);
        !self.has_actions()
            || vocabulary.bits_of(fact).enumerate().any(|(place, bit)| {
                let kept = Some(Lit::from(vocabulary.content(fact).bit(position, place)));
                model.writers[bit.index()]
                    .iter()
                    .any(|&writer| model.actions[writer].transition.writes(bit) != kept)
            })
    }

    /// The same about the first fact and value of their kind, under this symmetry.
    pub fn first(
        &self,
        symmetry: &Symmetry,
        rename: impl Fn(Object) -> Object,
        fact: Fact,
        position: Option<usize>,
    ) -> (Fact, usize) {
        let vocabulary = &self.policy.vocabulary;
        let (args, domain) = (vocabulary.atom_of(fact).args, vocabulary.content(fact).domain());
        let value = domain.zip(position).map(|(sort, position)| sort.nth(position));
        let first = symmetry.canonical(&args.iter().copied().chain(value).map(rename).collect::<Vec<_>>());
        let fact = vocabulary.predicates[vocabulary.predicate_of(fact)].fact(first.iter().copied());
        let value = domain.zip(first.get(args.len())).map(|(sort, &value)| sort.position(value));
        (fact, value.or(position).unwrap_or(0))
    }

    pub fn recalled(&self, key: (Fact, Shared)) -> Option<bool> {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner).get(&key).copied()
    }

    pub fn record(&self, key: (Fact, Shared), answer: bool) {
        self.answers.lock().unwrap_or_else(PoisonError::into_inner).insert(key, answer);
    }
}
