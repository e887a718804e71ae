//! One finding as a small policy: only its statements, and a query that they break.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::names::word;
use super::rules::{Rules, Sent};
use super::state::{State, values_in};
use super::text::Translation;
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::Command;
use crate::import::postgres::value::Value;
use crate::import::postgres::world::{
    Aim, Baseline, Cell, Goal, Move, Part, Person, Right, Scenario, Scene, System, Variation, World,
};

/// Of the values in one statement that are shown as its action's arguments.
const MOST_ARGUMENTS: usize = 4;

/// A move that has one value in each blank.
fn sent(world: &World, system: &System, index: usize) -> Sent {
    let play = &system.scenario.moves[index];
    let values = play.blanks.iter().map(|blank| blank.plain[0].clone()).collect_vec();
    let rank = |&at: &usize| {
        (!world.is_telling(play.blanks[at].sort), matches!(play.blanks[at].part, Part::Filter(_)))
    };
    let given = values.iter().positions(|value| *value != Value::Omitted);
    Sent {
        index,
        agent: play.actor.unwrap_or(Person::Mallory).name(),
        parameters: given.sorted_by_key(rank).take(MOST_ARGUMENTS).sorted().collect(),
        guard: system.steps[index].transition.guard,
        flag: None,
        tells: false,
        comment: Some(world.sql(play, &values)),
    }
}

fn begun() -> Translation {
    Translation {
        agents: [Person::Ann, Person::Mallory].map(|it| it.name().to_owned()).into(),
        ..Translation::default()
    }
}

/// The last of the moves gains the right.
pub fn escalation_policy(
    world: &World,
    scenario: &Scenario,
    right: Right,
    meter: &Meter,
) -> Result<String, Halt> {
    let (mut system, spares) = (System::new(world, scenario), BTreeMap::new());
    system.close(usize::MAX, meter)?;
    let mut all = (0..scenario.moves.len()).map(|index| sent(world, &system, index)).collect_vec();
    let verb = match right.command {
        Command::Select => "read",
        Command::Insert | Command::Update => "changed",
        Command::Delete => "deleted",
    };
    let goals = system.steps.last().into_iter().flat_map(|step| &step.goals);
    let ways =
        goals.filter(|goal| matches!(&goal.0, Goal::Gain(gain) if gain.right == right)).map(|goal| goal.1);
    let guard = system.circuit.or(ways);
    let mut state = State::new(world, &system, (&[], &BTreeSet::new()), &spares);
    let flag = state.names.take(&format!("{verb}_anns_{}", word(&world.catalogue[right.table].plain_name())));
    if let Some(last) = all.last_mut() {
        (last.guard, last.flag) = (guard, Some(flag.clone()));
    }
    let mut out = begun();
    Rules::new(state, &all).write(&[], &mut out);
    out.comment("What Mallory is after.");
    [format!("pred {flag}"), format!("init !{flag}"), format!("query escalation: AG !{flag}")]
        .into_iter()
        .for_each(|line| out.state(line));
    Ok(out.text())
}

/// At first Mallory thinks the scene and its variation possible, and the move tells her which it is.
pub fn inference_policy(
    world: &World,
    (scene, baseline): (&Scene, &Baseline),
    play: Move,
    variation: &Variation,
    meter: &Meter,
) -> Result<Option<String>, Halt> {
    let scenario = Scenario { scene, moves: &[play], baseline, aim: Aim::Nothing };
    let (mut system, other, spares) =
        (System::new(world, &scenario), &variation.scene.database, BTreeMap::new());
    let mut differing = Vec::new();
    for (id, (slot, row)) in
        other.differing(&scene.database).flat_map(|id| scene.database.rows(id).map(move |row| (id, row)))
    {
        let Some(varied) = other.row(id, slot) else {
            differing.push((Cell::Present(id, slot), false.into()));
            continue;
        };
        let columns = (0..row.cells.len()).filter(|&column| row.value(column) != varied.value(column));
        differing.extend(columns.map(|column| (Cell::Field(id, slot, column), varied.value(column).clone())));
    }
    differing.iter().for_each(|(cell, value)| system.add_value(cell, value.clone(), false));
    system.close(usize::MAX, meter)?;
    let state = State::new(world, &system, (&[], &BTreeSet::new()), &spares);
    let slot = scene.row_of(Person::Ann, variation.table).map_or(0, |row| row.0);
    let secret = match &variation.column {
        Some((column, _)) => Cell::Field(variation.table, slot, *column),
        None => Cell::Present(variation.table, slot),
    };
    // A trigger may have undone the change, and made another.
    if differing.iter().all(|it| it.0 != secret) {
        return Ok(None);
    }
    let as_it_is = |cell: &Cell| state.has(cell, &values_in(&system, cell)[0]);
    let either = format!(
        "init {}\n  | {}",
        differing.iter().map(|it| as_it_is(&it.0)).join(" & "),
        differing.iter().map(|(cell, value)| state.has(cell, value)).join(" & ")
    );
    let (query, mut out) = (format!("query inference: AG !K(mallory, {})", as_it_is(&secret)), begun());
    let open = differing.into_iter().map(|it| it.0).collect_vec();
    Rules::new(state, &[Sent { tells: true, ..sent(world, &system, 0) }]).write(&open, &mut out);
    out.comment("Mallory does not know which of these is so. She notices when a statement is refused.");
    [either, "observer probing".to_owned(), query].into_iter().for_each(|line| out.state(line));
    Ok(Some(out.text()))
}
