//! The ways into Ann's team that the schema offers, and the ways in which she can put somebody out.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::hunt::{self, Bans};
use super::replay::{self, Outcome};
use crate::budget::{Halt, Meter, effort};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::{Circuit, Lit, Start};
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

pub struct WayIn {
    pub joined: Scene,
    /// When Ann has done her part, if Mallory has yet to do hers.
    pub invited: Option<Scene>,
}

/// Those by which Mallory joins with the least that Ann can give her.
pub fn ways_in(
    world: &World,
    scene: &Scene,
    baseline: &Baseline,
    membership: &Membership,
    standing: &[Membership],
    bans: &Bans,
    meter: &Meter,
) -> Result<Vec<WayIn>, Halt> {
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
        let scenario =
            Scenario { scene, moves: &moves, baseline, aim: Aim::Joining(membership, grade, standing) };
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
            outcomes.iter_mut().for_each(|outcome| outcome.scene.known.retain(|word| seen.contains(word)));
            let joined = outcomes.pop()?.scene;
            let anns = plays.iter().rposition(|play| moves[play.0].actor == Some(Person::Ann));
            Some(WayIn {
                joined,
                invited: anns.and_then(|at| outcomes.into_iter().nth(at)).map(|it| it.scene),
            })
        });
        let scenes = scenes.collect_vec();
        if !scenes.is_empty() {
            return Ok(scenes);
        }
    }
    Ok(Vec::new())
}

/// The scene after Mallory has switched to Ann's team, if she sees none of its data until then.
pub fn settled_in(
    world: &World,
    scene: &Scene,
    switches: &[Start],
    strangers: &Baseline,
    meter: &Meter,
) -> Result<Scene, Halt> {
    let Some((play, values, _)) = world.switch(scene, switches, [Person::Mallory, Person::Ann], meter)?
    else {
        return Ok(scene.clone());
    };
    let rights = world.survey(&world.moves(scene, Some(Person::Mallory)), scene, strangers, meter)?.rights();
    let outcome =
        replay::play(world, scene, strangers, &play, &values, meter)?.filter(|_| !world.reach_data(&rights));
    Ok(outcome.map_or_else(|| scene.clone(), |outcome| outcome.scene))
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

/// Whether Ann's own powers rest on her row in the table. They never rest on an invitation.
pub fn is_standing(world: &World, scene: &Scene, id: RelationId, meter: &Meter) -> Result<bool, Halt> {
    let Some((slot, _)) = scene.row_of(Person::Ann, id) else { return Ok(false) };
    let (moves, stakes, mut without) =
        (world.moves(scene, Some(Person::Ann)), world.stakes(scene), scene.clone());
    without.database.table_mut(id).rows[slot].present = Lit::FALSE;
    let powers = |scene: &Scene| {
        let survey = world.survey(&moves, scene, &stakes, meter)?;
        let can_admit = survey.working.iter().any(|&at| moves[at].door == Door::Command(id, Command::Insert));
        let plain = survey.gains.iter().filter(|it| world.is_plain(moves[it.play].door, it.gain.right));
        Ok((plain.map(|it| it.gain.right).filter(|right| right.table != id).unique().count(), can_admit))
    };
    let (with, without) = (powers(scene)?, powers(&without)?);
    Ok(with.0 > without.0 || (with.1 && !without.1))
}
