//! Looks for two objects whose swap turns one run into a look-alike.

use itertools::Itertools;

use super::setting::Setting;
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Replay, Substitution};
use crate::model::Renaming;
use crate::policy::Object;
use crate::proof::slice::WatchedSecret;
use crate::proof::twin::{Twin, betrays_swap, has_other_secret, looks_alike};
use crate::system::Execution;

/// The twin, and what it makes of this run.
pub fn guess(
    run: &Replay,
    secret: &WatchedSecret,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<Option<(Twin, Execution)>, Halt> {
    let (symmetry, own) = (setting.symmetry.fixing(&secret.group), setting.slice.own(secret));
    let subjects = setting.subjects(secret).into_iter().take(effort::SWAPPED_OBJECTS);
    let pairs = subjects.cartesian_product(setting.involved(&run.steps, secret, &symmetry));
    let pairs = pairs.filter(|(a, b)| a != b && symmetry.class_of(*a).is_some_and(|class| class.contains(b)));
    for (a, b) in pairs.unique_by(|&(a, b)| (a.min(b), a.max(b))) {
        if works([a, b], run, secret, &own, setting, meter)? {
            let real = setting.execution(&run.path(), meter)?;
            let swapped = Renaming::swap(a, b).execution(setting.slice.model, &real);
            let mut swapped = swapped.ok_or(Halt::Internal("an action has no image"))?;
            // The group's own attempts stay as they are.
            run.steps.iter().positions(|&step| own[step]).for_each(|at| swapped.steps[at] = real.steps[at]);
            return Ok(Some((Twin::Swap([a, b]), swapped)));
        }
    }
    Ok(None)
}

fn works(
    objects: [Object; 2],
    run: &Replay,
    secret: &WatchedSecret,
    own: &[bool],
    setting: &mut Setting,
    meter: &Meter,
) -> Result<bool, Halt> {
    meter.spend(4 * setting.slice.system.bit_count)?;
    let bits = Renaming::swap(objects[0], objects[1]).bits(setting.slice.model);
    let Some(bits) = bits.filter(|bits| setting.stays_in_slice(bits)) else { return Ok(false) };
    let slice = &mut setting.slice;
    let mut swapped = Substitution::renaming(&bits, &mut slice.circuit);
    let differs = has_other_secret(secret, &mut swapped, slice);
    if !slice.circuit.holds(differs, run.end()) {
        return Ok(false);
    }
    let alike = looks_alike(secret, &mut swapped, slice, meter)?;
    let is_betrayed =
        run.steps.iter().zip(&run.states).filter(|(step, _)| own[**step]).any(|(&step, state)| {
            let betrays = betrays_swap(step, objects, &mut swapped, slice);
            slice.circuit.holds(betrays, state)
        });
    let seen = if slice.remembers() { &run.states[..] } else { std::slice::from_ref(run.end()) };
    Ok(!is_betrayed && seen.iter().all(|state| slice.circuit.holds(alike, state)))
}
