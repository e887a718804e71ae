//! `kenning check`.

use std::path::PathBuf;
use std::sync::Arc;

use itertools::Itertools;

use super::Status;
use super::input::{self, Allowance, Method, Watcher};
use super::output::{self, Failure};
use crate::analysis::{Checked, Warnings};
use crate::budget::{Budget, Halt};
use crate::import::openfga;
use crate::policy::{Object, Observer, Policy, Query};
use crate::refine::{Approach, Verdict};
use crate::report::json::{self, Shape};
use crate::report::tested::Tested;
use crate::report::{sarif, text};
use crate::session::{Destination, Document, Investigation, Language, Session, Written};
use crate::system::Focus;

/// Check queries, printing each verdict as it arrives
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kenning check conference.policy
  kenning check conference.policy --query q3 --manual --reveal 'copy(a1, load(a2))'
  kenning examples election | kenning check - --json")]
pub struct Check {
    /// A .policy or .arbac file, or an OpenFGA store with tests; - is standard input
    file: PathBuf,
    /// Check only this query; repeatable
    #[arg(long, value_name = "NAME")]
    query: Vec<String>,
    #[command(flatten)]
    method: Method,
    /// Write the session, to resume in the UI or to replay
    #[arg(long, value_name = "PATH")]
    save: Option<PathBuf>,
    /// Show every fact of an initial state, and how each verdict was reached
    #[arg(long)]
    all: bool,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    /// With --json: each tree as lists of nodes and edges, for readers that limit nesting
    #[arg(long, requires = "json")]
    flat: bool,
    /// Print one SARIF 2.1.0 log, for code scanning
    #[arg(long, conflicts_with = "json")]
    sarif: bool,
    #[command(flatten)]
    watcher: Watcher,
    #[command(flatten)]
    allowance: Allowance,
}

/// What is kept of the queries checked so far. Their rounds are not, so that each has the whole memory.
struct Results<'a> {
    /// Unless it is the policy's own.
    observer: Option<Observer>,
    verdicts: Vec<Verdict>,
    entries: Vec<serde_json::Value>,
    log: sarif::Log<'a>,
    warnings: Warnings<'a>,
    investigations: Vec<Investigation>,
    /// The agents that the queries mention; none if one of them was never ground.
    mentioned: Vec<Option<Vec<Object>>>,
}

impl<'a> Results<'a> {
    fn new(document: &'a Document, policy: &'a Arc<Policy>, observer: Option<Observer>) -> Self {
        Self {
            observer,
            verdicts: Vec::new(),
            entries: Vec::new(),
            log: sarif::Log::new(document),
            warnings: Warnings::new(policy),
            investigations: Vec::new(),
            mentioned: Vec::new(),
        }
    }
}

impl Check {
    pub fn run(&self) -> Result<Status, Failure> {
        let (Session { document, observer, .. }, budget) =
            (self.watcher.choose(input::open(&self.file)?).session, self.allowance.start());
        super::schema::refuse_queries(&document)?;
        if document.is_store() {
            return self.check_store(&document, &budget);
        }
        let destination = self
            .save
            .as_ref()
            .map(|path| Destination::new(path, Written::Session, std::slice::from_ref(&self.file)));
        let destination = destination.transpose().map_err(Failure::new)?;
        let policy = match input::compile_within(&document, observer, &budget) {
            Err(Failure::Halted(halt)) => return self.unloaded(&document, halt),
            policy => policy?,
        };
        let approach = self.method.approach(&policy)?;
        let named: Vec<_> = self.query.iter().map(|name| input::query(&policy, name)).try_collect()?;
        let queries = if named.is_empty() { policy.queries.iter().collect() } else { named };
        let (mut results, mut budget) = (Results::new(&document, &policy, observer), budget);
        for (index, query) in queries.into_iter().unique_by(|query| &query.name).enumerate() {
            // Loading counts against the first query's limit, and the warnings against the last one's.
            if index > 0 {
                budget = self.allowance.start();
            }
            self.check(&policy, query, &approach, &budget, &mut results)?;
        }
        if !results.verdicts.contains(&Verdict::Unknown) {
            let meter = budget.meter();
            results.warnings.of_policy(&meter).map_err(|error| Failure::located([error], &policy.source))?;
            if document.language == Language::Policy {
                results.warnings.of_actions(&meter);
            }
        }
        let warnings = results.warnings.finish();
        if self.json {
            output::print_json(&json::with_warnings(json::check(results.entries), &document, &warnings))?;
        }
        if self.sarif {
            output::print_json(&results.log.finish(&warnings))?;
        }
        if results.verdicts.is_empty() {
            output::warn("the policy has no query, so nothing was checked; `kenning audit` needs none");
        }
        output::caution(&warnings, &document);
        for (pick, text) in approach.picks.iter().zip(&self.method.reveal) {
            if results
                .mentioned
                .iter()
                .all(|agents| agents.as_ref().is_some_and(|agents| !agents.contains(&pick.agent)))
            {
                output::warn(&format!("`{text}` had no effect: no checked query mentions its agent"));
            }
        }
        if let Some(destination) = destination {
            let session = Session {
                current: results.investigations.first().map(|record| record.query.clone()),
                observer,
                investigations: results.investigations,
                // Without the path the file is the same wherever it was made.
                ..Session::new(Document { path: None, ..document.clone() })
            };
            destination.write(session.to_text().map_err(Failure::new)?.as_bytes()).map_err(Failure::new)?;
        }
        Ok(status(&results.verdicts))
    }

