//! What is at stake: Ann's rows, the words by which each is known when it is shown, and what somebody may do to them anyway.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::fillers::{Choice, Person, Shape, is_own};
use super::gains::{Gain, Right, Survey, Way};
use super::layout::World;
use super::scene::Scene;
use super::sorts::ColumnId;
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Database;
use crate::import::postgres::value::{Text, Value};

/// An output row that has all these words shows Ann's row of the table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Mark {
    pub table: RelationId,
    pub words: Vec<Text>,
    pub kind: Kind,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// No statement sends it, so it can only have come from the row.
    Content,
    /// An id or an address, which a statement may send too.
    Name,
    /// What the row points at. Other rows do too.
    Pointers,
}

#[derive(Clone, Debug, Default)]
pub struct Baseline {
    /// The slot of Ann's row in each table, or of the one that all share.
    pub targets: BTreeMap<RelationId, usize>,
    pub rights: BTreeSet<Right>,
    /// The words that are shown without any step.
    pub seen: BTreeSet<Text>,
    /// The rows as they were when that was measured.
    pub(super) others: Database,
    /// By each of their words.
    pub(super) marks: FxHashMap<Text, Vec<Mark>>,
}

impl Baseline {
    pub fn lacks(&self, gain: &Gain) -> bool {
        matches!(gain.way, Way::Shown(_)) || !self.rights.contains(&gain.right)
    }

    pub fn is_anns(&self, word: &Text) -> bool {
        is_own(word, Person::Ann)
            || self.marks.get(word).is_some_and(|marks| marks.iter().any(|mark| mark.kind == Kind::Name))
    }

    /// With what the survey has found as a matter of course.
    pub fn with(mut self, survey: &Survey) -> Self {
        let shown: BTreeSet<_> = survey
            .gains
            .iter()
            .filter_map(|found| if let Way::Shown(words) = &found.gain.way { Some(words) } else { None })
            .collect();
        let mut rows_with: FxHashMap<_, Vec<_>> = FxHashMap::default();
        survey
            .rows
            .iter()
            .for_each(|row| row.iter().for_each(|word| rows_with.entry(word).or_default().push(row)));
        let is_open = |mark: &Mark| {
            let mut rows = rows_with.get(&mark.words[0]).into_iter().flatten();
            shown.contains(&mark.words) || rows.any(|row| mark.words.iter().all(|word| row.contains(word)))
        };
        self.marks.values_mut().for_each(|marks| marks.retain(|mark| !is_open(mark)));
        self.rights.extend(survey.rights());
        self.seen.extend(survey.rows.iter().flatten().chain(shown.into_iter().flatten()).cloned());
        self
    }
}

impl World<'_> {
    /// That of somebody who may do nothing.
    pub fn stakes(&self, scene: &Scene) -> Baseline {
        let mut baseline = Baseline { others: scene.database.clone(), ..Baseline::default() };
        let made: BTreeSet<_> =
            scene.history.iter().flat_map(|played| &played.made).map(|made| made.stand_in.clone()).collect();
        // A log may hold a copy of her id, and a profile one of her address. Anybody can send those all the same.
        let is_id = |&column: &ColumnId| {
            self.is_origin(column)
                && (self.is_referenced(column) || self.identities.contains(&self.sorts.of(column)))
        };
        let ids = self
            .columns()
            .filter(is_id)
            .filter_map(|(id, at)| Some(scene.row_of(Person::Ann, id)?.1.value(at)));
        let ids: BTreeSet<_> = ids.flat_map(Value::words).collect();
        for &id in &self.tables {
            let Some((slot, row)) = scene.row_of(Person::Ann, id) else { continue };
            baseline.targets.insert(id, slot);
            let word = |column: usize| {
                let is_made_up = scene.recipes.get(&id).is_some_and(
                    |it| matches!(&it[column], Choice::Made(shape) if !matches!(shape, Shape::Exactly(_))),
                );
                let is_telling = |word: &Text| {
                    is_made_up || is_own(word, Person::Ann) || made.contains(&row.value(column).text())
                };
                row.value(column).words().into_iter().rfind(is_telling)
            };
            let columns = self.catalogue[id]
                .live_columns()
                .map(|column| column.0)
                .filter(|_| self.schema.seeds.row(id, slot).is_none());
            let (pointers, others): (Vec<_>, Vec<_>) =
                columns.partition(|&column| self.is_pointer((id, column)) && !self.is_origin((id, column)));
            let is_sent =
                |column| self.is_key((id, column)) || self.sorts.matters(self.sorts.of((id, column)));
            let kind = |column| {
                if (is_sent(column) || word(column).is_some_and(|word| ids.contains(&word)))
                    && !self.secrets.contains(&(id, column))
                {
                    Kind::Name
                } else {
                    Kind::Content
                }
            };
            let own = others.into_iter().filter_map(|column| {
                Some(Mark { table: id, words: vec![word(column)?], kind: kind(column) })
            });
            let pointers = pointers.into_iter().filter_map(word).unique().collect_vec();
            for mark in own.chain((!pointers.is_empty()).then_some(Mark {
                table: id,
                words: pointers,
                kind: Kind::Pointers,
            })) {
                mark.words
                    .iter()
                    .for_each(|word| baseline.marks.entry(word.clone()).or_default().push(mark.clone()));
            }
        }
        baseline
    }

    /// The lesser, the more a table's rows are worth: those that are somebody's own, and only hold data, come first.
    pub fn rank(&self, id: RelationId) -> (bool, bool, RelationId) {
        (!self.personal.contains(&id), self.consulted.contains(&id), id)
    }

    /// Whether a right that a newcomer has is a finding all the same, since no policy has had a say in it.
    /// A table that all share may be meant for all to read.
    pub fn is_unguarded(&self, right: Right) -> bool {
        let is_listing = right.command == Command::Select && !self.personal.contains(&right.table);
        !is_listing && !self.catalogue.is_subject_to_policies(&self.clients.role, right.table)
    }
}
