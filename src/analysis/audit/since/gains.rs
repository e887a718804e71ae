//! The values that can be had under one policy and not under the other, each with its story.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::changes::Changes;
use super::holdings::{Had, Holdings, Name, Shown};
use super::meaning::Meanings;
use crate::analysis::audit::Ground;
use crate::analysis::question::{all, ever};
use crate::analysis::{Blame, Story};
use crate::budget::{Halt, Meter};
use crate::policy::Symbol;
use crate::system::Watch;

/// How the other policy stands to a gain.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Novelty {
    /// It keeps the value from the agent.
    Withheld,
    /// It shows that value under that name, where it says something else.
    Redefined,
    /// It lacks the agent or the fact.
    OneSided,
}

#[derive(Clone, Debug)]
pub struct Gain {
    pub agent: String,
    pub fact: String,
    pub value: Shown,
    symbol: Symbol,
    pub is_read: bool,
    /// How many differ from it only by interchangeable objects, itself included.
    pub count: usize,
    pub story: Option<Arc<Story>>,
    /// The rules and definitions behind it whose text differs.
    pub changed: Vec<Blame>,
    pub novelty: Novelty,
}

impl Gain {
    /// Those about one predicate that come of the same change: an example, and how many it stands for.
    pub fn grouped(gains: &[Self]) -> Vec<(&Self, usize)> {
        let mut groups = IndexMap::new();
        for gain in gains {
            groups.entry((gain.is_read, gain.symbol, &gain.changed, gain.novelty)).or_insert((gain, 0)).1 +=
                gain.count;
        }
        groups.into_values().collect()
    }
}

/// One of the two policies.
pub struct Side<'a> {
    pub ground: &'a Ground,
    pub holdings: Holdings,
    pub changes: &'a Changes<'a>,
}

/// A gain whose story is yet to be found.
struct News<'a> {
    name: &'a Name,
    shown: &'a Shown,
    had: Had,
    is_read: bool,
}

impl Side<'_> {
    /// Adds to `gains` one for each kind of value that can be had here and not under `other`.
    pub fn gains(&self, other: &Self, gains: &mut Vec<Gain>, meter: &Meter) -> Result<(), Halt> {
        let theirs: FxHashSet<_> = other.ground.policy.vocabulary.names().collect();
        let mut kinds = BTreeMap::new();
        for news in self.news(other, meter)? {
            meter.tick()?;
            let (Had { agent, atom, value }, novelty) = (&news.had, self.novelty(&news, other, &theirs));
            let kind =
                (news.is_read, atom.symbol, Reverse(*value), self.ground.kind_of(*agent, atom), novelty);
            kinds.entry(kind).or_insert((news, 0)).1 += 1;
        }
        for ((.., novelty), (news, count)) in kinds {
            gains.push(self.told(&news, count, novelty, meter)?);
        }
        Ok(())
    }

    fn news<'a>(&'a self, other: &'a Self, meter: &'a Meter) -> Result<Vec<News<'a>>, Halt> {
        let (theirs, mut found) = (&other.holdings, Vec::new());
        // An inference is news even of what could be read at other times.
        for (key @ (name, shown), had) in &self.holdings.inferred {
            meter.tick()?;
            if !theirs.inferred.contains_key(key) && !theirs.read.get(name).is_some_and(|read| read.is_always)
            {
                found.push(News { name, shown, had: Had { atom: had.atom.clone(), ..*had }, is_read: false });
            }
        }
        let mut meanings = Meanings::new(self.ground, other.ground, theirs, meter)?;
        for (name, reading) in &self.holdings.read {
            let pair = self.ground.model.system.pair(reading.pair);
            for (shown, &value) in &reading.values {
                meter.tick()?;
                let is_old = if name.is_definition {
                    meanings.was_told(name, reading.pair, (shown, value))?
                } else {
                    theirs.read.get(name).is_some_and(|read| read.may_show(shown))
                        || theirs.inferred.contains_key(&(name.clone(), shown.clone()))
                };
                if !is_old {
                    let had = Had { agent: pair.agent, atom: pair.observable.clone(), value };
                    found.push(News { name, shown, had, is_read: true });
                }
            }
        }
        Ok(found)
    }

    fn novelty(&self, news: &News, other: &Self, theirs: &FxHashSet<&str>) -> Novelty {
        let (vocabulary, Had { agent, atom, .. }) = (&self.ground.policy.vocabulary, &news.had);
        let mut objects = atom.args.iter().chain([agent]).filter(|object| object.index().is_some());
        if !theirs.contains(vocabulary.symbol_name(atom.symbol))
            || objects.any(|&object| !theirs.contains(&*vocabulary.object_name(object)))
        {
            return Novelty::OneSided;
        }
        let was_shown = |is_definition| {
            let namesake = other.holdings.read.get(&Name { is_definition, ..news.name.clone() });
            namesake.is_some_and(|read| read.values.contains_key(news.shown))
        };
        if news.is_read && (was_shown(true) || was_shown(false)) {
            Novelty::Redefined
        } else {
            Novelty::Withheld
        }
    }

    fn told(&self, news: &News, count: usize, novelty: Novelty, meter: &Meter) -> Result<Gain, Halt> {
        let (Ground { policy, origin, model, .. }, Had { agent, atom, value }) = (self.ground, &news.had);
        let subject = self.ground.subject(*agent, atom);
        let how = if news.is_read {
            [subject.is_seen(), subject.is(*value)]
        } else {
            [subject.is_seen().negated(), subject.is_known(Some(*value))]
        };
        let story = Story::of(&ever(policy, origin, all(how), meter)?).map(Arc::new);
        let pair = model.system.find_pair(*agent, atom).filter(|_| news.is_read);
        let granting = pair.into_iter().flat_map(|pair| model.system.rules_of(Watch::Local(pair.copy())));
        let rules = story.iter().flat_map(|story| story.rule_names());
        let rules = rules.chain(granting.map(|rule| rule.name.as_str())).collect_vec();
        Ok(Gain {
            agent: news.name.agent.clone(),
            fact: news.name.observable.clone(),
            value: news.shown.clone(),
            symbol: atom.symbol,
            is_read: news.is_read,
            count,
            changed: self.changes.behind(&rules, meter)?,
            story,
            novelty,
        })
    }
}
