//! All that the agents can read or infer in one policy, under names that the other policy can share.

use std::collections::btree_map::Entry;
use std::collections::{BTreeMap, BTreeSet};
use std::fmt;

use crate::analysis::audit::{Audit, Ground};
use crate::analysis::question::{Subject, all, ever};
use crate::budget::{Budget, Halt, Meter};
use crate::logic::Lit;
use crate::policy::{GroundAtom, Object, Symbol, Type, Vocabulary};
use crate::refine::Verdict;
use crate::system::PairId;

/// A number that can be read with this many values leaves the comparison partial.
const VALUES: usize = 128;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Name {
    pub agent: String,
    pub observable: String,
    /// A fact and a definition of one name have nothing in common.
    pub is_definition: bool,
}

/// A value, apart from how one policy numbers it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Shown {
    Truth(bool),
    Number(i64),
    Object(String),
}

impl Shown {
    fn of(vocabulary: &Vocabulary, symbol: Symbol, value: i64) -> Self {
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

/// One value that an agent can come by.
pub struct Had {
    pub agent: Object,
    pub atom: GroundAtom,
    pub value: i64,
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
    pub inferred: BTreeMap<(Name, Shown), Had>,
}

impl Holdings {
    pub fn of(ground: &Ground, is_audited: &dyn Fn(&str) -> bool, budget: &Budget) -> Result<Self, Halt> {
        let (vocabulary, system, meter) = (&ground.policy.vocabulary, &ground.model.system, budget.meter());
        let agents: Vec<_> =
            vocabulary.agents().filter(|&agent| is_audited(&vocabulary.object_name(agent))).collect();
        let name = |agent, atom: &GroundAtom| Name {
            agent: vocabulary.object_name(agent).into_owned(),
            observable: vocabulary.atom_name(atom),
            is_definition: matches!(atom.symbol, Symbol::Definition(_)),
        };
        let (audit, mut holdings) = (Audit::on(ground, &agents, budget, &mut |_| {}), Self::default());
        audit.halt.map_or(Ok(()), Err)?;
        for found in audit.findings() {
            meter.tick()?;
            let (atom, value) =
                (vocabulary.atom_of(found.fact), vocabulary.number(found.fact, found.position));
            let key = (name(found.agent, &atom), Shown::of(vocabulary, atom.symbol, value));
            holdings.inferred.insert(key, Had { agent: found.agent, atom, value });
        }
        let mut known = BTreeMap::new();
        for id in system.readable() {
            meter.tick()?;
            let pair = system.pair(id);
            if pair.permission == Lit::FALSE || agents.binary_search(&pair.agent).is_err() {
                continue;
            }
            let (values, is_always) = match known.entry(ground.kind_of(pair.agent, &pair.observable)) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => {
                    new.insert(ground.readable(&ground.subject(pair.agent, &pair.observable), &meter)?)
                }
            };
            let shown = |&value: &i64| (Shown::of(vocabulary, pair.observable.symbol, value), value);
            let reading =
                Reading { pair: id, values: values.iter().map(shown).collect(), is_always: *is_always };
            holdings.read.insert(name(pair.agent, &pair.observable), reading);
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

impl Ground {
    pub(super) fn subject(&self, agent: Object, atom: &GroundAtom) -> Subject<'_> {
        Subject { policy: &self.policy, agent, atom: atom.clone() }
    }

    /// The same for all that differ only by interchangeable objects.
    pub(super) fn kind_of(&self, agent: Object, atom: &GroundAtom) -> (GroundAtom, Vec<Object>) {
        // Values that are objects would have to be renamed too.
        if let Type::Object(_) = self.policy.vocabulary.kind(atom.symbol) {
            return (atom.clone(), vec![agent]);
        }
        let first = self.symmetry.canonical(&[&[agent], &atom.args[..]].concat());
        (GroundAtom { symbol: atom.symbol, args: first[1..].to_vec() }, first)
    }

    /// The values with which it can be read, and whether it always can.
    fn readable(&self, subject: &Subject, meter: &Meter) -> Result<(BTreeSet<i64>, bool), Halt> {
        let mut values = BTreeSet::new();
        while values.len() < VALUES {
            let others = values.iter().map(|&value| subject.is(value).negated());
            let run = ever(&self.policy, &self.origin, all(others.chain([subject.is_seen()])), meter)?;
            let Some((problem, tree)) = run.counterexample() else { break };
            let pair = problem.system().find_pair(subject.agent, &subject.atom);
            let value = pair.map(|pair| tree.nodes[tree.telling_node()].state.local(pair.copy()));
            if !value.is_some_and(|value| values.insert(value)) {
                return Err(Halt::Internal("a run to another value shows none"));
            }
        }
        let hidden = ever(&self.policy, &self.origin, subject.is_seen().negated(), meter)?;
        Ok((values, hidden.verdict() == Verdict::Holds))
    }
}
