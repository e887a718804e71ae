//! Builds a tree-like counterexample in the abstract model.

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{Abstraction, ClassId, Problem, Visible};
use crate::budget::Halt;
use crate::engine::{Checker, Set, Space};
use crate::logic::{Bits, Evaluator, Var};
use crate::system::{Alike, Forest, Group, Knowledge, Modal, ModalId, NodeId, Origin};

/// Reports nest one level for each step.
const MOST_STEPS: usize = 20_000;

pub type AbstractTree = Forest<Bits, ClassId>;

pub struct TreeBuilder<'a, 's> {
    problem: &'a Problem,
    visible: &'a Visible,
    abstraction: &'a Abstraction,
    space: &'a mut Space<'s>,
    checker: &'a mut Checker,
    tree: AbstractTree,
    /// For each node, the hidden facts that the likeliest actions on the way there have written.
    written: Vec<Rc<FxHashMap<Var, bool>>>,
    explained: FxHashSet<(NodeId, ModalId)>,
}

impl<'a, 's> TreeBuilder<'a, 's> {
    pub fn new(
        problem: &'a Problem,
        visible: &'a Visible,
        abstraction: &'a Abstraction,
        space: &'a mut Space<'s>,
        checker: &'a mut Checker,
    ) -> Self {
        let (tree, written, explained) = (Forest::new(), Vec::new(), FxHashSet::default());
        Self { problem, visible, abstraction, space, checker, tree, written, explained }
    }

    /// A tree that shows the violation, if the checker finds it in an initial state.
    pub fn build(mut self) -> Result<Option<AbstractTree>, Halt> {
        let property = &self.abstraction.machine.property;
        let Some(formula) = self.checker.initially(self.space, property.violation())? else {
            return Ok(None);
        };
        let blank = Bits::with_capacity(self.abstraction.machine.var_count);
        if let Modal::SomeUntil(left, right) = *property.node(formula) {
            let (through, goal) = (self.set(left)?, self.set(right)?);
            let end = self.walk(None, &blank, &through, &goal)?;
            self.explain_until(0, end, left, right)?;
        } else {
            let goal = self.set(formula)?;
            let root = self.walk(None, &blank, &goal, &goal)?;
            self.explain(root, formula)?;
        }
        Ok(Some(self.tree))
    }

    fn set(&mut self, formula: ModalId) -> Result<Set, Halt> {
        self.checker.set(self.space, formula)
    }

    fn state(&self, node: NodeId) -> Bits {
        self.tree.nodes[node].state.clone()
    }

    fn holds(&mut self, node: NodeId, formula: ModalId) -> Result<bool, Halt> {
        let set = self.set(formula)?;
        Ok(self.space.contains(&set, &self.tree.nodes[node].state))
    }

    /// Grows the tree until it shows that `formula` holds at `node`.
    fn explain(&mut self, node: NodeId, formula: ModalId) -> Result<(), Halt> {
        if !self.explained.insert((node, formula)) {
            return Ok(());
        }
        let property = &self.abstraction.machine.property;
        match property.node(formula) {
            Modal::State(_) | Modal::AllNext(_) | Modal::AllRelease(..) => Ok(()),
            Modal::And(operands) => operands.iter().try_for_each(|&operand| self.explain(node, operand)),
            Modal::Or(operands) => {
                for &operand in operands {
                    if self.holds(node, operand)? {
                        return self.explain(node, operand);
                    }
                }
                Err(Halt::Internal("no disjunct holds where the disjunction does"))
            }
            Modal::SomeNext(body) => {
                let (through, goal) = (self.space.reachable.clone(), self.set(*body)?);
                let end = self.walk(Some(node), &self.state(node), &through, &goal)?;
                self.explain(end, *body)
            }
            Modal::SomeUntil(left, right) => {
                let (through, goal) = (self.set(*left)?, self.set(*right)?);
                let end = self.walk(Some(node), &self.state(node), &through, &goal)?;
                self.explain_until(node, end, *left, *right)
            }
            Modal::Considers(_, body, _) if self.holds(node, *body)? => self.explain(node, *body),
            Modal::Considers(group, body, _) => {
                let goal = self.set(*body)?;
                let goal = self.space.look_alikes(group, &self.state(node))?.and(&goal, self.space.meter);
                let end = self.look_alike(node, group, &goal, None)?;
                self.explain(end, *body)
            }
            Modal::Knows(group, body, _) => self.knowledge_or_doubt(node, formula, group, *body),
        }
    }

