//! Plans as JSON, nested or flat.

use serde_json::{Map, Value, json};

use super::agents;
use super::runs::{Shape, sight, typed};
use crate::report::plan::{known, secret};
use crate::system::{Branch, Counterexample, Forcing, Secret, Stage, System, Watch};

pub fn plan(system: &System, tree: &Counterexample, claim: &Forcing, shape: Shape) -> Option<Value> {
    let writer = Writer { system, claim, secret: secret(system, claim)?, shape };
    let mut entry = json!({
        "agents": agents(&system.policy, &writer.secret.group),
        "formula": *writer.secret.text,
        "after": tree.actions_to(claim.node).into_iter().map(|step| system.action_name(step.action)).collect::<Value>(),
        "steps": claim.plan.steps(),
        "shortest": claim.is_shortest,
    });
    match shape {
        Shape::Nested => entry["tree"] = writer.stage(0),
        Shape::Flat => entry["nodes"] = (0..claim.plan.stages.len()).map(|at| writer.stage(at)).collect(),
    }
    Some(entry)
}

struct Writer<'a> {
    system: &'a System,
    claim: &'a Forcing,
    secret: &'a Secret,
    shape: Shape,
}

impl Writer<'_> {
    fn stage(&self, at: usize) -> Value {
        match &self.claim.plan.stages[at] {
            Stage::Knows(numeral) => {
                let (kind, value) = known(self.secret, *numeral);
                json!({ "knows": typed(self.system.vocabulary(), kind, value) })
            }
            Stage::Act(action, branches) => {
                let mut entry = json!({ "action": self.system.action_name(*action) });
                entry["branches"] = branches.iter().map(|branch| self.branch(branch)).collect();
                entry
            }
        }
    }

    fn branch(&self, Branch { refused, sights, next }: &Branch) -> Value {
        let seen = sights.iter().map(|&(local, shown)| {
            (
                self.system.local_name(local),
                shown.map(|value| sight(self.system, Watch::Local(local), value)).into(),
            )
        });
        let mut entry = json!({ "refused": refused, "sees": seen.collect::<Map<_, _>>() });
        entry["node"] = if self.shape == Shape::Flat { (*next).into() } else { self.stage(*next) };
        entry
    }
}
