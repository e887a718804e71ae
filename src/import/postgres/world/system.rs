//! A scenario as a transition system with inputs.
//!
//! At first each cell has one value. Each move is run on all states that the cells' values make up, and any new value that
//! it can leave in a cell is added, until no move can. What the moves never touch stays a constant, and that is nearly everything.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxBuildHasher;

use super::aims::{Aim, Goal, Scenario};
use super::attempt::{Attempt, Situation};
use super::fillers::Person;
use super::layout::World;
use super::moves::{Door, Move};
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::code::{Command, FunctionId, RelationId};
use crate::import::postgres::meaning::{Circuit, Database, Lit, Row, Summary};
use crate::import::postgres::value::{Text, Type, Value};
use crate::logic::{Effect, Encoder, Rewriter, Sliced, Transition, Var};
use crate::syntax::Span;

/// How many statements of a run may add rows to one table.
pub const INSERTS: i64 = 2;
/// A counter's cell has the count, and so much for each statement that has raised it.
const TURN: i64 = 1 << 16;

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cell {
    Present(RelationId, usize),
    Field(RelationId, usize, usize),
    Used(RelationId),
    Draws(Option<FunctionId>),
    Known(Text),
    Removed,
}

impl Cell {
    pub fn slot(&self) -> Option<usize> {
        if let Self::Present(_, slot) | Self::Field(_, slot, _) = *self { Some(slot) } else { None }
    }

    pub fn table(&self) -> Option<RelationId> {
        if let Self::Present(id, _) | Self::Field(id, ..) | Self::Used(id) = *self { Some(id) } else { None }
    }
}

/// A cell has the value of its first true bit, and with none the value that it starts with.
pub struct Domain {
    pub values: Vec<Value>,
    /// For all values but the first.
    pub bits: Vec<Var>,
    /// Its last value is unknown, and stands for all that it lacks.
    pub is_widened: bool,
    summary: Summary,
}

/// A move on all states at once.
pub struct Step {
    pub values: Vec<Summary>,
    pub transition: Transition<Sliced>,
    /// Each with where the move reaches it. They include only what some state allows.
    pub goals: Vec<(Goal, Lit)>,
    /// Where something that is not modelled decides, by its place.
    pub doubts: Vec<(Span, Lit)>,
    /// What it leaves in the cells that it writes.
    pub writes: Vec<(Cell, Summary)>,
    /// What it gives, if the aim is nothing. The rows of a table are in their slots.
    pub rows: Vec<Row>,
    /// What it depends on, none standing for the cells of no table.
    touched: Vec<Option<RelationId>>,
    made_at: usize,
    /// It is blocked where it would leave a value that a cell lacks.
    is_cut_short: bool,
}

pub struct System<'a> {
    world: &'a World<'a>,
    pub scenario: &'a Scenario<'a>,
    pub circuit: Circuit,
    pub domains: IndexMap<Cell, Domain, FxBuildHasher>,
    /// One for each move.
    pub steps: Vec<Step>,
    /// With the summaries of the cells.
    pub database: Database,
    pub bit_count: usize,
    /// When each table last gained a value.
    grown_at: BTreeMap<Option<RelationId>, usize>,
    clock: usize,
}

/// A cell's next value, and where that counts.
type Write = (Cell, Summary, Lit);

impl<'a> System<'a> {
    /// With no step yet.
    pub fn new(world: &'a World<'a>, scenario: &'a Scenario<'a>) -> Self {
        let (circuit, domains, steps, grown_at) = Default::default();
        Self {
            world,
            scenario,
            circuit,
            domains,
            steps,
            database: scenario.scene.database.clone(),
            bit_count: 0,
            grown_at,
            clock: 0,
        }
    }

