//! Hunts for a violation, shortest first.
//!
//! A run to the secret is either a leak or has a look-alike. That look-alike is made general as a twin, and the
//! next run is one on which no twin works. When there is none, every run has a look-alike.

use itertools::Itertools;

use super::guess::Sample;
use super::knows::Mind;
use super::setting::{Secret, Setting, Story};
use super::twin::{Edit, Twin};
use crate::budget::{Halt, Meter};
use crate::engine::sat::{Invariant, Lit, Path, Prover, Reach};
use crate::model::Symmetry;
use crate::refine::doubt::sure_doubts;
use crate::system::{ModalId, Watch};

const MOST_TWINS: usize = 400;

pub struct Violating {
pub aim: usize,
pub path: Path,
/// For a leak, watches that are enough for it.
pub clues: Vec<Watch>,
pub is_shortest: bool,
}

/// Two runs that the watches do not tell apart, and the secret that is different in the second.
pub type Doubted = ([Story; 2], ModalId);

pub enum Hunted {
Violation(Violating),
Proof { invariant: Invariant, twins: Vec<Twin>, doubted: Option<Doubted> },
}

pub enum Examined {
Leak(Vec<Watch>),
Doubt(Twin, Story),
}

impl Setting<'_> {
/// For aims without secrets. `generators` rename bits, and the first `distinct` aims stand for all.
pub fn reach(&mut self, distinct: usize, generators: Vec<Vec<crate::logic::Var>>, meter: &Meter) -> Result<Hunted, Halt> {
let goals = self.aims.iter().map(|aim| aim.state).collect_vec();
let mut prover = Prover::new(self.plant.clone(), meter).for_the_query().with_symmetry(generators);
let reach = match prover.reach(&mut self.circuit, &goals[..distinct], &goals[distinct..])? {
Reach::By { path, is_shortest } => Violating { aim: 0, path, clues: Vec::new(), is_shortest },
Reach::Never(invariant) => return Ok(Hunted::Proof { invariant, twins: Vec::new(), doubted: None }),
};
Ok(Hunted::Violation(reach))
}

/// None if every violation has `steps` or more.
pub fn hunt(&mut self, steps: usize, symmetry: &Symmetry, with_purge: bool, meter: &Meter) -> Result<Option<Hunted>, Halt> {
let mut prover = Prover::new(self.plant.clone(), meter).for_the_query();
let mut goals = self.aims.iter().map(|aim| aim.state).collect_vec();
if with_purge {
self.purge(&mut goals, meter)?;
}
let (mut twins, mut doubted): (Vec<(usize, Twin)>, _) = (Vec::new(), None);
while twins.len() < MOST_TWINS {
let path = match prover.shorter_than(steps, &mut self.circuit, &goals)? {
None => return Ok(None),
Some(Reach::Never(invariant)) => return Ok(Some(Hunted::Proof { invariant, twins: twins.into_iter().map(|twin| twin.1).collect(), doubted })),
Some(Reach::By { path, .. }) => path,
};
let end = prover.plant.states(&self.circuit, &path).and_then(|mut states| states.pop());
let aim = end.and_then(|end| goals.iter().position(|&goal| self.circuit.holds(goal, &end)));
let aim = aim.ok_or(Halt::Internal("a run does not end where it was meant to"))?;
let violation = |path, clues| Ok(Some(Hunted::Violation(Violating { aim, path, clues, is_shortest: true })));
let Some(secret) = self.aims[aim].secret.clone() else { return violation(path, Vec::new()) };
let edits = twins.iter().filter_map(|twin| if let (true, Twin::Edit(edit)) = (twin.0 == aim, &twin.1) { Some(edit.clone()) } else { None });
match self.examine(&path, &secret, symmetry, &edits.collect_vec(), meter)? {
Examined::Leak(clues) => return violation(path, clues),
Examined::Doubt(twin, story) => {
if std::env::var_os("KDEBUG").is_some() { eprintln!("{} {:?} => {:?}", meter.steps(), path.steps.iter().map(|&s| self.problem.system().attempt_name(self.attempts[s])).collect_vec(), self.phrase(&twin)); }
let works = self.install(&twin, &secret, &mut prover.plant, meter)?;
goals[aim] = self.circuit.and([goals[aim], !works]);
doubted = Some(([self.story(&path), story], secret.id));
twins.push((aim, twin));
}
}
}
Err(Halt::Limit("400 kinds of look-alike do not cover every run"))
}

/// Leaves out of the goals where purging proves doubt.
fn purge(&mut self, goals: &mut [Lit], meter: &Meter) -> Result<(), Halt> {
let watched: rustc_hash::FxHashSet<_> = self.aims.iter().filter_map(|aim| aim.secret.as_ref()).flat_map(|secret| secret.watches.clone()).collect();
let sure = sure_doubts(self.problem, &mut self.circuit, &|watch| watched.contains(&watch), meter)?;
for (goal, aim) in goals.iter_mut().zip(&self.aims) {
let doubt = aim.secret.as_ref().and_then(|secret| sure.get(&secret.id));
*goal = self.circuit.and([*goal].into_iter().chain(doubt.map(|&doubt| !doubt)));
}
Ok(())
}

/// Whether the secret is known at the end of the path. The cheap ways come first.
pub fn examine(&mut self, path: &Path, secret: &Secret, symmetry: &Symmetry, earlier: &[Edit], meter: &Meter) -> Result<Examined, Halt> {
let sample = Sample { path, states: self.states(path)?, secret };
if let Some((twin, story)) = self.guess_swap(&sample, symmetry, meter)? {
return Ok(Examined::Doubt(twin, story));
}
if let Some((twin, story)) = self.guess_edit(&sample, symmetry, earlier, meter)? {
return Ok(Examined::Doubt(twin, story));
}
if let Some(clues) = self.plainly_known(&sample, meter)? {
return Ok(Examined::Leak(clues));
}
Ok(match self.mind(&sample, meter)? {
Mind::Knows(clues) => Examined::Leak(clues),
Mind::Doubts(other) => Examined::Doubt(Twin::Pair([path.clone(), other.clone()]), self.story(&other)),
})
}
}
