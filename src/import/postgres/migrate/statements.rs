//! Tells statements apart, and passes over those that cannot affect access.

use super::state::{FOREIGN, Migration, SUPABASE, Schema};
use crate::budget::{Halt, Meter};
use crate::import::postgres::catalogue::{Acl, OWNER};
use crate::import::postgres::code::Gap;
use crate::import::postgres::sql::{Cursor, Reading, Unread, statements};
use crate::import::postgres::value::Text;
use crate::syntax::{Span, limits};

const HARMLESS: [&str; 22] = [
    "comment",
    "begin",
    "start",
    "commit",
    "end",
    "savepoint",
    "release",
    "analyze",
    "vacuum",
    "reindex",
    "cluster",
    "refresh",
    "notify",
    "listen",
    "lock",
    "show",
    "explain",
    "checkpoint",
    "discard",
    "load",
    "security",
    "prepare",
];
const HARMLESS_OBJECTS: [&str; 19] = [
    "index",
    "sequence",
    "extension",
    "publication",
    "subscription",
    "statistics",
    "collation",
    "text search",
    "server",
    "foreign data",
    "user mapping",
    "tablespace",
    "aggregate",
    "operator",
    "cast",
    "language",
    "database",
    "system",
    "large",
];
const DATA: [&str; 9] = ["insert", "update", "delete", "with", "select", "call", "merge", "copy", "truncate"];

/// Each file comes with the number of its first byte.
pub fn migrate(files: &[(usize, &str)], meter: &Meter) -> Result<Schema, Halt> {
    let mut migration = Migration::new(meter);
    if files.iter().any(|file| is_for_supabase(file.1)) {
        migration.script(SUPABASE, None)?;
        migration.schema.is_supabase = true;
        migration
            .defaults
            .values_mut()
            .flat_map(|acl| &mut acl.grants)
            .for_each(|grant| grant.is_assumed = true);
        if files.iter().any(|file| is_dump_with_grants(file.1)) {
            migration.defaults.clear();
            migration.schema.is_dump = true;
        }
    }
    for &(first, text) in files {
        // Each file has a session of its own.
        (migration.path, migration.creator) = (migration.schema.catalogue.search_path.clone(), OWNER.into());
        migration.script(text, Some(first))?;
    }
    Ok(migration.schema)
}

fn is_for_supabase(text: &str) -> bool {
    let signs = [
        "auth.uid(",
        "auth.jwt(",
        "auth.role(",
        "auth.users",
        "storage.objects",
        " to authenticated",
        " to anon",
        "service_role",
    ];
    let code = |line: &str| {
        let is_unquoted =
            |at: &usize| ['"', '\''].iter().all(|&quote| line[..*at].matches(quote).count() % 2 == 0);
        let comment = line.match_indices("--").map(|found| found.0).take(8).find(is_unquoted);
        line[..comment.unwrap_or(line.len())].to_lowercase().replace('"', "").replace(" (", "(")
    };
    text.lines().map(code).any(|line| signs.iter().any(|sign| line.contains(sign)))
}

/// Such a file lists every grant that there is.
fn is_dump_with_grants(text: &str) -> bool {
    text.contains("pg_catalog.set_config('search_path', '', false)")
        && text.lines().any(|line| line.starts_with("GRANT ") && line.contains(" ON TABLE "))
}