    /// Adds values until no move leaves another. After `passes` over the moves it blocks those that would.
    pub fn close(&mut self, passes: usize, meter: &Meter) -> Result<(), Halt> {
        for pass in 0.. {
            let clock = self.clock;
            for index in 0..self.scenario.moves.len() {
                let is_stale = |step: &Step| {
                    (step.is_cut_short && pass < passes) || {
                        step.touched
                            .iter()
                            .any(|id| self.grown_at.get(id).is_some_and(|at| *at > step.made_at))
                    }
                };
                if self.steps.get(index).is_none_or(is_stale) {
                    let step = self.step(index, (pass < passes).then_some(pass), meter)?;
                    if index < self.steps.len() { self.steps[index] = step } else { self.steps.push(step) }
                }
            }
            if clock == self.clock {
                break;
            }
        }
        Ok(())
    }

    /// None for a field of a row that has never been there.
    fn first_value(&self, cell: &Cell) -> Option<Value> {
        let start = &self.scenario.scene.database;
        match *cell {
            Cell::Present(id, slot) => Some(start.row(id, slot).is_some().into()),
            Cell::Field(id, slot, column) => start.row(id, slot).map(|row| row.value(column).clone()),
            Cell::Used(id) => start.table(id).used.constant().cloned(),
            Cell::Draws(function) => {
                Some(start.draws.get(&function).and_then(Summary::constant).cloned().unwrap_or(Value::Int(0)))
            }
            Cell::Known(_) | Cell::Removed => Some(false.into()),
        }
    }

    pub fn summary(&self, cell: &Cell) -> Summary {
        self.domains.get(cell).map_or_else(
            || self.first_value(cell).unwrap_or(Value::Null).into(),
            |domain| domain.summary.clone(),
        )
    }

    pub fn add_value(&mut self, cell: &Cell, value: Value, is_widened: bool) {
        let values = self.first_value(cell).into_iter().collect();
        let domain = self.domains.entry(cell.clone()).or_insert(Domain {
            values,
            bits: Vec::new(),
            is_widened: false,
            summary: Summary::null(),
        });
        if domain.is_widened || domain.values.contains(&value) {
            return;
        }
        domain.bits.extend((!domain.values.is_empty()).then(|| Var::new(self.bit_count)));
        domain.values.push(value);
        let selected = domain.values[1..]
            .iter()
            .cloned()
            .zip(domain.bits.iter().map(|&bit| self.circuit.leaf(bit)))
            .collect_vec();
        (domain.summary, domain.is_widened) =
            (Summary::choice(domain.values[0].clone(), selected, &mut self.circuit), is_widened);
        // The odd bits are inputs.
        (self.bit_count, self.clock) = (self.bit_count + 2, self.clock + 1);
        self.grown_at.insert(cell.table(), self.clock);
        let summary = domain.summary.clone();
        match *cell {
            Cell::Present(id, slot) => self.row_mut(id, slot).present = summary.is(&true.into()),
            Cell::Field(id, slot, column) => {
                let row = self.row_mut(id, slot);
                row.cells = (0..row.cells.len())
                    .map(|at| if at == column { summary.clone() } else { row.cell(at) })
                    .collect();
            }
            Cell::Used(id) => self.database.table_mut(id).used = summary.map(count_in, &mut self.circuit),
            Cell::Draws(function) => {
                drop(self.database.draws.insert(function, summary.map(count_in, &mut self.circuit)))
            }
            Cell::Known(_) | Cell::Removed => {}
        }
    }

    fn row_mut(&mut self, id: RelationId, slot: usize) -> &mut Row {
        let (rows, width) = (&mut self.database.table_mut(id).rows, self.world.catalogue[id].columns.len());
        rows.resize(rows.len().max(slot + 1), Row { present: Lit::FALSE, cells: Default::default() });
        rows[slot].cells = (0..width).map(|column| rows[slot].cell(column)).collect();
        &mut rows[slot]
    }

