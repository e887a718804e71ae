//! The explicit states of an abstract model, as far as they have been looked at.

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;

use crate::engine::ClassId;
use crate::logic::{Bits, Var};
use crate::model::Model;
use crate::refine::{Abstraction, Round};

/// States keep their numbers, and those of the round's tree come first.
#[derive(Clone, Debug)]
pub struct StateGraph {
    pub states: IndexSet<Bits>,
}

impl StateGraph {
    pub fn new(round: &Round) -> Self {
        let in_tree = round.tree.iter().flat_map(|tree| &tree.nodes).map(|node| &node.state);
        Self { states: in_tree.chain(&round.extent.initial_states).cloned().collect() }
    }

    pub fn number(&mut self, state: Bits) -> usize {
        self.states.insert_full(state).0
    }

    /// Up to `limit` successors, each with the classes that lead there, and how many moves were left out.
    pub fn successors(
        &mut self,
        abstraction: &Abstraction,
        from: usize,
        limit: usize,
    ) -> (Vec<(usize, Vec<ClassId>)>, usize) {
        let state = self.states[from].clone();
        let mut by_effect: IndexMap<_, Vec<_>> = IndexMap::new();
        abstraction.machine.enabled(&state).into_iter().for_each(|class| {
            by_effect.entry(abstraction.machine.class(class).effect).or_default().push(class)
        });
        let left_out = by_effect.len().saturating_sub(limit);
        let mut targets: IndexMap<_, Vec<_>> = IndexMap::new();
        for classes in by_effect.into_values().take(limit) {
            targets
                .entry(self.number(abstraction.machine.apply(classes[0], &state)))
                .or_default()
                .extend(classes);
        }
        (targets.into_iter().collect(), left_out)
    }

    /// The edges among the first `limit` states, found breadth first.
    pub fn edges(&mut self, abstraction: &Abstraction, limit: usize) -> Vec<(usize, usize, Vec<ClassId>)> {
        let mut edges = Vec::new();
        let mut from = 0;
        while from < self.states.len().min(limit) {
            let (successors, _) = self.successors(abstraction, from, usize::MAX);
            edges.extend(
                successors.into_iter().filter(|(to, _)| *to < limit).map(|(to, classes)| (from, to, classes)),
            );
            self.states.truncate(self.states.len().min(limit.max(from + 1)));
            from += 1;
        }
        edges
    }

    /// The rules that the classes' members come from.
    pub fn rule_names(model: &Model, abstraction: &Abstraction, classes: &[ClassId]) -> String {
        let members = classes.iter().flat_map(|&class| &abstraction.machine.class(class).members);
        let rules = members.map(|&member| model.system.action(model.actions[member].id).rule).unique();
        rules.map(|rule| &model.system.policy.actions[rule].head.name).join("/")
    }

    /// The true visible facts, and the copies that are only remembered.
    pub fn describe(model: &Model, abstraction: &Abstraction, state: &Bits) -> Vec<String> {
        let memory = abstraction.machine.readings.iter().flat_map(|reading| &reading.memory);
        Self::describe_part(
            model,
            abstraction,
            state,
            &abstraction.machine.facts.iter().chain(memory).copied().sorted().collect_vec(),
        )
    }

    /// The same, as far as it is about these bits, which are in order.
    pub fn describe_part(
        model: &Model,
        abstraction: &Abstraction,
        state: &Bits,
        bits: &[Var],
    ) -> Vec<String> {
        let (machine, vocabulary) = (&abstraction.machine, model.vocabulary());
        let whole = model.with_constants(state);
        let facts =
            model.facts_of(bits.iter().copied().filter(|&bit| model.is_fact(bit))).filter_map(|fact| {
                let position = vocabulary.position(fact, &whole);
                (position > 0 || vocabulary.content(fact).domain().is_some())
                    .then(|| vocabulary.literal_name(fact, position))
            });
        let stale = machine.readings.iter().filter(|reading| {
            reading
                .memory
                .iter()
                .any(|memory| state.contains(memory.index()) && bits.binary_search(memory).is_ok())
        });
        facts
            .chain(
                stale.map(|reading| {
                    model.system.local_with_value(reading.local, machine.value(reading, state))
                }),
            )
            .collect()
    }
}
