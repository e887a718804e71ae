//! Replays a tree on explicit states, and reads off it that the query fails.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{
    About, Alike, Counterexample, Execution, Loop, Modal, ModalId, Node, NodeId, Origin, Script, Secret,
    System,
};
use crate::budget::{Halt, Meter};

impl Execution {
    /// Replays the run and confirms that it shows the property false, with no claim of knowledge.
    pub fn refutation(&self, system: &System) -> Result<Counterexample, Halt> {
        let mut script = Script::new();
        script.add_run(self);
        script.refutation(system)
    }
}

impl Script {
    /// Adds a run from an initial state of its own, and returns its end.
    pub fn add_run(&mut self, run: &Execution) -> NodeId {
        let root = self.push(Some(run.start.clone()), Origin::Initial);
        run.steps.iter().fold(root, |node, &step| self.push(None, Origin::Step(node, step)))
    }

    /// Runs every step, checking initial states, guards, look-alikes and loops.
    pub fn replay(&self, system: &System) -> Result<Counterexample, Halt> {
        let mut nodes: Vec<Node<_, _>> = Vec::new();
        for Node { state, origin } in &self.nodes {
            let state = match *origin {
                Origin::Initial => (state.as_ref().and_then(|facts| system.start(facts)))
                    .ok_or(Halt::Internal("a run does not begin in an initial state"))?,
                Origin::Step(parent, action) => (system.step(&nodes[parent].state, action))
                    .ok_or(Halt::Internal("a run takes an action that is not allowed"))?,
            };
            nodes.push(Node { state, origin: *origin });
        }
        let tree = self.with_nodes(nodes);
        let looks_alike = |edge: &Alike| {
            edge.doubts.is_some()
                || system.look_alike(
                    &tree,
                    [edge.from, edge.to],
                    &system.watches_of(&edge.group).collect_vec(),
                )
        };
        if !self.alike.iter().all(looks_alike) {
            return Err(Halt::Internal("an epistemic edge joins runs that the agents can tell apart"));
        }
        if !self.loops.iter().all(|&lasso| system.is_fair_loop(&tree, lasso)) {
            return Err(Halt::Internal("a loop does not come back, or is not fair"));
        }
        Ok(tree)
    }

    /// Replays the script and confirms that it shows the property false.
    pub fn refutation(&self, system: &System) -> Result<Counterexample, Halt> {
        let tree = self.replay(system)?;
        let shown =
            Reader { tree: &tree, system, shown: FxHashMap::default() }.shows(0, system.violation.root());
        if shown { Ok(tree) } else { Err(Halt::Internal("a counterexample does not refute the property")) }
    }

    /// A refutation whose witness runs have no step that could be left out.
    /// The other paths are shortest from the start.
    pub fn shortest_refutation(mut self, system: &System, meter: &Meter) -> Result<Counterexample, Halt> {
        let mut tree = self.refutation(system)?;
        // Knowledge was shown for these clues only.
        let clues = |tree: &Counterexample| {
            tree.knowledge.iter().map(|claim| system.clues(tree, claim.node, &claim.watches)).collect_vec()
        };
        loop {
            let length = self.nodes.len();
            for node in (0..length).rev() {
                meter.check()?;
                if self.alike.iter().any(|edge| self.run_to(edge.to).contains(&node))
                    && self.plans.iter().all(|claim| !self.run_to(claim.node).contains(&node))
                    && let Some(shorter) = self.without(node)
                    && let Ok(replayed) = shorter.refutation(system)
                    && clues(&replayed) == clues(&tree)
                {
                    (self, tree) = (shorter, replayed);
                }
            }
            if self.nodes.len() == length {
                return Ok(tree);
            }
        }
    }

