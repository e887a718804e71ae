//! All that the agents can read in one policy, under names that the other policy can share.

use std::collections::BTreeMap;
use std::collections::btree_map::Entry;
use std::fmt;

use super::version::{VALUES, Version};
use crate::budget::{Halt, Meter};
use crate::logic::Lit;
use crate::policy::{GroundAtom, Object, Symbol, Type, Vocabulary};
use crate::system::PairId;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    pub agent: String,
    pub observable: String,
    /// A fact and a definition of one name have nothing in common.
    pub is_definition: bool,
}

impl Name {
    pub fn of(vocabulary: &Vocabulary, agent: Object, atom: &GroundAtom) -> Self {
        Self {
            agent: vocabulary.object_name(agent).into_owned(),
            observable: vocabulary.atom_name(atom),
            is_definition: matches!(atom.symbol, Symbol::Definition(_)),
        }
    }
}

/// A value, apart from how one policy numbers it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shown {
    Truth(bool),
    Number(i64),
    Object(String),
}

impl Shown {
    pub fn of(vocabulary: &Vocabulary, symbol: Symbol, value: i64) -> Self {
        match vocabulary.kind(symbol) {
            Type::Truth => Self::Truth(value == 1),
            Type::Number { .. } => Self::Number(value),
            kind @ Type::Object(_) => Self::Object(vocabulary.value_name(kind, value)),
        }
    }
}

impl fmt::Display for Shown {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Truth(value) => value.fmt(f),
            Self::Number(value) => value.fmt(f),
            Self::Object(value) => value.fmt(f),
        }
    }
}

/// What one agent can read of one observable.
pub struct Reading {
    pub pair: PairId,
    /// Each with its number in this policy.
    pub values: BTreeMap<Shown, i64>,
    /// The permission is never missing.
    pub is_always: bool,
}

impl Reading {
    /// Whether there may be more values than are listed.
    pub fn is_cut(&self) -> bool {
        self.values.len() == VALUES
    }

    pub fn may_show(&self, value: &Shown) -> bool {
        self.is_cut() || self.values.contains_key(value)
    }
}

#[derive(Default)]
pub struct Holdings {
    pub read: BTreeMap<Name, Reading>,
}

impl Holdings {
    pub fn of(version: &Version, agents: &[Object], meter: &Meter) -> Result<Self, Halt> {
        let (vocabulary, system, mut holdings) =
            (&version.scene.policy.vocabulary, &version.model.system, Self::default());
        let mut known = BTreeMap::new();
        for id in system.readable() {
            meter.tick()?;
            let pair = system.pair(id);
            if pair.permission == Lit::FALSE || agents.binary_search(&pair.agent).is_err() {
                continue;
            }
            let (values, is_always) = match known.entry(version.kind_of(pair.agent, &pair.observable)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(version.readable(id, meter)?),
            };
            let shown = |&value: &i64| (Shown::of(vocabulary, pair.observable.symbol, value), value);
            let reading =
                Reading { pair: id, values: values.iter().map(shown).collect(), is_always: *is_always };
            holdings.read.insert(Name::of(vocabulary, pair.agent, &pair.observable), reading);
        }
        Ok(holdings)
    }

    pub fn is_cut(&self) -> bool {
        self.read.values().any(Reading::is_cut)
    }

    pub fn read_by<'a>(&'a self, agent: &'a str) -> impl Iterator<Item = &'a Reading> {
        let first = Name { agent: agent.to_owned(), observable: String::new(), is_definition: false };
        self.read.range(first..).take_while(move |entry| entry.0.agent == agent).map(|entry| entry.1)
    }
}
