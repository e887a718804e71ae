//! What one agent can infer: all facts at once where the diagrams stay small, and otherwise one query for each.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use itertools::Itertools;

use super::{AgentAudit, Concern, Finding, Ground};
use crate::analysis::Story;
use crate::analysis::halts::unless_limited;
use crate::analysis::question::{Subject, all, ever};
use crate::budget::{Halt, Meter, effort};
use crate::engine::survey;
use crate::logic::{Bits, Lit};
use crate::model::Model;
use crate::policy::{Fact, Formula, Object, Predicate, Role, Type};
use crate::refine::{Abstraction, Run, Verdict, Visible};

#[derive(Default)]
struct Inferred {
    remembered: bool,
    story: Option<Arc<Story>>,
}

pub struct Auditor<'a> {
    ground: &'a Ground,
    agent: Object,
    /// For the first fact of each kind, by the position of the value.
    inferred: BTreeMap<(Fact, usize), Inferred>,
    reads: BTreeSet<usize>,
    varying: BTreeSet<usize>,
}

impl<'a> Auditor<'a> {
    pub fn new(ground: &'a Ground, agent: Object) -> Self {
        Self { ground, agent, inferred: BTreeMap::new(), reads: BTreeSet::new(), varying: BTreeSet::new() }
    }

    /// The same about the first agent and fact of their kind.
    fn first(&self, agent: Object, fact: Fact, position: Option<usize>) -> (Fact, usize) {
        let vocabulary = &self.ground.policy.vocabulary;
        let (args, domain) = (vocabulary.atom_of(fact).args, vocabulary.content(fact).domain());
        let value = domain.zip(position).map(|(sort, position)| sort.nth(position));
        let first = self.ground.symmetry.canonical(&[&[agent], &args[..], value.as_slice()].concat());
        let fact = vocabulary.predicates[vocabulary.predicate_of(fact)].fact(first[1..].iter().copied());
        (
            fact,
            domain
                .zip(first.get(args.len() + 1))
                .map_or(position.unwrap_or(0), |(sort, &value)| sort.position(value)),
        )
    }

