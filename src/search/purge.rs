//! Looks for purges: bits of a secret whose actions can be left out of any run unnoticed.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::budget::{Halt, Meter, effort};
use crate::logic::{Arena, Bits, Circuit, Lit, Rewriter, Var};
use crate::model::{Case, Model, Reduced};
use crate::proof::purge::{Purger, noticed_by};
use crate::system::{About, Modal, ModalId, Watch};

/// What is known of one negated `K` about one state.
pub struct SureDoubt<A> {
    /// Where some purge changes the secret.
    pub formula: Lit<A>,
    /// The bits from which each purge starts.
    pub seeds: Vec<Vec<Var>>,
}

struct Purge {
    seeds: Vec<Var>,
    /// Bits of the secret with the values that they have in a look-alike of every reachable state.
    frozen: FxHashMap<Var, bool>,
}

/// For each such `K`, against those of the `watches` that are its group's.
pub fn sure_doubts<A: Arena<Leaf = Var>>(
    model: &Model,
    watches: &[Watch],
    circuit: &mut Circuit<A>,
    meter: &Meter,
) -> Result<FxHashMap<ModalId, SureDoubt<A>>, Halt> {
    let secrets = model.violation.nodes().filter_map(|(id, node)| {
        let Modal::Leaks(secret) = node else { return None };
        Some((&secret.group, (id, &secret.about, model.violation.formulas(secret)?)))
    });
    let (purger, mut sure) = (Purger::new(model), FxHashMap::default());
    for (group, secrets) in secrets.into_group_map().into_iter().sorted_by_key(|entry| entry.0) {
        let own = watches.iter().copied().filter(|&watch| group.contains(&model.system.watcher(watch)));
        let (mut noticed, end) = (noticed_by(model, own), meter.steps() + effort::PURGING);
        for (id, about, formulas) in secrets {
            let left = end.saturating_sub(meter.steps());
            let purges =
                meter.within(left, |meter| purges(model, &purger, &formulas, &mut noticed, meter))?;
            let mut changes = Vec::new();
            for (purge, &formula) in purges.iter().flatten().cartesian_product(&formulas) {
                let mut rewriter = Rewriter::from(&model.circuit);
                let purged = rewriter.assign(circuit, formula, |bit| purge.frozen.get(&bit).copied());
                meter.spend(rewriter.work())?;
                let real = if let About::Truth(_) = about {
                    Lit::TRUE
                } else {
                    Rewriter::from(&model.circuit).copy(circuit, formula)
                };
                changes.push(circuit.xor(real, purged));
            }
            let seeds = purges.into_iter().flatten().map(|purge| purge.seeds).collect();
            sure.insert(id, SureDoubt { formula: circuit.or(changes), seeds });
        }
    }
    Ok(sure)
}

/// A bit that is found to drag a `noticed` one along becomes one, which spares later tries.
fn purges(
    model: &Model,
    purger: &Purger,
    secret: &[Lit<Reduced>],
    noticed: &mut Bits,
    meter: &Meter,
) -> Result<Vec<Purge>, Halt> {
    let (support, mut purges) = (model.circuit.support(secret.iter().copied()), Vec::new());
    let is_about_facts = support.iter().all(|&bit| model.is_fact(bit));
    for &seed in support.iter().take(effort::PURGE_SEEDS).filter(|_| is_about_facts) {
        meter.spend(support.len())?;
        let Some(purged) = purger.purged(&[seed], noticed, meter)? else {
            noticed.insert(seed.index());
            continue;
        };
        let frozen =
            support.iter().filter(|bit| purged.contains(bit)).map(|&bit| Some((bit, model.starts_as(bit)?)));
        purges.extend(frozen.collect::<Option<_>>().map(|frozen| Purge { seeds: vec![seed], frozen }));
    }
    if purges.len() > 1 {
        let union = Purge {
            seeds: purges.iter().flat_map(|purge| purge.seeds.clone()).collect(),
            frozen: purges.iter().flat_map(|purge| purge.frozen.clone()).collect(),
        };
        purges.truncate(effort::PURGES_KEPT);
        purges.push(union);
    }
    Ok(purges)
}

/// As a certificate lists them.
pub fn purges_for<A>(cases: &[Case], sure: &FxHashMap<ModalId, SureDoubt<A>>) -> Vec<(usize, Vec<Var>)> {
    let secrets = cases.iter().enumerate().filter_map(|(claim, case)| Some((claim, case.secret?)));
    secrets.flat_map(|(claim, id)| sure[&id].seeds.iter().map(move |seeds| (claim, seeds.clone()))).collect()
}
