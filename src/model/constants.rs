//! Finds the bits whose initial value is plain, and those that never leave it.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::{Reduced, Refusal};
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Circuit, Encoder, Evaluator, Lit, Rewriter, Var};
use crate::syntax::{Diagnostic, Kind};
use crate::system::{Leaf, System};

/// For each bit, its value if that is known.
pub type Known = Vec<Option<bool>>;

/// The values that unit propagation finds, and the conjuncts that remain, in `circuit`.
pub fn initial_values(
    system: &System,
    circuit: &mut Circuit<Reduced>,
    meter: &Meter,
) -> Result<(Known, Vec<Lit<Reduced>>), Refusal> {
    let mut values = vec![None; system.vocabulary().bit_count()];
    let mut copier = Rewriter::from(&system.circuit);
    let mut as_bit =
        |circuit: &mut Circuit<Reduced>, leaf: Leaf| leaf.bit().map_or(Lit::FALSE, |bit| circuit.leaf(bit));
    let mut rest: Vec<_> = system.initial().map(|lit| copier.apply(circuit, lit, &mut as_bit)).collect();
    rest = circuit.conjuncts(rest);
    for _ in 0..effort::PROPAGATION_WAVES {
        meter.check()?;
        let units: Vec<_> = rest.iter().filter_map(|&lit| circuit.as_literal(lit)).collect();
        if units.is_empty() {
            break;
        }
        // Of two contrary units the later wins, and the earlier becomes `false` below.
        units.into_iter().for_each(|(bit, value)| values[bit.index()] = Some(value));
        let mut rewriter = Rewriter::in_place();
        rest = rest.into_iter().map(|lit| rewriter.assign(circuit, lit, |bit| values[bit.index()])).collect();
        rest = circuit.conjuncts(rest);
    }
    let mut solver = Encoder::new(meter);
    rest.iter().try_for_each(|&lit| solver.assert(circuit, lit))?;
    if solver.is_satisfiable(circuit, &[])? {
        Ok((values, rest))
    } else {
        Err(Refusal::Input(blame(system, meter)?))
    }
}

fn blame(system: &System, meter: &Meter) -> Result<Diagnostic, Halt> {
    let statements: Vec<_> = system.init.iter().map(|statement| statement.1).collect();
    let core = Encoder::new(meter)
        .minimal_conflict(&system.circuit, &system.givens(), &statements)?
        .unwrap_or_default();
    let mut blamed: Vec<_> =
        core.iter().filter_map(|lit| statements.iter().position(|other| other == lit)).collect();
    blamed.sort_unstable();
    let last = blamed.pop().ok_or(Halt::Internal("no statement to blame for an empty initial set"))?;
    let message = if last + 1 == statements.len() {
        format!("no initial state satisfies the condition of `{}`", system.query.name)
    } else {
        "no initial state satisfies this `init`".to_owned()
    };
    let lines: Vec<_> =
        blamed.iter().map(|&index| system.policy.line_at(system.init[index].0).to_string()).collect();
    let help = match lines.len() {
        0 => {
            "it contradicts itself, the range of a variable, or a table of facts that never change".to_owned()
        }
        1 => format!("it contradicts the `init` on line {}", lines[0]),
        _ => format!("it contradicts the `init` statements on lines {}", lines.join(", ")),
    };
    Ok(Diagnostic::new(Kind::NoInitialState, system.init[last].0, message).help(help))
}

/// The initial values that survive: all are assumed to, until an action that may be allowed may overwrite one.
pub fn never_changed(system: &System, initially: &[Option<bool>], meter: &Meter) -> Result<Known, Halt> {
    let mut values = initially.to_vec();
    // Actions by the formulas that they wait on, since very many may share a very wide guard.
    let mut readers: IndexMap<Vec<_>, Vec<usize>, FxBuildHasher> = IndexMap::default();
    let mut waiting: FxHashMap<Var, Vec<usize>> = FxHashMap::default();
    let mut wave: Vec<_> = system.relevant_actions().map(|id| id.0).collect();
    let mut first_wave = true;
    while !wave.is_empty() {
        let mut now = Evaluator::new(&system.circuit, |leaf: Leaf| values[leaf.bit()?.index()]);
        let mut changed = Vec::new();
        for index in wave.drain(..) {
            meter.tick()?;
            let transition = &system.actions[index].transition;
            let blocked = now.value(transition.guard) == Some(false);
            let overwritten = transition.effects.iter().filter(|effect| {
                !blocked
                    && values[effect.bit.index()].is_some_and(|value| now.value(effect.value) != Some(value))
            });
            changed.extend(overwritten.map(|effect| effect.bit));
            // An open guard stays open, but what an effect writes can still change.
            let undecided: Vec<_> =
                transition.formulas().skip(usize::from(!blocked)).filter(|_| first_wave).collect();
            if !undecided.is_empty() {
                readers.entry(undecided).or_default().push(index);
            }
        }
        for (group, formulas) in readers.keys().enumerate().filter(|_| first_wave) {
            let support = system.circuit.support(formulas.iter().copied());
            meter.spend(support.len())?;
            support
                .into_iter()
                .filter_map(Leaf::bit)
                .for_each(|bit| waiting.entry(bit).or_default().push(group));
        }
        first_wave = false;
        changed.iter().for_each(|bit| values[bit.index()] = None);
        let woken = changed.iter().filter_map(|bit| waiting.remove(bit)).flatten().unique();
        wave.extend(woken.flat_map(|group| &readers[group]));
    }
    Ok(values)
}