    fn step(&mut self, index: usize, pass: Option<usize>, meter: &Meter) -> Result<Step, Halt> {
        let (Scenario { scene, moves, baseline, .. }, made_at) = (*self.scenario, self.clock);
        let knows = |word: &Text| {
            self.domains
                .get(&Cell::Known(word.clone()))
                .map_or(Lit::FALSE, |domain| domain.summary.is(&true.into()))
        };
        let at = Situation { scene, database: &self.database, baseline, knows: &knows };
        let attempt = self.world.attempt(&moves[index], &at, &mut self.circuit, meter)?;
        let (mut writes, is_full) = self.writes(&moves[index], &attempt);
        let (mut goals, is_allowed) = self.goals(index, &attempt, &mut writes);
        let guard = self.circuit.and([attempt.succeeds, is_allowed, !is_full]);
        writes.retain(|_| guard != Lit::FALSE);

        let mut outside = Vec::new();
        for (cell, next, counts) in
            writes.iter().filter(|write| !self.domains.get(&write.0).is_some_and(|domain| domain.is_widened))
        {
            let known = self
                .domains
                .get(cell)
                .map_or_else(|| self.first_value(cell).into_iter().collect(), |domain| domain.values.clone());
            let new = next.cases().iter().filter(|case| !known.contains(&case.0));
            outside.extend(new.map(|(value, when)| {
                ((cell.clone(), value.clone()), self.circuit.and([guard, *counts, *when]))
            }));
        }
        let possible =
            self.satisfiable(outside.iter().map(|it| it.1).chain(goals.iter().map(|goal| goal.1)), meter)?;
        let mut possible = possible.into_iter();
        outside.retain(|_| possible.next() == Some(true));
        goals.retain(|_| possible.next() == Some(true));
        let effects = self.effects(&writes);
        let stays_within = !self.circuit.or(outside.iter().map(|it| it.1));
        let is_global = attempt.needs_tokens
            || writes.iter().any(|write| write.0.table().is_none())
            || matches!(self.scenario.aim, Aim::GainsAfterRemoval(_));
        let touched =
            attempt.trace.touched.iter().copied().chain(writes.iter().filter_map(|write| write.0.table()));
        let touched = touched.unique().map(Some).chain(is_global.then_some(None)).collect();
        for (((cell, value), _), pass) in outside.into_iter().cartesian_product(pass) {
            let is_widened = self.is_crowded(&cell, &value, pass);
            self.add_value(
                &cell,
                if is_widened { Value::Unknown(self.world.span_of(moves[index].door)) } else { value },
                is_widened,
            );
        }
        let (transition, Attempt { values, mut trace, rows, listed, .. }) =
            (Transition { guard: self.circuit.and([guard, stays_within]), effects }, attempt);
        let is_aimless = matches!(self.scenario.aim, Aim::Nothing);
        trace.guesses.extend(trace.havocs.into_iter().filter(|_| is_aimless));
        let rows = if is_aimless { listed.unwrap_or(rows) } else { Vec::new() };
        Ok(Step {
            values,
            transition,
            goals,
            writes: writes.into_iter().map(|write| (write.0, write.1)).collect(),
            rows,
            doubts: trace.guesses,
            touched,
            made_at,
            is_cut_short: stays_within != Lit::TRUE,
        })
    }

    /// For each formula, whether some state and inputs satisfy it.
    pub fn satisfiable(&self, lits: impl Iterator<Item = Lit>, meter: &Meter) -> Result<Vec<bool>, Halt> {
        // A solver is sized for its circuit, and the system's is large.
        let (mut circuit, mut copier) = (Circuit::default(), Rewriter::from(&self.circuit));
        let lits = lits.map(|lit| copier.copy(&mut circuit, lit)).collect_vec();
        meter.spend(2 * circuit.size())?;
        let (mut found, mut solver) = (vec![false; lits.len()], Encoder::new(meter));
        loop {
            let another =
                circuit.or(lits.iter().zip(&found).filter(|(_, found)| !**found).map(|open| *open.0));
            if another == Lit::FALSE || !solver.is_satisfiable(&circuit, &[another])? {
                return Ok(found);
            }
            found.iter_mut().zip(&lits).for_each(|(found, &lit)| *found |= solver.value(&circuit, lit));
        }
    }

