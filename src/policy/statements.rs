//! A policy's rules and definitions as they are written, for comparing two versions.

use std::sync::Arc;

use super::Policy;
use crate::syntax::ast::StatementKind;
use crate::syntax::lexer::{Token, tokens};
use crate::syntax::{Source, parse_file};

pub struct Written {
    /// `init` for an initial condition.
    pub name: String,
    pub line: usize,
    pub is_definition: bool,
    /// Its tokens, so that layout and comments make no difference.
    pub words: Vec<String>,
}

impl Policy {
    /// Another text for the same observer, unless it has errors.
    pub fn rewritten(&self, source: Source) -> Option<Arc<Self>> {
        Some(Arc::new(Self::parse(Arc::new(source)).ok()?).observed_by(self.observer))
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

    pub fn statements(&self) -> Vec<Written> {
        let written = parse_file(&self.source.text).0.into_iter().filter_map(|statement| {
            let name = match &statement.kind {
                StatementKind::Define(name, ..) => name.text,
                StatementKind::Action(rule, _) | StatementKind::Read(rule, _) => rule.name.text,
                StatementKind::Init(_) | StatementKind::Table(..) => "init",
                _ => return None,
            };
            let words =
                tokens(&self.source.text[statement.span.range()]).filter_map(|(token, _)| match token {
                    Token::Name(word) | Token::Integer(word) | Token::Fixed(word) => Some(word.to_owned()),
                    Token::Comment | Token::Stray(_) => None,
                });
            let is_definition = matches!(statement.kind, StatementKind::Define(..));
            Some(Written {
                name: name.to_owned(),
                line: self.source.position(statement.span.start).0,
                is_definition,
                words: words.collect(),
            })
        });
        written.collect()
    }
}
