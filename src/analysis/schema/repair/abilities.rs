//! What Ann can do beyond the table of rights. A migration that ends one of these ends a feature.

use std::collections::BTreeSet;

use crate::budget::{Halt, Meter};
use crate::import::postgres::code::Command;
use crate::import::postgres::meaning::Lit;
use crate::import::postgres::world::{Baseline, Door, Person, Scene, World};

/// The functions and views that do something for her, and the tables in which she could have made her own row.
pub fn abilities(world: &World, meter: &Meter) -> Result<BTreeSet<Door>, Halt> {
    let (stage, mut found) = (world.stage(meter)?, BTreeSet::new());
    let mut add = |scene: &Scene, is_wanted: &dyn Fn(Door) -> bool| {
        let mut moves = world.moves(scene, Some(Person::Ann));
        moves.retain(|play| is_wanted(play.door));
        let survey = world.survey(&moves, scene, &Baseline::default(), meter)?;
        found.extend(survey.working.iter().map(|&index| moves[index].door));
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
    Ok(found)
}
