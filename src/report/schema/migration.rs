//! The repair of a schema, as a migration in which all that is not SQL is a comment, and as JSON.

use itertools::Itertools;
use serde_json::{Value, json};

use super::json::place;
use super::words;
use crate::analysis::schema::{Mending, SchemaRepair};
use crate::report::json::FORMAT;
use crate::report::text::wrapped;
use crate::syntax::printable;

/// No name can end it.
fn comment(text: &str) -> String {
    wrapped("-- ", "-- ", &printable(text).replace(|c: char| c.is_whitespace(), " "))
}

fn sentence(order: &str) -> String {
    let mut letters = order.chars();
    letters.next().into_iter().flat_map(char::to_uppercase).chain(letters).chain(['.']).collect()
}

fn part(mending: &Mending, repair: &SchemaRepair) -> String {
    let head = comment(&words::headline(mending.finding()));
    if let Some(remedy) = &mending.remedy {
        return head + &comment(&sentence(&remedy.summary)) + &remedy.sql;
    }
    let blamed = mending.finding().rules().iter().take(usize::from(mending.lines.is_empty()));
    let blamed =
        blamed.map(|rule| format!("{}: {}", words::place(rule.span, &repair.source), words::culprit(rule)));
    let lines =
        mending.lines.iter().map(|(span, why)| format!("{}: {why}", words::place(*span, &repair.source)));
    head + &comment("NOT MENDED: no migration was found that keeps what Ann can do. Look at")
        + &blamed.chain(lines).map(|line| comment(&format!("  {line}"))).join("")
}

pub fn migration(repair: &SchemaRepair) -> String {
    let left = words::counts(&repair.after).unwrap_or("no finding".to_owned());
    let head = match (repair.mendings.is_empty(), repair.remedies().next()) {
        (true, _) => "The audit has no finding, so there is nothing to repair.".to_owned(),
        (_, None) => "No migration was found.".to_owned(),
        _ => format!(
            "Proposed by Kenning. With this migration an audit has {left}, and Ann keeps her rights. Review it before you apply it."
        ),
    };
    let partial = repair.halt.map(|halt| halt.to_string()).or(words::partial(&repair.after));
    let head = comment(&head)
        + &partial.map(|why| comment(&format!("This result is partial: {why}."))).unwrap_or_default();
    [head].into_iter().chain(repair.mendings.iter().map(|mending| part(mending, repair))).join("\n")
}

pub fn repair_json(repair: &SchemaRepair) -> Value {
    let entry = |mending: &Mending| {
        let rule = mending.finding().rules().first();
        let mut entry = place(rule.map(|rule| rule.span).unwrap_or_default(), &repair.source);
        (entry["rule"], entry["finding"]) =
            (json!(rule.map(|rule| &rule.name)), words::headline(mending.finding()).into());
        match &mending.remedy {
            Some(remedy) => (entry["summary"], entry["sql"]) = (json!(remedy.summary), json!(remedy.sql)),
            None => {
                let line = |(span, why): &(_, &str)| {
                    let mut line = place(*span, &repair.source);
                    line["why"] = json!(why);
                    line
                };
                entry["lines"] = mending.lines.iter().map(line).collect();
            }
        }
        entry
    };
    let [mended, left] = [true, false].map(|wanted| {
        repair.mendings.iter().filter(|it| it.remedy.is_some() == wanted).map(entry).collect::<Value>()
    });
    json!({
        "format": FORMAT,
        "migration": repair.remedies().next().map(|_| migration(repair)),
        "mended": mended,
        "unmended": left,
        "partial": repair.halt.is_some() || repair.after.is_partial(),
    })
}
