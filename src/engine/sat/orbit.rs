//! Renamings of bits that leave the system as it is, so that what is proved of a cube is proved of its images.

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::FxBuildHasher;

use crate::budget::{Halt, Meter, effort};
use crate::logic::{Cube, Rewriter, Sliced, Var};
use crate::proof::Circuit;

pub struct Renamings(Vec<(Vec<Var>, Rewriter<'static, Sliced, Sliced>)>);

impl Renamings {
    pub fn new(generators: Vec<Vec<Var>>) -> Self {
        Self(generators.into_iter().map(|bits| (bits, Rewriter::in_place())).collect())
    }
}

/// A cube and then its images.
pub enum Orbit {
    Whole(Vec<Cube>),
    Part(Vec<Cube>),
}

/// Lists the images of a cube, until they are too many or one `is_last`.
pub fn orbit(
    renamings: Option<&mut Renamings>,
    cube: Cube,
    mut is_last: impl FnMut(&Circuit, &Cube) -> Result<bool, Halt>,
    circuit: &mut Circuit,
    meter: &Meter,
) -> Result<Orbit, Halt> {
    let generators = renamings.map_or(&mut [][..], |renamings| &mut renamings.0);
    let mut orbit: IndexSet<_, FxBuildHasher> = [cube].into_iter().collect();
    let mut done = 0;
    while done < orbit.len() {
        for (bits, rewriter) in generators.iter_mut() {
            meter.spend(2 + orbit[done].len())?;
            let image = orbit[done].iter().map(|&lit| {
                rewriter.apply(circuit, lit, &mut |circuit, bit| circuit.leaf(bits[bit.index()]))
            });
            let (index, is_new) = orbit.insert_full(image.sorted_unstable().collect());
            if is_new && (index >= effort::LEMMA_IMAGES || is_last(circuit, &orbit[index])?) {
                return Ok(Orbit::Part(orbit.into_iter().collect()));
            }
        }
        done += 1;
    }
    Ok(Orbit::Whole(orbit.into_iter().collect()))
}