    fn explain_until(
        &mut self,
        start: NodeId,
        end: NodeId,
        left: ModalId,
        right: ModalId,
    ) -> Result<(), Halt> {
        for node in self.tree.run_to(end).into_iter().filter(|node| (start..end).contains(node)) {
            self.explain(node, left)?;
        }
        self.explain(end, right)
    }

    /// A checker that assumes the worst of a `K` can lead to a state where the agents do not know after all.
    fn knowledge_or_doubt(
        &mut self,
        node: NodeId,
        formula: ModalId,
        group: &Group,
        body: ModalId,
    ) -> Result<(), Halt> {
        let (state, secret) = (self.state(node), self.set(body)?);
        let contrary = self.space.complement(&secret);
        let doubts = self.space.look_alikes(group, &state)?.and(&contrary, self.space.meter);
        if !doubts.is_empty() {
            return self.look_alike(node, group, &doubts, Some(formula)).map(drop);
        }
        let Problem { model, relevance, .. } = self.problem;
        let observers = self.abstraction.machine.observers_of(group);
        let candidates =
            observers.sorted_by_cached_key(|observer| relevance.rank(model, observer.local)).collect();
        let clues = self.space.clues(group, &state, &contrary, candidates)?;
        self.tree.knowledge.push(Knowledge { node, formula, clues });
        Ok(())
    }

    /// Adds an epistemic edge and its witness run. The nearest target differs in the fewest
    /// hidden locals, so a conflict names the ones that matter.
    fn look_alike(
        &mut self,
        from: NodeId,
        group: &Group,
        targets: &Set,
        doubts: Option<ModalId>,
    ) -> Result<NodeId, Halt> {
        let target = self.space.nearest(targets, &self.state(from))?;
        let (through, goal) = (self.space.reachable.clone(), self.space.singleton(&target)?);
        let to = self.walk(None, &self.state(self.tree.run_to(from)[0]), &through, &goal)?;
        self.tree.alike.push(Alike { from, to, group: group.clone(), doubts });
        Ok(to)
    }

    /// Adds a shortest path to `goal`, from a node or else from the initial state nearest to `near`.
    fn walk(&mut self, from: Option<NodeId>, near: &Bits, through: &Set, goal: &Set) -> Result<NodeId, Halt> {
        let sources = if from.is_some() { self.space.singleton(near)? } else { self.space.initial.clone() };
        let distances = self.space.distances(&sources, through, goal)?;
        if self.tree.nodes.len() + distances.moves() > MOST_STEPS {
            return Err(Halt::Limit("a counterexample would have more than 20,000 steps"));
        }
        let mut node = match from {
            Some(node) => node,
            None => {
                self.written.push(Rc::default());
                self.tree.push(self.space.nearest(&distances.starts, near)?, Origin::Initial)
            }
        };
        for left in (0..distances.moves()).rev() {
            self.space.meter.check()?;
            let state = self.state(node);
            let (class, member, next) = (self.likeliest_first(node).into_iter())
                .map(|(class, member)| (class, member, self.abstraction.apply(class, &state)))
                .find(|(_, _, next)| self.space.is_within(&distances, left, next))
                .ok_or(Halt::Internal("no action leads closer to the goal"))?;
            let mut written = self.written[node].clone();
            for &(fact, value) in &self.problem.model.actions[member].effects {
                if !self.visible.facts.contains(fact.index()) {
                    Rc::make_mut(&mut written).insert(fact, value);
                }
            }
            self.written.push(written);
            node = self.tree.push(next, Origin::Step(node, class));
        }
        Ok(node)
    }

    /// The enabled classes with their best member: surely allowed, then perhaps, then surely not.
    /// Among equally short paths this prefers a real one, and so reveals less.
    fn likeliest_first(&self, node: NodeId) -> Vec<(ClassId, usize)> {
        let (model, state) = (&self.problem.model, &self.tree.nodes[node].state);
        let mut guards = Evaluator::new(&model.circuit, |fact| {
            if self.visible.facts.contains(fact.index()) {
                Some(state.contains(fact.index()))
            } else {
                self.written[node].get(&fact).copied().or(model.initially[fact.index()])
            }
        });
        let mut doubt = |member: usize| match guards.value(model.actions[member].guard) {
            Some(true) => 0,
            None => 1,
            Some(false) => 2,
        };
        let ranked = self.abstraction.enabled(state).into_iter().filter_map(|class| {
            let (doubt, member) =
                self.abstraction.class(class).members.iter().map(|&member| (doubt(member), member)).min()?;
            Some((doubt, class, member))
        });
        ranked.sorted_by_key(|ranked| ranked.0).map(|(_, class, member)| (class, member)).collect()
    }
}
