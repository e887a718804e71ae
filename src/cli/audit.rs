//! `kenning audit`.

use std::path::PathBuf;

use itertools::Itertools;

use super::Status;
use super::input::{self, Allowance, Loaded, Watcher};
use super::output::{self, Failure};
use crate::analysis;
use crate::policy::Query;
use crate::report::{json, text};
use crate::session::Language;

/// List what agents can infer but not read
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kenning audit conference.policy
  kenning audit conference.policy --query q3 --agent a1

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
        if policy.reads.is_empty() {
            let advice = if document.language == Language::Arbac {
                "; `export --to policy` lets you add some"
            } else {
                ""
            };
            output::warn(&format!("the policy has no read rule, so nobody can infer anything{advice}"));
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
        } else {
            output::print(&text::audit(&policy, &audit))?;
        }
        Ok(match (audit.findings().next(), audit.halt) {
            (Some(_), _) => Status::Found,
            (None, Some(_)) => Status::Undecided,
            (None, None) => Status::Clear,
        })
    }
}
