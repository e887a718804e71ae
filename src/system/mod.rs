//! The interpreted system that a policy and one query stand for, and its meaning on explicit states.

mod fairness;
mod forest;
mod ground;
mod messages;
mod names;
mod parts;
mod plan;
mod print;
mod property;
mod replay;
mod state;
mod trace;

use std::sync::Arc;

pub use forest::{Alike, Clue, Counterexample, Execution, Forest, Knowledge, Loop, Node, Origin, Script};
use itertools::Itertools;
pub use messages::Received;
pub use parts::{
    Action, ActionId, Attempt, Deeds, Digit, Ground, Leaf, Local, ModalId, NodeId, Pair, PairId, Scratch,
    Watch,
};
pub use plan::{Branch, Forcing, Plan, Stage};
pub use print::show;
pub use property::{About, Group, Modal, Secret, Violation};
pub use state::State;

use self::ground::{Grounder, with_onces};
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Circuit, Lit, Rewriter, Var};
use crate::policy::{
    Class, Formula, GroundAtom, Object, Observer, Pick, Picked, Policy, Query, RuleHead, Statics, Symbol,
    Vocabulary, instances, tuple,
};
use crate::syntax::Span;

/// How much of a policy is ground.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Focus {
    Whole,
    /// Only what the property depends on. With knowledge, that can show a leak but not rule one out.
    Cone,
}

impl Focus {
    /// The cone, if the policy is large and the query is one that the cone can settle.
    pub fn fitting(policy: &Policy, query: &Query) -> Self {
        let [actions, symbols] = Statics::of(policy).total();
        let is_large = actions > effort::LARGE_ACTIONS || symbols > effort::LARGE_SYMBOLS;
        if is_large { Self::least(policy, query) } else { Self::Whole }
    }

    /// Likewise, whatever its size.
    pub fn least(policy: &Policy, query: &Query) -> Self {
        let property = &query.property;
        let only_keeps_secrets =
            query.class == Class::NotK && !property.asks_to_know() && !property.has_plans();
        let is_enough = !policy.has_fairness() && (only_keeps_secrets || !property.is_epistemic());
        if is_enough { Self::Cone } else { Self::Whole }
    }
}

#[derive(Debug)]
pub struct System {
    pub focus: Focus,
    pub policy: Arc<Policy>,
    pub query: Query,
    observer: Observer,
    /// The policy's, a predicate for each `once` in the query, and the agents' inboxes.
    vocabulary: Arc<Vocabulary>,
    pub circuit: Circuit<Ground>,
    /// Each `init` statement, and last the query's condition.
    pub init: Vec<(Span, Lit<Ground>)>,
    /// Every variable has a value of its domain. No action makes this false.
    pub domains: Lit<Ground>,
    /// The bit of each `once p`, with `p`; the inner ones first.
    onces: Vec<(Var, Lit<Ground>)>,
    /// Each such bit starts as its `p`, and each inbox empty.
    added_start: Lit<Ground>,
    /// Of the whole policy, they are the same for every query.
    pub actions: Vec<Action>,
    /// Those whose locals exist here: no guard reads a local, so the others cannot matter.
    pub agents: Vec<Object>,
    pub pairs: Vec<Pair>,
    /// What of their own actions those agents notice, in order.
    pub deeds: Vec<Deeds>,
    pub violation: Violation<Ground>,
}

impl System {
    /// Grounds the query, with the locals of its agents and of `onlookers`.
    pub fn new(
        policy: &Arc<Policy>,
        query: &Query,
        onlookers: &[Object],
        meter: &Meter,
    ) -> Result<Self, Halt> {
        Self::focused(policy, query, onlookers, Focus::Whole, meter)
    }