    /// Whether a cell that keeps gaining values, as a counter does, has had enough.
    fn is_crowded(&self, cell: &Cell, value: &Value, pass: usize) -> bool {
        let Cell::Field(id, _, column) = *cell else { return false };
        let is_number =
            matches!(self.world.type_of((id, column)), Type::Int(_) | Type::Numeric(_) | Type::Time);
        let most = match () {
            () if self.world.sorts.counters.contains(&(id, column)) => effort::VALUES_OF_A_COUNTER,
            () if is_number && !self.world.is_pointer((id, column)) => 4 * effort::VALUES_OF_A_COUNTER,
            () => effort::VALUES_IN_A_BLANK,
        };
        let count = self.domains.get(cell).map_or(0, |domain| domain.values.len());
        count >= most || (count > 0 && pass > effort::PASSES_BEFORE_WIDENING && !matches!(value, Value::Null))
    }

    fn effects(&mut self, writes: &[Write]) -> Vec<Effect<Sliced>> {
        let mut effects = Vec::new();
        for (domain, next) in
            writes.iter().filter_map(|(cell, next, _)| Some((self.domains.get(cell)?, next)))
        {
            for (index, (value, &bit)) in domain.values[1..].iter().zip(&domain.bits).enumerate() {
                let is_rest = domain.is_widened && index + 1 == domain.bits.len();
                let value = if is_rest {
                    next.satisfies(|it| it == value || !domain.values.contains(it), &mut self.circuit)
                } else {
                    next.is(value)
                };
                effects.push(Effect { bit, value });
            }
        }
        effects.sort_unstable();
        effects
    }

    /// What the attempt leaves in the cells, and where it would add rows to a table that has had its share.
    fn writes(&mut self, play: &Move, attempt: &Attempt) -> (Vec<Write>, Lit) {
        let (world, mut writes, mut full) = (self.world, Vec::new(), Vec::new());
        for id in attempt.database.differing(&self.database).collect_vec() {
            let (is_consulted, after) =
                (world.consulted.contains(&id) || world.has_writing_trigger(id), attempt.database.table(id));
            // Nothing depends on what she does to such a table herself. What code puts there, she may come to read.
            if !is_consulted
                && matches!(play.door, Door::Command(own, _) if own == id)
                && !matches!(self.scenario.aim, Aim::Nothing)
            {
                continue;
            }
            let (used, mut is_over) = self.counted(Cell::Used(id), &after.used);
            let governs = world.is_in_policies(id) || !world.program.children(id).is_empty();
            if is_consulted || matches!(self.scenario.aim, Aim::Nothing) {
                // A log that is full loses the row, and holds nothing else up.
                full.push(if governs && is_consulted {
                    std::mem::replace(&mut is_over, Lit::FALSE)
                } else {
                    Lit::FALSE
                });
                writes.push(used);
            }
            for (slot, row) in after.rows.iter().enumerate() {
                let before = self.database.table(id).rows.get(slot);
                if before != Some(row) {
                    let may_be =
                        self.circuit.or([!is_over, before.map_or(Lit::FALSE, |before| before.present)]);
                    let present = self.circuit.and([row.present, may_be]);
                    writes.push((
                        Cell::Present(id, slot),
                        Summary::truth(present, &mut self.circuit),
                        Lit::TRUE,
                    ));
                    let changed =
                        row.cells.iter().enumerate().filter(|(column, cell)| {
                            before.is_none_or(|it| it.cells.get(*column) != Some(cell))
                        });
                    writes.extend(
                        changed.map(|(column, cell)| (Cell::Field(id, slot, column), cell.clone(), present)),
                    );
                }
            }
        }
        for (&function, count) in attempt
            .database
            .draws
            .iter()
            .filter(|(function, count)| self.database.draws.get(function) != Some(count))
            .collect_vec()
        {
            writes.push(self.counted(Cell::Draws(function), count).0);
        }
        for (word, is_shown) in attempt
            .tokens
            .iter()
            .filter(|(word, shown)| *shown != Lit::FALSE && !self.scenario.scene.known.contains(word))
        {
            let cell = Cell::Known(word.clone());
            let is_known = self.circuit.or([self.summary(&cell).is(&true.into()), *is_shown]);
            writes.push((cell, Summary::truth(is_known, &mut self.circuit), Lit::TRUE));
        }
        (writes, self.circuit.or(full))
    }

