//! Columns by which Ann opens one row of hers to all, such as a flag that makes it a template.

use super::fillers::Person;
use super::layout::World;
use super::moves::Move;
use super::scene::Scene;
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Start;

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

    /// Mallory's updates and deletes of the table.
    pub fn overwrites(&self, scene: &Scene, id: RelationId) -> Vec<Move> {
        let doors = [Command::Update, Command::Delete].map(|command| Start::Command(id, command));
        self.moves_among(scene, Some(Person::Mallory), &doors)
    }
}
