//! For each number of steps, a solver that knows what cannot be reached within them.

use std::ops::RangeInclusive;
use std::rc::Rc;

use rustc_hash::FxHashMap;

use crate::budget::{Halt, Meter};
use crate::logic::{Cube, Encoder, Sliced, TransitionSystem};
use crate::proof::{Circuit, Lit};

/// The level of what can never be reached.
pub const EVER: usize = usize::MAX;

/// Cubes that are images of the first, and that no run of up to `level` steps enters.
#[derive(Clone)]
pub struct Lemma {
    pub cubes: Rc<[Cube]>,
    pub level: usize,
}

pub struct Frames<'m> {
    meter: &'m Meter,
    pub lemmas: Vec<Lemma>,
    /// What each frame has to learn, which it does when it is next asked something.
    news: Vec<(Rc<[Cube]>, RangeInclusive<usize>)>,
    /// By level, with how much of the news it has; level 0 has so many of the initial conjuncts.
    solvers: FxHashMap<usize, (Encoder<'m, Sliced>, usize)>,
}

impl<'m> Frames<'m> {
    pub fn new(meter: &'m Meter) -> Self {
        Self { meter, lemmas: Vec::new(), news: Vec::new(), solvers: FxHashMap::default() }
    }

    pub fn add(&mut self, cubes: Rc<[Cube]>, level: usize) {
        self.news.push((cubes.clone(), 1..=level));
        self.lemmas.push(Lemma { cubes, level });
    }

    pub fn raise(&mut self, lemma: usize, level: usize) {
        let lemma = &mut self.lemmas[lemma];
        self.news.push((lemma.cubes.clone(), std::mem::replace(&mut lemma.level, level) + 1..=level));
    }

    pub fn at(
        &mut self,
        level: usize,
        system: &TransitionSystem,
        circuit: &Circuit,
    ) -> Result<&mut Encoder<'m, Sliced>, Halt> {
        let is_new = !self.solvers.contains_key(&level);
        let (solver, known) = self.solvers.entry(level).or_insert_with(|| (Encoder::new(self.meter), 0));
        system.always.iter().filter(|_| is_new).try_for_each(|&lit| solver.assert(circuit, lit))?;
        if level == 0 {
            system.init[std::mem::replace(known, system.init.len())..]
                .iter()
                .try_for_each(|&lit| solver.assert(circuit, lit))?;
            return Ok(solver);
        }
        let news = self.news[std::mem::replace(known, self.news.len())..]
            .iter()
            .filter(|news| news.1.contains(&level));
        for cube in news.flat_map(|news| news.0.iter()) {
            solver.require(circuit, cube.iter().map(|&lit: &Lit| !lit))?;
        }
        Ok(solver)
    }
}
