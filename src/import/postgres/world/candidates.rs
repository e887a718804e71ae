//! The values that are tried in a blank: one that means nothing, and each that something may compare it with.

use std::cell::RefCell;
use std::collections::BTreeSet;

use itertools::Itertools;

use super::fillers::{Person, Seal, Shape, is_own, neighbours};
use super::layout::World;
use super::moves::{Blank, Door, Move, Part, Range};
use super::scene::Scene;
use super::sorts::{ColumnId, Inner, SortId};
use crate::budget::effort;
use crate::import::postgres::code::RelationId;
use crate::import::postgres::meaning::{Database, Lit};
use crate::import::postgres::value::{DAY, NOW, Text, Type, UNKNOWN_WORD, Value, cast};
use crate::syntax::Span;

/// Of values within values.
const DEEPEST: usize = 3;
/// Of a sort whose values are made in no key.
const SOURCES: usize = 4;

pub(super) struct Candidates<'a> {
    pub world: &'a World<'a>,
    pub scene: &'a Scene,
    pub database: &'a Database,
    pub play: &'a Move,
    /// The tables that they have come from.
    pub touched: RefCell<BTreeSet<RelationId>>,
}

impl Candidates<'_> {
    pub fn of(&self, blank: &Blank, span: Span) -> Vec<Value> {
        let more = match blank.range {
            Range::None => Vec::new(),
            Range::Column(column) => self.in_column(column),
            Range::Sort => self.of_sort(
                blank.sort,
                &blank.ty,
                blank.plain.iter().rfind(|it| !matches!(it, Value::Omitted | Value::Null)),
                0,
            ),
        };
        let sorts = &self.world.sorts;
        // She may store the hash of a word that she knows, and no real hash is worked out here.
        let is_hash = sorts[blank.sort].is_hashed
            && matches!(blank.part, Part::Value(_))
            && !sorts[blank.sort].columns.iter().any(|&column| self.world.is_pointer(column));
        let is_open = is_hash
            || (matches!(blank.range, Range::Sort)
                && sorts.within(blank.sort).iter().any(|&sort| sorts[sort].is_opaque));
        let fitting =
            more.iter().filter_map(|value| cast(value, &blank.ty, true, &self.world.catalogue.enums).ok());
        let mut all = blank.plain.iter().cloned().chain(fitting).unique().collect_vec();
        // Whatever is not tried by itself is tried as an unknown value, so that no proof overlooks it.
        if is_open || all.len() > effort::VALUES_IN_A_BLANK {
            all.truncate(effort::VALUES_IN_A_BLANK);
            all.push(Value::Unknown(span));
        }
        all
    }

    fn in_column(&self, column: ColumnId) -> Vec<Value> {
        self.touched.borrow_mut().insert(column.0);
        let rows = self.database.table(column.0).rows.iter().filter(|row| row.present != Lit::FALSE);
        let values = rows
            .filter_map(|row| row.cells.get(column.1))
            .flat_map(|cell| cell.cases())
            .map(|case| case.0.clone());
        values.filter(|value| !matches!(value, Value::Null | Value::Unknown(_))).unique().collect()
    }

    fn of_sort(&self, id: SortId, ty: &Type, plain: Option<&Value>, depth: usize) -> Vec<Value> {
        let (world, id) = (self.world, self.world.sorts.root(id));
        let (sort, mut values) = (&world.sorts[id], Vec::new());
        if world.identities.contains(&id) {
            let people = self.play.actor.into_iter().chain([Person::Mallory, Person::Ann]);
            values.extend(people.filter_map(|person| world.own_value(self.scene, person, id)));
        }
        let is_choice = matches!(ty, Type::Bool | Type::Enum(_) | Type::Time)
            || world.sorts.has_literals(id)
            || sort.is_ordered;
        match world.origins.get(&id) {
            Some(origins) => {
                values.extend(origins.iter().take(SOURCES).flat_map(|&column| self.in_column(column)))
            }
            None if sort.is_tested && !is_choice && !world.identities.contains(&id) => {
                let columns = sort.columns.iter().sorted_by_key(|column| !world.secrets.contains(column));
                values.extend(columns.take(SOURCES).flat_map(|&column| self.in_column(column)));
            }
            None => {}
        }
        if sort.is_tested
            || !sort.allowed.is_empty() && !sort.is_ordered && depth == 0 && sort.parameters.is_empty()
        {
            let listed = sort
                .literals
                .iter()
                .chain(sort.allowed.iter().filter(|_| !sort.is_ordered || !sort.is_tested));
            values.extend(listed.flat_map(|value| neighbours(value, sort.is_ordered)));
            values.extend(match ty {
                Type::Bool => vec![true.into(), false.into()],
                Type::Enum(index) => {
                    world.catalogue.enums[*index].labels.iter().cloned().map(Value::Text).collect()
                }
                Type::Time => [NOW + DAY, NOW - DAY].map(Value::Time).to_vec(),
                Type::Int(_) | Type::Numeric(_) if sort.is_ordered => [1, 0, -1].map(Value::Int).to_vec(),
                _ => Vec::new(),
            });
        }
        if depth < DEEPEST && !sort.inner.is_empty() {
            let seal = Seal { owner: Some(Person::Mallory), serial: id.0, turn: 1 };
            let word = world.made_up(&Shape::Plain, &Type::Text(None), seal).unwrap_or(Value::Null);
            let inner = |inner: SortId| {
                let values = world
                    .sorts
                    .matters(inner)
                    .then(|| self.of_sort(inner, &world.sort_type(inner), None, depth + 1));
                values.into_iter().flatten().filter(|value| *value != Value::Null).unique().collect()
            };
            let composed = world.composed(id, ty, &word, &inner).into_iter();
            let composed = composed.map(|value| with_keys_of(plain, value)).collect_vec();
            let filling = self.filling(id);
            let filled = filling.iter().cartesian_product(&composed);
            let filled =
                filled.map(|(filling, value)| with_keys_of(Some(filling), value.clone())).collect_vec();
            values.extend(composed.into_iter().chain(filled));
        }
        values
    }

    /// An argument's object with a word for each key on which nothing depends, since a column may require one.
    fn filling(&self, id: SortId) -> Option<Value> {
        let (world, sorts) = (self.world, &self.world.sorts);
        let field = |(way, &sort): (&Inner, &SortId)| {
            let (Inner::Key(key), false) = (way, sorts.matters(sort)) else { return None };
            let seal = Seal { owner: Some(Person::Mallory), serial: sorts.root(sort).0, turn: 1 };
            let made = || world.made_up(&Shape::Plain, &world.sort_type(sort), seal);
            let value =
                if sorts[sort].is_constrained { sorts[sort].allowed.first().cloned() } else { made() };
            Some((key.to_string(), value?.json()))
        };
        let fields: serde_json::Map<_, _> = sorts[id].inner.iter().filter_map(field).collect();
        (matches!(self.play.door, Door::Call(_)) && !fields.is_empty())
            .then(|| serde_json::Value::Object(fields).into())
    }
}

/// An object keeps the keys that every plain one has.
fn with_keys_of(plain: Option<&Value>, value: Value) -> Value {
    match (plain.map(Value::json), value.json()) {
        (Some(serde_json::Value::Object(mut all)), serde_json::Value::Object(own)) => {
            all.remove("note");
            all.extend(own);
            serde_json::Value::Object(all).into()
        }
        _ => value,
    }
}

/// The word by which a secret value is known, unless Mallory has chosen it.
pub(super) fn token(value: &Value) -> Option<Text> {
    value.words().into_iter().next().filter(|word| !is_own(word, Person::Mallory) && **word != *UNKNOWN_WORD)
}
