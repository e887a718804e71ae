//! The oracle's plans, by listing every set of states that a group can come to think possible.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use itertools::Itertools;
use serde_json::{Value, json};

use super::meaning::{OBSERVERS, local_name};
use super::oracle::States;
use super::runs::{typed, value_in_json};
use super::spec::{AGENT, Expr, OBJECTS};
use crate::policy::Observer;

const MOST_BELIEFS: usize = 1_500;

pub struct Game {
    pub group: Vec<usize>,
    probes: bool,
    beliefs: IndexSet<BTreeSet<usize>>,
    /// The belief at each point of the world.
    starts: Vec<usize>,
    /// For each belief and each action that the group may take there, the beliefs that can follow.
    choices: Vec<Vec<Vec<usize>>>,
}

impl Game {
    /// None if there are too many beliefs to list quickly.
    pub fn new(
        all: &States,
        group: &[usize],
        observer: Observer,
        starts: Vec<BTreeSet<usize>>,
    ) -> Option<Self> {
        let (views, probes) = (all.views(group, None), observer == Observer::Probing);
        let (mut beliefs, mut choices) = (IndexSet::new(), Vec::new());
        let starts = starts.into_iter().map(|belief| beliefs.insert_full(belief).0).collect();
        while choices.len() < beliefs.len() && beliefs.len() <= MOST_BELIEFS {
            let belief: BTreeSet<usize> = beliefs[choices.len()].clone();
            let own = all.actions.iter().positions(|action| group.contains(&action.0));
            let safe =
                own.filter(|&action| probes || belief.iter().all(|&from| all.moves[from][action].is_some()));
            let outcomes = |action: usize| {
                let seen = belief.iter().map(|&from| {
                    let (moved, heard) = (all.moves[from][action], all.heard(group, from, action));
                    let to = moved.unwrap_or(from);
                    ((moved.is_some(), views[to], heard), to)
                });
                let parts = seen.into_grouping_map().collect::<BTreeSet<_>>();
                parts.into_values().map(|part| beliefs.insert_full(part).0).collect()
            };
            choices.push(safe.map(outcomes).collect());
        }
        (choices.len() == beliefs.len()).then(|| Self {
            group: group.to_vec(),
            probes,
            beliefs,
            starts,
            choices,
        })
    }

    /// For each point, the least worst case of a plan that ends with the value known, which for a `truth` is true.
    pub fn steps(&self, all: &States, secret: &Expr, env: &[usize], truth: bool) -> Vec<Option<usize>> {
        let values = all.states.iter().map(|state| all.spec.value(secret, env, state)).collect_vec();
        let knows = |belief: &BTreeSet<usize>| {
            belief
                .iter()
                .map(|&state| values[state])
                .all_equal_value()
                .is_ok_and(|value| !truth || value == 1)
        };
        let mut steps = self.beliefs.iter().map(|belief| knows(belief).then_some(0)).collect_vec();
        for length in 1.. {
            let wins = |outcomes: &Vec<usize>| outcomes.iter().all(|&next| steps[next].is_some());
            let next = steps.iter().zip(&self.choices);
            let next = next
                .map(|(known, choices)| known.or(choices.iter().any(wins).then_some(length)))
                .collect_vec();
            if std::mem::replace(&mut steps, next) == steps {
                break;
            }
        }
        self.starts.iter().map(|&belief| steps[belief]).collect()
    }

    /// Follows the product's plan from each state that the group thinks possible, and gives its worst case.
    pub fn replay(&self, all: &States, point: usize, secret: &Expr, tree: &Value) -> usize {
        let follow = |&start: &usize| {
            let (mut state, mut stage, mut steps) = (start, tree, 0);
            while let Some(name) = stage["action"].as_str() {
                let action = all.actions.iter().position(|action| action.1 == name).expect("an action");
                let moved = all.moves[state][action];
                assert!(
                    self.group.contains(&all.actions[action].0) && (moved.is_some() || self.probes),
                    "{name}"
                );
                let fits = |branch: &&Value| {
                    let mut sights = branch["sees"].as_object().unwrap().iter();
                    branch["refused"] == moved.is_none()
                        && sights.all(|(local, value)| self.sight(all, state, action, local) == *value)
                };
                let branch = stage["branches"].as_array().unwrap().iter().filter(fits).exactly_one();
                (state, stage, steps) = (
                    moved.unwrap_or(state),
                    &branch.unwrap_or_else(|_| panic!("one branch"))["node"],
                    steps + 1,
                );
            }
            let value = all.spec.value(secret, &[], &all.states[state]);
            let fitting = [json!(value), json!(value == 1), json!(OBJECTS[AGENT].get(value as usize))];
            assert!(fitting.contains(&stage["knows"]) && stage["knows"] != false, "{stage} is not {value}");
            steps
        };
        self.beliefs[self.starts[point]].iter().map(follow).max().unwrap()
    }

    /// What a member's local shows after a step.
    fn sight(&self, all: &States, from: usize, action: usize, name: &str) -> Value {
        let state = &all.states[all.moves[from][action].unwrap_or(from)];
        for agent in (0..OBSERVERS).filter(|agent| self.group.contains(agent)) {
            if let Some(rest) = name.strip_prefix(&format!("told({}", OBJECTS[AGENT][agent])) {
                let place: usize = rest.trim_matches([',', ')']).parse().unwrap_or(1);
                return all.told[from][action][agent]
                    .get(place - 1)
                    .map_or(Value::Null, |told| typed(told.0, told.1));
            }
        }
        let mut own = all.spec.locals().into_iter().filter(|local| self.group.contains(&local.1.0));
        let local = own.find(|&local| local_name(local) == name).expect("a member's local");
        match (local.0, state.local(("sees", local.1)) == 1) {
            ("sees", is_shown) => json!(is_shown),
            (_, true) => value_in_json(local.1.1.0, state.local(local)),
            (_, false) => Value::Null,
        }
    }
}
