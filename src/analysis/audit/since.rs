//! What a change to a policy gives away, and what it closes. The two policies are compared by names.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;

use super::{Audit, Ground};
use crate::analysis::question::{Subject, all, ever};
use crate::analysis::{Blame, Story};
use crate::budget::{Budget, Halt, Meter};
use crate::model::Refusal;
use crate::policy::{GroundAtom, Object, Policy, Query, Symbol, Type};
use crate::refine::{Plan, Run, Verdict};
use crate::syntax::Diagnostic;

/// A number that can be read with this many values leaves the comparison partial.
const VALUES: usize = 128;

/// An agent, an observable and a value, by name.
type Key = [String; 3];

#[derive(Clone, Debug)]
pub struct Gain {
    pub agent: String,
    pub fact: String,
    pub value: String,
    symbol: Symbol,
    pub kind: Type,
    pub is_read: bool,
    /// How many differ from it only by interchangeable objects, itself included.
    pub count: usize,
    pub story: Option<Arc<Story>>,
    /// The rules and definitions behind it whose text differs.
    pub changed: Vec<Blame>,
    /// Whether the other policy lacks the agent or the fact.
    pub is_one_sided: bool,
}

impl Gain {
    /// Those about one predicate that come of the same change: an example, and how many it stands for.
    pub fn grouped(gains: &[Self]) -> Vec<(&Self, usize)> {
        let mut groups = IndexMap::new();
        for gain in gains {
            groups
                .entry((gain.is_read, gain.symbol, &gain.changed, gain.is_one_sided))
                .or_insert((gain, 0))
                .1 += gain.count;
        }
        groups.into_values().collect()
    }
}

/// A secret that a query of the new policy names, and that the old one kept.
pub struct Regression {
    pub query: String,
    pub story: Option<Story>,
    pub changed: Vec<Blame>,
}

#[derive(Default)]
pub struct Since {
    pub opened: Vec<Gain>,
    pub closed: Vec<Gain>,
    pub queries: Vec<Regression>,
    /// The agents, predicates and variables that only the new policy has, and those that only the old one has.
    /// The first also has the failing queries that cannot be put to the old one.
    pub only: [Vec<String>; 2],
    pub halt: Option<Halt>,
}

/// One value that an agent can come by.
struct Had {
    agent: Object,
    atom: GroundAtom,
    value: i64,
}

/// All that the agents can come by in one policy.
#[derive(Default)]
struct Holdings {
    read: BTreeMap<Key, Had>,
    inferred: BTreeMap<Key, Had>,
    /// Agents and observables, where the permission is never missing.
    always: BTreeSet<[String; 2]>,
    /// Those of which not every value is listed.
    cut: BTreeSet<[String; 2]>,
}

impl Ground {
    fn key(&self, had: &Had) -> Key {
        let vocabulary = &self.policy.vocabulary;
        [
            vocabulary.object_name(had.agent).into_owned(),
            vocabulary.atom_name(&had.atom),
            vocabulary.value_name(vocabulary.kind(had.atom.symbol), had.value),
        ]
    }

