//! The reachable states of a machine, and movement among them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::compile::Compiler;
use super::image::{Direction, Relations, Sweep};
use super::layout::{Layout, Slot};
use super::table::{Node, ONE, Table, ZERO};
use super::{Machine, Set, order};
use crate::budget::{Halt, Meter, Phase};
use crate::logic::{Bits, Lit};
use crate::policy::Vocabulary;
use crate::system::Group;

/// Runs `work` on the machine's state space.
///
/// The order decides everything and can only be guessed, so the best few guesses race.
/// `work` may therefore be started several times, on several threads.
pub fn explore<T: Send>(
    machine: &Machine,
    vocabulary: &Vocabulary,
    meter: &Meter,
    work: impl Fn(&mut Space) -> Result<T, Halt> + Sync,
) -> Result<T, Halt> {
    let orders = order::candidates(machine, vocabulary, meter)?;
    meter.check()?;
    meter.race(orders.len(), |way, meter| {
        work(&mut Space::new(machine, Layout::new(machine, &orders[way])?, meter)?)
    })
}

pub struct Space<'a> {
    pub machine: &'a Machine,
    pub meter: &'a Meter,
    pub initial: Set,
    pub reachable: Set,
    pub(super) layout: Arc<Layout>,
    pub(super) table: Table<'a>,
    /// For each coalition, the reachable states together with its signals.
    pub(super) signalled: FxHashMap<Group, Set>,
    compiler: Compiler,
    relations: Relations,
}

/// For each number of moves, the states that are at most that far from a goal.
pub struct Distances {
    layers: Vec<Node>,
    /// The sources that are nearest to the goal.
    pub starts: Set,
}

impl Distances {
    pub fn moves(&self) -> usize {
        self.layers.len() - 1
    }
}

impl<'a> Space<'a> {
    fn new(machine: &'a Machine, layout: Layout, meter: &'a Meter) -> Result<Self, Halt> {
        meter.enter(Phase::Exploring);
        let (mut table, mut compiler) = (Table::new(meter), Compiler::default());
        let level = |var| layout.level(Slot::State(var));
        let mut compile = |table: &mut Table, lit| compiler.compile(table, &machine.circuit, lit, &level);
        let mut relations = Vec::new();
        for step in &machine.moves {
            let mut parts = vec![compile(&mut table, step.guard)];
            parts.extend(step.effects.iter().map(|&(fact, value)| table.literal(level(fact) + 1, value)));
            for &(memory, lit) in &step.updates {
                let (next, value) = (table.literal(level(memory) + 1, true), compile(&mut table, lit));
                parts.push(table.iff(next, value));
            }
            relations.push(table.fold(parts, ONE, Table::and));
        }
        let relations = Relations::new(&table, relations);
        let conjuncts = machine.init.iter().map(|&lit| compile(&mut table, lit)).collect();
        let initial = table.fold(conjuncts, ONE, Table::and);
        let reachable = Sweep::closure(&mut table, &relations, Direction::Forward, initial, ONE);
        meter.enter(Phase::Checking);
        Ok(Self {
            machine,
            meter,
            initial: Set::export(&table, initial, layout.slots.len())?,
            reachable: Set::export(&table, reachable, layout.slots.len())?,
            layout: Arc::new(layout),
            table,
            signalled: FxHashMap::default(),
            compiler,
            relations,
        })
    }

    pub(super) fn compile(&mut self, lit: Lit) -> Node {
        let level = |var| self.layout.level(Slot::State(var));
        self.compiler.compile(&mut self.table, &self.machine.circuit, lit, &level)
    }

    pub(super) fn export(&self, node: Node) -> Result<Set, Halt> {
        Set::export(&self.table, node, self.layout.slots.len())
    }

    /// The reachable states in which a formula of the machine holds.
    pub fn satisfying(&mut self, lit: Lit) -> Result<Set, Halt> {
        let node = self.compile(lit);
        Ok(self.export(node)?.and(&self.reachable, self.meter))
    }

