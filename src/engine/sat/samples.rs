//! Reachable states from random runs. The seed is fixed, so they are always the same.
//!
//! They find a violation that is deep but common, and suggest invariants.

use std::rc::Rc;

use fastrand::Rng;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::starts::Starts;
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Bits, Gate, Path, TransitionSystem};
use crate::proof::{Circuit, Lit};

/// A bit for each state.
pub type Column = Rc<[u64]>;

#[derive(Default)]
pub struct Samples {
    walks: Vec<Path>,
    /// The walk of each state, and how many steps lead there.
    places: Vec<(usize, usize)>,
    /// The system's size when the bits were last filled in.
    bit_count: usize,
    bits: FxHashMap<usize, Vec<u64>>,
    columns: FxHashMap<Lit, Column>,
}

impl Samples {
    pub fn new(
        system: &TransitionSystem,
        circuit: &Circuit,
        starts: &mut Starts,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let (mut rng, mut samples) =
            (Rng::with_seed(0), Self { bit_count: system.bit_count, ..Self::default() });
        let kinds = (0..system.actions.len())
            .into_group_map_by(|&action| system.kinds[action])
            .into_values()
            .sorted()
            .collect_vec();
        let mut spent_on_starts = 0;
        while samples.places.len()
            < (effort::SAMPLES_PER_ACTION * system.actions.len()).clamp(effort::SAMPLES.0, effort::SAMPLES.1)
        {
            // A walk that favours some kinds of action gets to corners that an even one does not.
            let favoured = kinds
                .iter()
                .flat_map(|kind| std::iter::repeat_n(kind, [0, 1, 1, 4][rng.usize(..4)]))
                .collect_vec();
            let (length, odds) =
                (rng.usize(..effort::LONGEST_WALK >> (samples.walks.len() % 4)), rng.usize(1..8));
            let begun = meter.steps();
            let start = if spent_on_starts > effort::SAMPLED_STARTS {
                samples.walks[rng.usize(..samples.walks.len())].start.clone()
            } else {
                starts
                    .find(system, circuit, &[], || rng.usize(..8) < odds)?
                    .ok_or(Halt::Internal("there is no initial state"))?
            };
            spent_on_starts += meter.steps() - begun;
            samples.add(
                system,
                circuit,
                walk(system, circuit, start, &favoured, length, &mut rng, meter)?,
                0,
                meter,
            )?;
        }
        Ok(samples)
    }

    /// Adds the states of a run, from this many steps on.
    pub fn add(
        &mut self,
        system: &TransitionSystem,
        circuit: &Circuit,
        path: Path,
        first: usize,
        meter: &Meter,
    ) -> Result<(), Halt> {
        for (steps, state) in system.replay(circuit, &path, meter)?.states.into_iter().enumerate().skip(first)
        {
            self.fill(self.places.len(), &state, 0, meter)?;
            self.places.push((self.walks.len(), steps));
        }
        self.walks.push(path);
        self.columns.clear();
        Ok(())
    }

    fn fill(&mut self, place: usize, state: &Bits, first_bit: usize, meter: &Meter) -> Result<(), Halt> {
        for bit in state.ones().filter(|&bit| bit >= first_bit) {
            let words = self.bits.entry(bit).or_default();
            words.resize(words.len().max(place / 64 + 1), 0);
            words[place / 64] |= 1 << (place % 64);
        }
        meter.spend(state.count_ones(first_bit..))
    }

    /// Takes in the system's new bits.
    pub fn follow(
        &mut self,
        system: &TransitionSystem,
        circuit: &Circuit,
        meter: &Meter,
    ) -> Result<(), Halt> {
        let known = std::mem::replace(&mut self.bit_count, system.bit_count);
        let mut states = Vec::new();
        for place in (0..self.places.len()).filter(|_| known < system.bit_count) {
            let (walk, steps) = self.places[place];
            if place == 0 || self.places[place - 1].0 != walk {
                system.complete(circuit, &mut self.walks[walk].start);
                states = system.replay(circuit, &self.walks[walk], meter)?.states;
            }
            self.fill(place, &states[steps], known, meter)?;
        }
        Ok(())
    }

    pub fn count(&self) -> usize {
        self.places.len()
    }

