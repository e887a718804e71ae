//! What Ann may decide about somebody else's row in her team or shop: to approve a request, ship an order, or end a job.

use itertools::Itertools;

use super::fillers::Person;
use super::layout::World;
use super::marks::Baseline;
use super::moves::{Move, Part};
use super::rows::Variant;
use super::scene::Scene;
use super::sorts::ColumnId;
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Start;
use crate::import::postgres::value::{Text, Value};

/// An update of one column.
#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Ruling {
    column: ColumnId,
    value: Text,
    /// The columns that point at Mallory or at her rows. None where Ann is named too, since either may be the one who decides.
    mallorys: Vec<usize>,
}

impl World<'_> {
    /// Those that she can make in the table.
    pub fn rulings(&self, scene: &Scene, id: RelationId, meter: &Meter) -> Result<Vec<Ruling>, Halt> {
        let updates = self.moves_among(scene, Some(Person::Ann), &[Start::Command(id, Command::Update)]);
        let Some(update) = updates.first() else { return Ok(Vec::new()) };
        let plain = update.blanks.first().and_then(|blank| match blank.part {
            Part::Value(at) => Some((at, blank.plain.get(1)?.clone())),
            _ => None,
        });
        let knobs = self.knobs(id).into_iter().flat_map(|(at, all)| all.into_iter().map(move |it| (at, it)));
        let (settings, mut rulings) = (knobs.chain(plain).collect_vec(), Vec::new());
        for (variant, is_alone) in self.in_part_mallorys(scene, id) {
            let mut shared = scene.clone();
            if self.change_row(&mut shared, Person::Ann, id, &variant, meter)? {
                for setting in &settings {
                    if self.can_set(&shared, update, id, setting, meter)? {
                        let mallorys = variant.keys().copied().filter(|_| is_alone).collect();
                        rulings.push(Ruling { column: (id, setting.0), value: setting.1.text(), mallorys });
                    }
                }
            }
        }
        Ok(rulings)
    }

    /// All pointers but one, or just those at people, with whether Mallory is then the only person in the row.
    fn in_part_mallorys(&self, scene: &Scene, id: RelationId) -> Vec<(Variant, bool)> {
        let columns = self.catalogue[id].live_columns().map(|it| it.0);
        let pointers =
            columns.filter(|&at| self.is_pointer((id, at)) && !self.is_origin((id, at))).collect_vec();
        let is_person = |at: usize| self.is_person(self.sorts.of((id, at)));
        let hers = |is_taken: &dyn Fn(usize) -> bool| -> Variant {
            let own =
                |&at: &usize| Some((at, scene.own.get(&(Person::Mallory, self.sorts.of((id, at))))?.clone()));
            pointers.iter().filter(|&&at| is_taken(at)).filter_map(own).collect()
        };
        let variants = pointers.iter().flat_map(|&kept| {
            let people = (!is_person(kept)).then(|| hers(&is_person));
            people.into_iter().chain([hers(&|at| at != kept)]).map(move |it| (it, !is_person(kept)))
        });
        variants.filter(|(variant, _)| variant.keys().any(|&at| is_person(at))).unique().collect()
    }

    fn can_set(
        &self,
        scene: &Scene,
        update: &Move,
        id: RelationId,
        (column, value): &(usize, Value),
        meter: &Meter,
    ) -> Result<bool, Halt> {
        let Some((_, row)) = scene.row_of(Person::Ann, id) else { return Ok(false) };
        let values = update.blanks.iter().map(|blank| match blank.part {
            Part::Filter(key) => row.value(key).clone(),
            part if part == Part::Value(*column) => value.clone(),
            _ => Value::Omitted,
        });
        let play = update.with_values(&values.collect_vec());
        Ok(!self.survey(&[play], scene, &Baseline::default(), meter)?.working.is_empty())
    }
}
