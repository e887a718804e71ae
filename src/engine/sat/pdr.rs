//! Property-directed reachability (Bradley's IC3), one action at a time. The runs that it finds are shortest ones.

use std::rc::Rc;

use itertools::Itertools;

use super::cube::{Cube, Cutter, Renamings};
use super::frames::{EVER, Frames, Lemma};
use super::regress::Regression;
use super::{Circuit, Invariant, Lit, Path, Plant, walk};
use crate::budget::{Halt, Meter};
use crate::logic::{Answer, Bits, Var};

/// How often dropping a literal from one cube may fail.
const FAILED_DROPS: usize = 10;
/// In steps: what the search for a shorter run may take once a random one is known.
const SHORTENING: u64 = 1 << 22;

pub enum Reach {
Never(Invariant),
By { path: Path, is_shortest: bool },
}

/// How a cube can be entered from a frame.
enum Entry {
Initially,
/// By an action, from wherever these formulas hold; the frame's solver has such a state.
By(usize, Vec<Lit>),
/// Not at all, and neither can this larger cube.
Blocked(Cube),
}

/// Keeps what it has learnt while the plant gains bits and the goals shrink.
pub struct Prover<'m> {
pub plant: Plant,
meter: &'m Meter,
frames: Frames<'m>,
regression: Regression,
cutter: Cutter,
/// While there are some, every frame has all the images of its lemmas.
renamings: Option<Renamings>,
/// No shorter run reaches a goal.
depth: usize,
/// Whether that is news for the user.
is_the_query: bool,
}

