//! `kenning repair`.

use std::path::PathBuf;

use super::Status;
use super::input::{self, Allowance, Watcher};
use super::output::{self, Failure};
use super::schema::{Flags, refuse_queries};
use crate::analysis::Repairs;
use crate::analysis::schema::SchemaRepair;
use crate::budget::Budget;
use crate::refine::Verdict;
use crate::report::schema::{migration, repair_json};
use crate::report::{json, text};
use crate::session::{Document, Migration, Session};

/// Propose edits that make a query hold, or a migration that mends a schema
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kenning repair supabase/migrations --write
  kenning repair conference.policy --query q3

Exit status: 0 there is nothing to repair or a repair was found, 1 neither, 2 bad input.")]
pub struct Repair {
    /// A .policy, .arbac or .sql file, or a folder of migrations; - is standard input
    file: PathBuf,
    /// The query to make hold
    #[arg(long, value_name = "NAME")]
    query: Option<String>,
    /// For a folder of migrations: add the repair to it, as a new file
    #[arg(long)]
    write: bool,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    watcher: Watcher,
    #[command(flatten)]
    allowance: Allowance,
    #[command(flatten)]
    flags: Flags,
}

impl Repair {
    pub fn run(&self) -> Result<Status, Failure> {
        let (Session { document, observer, .. }, budget) =
            (self.watcher.choose(input::open(&self.file)?).session, self.allowance.start());
        self.flags.refuse_unless(&document)?;
        if document.is_schema() && self.query.is_none() {
            return self.of_schema(&document, &budget);
        }
        refuse_queries(&document)?;
        if self.write {
            return Err(Failure::new(
                "--write goes with a folder of migrations\nhelp: the UI applies an edit to a policy; press f there",
            ));
        }
        let policy = input::compile_within(&document, observer, &budget);
        let policy = output::partial_if_halted(policy, self.json, "repairs")?;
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

    fn of_schema(&self, document: &Document, budget: &Budget) -> Result<Status, Failure> {
        let place = Migration::after(document);
        if self.write && place.path.is_none() {
            return Err(Failure::new(
                "--write needs a folder of numbered migrations
help: without it the migration is printed, for `> FILE`",
            ));
        }
        let repair = output::with_progress("trying migrations".to_owned(), |_| {
            let options = self.flags.project(document, budget)?.options;
            SchemaRepair::search(&document.source, &place.used, &options, &budget.meter())
                .map_err(Failure::Halted)
        });
        let repair = output::partial_if_halted(repair, self.json, "mended")?;
        let (sql, has_any) = (migration(&repair), repair.remedies().next().is_some());
        if self.json {
            output::print_json(&repair_json(&repair))?
        } else {
            output::print(&sql)?
        }
        if self.write && has_any {
            let path = place
                .write(&sql)
                .map_err(|error| Failure::new(format!("cannot write `{}`: {error}", place.used)))?;
            output::note(&format!("wrote {}", path.display()));
        }
        Ok(if has_any {
            Status::Clear
        } else {
            Status::of(repair.after.has_findings(), repair.after.is_partial())
        })
    }
}
