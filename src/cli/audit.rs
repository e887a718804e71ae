//! `kenning audit`.

use std::path::PathBuf;
use std::sync::Arc;

use itertools::Itertools;

use super::input::{self, Allowance, Watcher};
use super::output::{self, Failure};
use super::schema::{self, Flags, Form};
use super::{Status, former};
use crate::analysis::{self, Since};
use crate::budget::Budget;
use crate::policy::{Observer, Policy, Query};
use crate::report::{json, sarif, text, words};
use crate::session::{Document, Language, Session};
use crate::syntax::printable;

/// Find flaws without a query: what agents infer but cannot read, or who gets at whose rows
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kenning audit supabase/migrations
  kenning audit conference.policy
  kenning audit conference.policy --query q3 --agent a1
  kenning audit new.policy --since old.policy
  kenning audit app.policy --since-git origin/main

Exit status: 0 no finding, 1 some finding, 2 bad input, 3 no finding in a partial result.")]
pub struct Audit {
    /// A .policy, .arbac or .sql file, or a folder of migrations; - is standard input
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
    /// Likewise for the version, with all that it uses, in this git revision
    #[arg(long, value_name = "REV", conflicts_with = "since")]
    since_git: Option<String>,
    /// List the lesser findings too
    #[arg(long)]
    all: bool,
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
    #[command(flatten)]
    flags: Flags,
}

impl Audit {
    pub fn run(&self) -> Result<Status, Failure> {
        if self.file.as_os_str() == "-" && self.since.as_ref() == Some(&self.file) {
            return Err(Failure::new("only one of the two files can be standard input"));
        }
        let (Session { document, observer, .. }, budget) =
            (self.watcher.choose(input::open(&self.file)?).session, self.allowance.start());
        self.flags.refuse_unless(&document)?;
        if document.is_schema() {
            return self.of_schema(&document, &budget);
        }
        let policy = input::compile_within(&document, observer, &budget);
        let policy = self.partial_if_halted(policy, &document, "findings")?;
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
        let tells = policy.actions.iter().flat_map(|rule| &rule.subject).any(|effect| effect.tells());
        if policy.reads.is_empty() && !tells && policy.observer != Some(Observer::Probing) {
            let advice = if document.language == Language::Arbac {
                "; `export --to policy` lets you add some"
            } else if document.is_store() {
                "; `kenning start` writes a policy with some"
            } else {
                ""
            };
            output::warn(&format!("the policy has no read rule, so nobody can infer anything{advice}"));
        }
        if let Some(revision) = &self.since_git {
            let old =
                self.partial_if_halted(former::document(&self.file, revision, &budget), &document, "opened")?;
            return self.compare(&document, &policy, &query, &old, &budget);
        }
        if let Some(old) = &self.since {
            return self.compare(&document, &policy, &query, &input::open(old)?.session.document, &budget);
        }

        let audit = output::with_progress("auditing".to_owned(), |bar| {
            analysis::Audit::run(&policy, &query, &agents, &budget, &mut |audit| {
                if !bar.is_hidden() {
                    bar.set_message(so_far(&policy, &audit));
                }
            })
        });
        let audit = audit.map_err(|error| Failure::located([error], &policy.source))?;
        if self.json {
            output::print_json(&json::with_warnings(
                json::audit(&policy, &audit),
                &document,
                &audit.warnings,
            ))?;
        } else if self.sarif {
            output::print_json(&sarif::Log::new(&document).audit(&policy, &audit))?;
        } else {
            output::print(&text::audit(&policy, &audit, output::detail(self.all)))?;
        }
        output::caution(&audit.warnings, &document);
        Ok(Status::of(audit.findings().next().is_some(), audit.halt.is_some()))
    }

    fn of_schema(&self, document: &Document, budget: &Budget) -> Result<Status, Failure> {
        if self.query.is_some() || !self.agent.is_empty() {
            schema::refuse_queries(document)?;
        }
        let form = match (self.json, self.sarif) {
            (true, _) => Form::Json,
            (_, true) => Form::Sarif,
            _ => Form::Text(output::detail(self.all)),
        };
        let old = match (&self.since, &self.since_git) {
            (Some(old), _) => input::open(old)?.session.document,
            (_, Some(revision)) => {
                self.partial_if_halted(former::document(&self.file, revision, budget), document, "opened")?
            }
            (None, None) => return self.flags.report(document, form, budget),
        };
        self.flags.compare([document, &old], form, budget)
    }

    /// An audit that is halted while loading still prints its document or log.
    fn partial_if_halted<T>(
        &self,
        loaded: Result<T, Failure>,
        document: &Document,
        list: &str,
    ) -> Result<T, Failure> {
        if let (Err(Failure::Halted(halt)), true) = (&loaded, self.sarif) {
            output::print_json(&sarif::Log::new(document).unloaded(*halt))?;
        }
        output::partial_if_halted(loaded, self.json, list)
    }

    fn compare(
        &self,
        document: &Document,
        policy: &Arc<Policy>,
        query: &Query,
        old: &Document,
        budget: &Budget,
    ) -> Result<Status, Failure> {
        // Both are audited for the new one's observer.
        let before = input::compile_within(old, Some(policy.observer.unwrap_or_default()), budget);
        let (before, unconditional) =
            (self.partial_if_halted(before, document, "opened")?, Query::unconditional());
        let origin = if self.query.is_some() { input::query(&before, &query.name)? } else { &unconditional };
        let is_audited = |name: &str| self.agent.is_empty() || self.agent.iter().any(|agent| agent == name);
        let policy = &policy.observed_by(before.observer);
        let since = output::with_progress("comparing".to_owned(), |bar| {
            Since::run([(policy, query), (&before, origin)], &is_audited, budget, &mut |audit| {
                if !bar.is_hidden() {
                    bar.set_message(format!("comparing; in the new version, {}", so_far(policy, &audit)));
                }
            })
        });
        let since =
            since.map_err(|(side, error)| Failure::located([error], &[policy, &before][side].source))?;
        if self.json {
            output::print_json(&json::with_warnings(json::since(&since), document, &since.warnings))?;
        } else if self.sarif {
            output::print_json(&sarif::Log::new(document).since(&since))?;
        } else {
            output::print(&text::since(&since, [&policy.source.name, &before.source.name]))?;
        }
        output::caution(&since.warnings, document);
        Ok(Status::of(since.gives_away(), since.partial().is_some()))
    }
}

/// How far an audit has come, and the best that it has found.
fn so_far(policy: &Policy, audit: &analysis::Audit) -> String {
    let (groups, [settled, listed]) = (audit.groups(policy), audit.examined);
    let best = groups.iter().filter(|group| group.is_notable).take(5);
    let lines = best.map(|group| format!("\n  {:.76}", words::group(&policy.vocabulary, group)));
    printable(&format!("{settled} of {listed} questions are settled{}", lines.format(""))).to_string()
}
