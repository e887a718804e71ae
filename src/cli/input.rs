//! What the commands have in common: a file, query names, picks and limits.

use std::path::Path;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use clap::Args;

use super::output::Failure;
use crate::budget::{Budget, DEFAULT_MEMORY_MIB, Halt, Limits, on_deep_stack};
use crate::policy::{Observer, Policy, Query};
use crate::refine::{Approach, Engine, Picking};
use crate::session::{Document, Opened, examples};
use crate::syntax::lexer::is_blank;
use crate::syntax::{Source, decode, nearest};

const STDIN: &str = "<stdin>";
const GRACE: Duration = Duration::from_millis(100);
const POLL: Duration = Duration::from_millis(5);

#[derive(Args)]
pub struct Allowance {
    /// Give up with `unknown` after this long
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    timeout: Option<Duration>,
    /// Give up with `unknown` at this much memory
    #[arg(long, value_name = "MIB", default_value_t = DEFAULT_MEMORY_MIB, value_parser = clap::value_parser!(u64).range(1..))]
    max_memory: u64,
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().and_then(|seconds| Duration::try_from_secs_f64(seconds).ok());
    seconds.ok_or("expected a number of seconds, such as 2.5")
}

impl Allowance {
    pub fn limits(&self) -> Limits {
        Limits { timeout: self.timeout, memory_mib: self.max_memory }
    }

    pub fn start(&self) -> Budget {
        Budget::start(self.limits())
    }
}

#[derive(Args)]
pub struct Method {
    /// How to check
    #[arg(long, value_enum, default_value_t)]
    engine: Engine,
    /// Pick what an agent watches, such as 'copy(a1, load(a2))' or 'refused(t1, insert)'; repeatable
    #[arg(long, value_name = "LOCAL")]
    pub reveal: Vec<String>,
    /// Make no pick beyond --reveal; the verdict may be `open`
    #[arg(long)]
    manual: bool,
    /// Show the Nth leak, each resting on other clues than those before it
    #[arg(long, value_name = "N", default_value_t = 1, value_parser = clap::value_parser!(u16).range(1..))]
    leak: u16,
}

impl Method {
    pub fn approach(&self, policy: &Policy) -> Result<Approach, Failure> {
        let pick = |text: &String| {
            policy
                .parse_pick(text)
                .map_err(|errors| Failure::located(errors, &Arc::new(Source::new("--reveal", text))))
        };
        let picking = if self.manual { Picking::Manual } else { Picking::Automatic };
        Ok(Approach {
            engine: self.engine,
            picks: self.reveal.iter().map(pick).collect::<Result<_, _>>()?,
            picking,
            others: usize::from(self.leak - 1),
            ..Approach::default()
        })
    }
}

pub fn open(path: &Path) -> Result<Opened, Failure> {
    filled(open_even_if_empty(path)?)
}

/// Empty input mostly comes of a command that has failed, which an error about its syntax would hide.
pub fn filled(opened: Opened) -> Result<Opened, Failure> {
    if !decode(&opened.bytes).chars().all(is_blank) {
        return Ok(opened);
    }
    Err(Failure::new(match opened.session.document.source.name.as_str() {
        STDIN => "standard input is empty\nhelp: did the command before the `|` fail?".to_owned(),
        name => format!("`{name}` is empty"),
    }))
}

pub fn open_even_if_empty(path: &Path) -> Result<Opened, Failure> {
    if path.as_os_str() == "-" {
        let opened = Opened::from_reader(STDIN, std::io::stdin().lock()).map_err(Failure::new)?;
        return Ok(opened.gathered_from(Path::new("")));
    }
    Opened::from_path(path).map_err(|error| {
        match path.to_str().and_then(examples::find).filter(|_| !path.exists()) {
            Some(example) => Failure::new(format!(
                "{error}\nhelp: get the bundled example with `kenning examples {} > {}`",
                example.name,
                example.file_name()
            )),
            None => Failure::new(error),
        }
    })
}

#[derive(Args)]
pub struct Watcher {
    /// How much an agent remembers [default: what the policy says, or else last]
    #[arg(long, value_enum, value_name = "NAME")]
    pub observer: Option<Observer>,
}

impl Watcher {
    /// The flag goes before a session's own choice, and that before the policy's.
    pub fn choose(&self, mut opened: Opened) -> Opened {
        opened.session.observer = self.observer.or(opened.session.observer);
        opened
    }
}

/// Parsing cannot be interrupted, so it runs on a thread that is left behind if a limit is reached.
pub fn compile_within(
    document: &Document,
    observer: Option<Observer>,
    budget: &Budget,
) -> Result<Arc<Policy>, Failure> {
    let ((sender, result), own) = (mpsc::channel(), document.clone());
    std::thread::spawn(move || sender.send(on_deep_stack(|| own.compile())));
    // An ordinary file always loads, and so gets its errors and the usual report.
    let (mut wait, meter) = (GRACE, budget.meter());
    loop {
        match result.recv_timeout(std::mem::replace(&mut wait, POLL)) {
            Ok(Ok(policy)) => return Ok(policy.observed_by(observer)),
            Ok(Err(errors)) => return Err(Failure::located(errors, &document.source)),
            Err(RecvTimeoutError::Timeout) => meter.check().map_err(Failure::Halted)?,
            Err(RecvTimeoutError::Disconnected) => {
                return Err(Failure::Halted(Halt::Internal("the parser stopped unexpectedly")));
            }
        }
    }
}

/// Finds a name as the user typed it among `known`, or says what was probably meant.
pub fn choose<'a>(
    what: &str,
    name: &str,
    known: impl Iterator<Item = &'a str> + Clone,
) -> Result<usize, Failure> {
    let name = Source::new("", name).text;
    known.clone().position(|candidate| candidate == name).ok_or_else(|| {
        let help = match (
            nearest(&name, known.clone()),
            crate::report::words::some_of(known.map(str::to_owned), 12),
        ) {
            (_, all) if all.is_empty() => "there is none".to_owned(),
            (Some(near), all) => format!("did you mean `{near}`? The choices are {all}"),
            (None, all) => format!("the choices are {all}"),
        };
        Failure::new(format!("unknown {what} `{name}`\nhelp: {help}"))
    })
}

pub fn query<'a>(policy: &'a Policy, name: &str) -> Result<&'a Query, Failure> {
    Ok(&policy.queries[choose("query", name, policy.queries.iter().map(|query| query.name.as_str()))?])
}

/// The named query, which may go unsaid if the policy has just one.
pub fn one_query<'a>(policy: &'a Policy, name: Option<&str>) -> Result<&'a Query, Failure> {
    match (name, &policy.queries[..]) {
        (_, []) => Err(Failure::new(
            "the file has no query\nhelp: add one; for an OpenFGA store, `kenning start` writes a policy with some",
        )),
        (Some(name), _) => query(policy, name),
        (None, [only]) => Ok(only),
        (None, _) => Err(Failure::new("say which query with --query NAME")),
    }
}