impl Migration<'_> {
    /// The platform's own has no place among the files.
    fn script(&mut self, text: &str, first: Option<usize>) -> Result<(), Halt> {
        for piece in statements(text) {
            self.span = first.map_or(Span::default(), |first| {
                Span::new(first + piece.range.start, first + piece.range.end)
            });
            let statement = &text[piece.range];
            match piece.data {
                _ if piece.is_cut_short => {
                    self.note("the file ends inside a quote or a comment that begins here".into())
                }
                Some(data) => self.copy(statement, &text[data])?,
                None if ["\\i ", "\\ir ", "\\include", "\\gexec"]
                    .iter()
                    .any(|command| statement.starts_with(command)) =>
                {
                    self.note("a command of psql that runs other SQL".into());
                }
                None if statement.starts_with('\\') => {}
                None => self.apply(statement, self.span)?,
            }
        }
        Ok(())
    }

    pub(super) fn note(&mut self, Unread(what): Unread) {
        self.schema.unread.extend((what != FOREIGN).then_some(Gap { span: self.span, what }));
    }

    pub(super) fn apply(&mut self, text: &str, span: Span) -> Result<(), Halt> {
        self.meter.spend(text.len())?;
        self.span = span;
        let first_word =
            text.trim_start().split(|c: char| !c.is_alphabetic()).next().unwrap_or_default().to_lowercase();
        let outcome = match &*first_word {
            word if HARMLESS.contains(&word) => Ok(()),
            word if DATA.contains(&word) => return self.data(text),
            _ if self.depth > limits::SQL_NESTING => Err("it is past the limit of nesting".into()),
            "do" => match Cursor::new(text, span).and_then(block_of) {
                Ok((body, span)) => return self.block(&body, span),
                Err(why) => Err(why),
            },
            _ => Cursor::new(text, span).and_then(|tokens| self.definition(tokens)),
        };
        outcome.unwrap_or_else(|why| self.note(why));
        self.meter.look()
    }

    fn definition(&mut self, mut tokens: Cursor) -> Reading<()> {
        match tokens.eat_any(&["create", "alter", "drop", "grant", "revoke", "set", "reset"]) {
            Some("create") => {
                tokens.eat("or replace");
                self.create(tokens)
            }
            Some("alter") => self.alter(tokens),
            Some("drop") if is_harmless(&tokens) && !tokens.sees("index") => Ok(()),
            Some("drop") => self.drop(tokens),
            Some(verb @ ("grant" | "revoke")) => self.grant(verb == "grant", tokens),
            Some("set") => self.set(tokens),
            Some(_) => {
                self.creator = if tokens.sees("role") { OWNER.into() } else { self.creator.clone() };
                self.path = if tokens.sees("search_path") {
                    self.schema.catalogue.search_path.clone()
                } else {
                    self.path.clone()
                };
                Ok(())
            }
            None => tokens.unexpected("a statement"),
        }
    }

    fn create(&mut self, mut tokens: Cursor) -> Reading<()> {
        tokens.eat("unlogged");
        let kinds = [
            "table",
            "view",
            "materialized view",
            "unique index",
            "policy",
            "function",
            "procedure",
            "trigger",
            "constraint trigger",
            "type",
            "domain",
            "schema",
            "role",
            "user",
            "group",
            "temp",
            "temporary",
        ];
        if is_harmless(&tokens) {
            return Ok(());
        }
        match tokens.eat_any(&kinds) {
            Some("table") => self.create_table(tokens),
            Some(kind @ ("view" | "materialized view")) => self.create_view(tokens, kind != "view"),
            Some("unique index") => self.create_index(tokens),
            Some("policy") => self.create_policy(tokens),
            Some(kind @ ("function" | "procedure")) => self.create_function(tokens, kind == "procedure"),
            Some("trigger" | "constraint trigger") => self.create_trigger(tokens),
            Some("type") => self.create_type(tokens),
            Some("domain") => self.create_domain(tokens),
            Some("schema") => {
                tokens.eat("if not exists");
                let name = tokens.word()?;
                let owner = if tokens.eat("authorization") { tokens.word()? } else { self.creator.clone() };
                self.schema.catalogue.schemas.entry(name).or_insert(Acl { owner, grants: Vec::new() });
                tokens.finish()
            }
            Some("role" | "user" | "group") => self.role(tokens),
            Some(_) => Ok(()),
            None => Err(format!("`create {}` is not modelled", first_words(&tokens)).into()),
        }
    }

    fn alter(&mut self, mut tokens: Cursor) -> Reading<()> {
        let kinds = [
            "table",
            "view",
            "materialized view",
            "index",
            "policy",
            "function",
            "procedure",
            "routine",
            "trigger",
            "type",
            "domain",
            "schema",
            "role",
            "user",
            "database",
            "default privileges",
            "event trigger",
        ];
        match tokens.eat_any(&kinds) {
            Some("table" | "view" | "materialized view") => self.alter_table(tokens),
            Some("index") => self.alter_index(tokens),
            Some("policy") => self.alter_policy(tokens),
            Some("function" | "procedure" | "routine") => self.alter_function(tokens),
            Some("trigger") => self.alter_trigger(tokens),
            Some("type" | "domain") => self.alter_type(tokens),
            Some("schema") => {
                let (name, ()) = (tokens.word()?, tokens.expect("owner to")?);
                let owner = tokens.word()?;
                self.schema.catalogue.schemas.entry(name).and_modify(|acl| acl.owner = owner);
                Ok(())
            }
            Some("role" | "user") => self.role(tokens),
            Some("database") => {
                if tokens.word().is_ok() && tokens.eat("set search_path") {
                    self.schema.catalogue.search_path = search_path(tokens)?;
                }
                Ok(())
            }
            Some("default privileges") => self.alter_defaults(tokens),
            Some(_) => Ok(()),
            None if is_harmless(&tokens) => Ok(()),
            None => Err(format!("`alter {}` is not modelled", first_words(&tokens)).into()),
        }
    }

    fn set(&mut self, mut tokens: Cursor) -> Reading<()> {
        tokens.eat_any(&["local", "session"]);
        match tokens.eat_any(&["search_path", "role", "authorization"]) {
            Some("search_path") => self.path = search_path(tokens)?,
            Some(_) => {
                tokens.eat_any(&["to", "="]);
                self.creator = if tokens.sees("none") || tokens.sees("default") {
                    OWNER.into()
                } else {
                    tokens.word_or_string()?
                };
            }
            None => {}
        }
        Ok(())
    }
}

fn is_harmless(tokens: &Cursor) -> bool {
    HARMLESS_OBJECTS.iter().any(|kind| tokens.sees(kind))
}

fn first_words(tokens: &Cursor) -> String {
    format!("{:.40}", tokens.clone().take(2).text().to_lowercase())
}

/// From its `TO` or `=` on.
pub(super) fn search_path(mut tokens: Cursor) -> Reading<Vec<Text>> {
    tokens.eat_any(&["to", "="]);
    tokens.list().iter_mut().map(Cursor::word_or_string).collect()
}

fn block_of(mut tokens: Cursor) -> Reading<(Text, Span)> {
    tokens.skip();
    tokens.eat("language plpgsql");
    let body = tokens.string()?;
    tokens.eat("language plpgsql");
    tokens.finish().map(|()| body)
}
