//! Statements by which somebody says in which of his teams he is working. Some schemas show a member nothing until he has.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::attempt::Situation;
use super::fillers::Person;
use super::gains::Right;
use super::layout::World;
use super::marks::Baseline;
use super::moves::{Blank, Door, Move, Part};
use super::scene::Scene;
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::{Circuit, Start};
use crate::import::postgres::value::Value;

impl World<'_> {
    /// The doors that write only a table with one row for each person, and a pointer that policies go by.
    pub(super) fn switch_doors(&self) -> Vec<Start> {
        let is_setting = |id: RelationId| {
            let columns = || self.catalogue[id].live_columns().map(move |it| (id, it.0));
            let is_team =
                |it| self.is_pointer(it) && self.is_governing(it) && !self.is_person(self.sorts.of(it));
            Some(id) == self.users
                || (columns().any(|it| self.is_key(it) && self.is_person(self.sorts.of(it)))
                    && columns().any(is_team))
        };
        let is_switch = |door: &Start| {
            let is_own = !matches!(*door, Start::Command(id, command) if Some(id) == self.users || command == Command::Delete);
            is_own && self.written_by(*door).into_iter().exactly_one().is_ok_and(is_setting)
        };
        self.doors.iter().copied().filter(is_switch).collect()
    }

    pub(super) fn written_by(&self, door: Start) -> BTreeSet<RelationId> {
        self.program.reach(door).tables(|command| command != Command::Select).collect()
    }

    /// Whether the rights reach a table that only holds data.
    pub fn reach_data(&self, rights: &BTreeSet<Right>) -> bool {
        rights.iter().any(|right| !self.consulted.contains(&right.table))
    }

    /// The first statement through these doors that names only the person and the host's team, and changes something.
    /// Gives the scene after it, whose history lacks it.
    pub fn switch(
        &self,
        scene: &Scene,
        doors: &[Start],
        [person, host]: [Person; 2],
        meter: &Meter,
    ) -> Result<Option<(Move, Vec<Value>, Scene)>, Halt> {
        for play in self.moves_among(scene, Some(person), doors) {
            let is_team = |blank: &Blank| {
                self.is_owned(blank.sort)
                    && !self.is_person(blank.sort)
                    && !matches!(blank.part, Part::Filter(_))
            };
            let value = |blank: &Blank| match (play.door, blank.part) {
                _ if is_team(blank) => self.own_value(scene, host, blank.sort),
                (Door::Command(_, Command::Update), Part::Value(_)) => Some(Value::Omitted),
                _ if self.is_owned(blank.sort) => self.own_value(scene, person, blank.sort),
                _ => blank.plain.first().cloned(),
            };
            let values: Option<Vec<_>> = play.blanks.iter().map(value).collect();
            let Some(values) = values.filter(|_| play.blanks.iter().any(is_team)) else { continue };
            let nothing = Baseline::default();
            let attempt = self.attempt(
                &play.with_values(&values),
                &Situation::of(scene, &nothing),
                &mut Circuit::default(),
                meter,
            )?;
            if attempt.is_certain(&scene.database)
                && attempt.database.differing(&scene.database).next().is_some()
            {
                return Ok(Some((play, values, Scene { database: attempt.database, ..scene.clone() })));
            }
        }
        Ok(None)
    }
}
