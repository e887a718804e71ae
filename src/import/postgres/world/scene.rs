//! A database without choices, and the statements that have led to it.

use std::collections::{BTreeMap, BTreeSet};
use std::rc::Rc;
use std::sync::Arc;

use itertools::Itertools;

use super::fillers::{Choice, Person, is_own};
use super::layout::World;
use super::sorts::SortId;
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::RelationId;
use crate::import::postgres::meaning::{Caller, Circuit, Database, Lit, Machine, Row, Summary, Trace};
use crate::import::postgres::value::{Text, Type, Value, quoted_name};
use crate::logic::Evaluator;
use crate::syntax::Span;

/// A value is looked for by its text in later statements, so it must be unlike other text.
const SHORTEST_MADE: usize = 5;

#[derive(Clone, Default)]
pub struct Scene {
    pub database: Database,
    pub history: Vec<Arc<Played>>,
    /// The slot of each person's row in a table. Nobody's is that which all share.
    pub rows: BTreeMap<(Option<Person>, RelationId), usize>,
    /// The tokens that Mallory has seen.
    pub known: BTreeSet<Text>,
    /// Where something that is not modelled has had a part in it.
    pub doubts: BTreeSet<Span>,
    /// Each person's own value of a sort, where that is not simply the one made up for her.
    pub(super) own: BTreeMap<(Person, SortId), Value>,
    /// What the application says of every customer, by the sort of the setting or the claim.
    pub(super) traits: BTreeMap<SortId, Value>,
    /// For each column of a table, how a row that its constraints take is made.
    pub(super) recipes: BTreeMap<RelationId, Rc<[Choice]>>,
}

#[derive(Clone, Debug)]
pub struct Played {
    pub caller: Arc<Caller>,
    /// None for the back end, or for somebody anonymous.
    pub actor: Option<Person>,
    pub sql: String,
    pub made: Vec<Made>,
}

/// A value that the database has made up. A real one makes another, which this says where to find.
#[derive(Clone, Debug)]
pub struct Made {
    pub stand_in: Text,
    pub table: String,
    pub column: String,
    /// Conditions on the row's other columns.
    pub conditions: Vec<String>,
}

/// What came of a statement.
pub(super) struct Ran {
    /// None if it failed.
    pub database: Option<Database>,
    pub trace: Trace,
}

impl Scene {
    /// The same people, with other rows.
    pub fn with_rows(&self, database: &Database) -> Self {
        Self { database: database.clone(), ..self.clone() }
    }

    pub fn row_of(&self, person: Person, id: RelationId) -> Option<(usize, &Row)> {
        let slot = *self.rows.get(&(Some(person), id)).or(self.rows.get(&(None, id)))?;
        Some((slot, self.database.row(id, slot)?))
    }
}

impl World<'_> {
    /// Where an unknown value decides, whichever of two ways lets the statement through is taken.
    pub(super) fn run(
        &self,
        database: &Database,
        caller: &Caller,
        sql: &str,
        meter: &Meter,
    ) -> Result<Ran, Halt> {
        let Ok(statement) = self.program.lowered(sql) else {
            return Ok(Ran { database: None, trace: Trace::default() });
        };
        let mut circuit = Circuit::default();
        let mut machine = Machine::new(&self.program, database.clone(), &mut circuit, meter);
        machine.log_in(caller)?;
        machine.send(&statement, Vec::new())?;
        let Machine { database: mut after, mut trace, failed, .. } = machine;
        trace.guesses.retain(|_| failed != Lit::FALSE || !after.is_plain_since(database));
        let mut ways = [false, true].map(|guess| Evaluator::new(&circuit, move |_| Some(guess)));
        let Some(way) = ways.iter_mut().find_map(|way| (!way.holds(failed)).then_some(way)) else {
            return Ok(Ran { database: None, trace });
        };
        for id in after.differing(database).filter(|_| !trace.guesses.is_empty()).collect_vec() {
            let table = after.table_mut(id);
            table.rows.iter_mut().for_each(|row| row.present = Lit::from(way.holds(row.present)));
            let mut settled = |summary: &Summary| {
                Summary::from(
                    summary
                        .cases()
                        .iter()
                        .find(|case| way.holds(case.1))
                        .map_or(Value::Null, |case| case.0.clone()),
                )
            };

            table.rows.iter_mut().for_each(|row| row.cells = row.cells.iter().map(&mut settled).collect());
            table.used = settled(&table.used);
        }
        Ok(Ran { database: Some(after), trace })
    }

    /// Adds a statement that has succeeded to the scene.
    pub fn record(&self, scene: &mut Scene, mut played: Played, after: Database) {
        played.made = self.made_between(&scene.database, &after, &played.sql);
        scene.database = after;
        scene.history.push(Arc::new(played));
    }

    pub fn made_between(&self, before: &Database, after: &Database, sql: &str) -> Vec<Made> {
        let mut made = Vec::new();
        for id in after.differing(before) {
            let relation = &self.catalogue[id];
            for (slot, row) in after.rows(id).filter(|(slot, row)| before.row(id, *slot) != Some(row)) {
                let is_new = |column: usize| {
                    let (value, text) = (row.value(column), row.value(column).text());
                    matches!(value, Value::Text(_) | Value::Int(_))
                        && before.row(id, slot).is_none_or(|old| old.value(column) != value)
                        && text.len() >= SHORTEST_MADE
                        && text.contains(|c: char| c.is_ascii_digit())
                        && !sql.contains(&*text)
                        && !value
                            .words()
                            .iter()
                            .any(|word| [Person::Ann, Person::Mallory].iter().any(|&it| is_own(word, it)))
                };
                let (new, others): (Vec<_>, Vec<_>) =
                    relation.live_columns().partition(|column| is_new(column.0));
                let is_plain =
                    |ty: &Type| matches!(ty, Type::Bool | Type::Text(_) | Type::Uuid | Type::Enum(_));
                let others = others.into_iter().filter(|(index, column)| {
                    is_plain(&column.ty) && !matches!(row.value(*index), Value::Null | Value::Unknown(_))
                });
                let conditions = others
                    .map(|(index, column)| {
                        format!("{} = {}", quoted_name(&column.name), row.value(index).literal())
                    })
                    .collect_vec();
                made.extend(new.into_iter().map(|(index, column)| Made {
                    stand_in: row.value(index).text(),
                    table: relation.sql_name(),
                    column: quoted_name(&column.name),
                    conditions: conditions.clone(),
                }));
            }
        }
        made.into_iter().unique_by(|made| made.stand_in.clone()).collect()
    }
}
