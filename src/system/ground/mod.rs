//! Instantiates rules and formulas with objects.

mod cone;
mod effects;
mod evaluated;
mod formulas;
mod instances;
mod messages;
mod once;
mod property;
mod recursion;
mod values;

use std::ops::ControlFlow;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
pub use once::with_onces;
use rustc_hash::{FxBuildHasher, FxHashMap};

use self::evaluated::{Cycle, Evaluated, Lit};
use super::parts::{Ground, Leaf, Pair};
use super::property::PropertyBuilder;
use crate::budget::{Halt, Meter};
use crate::logic::{Circuit, Number, Var};
use crate::policy::{
    Content, Fact, Formula, GroundAtom, Init, Object, Policy, Statics, Variable, Vocabulary,
};

type Env = Vec<Object>;
type Visited = Result<ControlFlow<()>, Halt>;

pub struct Grounder<'a> {
    policy: &'a Policy,
    vocabulary: &'a Vocabulary,
    meter: &'a Meter,
    statics: Statics<'a>,
    definitions: FxHashMap<GroundAtom, Evaluated>,
    cycle: Option<Cycle>,
    /// The body of each `once` in the property, with its predicate.
    onces: Vec<(&'a Formula, usize)>,
    /// While a secret is ground, the definitions that its own text names.
    named: Option<Vec<GroundAtom>>,
    pub circuit: Circuit<Ground>,
    modal: PropertyBuilder,
    pub agents: IndexSet<Object, FxBuildHasher>,
    pub pairs: IndexMap<(Object, GroundAtom), Pair, FxBuildHasher>,
}

impl<'a> Grounder<'a> {
    /// `vocabulary` is the policy's, or what [`with_onces`] makes of it.
    pub fn new(policy: &'a Policy, vocabulary: &'a Vocabulary, meter: &'a Meter) -> Self {
        Self {
            policy,
            vocabulary,
            meter,
            statics: Statics::of(policy),
            definitions: FxHashMap::default(),
            cycle: None,
            onces: Vec::new(),
            named: None,
            circuit: Circuit::default(),
            modal: PropertyBuilder::default(),
            agents: IndexSet::default(),
            pairs: IndexMap::default(),
        }
    }

    /// Calls `visit` with each tuple of objects for `variables` on top of `env`.
    fn each(
        &mut self,
        variables: &[Variable],
        env: &mut Env,
        visit: &mut dyn FnMut(&mut Self, &mut Env) -> Visited,
    ) -> Visited {
        let Some((first, rest)) = variables.split_first() else {
            return self.meter.tick().and_then(|()| visit(self, env));
        };
        for object in first.sort.objects() {
            env.push(object);
            let flow = self.each(rest, env, visit);
            env.pop();
            if flow?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        Ok(ControlFlow::Continue(()))
    }

    fn for_all<T>(
        &mut self,
        variables: &[Variable],
        env: &mut Env,
        mut visit: impl FnMut(&mut Self, &mut Env) -> Result<T, Halt>,
    ) -> Result<Vec<T>, Halt> {
        let mut results = Vec::new();
        let mut keep = |this: &mut Self, env: &mut Env| {
            results.push(visit(this, env)?);
            Ok(ControlFlow::Continue(()))
        };
        self.each(variables, env, &mut keep).map(|_| results)
    }

    fn bit(&mut self, bit: Var) -> Lit {
        self.circuit.leaf(Leaf::Bit(bit))
    }

    fn bits(&mut self, fact: Fact) -> Vec<Lit> {
        self.vocabulary.bits_of(fact).map(|bit| self.bit(bit)).collect()
    }

    /// That the fact has the value at this position of its domain.
    fn has(&mut self, fact: Fact, position: usize) -> Lit {
        let content = self.vocabulary.content(fact);
        let bits = self.bits(fact).into_iter().enumerate();
        self.circuit.and(bits.map(|(place, bit)| bit.is(content.bit(position, place))))
    }

    pub fn init(&mut self, init: &Init) -> Result<Lit, Halt> {
        let (predicate, position): (_, &dyn Fn(Fact) -> usize) = match init {
            Init::Formula(formula) => return self.formula(formula, &mut Env::new()),
            Init::Table(predicate, listed) => (predicate, &|fact| listed.binary_search(&fact).is_ok().into()),
            Init::Values(variable, values) => {
                let domain = self.vocabulary.predicates[*variable].content.domain();
                (variable, &move |fact| domain.map_or(0, |sort| sort.position(values.of(fact))))
            }
        };
        let facts = self.vocabulary.predicates[*predicate].facts();
        let rows: Vec<_> =
            facts.map(|fact| self.meter.tick().map(|()| self.has(fact, position(fact)))).try_collect()?;
        Ok(self.circuit.and(rows))
    }

    /// That the bits of every variable spell a value of its domain.
    pub fn domains(&mut self) -> Result<Lit, Halt> {
        let mut rows = Vec::new();
        for variable in
            self.vocabulary.predicates.iter().filter(|predicate| predicate.content.domain().is_some())
        {
            for fact in variable.facts() {
                self.meter.tick()?;
                let (bits, size) = (self.bits(fact), self.vocabulary.value_count(fact));
                rows.push(match variable.content {
                    Content::OneEach(_) => {
                        Number::count(bits).equals(&Number::constant(1), &mut self.circuit)
                    }
                    _ => !Number::binary(0, bits).reaches(size as i128, &mut self.circuit),
                });
            }
        }
        Ok(self.circuit.and(rows))
    }

    /// Grounds the read rules for `agent`, once.
    pub fn observe(&mut self, agent: Object) -> Result<(), Halt> {
        if !self.agents.insert(agent) {
            return Ok(());
        }
        let named = self.named.take();
        let mut grants: IndexMap<GroundAtom, Vec<(usize, Lit)>, FxBuildHasher> = IndexMap::default();
        for (index, rule) in self.policy.reads.iter().enumerate() {
            self.for_all(&rule.head.params[1..], &mut vec![agent], |this, env| {
                let granted = this.formula(&rule.head.condition, env)?;
                for (observable, meant) in this.atoms(&rule.subject, env)? {
                    grants.entry(observable).or_default().push((index, this.circuit.and([granted, meant])));
                }
                Ok(())
            })?;
        }
        for (observable, grants) in grants {
            let pair = Pair {
                agent,
                permission: self.circuit.or(grants.iter().map(|grant| grant.1)),
                value: self.numeral(&observable)?,
                rules: grants
                    .iter()
                    .filter(|grant| grant.1 != Lit::FALSE)
                    .map(|grant| grant.0)
                    .dedup()
                    .collect(),
                observable: observable.clone(),
            };
            self.pairs.insert((agent, observable), pair);
        }
        self.named = named;
        Ok(())
    }
}
