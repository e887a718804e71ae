//! Tells whether one run to the secret is a leak, with the cheapest means first.

use itertools::Itertools;

use super::guess::Sample;
use super::knows::Mind;
use super::setting::{Secret, Setting, Story};
use super::twin::Twin;
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::Path;
use crate::model::Symmetry;
use crate::system::Watch;

pub enum Examined {
    Leak(Vec<Watch>),
    Doubt(Story),
}

impl Setting<'_> {
    pub fn guess(
        &mut self,
        sample: &Sample,
        symmetry: &Symmetry,
        earlier: &[&Twin],
        meter: &Meter,
    ) -> Result<Option<(Twin, Story)>, Halt> {
        let edits = earlier
            .iter()
            .filter_map(|twin| if let Twin::Edit(edit) = twin { Some(edit.clone()) } else { None })
            .collect_vec();
        // A swap costs the proof nothing. But two that were not enough are often the first of a long row,
        // and an edit that replaces actions is better extended than patched.
        let swap_first = earlier.iter().filter(|twin| matches!(twin, Twin::Swap(..))).count()
            < effort::SWAPS_FIRST
            && edits.iter().all(|edit| edit.instead.is_empty());
        for is_swap in [swap_first, !swap_first] {
            let guess = if is_swap {
                self.guess_swap(sample, symmetry, meter)?
            } else {
                self.guess_edit(sample, symmetry, &edits, effort::ADDED_BY_A_TWIN, meter)?
            };
            if guess.is_some() {
                return Ok(guess);
            }
        }
        Ok(None)
    }

    /// None if it takes more than about `steps` to tell.
    pub fn examine(
        &mut self,
        sample: &Sample,
        symmetry: &Symmetry,
        steps: u64,
        meter: &Meter,
    ) -> Result<Option<Examined>, Halt> {
        if let Some(clues) = self.plainly_known(sample, meter)? {
            return Ok(Some(Examined::Leak(clues)));
        }
        if let Some((_, story)) = meter
            .within(effort::JUDGING / 2, |meter| {
                self.guess_edit(sample, symmetry, &[], effort::ADDED_FOR_ONE_RUN, meter)
            })?
            .flatten()
        {
            return Ok(Some(Examined::Doubt(story)));
        }
        self.mine(symmetry, meter)?;
        Ok(match meter.within(steps, |meter| self.mind(sample, symmetry, meter))? {
            Some(Mind::Knows(clues)) => Some(Examined::Leak(clues)),
            Some(Mind::Doubts(other)) => Some(Examined::Doubt(self.story(&other, meter)?)),
            None => None,
        })
    }

    /// Whether the secret is known at the end of the path, however long it takes to tell.
    pub fn settle(
        &mut self,
        path: &Path,
        secret: &Secret,
        symmetry: &Symmetry,
        meter: &Meter,
    ) -> Result<Examined, Halt> {
        let sample = Sample { states: self.plant.states(&self.circuit, path, meter)?, path, secret };
        match self.guess(&sample, symmetry, &[], meter)? {
            Some((_, story)) => Ok(Examined::Doubt(story)),
            None => self
                .examine(&sample, symmetry, u64::MAX, meter)?
                .ok_or(Halt::Internal("a search ended early")),
        }
    }
}
