//! Hunts for a violation, shortest first.
//!
//! A run to the secret is either a leak or has a look-alike. That look-alike is made general as a twin, and the
//! next run is one on which no twin works. When there is none, every run has a look-alike.

use itertools::Itertools;

use super::guess::Sample;
use super::judge::Examined;
use super::setting::{Secret, Setting, Story};
use super::twin::Twin;
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::{Invariant, Lit, Path, Prover, Reach, exactly};
use crate::logic::{Effect, Var};
use crate::model::{Cases, Symmetry};
use crate::policy::Object;
use crate::system::{ModalId, Watch};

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

#[derive(Clone, Copy, PartialEq, Eq)]
enum Side {
    Short,
    Proof,
    Aside,
}

struct Installed {
    aim: usize,
    twin: Twin,
    works: Lit,
    /// The runs that it was needed for.
    serves: Vec<Path>,
}

/// The twins so far, and the goals that they leave.
struct Hunt<'s, 'p, 'm> {
    setting: &'s mut Setting<'p>,
    cases: &'s Cases,
    prover: Prover<'m>,
    goals: Vec<Lit>,
    twins: Vec<Installed>,
    installed: usize,
    doubted: Option<Doubted>,
    /// Runs that were too hard to judge at once, each with its aim. No proof stands until they are judged.
    aside: Vec<(usize, Path)>,
    /// The objects that twins have singled out; none if no symmetry is left.
    fixed: Option<Vec<Object>>,
    order: Vec<Vec<(usize, usize)>>,
    /// No shorter run reaches a goal.
    depth: usize,
}

impl<'s, 'p, 'm> Hunt<'s, 'p, 'm> {
    fn new(setting: &'s mut Setting<'p>, cases: &'s Cases, meter: &'m Meter) -> Self {
        // A run stands for its renamings only if the aims and the watches are renamed into themselves.
        let classes = if setting.is_symmetric { &cases.strict.classes[..] } else { &[] };
        let fixed = setting.is_symmetric.then(Vec::new);
        let place = |object| {
            classes
                .iter()
                .enumerate()
                .find_map(|(index, class)| Some((index, class.binary_search(&object).ok()?)))
        };
        let order = (0..setting.members.len())
            .map(|action| setting.arguments(action).iter().copied().filter_map(place).collect())
            .collect();
        let mut plant = setting.plant.clone();
        if setting.avoided != Lit::FALSE {
            let (bit, before) = plant.ghost(&mut setting.circuit, Lit::FALSE);
            let value = setting.circuit.or([before, setting.avoided]);
            plant.actions.iter_mut().for_each(|action| action.effects.push(Effect { bit, value }));
            setting.aims.iter_mut().for_each(|aim| aim.state = setting.circuit.and([aim.state, !before]));
        }
        let (prover, goals) = (
            Prover::new(plant, &setting.circuit, Vec::new(), meter),
            setting.aims.iter().map(|aim| aim.state).collect(),
        );
        Self {
            setting,
            cases,
            prover,
            goals,
            twins: Vec::new(),
            installed: 0,
            doubted: None,
            aside: Vec::new(),
            fixed,
            order,
            depth: 0,
        }
    }

