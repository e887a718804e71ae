//! `kenning export`.

use std::io::IsTerminal;
use std::path::PathBuf;
use std::sync::Arc;

use super::Status;
use super::input::{self, Allowance, Method, Watcher};
use super::output::{self, Failure};
use super::schema::Flags;
use crate::analysis::Checked;
use crate::budget::{Budget, Halt, Meter};
use crate::model::{Model, Refusal};
use crate::policy::{Class, Policy, Query};
use crate::refine::{Abstraction, Engine, Outcome, Problem, Round, Run, Visible};
use crate::report::{aiger, dot, html, is_export, ispl, schema, words};
use crate::search::as_system;
use crate::session::{Destination, Document, Language, Session, Written};

/// Write a model, a counterexample or a report in another format
#[derive(clap::Args)]
#[command(after_help = "Examples:
  kenning export conference.policy --query q3 --to html -o leak.html
  kenning export conference.policy --query q4 --to ispl --round 2
  kenning export conference.policy --query q1 --to proof -o q1.aig
  kenning export supabase/migrations --to pgtap -o supabase/tests/kenning.sql
  kenning export hospital.arbac --to policy")]
pub struct Export {
    /// A .policy, .arbac or .sql file, or a folder of migrations; - is standard input
    file: PathBuf,
    /// The query to export
    #[arg(long, value_name = "NAME")]
    query: Option<String>,
    /// The format
    #[arg(long, value_enum)]
    to: Format,
    /// For ispl and dot: the abstract model of this round, counting from 1
    #[arg(long, value_name = "N")]
    round: Option<usize>,
    /// Write to a file instead of standard output
    #[arg(short, long, value_name = "PATH")]
    output: Option<PathBuf>,
    #[command(flatten)]
    method: Method,
    #[command(flatten)]
    watcher: Watcher,
    #[command(flatten)]
    allowance: Allowance,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Clone, Copy, PartialEq, Eq, clap::ValueEnum)]
enum Format {
    /// The concrete model, for MCMAS
    Ispl,
    /// The counterexample, or failing one the last abstract model, for Graphviz
    Dot,
    /// A self-contained report
    Html,
    /// A query `AG p` without K, as a binary circuit for hardware model checkers
    Aiger,
    /// Why the query holds, as a binary circuit whose output any SAT solver can show to be never true
    Proof,
    /// The file in the policy language
    Policy,
    /// The findings on a PostgreSQL schema, as a test that fails until they are mended
    Pgtap,
}

/// A text, or the reason for which the work was given up.
type Exported<T = String> = Result<Result<T, Refusal>, Failure>;

impl Export {
    pub fn run(&self) -> Result<Status, Failure> {
        if self.round.is_some() && !matches!(self.to, Format::Ispl | Format::Dot) {
            return Err(Failure::new("--round goes with --to ispl or --to dot"));
        }
        let (Session { document, observer, .. }, budget) =
            (self.watcher.choose(input::open(&self.file)?).session, self.allowance.start());
        let written = if self.to == Format::Policy { Written::Policy } else { Written::Export(is_export) };
        let path = self.output.as_ref().filter(|path| path.as_os_str() != "-");
        let destination = path.map(|path| Destination::new(path, written, std::slice::from_ref(&self.file)));
        let destination = destination.transpose().map_err(Failure::new)?;
        let is_binary = matches!(self.to, Format::Aiger | Format::Proof);
        if is_binary && destination.is_none() && std::io::stdout().is_terminal() {
            return Err(Failure::new(
                "an AIGER circuit is binary, and not for a terminal\nhelp: add `-o FILE.aig`",
            ));
        }
        if self.to == Format::Pgtap {
            return self.test(&document, destination, &budget);
        }
        self.flags.refuse_unless(&Document { language: Language::Policy, ..document.clone() })?;
        if self.to != Format::Policy {
            super::schema::refuse_queries(&document)?;
        }
        let policy = input::compile_within(&document, observer, &budget)?;
        let export = |_: &_| match self.to {
            Format::Aiger => self.circuit(&policy, &budget.meter()),
            Format::Proof => self.proof(&policy, &budget.meter()),
            _ => Ok(self.export(&document, &policy, &budget.meter())?.map(String::into_bytes)),
        };
        match output::with_progress("exporting".to_owned(), export)? {
            Ok(bytes) => match destination {
                Some(destination) => destination.write(&bytes).map_err(Failure::new)?,
                None if is_binary => output::print_bytes(&bytes)?,
                None => output::print(&String::from_utf8_lossy(&bytes))?,
            },
            Err(Refusal::Input(error)) => return Err(Failure::located([error], &policy.source)),
            Err(Refusal::Halt(halt)) => {
                Failure::new(format!("nothing was exported: {halt}")).report();
                return Ok(Status::Undecided);
            }
        }
        Ok(Status::Clear)
    }

