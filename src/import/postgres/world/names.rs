//! How a report or a statement refers to an id, or to one row.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::fillers::Person;
use super::layout::World;
use super::scene::Scene;
use crate::import::postgres::code::RelationId;
use crate::import::postgres::meaning::Row;
use crate::import::postgres::value::{Type, Value, quoted_name};

impl World<'_> {
    /// Names for the ids in a scene, each after the text that it stands for.
    pub fn names(&self, scene: &Scene) -> Vec<(String, String)> {
        let plain =
            |text: &str| text.chars().map(|c| if c.is_alphanumeric() { c } else { '_' }).collect::<String>();
        let mut names = Vec::new();
        for (person, &sort) in [Person::Ann, Person::Mallory].into_iter().cartesian_product(&self.identities)
        {
            let column = self.sorts[sort]
                .columns
                .first()
                .map(|&(id, column)| (id, &self.catalogue[id].columns[column].name));
            let what = column.map(|(id, name)| {
                if self.origins.contains_key(&sort) && Some(id) != self.users {
                    format!("{}_{name}", self.catalogue[id].name)
                } else {
                    name.to_string()
                }
            });
            names.extend(
                self.own_value(scene, person, sort)
                    .zip(what)
                    .map(|(value, what)| (value, format!("{}_{what}", person.name()))),
            );
        }
        for &id in &self.tables {
            let (relation, owner) = (&self.catalogue[id], |slot| {
                [Some(Person::Ann), Some(Person::Mallory), None]
                    .into_iter()
                    .find(|&it| scene.rows.get(&(it, id)) == Some(&slot))
            });
            let keys = relation.live_columns().filter(|it| {
                (self.is_key((id, it.0)) && !self.is_reference((id, it.0)))
                    || self.secrets.contains(&(id, it.0))
            });
            for ((column, definition), (slot, row)) in keys
                .collect_vec()
                .into_iter()
                .cartesian_product(scene.database.table(id).rows.iter().enumerate().collect_vec())
            {
                let whose = owner(slot).map_or("new", |owner| owner.map_or("some", Person::name));
                names.push((
                    row.value(column).clone(),
                    format!("{whose}_{}_{}", relation.name, definition.name),
                ));
            }
        }
        let names = names
            .into_iter()
            .filter(|name| {
                !name.0.words().is_empty() && matches!(name.0, Value::Text(_) | Value::Int(100_000..))
            })
            .unique_by(|name| name.0.clone());
        let mut counts = BTreeMap::<String, usize>::new();
        let numbered = |(value, name): (Value, String)| {
            let count = *counts.entry(name.clone()).and_modify(|count| *count += 1).or_insert(1);
            (
                value.text().to_string(),
                plain(&name) + &if count > 1 { count.to_string() } else { String::new() },
            )
        };
        names.map(numbered).collect()
    }

    /// `a = 1 and b = 2`, for the columns that tell a row from the others.
    pub fn condition_for(&self, id: RelationId, row: &Row) -> String {
        let equal = |column: usize| {
            format!(
                "{} = {}",
                quoted_name(&self.catalogue[id].columns[column].name),
                row.value(column).literal()
            )
        };
        let parts = self
            .telling_columns(id)
            .into_iter()
            .filter(|&column| !matches!(row.value(column), Value::Null | Value::Unknown(_)));
        Some(parts.map(equal).join(" and "))
            .filter(|condition| !condition.is_empty())
            .unwrap_or("true".to_owned())
    }

    /// A key, or else all the plain columns.
    pub(super) fn telling_columns(&self, id: RelationId) -> Vec<usize> {
        let relation = &self.catalogue[id];
        let is_whole =
            |columns: &Vec<usize>| columns.iter().all(|&column| relation.columns[column].is_required);
        let unique = || {
            relation
                .keys()
                .iter()
                .filter(|key| key.predicate.is_none())
                .filter_map(|key| key.columns())
                .find(is_whole)
        };
        let is_plain = |ty: &Type| matches!(ty, Type::Text(_) | Type::Uuid | Type::Int(_));
        let pointers = || {
            Some(relation.live_columns().map(|it| it.0).filter(|&it| self.is_pointer((id, it))).collect_vec())
                .filter(|all| !all.is_empty())
        };
        let plain = || {
            relation
                .live_columns()
                .filter(|(_, column)| is_plain(&column.ty))
                .map(|column| column.0)
                .take(2)
                .collect()
        };
        relation.primary_key().or_else(unique).or_else(pointers).unwrap_or_else(plain)
    }
}
