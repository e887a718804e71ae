//! What becomes of an obligation: it is solved, or written out for another tool.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{Circuit, Lit};
use crate::budget::{Halt, Meter};
use crate::logic::{Encoder, Gate, Sliced};

pub trait Judge {
    /// The obligations that follow are about the states that satisfy these conjuncts.
    fn assume(&mut self, given: Vec<Lit>);

    /// No such state may satisfy all of `context` and `cube`. `fault` says what it means if one does.
    fn exclude(
        &mut self,
        circuit: &mut Circuit,
        context: &[Lit],
        cube: &[Lit],
        fault: &'static str,
    ) -> Result<(), Halt>;
}

/// A condition on the shape of a certificate, which takes no solver.
pub fn require(condition: bool, fault: &'static str) -> Result<(), Halt> {
    condition.then_some(()).ok_or(Halt::Internal(fault))
}

/// How many conjuncts are compared in pairs before the solver is asked.
const PAIRED: usize = 16;

pub struct Solving<'m> {
    meter: &'m Meter,
    given: Vec<Lit>,
    /// Made for the first obligation that needs it: the solver, and the pairs that `given` forbids.
    loaded: Option<(Encoder<'m, Sliced>, FxHashSet<[Lit; 2]>)>,
}

impl<'m> Solving<'m> {
    pub fn new(meter: &'m Meter) -> Self {
        Self { meter, given: Vec::new(), loaded: None }
    }

    fn load(&self, circuit: &Circuit) -> Result<(Encoder<'m, Sliced>, FxHashSet<[Lit; 2]>), Halt> {
        let mut solver = Encoder::new(self.meter);
        self.given.iter().try_for_each(|&lit| solver.assert(circuit, lit))?;
        let pairs = self.given.iter().filter_map(|&lit| match circuit.gate(lit) {
            Gate::And(inputs) if lit.is_negated() => inputs[..].try_into().ok(),
            _ => None,
        });
        Ok((solver, pairs.collect()))
    }
}

impl Judge for Solving<'_> {
    fn assume(&mut self, given: Vec<Lit>) {
        (self.given, self.loaded) = (given, None);
    }

    fn exclude(
        &mut self,
        circuit: &mut Circuit,
        context: &[Lit],
        cube: &[Lit],
        fault: &'static str,
    ) -> Result<(), Halt> {
        if cube.contains(&Lit::FALSE) {
            return Ok(());
        }
        let (solver, pairs) = match &mut self.loaded {
            Some(loaded) => loaded,
            None => self.loaded.insert(self.load(circuit)?),
        };
        // Most steps into a cube would have to start in another, which needs no solver to see.
        let clash = |(&a, &b): (&Lit, &Lit)| a == !b || pairs.contains(&[a.min(b), a.max(b)]);
        let others = context.iter().take(PAIRED).chain(cube.iter().take(PAIRED));
        let is_plain = cube.iter().cartesian_product(others).any(clash);
        require(is_plain || !solver.is_satisfiable(circuit, &[context, cube].concat())?, fault)
    }
}

/// For each set of assumptions, the ways in which an obligation under it would fail.
#[derive(Default)]
pub struct Recorder(Vec<(Vec<Lit>, Vec<Lit>)>);

impl Recorder {
    pub fn any(self, circuit: &mut Circuit) -> Lit {
        let failures = self.0.into_iter().map(|(given, ways)| {
            let some_way = circuit.or(ways);
            circuit.and(given.into_iter().chain([some_way]))
        });
        let failures = failures.collect_vec();
        circuit.or(failures)
    }
}

impl Judge for Recorder {
    fn assume(&mut self, given: Vec<Lit>) {
        self.0.push((given, Vec::new()));
    }

    fn exclude(
        &mut self,
        circuit: &mut Circuit,
        context: &[Lit],
        cube: &[Lit],
        _: &'static str,
    ) -> Result<(), Halt> {
        let (_, ways) = self.0.last_mut().ok_or(Halt::Internal("an obligation has no assumptions"))?;
        let context = circuit.and(context.iter().copied());
        ways.push(circuit.and(cube.iter().copied().chain([context])));
        Ok(())
    }
}