    fn subject(&self, agent: Object, atom: &GroundAtom) -> Subject<'_> {
        Subject { policy: &self.policy, agent, atom: atom.clone() }
    }

    fn kind_of(&self, agent: Object, atom: &GroundAtom) -> (GroundAtom, Vec<Object>) {
        let first = self.symmetry.canonical(&[&[agent], &atom.args[..]].concat());
        // Values that are objects would have to be renamed too.
        if let Type::Object(_) = self.policy.vocabulary.kind(atom.symbol) {
            (atom.clone(), vec![agent])
        } else {
            (GroundAtom { symbol: atom.symbol, args: first[1..].to_vec() }, first)
        }
    }

    /// The values with which it can be read, and whether it always can.
    fn readable(&self, subject: &Subject, meter: &Meter) -> Result<(Vec<i64>, bool), Halt> {
        let mut values = Vec::new();
        while values.len() < VALUES {
            let run = ever(
                &self.policy,
                &self.origin,
                all(values.iter().map(|&value| subject.is(value).negated()).chain([subject.is_seen()])),
                meter,
            )?;
            let seen = run.counterexample().and_then(|(problem, tree)| {
                Some(
                    tree.nodes[tree.telling_node()]
                        .state
                        .local(problem.system().find_pair(subject.agent, &subject.atom)?.copy()),
                )
            });
            let Some(value) = seen else { break };
            values.push(value);
        }
        Ok((
            values,
            ever(&self.policy, &self.origin, subject.is_seen().negated(), meter)?.verdict() == Verdict::Holds,
        ))
    }

    fn holdings(&self, is_audited: &dyn Fn(&str) -> bool, budget: &Budget) -> Result<Holdings, Halt> {
        let (vocabulary, meter) = (&self.policy.vocabulary, budget.meter());
        let agents =
            vocabulary.agents().filter(|&agent| is_audited(&vocabulary.object_name(agent))).collect_vec();
        let (audit, mut holdings) = (Audit::on(self, &agents, budget, &mut |_| {}), Holdings::default());
        audit.halt.map_or(Ok(()), Err)?;
        let inferred = audit.findings().map(|found| Had {
            agent: found.agent,
            atom: vocabulary.atom_of(found.fact),
            value: vocabulary.number(found.fact, found.position),
        });
        holdings.inferred = inferred.map(|had| (self.key(&had), had)).collect();
        let mut known = BTreeMap::new();
        for pair in self
            .model
            .system
            .pairs
            .iter()
            .filter(|pair| agents.contains(&pair.agent) && pair.permission != false.into())
        {
            let kind = self.kind_of(pair.agent, &pair.observable);
            if !known.contains_key(&kind) {
                known.insert(
                    kind.clone(),
                    self.readable(&self.subject(pair.agent, &pair.observable), &meter)?,
                );
            }
            let (values, always) = &known[&kind];
            for had in
                values.iter().map(|&value| Had { agent: pair.agent, atom: pair.observable.clone(), value })
            {
                let key = self.key(&had);
                holdings.always.extend(always.then(|| [key[0].clone(), key[1].clone()]));
                holdings.cut.extend((values.len() == VALUES).then(|| [key[0].clone(), key[1].clone()]));
                holdings.read.insert(key, had);
            }
        }
        Ok(holdings)
    }

    /// What can be had here and not under `other`. An inference is news even of what could be read at other times.
    fn gains(
        &self,
        own: &Holdings,
        (other, theirs): (&Ground, &Holdings),
        meter: &Meter,
    ) -> Result<Vec<Gain>, Halt> {
        let inferred = own
            .inferred
            .iter()
            .filter(|(key, _)| !theirs.always.contains(&key[..2]))
            .map(|entry| (false, entry));
        let read = own
            .read
            .iter()
            .filter(|(key, _)| !theirs.read.contains_key(*key) && !theirs.cut.contains(&key[..2]))
            .map(|entry| (true, entry));
        let new = inferred.chain(read).filter(|(_, (key, _))| !theirs.inferred.contains_key(*key));
        let kinds = new.into_group_map_by(|(is_read, (_, had))| {
            (*is_read, had.atom.symbol, std::cmp::Reverse(had.value), self.kind_of(had.agent, &had.atom))
        });
        let mut gains = Vec::new();
        for (_, alike) in kinds.into_iter().sorted_by(|a, b| a.0.cmp(&b.0)) {
            let (is_read, (key, had)) = alike[0];
            let (subject, vocabulary) = (self.subject(had.agent, &had.atom), &self.policy.vocabulary);
            let how = if is_read {
                [subject.is_seen(), subject.is(had.value)]
            } else {
                [subject.is_seen().negated(), subject.is_known(Some(had.value))]
            };
            let run = ever(&self.policy, &self.origin, all(how), meter)?;
            let story = Story::of(&run).map(Arc::new);
            let mut rules = story.iter().flat_map(|story| story.rule_names()).collect_vec();
            let pair = self.model.system.find_pair(had.agent, &had.atom).filter(|_| is_read);
            rules.extend(
                pair.into_iter()
                    .flat_map(|pair| self.model.system.rules_of(crate::system::Watch::Local(pair.copy())))
                    .map(|rule| rule.name.as_str()),
            );
            let mut names = had
                .atom
                .args
                .iter()
                .chain([&had.agent])
                .filter(|object| object.index().is_some())
                .map(|&object| vocabulary.object_name(object));
            let is_shared = |name: &str| other.policy.vocabulary.names().contains(name);
            let is_one_sided =
                !is_shared(vocabulary.symbol_name(had.atom.symbol)) || names.any(|name| !is_shared(&name));
            let ([agent, fact, value], changed) = (key.clone(), changed(&self.policy, &other.policy, &rules));
            gains.push(Gain {
                agent,
                fact,
                value,
                symbol: had.atom.symbol,
                kind: vocabulary.kind(had.atom.symbol),
                is_read,
                count: alike.len(),
                story,
                changed,
                is_one_sided,
            });
        }
        Ok(gains)
    }
}

