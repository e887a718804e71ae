//! The values that can be had under one policy and not under the other, each with its story.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::changes::Changes;
use super::holdings::{Holdings, Name, Shown};
use super::meaning::Meanings;
use super::version::Version;
use crate::analysis::audit::{Finding, Inquest, Kind};
use crate::analysis::halts::unless_limited;
use crate::analysis::question::{all, ever};
use crate::analysis::{Blame, Story};
use crate::budget::{Halt, Meter};
use crate::policy::{GroundAtom, Object, Symbol};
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

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum How {
    Infers(Kind),
    Reads,
}

#[derive(Clone, Debug)]
pub struct Gain {
    pub agent: String,
    pub fact: String,
    pub value: Shown,
    symbol: Symbol,
    pub how: How,
    /// How many differ from it only by interchangeable objects, itself included.
    pub count: usize,
    /// None if a limit was reached before it was found.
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
            groups.entry((gain.how, gain.symbol, &gain.changed, gain.novelty)).or_insert((gain, 0)).1 +=
                gain.count;
        }
        groups.into_values().collect()
    }
}

/// A value that is new, unless the other policy lets the agent infer it.
pub struct News {
    agent: Object,
    atom: GroundAtom,
    value: i64,
    how: How,
    story: Option<Arc<Story>>,
}

/// What can be read under one policy, and which of that the other does not show.
pub struct Readings {
    pub holdings: Holdings,
    news: Vec<News>,
}

impl Readings {
    pub fn of(versions: [&Version; 2], agents: &[Vec<Object>; 2], meter: &Meter) -> Result<[Self; 2], Halt> {
        let [new, old] = [0, 1].map(|side| Holdings::of(versions[side], &agents[side], meter));
        let (new, old) = (new?, old?);
        let opened = unshown([versions[0], versions[1]], [&new, &old], meter)?;
        let closed = unshown([versions[1], versions[0]], [&old, &new], meter)?;
        Ok([Self { holdings: new, news: opened }, Self { holdings: old, news: closed }])
    }
}

fn unshown(
    [own, other]: [&Version; 2],
    [ours, theirs]: [&Holdings; 2],
    meter: &Meter,
) -> Result<Vec<News>, Halt> {
    let (mut meanings, mut found) = (Meanings::new(own, other, theirs, meter)?, Vec::new());
    for (name, reading) in &ours.read {
        let pair = own.model.system.pair(reading.pair);
        for (shown, &value) in &reading.values {
            meter.tick()?;
            let is_old = if name.is_definition {
                meanings.was_told(name, reading.pair, (shown, value))?
            } else {
                theirs.read.get(name).is_some_and(|read| read.may_show(shown))
            };
            found.extend((!is_old).then(|| News {
                agent: pair.agent,
                atom: pair.observable.clone(),
                value,
                how: How::Reads,
                story: None,
            }));
        }
    }
    Ok(found)
}

/// One of the two policies, with all that has been found out about it.
pub struct Side<'a> {
    pub version: &'a Version,
    pub readings: &'a Readings,
    pub inquest: &'a Inquest<'a>,
    pub changes: &'a Changes<'a>,
}

