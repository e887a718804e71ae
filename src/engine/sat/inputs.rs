//! Reachability where actions and goals have inputs.

use super::pdr::Pdr;
use super::tools::{Lemmas, Reach, Tools};
use crate::budget::{Halt, Meter};
use crate::logic::{Cube, TransitionSystem, Var};
use crate::proof::{Circuit, Lit};

pub enum Steered {
    Never(Lemmas),
    /// A shortest run. `inputs` has a cube for each step, and a last one for the goal.
    By {
        steps: Vec<usize>,
        goal: usize,
        inputs: Vec<Cube>,
    },
    /// Not with fewer steps than were allowed.
    NotSoon,
}

pub fn reach_with_inputs(
    system: TransitionSystem,
    is_input: fn(Var) -> bool,
    circuit: &mut Circuit,
    goals: &[Lit],
    deepest: usize,
    meter: &Meter,
) -> Result<Steered, Halt> {
    let mut tools = Tools { is_input, ..Tools::new(system, circuit, Vec::new(), meter) };
    // A cube must be of bits alone, since a formula in it might mention an input.
    tools.cutter.given = 0;
    let mut pdr = Pdr::new(&tools);
    Ok(match pdr.advance(u64::MAX, deepest, &mut tools, circuit, goals)? {
        Some(Reach::By(path)) => {
            Steered::By { steps: path.steps, goal: pdr.choices.0, inputs: pdr.choices.1 }
        }
        Some(Reach::Never(lemmas)) => Steered::Never(lemmas),
        None => Steered::NotSoon,
    })
}