    pub fn focused(
        policy: &Arc<Policy>,
        query: &Query,
        onlookers: &[Object],
        focus: Focus,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        // Without knowledge the observer changes nothing: a refusal is a step like idling.
        let plain = (onlookers.is_empty() && !query.property.is_epistemic()).then_some(Observer::Last);
        let observer = plain.or(policy.observer).unwrap_or_default();
        let mut vocabulary = with_onces(&policy.vocabulary, &query.property);
        let mut grounder = Grounder::new(policy, &vocabulary, meter);
        onlookers.iter().try_for_each(|&agent| grounder.observe(agent))?;
        let mut init: Vec<_> = policy
            .inits
            .iter()
            .map(|(span, init)| Ok((*span, grounder.init(init)?)))
            .try_collect::<_, _, Halt>()?;
        init.push((query.span, grounder.formula(&query.condition, &mut Vec::new())?));
        let domains = grounder.domains()?;
        grounder.list_onces(&query.property);
        let (mut actions, onces, violation);
        if focus == Focus::Whole {
            actions = grounder.actions()?;
            onces = grounder.track_onces(&mut actions)?;
            violation = grounder.violation_of(&query.property)?;
        } else {
            violation = grounder.violation_of(&query.property)?;
            let actors = query.actors.as_deref().filter(|_| !query.property.is_epistemic());
            actions = grounder.actions_behind(&violation, actors)?;
            onces = grounder.track_onces(&mut actions)?;
        }
        let inboxes = grounder.deliver(&mut actions, observer)?;
        let Grounder { mut circuit, agents, pairs, .. } = grounder;
        let empty =
            inboxes.iter().flat_map(|inbox| inbox.bits.clone()).map(|bit| (Var::new(bit), Lit::FALSE));
        let (bits, starts): (Vec<_>, Vec<_>) =
            onces.iter().copied().chain(empty).map(|(bit, now)| (circuit.leaf(Leaf::Bit(bit)), now)).unzip();
        inboxes.into_iter().for_each(|inbox| Arc::make_mut(&mut vocabulary).predicates.push(inbox));
        let mut system = Self {
            focus,
            policy: policy.clone(),
            query: query.clone(),
            observer,
            vocabulary,
            added_start: circuit.same(&bits, &starts),
            circuit,
            init,
            domains,
            onces,
            actions,
            agents: agents.into_iter().collect(),
            pairs: pairs.into_values().collect(),
            deeds: Vec::new(),
            violation,
        };
        system.deeds = system.noticed_deeds();
        Ok(system)
    }

    /// What the read rules give one agent, without the rest of the system.
    pub fn view_of(
        policy: &Policy,
        agent: Object,
        meter: &Meter,
    ) -> Result<(Circuit<Ground>, Vec<Pair>), Halt> {
        let mut grounder = Grounder::new(policy, &policy.vocabulary, meter);
        grounder.observe(agent)?;
        Ok((grounder.circuit, grounder.pairs.into_values().collect()))
    }

    /// Whether the tables that never change make a formula about facts false.
    pub fn is_plainly_false(policy: &Policy, formula: &Formula, meter: &Meter) -> Result<bool, Halt> {
        Ok(Grounder::new(policy, &policy.vocabulary, meter).formula(formula, &mut Vec::new())? == Lit::FALSE)
    }

    fn noticed_deeds(&self) -> Vec<Deeds> {
        let outcomes: &[bool] = match self.observer() {
            Observer::Last => return Vec::new(),
            Observer::Recall => &[false],
            Observer::Probing => &[false, true],
        };
        let attempts = self
            .action_ids()
            .cartesian_product(outcomes)
            .map(|(action, &refused)| Attempt { action, refused });
        attempts
            .map(|attempt| self.deeds_of(attempt))
            .filter(|deeds| self.agents.contains(&deeds.agent))
            .sorted()
            .dedup()
            .collect()
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        &self.vocabulary
    }

    pub fn observer(&self) -> Observer {
        self.observer
    }

    /// If the bit is that of `once p`, the bits of `p`.
    pub fn under_once(&self, bit: Var) -> impl Iterator<Item = Var> {
        let present = self.onces.iter().filter(|once| once.0 == bit).map(|once| once.1);
        self.circuit.support(present).into_iter().filter_map(Leaf::bit)
    }

    /// What every initial state satisfies that no statement says.
    pub fn givens(&self) -> [Lit<Ground>; 2] {
        [self.domains, self.added_start]
    }

    /// All that an initial state satisfies.
    pub fn initial(&self) -> impl Iterator<Item = Lit<Ground>> {
        self.init.iter().map(|statement| statement.1).chain(self.givens())
    }

    /// Copies formulas that mention no local into a circuit over bits.
    pub fn copier(&self) -> impl FnMut(&mut Circuit<Scratch>, Lit<Ground>) -> Lit<Scratch> {
        let mut rewriter = Rewriter::from(&self.circuit);
        move |into, lit| {
            rewriter.apply(into, lit, &mut |into, leaf| leaf.bit().map_or(Lit::FALSE, |bit| into.leaf(bit)))
        }
    }

    pub fn pair_ids(&self) -> impl Iterator<Item = PairId> + Clone + use<> {
        (0..self.pairs.len()).map(PairId)
    }

    pub fn pair(&self, id: PairId) -> &Pair {
        &self.pairs[id.0]
    }

    /// The pairs that read rules make, without the inboxes.
    pub fn readable(&self) -> impl Iterator<Item = PairId> {
        self.pair_ids().filter(|&pair| self.inbox(pair).is_none())
    }

    pub fn locals(&self) -> impl Iterator<Item = Local> {
        // An inbox is always seen.
        self.pair_ids()
            .flat_map(|pair| pair.locals().into_iter().take(if self.inbox(pair).is_some() { 1 } else { 2 }))
    }

