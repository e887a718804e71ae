//! Exact answers about one concrete state, for the simulator.

use std::sync::Arc;

use crate::budget::{Halt, Meter};
use crate::engine::{Checker, explore};
use crate::logic::{Bits, Rewriter, Solver, Var};
use crate::model::{Model, Refusal};
use crate::policy::{Policy, Query};
use crate::refine::{Abstraction, Engine, Problem, Visible};
use crate::system::{ActionId, System};

fn end_of_run(
    model: &Model,
    abstraction: &Abstraction,
    start: &Bits,
    actions: &[ActionId],
) -> Result<Bits, Halt> {
    let state =
        model.system.run(start.clone(), actions).ok_or(Halt::Internal("a simulated run is not possible"))?;
    Ok(abstraction.abstract_state(&model.encode(&state)))
}

/// Whether the query's property is true at the end of a run.
pub fn evaluate(
    policy: &Arc<Policy>,
    query: &Query,
    start: &Bits,
    actions: &[ActionId],
    meter: &Meter,
) -> Result<bool, Refusal> {
    let problem = Problem::new(policy, query, Engine::Direct, meter)?;
    let abstraction = Abstraction::new(&problem.model, &problem.first_step(&[]).visible, meter)?;
    let state = end_of_run(&problem.model, &abstraction, start, actions)?;
    Ok(explore(&abstraction.machine, problem.vocabulary(), meter, |space| {
        let violating = Checker::default().set(space, problem.model.property.violation())?;
        Ok(!space.contains(&violating, &state))
    })?)
}

/// What the model's agents together know at the end of a run, beyond what is true in every reachable state.
pub fn known_facts(
    model: &Model,
    start: &Bits,
    actions: &[ActionId],
    meter: &Meter,
) -> Result<Vec<(Var, bool)>, Halt> {
    let abstraction = Abstraction::new(model, &Visible::everything(model), meter)?;
    let state = end_of_run(model, &abstraction, start, actions)?;
    explore(&abstraction.machine, model.vocabulary(), meter, |space| {
        let look_alikes = space.look_alikes(&model.system.agents.as_slice().into(), &state)?;
        let mut known = Vec::new();
        for &fact in &abstraction.machine.facts {
            space.meter.check()?;
            let value = state.contains(fact.index());
            if !space.allows(&look_alikes, fact, !value) && space.allows(&space.reachable, fact, !value) {
                known.push((fact, value));
            }
        }
        Ok(known)
    })
}

/// The facts of some initial states, at most `limit`.
pub fn initial_states(system: &System, limit: usize, meter: &Meter) -> Result<Vec<Bits>, Halt> {
    let mut solver = Solver::new(meter);
    let mut copier = Rewriter::from(&system.circuit);
    for &(_, lit) in &system.init {
        let lit = copier.copy(&mut solver.circuit, lit);
        solver.require(&[lit]);
    }
    let facts: Vec<_> = system.vocabulary().facts().map(|fact| solver.circuit.var(fact)).collect();
    let mut states = Vec::new();
    while states.len() < limit && solver.is_satisfiable(&[])? {
        let mut state = Bits::with_capacity(facts.len());
        state.extend((0..facts.len()).filter(|&fact| solver.value(facts[fact])));
        let another: Vec<_> =
            facts.iter().enumerate().map(|(index, fact)| fact.is(!state.contains(index))).collect();
        solver.require(&another);
        states.push(state);
    }
    Ok(states)
}
