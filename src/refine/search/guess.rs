//! The objects that play a part in one run, and a swap of two that turns it into a look-alike.

use itertools::Itertools;

use super::setting::{Secret, Setting, Story};
use super::twin::{Image, Twin};
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::Path;
use crate::logic::{Bits, Var};
use crate::model::{Renaming, Symmetry};
use crate::policy::Object;

/// A run to find a look-alike for.
pub struct Sample<'a> {
    pub path: &'a Path,
    pub states: Vec<Bits>,
    pub secret: &'a Secret,
}

impl Setting<'_> {
    /// The objects that the secret's facts are about, and any that it singles out as a fact's value.
    pub fn subjects(&self, secret: &Secret) -> Vec<Object> {
        let bits = self.circuit.support(secret.formulas.iter().copied());
        let values = self.values_in(bits.iter().copied()).into_iter().dedup_by_with_count(|a, b| a.0 == b.0);
        let singled = values.filter_map(|(count, (_, object))| (count == 1).then_some(object));
        singled.chain(self.objects_in(bits)).unique().collect()
    }

    /// The objects that play a part in the sample, and one more of each class to stand for the rest.
    pub fn cast(&self, sample: &Sample, symmetry: &Symmetry) -> Vec<Object> {
        let acting = sample.path.steps.iter().flat_map(|&step| self.arguments(step).to_vec());
        let mut cast = acting
            .chain(self.subjects(sample.secret).into_iter().take(effort::SWAPPED_OBJECTS))
            .chain(sample.secret.group.iter().copied())
            .unique()
            .collect_vec();
        let extras = symmetry
            .classes
            .iter()
            .filter_map(|class| class.iter().find(|object| !cast.contains(object)))
            .collect_vec();
        cast.extend(extras);
        cast
    }

    pub fn guess_swap(
        &mut self,
        sample: &Sample,
        symmetry: &Symmetry,
        meter: &Meter,
    ) -> Result<Option<(Twin, Story)>, Halt> {
        let (secret, end) = (sample.secret, &sample.states[sample.path.steps.len()]);
        let (symmetry, own) = (symmetry.fixing(&secret.group), self.own(&secret.watches));
        let cast = self.cast(sample, &symmetry);
        let pairs = self.subjects(secret).into_iter().take(effort::SWAPPED_OBJECTS).cartesian_product(cast);
        let pairs =
            pairs.filter(|(a, b)| a != b && symmetry.class_of(*a).is_some_and(|class| class.contains(b)));
        for (a, b) in pairs.unique_by(|&(a, b)| (a.min(b), a.max(b))) {
            meter.spend(4 * self.plant.bit_count)?;
            let renaming = Renaming::swap(a, b);
            let Some(bits) = renaming
                .bits(self.model())
                .filter(|bits| self.live.ones().all(|bit| self.live.contains(bits[bit].index())))
            else {
                continue;
            };
            let mut image = Image::renamed(&bits, &mut self.circuit);
            let other = self.has_other_secret(secret, &mut image);
            if !self.circuit.holds(other, end) {
                continue;
            }
            let alike = self.looks_alike(secret, &mut image, meter)?;
            let seen = if self.remembers() { &sample.states[..] } else { std::slice::from_ref(end) };
            let betrayed = sample.path.steps.iter().zip(&sample.states).filter(|(step, _)| own[**step]).any(
                |(&step, state)| {
                    let betrays = self.betrays_swap(step, [a, b], &mut image);
                    self.circuit.holds(betrays, state)
                },
            );
            if !betrayed && seen.iter().all(|state| self.circuit.holds(alike, state)) {
                let story = self.swapped(sample.path, &renaming, &bits, &own, meter)?;
                return Ok(Some((Twin::Swap([a, b], bits), story)));
            }
        }
        Ok(None)
    }

    fn swapped(
        &self,
        path: &Path,
        renaming: &Renaming,
        bits: &[Var],
        own: &[bool],
        meter: &Meter,
    ) -> Result<Story, Halt> {
        let (system, story) = (self.problem.system(), self.story(path, meter)?);
        let mut start = Bits::with_capacity(story.start.len());
        start.extend(story.start.ones().map(|bit| bits[bit].index()));
        let steps = story.steps.into_iter().zip(&path.steps).map(|(attempt, &step)| {
            if own[step] { Some(attempt) } else { renaming.attempt(system, attempt) }
        });
        Ok(Story {
            start,
            steps: steps.collect::<Option<_>>().ok_or(Halt::Internal("an action has no image"))?,
        })
    }
}
