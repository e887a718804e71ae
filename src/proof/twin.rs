//! Twins: recipes that turn a run into another. Where the other looks the same and has another secret, there is doubt.
//!
//! The other run is taken step for step beside the real one, in a *product*: the slice with history variables
//! for the bits that can differ, and one that records that the other run has got stuck or been told apart.
//! So "the twin has worked" is a formula about one state of the product.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::judge::{Judge, require};
use super::slice::{Secret, Slice};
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

/// Its actions are the slice's.
#[derive(Clone, Debug, Default)]
pub struct Edit {
    /// The bits that start otherwise.
    pub start: BTreeMap<Var, bool>,
    /// What is done in place of an action, if anything.
    pub instead: BTreeMap<usize, Option<usize>>,
    /// What is done at the end.
    pub suffix: Vec<usize>,
}

/// The other run, in terms of the product's state.
struct Other {
    state: Substitution<Sliced>,
    /// Where it cannot start.
    fails_to_start: Lit,
    /// For each action, where it cannot follow.
    fails_to_follow: Vec<Lit>,
}

impl Twin {
    /// The conditions under which [`Self::follow`] is right.
    pub(super) fn check(
        &self,
        secret: &Secret,
        slice: &mut Slice,
        judge: &mut dyn Judge,
        meter: &Meter,
    ) -> Result<(), Halt> {
        slice.require_kept(secret)?;
        match self {
            Self::Swap([a, b]) => {
                require(!secret.group.contains(a) && !secret.group.contains(b), "a swap moves the observer")?;
                let mut swapped = renaming::check(&Renaming::swap(*a, *b), slice, judge, meter)?;
                let kept = slice.bits.ones().map(|bit| slice.circuit.leaf(Var::new(bit))).collect_vec();
                let images = kept.into_iter().map(|bit| swapped.of(&mut slice.circuit, bit)).collect_vec();
                require(slice.keeps(images), "a swap leads out of the slice")
            }
            Self::Edit(edit) => {
                let own = slice.own(secret);
                require(
                    edit.start.keys().all(|bit| bit.index() < slice.model.bit_count),
                    "an edit sets no bit of the system",
                )?;
                require(
                    edit.actions().all(|action| own.get(action) == Some(&false)),
                    "an edit would be noticed",
                )
            }
            Self::Fixed(runs) => {
                let (system, mut script) = (&slice.model.system, Script::new());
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
        secret: &Secret,
        slice: &mut Slice,
        product: &mut TransitionSystem,
        meter: &Meter,
    ) -> Result<Lit, Halt> {
        let (mut other, suffix) = match self {
            Self::Fixed([run, _]) => return is_like(run, secret, slice, product),
            Self::Swap(objects) => (swapped(*objects, secret, slice)?, &[][..]),
            Self::Edit(edit) => (edited(edit, secret, slice, product, meter)?, &edit.suffix[..]),
        };
        let mut works = Vec::new();
        if slice.remembers() {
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
    secret: &Secret,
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

pub fn has_other_secret(secret: &Secret, other: &mut Substitution<Sliced>, slice: &mut Slice) -> Lit {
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
fn swapped(objects: [Object; 2], secret: &Secret, slice: &mut Slice) -> Result<Other, Halt> {
    let bits = Renaming::swap(objects[0], objects[1]).bits(slice.model);
    let bits = bits.ok_or(Halt::Internal("a swap loses what is remembered"))?;
    let mut state = Substitution::renaming(&bits, &mut slice.circuit);
    let own = slice.own(secret).into_iter().enumerate();
    let fails_to_follow =
        own.map(
            |(action, is_own)| {
                if is_own { betrays_swap(action, objects, &mut state, slice) } else { Lit::FALSE }
            },
        );
    Ok(Other { fails_to_follow: fails_to_follow.collect(), fails_to_start: Lit::FALSE, state })
}

impl Edit {
    /// All that it names.
    pub fn actions(&self) -> impl Iterator<Item = usize> {
        self.exchanged().chain(self.suffix.iter().copied())
    }

    fn exchanged(&self) -> impl Iterator<Item = usize> {
        self.instead.iter().flat_map(|(&action, &other)| other.into_iter().chain([action]))
    }

    /// What the other run does when the real one takes this action.
    pub fn done_for(&self, action: usize) -> Option<usize> {
        self.instead.get(&action).copied().unwrap_or(Some(action))
    }

    /// The bits that it sets or that its actions write, and all that are worked out from those.
    pub fn differing(&self, slice: &Slice, meter: &Meter) -> Result<BTreeSet<Var>, Halt> {
        let actions = &slice.system.actions;
        let written = self.exchanged().flat_map(|action| actions[action].written());
        let mut bits: BTreeSet<_> = written.chain(self.start.keys().copied()).collect();
        let computed = actions
            .iter()
            .flat_map(|action| &action.effects)
            .filter(|effect| effect.value.constant().is_none());
        let mut open = computed.unique().collect_vec();
        loop {
            let (mut known, differs) = (FxHashMap::default(), |bit| bits.contains(&bit));
            let reached = open
                .extract_if(.., |effect| slice.circuit.mentions(effect.value, &differs, &mut known))
                .collect_vec();
            meter.spend(open.len() + known.len())?;
            if reached.is_empty() {
                return Ok(bits);
            }
            bits.extend(reached.into_iter().map(|effect| effect.bit));
        }
    }
}

/// Makes each action of the product also take the edited run's step, on history variables for the bits that can differ.
fn edited(
    edit: &Edit,
    secret: &Secret,
    slice: &mut Slice,
    product: &mut TransitionSystem,
    meter: &Meter,
) -> Result<Other, Halt> {
    let (own, differing) = (slice.own(secret), edit.differing(slice, meter)?);
    let (actions, circuit) = (&slice.system.actions, &mut slice.circuit);
    let mut start = Substitution::new(edit.start.iter().map(|(&bit, &value)| (bit, value.into())));
    let init = slice.system.init.iter().filter(|_| !edit.start.is_empty());
    let changed =
        init.filter_map(|&lit| Some(start.of(circuit, lit)).filter(|&image| image != lit)).collect_vec();
    let fails_to_start = !circuit.and(changed);

    let done = (0..actions.len()).filter_map(|action| edit.done_for(action));
    let written: BTreeSet<_> =
        done.flat_map(|action| actions[action].written()).filter(|bit| differing.contains(bit)).collect();
    let (mut variables, mut bits) = (FxHashMap::default(), Vec::new());
    for &bit in &differing {
        meter.spend(actions.len())?;
        let known = edit.start.get(&bit).copied().or(slice.model.starts_as(bit)).map(Lit::from);
        if let Some(value) = known.filter(|_| !written.contains(&bit)) {
            bits.push((bit, value));
        } else {
            let start = known.unwrap_or_else(|| circuit.leaf(bit));
            let (variable, lit) = product.add_history(circuit, start);
            variables.insert(bit, variable);
            bits.push((bit, lit));
        }
    }
    let (mut state, mut fails_to_follow) = (Substitution::new(bits), vec![Lit::FALSE; actions.len()]);
    for (index, action) in actions.iter().enumerate() {
        meter.spend(2 + action.effects.len())?;
        let Some(done) = edit.done_for(index).map(|done| &actions[done]) else { continue };
        let allowed =
            Some(state.of(circuit, done.guard)).filter(|&guard| guard != action.guard).unwrap_or(Lit::TRUE);
        // The other run can do without an action that nobody notices and that writes only bits that can differ.
        let is_optional = !own[index] && action.written().all(|bit| differing.contains(&bit));
        fails_to_follow[index] = if is_optional { Lit::FALSE } else { !allowed };
        for (effect, &bit) in
            done.effects.iter().filter_map(|effect| Some((effect, variables.get(&effect.bit)?)))
        {
            let (new, old) = (state.of(circuit, effect.value), circuit.leaf(bit));
            let value = if is_optional { circuit.ite(allowed, new, old) } else { new };
            product.actions[index].effects.push(Effect { bit, value });
        }
    }
    Ok(Other { state, fails_to_start, fails_to_follow })
}

/// That the real run looks like `run` and has its secret.
fn is_like(
    run: &Execution,
    secret: &Secret,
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
