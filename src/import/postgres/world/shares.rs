//! Columns by which Ann shares one row of hers, such as its editor or a list of guests.

use itertools::Itertools;

use super::fillers::Person;
use super::layout::World;
use super::scene::Scene;
use super::sorts::{ColumnId, Inner};
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::RelationId;
use crate::import::postgres::value::{Type, Value};

impl World<'_> {
    /// What names Mallory in the column, unless the column says whose the row is.
    fn naming_value(&self, scene: &Scene, column @ (id, index): ColumnId) -> Option<Value> {
        let (relation, sort) = (&self.catalogue[id], self.sorts.of(column));
        if let Type::Array(_) = self.type_of(column) {
            let element = self.sorts.root(*self.sorts[sort].inner.get(&Inner::Element)?);
            let own = self.own_value(scene, Person::Mallory, element).filter(|_| self.is_person(element));
            return own.map(|own| Value::Array([own].into()));
        }
        let is_optional =
            |at: usize| !relation.columns[at].is_required && relation.columns[at].default.is_none();
        let is_owner = |at: usize| {
            !is_optional(at) && self.is_governing((id, at)) && self.is_person(self.sorts.of((id, at)))
        };
        let is_guest =
            is_optional(index) && self.is_person(sort) && relation.live_columns().any(|it| is_owner(it.0));
        self.own_value(scene, Person::Mallory, sort).filter(|_| is_guest)
    }

    /// For each such column of the table, the scene in which Ann's row names Mallory there.
    pub fn shares(&self, scene: &Scene, id: RelationId, meter: &Meter) -> Result<Vec<Scene>, Halt> {
        let columns =
            self.catalogue[id].live_columns().map(|it| it.0).filter(|&at| self.is_governing((id, at)));
        let named = columns.filter_map(|at| Some((at, self.naming_value(scene, (id, at))?)));
        named
            .map(|named| {
                let mut shared = scene.clone();
                Ok(self.change_row(&mut shared, Person::Ann, id, &[named].into(), meter)?.then_some(shared))
            })
            .flatten_ok()
            .collect()
    }
}
