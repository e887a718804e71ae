//! Builds an invariant from guesses, going back from the goals (after Cubicle's backward search with approximations).
//!
//! Wherever a step could enter what must be excluded, a short cube that no sample is in is guessed to be
//! unreachable. A wrong guess yields a new sample. Unlike frames, this does not care how long runs are.

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::generalise::{exclusive_pairs, generalised};
use super::orbit::{Orbit, Renamings, orbit};
use super::samples::Samples;
use super::tools::{Lemmas, Reach, Tools};
use crate::budget::{Halt, effort};
use crate::logic::{Cube, Encoder, Path, Sliced};
use crate::proof::{Circuit, Lit};

struct Guess {
    /// Images of the first.
    cubes: Rc<[Cube]>,
    /// The guess that called for it, if no goal did.
    parent: Option<usize>,
    /// The literal and the cause of it to try next; past the end once no step enters.
    next: (usize, usize),
    is_dropped: bool,
    /// For a guess that no goal has called for, how many more may be made for its sake, one behind the other.
    credit: Option<usize>,
}

pub struct Guesser<'m> {
    guesses: Vec<Guess>,
    samples: Samples,
    renamings: Option<Renamings>,
    /// With how many of the guesses it has.
    solver: Option<(Encoder<'m, Sliced>, usize)>,
    /// How many goals are excluded.
    goals_done: usize,
    /// Whether something may have been excluded with the help of a guess that is dropped now.
    is_stale: bool,
    /// Whether the guesses that the actions suggest have been made for this system.
    is_seeded: bool,
}

impl<'m> Guesser<'m> {
    pub fn new(tools: &mut Tools<'m>, circuit: &Circuit) -> Result<Self, Halt> {
        let samples = Samples::new(&tools.system, circuit, &mut tools.starts, tools.meter)?;
        Ok(Self {
            guesses: Vec::new(),
            samples,
            renamings: tools.renamings(),
            solver: None,
            goals_done: 0,
            is_stale: false,
            is_seeded: false,
        })
    }

    /// Keeps only the guesses that have stood so far.
    pub fn retarget(&mut self, tools: &Tools, keep: bool) {
        self.guesses.retain(|_| keep);
        self.renamings = tools.renamings().filter(|_| !keep || self.renamings.is_some());
        self.guesses
            .iter_mut()
            .filter(|guess| guess.next.0 < guess.cubes[0].len())
            .for_each(|guess| guess.is_dropped = true);
        (self.solver, self.goals_done, self.is_stale, self.is_seeded) = (None, 0, true, false);
    }

