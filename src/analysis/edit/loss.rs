//! How much an edit changes, on the states of some random runs of the policy as it stands. This ranks, and proves nothing.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::witness::{ground, walk};
use crate::budget::{Halt, Meter};
use crate::logic::Bits;
use crate::policy::{Class, Formula, Object, Policy};
use crate::refine::Run;
use crate::system::{Action, ActionId, Attempt, Pair, State, System};

// What each change counts for, in one case of a rule.
const HIDDEN: f64 = 1.0;
const OTHER_VALUE: f64 = 0.4;
const REFUSED: f64 = 1.0;
const ALLOWED: f64 = 0.5;
const OTHER_EFFECT: f64 = 0.25;

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Loss {
    /// The sum over the rules of the share of each one's cases that change.
    pub weight: f64,
    /// The commonest change, as a clause.
    pub example: Option<String>,
    /// The commonest of the actions that are allowed now and were not before.
    pub gained: Option<String>,
}

/// An action by its rule and instance, and whether it is refused.
type Step = (usize, usize, bool);

pub struct Scales {
    origin: String,
    pub system: System,
    states: Vec<Bits>,
    /// Those of the query.
    agents: Vec<Object>,
    /// The counterexample, if it is one run: its first facts, and its steps.
    run: Option<(Bits, Vec<Step>)>,
}

/// For each reading or action: its rule, in how many states it is a case, and the weight of its changes, by their kind.
#[derive(Clone, Default)]
struct Tally {
    rule: usize,
    cases: usize,
    changes: [f64; 3],
}

fn weight(tallies: &[Tally]) -> f64 {
    let rules = tallies.iter().into_group_map_by(|tally| tally.rule).into_iter().sorted_by_key(|rule| rule.0);
    let share = |(_, own): (_, Vec<&Tally>)| {
        own.iter().flat_map(|it| it.changes).sum::<f64>()
            / own.iter().map(|it| it.cases).sum::<usize>().max(1) as f64
    };
    rules.map(share).map(|share| share.min(1.0)).sum()
}

fn commonest(tallies: &[Tally], kind: usize) -> Option<usize> {
    tallies
        .iter()
        .rev()
        .position_max_by(|a, b| a.changes[kind].total_cmp(&b.changes[kind]))
        .map(|at| tallies.len() - 1 - at)
        .filter(|&at| tallies[at].changes[kind] > 0.0)
}

impl Scales {
    pub fn new(policy: &Arc<Policy>, failed: &Run, meter: &Meter) -> Result<Self, Halt> {
        let agents =
            failed.problem.as_ref().map(|problem| problem.system().agents.clone()).unwrap_or_default();
        let system = ground(policy, &failed.query.asking(Formula::Constant(true)), &agents, meter)?;
        let run = failed.counterexample().and_then(|(problem, tree)| {
            let last = tree.nodes.len() - 1;
            let is_plain =
                tree.run_to(last).len() == tree.nodes.len() && tree.loops.is_empty() && tree.plans.is_empty();
            let step = |step: Attempt| {
                (
                    problem.system().action(step.action).rule,
                    problem.system().action(step.action).instance,
                    step.refused,
                )
            };
            (is_plain && failed.query.class != Class::Ctlk).then(|| {
                (tree.nodes[0].state.facts.clone(), tree.actions_to(last).into_iter().map(step).collect())
            })
        });
        let states = walk(&system, meter)?.into_iter().map(|visit| visit.0.facts).collect();
        Ok(Self { origin: failed.query.text_asking("true"), system, states, agents, run })
    }

    pub fn ground(&self, edited: &Arc<Policy>, meter: &Meter) -> Result<Option<System>, Halt> {
        edited
            .parse_query("", &self.origin)
            .ok()
            .map(|origin| ground(edited, &origin, &self.agents, meter))
            .transpose()
    }

    /// Whether the counterexample then has other states, or shows the query's agents something else.
    pub fn disturbs(&self, edited: &System) -> bool {
        let seen_in = |system: &System| {
            let (start, steps) = self.run.as_ref()?;
            let step = |&(rule, instance, refused): &Step| {
                Some(Attempt { action: system.find_action(rule, instance)?, refused })
            };
            let states = system.run(start, &steps.iter().map(step).collect::<Option<Vec<_>>>()?)?;
            let view = |state: State| {
                (
                    system.locals_of(&self.agents).filter_map(|local| state.glimpse(local)).collect_vec(),
                    state.facts,
                )
            };
            Some(states.into_iter().map(view).collect_vec())
        };
        seen_in(edited).is_none_or(|after| Some(after) != seen_in(&self.system))
    }

