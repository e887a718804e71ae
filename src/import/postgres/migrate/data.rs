//! Statements that run: `DO` blocks, and those that seed tables with roles, permissions and settings.

use itertools::Itertools;

use super::state::Migration;
use crate::budget::{Halt, effort};
use crate::import::postgres::code::{Gap, RelationId, Routine, Rows, Sink, Statement};
use crate::import::postgres::lower::{DEFINITIONS, block};
use crate::import::postgres::meaning::{Circuit, Lit, Machine, Program, Start};
use crate::import::postgres::sql::Cursor;
use crate::import::postgres::value::quoted;
use crate::syntax::{Span, limits};

/// Enough of a statement to hold the name of its table.
const HEAD_BYTES: usize = 200;
const LONGEST_BYTES: usize = 1 << 18;

impl Migration<'_> {
    pub(super) fn block(&mut self, text: &str, span: Span) -> Result<(), Halt> {
        let routine = block(&self.schema.catalogue, &self.path, text, span);
        match self.run(&routine)? {
            Some(gap) if may_define(text) || self.calls_may_define(&routine) => self.schema.unread.push(gap),
            Some(gap) => routine
                .uses
                .writes
                .iter()
                .for_each(|write| _ = self.schema.unseeded.insert(write.0, gap.clone())),
            None => {}
        }
        Ok(())
    }

    pub(super) fn data(&mut self, text: &str) -> Result<(), Halt> {
        let (span, table) = (self.span, self.written_by(text));
        let is_full = table.is_some_and(|id| self.schema.seeds.table(id).rows.len() > limits::SEEDED_ROWS);
        let lowered = (!is_full && text.len() <= LONGEST_BYTES)
            .then(|| self.lowering().statement(Cursor::new(text, span)?));
        let gap = match lowered {
            None => {
                Some(Gap { span, what: format!("rows past the limit of {} in a table", limits::SEEDED_ROWS) })
            }
            Some(Err(why)) => Some(Gap { span, what: why.0 }),
            Some(Ok((query, _))) if query.uses.writes.is_empty() && query.uses.calls.is_empty() => None,
            Some(Ok((query, _))) => {
                let routine = Routine {
                    uses: query.uses.clone(),
                    body: vec![Statement::Run(Rows::Of(query), Sink::Discard)],
                };
                let gap = self.run(&routine)?;
                let unread = gap.clone().filter(|_| self.calls_may_define(&routine));
                self.schema.unread.extend(unread);
                gap
            }
        };
        self.schema.unseeded.extend(table.zip(gap));
        Ok(())
    }

    pub(super) fn copy(&mut self, statement: &str, data: &str) -> Result<(), Halt> {
        let head = statement.get(4..).unwrap_or_default().to_owned();
        let head = head.to_ascii_lowercase().rfind("from").map_or("", |end| &head[..end]);
        let value =
            |text: &str| if text == "\\N" { "null".to_owned() } else { quoted(&text.replace("\\\\", "\\")) };
        let rows = data.lines().skip(1).map(|line| format!("({})", line.split('\t').map(value).format(", ")));
        let rows = rows.take(limits::SEEDED_ROWS + 1).join(", ");
        if rows.is_empty() {
            Ok(())
        } else {
            self.data(&format!("insert into {head} overriding system value values {rows}"))
        }
    }

    fn calls_may_define(&self, routine: &Routine) -> bool {
        let program = Program::new(&self.schema.catalogue, true);
        let starts =
            routine.uses.calls.iter().flat_map(|&id| program.reach(Start::Function(id)).starts.clone());
        starts
            .filter_map(|start| program.function_of(start))
            .any(|id| may_define(&program.catalogue[id].body.0))
    }

    fn written_by(&self, text: &str) -> Option<RelationId> {
        let end = text
            .char_indices()
            .find(|&(at, c)| at > HEAD_BYTES || matches!(c, '(' | '\'' | '$'))
            .map_or(text.len(), |found| found.0);
        let mut head = Cursor::new(&text[..end], self.span).ok()?;
        head.eat_any(&[
            "insert into",
            "update",
            "delete from",
            "merge into",
            "truncate table",
            "truncate",
            "copy",
        ])?;
        head.eat("only");
        self.find(&head.name().ok()?)
    }

    /// Keeps what the code writes and defines. Gives the reason if that is not all that it would.
    fn run(&mut self, routine: &Routine) -> Result<Option<Gap>, Halt> {
        let (program, mut circuit, span) =
            (Program::new(&self.schema.catalogue, true), Circuit::default(), self.span);
        let ran = self.meter.within(effort::ONE_MIGRATION_STATEMENT, |meter| {
            let mut machine = Machine::new(&program, self.schema.seeds.clone(), &mut circuit, meter);
            (machine.definitions, machine.search_path) = (Some(Vec::new()), &self.path);
            machine.perform(routine)?;
            Ok((machine.database, machine.definitions.unwrap_or_default(), machine.failed, machine.trace))
        })?;
        let gap = |span, what: &str| Some(Gap { span, what: what.to_owned() });
        let Some((database, definitions, failed, trace)) = ran else {
            return Ok(gap(span, "it takes too long to run"));
        };
        let doubt = trace.havocs.iter().chain(&trace.guesses).next().map(|doubt| doubt.0);
        let overfull = database
            .differing(&self.schema.seeds)
            .find(|&id| database.table(id).rows.len() > limits::SEEDED_ROWS);
        let is_kept = failed == Lit::FALSE && database.is_plain_since(&self.schema.seeds);
        if let Some(id) = overfull {
            self.schema.unseeded.insert(
                id,
                Gap { span, what: format!("rows past the limit of {} in a table", limits::SEEDED_ROWS) },
            );
        }
        if is_kept {
            self.schema.seeds = database;
        }
        self.depth += 1;
        definitions.iter().try_for_each(|(text, span)| self.apply(text, *span))?;
        (self.depth, self.span) = (self.depth - 1, span);
        let known = doubt.and_then(|span| routine.uses.gaps.iter().find(|gap| gap.span == span).cloned());
        Ok(known
            .or(doubt.and_then(|_| gap(span, "what it does depends on something that is not modelled")))
            .or(gap(span, "it raises an error").filter(|_| !is_kept)))
    }
}

fn may_define(code: &str) -> bool {
    let mut words = code.split(|c: char| !c.is_alphanumeric() && c != '_').map(str::to_lowercase);
    words.any(|word| word == "execute" || (word != "set" && DEFINITIONS.contains(&&*word)))
}
