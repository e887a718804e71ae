//! Tree-like counterexamples, and their replay on explicit states.

use rustc_hash::FxHashMap;

use super::{ActionId, Group, Local, Modal, ModalId, State, System};
use crate::budget::{Halt, Meter};
use crate::logic::Bits;

/// A place in a tree. One state can occur in several places.
pub type NodeId = usize;

/// A counterexample's main tree, which starts at node 0, and the witness runs of its epistemic edges.
#[derive(Clone, Debug)]
pub struct Forest<S, A> {
    /// Each after its parent.
    pub nodes: Vec<Node<S, A>>,
    pub alike: Vec<Alike>,
    pub knowledge: Vec<Knowledge>,
}

#[derive(Clone, Debug)]
pub struct Node<S, A> {
    pub state: S,
    pub origin: Origin<A>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin<A> {
    Initial,
    Step(NodeId, A),
}

/// An epistemic edge. `to` ends a run from an initial state of its own.
#[derive(Clone, Debug)]
pub struct Alike {
    pub from: NodeId,
    pub to: NodeId,
    pub group: Group,
    /// The `Knows` formula that this edge puts in doubt. Such an edge need only fool the visible locals.
    pub doubts: Option<ModalId>,
}

/// The claim that a `Knows` formula is true at a node.
#[derive(Clone, Debug)]
pub struct Knowledge {
    pub node: NodeId,
    pub formula: ModalId,
    pub clues: Vec<Clue>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clue {
    pub local: Local,
    pub value: u64,
}

/// A tree still to be replayed. Only the facts of its initial nodes are read.
pub type Script = Forest<Option<Bits>, ActionId>;
pub type Counterexample = Forest<State, ActionId>;

impl<S, A: Copy> Forest<S, A> {
    pub fn new() -> Self {
        Self { nodes: Vec::new(), alike: Vec::new(), knowledge: Vec::new() }
    }

    pub fn push(&mut self, state: S, origin: Origin<A>) -> NodeId {
        self.nodes.push(Node { state, origin });
        self.nodes.len() - 1
    }

    /// The same links over other nodes.
    pub fn with_nodes<T, B>(&self, nodes: Vec<Node<T, B>>) -> Forest<T, B> {
        Forest { nodes, alike: self.alike.clone(), knowledge: self.knowledge.clone() }
    }

    pub fn parent(&self, node: NodeId) -> Option<(NodeId, A)> {
        if let Origin::Step(parent, action) = self.nodes[node].origin { Some((parent, action)) } else { None }
    }

    pub fn children(&self, node: NodeId) -> impl Iterator<Item = (NodeId, A)> {
        (node + 1..self.nodes.len()).filter_map(move |child| {
            self.parent(child).filter(|&(parent, _)| parent == node).map(|(_, action)| (child, action))
        })
    }

    /// The nodes from an initial one down to `node`.
    pub fn run_to(&self, node: NodeId) -> Vec<NodeId> {
        let mut run: Vec<_> = std::iter::successors(Some(node), |&node| Some(self.parent(node)?.0)).collect();
        run.reverse();
        run
    }

    pub fn actions_to(&self, node: NodeId) -> Vec<A> {
        self.run_to(node).into_iter().filter_map(|node| Some(self.parent(node)?.1)).collect()
    }

    /// Where the story has its point: the first knowledge or look-alike, or else the end.
    pub fn telling_node(&self) -> NodeId {
        let knowing = self.knowledge.first().map(|claim| claim.node);
        knowing.or(self.alike.first().map(|edge| edge.from)).unwrap_or(self.nodes.len() - 1)
    }

    pub fn alike_from(&self, node: NodeId) -> impl Iterator<Item = &Alike> {
        self.alike.iter().filter(move |edge| edge.from == node)
    }