    /// A counter's next value, and where it would be raised once too often. There it stays as it is.
    fn counted(&mut self, cell: Cell, count: &Summary) -> (Write, Lit) {
        let (old, mut cases, mut over) = (self.summary(&cell), Vec::new(), Vec::new());
        for ((old, if_old), (new, if_new)) in old.cases().iter().cartesian_product(count.cases()) {
            let (&Value::Int(old), &Value::Int(new), when) = (old, new, self.circuit.and([*if_old, *if_new]))
            else {
                continue;
            };
            over.extend((new > old % TURN && old / TURN >= INSERTS).then_some(when));
            cases.push((
                Value::Int(if new > old % TURN && old / TURN < INSERTS {
                    (old / TURN + 1) * TURN + new
                } else {
                    old
                }),
                when,
            ));
        }
        ((cell, Summary::of(cases, &mut self.circuit), Lit::TRUE), self.circuit.or(over))
    }

    /// What it can reach, and where the scenario lets it happen. A change to Ann's rows that is a goal ends the run, so they stay as they are.
    fn goals(&mut self, index: usize, attempt: &Attempt, writes: &mut Vec<Write>) -> (Vec<(Goal, Lit)>, Lit) {
        let (Scenario { scene, moves, baseline, aim }, world) = (*self.scenario, self.world);
        let is_removed = self.summary(&Cell::Removed).is(&true.into());
        let circuit = &mut self.circuit;
        let changes = || attempt.gains.iter().filter(|gain| gain.0.right.command != Command::Select);
        let (any_change, new_change) = (
            circuit.or(changes().map(|it| it.1)),
            circuit.or(changes().filter(|it| baseline.lacks(&it.0)).map(|it| it.1)),
        );
        let mut is_member =
            |membership, grade, database| world.is_member(membership, grade, scene, database, circuit);
        let (counts, is_allowed) = match aim {
            Aim::Nothing => return (Vec::new(), Lit::TRUE),
            Aim::Joining(membership, grade, standing) => {
                let others = standing.iter().filter(|other| other.table != membership.table);
                let higher =
                    others.flat_map(|other| other.grades.iter().skip(1).map(move |grade| (other, grade)));
                let is_more = higher
                    .map(|(other, grade)| is_member(other, Some(grade), &attempt.database))
                    .collect_vec();
                let [was, is] = [&self.database, &attempt.database]
                    .map(|database| is_member(membership, Some(grade), database));
                let is_more = circuit.or(is_more);
                return (
                    vec![(
                        Goal::Membership,
                        circuit.and([attempt.succeeds, !any_change, !was, is, !is_more]),
                    )],
                    !any_change,
                );
            }
            Aim::Leaving(membership) => {
                let (was, stays) = (
                    is_member(membership, None, &self.database),
                    is_member(membership, None, &attempt.database),
                );
                return (
                    vec![(Goal::Membership, circuit.and([attempt.succeeds, !any_change, was, !stays]))],
                    Lit::FALSE,
                );
            }
            Aim::GainsAfterRemoval(membership) if moves[index].actor == Some(Person::Ann) => {
                let (was, stays) = (
                    is_member(membership, None, &self.database),
                    is_member(membership, None, &attempt.database),
                );
                writes.push((Cell::Removed, Value::Bool(true).into(), Lit::TRUE));
                return (Vec::new(), circuit.and([!is_removed, was, !stays, !any_change]));
            }
            Aim::GainsAfterRemoval(_) => (is_removed, circuit.ite(is_removed, !new_change, !any_change)),
            Aim::Gains => (Lit::TRUE, !new_change),
        };
        let gains = attempt
            .gains
            .iter()
            .filter(|gain| baseline.lacks(&gain.0))
            .map(|(gain, lit)| (Goal::Gain(gain.clone()), [attempt.succeeds, counts, *lit]));
        let havocs = attempt
            .trace
            .havocs
            .iter()
            .map(|&(span, lit)| (Goal::Havoc(span), [attempt.is_sent, lit, Lit::TRUE]));
        (gains.chain(havocs).map(|(goal, needs)| (goal, circuit.and(needs))).collect(), is_allowed)
    }
}

fn count_in(counter: &Value) -> Value {
    if let Value::Int(counter) = counter { Value::Int(counter % TURN) } else { counter.clone() }
}
