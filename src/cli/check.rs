//! `kenning check`.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;

use super::Status;
use super::input::{self, Allowance, Method};
use super::output::{self, Failure};
use crate::analysis::{policy_warnings, query_warnings};
use crate::model::{Model, Refusal};
use crate::policy::{Policy, Query};
use crate::refine::{Plan, Run, Verdict};
use crate::report::{json, text};
use crate::session::{Document, Investigation, Language, OpenError, Opened, Session};

/// Check queries, printing each verdict as it arrives
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kenning check conference.policy
  kenning check conference.policy --query q3 --manual --reveal 'copy(a1, load(a2))'
  kenning examples election | kenning check - --json")]
pub struct Check {
    /// A .policy or .arbac file; - is standard input
    file: PathBuf,
    /// Check only this query; repeatable
    #[arg(long, value_name = "NAME")]
    query: Vec<String>,
    #[command(flatten)]
    method: Method,
    /// Write the session, to resume in the UI or to replay
    #[arg(long, value_name = "PATH")]
    save: Option<PathBuf>,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    allowance: Allowance,
}

impl Check {
    pub fn run(&self) -> Result<Status, Failure> {
        let (document, policy) = input::load(&self.file)?;
        let plan = self.method.plan(&policy)?;
        let named: Vec<_> = self.query.iter().map(|name| input::query(&policy, name)).try_collect()?;
        let queries = if named.is_empty() { policy.queries.iter().collect() } else { named };
        if let Some(path) = &self.save {
            self.may_save_to(path)?;
        }
        if queries.is_empty() {
            if let Err(Refusal::Input(error)) =
                Model::new(&policy, &Query::unconditional(), &[], &self.allowance.start().meter())
            {
                return Err(Failure::located([error], &policy.source));
            }
            output::warn("the policy has no query, so nothing was checked; `kenning audit` needs none");
        }
        let queries = queries.into_iter().unique_by(|query| &query.name);
        let runs: Vec<_> = queries.map(|query| self.check(&policy, query, &plan)).try_collect()?;
        if self.json {
            output::print_json(&json::check(&runs))?;
        }
        if document.language == Language::Policy && runs.iter().all(|run| run.halt.is_none()) {
            output::diagnose(&policy_warnings(&policy, &self.allowance.start()), &policy.source);
        }
        for (pick, text) in plan.picks.iter().zip(&self.method.reveal) {
            if runs.iter().all(|run| {
                run.problem.as_ref().is_some_and(|problem| !problem.system().agents.contains(&pick.agent))
            }) {
                output::warn(&format!("`{text}` had no effect: no checked query mentions its agent"));
            }
        }
        if let Some(path) = &self.save {
            save(path, document, &runs, &plan)?;
        }
        let verdicts = runs.iter().map(Run::verdict).collect_vec();
        Ok(if verdicts.contains(&Verdict::Fails) {
            Status::Found
        } else if verdicts.iter().all(|&verdict| verdict == Verdict::Holds) {
            Status::Clear
        } else {
            Status::Undecided
        })
    }

    fn check(&self, policy: &Arc<Policy>, query: &Query, plan: &Plan) -> Result<Run, Failure> {
        let budget = self.allowance.start();
        let run = output::with_progress(format!("checking {}", query.name), |_| {
            Run::check(policy, query, plan, &budget.meter())
        });
        let run = run.map_err(|error| Failure::located([error], &policy.source))?;
        if !self.json {
            output::print(&text::run(&run))?;
        }
        if let Some(problem) = &run.problem {
            output::diagnose(&query_warnings(problem, run.verdict(), &budget), &policy.source);
        }
        Ok(run)
    }

    fn may_save_to(&self, path: &Path) -> Result<(), Failure> {
        input::guard(&self.file, path)?;
        let is_policy = path.extension().is_some_and(|ending| ending == "policy" || ending == "arbac");
        let why = match path.is_file().then(|| Opened::from_path(path)) {
            Some(Err(newer @ OpenError::Newer(..))) => newer.to_string(),
            Some(Ok(old)) if old.session.has_writing() => format!("{} holds notes or edits", path.display()),
            Some(Ok(old)) if is_policy && !old.is_session => format!("{} is a policy", path.display()),
            _ => return Ok(()),
        };
        Err(Failure::new(format!("refusing to overwrite: {why}")))
    }
}

fn save(path: &Path, document: Document, runs: &[Run], plan: &Plan) -> Result<(), Failure> {
    let session = Session {
        investigations: runs.iter().map(|run| Investigation::of(run, plan.engine)).collect(),
        current: runs.first().map(|run| run.query.name.clone()),
        // Without the path the file is the same wherever it was made.
        ..Session::new(Document { path: None, ..document })
    };
    output::write_file(path, &session.to_text().map_err(Failure::new)?)
}
