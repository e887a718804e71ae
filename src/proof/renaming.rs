//! That a renaming of objects leaves the system as it is.
//!
//! Most formulas are renamed into the very formulas that they should equal, so their obligations are plainly false.
//! The renaming is one-to-one, so repeating it leads back, and what is shown one way round holds the other way too.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::Lit;
use super::checker::Checker;
use super::judge::require;
use crate::budget::Halt;
use crate::logic::{Number, Sliced, Substitution, Transition, Var};
use crate::model::{Reduced, Renaming, View};
use crate::policy::Type;
use crate::system::Attempt;

type Renamed = Substitution<Sliced>;

/// Returns what it does to a formula.
pub fn check(renaming: &Renaming, checker: &mut Checker) -> Result<Renamed, Halt> {
    let (model, init) = (checker.slice.model, checker.slice.system.init.clone());
    require(renaming.is_permutation(model.vocabulary()), "a renaming is not one-to-one")?;
    let actors = model.system.query.actors.as_deref().unwrap_or_default();
    require(renaming.objects(actors).iter().sorted().eq(actors), "a renaming changes who may act")?;
    let bits = renaming.bits(model).ok_or(Halt::Internal("a renaming loses what is remembered"))?;
    let mut renamed = Substitution::renaming(&bits, &mut checker.slice.circuit);

    let images = init.iter().map(|&conjunct| renamed.of(&mut checker.slice.circuit, conjunct)).collect_vec();
    let known: FxHashSet<_> = init.iter().copied().collect();
    checker.meter.spend(init.len() + 3 * renamed.work())?;
    checker.judge.assume(init);
    for image in images.into_iter().filter(|image| !known.contains(image)) {
        checker.exclude(&[!image], "a renaming changes the initial states")?;
    }
    checker.judge.assume(checker.slice.system.always.clone());
    keeps_actions(renaming, &bits, &mut renamed, checker)?;
    keeps_views(renaming, &mut renamed, checker).map(|()| renamed)
}

fn keeps_actions(
    renaming: &Renaming,
    bits: &[Var],
    renamed: &mut Renamed,
    checker: &mut Checker,
) -> Result<(), Halt> {
    const FAULT: &str = "a renaming changes an action";
    let (model, never) = (checker.slice.model, Transition { guard: false.into(), effects: Vec::new() });
    let origins = (0..bits.len()).sorted_by_key(|&bit| bits[bit]).map(Var::new).collect_vec();
    let next = |action: &Transition<Reduced>, bit, checker: &mut Checker| match action.writes(bit) {
        Some(value) => checker.slice.copy(value),
        None => checker.slice.circuit.leaf(bit),
    };
    for action in &model.actions {
        let (own, begun) = (&action.transition, renamed.work());
        let image = renaming.attempt(&model.system, Attempt::taken(action.id));
        let image =
            image.and_then(|image| model.live_action(image.action)).map_or(&never, |image| &image.transition);
        let [guard, allowed] = [own, image].map(|action| checker.slice.copy(action.guard));
        let guard = renamed.of(&mut checker.slice.circuit, guard);
        checker.equal([guard, allowed], Lit::TRUE, FAULT)?;
        let written_there = image.written().map(|bit| origins[bit.index()]);
        for bit in own.written().chain(written_there.filter(|&bit| own.writes(bit).is_none())) {
            let (here, there) = (next(own, bit, checker), next(image, bits[bit.index()], checker));
            let here = renamed.of(&mut checker.slice.circuit, here);
            checker.equal([here, there], allowed, FAULT)?;
        }
        checker.meter.spend(4 + own.effects.len() + 3 * (renamed.work() - begun))?;
    }
    Ok(())
}

/// Only the agents that the query names have views. Of those, each must see what its image sees.
/// One whose image has none is passed over: no claim is renamed to such an agent, and a swap moves no observer.
fn keeps_views(renaming: &Renaming, renamed: &mut Renamed, checker: &mut Checker) -> Result<(), Halt> {
    const FAULT: &str = "a renaming changes what an agent sees";
    let (model, system) = (checker.slice.model, &checker.slice.model.system);
    let (pairs, counts) = (system.pair_ids().collect_vec(), system.pairs.iter().counts_by(|pair| pair.agent));
    let has_image = |agent: &_| system.agents.contains(&renaming.object(*agent));
    let sees_as_much = |agent| counts.get(agent) == counts.get(&renaming.object(*agent));
    require(system.agents.iter().filter(|agent| has_image(agent)).all(sees_as_much), FAULT)?;
    let images = renaming.pairs(system, &pairs);
    for (pair, image) in
        pairs.into_iter().zip(images).filter(|(pair, _)| has_image(&system.pair(*pair).agent))
    {
        let (begun, slice) = (renamed.work(), &mut checker.slice);
        let mut copy = |view: &View| (slice.copy(view.permission), view.value.map(|term| slice.copy(term)));
        let ((sees, value), other) =
            (copy(model.view(pair)), copy(model.view(image.ok_or(Halt::Internal(FAULT))?)));
        let (sees, value) =
            (renamed.of(&mut slice.circuit, sees), value.map(|term| renamed.of(&mut slice.circuit, term)));
        checker.equal([sees, other.0], Lit::TRUE, FAULT)?;
        match model.vocabulary().kind(system.pair(pair).observable.symbol) {
            _ if value == other.1 => {}
            // An object that is always shown is renamed too. One that can be hidden has a blank copy, which is not.
            Type::Object(sort) if sees == Lit::TRUE => {
                for object in sort.objects() {
                    let both =
                        [(&value, object), (&other.1, renaming.object(object))].map(|(value, object)| {
                            value.equals(
                                &Number::constant(sort.position(object) as i128),
                                &mut checker.slice.circuit,
                            )
                        });
                    checker.equal(both, Lit::TRUE, FAULT)?;
                }
            }
            _ => {
                let same = value.equals(&other.1, &mut checker.slice.circuit);
                checker.exclude(&[sees, !same], FAULT)?;
            }
        }
        checker.meter.spend(4 + value.terms().len() + 3 * (renamed.work() - begun))?;
    }
    Ok(())
}
