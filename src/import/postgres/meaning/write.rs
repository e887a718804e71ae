//! `INSERT`, `UPDATE` and `DELETE`, in PostgreSQL's order: policies choose the rows, `BEFORE` triggers change them, policies and
//! constraints check them, and once all are stored come foreign keys and `AFTER` triggers.

use itertools::Itertools;

use super::access::Clause;
use super::database::{Cells, Row, either};
use super::event::Event;
use super::machine::{Frame, Machine, Rule};
use super::program::Start;
use super::summary::{Lit, Summary};
use crate::budget::Halt;
use crate::import::postgres::catalogue::{Column, Generated, Timing};
use crate::import::postgres::code::{
    Change, Command, Conflict, Expr, Insert, Query, Register, RelationId, Write,
};
use crate::import::postgres::value::{SqlState, Value};

impl Machine<'_> {
    pub(super) fn write(&mut self, write: &Write) -> Result<Vec<Row>, Halt> {
        self.trace.touched.insert(write.table);
        let (roles, outer) = ([self.user.clone(), self.admit_write(write)], std::mem::take(&mut self.events));
        if let Some(&start) = self.stack.last().filter(|_| !self.is_dead()) {
            self.trace.rules.extend(self.program.function_of(start).map(|id| (Rule::Function(id), None)));
        }
        let whole = Event::on(write.table, write.change.command(), 0, Lit::TRUE, Cells::default());
        self.fire(Timing::Before, false, whole.clone())?;
        let done = match &write.change {
            Change::Insert(insert) => {
                let rows = self.query(&insert.rows)?;
                self.as_roles(roles, |this| {
                    rows.iter().map(|row| this.insert(write, insert, row)).flatten_ok().try_collect()
                })?
            }
            _ => self.as_roles(roles, |this| {
                this.chosen(write).and_then(|events| this.carry_out(events, Some(write)))
            })?,
        };
        let mut rows = Vec::new();
        for event in done {
            self.frame
                .set(write.register, if event.command == Command::Delete { event.old } else { event.new });
            rows.push(Row {
                present: event.when,
                cells: self.when(event.when, |this| this.all(&write.returning))?.into(),
            });
        }
        while let Some(event) = self.events.pop_front() {
            self.keep_references(&event, false)?;
            self.fire(Timing::After, true, event)?;
        }
        self.events = outer;
        self.fire(Timing::After, false, whole).map(|_| rows)
    }

    /// Where a row of the table is in the view that a write goes through.
    fn is_in_view(&mut self, write: &Write, cells: &Cells) -> Result<Lit, Halt> {
        let Some(Query::Select(select)) =
            write.through.and_then(|id| Some(&self.catalogue[id].view()?.query.body))
        else {
            return Ok(Lit::TRUE);
        };
        self.in_frame(Frame::default(), |this| {
            select.from.iter().for_each(|item| this.frame.set(item.register, cells.clone()));
            this.test(select.filter.as_ref())
        })
    }

    /// The policies that a row must meet to be updated or deleted.
    fn may_touch(
        &mut self,
        write: &Write,
        command: Command,
        slot: usize,
        cells: &Cells,
    ) -> Result<Lit, Halt> {
        let allowed = self.permits(write.table, (command, Clause::Using), cells, Some(slot))?;
        if write.reads.is_empty() || allowed == Lit::FALSE {
            return Ok(allowed);
        }
        let logged = self.trace.rules.len();
        let shown = self
            .when(allowed, |this| this.permits(write.table, (Command::Select, Clause::Using), cells, None))?;
        self.trace.rules.truncate(logged);
        Ok(self.and([allowed, shown]))
    }

    /// The rows that an update or a delete is about, with what it would make of them.
    fn chosen(&mut self, write: &Write) -> Result<Vec<Event>, Halt> {
        let (command, mut events) = (write.change.command(), Vec::new());
        for (slot, row) in self.database.table(write.table).clone().rows.iter().enumerate() {
            if row.present == Lit::FALSE || self.is_dead() {
                continue;
            }
            let (cells, logged) = (self.padded(write.table, row), self.trace.rules.len());
            let allowed = self.when(row.present, |this| {
                Ok([this.may_touch(write, command, slot, &cells)?, this.is_in_view(write, &cells)?])
            })?;
            let allowed = self.and([row.present, allowed[0], allowed[1]]);
            self.frame.set(write.register, cells.clone());
            let mut event = Event::on(write.table, command, slot, Lit::FALSE, cells);
            let bindings = if allowed == Lit::FALSE {
                Vec::new()
            } else {
                self.when(allowed, |this| this.joined(&write.from, write.filter.as_ref()))?
            };
            for (index, binding) in bindings.iter().rev().enumerate() {
                if let Change::Update(sets) = &write.change {
                    let later = std::mem::replace(&mut event.new, event.old.clone());
                    self.when(allowed, |this| this.bound(binding, |this| this.set(sets, &mut event)))?;
                    event.new = if index == 0 {
                        event.new
                    } else {
                        either(binding.present, &event.new, &later, self.circuit)
                    };
                }
                event.when = self.circuit.or([event.when, binding.present]);
            }
            event.when = self.and([allowed, event.when]);
            if event.when == Lit::FALSE {
                self.trace.rules.truncate(logged);
            } else {
                events.push(event);
            }
        }
        Ok(events)
    }

    /// With the columns that were added since it was stored.
    pub(super) fn padded(&self, id: RelationId, row: &Row) -> Cells {
        let width = self.catalogue[id].columns.len();
        if row.cells.len() == width {
            row.cells.clone()
        } else {
            (0..width).map(|column| row.cell(column)).collect()
        }
    }

    fn set(&mut self, sets: &[(usize, Expr)], event: &mut Event) -> Result<(), Halt> {
        let mut new = event.new.to_vec();
        for (index, expr) in sets {
            let (column, value) = (&self.catalogue[event.table].columns[*index], self.evaluate(expr)?);
            let is_named = !value.is(&Value::Omitted);
            self.raise(
                SqlState::GENERATED_ALWAYS,
                if column.generated == Generated::No { Lit::FALSE } else { is_named },
            );
            new[*index] = self.given_or(&value, &new[*index], event.table, *index)?;
            event.named.push((*index, is_named));
        }
        event.new = new.into();
        Ok(())
    }

    /// A value for a column, or the other one wherever it is omitted.
    fn given_or(
        &mut self,
        given: &Summary,
        other: &Summary,
        id: RelationId,
        column: usize,
    ) -> Result<Summary, Halt> {
        let (is_omitted, given) =
            (given.is(&Value::Omitted), self.assigned(given, &self.catalogue[id].columns[column].ty)?);
        let others = other
            .cases()
            .iter()
            .map(|(value, when)| (value.clone(), self.and([is_omitted, *when])))
            .collect_vec();
        Ok(Summary::of(
            given.cases().iter().filter(|case| case.0 != Value::Omitted).cloned().chain(others),
            self.circuit,
        ))
    }

    /// The default of a column, in the row that has this slot.
    pub fn default_of(&mut self, id: RelationId, index: usize, slot: &Summary) -> Result<Summary, Halt> {
        let column = &self.catalogue[id].columns[index];
        let Some(default) =
            column.default.as_ref().filter(|_| column.generated != Generated::Stored && !column.is_dropped)
        else {
            return Ok(Summary::null());
        };
        let outer = self.drawing.replace(((id, index), slot.clone(), 0));
        let value = self.in_frame(Frame::default(), |this| {
            this.place = default.span;
            this.evaluate(&default.body)
        });
        self.drawing = outer;
        self.assigned(&value?, &column.ty)
    }

    fn insert(&mut self, write: &Write, insert: &Insert, row: &Row) -> Result<Vec<Event>, Halt> {
        if row.present == Lit::FALSE || self.is_dead() {
            return Ok(Vec::new());
        }
        let (id, slot) = (write.table, self.database.table(write.table).used.clone());
        let new = self.when(row.present, |this| {
            let columns = &this.catalogue[id].columns;
            this.database.table_mut(id).used = this.successor(&slot);
            let cell = |(index, column): (usize, &Column)| {
                let given = insert
                    .columns
                    .iter()
                    .position(|named| *named == index)
                    .map_or(Value::Omitted.into(), |at| row.cell(at));
                let is_fixed = column.generated == Generated::Stored
                    || (column.generated == Generated::Identity && !insert.overrides_identity);
                let is_omitted = given.is(&Value::Omitted);
                this.raise(SqlState::GENERATED_ALWAYS, if is_fixed { !is_omitted } else { Lit::FALSE });
                let default = this.when(is_omitted, |this| this.default_of(id, index, &slot))?;
                this.given_or(&given, &default, id, index)
            };
            columns.iter().enumerate().map(cell).try_collect()
        })?;
        let event = Event { slot, new, ..Event::on(id, Command::Insert, 0, row.present, Cells::default()) };
        let mut event = self.prepared(event, Some(write))?;
        let updates = insert
            .conflict
            .as_ref()
            .map(|conflict| self.give_way(write, conflict, &mut event))
            .transpose()?;
        self.store(&event)?;
        Ok([vec![event], self.carry_out(updates.unwrap_or_default(), Some(write))?].concat())
    }

    /// Calls an insert off wherever it meets a row, and gives the updates that take its place.
    fn give_way(
        &mut self,
        write: &Write,
        conflict: &Conflict,
        event: &mut Event,
    ) -> Result<Vec<Event>, Halt> {
        let (mut updates, when) = (Vec::new(), event.when);
        for (slot, clashes) in self.when(when, |this| this.clashes(event, &conflict.keys))? {
            let meets = self.when(when, |this| this.decide(&clashes, true));
            event.when = self.and([event.when, !meets]);
            let (meets, row) = (self.and([when, meets]), self.database.table(write.table).rows[slot].clone());
            if !conflict.sets.is_empty() && meets != Lit::FALSE {
                let mut update =
                    Event::on(write.table, Command::Update, slot, meets, self.padded(write.table, &row));
                self.frame.set(write.register, update.old.clone());
                self.frame.set(conflict.excluded, event.new.clone());
                let passes = self.when(meets, |this| this.test(conflict.filter.as_ref()))?;
                update.when = self.and([meets, passes]);
                self.when(update.when, |this| {
                    let allowed = this.may_touch(write, Command::Update, slot, &update.old)?;
                    this.raise(SqlState::PRIVILEGE, !allowed);
                    this.set(&conflict.sets, &mut update)
                })?;
                updates.push(update);
            }
        }
        Ok(updates)
    }

    /// All are checked before any is stored, since a statement does not see its own changes. A cascade has no `write`.
    pub(super) fn carry_out(
        &mut self,
        events: Vec<Event>,
        write: Option<&Write>,
    ) -> Result<Vec<Event>, Halt> {
        let events: Vec<_> = events.into_iter().map(|event| self.prepared(event, write)).try_collect()?;
        events.iter().try_for_each(|event| self.store(event)).map(|()| events)
    }

    /// After the `BEFORE` triggers and the checks.
    fn prepared(&mut self, event: Event, write: Option<&Write>) -> Result<Event, Halt> {
        let mut event = self.fire(Timing::Before, true, event)?;
        if event.command == Command::Delete || event.when == Lit::FALSE {
            return Ok(event);
        }
        self.when(event.when, |this| {
            event.new = this.with_generated(event.table, &event.new)?;
            if let Some(write) = write {
                let allowed = this.permits(
                    event.table,
                    (event.command, Clause::Check),
                    &event.new,
                    event.known_slot(),
                )?;
                this.raise(SqlState::PRIVILEGE, !allowed);
                if !write.reads.is_empty() && !this.is_dead() {
                    let logged = this.trace.rules.len();
                    let shown =
                        this.permits(event.table, (Command::Select, Clause::Using), &event.new, None)?;
                    this.trace.rules.truncate(logged);
                    this.raise(SqlState::PRIVILEGE, !shown);
                }
                if write
                    .through
                    .and_then(|id| this.catalogue[id].view()?.updatable.as_ref())
                    .is_some_and(|it| it.has_check_option)
                {
                    let stays = this.is_in_view(write, &event.new)?;
                    this.raise(SqlState(*b"44000"), !stays);
                }
            }
            this.check(&event)
        })?;
        Ok(event)
    }

    fn store(&mut self, event: &Event) -> Result<(), Halt> {
        let when = self.and([self.path, event.when]);
        if when == Lit::FALSE || self.is_dead() {
            return Ok(());
        }
        self.when(event.when, |this| this.keep_unique(event))?;
        for (slot, is_it) in event.slots() {
            let when = self.and([when, is_it]);
            if event.command == Command::Delete {
                let row = &mut self.database.table_mut(event.table).rows[slot];
                row.present = self.circuit.and([row.present, !when]);
            } else {
                let present = self.database.row(event.table, slot).map(|row| row.present);
                self.database.store(event.table, slot, when, &event.new, self.circuit);
                if let Some(present) = present.filter(|_| event.command == Command::Update) {
                    self.database.table_mut(event.table).rows[slot].present = present;
                }
            }
        }
        self.answers.clear();
        self.events.push_back(event.clone());
        Ok(())
    }

    /// Runs the triggers of one kind. Those before a row may change it, or call it off.
    fn fire(&mut self, timing: Timing, is_for_row: bool, mut event: Event) -> Result<Event, Halt> {
        let relation = &self.catalogue[event.table];
        for (index, trigger) in relation.triggers.iter().enumerate() {
            let is_due =
                trigger.is_enabled && trigger.timing == timing && trigger.is_for_each_row == is_for_row;
            if !is_due
                || !trigger.events.contains(&event.command)
                || event.when == Lit::FALSE
                || self.is_dead()
            {
                continue;
            }
            let naming =
                event.named.iter().filter(|named| trigger.columns.contains(&named.0)).map(|named| named.1);
            let is_for_any = trigger.columns.is_empty() || event.command != Command::Update || !is_for_row;
            let is_named = if is_for_any { Lit::TRUE } else { self.circuit.or(naming) };
            let frame = || {
                let mut frame = Frame::about(event.new.clone());
                frame.set(Register::OLD, event.old.clone());
                frame.set(
                    Register::OPERATION,
                    [Value::from(event.command.name().to_uppercase()).into()].into(),
                );
                frame
            };
            let asked = self.and([event.when, is_named]);
            let is_met = self.when(asked, |this| {
                this.in_frame(frame(), |this| this.test(trigger.when.as_ref().map(|it| &it.body)))
            })?;
            let (runs, fires) = (self.and([asked, is_met]), self.and([is_named, is_met]));
            let rows = self.when(runs, |this| this.enter(Start::Trigger(event.table, index), frame()))?;
            if timing == Timing::Before && is_for_row && runs != Lit::FALSE {
                // A trigger that yields no row has returned null, unless it has failed.
                let goes_on = self.circuit.or(rows.iter().map(|row| row.present).chain([!fires]));
                event.when = self.and([event.when, goes_on]);
                if let Some((last, earlier)) = rows.split_last().filter(|_| event.command != Command::Delete)
                {
                    let returned = earlier.iter().rfold(last.cells.clone(), |later, row| {
                        either(row.present, &row.cells, &later, self.circuit)
                    });
                    let mut new = event.new.to_vec();
                    for ((column, _), value) in relation.live_columns().zip(returned.iter()) {
                        new[column] = Summary::ite(fires, value, &new[column], self.circuit);
                    }
                    event.new = new.into();
                }
            }
        }
        Ok(event)
    }
}
