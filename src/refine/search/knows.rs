//! Decides whether the secret is known at the end of one run. A look-alike is a state to reach, so this is a safety question.

use itertools::Itertools;

use super::guess::Sample;
use super::setting::Setting;
use crate::budget::{Halt, Meter};
use crate::engine::sat::{Lit, Path, Plant, Prover, Reach, Unroller};
use crate::logic::{Effect, Transition};
use crate::system::Watch;

/// In steps: what it may take to find that one more watch can be spared.
const SPARING: u64 = 1 << 21;

pub enum Mind {
/// With watches that are enough for that.
Knows(Vec<Watch>),
Doubts(Path),
}

/// An entry of a trace: the watcher's own action if it was one, and the view after it.
type Entry = (Option<usize>, Lit);

impl Setting<'_> {
/// The clues, if the knowledge follows from the sample with no invariant. This is cheap, and settles most leaks.
pub fn plainly_known(&mut self, sample: &Sample, meter: &Meter) -> Result<Option<Vec<Watch>>, Halt> {
if !self.remembers() {
let mut solver = crate::logic::Encoder::new(meter);
self.plant.always.iter().try_for_each(|&lit| solver.assert(&self.circuit, lit))?;
return self.clues_in(&mut solver, sample);
}
let forces = |setting: &mut Self, watches: &[Watch]| setting.blurred_trace_forces(sample, watches, meter);
forces(self, &sample.secret.watches)?.then(|| self.fewest(sample, forces)).transpose()
}

pub fn mind(&mut self, sample: &Sample, meter: &Meter) -> Result<Mind, Halt> {
match self.look_alike(sample, &sample.secret.watches, meter)? {
Reach::By { path, .. } => Ok(Mind::Doubts(path)),
Reach::Never(_) if self.remembers() => {
let forces = |setting: &mut Self, watches: &[Watch]| {
Ok(matches!(meter.within(SPARING, |meter| setting.look_alike(sample, watches, meter))?, Some(Reach::Never(_))))
};
self.fewest(sample, forces).map(Mind::Knows)
}
Reach::Never(invariant) => {
let clues = self.clues_in(&mut invariant.solver(&self.plant, &self.circuit, meter)?, sample)?;
clues.map(Mind::Knows).ok_or(Halt::Internal("an invariant does not force what an agent knows"))
}
}
}

fn clues_in(&mut self, solver: &mut crate::logic::Encoder<crate::engine::sat::Planted>, sample: &Sample) -> Result<Option<Vec<Watch>>, Halt> {
let end = &sample.states[sample.path.steps.len()];
let (shown, unlike) = (self.showing(&sample.secret.watches, end), self.unlike(sample.secret, end));
let core = solver.minimal_conflict(&self.circuit, &[unlike], &shown.iter().map(|part| part.1).unique().collect_vec())?;
Ok(core.map(|core| shown.into_iter().filter(|part| core.contains(&part.1)).unique_by(|part| part.1).map(|part| part.0).collect()))
}

/// Drops watches in ever smaller batches, the least likely first.
fn fewest(&mut self, sample: &Sample, forces: impl Fn(&mut Self, &[Watch]) -> Result<bool, Halt>) -> Result<Vec<Watch>, Halt> {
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

fn trace(&mut self, sample: &Sample, watches: &[Watch], own: &[bool], meter: &Meter) -> Result<Vec<Entry>, Halt> {
let mut trace: Vec<Entry> = Vec::new();
for (at, state) in sample.states.iter().enumerate() {
meter.spend(16 * watches.len())?;
let deed = at.checked_sub(1).map(|before| sample.path.steps[before]).filter(|&step| own[step]);
if deed.is_some() || trace.last().is_none_or(|last| !self.circuit.holds(last.1, state)) {
trace.push((deed, self.view(watches, state)));
}
}
Ok(trace)
}

/// Whether the trace forces the secret even if the unseen steps between its entries could do whatever they write.
fn blurred_trace_forces(&mut self, sample: &Sample, watches: &[Watch], meter: &Meter) -> Result<bool, Halt> {
let own = self.own(watches);
let (trace, unlike) = (self.trace(sample, watches, &own, meter)?, self.unlike(sample.secret, &sample.states[sample.path.steps.len()]));
let others = own.iter().positions(|own| !own).filter(|&action| !self.attempts[action].refused).collect_vec();
let mut run = Unroller::new(&self.plant, &self.circuit, meter);
let mut now = run.initial(None)?;
for (index, &(deed, view)) in trace.iter().enumerate() {
if index > 0 {
let choice = deed.map_or_else(|| run.choice(&others), |deed| Ok(vec![(deed, true.into())]))?;
now = run.step(&mut now, &choice)?;
}
run.require(&mut now, &[view])?;
now = run.blur(&now, &others)?;
run.require(&mut now, &[view])?;
}
run.require(&mut now, &[unlike])?;
Ok(!run.solver.is_satisfiable(&[])?)
}

fn look_alike(&mut self, sample: &Sample, watches: &[Watch], meter: &Meter) -> Result<Reach, Halt> {
let end = &sample.states[sample.path.steps.len()];
let unlike = self.unlike(sample.secret, end);
let (plant, origins, arrived) = if self.remembers() {
self.along_trace(sample, watches, meter)?
} else {
(self.plant.clone(), (0..self.attempts.len()).collect(), self.view(watches, end))
};
let goal = self.circuit.and([arrived, unlike]);
let mut reach = Prover::new(plant, meter).shorter_than(usize::MAX, &mut self.circuit, &[goal])?;
if let Some(Reach::By { path, .. }) = &mut reach {
path.steps.iter_mut().for_each(|step| *step = origins[*step]);
}
reach.ok_or(Halt::Internal("a search ended early"))
}

/// The runs with the sample's trace, what each of their actions is here, and where the whole trace has been seen.
/// A bit for each entry says that it is the latest. A state that does not show its entry's view is a dead end.
fn along_trace(&mut self, sample: &Sample, watches: &[Watch], meter: &Meter) -> Result<(Plant, Vec<usize>, Lit), Halt> {
let own = self.own(watches);
let trace = self.trace(sample, watches, &own, meter)?;
let mut plant = Plant { actions: Vec::new(), ..self.plant.clone() };
let places = (0..trace.len()).map(|index| self.ghost(&mut plant, (index == 0).into())).collect_vec();
let fitting = places.iter().zip(&trace).map(|(place, entry)| self.circuit.and([place.1, entry.1])).collect_vec();
let mut origins = Vec::new();
for ((index, action), at) in self.plant.actions.iter().enumerate().cartesian_product(0..trace.len()) {
meter.spend(2 + action.effects.len())?;
let is_others = !own[index] && !action.effects.is_empty();
let leads_on = trace.get(at + 1).is_some_and(|next| next.0.map_or(is_others, |deed| deed == index));
for moves in [false, true].into_iter().filter(|&moves| if moves { leads_on } else { is_others }) {
let places = places[at..].iter().zip([false, true]).filter(|_| moves).map(|(place, value)| Effect { bit: place.0, value: value.into() });
let effects = action.effects.iter().copied().chain(places).collect();
plant.actions.push(Transition { guard: self.circuit.and([action.guard, fitting[at]]), effects });
origins.push(index);
}
}
for ((_, a), (_, b)) in places.iter().tuple_combinations() {
plant.always.push(!self.circuit.and([*a, *b]));
}
Ok((plant, origins, fitting[trace.len() - 1]))
}
}
