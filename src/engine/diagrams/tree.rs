//! Builds a tree-like counterexample, for any observer.

use rustc_hash::FxHashSet;

use crate::budget::Halt;
use crate::engine::{Abstract, AbstractTree};
use crate::system::{
    About, Alike, Forcing, Forest, Group, Knowledge, Loop, Modal, ModalId, NodeId, Plan, Secret, Violation,
    Watch,
};

/// Reports nest one level for each step.
const MOST_STEPS: usize = 20_000;

pub fn check_length(tree: &AbstractTree, more: usize) -> Result<(), Halt> {
    if tree.nodes.len() + more > MOST_STEPS {
        Err(Halt::Limit("a counterexample would have more than 20,000 steps"))
    } else {
        Ok(())
    }
}

/// What a look-alike must have.
#[derive(Clone, Copy)]
pub enum Wanted<'a> {
    True(ModalId),
    /// A falsehood, or another value than here.
    Contrary(&'a About),
    /// Any other state than here.
    Other,
}

/// Where formulas hold, and ways to get there. Each method that grows the tree returns the end of what it added.
pub trait Terrain {
    /// A disjunct of the formula that holds in some initial state.
    fn initially(&mut self, formula: ModalId) -> Result<Option<ModalId>, Halt>;

    fn holds(&mut self, tree: &AbstractTree, node: NodeId, formula: ModalId) -> Result<bool, Halt>;

    /// Adds a shortest path to `goal`, from a node or else from an initial state.
    fn walk(
        &mut self,
        tree: &mut AbstractTree,
        from: Option<NodeId>,
        through: Option<ModalId>,
        goal: ModalId,
    ) -> Result<NodeId, Halt>;

    /// Adds a path that ends in a fair loop, with a `SomeAlways` formula true all along it.
    fn lasso(&mut self, tree: &mut AbstractTree, from: NodeId, formula: ModalId) -> Result<Loop, Halt>;

    /// Adds a run that the group cannot tell from the one to `node`, if there is one.
    fn look_alike(
        &mut self,
        tree: &mut AbstractTree,
        node: NodeId,
        group: &Group,
        wanted: Wanted,
    ) -> Result<Option<NodeId>, Halt>;

    /// Adds epistemic edges, each for one of the group, up to a state where `goal` holds.
    fn chain(
        &mut self,
        tree: &mut AbstractTree,
        node: NodeId,
        group: &Group,
        goal: ModalId,
    ) -> Result<NodeId, Halt>;

    /// The group's plan for a `Forces` formula at `node`, if it has one, and whether that is a shortest one.
    fn plan(
        &mut self,
        tree: &AbstractTree,
        node: NodeId,
        formula: ModalId,
        group: &Group,
    ) -> Result<Option<(Plan, bool)>, Halt>;

    /// Watches that are enough to know the secret at `node`, none of which can be dropped.
    fn clues(&mut self, tree: &AbstractTree, node: NodeId, secret: &Secret) -> Result<Vec<Watch>, Halt>;
}

/// A tree that shows the violation, if it is found in an initial state.
pub fn build(
    violation: &Violation<Abstract>,
    terrain: &mut dyn Terrain,
) -> Result<Option<AbstractTree>, Halt> {
    let Some(formula) = terrain.initially(violation.root())? else { return Ok(None) };
    let mut builder = Builder { violation, terrain, tree: Forest::new(), explained: FxHashSet::default() };
    if let Modal::SomeUntil(left, right) = *violation.node(formula) {
        builder.until(None, left, right)?;
    } else {
        let root = builder.terrain.walk(&mut builder.tree, None, None, formula)?;
        builder.explain(root, formula)?;
    }
    Ok(Some(builder.tree))
}

struct Builder<'a> {
    violation: &'a Violation<Abstract>,
    terrain: &'a mut dyn Terrain,
    tree: AbstractTree,
    explained: FxHashSet<(NodeId, ModalId)>,
}

