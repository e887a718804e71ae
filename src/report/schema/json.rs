//! For programs.

use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::words;
use crate::analysis::schema::{Access, Changes, Culprit, Escalation, Inference, SchemaAudit, Who};
use crate::import::postgres::code::Command;
use crate::import::postgres::world::Played;
use crate::report::json::FORMAT;
use crate::syntax::{Source, Span, Used, used_path};

/// The file goes by its path within the folder that was named.
pub fn place(span: Span, source: &Source) -> Value {
    let file =
        Used::numbered(&source.used).take_while(|file| file.0 <= span.start).last().map(|file| &file.1.path);
    let folder = used_path(&source.text).map(|used| format!("{}/", used.0)).unwrap_or_default();
    json!({ "file": file.map(|path| path.strip_prefix(&folder).unwrap_or(path)), "line": file.map(|_| source.position(span.start).0) })
}

fn with(mut object: Value, more: Value) -> Value {
    if let (Some(object), Value::Object(more)) = (object.as_object_mut(), more) {
        object.extend(more);
    }
    object
}

fn rules(rules: &[Culprit], source: &Source) -> Value {
    rules
        .iter()
        .map(|rule| {
            with(
                json!({ "name": rule.name, "kind": rule.kind, "table": rule.table }),
                place(rule.span, source),
            )
        })
        .collect()
}

fn commands<'a>(commands: impl IntoIterator<Item = &'a Command>) -> Value {
    commands.into_iter().map(|command| command.name()).collect()
}

/// Those that the statements have.
fn ids<'a>(
    names: &[(String, String)],
    steps: impl Iterator<Item = &'a Played> + Clone,
) -> Map<String, Value> {
    let used = names.iter().filter(|(value, _)| steps.clone().any(|step| step.sql.contains(value)));
    used.map(|(value, name)| (name.clone(), value.as_str().into())).collect()
}

pub fn escalation(found: &Escalation, source: &Source) -> Value {
    let (route, run) = (&found.probes[0].setup.route, found.run());
    let entry = json!({
        "who": found.who.name(), "tables": found.gains.keys().collect_vec(), "gains": commands(&found.commands()),
        "by_table": found.gains.iter().map(|(table, gains)| (table.clone(), commands(gains))).collect::<Map<_, _>>(),
        "run": run.iter().map(|step| &step.sql).collect_vec(), "sent_by": run.iter().map(|step| step.actor.map(|it| it.name())).collect_vec(),
        "route": route.iter().map(|step| &step.sql).collect_vec(), "ids": ids(&found.names, route.iter().chain(run).map(|step| &**step)),
        "needs_id": found.needs_id, "rests_on_default_grants": found.rests_on_grants, "rules": rules(&found.rules, source),
    });
    with(entry, found.accepted.as_ref().map_or(json!({}), |reason| json!({ "reason": reason })))
}

fn finding(found: &Inference) -> Value {
    json!({ "agent": Who::Stranger.name(), "fact": found.fact(), "value": found.column.as_ref().map_or(json!(true), |column| json!(column.1)) })
}

pub fn group(found: &Inference, source: &Source) -> Value {
    let more = json!({
        "count": found.count, "kind": "present", "source": "clues", "notable": true, "tables": [found.table],
        "run": [found.statement.sql], "ids": ids(&found.names, [&*found.statement].into_iter()), "needs_id": found.needs_id,
        "rules": rules(&found.rules, source),
    });
    with(
        with(finding(found), more),
        found.accepted.as_ref().map_or(json!({}), |reason| json!({ "reason": reason })),
    )
}

fn access(access: &Access) -> Value {
    json!({
        "table": access.table, "row_security": access.has_security, "shared": access.is_shared,
        "owner": commands(&access.owner),
        "anonymous": access.anonymous.as_ref().map(commands), "signed_up": commands(&access.newcomer),
        "member": access.member.as_ref().map(commands),
    })
}

pub fn audit(audit: &SchemaAudit, source: &Source) -> Value {
    let accepted =
        audit.escalations.iter().filter(|it| it.accepted.is_some()).map(|it| escalation(it, source));
    let accepted = accepted
        .chain(audit.inferences.iter().filter(|it| it.accepted.is_some()).map(|it| group(it, source)));
    let unmodelled = audit
        .unmodelled
        .iter()
        .map(|gap| with(place(gap.span, source), json!({ "what": gap.what, "matters": gap.matters })));
    let document = json!({
        "format": FORMAT,
        "escalations": audit.open_escalations().map(|it| escalation(it, source)).collect::<Value>(),
        "groups": audit.open_inferences().map(|it| group(it, source)).collect::<Value>(),
        "findings": audit.open_inferences().map(finding).collect::<Value>(),
        "accepted": accepted.collect::<Value>(),
        "baseline": audit.access.iter().map(access).collect::<Value>(),
        "assumptions": audit.assumptions,
        "unmodelled": unmodelled.collect::<Value>(),
        "partial": audit.is_partial(),
    });
    with(document, words::partial(audit).map_or(json!({}), |reason| json!({ "reason": reason })))
}

pub fn changes(Changes { opened, closed }: &Changes, [new, old]: [&Source; 2]) -> Value {
    let all = |audit: &SchemaAudit, source| -> Value {
        audit
            .open_escalations()
            .map(|it| escalation(it, source))
            .chain(audit.open_inferences().map(|it| group(it, source)))
            .collect()
    };
    with(
        audit(opened, new),
        json!({ "opened": all(opened, new), "closed": if opened.is_partial() { json!([]) } else { all(closed, old) } }),
    )
}
