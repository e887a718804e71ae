//! Ground temporal-epistemic formulas with negations pushed inward.
//!
//! Every state may idle, so without fairness `AF`, `EG`, `A[ U ]` and `E[ R ]` equal their last operand and have no node.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::Ground;
use super::parts::ModalId;
use crate::logic::{Arena, Circuit, Lit};
use crate::policy::{GroundAtom, Object, Type};

/// Agents who pool what they have, in order.
pub type Group = Arc<[Object]>;

/// A part of a [`Violation`], named for what it means there.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Modal<A> {
    State(Lit<A>),
    And(Vec<ModalId>),
    Or(Vec<ModalId>),
    /// So many of them are true.
    AtLeast(usize, Vec<ModalId>),
    SomeNext(ModalId),
    AllNext(ModalId),
    SomeUntil(ModalId, ModalId),
    AllRelease(ModalId, ModalId),
    /// `EG`, over fair paths.
    SomeAlways(ModalId),
    AllEventually(ModalId),
    /// The agents know, which violates a negated `K`.
    Leaks(Secret),
    /// Some look-alike has this truth, or another value, which violates a plain `K`.
    Considers(Secret),
    /// The agents have a plan that ends with their knowing, which violates a negated `can`.
    Forces(Secret),
    CannotForce(Secret),
    Common(Group, ModalId),
    /// Some chain of look-alikes, each for one of the agents, leads to a state where the formula holds.
    Chain(Group, ModalId),
}

/// What stands inside a `K` or a `can`.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Secret {
    pub group: Group,
    pub about: About,
    pub text: Arc<str>,
    /// The definitions that the text names.
    pub named: Arc<[GroundAtom]>,
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum About {
    Truth(ModalId),
    /// A number or object: `offset` plus a binary numeral of state formulas.
    Value {
        bits: Vec<ModalId>,
        offset: i64,
        kind: Type,
    },
}

impl About {
    pub fn operands(&self) -> &[ModalId] {
        match self {
            Self::Truth(body) => std::slice::from_ref(body),
            Self::Value { bits, .. } => bits,
        }
    }
}

impl<A: Arena> Modal<A> {
    pub fn operands(&self) -> Vec<ModalId> {
        let mut operands = Vec::new();
        self.map(
            |lit| lit,
            |operand| {
                operands.push(operand);
                operand
            },
        );
        operands
    }

    pub(super) fn map<B>(
        &self,
        state: impl FnOnce(Lit<A>) -> Lit<B>,
        mut id: impl FnMut(ModalId) -> ModalId,
    ) -> Modal<B> {
        let mut secret = |secret: &Secret| {
            let about = match &secret.about {
                About::Truth(body) => About::Truth(id(*body)),
                About::Value { bits, offset, kind } => About::Value {
                    bits: bits.iter().map(|&bit| id(bit)).collect(),
                    offset: *offset,
                    kind: *kind,
                },
            };
            Secret { about, ..secret.clone() }
        };
        match self {
            Self::State(lit) => Modal::State(state(*lit)),
            Self::Leaks(inner) => Modal::Leaks(secret(inner)),
            Self::Considers(inner) => Modal::Considers(secret(inner)),
            Self::Forces(inner) => Modal::Forces(secret(inner)),
            Self::CannotForce(inner) => Modal::CannotForce(secret(inner)),
            Self::And(operands) => Modal::And(operands.iter().copied().map(id).collect()),
            Self::Or(operands) => Modal::Or(operands.iter().copied().map(id).collect()),
            Self::AtLeast(bound, operands) => {
                Modal::AtLeast(*bound, operands.iter().copied().map(id).collect())
            }
            Self::SomeNext(body) => Modal::SomeNext(id(*body)),
            Self::AllNext(body) => Modal::AllNext(id(*body)),
            Self::SomeUntil(left, right) => Modal::SomeUntil(id(*left), id(*right)),
            Self::AllRelease(left, right) => Modal::AllRelease(id(*left), id(*right)),
            Self::SomeAlways(body) => Modal::SomeAlways(id(*body)),
            Self::AllEventually(body) => Modal::AllEventually(id(*body)),
            Self::Common(group, body) => Modal::Common(group.clone(), id(*body)),
            Self::Chain(group, body) => Modal::Chain(group.clone(), id(*body)),
        }
    }

