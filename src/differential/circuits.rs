//! The search for runs and invariants on random transition systems, against a list of their states.

use fastrand::Rng;
use indexmap::IndexSet;
use itertools::Itertools;

use super::{meter, seeds};
use crate::engine::sat::{Prover, Reach};
use crate::logic::{Bits, Effect, Transition, TransitionSystem, Var};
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
