//! Decides whether the secret is known at the end of one run. A look-alike is a state to reach, so this is a safety question.

use itertools::Itertools;

use super::guess::Sample;
use super::setting::Setting;
use super::trace::Unseen;
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::{Path, Prover, Reach};
use crate::logic::Bits;
use crate::model::Symmetry;
use crate::system::Watch;

pub enum Mind {
    /// With watches that are enough for that.
    Knows(Vec<Watch>),
    Doubts(Path),
}

impl Setting<'_> {
    /// The clues, if the knowledge follows from the sample with no invariant. This is cheap, and settles most leaks.
    pub fn plainly_known(&mut self, sample: &Sample, meter: &Meter) -> Result<Option<Vec<Watch>>, Halt> {
        if !self.remembers() {
            let mut solver = crate::logic::Encoder::new(meter);
            self.plant.always.iter().try_for_each(|&lit| solver.assert(&self.circuit, lit))?;
            return self.clues_in(&mut solver, sample);
        }
        Ok(self
            .trace_forces(sample, &sample.secret.watches, Unseen::AllOthers, meter)?
            .then(|| sample.secret.watches.clone()))
    }

    /// Proves once what every search for a look-alike would have to prove again.
    pub fn mine(&mut self, symmetry: &Symmetry, meter: &Meter) -> Result<(), Halt> {
        if !self.is_mined {
            let simple = meter.within(4 * effort::MINING, |meter| {
                let groups = self
                    .aims
                    .iter()
                    .filter_map(|aim| aim.secret.as_ref())
                    .flat_map(|secret| secret.group.to_vec())
                    .collect_vec();
                let generators = self.generators(symmetry, &groups, &[], self.plant.bit_count, meter)?;
                Prover::new(self.plant.clone(), &self.circuit, generators, meter)
                    .simple_invariant(effort::MINING, &mut self.circuit)
            })?;
            self.plant.always.extend(
                simple
                    .flatten()
                    .into_iter()
                    .flat_map(|invariant| invariant.conjuncts(&mut self.circuit))
                    .take(effort::MINED_LEMMAS),
            );
            self.is_mined = true;
        }
        Ok(())
    }

    pub fn mind(&mut self, sample: &Sample, symmetry: &Symmetry, meter: &Meter) -> Result<Mind, Halt> {
        if self.remembers() && self.trace_forces(sample, &sample.secret.watches, Unseen::Possible, meter)? {
            return Ok(Mind::Knows(sample.secret.watches.clone()));
        }
        match self.look_alike(sample, &sample.secret.watches, &[], symmetry, meter)? {
            Reach::By(path) => Ok(Mind::Doubts(path)),
            Reach::Never(_) if self.remembers() => Ok(Mind::Knows(sample.secret.watches.clone())),
            Reach::Never(invariant) => {
                let clues =
                    self.clues_in(&mut invariant.solver(&self.plant, &self.circuit, meter)?, sample)?;
                clues
                    .map(Mind::Knows)
                    .ok_or(Halt::Internal("an invariant does not force what an agent knows"))
            }
        }
    }

    fn clues_in(
        &mut self,
        solver: &mut crate::logic::Encoder<crate::engine::sat::Planted>,
        sample: &Sample,
    ) -> Result<Option<Vec<Watch>>, Halt> {
        let end = &sample.states[sample.path.steps.len()];
        let (shown, unlike) = (self.showing(&sample.secret.watches, end), self.unlike(sample.secret, end));
        let core = solver.minimal_conflict(
            &self.circuit,
            &[unlike],
            &shown.iter().map(|part| part.1).unique().collect_vec(),
        )?;
        Ok(core.map(|core| {
            shown
                .into_iter()
                .filter(|part| core.contains(&part.1))
                .unique_by(|part| part.1)
                .map(|part| part.0)
                .collect()
        }))
    }

    /// For an agent who remembers and knows, drops the watches that can be spared: in batches, the least likely first.
    pub fn spare(&mut self, sample: &Sample, symmetry: &Symmetry, meter: &Meter) -> Result<Vec<Watch>, Halt> {
        let mut enough = None;
        for unseen in [Unseen::AllOthers, Unseen::Possible] {
            if enough.is_none() && self.trace_forces(sample, &sample.secret.watches, unseen, meter)? {
                enough = Some(unseen);
            }
        }
        let end = meter.steps() + effort::SPARING_WATCHES;
        let forces = |setting: &mut Self, watches: &[Watch]| {
            let forces = meter.within(end.saturating_sub(meter.steps()) / 4, |meter| match enough {
                Some(unseen) => setting.trace_forces(sample, watches, unseen, meter),
                None => {
                    Ok(matches!(setting.look_alike(sample, watches, &[], symmetry, meter)?, Reach::Never(_)))
                }
            });
            forces.map(|forces| forces == Some(true))
        };
        let (mut needed, mut open) = (Vec::new(), sample.secret.watches.clone());
        let mut batch = open.len().div_ceil(2);
        while !open.is_empty() {
            let rest = open.len().saturating_sub(batch);
            if forces(self, &[&open[..rest], &needed].concat())? {
                open.truncate(rest);
                batch *= 2;
            } else if open.len() - rest == 1 {
                needed.splice(..0, open.pop());
            } else {
                batch = (open.len() - rest) / 2;
            }
        }
        Ok(needed)
    }

    /// A run that looks the same, in which the secret is neither as at the sample's end nor as in these `others`.
    pub fn look_alike(
        &mut self,
        sample: &Sample,
        watches: &[Watch],
        others: &[Bits],
        symmetry: &Symmetry,
        meter: &Meter,
    ) -> Result<Reach, Halt> {
        let end = &sample.states[sample.path.steps.len()];
        let unlike = others.iter().chain([end]).map(|state| self.unlike(sample.secret, state)).collect_vec();
        let unlike = self.circuit.and(unlike);
        let (plant, origins, arrived) = if self.remembers() {
            self.along_trace(sample, watches, meter)?
        } else {
            (self.plant.clone(), (0..self.members.len()).collect(), self.view(watches, end))
        };
        let goal = self.circuit.and([arrived, unlike]);
        let acting = sample.path.steps.iter().flat_map(|&step| self.arguments(step).to_vec());
        let fixed = acting
            .chain(self.subjects(sample.secret))
            .chain(sample.secret.group.iter().copied())
            .collect_vec();
        let seen = if self.remembers() { &sample.states[..] } else { &[] };
        let formulas = seen.iter().map(|state| self.view(watches, state)).chain([goal]).collect_vec();
        let generators = self.generators(symmetry, &fixed, &formulas, plant.bit_count, meter)?;
        let mut reach =
            Prover::new(plant, &self.circuit, generators, meter).reach(&mut self.circuit, &[goal], &[])?;
        if let Reach::By(path) = &mut reach {
            path.steps.iter_mut().for_each(|step| *step = origins[*step]);
        }
        Ok(reach)
    }
}
