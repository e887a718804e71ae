//! Makes a run that was found easier to read.

use itertools::Itertools;

use super::starts::Starts;
use crate::budget::{Halt, Meter};
use crate::logic::{Path, Rewriter, TransitionSystem};
use crate::proof::{Circuit, Lit};

/// A run to one of the goals that has no step to spare. Stretches are left out first, and then single steps.
pub fn shortened(
    system: &TransitionSystem,
    circuit: &Circuit,
    mut path: Path,
    goals: &[Lit],
    meter: &Meter,
) -> Result<Path, Halt> {
    let mut stretch = path.steps.len().div_ceil(2);
    while stretch > 0 {
        let length = path.steps.len();
        for first in (0..length).step_by(stretch).rev() {
            // The steps that needed these go with them.
            let (mut state, mut kept) = (path.start.clone(), Vec::new());
            for (_, &step) in
                path.steps.iter().enumerate().filter(|(index, _)| !(first..first + stretch).contains(index))
            {
                kept.extend(
                    system.after(circuit, &state, step, meter)?.map(|next| state = next).map(|()| step),
                );
            }
            let mut now = circuit.evaluator(&state);
            if goals.iter().any(|&goal| now.holds(goal)) {
                path.steps = kept;
            }
            meter.spend(3 * now.work())?;
        }
        stretch = if stretch > 1 || path.steps.len() == length { stretch / 2 } else { 1 };
    }
    Ok(path)
}

/// The same run from an initial state with as few true bits as will do.
pub fn plainest(
    system: &TransitionSystem,
    circuit: &mut Circuit,
    path: Path,
    goals: &[Lit],
    meter: &Meter,
) -> Result<Path, Halt> {
    let units = system.init.iter().filter_map(|&lit| circuit.as_literal(lit)).map(|unit| unit.0);
    let mut chosen = path.start.clone();
    units.chain(system.history.iter().map(|added| added.0)).for_each(|bit| chosen.remove(bit.index()));
    if chosen.is_clear() {
        return Ok(path);
    }
    let run = system.replay(circuit, &path, meter)?;
    let mut now = circuit.evaluator(run.end());
    let reached = goals.iter().copied().filter(move |&goal| now.holds(goal)).collect_vec();
    let mut needed = circuit.or(reached);
    for action in path.steps.iter().rev().map(|&step| &system.actions[step]) {
        let mut rewriter = Rewriter::in_place();
        let before = action.before(needed, circuit, &mut rewriter);
        meter.spend(3 * rewriter.work())?;
        needed = circuit.and([action.guard, before]);
    }
    let start = Starts::new(meter).find(system, circuit, &[needed], || false)?;
    Ok(Path { start: start.ok_or(Halt::Internal("a run has no initial state"))?, ..path })
}
