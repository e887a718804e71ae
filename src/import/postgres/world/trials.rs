//! Sets the stage. Which row makes a customer, which a member and which one of the staff is found out by trying each on a draft.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::customers::Plan;
use super::fillers::Person;
use super::grades::{Outsider, Power, Trial};
use super::layout::World;
use super::marks::Baseline;
use super::membership::Membership;
use super::rows::Variant;
use super::scene::Scene;
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Start;
use crate::import::postgres::value::Value;

/// The scenes from which the questions start. Each has Ann's rows.
pub struct Stage {
    /// Mallory has not signed up.
    pub anonymous: Scene,
    pub newcomer: Scene,
    pub customer: Scene,
    /// She is new, and of Ann's tenant by her settings or claims, if any say that.
    pub colleague: Option<Scene>,
    /// Those that give most first.
    pub memberships: Vec<Membership>,
    /// The tables whose rows would make a customer one of the staff, so that nobody has one.
    pub appointments: BTreeSet<RelationId>,
    /// The doors of the [switches](super::switches) that give a stranger nothing.
    pub switches: Vec<Start>,
}

struct Draft<'a> {
    world: &'a World<'a>,
    /// With Ann and Mallory as customers.
    scene: Scene,
    stakes: Baseline,
    /// For each table, some of the doors whose code reads it.
    readers: BTreeMap<RelationId, Vec<Start>>,
    switches: Vec<Start>,
    meter: &'a Meter,
}

impl World<'_> {
    pub fn stage(&self, meter: &Meter) -> Result<Stage, Halt> {
        let (empty, mut plan) = (self.shared_rows(meter)?, Plan::default());
        let with_ann = self.customer(empty.clone(), Person::Ann, &plan, meter)?;
        let scene = self.customer(with_ann.clone(), Person::Mallory, &plan, meter)?;
        let mut draft = Draft {
            world: self,
            stakes: self.stakes(&scene),
            scene,
            readers: self.readers(),
            switches: Vec::new(),
            meter,
        };
        draft.choose_traits()?;
        draft.choose_switches()?;
        let memberships = draft.choose_rows(&mut plan)?;
        let (anonymous, customer) =
            if plan.variants.is_empty() && plan.appointments.is_empty() && draft.scene.traits.is_empty() {
                (with_ann, draft.scene)
            } else {
                let empty = Scene { traits: draft.scene.traits, recipes: draft.scene.recipes, ..empty };
                let anonymous =
                    self.customer(self.staffed(empty, &plan, meter)?, Person::Ann, &plan, meter)?;
                (anonymous.clone(), self.customer(anonymous, Person::Mallory, &plan, meter)?)
            };
        let newcomer = |host| self.newcomer(anonymous.clone(), Person::Mallory, host, &plan, meter);
        let colleague = (!self.tenant_sorts().is_empty()).then(|| newcomer(Some(Person::Ann))).transpose()?;
        Ok(Stage {
            newcomer: newcomer(None)?,
            colleague,
            anonymous,
            customer,
            memberships,
            appointments: plan.appointments,
            switches: draft.switches,
        })
    }

    fn readers(&self) -> BTreeMap<RelationId, Vec<Start>> {
        let mut readers: BTreeMap<_, Vec<_>> = BTreeMap::new();
        for &door in &self.doors {
            self.program
                .reach(door)
                .tables(|_| true)
                .dedup()
                .for_each(|id| readers.entry(id).or_default().push(door));
        }
        // A trigger may copy a row to where policies look, as into the claims of a user.
        let copied = |id| {
            self.program
                .reach(Start::Command(id, Command::Insert))
                .tables(|it| it != Command::Select)
                .collect_vec()
        };
        let doors = |id| {
            copied(id).iter().filter_map(|copy| readers.get(copy)).flatten().copied().unique().collect_vec()
        };
        self.tables.iter().map(|&id| (id, sample(&doors(id)))).filter(|it| !it.1.is_empty()).collect()
    }
}

/// Spread evenly.
fn sample(doors: &[Start]) -> Vec<Start> {
    let step = doors.len().div_ceil(effort::DOORS_IN_A_TRIAL).max(1);
    // The doors of one table come four in a row.
    doors.chunks(Command::ALL.len()).step_by(step).flatten().copied().collect()
}

