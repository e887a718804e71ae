//! What a store's types, relations and tuples are called in a policy, and which types are its agents.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::ast::{Allowed, Form, Relation, Rewrite};
use super::model::{Key, Model};
use crate::syntax::lexer::{Token, is_name_char, word_token};

pub struct Names<'a> {
    pub model: &'a Model,
    /// The types whose objects act and ask. Together they are `Agent`.
    pub agents: Vec<&'a str>,
    /// The relations that an agent can have.
    held: FxHashSet<Key<'a>>,
}

/// The tuples of one relation with one form of user, which are one predicate.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    pub key: Key<'a>,
    pub relation: &'a Relation,
    pub allowed: &'a Allowed,
}

/// A name as it is declared.
pub fn quoted(name: &str) -> String {
    if name.chars().all(is_name_char) && matches!(word_token(name), Token::Name(_)) {
        name.to_owned()
    } else {
        format!("\"{name}\"")
    }
}

fn subjects(relation: &Relation) -> impl Iterator<Item = &str> {
    relation
        .allowed
        .iter()
        .filter(|allowed| !matches!(allowed.form, Form::Set(_)))
        .map(|allowed| allowed.kind.text.as_str())
}

/// Users have no relations of their own, as a rule. Failing such a type, they are those for whom relations are worked out.
fn agent_types(model: &Model) -> Vec<&str> {
    let given: FxHashSet<_> = model.relations().flat_map(|(_, relation)| subjects(relation)).collect();
    let sources = model.relations().flat_map(|(key, _)| model.sources(key));
    let asked: FxHashSet<_> = sources.filter_map(|source| model.get(source.0)).flat_map(subjects).collect();
    let tests: [&dyn Fn(&str) -> bool; 4] = [
        &|kind| kind == "user" || (given.contains(kind) && model.types[kind].relations.is_empty()),
        &|kind| asked.contains(kind),
        &|kind| given.contains(kind),
        &|_| true,
    ];
    let lists = tests
        .into_iter()
        .map(|test| model.types.keys().map(String::as_str).filter(|kind| test(kind)).collect_vec());
    lists
        .into_iter()
        .find(|list| !list.is_empty())
        .unwrap_or_default()
        .into_iter()
        .sorted_by_key(|&kind| kind != "user")
        .collect()
}

impl<'a> Names<'a> {
    pub fn new(model: &'a Model) -> Self {
        let agents = agent_types(model);
        let direct =
            model.relations().filter(|(_, relation)| subjects(relation).any(|kind| agents.contains(&kind)));
        let mut held: FxHashSet<_> = direct.map(|(key, _)| key).collect();
        let edges = model
            .relations()
            .flat_map(|(key, _)| model.sources(key).into_iter().map(move |source| (source.0, key)));
        let (users, mut queue) = (edges.into_group_map(), held.iter().copied().collect_vec());
        while let Some(source) = queue.pop() {
            queue.extend(users.get(&source).into_iter().flatten().filter(|&&key| held.insert(key)));
        }
        Self { model, agents, held }
    }

    pub fn is_held(&self, key: Key) -> bool {
        self.held.contains(&key)
    }

    pub fn sort(&self, kind: &str) -> String {
        match kind {
            _ if self.agents.contains(&kind) => "Agent".to_owned(),
            "Agent" => quoted("Agent:"),
            _ => quoted(kind),
        }
    }

    pub fn relation(&self, key: Key) -> String {
        format!("{}.{}", key.0, key.1)
    }

    /// That an agent is of this type, where `Agent` has several.
    pub fn is_a(&self, kind: &str, variable: &str) -> Option<String> {
        (self.agents.len() > 1 && self.agents.contains(&kind)).then(|| format!("is:{kind}({variable})"))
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

    /// The types of a table's columns: the user's, unless that is a wildcard, and the object's.
    pub fn columns(&self, table: Table<'a>) -> Vec<&'a str> {
        let user = (!matches!(table.allowed.form, Form::Every)).then_some(table.allowed.kind.text.as_str());
        user.into_iter().chain([table.key.0]).collect()
    }

    /// Binds `x` to a table's user and `o` to its object.
    pub fn parameters(&self, table: Table) -> String {
        table.arguments(
            &format!("x: {}", self.sort(&table.allowed.kind.text)),
            &format!("o: {}", self.sort(table.key.0)),
        )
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
