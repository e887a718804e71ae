//! `kenning examples`.

use super::output::{self, Failure};
use super::{Status, input};
use crate::session::examples;

/// List the bundled examples, or print one
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kenning examples conference > conference.policy")]
pub struct Examples {
    /// The example to print
    name: Option<String>,
}

impl Examples {
    pub fn run(&self) -> Result<Status, Failure> {
        let text = match &self.name {
            Some(name) => {
                let name = name.strip_suffix(".policy").unwrap_or(name);
                let at = input::choose("example", name, examples::all().map(|example| example.name))?;
                examples::all().nth(at).map(|example| example.text.to_owned()).unwrap_or_default()
            }
            None => {
                examples::all().map(|example| format!("{:<24} {}\n", example.name, example.summary)).collect()
            }
        };
        output::print(&text).map(|()| Status::Clear)
    }
}