impl Side<'_> {
    /// One for each kind of value that can be had here and is proved not to be under `other`. The stories of what
    /// is read are left out once `telling` is halted.
    pub fn gains(&self, other: &Self, telling: &Meter, meter: &Meter) -> Result<Vec<Gain>, Halt> {
        let (vocabulary, audit) = (&self.version.scene.policy.vocabulary, self.inquest.audit());
        let theirs: FxHashSet<_> = other.version.scene.policy.vocabulary.names().collect();
        let inferred = audit.findings().sorted_by_key(|finding| !finding.is_told).map(|finding| News {
            agent: finding.agent,
            atom: vocabulary.atom_of(finding.fact),
            value: vocabulary.number(finding.fact, finding.position),
            how: How::Infers(finding.kind),
            story: finding.is_told.then(|| finding.story.clone()),
        });
        let (inferred, mut kinds) = (inferred.collect_vec(), BTreeMap::new());
        for news in inferred.iter().chain(&self.readings.news) {
            meter.tick()?;
            if self.is_new(news, other) {
                let kind = self.version.kind_of(news.agent, &news.atom);
                let kind = (
                    news.how,
                    news.atom.symbol,
                    Reverse(news.value),
                    kind,
                    self.novelty(news, other, &theirs),
                );
                kinds.entry(kind).or_insert((news, 0)).1 += 1;
            }
        }
        kinds
            .into_iter()
            .map(|((.., novelty), (news, count))| self.told(news, count, novelty, telling, meter))
            .collect()
    }

    fn named(&self, news: &News) -> (Name, Shown) {
        let vocabulary = &self.version.scene.policy.vocabulary;
        (Name::of(vocabulary, news.agent, &news.atom), Shown::of(vocabulary, news.atom.symbol, news.value))
    }

    fn is_new(&self, news: &News, other: &Self) -> bool {
        let ([ours, theirs], (name, shown)) =
            ([self, other].map(|side| &side.version.scene.policy.vocabulary), self.named(news));
        let read = other.readings.holdings.read.get(&name);
        // An inference is news even of what could be read at other times.
        let is_read = news.how != How::Reads && read.is_some_and(|read| read.is_always);
        let Some((agent, fact)) = theirs.namesake(ours, news.agent).zip(theirs.fact_like(ours, &news.atom))
        else {
            return !is_read;
        };
        let Some((outcome, _)) = other.inquest.outcome(agent, fact, None) else {
            // A ghost is not examined, and an agent is not until its turn.
            return !is_read && other.inquest.is_listed(agent);
        };
        let is_settled = if let How::Infers(Kind::Past | Kind::Partial { .. }) = news.how {
            !outcome.is_open
        } else {
            outcome.present.is_none()
        };
        let covers = |finding: Finding| {
            let is_same =
                Shown::of(theirs, theirs.atom_of(fact).symbol, theirs.number(fact, finding.position))
                    == shown;
            match (finding.kind, news.how) {
                (Kind::Present, How::Infers(Kind::Partial { .. })) => true,
                (Kind::Present, _) | (Kind::Past, How::Infers(Kind::Past)) => is_same,
                (Kind::Partial { left: then, .. }, How::Infers(Kind::Partial { left, .. })) => then <= left,
                _ => false,
            }
        };
        !is_read && is_settled && !other.inquest.findings_of(agent, fact).any(covers)
    }

    fn novelty(&self, news: &News, other: &Self, theirs: &FxHashSet<&str>) -> Novelty {
        let (vocabulary, (name, shown)) = (&self.version.scene.policy.vocabulary, self.named(news));
        let mut objects =
            news.atom.args.iter().chain([&news.agent]).filter(|object| object.index().is_some());
        if !theirs.contains(vocabulary.symbol_name(news.atom.symbol))
            || objects.any(|&object| !theirs.contains(&*vocabulary.object_name(object)))
        {
            return Novelty::OneSided;
        }
        let was_shown = |is_definition| {
            let namesake = other.readings.holdings.read.get(&Name { is_definition, ..name.clone() });
            namesake.is_some_and(|read| read.values.contains_key(&shown))
        };
        if news.how == How::Reads && (was_shown(true) || was_shown(false)) {
            Novelty::Redefined
        } else {
            Novelty::Withheld
        }
    }

    fn told(
        &self,
        news: &News,
        count: usize,
        novelty: Novelty,
        telling: &Meter,
        meter: &Meter,
    ) -> Result<Gain, Halt> {
        let (Version { scene, model }, subject) =
            (self.version, self.version.subject(news.agent, &news.atom));
        let unseen = |known| all([subject.is_seen().negated(), known]);
        let how = match news.how {
            How::Reads => all([subject.is_seen(), subject.is(news.value)]),
            How::Infers(Kind::Present) => unseen(subject.is_known(Some(news.value))),
            How::Infers(Kind::Past) => subject.is_known_unread_once(news.value),
            How::Infers(Kind::Partial { left, .. }) => unseen(subject.leaves_at_most(left)),
        };
        let story = match &news.story {
            Some(story) => Some(story.clone()),
            None => {
                let run = unless_limited(
                    telling.check().and_then(|()| ever(&scene.policy, &scene.origin, how, telling)),
                )?;
                run.as_ref().and_then(Story::of).map(Arc::new)
            }
        };
        let pair = (news.how == How::Reads).then(|| model.system.find_pair(news.agent, &news.atom)).flatten();
        let granting = pair.into_iter().flat_map(|pair| model.system.rules_of(Watch::Local(pair.copy())));
        let rules = story.iter().flat_map(|story| story.rule_names());
        let rules = rules.chain(granting.map(|rule| rule.name.as_str())).collect_vec();
        let (name, value) = self.named(news);
        let changed = self.changes.behind(&rules, meter)?;
        Ok(Gain {
            agent: name.agent,
            fact: name.observable,
            value,
            symbol: news.atom.symbol,
            how: news.how,
            count,
            changed,
            story,
            novelty,
        })
    }
}
