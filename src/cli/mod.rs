//! The command line: one file per command.

mod audit;
mod check;
mod examples;
mod export;
mod former;
mod input;
mod output;
mod repair;
mod replay;
mod schema;
mod start;

use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::error::{ContextKind, ErrorKind};
use clap::{CommandFactory, Parser, Subcommand};

use self::input::{Allowance, Watcher};
use self::output::Failure;
use crate::tui;

const AFTER_HELP: &str = "\
Examples:
  kenning                                   start the UI; press t for a guided tour
  kenning audit supabase/migrations         find who can get at whose rows
  kenning examples conference > c.policy    get a policy to play with
  kenning c.policy --query q3               explore one query in the UI
  kenning check c.policy                    check every query
  kenning audit c.policy                    list what agents infer but cannot read
  kenning repair c.policy --query q3        find edits that close the leak
  kenning start store.fga.yaml              begin from an OpenFGA store

Exit status: 0 all hold, 1 some query fails, 2 bad input or usage,
3 none fails but some are open or unknown.";

/// Finds what agents can infer but not read in dynamic access-control policies.
#[derive(Parser)]
#[command(name = "kenning", version, args_conflicts_with_subcommands = true, after_help = AFTER_HELP)]
struct Cli {
    #[command(subcommand)]
    command: Option<Command>,
    /// A folder of migrations, a .sql, .policy or .arbac file, an OpenFGA store or a session, to open in the UI
    file: Option<PathBuf>,
    /// The query to open
    #[arg(long, value_name = "NAME", requires = "file")]
    query: Option<String>,
    /// Draw the UI with ASCII signs only
    #[arg(long)]
    ascii: bool,
    #[command(flatten)]
    watcher: Watcher,
    #[command(flatten)]
    allowance: Allowance,
    #[command(flatten)]
    flags: schema::Flags,
}

#[derive(Subcommand)]
enum Command {
    Check(check::Check),
    Audit(audit::Audit),
    Repair(repair::Repair),
    Export(export::Export),
    Replay(replay::Replay),
    Start(start::Start),
    Examples(examples::Examples),
    /// Print a completion script for a shell
    #[command(
        after_help = "Example:\n  kenning completions bash > ~/.local/share/bash-completion/completions/kenning"
    )]
    Completions {
        /// The shell to complete in
        shell: clap_complete::Shell,
    },
}

/// The exit statuses. Bad input is a [`Failure`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Status {
    Clear = 0,
    Found = 1,
    Undecided = 3,
}

impl Status {
    /// That of an audit.
    fn of(has_findings: bool, is_partial: bool) -> Self {
        match (has_findings, is_partial) {
            (true, _) => Self::Found,
            (false, true) => Self::Undecided,
            (false, false) => Self::Clear,
        }
    }
}

const BAD_INPUT: u8 = 2;

pub fn main() -> ExitCode {
    let cli = Cli::try_parse().map_err(|error| misplaced_command(&error).unwrap_or_else(|| error.exit()));
    match cli.and_then(run) {
        Ok(status) => ExitCode::from(status as u8),
        Err(failure) => {
            failure.report();
            ExitCode::from(if matches!(failure, Failure::Halted(_)) {
                Status::Undecided as u8
            } else {
                BAD_INPUT
            })
        }
    }
}

/// A first word that is no command is taken for a file, so the parser's own advice would mislead.
fn misplaced_command(error: &clap::Error) -> Option<Failure> {
    let (cli, word) = (Cli::command(), std::env::args_os().nth(1)?.into_string().ok()?);
    let commands = cli.get_subcommands().map(clap::Command::get_name);
    if !error.use_stderr() || word.starts_with('-') || word == "help" || cli.find_subcommand(&word).is_some()
    {
        return None;
    }
    if !Path::new(&word).exists() && !word.contains('.') {
        return input::choose("command", &word, commands.collect::<Vec<_>>().into_iter()).err();
    }
    let option = error.get(ContextKind::InvalidArg).filter(|_| error.kind() == ErrorKind::UnknownArgument)?;
    Some(Failure::new(format!(
        "the UI has no option `{option}`\nhelp: did you mean `kenning check {word} {option}`?"
    )))
}

fn run(cli: Cli) -> Result<Status, Failure> {
    match &cli.command {
        Some(Command::Check(command)) => command.run(),
        Some(Command::Audit(command)) => command.run(),
        Some(Command::Repair(command)) => command.run(),
        Some(Command::Export(command)) => command.run(),
        Some(Command::Replay(command)) => command.run(),
        Some(Command::Start(command)) => command.run(),
        Some(Command::Examples(command)) => command.run(),
        Some(Command::Completions { shell }) => {
            let mut script = Vec::new();
            clap_complete::generate(*shell, &mut Cli::command(), "kenning", &mut script);
            output::print(&String::from_utf8_lossy(&script)).map(|()| Status::Clear)
        }
        None => interactive(cli),
    }
}

fn interactive(cli: Cli) -> Result<Status, Failure> {
    let file = match cli.file.clone() {
        Some(path) if path.as_os_str() == "-" => {
            return Err(Failure::new("the UI cannot read standard input; use `kenning check -`"));
        }
        Some(path) => Some((cli.watcher.choose(input::open_even_if_empty(&path)?), path)),
        None => None,
    };
    let document = file.as_ref().map(|file| &file.0.session.document);
    document.into_iter().try_for_each(|document| cli.flags.refuse_unless(document))?;
    if let Some((opened, _)) =
        file.as_ref().filter(|file| cli.query.is_some() || !file.0.session.document.is_schema())
    {
        let document = &opened.session.document;
        schema::refuse_queries(document)?;
        match (document.compile(), &cli.query) {
            (Ok(_), _) if document.is_store() => {}
            (Ok(policy), Some(name))
                if opened.session.investigations.iter().all(|record| record.query != *name) =>
            {
                input::query(&policy, name)?;
            }
            // On a terminal, a policy with errors opens in the editor.
            (Err(errors), _) if !tui::has_terminal() || document.is_store() => {
                return Err(Failure::located(errors, &document.source));
            }
            _ => {}
        }
    }
    if !tui::has_terminal() {
        return Err(Failure::new("the UI needs a terminal; use `kenning check FILE` in scripts"));
    }
    let launch = tui::Launch {
        file,
        query: cli.query,
        ascii: cli.ascii,
        limits: cli.allowance.limits(),
        options: cli.flags.options(),
    };
    tui::run(launch)
        .map(|()| Status::Clear)
        .map_err(|error| Failure::new(format!("the terminal failed: {error}")))
}
