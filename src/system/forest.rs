//! Tree-like counterexamples.

use super::parts::NodeId;
use super::{Attempt, Forcing, Group, ModalId, State, Watch};
use crate::logic::Bits;

/// A counterexample's main tree, which starts at node 0, and the witness runs of its epistemic edges.
#[derive(Clone, Debug)]
pub struct Forest<S, A> {
    /// Each after its parent.
    pub nodes: Vec<Node<S, A>>,
    pub alike: Vec<Alike>,
    pub knowledge: Vec<Knowledge>,
    pub loops: Vec<Loop>,
    pub plans: Vec<Forcing>,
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
    /// The `Leaks` or `Forces` formula that this edge puts in doubt. Such an edge need only fool the visible watches.
    pub doubts: Option<ModalId>,
}

/// The steps from `start` down to `end` can be repeated for ever, since both have one state. There may be none.
#[derive(Clone, Copy, Debug)]
pub struct Loop {
    pub start: NodeId,
    pub end: NodeId,
}

/// The claim that a `Leaks` formula is true at a node.
#[derive(Clone, Debug)]
pub struct Knowledge {
    pub node: NodeId,
    pub formula: ModalId,
    /// Watches that are enough for the agents to know.
    pub watches: Vec<Watch>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Clue {
    pub watch: Watch,
    pub value: i64,
    /// For an agent who remembers, after how many steps of the run it was seen.
    pub step: Option<usize>,
}

/// One run, still to be replayed.
#[derive(Clone, Debug)]
pub struct Execution {
    /// The facts of its initial state.
    pub start: Bits,
    pub steps: Vec<Attempt>,
}

/// A tree still to be replayed. Only the facts of its initial nodes are read.
pub type Script = Forest<Option<Bits>, Attempt>;
pub type Counterexample = Forest<State, Attempt>;

impl<S, A: Copy> Forest<S, A> {
    pub fn new() -> Self {
        Self {
            nodes: Vec::new(),
            alike: Vec::new(),
            knowledge: Vec::new(),
            loops: Vec::new(),
            plans: Vec::new(),
        }
    }

    pub fn push(&mut self, state: S, origin: Origin<A>) -> NodeId {
        self.nodes.push(Node { state, origin });
        self.nodes.len() - 1
    }

    /// The same links over other nodes.
    pub fn with_nodes<T, B>(&self, nodes: Vec<Node<T, B>>) -> Forest<T, B> {
        Forest {
            nodes,
            alike: self.alike.clone(),
            knowledge: self.knowledge.clone(),
            loops: self.loops.clone(),
            plans: self.plans.clone(),
        }
    }

    /// The nodes that the links and claims name.
    pub fn linked_nodes(&mut self) -> impl Iterator<Item = &mut NodeId> {
        let ends = self.alike.iter_mut().flat_map(|edge| [&mut edge.from, &mut edge.to]);
        let loops = self.loops.iter_mut().flat_map(|lasso| [&mut lasso.start, &mut lasso.end]);
        let plans = self.plans.iter_mut().map(|claim| &mut claim.node);
        ends.chain(loops).chain(plans).chain(self.knowledge.iter_mut().map(|claim| &mut claim.node))
    }

    /// The nodes from `start` down to `end`; none if the one is not above the other.
    pub fn between(&self, start: NodeId, end: NodeId) -> Vec<NodeId> {
        self.run_to(end).into_iter().skip_while(|&node| node != start).collect()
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

    /// Where the story has its point: the first plan, knowledge or look-alike, or else the end.
    pub fn telling_node(&self) -> NodeId {
        let knowing =
            self.plans.first().map(|claim| claim.node).or(self.knowledge.first().map(|claim| claim.node));
        knowing.or(self.alike.first().map(|edge| edge.from)).unwrap_or(self.nodes.len() - 1)
    }

    pub fn alike_from(&self, node: NodeId) -> impl Iterator<Item = &Alike> {
        self.alike.iter().filter(move |edge| edge.from == node)
    }

    pub fn knowledge_at(&self, node: NodeId) -> impl Iterator<Item = &Knowledge> {
        self.knowledge.iter().filter(move |claim| claim.node == node)
    }
}
