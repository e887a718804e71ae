//! Results for programs. Keys may be added, but never renamed or removed.

mod plans;
mod runs;

use serde_json::{Value, json};

pub use self::runs::{Shape, value};
use crate::analysis::{
    Audit, Blame, Checked, Edit, EditKind, Finding, Gain, How, Kind, Novelty, Repairs, Shown, Since, Story,
    Stronger, Warning, Wording,
};
use crate::budget::Halt;
use crate::policy::{Object, Policy};
use crate::refine::{Length, Outcome, Proof, Verdict};
use crate::report::edits;
use crate::session::{Document, Investigation, Language, Replayed};

pub(super) const FORMAT: u32 = 1;

pub fn check(queries: Vec<Value>) -> Value {
    let mut document = json!({ "format": FORMAT });
    document["queries"] = queries.into();
    document
}

/// The result of `check` or `audit`, with the warnings about its file.
pub fn with_warnings(mut result: Value, document: &Document, warnings: &[Warning]) -> Value {
    let entry = |Warning { kind, names, diagnostic }: &Warning| {
        // The places of a role file lie in its translation.
        let is_placed = document.language == Language::Policy && !diagnostic.span.is_used();
        let line = is_placed.then(|| document.source.position(diagnostic.span.start).0);
        json!({ "kind": kind.name(), "message": diagnostic.message, "help": diagnostic.help, "names": names, "line": line })
    };
    result["warnings"] = warnings.iter().map(entry).collect();
    result
}

