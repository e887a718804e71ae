//! Hunts for a violation, shortest first.
//!
//! A run to the secret is either a leak or has a look-alike. That look-alike is made general as a twin, and the
//! next run is one on which no twin works. When there is none, every run has a look-alike.

use itertools::Itertools;

use super::crowd;
use super::installed::{Installed, singled_out};
use super::judge::{self, Judged};
use super::knowledge::Known;
use super::setting::Setting;
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::{Lemmas, Prover, Reach, exactly, plainest};
use crate::logic::{Effect, Path, Replay, TransitionSystem};
use crate::model::Symmetry;
use crate::proof::Lit;
use crate::proof::slice::WatchedSecret;
use crate::proof::twin::Twin;
use crate::system::{Execution, ModalId};

/// Which runs a hunt is for.
#[derive(Clone, Copy)]
pub struct Scope<'s> {
    /// Renamings that map the claims and the watches onto themselves. A run stands for its images under those.
    pub symmetry: &'s Symmetry,
    /// No run that has been through such a state counts.
    pub avoided: Lit,
    /// Whether the claims and watches are all of the query's, so that a length which is ruled out is news for the user.
    pub is_the_query: bool,
}

pub struct Violating {
    pub path: Path,
    /// For a leak.
    pub known: Option<(WatchedSecret, Known)>,
    pub is_shortest: bool,
}

/// Two runs that the watches do not tell apart, and the secret that is different in the second.
pub struct Doubted {
    pub runs: [Execution; 2],
    pub secret: ModalId,
}

/// The claim that the lemmas exclude the goals in the product. It is not checked yet.
pub struct Covered {
    pub lemmas: Lemmas,
    pub twins: Vec<Installed>,
    pub product: TransitionSystem,
    pub goals: Vec<Lit>,
    /// None if no run reaches a secret.
    pub doubted: Option<Doubted>,
}

pub enum Hunted {
    Violation(Violating),
    Covered(Covered),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Turn {
    Short,
    Proof,
    Aside,
}

/// The twins so far, and the goals that they leave.
pub struct Hunt<'s, 'p, 'm> {
    setting: &'s mut Setting<'p>,
    scope: Scope<'s>,
    /// Its system is the product.
    prover: Prover<'m>,
    /// For each claim, the states that it is about.
    targets: Vec<Lit>,
    /// Those of them in which no twin works.
    goals: Vec<Lit>,
    twins: Vec<Installed>,
    doubted: Option<Doubted>,
    /// Fixed twins whose run was too hard to judge at once. No proof stands until they are judged.
    aside: Vec<usize>,
    /// What is left of the scope's symmetry by the objects that twins single out.
    symmetry: Symmetry,
    /// For each action, the class and place of the interchangeable objects that it names.
    order: Vec<Vec<(usize, usize)>>,
    /// No shorter run reaches a goal.
    depth: usize,
}

impl<'s, 'p, 'm> Hunt<'s, 'p, 'm> {
    pub fn new(setting: &'s mut Setting<'p>, scope: Scope<'s>, meter: &'m Meter) -> Self {
        let places = |action| {
            setting.arguments(action).iter().filter_map(|&object| scope.symmetry.place_of(object)).collect()
        };
        let order = (0..setting.slice.members.len()).map(places).collect();
        let (mut product, circuit) = (setting.slice.paths(), &mut setting.slice.circuit);
        let mut targets = setting.slice.claims.iter().map(|claim| claim.state).collect_vec();
        if scope.avoided != Lit::FALSE {
            let (bit, has_been_there) = product.add_history(circuit, Lit::FALSE);
            let value = circuit.or([has_been_there, scope.avoided]);
            product.actions.iter_mut().for_each(|action| action.effects.push(Effect { bit, value }));
            targets.iter_mut().for_each(|target| *target = circuit.and([*target, !has_been_there]));
        }
        Self {
            prover: Prover::new(product, circuit, Vec::new(), meter),
            setting,
            scope,
            goals: targets.clone(),
            targets,
            twins: Vec::new(),
            doubted: None,
            aside: Vec::new(),
            symmetry: scope.symmetry.clone(),
            order,
            depth: 0,
        }
    }