impl Draft<'_> {
    fn power(&self, scene: &Scene, person: Person, doors: &[Start]) -> Result<Power, Halt> {
        let survey = self.world.survey(
            &self.world.moves_among(scene, Some(person), doors),
            scene,
            &self.stakes,
            self.meter,
        )?;
        Ok(Power { rights: survey.rights(), working: survey.working.len() })
    }

    /// A setting such as a role gets the value that gives a customer least over others' rows, and then most over her own.
    fn choose_traits(&mut self) -> Result<(), Halt> {
        let (world, doors) = (self.world, sample(&self.world.doors));
        for (_, sort) in world
            .given_sorts()
            .into_iter()
            .filter(|given| !world.identities.contains(&given.1) && world.sorts.has_literals(given.1))
        {
            let mut ranked = Vec::new();
            for value in [None]
                .into_iter()
                .chain(world.sorts[sort].literals.iter().filter(|it| **it != Value::Null).map(Some))
            {
                let mut scene = self.scene.clone();
                scene.traits.extend(value.map(|value| (sort, value.clone())));
                let (own, other) =
                    (self.power(&scene, Person::Ann, &doors)?, self.power(&scene, Person::Mallory, &doors)?);
                ranked.push(((other.rights.len(), std::cmp::Reverse(own.rights.len())), scene.traits));
            }
            self.scene.traits =
                ranked.into_iter().min_by_key(|ranked| ranked.0).map(|best| best.1).unwrap_or_default();
        }
        Ok(())
    }

    fn choose_switches(&mut self) -> Result<(), Halt> {
        let (world, people) = (self.world, [Person::Mallory, Person::Ann]);
        for door in world.switch_doors() {
            let written = world.written_by(door);
            // Any policy may go by the claims.
            let doors = match written.first() {
                Some(&id) if Some(id) != world.users => self.readers.get(&id).cloned().unwrap_or_default(),
                _ => sample(&world.doors),
            };
            let rights = |scene: &Scene| Ok(self.power(scene, Person::Mallory, &doors)?.rights);
            if let Some((.., switched)) = world.switch(&self.scene, &[door], people, self.meter)?
                && rights(&switched)? != rights(&self.scene)?
            {
                continue;
            }
            // What the switch reads decides whether those doors open.
            for id in world.program.reach(door).tables(|_| true) {
                self.readers
                    .entry(id)
                    .and_modify(|own| *own = own.iter().chain(&doors).copied().unique().collect());
            }
            self.switches.push(door);
        }
        Ok(())
    }

    /// Bob's, after a switch to the host's team if he needs one.
    fn power_in_team(&self, scene: &Scene, host: Person, doors: &[Start]) -> Result<Power, Halt> {
        let power = self.power(scene, Person::Bob, doors)?;
        let switches = if self.world.reach_data(&power.rights) { &[] } else { &self.switches[..] };
        let switched = self.world.switch(scene, switches, [Person::Bob, host], self.meter)?;
        switched.map_or(Ok(power), |(.., scene)| self.power(&scene, Person::Bob, doors))
    }

    fn choose_rows(&self, plan: &mut Plan) -> Result<Vec<Membership>, Halt> {
        let (world, mut memberships) = (self.world, Vec::new());
        let has_tenants = !world.tenant_sorts().is_empty();
        let guest = |host| {
            world.newcomer(
                self.scene.clone(),
                Person::Bob,
                Some(host).filter(|_| has_tenants),
                &Plan::default(),
                self.meter,
            )
        };
        let guests = [guest(Person::Ann)?, guest(Person::Mallory)?];
        let is_person = |sort| {
            world.origins.get(&sort).map_or(world.identities.contains(&sort), |it| {
                guests[1].rows.contains_key(&(Some(Person::Bob), it[0].0))
            })
        };
        for (&id, doors) in
            self.readers.iter().filter(|(id, _)| world.personal.contains(id) && Some(**id) != world.users)
        {
            plan.variants.extend(self.most_private(&guests[1], id, doors)?.map(|variant| (id, variant)));
            let columns = world.catalogue[id].live_columns().map(|column| column.0);
            let pointers = columns.filter(|&it| {
                world.is_pointer((id, it))
                    && world.sorts.is_live((id, it))
                    && world.is_owned(world.sorts.of((id, it)))
            });
            let pointers = pointers.filter(|_| world.consulted.contains(&id)).collect_vec();
            for &member in pointers.iter().filter(|&&it| {
                is_person(world.sorts.of((id, it)))
                    && !world.tenant_sorts().contains(&world.sorts.of((id, it)))
            }) {
                let is_copied = !world.catalogue[id].triggers.is_empty()
                    && !world.sorts.in_policies.contains(&(id, member));
                let is_team = |&other: &usize| {
                    other != member && (is_copied || world.sorts.in_policies.contains(&(id, other)))
                };
                let (persons, teams): (Vec<_>, Vec<_>) = pointers
                    .iter()
                    .copied()
                    .filter(is_team)
                    .partition(|&it| is_person(world.sorts.of((id, it))) && !has_tenants);
                // With somebody else in it, a row such as a session would make him that person.
                if teams.is_empty() && world.is_origin((id, member)) && !persons.is_empty() {
                    continue;
                }
                let team = if teams.is_empty() { persons } else { teams };
                let membership = Membership {
                    table: id,
                    member,
                    team,
                    grades: Vec::new(),
                    ended: Vec::new(),
                    is_asked_for: false,
                };
                let trials = self.trials(&guests, &membership, doors)?;
                let power = |doors| self.power(&guests[1], Person::Bob, doors);
                let inserts = [Start::Command(id, Command::Insert)];
                let outsider =
                    Outsider { rights: power(doors)?.rights, can_insert: power(&inserts)?.working > 0 };
                memberships.extend(world.judged(membership, &trials, &outsider, plan));
            }
        }
        Ok(memberships
            .into_iter()
            .sorted_by_key(|(rights, _)| std::cmp::Reverse(*rights))
            .map(|ranked| ranked.1)
            .collect())
    }

    /// Where no default says how private a row is.
    fn most_private(&self, guest: &Scene, id: RelationId, doors: &[Start]) -> Result<Option<Variant>, Halt> {
        let (world, columns) = (self.world, &self.world.catalogue[id].columns);
        let is_free = |column: usize| {
            columns[column].default.is_none()
                && (columns[column].is_required || world.shared_parent((id, column)).is_some())
        };
        let knobs = world
            .knobs(id)
            .into_iter()
            .filter(|knob| is_free(knob.0) && world.sorts.in_policies.contains(&(id, knob.0)))
            .collect_vec();
        let mut ranked = Vec::new();
        for variant in world.variants(guest, id, &knobs).into_iter().filter(|_| !knobs.is_empty()) {
            let mut scene = guest.clone();
            if world.change_row(&mut scene, Person::Ann, id, &variant, self.meter)? {
                let (other, own) =
                    (self.power(&scene, Person::Bob, doors)?, self.power(&scene, Person::Ann, doors)?);
                ranked.push(((other.rights.len(), own.rights.is_empty()), variant));
            }
        }
        Ok(ranked
            .into_iter()
            .min_by_key(|ranked| ranked.0)
            .map(|best| best.1)
            .filter(|best| !best.is_empty()))
    }

    fn trials(
        &self,
        guests: &[Scene; 2],
        membership: &Membership,
        doors: &[Start],
    ) -> Result<Vec<Trial>, Halt> {
        let (world, id, mut trials) = (self.world, membership.table, Vec::<Trial>::new());
        let knobs = world.knobs(id);
        for asked in world.variants(&guests[0], id, &knobs) {
            let [mut within, mut across] = guests.clone();
            let slot =
                world.place(&mut within, membership, [Person::Bob, Person::Ann], &asked, self.meter)?;
            let Some(row) = slot.and_then(|slot| within.database.row(id, slot)) else { continue };
            let grade: Variant = knobs.iter().map(|knob| (knob.0, row.value(knob.0).clone())).collect();
            if trials.iter().all(|trial| trial.grade != grade) {
                world.place(&mut across, membership, [Person::Bob, Person::Mallory], &asked, self.meter)?;
                let (within, across) = (
                    self.power_in_team(&within, Person::Ann, doors)?,
                    self.power_in_team(&across, Person::Mallory, doors)?,
                );
                trials.push(Trial { asked, grade, within, across });
            }
        }
        Ok(trials)
    }
}
