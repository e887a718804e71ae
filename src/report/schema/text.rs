//! For a person at a terminal.

use itertools::Itertools;
use unicode_width::UnicodeWidthStr;

use super::words::{self, Part};
use crate::analysis::schema::{Access, Changes, Finding, SchemaAudit};
use crate::import::postgres::OPTIONS_FILE;
use crate::report::text::{Detail, wrapped};
use crate::report::words::plural;
use crate::syntax::Source;

/// Unless all is asked for.
const FINDINGS: usize = 10;
const RULES: usize = 3;
const TABLES: usize = 30;
const CAVEATS: usize = 10;

fn most(detail: Detail, count: usize) -> usize {
    if detail == Detail::All { usize::MAX } else { count }
}

/// A name may have a line break in it.
fn line(indent: &str, text: &str) -> String {
    format!("{indent}{}\n", text.replace('\n', " "))
}

fn finding(number: usize, found: Finding, source: &Source, detail: Detail) -> String {
    let line = |(part, text): (Part, String)| {
        let margin = match part {
            Part::Remark => "   ",
            Part::Statement => "     ",
            Part::Blame => "   Blame ",
            Part::MoreBlame => "     and ",
        };
        line(margin, &text)
    };
    wrapped(&format!("{number}. "), "   ", &words::headline(found).replace('\n', " "))
        + &words::account(found, source, most(detail, RULES)).into_iter().map(line).join("")
}

fn findings(audit: &SchemaAudit, source: &Source, detail: Detail) -> Vec<String> {
    let mut all =
        audit.findings().zip(1..).map(|(found, number)| finding(number, found, source, detail)).collect_vec();
    let rest = all.len().saturating_sub(most(detail, FINDINGS));
    all.truncate(all.len() - rest);
    all.extend((rest > 0).then(|| format!("--all lists {rest} more.\n")));
    let accepted = audit.escalations.iter().map(|it| (words::escalation(it), &it.accepted));
    let accepted = accepted.chain(audit.inferences.iter().map(|it| (words::inference(it), &it.accepted)));
    let accepted = accepted
        .filter_map(|(what, reason)| {
            Some(wrapped("  ", "    ", &format!("{what} Reason: {}", reason.as_ref()?)))
        })
        .join("");
    all.extend((!accepted.is_empty()).then(|| format!("Accepted in {OPTIONS_FILE}:\n{accepted}")));
    all
}

/// The heads of its columns, and then a row for each table.
pub fn table_of_rights<'a>(all: impl IntoIterator<Item = &'a Access>) -> Vec<String> {
    let mut all = all.into_iter().peekable();
    let Some(&first) = all.peek() else { return Vec::new() };
    let heads = [
        Some("table"),
        Some("Ann"),
        first.anonymous.as_ref().map(|_| "anonymous"),
        Some("signed up"),
        first.member.as_ref().map(|_| "member"),
        Some(""),
    ];
    let row = |access: &Access| {
        let rights =
            [Some(&access.owner), access.anonymous.as_ref(), Some(&access.newcomer), access.member.as_ref()]
                .into_iter()
                .flatten()
                .map(words::rights);
        let notes = [
            (!access.has_security).then_some("row security is off"),
            access.is_shared.then_some("shared by all"),
        ];
        [access.table.replace('\n', " ")]
            .into_iter()
            .chain(rights)
            .chain([notes.into_iter().flatten().join("; ")])
            .collect_vec()
    };
    let rows = [heads.into_iter().flatten().map(str::to_owned).collect()]
        .into_iter()
        .chain(all.map(row))
        .collect_vec();
    let width = |column: usize| rows.iter().map(|row| row[column].width()).max().unwrap_or(0);
    let widths = (0..rows[0].len()).map(width).collect_vec();
    let laid_out = |row: &Vec<String>| {
        row.iter()
            .zip(&widths)
            .map(|(cell, width)| format!("{cell}{}", " ".repeat(width - cell.width())))
            .join("  ")
    };
    rows.iter().map(|row| laid_out(row).trim_end().to_owned()).collect()
}

fn rights(audit: &SchemaAudit, detail: Detail) -> Option<String> {
    let is_open = |access: &&Access| {
        !access.newcomer.is_empty()
            || [&access.anonymous, &access.member].into_iter().flatten().any(|it| !it.is_empty())
    };
    let shown = if audit.access.len() > most(detail, TABLES) {
        audit.access.iter().filter(is_open).take(TABLES).collect_vec()
    } else {
        audit.access.iter().collect()
    };
    let rest = Some(audit.access.len() - shown.len())
        .filter(|&rest| rest > 0)
        .map(|rest| format!("  --all lists {} more.\n", plural(rest, "table")));
    let rows = table_of_rights(shown).iter().map(|row| line("  ", row)).join("");
    (!audit.access.is_empty()).then(|| {
        format!("Who may do what to Ann's rows with one plain statement:\n{rows}{}", rest.unwrap_or_default())
    })
}

fn caveats(audit: &SchemaAudit, source: &Source, detail: Detail) -> Vec<String> {
    let section = |(title, items): (&str, Vec<String>)| {
        let lines =
            items.iter().take(most(detail, CAVEATS)).map(|it| wrapped("  ", "    ", &it.replace('\n', " ")));
        let rest = items.len().checked_sub(most(detail, CAVEATS)).filter(|&rest| rest > 0);
        format!(
            "{title}:\n{}",
            lines.chain(rest.map(|rest| format!("  --all lists {rest} more.\n"))).format("")
        )
    };
    words::caveats(audit, source).into_iter().map(section).collect()
}

fn headline(head: String, audit: &SchemaAudit) -> String {
    wrapped(
        "",
        "",
        &words::partial(audit)
            .map_or(format!("{head}."), |why| format!("{head}, but the audit is partial: {why}.")),
    )
}

pub fn audit(audit: &SchemaAudit, source: &Source, detail: Detail) -> String {
    let head = match words::counts(audit) {
        Some(counts) => format!("{counts} in {}", source.name),
        None if audit.is_partial() => format!("No escalation was found in {}", source.name),
        None => format!("No escalation in {}", source.name),
    };
    let sections = [headline(head, audit)]
        .into_iter()
        .chain(findings(audit, source, detail))
        .chain(rights(audit, detail));
    sections.chain(caveats(audit, source, detail)).join("\n")
}

pub fn changes(Changes { opened, closed }: &Changes, [new, old]: [&Source; 2], detail: Detail) -> String {
    let head = format!(
        "{} opens {} since {}",
        new.name,
        words::counts(opened).unwrap_or("nothing".to_owned()),
        old.name
    );
    let ended = closed
        .open_escalations()
        .map(words::escalation)
        .chain(closed.open_inferences().map(words::inference));
    let ended = Some(ended.map(|it| wrapped("  - ", "    ", &it)).join(""))
        .filter(|it| !it.is_empty() && !opened.is_partial());
    let sections = [headline(head, opened)]
        .into_iter()
        .chain(findings(opened, new, detail))
        .chain(ended.map(|ended| format!("No longer so:\n{ended}")));
    sections.chain(caveats(opened, new, detail)).join("\n")
}
