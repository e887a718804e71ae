//! Scenes that differ from one only in something of Ann's. A statement that gets another answer there gives that thing away.

use itertools::Itertools;

use super::candidates::Candidates;
use super::fillers::{Choice, Person, Seal, Shape};
use super::gains::Right;
use super::layout::World;
use super::marks::Baseline;
use super::moves::{Blank, Move, Part, Range};
use super::scene::Scene;
use super::sorts::ColumnId;
use crate::budget::{Halt, Meter};
use crate::import::postgres::catalogue::Generated;
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Start;
use crate::import::postgres::value::{Type, Value};
use crate::syntax::Span;

pub struct Variation {
    pub table: RelationId,
    /// With the value that Ann has there. None if her row is gone.
    pub column: Option<(usize, Value)>,
    /// Its last statement makes the difference.
    pub scene: Scene,
}

impl World<'_> {
    /// Whether it is in a unique key, and holds something that one might think of.
    pub(super) fn is_guessable(&self, column: ColumnId) -> bool {
        let mut keys = self.catalogue[column.0].keys().iter();
        matches!(self.type_of(column), Type::Text(_) | Type::Int(_) | Type::Time)
            && keys.any(|key| !key.is_primary && key.mentioned().contains(&column.1))
            && self.is_plain_data(column)
    }

    fn is_plain_data(&self, column: ColumnId) -> bool {
        let definition = &self.catalogue[column.0].columns[column.1];
        let is_id =
            self.is_reference(column) || self.is_referenced(column) || *self.type_of(column) == Type::Uuid;
        let is_drawn = definition.default.as_ref().is_some_and(|default| default.uses.has_effects)
            || self.is_random(column);
        let is_secret = self.secrets.contains(&column) || self.sorts[self.sorts.of(column)].is_hashed;
        !is_id && !is_drawn && !is_secret && definition.generated == Generated::No
    }

    /// Of the rows that the baseline hides, as far as a key or some code could tell.
    pub fn variations(
        &self,
        scene: &Scene,
        baseline: &Baseline,
        meter: &Meter,
    ) -> Result<Vec<Variation>, Halt> {
        let is_code =
            |door: &&Start| !matches!(door, Start::Command(id, _) if self.catalogue[*id].view().is_none());
        let in_code: Vec<_> = self
            .doors
            .iter()
            .filter(is_code)
            .flat_map(|&door| self.program.reach(door).tables(|_| true).collect_vec())
            .unique()
            .collect();
        let mut all = Vec::new();
        for &table in self
            .personal
            .iter()
            .filter(|&&table| !baseline.rights.contains(&Right { table, command: Command::Select }))
        {
            let Some((slot, row)) = scene.row_of(Person::Ann, table) else { continue };
            let is_read = |column: ColumnId| {
                // What a policy looks at decides whether the row is hidden at all.
                let is_data = self.is_plain_data(column) && !self.sorts.in_policies.contains(&column);
                in_code.contains(&table) && self.sorts.read.contains(&column) && is_data
            };
            for (index, _) in self.catalogue[table]
                .live_columns()
                .filter(|it| self.is_guessable((table, it.0)) || is_read((table, it.0)))
            {
                let (column, own) = ((table, index), row.value(index));
                let recipe = scene.recipes.get(&table).and_then(|recipe| {
                    if let Choice::Made(shape) = &recipe[index] { Some(shape.clone()) } else { None }
                });
                let shapes =
                    recipe.into_iter().chain(self.shapes(self.sorts.of(column), self.type_of(column)));
                let other = |shape: Shape| {
                    self.made_up(
                        &shape,
                        self.type_of(column),
                        Seal { turn: 3, ..self.seal(column, Some(Person::Bob)) },
                    )
                };
                for value in shapes.filter_map(other).filter(|value| value != own).take(3) {
                    let mut varied = scene.clone();
                    if self.change_row(&mut varied, Person::Ann, table, &[(index, value)].into(), meter)? {
                        all.push(Variation { table, column: Some((index, own.clone())), scene: varied });
                        break;
                    }
                }
            }
            let counts = self.catalogue[table]
                .triggers
                .iter()
                .any(|trigger| trigger.events.contains(&Command::Delete));
            if (counts || in_code.contains(&table)) && Some(table) != self.users {
                let (mut varied, sql) = (
                    scene.clone(),
                    format!(
                        "delete from {} where {}",
                        self.catalogue[table].sql_name(),
                        self.condition_for(table, row)
                    ),
                );
                let is_done = self.arrange(&mut varied, Some(Person::Ann), sql, meter)?
                    && varied.database.row(table, slot).is_none();
                let is_kept = |id| {
                    id == table
                        || baseline
                            .targets
                            .get(&id)
                            .is_none_or(|&slot| varied.database.row(id, slot).is_some())
                };
                if is_done && varied.database.differing(&scene.database).all(is_kept) {
                    all.push(Variation { table, column: None, scene: varied });
                }
            }
        }
        Ok(all)
    }

    /// The move with the same candidates in both scenes, and Ann's value among them. Nobody probes for a token, or for a row by its random id.
    pub fn probing(&self, play: &Move, scene: &Scene, baseline: &Baseline, variation: &Variation) -> Move {
        let candidates =
            Candidates { world: self, scene, database: &scene.database, play, touched: Default::default() };
        let tokens = self.tokens_in(&scene.database, self.secrets.iter().copied());
        let fixed = |blank: &Blank| {
            let is_sent = |value: &Value| {
                let is_unseen = |word| baseline.is_anns(word) && !baseline.seen.contains(word);
                let is_probe = variation.column.is_none() && blank.ty == Type::Uuid;
                !matches!(value, Value::Unknown(_))
                    && !value
                        .words()
                        .iter()
                        .any(|word| tokens.contains(word) || (is_probe && is_unseen(word)))
            };
            let guess = variation.column.iter().filter(|(column, _)| {
                self.sorts.of((variation.table, *column)) == blank.sort
                    && !matches!(blank.part, Part::Filter(_))
            });
            let all = candidates
                .of(blank, Span::default())
                .into_iter()
                .filter(is_sent)
                .chain(guess.map(|guess| guess.1.clone()));
            Blank { plain: all.unique().collect(), range: Range::None, ..blank.clone() }
        };
        Move { blanks: play.blanks.iter().map(fixed).collect(), ..play.clone() }
    }
}
