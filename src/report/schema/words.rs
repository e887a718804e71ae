//! The wording that all reports on a schema share.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use crate::analysis::schema::{Culprit, Escalation, Finding, Inference, SchemaAudit, Test, Who};
use crate::import::postgres::code::Command;
use crate::import::postgres::value::quoted;
use crate::import::postgres::world::{Person, Played};
use crate::report::words::{plural, some_of};
use crate::syntax::{Source, Span};

/// Of the tables in one sentence.
const MOST_TABLES: usize = 4;

fn joined(mut items: Vec<String>) -> String {
    let last = items.pop().unwrap_or_default();
    if items.is_empty() { last } else { format!("{} and {last}", items.join(", ")) }
}

pub fn verbs(commands: &BTreeSet<Command>) -> Vec<String> {
    let verb = |command: &Command| match command {
        Command::Select => "read",
        Command::Insert => "add",
        Command::Update => "change",
        Command::Delete => "delete",
    };
    commands.iter().map(verb).map(str::to_owned).collect()
}

/// What it lets her do: `read Ann's rows of invoices`.
pub fn gains(found: &Escalation) -> String {
    let mut by_verbs: Vec<(&BTreeSet<Command>, Vec<String>)> = Vec::new();
    for (table, commands) in &found.gains {
        match by_verbs.iter_mut().find(|known| known.0 == commands) {
            Some(known) => known.1.push(table.clone()),
            None => by_verbs.push((commands, vec![table.clone()])),
        }
    }
    let clause = |(index, (commands, tables)): (usize, (_, Vec<String>))| {
        let tables =
            if tables.len() > MOST_TABLES { some_of(tables, MOST_TABLES - 1) } else { joined(tables) };
        format!(
            "{} {} of {tables}",
            joined(verbs(commands)),
            if index > 0 {
                "those"
            } else if found.is_shared {
                "the rows"
            } else {
                "Ann's rows"
            }
        )
    };
    by_verbs.into_iter().enumerate().map(clause).join("; ")
}

pub fn escalation(found: &Escalation) -> String {
    format!("A {} can {}.", found.who.name(), gains(found))
}

pub fn secret(found: &Inference) -> String {
    match &found.column {
        Some(_) => format!("what Ann has in {}", found.fact()),
        None => format!("that Ann has a row in {}", found.table),
    }
}

pub fn inference(found: &Inference) -> String {
    let more =
        if found.count > 1 { format!(", and {} more like it", found.count - 1) } else { String::new() };
    format!("A stranger can work out {}{more}.", secret(found))
}

/// How the statement of an inference tells.
fn tell(found: &Inference) -> &'static str {
    match found.is_refused {
        [true, false] => "It is refused only if that is so.",
        [false, true] => "It is refused unless that is so.",
        _ => "Its answer depends on that.",
    }
}

pub fn headline(found: Finding) -> String {
    match found {
        Finding::Escalation(found) => escalation(found),
        Finding::Inference(found) => inference(found),
    }
}

/// What a line of an account is.
#[derive(Clone, Copy)]
pub enum Part {
    Remark,
    Statement,
    Blame,
    MoreBlame,
}

/// How it is done, and what is to blame.
pub fn account(found: Finding, source: &Source, most_rules: usize) -> Vec<(Part, String)> {
    let remark = |text: &str| (Part::Remark, text.to_owned());
    let (mut lines, provisos) = match found {
        Finding::Escalation(found) => {
            let sent = |played: &Arc<Played>| (Part::Statement, statement(played, &found.names));
            let route = &found.probes[0].setup.route;
            let mut lines = vec![remark(&match found.who {
                Who::Member | Who::FormerMember if route.is_empty() => {
                    "Mallory is the least member of Ann's team:".to_owned()
                }
                _ => format!("Mallory is {}:", found.start),
            })];
            lines.extend(route.iter().map(sent).chain((!route.is_empty()).then(|| remark("Then:"))));
            lines.extend(found.run().iter().map(sent));
            // An update shows by itself what it changes.
            if let Test::Changes(column) = &found.probes[0].test
                && found.run().last().is_some_and(|last| !last.sql.starts_with("update"))
            {
                lines.push(remark(&format!("That changes {column} in Ann's row.")));
            }
            (lines, provisos(found.needs_id, found.rests_on_grants))
        }
        Finding::Inference(found) => (
            vec![(Part::Statement, statement(&found.statement, &found.names)), remark(tell(found))],
            provisos(found.needs_id, false),
        ),
    };
    let blame = |(index, rule): (usize, &Culprit)| {
        (
            if index == 0 { Part::Blame } else { Part::MoreBlame },
            format!("{}, {}", culprit(rule), place(rule.span, source)),
        )
    };
    lines.extend(found.rules().iter().take(most_rules).enumerate().map(blame));
    lines.extend(provisos.into_iter().map(remark));
    lines
}

