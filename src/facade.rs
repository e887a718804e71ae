//! The whole public API. Whatever is here is promised for ever, so it names no inner type.

use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use crate::analysis::Checked;
use crate::budget::{Budget, Limits, on_deep_stack};
use crate::policy;
use crate::refine::{self, Approach, Engine, Picking, Run, advance};
use crate::report::{json, text};
use crate::session::{Document, OpenError, Opened};
use crate::syntax::{Diagnostic, Source, printable, render};

/// Bad input. Its text names the cause and the place.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct Error(String);

impl Error {
    fn located(errors: &[Diagnostic], source: &Source) -> Self {
        Self(render(errors, source, false))
    }
}

/// The answer to a query.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Verdict {
    /// The property is true in every initial state.
    Holds,
    /// There is a concrete counterexample.
    Fails,
    /// The picked locals leak nothing, but others that could matter are hidden.
    Open,
    /// A limit was reached first.
    Unknown,
}

/// How to check. The default is abstraction refinement, with no timeout and 4 GiB of memory.
#[derive(Clone, Debug, Default)]
pub struct Options {
    engine: Engine,
    limits: Limits,
    observer: Option<policy::Observer>,
}

/// How much an agent remembers. Each knows whatever those before it know.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Observer {
    /// It keeps the last value that it saw of each observable.
    Last,
    /// It remembers all that it saw and did, in order.
    Recall,
    /// It remembers, and also tries what is not allowed.
    Probing,
}

impl Options {
    /// Checks for this observer, whatever the policy names.
    #[must_use]
    pub fn observer(self, observer: Observer) -> Self {
        let observer = match observer {
            Observer::Last => policy::Observer::Last,
            Observer::Recall => policy::Observer::Recall,
            Observer::Probing => policy::Observer::Probing,
        };
        Self { observer: Some(observer), ..self }
    }

    /// Checks the concrete model instead of refining an abstract one.
    #[must_use]
    pub fn direct(self) -> Self {
        Self { engine: Engine::Direct, ..self }
    }

    /// Gives up with [`Verdict::Unknown`] after this long.
    #[must_use]
    pub fn timeout(self, timeout: Duration) -> Self {
        Self { limits: Limits { timeout: Some(timeout), ..self.limits }, ..self }
    }

    /// Gives up with [`Verdict::Unknown`] when the whole process holds this many MiB.
    #[must_use]
    pub fn max_memory(self, memory_mib: u64) -> Self {
        Self { limits: Limits { memory_mib, ..self.limits }, ..self }
    }
}

/// A parsed and type-checked policy. Clones are cheap.
#[derive(Clone, Debug)]
pub struct Policy(Arc<crate::policy::Policy>);

impl Policy {
    /// Reads a `.policy` or `.arbac` file, or the policy inside a saved session.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Self::compile(Opened::from_path(path.as_ref()))
    }

    /// Reads the content of such a file. `name` appears in errors, and its ending picks the language.
    pub fn parse(name: &str, content: impl AsRef<[u8]>) -> Result<Self, Error> {
        Self::compile(Opened::from_reader(name, content.as_ref()))
    }

    fn compile(opened: Result<Opened, OpenError>) -> Result<Self, Error> {
        let document: Document = opened.map_err(|error| Error(error.to_string()))?.session.document;
        on_deep_stack(|| document.compile())
            .map(Self)
            .map_err(|errors| Error::located(&errors, &document.source))
    }

    /// The names of the queries, in file order.
    pub fn queries(&self) -> impl Iterator<Item = &str> {
        self.0.queries.iter().map(|query| query.name.as_str())
    }

    /// Decides a query, picking locals automatically.
    pub fn check(&self, query: &str, options: &Options) -> Result<Report, Error> {
        self.run(query, options, Picking::Automatic)
    }

    /// Refines a query until it is decided or needs a pick.
    pub fn session(&self, query: &str, options: &Options) -> Result<Session, Error> {
        Ok(Session {
            policy: self.clone(),
            limits: options.limits,
            report: self.run(query, options, Picking::Manual)?,
        })
    }

    fn run(&self, name: &str, options: &Options, picking: Picking) -> Result<Report, Error> {
        let query =
            self.0.query(name).ok_or_else(|| Error(format!("unknown query `{}`", printable(name))))?;
        let approach = Approach { engine: options.engine, picking, ..Approach::default() };
        let policy = self.0.observed_by(options.observer);
        let run =
            on_deep_stack(|| Checked::new(&policy, query, &approach, &Budget::start(options.limits).meter()));
        run.map(Report).map_err(|error| Error::located(&[error], &self.0.source))
    }
}

/// One query, refined pick by pick. Clone it to try another branch.
#[derive(Clone, Debug)]
pub struct Session {
    policy: Policy,
    limits: Limits,
    report: Report,
}

impl Session {
    /// Where the query stands.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// Picks locals, such as `copy(a1, load(a2))`, and refines until the next verdict.
    /// This changes nothing unless the verdict is [`Verdict::Open`].
    pub fn reveal(&mut self, locals: &[&str]) -> Result<&Report, Error> {
        on_deep_stack(|| {
            let parse = |text: &&str| {
                self.policy
                    .0
                    .parse_pick(text)
                    .map_err(|errors| Error::located(&errors, &Source::new("pick", text)))
            };
            let names: Vec<_> = locals.iter().map(parse).collect::<Result<_, _>>()?;
            let open = self.report.verdict() == Verdict::Open;
            let Run { problem, rounds, halt, .. } = &mut self.report.0.run;
            if let (true, Some(problem), Some(last)) = (open, problem, rounds.last()) {
                let picks: Vec<_> =
                    names.iter().filter_map(|name| problem.system().find_watch(name)).collect();
                let (step, meter) =
                    (last.with_picks(problem, &picks, Picking::Manual), Budget::start(self.limits).meter());
                *halt =
                    advance(problem, step, Picking::Manual, &meter, &mut |round| rounds.push(round.clone()))
                        .err();
                let policy = problem.system().policy.clone();
                self.report.0.try_stronger(&policy, &meter);
            }
            Ok(&self.report)
        })
    }
}

/// The result of checking one query. Displaying it gives the text that `kenning check` prints.
#[derive(Clone, Debug)]
pub struct Report(Checked);

impl Report {
    /// The verdict.
    pub fn verdict(&self) -> Verdict {
        match self.0.run.verdict() {
            refine::Verdict::Holds => Verdict::Holds,
            refine::Verdict::Fails => Verdict::Fails,
            refine::Verdict::Open => Verdict::Open,
            refine::Verdict::Unknown => Verdict::Unknown,
        }
    }

    /// When the verdict is [`Verdict::Open`], the hidden locals that could matter, best first.
    pub fn suggestions(&self) -> Vec<String> {
        let Some((problem, round)) = self.0.run.conclusion() else { return Vec::new() };
        let suggestions = round.doubt().into_iter().flat_map(|doubt| &doubt.suggestions);
        suggestions.map(|suggestion| problem.system().watch_name(suggestion.watch)).collect()
    }

    /// This query's entry in the output of `kenning check --json`, with its rounds and counterexample.
    pub fn to_json(&self) -> String {
        on_deep_stack(|| json::query(&self.0, json::Shape::Nested).to_string())
    }
}

impl std::fmt::Display for Report {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(&text::checked(&self.0, text::Detail::WhatMatters))
    }
}
