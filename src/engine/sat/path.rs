//! Runs of a plant on explicit states.

use itertools::Itertools;

use super::starts::Starts;
use super::{Circuit, Lit, Plant};
use crate::budget::{Halt, Meter};
use crate::logic::{Bits, Rewriter};

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Path {
    pub start: Bits,
    /// Indices of actions.
    pub steps: Vec<usize>,
}

impl Plant {
    fn after(
        &self,
        circuit: &Circuit,
        state: &Bits,
        step: usize,
        meter: &Meter,
    ) -> Result<Option<Bits>, Halt> {
        let (action, mut now) = (&self.actions[step], circuit.evaluator(state));
        let next = now.holds(action.guard).then(|| action.apply(state, |lit| now.holds(lit)));
        meter.spend(4 + action.effects.len() + 3 * now.work()).map(|()| next)
    }

    pub fn states(&self, circuit: &Circuit, path: &Path, meter: &Meter) -> Result<Vec<Bits>, Halt> {
        let mut states = vec![path.start.clone()];
        for (index, &step) in path.steps.iter().enumerate() {
            states.push(
                self.after(circuit, &states[index], step, meter)?
                    .ok_or(Halt::Internal("a run that was found is not possible"))?,
            );
        }
        Ok(states)
    }

    /// A run to one of the goals that has no step to spare. Stretches are left out first, and then single steps.
    pub fn shortened(
        &self,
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
                for (_, &step) in path
                    .steps
                    .iter()
                    .enumerate()
                    .filter(|(index, _)| !(first..first + stretch).contains(index))
                {
                    kept.extend(
                        self.after(circuit, &state, step, meter)?.map(|next| state = next).map(|()| step),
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
        &self,
        circuit: &mut Circuit,
        path: Path,
        goals: &[Lit],
        meter: &Meter,
    ) -> Result<Path, Halt> {
        let units = self.init.iter().filter_map(|&lit| circuit.as_literal(lit)).map(|unit| unit.0);
        let mut chosen = path.start.clone();
        units.chain(self.ghosts.iter().map(|ghost| ghost.0)).for_each(|bit| chosen.remove(bit.index()));
        if chosen.is_clear() {
            return Ok(path);
        }
        let end = self.states(circuit, &path, meter)?.pop().unwrap_or_default();
        let mut needed =
            circuit.or(goals.iter().copied().filter(|&goal| circuit.holds(goal, &end)).collect_vec());
        for action in path.steps.iter().rev().map(|&step| &self.actions[step]) {
            let mut rewriter = Rewriter::in_place();
            let before = action.before(needed, circuit, &mut rewriter);
            meter.spend(3 * rewriter.work())?;
            needed = circuit.and([action.guard, before]);
        }
        let start = Starts::new(meter).find(self, circuit, &[needed], || false)?;
        Ok(Path { start: start.ok_or(Halt::Internal("a run has no initial state"))?, ..path })
    }
}