/// What is assumed and what is not modelled, each under its title.
pub fn caveats(audit: &SchemaAudit, source: &Source) -> Vec<(&'static str, Vec<String>)> {
    let gaps = |matters: bool| {
        let gaps = audit.unmodelled.iter().filter(|gap| gap.matters == matters);
        gaps.map(|gap| format!("{}: {}", place(gap.span, source), gap.what)).collect()
    };
    let sections = [
        ("Assumed", audit.assumptions.clone()),
        ("Not modelled, so that the audit is partial", gaps(true)),
        ("Not modelled, though no finding was seen to depend on it", gaps(false)),
    ];
    sections.into_iter().filter(|section| !section.1.is_empty()).collect()
}

/// With each id under a name, as a variable of psql.
pub fn statement(played: &Played, names: &[(String, String)]) -> String {
    let named = names.iter().filter(|name| played.sql.contains(&name.0)).fold(
        played.sql.clone(),
        |sql, (value, name)| {
            let sql = sql.replace(&quoted(value), &format!(":{name}"));
            if value.bytes().all(|byte| byte.is_ascii_digit()) {
                [' ', '('].iter().fold(sql, |sql, before| {
                    sql.replace(&format!("{before}{value}"), &format!("{before}:{name}"))
                })
            } else {
                sql.replace(&format!(" '{value}/"), &format!(" :{name} || '/"))
            }
        },
    );
    let by = match played.actor {
        Some(Person::Ann) => "  -- sent by Ann",
        _ if played.sql.starts_with("insert into auth.users") => "  -- signUp, with what she chooses",
        _ if played.sql.starts_with("update auth.users") => "  -- updateUser",
        _ => "",
    };
    format!("{named};{by}")
}

pub fn culprit(culprit: &Culprit) -> String {
    let on = culprit.table.as_ref().map(|table| format!(" on {table}")).unwrap_or_default();
    match culprit.kind {
        "policy" => format!("policy \"{}\"{on}", culprit.name),
        kind => format!("{kind} {}{on}", culprit.name),
    }
}

/// `migrations/001_schema.sql:20`.
pub fn place(span: Span, source: &Source) -> String {
    if span.is_used() {
        format!("{}:{}", source.locate(span).0, source.position(span.start).0)
    } else {
        "Supabase's own".to_owned()
    }
}

pub fn provisos(needs_id: bool, rests_on_grants: bool) -> Vec<&'static str> {
    let id = needs_id.then_some("She needs an id of Ann's that the schema does not show her.");
    id.into_iter()
        .chain(rests_on_grants.then_some("It rests on the grants that older projects have by default."))
        .collect()
}

/// `2 escalations and 1 inference`, or none if there is neither.
pub fn counts(audit: &SchemaAudit) -> Option<String> {
    let counts =
        [(audit.open_escalations().count(), "escalation"), (audit.open_inferences().count(), "inference")];
    Some(joined(
        counts.into_iter().filter(|count| count.0 > 0).map(|(count, noun)| plural(count, noun)).collect(),
    ))
    .filter(|it| !it.is_empty())
}

/// Why more may be possible than is listed.
pub fn partial(audit: &SchemaAudit) -> Option<String> {
    let unmodelled = audit.unmodelled.iter().filter(|gap| gap.matters).count();
    let by_gaps = (unmodelled > 0)
        .then(|| format!("an answer may depend on what is not modelled, in {}", plural(unmodelled, "place")));
    audit.halt.map(|halt| halt.to_string()).or(by_gaps)
}

/// One cell of the table of rights.
pub fn rights(commands: &BTreeSet<Command>) -> String {
    if commands.is_empty() { "-".to_owned() } else { verbs(commands).join(" ") }
}
