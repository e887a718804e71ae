//! Which states and edges of an abstract model are shown, and what they are called.

use indexmap::IndexSet;
use itertools::Itertools;

use super::Shown;
use crate::engine::ClassId;
use crate::logic::{Bits, Var};
use crate::policy::Object;
use crate::report::StateGraph;

const STATES: usize = 64;
const SUCCESSORS: usize = 24;
/// Guards that may be evaluated, so that a key is answered at once.
const EFFORT: usize = 40_000;
/// Of the actions on one edge, those that its label is worked out from.
const SAMPLED: usize = 64;

pub struct Edge {
    pub from: usize,
    pub to: usize,
    pub label: String,
    pub in_tree: bool,
}

#[derive(Default)]
pub struct Excerpt {
    /// The tree's states, and then the nearest to them.
    pub states: Vec<usize>,
    /// How many of them are the tree's.
    pub in_tree: usize,
    /// For each state, what is true in it and not in all of them.
    pub labels: Vec<Vec<String>>,
    /// The tree's come first.
    pub edges: Vec<Edge>,
    /// Whether these are all the states and edges that there are.
    pub is_whole: bool,
}

impl Excerpt {
    /// With the states around `centre`, or else around the tree.
    pub fn new(shown: &mut Shown, centre: Option<usize>) -> Self {
        let round = shown.round.clone();
        let mut number = |state: &Bits| shown.graph.number(state.clone());
        let nodes =
            round.tree.iter().flat_map(|tree| &tree.nodes).map(|node| number(&node.state)).collect_vec();
        let steps = (0..nodes.len()).filter_map(|node| {
            round.tree.as_ref()?.parent(node).map(|(parent, class)| (nodes[parent], nodes[node], vec![class]))
        });
        let mut moves = steps.unique_by(|step| (step.0, step.1)).collect_vec();
        let mut states: IndexSet<_> = nodes.iter().copied().collect();
        let (in_tree, tree_moves) = (states.len(), moves.len());
        states.extend(centre.into_iter().chain(round.extent.initial_states.iter().map(number)));

        let mut queue: IndexSet<_> = centre.into_iter().chain(states.iter().copied()).collect();
        let affordable = (EFFORT / round.abstraction.machine.classes.len().max(1)).max(1);
        let (mut done, mut is_whole) = (0, true);
        while let Some(&from) = queue.get_index(done).filter(|_| done < affordable) {
            let (successors, left_out) = shown.graph.successors(&round.abstraction, from, SUCCESSORS);
            is_whole &= left_out == 0;
            for (to, classes) in successors {
                if states.len() < STATES.max(in_tree) && states.insert(to) {
                    queue.insert(to);
                }
                if states.contains(&to)
                    && !moves[..tree_moves].iter().any(|step| (step.0, step.1) == (from, to))
                {
                    moves.push((from, to, classes));
                }
            }
            done += 1;
        }
        is_whole &= done == queue.len() && round.extent.is_at_most(states.len());
        let states = states.into_iter().collect_vec();
        let labelled = moves.iter().zip(edge_labels(shown, &moves)).enumerate();
        let edges = labelled
            .map(|(index, (&(from, to, _), label))| Edge { from, to, label, in_tree: index < tree_moves })
            .collect();
        Self { labels: state_labels(shown, &states), states, in_tree, edges, is_whole }
    }

    pub fn label(&self, state: usize) -> &[String] {
        self.states.iter().position(|&other| other == state).map_or(&[], |at| &self.labels[at])
    }

    pub fn is_in_tree(&self, state: usize) -> bool {
        self.states[..self.in_tree].contains(&state)
    }
}

fn state_labels(shown: &Shown, states: &[usize]) -> Vec<Vec<String>> {
    let (model, all) =
        (&shown.problem().model, states.iter().map(|&state| &shown.graph.states[state]).collect_vec());
    let differing = all
        .iter()
        .flat_map(|state| state.symmetric_difference(all[0]))
        .map(Var::new)
        .sorted()
        .dedup()
        .collect_vec();
    all.iter()
        .map(|state| StateGraph::describe_part(model, &shown.round.abstraction, state, &differing))
        .collect()
}

/// The rule, and those arguments that an edge's actions agree on and that some other edge of the rule lacks.
fn edge_labels(shown: &Shown, moves: &[(usize, usize, Vec<ClassId>)]) -> Vec<String> {
    let (model, machine) = (&shown.problem().model, &shown.round.abstraction.machine);
    let system = &model.system;
    let agreed = |a: Vec<Option<Object>>, b: Vec<Option<Object>>| {
        a.into_iter().zip(b).map(|(a, b)| a.filter(|_| a == b)).collect()
    };
    let by_rule = |classes: &[ClassId]| {
        let actions = classes
            .iter()
            .flat_map(|&class| &machine.class(class).members)
            .take(SAMPLED)
            .map(|&member| system.action(model.actions[member].id));
        let actions = actions.map(|action| {
            (action.rule, system.arguments(action.rule, action.instance).into_iter().map(Some).collect_vec())
        });
        actions.into_grouping_map().reduce(|a, _, b| agreed(a, b)).into_iter().sorted().collect_vec()
    };
    let each = moves.iter().map(|step| by_rule(&step.2)).collect_vec();
    let common = each.iter().flatten().cloned().into_grouping_map().reduce(|a, _, b| agreed(a, b));
    let name = |(rule, arguments): &(usize, Vec<Option<Object>>)| {
        let telling = arguments
            .iter()
            .zip(&common[rule])
            .map(|(own, common)| own.filter(|_| common.is_none()))
            .collect_vec();
        let (name, arguments) = (
            &system.policy.actions[*rule].head.name,
            telling.iter().map(|own| own.map_or("_".into(), |object| model.vocabulary().object_name(object))),
        );
        if telling.iter().all(Option::is_none) {
            name.clone()
        } else {
            format!("{name}({})", arguments.format(","))
        }
    };
    let refused = |classes: &[ClassId]| {
        if classes.iter().all(|&class| machine.is_refusal(class)) { "✗ " } else { "" }
    };
    moves
        .iter()
        .zip(&each)
        .map(|(step, rules)| format!("{}{}", refused(&step.2), rules.iter().take(3).map(name).format("/")))
        .collect()
}
