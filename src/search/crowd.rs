//! Looks for a leak that shows only once everybody has done the same, as when the last script is handed in.
//! A search by length would never get that far.

use itertools::Itertools;

use super::knowledge::{self, Known};
use super::setting::Setting;
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::exactly;
use crate::logic::{Path, Replay};
use crate::proof::Lit;
use crate::proof::slice::WatchedSecret;

pub type Found = (Path, WatchedSecret, Known);

/// For each rule, takes all its actions that change something, in their order.
pub fn leak(setting: &mut Setting, meter: &Meter) -> Result<Option<Found>, Halt> {
    let system = setting.slice.paths();
    let order = vec![Vec::new(); system.actions.len()];
    let Some(Path { start, .. }) = exactly(0, &system, &setting.slice.circuit, &order, &[Lit::TRUE], meter)?
    else {
        return Ok(None);
    };
    for actions in
        (0..system.actions.len()).into_group_map_by(|&action| system.kinds[action]).into_values().sorted()
    {
        let mut run = Replay { steps: Vec::new(), states: vec![start.clone()] };
        for action in actions {
            if let Some(next) = system
                .after(&setting.slice.circuit, run.end(), action, meter)?
                .filter(|next| next != run.end())
            {
                run.steps.push(action);
                run.states.push(next);
            }
        }
        if let Some(found) = earliest(&run, setting, meter)? {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// From the last state that a claim is about, goes back while there is still a leak.
fn earliest(run: &Replay, setting: &mut Setting, meter: &Meter) -> Result<Option<Found>, Halt> {
    let mut found = None;
    for steps in (1..=run.steps.len()).rev().filter(|_| run.steps.len() <= effort::LONGEST_WALK) {
        let part = Replay { steps: run.steps[..steps].to_vec(), states: run.states[..=steps].to_vec() };
        let mut claims =
            setting.slice.claims.iter().filter(|claim| setting.slice.circuit.holds(claim.state, part.end()));
        let Some(secret) = claims.find_map(|claim| claim.secret.clone()) else { continue };
        match meter
            .within(effort::JUDGING_A_CROWD, |meter| knowledge::plainly(&part, &secret, setting, meter))?
            .flatten()
        {
            Some(known) => found = Some((part.path(), secret, known)),
            None => break,
        }
    }
    Ok(found)
}
