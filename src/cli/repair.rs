//! `kenning repair`.

use std::path::PathBuf;

use super::Status;
use super::input::{self, Allowance, Loaded, Watcher};
use super::output::{self, Failure};
use crate::analysis::Repairs;
use crate::refine::Verdict;
use crate::report::{json, text};

/// Find conditions to add, or rules to remove, that make a query hold
#[derive(clap::Args)]
#[command(after_help = "Example:
  kenning repair conference.policy --query q3

Exit status: 0 the query holds or a repair was found, 1 neither, 2 bad input.")]
pub struct Repair {
    /// A .policy or .arbac file; - is standard input
    file: PathBuf,
    /// The query to make hold
    #[arg(long, value_name = "NAME")]
    query: Option<String>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    watcher: Watcher,
    #[command(flatten)]
    allowance: Allowance,
}

impl Repair {
    pub fn run(&self) -> Result<Status, Failure> {
        let Loaded { document, policy, budget } = output::partial_if_halted(
            input::load(&self.file, &self.watcher, &self.allowance),
            self.json,
            "repairs",
        )?;
        let query = input::one_query(&policy, self.query.as_deref())?;
        let rulebook = document
            .rulebook(policy.clone(), query.clone())
            .map_err(|errors| Failure::located(errors, &document.source))?;
        let result = output::with_progress(format!("checking {}", query.name), |bar| {
            let mut progress = |rules: &str| bar.set_message(format!("trying {rules}"));
            Repairs::search(&rulebook, &budget, &mut progress)
        });
        let result = result.map_err(|error| Failure::located([error], &policy.source))?;
        if self.json {
            output::print_json(&json::repairs(&result))?;
        } else {
            output::print(&text::repairs(query, &result))?;
        }
        Ok(if result.verdict == Verdict::Holds || result.has_any() { Status::Clear } else { Status::Found })
    }
}
