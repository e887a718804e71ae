//! Twins: recipes that turn a run into another. Where the other looks the same and has another secret, there is doubt.
//!
//! The other run is taken step for step beside the real one, in a *product*: the slice with history variables
//! for the bits that can differ, and one that records that the other run has got stuck or been told apart.
//! So "the twin has worked" is a formula about one state of the product.

use itertools::Itertools;

use super::checker::Checker;
use super::edit::{Edit, Other};
use super::judge::require;
use super::slice::{Slice, WatchedSecret};
use super::{Lit, renaming};
use crate::budget::{Halt, Meter};
use crate::logic::{Effect, Sliced, Substitution, TransitionSystem, Var};
use crate::model::Renaming;
use crate::policy::Object;
use crate::system::{Execution, Script};

#[derive(Clone, Debug)]
pub enum Twin {
    /// The same run with two objects swapped.
    Swap([Object; 2]),
    Edit(Edit),
    /// One run, and a look-alike of it.
    Fixed([Execution; 2]),
}

impl Twin {
    /// The conditions under which [`Self::follow`] is right.
    pub(super) fn check(&self, secret: &WatchedSecret, checker: &mut Checker) -> Result<(), Halt> {
        checker.slice.require_kept(secret)?;
        match self {
            Self::Swap([a, b]) => {
                require(!secret.group.contains(a) && !secret.group.contains(b), "a swap moves the observer")?;
                let (mut swapped, slice) =
                    (renaming::check(&Renaming::swap(*a, *b), checker)?, &mut checker.slice);
                let kept = slice.bits.ones().map(|bit| slice.circuit.leaf(Var::new(bit))).collect_vec();
                let images = kept.into_iter().map(|bit| swapped.of(&mut slice.circuit, bit)).collect_vec();
                require(slice.keeps(images), "a swap leads out of the slice")
            }
            Self::Edit(edit) => {
                let (own, bits) = (checker.slice.own(secret), checker.slice.model.bit_count);
                require(
                    edit.restarted().chain(edit.traded.values().copied()).all(|bit| bit.index() < bits),
                    "an edit sets no bit of the system",
                )?;
                require(
                    edit.actions().all(|action| own.get(action) == Some(&false)),
                    "an edit would be noticed",
                )
            }
            Self::Fixed(runs) => {
                let (system, slice, mut script) =
                    (&checker.slice.model.system, &mut checker.slice, Script::new());
                let ends = runs.each_ref().map(|run| script.add_run(run));
                let tree = script.replay(system)?;
                let [real, other] = ends.map(|end| slice.model.encode(&tree.nodes[end].state));
                let unlike = slice.unlike(secret, &real);
                let is_doubt =
                    system.look_alike(&tree, ends, &secret.watches) && slice.circuit.holds(unlike, &other);
                require(is_doubt, "a fixed run is no look-alike with another secret")
            }
        }
    }

    /// Adds the twin's history variables to `product`, which is the slice with those of other twins.
    /// Returns where the twin has worked.
    pub fn follow(
        &self,
        secret: &WatchedSecret,
        slice: &mut Slice,
        product: &mut TransitionSystem,
        meter: &Meter,
    ) -> Result<Lit, Halt> {
        let (mut other, suffix) = match self {
            Self::Fixed([run, _]) => return is_like(run, secret, slice, product),
            Self::Swap(objects) => (swapped(*objects, secret, slice)?, &[][..]),
            Self::Edit(edit) => (edit.follow(&slice.own(secret), slice, product, meter)?, &edit.suffix[..]),
        };
        let mut works = Vec::new();
        if slice.remembers() {
            if let Some(first) = &mut other.before_prefix {
                let alike = looks_alike(secret, first, slice, meter)?;
                other.fails_to_start = slice.circuit.or([other.fails_to_start, !alike]);
            }
            // The views must agree all along. A difference is recorded by the step that could hide it again.
            let alike = looks_alike(secret, &mut other.state, slice, meter)?;
            let support = slice.circuit.support([alike]);
            for (action, fails) in product.actions.iter().zip(&mut other.fails_to_follow) {
                if action.written().any(|bit| support.binary_search(&bit).is_ok()) {
                    *fails = slice.circuit.or([*fails, !alike]);
                }
            }
            works.push(alike);
        }
        for &action in suffix {
            let action = slice.system.actions[action].map(|lit| other.state.of(&mut slice.circuit, lit));
            other.state = other.state.with(action.effects.iter().map(|effect| (effect.bit, effect.value)));
            works.push(action.guard);
            if slice.remembers() {
                works.push(looks_alike(secret, &mut other.state, slice, meter)?);
            }
        }
        works.push(looks_alike(secret, &mut other.state, slice, meter)?);
        works.push(has_other_secret(secret, &mut other.state, slice));
        if other.fails_to_follow.iter().chain([&other.fails_to_start]).any(|&fails| fails != Lit::FALSE) {
            let (bit, has_failed) = product.add_history(&mut slice.circuit, other.fails_to_start);
            for (action, fails) in product.actions.iter_mut().zip(other.fails_to_follow) {
                if fails != Lit::FALSE {
                    action.effects.push(Effect { bit, value: slice.circuit.or([has_failed, fails]) });
                }
            }
            works.push(!has_failed);
        }
        Ok(slice.circuit.and(works))
    }
}

