//! What the rules are seen to do on random runs. Whatever is seen needs no search.

use std::sync::Arc;

use fastrand::Rng;
use rustc_hash::FxHashSet;

use crate::analysis::probe::initial_states;
use crate::budget::{Halt, Meter, effort};
use crate::policy::{Object, Policy, Query};
use crate::system::{ActionId, Attempt, State, System};

/// One thing that a rule can do. Values go by their names.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Deed {
    /// It changes a row of this predicate or variable, to this value or to any.
    Make(String, Option<String>),
    Tell(Option<String>),
    /// To this agent or to any.
    Show(Sight, Option<String>),
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Sight {
    Anything,
    NotZero,
    Value(String),
}

impl Sight {
    pub(super) fn name(self) -> Option<String> {
        if let Self::Value(name) = self { Some(name) } else { None }
    }
}

/// A step, unless the run has ended, and the state before it.
pub type Visit = (State, Option<(ActionId, State)>);

pub fn ground(policy: &Arc<Policy>, origin: &Query, more: &[Object], meter: &Meter) -> Result<System, Halt> {
    let agents = policy.vocabulary.agents().take(effort::LOSS_AGENTS).chain(more.iter().copied());
    System::new(
        policy,
        origin,
        &agents.collect::<std::collections::BTreeSet<_>>().into_iter().collect::<Vec<_>>(),
        meter,
    )
}

/// Each rule is drawn as often as any other, however many instances it has.
pub fn walk(system: &System, meter: &Meter) -> Result<Vec<Visit>, Halt> {
    let (starts, walks) = (initial_states(system, 64, meter)?, effort::LOSS_STATES / effort::LOSS_WALK);
    let ids: Vec<_> = system.action_ids().collect();
    let rules: Vec<_> = ids.chunk_by(|&a, &b| system.action(a).rule == system.action(b).rule).collect();
    let (mut rng, mut visits) = (Rng::with_seed(0), Vec::new());
    for start in (0..walks).filter_map(|walk| starts.get(walk * starts.len() / walks)) {
        let mut state = system.start(start);
        for _ in 0..effort::LOSS_WALK {
            let Some(now) = state else { break };
            let mut draws = (0..(4 * ids.len()).min(400))
                .filter_map(|_| rng.choice(&rules).and_then(|own| rng.choice(*own)).copied());
            let step = draws.find_map(|id| {
                Some((id, system.step(&now, Attempt::taken(id)).filter(|next| *next != now)?))
            });
            meter.spend(system.actions.len() + system.pairs.len())?;
            state = step.as_ref().map(|step| step.1.clone());
            visits.push((now, step));
        }
    }
    // A policy in which little happens is seen in its initial states.
    let more = starts
        .iter()
        .filter_map(|start| system.start(start))
        .take(effort::LOSS_STATES.saturating_sub(visits.len()));
    visits.extend(more.map(|state| (state, None)));
    Ok(visits)
}

/// Each with the name of its rule.
pub fn witnessed(system: &System, meter: &Meter) -> Result<FxHashSet<(String, Deed)>, Halt> {
    let (policy, vocabulary) = (&system.policy, system.vocabulary());
    let (mut changes, mut messages, mut sights) =
        (FxHashSet::default(), FxHashSet::default(), FxHashSet::default());
    for (state, step) in walk(system, meter)? {
        let mut now = state.evaluator(&system.circuit);
        // Of several rules for one observable, it is not known which has shown it.
        for pair in system.readable().map(|id| system.pair(id)).filter(|pair| pair.rules.len() == 1) {
            if now.holds(pair.permission) && vocabulary.inbox(pair.observable.symbol).is_none() {
                sights.insert((pair.rules[0], pair.agent, pair.value.value(|term| now.holds(term)) as i64));
            }
        }
        let Some((action, next)) = step else { continue };
        let rule = system.action(action).rule;
        changes
            .extend(vocabulary.changes(&state.facts, &next.facts).into_iter().map(|change| (rule, change)));
        messages.extend(
            system
                .received(&state, Attempt::taken(action))
                .iter()
                .map(|it| (rule, vocabulary.message_name(Some(it.message)))),
        );
    }
    let mut seen = FxHashSet::default();
    let action = |rule: usize| policy.actions[rule].head.name.clone();
    for (rule, (fact, position)) in changes {
        let (name, value) = (
            &vocabulary.predicates[vocabulary.predicate_of(fact)].name,
            vocabulary.position_name(fact, position),
        );
        seen.extend([Some(value), None].map(|value| (action(rule), Deed::Make(name.clone(), value))));
    }
    for (rule, message) in messages {
        seen.extend([Some(message), None].map(|message| (action(rule), Deed::Tell(message))));
    }
    for (rule, agent, value) in sights {
        let (rule, agent) = (&policy.reads[rule], vocabulary.object_name(agent).into_owned());
        let name = vocabulary.value_name(vocabulary.kind(rule.subject.symbol), value);
        for shown in
            [Sight::Anything, Sight::Value(name)].into_iter().chain((value != 0).then_some(Sight::NotZero))
        {
            seen.extend(
                [Some(agent.clone()), None]
                    .map(|agent| (rule.head.name.clone(), Deed::Show(shown.clone(), agent))),
            );
        }
    }
    Ok(seen)
}
