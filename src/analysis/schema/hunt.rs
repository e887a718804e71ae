//! A shortest run to a goal of a scenario, or a checked proof that there is none.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::budget::{Halt, Meter};
use crate::engine::sat::{Steered, reach_with_inputs};
use crate::import::postgres::meaning::Machine;
use crate::import::postgres::value::Value;
use crate::import::postgres::world::{Door, Goal, Move, Part, Person, Right, Step, System, chosen};
use crate::logic::{Cube, Evaluator, Rewriter, Sliced, Transition, TransitionSystem, Var};
use crate::proof::{Circuit, Lit, invariant};
use crate::syntax::Span;

/// A move, by its place among the scenario's, with a value for each blank.
pub type Play = (usize, Vec<Value>);

/// Its last move reaches the goal.
pub struct Lead {
    pub plays: Vec<Play>,
    pub goal: Goal,
}

/// What has been reported, and is left out of the search for the next finding. They bind nobody but Mallory.
#[derive(Clone, Default)]
pub struct Bans {
    /// Statements with these values.
    pub steps: Vec<(Door, Vec<(Part, Value)>)>,
    pub gains: FxHashSet<(Door, Right)>,
    pub havocs: BTreeSet<Span>,
    /// No run may rest on what is not modelled.
    pub doubts: bool,
}

impl Bans {
    /// Where a move is not banned.
    fn allow(&self, play: &Move, step: &Step, circuit: &mut Circuit) -> Lit {
        let mut banned = step.doubts.iter().filter(|_| self.doubts).map(|doubt| doubt.1).collect_vec();
        for (_, values) in
            self.steps.iter().filter(|ban| ban.0 == play.door && play.actor != Some(Person::Ann))
        {
            let has = |(part, value): &(Part, Value)| {
                Some(step.values[play.blanks.iter().position(|blank| blank.part == *part)?].is(value))
            };
            banned.push(circuit.and(values.iter().filter_map(has)));
        }
        !circuit.or(banned)
    }

    fn covers(&self, door: Door, goal: &Goal) -> bool {
        match goal {
            Goal::Gain(gain) => self.gains.contains(&(door, gain.right)),
            Goal::Havoc(span) => self.havocs.contains(span),
            Goal::Membership => false,
        }
    }
}

/// The part of a system on which some goals depend, in a circuit of its own.
struct Cone {
    circuit: Circuit,
    system: TransitionSystem,
    /// For each action, its move.
    moves: Vec<usize>,
    /// Each with a move that has it, and its place among that move's.
    goals: IndexMap<Lit, (usize, usize)>,
}

fn cone(system: &mut System, bans: &Bans, meter: &Meter) -> Result<Cone, Halt> {
    let (moves, System { circuit: whole, steps, .. }) = (system.scenario.moves, &mut *system);
    let allowed = moves.iter().zip(&*steps).map(|(play, step)| bans.allow(play, step, whole)).collect_vec();
    let (mut goals, mut writers) = (IndexMap::new(), FxHashMap::<Var, Vec<usize>>::default());
    for (index, step) in steps.iter().enumerate().filter(|(index, _)| allowed[*index] != Lit::FALSE) {
        step.transition.written().for_each(|bit| writers.entry(bit).or_default().push(index));
        for (place, (_, lit)) in
            step.goals.iter().enumerate().filter(|(_, goal)| !bans.covers(moves[index].door, &goal.0))
        {
            goals.entry(whole.and([*lit, allowed[index]])).or_insert((index, place));
        }
    }
    let (mut open, mut seen, mut bits, mut needed) =
        (goals.keys().copied().collect_vec(), FxHashSet::default(), BTreeSet::new(), BTreeSet::new());
    while !open.is_empty() {
        let new = whole
            .support_beyond(open.drain(..), &mut seen)
            .into_iter()
            .filter(|&bit| !Machine::is_input(bit) && bits.insert(bit));
        for (bit, &index) in
            new.flat_map(|bit| writers.get(&bit).into_iter().flatten().map(move |index| (bit, index)))
        {
            open.extend(steps[index].transition.writes(bit));
            open.extend(
                [steps[index].transition.guard, allowed[index]]
                    .into_iter()
                    .filter(|_| !needed.contains(&index)),
            );
            needed.insert(index);
        }
    }
    meter.spend(4 * seen.len())?;
    let (mut circuit, mut copier) = (Circuit::default(), Rewriter::from(&*whole));
    let action = |&index: &usize| {
        let Transition { guard, effects } = &steps[index].transition;
        let effects = effects.iter().copied().filter(|effect| bits.contains(&effect.bit)).collect();
        let (action, allowed) = (
            Transition::<Sliced> { guard: *guard, effects }.map(|lit| copier.copy(&mut circuit, lit)),
            copier.copy(&mut circuit, allowed[index]),
        );
        Transition { guard: circuit.and([action.guard, allowed]), ..action }
    };
    let actions = needed.iter().map(action).collect_vec();
    let goals = goals.into_iter().map(|(lit, place)| (copier.copy(&mut circuit, lit), place)).collect();
    let init = bits.iter().map(|&bit| !circuit.leaf(bit)).collect();
    let bit_count = system.bit_count;
    Ok(Cone {
        circuit,
        system: TransitionSystem { bit_count, init, actions, ..Default::default() },
        moves: needed.into_iter().collect(),
        goals,
    })
}

/// None if there is none with fewer moves than `deepest`.
pub fn find(system: &mut System, bans: &Bans, deepest: usize, meter: &Meter) -> Result<Option<Lead>, Halt> {
    let Cone { mut circuit, system: sliced, moves, goals } = cone(system, bans, meter)?;
    let lits = goals.keys().copied().collect_vec();
    match reach_with_inputs(sliced.clone(), Machine::is_input, &mut circuit, &lits, deepest, meter)? {
        Steered::NotSoon => Ok(None),
        Steered::Never(lemmas) => {
            invariant::confirm(&lemmas.cubes().cloned().collect_vec(), &sliced, &mut circuit, &lits, meter)
                .map(|()| None)
        }
        Steered::By { steps, goal, inputs } => {
            let (last, place) = goals[goal];
            let play = |(index, inputs): (usize, &Cube)| {
                let set: FxHashSet<_> = inputs
                    .iter()
                    .filter_map(|&lit| circuit.as_literal(lit))
                    .filter(|input| input.1)
                    .map(|input| input.0)
                    .collect();
                let holds = |lit| Evaluator::new(&system.circuit, |bit| Some(set.contains(&bit))).holds(lit);
                (index, system.steps[index].values.iter().map(|value| chosen(value, holds)).collect())
            };
            let plays =
                steps.into_iter().map(|step| moves[step]).chain([last]).zip(&inputs).map(play).collect();
            Ok(Some(Lead { plays, goal: system.steps[last].goals[place].0.clone() }))
        }
    }
}
