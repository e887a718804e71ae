//! Guesses from a model's names who may write its tuples.

use itertools::Itertools;

use super::answer::{Answer, Graph, Index};
use super::ast::Form;
use super::model::Key;
use super::names::Names;
use super::store::Store;
use super::tuples::kind_of;
use crate::budget::{Halt, Meter};

/// Words in the name of a relation that suggest power over others, the strongest hint first.
const POWER: [&str; 8] = ["share", "grant", "invite", "admin", "manage", "owner", "edit", "write"];
/// How many of a store's users are tried as a writer. To miss one only brings in the first administrator.
const TRIED: usize = 50;

/// Who may write a tuple on an object `o`.
#[derive(Clone, PartialEq, Eq, Hash)]
pub enum Writer<'a> {
    /// Whoever has this powerful relation on it.
    Power(Key<'a>),
    /// Whoever has it on an object that `link` ties to `o`, by the tuples in `table`.
    OnParent {
        power: Key<'a>,
        link: Key<'a>,
        table: String,
    },
    OnSome(Key<'a>),
    /// Whoever has this ordinary relation on it.
    Peer(Key<'a>),
    Nobody,
}

pub fn power<'a>(names: &Names<'a>, kind: &'a str) -> Option<Key<'a>> {
    // Among equals, the relation that takes in the others.
    let with = |word| {
        let named = names.held_on(kind).filter(|key| key.1.contains(word));
        named.min_by_key(|&key| usize::MAX - names.model.behind(key).len())
    };
    POWER.into_iter().find_map(with)
}

impl<'a> Writer<'a> {
    pub fn guess(store: &Store, names: &Names<'a>, key: Key<'a>) -> Self {
        let on_parent = || {
            let mut parents = names.all_tables().into_iter().filter(|table| {
                table.key.0 == key.0
                    && matches!(table.allowed.form, Form::One)
                    && !names.agents.users.contains(&table.allowed.kind.text.as_str())
            });
            let (table, power) =
                parents.find_map(|table| Some((table, power(names, &table.allowed.kind.text)?)))?;
            // Without that tuple nobody could ever write one.
            let is_tied =
                store.tuples.iter().any(|tuple| tuple.key() == table.key && tuple.is(table.allowed));
            is_tied.then(|| Self::OnParent { power, link: table.key, table: table.name() })
        };
        let on_some = || {
            let mut sets =
                names.tables(key).into_iter().filter(|table| matches!(table.allowed.form, Form::Set(_)));
            sets.find_map(|table| power(names, &table.allowed.kind.text)).map(Self::OnSome)
        };
        let peer = || {
            Some(key)
                .filter(|&key| names.is_held(key))
                .or_else(|| names.held_on(key.0).next())
                .map(Self::Peer)
        };
        power(names, key.0)
            .map(Self::Power)
            .or_else(on_parent)
            .or_else(on_some)
            .or_else(peer)
            .unwrap_or(Self::Nobody)
    }

    /// As a formula about `u`, and in words.
    pub fn described(&self, names: &Names) -> Option<(String, String)> {
        let has = |key, object| format!("{}(u, {object})", names.relation(key));
        Some(match *self {
            Self::Power(power) => (has(power, "o"), format!("whoever has `{}` on it", power.1)),
            Self::OnParent { power, link, ref table } => (
                format!("exists p: {} [{table}(p, o) & {}]", names.sort(power.0), has(power, "p")),
                format!("whoever has `{}` on its {}", power.1, link.1),
            ),
            Self::OnSome(power) => (
                format!("exists p: {} [{}]", names.sort(power.0), has(power, "p")),
                format!("whoever has `{}` on some {}", power.1, power.0),
            ),
            Self::Peer(own) => (has(own, "o"), format!("whoever has `{}` on it already", own.1)),
            Self::Nobody => return None,
        })
    }

    /// Whether somebody is known to be such a writer at the start. A newcomer of the type `added` counts.
    pub fn exists(
        &self,
        store: &'a Store,
        names: &Names<'a>,
        tuples: &Index<'a>,
        added: &str,
        meter: &Meter,
    ) -> bool {
        let (key, objects) = match *self {
            Self::Power(key) | Self::OnSome(key) | Self::Peer(key) => {
                (key, store.objects().into_iter().filter(|object| kind_of(object) == key.0).collect_vec())
            }
            Self::OnParent { power, link, ref table } => {
                let allowed = names
                    .tables(link)
                    .into_iter()
                    .find(|other| other.name() == *table)
                    .map(|table| table.allowed);
                let ties = store
                    .tuples
                    .iter()
                    .filter(|tuple| tuple.key() == link && allowed.is_some_and(|allowed| tuple.is(allowed)));
                (power, ties.map(|tuple| tuple.subject().object).unique().collect())
            }
            Self::Nobody => return false,
        };
        let search = || -> Result<bool, Halt> {
            let graph =
                Graph::new(&store.model, tuples, objects.iter().map(|&object| (object, key.1)), meter)?;
            for &user in
                graph.named.iter().filter(|user| !user.is_wildcard() || user.kind() == added).take(TRIED)
            {
                let members = graph.members(user, meter)?;
                let may_hold = |set| match members.answer(set) {
                    Answer::Allowed => true,
                    Answer::Unsure(conditions) => !conditions.is_empty(),
                    Answer::Denied => false,
                };
                if (0..objects.len()).any(may_hold) {
                    return Ok(true);
                }
            }
            Ok(false)
        };
        search() == Ok(true)
    }
}