    /// Short runs and the proof take turns. Runs that were set aside get no more work than either.
    pub fn run(mut self, meter: &Meter) -> Result<Hunted, Halt> {
        let (mut spent, mut lengths) =
            ([0; 3], [effort::FIRST_TURN, effort::FIRST_TURN, 3 * effort::JUDGING]);
        let mut has_tried_crowds = !self.scope.is_the_query;
        let found = loop {
            let [short, proof, aside] = spent;
            if short + proof > effort::BEFORE_CROWDS
                && !std::mem::replace(&mut has_tried_crowds, true)
                && let Some((path, secret, known)) = crowd::leak(self.setting, meter)?
            {
                break Violating { path, known: Some((secret, known)), is_shortest: false };
            }
            let turn = match () {
                () if !self.aside.is_empty() && aside + lengths[Turn::Aside as usize] <= short.min(proof) => {
                    Turn::Aside
                }
                () if short > proof => Turn::Proof,
                () => Turn::Short,
            };
            let (begun, length) = (meter.steps(), &mut lengths[turn as usize]);
            self.depth = self.depth.max(self.prover.depth());
            let found = if turn == Turn::Proof {
                match self.prover.advance(
                    (*length).max(short - proof),
                    &mut self.setting.slice.circuit,
                    &self.goals,
                )? {
                    None => None,
                    Some(Reach::By(path)) => self.judge(path, meter)?,
                    Some(Reach::Never(lemmas)) => match self.judge_all_aside(meter)? {
                        None => return Ok(Hunted::Covered(self.covered_by(lemmas))),
                        found => found,
                    },
                }
            } else {
                let work = |meter: &Meter| {
                    if turn == Turn::Short { self.try_short(meter) } else { self.judge_aside(meter) }
                };
                let found = meter.within(*length, work)?;
                *length *= if found.is_none() { 3 } else { 1 };
                found.flatten()
            };
            spent[turn as usize] += meter.steps() - begun;
            if let Some(steps) = self.safe_below().checked_sub(1).filter(|_| self.scope.is_the_query) {
                meter.report_safe_within(steps);
            }
            if let Some(found) = found {
                break found;
            }
        };
        self.shortened(found, meter).map(Hunted::Violation)
    }

    /// A shortest violation, unless it has `steps` or more.
    pub fn shorter_than(mut self, steps: usize, meter: &Meter) -> Result<Option<Violating>, Halt> {
        match self.try_all_short(steps, meter)? {
            None => self.judge_all_aside(meter),
            found => Ok(found),
        }
    }

    fn covered_by(self, lemmas: Lemmas) -> Covered {
        Covered {
            lemmas,
            twins: self.twins,
            product: self.prover.into_system(),
            goals: self.goals,
            doubted: self.doubted,
        }
    }

    fn shortened(mut self, found: Violating, meter: &Meter) -> Result<Violating, Halt> {
        let steps = found.path.steps.len();
        let is_long = steps > effort::LONG_RUN;
        let allowed = if is_long { effort::SHORTENING_A_LONG_RUN } else { effort::SHORTENING_A_RUN };
        Ok(match meter.within(allowed, |meter| self.try_all_short(steps, meter))? {
            Some(Some(shorter)) => shorter,
            Some(None) => Violating { is_shortest: self.safe_below() >= steps, ..found },
            None => found,
        })
    }

    /// No shorter run is a violation: the goals exclude it, and it does not wait to be judged.
    fn safe_below(&self) -> usize {
        let waiting = self.aside.iter().map(|&twin| self.twins[twin].serves[0].steps.len());
        waiting.fold(self.depth.max(self.prover.depth()), usize::min)
    }

    /// Tries one of the shortest runs that are left, or moves on to longer ones.
    fn try_short(&mut self, meter: &Meter) -> Result<Option<Violating>, Halt> {
        let (product, circuit) = (self.prover.system(), &mut self.setting.slice.circuit);
        let Some(path) = exactly(self.depth, product, circuit, &self.order, &self.goals, meter)? else {
            self.depth += 1;
            return Ok(None);
        };
        let path = plainest(product, circuit, path, &self.goals, meter)?;
        self.judge(path, meter)
    }

    fn try_all_short(&mut self, steps: usize, meter: &Meter) -> Result<Option<Violating>, Halt> {
        while self.depth < steps {
            if let Some(violating) = self.try_short(meter)? {
                return Ok(Some(violating));
            }
        }
        Ok(None)
    }

    fn replay(&self, path: &Path, meter: &Meter) -> Result<Replay, Halt> {
        self.setting.slice.system.replay(&self.setting.slice.circuit, path, meter)
    }

