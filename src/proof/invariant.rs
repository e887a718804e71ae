//! Induction: what is true at first and kept by every action is true in every reachable state.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::judge::{Judge, Solving, require};
use super::slice::Slice;
use super::{Circuit, Lit};
use crate::budget::{Halt, Meter};
use crate::logic::{Cube, Rewriter, TransitionSystem, Var};

/// Cubes that no reachable state is said to satisfy, in a circuit of their own.
#[derive(Clone, Debug, Default)]
pub struct Invariant {
    pub circuit: Circuit,
    pub excluded: Vec<Cube>,
}

impl Invariant {
    pub fn new<'a>(source: &Circuit, excluded: impl IntoIterator<Item = &'a Cube>) -> Self {
        let mut circuit = Circuit::default();
        Self { excluded: copied(source, excluded, &mut circuit), circuit }
    }

    /// From cubes that give bits their values.
    pub fn of_bits(excluded: &[Vec<(Var, bool)>]) -> Self {
        let mut circuit = Circuit::default();
        let cube = |bits: &Vec<_>| bits.iter().map(|&(bit, value)| circuit.leaf(bit).is(value)).collect();
        Self { excluded: excluded.iter().map(cube).collect(), circuit }
    }

    /// The cubes in the slice's circuit. A bit outside the slice stands still there, so they may mention none.
    /// Guards and goals may, since induction assumes nothing of such a bit but its domain.
    pub(super) fn on(&self, slice: &mut Slice) -> Result<Vec<Cube>, Halt> {
        let cubes = copied(&self.circuit, &self.excluded, &mut slice.circuit);
        require(
            slice.keeps(cubes.iter().flatten().copied()),
            "an invariant mentions a bit outside the slice",
        )?;
        Ok(cubes)
    }
}

fn copied<'a>(source: &Circuit, cubes: impl IntoIterator<Item = &'a Cube>, into: &mut Circuit) -> Vec<Cube> {
    let mut copier = Rewriter::from(source);
    cubes.into_iter().map(|cube| cube.iter().map(|&lit| copier.copy(into, lit)).collect()).collect()
}

/// The invariant as conjuncts.
pub fn conjuncts<'a>(cubes: impl IntoIterator<Item = &'a Cube>, circuit: &mut Circuit) -> Vec<Lit> {
    cubes.into_iter().map(|cube| !circuit.and(cube.iter().copied())).collect()
}

/// That no initial state is in a cube, that no step enters one, and that the goals lie within them.
pub(super) fn check(
    cubes: &[Cube],
    system: &TransitionSystem,
    circuit: &mut Circuit,
    goals: &[Lit],
    judge: &mut dyn Judge,
    meter: &Meter,
) -> Result<(), Halt> {
    judge.assume(system.init.clone());
    let mut mentioning: FxHashMap<_, Vec<_>> = FxHashMap::default();
    for (index, cube) in cubes.iter().enumerate() {
        judge.exclude(circuit, &[], cube, "an invariant is false in an initial state")?;
        let support = circuit.support(cube.iter().copied());
        meter.spend(support.len())?;
        support.into_iter().for_each(|bit| mentioning.entry(bit).or_default().push(index));
    }
    judge.assume([system.always.clone(), conjuncts(cubes, circuit)].concat());
    for &goal in goals {
        let goal = circuit.conjuncts([goal]);
        judge.exclude(circuit, &[], &goal, "an invariant does not imply the property")?;
    }
    let mut before = Vec::new();
    for action in &system.actions {
        // It cannot enter a cube of which it writes no bit.
        let touched = action.written().filter_map(|bit| mentioning.get(&bit)).flatten();
        let (mut rewriter, guard) = (Rewriter::in_place(), circuit.conjuncts([action.guard]));
        for cube in touched.sorted_unstable().dedup().map(|&index| &cubes[index]) {
            meter.spend(cube.len())?;
            before.clear();
            before.extend(cube.iter().map(|&lit| match circuit.as_literal(lit) {
                Some((bit, sign)) => action.writes(bit).map_or(lit, |value| value.is(sign)),
                None => action.before(lit, circuit, &mut rewriter),
            }));
            judge.exclude(circuit, &guard, &before, "an action breaks an invariant")?;
        }
        meter.spend(1 + 2 * rewriter.work())?;
    }
    Ok(())
}

/// The same check on a system that the caller answers for. It backs statements that are no verdict.
pub fn confirm(
    cubes: &[Cube],
    system: &TransitionSystem,
    circuit: &mut Circuit,
    goals: &[Lit],
    meter: &Meter,
) -> Result<(), Halt> {
    check(cubes, system, circuit, goals, &mut Solving::new(meter), meter)
}
