//! The findings as a pgTAP test, which fails for as long as a real PostgreSQL confirms them.

use std::sync::Arc;

use indexmap::IndexSet;
use itertools::Itertools;

use super::words;
use crate::analysis::schema::{Inference, Probe, SchemaAudit, Setup, Test};
use crate::import::postgres::catalogue::OWNER;
use crate::import::postgres::meaning::Caller;
use crate::import::postgres::value::quoted;
use crate::import::postgres::world::Played;

pub const PGTAP_HEAD: &str =
    "-- A pgTAP test, exported by Kenning. It makes its own rows, and rolls everything back.";
pub const HELPERS: &str = include_str!("../../../assets/postgres/pgtap.sql");
/// Raised to undo one run.
const UNDO: &str = "sqlstate 'KN000'";

#[derive(Default)]
struct Script {
    callers: IndexSet<Arc<Caller>>,
    setups: Vec<Arc<Setup>>,
    /// Every statement, condition and word, to tell which made-up values are needed again.
    mentions: String,
}

/// A function whose body no text within it can end.
fn function(head: &str, body: &str) -> String {
    let tag = (0..)
        .map(|number| format!("$body{}$", "_".repeat(number)))
        .find(|tag| !body.contains(tag))
        .unwrap_or_default();
    format!("create function pg_temp.{head} language plpgsql as {tag}\n{body}end {tag};\n")
}

/// A `#` would begin a directive of TAP.
fn description(text: &str) -> String {
    quoted(&text.replace(|c: char| c == '#' || c.is_control(), " "))
}

fn caller_name(index: usize, caller: &Caller) -> String {
    quoted(&format!("{} {}", if *caller.role == *OWNER { "back end" } else { &caller.role }, index + 1))
}

impl Script {
    fn send(&mut self, played: &Played) -> String {
        let caller = caller_name(self.callers.insert_full(played.caller.clone()).0, &played.caller);
        let made =
            played.made.iter().filter(|made| self.mentions.contains(&*made.stand_in)).flat_map(|made| {
                [
                    made.stand_in.to_string(),
                    made.table.clone(),
                    made.column.clone(),
                    made.conditions.iter().map(String::as_str).chain(["true"]).join(" and "),
                ]
            });
        format!(
            "pg_temp.send({caller}, {})",
            [played.sql.clone()].into_iter().chain(made).map(|text| quoted(&text)).format(", ")
        )
    }

    fn set_up(&mut self, setup: &Arc<Setup>) -> String {
        let index =
            self.setups.iter().position(|known| Arc::ptr_eq(known, setup)).unwrap_or(self.setups.len());
        self.setups.extend((index == self.setups.len()).then(|| setup.clone()));
        format!("    perform pg_temp.scene_{}();\n", index + 1)
    }

    fn probe(&mut self, Probe { setup, steps, row, test }: &Probe) -> String {
        let mut text = format!("  begin\n{}", self.set_up(setup));
        let (row, Some((last, earlier))) =
            (row.iter().map(|part| quoted(part)).join(", "), steps.split_last())
        else {
            return String::new();
        };
        let row = if let Test::Changes(column) = test { format!("{row}, {}", quoted(column)) } else { row };
        text += &format!("    perform pg_temp.at_stake({row});\n");
        text.extend(
            setup.route.iter().chain(earlier).map(|step| format!("    perform {};\n", self.send(step))),
        );
        text += &format!("    before := pg_temp.stored({row});\n    answer := {};\n", self.send(last));
        let has_gained = match test {
            Test::GivesRows => "answer like '(%'".to_owned(),
            Test::Shows(words) => words
                .iter()
                .map(|word| format!("strpos(lower(answer), lower(pg_temp.actual({}))) > 0", quoted(word)))
                .join(" or "),
            Test::Changes(_) | Test::Deletes => format!("pg_temp.stored({row}) is distinct from before"),
        };
        text += &format!(
            "    if {has_gained} then\n      gains := gains || pg_temp.actual({});\n    end if;\n",
            quoted(&last.sql)
        );
        text + &format!("    raise {UNDO};\n  exception when {UNDO} then null;\n  end;\n")
    }

    /// The answer with Ann's value, or else without.
    fn answer(&mut self, found: &Inference, variable: &str, is_varied: bool) -> String {
        let mut text = format!("  begin\n{}", self.set_up(&found.setup));
        if is_varied {
            text += &format!(
                "    if {} <> '' then\n      raise 'the test could not change its row; export it again';\n    end if;\n",
                self.send(&found.variation)
            );
        }
        // Rows may have a time or a random value in them.
        let only_error = if found.is_refused[0] == found.is_refused[1] { "" } else { " like 'error %'" };
        text + &format!(
            "    {variable} := {}{only_error};\n    raise {UNDO};\n  exception when {UNDO} then null;\n  end;\n",
            self.send(&found.statement)
        )
    }