    pub fn knowledge_at(&self, node: NodeId) -> impl Iterator<Item = &Knowledge> {
        self.knowledge.iter().filter(move |claim| claim.node == node)
    }
}

impl Script {
    /// Runs every step, checking initial states, guards, look-alikes and clues.
    pub fn replay(&self, system: &System) -> Result<Counterexample, Halt> {
        let mut nodes: Vec<Node<State, ActionId>> = Vec::new();
        for Node { state, origin } in &self.nodes {
            let state = match *origin {
                Origin::Initial => (state.clone().and_then(|facts| system.start(facts)))
                    .ok_or(Halt::Internal("a run does not begin in an initial state"))?,
                Origin::Step(parent, action) => (system.step(&nodes[parent].state, action))
                    .ok_or(Halt::Internal("a run takes an action that is not allowed"))?,
            };
            nodes.push(Node { state, origin: *origin });
        }
        let value = |node: NodeId, local| nodes[node].state.local(local);
        let looks_alike = |edge: &Alike| {
            edge.doubts.is_some()
                || system.locals_of(&edge.group).all(|local| value(edge.from, local) == value(edge.to, local))
        };
        if !self.alike.iter().all(looks_alike) {
            return Err(Halt::Internal("an epistemic edge joins states that the agents can tell apart"));
        }
        if !self
            .knowledge
            .iter()
            .all(|claim| claim.clues.iter().all(|clue| value(claim.node, clue.local) == clue.value))
        {
            return Err(Halt::Internal("a clue does not have its value"));
        }
        Ok(self.with_nodes(nodes))
    }

    /// Replays the script and confirms that it shows the property false.
    pub fn refutation(&self, system: &System) -> Result<Counterexample, Halt> {
        let tree = self.replay(system)?;
        let shown =
            Reader { tree: &tree, system, shown: FxHashMap::default() }.shows(0, system.property.violation());
        if shown { Ok(tree) } else { Err(Halt::Internal("a counterexample does not refute the property")) }
    }

    /// A refutation whose witness runs have no step that could be left out.
    /// The other paths are shortest from the start.
    pub fn shortest_refutation(mut self, system: &System, meter: &Meter) -> Result<Counterexample, Halt> {
        let mut tree = self.refutation(system)?;
        loop {
            let length = self.nodes.len();
            for node in (0..length).rev() {
                meter.check()?;
                if self.alike.iter().any(|edge| self.run_to(edge.to).contains(&node))
                    && let Some(shorter) = self.without(node)
                    && let Ok(replayed) = shorter.refutation(system)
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
        let parents = script.nodes.iter_mut().filter_map(|node| match &mut node.origin {
            Origin::Step(parent, _) => Some(parent),
            Origin::Initial => None,
        });
        let ends = script.alike.iter_mut().flat_map(|edge| [&mut edge.from, &mut edge.to]);
        for node in parents.chain(ends).chain(script.knowledge.iter_mut().map(|claim| &mut claim.node)) {
            *node = if *node == gone { parent } else { *node - usize::from(*node > gone) };
        }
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
    fn shows(&mut self, node: NodeId, formula: ModalId) -> bool {
        if let Some(&shown) = self.shown.get(&(node, formula)) {
            return shown;
        }
        let tree = self.tree;
        let shown = match self.system.property.node(formula) {
            Modal::State(lit) => self.system.holds(*lit, &tree.nodes[node].state),
            Modal::And(operands) => operands.iter().all(|&operand| self.shows(node, operand)),
            Modal::Or(operands) => operands.iter().any(|&operand| self.shows(node, operand)),
            Modal::SomeNext(body) => {
                self.shows(node, *body) || tree.children(node).any(|child| self.shows(child.0, *body))
            }
            Modal::SomeUntil(left, right) => {
                self.shows(node, *right)
                    || (self.shows(node, *left)
                        && tree.children(node).any(|child| self.shows(child.0, formula)))
            }
            Modal::Considers(group, body, _) => {
                let mut edges =
                    tree.alike_from(node).filter(|edge| edge.group == *group && edge.doubts.is_none());
                self.shows(node, *body) || edges.any(|edge| self.shows(edge.to, *body))
            }
            Modal::Knows(_, body, _) => {
                let true_here = self.system.property.state(*body).is_none() || self.shows(node, *body);
                true_here && tree.knowledge_at(node).any(|claim| claim.formula == formula)
            }
            // No tree can show these; they occur only in class `ctlk`.
            Modal::AllNext(_) | Modal::AllRelease(..) => true,
        };
        self.shown.insert((node, formula), shown);
        shown
    }
}
