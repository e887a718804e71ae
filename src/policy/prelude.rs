//! What a `use` brings into a policy.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::vocabulary::{Bar, Meaning};
use super::{Symbol, Vocabulary};
use crate::budget::Halt;
use crate::syntax::ast::{Name, Statement, StatementKind};
use crate::syntax::{Diagnostic, Kind, Span, parse_generated, used_path};

#[derive(Clone, Debug, Default)]
pub struct Prelude {
    /// Without their semicolons, each with the place that it was made from.
    pub statements: Vec<(String, Span)>,
    /// All that they declare.
    pub names: FxHashSet<String>,
    /// About the used files.
    pub warnings: Vec<Diagnostic>,
    /// The first takes the added agents whose names give no other.
    pub user_types: Vec<UserType>,
    pub barred: Vec<Barred>,
    /// Some behaviour of the used files is left out, so what is not found may still be possible.
    pub is_partial: bool,
}

#[derive(Clone, Debug)]
pub struct UserType {
    /// As it stands before the colon in an object's name.
    pub prefix: String,
    /// The policy's type for it: `Agent`, or one within that.
    pub sort: String,
}

/// That a column of a table never holds an agent of some type.
#[derive(Clone, Debug)]
pub struct Barred {
    pub table: String,
    pub column: usize,
    pub sort: String,
    /// The definition that tells whether an agent is of that type.
    pub test: String,
}

impl Prelude {
    pub const PARTIAL: Halt = Halt::Limit("some of the schema is not modelled");

    pub fn declares(&self, name: &str) -> bool {
        self.names.contains(name)
    }

    fn user_type_of(&self, object: &str) -> Option<&UserType> {
        let (prefix, _) = object.split_once(':')?;
        self.user_types.iter().find(|kind| kind.prefix == prefix)
    }

    /// The type that an object joins when a policy lists it under `sort`.
    pub fn home<'a>(&'a self, sort: &'a str, object: &str) -> &'a str {
        let kind = self.user_type_of(object).or(self.user_types.first());
        kind.filter(|_| sort == "Agent").map_or(sort, |kind| &kind.sort)
    }

    /// Those about the used files, and one for each added object that is not what its name says.
    pub fn warnings_for<'a>(&self, own: impl FnOnce() -> Vec<Statement<'a>>) -> Vec<Diagnostic> {
        let mut warnings = self.warnings.clone();
        for statement in if self.user_types.is_empty() { Vec::new() } else { own() } {
            if let StatementKind::Type(sort, groups) | StatementKind::AgentType(sort, groups) =
                &statement.kind
            {
                warnings.extend(groups.iter().filter_map(|group| self.misnomer(sort.text, group.first)));
            }
        }
        warnings
    }

    fn misnomer(&self, sort: &str, Name { text, span }: Name) -> Option<Diagnostic> {
        let warning =
            |message: String, help: String| Diagnostic::new(Kind::FalseComfort, span, message).help(help);
        match (self.user_type_of(text), &self.user_types[..]) {
            (Some(kind), _) if self.home(sort, text) != kind.sort => Some(warning(
                format!("`{text}` is listed under `{sort}`, so its type is not `{}`", kind.prefix),
                "list it under `Agent`".to_owned(),
            )),
            (None, [first, others @ ..]) if sort == "Agent" && (text.contains(':') || !others.is_empty()) => {
                let prefixes = self.user_types.iter().map(|kind| format!("`{}:`", kind.prefix)).join(" or ");
                Some(warning(
                    format!(
                        "`{text}` names no type of user, so it is taken to be of type `{}`",
                        first.prefix
                    ),
                    format!("begin its name with {prefixes}"),
                ))
            }
            _ => None,
        }
    }

    pub(super) fn bars_in(&self, vocabulary: &Vocabulary) -> Vec<Bar> {
        let symbol = |name: &str| match vocabulary.meanings.get(name)? {
            Meaning::Symbol(symbol) => Some(*symbol),
            Meaning::Object(_) => None,
        };
        // A name is missing only after an error in its declaration.
        let bar = |barred: &Barred| {
            let Symbol::Predicate(predicate) = symbol(&barred.table)? else { return None };
            let sort = vocabulary.sorts.iter().find(|sort| sort.0 == barred.sort)?.1;
            Some(Bar { predicate, column: barred.column, sort, test: symbol(&barred.test)? })
        };
        self.barred.iter().filter_map(bar).collect()
    }

    /// Adds these statements to a policy's own. Objects of the same type add up, and so do rows of the same table.
    pub(super) fn merge_into<'a>(
        &'a self,
        text: &str,
        own: &mut Vec<Statement<'a>>,
    ) -> Result<(), Diagnostic> {
        let is_use = |statement: &&Statement| matches!(statement.kind, StatementKind::Use);
        if let Some(stray) = own.iter().filter(is_use).nth(used_path(text).iter().len()) {
            let error = Diagnostic::new(
                Kind::Syntax,
                stray.span,
                "a policy has one `use`, as its first statement, with a path in quotes",
            );
            return Err(error.help("begin the file with `use \"store.fga.yaml\";`"));
        }
        if self.statements.is_empty() {
            return Ok(());
        }
        let mut brought = parse_generated(&self.statements, &|name| self.declares(name))?;
        own.retain_mut(|statement| !self.absorbs(&mut brought, &mut statement.kind));
        own.append(&mut brought);
        Ok(())
    }

    fn absorbs<'a>(&self, brought: &mut [Statement<'a>], own: &mut StatementKind<'a>) -> bool {
        match own {
            // It is left to be refused as declared twice, if the store has such a type.
            StatementKind::AgentType(sort, _)
                if self.user_types.iter().all(|kind| kind.sort != sort.text) =>
            {
                false
            }
            StatementKind::Type(sort, groups) | StatementKind::AgentType(sort, groups) => {
                groups.retain(|group| {
                    let home = self.home(sort.text, group.first.text);
                    let list = brought.iter_mut().find_map(|other| match &mut other.kind {
                        StatementKind::Type(name, list) | StatementKind::AgentType(name, list)
                            if name.text == home =>
                        {
                            Some(list)
                        }
                        _ => None,
                    });
                    list.map(|list| list.push(*group)).is_none()
                });
                groups.is_empty()
            }
            StatementKind::Table(table, rows, None) => {
                let list = brought.iter_mut().find_map(|other| match &mut other.kind {
                    StatementKind::Table(name, list, None) if name.text == table.text => Some(list),
                    _ => None,
                });
                list.map(|list| list.append(rows)).is_some()
            }
            _ => false,
        }
    }
}