    /// The predicates of which something is inferred.
    fn leaking(&self) -> impl Iterator<Item = &'a Predicate> {
        let vocabulary = &self.ground.policy.vocabulary;
        let predicates = self.inferred.keys().map(|key| vocabulary.predicate_of(key.0)).dedup();
        predicates.map(|predicate| &vocabulary.predicates[predicate])
    }

    /// In steps, of [`Self::result_for`].
    pub fn result_cost(&self) -> usize {
        1 + self.leaking().map(|predicate| predicate.bits.len()).sum::<usize>()
    }

    pub fn result_for(&self, agent: Object) -> AgentAudit {
        let mut findings = Vec::new();
        for fact in self.leaking().flat_map(Predicate::facts) {
            let (first, readers) = (
                self.first(agent, fact, None).0,
                self.ground.readers.get(&fact).map_or(&[][..], Vec::as_slice),
            );
            let positions = match self.ground.policy.vocabulary.content(fact).kind() {
                Type::Object(sort) => (0..sort.size()).collect_vec(),
                _ => self.inferred.range((first, 0)..=(first, usize::MAX)).map(|entry| entry.0.1).collect(),
            };
            for position in positions.into_iter().rev() {
                let key = self.first(agent, fact, Some(position));
                let Some(Inferred { remembered, story }) = self.inferred.get(&key) else { continue };
                let concern = match (remembered, readers.iter().any(|&reader| reader != agent)) {
                    (true, _) => Concern::Remembered,
                    (false, true) => Concern::Withheld,
                    (false, false) => Concern::Unreadable,
                };
                let is_told = story.is_some() && (agent, key) == (self.agent, (fact, position));
                findings.push(Finding {
                    agent,
                    fact,
                    position,
                    concern,
                    guarded: readers.binary_search(&agent).is_ok(),
                    story: story.clone(),
                    is_told,
                });
            }
        }
        AgentAudit { agent, findings, reads: self.reads.clone(), varying: self.varying.clone() }
    }

    pub fn run(&mut self, meter: &Meter) -> Result<(), Halt> {
        meter.check()?;
        if let Some(whole) = meter
            .within(effort::ALL_FACTS_AT_ONCE, |meter| self.at_once(meter))
            .or_else(|halt| if let Halt::Limit(_) = halt { Ok(None) } else { Err(halt) })?
        {
            *self = whole;
            for (fact, position) in self.inferred.keys().copied().take(effort::STORIES).collect_vec() {
                // The findings stand even if a limit cuts their stories short.
                let run = meter.within(effort::ONE_FACT, |meter| self.leak(fact, Some(position), &[], meter));
                let Some(run) = unless_limited(run)? else { break };
                self.inferred.entry((fact, position)).or_default().story =
                    run.as_ref().and_then(Story::of).map(Arc::new);
            }
            return Ok(());
        }
        let predicates = self.ground.policy.vocabulary.predicates.iter();
        let facts = predicates.filter(|predicate| predicate.role == Role::Real).flat_map(Predicate::facts);
        let mut hard = Vec::new();
        for fact in facts {
            meter.tick()?;
            if self.first(self.agent, fact, None).0 == fact {
                hard.extend(
                    meter
                        .within(effort::ONE_FACT, |meter| self.examine(fact, meter))?
                        .is_none()
                        .then_some(fact),
                );
            }
        }
        hard.into_iter().try_for_each(|fact| self.examine(fact, meter))
    }

    fn at_once(&self, meter: &Meter) -> Result<Self, Halt> {
        let Ground { policy, origin, .. } = self.ground;
        let model =
            Model::new(policy, origin, &[self.agent], meter).map_err(|refusal| refusal.into_halt())?;
        let (machine, vocabulary) =
            (Abstraction::new(&model, &Visible::everything(&model), meter)?.machine, model.vocabulary());
        let signals: BTreeMap<_, _> = machine
            .readings
            .iter()
            .filter_map(|reading| Some((reading.local, reading.formulas().next()?)))
            .collect();
        let pairs: BTreeMap<_, _> =
            model.system.pair_ids().map(|id| (&model.system.pair(id).observable, id)).collect();
        let reading = |fact| {
            let signal = |local| signals.get(&local).copied().unwrap_or(Lit::FALSE);
            let [copy, sees] = pairs
                .get(&vocabulary.atom_of(fact))
                .map_or([Lit::FALSE; 2], |pair| pair.locals().map(signal));
            (sees, if vocabulary.content(fact).domain().is_none() { copy } else { Lit::FALSE })
        };
        let constants = model.with_constants(&Bits::with_capacity(model.bit_count));
        survey(&machine, vocabulary, meter, |survey| {
            let mut found = Self::new(self.ground, self.agent);
            for inference in survey.inferences(&[self.agent].into(), &reading, &constants)? {
                found.inferred.insert(
                    self.first(self.agent, inference.fact, Some(inference.position)),
                    Inferred { remembered: inference.remembered, story: None },
                );
            }
            for (&fact, readers) in &self.ground.readers {
                if readers.binary_search(&self.agent).is_ok()
                    && !found.reads.contains(&vocabulary.predicate_of(fact))
                    && survey.can_hold(reading(fact).0)?
                {
                    found.reads.insert(vocabulary.predicate_of(fact));
                }
            }
            for fact in survey.facts() {
                if !found.varying.contains(&vocabulary.predicate_of(fact)) && survey.varies(fact) {
                    found.varying.insert(vocabulary.predicate_of(fact));
                }
            }
            Ok(found)
        })
    }

    fn subject(&self, fact: Fact) -> Subject<'a> {
        Subject {
            policy: &self.ground.policy,
            agent: self.agent,
            atom: self.ground.policy.vocabulary.atom_of(fact),
        }
    }

    fn ever(&self, formula: Formula, meter: &Meter) -> Result<Run, Halt> {
        ever(&self.ground.policy, &self.ground.origin, formula, meter)
    }

    fn can(&self, formula: Formula, meter: &Meter) -> Result<bool, Halt> {
        self.ever(formula, meter).map(|run| run.verdict() == Verdict::Fails)
    }

    /// Whether the agent can know this value, or any but those `found`, while it may not read it.
    fn leak(&self, fact: Fact, position: Option<usize>, found: &[usize], meter: &Meter) -> Result<Run, Halt> {
        let (subject, vocabulary) = (self.subject(fact), &self.ground.policy.vocabulary);
        let others = found.iter().map(|&position| subject.is(vocabulary.number(fact, position)).negated());
        self.ever(
            all(others.chain([
                subject.is_seen().negated(),
                subject.is_known(position.map(|position| vocabulary.number(fact, position))),
            ])),
            meter,
        )
    }

    fn examine(&mut self, fact: Fact, meter: &Meter) -> Result<(), Halt> {
        let (subject, vocabulary) = (self.subject(fact), &self.ground.policy.vocabulary);
        let (predicate, is_truth) =
            (vocabulary.predicate_of(fact), vocabulary.content(fact).domain().is_none());
        let is_reader = self.ground.readers.get(&fact).is_some_and(|readers| readers.contains(&self.agent));
        if is_reader && !self.reads.contains(&predicate) && self.can(subject.is_seen(), meter)? {
            self.reads.insert(predicate);
        }
        if self.ground.model.constant(fact).is_some() {
            return Ok(());
        }
        let position_in = |run: &Run| {
            run.counterexample()
                .map(|(_, tree)| vocabulary.position(fact, &tree.nodes[tree.telling_node()].state.facts))
        };
        let some = position_in(&self.ever(Formula::Constant(true), meter)?).unwrap_or(0);
        if !self.can(subject.is(vocabulary.number(fact, some)).negated(), meter)? {
            return Ok(());
        }
        self.varying.insert(predicate);
        // A truth is asked value by value. Of a variable, any value is asked for that has not been found.
        let mut asks = if is_truth { vec![Some(0), Some(1)] } else { vec![None] };
        while let Some(ask) = asks.pop() {
            let found =
                self.inferred.range((fact, 0)..=(fact, usize::MAX)).map(|entry| entry.0.1).collect_vec();
            let run = self.leak(fact, ask, if is_truth { &[] } else { &found }, meter)?;
            let Some(position) = position_in(&run) else { continue };
            let unseen = |parts: [Formula; 2]| all(parts.into_iter().chain([subject.is_seen().negated()]));
            let remembered = ask == Some(1)
                && is_reader
                && !self.ground.policy.observer.unwrap_or_default().remembers()
                && !run.counterexample().is_some_and(|(problem, tree)| {
                    let pair = problem.system().find_pair(self.agent, &subject.atom);
                    pair.is_none_or(|pair| tree.nodes[tree.telling_node()].state.local(pair.copy()) == 0)
                })
                && !self.can(unseen([subject.copy(), subject.is(0)]), meter)?
                && !self.can(unseen([subject.copy().negated(), subject.is_known(Some(1))]), meter)?;
            self.inferred
                .insert((fact, position), Inferred { remembered, story: Story::of(&run).map(Arc::new) });
            asks.extend(ask.is_none().then_some(None));
        }
        Ok(())
    }
}