/// That the watched locals are the same in the `other` state.
pub fn looks_alike(
    secret: &WatchedSecret,
    other: &mut Substitution<Sliced>,
    slice: &mut Slice,
    meter: &Meter,
) -> Result<Lit, Halt> {
    let circuit = &mut slice.circuit;
    let views = secret.watches.iter().filter_map(|watch| Some(&slice.views[&watch.local()?]));
    let same = views.map(|view| view.same(&view.map(|lit| other.of(circuit, lit)), circuit)).collect_vec();
    meter.spend(8 * same.len() + 3 * other.work())?;
    Ok(circuit.and(same))
}

pub fn has_other_secret(secret: &WatchedSecret, other: &mut Substitution<Sliced>, slice: &mut Slice) -> Lit {
    let images = secret.formulas.iter().map(|&lit| other.of(&mut slice.circuit, lit)).collect_vec();
    !slice.circuit.same(&secret.formulas, &images)
}

/// Where the run with two objects swapped cannot have this very action of the group's own.
pub fn betrays_swap(
    action: usize,
    objects: [Object; 2],
    other: &mut Substitution<Sliced>,
    slice: &mut Slice,
) -> Lit {
    if slice.is_refusal(action) {
        // It changes nothing, so it need only be refused there too.
        return !other.of(&mut slice.circuit, slice.system.actions[action].guard);
    }
    let attempt = slice.members[action][0].0;
    (Renaming::swap(objects[0], objects[1]).attempt(&slice.model.system, attempt) != Some(attempt)).into()
}

/// A renaming maps runs to runs, so the other state is always the renamed one.
fn swapped(objects: [Object; 2], secret: &WatchedSecret, slice: &mut Slice) -> Result<Other, Halt> {
    let bits = Renaming::swap(objects[0], objects[1]).bits(slice.model);
    let bits = bits.ok_or(Halt::Internal("a swap loses what is remembered"))?;
    let mut state = Substitution::renaming(&bits, &mut slice.circuit);
    let mut fails_to_follow = vec![Lit::FALSE; slice.members.len()];
    for action in slice.own(secret).into_iter().positions(|is_own| is_own) {
        fails_to_follow[action] = betrays_swap(action, objects, &mut state, slice);
    }
    Ok(Other { state, before_prefix: None, fails_to_start: Lit::FALSE, fails_to_follow })
}

/// That the real run looks like `run` and has its secret.
fn is_like(
    run: &Execution,
    secret: &WatchedSecret,
    slice: &mut Slice,
    product: &mut TransitionSystem,
) -> Result<Lit, Halt> {
    let run = slice.replay(run)?;
    let mut works = vec![slice.view(secret, run.end()), !slice.unlike(secret, run.end())];
    if slice.remembers() {
        // A history variable for each step says that the run so far has the same actions and views.
        let mut so_far = None;
        for (index, state) in run.states.iter().enumerate() {
            let (bit, is_here) = product.add_history(&mut slice.circuit, (index == 0).into());
            for (at, action) in product.actions.iter_mut().enumerate() {
                let value = so_far.filter(|_| run.steps[index - 1] == at).unwrap_or(Lit::FALSE);
                action.effects.push(Effect { bit, value });
            }
            let view = slice.view(secret, state);
            so_far = Some(slice.circuit.and([is_here, view]));
        }
        works.extend(so_far);
    }
    Ok(slice.circuit.and(works))
}
