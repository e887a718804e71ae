//! What OpenFGA refuses in a model whose names all resolve.

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::DiGraph;
use rustc_hash::{FxHashMap, FxHashSet};

use super::ast::{Form, Relation, Rewrite};
use super::model::{Key, Model};
use crate::syntax::{Diagnostic, Kind};

/// The first reason why OpenFGA would not load the model.
pub fn flaw(model: &Model) -> Option<Diagnostic> {
    (model.written_flaw.clone())
        .or_else(|| reserved_name(model))
        .or_else(|| computed_loop(model))
        .or_else(|| no_way_in(model))
}

fn reserved_name(model: &Model) -> Option<Diagnostic> {
    let types = model.types.iter().map(|(name, kind)| (name.as_str(), kind.span));
    let mut names = types.chain(model.relations().map(|(key, relation)| (key.1, relation.name.span)));
    let (name, span) = names.find(|name| ["self", "this"].contains(&name.0))?;
    Some(Diagnostic::new(Kind::Name, span, format!("OpenFGA reserves the name `{name}`")))
}

/// A relation may rest on itself only by way of a tuple.
fn computed_loop(model: &Model) -> Option<Diagnostic> {
    let mut graph = DiGraph::<(Key, &Relation), ()>::new();
    let nodes: FxHashMap<_, _> = model.relations().map(|named| (named.0, graph.add_node(named))).collect();
    for (key, relation) in model.relations() {
        for (leaf, _) in relation.rewrite.leaves() {
            if let Rewrite::Computed(name) = leaf {
                graph.add_edge(nodes[&key], nodes[&(key.0, name.text.as_str())], ());
            }
        }
    }
    let loops =
        kosaraju_scc(&graph).into_iter().filter(|all| all.len() > 1 || graph.contains_edge(all[0], all[0]));
    let members = loops.map(|all| all.into_iter().sorted().collect_vec()).min()?;
    let (key, relation) = graph[members[0]];
    let names = members.iter().take(12).map(|&node| format!("`{}`", graph[node].0.1)).join(", ");
    let error = Diagnostic::new(
        Kind::Type,
        relation.name.span,
        format!("`{}#{}` is defined by itself", key.0, key.1),
    );
    Some(error.help(format!(
        "the loop runs through {names}; OpenFGA allows one only through `from` or `type#relation`"
    )))
}

/// Every relation must lead to some plain type or wildcard.
fn no_way_in(model: &Model) -> Option<Diagnostic> {
    let (dependents, mut entered) = (model.dependents(), FxHashSet::default());
    let mut queue = model.relations().map(|(key, _)| key).collect_vec();
    while let Some(key) = queue.pop() {
        let relation = model.get(key)?;
        if !entered.contains(&key) && has_way_in(model, key, &relation.rewrite, &entered) {
            entered.insert(key);
            queue.extend(dependents.get(&key).into_iter().flatten());
        }
    }
    let (key, relation) = model.relations().find(|(key, _)| !entered.contains(key))?;
    let error =
        Diagnostic::new(Kind::Type, relation.name.span, format!("`{}#{}` has no entry point", key.0, key.1));
    Some(error.help(
        "one side of an `or`, and both sides of an `and` or `but not`, must lead to a type such as `[user]`",
    ))
}

fn has_way_in(model: &Model, key: Key, rewrite: &Rewrite, entered: &FxHashSet<Key>) -> bool {
    let part = |part| has_way_in(model, key, part, entered);
    let allowed = |name| model.get((key.0, name)).into_iter().flat_map(|relation| &relation.allowed);
    match rewrite {
        Rewrite::Any(parts) => parts.iter().any(part),
        Rewrite::All(parts) => parts.iter().all(part),
        Rewrite::Except(parts) => parts.iter().all(part),
        Rewrite::Computed(name) => entered.contains(&(key.0, &name.text)),
        Rewrite::From { relation, link } => {
            allowed(&link.text).any(|allowed| entered.contains(&(&allowed.kind.text, &relation.text)))
        }
        Rewrite::Direct => allowed(key.1).any(|allowed| match &allowed.form {
            Form::Set(name) => entered.contains(&(&allowed.kind.text, &name.text)),
            Form::One | Form::Every => true,
        }),
    }
}