    pub fn weigh(&self, new: &System, meter: &Meter) -> Result<Loss, Halt> {
        let old = &self.system;
        let key = |system: &System, pair: &Pair| {
            (
                pair.agent,
                system.vocabulary().symbol_name(pair.observable.symbol).to_owned(),
                pair.observable.args.clone(),
            )
        };
        let pairs: FxHashMap<_, _> =
            new.readable().map(|id| new.pair(id)).map(|pair| (key(new, pair), pair)).collect();
        let counterpart = |pair: &Pair| {
            let (agent, name, args) = key(old, pair);
            let with_viewer = (agent, name.clone(), [&[agent][..], &args].concat());
            pairs.get(&(agent, name, args)).or(pairs.get(&with_viewer)).copied()
        };
        let readings =
            old.readable().map(|id| old.pair(id)).map(|pair| (pair, counterpart(pair))).collect_vec();
        let actions = old
            .actions
            .iter()
            .map(|it| (it, new.find_action(it.rule, it.instance).map(|id| new.action(id))))
            .collect_vec();
        let mut reads = readings
            .iter()
            .map(|it| Tally { rule: it.0.rules.first().copied().unwrap_or(0), ..Tally::default() })
            .collect_vec();
        let mut deeds = actions.iter().map(|it| Tally { rule: it.0.rule, ..Tally::default() }).collect_vec();
        for state in self.states.iter().cloned().map(State::of_facts) {
            let (mut before, mut after) = (state.evaluator(&old.circuit), state.evaluator(&new.circuit));
            for ((pair, now), tally) in
                readings.iter().zip(&mut reads).filter(|it| before.holds(it.0.0.permission)).collect_vec()
            {
                tally.cases += 1;
                match now
                    .filter(|now| after.holds(now.permission))
                    .map(|now| now.value.value(|term| after.holds(term)))
                {
                    None => tally.changes[0] += HIDDEN,
                    Some(value) if value != pair.value.value(|term| before.holds(term)) => {
                        tally.changes[1] += OTHER_VALUE
                    }
                    Some(_) => {}
                }
            }
            let flips = |action: &Action, holds: &mut dyn FnMut(_) -> bool| {
                let effects = action
                    .transition
                    .effects
                    .iter()
                    .filter(|it| holds(it.value) != state.facts.contains(it.bit.index()));
                effects.map(|effect| effect.bit).collect_vec()
            };
            for ((action, now), tally) in actions.iter().zip(&mut deeds) {
                let [was, is] = [
                    before
                        .holds(action.transition.guard)
                        .then(|| flips(action, &mut |lit| before.holds(lit))),
                    now.filter(|now| after.holds(now.transition.guard))
                        .map(|now| flips(now, &mut |lit| after.holds(lit))),
                ];
                tally.cases += usize::from(was.iter().chain(&is).any(|flips| !flips.is_empty()));
                match (was, is) {
                    (Some(was), None) if !was.is_empty() => tally.changes[0] += REFUSED,
                    (Some(was), Some(is)) if was != is => {
                        tally.changes[1] += if is.is_empty() { REFUSED } else { OTHER_EFFECT }
                    }
                    (None, Some(is)) if !is.is_empty() => tally.changes[2] += ALLOWED,
                    _ => {}
                }
            }
            meter.spend(old.pairs.len() + old.actions.len())?;
        }
        let vocabulary = old.vocabulary();
        let read = |kind: usize, verb: &str| {
            let pair = readings[commonest(&reads, kind)?].0;
            Some(format!(
                "{} sometimes {verb} {}",
                vocabulary.object_name(pair.agent),
                vocabulary.atom_name(&pair.observable)
            ))
        };
        let action = |kind: usize| commonest(&deeds, kind).map(|at| old.action_name(ActionId(at)));
        let example = (action(0).map(|action| format!("{action} is sometimes refused")))
            .or(read(0, "cannot read"))
            .or(read(1, "reads another value of"))
            .or(action(1).map(|action| format!("{action} sometimes has another effect")));
        Ok(Loss { weight: weight(&reads) + weight(&deeds), example, gained: action(2) })
    }
}
