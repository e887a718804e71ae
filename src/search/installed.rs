//! A twin that a hunt has added to its product, and what that does to the other twins and to symmetry.

use itertools::Itertools;

use super::setting::Setting;
use crate::budget::{Halt, Meter};
use crate::logic::{Path, TransitionSystem};
use crate::policy::Object;
use crate::proof::twin::Twin;
use crate::proof::{Circuit, Lit};

pub struct Installed {
    pub claim: usize,
    pub twin: Twin,
    /// In the product.
    pub works: Lit,
    /// The runs that it is needed for; none once a later twin serves them all.
    pub serves: Vec<Path>,
}

impl Installed {
    pub fn is_needed(&self) -> bool {
        !self.serves.is_empty()
    }

    /// Whether it serves all the runs of an older one. A proof with fewer twins is easier to find and to read.
    pub fn outdoes(
        &self,
        older: &Self,
        product: &TransitionSystem,
        circuit: &Circuit,
        meter: &Meter,
    ) -> Result<bool, Halt> {
        let is_served = |path: &Path| {
            let mut path = path.clone();
            product.complete(circuit, &mut path.start);
            product.replay(circuit, &path, meter).map(|run| circuit.holds(self.works, run.end()))
        };
        Ok(older.claim == self.claim
            && may_outdo(&self.twin, &older.twin)
            && older.serves.iter().map(is_served).process_results(|mut served| served.all(|is| is))?)
    }
}

/// A twin that replaces actions serves runs of any length, as one that adds steps or swaps objects often does not.
fn may_outdo(new: &Twin, older: &Twin) -> bool {
    match (new, older) {
        (Twin::Edit(new), Twin::Swap(_)) if !new.spared.is_empty() => true,
        (Twin::Edit(new), Twin::Edit(old)) => {
            !new.instead.is_empty()
                && old.instead.iter().all(|(action, other)| new.instead.get(action) == Some(other))
        }
        (Twin::Edit(new), Twin::Swap(_)) => !new.instead.is_empty(),
        _ => false,
    }
}

/// The objects that the twin does not treat like others; none if that is hard to tell.
pub fn singled_out(twin: &Twin, setting: &Setting, meter: &Meter) -> Result<Option<Vec<Object>>, Halt> {
    let edit = match twin {
        Twin::Swap(objects) => return Ok(Some(objects.to_vec())),
        Twin::Fixed(_) => return Ok(None),
        Twin::Edit(edit) => edit,
    };
    let differing = edit.differing(&setting.slice, meter)?;
    let acting = edit.actions().flat_map(|action| setting.arguments(action)).copied();
    let values = setting.values_in(differing.iter().copied()).into_iter().map(|value| value.1);
    Ok(Some(acting.chain(values).chain(setting.objects_in(differing)).collect()))
}
