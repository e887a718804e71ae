//! Checks, unique keys and foreign keys. They see every row, whatever the policies say.
//!
//! A constraint on an unknown value is taken to be met. That allows more runs, never fewer.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::database::{Cells, Row};
use super::event::Event;
use super::machine::{Frame, Machine};
use super::summary::{Lit, Summary};
use crate::budget::Halt;
use crate::import::postgres::catalogue::{Action, ForeignKey, Generated, UniqueKey};
use crate::import::postgres::code::{Command, Expr, RelationId, Sql};
use crate::import::postgres::value::{SqlState, Value};

impl Machine<'_> {
    fn about(&mut self, cells: &Cells, code: &Sql<Expr>) -> Result<Summary, Halt> {
        self.in_frame(Frame::about(cells.clone()), |this| {
            this.place = code.span;
            this.evaluate(&code.body)
        })
    }

    fn violate(
        &mut self,
        code: SqlState,
        when: Lit,
        table: RelationId,
        columns: impl IntoIterator<Item = usize>,
    ) {
        if when != Lit::FALSE && !self.is_dead() {
            self.trace.culprits = Some((table, columns.into_iter().collect()));
            self.raise(code, when);
        }
    }

    pub(super) fn with_generated(&mut self, id: RelationId, cells: &Cells) -> Result<Cells, Halt> {
        let mut all = cells.to_vec();
        for (index, column) in
            self.catalogue[id].live_columns().filter(|(_, column)| column.generated == Generated::Stored)
        {
            let value =
                column.default.as_ref().map_or(Ok(Summary::null()), |code| self.about(cells, code))?;
            all[index] = self.assigned(&value, &column.ty)?;
        }
        Ok(all.into())
    }

    /// `NOT NULL` and `CHECK`. What does not change has passed them before.
    pub(super) fn check(&mut self, event: &Event) -> Result<(), Halt> {
        let relation = &self.catalogue[event.table];
        for (index, _) in
            relation.live_columns().filter(|(index, column)| column.is_required && event.changes(*index))
        {
            self.violate(SqlState::NOT_NULL, event.new[index].is(&Value::Null), event.table, [index]);
        }
        for condition in relation.checks().iter().map(|check| &check.condition) {
            if condition.uses.subject.is_empty()
                || condition.uses.subject.iter().any(|&column| event.changes(column))
            {
                let (value, guesses) = (self.about(&event.new, condition)?, self.trace.guesses.len());
                let fails = self.decide(&value, false);
                let blamed = if self.trace.guesses.len() > guesses { Lit::TRUE } else { fails };
                if blamed != Lit::FALSE && !self.is_dead() {
                    self.trace.culprits = Some((event.table, condition.uses.subject.clone()));
                }
                self.raise(SqlState::CHECK, fails);
            }
        }
        Ok(())
    }

    /// Whether a row counts for the key, and its parts.
    fn key_of(&mut self, key: &UniqueKey, cells: &Cells) -> Result<(Lit, Vec<Summary>), Halt> {
        let counts = key.predicate.as_ref().map(|code| self.about(cells, code)).transpose()?;
        let parts = key.parts.iter().map(|part| self.about(cells, part)).try_collect()?;
        Ok((counts.map_or(Lit::TRUE, |counts| counts.is(&Value::Bool(true))), parts))
    }

    fn equal(&mut self, operator: &str, a: &[Summary], b: &[Summary]) -> Result<Summary, Halt> {
        let pairs = a.iter().zip(b).map(|(a, b)| [a.clone(), b.clone()]).collect_vec();
        self.connected(true, &pairs, |this, pair| this.operate(operator, pair))
    }

    /// For each other row, whether it agrees with the new one in one of these keys.
    pub(super) fn clashes(&mut self, event: &Event, keys: &[usize]) -> Result<Vec<(usize, Summary)>, Halt> {
        let (all, mut clashes) = (self.catalogue[event.table].keys(), Vec::new());
        let own: Vec<_> = keys
            .iter()
            .map(|&key| Ok((&all[key], self.key_of(&all[key], &event.new)?)))
            .try_collect::<_, _, Halt>()?;
        for (slot, row) in self.database.table(event.table).clone().rows.iter().enumerate() {
            let is_other = self.and([row.present, !event.slot.is(&Value::Int(slot as i64))]);
            if is_other != Lit::FALSE {
                let clash = self.connected(false, &own, |this, (key, (counts, parts))| {
                    let (other_counts, other_parts) =
                        this.when(is_other, |this| this.key_of(key, &row.cells))?;
                    let both = this.and([is_other, *counts, other_counts]);
                    let equal = this.when(both, |this| {
                        this.equal(if key.nulls_are_equal { "$same" } else { "=" }, parts, &other_parts)
                    })?;
                    Ok(Summary::ite(both, &equal, &Value::Bool(false).into(), this.circuit))
                })?;
                clashes.push((slot, clash));
            }
        }
        Ok(clashes)
    }

    pub(super) fn keep_unique(&mut self, event: &Event) -> Result<(), Halt> {
        for (index, key) in
            self.catalogue[event.table].keys().iter().enumerate().filter(|_| event.command != Command::Delete)
        {
            let columns: BTreeSet<_> = key
                .mentioned()
                .chain(key.predicate.iter().flat_map(|it| it.uses.subject.iter().copied()))
                .collect();
            if event.command == Command::Insert || columns.iter().any(|&column| event.changes(column)) {
                let clashes = self.clashes(event, &[index])?;
                let any = self.circuit.or(clashes.iter().map(|clash| clash.1.is(&Value::Bool(true))));
                self.violate(SqlState::UNIQUE, any, event.table, columns);
            }
        }
        Ok(())
    }

    /// For each row of a table, whether it is there and has these values in these columns.
    fn having(
        &mut self,
        id: RelationId,
        columns: &[usize],
        values: &[Summary],
    ) -> Result<Vec<(usize, Row, Summary)>, Halt> {
        self.trace.touched.insert(id);
        let rows = self
            .database
            .table(id)
            .rows
            .clone()
            .into_iter()
            .enumerate()
            .filter(|(_, row)| row.present != Lit::FALSE);
        let test = |(slot, row): (usize, Row)| {
            let equal = self.when(row.present, |this| {
                this.equal("=", &columns.iter().map(|&it| row.cell(it)).collect_vec(), values)
            })?;
            Ok((
                slot,
                row.clone(),
                Summary::ite(row.present, &equal, &Value::Bool(false).into(), self.circuit),
            ))
        };
        rows.map(test).collect()
    }

    /// Where no row of the key's parent has these values, although none of them is null.
    fn dangles(&mut self, key: &ForeignKey, values: &[Summary]) -> Result<Lit, Halt> {
        let parents = self.having(key.parent, &key.parent_columns, values)?;
        let may_be = |(.., equal): &(_, _, Summary)| {
            equal.satisfies(|it| matches!(it, Value::Bool(true) | Value::Unknown(_)), self.circuit)
        };
        let excuses =
            parents.iter().map(may_be).chain(values.iter().map(|value| value.is(&Value::Null))).collect_vec();
        Ok(!self.circuit.or(excuses))
    }

    /// The foreign keys from and to a row that has changed: those that are deferred, or else the others.
    pub(super) fn keep_references(&mut self, event: &Event, is_commit: bool) -> Result<(), Halt> {
        let (program, pick) = (self.program, |cells: &Cells, columns: &[usize]| {
            columns.iter().map(|&it| cells[it].clone()).collect_vec()
        });
        let own =
            self.catalogue[event.table].references().iter().filter(|_| event.command != Command::Delete);
        let mut is_deferred = false;
        self.when(event.when, |this| {
            for key in own.filter(|key| key.columns.iter().any(|&column| event.changes(column))) {
                is_deferred |= key.is_deferred;
                if key.is_deferred == is_commit {
                    let dangles = this.dangles(key, &pick(&event.new, &key.columns))?;
                    this.violate(SqlState::FOREIGN_KEY, dangles, event.table, key.columns.iter().copied());
                }
            }
            Ok(())
        })?;
        for &(child, ref key) in
            program.children(event.table).iter().filter(|_| event.command != Command::Insert)
        {
            let action = if event.command == Command::Delete { &key.on_delete } else { &key.on_update };
            let waits = key.is_deferred && *action == Action::Refuse;
            is_deferred |= waits;
            // A chain through one table is no longer than that has rows.
            let is_circular = event.causes.iter().filter(|cause| **cause == child).count()
                > self.database.table(child).rows.len();
            if waits == is_commit
                && !is_circular
                && !self.is_dead()
                && key.parent_columns.iter().any(|&column| event.changes(column))
            {
                self.follow(event, child, key, action)?;
            }
        }
        if is_deferred && !is_commit {
            let when = self.and([self.path, event.when]);
            self.deferred.push(Event { when, ..event.clone() });
        }
        Ok(())
    }

    /// What becomes of the rows that point at one which is gone, or has another key.
    fn follow(
        &mut self,
        event: &Event,
        child: RelationId,
        key: &ForeignKey,
        action: &Action,
    ) -> Result<(), Halt> {
        let old = key.parent_columns.iter().map(|&column| event.old[column].clone()).collect_vec();
        let is_lost = self.when(event.when, |this| this.dangles(key, &old))?;
        let (is_lost, mut events) = (self.and([event.when, is_lost]), Vec::new());
        for (slot, row, points) in self.when(is_lost, |this| this.having(child, &key.columns, &old))? {
            let when = self.and([is_lost, points.is(&Value::Bool(true))]);
            let is_delete = *action == Action::Cascade && event.command == Command::Delete;
            let mut next = Event::on(
                child,
                if is_delete { Command::Delete } else { Command::Update },
                slot,
                when,
                self.padded(child, &row),
            );
            let mut new = next.new.to_vec();
            for (&column, &parent_column) in
                key.columns.iter().zip(&key.parent_columns).filter(|_| !is_delete)
            {
                new[column] = match action {
                    Action::Cascade => event.new[parent_column].clone(),
                    Action::SetNull(columns) if columns.contains(&column) => Summary::null(),
                    Action::SetDefault => {
                        self.when(when, |this| this.default_of(child, column, &next.slot))?
                    }
                    _ => continue,
                };
                next.named.push((column, Lit::TRUE));
            }
            (next.new, next.causes) = (new.into(), [&event.causes[..], &[child]].concat());
            match action {
                Action::Refuse => self.raise(SqlState::FOREIGN_KEY, when),
                _ => events.extend((when != Lit::FALSE).then_some(next)),
            }
        }
        let owner = &self.catalogue[child].acl.owner;
        self.as_roles([owner.clone(), owner.clone()], |this| this.carry_out(events, None)).map(drop)
    }

    pub(super) fn commit(&mut self) -> Result<(), Halt> {
        std::mem::take(&mut self.deferred).iter().try_for_each(|event| self.keep_references(event, true))
    }
}