impl<'m> Prover<'m> {
pub fn new(plant: Plant, meter: &'m Meter) -> Self {
let (regression, cutter) = Default::default();
Self { plant, meter, frames: Frames::new(meter), regression, cutter, renamings: None, depth: 0, is_the_query: false }
}

pub fn for_the_query(self) -> Self {
Self { is_the_query: true, ..self }
}

/// Each generator renames the bits and leaves the plant as it is.
pub fn with_symmetry(self, generators: Vec<Vec<Var>>) -> Self {
Self { renamings: (!generators.is_empty()).then(|| Renamings::new(generators)), ..self }
}

/// A shortest run to one of the goals, or a checked proof that there is none. None if every run has `steps` or more.
pub fn shorter_than(&mut self, steps: usize, circuit: &mut Circuit, goals: &[Lit]) -> Result<Option<Reach>, Halt> {
self.prepare(circuit);
while self.depth < steps {
if let Some(reach) = self.deepen(circuit, goals, &[])? {
return Ok(Some(reach));
}
}
Ok(None)
}

/// Also walks at random, for a run that is too long to find by deepening. `images` are renamings of the goals.
pub fn reach(&mut self, circuit: &mut Circuit, goals: &[Lit], images: &[Lit]) -> Result<Reach, Halt> {
self.prepare(circuit);
let (begun, mut walker) = (self.meter.steps(), walk::Walker::new(self.initial(circuit, &[])?));
let path = loop {
if let Some(reach) = self.deepen(circuit, goals, images)? {
return Ok(reach);
}
let share = (self.meter.steps() - begun) / 8;
if let Some(path) = walker.wander(&self.plant, circuit, goals, share, self.meter)? {
break path;
}
};
// A new prover, since only the meter that it is made with can stop its solvers.
let (plant, renamings) = (self.plant.clone(), self.renamings.take());
let shorter = self.meter.within(SHORTENING, |meter| Prover { renamings, ..Prover::new(plant, meter) }.shorter_than(path.steps.len(), circuit, goals))?;
match shorter {
Some(Some(Reach::Never(_))) => Err(Halt::Internal("a state was reached that is proved unreachable")),
Some(Some(reach)) => Ok(reach),
tried => Ok(Reach::By { path, is_shortest: tried.is_some() }),
}
}

fn prepare(&mut self, circuit: &Circuit) {
self.regression.follow(&self.plant);
self.cutter.given = circuit.size();
}

/// Looks at the runs of one more step.
fn deepen(&mut self, circuit: &mut Circuit, goals: &[Lit], images: &[Lit]) -> Result<Option<Reach>, Halt> {
let mut open = Vec::new();
for &goal in goals {
let conjuncts = circuit.conjuncts([goal]);
while self.frames.at(self.depth, &self.plant, circuit)?.is_satisfiable(circuit, &conjuncts)? {
let cube = self.cut(self.depth, circuit, &conjuncts)?;
if let Some(path) = self.block(circuit, cube)? {
return Ok(Some(Reach::By { path, is_shortest: true }));
}
}
open.push(conjuncts);
}
if self.is_the_query {
self.meter.report_safe_within(self.depth);
}
self.depth += 1;
self.propagate(circuit)?;
for conjuncts in open {
if self.frames.at(EVER, &self.plant, circuit)?.is_satisfiable(circuit, &conjuncts)? {
return Ok(None);
}
}
let lemmas = self.frames.lemmas.iter().filter(|lemma| lemma.level == EVER).map(|lemma| lemma.cubes.to_vec());
// With all the images of its lemmas, the invariant is checked against the whole property.
let whole = [goals, if self.renamings.is_some() { images } else { &[] }].concat();
Invariant::checked(lemmas.collect(), &self.plant, circuit, &whole, self.meter).map(|invariant| Some(Reach::Never(invariant)))
}

fn cut(&mut self, level: usize, circuit: &Circuit, formulas: &[Lit]) -> Result<Cube, Halt> {
let solver = self.frames.at(level, &self.plant, circuit)?;
self.cutter.cut(circuit, formulas, |lit| solver.value(circuit, lit), self.meter)
}

/// An initial state in the cube, with few true bits.
fn initial(&mut self, circuit: &Circuit, cube: &[Lit]) -> Result<Bits, Halt> {
let (solver, mut given) = (self.frames.at(0, &self.plant, circuit)?, cube.to_vec());
let bits = (0..self.plant.bit_count).filter_map(|bit| Some((bit, circuit.find(Var::new(bit))?))).collect_vec();
let mut state = Bits::with_capacity(self.plant.bit_count);
let mut kept = Bits::with_capacity(self.plant.bit_count);
kept.extend(self.plant.init.iter().filter_map(|&lit| circuit.as_literal(lit)).map(|unit| unit.0.index()));
if !solver.is_satisfiable(circuit, &given)? {
return Err(Halt::Internal("a run has no initial state"));
}
state.extend(bits.iter().filter(|bit| solver.value(circuit, bit.1)).map(|bit| bit.0));
for (tried, &(bit, lit)) in bits.iter().filter(|bit| !kept.contains(bit.0)).enumerate() {
given.push(!lit);
if !state.contains(bit) {
continue;
}
if tried < 1 << 10 && solver.is_satisfiable(circuit, &given)? {
bits.iter().for_each(|&(bit, lit)| state.set(bit, solver.value(circuit, lit)));
} else {
given.pop();
}
}
Ok(state)
}

/// Proves that the cube is not entered within `depth` steps, or finds the run that does.
fn block(&mut self, circuit: &mut Circuit, cube: Cube) -> Result<Option<Path>, Halt> {
// Each step leads from its cube into the one before it.
let (mut cubes, mut steps) = (vec![cube], Vec::new());
while let Some(cube) = cubes.last() {
let level = self.depth - steps.len();
match self.entry(circuit, cube, level.saturating_sub(1))? {
Entry::Initially => {
steps.reverse();
return Ok(Some(Path { start: self.initial(circuit, cube)?, steps }));
}
_ if level == 0 => return Err(Halt::Internal("an initial state is not initial")),
Entry::By(action, formulas) => {
cubes.push(self.cut(level - 1, circuit, &formulas)?);
steps.push(action);
}
Entry::Blocked(cube) => {
self.learn(circuit, cube, level)?;
let _ = (cubes.pop(), steps.pop());
}
}
}
Ok(None)
}

/// A step into a cube makes one of its literals true. So it is enough to try the causes of those
/// literals that are needed to exclude the initial states, and then the other steps.
fn entry(&mut self, circuit: &mut Circuit, cube: &[Lit], from: usize) -> Result<Entry, Halt> {
let Answer::Conflict(core) = self.frames.at(0, &self.plant, circuit)?.solve(circuit, cube)? else { return Ok(Entry::Initially) };
let (mut order, rest): (Vec<_>, Vec<_>) = cube.iter().partition(|lit| core.contains(lit));
let (mut needed, mut done) = (order.len(), 0);
order.extend(rest);
while done < needed {
for &action in self.regression.causes(&self.plant, circuit, order[done]).iter() {
let before = self.regression.before(&self.plant, circuit, action, &order, self.meter)?;
let guard = self.plant.actions[action].guard;
let blamed = match before.iter().position(|&lit| lit == Lit::FALSE || lit == !guard) {
Some(at) => vec![at],
None => {
let assumed = [&[!order[done], guard], &before[..]].concat();
match self.frames.at(from, &self.plant, circuit)?.solve(circuit, &assumed)? {
Answer::Satisfiable => return Ok(Entry::By(action, assumed[1..].to_vec())),
Answer::Conflict(core) => before.iter().positions(|lit| core.contains(lit)).collect(),
}
}
};
for at in blamed {
if at >= needed {
order.swap(at, needed);
needed += 1;
}
}
}
done += 1;
}
Ok(Entry::Blocked(order.into_iter().take(needed).sorted_unstable().collect()))
}

/// Records a cube that is blocked at `level`, made as large and as lasting as can be.
fn learn(&mut self, circuit: &mut Circuit, mut cube: Cube, mut level: usize) -> Result<(), Halt> {
let mut failures = 0;
for lit in cube.clone().into_iter().rev() {
let larger = cube.iter().copied().filter(|&other| other != lit).collect_vec();
if failures < FAILED_DROPS && larger.len() < cube.len() && !larger.is_empty() {
match self.entry(circuit, &larger, level - 1)? {
Entry::Blocked(larger) => cube = larger,
_ => failures += 1,
}
}
}
while level <= self.depth && self.is_blocked(circuit, &cube, level)? {
level += 1;
}
if level > self.depth {
level = if self.is_blocked(circuit, &cube, EVER)? { EVER } else { self.depth };
}
let orbit = self.renamings.as_mut().map(|renamings| renamings.orbit(circuit, &cube, self.meter)).transpose()?;
if matches!(orbit, Some(None)) {
self.give_up_symmetry();
}
self.frames.add(orbit.flatten().unwrap_or_else(|| vec![cube]).into(), level);
Ok(())
}

fn is_blocked(&mut self, circuit: &mut Circuit, cube: &[Lit], from: usize) -> Result<bool, Halt> {
Ok(matches!(self.entry(circuit, cube, from)?, Entry::Blocked(_)))
}

/// From now on the frames lack images, so no cube can stand for others.
fn give_up_symmetry(&mut self) {
self.renamings = None;
let (lasting, passing): (Vec<_>, Vec<_>) = std::mem::take(&mut self.frames.lemmas).into_iter().partition(|lemma| lemma.level == EVER);
let single = passing.iter().flat_map(|lemma| lemma.cubes.iter().map(|cube| Lemma { cubes: Rc::new([cube.clone()]), level: lemma.level }));
self.frames.lemmas = lasting.into_iter().chain(single).collect();
}

/// Moves lemmas up. Once none stays behind at some level, all above it hold for ever.
fn propagate(&mut self, circuit: &mut Circuit) -> Result<(), Halt> {
for level in 1..self.depth {
let mut is_empty = true;
for index in self.frames.lemmas.iter().positions(|lemma| lemma.level == level).collect_vec() {
let cubes = self.frames.lemmas[index].cubes.clone();
if self.is_blocked(circuit, &cubes[0], level)? {
self.frames.raise(index, level + 1);
} else {
is_empty = false;
}
}
if is_empty {
let lasting = self.frames.lemmas.iter().positions(|lemma| (level + 1..EVER).contains(&lemma.level));
lasting.collect_vec().into_iter().for_each(|index| self.frames.raise(index, EVER));
break;
}
}
Ok(())
}
}
