//! `kenning replay`.

use std::path::PathBuf;

use super::Status;
use super::input::{self, Allowance, Watcher};
use super::output::{self, Failure};
use crate::report::{json, text};
use crate::session::{self, Replayed};

/// Recompute a saved session and say whether its verdicts are still the same
#[derive(clap::Args)]
#[command(after_help = "Example:
  kenning check conference.policy --save leak.kenning
  kenning replay leak.kenning

Exit status: 0 the same, 1 different, 2 bad input.")]
pub struct Replay {
    /// A saved session; - is standard input
    session: PathBuf,
    /// Print one JSON document
    #[arg(long)]
    json: bool,
    #[command(flatten)]
    watcher: Watcher,
    #[command(flatten)]
    allowance: Allowance,
}

impl Replay {
    pub fn run(&self) -> Result<Status, Failure> {
        let (opened, name) = (input::open(&self.session)?, self.session.display());
        if !opened.is_session {
            return Err(Failure::new(format!(
                "{name} is not a session\nhelp: `kenning check FILE --save PATH` writes one"
            )));
        }
        let policy = output::partial_if_halted(
            input::compile_within(&opened.session.document, None, &self.allowance.start()),
            self.json,
            "queries",
        )?;
        let mut records = opened.session.investigations;
        records.iter_mut().for_each(|record| record.observer = self.watcher.observer.or(record.observer));
        let mut results = Vec::new();
        for record in &records {
            let moves = output::with_progress(format!("replaying {}", record.query), |_| {
                session::replay(&policy, record, &self.allowance.start().meter())
            });
            let moves = moves.map_err(|why| Failure::new(format!("cannot replay {name}: {why}")))?;
            if !self.json {
                output::print(&text::replayed(record, &moves))?;
            }
            results.push((record, moves));
        }
        let same = results.iter().flat_map(|(_, moves)| moves).all(Replayed::is_same);
        if self.json {
            output::print_json(&json::replay(&results))?;
        } else {
            output::print(if same {
                "The session comes out the same.\n"
            } else {
                "The session comes out different.\n"
            })?;
        }
        Ok(if same { Status::Clear } else { Status::Found })
    }
}
