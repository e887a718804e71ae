//! What an agent thinks possible of a secret, after each step of a run.

use itertools::Itertools;

use super::knowledge::{self, LookAlike};
use super::setting::Setting;
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Bits, Replay};
use crate::model::{Case, Model, Symmetry};
use crate::proof::invariant;
use crate::proof::slice::WatchedSecret;
use crate::system::{Counterexample, Execution, Knowledge, Watch};

/// Values of a secret: 0 or 1 for a formula, and otherwise the numeral of its bits.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Possible {
    /// In order. The real one is among them.
    pub values: Vec<i64>,
    /// Whether the others are ruled out.
    pub is_all: bool,
}

/// For each state of the run to the claim, going by these watches. Empty if the secret is not about one state.
pub fn possibilities(
    model: &Model,
    symmetry: &Symmetry,
    watches: impl Iterator<Item = Watch>,
    (tree, claim): (&Counterexample, &Knowledge),
    meter: &Meter,
) -> Result<Vec<Possible>, Halt> {
    let case = Case { premise: true.into(), secret: Some(claim.formula), value: None };
    if case.formulas(&model.violation).is_none() {
        return Ok(Vec::new());
    }
    let mut setting = Setting::new(model, &[case], watches, symmetry, meter)?;
    let secret = setting.slice.claims[0].secret.clone().ok_or(Halt::Internal("a claim has no secret"))?;
    let (unmined, end) = (setting.slice.system.clone(), meter.steps() + effort::POSSIBLE_IN_ALL);
    let (start, steps) = (&tree.nodes[tree.run_to(claim.node)[0]].state.facts, tree.actions_to(claim.node));
    let mut all = Vec::new();
    for length in 0..=steps.len() {
        let run =
            setting.slice.replay(&Execution { start: start.clone(), steps: steps[..length].to_vec() })?;
        meter.check()?;
        let (mut others, allowed) =
            (Vec::new(), effort::POSSIBLE_AT_ONE_STEP.min(end.saturating_sub(meter.steps())));
        let is_all =
            meter.within(allowed, |meter| other_values(&run, &secret, &mut others, &mut setting, meter))?;
        let value = |state: &Bits| {
            let bits = secret.formulas.iter().map(|&bit| setting.slice.circuit.holds(bit, state));
            bits.enumerate().map(|(place, bit)| i64::from(bit) << place).sum()
        };
        let values = others.iter().chain([run.end()]).map(value).sorted().collect();
        all.push(Possible { values, is_all: is_all == Some(true) });
    }
    let lemmas = setting.lemmas.unwrap_or_default();
    invariant::confirm(&lemmas, &unmined, &mut setting.slice.circuit, &[], meter).map(|()| all)
}

/// Adds the end of a look-alike for each other value, and says whether there are no more.
fn other_values(
    run: &Replay,
    secret: &WatchedSecret,
    others: &mut Vec<Bits>,
    setting: &mut Setting,
    meter: &Meter,
) -> Result<bool, Halt> {
    if knowledge::plainly(run, secret, setting, meter)?.is_some() {
        return Ok(true);
    }
    knowledge::mine(setting, meter)?;
    while others.len() + 1 < effort::POSSIBLE_VALUES {
        if secret.formulas.len() == 1 && !others.is_empty() {
            return Ok(true);
        }
        match knowledge::look_alike(run, secret, others, setting, meter)? {
            LookAlike::Found(path) => {
                others.push(setting.slice.system.replay(&setting.slice.circuit, &path, meter)?.end().clone());
            }
            LookAlike::Excluded { cubes, system, goal } => {
                return invariant::confirm(&cubes, &system, &mut setting.slice.circuit, &[goal], meter)
                    .map(|()| true);
            }
        }
    }
    Ok(false)
}
