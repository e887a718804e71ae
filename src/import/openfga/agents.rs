//! Which of a model's types are agents, and which relations they can hold.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::ast::{Form, Relation, Rewrite};
use super::model::{Key, Model};

/// Every type that can hold a relation which a policy can ask of an `Agent` is one of these, so no quantifier misses a holder.
pub struct Agents<'a> {
    model: &'a Model,
    /// The types that are only users. Their columns have the type `Agent`.
    pub users: Vec<&'a str>,
    /// The types of object that hold relations as well, such as a team. Their columns keep their own type.
    pub holders: Vec<&'a str>,
    /// The relations that only tie one object to another, such as `parent`.
    links: FxHashSet<Key<'a>>,
}

impl<'a> Agents<'a> {
    pub fn of(model: &'a Model) -> Self {
        let users = user_types(model);
        let links = links(model, &users);
        let given: FxHashSet<_> = (model.relations().filter(|(key, _)| !links.contains(key)))
            .flat_map(|(_, relation)| subjects(relation))
            .collect();
        let holders = model
            .types
            .keys()
            .map(String::as_str)
            .filter(|kind| given.contains(kind) && !users.contains(kind));
        Self { model, holders: holders.collect(), users, links }
    }

    pub fn all(&self) -> impl Iterator<Item = &'a str> + Clone {
        self.users.iter().chain(&self.holders).copied()
    }

    pub fn are_several(&self) -> bool {
        self.all().count() > 1
    }

    pub fn is_link(&self, key: Key) -> bool {
        self.links.contains(&key)
    }

    /// The relations that an agent of one of these types may come to have.
    pub fn held_by(&self, kinds: &[&str]) -> FxHashSet<Key<'a>> {
        let direct = (self.model.relations()).filter(|&(key, relation)| {
            !self.is_link(key) && subjects(relation).any(|kind| kinds.contains(&kind))
        });
        let mut held: FxHashSet<_> = direct.map(|(key, _)| key).collect();
        let (dependents, mut queue) = (self.model.dependents(), held.iter().copied().collect_vec());
        while let Some(source) = queue.pop() {
            queue.extend(dependents.get(&source).into_iter().flatten().filter(|&&key| held.insert(key)));
        }
        held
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
fn user_types(model: &Model) -> Vec<&str> {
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

/// Those that stand after `from` or are named like a link, unless a user can have one or another relation takes in its
/// holders. A wrong guess hides nobody: to ask a link of an `Agent` is an error.
fn links<'a>(model: &'a Model, users: &[&str]) -> FxHashSet<Key<'a>> {
    let dependents = model.dependents();
    let followed = model.relations().flat_map(|(key, relation)| {
        relation.rewrite.leaves().into_iter().filter_map(move |(leaf, _)| match leaf {
            Rewrite::From { link, .. } => Some((key.0, link.text.as_str())),
            _ => None,
        })
    });
    let named = model.relations().filter(|(_, relation)| is_named_like_a_link(relation)).map(|(key, _)| key);
    let takes_users = |key| model.get(key).into_iter().flat_map(subjects).any(|kind| users.contains(&kind));
    followed.chain(named).filter(|&key| !dependents.contains_key(&key) && !takes_users(key)).collect()
}

/// Such as `parent: [folder]`, `home_project: [project]` or `org: [organization]`.
fn is_named_like_a_link(relation: &Relation) -> bool {
    let name = relation.name.text.as_str();
    let fits = |kind: &str| name.contains("parent") || name.ends_with(kind) || kind.starts_with(name);
    matches!(relation.rewrite, Rewrite::Direct)
        && relation
            .allowed
            .iter()
            .all(|allowed| matches!(allowed.form, Form::One) && fits(&allowed.kind.text))
}
