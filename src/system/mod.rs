//! The interpreted system that a policy and one query stand for.

mod ground;
mod parts;
mod property;
mod state;
mod trace;

pub use parts::{Action, ActionId, Local, LocalBit, Pair, PairId};
pub use property::{Group, Modal, ModalId, Property};
pub use state::State;
pub use trace::{Alike, Clue, Counterexample, Forest, Knowledge, Node, NodeId, Origin, Script};

use std::sync::Arc;

use itertools::Itertools;

use self::ground::Grounder;
use crate::budget::{Halt, Meter};
use crate::logic::{Circuit, Lit, Var};
use crate::policy::{Formula, GroundAtom, LocalName, Object, Policy, Query, RuleHead, Vocabulary};
use crate::syntax::Span;
use crate::syntax::ast::{Connective, LocalKind};

#[derive(Debug)]
pub struct System {
    pub policy: Arc<Policy>,
    pub query: Query,
    pub circuit: Circuit,
    /// Each `init` statement, and last the query's condition.
    pub init: Vec<(Span, Lit)>,
    /// The same for every query of a policy.
    pub actions: Vec<Action>,
    /// Those whose locals exist here: no guard reads a local, so the others cannot matter.
    pub agents: Vec<Object>,
    pub pairs: Vec<Pair>,
    pub local_bits: Vec<LocalBit>,
    pub property: Property,
}

impl System {
    /// Grounds the query, with the locals of its agents and of `observers`.
    pub fn new(
        policy: &Arc<Policy>,
        query: &Query,
        observers: &[Object],
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let mut grounder = Grounder::new(policy, meter);
        observers.iter().for_each(|&agent| grounder.observe(agent));
        let mut init: Vec<_> = policy.inits.iter().map(|(span, init)| (*span, grounder.init(init))).collect();
        init.push((query.span, grounder.formula(&query.condition, &mut Vec::new())));
        let actions = grounder.actions();
        let property = grounder.property(&query.property, &mut Vec::new());
        let violation = grounder.modal.negate(property);
        meter.vouch(Ok(Self {
            policy: policy.clone(),
            query: query.clone(),
            init,
            actions,
            property: grounder.modal.finish(violation),
            circuit: grounder.circuit,
            agents: grounder.agents.into_iter().collect(),
            pairs: grounder.pairs.into_values().collect(),
            local_bits: grounder.local_bits.into_iter().collect(),
        }))
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        &self.policy.vocabulary
    }

    pub fn pair_ids(&self) -> impl Iterator<Item = PairId> + use<> {
        (0..self.pairs.len()).map(PairId)
    }

    pub fn pair(&self, id: PairId) -> &Pair {
        &self.pairs[id.0]
    }

    pub fn locals(&self) -> impl Iterator<Item = Local> + use<> {
        self.pair_ids().flat_map(PairId::locals)
    }

    pub fn locals_of<'a>(&'a self, group: &'a [Object]) -> impl Iterator<Item = Local> + 'a {
        self.locals().filter(|local| group.contains(&self.pair(local.pair).agent))
    }

    pub fn local_bit(&self, var: Var) -> Option<LocalBit> {
        var.index().checked_sub(self.vocabulary().fact_count()).map(|index| self.local_bits[index])
    }

    pub fn find_pair(&self, agent: Object, observable: &GroundAtom) -> Option<PairId> {
        self.pairs.iter().position(|pair| pair.agent == agent && pair.observable == *observable).map(PairId)
    }

    pub fn find_local(&self, name: &LocalName) -> Option<Local> {
        self.find_pair(name.agent, &name.observable).map(|pair| Local { pair, kind: name.kind })
    }

    pub fn local_name(&self, local: Local) -> String {
        let (pair, vocabulary) = (self.pair(local.pair), self.vocabulary());
        format!(
            "{}({},{})",
            local.kind.word(),
            vocabulary.object_name(pair.agent),
            vocabulary.atom_name(&pair.observable)
        )
    }

    pub fn is_numeric(&self, local: Local) -> bool {
        local.kind == LocalKind::Copy && self.vocabulary().is_numeric(self.pair(local.pair).observable.symbol)
    }

    /// `local = 2`, `local` or `!local`.
    pub fn local_with_value(&self, local: Local, value: u64) -> String {
        match (self.is_numeric(local), value) {
            (true, _) => format!("{} = {value}", self.local_name(local)),
            (false, 0) => format!("!{}", self.local_name(local)),
            (false, _) => self.local_name(local),
        }
    }

    pub fn rules_of(&self, pair: PairId) -> impl Iterator<Item = &RuleHead> {
        self.pair(pair).rules.iter().map(|&rule| &self.policy.reads[rule].head)
    }

    pub fn action(&self, id: ActionId) -> &Action {
        &self.actions[id.0]
    }

    pub fn arguments(&self, rule: usize, instance: usize) -> Vec<Object> {
        let params = &self.policy.actions[rule].head.params;
        self.vocabulary().tuple(params.iter().map(|param| param.sort), instance)
    }

    /// Who performs the action.
    pub fn actor(&self, id: ActionId) -> Object {
        let action = self.action(id);
        self.arguments(action.rule, action.instance)[0]
    }

    pub fn instance_name(&self, rule: usize, instance: usize) -> String {
        self.vocabulary().applied(&self.policy.actions[rule].head.name, &self.arguments(rule, instance))
    }

    pub fn action_name(&self, id: ActionId) -> String {
        self.instance_name(self.action(id).rule, self.action(id).instance)
    }

    pub fn instance_count(&self, rule: usize) -> usize {
        self.vocabulary().instances(&self.policy.actions[rule].head.params) as usize
    }

    /// The parts of a rule's condition that are false in `state` for one instance.
    pub fn unmet(&self, rule: usize, instance: usize, state: &State, meter: &Meter) -> Vec<String> {
        let (mut grounder, mut env) = (Grounder::new(&self.policy, meter), self.arguments(rule, instance));
        self.false_parts(&self.policy.actions[rule].head.condition, state, &mut grounder, &mut env)
    }

    fn false_parts(
        &self,
        formula: &Formula,
        state: &State,
        grounder: &mut Grounder,
        env: &mut Vec<Object>,
    ) -> Vec<String> {
        let lit = grounder.formula(formula, env);
        if grounder.circuit.holds(lit, &state.facts) {
            return Vec::new();
        }
        match formula {
            Formula::Chain(Connective::And, parts) => {
                parts.iter().flat_map(|part| self.false_parts(part, state, grounder, env)).collect()
            }
            // Cases that are meant for other arguments would only be noise.
            Formula::Chain(Connective::Or, cases) if lit != Lit::FALSE => {
                let possible =
                    cases.iter().filter(|case| grounder.formula(case, env) != Lit::FALSE).collect_vec();
                let needs = possible.into_iter().map(|case| self.false_parts(case, state, grounder, env));
                match needs.exactly_one() {
                    Ok(only) => only,
                    Err(several) => {
                        vec![format!("({})", several.map(|parts| parts.join(" & ")).format(" | "))]
                    }
                }
            }
            _ => vec![self.vocabulary().show(formula, env)],
        }
    }
}
