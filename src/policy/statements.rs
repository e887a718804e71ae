//! A policy's rules and definitions as they are written, for comparing two versions.

use std::sync::Arc;

use super::Policy;
use crate::syntax::ast::{Statement, StatementKind};
use crate::syntax::lexer::{Token, tokens_among};
use crate::syntax::{Span, parse_file, parse_generated};

pub struct Written {
    /// `init` for an initial condition, but a store's tuples go by their table.
    pub name: String,
    pub span: Span,
    pub is_definition: bool,
    /// Its tokens, so that layout and comments make no difference.
    pub words: Vec<String>,
}

impl Policy {
    /// Another text for the same observer, unless it has errors.
    pub fn rewritten(&self, text: &str) -> Option<Arc<Self>> {
        let policy = Self::parse_using(Arc::new(self.source.with_text(text)), self.prelude.clone());
        Some(Arc::new(policy.ok()?).observed_by(self.observer))
    }

    /// The statements of the file itself.
    pub fn syntax(&self) -> Vec<Statement<'_>> {
        parse_file(&self.source.text, &|name| self.prelude.declares(name)).0
    }

    fn words(&self, text: &str) -> Vec<String> {
        let is_name = |name: &str| self.vocabulary.declares(name);
        let words = tokens_among(text, &is_name).filter_map(|(token, _)| match token {
            Token::Name(word) | Token::Quoted(word) | Token::Integer(word) | Token::Fixed(word) => {
                Some(word.to_owned())
            }
            Token::Comment | Token::Stray(_) => None,
        });
        words.collect()
    }

    /// The names of these rules, and of the definitions that they use.
    pub fn with_definitions(&self, rules: &[String]) -> Vec<String> {
        let (statements, mut names, mut done) = (self.statements(), rules.to_vec(), 0);
        while let Some(name) = names.get(done).cloned() {
            let used = statements
                .iter()
                .filter(|statement| statement.name == name)
                .flat_map(|statement| &statement.words)
                .collect::<Vec<_>>();
            let definitions = statements.iter().filter(|other| {
                other.is_definition && used.contains(&&other.name) && !names.contains(&other.name)
            });
            names.extend(definitions.map(|definition| definition.name.clone()).collect::<Vec<_>>());
            done += 1;
        }
        names
    }

    /// The words of a formula, and of the definitions that it uses.
    pub fn words_behind(&self, formula: &str) -> Vec<String> {
        let statements = self.statements();
        let own = self.words(formula);
        let used =
            statements.iter().filter(|statement| statement.is_definition && own.contains(&statement.name));
        let used = self.with_definitions(&used.map(|statement| statement.name.clone()).collect::<Vec<_>>());
        let behind = statements
            .into_iter()
            .filter(|statement| statement.is_definition && used.contains(&statement.name));
        behind.flat_map(|statement| statement.words).chain(own).collect()
    }

    pub fn statements(&self) -> Vec<Written> {
        let own =
            self.syntax().into_iter().map(|statement| (&self.source.text[statement.span.range()], statement));
        let brought = parse_generated(&self.prelude.statements, &|name| self.prelude.declares(name))
            .unwrap_or_default();
        let brought = self.prelude.statements.iter().map(|statement| statement.0.as_str()).zip(brought);
        let written = own.chain(brought).filter_map(|(text, statement)| {
            let name = match &statement.kind {
                StatementKind::Define(name, ..) => name.text,
                StatementKind::Action(rule, _) | StatementKind::Read(rule, _) => rule.name.text,
                StatementKind::Table(table, ..) if statement.span.is_used() => table.text,
                StatementKind::Init(_) | StatementKind::Table(..) => "init",
                _ => return None,
            };
            let is_definition = matches!(statement.kind, StatementKind::Define(..));
            Some(Written {
                name: name.to_owned(),
                span: statement.span,
                is_definition,
                words: self.words(text),
            })
        });
        written.collect()
    }
}
