//! Two edits that take no solver to find. Each comes with what it makes of the run.

use super::edit::applied;
use super::setting::Setting;
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Path, Replay, Var};
use crate::proof::edit::Edit;
use crate::proof::slice::WatchedSecret;
use crate::proof::twin::Twin;
use crate::system::Execution;

/// Trades the starting values of two rows, as two seats or pseudonyms can be. A row that no initial condition ties
/// to others can just be given another value.
pub fn trade(
    run: &Replay,
    secret: &WatchedSecret,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<(Twin, Execution)>, Halt> {
    let (model, support) =
        (setting.slice.model, setting.slice.circuit.support(secret.formulas.iter().copied()));
    let (vocabulary, facts) = (model.vocabulary(), model.facts_of(support).collect::<Vec<_>>());
    let [fact] = facts[..] else { return Ok(None) };
    let variable = &vocabulary.predicates[vocabulary.predicate_of(fact)];
    if variable.content.domain().is_none() {
        return Ok(None);
    }
    let mut tied = Vec::new();
    for &conjunct in &model.init {
        let facts: Vec<_> = model.facts_of(model.circuit.support([conjunct])).collect();
        meter.spend(facts.len())?;
        tied.extend(facts.iter().filter(|&&other| {
            other != fact && facts.contains(&fact) && variable.bits.contains(&other.first_bit().index())
        }));
    }
    tied.dedup();
    for other in tied.into_iter().take(effort::TRADED_ROWS) {
        let pairs = vocabulary.bits_of(fact).zip(vocabulary.bits_of(other));
        let pairs =
            pairs.filter(|(a, b)| !model.fixed.contains(a.index()) && !model.fixed.contains(b.index()));
        let edit = Edit { traded: pairs.flat_map(|(a, b)| [(a, b), (b, a)]).collect(), ..Edit::default() };
        if let Some(found) = tried(edit, run, secret, setting, meter)? {
            return Ok(Some(found));
        }
    }
    Ok(None)
}

/// Leaves out each action that changes nothing but the secret, as a failed request may change only its reply.
pub fn spare(
    run: &Replay,
    secret: &WatchedSecret,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<(Twin, Execution)>, Halt> {
    let (model, support) =
        (setting.slice.model, setting.slice.circuit.support(secret.formulas.iter().copied()));
    let present = support.iter().flat_map(|&bit| model.system.under_once(bit));
    let spared = model
        .facts_of(support.iter().copied().chain(present))
        .flat_map(|fact| model.vocabulary().bits_of(fact))
        .collect();
    tried(Edit { spared, ..Edit::default() }, run, secret, setting, meter)
}

fn tried(
    edit: Edit,
    run: &Replay,
    secret: &WatchedSecret,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<(Twin, Execution)>, Halt> {
    let (slice, start) = (&mut setting.slice, applied(&edit, run).start);
    let (own, differing) = (slice.own(secret), edit.differing(slice, meter)?);
    let is_kept = edit.restarted().all(|bit| slice.bits.contains(bit.index()));
    let mut at_first = slice.circuit.evaluator(&start);
    if !is_kept || !slice.system.init.iter().all(move |&lit| at_first.holds(lit)) {
        return Ok(None);
    }
    let (mut state, mut steps) = (start.clone(), Vec::new());
    for (at, real) in run.states.iter().enumerate() {
        let is_left_out = |before: &usize| {
            let mut changes = run.states[*before].symmetric_difference(real);
            !edit.spared.is_empty()
                && !own[run.steps[*before]]
                && changes.all(|bit| differing.contains(&Var::new(bit)))
        };
        if let Some(step) =
            at.checked_sub(1).filter(|before| !is_left_out(before)).map(|before| run.steps[before])
        {
            let Some(next) = slice.system.after(&slice.circuit, &state, step, meter)? else {
                return Ok(None);
            };
            steps.push(step);
            state = next;
        }
        if slice.remembers() || at == run.steps.len() {
            let view = slice.view(secret, real);
            if !slice.circuit.holds(view, &state) {
                return Ok(None);
            }
        }
    }
    let unlike = slice.unlike(secret, run.end());
    let works = slice.circuit.holds(unlike, &state);
    works.then(|| Ok((Twin::Edit(edit), setting.execution(&Path { start, steps }, meter)?))).transpose()
}
