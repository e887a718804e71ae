//! Ground temporal-epistemic formulas with negations pushed inward.
//!
//! Every state may idle, so `AF`, `EG`, `A[ U ]` and `E[ R ]` equal their last operand and have no node.

use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::logic::{Circuit, Lit};
use crate::policy::Object;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct ModalId(usize);

/// Agents who pool their local states, in order.
pub type Group = Arc<[Object]>;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Modal {
    State(Lit),
    And(Vec<ModalId>),
    Or(Vec<ModalId>),
    SomeNext(ModalId),
    AllNext(ModalId),
    SomeUntil(ModalId, ModalId),
    AllRelease(ModalId, ModalId),
    /// With the text of the known formula.
    Knows(Group, ModalId, Arc<str>),
    /// The dual of `Knows`: some look-alike state satisfies the formula.
    Considers(Group, ModalId, Arc<str>),
}

impl Modal {
    pub fn operands(&self) -> Vec<ModalId> {
        match self {
            Modal::State(_) => Vec::new(),
            Modal::And(operands) | Modal::Or(operands) => operands.clone(),
            Modal::SomeNext(body) | Modal::AllNext(body) => vec![*body],
            Modal::Knows(_, body, _) | Modal::Considers(_, body, _) => vec![*body],
            Modal::SomeUntil(left, right) | Modal::AllRelease(left, right) => vec![*left, *right],
        }
    }
}

/// The negation of a query's property: true in the initial states where the query fails.
#[derive(Clone, Debug)]
pub struct Property {
    /// Operands come before the nodes that use them.
    nodes: Vec<Modal>,
}

impl Property {
    pub fn violation(&self) -> ModalId {
        ModalId(self.nodes.len() - 1)
    }

    pub fn node(&self, id: ModalId) -> &Modal {
        &self.nodes[id.0]
    }

    pub fn nodes(&self) -> impl Iterator<Item = (ModalId, &Modal)> {
        self.nodes.iter().enumerate().map(|(index, node)| (ModalId(index), node))
    }

    pub fn state(&self, id: ModalId) -> Option<Lit> {
        if let Modal::State(lit) = self.node(id) { Some(*lit) } else { None }
    }

    pub fn states(&self) -> impl Iterator<Item = Lit> {
        self.nodes().filter_map(|(id, _)| self.state(id))
    }

    /// The same formula, with the same ids, over another circuit.
    pub fn map_states(&self, mut map: impl FnMut(Lit) -> Lit) -> Self {
        let map =
            |node: &Modal| if let Modal::State(lit) = node { Modal::State(map(*lit)) } else { node.clone() };
        Self { nodes: self.nodes.iter().map(map).collect() }
    }
}

#[derive(Default)]
pub struct PropertyBuilder {
    nodes: IndexSet<Modal, FxBuildHasher>,
    negations: FxHashMap<ModalId, ModalId>,
}

impl PropertyBuilder {
    pub fn add(&mut self, node: Modal) -> ModalId {
        ModalId(self.nodes.insert_full(node).0)
    }

    pub fn negate(&mut self, id: ModalId) -> ModalId {
        if let Some(&negation) = self.negations.get(&id) {
            return negation;
        }
        let node = self.nodes[id.0].clone();
        let operands: Vec<_> = node.operands().into_iter().map(|operand| self.negate(operand)).collect();
        let negation = self.add(match node {
            Modal::State(lit) => Modal::State(!lit),
            Modal::And(_) => Modal::Or(operands),
            Modal::Or(_) => Modal::And(operands),
            Modal::SomeNext(_) => Modal::AllNext(operands[0]),
            Modal::AllNext(_) => Modal::SomeNext(operands[0]),
            Modal::SomeUntil(..) => Modal::AllRelease(operands[0], operands[1]),
            Modal::AllRelease(..) => Modal::SomeUntil(operands[0], operands[1]),
            Modal::Knows(group, _, text) => Modal::Considers(group, operands[0], text),
            Modal::Considers(group, _, text) => Modal::Knows(group, operands[0], text),
        });
        self.negations.extend([(id, negation), (negation, id)]);
        negation
    }

    pub fn and(&mut self, operands: Vec<ModalId>, circuit: &mut Circuit) -> ModalId {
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

    pub fn or(&mut self, operands: Vec<ModalId>, circuit: &mut Circuit) -> ModalId {
        let negated = operands.into_iter().map(|operand| self.negate(operand)).collect();
        let none = self.and(negated, circuit);
        self.negate(none)
    }

    pub fn iff(&mut self, a: ModalId, b: ModalId, circuit: &mut Circuit) -> ModalId {
        let neither = vec![self.negate(a), self.negate(b)];
        let cases = vec![self.and(vec![a, b], circuit), self.and(neither, circuit)];
        self.or(cases, circuit)
    }

    /// Keeps only the nodes under `violation`.
    pub fn finish(&self, violation: ModalId) -> Property {
        let mut used = FxHashSet::from_iter([violation]);
        for index in (0..=violation.0).rev() {
            if used.contains(&ModalId(index)) {
                used.extend(self.nodes[index].operands());
            }
        }
        let mut kept: Vec<_> = used.into_iter().collect();
        kept.sort_unstable();
        let renumber = |id: &mut ModalId| id.0 = kept.partition_point(|kept| kept < id);
        let nodes = kept.iter().map(|id| {
            let mut node = self.nodes[id.0].clone();
            match &mut node {
                Modal::State(_) => {}
                Modal::And(operands) | Modal::Or(operands) => operands.iter_mut().for_each(renumber),
                Modal::SomeNext(body) | Modal::AllNext(body) => renumber(body),
                Modal::Knows(_, body, _) | Modal::Considers(_, body, _) => renumber(body),
                Modal::SomeUntil(left, right) | Modal::AllRelease(left, right) => {
                    [left, right].into_iter().for_each(renumber);
                }
            }
            node
        });
        Property { nodes: nodes.collect() }
    }
}