    pub fn secret(&self) -> Option<&Secret> {
        match self {
            Self::Leaks(secret)
            | Self::Considers(secret)
            | Self::Forces(secret)
            | Self::CannotForce(secret) => Some(secret),
            _ => None,
        }
    }

    pub fn is_about_plans(&self) -> bool {
        matches!(self, Self::Forces(_) | Self::CannotForce(_))
    }

    pub fn is_temporal(&self) -> bool {
        matches!(self, Self::SomeNext(_) | Self::SomeUntil(..) | Self::SomeAlways(_))
            || self.is_about_all_paths()
    }

    pub fn is_about_all_paths(&self) -> bool {
        matches!(self, Self::AllNext(_) | Self::AllRelease(..) | Self::AllEventually(_))
    }

    /// Whether it is true for want of something, which no tree can show.
    pub fn has_no_witness(&self) -> bool {
        self.is_about_all_paths() || matches!(self, Self::Common(..) | Self::CannotForce(_))
    }

    /// The agents whose knowledge it is about.
    pub fn group(&self) -> Option<&Group> {
        match self {
            Self::Common(group, _) | Self::Chain(group, _) => Some(group),
            _ => self.secret().map(|secret| &secret.group),
        }
    }
}

/// The negation of a query's property: true in the initial states where the query fails.
#[derive(Clone, Debug)]
pub struct Violation<A> {
    /// Operands come before the nodes that use them.
    nodes: Vec<Modal<A>>,
}

impl<A: Arena> Violation<A> {
    /// That a state where `goal` holds is reached.
    pub fn reaching(goal: Lit<A>) -> Self {
        Self {
            nodes: vec![
                Modal::State(Lit::TRUE),
                Modal::State(goal),
                Modal::SomeUntil(ModalId(0), ModalId(1)),
            ],
        }
    }

    pub fn root(&self) -> ModalId {
        ModalId(self.nodes.len() - 1)
    }

    pub fn node(&self, id: ModalId) -> &Modal<A> {
        &self.nodes[id.0]
    }

    pub fn nodes(&self) -> impl Iterator<Item = (ModalId, &Modal<A>)> {
        self.nodes.iter().enumerate().map(|(index, node)| (ModalId(index), node))
    }

    pub fn state(&self, id: ModalId) -> Option<Lit<A>> {
        if let Modal::State(lit) = self.node(id) { Some(*lit) } else { None }
    }

    pub fn states(&self) -> impl Iterator<Item = Lit<A>> {
        self.nodes().filter_map(|(id, _)| self.state(id))
    }

    /// Whether it speaks of endless paths, so that it matters which are fair.
    pub fn needs_fairness(&self) -> bool {
        self.nodes.iter().any(|node| matches!(node, Modal::SomeAlways(_) | Modal::AllEventually(_)))
    }

    pub fn has_plans(&self) -> bool {
        self.nodes.iter().any(Modal::is_about_plans)
    }

    /// The `p` of a formula `EF p`.
    pub fn goal(&self, id: ModalId) -> Option<ModalId> {
        match *self.node(id) {
            Modal::SomeUntil(left, goal) if self.state(left) == Some(Lit::TRUE) => Some(goal),
            _ => None,
        }
    }

    /// The formulas in a secret, if it is about one state.
    pub fn formulas(&self, secret: &Secret) -> Option<Vec<Lit<A>>> {
        secret.about.operands().iter().map(|&operand| self.state(operand)).collect()
    }

    /// The same formula, with the same ids, over another circuit.
    pub fn map_states<B>(&self, mut map: impl FnMut(ModalId, Lit<A>) -> Lit<B>) -> Violation<B> {
        Violation { nodes: self.nodes().map(|(id, node)| node.map(|lit| map(id, lit), |id| id)).collect() }
    }
}

#[derive(Default)]
pub struct PropertyBuilder {
    nodes: IndexSet<Modal<Ground>, FxBuildHasher>,
    negations: FxHashMap<ModalId, ModalId>,
}

