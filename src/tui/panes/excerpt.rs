//! Which states and edges of an abstract model are drawn, and in which layers.

use std::collections::HashSet;

use itertools::Itertools;

use super::Shown;
use crate::engine::{ClassId, Extent};
use crate::logic::Bits;
use crate::refine::Abstraction;

const SUCCESSORS: usize = 60;
const PREDECESSORS: usize = 6;
/// A move that writes more variables has too many possible sources to try.
const UNDONE_VARIABLES: usize = 4;

type Edge = (usize, usize, Vec<ClassId>);

#[derive(Default)]
pub struct Excerpt {
    /// The state whose neighbours these are; none if this is the whole model.
    pub centre: Option<usize>,
    pub layers: Vec<Vec<usize>>,
    pub edges: Vec<Edge>,
    /// Moves from the centre for which there is no room.
    pub left_out: usize,
}

impl Excerpt {
    /// The whole model if it is small, else the neighbours of `selected`.
    pub fn new(shown: &mut Shown, selected: usize) -> Self {
        let round = shown.round.clone();
        if !round.extent.is_small() {
            return Self::around(shown, selected);
        }
        let edges = shown.graph.edges(&round.abstraction, Extent::SMALL);
        let mut layer = round
            .extent
            .initial_states
            .iter()
            .map(|state| shown.graph.number(state.clone()))
            .sorted()
            .collect_vec();
        let mut layers = Vec::new();
        let mut seen: HashSet<_> = layer.iter().copied().collect();
        while !layer.is_empty() {
            let next = edges
                .iter()
                .filter(|edge| layer.contains(&edge.0) && seen.insert(edge.1))
                .map(|edge| edge.1)
                .collect();
            layers.push(std::mem::replace(&mut layer, next));
        }
        Self { centre: None, layers, edges, left_out: 0 }
    }

    fn around(shown: &mut Shown, centre: usize) -> Self {
        let round = shown.round.clone();
        let (abstraction, state) = (&round.abstraction, shown.graph.states[centre].clone());
        let (successors, left_out) = shown.graph.successors(abstraction, centre, SUCCESSORS);
        let mut edges = successors.into_iter().map(|(to, classes)| (centre, to, classes)).collect_vec();
        let steps = tree_steps(shown).into_iter().filter(|step| step.0 == centre || step.1 == centre);
        let sources = predecessors(abstraction, &state)
            .filter(|(source, _)| round.extent.contains(source) == Some(true))
            .take(PREDECESSORS);
        edges.extend(sources.map(|(source, class)| (shown.graph.number(source), centre, vec![class])));
        // The tree's own steps come first, and are there however many others there are.
        let steps = steps.collect_vec();
        let mut edges: Vec<_> =
            steps.iter().cloned().chain(edges).unique_by(|edge| (edge.0, edge.1)).collect();
        // A state that is both before and after is drawn after, unless the tree comes from it.
        let after = edges.iter().filter(|edge| edge.0 == centre).map(|edge| edge.1);
        let after = after.filter(|&state| steps.iter().all(|step| step.0 != state)).collect_vec();
        edges.retain(|edge| !after.contains(&edge.0));
        let before = edges.iter().filter(|edge| edge.1 == centre).map(|edge| edge.0).collect_vec();
        let layers = [before, vec![centre], after].into_iter().filter(|layer| !layer.is_empty()).collect();
        Self { centre: Some(centre), layers, edges, left_out }
    }
}

pub fn tree_steps(shown: &mut Shown) -> Vec<Edge> {
    let Some(tree) = &shown.round.tree else { return Vec::new() };
    let mut number = |node: usize| shown.graph.number(tree.nodes[node].state.clone());
    (0..tree.nodes.len())
        .filter_map(|node| {
            tree.parent(node).map(|(parent, class)| (number(parent), number(node), vec![class]))
        })
        .collect()
}

/// States, reachable or not, from which one class leads to `state`.
fn predecessors<'a>(
    abstraction: &'a Abstraction,
    state: &'a Bits,
) -> impl Iterator<Item = (Bits, ClassId)> + 'a {
    (0..abstraction.machine.classes.len()).map(ClassId).flat_map(move |class| {
        let step = &abstraction.machine.move_of(class).transition;
        let fits = step.effects.iter().all(|effect| effect.can_give(state.contains(effect.bit.index())));
        let written = step.written().filter(|_| fits).take(UNDONE_VARIABLES).collect_vec();
        written.into_iter().powerset().skip(1).filter_map(move |undone| {
            let mut source = state.clone();
            undone.iter().for_each(|var| source.toggle(var.index()));
            let allowed = abstraction.machine.circuit.holds(abstraction.machine.class(class).guard, &source);
            (allowed && abstraction.machine.apply(class, &source) == *state).then_some((source, class))
        })
    })
}
