//! Counterexamples as JSON, nested or flat.

use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::agents;
use crate::analysis::Explanation;
use crate::policy::{Fact, Message, Type, Vocabulary};
use crate::report::words;
use crate::system::{Alike, Attempt, Clue, Counterexample, Knowledge, NodeId, State, System, Watch};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Shape {
    /// Each edge holds its node.
    Nested,
    /// Lists of nodes and edges, for readers that limit nesting.
    Flat,
}

pub fn typed(vocabulary: &Vocabulary, kind: Type, value: i64) -> Value {
    match kind {
        Type::Truth => (value == 1).into(),
        Type::Number { .. } => value.into(),
        Type::Object(_) => vocabulary.value_name(kind, value).into(),
    }
}

/// The value at a position in the fact's domain.
pub fn value(vocabulary: &Vocabulary, fact: Fact, position: usize) -> Value {
    typed(vocabulary, vocabulary.content(fact).kind(), vocabulary.number(fact, position))
}

fn state(system: &System, tree: &Counterexample, node: NodeId) -> Value {
    let (vocabulary, state) = (system.vocabulary(), &tree.nodes[node].state.facts);
    let facts: Value = words::true_facts(vocabulary, state)
        .into_iter()
        .chain(system.policy.omitted.true_facts.iter().cloned())
        .collect();
    let values = words::variables(vocabulary)
        .map(|fact| (vocabulary.fact_name(fact), value(vocabulary, fact, vocabulary.position(fact, state))));
    let (mut entry, values) = (json!({ "facts": facts }), values.collect::<Map<_, _>>());
    if !values.is_empty() {
        entry["values"] = values.into();
    }
    if let Some(lasso) = tree.loops.iter().find(|lasso| lasso.end == node) {
        entry["loop"] = (tree.between(lasso.start, node).len() - 1).into();
    }
    entry
}

fn message(vocabulary: &Vocabulary, message: Message) -> Value {
    match message {
        Message::Number(number) => number.into(),
        Message::Object(object) => {
            object.as_truth().map_or_else(|| vocabulary.object_name(object).into(), Value::from)
        }
    }
}

/// What a watch has given. An empty inbox has null.
pub fn sight(system: &System, watch: Watch, value: i64) -> Value {
    match watch.local().and_then(|local| system.inbox(local.pair)) {
        Some(inbox) => inbox.message(value).map(|told| message(system.vocabulary(), told)).into(),
        None => typed(system.vocabulary(), system.kind(watch), value),
    }
}

fn step(system: &System, before: &State, attempt: Attempt) -> Value {
    let (vocabulary, mut edge) =
        (system.vocabulary(), json!({ "action": system.action_name(attempt.action) }));
    for (agent, list) in
        &system.received(before, attempt).into_iter().chunk_by(|told| system.pair(told.inbox).agent)
    {
        edge["told"][&*vocabulary.object_name(agent)] =
            list.map(|told| message(vocabulary, told.message)).collect();
    }
    if attempt.refused {
        edge["refused"] = true.into();
    }
    edge
}

fn alike(system: &System, tree: &Counterexample, edge: &Alike) -> Value {
    let (mut run, steps) = (state(system, tree, tree.run_to(edge.to)[0]), tree.actions_to(edge.to));
    run.as_object_mut().map(|run| run.remove("loop"));
    run["actions"] = steps.iter().map(|step| system.action_name(step.action)).collect();
    if steps.iter().any(|step| step.refused) {
        run["refused"] = steps.iter().map(|step| step.refused).collect();
    }
    json!({ "agents": agents(&system.policy, &edge.group), "run": run })
}

/// The edges from a node, each with its target.
fn edges(system: &System, tree: &Counterexample, id: NodeId) -> Vec<(Value, NodeId)> {
    let steps =
        tree.children(id).map(|(child, attempt)| (step(system, &tree.nodes[id].state, attempt), child));
    steps.chain(tree.alike_from(id).map(|edge| (alike(system, tree, edge), edge.to))).collect()
}

fn knows(system: &System, tree: &Counterexample, id: NodeId) -> Value {
    tree.knowledge_at(id).filter_map(|claim| knowledge(system, tree, claim)).collect()
}

pub fn tree(system: &System, tree: &Counterexample, shape: Shape) -> Value {
    if shape == Shape::Nested {
        return nested(system, tree, 0);
    }
    let (mut order, mut nodes, mut all_edges) = (vec![0], Vec::new(), Vec::new());
    while let Some(&id) = order.get(nodes.len()) {
        for (mut edge, target) in edges(system, tree, id) {
            (edge["from"], edge["node"]) = (nodes.len().into(), order.len().into());
            order.push(target);
            all_edges.push(edge);
        }
        let mut node = state(system, tree, id);
        node["knows"] = knows(system, tree, id);
        nodes.push(node);
    }
    json!({ "nodes": nodes, "edges": all_edges })
}

fn nested(system: &System, tree: &Counterexample, id: NodeId) -> Value {
    // Subtrees are moved into place: `json!` would copy them once for each level.
    let leading_to = |(mut edge, target): (Value, NodeId)| {
        edge["node"] = nested(system, tree, target);
        edge
    };
    let mut entry = state(system, tree, id);
    entry["next"] = edges(system, tree, id).into_iter().map(leading_to).collect();
    entry["knows"] = knows(system, tree, id);
    entry
}

fn knowledge(system: &System, tree: &Counterexample, claim: &Knowledge) -> Option<Value> {
    let how = Explanation::of(system, tree, claim)?;
    let clue = |Clue { watch, value, step }| {
        let rules = system
            .rules_of(watch)
            .into_iter()
            .map(|rule| json!({ "name": rule.name, "line": system.policy.line_of(rule) }));
        let value = sight(system, watch, value);
        let mut clue =
            json!({ "local": system.watch_name(watch), "value": value, "rules": rules.collect::<Value>() });
        clue["step"] = step.unwrap_or(tree.run_to(claim.node).len() - 1).into();
        clue
    };
    Some(json!({
    "agents": agents(&system.policy, &how.group),
    "formula": how.formula,
    "clues": system.clues(tree, claim.node, &claim.watches).into_iter().map(clue).collect::<Value>(),
    "how": how.means.name(),
    }))
}
