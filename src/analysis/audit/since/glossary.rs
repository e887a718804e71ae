//! Puts a query to another policy together with the definitions that give it its meaning.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;

use crate::policy::{Policy, Query};
use crate::syntax::Span;
use crate::syntax::ast::StatementKind;
use crate::syntax::lexer::{Token, is_name_char, tokens_among};

/// The definitions of a policy, as they are written.
pub struct Glossary<'a> {
    pub policy: &'a Arc<Policy>,
    texts: BTreeMap<&'a str, String>,
}

impl<'a> Glossary<'a> {
    pub fn of(policy: &'a Arc<Policy>) -> Self {
        let own = policy.syntax().into_iter().filter_map(|statement| match statement.kind {
            StatementKind::Define(name, ..) => {
                Some((name.text, policy.source.text[statement.span.range()].to_owned()))
            }
            _ => None,
        });
        let declares = |name: &str| policy.vocabulary.declares(name);
        let brought = policy.prelude.statements.iter().filter_map(|(text, _)| {
            match tokens_among(text, &declares).map(|token| token.0).next_tuple()? {
                (Token::Fixed("define"), Token::Name(name) | Token::Quoted(name)) => {
                    Some((name, format!("{text};")))
                }
                _ => None,
            }
        });
        Self { policy, texts: own.chain(brought).collect() }
    }

    fn tokens<'t>(&self, text: &'t str) -> Vec<(Token<'t>, Span)> {
        let declares = |name: &str| self.policy.vocabulary.declares(name);
        tokens_among(text, &declares).filter(|token| token.0 != Token::Comment).collect()
    }

    /// Where the text names a definition for its value. In `sees(a, d)` and `copy(a, d)` it names a thing to be read.
    fn uses(&self, text: &str) -> Vec<(&'a str, Span)> {
        let tokens = self.tokens(text);
        let is_read = |at: usize| at >= 4 && matches!(tokens[at - 4].0, Token::Fixed("sees" | "copy"));
        let used = tokens.iter().enumerate().filter_map(|(at, &(token, span))| match token {
            Token::Name(name) | Token::Quoted(name) if !is_read(at) => {
                Some((*self.texts.get_key_value(name)?.0, span))
            }
            _ => None,
        });
        used.collect()
    }

    /// The definitions that the query rests on, each with its text.
    pub fn behind(&self, query: &Query) -> IndexMap<&'a str, &str> {
        let (mut found, asked) = (IndexMap::new(), query.text());
        let mut open = vec![asked.as_str()];
        while let Some(text) = open.pop() {
            for (name, _) in self.uses(text) {
                let text = self.texts[name].as_str();
                open.extend(found.insert(name, text).is_none().then_some(text));
            }
        }
        found
    }

    /// Whether the host lacks one of the definitions behind the query, or words it otherwise.
    pub fn differs(&self, query: &Query, host: &Self) -> bool {
        self.behind(query).into_iter().any(|(name, text)| {
            host.texts.get(name).is_none_or(|theirs| {
                !self
                    .tokens(text)
                    .iter()
                    .map(|token| token.0)
                    .eq(host.tokens(theirs).iter().map(|token| token.0))
            })
        })
    }

    /// The host with those definitions added, their names ending in `mark`, and the query in those names.
    /// None if they speak of something that the host lacks.
    pub fn carry(&self, query: &Query, host: &Policy, mark: &str) -> Option<(Arc<Policy>, Query)> {
        if host.is_reduced() {
            return None;
        }
        let (behind, mut names) = (self.behind(query), BTreeMap::new());
        let mut given = BTreeSet::new();
        for &name in behind.keys() {
            let mut fresh = format!("{}_{mark}", name.replace(|c| !is_name_char(c), "_"));
            let is_taken =
                |name: &String| [host, self.policy].iter().any(|side| side.vocabulary.declares(name));
            while is_taken(&fresh) || !given.insert(fresh.clone()) {
                fresh.push('_');
            }
            names.insert(name, fresh);
        }
        let renamed = |text: &str| {
            let mut renamed = text.to_owned();
            for (name, span) in self.uses(text).into_iter().rev() {
                renamed.replace_range(span.range(), &names[name]);
            }
            renamed
        };
        let added = behind.values().map(|text| renamed(text)).join("\n");
        let policy = host.rewritten(&format!("{}\n{added}", host.source.text))?;
        let query = policy.parse_query(&query.name, &renamed(&query.text())).ok()?;
        Some((policy, query))
    }
}
