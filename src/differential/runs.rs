//! Replays the product's counterexamples in the oracle.

use itertools::Itertools;
use serde_json::{Map, Value, json};

use super::meaning::{Ground, State, ground_atom};
use super::oracle::World;
use super::spec::{AGENT, Kind, OBJECTS, SYMBOLS};

pub fn value_in_json(symbol: usize, value: i64) -> Value {
    typed(SYMBOLS[symbol].2, value)
}

pub fn typed(kind: Kind, value: i64) -> Value {
    match kind {
        Kind::Truth => json!(value == 1),
        Kind::Number(..) => json!(value),
        Kind::Object(sort) => json!(OBJECTS[sort][value as usize]),
    }
}

fn strings(list: &Value) -> impl Iterator<Item = &str> {
    list.as_array().unwrap().iter().map(|item| item.as_str().unwrap())
}

pub fn has_facts(state: &State, node: &Value) -> bool {
    let name = |fact: &Ground| ground_atom(*fact).to_string();
    let (truths, variables): (Vec<_>, Vec<_>) =
        state.facts.iter().partition(|(fact, _)| SYMBOLS[fact.0].2 == Kind::Truth);
    let values: Map<_, _> =
        variables.into_iter().map(|(fact, &value)| (name(fact), value_in_json(fact.0, value))).collect();
    truths
        .into_iter()
        .filter(|truth| *truth.1 == 1)
        .map(|truth| name(truth.0))
        .sorted()
        .eq(strings(&node["facts"]).sorted())
        && values == node["values"].as_object().cloned().unwrap_or_default()
}

/// A run in the oracle.
#[derive(Clone)]
pub struct Walk {
    pub start: usize,
    pub actions: Vec<usize>,
    pub point: usize,
}

impl Walk {
    fn from(world: &World, node: &Value) -> Self {
        let start = (0..world.all.initial)
            .find(|&point| has_facts(world.state(point), node))
            .expect("an initial state");
        Self { start, actions: Vec::new(), point: start }
    }

    fn take(mut self, world: &World, name: &str, refused: &Value) -> Self {
        let action = world.all.actions.iter().position(|action| action.1 == name).expect("an action");
        assert_eq!(world.all.moves[world.points[self.point].0][action].is_none(), *refused == true, "{name}");
        self.point = world.moves[self.point][action].expect("a possible step");
        self.actions.push(action);
        self
    }

    /// Its last steps come back to the same facts, and serve every fair action, if only in passing.
    fn assert_fair_loop(&self, world: &World, steps: usize) {
        let mut points = vec![self.start];
        self.actions.iter().for_each(|&action| points.extend(world.moves[points[points.len() - 1]][action]));
        let (points, actions) =
            (&points[self.actions.len() - steps..], &self.actions[self.actions.len() - steps..]);
        assert_eq!(world.state(points[0]).facts, world.state(self.point).facts);
        for fair in world.fair_actions() {
            let is_idle = |&point: &usize| {
                world.moves[point][fair].is_none_or(|to| world.state(to).facts == world.state(point).facts)
            };
            assert!(
                actions.contains(&fair) || points.iter().any(is_idle),
                "{:?} waits",
                world.all.actions[fair]
            );
        }
    }
}

/// Each node of a JSON counterexample, with the run to it.
pub fn replay<'a>(world: &World, root: &'a Value) -> Vec<(&'a Value, Walk)> {
    let mut nodes = vec![(root, Walk::from(world, root))];
    let mut done = 0;
    while let Some((node, here)) = nodes.get(done).cloned() {
        assert!(has_facts(world.state(here.point), node));
        if let Some(back) = node["loop"].as_u64() {
            here.assert_fair_loop(world, back as usize);
        }
        for edge in node["next"].as_array().unwrap() {
            if let Some(action) = edge["action"].as_str() {
                let there = here.clone().take(world, action, &edge["refused"]);
                assert!(
                    world.is_followed(there.actions[here.actions.len()]),
                    "{action} is nobody's who acts"
                );
                nodes.push((&edge["node"], there));
                continue;
            }
            let steps = strings(&edge["run"]["actions"]).enumerate();
            let there = steps.fold(Walk::from(world, &edge["run"]), |walk, (index, action)| {
                walk.take(world, action, &edge["run"]["refused"][index])
            });
            let group = OBJECTS[AGENT]
                .iter()
                .positions(|agent| strings(&edge["agents"]).contains(agent))
                .collect_vec();
            let [ours, theirs] = [&here, &there].map(|walk| {
                world.trace(&group, walk.start, &walk.actions).ok_or(world.locals(&group, walk.point))
            });
            assert_eq!(ours, theirs);
            nodes.push((&edge["node"], there));
        }
        done += 1;
    }
    nodes
}
