//! What Ann can do beyond the table of rights. A migration that ends one of these ends a feature.

use std::collections::BTreeSet;

use itertools::Itertools;

use crate::budget::{Halt, Meter};
use crate::import::postgres::code::Command;
use crate::import::postgres::meaning::Lit;
use crate::import::postgres::world::{Baseline, Door, Move, Person, Ruling, Scene, World};

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub enum Ability {
    /// A function or view does something for her, or she could have made her own row of a table.
    Alone(Door),
    /// She can add a row that names her and somebody else, such as a request to be friends.
    WithAnother(Door),
    /// She can let somebody into her team, or he can ask her to.
    Entry(Door, Person),
    Ruling(Ruling),
}

/// The insert, for each way to name its sender in one blank and Mallory in another of the same sort.
fn naming_both(world: &World, scene: &Scene, play: &Move) -> Vec<Move> {
    let [own, other] = [Person::Ann, Person::Mallory].map(|person| world.own_values(scene, play, person));
    let pairs = own.into_iter().cartesian_product(other);
    let pairs = pairs.filter(|(a, b)| a.0 != b.0 && play.blanks[a.0].sort == play.blanks[b.0].sort);
    pairs.map(|(a, b)| play.with_some([a, b])).collect()
}

pub fn abilities(world: &World, meter: &Meter) -> Result<BTreeSet<Ability>, Halt> {
    let (stage, mut found) = (world.stage(meter)?, BTreeSet::new());
    let mut add = |scene: &Scene, is_wanted: &dyn Fn(Door) -> bool| {
        let mut moves = world.moves(scene, Some(Person::Ann));
        moves.retain(|play| is_wanted(play.door));
        let survey = world.survey(&moves, scene, &Baseline::default(), meter)?;
        found.extend(survey.working.iter().map(|&index| Ability::Alone(moves[index].door)));
        Ok(())
    };
    add(&stage.customer, &|door| match door {
        Door::Command(id, command) => command == Command::Select && world.catalogue[id].view().is_some(),
        _ => matches!(door, Door::Call(_)),
    })?;
    for &id in &world.personal {
        let mut scene = stage.anonymous.clone();
        if let Some(&slot) = scene.rows.get(&(Some(Person::Ann), id)) {
            scene.database.table_mut(id).rows[slot].present = Lit::FALSE;
            add(&scene, &|door| door == Door::Command(id, Command::Insert))?;
        }
    }
    let moves = world.moves(&stage.customer, Some(Person::Ann));
    let inserts = moves.iter().filter(|play| matches!(play.door, Door::Command(_, Command::Insert)));
    let inserts = inserts.flat_map(|play| naming_both(world, &stage.customer, play)).collect_vec();
    let survey = world.survey(&inserts, &stage.customer, &Baseline::default(), meter)?;
    found.extend(survey.working.iter().map(|&index| Ability::WithAnother(inserts[index].door)));
    for membership in &stage.memberships {
        for actor in [Person::Ann].into_iter().chain(membership.is_asked_for.then_some(Person::Mallory)) {
            let entries = world.entries(&stage.newcomer, membership, actor);
            let survey = world.survey(&entries, &stage.newcomer, &Baseline::default(), meter)?;
            found.extend(survey.working.iter().map(|&index| Ability::Entry(entries[index].door, actor)));
        }
    }
    let mut with_member = stage.newcomer.clone();
    stage.memberships.iter().take(1).try_for_each(|it| world.enrol(&mut with_member, it, meter).map(drop))?;
    for (scene, &id) in [&stage.customer, &with_member].into_iter().cartesian_product(&world.personal) {
        found.extend(world.rulings(scene, id, meter)?.into_iter().map(Ability::Ruling));
    }
    Ok(found)
}
