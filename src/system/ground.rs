//! Instantiates rules and formulas with objects.

use std::collections::BTreeMap;
use std::ops::ControlFlow;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::parts::{Action, LocalBit, Pair, PairId};
use super::property::{Modal, ModalId, PropertyBuilder};
use crate::budget::Meter;
use crate::logic::{Circuit, Lit, Number, Var};
use crate::policy::{Atom, Count, Effect, Formula, Modality, Term, Value};
use crate::policy::{GroundAtom, Init, Object, Policy, Symbol, Variable, Vocabulary};
use crate::syntax::ast::{Comparison, Connective, PathOp, Paths, Quantifier, Tense};

pub struct Grounder<'a> {
    policy: &'a Policy,
    vocabulary: &'a Vocabulary,
    meter: &'a Meter,
    /// For each predicate that has a table and that no action changes, its true facts.
    tables: Vec<Option<&'a [Var]>>,
    definitions: FxHashMap<GroundAtom, Number>,
    pub circuit: Circuit,
    pub modal: PropertyBuilder,
    pub agents: IndexSet<Object, FxBuildHasher>,
    pub pairs: IndexMap<(Object, GroundAtom), Pair, FxBuildHasher>,
    pub local_bits: IndexSet<LocalBit, FxBuildHasher>,
}

type Env = Vec<Object>;

impl<'a> Grounder<'a> {
    pub fn new(policy: &'a Policy, meter: &'a Meter) -> Self {
        let mut tables = vec![None; policy.vocabulary.predicates.len()];
        for (_, init) in &policy.inits {
            if let Init::Table(predicate, facts) = init {
                tables[*predicate] = Some(facts.as_slice());
            }
        }
        let mut effects: Vec<_> = policy.actions.iter().flat_map(|rule| &rule.subject).collect();
        while let Some(effect) = effects.pop() {
            match effect {
                Effect::Set { predicate, .. } => tables[*predicate] = None,
                Effect::Forall(_, body) => effects.extend(body),
            }
        }
        Self {
            policy,
            vocabulary: &policy.vocabulary,
            meter,
            tables,
            definitions: FxHashMap::default(),
            circuit: Circuit::default(),
            modal: PropertyBuilder::default(),
            agents: IndexSet::default(),
            pairs: IndexMap::default(),
            local_bits: IndexSet::default(),
        }
    }

    /// Calls `visit` with each tuple of objects for `variables` on top of `env`.
    fn each(
        &mut self,
        variables: &[Variable],
        env: &mut Env,
        visit: &mut dyn FnMut(&mut Self, &mut Env) -> ControlFlow<()>,
    ) -> ControlFlow<()> {
        let Some((first, rest)) = variables.split_first() else {
            return if self.meter.tick() { ControlFlow::Break(()) } else { visit(self, env) };
        };
        self.vocabulary.objects_of(first.sort).try_for_each(|object| {
            env.push(object);
            let flow = self.each(rest, env, visit);
            env.pop();
            flow
        })
    }

    fn for_all(&mut self, variables: &[Variable], env: &mut Env, mut visit: impl FnMut(&mut Self, &mut Env)) {
        let _ = self.each(variables, env, &mut |this, env| {
            visit(this, env);
            ControlFlow::Continue(())
        });
    }

    pub fn init(&mut self, init: &Init) -> Lit {
        match init {
            Init::Formula(formula) => self.formula(formula, &mut Env::new()),
            Init::Table(predicate, listed) => {
                let facts = self.vocabulary.predicates[*predicate].facts.clone().map(Var::new);
                let literals =
                    facts.map(|fact| self.circuit.var(fact).is(listed.binary_search(&fact).is_ok()));
                let literals = literals.collect_vec();
                self.circuit.and(literals)
            }
        }
    }

    /// The actions whose guard is not plainly false.
    pub fn actions(&mut self) -> Vec<Action> {
        let mut actions = Vec::new();
        for (index, rule) in self.policy.actions.iter().enumerate() {
            let mut instance = 0;
            self.for_all(&rule.head.params, &mut Env::new(), |this, env| {
                let guard = this.formula(&rule.head.condition, env);
                if guard != Lit::FALSE {
                    let mut effects = BTreeMap::new();
                    this.effects(&rule.subject, env, &mut effects);
                    actions.push(Action {
                        rule: index,
                        instance,
                        guard,
                        effects: effects.into_iter().collect(),
                    });
                }
                instance += 1;
            });
        }
        actions
    }

    fn effects(&mut self, effects: &[Effect], env: &mut Env, last: &mut BTreeMap<Var, bool>) {
        for effect in effects {
            match effect {
                Effect::Set { value, predicate, args } => {
                    last.insert(
                        self.vocabulary.fact(*predicate, args.iter().map(|term| term.value(env))),
                        *value,
                    );
                }
                Effect::Forall(variables, body) => {
                    self.for_all(variables, env, |this, env| this.effects(body, env, last))
                }
            }
        }
    }

