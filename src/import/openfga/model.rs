//! An authorization model whose names all resolve.

use std::collections::HashMap;

use indexmap::IndexMap;
use itertools::Itertools;

use super::ast::{Form, Parsed, Relation, Rewrite};
use super::word::Word;
use crate::syntax::{Diagnostic, Kind, Span};

#[derive(Debug, Default)]
pub struct Model {
    pub types: IndexMap<String, Type>,
    conditions: IndexMap<String, Span>,
    /// The first that its files have.
    pub written_flaw: Option<Diagnostic>,
}

#[derive(Debug)]
pub struct Type {
    pub span: Span,
    pub relations: IndexMap<String, Relation>,
}

/// A type and one of its relations.
pub type Key<'a> = (&'a str, &'a str);

fn twice(what: &str, name: &Word) -> Diagnostic {
    Diagnostic::new(Kind::Name, name.span, format!("the {what} `{}` is defined twice", name.text))
}

fn find<'a, T>(
    among: &'a IndexMap<String, T>,
    name: &str,
    span: Span,
    message: impl FnOnce() -> String,
) -> Result<&'a T, Diagnostic> {
    among.get(name).ok_or_else(|| {
        Diagnostic::new(Kind::Name, span, message()).suggest(name, among.keys().map(String::as_str))
    })
}

impl Model {
    /// From one model file, or from the modules of one.
    pub fn of(files: Vec<Parsed>) -> Result<Self, Diagnostic> {
        let (mut model, mut blocks) = (Self::default(), Vec::new());
        for file in files {
            for name in file.conditions {
                if model.conditions.insert(name.text.clone(), name.span).is_some() {
                    return Err(twice("condition", &name));
                }
            }
            blocks.extend(file.types);
            model.written_flaw = model.written_flaw.or(file.flaw);
        }
        for block in blocks.into_iter().sorted_by_key(|block| block.extends) {
            let new = Type { span: block.name.span, relations: IndexMap::new() };
            if block.extends {
                model.kind(&block.name.text, block.name.span)?;
            } else if model.types.insert(block.name.text.clone(), new).is_some() {
                return Err(twice("type", &block.name));
            }
            for relation in block.relations {
                let name = relation.name.clone();
                if model.types[&block.name.text].relations.insert(name.text.clone(), relation).is_some() {
                    return Err(twice("relation", &name));
                }
            }
        }
        model.relations().try_for_each(|(key, relation)| model.check(key.0, relation))?;
        Ok(model)
    }

    pub fn kind(&self, name: &str, span: Span) -> Result<&Type, Diagnostic> {
        find(&self.types, name, span, || format!("unknown type `{name:.60}`"))
    }

    pub fn relation(&self, kind: &str, name: &str, span: Span) -> Result<&Relation, Diagnostic> {
        find(&self.kind(kind, span)?.relations, name, span, || {
            format!("the type `{kind}` has no relation `{name:.60}`")
        })
    }

    pub fn get(&self, (kind, name): Key) -> Option<&Relation> {
        self.types.get(kind)?.relations.get(name)
    }

    pub fn relations(&self) -> impl Iterator<Item = (Key<'_>, &Relation)> {
        self.types.iter().flat_map(|(kind, of)| {
            of.relations.iter().map(move |(name, relation)| ((kind.as_str(), name.as_str()), relation))
        })
    }

    fn check(&self, kind: &str, relation: &Relation) -> Result<(), Diagnostic> {
        for allowed in &relation.allowed {
            self.kind(&allowed.kind.text, allowed.kind.span)?;
            if let Form::Set(name) = &allowed.form {
                self.relation(&allowed.kind.text, &name.text, name.span)?;
            }
            if let Some(Word { text, span }) = &allowed.condition {
                find(&self.conditions, text, *span, || format!("unknown condition `{text:.60}`"))?;
            }
        }
        for (leaf, _) in relation.rewrite.leaves() {
            if let Rewrite::Computed(name) = leaf {
                self.relation(kind, &name.text, name.span)?;
            }
            let Rewrite::From { relation: name, link } = leaf else { continue };
            let Relation { rewrite, allowed, .. } = self.relation(kind, &link.text, link.span)?;
            if !matches!(rewrite, Rewrite::Direct)
                || allowed.iter().any(|allowed| !matches!(allowed.form, Form::One))
            {
                let message = format!(
                    "`{}` stands after `from`, so it must be a list of plain types and nothing else",
                    link.text
                );
                return Err(Diagnostic::new(Kind::Type, link.span, message));
            }
            if allowed.iter().all(|allowed| self.get((&allowed.kind.text, &name.text)).is_none()) {
                self.relation(&allowed[0].kind.text, &name.text, name.span)?;
            }
        }
        Ok(())
    }

    /// The relations that one is worked out from, each with whether it is to the right of a `but not`.
    pub fn sources<'a>(&'a self, key: Key<'a>) -> Vec<(Key<'a>, bool)> {
        let Some(relation) = self.get(key) else { return Vec::new() };
        let mut sources = Vec::new();
        for (leaf, denies) in relation.rewrite.leaves() {
            let keys = match leaf {
                Rewrite::Computed(name) => vec![(key.0, name.text.as_str())],
                Rewrite::From { relation, link } => {
                    let linked = self.get((key.0, &link.text)).into_iter().flat_map(|link| &link.allowed);
                    linked.map(|allowed| (allowed.kind.text.as_str(), relation.text.as_str())).collect()
                }
                _ => (relation.allowed.iter())
                    .filter_map(|allowed| {
                        if let Form::Set(name) = &allowed.form {
                            Some((allowed.kind.text.as_str(), name.text.as_str()))
                        } else {
                            None
                        }
                    })
                    .collect(),
            };
            sources.extend(keys.into_iter().filter(|&key| self.get(key).is_some()).map(|key| (key, denies)));
        }
        sources
    }

    /// For each relation, those that are worked out from it.
    pub fn dependents(&self) -> HashMap<Key<'_>, Vec<Key<'_>>> {
        let edges = |key| self.sources(key).into_iter().map(move |source| (source.0, key));
        self.relations().flat_map(|(key, _)| edges(key)).into_group_map()
    }

    /// The relation itself and all that it rests on, the nearest first.
    pub fn behind<'a>(&'a self, key: Key<'a>) -> Vec<Key<'a>> {
        let (mut found, mut done) = (indexmap::IndexSet::from([key]), 0);
        while let Some(&next) = found.get_index(done) {
            found.extend(self.sources(next).into_iter().map(|source| source.0));
            done += 1;
        }
        found.into_iter().collect()
    }
}
