//! Random runs, which find a violation that is deep but common. The seed is fixed, so the outcome is too.

use fastrand::Rng;

use super::{Circuit, Lit, Path, Plant};
use crate::budget::{Halt, Meter};
use crate::logic::Bits;

const LONGEST: usize = 256;
/// How many actions are drawn before a run is taken to be stuck.
const DRAWS: usize = 1 << 10;

pub struct Walker {
start: Bits,
rng: Rng,
path: Path,
state: Bits,
}

impl Walker {
pub fn new(start: Bits) -> Self {
Self { path: Path { start: start.clone(), steps: Vec::new() }, state: start.clone(), start, rng: Rng::with_seed(0) }
}

/// Goes on for about this many of the meter's steps. A run that it returns has no step to spare.
pub fn wander(&mut self, plant: &Plant, circuit: &Circuit, goals: &[Lit], steps: u64, meter: &Meter) -> Result<Option<Path>, Halt> {
let end = meter.steps() + steps;
while meter.steps() < end && !plant.actions.is_empty() {
let mut now = circuit.evaluator(&self.state);
if goals.iter().any(|&goal| now.holds(goal)) {
return shortened(self.path.clone(), plant, circuit, goals, meter).map(Some);
}
let next = (0..DRAWS).find_map(|drawn| {
let step = self.rng.usize(..plant.actions.len());
let action = &plant.actions[step];
let changes = now.holds(action.guard) && action.effects.iter().any(|effect| now.holds(effect.value) != self.state.contains(effect.bit.index()));
changes.then(|| (drawn, step, action.apply(&self.state, |lit| now.holds(lit))))
});
meter.spend(goals.len() + 2 * now.work() + next.as_ref().map_or(DRAWS, |next| next.0 + 8))?;
drop(now);
match next.filter(|_| self.path.steps.len() < LONGEST) {
Some((_, step, state)) => {
self.path.steps.push(step);
self.state = state;
}
None => {
self.path.steps.clear();
self.state = self.start.clone();
}
}
}
Ok(None)
}
}

fn shortened(mut path: Path, plant: &Plant, circuit: &Circuit, goals: &[Lit], meter: &Meter) -> Result<Path, Halt> {
loop {
let length = path.steps.len();
for gone in (0..length).rev() {
// The steps that needed this one go with it.
let (mut state, mut kept) = (path.start.clone(), Vec::new());
for (_, &step) in path.steps.iter().enumerate().filter(|&(index, _)| index != gone) {
let (action, mut now) = (&plant.actions[step], circuit.evaluator(&state));
let next = now.holds(action.guard).then(|| action.apply(&state, |lit| now.holds(lit)));
meter.spend(1 + now.work())?;
drop(now);
kept.extend(next.map(|next| state = next).map(|()| step));
}
if goals.iter().any(|&goal| circuit.holds(goal, &state)) {
path.steps = kept;
}
}
if path.steps.len() == length {
return Ok(path);
}
}
}