/// Of the rules, and the definitions that they use, those whose text differs; failing that, all that differ.
fn changed(policy: &Policy, other: &Policy, rules: &[&str]) -> Vec<Blame> {
    let (own, theirs) = (policy.statements(), other.statements());
    let behind = policy.with_definitions(&rules.iter().map(|&name| name.to_owned()).collect_vec());
    let differing = own.iter().filter(|statement| !theirs.iter().any(|other| other.words == statement.words));
    let (near, far): (Vec<_>, Vec<_>) = differing
        .map(|statement| Blame { line: statement.line, name: statement.name.clone() })
        .partition(|blame| behind.contains(&blame.name));
    if near.is_empty() { far } else { near }
}

impl Since {
    /// The policies come with their initial condition, the new one first. An error comes with the policy that has it.
    pub fn run(
        policies: [(&Arc<Policy>, &Query); 2],
        is_audited: &dyn Fn(&str) -> bool,
        budget: &Budget,
    ) -> Result<Self, (usize, Diagnostic)> {
        let names = policies.map(|(policy, _)| {
            let vocabulary = &policy.vocabulary;
            vocabulary
                .agents()
                .map(|agent| vocabulary.object_name(agent).into_owned())
                .chain(vocabulary.predicates.iter().map(|predicate| predicate.name.clone()))
                .collect_vec()
        });
        let only = [0, 1]
            .map(|side| names[side].iter().filter(|name| !names[1 - side].contains(name)).cloned().collect());
        let mut since = Self { only, ..Self::default() };
        since.halt = match policies.map(|(policy, query)| Ground::new(policy, query, &budget.meter())) {
            [Ok(new), Ok(old)] => since.compare(&new, &old, is_audited, budget).err(),
            [Err(Refusal::Input(error)), _] => return Err((0, error)),
            [_, Err(Refusal::Input(error))] => return Err((1, error)),
            [Err(Refusal::Halt(halt)), _] | [_, Err(Refusal::Halt(halt))] => Some(halt),
        };
        Ok(since)
    }

    fn compare(
        &mut self,
        new: &Ground,
        old: &Ground,
        is_audited: &dyn Fn(&str) -> bool,
        budget: &Budget,
    ) -> Result<(), Halt> {
        let meter = &budget.meter();
        let [now, before] =
            [new, old].map(|side| (&side.policy.source.text, &side.policy.source.used, side.policy.observer));
        if now == before {
            return Ok(());
        }
        // A secret can leak in more situations than before although no value is new.
        let mut undecided = None;
        for query in new.policy.queries.iter().filter(|query| query.property.keeps_a_secret()) {
            match self.compare_query(query, [&new.policy, &old.policy], is_audited, meter) {
                Err(halt @ (Halt::BeyondRecall(_) | Halt::Limit(_))) => undecided = Some(halt),
                compared => compared?,
            }
        }
        let (now, before) = (new.holdings(is_audited, budget)?, old.holdings(is_audited, budget)?);
        self.opened = new.gains(&now, (old, &before), meter)?;
        self.closed = old.gains(&before, (new, &now), meter)?;
        if !now.cut.is_empty() || !before.cut.is_empty() {
            return Err(Halt::Limit("an observable has 128 values or more, and not all were compared"));
        }
        undecided.map_or(Ok(()), Err)
    }

    fn compare_query(
        &mut self,
        query: &Query,
        [new, old]: [&Arc<Policy>; 2],
        is_audited: &dyn Fn(&str) -> bool,
        meter: &Meter,
    ) -> Result<(), Halt> {
        let check = |policy, query| {
            Run::check(policy, query, &Plan::default(), meter)
                .ok()
                .map(|run| run.halt.map_or(Ok(run), Err))
                .transpose()
        };
        let Some(now) = check(new, query)?.filter(|run| run.verdict() == Verdict::Fails) else {
            return Ok(());
        };
        let mut knowers = now.problem.iter().flat_map(|problem| &problem.system().agents);
        if !knowers.any(|&agent| is_audited(&new.vocabulary.object_name(agent))) {
            return Ok(());
        }
        // Where names have changed, the old file's own wording of the query is the next best.
        let asked = old.parse_query(&query.name, &query.text_asking(&query.property_text)).ok();
        let before =
            asked.as_ref().or(old.query(&query.name)).map(|before| check(old, before)).transpose()?.flatten();
        match before.map(|run| run.verdict()) {
            Some(Verdict::Holds) => {
                let story = Story::of(&now);
                let changed = changed(new, old, &story.iter().flat_map(Story::rule_names).collect_vec());
                self.queries.push(Regression { query: query.name.clone(), story, changed });
            }
            Some(_) => {}
            None => self.only[0].push(query.name.clone()),
        }
        Ok(())
    }

    pub fn gives_away(&self) -> bool {
        !self.opened.is_empty() || !self.queries.is_empty()
    }
}
