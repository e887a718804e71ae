//! What an agent thinks possible of a secret, after each step of a run.

use itertools::Itertools;

use super::guess::Sample;
use super::setting::{Secret, Setting};
use crate::budget::{Halt, Meter, effort};
use crate::engine::sat::{Path, Reach};
use crate::logic::Bits;
use crate::model::{Case, Symmetry};
use crate::refine::{Problem, Prop, Visible};
use crate::system::{Counterexample, Knowledge, Watch};

/// Values of a secret: 0 or 1 for a formula, and otherwise the numeral of its bits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Possible {
    /// In order. The real one is among them.
    pub values: Vec<i64>,
    /// Whether the others are ruled out.
    pub is_all: bool,
}

/// For each state of the run to the claim, going by the visible watches. Empty if the secret is not about one state.
pub fn possibilities(
    problem: &Problem,
    visible: &Visible,
    tree: &Counterexample,
    claim: &Knowledge,
    meter: &Meter,
) -> Result<Vec<Possible>, Halt> {
    let symmetry =
        problem.cases.as_ref().map_or(Symmetry { classes: Vec::new() }, |cases| cases.loose.clone());
    let case = Case { premise: true.into(), secret: Some(claim.formula), value: None };
    let mut setting = Setting::new(
        problem,
        &[case],
        // Whoever sees a value also sees that it is shown.
        &|watch| {
            [Some(watch), watch.local().map(|local| Watch::Local(local.pair.copy()))]
                .into_iter()
                .flatten()
                .any(|watch| visible.shows(Prop::Watch(watch)))
        },
        !symmetry.classes.is_empty(),
        meter,
    )?;
    let Some(secret) = setting.aims[0].secret.clone() else { return Ok(Vec::new()) };
    let (run, limit) = (tree.run_to(claim.node), meter.steps() + effort::POSSIBLE_IN_ALL);
    let mut path = Path { start: problem.model.encode(&tree.nodes[run[0]].state), steps: Vec::new() };
    let mut all: Vec<Possible> = Vec::new();
    for node in run {
        if let Some((_, attempt)) = tree.parent(node) {
            // A step that the plant lacks touches neither the secret nor the watches.
            path.steps.extend(
                setting.members.iter().position(|members| members.iter().any(|member| member.0 == attempt)),
            );
        }
        let sample = Sample {
            states: setting.plant.states(&setting.circuit, &path, meter)?,
            path: &path,
            secret: &secret,
        };
        let mut others = Vec::new();
        let steps = effort::POSSIBLE_AT_ONE_STEP.min(limit.saturating_sub(meter.steps()));
        let is_all =
            meter.within(steps, |meter| setting.other_values(&sample, &symmetry, &mut others, meter))?;
        let ends = others.iter().chain(sample.states.last());
        all.push(Possible {
            values: ends.map(|state| setting.value(&secret, state)).sorted().collect(),
            is_all: is_all == Some(true),
        });
    }
    Ok(all)
}

impl Setting<'_> {
    fn value(&self, secret: &Secret, state: &Bits) -> i64 {
        secret
            .formulas
            .iter()
            .enumerate()
            .map(|(place, &bit)| i64::from(self.circuit.holds(bit, state)) << place)
            .sum()
    }

    /// Adds the end of a look-alike for each other value, and says whether there are no more.
    fn other_values(
        &mut self,
        sample: &Sample,
        symmetry: &Symmetry,
        others: &mut Vec<Bits>,
        meter: &Meter,
    ) -> Result<bool, Halt> {
        if self.plainly_known(sample, meter)?.is_some() {
            return Ok(true);
        }
        self.mine(symmetry, meter)?;
        while others.len() + 1 < effort::POSSIBLE_VALUES {
            if sample.secret.formulas.len() == 1 && !others.is_empty() {
                return Ok(true);
            }
            match self.look_alike(sample, &sample.secret.watches, others, symmetry, meter)? {
                Reach::By(path) => others.extend(self.plant.states(&self.circuit, &path, meter)?.pop()),
                Reach::Never(_) => return Ok(true),
            }
        }
        Ok(false)
    }
}