    fn test(
        &self,
        document: &Document,
        destination: Option<Destination>,
        budget: &Budget,
    ) -> Result<Status, Failure> {
        if !document.is_schema() {
            return Err(Failure::new(
                "--to pgtap takes a PostgreSQL schema: a .sql file, or a folder of migrations",
            ));
        }
        let audit = self.flags.audit(document, budget)?;
        schema::words::partial(&audit)
            .iter()
            .for_each(|why| output::warn(&format!("the audit is partial: {why}")));
        let test = schema::pgtap(&audit);
        match destination {
            Some(destination) => destination.write(test.as_bytes()).map_err(Failure::new)?,
            None => output::print(&test)?,
        }
        Ok(if audit.halt.is_some() && !audit.has_findings() { Status::Undecided } else { Status::Clear })
    }

    fn circuit(&self, policy: &Arc<Policy>, meter: &Meter) -> Exported<Vec<u8>> {
        let query = input::one_query(policy, self.query.as_deref())?;
        let refuse = |why: &str| {
            Err(Failure::new(format!(
                "AIGER cannot express `{}`: {why}\nhelp: it takes `AG p`, where `p` is about one state",
                query.name
            )))
        };
        if query.property.is_epistemic() {
            return refuse("a circuit has no knowledge operator");
        }
        let system = Problem::new(policy, query, Engine::Cegar, meter).and_then(|problem| {
            let question = problem.question().filter(|question| !question.cases.has_secrets());
            Ok(question.map(|question| as_system(question, meter)).transpose()?)
        });
        match system {
            Ok(Some((system, circuit, bad))) => {
                Ok(aiger::sequential(&system, &circuit, bad, meter).map_err(Refusal::Halt))
            }
            Ok(None) => refuse("it is not a safety property of that form"),
            Err(refusal) => Ok(Err(refusal)),
        }
    }

    fn proof(&self, policy: &Arc<Policy>, meter: &Meter) -> Exported<Vec<u8>> {
        let query = input::one_query(policy, self.query.as_deref())?;
        let run = match Run::check(policy, query, &self.method.approach(policy)?, meter) {
            Ok(run) => run,
            Err(error) => return Ok(Err(Refusal::Input(error))),
        };
        let Some((problem, round)) = run.conclusion() else {
            return Ok(Err(run.halt.unwrap_or(Halt::Internal("a query has no round")).into()));
        };
        let Some(certified) = &round.certified else {
            return Err(Failure::new(format!(
                "`{}` has no certificate: {}",
                query.name,
                uncertified(problem, round)
            )));
        };
        let failures = certified.certificate().failures(&problem.model, meter);
        Ok(failures
            .and_then(|(circuit, failure)| aiger::combinational(&circuit, failure, meter))
            .map_err(Refusal::Halt))
    }

