//! Checks Kenning's verdicts against MCMAS, on the exported concrete model and on each round's abstract one.
#![allow(clippy::print_stdout, reason = "the list is the result")]

#[allow(dead_code, reason = "memory is not compared")]
#[path = "support/process.rs"]
mod process;

use std::path::{Path, PathBuf};
use std::time::Duration;

use clap::Parser;
use process::{Outcome, kenning};
use serde_json::Value;

const TIMEOUT: Duration = Duration::from_secs(120);

#[derive(Parser)]
struct Options {
    /// The MCMAS binary
    #[arg(long)]
    mcmas: Option<PathBuf>,
    /// The policies to compare on; by default the conformance cases and the examples
    files: Vec<PathBuf>,
    #[arg(long, hide = true)]
    bench: bool,
}

fn shipped() -> Outcome<Vec<PathBuf>> {
    let mut files = Vec::new();
    for directory in ["tests/conformance/cases", "tests/conformance/random", "assets/examples"] {
        for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join(directory).read_dir()? {
            files.push(entry?.path());
        }
    }
    files.sort();
    Ok(files)
}

/// What MCMAS must say of each model of a query: the concrete one, then the rounds.
fn expectations(query: &Value) -> Vec<(Option<usize>, &str)> {
    let verdict = query["verdict"].as_str().unwrap_or_default();
    let rounds = query["rounds"].as_array().map_or(0, Vec::len);
    // Before the last round an `actlk` property was false. A `not-k` one may have been true but in doubt.
    let earlier = (1..rounds).filter(|_| query["class"] == "actlk").map(|round| (Some(round), "fails"));
    [(None, verdict)].into_iter().chain(earlier).chain([(Some(rounds), verdict)]).collect()
}

fn main() -> Outcome<()> {
    let options = Options::parse();
    let Some(mcmas) = options.mcmas else {
        println!("Nothing to compare with: pass --mcmas PATH.");
        return Ok(());
    };
    let (mut concrete, mut rounds, mut differing) = (0, 0, 0);
    for file in if options.files.is_empty() { shipped()? } else { options.files } {
        let report: Value = serde_json::from_slice(&kenning("check", &file).arg("--json").output()?.stdout)?;
        for query in report["queries"].as_array().into_iter().flatten() {
            let name = query["name"].as_str().unwrap_or_default();
            for (round, expected) in expectations(query) {
                let mut export = kenning("export", &file);
                export.args(["--query", name]).args(round.map(|round| format!("--round={round}")));
                let (verdict, _) = process::mcmas(&mcmas, &mut export, TIMEOUT)
                    .map_err(|error| format!("{} {name}: {error}", file.display()))?;
                if verdict != Some(expected) {
                    differing += 1;
                    println!(
                        "{} {name}, round {round:?}: Kenning says {expected}, MCMAS {}",
                        file.display(),
                        verdict.unwrap_or("nothing in time")
                    );
                }
                *(if round.is_some() { &mut rounds } else { &mut concrete }) += 1;
            }
        }
    }
    println!("{concrete} concrete and {rounds} abstract models compared; {differing} differ.");
    if differing == 0 { Ok(()) } else { Err("the verdicts differ".into()) }
}