    /// Skips the step into `gone`; its parent takes its place.
    fn without(&self, gone: NodeId) -> Option<Self> {
        let (parent, _) = self.parent(gone)?;
        let mut script = self.clone();
        script.nodes.remove(gone);
        let renumber = |node: &mut NodeId| {
            *node = if *node == gone { parent } else { *node - usize::from(*node > gone) }
        };
        for node in &mut script.nodes {
            if let Origin::Step(parent, _) = &mut node.origin {
                renumber(parent);
            }
        }
        script.linked_nodes().for_each(renumber);
        Some(script)
    }
}

/// Reads a formula off a tree. Idling and a state's likeness to itself need no edge.
struct Reader<'a> {
    tree: &'a Counterexample,
    system: &'a System,
    shown: FxHashMap<(NodeId, ModalId), bool>,
}

impl Reader<'_> {
    /// The children that a path can go on to.
    fn onward(&self, node: NodeId) -> Vec<NodeId> {
        let steps = self.tree.children(node).filter(|(_, step)| self.system.is_on_paths(step.action));
        steps.map(|(child, _)| child).collect()
    }

    fn shows(&mut self, node: NodeId, formula: ModalId) -> bool {
        if let Some(&shown) = self.shown.get(&(node, formula)) {
            return shown;
        }
        let tree = self.tree;
        let shown = match self.system.violation.node(formula) {
            Modal::State(lit) => self.system.holds(*lit, &tree.nodes[node].state),
            Modal::And(operands) => operands.iter().all(|&operand| self.shows(node, operand)),
            Modal::Or(operands) => operands.iter().any(|&operand| self.shows(node, operand)),
            Modal::AtLeast(bound, operands) => {
                operands.iter().filter(|&&operand| self.shows(node, operand)).count() >= *bound
            }
            Modal::SomeNext(body) => {
                self.shows(node, *body) || self.onward(node).into_iter().any(|child| self.shows(child, *body))
            }
            Modal::SomeUntil(left, right) => {
                self.shows(node, *right)
                    || (self.shows(node, *left)
                        && self.onward(node).into_iter().any(|child| self.shows(child, formula)))
            }
            Modal::SomeAlways(body) => tree.loops.iter().any(|&Loop { start, end }| {
                let path = tree.between(node, end);
                // The end of a loop with steps is its start again.
                let mut states = path.iter().filter(|&&node| node != end || start == end);
                path.contains(&start)
                    && path.windows(2).all(|step| self.onward(step[0]).contains(&step[1]))
                    && states.all(|&node| self.shows(node, *body))
            }),
            Modal::Considers(Secret { group, about, .. }) => {
                let mut edges =
                    tree.alike_from(node).filter(|edge| edge.group == *group && edge.doubts.is_none());
                match about {
                    About::Truth(body) => {
                        self.shows(node, *body) || edges.any(|edge| self.shows(edge.to, *body))
                    }
                    About::Value { bits, .. } => edges.any(|edge| {
                        bits.iter().any(|&bit| self.shows(node, bit) != self.shows(edge.to, bit))
                    }),
                }
            }
            Modal::Leaks(secret) => {
                let true_here = match secret.about {
                    About::Truth(body) if self.system.violation.state(body).is_some() => {
                        self.shows(node, body)
                    }
                    _ => true,
                };
                true_here && tree.knowledge_at(node).any(|claim| claim.formula == formula)
            }
            Modal::Forces(_) => tree.plans.iter().any(|claim| (claim.node, claim.formula) == (node, formula)),
            Modal::Chain(group, body) => {
                let for_one = |edge: &&Alike| {
                    edge.to != node && matches!(*edge.group, [agent] if group.contains(&agent))
                };
                self.shows(node, *body)
                    || tree.alike_from(node).filter(for_one).any(|edge| self.shows(edge.to, formula))
            }
            // No tree can show these; they occur only in class `ctlk`.
            Modal::AllNext(_)
            | Modal::AllRelease(..)
            | Modal::AllEventually(_)
            | Modal::Common(..)
            | Modal::CannotForce(_) => true,
        };
        self.shown.insert((node, formula), shown);
        shown
    }
}
