//! That a renaming of objects leaves the system as it is.
//!
//! Most formulas are renamed into the very formulas that they should equal, so their obligations are plainly false.
//! The renaming is one-to-one, so repeating it leads back, and what is shown one way round holds the other way too.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::judge::{Judge, require};
use super::slice::Slice;
use super::{Circuit, Lit};
use crate::budget::{Halt, Meter};
use crate::logic::{Number, Sliced, Substitution, Var};
use crate::model::{Reduced, Renaming};
use crate::policy::Type;
use crate::system::Attempt;

/// Returns what it does to a formula.
pub fn check(
    renaming: &Renaming,
    slice: &mut Slice,
    judge: &mut dyn Judge,
    meter: &Meter,
) -> Result<Substitution<Sliced>, Halt> {
    require(renaming.is_permutation(slice.model.vocabulary()), "a renaming is not one-to-one")?;
    let bits = renaming.bits(slice.model).ok_or(Halt::Internal("a renaming loses what is remembered"))?;
    let mut renamed = Substitution::renaming(&bits, &mut slice.circuit);

    let init: FxHashSet<_> = slice.system.init.iter().copied().collect();
    judge.assume(slice.system.init.clone());
    for &conjunct in &slice.system.init {
        let image = renamed.of(&mut slice.circuit, conjunct);
        if !init.contains(&image) {
            judge.exclude(&mut slice.circuit, &[], &[!image], "a renaming changes the initial states")?;
        }
    }
    meter.spend(init.len() + 3 * renamed.work())?;
    judge.assume(slice.system.always.clone());
    keeps_actions(renaming, &bits, &mut renamed, slice, judge, meter)?;
    keeps_views(renaming, &mut renamed, slice, judge, meter)?;
    Ok(renamed)
}

fn keeps_actions(
    renaming: &Renaming,
    bits: &[Var],
    renamed: &mut Substitution<Sliced>,
    slice: &mut Slice,
    judge: &mut dyn Judge,
    meter: &Meter,
) -> Result<(), Halt> {
    const FAULT: &str = "a renaming changes an action";
    let model = slice.model;
    let mut origins = bits.to_vec();
    bits.iter().enumerate().for_each(|(bit, image)| origins[image.index()] = Var::new(bit));
    for action in &model.actions {
        let (own, begun) = (&action.transition, renamed.work());
        let image = renaming.attempt(&model.system, Attempt::taken(action.id));
        let image = image.and_then(|image| model.live_action(image.action)).map(|image| &image.transition);
        let guard = slice.copy(own.guard);
        let guard = renamed.of(&mut slice.circuit, guard);
        let other_guard = image.map_or(Lit::FALSE, |image| slice.copy(image.guard));
        differ_nowhere(guard, other_guard, Lit::TRUE, &mut slice.circuit, judge, FAULT)?;
        if let Some(image) = image {
            let only_there =
                image.written().map(|bit| origins[bit.index()]).filter(|&bit| own.writes(bit).is_none());
            for bit in own.written().chain(only_there) {
                let mut next = |value: Option<crate::logic::Lit<Reduced>>, bit| match value {
                    Some(value) => slice.copy(value),
                    None => slice.circuit.leaf(bit),
                };
                let (here, there) =
                    (next(own.writes(bit), bit), next(image.writes(bits[bit.index()]), bits[bit.index()]));
                let here = renamed.of(&mut slice.circuit, here);
                differ_nowhere(here, there, guard, &mut slice.circuit, judge, FAULT)?;
            }
        }
        meter.spend(4 + own.effects.len() + 3 * (renamed.work() - begun))?;
    }
    Ok(())
}

/// Only agents that the query names have views. Of those, each must see what its image sees.
fn keeps_views(
    renaming: &Renaming,
    renamed: &mut Substitution<Sliced>,
    slice: &mut Slice,
    judge: &mut dyn Judge,
    meter: &Meter,
) -> Result<(), Halt> {
    const FAULT: &str = "a renaming changes what an agent sees";
    let (model, system) = (slice.model, &slice.model.system);
    let (counts, images) = (
        system.pairs.iter().counts_by(|pair| pair.agent),
        renaming.pairs(system, &system.pair_ids().collect_vec()),
    );
    for agent in system.agents.iter().filter(|&&agent| system.agents.contains(&renaming.object(agent))) {
        require(counts.get(agent) == counts.get(&renaming.object(*agent)), FAULT)?;
    }
    for pair in
        system.pair_ids().filter(|&id| system.agents.contains(&renaming.object(system.pair(id).agent)))
    {
        let begun = renamed.work();
        let [(permission, value), (other_permission, other_value)] =
            [pair, images[pair.0].ok_or(Halt::Internal(FAULT))?]
                .map(|pair| model.view(pair))
                .map(|view| (slice.copy(view.permission), view.value.map(|term| slice.copy(term))));
        let circuit = &mut slice.circuit;
        let (permission, value) =
            (renamed.of(circuit, permission), value.map(|term| renamed.of(circuit, term)));
        differ_nowhere(permission, other_permission, Lit::TRUE, circuit, judge, FAULT)?;
        match model.vocabulary().kind(system.pair(pair).observable.symbol) {
            _ if value == other_value => {}
            // An object that is always shown is renamed too. One that can be hidden has a blank copy, which is not.
            Type::Object(sort) if permission == Lit::TRUE => {
                for object in sort.objects() {
                    let [here, there] =
                        [(&value, object), (&other_value, renaming.object(object))].map(|(value, object)| {
                            value.equals(&Number::constant(sort.position(object) as i128), circuit)
                        });
                    differ_nowhere(here, there, Lit::TRUE, circuit, judge, FAULT)?;
                }
            }
            _ => {
                let same = value.equals(&other_value, circuit);
                judge.exclude(circuit, &[permission], &[!same], FAULT)?;
            }
        }
        meter.spend(4 + value.terms().len() + 3 * (renamed.work() - begun))?;
    }
    Ok(())
}

fn differ_nowhere(
    a: Lit,
    b: Lit,
    given: Lit,
    circuit: &mut Circuit,
    judge: &mut dyn Judge,
    fault: &'static str,
) -> Result<(), Halt> {
    let differ = circuit.xor(a, b);
    judge.exclude(circuit, &[given], &[differ], fault)
}
