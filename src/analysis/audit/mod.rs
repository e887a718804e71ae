//! Finds everything that agents can infer but not read. Of interchangeable agents and facts, one is examined.

mod agenda;
mod examine;
mod finding;
mod groups;
mod inquest;
mod result;
mod scene;
mod since;

use std::sync::Arc;

pub use finding::{Concern, Finding, Kind};
pub use groups::Group;
pub use result::{AgentAudit, Audit};
pub use since::{Gain, How, Novelty, Regression, Shown, Since, Undecided, Wording};

use self::inquest::Inquest;
use self::scene::Scene;
use super::Warnings;
use crate::budget::Budget;
use crate::model::Refusal;
use crate::policy::{Object, Policy, Prelude, Query};
use crate::syntax::Diagnostic;

impl Audit {
    /// Audits the agents from the initial states of `query`, and now and then reports how things stand.
    pub fn run(
        policy: &Arc<Policy>,
        query: &Query,
        agents: &[Object],
        budget: &Budget,
        progress: &mut dyn FnMut(Audit),
    ) -> Result<Self, Diagnostic> {
        let scene = match Scene::new(policy, query, &budget.meter()) {
            Ok(scene) => scene,
            Err(Refusal::Halt(halt)) => {
                return Ok(Self { unfinished: agents.to_vec(), halt: Some(halt), ..Self::default() });
            }
            Err(Refusal::Input(error)) => return Err(error),
        };
        let warnings = Warnings::for_audit(&scene.model, &budget.meter());
        let mut inquests = [Inquest::new(&scene, agents)];
        let halt =
            inquest::pursue(&mut inquests, budget, &mut |inquests| progress(inquests[0].audit())).err();
        let halt = halt.or(policy.prelude.is_partial.then_some(Prelude::PARTIAL));
        Ok(Self { warnings, halt, ..inquests[0].audit() })
    }

    pub fn findings(&self) -> impl Iterator<Item = &Finding> {
        self.agents.iter().flat_map(|agent| &agent.findings)
    }
}
