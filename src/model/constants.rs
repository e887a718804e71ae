//! Finds the facts whose initial value is plain, and those that never leave it.

use rustc_hash::FxHashMap;

use super::Refusal;
use crate::budget::{Halt, Meter};
use crate::logic::{Circuit, Evaluator, Lit, Rewriter, Solver, Var};
use crate::syntax::{Diagnostic, Kind};
use crate::system::System;

/// Each wave rewrites every conjunct, so a long chain of implications is left to the solvers.
const WAVES: usize = 32;

/// The values that unit propagation finds, and the conjuncts that remain, in `circuit`.
pub fn initial_values(
    system: &System,
    circuit: &mut Circuit,
    meter: &Meter,
) -> Result<(Vec<Option<bool>>, Vec<Lit>), Refusal> {
    let mut values = vec![None; system.vocabulary().fact_count()];
    let mut copier = Rewriter::from(&system.circuit);
    let mut rest: Vec<_> = system.init.iter().map(|&(_, lit)| copier.copy(circuit, lit)).collect();
    rest = circuit.conjuncts(rest);
    for _ in 0..WAVES {
        meter.check()?;
        let units: Vec<_> = rest.iter().filter_map(|&lit| circuit.as_literal(lit)).collect();
        if units.is_empty() {
            break;
        }
        // Of two contrary units the later wins, and the earlier becomes `false` below.
        units.into_iter().for_each(|(fact, value)| values[fact.index()] = Some(value));
        let mut rewriter = Rewriter::in_place();
        rest =
            rest.into_iter().map(|lit| rewriter.assign(circuit, lit, |fact| values[fact.index()])).collect();
        rest = circuit.conjuncts(rest);
    }
    let mut solver = Solver::new(meter);
    let mut copier = Rewriter::from(circuit);
    for &lit in &rest {
        let lit = copier.copy(&mut solver.circuit, lit);
        solver.require(&[lit]);
    }
    if solver.is_satisfiable(&[])? { Ok((values, rest)) } else { Err(Refusal::Input(blame(system, meter)?)) }
}

fn blame(system: &System, meter: &Meter) -> Result<Diagnostic, Halt> {
    let mut solver = Solver::new(meter);
    solver.reserve(system.vocabulary().fact_count());
    let mut copier = Rewriter::from(&system.circuit);
    let switches: Vec<_> = system.init.iter().map(|_| solver.fresh()).collect();
    for (&switch, &(_, lit)) in switches.iter().zip(&system.init) {
        let lit = copier.copy(&mut solver.circuit, lit);
        solver.require(&[!switch, lit]);
    }
    let core = solver.minimal_conflict(&[], &switches)?.unwrap_or_default();
    let mut blamed: Vec<_> = (0..switches.len()).filter(|&index| core.contains(&switches[index])).collect();
    let last = blamed.pop().ok_or(Halt::Internal("no statement to blame for an empty initial set"))?;
    let message = if last + 1 == switches.len() {
        format!("no initial state satisfies the condition of `{}`", system.query.name)
    } else {
        "no initial state satisfies this `init`".to_owned()
    };
    let lines: Vec<_> = blamed
        .iter()
        .map(|&index| system.policy.source.position(system.init[index].0.start).0.to_string())
        .collect();
    let help = match lines.len() {
        0 => "it contradicts itself or a table of facts that never change".to_owned(),
        1 => format!("it contradicts the `init` on line {}", lines[0]),
        _ => format!("it contradicts the `init` statements on lines {}", lines.join(", ")),
    };
    Ok(Diagnostic::new(Kind::NoInitialState, system.init[last].0, message).help(help))
}

/// The initial values that survive: all are assumed to, until an action that may be allowed overwrites one.
pub fn never_changed(
    system: &System,
    initially: &[Option<bool>],
    meter: &Meter,
) -> Result<Vec<Option<bool>>, Halt> {
    let mut values = initially.to_vec();
    let mut waiting: FxHashMap<Var, Vec<usize>> = FxHashMap::default();
    let mut wave: Vec<_> = (0..system.actions.len()).collect();
    let mut first_wave = true;
    while !wave.is_empty() {
        let mut guards = Evaluator::new(&system.circuit, |fact| values[fact.index()]);
        let mut changed: Vec<(Var, bool)> = Vec::new();
        for index in wave.drain(..) {
            if meter.tick() {
                meter.check()?;
            }
            let action = &system.actions[index];
            if guards.value(action.guard) != Some(false) {
                changed.extend(
                    action.effects.iter().filter(|&&(fact, value)| values[fact.index()] == Some(!value)),
                );
            } else if first_wave {
                system
                    .circuit
                    .support([action.guard])
                    .into_iter()
                    .for_each(|fact| waiting.entry(fact).or_default().push(index));
            }
        }
        first_wave = false;
        for (fact, _) in changed {
            values[fact.index()] = None;
            wave.extend(waiting.remove(&fact).unwrap_or_default());
        }
        wave.sort_unstable();
        wave.dedup();
    }
    Ok(values)
}
