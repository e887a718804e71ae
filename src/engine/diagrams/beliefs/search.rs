//! Shortest runs through places, breadth first.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::graph::{Batch, Place};
use crate::budget::Halt;
use crate::engine::diagrams::space::Space;
use crate::engine::diagrams::table::{Built, Node, ZERO};
use crate::engine::diagrams::tree::check_length;
use crate::engine::{AbstractTree, Guesses, Guide};
use crate::logic::Bits;
use crate::system::{NodeId, Origin};

/// Places, the steps between them, and what is looked for.
pub trait Maze {
    /// The states that may be left, and those that end the search.
    fn marks(&mut self, space: &mut Space, place: Place) -> Result<(Node, Node), Halt>;
    fn successors(
        &mut self,
        space: &mut Space,
        place: Place,
        states: Node,
    ) -> Result<Vec<(Batch, Place, Node)>, Halt>;
    fn before(&self, space: &mut Space, batch: Batch, states: Node) -> Built;
    fn is_in(&self, space: &Space, step: usize, batch: Batch) -> bool;
}

/// The states first reached after the same number of steps, by place, with where they came from.
type Ring = IndexMap<Place, (Node, Vec<(Place, Batch)>), FxBuildHasher>;

/// A run as sets of states: each state of one has a step of the batch into the next.
pub struct Descent {
    start: Node,
    steps: Vec<(Batch, Node)>,
}

pub fn shortest(space: &mut Space, maze: &mut dyn Maze, starts: Vec<(Place, Node)>) -> Result<Descent, Halt> {
    let mut seen: FxHashMap<Place, Node> = starts.iter().copied().collect();
    let mut ring: Ring = starts.into_iter().map(|(place, states)| (place, (states, Vec::new()))).collect();
    let mut rings = Vec::new();
    while !ring.is_empty() {
        let mut found = None;
        for (&place, (states, sources)) in &mut ring {
            let (through, goal) = maze.marks(space, place)?;
            let arrived = space.table.and(*states, goal)?;
            if arrived != ZERO {
                found = Some((arrived, std::mem::take(sources)));
                break;
            }
            *states = space.table.and(*states, through)?;
        }
        if let Some((end, sources)) = found {
            return back(space, maze, &rings, end, &sources);
        }
        let mut next = Ring::default();
        for (&place, &(states, _)) in &ring {
            for (batch, to, moved) in maze.successors(space, place, states)? {
                let known = seen.entry(to).or_insert(ZERO);
                let new = space.table.minus(moved, *known)?;
                if new != ZERO {
                    let (states, sources) = next.entry(to).or_insert((ZERO, Vec::new()));
                    (*known, *states) = (space.table.or(*known, new)?, space.table.or(*states, new)?);
                    sources.push((place, batch));
                }
            }
        }
        rings.push(std::mem::replace(&mut ring, next));
    }
    Err(Halt::Internal("no run leads to what was found reachable"))
}

fn back<'r>(
    space: &mut Space,
    maze: &dyn Maze,
    rings: &'r [Ring],
    mut states: Node,
    mut sources: &'r [(Place, Batch)],
) -> Result<Descent, Halt> {
    let mut steps = Vec::new();
    for ring in rings.iter().rev() {
        let mut ways = sources.iter().map(|&(place, batch)| {
            let before = maze.before(space, batch, states)?;
            Ok((place, batch, space.table.and(before, ring[&place].0)?))
        });
        let way = ways.find(|way| !matches!(way, Ok((_, _, ZERO))));
        let (place, batch, before) =
            way.unwrap_or(Err(Halt::Internal("a state was reached from nowhere")))?;
        steps.push((batch, states));
        (states, sources) = (before, &ring[&place].1);
    }
    steps.reverse();
    Ok(Descent { start: states, steps })
}

impl Descent {
    /// Adds one of its runs to the tree, from a node or else from the initial state nearest to `near`.
    pub fn follow(
        &self,
        space: &Space,
        maze: &dyn Maze,
        guide: &dyn Guide,
        tree: &mut AbstractTree,
        from: Option<NodeId>,
        near: &Bits,
    ) -> Result<NodeId, Halt> {
        check_length(tree, self.steps.len())?;
        let mut node = match from {
            Some(node) => node,
            None => tree.push(space.nearest(&space.export(self.start)?, near)?, Origin::Initial),
        };
        for &(batch, states) in &self.steps {
            let state = &tree.nodes[node].state;
            let classes = guide.choices(state, &Guesses::default()).into_iter().map(|choice| choice.0);
            let (class, next) = classes
                .filter(|&class| maze.is_in(space, space.machine.class(class).effect, batch))
                .map(|class| (class, space.machine.apply(class, state)))
                .find(|(_, next)| space.has(states, next))
                .ok_or(Halt::Internal("no action leads along the route"))?;
            node = tree.push(next, Origin::Step(node, class));
        }
        Ok(node)
    }
}
