//! How much a narrowing takes away, on the states of some random runs of the policy as it stands.

use std::sync::Arc;

use fastrand::Rng;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::analysis::initial_states;
use crate::budget::{Halt, Meter, effort};
use crate::logic::Bits;
use crate::policy::{Formula, Policy, Query};
use crate::system::{ActionId, Attempt, State, System};

#[derive(Clone, Debug, Default, PartialEq)]
pub struct Loss {
    /// The shares of the readings that are gone or differ, and of the actions that are no longer allowed.
    pub reads: f64,
    pub actions: f64,
    /// The share of the readings that are gone.
    gone: f64,
    /// The commonest loss, as a clause.
    pub example: Option<String>,
    /// The commonest of the actions that are allowed now and were not before.
    pub gained: Option<String>,
    /// Whether some action rule is left with only the cases in which it changes nothing.
    pub idles_a_rule: bool,
}

impl Loss {
    /// A reading that shows less is worth half of one that is whole, and an action twice as much.
    pub fn weight(&self) -> f64 {
        (self.reads + self.gone) / 2.0 + 2.0 * self.actions
    }
}

pub struct Scales {
    origin: Query,
    system: System,
    states: Vec<Bits>,
}

fn ground(policy: &Arc<Policy>, origin: &Query, meter: &Meter) -> Result<System, Halt> {
    System::new(policy, origin, &policy.vocabulary.agents().take(effort::LOSS_AGENTS).collect_vec(), meter)
}

impl Scales {
    pub fn new(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<Self, Halt> {
        let origin = query.asking(Formula::Constant(true));
        let (system, mut rng, mut states) = (ground(policy, &origin, meter)?, Rng::with_seed(0), Vec::new());
        let starts = initial_states(&system, 64, meter)?;
        for start in (0..effort::LOSS_STATES / effort::LOSS_WALK)
            .filter_map(|walk| starts.get(walk * starts.len() * effort::LOSS_WALK / effort::LOSS_STATES))
        {
            let mut state = system.start(start);
            for _ in 0..effort::LOSS_WALK {
                let Some(now) = state else { break };
                meter.spend(system.actions.len() + system.pairs.len())?;
                let steps = (0..system.actions.len().min(200)).filter_map(|_| {
                    system.step(&now, Attempt::taken(ActionId(rng.usize(..system.actions.len()))))
                });
                state = steps.into_iter().find(|next| *next != now);
                states.push(now.facts);
            }
        }
        Ok(Self { origin, system, states })
    }

    pub fn weigh(&self, narrowed: &Arc<Policy>, meter: &Meter) -> Result<Loss, Halt> {
        let (old, new) = (&self.system, ground(narrowed, &self.origin, meter)?);
        let pairs: FxHashMap<_, _> =
            new.pairs.iter().map(|pair| ((pair.agent, &pair.observable), pair)).collect();
        let (mut lost_reads, mut lost_actions, mut totals) =
            (vec![0; old.pairs.len()], vec![0; old.actions.len()], [0, 0]);
        let (mut works, mut gone) = (FxHashMap::<_, bool>::default(), 0);
        let mut gained = vec![0; old.actions.len()];
        for state in self.states.iter().cloned().map(State::of_facts) {
            let (mut before, mut after) = (state.evaluator(&old.circuit), state.evaluator(&new.circuit));
            for (pair, lost) in old.readable().map(|id| old.pair(id)).zip(&mut lost_reads) {
                if before.holds(pair.permission) {
                    let now = pairs
                        .get(&(pair.agent, &pair.observable))
                        .filter(|pair| after.holds(pair.permission));
                    *lost += usize::from(
                        now.map(|pair| pair.value.value(|term| after.holds(term)))
                            != Some(pair.value.value(|term| before.holds(term))),
                    );
                    gone += usize::from(now.is_none());
                    totals[0] += 1;
                }
            }
            for ((action, lost), gained) in old.actions.iter().zip(&mut lost_actions).zip(&mut gained) {
                let effects = &action.transition.effects;
                if effects
                    .iter()
                    .all(|effect| before.holds(effect.value) == state.facts.contains(effect.bit.index()))
                {
                    continue;
                }
                let is_kept = new
                    .find_action(action.rule, action.instance)
                    .is_some_and(|id| after.holds(new.action(id).transition.guard));
                if !before.holds(action.transition.guard) {
                    *gained += usize::from(is_kept);
                    continue;
                }
                *lost += usize::from(!is_kept);
                *works.entry(action.rule).or_default() |= is_kept;
                totals[1] += 1;
            }
            meter.spend(old.pairs.len() + old.actions.len())?;
        }
        let commonest =
            |lost: &[usize]| lost.iter().position_max_by_key(|&&lost| lost).filter(|&at| lost[at] > 0);
        let read = commonest(&lost_reads).map(|at| {
            format!(
                "{} sometimes {} {}",
                old.vocabulary().object_name(old.pairs[at].agent),
                if gone > 0 { "cannot read" } else { "reads another value of" },
                old.vocabulary().atom_name(&old.pairs[at].observable)
            )
        });
        let example = commonest(&lost_actions)
            .map(|at| format!("{} is sometimes refused", old.action_name(ActionId(at))))
            .or(read);
        let share =
            |lost: Vec<usize>, total: usize| lost.into_iter().sum::<usize>() as f64 / total.max(1) as f64;
        Ok(Loss {
            reads: share(lost_reads, totals[0]),
            actions: share(lost_actions, totals[1]),
            gone: share(vec![gone], totals[0]),
            example,
            gained: commonest(&gained).map(|at| old.action_name(ActionId(at))),
            idles_a_rule: works.values().any(|works| !works),
        })
    }
}
