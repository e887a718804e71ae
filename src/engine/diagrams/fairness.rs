//! Fair paths: where one can stay within a set for ever, and a loop that does so.
//!
//! The fixpoint is Emerson and Lei's. Since every state may idle, a path that meets each fair action's
//! condition somewhere ahead, wherever it has come to, can be made to go on for ever.

use super::space::Space;
use super::table::{Built, Node, ZERO};
use super::tree::check_length;
use crate::budget::Halt;
use crate::engine::{AbstractTree, Fairness};
use crate::system::{Loop, NodeId, Origin};

/// A set of states for each place. Agents who keep the last value need only one place.
pub type Region = Vec<Node>;

/// How the moves on the query's paths lead between places.
pub trait Places {
    /// From where some path through `through` leads to `goal`.
    fn leading_to(&self, space: &mut Space, goal: Region, through: &[Node]) -> Result<Region, Halt>;

    /// From where this move leads into the region.
    fn before_move(&self, space: &mut Space, step: usize, region: &[Node]) -> Result<Region, Halt>;
}

/// Grows a tree within regions.
pub trait Walker<'s> {
    fn ground(&mut self) -> (&mut Space<'s>, &dyn Places);

    fn place_of(&mut self, tree: &AbstractTree, node: NodeId) -> Result<usize, Halt>;

    /// Adds a shortest path, and returns its end.
    fn walk_within(
        &mut self,
        tree: &mut AbstractTree,
        from: NodeId,
        through: &[Node],
        goal: &[Node],
    ) -> Result<NodeId, Halt>;
}

/// The part of the region from which a fair path never leaves it.
pub fn always(space: &mut Space, places: &dyn Places, mut region: Region) -> Result<Region, Halt> {
    let machine = space.machine;
    loop {
        let before = region.clone();
        for fairness in &machine.fair {
            let met = meeting(space, places, fairness, &region)?;
            if met != region {
                region = places.leading_to(space, met, &region)?;
            }
        }
        if region == before {
            return Ok(region);
        }
    }
}

/// Where the action is excused, or can be taken without leaving the region.
fn meeting(
    space: &mut Space,
    places: &dyn Places,
    fairness: &Fairness,
    region: &[Node],
) -> Result<Region, Halt> {
    let class = space.machine.class(fairness.class);
    let (guard, excused) = (space.compile(class.guard)?, space.compile(fairness.excused)?);
    space.meter.spend(4 * region.len())?;
    let before = places.before_move(space, class.effect, region)?;
    let met = |(before, &within): (Node, &Node)| -> Built {
        let taken = space.table.and(before, guard)?;
        let either = space.table.or(taken, excused)?;
        space.table.and(either, within)
    };
    before.into_iter().zip(region).map(met).collect()
}

/// Adds a path from the node and a fair loop at its end, all within a region that [`always`] has found.
pub fn lasso(
    walker: &mut dyn Walker,
    tree: &mut AbstractTree,
    mut end: NodeId,
    region: &[Node],
) -> Result<Loop, Halt> {
    let (space, _) = walker.ground();
    let (machine, mut resting) = (space.machine, region.to_vec());
    for fairness in &machine.fair {
        let excused = space.compile(fairness.excused)?;
        resting =
            resting.into_iter().map(|states| space.table.and(states, excused)).collect::<Result<_, _>>()?;
    }
    if let Some(end) = try_walk(walker, tree, end, region, resting)? {
        return Ok(Loop { start: end, end });
    }
    // Where there is no way back, the path has moved on for good, and that can happen only so often.
    loop {
        let start = end;
        for fairness in &machine.fair {
            let is_excused = |tree: &AbstractTree, node: NodeId| {
                machine.circuit.holds(fairness.excused, &tree.nodes[node].state)
            };
            let is_taken =
                |node| node != start && tree.parent(node).is_some_and(|step| step.1 == fairness.class);
            if tree.between(start, end).into_iter().any(|node| is_taken(node) || is_excused(tree, node)) {
                continue;
            }
            let (space, places) = walker.ground();
            let met = meeting(space, places, fairness, region)?;
            end = walker.walk_within(tree, end, region, &met)?;
            if !is_excused(tree, end) {
                check_length(tree, 1)?;
                end = tree.push(
                    machine.apply(fairness.class, &tree.nodes[end].state),
                    Origin::Step(end, fairness.class),
                );
            }
        }
        let (mut home, place) = (vec![ZERO; region.len()], walker.place_of(tree, start)?);
        home[place] = walker.ground().0.point(&tree.nodes[start].state)?;
        if let Some(end) = try_walk(walker, tree, end, region, home)? {
            return Ok(Loop { start, end });
        }
    }
}

fn try_walk(
    walker: &mut dyn Walker,
    tree: &mut AbstractTree,
    from: NodeId,
    through: &[Node],
    goal: Region,
) -> Result<Option<NodeId>, Halt> {
    let place = walker.place_of(tree, from)?;
    let (space, places) = walker.ground();
    let sources = places.leading_to(space, goal.clone(), through)?;
    let is_possible = space.has(sources[place], &tree.nodes[from].state);
    is_possible.then(|| walker.walk_within(tree, from, through, &goal)).transpose()
}
