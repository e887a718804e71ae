//! Tests of the product from outside: through the binary, or the public API.
#![allow(clippy::unwrap_used, clippy::expect_used, clippy::panic, reason = "helpers fail as tests do")]

mod analyses;
mod certificates;
mod check;
mod comparisons;
mod conformance;
mod diagnostics;
mod exports;
mod faults;
mod fixes;
#[cfg(unix)]
mod git;
mod inputs;
#[cfg(unix)]
mod manual;
mod plans;
mod populated;
#[cfg(unix)]
mod pty;
mod puzzles;
mod repairs;
mod roles;
mod sarif;
mod schemas;
mod sessions;
mod store_agents;
mod store_formats;
mod store_starters;
mod stores;
#[cfg(unix)]
mod terminal;
mod warnings;

use std::path::{Path, PathBuf};

use serde_json::Value;

fn shipped(path: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join(path)
}

fn example(name: &str) -> String {
    std::fs::read_to_string(shipped(&format!("assets/examples/{name}.policy"))).unwrap()
}

/// A policy on which the direct engine runs until it is stopped.
fn endless() -> String {
    example("conference").replace("a1..a3", "a1..a24").replace("p1..p2", "p1..p14")
}

struct Ran {
    status: i32,
    out: String,
    err: String,
}

impl Ran {
    fn json(&self) -> Value {
        serde_json::from_str(&self.out).unwrap_or_else(|error| panic!("{error}\n{}{}", self.out, self.err))
    }
}

/// Runs the binary with `input` on standard input. `arguments` are split as a shell would.
fn kenning(arguments: &str, input: impl AsRef<[u8]>) -> Ran {
    kenning_in(&shipped(""), arguments, input)
}

fn kenning_in(directory: &Path, arguments: &str, input: impl AsRef<[u8]>) -> Ran {
    let mut command = assert_cmd::Command::new(env!("CARGO_BIN_EXE_kenning"));
    let output = command
        .current_dir(directory)
        .args(shlex::split(arguments).unwrap())
        .write_stdin(input.as_ref())
        .output()
        .unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|bytes| String::from_utf8(bytes).unwrap());
    Ran { status: output.status.code().unwrap_or_else(|| panic!("killed by a signal: {err}")), out, err }
}