    /// The violation at the end of a run to a goal, or else none, and the run is covered by a new twin.
    fn judge(&mut self, path: Path, meter: &Meter) -> Result<Option<Violating>, Halt> {
        let (is_shortest, circuit) = (path.steps.len() <= self.safe_below(), &self.setting.slice.circuit);
        let in_product = self.prover.system().replay(circuit, &path, meter)?;
        let mut end = circuit.evaluator(in_product.end());
        let claim = self.goals.iter().position(move |&goal| end.holds(goal));
        let claim = claim.ok_or(Halt::Internal("a run does not end at a goal"))?;
        let Some(secret) = self.setting.slice.claims[claim].secret.clone() else {
            return Ok(Some(Violating { path, known: None, is_shortest }));
        };
        let run = self.replay(&path, meter)?;
        let earlier =
            self.twins.iter().filter(|twin| twin.claim == claim && twin.is_needed()).map(|twin| &twin.twin);
        let (twin, look_alike) =
            match judge::guess_twin(&run, &secret, &earlier.collect_vec(), self.setting, meter)? {
                Some((twin, look_alike)) => (Some(twin), Some(look_alike)),
                None => match judge::examine(&run, &secret, effort::JUDGING, self.setting, meter)? {
                    Some(Judged::Leak(known)) => {
                        return Ok(Some(Violating { path, known: Some((secret, known)), is_shortest }));
                    }
                    Some(Judged::Doubt(look_alike)) => (None, Some(look_alike)),
                    None => (None, None),
                },
            };
        let real = self.setting.execution(&path, meter)?;
        // Until a run that is set aside has a look-alike, it stands in for one itself.
        let twin =
            twin.unwrap_or_else(|| Twin::Fixed([real.clone(), look_alike.clone().unwrap_or(real.clone())]));
        self.install(claim, &secret, twin, path, meter)?;
        match look_alike {
            Some(other) => _ = self.doubted.get_or_insert(Doubted { runs: [real, other], secret: secret.id }),
            None => self.aside.push(self.twins.len() - 1),
        }
        Ok(None)
    }

    /// Work can be stopped at any step, so nothing is recorded before all of it is done.
    fn install(
        &mut self,
        claim: usize,
        secret: &WatchedSecret,
        twin: Twin,
        path: Path,
        meter: &Meter,
    ) -> Result<(), Halt> {
        if self.twins.len() == effort::MOST_TWINS {
            return Err(Halt::Limit("400 kinds of look-alike do not cover every run"));
        }
        let mut product = self.prover.system().clone();
        let works = twin.follow(secret, &mut self.setting.slice, &mut product, meter)?;
        let symmetry = singled_out(&twin, self.setting, meter)?
            .map(|objects| self.symmetry.fixing(&objects))
            .unwrap_or_default();
        let generators = self.setting.generators(&symmetry, product.bit_count, meter)?;
        let mut new = Installed { claim, twin, works, serves: Vec::new() };
        let outdone =
            self.twins.iter().map(|older| new.outdoes(older, &product, &self.setting.slice.circuit, meter));
        for older in outdone.collect::<Result<Vec<_>, _>>()?.into_iter().positions(|is_outdone| is_outdone) {
            new.serves.append(&mut self.twins[older].serves);
        }
        new.serves.push(path);
        self.twins.push(new);
        let failing =
            self.twins.iter().filter(|twin| twin.claim == claim && twin.is_needed()).map(|twin| !twin.works);
        self.goals[claim] = self.setting.slice.circuit.and(failing.chain([self.targets[claim]]));
        self.prover.extend(product, &self.setting.slice.circuit, generators);
        self.symmetry = symmetry;
        Ok(())
    }

    /// Judges the first of the runs that were set aside.
    fn judge_aside(&mut self, meter: &Meter) -> Result<Option<Violating>, Halt> {
        let Installed { claim, serves, .. } = &self.twins[self.aside[0]];
        let (path, secret) = (serves[0].clone(), self.setting.slice.claims[*claim].secret.clone());
        let secret = secret.ok_or(Halt::Internal("a run has no secret"))?;
        match judge::settle(&self.replay(&path, meter)?, &secret, self.setting, meter)? {
            Judged::Leak(known) => {
                Ok(Some(Violating { path, known: Some((secret, known)), is_shortest: false }))
            }
            Judged::Doubt(look_alike) => {
                let runs = [self.setting.execution(&path, meter)?, look_alike];
                self.twins[self.aside.remove(0)].twin = Twin::Fixed(runs.clone());
                self.doubted.get_or_insert(Doubted { runs, secret: secret.id });
                Ok(None)
            }
        }
    }

    fn judge_all_aside(&mut self, meter: &Meter) -> Result<Option<Violating>, Halt> {
        while !self.aside.is_empty() {
            if let Some(violating) = self.judge_aside(meter)? {
                return Ok(Some(violating));
            }
        }
        Ok(None)
    }
}
