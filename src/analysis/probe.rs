//! Exact answers about one concrete run, for the simulator.

use std::sync::Arc;

use crate::budget::{Halt, Meter};
use crate::engine::{AbstractTree, survey};
use crate::logic::{Bits, Circuit, Encoder, Var};
use crate::model::{Model, Refusal};
use crate::policy::{Fact, Policy, Query};
use crate::refine::{Abstraction, Engine, Problem, Step, Visible};
use crate::system::{Attempt, Execution, Script, System};

fn image(
    model: &Model,
    abstraction: &Abstraction,
    start: &Bits,
    steps: &[Attempt],
) -> Result<AbstractTree, Halt> {
    let mut script = Script::new();
    // A refusal matters only to a question about knowledge.
    let steps = steps.iter().copied().filter(|step| !step.refused || model.system.observer().remembers());
    script.add_run(&Execution { start: start.clone(), steps: steps.collect() });
    Ok(abstraction.image(model, &script.replay(&model.system)?))
}

/// Whether the query's property is true at the end of a run. Anybody may have acted, so the query has no `by`.
pub fn evaluate(
    policy: &Arc<Policy>,
    query: &Query,
    start: &Bits,
    steps: &[Attempt],
    meter: &Meter,
) -> Result<bool, Refusal> {
    let problem = Problem::new(policy, query, Engine::Direct, meter)?;
    let abstraction = Abstraction::new(&problem.model, &Step::first(&problem, &[]).visible, meter)?;
    let (run, machine) = (image(&problem.model, &abstraction, start, steps)?, &abstraction.machine);
    Ok(!survey(machine, problem.vocabulary(), meter, |survey| survey.holds(&run, machine.violation.root()))?)
}

/// The facts whose value the model's agents together know at the end of a run, beyond those that never vary.
pub fn known_facts(model: &Model, start: &Bits, steps: &[Attempt], meter: &Meter) -> Result<Vec<Fact>, Halt> {
    let abstraction = Abstraction::new(model, &Visible::everything(model), meter)?;
    let (run, group) = (image(model, &abstraction, start, steps)?, model.system.agents.as_slice().into());
    survey(&abstraction.machine, model.vocabulary(), meter, |survey| survey.known(&group, &run))
}

/// The facts of some initial states, at most `limit`.
pub fn initial_states(system: &System, limit: usize, meter: &Meter) -> Result<Vec<Bits>, Halt> {
    let (mut circuit, mut solver, mut copy) = (Circuit::default(), Encoder::new(meter), system.copier());
    for lit in system.initial() {
        let lit = copy(&mut circuit, lit);
        solver.assert(&circuit, lit)?;
    }
    let bits: Vec<_> = (0..system.vocabulary().bit_count()).map(|bit| circuit.leaf(Var::new(bit))).collect();
    let mut states = Vec::new();
    while states.len() < limit && solver.is_satisfiable(&circuit, &[])? {
        let mut state = Bits::with_capacity(bits.len());
        state.extend((0..bits.len()).filter(|&bit| solver.value(&circuit, bits[bit])));
        solver
            .require(&circuit, bits.iter().enumerate().map(|(index, bit)| bit.is(!state.contains(index))))?;
        states.push(state);
    }
    Ok(states)
}
