//! The rows of every table.

use std::collections::BTreeMap;
use std::sync::{Arc, LazyLock};

use itertools::Itertools;

use super::summary::{Circuit, Lit, Summary};
use crate::import::postgres::code::{FunctionId, RelationId};
use crate::import::postgres::value::Value;

pub type Cells = Arc<[Summary]>;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Row {
    pub present: Lit,
    pub cells: Cells,
}

/// Each row has a slot, which it keeps when it changes and which no other row gets.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Contents {
    pub rows: Vec<Row>,
    /// How many slots have been given out.
    pub used: Summary,
}

/// It is cheap to copy, since copies share the tables in which they agree.
#[derive(Clone, Debug, Default)]
pub struct Database {
    tables: Vec<Arc<Contents>>,
    /// How many random values each function has drawn, and code outside any.
    pub draws: BTreeMap<Option<FunctionId>, Summary>,
}

static EMPTY: LazyLock<Arc<Contents>> =
    LazyLock::new(|| Arc::new(Contents { rows: Vec::new(), used: Value::Int(0).into() }));

impl Row {
    /// Null past its end, as in a column that was added later.
    pub fn cell(&self, index: usize) -> Summary {
        self.cells.get(index).cloned().unwrap_or_else(Summary::null)
    }

    /// For a row without choices.
    pub fn value(&self, index: usize) -> &Value {
        self.cells.get(index).and_then(Summary::constant).unwrap_or(&Value::Null)
    }
}

pub(super) fn either(condition: Lit, then: &Cells, otherwise: &Cells, circuit: &mut Circuit) -> Cells {
    if condition == Lit::TRUE || otherwise.is_empty() {
        return then.clone();
    }
    let pairs = then.iter().zip_longest(otherwise.iter());
    pairs
        .map(|pair| {
            pair.map_any(Summary::clone, Summary::clone)
                .reduce(|then, otherwise| Summary::ite(condition, &then, &otherwise, circuit))
        })
        .collect()
}

impl Database {
    pub fn table(&self, id: RelationId) -> &Arc<Contents> {
        self.tables.get(id.0).unwrap_or(&EMPTY)
    }

    pub fn table_mut(&mut self, id: RelationId) -> &mut Contents {
        self.tables.resize(self.tables.len().max(id.0 + 1), EMPTY.clone());
        Arc::make_mut(&mut self.tables[id.0])
    }

    /// The rows that are surely there, with their slots.
    pub fn rows(&self, id: RelationId) -> impl Iterator<Item = (usize, &Row)> {
        self.table(id).rows.iter().enumerate().filter(|(_, row)| row.present == Lit::TRUE)
    }

    pub fn row(&self, id: RelationId, slot: usize) -> Option<&Row> {
        self.table(id).rows.get(slot).filter(|row| row.present != Lit::FALSE)
    }

    pub fn shares(&self, other: &Self, id: RelationId) -> bool {
        Arc::ptr_eq(self.table(id), other.table(id))
    }

    /// The tables that have been written since the one was a copy of the other.
    pub fn differing<'a>(&'a self, other: &'a Self) -> impl Iterator<Item = RelationId> + 'a {
        (0..self.tables.len().max(other.tables.len())).map(RelationId).filter(|&id| !self.shares(other, id))
    }

    /// Whether the tables that it has written since have no choices in them.
    pub fn is_plain_since(&self, earlier: &Self) -> bool {
        let is_plain = |row: &Row| {
            row.present.constant().is_some() && row.cells.iter().all(|it| it.constant().is_some())
        };
        self.differing(earlier)
            .all(|id| self.table(id).used.constant().is_some() && self.table(id).rows.iter().all(is_plain))
    }

    pub(super) fn store(
        &mut self,
        id: RelationId,
        slot: usize,
        when: Lit,
        cells: &Cells,
        circuit: &mut Circuit,
    ) {
        let rows = &mut self.table_mut(id).rows;
        rows.resize(rows.len().max(slot + 1), Row { present: Lit::FALSE, cells: Cells::default() });
        let row = &mut rows[slot];
        *row =
            Row { cells: either(when, cells, &row.cells, circuit), present: circuit.or([row.present, when]) };
    }

    /// Goes back to an earlier copy wherever `when` holds.
    pub(super) fn roll_back(&mut self, when: Lit, earlier: &Self, circuit: &mut Circuit) {
        for id in self.differing(earlier).collect_vec() {
            let (now, then) = (self.table_mut(id), earlier.table(id));
            now.used = Summary::ite(when, &then.used, &now.used, circuit);
            for (slot, row) in now.rows.iter_mut().enumerate() {
                let old = then.rows.get(slot);
                row.present = circuit.ite(when, old.map_or(Lit::FALSE, |old| old.present), row.present);
                row.cells =
                    old.map_or(row.cells.clone(), |old| either(when, &old.cells, &row.cells, circuit));
            }
        }
    }
}
