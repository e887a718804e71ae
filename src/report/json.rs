//! Results for programs. Keys may be added, but never renamed or removed.

use serde_json::{Value, json};

use super::words;
use crate::analysis::{Audit, Explanation, Repairs};
use crate::budget::Halt;
use crate::policy::{Object, Policy};
use crate::refine::{Outcome, Run};
use crate::session::{Investigation, Replayed};
use crate::system::{Clue, Counterexample, Knowledge, NodeId, System};

const FORMAT: u32 = 1;

pub fn check(runs: &[Run]) -> Value {
    json!({ "format": FORMAT, "queries": runs.iter().map(query).collect::<Value>() })
}

pub fn query(run: &Run) -> Value {
    let mut entry = json!({
        "name": run.query.name,
        "class": run.query.class.name(),
        "verdict": run.verdict(),
        "rounds": [],
        "propositions": { "visible": 0, "total": 0 },
    });
    if let Some(halt) = run.halt {
        entry["reason"] = halt.to_string().into();
    }
    let Some(problem) = &run.problem else { return entry };
    let system = problem.system();
    let rounds = run.rounds.iter().map(|round| {
        let revealed: Value = round.step.revealed.iter().map(|(prop, _)| prop.name(system)).collect();
        json!({ "revealed": revealed, "reason": round.step.reason })
    });
    entry["rounds"] = rounds.collect();
    let visible = run.rounds.last().map_or(0, |round| round.step.visible.count());
    entry["propositions"] = json!({ "visible": visible, "total": problem.proposition_count() });
    if !system.policy.omitted.notes.is_empty() {
        entry["reductions"] = json!(system.policy.omitted.notes);
    }
    match run.conclusion().map(|(_, round)| &round.outcome) {
        Some(Outcome::Fails(tree)) => entry["counterexample"] = node(system, tree, 0),
        Some(Outcome::Open(doubt)) => {
            entry["suggestions"] =
                doubt.suggestions.iter().map(|suggestion| system.local_name(suggestion.local)).collect();
        }
        _ => {}
    }
    entry
}

fn facts(system: &System, tree: &Counterexample, node: NodeId) -> Value {
    let facts = words::true_facts(system.vocabulary(), &tree.nodes[node].state.facts);
    facts.into_iter().chain(system.policy.omitted.true_facts.iter().cloned()).collect()
}

fn agents(policy: &Policy, agents: &[Object]) -> Value {
    agents.iter().map(|&agent| policy.vocabulary.object_name(agent)).collect()
}

fn node(system: &System, tree: &Counterexample, id: NodeId) -> Value {
    // Subtrees are moved into place: `json!` would copy them once for each level.
    let leading_to = |mut edge: Value, target| {
        edge["node"] = node(system, tree, target);
        edge
    };
    let steps = tree
        .children(id)
        .map(|(child, action)| leading_to(json!({ "action": system.action_name(action) }), child));
    let alike = tree.alike_from(id).map(|edge| {
        let actions: Value =
            tree.actions_to(edge.to).into_iter().map(|action| system.action_name(action)).collect();
        let run = json!({ "facts": facts(system, tree, tree.run_to(edge.to)[0]), "actions": actions });
        leading_to(json!({ "agents": agents(&system.policy, &edge.group), "run": run }), edge.to)
    });
    let mut entry = json!({ "facts": facts(system, tree, id) });
    entry["next"] = steps.chain(alike).collect();
    entry["knows"] = tree.knowledge_at(id).filter_map(|claim| knowledge(system, tree, claim)).collect();
    entry
}

fn knowledge(system: &System, tree: &Counterexample, claim: &Knowledge) -> Option<Value> {
    let how = Explanation::of(system, tree, claim)?;
    let clue = |&Clue { local, value }: &Clue| {
        let rules = system
            .rules_of(local.pair)
            .map(|rule| json!({ "name": rule.name, "line": system.policy.line_of(rule) }));
        let value = if system.is_numeric(local) { json!(value) } else { json!(value == 1) };
        json!({ "local": system.local_name(local), "value": value, "rules": rules.collect::<Value>() })
    };
    Some(json!({
        "agents": agents(&system.policy, &how.group),
        "formula": how.formula,
        "clues": claim.clues.iter().map(clue).collect::<Value>(),
        "how": how.means.name(),
    }))
}

fn with_halt(mut document: Value, halt: Option<Halt>) -> Value {
    document["partial"] = halt.is_some().into();
    if let Some(halt) = halt {
        document["reason"] = halt.to_string().into();
    }
    document
}

pub fn audit(policy: &Policy, audit: &Audit) -> Value {
    let vocabulary = &policy.vocabulary;
    let findings = audit.groups(policy).into_iter().flatten().map(|finding| {
        json!({ "agent": vocabulary.object_name(finding.agent), "fact": vocabulary.fact_name(finding.fact), "value": finding.value })
    });
    let document = json!({ "format": FORMAT, "findings": findings.collect::<Value>(), "unfinished": agents(policy, &audit.unfinished) });
    with_halt(document, audit.halt)
}

pub fn repairs(result: &Repairs) -> Value {
    let repairs = result.repairs.iter().map(|repair| {
        let changes =
            repair.changes.iter().map(|(query, verdict)| json!({ "query": query, "verdict": verdict }));
        json!({ "remove": repair.names(), "vacuous": repair.vacuous, "changes": changes.collect::<Value>() })
    });
    with_halt(
        json!({ "format": FORMAT, "verdict": result.verdict, "repairs": repairs.collect::<Value>() }),
        result.halt,
    )
}

pub fn replay(results: &[(&Investigation, Vec<Replayed>)]) -> Value {
    let queries = results.iter().map(|(record, moves)| {
        let entries = moves.iter().map(|step| {
            json!({ "picks": record.moves[step.id].picks, "recorded": step.recorded, "verdict": step.verdict(), "same": step.is_same() })
        });
        json!({ "name": record.query, "verdict": moves.get(record.at).and_then(Replayed::verdict), "moves": entries.collect::<Value>() })
    });
    let same = results.iter().flat_map(|(_, moves)| moves).all(Replayed::is_same);
    json!({ "format": FORMAT, "same": same, "queries": queries.collect::<Value>() })
}
