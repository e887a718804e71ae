//! What a store's types, relations and tuples are called in a policy.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::agents::Agents;
use super::ast::{Allowed, Form, Relation, Rewrite};
use super::model::{Key, Model};
use super::store::Store;
use crate::syntax::lexer::{Token, is_name_char, word_token};
use crate::syntax::normalise;

pub struct Names<'a> {
    pub model: &'a Model,
    /// The types whose objects act and ask. Together they are `Agent`.
    pub agents: Agents<'a>,
    /// The relations that an agent can have.
    held: FxHashSet<Key<'a>>,
    /// The normal forms that several objects share.
    shared: FxHashSet<String>,
}

/// The tuples of one relation with one form of user, which are one predicate.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub key: Key<'a>,
    pub relation: &'a Relation,
    pub allowed: &'a Allowed,
}

pub struct Column<'a> {
    pub variable: &'static str,
    /// The model's type.
    pub kind: &'a str,
    /// The policy's, which may be wider.
    pub sort: String,
}

/// A name as it is declared.
pub fn quoted(name: &str) -> String {
    if name.chars().all(is_name_char) && matches!(word_token(name), Token::Name(_)) {
        name.to_owned()
    } else {
        format!("\"{name}\"")
    }
}

/// The name of the type that has just this type's objects.
pub fn own_sort(kind: &str) -> &str {
    if kind == "Agent" { "Agent:" } else { kind }
}

/// The name of the definition that tells whether an agent is of this type.
pub fn type_test(kind: &str) -> String {
    format!("is:{kind}")
}

impl<'a> Names<'a> {
    pub fn new(store: &'a Store) -> Self {
        let agents = Agents::of(&store.model);
        let held = agents.held_by(&agents.all().collect_vec());
        let shared = store.objects().into_iter().map(normalise).duplicates().collect();
        Self { model: &store.model, agents, held, shared }
    }

    /// A policy's text is in NFC. Where that would make one object of two, the id that is not in NFC is escaped.
    pub fn object(&self, id: &str) -> String {
        match normalise(id) {
            normal if normal == id || !self.shared.contains(&normal) => normal,
            _ => id
                .chars()
                .map(|c| if c.is_ascii() { c.to_string() } else { c.escape_unicode().to_string() })
                .collect(),
        }
    }

    pub fn is_held(&self, key: Key) -> bool {
        self.held.contains(&key)
    }

    pub fn held_on(&self, kind: &'a str) -> impl Iterator<Item = Key<'a>> {
        let keys = self.model.types[kind].relations.keys().map(move |name| (kind, name.as_str()));
        keys.filter(|&key| self.is_held(key))
    }

    /// The type of a variable that stands for an object.
    pub fn sort(&self, kind: &str) -> String {
        if self.agents.users.contains(&kind) { "Agent".to_owned() } else { quoted(own_sort(kind)) }
    }

    /// The type of a table's first column. Whoever is given a relation is asked about as an `Agent`.
    fn user_sort(&self, table: Table) -> String {
        match table.allowed.form {
            Form::One if !self.agents.is_link(table.key) => "Agent".to_owned(),
            _ => self.sort(&table.allowed.kind.text),
        }
    }

    pub fn relation(&self, key: Key) -> String {
        format!("{}.{}", key.0, key.1)
    }

    /// That an agent is of this type, where `Agent` has several.
    pub fn is_a(&self, kind: &str, variable: &str) -> Option<String> {
        self.agents.are_several().then(|| format!("{}({variable})", type_test(kind)))
    }

    pub fn tables(&self, key: Key<'a>) -> Vec<Table<'a>> {
        let Some(relation) = self.model.get(key) else { return Vec::new() };
        relation
            .allowed
            .iter()
            .unique_by(ToString::to_string)
            .map(|allowed| Table { key, relation, allowed })
            .collect()
    }

    pub fn all_tables(&self) -> Vec<Table<'a>> {
        self.model.relations().flat_map(|(key, _)| self.tables(key)).collect()
    }

    /// The user's, unless that is a wildcard, and the object's.
    pub fn columns(&self, table: Table<'a>) -> Vec<Column<'a>> {
        let user = Column { variable: "x", kind: &table.allowed.kind.text, sort: self.user_sort(table) };
        let object = Column { variable: "o", kind: table.key.0, sort: self.sort(table.key.0) };
        if matches!(table.allowed.form, Form::Every) { vec![object] } else { vec![user, object] }
    }

    /// Binds `x` to a table's user and `o` to its object.
    pub fn parameters(&self, table: Table<'a>) -> String {
        self.columns(table).iter().map(|column| format!("{}: {}", column.variable, column.sort)).join(", ")
    }
}

impl Table<'_> {
    /// Whether the relation is just its tuples, and so needs no definition.
    pub fn is_whole(self) -> bool {
        matches!(
            (&self.relation.rewrite, &self.relation.allowed[..]),
            (Rewrite::Direct, [Allowed { form: Form::One, condition: None, .. }])
        )
    }

    pub fn name(self) -> String {
        let (kind, relation) = self.key;
        if self.is_whole() {
            return format!("{kind}.{relation}");
        }
        format!("{kind}.{relation}@{}", self.allowed.to_string().replace('#', ".").replace(" with ", "+"))
    }

    /// The predicate that says whether a tuple's condition is met.
    pub fn met(self) -> Option<String> {
        self.allowed.condition.as_ref().map(|_| format!("met:{}", self.name()))
    }

    /// Its arguments, given names for a user and an object.
    pub fn arguments(self, user: &str, object: &str) -> String {
        if matches!(self.allowed.form, Form::Every) { object.to_owned() } else { format!("{user}, {object}") }
    }

    pub fn atom(self, user: &str, object: &str) -> String {
        format!("{}({})", self.name(), self.arguments(user, object))
    }
}
