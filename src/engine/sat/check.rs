//! Checks an invariant from its definition. It uses no frame, no symmetry and nothing else of the search.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::{Circuit, Lit, Plant, Planted};
use crate::budget::{Halt, Meter};
use crate::logic::{Encoder, Rewriter};

/// How many of a guard's conjuncts are compared with a cube.
const DEMANDS: usize = 16;

/// Conjunctions that no reachable state satisfies. One exists only after it has been checked.
#[derive(Clone, Debug)]
pub struct Invariant {
    /// In groups that differ only by interchangeable objects.
    excluded: Vec<Vec<Vec<Lit>>>,
}

impl Invariant {
    /// That it holds at first, that each action keeps it, and that it excludes the goals.
    pub(super) fn checked(
        excluded: Vec<Vec<Vec<Lit>>>,
        plant: &Plant,
        circuit: &mut Circuit,
        goals: &[Lit],
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let invariant = Self { excluded };
        let cubes = invariant.excluded.iter().flatten().collect_vec();
        let refuse = |solver: &mut Encoder<Planted>, circuit: &Circuit, lits: &[Lit], why| {
            if !lits.contains(&Lit::FALSE) && solver.is_satisfiable(circuit, lits)? {
                Err(Halt::Internal(why))
            } else {
                Ok(())
            }
        };
        let mut initial = Encoder::new(meter);
        plant.init.iter().filter(|_| !cubes.is_empty()).try_for_each(|&lit| initial.assert(circuit, lit))?;
        let mut mentioning = vec![Vec::new(); plant.bit_count];
        for (index, cube) in cubes.iter().enumerate() {
            refuse(&mut initial, circuit, cube, "an invariant is false in an initial state")?;
            circuit
                .support(cube.iter().copied())
                .into_iter()
                .for_each(|bit| mentioning[bit.index()].push(index));
        }
        let mut inside = invariant.solver(plant, circuit, meter)?;
        for &goal in goals {
            refuse(
                &mut inside,
                circuit,
                &circuit.conjuncts([goal]),
                "an invariant does not imply the property",
            )?;
        }
        let pairs: FxHashSet<(Lit, Lit)> =
            cubes.iter().filter_map(|cube| cube.iter().copied().collect_tuple()).collect();
        // Most steps into a cube would have to start in another, which needs no solver to see.
        let clash = |(&a, &b): (&Lit, &Lit)| a == !b || pairs.contains(&(a.min(b), a.max(b)));
        for action in &plant.actions {
            let (mut rewriter, demands) = (Rewriter::in_place(), circuit.conjuncts([action.guard]));
            for &index in action.written().flat_map(|bit| &mentioning[bit.index()]).sorted_unstable().dedup()
            {
                meter.spend(cubes[index].len())?;
                let before = cubes[index].iter().map(|&lit| action.before(lit, circuit, &mut rewriter));
                let entering = [action.guard].into_iter().chain(before).collect_vec();
                let given = demands.iter().take(DEMANDS).chain(&entering[1..]).take(2 * DEMANDS);
                if !entering.contains(&Lit::FALSE)
                    && !entering[1..].iter().cartesian_product(given).any(clash)
                {
                    refuse(&mut inside, circuit, &entering, "an action breaks an invariant")?;
                }
            }
            meter.spend(1 + 2 * rewriter.work())?;
        }
        Ok(invariant)
    }

    /// A solver for the states that satisfy it.
    pub fn solver<'m>(
        &self,
        plant: &Plant,
        circuit: &Circuit,
        meter: &'m Meter,
    ) -> Result<Encoder<'m, Planted>, Halt> {
        let mut solver = Encoder::new(meter);
        plant.always.iter().try_for_each(|&lit| solver.assert(circuit, lit))?;
        self.excluded
            .iter()
            .flatten()
            .try_for_each(|cube| solver.require(circuit, cube.iter().map(|&lit| !lit)))?;
        Ok(solver)
    }

    pub fn conjuncts(&self, circuit: &mut Circuit) -> Vec<Lit> {
        self.excluded.iter().flatten().map(|cube| !circuit.and(cube.iter().copied())).collect()
    }

    /// One conjunction of each group, with the group's size.
    pub fn parts(&self) -> impl Iterator<Item = (&[Lit], usize)> {
        self.excluded.iter().map(|group| (group[0].as_slice(), group.len()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::{Budget, Limits};
    use crate::logic::{Effect, Transition, Var};

    #[test]
    fn each_of_the_three_duties_is_checked() {
        let mut circuit = Circuit::default();
        let [a, b, c] = [0, 1, 2].map(|bit| circuit.leaf(Var::new(bit)));
        let sets_b = Transition { guard: a, effects: vec![Effect { bit: Var::new(1), value: Lit::TRUE }] };
        let plant = Plant {
            bit_count: 3,
            init: vec![!a, !b],
            always: Vec::new(),
            actions: vec![sets_b],
            kinds: vec![0],
            ghosts: Vec::new(),
        };
        let meter = Budget::start(Limits::default()).meter();
        let passes = |cubes: &[Lit]| {
            Invariant::checked(
                vec![cubes.iter().map(|&lit| vec![lit]).collect()],
                &plant,
                &mut circuit,
                &[b],
                &meter,
            )
            .is_ok()
        };
        assert_eq!([&[a, b][..], &[a, b, c], &[b], &[a]].map(passes), [true, false, false, false]);
    }
}
