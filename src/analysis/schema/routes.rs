//! The ways into Ann's team that the schema offers, and the ways in which she can put somebody out.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::hunt::{self, Bans};
use super::replay::{self, Outcome};
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::{Circuit, Lit};
use crate::import::postgres::world::{
    Aim, Baseline, Door, Membership, Move, Person, Scenario, Scene, System, World,
};

fn reaches(world: &World, play: &Move, is_wanted: fn(Command) -> bool) -> BTreeSet<RelationId> {
    world
        .start_of(play.door)
        .map(|start| world.program.reach(start).tables(is_wanted).collect())
        .unwrap_or_default()
}

fn writes(world: &World, play: &Move) -> BTreeSet<RelationId> {
    reaches(world, play, |command| command != Command::Select)
}

/// Runs to the scenario's goal, each with another last move.
fn runs(
    world: &World,
    scenario: &Scenario,
    mut bans: Bans,
    passes: usize,
    is_reached: &dyn Fn(&Outcome) -> bool,
    meter: &Meter,
) -> Result<Vec<replay::Replayed>, Halt> {
    let (mut system, mut found) = (System::new(world, scenario), Vec::new());
    system.close(passes, meter)?;
    bans.doubts = true;
    while found.len() < effort::ROUTES
        && let Some(lead) = hunt::find(&mut system, &bans, passes + 1, meter)?
    {
        let last = &scenario.moves[lead.plays[lead.plays.len() - 1].0];
        let alike =
            scenario.moves.iter().positions(|other| (other.door, other.actor) == (last.door, last.actor));
        alike.for_each(|index| system.steps[index].goals.clear());
        found.extend(replay::plainest(world, scenario, lead.plays, is_reached, meter)?);
    }
    Ok(found)
}

/// Scenes in which Mallory has joined, with the least that Ann can give her.
pub fn ways_in(
    world: &World,
    scene: &Scene,
    baseline: &Baseline,
    membership: &Membership,
    bans: &Bans,
    meter: &Meter,
) -> Result<Vec<Scene>, Halt> {
    let mut moves = [Person::Ann, Person::Mallory].map(|person| world.moves(scene, Some(person))).concat();
    let admitting = moves.iter().filter(|play| writes(world, play).contains(&membership.table));
    let mut papers: BTreeSet<_> = admitting.flat_map(|play| reaches(world, play, |_| true)).collect();
    papers.insert(membership.table);
    moves.retain(|play| {
        !papers.is_disjoint(&if play.is_read() {
            reaches(world, play, |_| true)
        } else {
            writes(world, play)
        })
    });
    moves.retain(|play| !matches!(play.door, Door::Command(_, Command::Delete)));
    for grade in &membership.grades {
        let scenario = Scenario { scene, moves: &moves, baseline, aim: Aim::Joining(membership, grade) };
        let has_joined = |last: &Outcome| {
            world.is_member(membership, Some(grade), scene, &last.scene.database, &mut Circuit::default())
                == Lit::TRUE
        };
        let found = runs(world, &scenario, bans.clone(), effort::PASSES_TO_JOIN, &has_joined, meter)?;
        let scenes = found.into_iter().filter_map(|(plays, mut outcomes)| {
            // What only Ann has seen, Mallory has not.
            let own =
                plays.iter().zip(&outcomes).filter(|(play, _)| moves[play.0].actor == Some(Person::Mallory));
            let seen = own.flat_map(|(play, outcome)| {
                outcome
                    .rows
                    .iter()
                    .flat_map(|row| (0..row.cells.len()).map(|at| row.value(at)))
                    .chain(&play.1)
            });
            let seen: BTreeSet<_> = seen.flat_map(|value| value.words()).collect();
            let mut joined = outcomes.pop()?.scene;
            joined.known.retain(|word| seen.contains(word));
            Some(joined)
        });
        let scenes = scenes.collect_vec();
        if !scenes.is_empty() {
            return Ok(scenes);
        }
    }
    Ok(Vec::new())
}

/// Statements of Ann's that end the membership.
pub fn ways_out(
    world: &World,
    scene: &Scene,
    baseline: &Baseline,
    membership: &Membership,
    meter: &Meter,
) -> Result<Vec<Move>, Halt> {
    let mut moves = world.moves(scene, Some(Person::Ann));
    moves.retain(|play| writes(world, play).contains(&membership.table));
    moves.iter_mut().for_each(|play| membership.keep_names(play));
    let scenario = Scenario { scene, moves: &moves, baseline, aim: Aim::Leaving(membership) };
    let found = runs(world, &scenario, Bans::default(), 0, &|_| true, meter)?;
    Ok(found.into_iter().map(|(plays, _)| moves[plays[0].0].with_values(&plays[0].1)).collect())
}
