//! What a policy that uses the schema may add to the world, or set in it.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::fillers::{Choice, Person, Seal};
use super::layout::World;
use super::scene::Scene;
use super::sorts::{ColumnId, SortId};
use crate::import::postgres::code::RelationId;
use crate::import::postgres::value::{Value, cast};

impl World<'_> {
    /// Gives each table a slot that no statement fills.
    pub fn make_room(&self, scene: &mut Scene) -> BTreeMap<RelationId, usize> {
        let slot = |&id: &RelationId| {
            let table = scene.database.table_mut(id);
            let &Value::Int(used) = table.used.constant()? else { return None };
            table.used = Value::Int(used + 1).into();
            Some((id, used as usize))
        };
        self.tables.iter().filter(|&&id| Some(id) != self.users).filter_map(slot).collect()
    }

    /// It points where Ann's row does, and is otherwise like no other.
    pub fn spare_row(&self, scene: &Scene, id: RelationId) -> Vec<Value> {
        let value = |index: usize| {
            let column = (id, index);
            let choice = scene
                .recipes
                .get(&id)
                .map_or_else(|| self.first_choice(column), |recipe| recipe[index].clone());
            let seal = match choice {
                Choice::Own if !self.is_origin(column) => self.seal(column, Some(Person::Ann)),
                _ => Seal { turn: 3, ..self.seal(column, Some(Person::Bob)) },
            };
            let own = self.chosen(scene, column, &choice, seal).filter(|value| *value != Value::Omitted);
            let own =
                own.and_then(|value| cast(&value, self.type_of(column), true, &self.catalogue.enums).ok());
            own.or_else(|| Some(scene.row_of(Person::Ann, id)?.1.value(index).clone())).unwrap_or(Value::Null)
        };
        (0..self.catalogue[id].columns.len()).map(value).collect()
    }

    /// The columns that some rule looks at and that are no ids, each with the values that rules name.
    pub fn settable(&self, id: RelationId) -> Vec<(ColumnId, Vec<Value>)> {
        let knobs: BTreeMap<_, _> = self.knobs(id).into_iter().collect();
        let columns = self.catalogue[id]
            .live_columns()
            .filter(|it| self.sorts.is_live((id, it.0)) && !self.is_origin((id, it.0)));
        let values = |index: usize| {
            let named = knobs.get(&index).into_iter().flatten();
            let named = named
                .filter_map(|value| cast(value, self.type_of((id, index)), true, &self.catalogue.enums).ok());
            named.chain((!self.catalogue[id].columns[index].is_required).then_some(Value::Null)).collect_vec()
        };
        columns.map(|(index, _)| ((id, index), values(index))).collect()
    }

    pub fn sort_of(&self, column: ColumnId) -> SortId {
        self.sorts.of(column)
    }

    /// Whether anything depends on a value of this sort.
    pub fn is_telling(&self, sort: SortId) -> bool {
        self.sorts.matters(sort)
    }
}
