//! A query's run together with what is said beside its verdict.

use std::sync::Arc;

use super::Stronger;
use crate::budget::Meter;
use crate::policy::{Policy, Query};
use crate::refine::{Approach, Run, Verdict};
use crate::syntax::Diagnostic;

#[derive(Clone, Debug)]
pub struct Checked {
    pub run: Run,
    /// Only for a secret that is kept from the default observer.
    pub stronger: Option<Stronger>,
}

impl Checked {
    pub fn new(
        policy: &Arc<Policy>,
        query: &Query,
        approach: &Approach,
        meter: &Meter,
    ) -> Result<Self, Diagnostic> {
        let mut checked = Self { run: Run::check(policy, query, approach, meter)?, stronger: None };
        checked.try_stronger(policy, meter);
        Ok(checked)
    }

    pub fn try_stronger(&mut self, policy: &Arc<Policy>, meter: &Meter) {
        let due = self.run.verdict() == Verdict::Holds && Stronger::is_due(policy, &self.run.query);
        self.stronger = due.then(|| Stronger::find(policy, &self.run.query, meter));
    }
}