    fn scenes(&mut self) -> Vec<String> {
        let setups = std::mem::take(&mut self.setups);
        let scene = |(index, setup): (usize, Arc<Setup>)| {
            let body = setup.rows.iter().map(|step| format!("  perform {};\n", self.send(step))).join("");
            function(&format!("scene_{}() returns void", index + 1), &format!("begin\n{body}"))
        };
        setups.into_iter().enumerate().map(scene).collect()
    }
}

/// The row of a caller in the helpers' table.
pub fn caller_row(name: &str, caller: &Caller) -> String {
    let settings = caller.settings.iter().flat_map(|(name, query)| [quoted(name), quoted(query)]).join(", ");
    let role = if *caller.role == *OWNER { "" } else { &caller.role };
    format!("insert into callers values ({name}, {}, array[{settings}]::text[]);\n", quoted(role))
}

fn mentions(audit: &SchemaAudit) -> String {
    let probes = audit.open_escalations().flat_map(|found| &found.probes);
    let setups = probes
        .clone()
        .map(|probe| &probe.setup)
        .chain(audit.open_inferences().map(|found| &found.setup))
        .unique_by(|setup| Arc::as_ptr(setup));
    let own = audit
        .open_inferences()
        .flat_map(|found| [&found.statement, &found.variation])
        .chain(probes.clone().flat_map(|probe| &probe.steps));
    let steps = setups.flat_map(|setup| setup.rows.iter().chain(&setup.route)).chain(own);
    let texts =
        steps.flat_map(|step| step.caller.settings.iter().map(|setting| &setting.1).chain([&step.sql]));
    let words = probes.flat_map(|probe| {
        probe.row.iter().chain(if let Test::Shows(words) = &probe.test { &words[..] } else { &[] })
    });
    texts.chain(words).unique().join("\n")
}

pub fn pgtap(audit: &SchemaAudit) -> String {
    let (mut script, mut tests) = (Script { mentions: mentions(audit), ..Script::default() }, Vec::new());
    for found in audit.open_escalations() {
        let (name, probes) = (
            format!("finding_{}()", tests.len() + 1),
            found.probes.iter().map(|probe| script.probe(probe)).join(""),
        );
        let body = format!(
            "declare\n  before text;\n  answer text;\n  gains text[] := '{{}}';\nbegin\n{probes}  return gains;\n"
        );
        let claim = description(&format!("a {} cannot {}", found.who.name(), words::gains(found)));
        tests.push(
            function(&format!("{name} returns text[]"), &body)
                + &format!("select is(pg_temp.{name}, '{{}}', {claim});\n"),
        );
    }
    for found in audit.open_inferences() {
        let (name, answers) = (
            format!("finding_{}()", tests.len() + 1),
            [script.answer(found, "with_it", false), script.answer(found, "without_it", true)],
        );
        let body = format!(
            "declare\n  with_it text;\n  without_it text;\nbegin\n{}  return with_it = without_it;\n",
            answers.concat()
        );
        let claim = description(&format!("a stranger cannot work out {}", words::secret(found)));
        tests.push(
            function(&format!("{name} returns boolean"), &body)
                + &format!("select ok(pg_temp.{name}, {claim});\n"),
        );
    }
    let (scenes, count) = (script.scenes(), tests.len());
    let callers = script
        .callers
        .iter()
        .enumerate()
        .map(|(index, caller)| caller_row(&caller_name(index, caller), caller))
        .join("");
    let preamble = audit.preamble.iter().map(|statement| format!("{statement};\n")).join("");
    let head = format!(
        "{PGTAP_HEAD}\n-- Each assertion fails until its flaw is mended.\nbegin;\ncreate extension if not exists pgtap;\nselect plan({});\n{preamble}",
        count.max(1)
    );
    let body = if count == 0 {
        let but = if audit.is_partial() { ", but is partial" } else { "" };
        vec![format!("select skip('the audit has no finding{but}');\n")]
    } else {
        [vec![HELPERS.to_owned(), callers], scenes, tests].concat()
    };
    [head].into_iter().chain(body).chain(["select * from finish();\nrollback;\n".to_owned()]).join("\n")
}
