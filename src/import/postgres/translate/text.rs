//! The statements of a translation, as a prelude or as a text that stands alone.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::policy::Prelude;
use crate::syntax::ast::StatementKind;
use crate::syntax::{Diagnostic, Kind, Span, parse_file, printable};

const WIDTH: usize = 110;

#[derive(Clone)]
pub enum Line {
    Comment(String),
    /// Without its semicolon, and with the place that it was made from.
    Statement(String, Span),
    /// `type Agent = …`.
    Agents,
    /// `init table = {…}`.
    Rows(String),
}

#[derive(Clone, Default)]
pub struct Translation {
    pub lines: Vec<Line>,
    pub agents: Vec<String>,
    /// By table, those that are there at first.
    pub rows: IndexMap<String, Vec<String>>,
    pub names: FxHashSet<String>,
    pub types: FxHashSet<String>,
    /// What is not modelled, and is left out although it may matter.
    pub doubts: Vec<Span>,
}

impl Translation {
    pub fn comment(&mut self, text: impl Into<String>) {
        self.lines.push(Line::Comment(text.into()));
    }

    pub fn state(&mut self, text: String) {
        self.lines.push(Line::Statement(text, Span::default()));
    }

    /// What has no place in the schema's files gets this one, so that it is not taken for the policy's own.
    pub fn placed_at(mut self, first: usize) -> Self {
        let spans = self.lines.iter_mut().filter_map(|line| match line {
            Line::Statement(_, span) => Some(span),
            _ => None,
        });
        spans
            .chain(&mut self.doubts)
            .filter(|span| !span.is_used())
            .for_each(|span| *span = Span::new(first, first));
        self
    }

    fn statement(&self, line: &Line) -> Option<String> {
        match line {
            Line::Comment(_) => None,
            Line::Statement(text, _) => Some(text.clone()),
            Line::Agents => Some(format!("type Agent = {}", self.agents.join(", "))),
            Line::Rows(table) => Some(format!("init {table} = {{{}}}", self.rows[table].join(", "))),
        }
    }

    pub fn prelude(&self) -> Prelude {
        let own = |line: &Line| if let Line::Statement(_, span) = line { Some(*span) } else { None };
        let first = self.lines.iter().filter_map(own).min().unwrap_or_default();
        let statements =
            self.lines.iter().filter_map(|line| Some((self.statement(line)?, own(line).unwrap_or(first))));
        let warning = |&span: &Span| {
            Diagnostic::new(
                Kind::FalseComfort,
                span,
                "this is not modelled, so no query can be shown to hold",
            )
        };
        Prelude {
            statements: statements.collect(),
            names: self.names.union(&self.types).cloned().collect(),
            warnings: self.doubts.iter().map(warning).collect(),
            is_partial: !self.doubts.is_empty(),
            ..Prelude::default()
        }
    }

    fn declares(&self, name: &str) -> bool {
        self.names.contains(name) || self.types.contains(name)
    }

    /// No rule would look at a row or a value that a policy added to a type.
    pub fn refuse_added_objects(&self, policy: &str) -> Result<(), Diagnostic> {
        parse_file(policy, &|name| self.declares(name)).0.iter().try_for_each(|statement| {
            match &statement.kind {
                StatementKind::Type(sort, _) | StatementKind::AgentType(sort, _)
                    if self.types.contains(sort.text) =>
                {
                    let message =
                        format!("the schema has the type `{}`, and nothing can be added to it", sort.text);
                    Err(Diagnostic::new(Kind::Name, sort.span, message)
                        .help("each table has a spare row: `init notes = {notes:spare};` puts it there"))
                }
                _ => Ok(()),
            }
        })
    }

    /// In the place of a policy's `use`, with the agents and rows that the policy adds.
    pub fn merged_with(&self, policy: &str) -> String {
        let (mut merged, mut own, mut done) = (self.clone(), String::new(), 0);
        let text = |span: Span| policy[span.range()].to_owned();
        for statement in parse_file(policy, &|name| self.declares(name)).0 {
            match &statement.kind {
                StatementKind::Use => {}
                StatementKind::Type(sort, groups) if sort.text == "Agent" => merged
                    .agents
                    .extend(groups.iter().map(|it| text(it.first.span.to(it.last.unwrap_or(it.first).span)))),
                StatementKind::Table(table, rows, None) if self.rows.contains_key(table.text) => {
                    merged.rows[table.text].extend(rows.iter().map(|row| text(row.span)))
                }
                _ => continue,
            }
            own += &policy[std::mem::replace(&mut done, statement.span.end)..statement.span.start];
        }
        let own = (own + &policy[done..]).trim().to_owned();
        merged.text() + &if own.is_empty() { own } else { format!("\n{own}\n") }
    }

    pub fn text(&self) -> String {
        let options = |first, later| {
            let options = textwrap::Options::new(WIDTH).initial_indent(first).subsequent_indent(later);
            let options = options.word_separator(textwrap::WordSeparator::AsciiSpace);
            options.break_words(false).word_splitter(textwrap::WordSplitter::NoHyphenation)
        };
        let line = |line: &Line| match line {
            Line::Comment(text) => {
                format!("\n{}\n", textwrap::fill(&printable(text).replace('\n', " "), options("# ", "# ")))
            }
            _ => {
                let statement = self.statement(line).unwrap_or_default();
                statement.lines().map(|line| textwrap::fill(line, options("", "        "))).join("\n") + ";\n"
            }
        };
        let warning = (!self.doubts.is_empty()).then_some(
            "# PARTIAL: some of the schema is not modelled, so `holds` does not speak for all of it.\n",
        );
        (warning.unwrap_or_default().to_owned() + &self.lines.iter().map(line).join(""))
            .trim_start()
            .to_owned()
    }
}