    pub fn column(&mut self, circuit: &Circuit, lit: Lit, meter: &Meter) -> Result<Column, Halt> {
        if let Some(column) = self.columns.get(&lit) {
            return Ok(column.clone());
        }
        let (words, count) = (0..self.places.len().div_ceil(64), self.places.len());
        let used = |word: usize| u64::MAX >> (64 * (word + 1)).saturating_sub(count);
        let inputs = if lit.is_negated() { &[!lit] } else { circuit.gate(lit).inputs() };
        let inputs: Vec<_> = inputs.iter().map(|&input| self.column(circuit, input, meter)).try_collect()?;
        meter.spend(3 + inputs.len())?;
        let column: Column = match circuit.gate(lit) {
            _ if lit.is_negated() => words.map(|word| used(word) & !inputs[0][word]).collect(),
            Gate::Leaf(bit) => {
                let known = self.bits.get(&bit.index()).map_or(&[][..], Vec::as_slice);
                words.map(|word| known.get(word).copied().unwrap_or(0)).collect()
            }
            Gate::True | Gate::And(_) => {
                words.map(|word| inputs.iter().fold(used(word), |all, input| all & input[word])).collect()
            }
            Gate::Xor(_) => words.map(|word| inputs[0][word] ^ inputs[1][word]).collect(),
            Gate::AtLeast(bound, _) => {
                words.map(|word| at_least(*bound, inputs.iter().map(|input| input[word]))).collect()
            }
        };
        Ok(self.columns.entry(lit).or_insert(column).clone())
    }

    /// The shortest of the runs to a sample that satisfies all the formulas.
    pub fn run_to(&mut self, circuit: &Circuit, lits: &[Lit], meter: &Meter) -> Result<Option<Path>, Halt> {
        let mut left = self.column(circuit, Lit::TRUE, meter)?.to_vec();
        for &lit in lits {
            left.iter_mut()
                .zip(self.column(circuit, lit, meter)?.iter())
                .for_each(|(left, kept)| *left &= kept);
            if left.iter().all(|&word| word == 0) {
                return Ok(None);
            }
        }
        let places =
            self.places.iter().enumerate().filter(|(place, _)| left[place / 64] >> (place % 64) & 1 == 1);
        let nearest = places.map(|place| *place.1).min_by_key(|place| place.1);
        Ok(nearest.map(|(walk, steps)| Path {
            start: self.walks[walk].start.clone(),
            steps: self.walks[walk].steps[..steps].to_vec(),
        }))
    }
}

/// For 64 states at once. Each has a binary counter, which overflows when the bound is reached.
fn at_least(bound: usize, terms: impl Iterator<Item = u64>) -> u64 {
    let width = bound.next_power_of_two();
    let mut counter =
        (0..width.ilog2()).map(|place| if (width - bound) >> place & 1 == 1 { !0 } else { 0 }).collect_vec();
    terms.fold(0, |reached, term| {
        reached
            | counter
                .iter_mut()
                .fold(term, |carry, digit: &mut u64| std::mem::replace(digit, *digit ^ carry) & carry)
    })
}

fn walk(
    system: &TransitionSystem,
    circuit: &Circuit,
    start: Bits,
    kinds: &[&Vec<usize>],
    length: usize,
    rng: &mut Rng,
    meter: &Meter,
) -> Result<Path, Halt> {
    let (mut state, mut steps) = (start.clone(), Vec::new());
    while steps.len() < length && !kinds.is_empty() {
        let mut now = circuit.evaluator(&state);
        let next = (0..effort::DRAWS).find_map(|drawn| {
            let kind = kinds[rng.usize(..kinds.len())];
            let step = kind[rng.usize(..kind.len())];
            let action = &system.actions[step];
            let changes = now.holds(action.guard)
                && action
                    .effects
                    .iter()
                    .any(|effect| now.holds(effect.value) != state.contains(effect.bit.index()));
            changes.then(|| (drawn, step, action.apply(&state, |lit| now.holds(lit))))
        });
        meter.spend(3 * now.work() + next.as_ref().map_or(effort::DRAWS, |next| next.0 + 8))?;
        drop(now);
        let Some((_, step, next)) = next else { break };
        steps.push(step);
        state = next;
    }
    Ok(Path { start, steps })
}
