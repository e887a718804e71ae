//! `kenning examples`.

use super::output::{self, Failure};
use super::{Status, input};
use crate::session::examples::ALL;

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
                ALL[input::choose("example", name, ALL.iter().map(|example| example.name))?].text.to_owned()
            }
            None => ALL.iter().map(|example| format!("{:<24} {}\n", example.name, example.summary)).collect(),
        };
        output::print(&text).map(|()| Status::Clear)
    }
}