pub fn query(Checked { run, stronger }: &Checked, shape: Shape) -> Value {
    let mut entry = json!({
        "name": run.query.name,
        "class": run.query.class.name(),
        "observer": run.observer,
        "verdict": run.verdict(),
        "certified": run.is_certified(),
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
    if let Some(error) = stronger.and_then(Stronger::internal_error) {
        entry["reason"] = error.to_string().into();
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
            if let Some(plan) = tree.plans.first().and_then(|claim| plans::plan(system, tree, claim, shape)) {
                entry["plan"] = plan;
            }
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
    let mut entry = without_rounds(name, Verdict::Unknown);
    entry["reason"] = halt.to_string().into();
    entry
}

pub(super) fn without_rounds(name: &str, verdict: Verdict) -> Value {
    json!({ "name": name, "class": null, "verdict": verdict, "certified": false, "rounds": [], "propositions": { "visible": 0, "total": 0 } })
}

/// What any other command prints then.
pub fn nothing(list: &str, halt: Halt) -> Value {
    with_halt(json!({ "format": FORMAT, list: [] }), Some(halt))
}

fn agents(policy: &Policy, agents: &[Object]) -> Value {
    agents.iter().map(|&agent| policy.vocabulary.object_name(agent)).collect()
}

fn with_halt(mut document: Value, halt: Option<impl ToString>) -> Value {
    document["partial"] = halt.is_some().into();
    if let Some(halt) = halt {
        document["reason"] = halt.to_string().into();
    }
    document
}

fn rules(rules: &[Blame]) -> Value {
    let rule = |rule: &Blame| {
        let mut entry = json!({ "name": rule.name, "line": rule.line });
        if let Some((file, line)) = &rule.used {
            entry["used"] = json!({ "file": file, "line": line });
        }
        entry
    };
    rules.iter().map(rule).collect()
}

fn run(story: Option<&Story>) -> Value {
    story.map(|story| story.steps.iter().map(|step| step.0.as_str()).collect::<Value>()).into()
}

fn with_kind(mut entry: Value, kind: Kind) -> Value {
    entry["kind"] = kind.name().into();
    if let Kind::Partial { left, all } = kind {
        (entry["possible"], entry["of"]) = (left.into(), all.into());
    }
    entry
}

fn with_safety(mut document: Value, steps: Option<usize>) -> Value {
    steps.into_iter().for_each(|steps| document["safe_within"] = steps.into());
    document
}

pub fn audit(policy: &Policy, audit: &Audit) -> Value {
    let vocabulary = &policy.vocabulary;
    let finding = |finding: &Finding| json!({ "agent": vocabulary.object_name(finding.agent), "fact": vocabulary.fact_name(finding.fact), "value": value(vocabulary, finding.fact, finding.position) });
    let groups = audit.groups(policy).into_iter().map(|group| {
        let mut entry = finding(group.example);
        (entry["count"], entry["source"], entry["rules"]) =
            (group.count.into(), group.source().name().into(), rules(&group.rules));
        (entry["run"], entry["notable"]) = (run(Some(&group.example.story)), group.is_notable.into());
        with_kind(entry, group.example.kind)
    });
    let document = json!({
    "format": FORMAT,
    "observer": policy.observer.unwrap_or_default(),
    "groups": groups.collect::<Value>(),
    "findings": audit.present(vocabulary).into_iter().map(finding).collect::<Value>(),
    "unfinished": agents(policy, &audit.unfinished),
    });
    with_safety(with_halt(document, audit.halt), audit.safe_within)
}

pub fn since(since: &Since) -> Value {
    let gain = |gain: &Gain| {
        let value = match &gain.value {
            Shown::Truth(value) => json!(value),
            Shown::Number(value) => json!(value),
            Shown::Object(value) => json!(value),
        };
        let entry = json!({
            "agent": gain.agent, "fact": gain.fact, "value": value,
            "how": if gain.how == How::Reads { "reads" } else { "infers" },
            "count": gain.count, "run": run(gain.story.as_deref()), "changed": rules(&gain.changed),
            "one_sided": gain.novelty == Novelty::OneSided, "redefined": gain.novelty == Novelty::Redefined,
        });
        with_kind(entry, if let How::Infers(kind) = gain.how { kind } else { Kind::Present })
    };
    let queries = since.queries.iter().map(|broken| {
        let wording = match broken.wording {
            Wording::New => "new",
            Wording::OldText => "old text",
            Wording::OldDefinitions => "old definitions",
        };
        json!({
            "name": broken.query, "run": run(broken.story.as_ref()), "changed": rules(&broken.changed),
            "leak": broken.is_leak, "wording": wording,
        })
    });
    let undecided = since.undecided.iter().map(|open| json!({ "name": open.query, "reason": open.reason }));
    let [opened, closed] =
        [&since.opened, &since.closed].map(|gains| gains.iter().map(gain).collect::<Value>());
    let document = json!({
        "format": FORMAT, "opened": opened, "closed": closed, "queries": queries.collect::<Value>(),
        "undecided": undecided.collect::<Value>(), "only_new": since.only[0], "only_old": since.only[1],
    });
    with_safety(with_halt(document, since.partial()), since.safe_within)
}

pub fn repairs(result: &Repairs) -> Value {
    let changes = |changes: &[(String, Verdict)]| {
        changes
            .iter()
            .map(|(query, verdict)| json!({ "query": query, "verdict": verdict }))
            .collect::<Value>()
    };
    let repairs = result.repairs.iter().map(|repair| json!({ "remove": repair.names(), "vacuous": repair.vacuous, "changes": changes(&repair.changes) }));
    let entry = |edit: &Edit| {
        json!({
            "rule": edit.rule.name,
            "line": edit.rule.line,
            "loses": edits::loss(edit),
            "vacuous": edit.vacuous,
            "changes": changes(&edit.changes),
        })
    };
    let narrowings = result.edits.iter().filter(|edit| edit.kind == EditKind::Narrowing).filter_map(|edit| {
        let (mut entry, (old, new)) = (entry(edit), edit.replace.first()?);
        (entry["old"], entry["new"]) = (json!(old), json!(new));
        Some(entry)
    });
    let edits = result.edits.iter().map(|edit| {
        let mut entry = entry(edit);
        entry["replace"] = edit.replace.iter().map(|(old, new)| json!({ "old": old, "new": new })).collect();
        (entry["kind"], entry["summary"]) = (edit.kind.name().into(), json!(edit.summary));
        entry["still_fails"] =
            json!(edit.leak.as_ref().map(|leak| json!({ "query": leak.query, "observer": leak.observer })));
        entry
    });
    let document = json!({
        "format": FORMAT,
        "verdict": result.verdict,
        "edits": edits.collect::<Value>(),
        "repairs": repairs.collect::<Value>(),
        "narrowings": narrowings.collect::<Value>(),
    });
    with_halt(document, result.halt)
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
