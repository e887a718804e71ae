//! The verdicts of all queries, worked out in the background while the analyst chooses among them.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::policy::{Observer, Policy, Query};
use crate::refine::{Approach, Run, Verdict};
use crate::tui::shell::job::{Env, Job};

/// In steps. Every query gets the first allowance before any gets the second, so a hard one holds up no other.
const ALLOWANCES: [u64; 2] = [1 << 22, 1 << 28];

#[derive(Default)]
pub struct Overview {
    verdicts: BTreeMap<(String, Option<Observer>), Verdict>,
    job: Option<Job<(String, Verdict)>>,
    observer: Option<Observer>,
}

impl Overview {
    pub fn verdict(&self, query: &str, observer: Option<Observer>) -> Option<Verdict> {
        self.verdicts.get(&(query.to_owned(), observer)).copied()
    }

    pub fn is_busy(&self) -> bool {
        self.job.is_some()
    }

    pub fn start(&mut self, policy: &Arc<Policy>, observer: Option<Observer>, env: &Env) {
        let policy = policy.observed_by(observer);
        let mut open: Vec<Query> = policy
            .queries
            .iter()
            .filter(|query| self.verdict(&query.name, observer).is_none())
            .cloned()
            .collect();
        self.observer = observer;
        self.job = Some(Job::spawn(env, move |budget, report| {
            for steps in ALLOWANCES {
                open.retain(|query| {
                    let run = budget.meter().within(steps, |meter| {
                        Ok(Run::check(&policy, query, &Approach::verdict_only(), meter))
                    });
                    let verdict =
                        run.ok().flatten().map(|run| run.map_or(Verdict::Unknown, |run| run.verdict()));
                    verdict.map(|verdict| report((query.name.clone(), verdict))).is_none()
                });
            }
            open.into_iter().for_each(|query| report((query.name, Verdict::Unknown)));
        }));
    }

    pub fn poll(&mut self) {
        self.verdicts.extend(
            Job::drain(&mut self.job).0.into_iter().map(|(query, verdict)| ((query, self.observer), verdict)),
        );
    }

    pub fn stop(&mut self) {
        self.job = None;
    }
}