    /// Grounds the read rules for `agent`, once.
    pub fn observe(&mut self, agent: Object) {
        if !self.agents.insert(agent) {
            return;
        }
        let mut grants: IndexMap<GroundAtom, Vec<(usize, Lit)>, FxBuildHasher> = IndexMap::default();
        for (index, rule) in self.policy.reads.iter().enumerate() {
            self.for_all(&rule.head.params[1..], &mut vec![agent], |this, env| {
                let granted = this.formula(&rule.head.condition, env);
                grants.entry(rule.subject.ground(env)).or_default().push((index, granted));
            });
        }
        for (observable, grants) in grants {
            let pair = Pair {
                agent,
                permission: self.circuit.or(grants.iter().map(|grant| grant.1)),
                value: self.value(&observable),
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
    }

    /// A Boolean counts as 0 or 1.
    fn value(&mut self, atom: &GroundAtom) -> Number {
        let index = match atom.symbol {
            Symbol::Predicate(index) => {
                return Number::count(vec![self.fact(index, atom.args.iter().copied())]);
            }
            Symbol::Definition(index) => index,
        };
        if let Some(known) = self.definitions.get(atom) {
            return known.clone();
        }
        let value = match &self.vocabulary.definitions[index].body {
            Value::Formula(formula) => Number::count(vec![self.formula(formula, &mut atom.args.clone())]),
            Value::Count(count) => self.count(count, &mut atom.args.clone()),
        };
        self.definitions.insert(atom.clone(), value.clone());
        value
    }

    fn fact(&mut self, predicate: usize, args: impl Iterator<Item = Object>) -> Lit {
        let fact = self.vocabulary.fact(predicate, args);
        match self.tables[predicate] {
            Some(listed) => listed.binary_search(&fact).is_ok().into(),
            None => self.circuit.var(fact),
        }
    }

    fn pair(&mut self, agent: Term, atom: &Atom, env: &Env) -> Option<PairId> {
        self.observe(agent.value(env));
        self.pairs.get_index_of(&(agent.value(env), atom.ground(env))).map(PairId)
    }

    fn local_bit(&mut self, bit: LocalBit) -> Lit {
        let index = self.local_bits.insert_full(bit).0;
        self.circuit.var(Var::new(self.vocabulary.fact_count() + index))
    }

    fn copy(&mut self, agent: Term, atom: &Atom, env: &Env) -> Number {
        let Some(pair) = self.pair(agent, atom, env) else { return Number::constant(0) };
        let value = &self.pairs[pair.0].value;
        let (base, levels) = (value.base, value.levels());
        let mut terms = levels.map(|level| self.local_bit(LocalBit::Reaches(pair, level))).collect_vec();
        let present = if base > 0 { terms.remove(0) } else { Lit::TRUE };
        Number { present, base, terms }
    }

    fn count(&mut self, count: &Count, env: &mut Env) -> Number {
        match count {
            Count::Literal(value) => Number::constant(*value),
            Count::Defined(atom) => self.value(&atom.ground(env)),
            Count::Copy(agent, atom) => self.copy(*agent, atom, env),
            Count::Of(variables, body) => {
                let mut terms = Vec::new();
                self.for_all(variables, env, |this, env| terms.push(this.formula(body, env)));
                Number::count(terms)
            }
        }
    }

    /// Grounds a formula without temporal operators or `K`.
    pub fn formula(&mut self, formula: &Formula, env: &mut Env) -> Lit {
        match formula {
            Formula::Constant(value) => Lit::from(*value),
            Formula::Atom(Atom { symbol: Symbol::Predicate(index), args }) => {
                self.fact(*index, args.iter().map(|term| term.value(env)))
            }
            Formula::Atom(atom) => self.value(&atom.ground(env)).reaches(1, &mut self.circuit),
            Formula::Not(body) => !self.formula(body, env),
            Formula::Chain(connective, operands) => self.chain(*connective, operands, env),
            Formula::Quantified(quantifier, variables, body) => {
                let sign = *quantifier == Quantifier::Forall;
                let mut instances = Vec::new();
                let _ = self.each(variables, env, &mut |this, env| {
                    instances.push(this.formula(body, env).is(sign));
                    if instances.last() == Some(&Lit::FALSE) {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    }
                });
                self.circuit.and(instances).is(sign)
            }
            Formula::Same(left, right) => Lit::from(left.value(env) == right.value(env)),
            Formula::Compare(op, counts) => {
                let (left, right) = (self.count(&counts[0], env), self.count(&counts[1], env));
                self.compare(*op, &left, &right)
            }
            Formula::Sees(agent, atom) => {
                self.pair(*agent, atom, env).map_or(Lit::FALSE, |pair| self.local_bit(LocalBit::Sees(pair)))
            }
            Formula::Copy(agent, atom) => self.copy(*agent, atom, env).reaches(1, &mut self.circuit),
            Formula::Modal(_) => unreachable!("type checking keeps modal operators inside properties"),
        }
    }

    fn chain(&mut self, connective: Connective, operands: &[Formula], env: &mut Env) -> Lit {
        if connective == Connective::Iff {
            let lits = operands.iter().map(|operand| self.formula(operand, env)).collect_vec();
            return lits.into_iter().tree_reduce(|a, b| self.circuit.iff(a, b)).unwrap_or(Lit::TRUE);
        }
        // The other three are a conjunction or the negation of one.
        let mut conjuncts = Vec::new();
        for (index, operand) in operands.iter().enumerate() {
            let sign = connective == Connective::And
                || (connective == Connective::Implies && index + 1 < operands.len());
            match self.formula(operand, env).is(sign) {
                Lit::FALSE => return Lit::from(connective != Connective::And),
                Lit::TRUE => {}
                conjunct => conjuncts.push(conjunct),
            }
        }
        self.circuit.and(conjuncts).is(connective == Connective::And)
    }

    fn compare(&mut self, op: Comparison, left: &Number, right: &Number) -> Lit {
        let circuit = &mut self.circuit;
        match op {
            Comparison::Ge => left.at_least(right, circuit),
            Comparison::Le => right.at_least(left, circuit),
            Comparison::Lt => !left.at_least(right, circuit),
            Comparison::Gt => !right.at_least(left, circuit),
            Comparison::Eq | Comparison::Ne => {
                let both = [left.at_least(right, circuit), right.at_least(left, circuit)];
                circuit.and(both).is(op == Comparison::Eq)
            }
        }
    }

    pub fn property(&mut self, formula: &Formula, env: &mut Env) -> ModalId {
        match formula {
            Formula::Modal(modality) => self.modality(modality, env),
            Formula::Not(body) if formula.is_modal() => {
                let body = self.property(body, env);
                self.modal.negate(body)
            }
            Formula::Chain(connective, operands) if formula.is_modal() => {
                let mut ids = operands.iter().map(|operand| self.property(operand, env)).collect_vec();
                let Self { modal, circuit, .. } = self;
                match connective {
                    Connective::And => modal.and(ids, circuit),
                    Connective::Or => modal.or(ids, circuit),
                    Connective::Implies => {
                        ids.iter_mut().rev().skip(1).for_each(|premise| *premise = modal.negate(*premise));
                        modal.or(ids, circuit)
                    }
                    Connective::Iff => (ids.into_iter().tree_reduce(|a, b| modal.iff(a, b, circuit)))
                        .unwrap_or_else(|| modal.add(Modal::State(Lit::TRUE))),
                }
            }
            Formula::Quantified(quantifier, variables, body) if formula.is_modal() => {
                let mut ids = Vec::new();
                self.for_all(variables, env, |this, env| ids.push(this.property(body, env)));
                match quantifier {
                    Quantifier::Forall => self.modal.and(ids, &mut self.circuit),
                    Quantifier::Exists => self.modal.or(ids, &mut self.circuit),
                }
            }
            _ => {
                let lit = self.formula(formula, env);
                self.modal.add(Modal::State(lit))
            }
        }
    }

    fn modality(&mut self, modality: &Modality, env: &mut Env) -> ModalId {
        let node = match modality {
            Modality::Temporal(paths, tense, body) => {
                let body = self.property(body, env);
                match (paths, tense) {
                    (Paths::All, Tense::Next) => Modal::AllNext(body),
                    (Paths::Some, Tense::Next) => Modal::SomeNext(body),
                    (Paths::All, Tense::Globally) => {
                        Modal::AllRelease(self.modal.add(Modal::State(Lit::FALSE)), body)
                    }
                    (Paths::Some, Tense::Finally) => {
                        Modal::SomeUntil(self.modal.add(Modal::State(Lit::TRUE)), body)
                    }
                    (Paths::All, Tense::Finally) | (Paths::Some, Tense::Globally) => return body,
                }
            }
            Modality::Path(paths, op, left, right) => {
                let (left, right) = (self.property(left, env), self.property(right, env));
                match (paths, op) {
                    (Paths::Some, PathOp::Until) => Modal::SomeUntil(left, right),
                    (Paths::All, PathOp::Release) => Modal::AllRelease(left, right),
                    (Paths::All, PathOp::Until) | (Paths::Some, PathOp::Release) => return right,
                }
            }
            Modality::Knows(agents, body) => {
                let group = agents.iter().map(|agent| agent.value(env)).sorted().dedup().collect_vec();
                group.iter().for_each(|&agent| self.observe(agent));
                Modal::Knows(group.into(), self.property(body, env), self.vocabulary.show(body, env).into())
            }
        };
        self.modal.add(node)
    }
}