    fn export(&self, document: &Document, policy: &Arc<Policy>, meter: &Meter) -> Exported {
        if self.to == Format::Policy {
            self.query.as_deref().map(|name| input::query(policy, name)).transpose()?;
            if policy.for_other_queries().is_reduced() {
                output::warn(
                    "the file is too large or lets users join, so the export is equivalent for the query `goal` only",
                );
            }
            if policy.prelude.is_partial {
                output::warn("some of the schema is not modelled, and is left out; `kenning audit` lists it");
            }
            return document.to_policy().map(Ok).map_err(|errors| Failure::located(errors, &document.source));
        }
        let (query, approach) =
            (input::one_query(policy, self.query.as_deref())?, self.method.approach(policy)?);
        if self.to == Format::Ispl
            && let Some(why) = beyond_ispl(policy, query)
        {
            return Err(Failure::new(format!("ISPL cannot express {why}")));
        }
        if self.to == Format::Ispl && self.round.is_none() {
            return Ok(concrete_ispl(policy, query, meter));
        }
        match Checked::new(policy, query, &approach, meter) {
            Ok(run) if self.to == Format::Html => Ok(Ok(html::page(&run, &document.source, meter))),
            Ok(run) => self.drawing_or_round(&run.run, meter),
            Err(error) => Ok(Err(Refusal::Input(error))),
        }
    }

    fn drawing_or_round(&self, run: &Run, meter: &Meter) -> Exported {
        let number = self.round.unwrap_or(run.rounds.len() + usize::from(run.halt.is_some()));
        let Some((problem, round)) =
            run.problem.as_ref().zip(number.checked_sub(1).and_then(|index| run.rounds.get(index)))
        else {
            let message = format!(
                "there is no round {number}: the query takes {}, counted from 1",
                words::plural(run.rounds.len(), "round")
            );
            return run.halt.map(|halt| Err(halt.into())).ok_or(Failure::new(message));
        };
        Ok(match (self.to, run.counterexample().filter(|_| self.round.is_none())) {
            (Format::Ispl, _) => {
                ispl::export(&problem.model, &round.abstraction, meter).map_err(Refusal::Halt)
            }
            (_, Some((_, tree))) => Ok(dot::counterexample(problem.system(), tree)),
            (_, None) => Ok(dot::model(problem, round, number)),
        })
    }
}

fn beyond_ispl(policy: &Policy, query: &Query) -> Option<String> {
    let observer = policy.observer.unwrap_or_default();
    if query.property.has_plans() {
        Some("`can`: its strategies have no memory".to_owned())
    } else if !query.property.is_epistemic() {
        None
    } else if observer.remembers() {
        let name = observer.name();
        Some(format!(
            "the observer `{name}`: its agents know only their present locals\nhelp: export with `--observer last`"
        ))
    } else {
        query
            .actors
            .as_ref()
            .map(|_| "`by` beside `K`: its paths and its knowledge range over the same steps".to_owned())
    }
}

fn concrete_ispl(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<String, Refusal> {
    let model = Model::new(policy, query, &[], meter)?;
    let abstraction = Abstraction::new(&model, &Visible::everything(&model), meter)?;
    Ok(ispl::export(&model, &abstraction, meter)?)
}

/// Why the round that gave the verdict has no certificate.
fn uncertified(problem: &Problem, round: &Round) -> &'static str {
    match (&round.outcome, &problem.cases) {
        (Outcome::Fails(..), _) => "it fails\nhelp: `kenning check` shows the counterexample",
        (Outcome::Holds(_), None)
            if problem.engine == Engine::Direct && problem.query().class != Class::Ctlk =>
        {
            "the direct engine makes none\nhelp: leave out `--engine direct`"
        }
        (Outcome::Holds(_), None) => {
            "it holds, but only `AG p` and `AG(p -> !K(a, s))` about single states can have one"
        }
        (Outcome::Holds(_), Some(cases)) if cases.has_secrets() => {
            "decision diagrams proved the secret, and they leave none"
        }
        (Outcome::Holds(_), Some(_)) => {
            "decision diagrams proved it, and their states are too much work to write down and check"
        }
        _ => "it is open\nhelp: leave out `--manual`",
    }
}
