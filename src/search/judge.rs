//! Tells whether one run to the secret is a leak, with the cheapest means first.

use itertools::Itertools;

use super::edit::Leeway;
use super::knowledge::{self, Known};
use super::setting::Setting;
use super::{edit, stock, swap};
use crate::budget::{Halt, Meter, effort};
use crate::logic::Replay;
use crate::proof::slice::WatchedSecret;
use crate::proof::twin::Twin;
use crate::system::Execution;

pub enum Judged {
    Leak(Known),
    /// With a look-alike.
    Doubt(Execution),
}

/// A twin that works on this run where the `earlier` ones do not, and what it makes of the run.
pub fn guess_twin(
    run: &Replay,
    secret: &WatchedSecret,
    earlier: &[&Twin],
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<(Twin, Execution)>, Halt> {
    let edits = earlier
        .iter()
        .filter_map(|twin| if let Twin::Edit(edit) = twin { Some(edit) } else { None })
        .collect_vec();
    if edits.iter().all(|edit| edit.traded.is_empty())
        && let Some(guess) = stock::trade(run, secret, setting, meter)?
    {
        return Ok(Some(guess));
    }
    if earlier.len() >= effort::TWINS_BEFORE_SUFFIXES
        && edits.iter().all(|edit| edit.spared.is_empty())
        && let Some(guess) = stock::spare(run, secret, setting, meter)?
    {
        return Ok(Some(guess));
    }
    let suffixes = edits.iter().filter(|edit| edit.instead.is_empty() && !edit.suffix.is_empty()).count();
    if earlier.len() >= effort::TWINS_BEFORE_SUFFIXES
        && suffixes < effort::SUFFIXES_FIRST
        && let Some(guess) = edit::guess(run, secret, &[], Leeway::OnlySuffix, setting, meter)?
    {
        return Ok(Some(guess));
    }
    // A swap costs the proof least, but an edit that replaces actions is better extended than patched.
    let swaps = earlier.iter().filter(|twin| matches!(twin, Twin::Swap(_))).count();
    let swap_first = swaps < effort::SWAPS_FIRST && edits.iter().all(|edit| edit.instead.is_empty());
    for is_swap in [swap_first, !swap_first] {
        let guess = if is_swap {
            swap::guess(run, secret, setting, meter)?
        } else {
            edit::guess(run, secret, &edits, Leeway::Usual, setting, meter)?
        };
        if guess.is_some() {
            return Ok(guess);
        }
    }
    edit::guess(run, secret, &[], Leeway::WithPrefix, setting, meter)
}

/// For a run on which no twin was guessed. None if it takes more than about `steps` to tell.
pub fn examine(
    run: &Replay,
    secret: &WatchedSecret,
    steps: u64,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<Judged>, Halt> {
    if let Some(known) = knowledge::plainly(run, secret, setting, meter)? {
        return Ok(Some(Judged::Leak(known)));
    }
    knowledge::mine(setting, meter)?;
    Ok(match meter.within(steps, |meter| knowledge::decide(run, secret, setting, meter))? {
        Some(Ok(known)) => Some(Judged::Leak(known)),
        Some(Err(look_alike)) => Some(Judged::Doubt(setting.execution(&look_alike, meter)?)),
        None => None,
    })
}

/// However long it takes to tell.
pub fn settle(
    run: &Replay,
    secret: &WatchedSecret,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Judged, Halt> {
    // The fewest changes to a long run can be harder to find than any look-alike.
    match meter.within(effort::JUDGING, |meter| guess_twin(run, secret, &[], setting, meter))?.flatten() {
        Some((_, look_alike)) => Ok(Judged::Doubt(look_alike)),
        None => examine(run, secret, u64::MAX, setting, meter)?.ok_or(Halt::Internal("a search ended early")),
    }
}