    pub fn complement(&self, set: &Set) -> Set {
        self.reachable.minus(set, self.meter)
    }

    /// The reachable states with a successor in `set`, idling included.
    pub fn before(&mut self, set: &Set) -> Result<Set, Halt> {
        let [set, within] = [set, &self.reachable].map(|set| set.import(&mut self.table));
        let before = Sweep::step_back(&mut self.table, &self.relations, set, within);
        self.export(before)
    }

    /// The states from which some path through `through` leads to `goal`.
    pub fn leading_to(&mut self, goal: &Set, through: &Set) -> Result<Set, Halt> {
        let [goal, through] = [goal, through].map(|set| set.import(&mut self.table));
        let within = self.table.or(goal, through);
        let closure = Sweep::closure(&mut self.table, &self.relations, Direction::Backward, goal, within);
        self.export(closure)
    }

    /// Searches back from `goal` through `through` until it meets `sources`.
    pub fn distances(&mut self, sources: &Set, through: &Set, goal: &Set) -> Result<Distances, Halt> {
        let [sources, through, mut layer] = [sources, through, goal].map(|set| set.import(&mut self.table));
        let mut layers = Vec::new();
        while layers.last() != Some(&layer) && !self.meter.is_halted() {
            layers.push(layer);
            let starts = self.table.and(layer, sources);
            if starts != ZERO {
                return Ok(Distances { layers, starts: self.export(starts)? });
            }
            layer = Sweep::step_back(&mut self.table, &self.relations, layer, through);
        }
        Err(Halt::Internal("no path leads to a state that was found reachable"))
    }

    pub fn is_within(&self, distances: &Distances, moves: usize, state: &Bits) -> bool {
        self.table.contains(distances.layers[moves], |level| self.layout.read(state, level as usize / 2))
    }

    pub fn contains(&self, set: &Set, state: &Bits) -> bool {
        set.contains(|position| self.layout.read(state, position))
    }

    pub fn singleton(&mut self, state: &Bits) -> Result<Set, Halt> {
        let positions = (0..self.layout.slots.len()).filter(|&position| !self.layout.is_signal(position));
        let literals = positions
            .map(|position| self.table.literal(2 * position as u32, self.layout.read(state, position)));
        let literals = literals.collect();
        let node = self.table.fold(literals, ONE, Table::and);
        self.export(node)
    }

    /// The member that differs least from `wanted`.
    pub fn nearest(&self, set: &Set, wanted: &Bits) -> Result<Bits, Halt> {
        let departures = set.departures(|position| self.layout.read(wanted, position));
        let mut state = wanted.clone();
        for position in departures.ok_or(Halt::Internal("a state was wanted from an empty set"))? {
            if let Slot::State(var) = self.layout.slots[position] {
                state.toggle(var.index());
            }
        }
        Ok(state)
    }

    /// Some initial states, at most `limit`.
    pub fn initial_states(&mut self, limit: usize) -> Result<Vec<Bits>, Halt> {
        let (mut rest, mut states) = (self.initial.clone(), Vec::new());
        while !rest.is_empty() && states.len() < limit {
            let state = self.nearest(&rest, &Bits::with_capacity(self.machine.var_count))?;
            rest = rest.minus(&self.singleton(&state)?, self.meter);
            states.push(state);
        }
        Ok(states)
    }

    pub fn keep_reachable(&self) -> Reachable {
        Reachable { set: self.reachable.clone(), layout: self.layout.clone() }
    }
}

/// The reachable set alone, which outlives its space.
#[derive(Clone, Debug)]
pub struct Reachable {
    set: Set,
    layout: Arc<Layout>,
}

impl Reachable {
    pub fn contains(&self, state: &Bits) -> bool {
        self.set.contains(|position| self.layout.read(state, position))
    }

    /// log₂ of the number of states.
    pub fn log_count(&self) -> f64 {
        let variables = self.layout.slots.iter().filter(|slot| matches!(slot, Slot::State(_))).count();
        self.set.log_density() + variables as f64
    }
}
