//! Scenes in which a row of Ann's is less private than at first: she has opened it to all, or keeps it for somebody who is yet to come.

use itertools::Itertools;

use super::fillers::Person;
use super::layout::World;
use super::moves::Move;
use super::scene::Scene;
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Start;
use crate::import::postgres::value::Value;

impl World<'_> {
    /// For each value that a policy looks for in the table, the scene in which Ann's row has it.
    pub fn publications(&self, scene: &Scene, id: RelationId, meter: &Meter) -> Result<Vec<Scene>, Halt> {
        let mut scenes = Vec::new();
        for (column, values) in self.knobs(id).into_iter().filter(|knob| self.is_governing((id, knob.0))) {
            for value in values {
                let mut changed = scene.clone();
                self.change_row(&mut changed, Person::Ann, id, &[(column, value)].into(), meter)?;
                scenes.extend((changed.history.len() > scene.history.len()).then_some(changed));
            }
        }
        Ok(scenes)
    }

    /// The scene in which her rows name nobody where a function may fill somebody in, as when an employee has no account yet.
    pub fn vacancies(&self, scene: &Scene, meter: &Meter) -> Result<Option<Scene>, Halt> {
        let calls = self.doors.iter().filter(|door| matches!(door, Start::Function(_)));
        let updated = |&door| self.program.reach(door).tables(|it| it == Command::Update).collect_vec();
        let mut vacant = scene.clone();
        for id in calls.flat_map(updated).unique().filter(|id| self.personal.contains(id)) {
            let columns = self.catalogue[id].live_columns().filter(|it| self.is_governing((id, it.0)));
            let (required, optional): (Vec<_>, Vec<_>) = columns
                .filter(|it| self.is_owned(self.sorts.of((id, it.0))))
                .partition(|it| it.1.is_required || it.1.default.is_some());
            let people = optional.iter().filter(|it| self.is_person(self.sorts.of((id, it.0))));
            let nobody = people.filter(|_| !required.is_empty()).map(|it| (it.0, Value::Null));
            self.change_row(&mut vacant, Person::Ann, id, &nobody.collect(), meter)?;
        }
        Ok((vacant.history.len() > scene.history.len()).then_some(vacant))
    }

    /// Mallory's updates and deletes of the table.
    pub fn overwrites(&self, scene: &Scene, id: RelationId) -> Vec<Move> {
        let doors = [Command::Update, Command::Delete].map(|command| Start::Command(id, command));
        self.moves_among(scene, Some(Person::Mallory), &doors)
    }
}
