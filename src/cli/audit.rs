//! `kenning audit`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;

use super::Status;
use super::input::{self, Allowance, Loaded, Watcher};
use super::output::{self, Failure};
use crate::analysis::{self, Since};
use crate::budget::Budget;
use crate::policy::{Observer, Policy, Query};
use crate::report::{json, sarif, text};
use crate::session::Language;

/// List what agents can infer but not read
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kenning audit conference.policy
  kenning audit conference.policy --query q3 --agent a1
  git show main:c.policy | kenning audit c.policy --since -

Exit status: 0 no finding, 1 some finding, 2 bad input, 3 no finding in a partial result.")]
pub struct Audit {
    /// A .policy or .arbac file; - is standard input
    file: PathBuf,
    /// Start from this query's initial condition
    #[arg(long, value_name = "NAME")]
    query: Option<String>,
    /// Audit only this agent; repeatable
    #[arg(long, value_name = "NAME")]
    agent: Vec<String>,
    /// List only what this older version did not give away; - is standard input
    #[arg(long, value_name = "OLD")]
    since: Option<PathBuf>,
    /// Print one SARIF 2.1.0 log, for code scanning
    #[arg(long, conflicts_with = "json")]
    sarif: bool,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    watcher: Watcher,
    #[command(flatten)]
    allowance: Allowance,
}

impl Audit {
    pub fn run(&self) -> Result<Status, Failure> {
        if self.file.as_os_str() == "-" && self.since.as_ref() == Some(&self.file) {
            return Err(Failure::new("only one of the two files can be standard input"));
        }
        let Loaded { document, policy, budget } = output::partial_if_halted(
            input::load(&self.file, &self.watcher, &self.allowance),
            self.json,
            "findings",
        )?;
        let query = match &self.query {
            Some(name) => input::query(&policy, name)?.clone(),
            None => Query::unconditional(),
        };
        let all = policy.vocabulary.agents().collect_vec();
        let names = policy
            .vocabulary
            .objects
            .iter()
            .skip(all[0].index().unwrap_or(0))
            .take(all.len())
            .map(String::as_str);
        let named: Vec<_> =
            self.agent.iter().map(|name| input::choose("agent", name, names.clone())).try_collect()?;
        let agents = if named.is_empty() {
            all.clone()
        } else {
            named.into_iter().unique().map(|index| all[index]).collect()
        };
        if policy.reads.is_empty() && policy.observer != Some(Observer::Probing) {
            let advice = if document.language == Language::Arbac {
                "; `export --to policy` lets you add some"
            } else if document.is_store() {
                "; `kenning start` writes a policy with some"
            } else {
                ""
            };
            output::warn(&format!("the policy has no read rule, so nobody can infer anything{advice}"));
        }
        if let Some(old) = &self.since {
            return self.compare(&policy, &query, old, &budget);
        }

        let message = |done: usize| format!("auditing: {done} of {} agents", agents.len());
        let audit = output::with_progress(message(0), |bar| {
            let mut done = 0;
            analysis::Audit::run(&policy, &query, &agents, &budget, &mut |_| {
                done += 1;
                bar.set_message(message(done));
            })
        });
        let audit = audit.map_err(|error| Failure::located([error], &policy.source))?;
        if self.json {
            output::print_json(&json::audit(&policy, &audit))?;
        } else if self.sarif {
            output::print_json(&sarif::audit(&policy, &audit))?;
        } else {
            output::print(&text::audit(&policy, &audit))?;
        }
        Ok(status(audit.findings().next().is_some(), audit.halt.is_some()))
    }

    fn compare(
        &self,
        policy: &Arc<Policy>,
        query: &Query,
        old: &Path,
        budget: &Budget,
    ) -> Result<Status, Failure> {
        // Both are audited for the new one's observer.
        let before = input::compile_within(
            &input::open(old)?.session.document,
            Some(policy.observer.unwrap_or_default()),
            budget,
        );
        let (before, unconditional) =
            (output::partial_if_halted(before, self.json, "opened")?, Query::unconditional());
        let origin = if self.query.is_some() { input::query(&before, &query.name)? } else { &unconditional };
        let is_audited = |name: &str| self.agent.is_empty() || self.agent.iter().any(|agent| agent == name);
        let policy = &policy.observed_by(before.observer);
        let since = output::with_progress("comparing".to_owned(), |_| {
            Since::run([(policy, query), (&before, origin)], &is_audited, budget)
        });
        let since =
            since.map_err(|(side, error)| Failure::located([error], &[policy, &before][side].source))?;
        if self.json {
            output::print_json(&json::since(&since))?;
        } else if self.sarif {
            output::print_json(&sarif::since(policy, &since))?;
        } else {
            output::print(&text::since(&since, [&policy.source.name, &before.source.name]))?;
        }
        Ok(status(since.gives_away(), since.partial().is_some()))
    }
}

fn status(found: bool, is_partial: bool) -> Status {
    match (found, is_partial) {
        (true, _) => Status::Found,
        (false, true) => Status::Undecided,
        (false, false) => Status::Clear,
    }
}
