//! Results for programs. Keys may be added, but never renamed or removed.

mod runs;

use serde_json::{Value, json};

pub use self::runs::{Shape, value};
use crate::analysis::{Audit, Checked, Repairs};
use crate::budget::Halt;
use crate::policy::{Object, Policy};
use crate::refine::{Length, Outcome, Proof, Verdict};
use crate::session::{Investigation, Replayed};

const FORMAT: u32 = 1;

pub fn check(queries: Vec<Value>) -> Value {
    let mut document = json!({ "format": FORMAT });
    document["queries"] = queries.into();
    document
}

pub fn query(Checked { run, stronger }: &Checked, shape: Shape) -> Value {
    let mut entry = json!({
        "name": run.query.name,
        "class": run.query.class.name(),
        "observer": run.observer,
    "verdict": run.verdict(),
        "rounds": [],
        "propositions": { "visible": 0, "total": 0 },
    });
    if let Some(halt) = run.halt {
        entry["reason"] = halt.to_string().into();
        if let Some(steps) = run.progress.safe_within {
            entry["safe_within"] = steps.into();
        }
    }
    for (observer, tried) in stronger.iter().flat_map(|stronger| stronger.0) {
        entry["stronger"][observer.name()] = json!(tried.verdict());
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
    if !problem.notes.is_empty() {
        entry["reductions"] = json!(problem.notes);
    }
    match run.conclusion().map(|(_, round)| &round.outcome) {
        Some(Outcome::Fails(tree, length)) => {
            entry["counterexample"] = runs::tree(system, tree, shape);
            if *length == Length::PerhapsLonger {
                entry["shortest"] = false.into();
            }
        }
        Some(Outcome::Holds(Proof::Invariant(parts))) => entry["invariant"] = json!(parts),
        Some(Outcome::Holds(Proof::LookAlikes(ways))) => entry["look_alikes"] = json!(ways),
        Some(Outcome::Open(doubt)) => {
            entry["suggestions"] =
                doubt.suggestions.iter().map(|suggestion| system.watch_name(suggestion.watch)).collect();
        }
        _ => {}
    }
    entry
}

/// The entry of a query in a file that could not be loaded within the limits.
pub fn unloaded(name: &str, halt: Halt) -> Value {
    json!({ "name": name, "class": null, "verdict": Verdict::Unknown, "reason": halt.to_string(), "rounds": [], "propositions": { "visible": 0, "total": 0 } })
}

/// What any other command prints then.
pub fn nothing(list: &str, halt: Halt) -> Value {
    with_halt(json!({ "format": FORMAT, list: [] }), Some(halt))
}

fn agents(policy: &Policy, agents: &[Object]) -> Value {
    agents.iter().map(|&agent| policy.vocabulary.object_name(agent)).collect()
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
        json!({ "agent": vocabulary.object_name(finding.agent), "fact": vocabulary.fact_name(finding.fact), "value": value(vocabulary, finding.fact, finding.position) })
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
        json!({ "name": record.query, "observer": record.observer, "verdict": moves.get(record.at).and_then(Replayed::verdict), "moves": entries.collect::<Value>() })
    });
    let same = results.iter().flat_map(|(_, moves)| moves).all(Replayed::is_same);
    json!({ "format": FORMAT, "same": same, "queries": queries.collect::<Value>() })
}
