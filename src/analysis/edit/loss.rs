//! How much an edit changes, on the states of some random runs of the policy as it stands. This ranks, and proves nothing.

use std::sync::Arc;

use fastrand::Rng;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::analysis::probe::initial_states;
use crate::budget::{Halt, Meter, effort};
use crate::logic::Bits;
use crate::policy::{Formula, Policy, Query};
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

pub struct Scales {
    origin: String,
    system: System,
    states: Vec<Bits>,
}

fn ground(policy: &Arc<Policy>, origin: &Query, meter: &Meter) -> Result<System, Halt> {
    System::new(policy, origin, &policy.vocabulary.agents().take(effort::LOSS_AGENTS).collect_vec(), meter)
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
    pub fn new(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<Self, Halt> {
        let origin = query.asking(Formula::Constant(true));
        let (system, mut rng, mut states) = (ground(policy, &origin, meter)?, Rng::with_seed(0), Vec::new());
        let (starts, walks) = (initial_states(&system, 64, meter)?, effort::LOSS_STATES / effort::LOSS_WALK);
        for start in (0..walks).filter_map(|walk| starts.get(walk * starts.len() / walks)) {
            let mut state = system.start(start);
            for _ in 0..effort::LOSS_WALK {
                let Some(now) = state else { break };
                meter.spend(system.actions.len() + system.pairs.len())?;
                let draws =
                    (0..system.actions.len().min(200)).map(|_| ActionId(rng.usize(..system.actions.len())));
                state = draws
                    .filter_map(|action| system.step(&now, Attempt::taken(action)))
                    .find(|next| *next != now);
                states.push(now.facts);
            }
        }
        // A policy in which nothing happens is weighed on its initial states.
        states.extend(starts.into_iter().take(effort::LOSS_STATES.saturating_sub(states.len())));
        Ok(Self { origin: query.text_asking("true"), system, states })
    }

    pub fn weigh(&self, edited: &Arc<Policy>, meter: &Meter) -> Result<Loss, Halt> {
        let Ok(origin) = edited.parse_query("", &self.origin) else { return Ok(Loss::default()) };
        let (old, new) = (&self.system, ground(edited, &origin, meter)?);
        let key = |system: &System, pair: &Pair| {
            (
                pair.agent,
                system.vocabulary().symbol_name(pair.observable.symbol).to_owned(),
                pair.observable.args.clone(),
            )
        };
        let pairs: FxHashMap<_, _> =
            new.readable().map(|id| new.pair(id)).map(|pair| (key(&new, pair), pair)).collect();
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