impl PropertyBuilder {
    pub fn add(&mut self, node: Modal<Ground>) -> ModalId {
        ModalId(self.nodes.insert_full(node).0)
    }

    pub fn is_state(&self, id: ModalId) -> bool {
        matches!(self.nodes[id.0], Modal::State(_))
    }

    pub fn negate(&mut self, id: ModalId) -> ModalId {
        if let Some(&negation) = self.negations.get(&id) {
            return negation;
        }
        let node = self.nodes[id.0].clone();
        let keeps_operands =
            node.is_about_plans() || matches!(node.secret(), Some(Secret { about: About::Value { .. }, .. }));
        let dual = match node
            .map(|lit| !lit, |operand| if keeps_operands { operand } else { self.negate(operand) })
        {
            Modal::State(lit) => Modal::State(lit),
            Modal::And(operands) => Modal::Or(operands),
            Modal::Or(operands) => Modal::And(operands),
            Modal::AtLeast(bound, operands) => Modal::AtLeast(operands.len() + 1 - bound, operands),
            Modal::SomeNext(body) => Modal::AllNext(body),
            Modal::AllNext(body) => Modal::SomeNext(body),
            Modal::SomeUntil(left, right) => Modal::AllRelease(left, right),
            Modal::AllRelease(left, right) => Modal::SomeUntil(left, right),
            Modal::SomeAlways(body) => Modal::AllEventually(body),
            Modal::AllEventually(body) => Modal::SomeAlways(body),
            Modal::Leaks(secret) => Modal::Considers(secret),
            Modal::Considers(secret) => Modal::Leaks(secret),
            Modal::Forces(secret) => Modal::CannotForce(secret),
            Modal::CannotForce(secret) => Modal::Forces(secret),
            Modal::Common(group, body) => Modal::Chain(group, body),
            Modal::Chain(group, body) => Modal::Common(group, body),
        };
        let negation = self.add(dual);
        self.negations.extend([(id, negation), (negation, id)]);
        negation
    }

    pub fn and(&mut self, operands: Vec<ModalId>, circuit: &mut Circuit<Ground>) -> ModalId {
        let (mut states, mut modal) = (Vec::new(), Vec::new());
        for operand in operands {
            match self.nodes[operand.0] {
                Modal::State(lit) => states.push(lit),
                _ => modal.push(operand),
            }
        }
        let state = circuit.and(states);
        if state == Lit::FALSE || modal.is_empty() {
            return self.add(Modal::State(state));
        }
        if state != Lit::TRUE {
            modal.insert(0, self.add(Modal::State(state)));
        }
        if let [only] = modal[..] { only } else { self.add(Modal::And(modal)) }
    }

    pub fn or(&mut self, operands: Vec<ModalId>, circuit: &mut Circuit<Ground>) -> ModalId {
        let negated = operands.into_iter().map(|operand| self.negate(operand)).collect();
        let none = self.and(negated, circuit);
        self.negate(none)
    }

    pub fn choose(
        &mut self,
        condition: ModalId,
        then: ModalId,
        otherwise: ModalId,
        circuit: &mut Circuit<Ground>,
    ) -> ModalId {
        let unless = vec![self.negate(condition), otherwise];
        let cases = vec![self.and(vec![condition, then], circuit), self.and(unless, circuit)];
        self.or(cases, circuit)
    }

    pub fn iff(&mut self, a: ModalId, b: ModalId, circuit: &mut Circuit<Ground>) -> ModalId {
        let not_b = self.negate(b);
        self.choose(a, b, not_b, circuit)
    }

    /// Keeps only the nodes under `root`.
    pub fn finish(&self, root: ModalId) -> Violation<Ground> {
        let mut used = FxHashSet::from_iter([root]);
        for index in (0..=root.0).rev() {
            if used.contains(&ModalId(index)) {
                used.extend(self.nodes[index].operands());
            }
        }
        let mut kept: Vec<_> = used.into_iter().collect();
        kept.sort_unstable();
        let renumber = |id: ModalId| ModalId(kept.partition_point(|&kept| kept < id));
        Violation { nodes: kept.iter().map(|id| self.nodes[id.0].map(|lit| lit, renumber)).collect() }
    }
}