    /// The violation at the end of a run to a goal, or else none, and the run is covered by a new twin.
    fn judge(&mut self, path: Path, meter: &Meter) -> Result<Option<Violating>, Halt> {
        let is_shortest = path.steps.len() <= self.safe_below();
        let Self { setting, prover, goals, twins, .. } = self;
        let end = prover.plant().states(&setting.circuit, &path, meter)?.pop().unwrap_or_default();
        let aim = goals
            .iter()
            .position(|&goal| setting.circuit.holds(goal, &end))
            .ok_or(Halt::Internal("a run does not end at a goal"))?;
        let Some(secret) = setting.aims[aim].secret.clone() else {
            return Ok(Some(Violating { aim, path, clues: Vec::new(), is_shortest }));
        };
        let (earlier, symmetry) = (
            twins.iter().filter(|twin| twin.aim == aim).map(|twin| &twin.twin).collect_vec(),
            &self.cases.loose,
        );
        let sample = Sample {
            states: setting.plant.states(&setting.circuit, &path, meter)?,
            path: &path,
            secret: &secret,
        };
        let (twin, story) = match setting.guess(&sample, symmetry, &earlier, meter)? {
            Some((twin, story)) => (twin, Some(story)),
            None => match setting.examine(&sample, symmetry, effort::JUDGING, meter)? {
                Some(Examined::Leak(clues)) => return Ok(Some(Violating { aim, path, clues, is_shortest })),
                Some(Examined::Doubt(story)) => (Twin::Single(path.clone()), Some(story)),
                None => (Twin::Single(path.clone()), None),
            },
        };
        if self.installed == effort::MOST_TWINS {
            return Err(Halt::Limit("400 kinds of look-alike do not cover every run"));
        }
        // Work can be stopped at any step, so nothing is recorded before all of it is done.
        let mut plant = prover.plant().clone();
        let works = setting.install(&twin, &secret, &mut plant, meter)?;
        let fixed =
            self.fixed.clone().zip(setting.singled_out(&twin, meter)?).map(|(old, new)| [old, new].concat());
        let generators = fixed
            .as_ref()
            .map(|fixed| setting.generators(&self.cases.strict, fixed, &[], plant.bit_count, meter))
            .transpose()?;
        let own = setting.story(&path, meter)?;
        // A proof with fewer twins is easier to find and to read, so those that this one outdoes are retired.
        let mut outdone = Vec::new();
        for older in twins.iter() {
            let ends =
                older.serves.iter().filter(|_| older.aim == aim && twin.may_outdo(&older.twin)).map(|path| {
                    let mut path = path.clone();
                    plant.complete(&setting.circuit, &mut path.start);
                    plant
                        .states(&setting.circuit, &path, meter)
                        .map(|states| setting.circuit.holds(works, &states[path.steps.len()]))
                });
            outdone.push(ends.process_results(|ends| ends.dedup().eq([true]))?);
        }
        let mut outdone = outdone.into_iter();
        let serves = twins
            .extract_if(.., |_| outdone.next() == Some(true))
            .flat_map(|older| older.serves)
            .chain([path.clone()])
            .collect();
        twins.push(Installed { aim, twin, works, serves });
        let failing = twins.iter().filter(|twin| twin.aim == aim).map(|twin| !twin.works);
        goals[aim] = setting.circuit.and(failing.chain([setting.aims[aim].state]));
        prover.extend(plant, &setting.circuit, generators.unwrap_or_default());
        self.installed += 1;
        self.fixed = fixed;
        match story {
            Some(story) => _ = self.doubted.get_or_insert(([own, story], secret.id)),
            None => self.aside.push((aim, path)),
        }
        Ok(None)
    }

    /// Judges the first of the runs that were set aside.
    fn judge_one_aside(&mut self, meter: &Meter) -> Result<Option<Violating>, Halt> {
        let (aim, path) = self.aside[0].clone();
        let secret = self.setting.aims[aim].secret.clone().ok_or(Halt::Internal("a run has no secret"))?;
        match self.setting.settle(&path, &secret, &self.cases.loose, meter)? {
            Examined::Leak(clues) => return Ok(Some(Violating { aim, path, clues, is_shortest: false })),
            Examined::Doubt(story) => {
                self.doubted.get_or_insert(([self.setting.story(&path, meter)?, story], secret.id));
            }
        }
        self.aside.remove(0);
        Ok(None)
    }

    fn judge_aside(&mut self, meter: &Meter) -> Result<Option<Violating>, Halt> {
        while !self.aside.is_empty() {
            if let Some(violating) = self.judge_one_aside(meter)? {
                return Ok(Some(violating));
            }
        }
        Ok(None)
    }

    /// No shorter run is a violation: the goals exclude it, and it does not wait to be judged.
    fn safe_below(&self) -> usize {
        self.aside
            .iter()
            .map(|aside| aside.1.steps.len())
            .fold(self.depth.max(self.prover.depth()), usize::min)
    }

    /// Tries one of the shortest runs that are left, or moves on to longer ones.
    fn shallow(&mut self, meter: &Meter) -> Result<Option<Violating>, Halt> {
        let Some(path) =
            exactly(self.depth, self.prover.plant(), &self.setting.circuit, &self.order, &self.goals, meter)?
        else {
            self.depth += 1;
            return Ok(None);
        };
        let plainest = self.prover.plant().plainest(&mut self.setting.circuit, path, &self.goals, meter)?;
        self.judge(plainest, meter)
    }

    fn shorter_than(&mut self, steps: usize, meter: &Meter) -> Result<Option<Violating>, Halt> {
        while self.depth < steps {
            if let Some(violating) = self.shallow(meter)? {
                return Ok(Some(violating));
            }
        }
        Ok(None)
    }
}

