//! Random statements, played on the interpreter without choices.

use fastrand::Rng;
use itertools::Itertools;

use crate::differential::meter;
use crate::import::postgres::code::Command;
use crate::import::postgres::meaning::{Circuit, Lit, Machine, Row};
use crate::import::postgres::value::{SqlState, Value, quoted_name};
use crate::import::postgres::world::{Baseline, Door, Person, Played, Scene, Situation, World};

/// One of the moves, with values that may matter. If `is_varied`, also in forms that the audit does not send.
pub fn draw(
    world: &World,
    scene: &Scene,
    actor: Option<Person>,
    is_varied: bool,
    rng: &mut Rng,
) -> Option<Played> {
    let play = rng.choice(world.moves(scene, actor))?;
    let attempt = world
        .attempt(&play, &Situation::of(scene, &Baseline::default()), &mut Circuit::default(), &meter())
        .unwrap();
    let value = |summary: &crate::import::postgres::meaning::Summary| {
        let known = summary
            .cases()
            .iter()
            .map(|case| &case.0)
            .filter(|value| !matches!(value, Value::Unknown(_)))
            .collect_vec();
        // The first two are the likeliest to be let through.
        let few = if rng.bool() { 2 } else { known.len() };
        rng.choice(known.into_iter().take(few)).cloned()
    };
    let mut sql = world.sql(&play, &attempt.values.iter().map(value).collect::<Option<Vec<_>>>()?);
    if let (Door::Command(id, command @ (Command::Insert | Command::Update | Command::Delete)), true) =
        (play.door, is_varied)
    {
        let relation = &world.catalogue[id];
        let name = |column: usize| quoted_name(&relation.columns[column].name);
        let key = rng.choice(
            relation
                .keys()
                .iter()
                .filter(|key| key.predicate.is_none())
                .filter_map(|key| key.columns())
                .collect_vec(),
        );
        match (command, rng.usize(..6), key, rng.choice(play.blanks.iter())) {
            (Command::Insert, 0, ..) => sql += " on conflict do nothing",
            (Command::Insert, 1, Some(key), Some(blank)) => {
                let (key, column) = (key.into_iter().map(name).join(", "), quoted_name(&blank.name));
                sql += &format!(" on conflict ({key}) do update set {column} = excluded.{column}");
            }
            _ => {}
        }
        sql += if rng.usize(..3) == 0 { " returning *" } else { "" };
    }
    (!sql.contains(" set  ") && !sql.ends_with(" set ")).then(|| Played {
        caller: play.caller,
        actor,
        sql,
        made: Vec::new(),
    })
}

/// Its rows or its error. None if something in it is not modelled, and it then leaves the scene as it is.
pub fn play(world: &World, scene: &mut Scene, played: &mut Played) -> Option<Result<Vec<Row>, SqlState>> {
    let (statement, mut circuit, meter) =
        (world.program.lowered(&played.sql).ok()?, Circuit::default(), meter());
    let mut machine = Machine::new(&world.program, scene.database.clone(), &mut circuit, &meter);
    (machine.log_in(&played.caller).unwrap() == Lit::TRUE).then_some(())?;
    let rows = machine.send(&statement, Vec::new()).unwrap();
    let Machine { database, trace, .. } = machine;
    (trace.guesses.is_empty() && trace.havocs.is_empty()).then_some(())?;
    if let Some(error) = trace.errors.iter().find(|error| error.1 == Lit::TRUE) {
        return Some(Err(error.0));
    }
    world.record(scene, played.clone(), database);
    played.made = scene.history.last()?.made.clone();
    Some(Ok(rows.into_iter().filter(|row| row.present == Lit::TRUE).collect()))
}