    fn solver(&mut self, tools: &Tools<'m>, circuit: &Circuit) -> Result<&mut Encoder<'m, Sliced>, Halt> {
        let is_new = self.solver.is_none();
        let (solver, known) = self.solver.get_or_insert_with(|| (Encoder::new(tools.meter), 0));
        tools.system.always.iter().filter(|_| is_new).try_for_each(|&lit| solver.assert(circuit, lit))?;
        let news = self.guesses[std::mem::replace(known, self.guesses.len())..]
            .iter()
            .filter(|guess| !guess.is_dropped);
        news.flat_map(|guess| guess.cubes.iter())
            .try_for_each(|cube| solver.require(circuit, cube.iter().map(|&lit| !lit)))?;
        Ok(solver)
    }

    /// Works until the meter is at about `pause`.
    pub fn advance(
        &mut self,
        pause: u64,
        tools: &mut Tools<'m>,
        circuit: &mut Circuit,
        goals: &[Lit],
    ) -> Result<Option<Reach>, Halt> {
        self.samples.follow(&tools.system, circuit, tools.meter)?;
        while tools.meter.steps() < pause {
            if let Some(path) = goals
                .iter()
                .find_map(|&goal| self.samples.run_to(circuit, &[goal], tools.meter).transpose())
                .transpose()?
            {
                return Ok(Some(Reach::By(path)));
            }
            if !std::mem::replace(&mut self.is_seeded, true) {
                self.seed(tools, circuit)?;
            }
            let is_open = |guess: &Guess| !guess.is_dropped && guess.next.0 < guess.cubes[0].len();
            let open = self.guesses.iter().position(is_open);
            // What the actions suggest is settled first, since it spares the goals many a poor guess.
            if let Some(index) =
                self.guesses.iter().position(|guess| is_open(guess) && guess.credit.is_some())
            {
                self.try_steps(index, tools, circuit)?;
            } else if let Some(&goal) = goals.get(self.goals_done) {
                let conjuncts = circuit.conjuncts([goal]);
                if self.solver(tools, circuit)?.is_satisfiable(circuit, &conjuncts)? {
                    self.guess(None, &conjuncts, tools, circuit)?;
                } else {
                    self.goals_done += 1;
                }
            } else if let Some(index) = open {
                self.try_steps(index, tools, circuit)?;
            } else if std::mem::take(&mut self.is_stale) {
                self.goals_done = 0;
                self.guesses.iter_mut().for_each(|guess| guess.next = (0, 0));
            } else {
                let cubes = self
                    .guesses
                    .iter()
                    .filter(|guess| !guess.is_dropped)
                    .map(|guess| guess.cubes.to_vec())
                    .collect();
                return Ok(Some(Reach::Never(Lemmas {
                    groups: cubes,
                    has_all_images: self.renamings.is_some(),
                })));
            }
        }
        Ok(None)
    }

    fn seed(&mut self, tools: &mut Tools<'m>, circuit: &mut Circuit) -> Result<(), Halt> {
        let mut known: FxHashSet<Cube> =
            self.guesses.iter().flat_map(|guess| guess.cubes.iter().cloned()).collect();
        let first = self.guesses.len();
        for cube in exclusive_pairs(&tools.system, &mut self.samples, circuit, tools.meter)? {
            if self.guesses.len() < first + effort::SEEDED_GUESSES
                && !known.contains(&cube)
                && !tools.starts.solver(&tools.system, circuit)?.is_satisfiable(circuit, &cube)?
            {
                // Most pairs are missing from the samples by chance, and then some image of them is not.
                let is_met = |circuit: &Circuit, image: &Cube| {
                    Ok(self.samples.run_to(circuit, image, tools.meter)?.is_some())
                };
                match orbit(self.renamings.as_mut(), cube, is_met, circuit, tools.meter)? {
                    Orbit::Whole(cubes) => {
                        known.extend(cubes.iter().cloned());
                        self.add(cubes, None, Some(effort::SEED_CREDIT));
                    }
                    Orbit::Part(cubes) => known.extend(cubes),
                }
            }
        }
        Ok(())
    }

    /// Goes on through the steps that could enter the guess, up to the first that does.
    fn try_steps(&mut self, index: usize, tools: &mut Tools<'m>, circuit: &mut Circuit) -> Result<(), Halt> {
        let cubes = self.guesses[index].cubes.clone();
        while let Some(&lit) = cubes[0].get(self.guesses[index].next.0) {
            for &action in &tools.regression.causes(&tools.system, circuit, lit)[self.guesses[index].next.1..]
            {
                let before =
                    tools.regression.before(&tools.system, circuit, action, &cubes[0], tools.meter)?;
                let assumed = [&[!lit, tools.system.actions[action].guard], &before[..]].concat();
                if !before.contains(&Lit::FALSE)
                    && self.solver(tools, circuit)?.is_satisfiable(circuit, &assumed)?
                {
                    let Some(mut path) = self.samples.run_to(circuit, &assumed[1..], tools.meter)? else {
                        return self.guess(Some(index), &assumed[1..], tools, circuit);
                    };
                    path.steps.push(action);
                    return self.refute(index, path, tools, circuit);
                }
                self.guesses[index].next.1 += 1;
            }
            self.guesses[index].next = (self.guesses[index].next.0 + 1, 0);
        }
        Ok(())
    }

    /// Excludes the state in which the solver has just satisfied the formulas, or learns that it is initial.
    fn guess(
        &mut self,
        parent: Option<usize>,
        formulas: &[Lit],
        tools: &mut Tools<'m>,
        circuit: &mut Circuit,
    ) -> Result<(), Halt> {
        let Some((solver, _)) = &self.solver else { return Ok(()) };
        let cube = tools.cutter.cut(circuit, formulas, |lit| solver.value(circuit, lit), tools.meter)?;
        let bits = circuit.support(formulas.iter().copied()).into_iter().filter_map(|bit| circuit.find(bit));
        let cube = generalised(
            &cube,
            &bits.map(|bit| bit.is(solver.value(circuit, bit))).collect_vec(),
            &mut self.samples,
            circuit,
            tools.meter,
        )?;
        if let Some(start) = tools.starts.find(&tools.system, circuit, &cube, || false)? {
            return self.samples.add(
                &tools.system,
                circuit,
                Path { start, steps: Vec::new() },
                0,
                tools.meter,
            );
        }
        let credit = parent.and_then(|parent| self.guesses[parent].credit);
        let is_simple = cube.len() <= 3 && cube.iter().all(|&lit| circuit.as_literal(lit).is_some());
        if let Some(mut seed) = parent.filter(|_| credit.is_some_and(|credit| credit == 0 || !is_simple)) {
            while let Some(parent) = self.guesses[seed].parent {
                seed = parent;
            }
            self.drop_guess(seed);
            return Ok(());
        }
        match orbit(self.renamings.as_mut(), cube, |_, _| Ok(false), circuit, tools.meter)? {
            Orbit::Whole(cubes) => self.add(cubes, parent, credit.map(|credit| credit - 1)),
            Orbit::Part(_) => {
                // Without all the images no cube can stand for others.
                (self.renamings, self.solver, self.goals_done) = (None, None, 0);
                self.guesses.clear();
            }
        }
        Ok(())
    }

    fn add(&mut self, cubes: Vec<Cube>, parent: Option<usize>, credit: Option<usize>) {
        self.guesses.push(Guess { cubes: cubes.into(), parent, next: (0, 0), is_dropped: false, credit });
    }

    fn refute(
        &mut self,
        index: usize,
        path: Path,
        tools: &mut Tools<'m>,
        circuit: &Circuit,
    ) -> Result<(), Halt> {
        let steps = path.steps.len();
        self.samples.add(&tools.system, circuit, path, steps, tools.meter)?;
        self.drop_guess(index);
        Ok(())
    }

    /// Drops a guess and those that it called for. What called for it is looked at again.
    fn drop_guess(&mut self, index: usize) {
        let mut dropped = vec![index];
        for (later, guess) in self.guesses.iter_mut().enumerate().skip(index) {
            if later == index || guess.parent.is_some_and(|parent| dropped.contains(&parent)) {
                guess.is_dropped = true;
                dropped.push(later);
            }
        }
        match self.guesses[index].parent {
            Some(parent) => self.guesses[parent].next = (0, 0),
            None => self.goals_done = 0,
        }
        (self.solver, self.is_stale) = (None, true);
    }
}