    pub fn locals_of<'a>(&'a self, group: &'a [Object]) -> impl Iterator<Item = Local> + 'a {
        self.locals().filter(|local| group.contains(&self.pair(local.pair).agent))
    }

    pub fn watches(&self) -> impl Iterator<Item = Watch> {
        self.locals().map(Watch::Local).chain(self.deeds.iter().copied().map(Watch::Deeds))
    }

    pub fn watches_of<'a>(&'a self, group: &'a [Object]) -> impl Iterator<Item = Watch> + 'a {
        self.watches().filter(|&watch| group.contains(&self.watcher(watch)))
    }

    pub fn watcher(&self, watch: Watch) -> Object {
        match watch {
            Watch::Local(local) => self.pair(local.pair).agent,
            Watch::Deeds(deeds) => deeds.agent,
        }
    }

    /// The locals that the property names.
    pub fn mentioned_locals(&self) -> impl Iterator<Item = Local> {
        self.circuit.support(self.violation.states()).into_iter().filter_map(Leaf::local).dedup()
    }

    pub fn find_pair(&self, agent: Object, observable: &GroundAtom) -> Option<PairId> {
        self.pairs.iter().position(|pair| pair.agent == agent && pair.observable == *observable).map(PairId)
    }

    pub fn find_watch(&self, pick: &Pick) -> Option<Watch> {
        let (name, refused) = match &pick.subject {
            Picked::Local(kind, observable) => {
                return self
                    .find_pair(pick.agent, observable)
                    .map(|pair| Watch::Local(Local { pair, kind: *kind }));
            }
            Picked::Told(place) => {
                let symbol = Symbol::Predicate(self.vocabulary.find_inbox(pick.agent, *place)?);
                let pair = self.find_pair(pick.agent, &GroundAtom { symbol, args: vec![pick.agent] })?;
                return Some(Watch::Local(pair.copy()));
            }
            Picked::Acts(name) => (name, false),
            Picked::Refusals(name) => (name, true),
        };
        let rule = self.policy.actions.iter().position(|rule| rule.head.name == *name)?;
        let deeds = Deeds { agent: pick.agent, rule, refused };
        self.deeds.contains(&deeds).then_some(Watch::Deeds(deeds))
    }

    /// The rules through which the agent has it.
    pub fn rules_of(&self, watch: Watch) -> Vec<&RuleHead> {
        match watch {
            Watch::Local(local) => {
                let skipped = if self.inbox(local.pair).is_some() { self.policy.reads.len() } else { 0 };
                self.pair(local.pair)
                    .rules
                    .iter()
                    .filter_map(|rule| self.policy.rules().nth(skipped + rule))
                    .collect()
            }
            Watch::Deeds(deeds) => vec![&self.policy.actions[deeds.rule].head],
        }
    }

    pub fn action_ids(&self) -> impl Iterator<Item = ActionId> + Clone + use<> {
        (0..self.actions.len()).map(ActionId)
    }

    pub fn action(&self, id: ActionId) -> &Action {
        &self.actions[id.0]
    }

    pub fn find_action(&self, rule: usize, instance: usize) -> Option<ActionId> {
        self.actions
            .binary_search_by_key(&(rule, instance), |action| (action.rule, action.instance))
            .ok()
            .map(ActionId)
    }

    pub fn arguments(&self, rule: usize, instance: usize) -> Vec<Object> {
        tuple(self.policy.actions[rule].head.params.iter().map(|param| param.sort), instance)
    }

    /// Who performs the action.
    pub fn actor(&self, id: ActionId) -> Object {
        let (action, agents) = (self.action(id), self.vocabulary.agent_sort);
        agents.nth(action.instance / (self.instance_count(action.rule) / agents.size()))
    }

    /// Whether the path operators follow the action.
    pub fn is_on_paths(&self, id: ActionId) -> bool {
        self.query.actors.as_ref().is_none_or(|actors| actors.binary_search(&self.actor(id)).is_ok())
    }

    /// The actions that can matter. One that no path follows may still be in a look-alike.
    pub fn relevant_actions(&self) -> impl Iterator<Item = ActionId> {
        let has_look_alikes = self.query.property.is_epistemic();
        self.action_ids().filter(move |&id| has_look_alikes || self.is_on_paths(id))
    }

    pub fn deeds_of(&self, Attempt { action, refused }: Attempt) -> Deeds {
        Deeds { agent: self.actor(action), rule: self.action(action).rule, refused }
    }

    pub fn instance_count(&self, rule: usize) -> usize {
        instances(&self.policy.actions[rule].head.params) as usize
    }
}
