//! Graphviz drawings of abstract models and counterexamples.

use std::collections::HashSet;

use itertools::Itertools;

use super::{StateGraph, plan, words};
use crate::analysis::Explanation;
use crate::refine::{Problem, Round};
use crate::system::{Counterexample, Forcing, Stage, System};

const MOST_STATES: usize = 128;
const LINES_PER_STATE: usize = 16;
const COLUMNS: usize = 60;
const MOST_LINES: usize = 40;
const ALIKE: &str = "style=dashed, dir=none, color=blue, fontcolor=blue, constraint=false";

/// Graphviz rejects a long string or a wide box, so lines are wrapped and their number is bounded.
fn quoted(text: &str) -> String {
    let mut lines = text.lines().flat_map(|line| textwrap::wrap(line, COLUMNS));
    let kept = lines.by_ref().take(MOST_LINES).join("\n");
    let text = if lines.next().is_some() { kept + "\n..." } else { kept };
    format!(
        "\"{}\"",
        text.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;").replace('\n', "\\n")
    )
}

fn label(name: String, lines: Vec<String>) -> String {
    let more = (lines.len() > LINES_PER_STATE).then(|| format!("and {} more", lines.len() - LINES_PER_STATE));
    quoted(&[name].into_iter().chain(lines.into_iter().take(LINES_PER_STATE)).chain(more).join("\n"))
}

fn graph(title: &str, statements: &[String]) -> String {
    let body = statements.iter().map(|statement| format!("  {statement};\n")).join("");
    format!(
        "digraph kenning {{\n  label={};\n  labelloc=t;\n  node [shape=box, style=rounded];\n{body}}}\n",
        quoted(title)
    )
}

pub fn counterexample(system: &System, tree: &Counterexample) -> String {
    let vocabulary = system.vocabulary();
    let mut statements = Vec::new();
    for node in 0..tree.nodes.len() {
        let (state, parent) = (&tree.nodes[node].state, tree.parent(node));
        let lines = match parent {
            Some(_) => words::effects(system, tree, node),
            None => words::state(vocabulary, &state.facts),
        };
        let border = if parent.is_none() { 2 } else { 1 };
        statements
            .push(format!("s{node} [label={}, peripheries={border}]", label(format!("s{node}"), lines)));
        statements.extend(parent.map(|(parent, action)| {
            format!("s{parent} -> s{node} [label={}]", quoted(&system.attempt_name(action)))
        }));
    }
    for edge in &tree.alike {
        statements.push(format!(
            "s{} -> s{} [label={}, {ALIKE}]",
            edge.from,
            edge.to,
            quoted(&vocabulary.object_names(&edge.group, ", "))
        ));
    }
    for lasso in &tree.loops {
        statements.push(format!(
            "s{} -> s{} [label=\"for ever\", style=bold, constraint=false]",
            lasso.end, lasso.start
        ));
    }
    for (index, claim) in tree.plans.iter().enumerate() {
        statements.push(format!(
            "s{} -> p{index}_0 [style=dotted, color=red, label={}]",
            claim.node,
            quoted(&plan::headline(system, claim))
        ));
        statements.extend(stages(system, claim, &format!("p{index}_")));
    }
    for (index, claim) in tree.knowledge.iter().enumerate() {
        let Some(how) = Explanation::of(system, tree, claim) else { continue };
        statements.push(format!(
            "k{index} [shape=note, style=solid, color=red, label={}]",
            label(how.headline, how.clues)
        ));
        statements.push(format!("s{} -> k{index} [style=dotted, dir=none, color=red]", claim.node));
    }
    graph(&format!("{}: {:.200}", system.query.name, system.query.headline()), &statements)
}

/// The first stages of a plan, as nodes whose names begin with `prefix`.
fn stages(system: &System, claim: &Forcing, prefix: &str) -> Vec<String> {
    let mut statements = Vec::new();
    for (at, stage) in claim.plan.stages.iter().enumerate().take(MOST_STATES) {
        let branches = if let Stage::Act(_, branches) = stage { &branches[..] } else { &[] };
        let cut = if branches.iter().any(|branch| branch.next >= MOST_STATES) { "\n..." } else { "" };
        statements.push(format!(
            "{prefix}{at} [label={}, style=solid, color=red]",
            quoted(&(plan::outcome(system, claim, at) + cut))
        ));
        for branch in branches.iter().filter(|branch| branch.next < MOST_STATES) {
            let seen = quoted(&plan::condition(system, claim, branch, branches));
            statements.push(format!("{prefix}{at} -> {prefix}{} [label={seen}, color=red]", branch.next));
        }
    }
    statements
}

/// The abstract model of a round, with its tree in bold.
pub fn model(problem: &Problem, round: &Round, number: usize) -> String {
    let (model, abstraction) = (&problem.model, &round.abstraction);
    let mut states = StateGraph::new(round);
    let (mut bold, mut statements) = (HashSet::new(), Vec::new());
    if let Some(tree) = &round.tree {
        let numbers = tree.nodes.iter().map(|node| states.number(node.state.clone())).collect_vec();
        bold.extend(
            (0..numbers.len()).filter_map(|node| Some((numbers[tree.parent(node)?.0], numbers[node]))),
        );
        for edge in &tree.alike {
            let agents = quoted(&model.vocabulary().object_names(&edge.group, ", "));
            statements
                .push(format!("s{} -> s{} [label={agents}, {ALIKE}]", numbers[edge.from], numbers[edge.to]));
        }
    }
    for (from, to, classes) in states.edges(abstraction, MOST_STATES.max(states.states.len())) {
        let style = if bold.contains(&(from, to)) { ", color=red, penwidth=2.5" } else { "" };
        statements.push(format!(
            "s{from} -> s{to} [label={}{style}]",
            quoted(&StateGraph::rule_names(model, abstraction, &classes))
        ));
    }
    for (number, state) in states.states.iter().enumerate() {
        let text = label(format!("s{number}"), StateGraph::describe(model, abstraction, state));
        statements.push(format!(
            "s{number} [label={text}, peripheries={}]",
            1 + usize::from(abstraction.machine.is_initial(state))
        ));
    }
    let mut title =
        format!("{}, round {number}: {}", problem.query().name, words::state_count(&round.extent));
    if !round.extent.is_at_most(states.states.len()) {
        title += &format!(", of which {} are drawn", states.states.len());
    }
    graph(&title, &statements)
}
