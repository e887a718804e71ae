//! Gives people their rows: those that all share, those that signing up makes, and one in every table.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::fillers::Person;
use super::layout::World;
use super::rows::Variant;
use super::scene::Scene;
use crate::budget::{Halt, Meter};
use crate::import::postgres::catalogue::Generated;
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Database;
use crate::import::postgres::value::{NOW, Type, Value};

/// What a customer's rows are like.
#[derive(Default)]
pub(super) struct Plan {
    pub variants: BTreeMap<RelationId, Variant>,
    pub appointments: BTreeSet<RelationId>,
}

impl World<'_> {
    pub(super) fn shared_rows(&self, meter: &Meter) -> Result<Scene, Halt> {
        let mut scene = Scene { database: self.schema.seeds.clone(), ..Scene::default() };
        for &id in self.tables.iter().filter(|id| !self.personal.contains(id)) {
            let first = scene.database.rows(id).next().map(|row| row.0);
            scene.rows.extend(first.map(|slot| ((None, id), slot)));
            // Rows that code asks for by name may be seeded by other means than migrations.
            let names = self.naming_column(id).into_iter().flat_map(|column| {
                self.sorts[self.sorts.of((id, column))].literals.iter().map(move |name| (column, name))
            });
            for (turn, (column, name)) in
                names.filter(|name| first.is_none() && *name.1 != Value::Null).enumerate()
            {
                let keys = self.catalogue[id]
                    .live_columns()
                    .filter(|(key, it)| turn > 0 && it.default.is_some() && self.is_key((id, *key)));
                let variant =
                    keys.map(|key| (key.0, Value::Omitted)).chain([(column, name.clone())]).collect();
                self.add_row(&mut scene, None, id, &variant, meter)?;
            }
            if !scene.rows.contains_key(&(None, id)) {
                self.add_row(&mut scene, None, id, &Variant::new(), meter)?;
            }
        }
        Ok(scene)
    }

    /// Makes Bob one of the staff wherever a customer's row must point at one, as a visit does at its doctor.
    pub(super) fn staffed(&self, mut scene: Scene, plan: &Plan, meter: &Meter) -> Result<Scene, Halt> {
        let others = self.personal.difference(&plan.appointments);
        let needed: BTreeSet<_> = others.flat_map(|&id| self.ancestors(id)).collect();
        let posts = plan.appointments.intersection(&needed).copied().collect_vec();
        if !posts.is_empty() {
            let own: BTreeSet<_> = posts.iter().flat_map(|&id| self.ancestors(id)).collect();
            scene = self.newcomer(scene, Person::Bob, None, &Plan::default(), meter)?;
            let tables = self.tables.iter().copied().filter(|id| own.contains(id));
            self.add_rows(&mut scene, Person::Bob, tables, &Plan::default(), meter)?;
        }
        for id in posts {
            let slot = scene.rows.get(&(Some(Person::Bob), id)).copied();
            scene.rows.extend(slot.map(|slot| ((None, id), slot)));
        }
        Ok(scene)
    }

    /// She has only the rows that signing up gives her, or that make her known at all. A host's tenant is hers too.
    pub(super) fn newcomer(
        &self,
        mut scene: Scene,
        person: Person,
        host: Option<Person>,
        plan: &Plan,
        meter: &Meter,
    ) -> Result<Scene, Halt> {
        for (sort, host) in self.tenant_sorts().into_iter().cartesian_product(host) {
            scene.own.extend(self.own_value(&scene, host, sort).map(|value| ((person, sort), value)));
            for (id, _) in self.origins.get(&sort).into_iter().flatten().take(1) {
                scene.rows.extend(
                    scene.rows.get(&(Some(host), *id)).copied().map(|slot| ((Some(person), *id), slot)),
                );
            }
        }
        for sql in self
            .plain_metadata(person)
            .iter()
            .filter_map(|metadata| self.sign_up(&scene, person, None, &metadata.literal()))
            .collect_vec()
        {
            if self.arrange(&mut scene, Some(person), sql, meter)? {
                break;
            }
        }
        if let Some(users) = self.users.filter(|&users| {
            self.catalogue[users].triggers.iter().any(|it| it.events.contains(&Command::Update))
        }) {
            let confirmed =
                self.catalogue[users].column("email_confirmed_at").map(|column| (column, Value::Time(NOW)));
            self.change_row(&mut scene, person, users, &confirmed.into_iter().collect(), meter)?;
        }
        let mut needed: BTreeSet<_> =
            self.identities.iter().filter_map(|sort| Some(self.origins.get(sort)?[0].0)).collect();
        for &id in self.tables.iter().rev() {
            let is_required = |columns: &[usize]| {
                columns.iter().any(|&column| self.catalogue[id].columns[column].is_required)
            };
            let parents = self.catalogue[id]
                .references()
                .iter()
                .filter(|key| needed.contains(&id) && is_required(&key.columns));
            needed.extend(parents.map(|key| key.parent).collect_vec());
        }
        let plain = Plan::default();
        self.add_rows(
            &mut scene,
            person,
            self.tables.iter().copied().filter(|id| needed.contains(id)),
            if host.is_some() { &plain } else { plan },
            meter,
        )?;
        Ok(scene)
    }

    pub(super) fn customer(
        &self,
        scene: Scene,
        person: Person,
        plan: &Plan,
        meter: &Meter,
    ) -> Result<Scene, Halt> {
        let mut scene = self.newcomer(scene, person, None, plan, meter)?;
        let born = self
            .tables
            .iter()
            .copied()
            .filter(|&id| scene.rows.contains_key(&(Some(person), id)))
            .collect_vec();
        // A row may need one that comes later, where keys form a circle.
        for _ in 0..2 {
            self.add_rows(&mut scene, person, self.tables.iter().copied(), plan, meter)?;
        }
        self.personal
            .difference(&plan.appointments)
            .try_for_each(|&id| self.fill_in(&mut scene, person, id, meter))?;
        for (&id, variant) in plan.variants.iter().filter(|(id, _)| born.contains(id)) {
            self.change_row(&mut scene, person, id, variant, meter)?;
        }
        Ok(scene)
    }

    fn add_rows(
        &self,
        scene: &mut Scene,
        person: Person,
        tables: impl Iterator<Item = RelationId>,
        plan: &Plan,
        meter: &Meter,
    ) -> Result<(), Halt> {
        for id in tables.filter(|id| {
            self.personal.contains(id) && !plan.appointments.contains(id) && Some(*id) != self.users
        }) {
            for variant in plan.variants.get(&id).into_iter().chain([&Variant::new()]) {
                if !scene.rows.contains_key(&(Some(person), id)) {
                    let before = scene.database.clone();
                    self.add_row(scene, Some(person), id, variant, meter)?;
                    self.undo_triggers(scene, person, &before, meter)?;
                }
            }
        }
        Ok(())
    }

    /// Gives her earlier rows their data back. If her own payment had marked her invoice as paid, another's could not be seen to.
    fn undo_triggers(
        &self,
        scene: &mut Scene,
        person: Person,
        before: &Database,
        meter: &Meter,
    ) -> Result<(), Halt> {
        for id in scene
            .database
            .differing(before)
            .filter(|&id| self.personal.contains(&id) && Some(id) != self.users)
            .collect_vec()
        {
            let Some(old) = scene.row_of(person, id).and_then(|(slot, _)| before.row(id, slot)) else {
                continue;
            };
            let is_data = |column| {
                !self.is_governing(column)
                    && !self.is_pointer(column)
                    && !self.sorts.counters.contains(&column)
                    && *self.type_of(column) != Type::Time
            };
            let columns = self.catalogue[id]
                .live_columns()
                .filter(|(at, it)| it.generated == Generated::No && is_data((id, *at)));
            let variant =
                columns.map(|(at, _)| (at, old.value(at).clone())).filter(|it| it.1 != Value::Null).collect();
            self.change_row(scene, person, id, &variant, meter)?;
        }
        Ok(())
    }
}
