//! Plays a run as plain statements, on a database without choices. Nothing is reported that has not been.

use std::sync::Arc;

use itertools::Itertools;

use super::hunt::Play;
use crate::budget::{Halt, Meter};
use crate::import::postgres::meaning::{Circuit, Lit, Row, Rule};
use crate::import::postgres::value::Value;
use crate::import::postgres::world::{
    Aim, Baseline, Gain, Move, Person, Played, Scenario, Scene, Situation, Way, World,
};

/// What has come of a statement that succeeds for sure.
pub struct Outcome {
    pub scene: Scene,
    pub gains: Vec<Gain>,
    /// Those that it surely gives.
    pub rows: Vec<Row>,
    /// It gives no others.
    pub is_whole: bool,
    pub rules: Vec<(Rule, Option<usize>)>,
}

/// A run, and what has come of each of its moves.
pub type Replayed = (Vec<Play>, Vec<Outcome>);

impl Outcome {
    pub fn statement(&self) -> Arc<Played> {
        self.scene.history[self.scene.history.len() - 1].clone()
    }
}

/// None if it fails, or might.
pub fn play(
    world: &World,
    scene: &Scene,
    baseline: &Baseline,
    play: &Move,
    values: &[Value],
    meter: &Meter,
) -> Result<Option<Outcome>, Halt> {
    let attempt = world.attempt(
        &play.with_values(values),
        &Situation::of(scene, baseline),
        &mut Circuit::default(),
        meter,
    )?;
    if !attempt.is_certain(&scene.database) {
        return Ok(None);
    }
    let is_whole = attempt
        .rows
        .iter()
        .all(|row| row.present.constant().is_some() && row.cells.iter().all(|it| it.constant().is_some()));
    let rows = attempt.rows.into_iter().filter(|row| row.present == Lit::TRUE).collect_vec();
    let cells = rows.iter().flat_map(|row| (0..row.cells.len()).map(|index| row.value(index)));
    let words = cells.chain(values).flat_map(Value::words).collect_vec();
    // That a word has gone into an unknown value does not show that it comes out.
    let is_real = |gain: &Gain| !matches!(&gain.way, Way::Shown(shown) if !shown.iter().all(|word| words.contains(word)));
    let gains = attempt
        .gains
        .into_iter()
        .filter(|gain| gain.1 == Lit::TRUE && is_real(&gain.0))
        .map(|gain| gain.0)
        .collect();
    let mut after = scene.clone();
    after.known.extend(
        attempt
            .tokens
            .into_iter()
            .filter(|token| token.1 == Lit::TRUE && words.contains(&token.0))
            .map(|token| token.0),
    );
    let played = Played {
        caller: play.caller.clone(),
        actor: play.actor,
        sql: world.sql(play, values),
        made: Vec::new(),
    };
    world.record(&mut after, played, attempt.database);
    Ok(Some(Outcome { scene: after, gains, rows, is_whole, rules: attempt.trace.rules }))
}

/// One outcome for each. None unless all succeed, and any removal among them has its effect.
pub fn run(
    world: &World,
    scenario: &Scenario,
    plays: &[Play],
    meter: &Meter,
) -> Result<Option<Vec<Outcome>>, Halt> {
    let mut outcomes: Vec<Outcome> = Vec::new();
    for (index, values) in plays {
        let scene = outcomes.last().map_or(scenario.scene, |last| &last.scene);
        let Some(outcome) = play(world, scene, scenario.baseline, &scenario.moves[*index], values, meter)?
        else {
            return Ok(None);
        };
        if let Aim::GainsAfterRemoval(membership) | Aim::Leaving(membership) = scenario.aim
            && scenario.moves[*index].actor == Some(Person::Ann)
            && world.is_member(
                membership,
                None,
                scenario.scene,
                &outcome.scene.database,
                &mut Circuit::default(),
            ) != Lit::FALSE
        {
            return Ok(None);
        }
        outcomes.push(outcome);
    }
    Ok(Some(outcomes))
}

/// The same run without the moves and the values that its end can do without. None if it has no such end.
pub fn plainest(
    world: &World,
    scenario: &Scenario,
    mut plays: Vec<Play>,
    is_reached: &dyn Fn(&Outcome) -> bool,
    meter: &Meter,
) -> Result<Option<Replayed>, Halt> {
    let attempt = |plays: &[Play]| {
        Ok(run(world, scenario, plays, meter)?.filter(|outcomes| outcomes.last().is_some_and(is_reached)))
    };
    let Some(mut outcomes) = attempt(&plays)? else { return Ok(None) };
    let is_removal = |play: &Play| {
        matches!(scenario.aim, Aim::GainsAfterRemoval(_)) && scenario.moves[play.0].actor == Some(Person::Ann)
    };
    for at in (0..plays.len()).rev() {
        let blanks = scenario.moves[plays[at].0].blanks.iter().enumerate().rev();
        let plainer = blanks
            .flat_map(|(blank, it)| it.plain.iter().take(2).rev().map(move |value| Some((blank, value))));
        for change in plainer.chain((at + 1 < plays.len() && !is_removal(&plays[at])).then_some(None)) {
            let mut simpler = plays.clone();
            match change {
                Some((blank, value)) if [value, &Value::Omitted].contains(&&plays[at].1[blank]) => continue,
                Some((blank, value)) => simpler[at].1[blank] = value.clone(),
                None => drop(simpler.remove(at)),
            }
            if let Some(simpler_outcomes) = attempt(&simpler)? {
                (plays, outcomes) = (simpler, simpler_outcomes);
            }
        }
    }
    Ok(Some((plays, outcomes)))
}
