//! That the watches on which twins are not compared cannot tell the secret.
//!
//! Bits are joined if an action, an initial condition or a watch has both. Parts that are not joined run side by side,
//! so a look-alike can repeat whatever the real run does outside the secret's part, and a watch out there sees no difference.

use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashSet;

use super::judge::require;
use super::slice::{Slice, WatchedSecret};
use crate::budget::{Halt, Meter};
use crate::logic::Var;
use crate::model::Model;

pub fn check(secrets: &[&WatchedSecret], slice: &Slice, meter: &Meter) -> Result<(), Halt> {
    let (model, mut joined) = (slice.model, None);
    for secret in secrets.iter().unique_by(|secret| (secret.id, &secret.formulas)) {
        let compared: FxHashSet<_> = secret.watches.iter().collect();
        let others = model.system.watches_of(&secret.group).filter(|watch| !compared.contains(watch));
        let watched = others.filter_map(|watch| model.support(watch).first()).collect_vec();
        meter.spend(model.system.pairs.len())?;
        if !watched.is_empty() {
            let parts = match &joined {
                Some(parts) => parts,
                None => joined.insert(parts(model, meter)?),
            };
            let own: FxHashSet<_> =
                slice.circuit.support(secret.formulas.clone()).iter().map(|bit| parts[bit.index()]).collect();
            require(
                watched.iter().all(|bit| !own.contains(&parts[bit.index()])),
                "a watch that could tell is not compared",
            )?;
        }
    }
    Ok(())
}

/// For each bit, a number that it shares with those joined to it.
fn parts(model: &Model, meter: &Meter) -> Result<Vec<usize>, Halt> {
    let mut parts = UnionFind::new(model.bit_count);
    let mut join = |bits: &mut dyn Iterator<Item = Var>| {
        meter.spend(bits.tuple_windows().map(|(a, b)| parts.union(a.index(), b.index())).count())
    };
    for actions in &model.by_reads {
        let written = |&action: &usize| model.actions[action].transition.written();
        let read = &model.actions[actions[0]].reads;
        if read.all().next().is_none() {
            actions.iter().try_for_each(|action| join(&mut written(action)))?;
        } else if actions.iter().flat_map(written).next().is_some() {
            join(&mut read.all().chain(actions.iter().flat_map(written)))?;
        }
    }
    model.init.iter().try_for_each(|&conjunct| join(&mut model.circuit.support([conjunct]).into_iter()))?;
    for watch in model.system.watches() {
        let copy = watch.local().filter(|local| *local == local.pair.copy());
        let memory = copy.into_iter().flat_map(|copy| model.view(copy.pair).memory());
        join(&mut model.support(watch).iter().copied().chain(memory))?;
    }
    Ok(parts.into_labeling())
}