    fn check(
        &self,
        policy: &Arc<Policy>,
        query: &Query,
        approach: &Approach,
        budget: &Budget,
        results: &mut Results,
    ) -> Result<(), Failure> {
        // A session is replayed with all watches, so it must be recorded with all.
        let is_replayed = self.save.is_some() && query.property.is_epistemic();
        let approach = &Approach { focus: is_replayed.then_some(Focus::Whole), ..approach.clone() };
        let checked = output::with_progress(format!("checking {}", query.name), |_| {
            Checked::new(policy, query, approach, &budget.meter())
        });
        let checked = checked.map_err(|error| Failure::located([error], &policy.source))?;
        if self.json {
            results.entries.push(json::query(&checked, if self.flat { Shape::Flat } else { Shape::Nested }));
        } else if self.sarif {
            results.log.checked(&checked);
        } else {
            output::print(&text::checked(&checked, output::detail(self.all)))?;
        }
        let run = &checked.run;
        results.warnings.after(run, &budget.meter());
        let shown = run
            .rounds
            .last()
            .filter(|_| run.verdict() == Verdict::Fails)
            .map(|round| round.step.passed.len());
        if let Some(shown) = shown.filter(|&shown| shown < approach.others) {
            output::warn(&format!(
                "no other leak of `{}` rests on other clues, so this is leak {}",
                query.name,
                shown + 1
            ));
        }
        results.verdicts.push(run.verdict());
        results.investigations.push(Investigation::of(run, approach.engine, results.observer));
        results.mentioned.push(run.problem.as_ref().map(|problem| problem.system().agents.clone()));
        Ok(())
    }

    fn check_store(&self, document: &Document, budget: &Budget) -> Result<Status, Failure> {
        if self.save.is_some() || !self.method.reveal.is_empty() {
            return Err(Failure::new(
                "a store has tests, and no query to refine or save\nhelp: `kenning start` writes a policy that uses it",
            ));
        }
        let store = openfga::used_by(&document.source)
            .map_err(|error| Failure::located([error], &document.source))?;
        let tests = store.as_ref().map_or(&[][..], |store| &store.tests);
        let names = tests.iter().map(|test| test.name.as_str());
        let named: Vec<_> = self
            .query
            .iter()
            .map(|name| input::choose("test", name, names.clone()).map(|at| &tests[at].name))
            .try_collect()?;
        let chosen = tests.iter().filter(|test| named.is_empty() || named.contains(&&test.name));
        let meter = budget.meter();
        let tried = chosen
            .filter_map(|test| {
                Some(Tested { test, assertions: store.as_ref()?.run(test, &meter), source: &document.source })
            })
            .collect_vec();
        if self.json {
            let result = json::check(tried.iter().map(Tested::json).collect());
            output::print_json(&json::with_warnings(result, document, &[]))?;
        } else if self.sarif {
            let mut log = sarif::Log::new(document);
            tried.iter().for_each(|tested| tested.sarif(&mut log));
            output::print_json(&log.finish(&[]))?;
        } else {
            output::print(&tried.iter().map(Tested::text).join(""))?;
        }
        if tests.is_empty() {
            output::warn(
                "the model is valid, and has no test; `kenning start` writes a policy with queries about it",
            );
        }
        Ok(status(&tried.iter().map(Tested::verdict).collect_vec()))
    }

    /// Every query of a file that could not be loaded within the limits is `unknown`.
    fn unloaded(&self, document: &Document, halt: Halt) -> Result<Status, Failure> {
        let names = document
            .query_names()
            .into_iter()
            .filter(|name| self.query.is_empty() || self.query.iter().any(|wanted| wanted == name));
        if self.json {
            let result = json::check(names.map(|name| json::unloaded(name, halt)).collect());
            output::print_json(&json::with_warnings(result, document, &[]))?;
        } else if self.sarif {
            output::print_json(&sarif::Log::new(document).unloaded(halt))?;
        } else {
            output::print(
                &names.map(|name| format!("{name}: unknown\n  {halt}, while loading the file\n")).join(""),
            )?;
        }
        Ok(Status::Undecided)
    }
}

fn status(verdicts: &[Verdict]) -> Status {
    if verdicts.contains(&Verdict::Fails) {
        Status::Found
    } else if verdicts.iter().all(|&verdict| verdict == Verdict::Holds) {
        Status::Clear
    } else {
        Status::Undecided
    }
}