impl Builder<'_> {
    /// Grows the tree until it shows that `formula` holds at `node`.
    fn explain(&mut self, node: NodeId, formula: ModalId) -> Result<(), Halt> {
        if !self.explained.insert((node, formula)) {
            return Ok(());
        }
        match self.violation.node(formula) {
            Modal::State(_)
            | Modal::AllNext(_)
            | Modal::AllRelease(..)
            | Modal::AllEventually(_)
            | Modal::Common(..)
            | Modal::CannotForce(_) => Ok(()),
            Modal::And(operands) => operands.iter().try_for_each(|&operand| self.explain(node, operand)),
            Modal::Or(operands) => self.some_of(node, 1, operands),
            Modal::AtLeast(bound, operands) => self.some_of(node, *bound, operands),
            Modal::SomeNext(body) => {
                let end = self.terrain.walk(&mut self.tree, Some(node), None, *body)?;
                self.explain(end, *body)
            }
            Modal::SomeUntil(left, right) => self.until(Some(node), *left, *right),
            Modal::SomeAlways(body) => {
                let lasso @ Loop { start, end } = self.terrain.lasso(&mut self.tree, node, formula)?;
                self.tree.loops.push(lasso);
                let mut states =
                    self.tree.between(node, end).into_iter().filter(|&node| node != end || start == end);
                states.try_for_each(|node| self.explain(node, *body))
            }
            Modal::Considers(secret) => self.considers(node, secret),
            Modal::Leaks(secret) => self.knowledge_or_doubt(node, formula, secret),
            Modal::Forces(secret) => self.plan_or_doubt(node, formula, secret),
            Modal::Chain(group, body) => {
                let end = self.terrain.chain(&mut self.tree, node, group, *body)?;
                self.explain(end, *body)
            }
        }
    }

    /// Explains the first `count` operands that hold.
    fn some_of(&mut self, node: NodeId, mut count: usize, operands: &[ModalId]) -> Result<(), Halt> {
        for &operand in operands {
            if count > 0 && self.terrain.holds(&self.tree, node, operand)? {
                self.explain(node, operand)?;
                count -= 1;
            }
        }
        if count == 0 {
            Ok(())
        } else {
            Err(Halt::Internal("too few operands hold where their formula does"))
        }
    }

    fn until(&mut self, from: Option<NodeId>, left: ModalId, right: ModalId) -> Result<(), Halt> {
        let end = self.terrain.walk(&mut self.tree, from, Some(left), right)?;
        for node in self.tree.run_to(end).into_iter().filter(|node| (from.unwrap_or(0)..end).contains(node)) {
            self.explain(node, left)?;
        }
        self.explain(end, right)
    }

    fn considers(&mut self, from: NodeId, Secret { group, about, .. }: &Secret) -> Result<(), Halt> {
        let wanted = match *about {
            About::Truth(body) if self.terrain.holds(&self.tree, from, body)? => {
                return self.explain(from, body);
            }
            About::Truth(body) => Wanted::True(body),
            About::Value { .. } => Wanted::Contrary(about),
        };
        let to = self.terrain.look_alike(&mut self.tree, from, group, wanted)?;
        let to = to.ok_or(Halt::Internal("what an agent considers has no look-alike"))?;
        self.tree.alike.push(Alike { from, to, group: group.clone(), doubts: None });
        if let Wanted::True(body) = wanted { self.explain(to, body) } else { Ok(()) }
    }

    /// Wariness leads only to states from which agents who saw everything would have a plan. So if these have
    /// none, they are in some doubt.
    fn plan_or_doubt(
        &mut self,
        node: NodeId,
        formula: ModalId,
        Secret { group, about, .. }: &Secret,
    ) -> Result<(), Halt> {
        if let Some((plan, is_shortest)) = self.terrain.plan(&self.tree, node, formula, group)? {
            self.tree.plans.push(Forcing { node, formula, plan: plan.into(), is_shortest });
            return Ok(());
        }
        let wanted = match *about {
            About::Truth(body) if !self.terrain.holds(&self.tree, node, body)? => Wanted::Other,
            _ => Wanted::Contrary(about),
        };
        let to = self.terrain.look_alike(&mut self.tree, node, group, wanted)?;
        let to = to.ok_or(Halt::Internal("agents who are in no doubt have no plan"))?;
        self.tree.alike.push(Alike { from: node, to, group: group.clone(), doubts: Some(formula) });
        Ok(())
    }

    /// Wariness can lead to a state where the agents do not know after all.
    fn knowledge_or_doubt(&mut self, node: NodeId, formula: ModalId, secret: &Secret) -> Result<(), Halt> {
        match self.terrain.look_alike(&mut self.tree, node, &secret.group, Wanted::Contrary(&secret.about))? {
            Some(to) => self.tree.alike.push(Alike {
                from: node,
                to,
                group: secret.group.clone(),
                doubts: Some(formula),
            }),
            None => {
                let watches = self.terrain.clues(&self.tree, node, secret)?;
                self.tree.knowledge.push(Knowledge { node, formula, watches });
            }
        }
        Ok(())
    }
}
