//! The search for runs and invariants on random transition systems, against a list of their states.

use fastrand::Rng;
use indexmap::IndexSet;
use itertools::Itertools;

use super::{meter, seeds};
use crate::engine::sat::{Prover, Reach, Steered, reach_with_inputs};
use crate::logic::{Bits, Cube, Effect, Transition, TransitionSystem, Var};
use crate::proof::{Circuit, Lit, invariant};

const BITS: usize = 9;

fn cube(size: usize, circuit: &mut Circuit, rng: &mut Rng) -> Lit {
    let bits = rng.choose_multiple(0..BITS, size).into_iter();
    let literals = bits.map(|bit| circuit.leaf(Var::new(bit)).is(rng.usize(..3) > 0)).collect_vec();
    circuit.and(literals)
}

fn system(circuit: &mut Circuit, rng: &mut Rng) -> TransitionSystem {
    let action = |_| {
        let written = [rng.usize(..BITS), rng.usize(..BITS)].into_iter().sorted().dedup();
        let effect = |bit| Effect { bit: Var::new(bit), value: cube(rng.usize(..3), circuit, rng) };
        Transition { effects: written.map(effect).collect(), guard: cube(rng.usize(..3), circuit, rng) }
    };
    let actions = (0..10).map(action).collect_vec();
    let init = (0..BITS).map(|bit| !circuit.leaf(Var::new(bit))).collect();
    TransitionSystem { bit_count: BITS, init, kinds: vec![0; actions.len()], actions, ..Default::default() }
}

fn states(system: &TransitionSystem, circuit: &Circuit) -> IndexSet<Bits> {
    let (mut states, mut done) = (IndexSet::from([Bits::with_capacity(BITS)]), 0);
    while let Some(state) = states.get_index(done).cloned() {
        let after = |step| system.after(circuit, &state, step, &meter()).unwrap();
        states.extend((0..system.actions.len()).filter_map(after));
        done += 1;
    }
    states
}

#[test]
fn lemmas_are_inductive_as_they_stand() {
    let mut verdicts = [0, 0];
    for seed in seeds(300) {
        let (mut rng, mut circuit, meter) = (Rng::with_seed(seed), Circuit::default(), meter());
        let system = system(&mut circuit, &mut rng);
        let goal = cube(4, &mut circuit, &mut rng);
        let is_reached = states(&system, &circuit).iter().any(|state| circuit.holds(goal, state));
        match Prover::new(system.clone(), &circuit, Vec::new(), &meter).reach(&mut circuit, &[goal]).unwrap()
        {
            Reach::By(path) => {
                assert!(circuit.holds(goal, system.replay(&circuit, &path, &meter).unwrap().end()))
            }
            Reach::Never(lemmas) => {
                let cubes = lemmas.cubes().cloned().collect_vec();
                assert_eq!(
                    invariant::confirm(&cubes, &system, &mut circuit, &[goal], &meter),
                    Ok(()),
                    "{seed}"
                );
                assert!(!is_reached, "{seed}");
            }
        }
        verdicts[usize::from(is_reached)] += 1;
    }
    assert!(verdicts[0] * 10 > verdicts[1] && verdicts[1] * 10 > verdicts[0], "{verdicts:?}");
}

/// The last two bits are inputs, which no action writes.
#[test]
fn inputs_are_chosen_anew_at_each_step() {
    let is_input = |bit: Var| bit.index() >= BITS - 2;
    let with = |state: &Bits, inputs: usize| -> Bits {
        let mut state = state.clone();
        (0..2).for_each(|bit| state.set(BITS - 2 + bit, inputs >> bit & 1 == 1));
        state
    };
    let mut verdicts = [0, 0];
    for seed in seeds(300) {
        let (mut rng, mut circuit, meter) = (Rng::with_seed(seed), Circuit::default(), meter());
        let mut system = system(&mut circuit, &mut rng);
        system.actions.iter_mut().for_each(|action| action.effects.retain(|effect| !is_input(effect.bit)));
        system.init.truncate(BITS - 2);
        let goal = cube(5, &mut circuit, &mut rng);
        let (mut layer, mut seen, mut shortest) = (vec![Bits::with_capacity(BITS)], IndexSet::new(), None);
        for length in 0.. {
            let all = layer.iter().cartesian_product(0..4).map(|(state, inputs)| with(state, inputs));
            let all = all.filter(|state| seen.insert(state.clone())).collect_vec();
            shortest = all.iter().any(|state| circuit.holds(goal, state)).then_some(length);
            if shortest.is_some() || all.is_empty() {
                break;
            }
            let steps = all.iter().cartesian_product(0..system.actions.len());
            layer = steps
                .filter_map(|(state, step)| system.after(&circuit, state, step, &meter).unwrap())
                .collect();
        }
        match reach_with_inputs(system.clone(), is_input, &mut circuit, &[goal], usize::MAX, &meter).unwrap()
        {
            Steered::By { steps, inputs, .. } => {
                let chosen = |state: &Bits, cube: &[Lit]| {
                    let fits = |state: &Bits| cube.iter().all(|&lit| circuit.holds(lit, state));
                    (0..4).map(|inputs| with(state, inputs)).find(fits).unwrap()
                };
                let after = |state, (&step, cube): (&usize, &Cube)| {
                    system.after(&circuit, &chosen(&state, cube), step, &meter).unwrap().unwrap()
                };
                let end = steps.iter().zip(&inputs).fold(Bits::with_capacity(BITS), after);
                assert!(circuit.holds(goal, &chosen(&end, &inputs[steps.len()])), "{seed}");
                assert_eq!(shortest, Some(steps.len()), "{seed}");
            }
            Steered::Never(lemmas) => {
                let cubes = lemmas.cubes().cloned().collect_vec();
                assert_eq!(
                    invariant::confirm(&cubes, &system, &mut circuit, &[goal], &meter),
                    Ok(()),
                    "{seed}"
                );
                assert_eq!(shortest, None, "{seed}");
            }
            Steered::NotSoon => panic!("{seed}: no limit was set"),
        }
        verdicts[usize::from(shortest.is_some())] += 1;
    }
    assert!(verdicts[0] * 10 > verdicts[1] && verdicts[1] * 10 > verdicts[0], "{verdicts:?}");
}
