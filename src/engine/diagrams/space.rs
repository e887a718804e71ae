//! The reachable states of a machine, and movement among them.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::compile::Compiler;
use super::extent::Extent;
use super::image::{Direction, Relations, Sweep};
use super::layout::{Layout, Slot};
use super::set::Set;
use super::table::{Built, Node, ONE, Table, ZERO};
use crate::budget::{Halt, Meter, Phase};
use crate::engine::{Abstract, Machine};
use crate::logic::{Bits, Lit};
use crate::system::Group;

pub struct Space<'a> {
    pub machine: &'a Machine,
    pub meter: &'a Meter,
    pub initial: Set,
    pub reachable: Set,
    /// The states that the query's paths reach.
    pub travelled: Set,
    pub layout: Arc<Layout>,
    pub table: Table<'a>,
    /// For each coalition, the reachable states together with its signals.
    pub signalled: FxHashMap<Group, Set>,
    /// The relation of each move.
    pub moves: Vec<Node>,
    compiler: Compiler<Abstract>,
    relations: Relations,
    /// Those that the path operators follow.
    paths: Relations,
}

/// Which moves a run may take.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Steps {
    All,
    OnPaths,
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
    pub fn new(machine: &'a Machine, layout: Layout, meter: &'a Meter) -> Result<Self, Halt> {
        meter.enter(Phase::Exploring);
        let (mut table, mut compiler) = (Table::new(meter), Compiler::new());
        let level = |bit| layout.level(Slot::State(bit));
        let mut compile = |table: &mut Table, lit| compiler.compile(table, &machine.circuit, lit, &level);
        let mut moves = Vec::new();
        for step in &machine.moves {
            let mut parts = vec![compile(&mut table, step.transition.guard)?];
            for effect in &step.transition.effects {
                let (next, value) =
                    (table.literal(level(effect.bit) + 1, true), compile(&mut table, effect.value)?);
                parts.push(table.iff(next, value)?);
            }
            moves.push(table.fold(parts, ONE, Table::and)?);
        }
        let relations = Relations::new(&table, moves.clone());
        let conjuncts = machine.init.iter().map(|&lit| compile(&mut table, lit)).collect::<Result<_, _>>()?;
        let initial = table.fold(conjuncts, ONE, Table::and)?;
        let reachable = Sweep::closure(&mut table, &relations, Direction::Forward, initial, ONE)?;
        let followed = moves.iter().zip(&machine.moves).filter(|(_, step)| step.is_on_paths);
        let paths = Relations::new(&table, followed.map(|(&relation, _)| relation).collect());
        let reachable = Set::export(&table, reachable, layout.slots.len())?;
        let travelled = if machine.restricts_paths() {
            let travelled = Sweep::closure(&mut table, &paths, Direction::Forward, initial, ONE)?;
            Set::export(&table, travelled, layout.slots.len())?
        } else {
            reachable.clone()
        };
        meter.enter(Phase::Checking);
        Ok(Self {
            machine,
            meter,
            initial: Set::export(&table, initial, layout.slots.len())?,
            reachable,
            travelled,
            layout: Arc::new(layout),
            table,
            signalled: FxHashMap::default(),
            moves,
            compiler,
            relations,
            paths,
        })
    }

    pub fn compile(&mut self, lit: Lit<Abstract>) -> Built {
        let level = |bit| self.layout.level(Slot::State(bit));
        self.compiler.compile(&mut self.table, &self.machine.circuit, lit, &level)
    }

    pub fn export(&self, node: Node) -> Result<Set, Halt> {
        Set::export(&self.table, node, self.layout.slots.len())
    }

    /// The reachable states in which a formula of the machine holds.
    pub fn satisfying(&mut self, lit: Lit<Abstract>) -> Result<Set, Halt> {
        let node = self.compile(lit)?;
        self.export(node)?.and(&self.reachable, self.meter)
    }

    pub fn complement(&self, set: &Set) -> Result<Set, Halt> {
        self.reachable.minus(set, self.meter)
    }

    /// The reachable states with a successor in `set`, idling included.
    pub fn before(&mut self, set: &Set) -> Result<Set, Halt> {
        let (set, within) = (set.import(&mut self.table)?, self.reachable.import(&mut self.table)?);
        let before = Sweep::step_back(&mut self.table, &self.paths, set, within)?;
        self.export(before)
    }

    /// `set`, and where one step of a path leads from it.
    pub fn after(&mut self, set: &Set) -> Result<Set, Halt> {
        let set = set.import(&mut self.table)?;
        let after = Sweep::neighbours(&mut self.table, &self.paths, Direction::Forward, set)?;
        self.export(after)
    }

    /// The states from which some path through `through` leads to `goal`.
    pub fn leading_to(&mut self, goal: &Set, through: &Set) -> Result<Set, Halt> {
        let (goal, through) = (goal.import(&mut self.table)?, through.import(&mut self.table)?);
        self.back_from(goal, through).and_then(|closure| self.export(closure))
    }

    pub fn back_from(&mut self, goal: Node, through: Node) -> Built {
        let within = self.table.or(goal, through)?;
        Sweep::closure(&mut self.table, &self.paths, Direction::Backward, goal, within)
    }

    /// Searches back from `goal` through `through` until it meets `sources`.
    pub fn distances(
        &mut self,
        sources: &Set,
        through: &Set,
        goal: &Set,
        steps: Steps,
    ) -> Result<Distances, Halt> {
        let relations = if steps == Steps::All { &self.relations } else { &self.paths };
        let [sources, through, layer] = [sources, through, goal].map(|set| set.import(&mut self.table));
        let (sources, through, mut layer) = (sources?, through?, layer?);
        let mut layers = Vec::new();
        while layers.last() != Some(&layer) {
            layers.push(layer);
            let starts = self.table.and(layer, sources)?;
            if starts != ZERO {
                return Ok(Distances { layers, starts: self.export(starts)? });
            }
            layer = Sweep::step_back(&mut self.table, relations, layer, through)?;
        }
        Err(Halt::Internal("no path leads to a state that was found reachable"))
    }

    pub fn is_within(&self, distances: &Distances, moves: usize, state: &Bits) -> bool {
        self.has(distances.layers[moves], state)
    }

    pub fn has(&self, set: Node, state: &Bits) -> bool {
        self.table.contains(set, |level| self.layout.read(state, level as usize / 2))
    }

    pub fn contains(&self, set: &Set, state: &Bits) -> bool {
        set.contains(|position| self.layout.read(state, position))
    }

    pub fn point(&mut self, state: &Bits) -> Built {
        let positions = (0..self.layout.slots.len()).filter(|&position| !self.layout.is_signal(position));
        let literals = positions
            .map(|position| self.table.literal(2 * position as u32, self.layout.read(state, position)));
        let literals = literals.collect();
        self.table.fold(literals, ONE, Table::and)
    }

    pub fn singleton(&mut self, state: &Bits) -> Result<Set, Halt> {
        self.point(state).and_then(|node| self.export(node))
    }

    pub fn blank(&self) -> Bits {
        Bits::with_capacity(self.machine.bit_count)
    }

    /// `state` with the bits at these positions turned over.
    pub fn toggled(&self, mut state: Bits, positions: impl IntoIterator<Item = usize>) -> Bits {
        for position in positions {
            if let Slot::State(bit) = self.layout.slots[position] {
                state.toggle(bit.index());
            }
        }
        state
    }

    /// A member of a set that is not empty.
    pub fn some_state(&self, set: Node) -> Bits {
        self.toggled(self.blank(), self.table.some_member(set).into_iter().map(|level| level as usize / 2))
    }

    /// The member that differs least from `wanted`.
    pub fn nearest(&self, set: &Set, wanted: &Bits) -> Result<Bits, Halt> {
        let departures = set.departures(|position| self.layout.read(wanted, position));
        Ok(self.toggled(
            wanted.clone(),
            departures.ok_or(Halt::Internal("a state was wanted from an empty set"))?,
        ))
    }

    pub fn extent(&mut self) -> Result<Extent, Halt> {
        let bits = self.layout.slots.iter().filter(|slot| matches!(slot, Slot::State(_))).count();
        let log_states = self.reachable.log_density() + bits as f64;
        let mut extent = Extent::counted(log_states, &self.travelled, &self.layout);
        let mut rest = self.initial.clone();
        let most = if extent.is_at_most(Extent::MODEST) { Extent::SMALL } else { 1 };
        while !rest.is_empty() && extent.initial_states.len() < most {
            let state = self.nearest(&rest, &self.blank())?;
            rest = rest.minus(&self.singleton(&state)?, self.meter)?;
            extent.initial_states.push(state);
        }
        Ok(extent)
    }
}