impl Setting<'_> {
    /// For aims without secrets. `generators` rename bits, and the first `distinct` aims stand for all.
    pub fn reach(
        &mut self,
        distinct: usize,
        generators: Vec<Vec<Var>>,
        meter: &Meter,
    ) -> Result<Hunted, Halt> {
        let goals = self.aims.iter().map(|aim| aim.state).collect_vec();
        let (goals, images) = goals.split_at(distinct);
        let mut prover =
            Prover::new(self.plant.clone(), &self.circuit, generators.clone(), meter).for_the_query();
        let mut path = match prover.reach(&mut self.circuit, goals, images)? {
            Reach::By(path) => path,
            Reach::Never(invariant) => {
                return Ok(Hunted::Proof { invariant, twins: Vec::new(), doubted: None });
            }
        };
        let mut is_shortest = path.steps.len() <= prover.depth();
        let shorter = |meter: &Meter| {
            Prover::new(self.plant.clone(), &self.circuit, generators, meter).shorter_than(
                path.steps.len(),
                &mut self.circuit,
                goals,
            )
        };
        if !is_shortest && let Some(shorter) = meter.within(effort::SHORTENING_A_RUN, shorter)? {
            (path, is_shortest) = (shorter.unwrap_or(path), true);
        }
        Ok(Hunted::Violation(Violating {
            aim: 0,
            path: self.plant.plainest(&mut self.circuit, path, goals, meter)?,
            clues: Vec::new(),
            is_shortest,
        }))
    }

    /// Short runs and the proof take turns. Runs that were set aside get no more work than either.
    pub fn hunt(&mut self, cases: &Cases, meter: &Meter) -> Result<Hunted, Halt> {
        let mut hunt = Hunt::new(self, cases, meter);
        let (mut spent, mut turns) = ([0; 3], [effort::FIRST_TURN, effort::FIRST_TURN, 3 * effort::JUDGING]);
        let found = loop {
            let [short, proof, aside] = spent;
            let side = if !hunt.aside.is_empty() && aside + turns[Side::Aside as usize] <= short.min(proof) {
                Side::Aside
            } else if short > proof {
                Side::Proof
            } else {
                Side::Short
            };
            let (begun, turn) = (meter.steps(), &mut turns[side as usize]);
            hunt.depth = hunt.depth.max(hunt.prover.depth());
            let found = if side == Side::Proof {
                let steps = (*turn).max(short - proof);
                match hunt.prover.advance(steps, &mut hunt.setting.circuit, &hunt.goals, &[])? {
                    None => None,
                    Some(Reach::By(path)) => hunt.judge(path, meter)?,
                    Some(Reach::Never(invariant)) => {
                        if let Some(found) = hunt.judge_aside(meter)? {
                            break found;
                        }
                        return Ok(Hunted::Proof {
                            invariant,
                            twins: hunt.twins.into_iter().map(|twin| twin.twin).collect(),
                            doubted: hunt.doubted,
                        });
                    }
                }
            } else {
                let found = meter.within(*turn, |meter| {
                    if side == Side::Short { hunt.shallow(meter) } else { hunt.judge_one_aside(meter) }
                })?;
                *turn *= if found.is_none() { 3 } else { 1 };
                found.flatten()
            };
            spent[side as usize] += meter.steps() - begun;
            if let Some(steps) = hunt.safe_below().checked_sub(1).filter(|_| hunt.setting.is_the_query) {
                meter.report_safe_within(steps);
            }
            if let Some(found) = found {
                break found;
            }
        };
        let found = match meter
            .within(effort::SHORTENING_A_RUN, |meter| hunt.shorter_than(found.path.steps.len(), meter))?
        {
            Some(shorter) => shorter.unwrap_or(Violating {
                is_shortest: hunt.aside.iter().all(|aside| aside.1.steps.len() >= found.path.steps.len()),
                ..found
            }),
            None => found,
        };
        self.with_few_clues(found, &cases.loose, meter).map(Hunted::Violation)
    }

    /// A shortest violation, unless it has `steps` or more.
    pub fn shorter_than(
        &mut self,
        steps: usize,
        cases: &Cases,
        meter: &Meter,
    ) -> Result<Option<Violating>, Halt> {
        let mut hunt = Hunt::new(self, cases, meter);
        let found = hunt.shorter_than(steps, meter)?;
        let found = if found.is_some() { found } else { hunt.judge_aside(meter)? };
        found.map(|found| self.with_few_clues(found, &cases.loose, meter)).transpose()
    }

    /// For an agent who remembers, the clues so far are all of its watches.
    pub fn with_few_clues(
        &mut self,
        mut found: Violating,
        symmetry: &Symmetry,
        meter: &Meter,
    ) -> Result<Violating, Halt> {
        if let Some(secret) = self.aims[found.aim].secret.clone().filter(|_| self.remembers()) {
            let (states, secret) = (
                self.plant.states(&self.circuit, &found.path, meter)?,
                Secret { watches: found.clues, ..secret },
            );
            found.clues =
                self.spare(&Sample { path: &found.path, states, secret: &secret }, symmetry, meter)?;
        }
        Ok(found)
    }
}
