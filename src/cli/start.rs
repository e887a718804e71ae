//! `kenning start`.

use std::path::PathBuf;

use super::output::{self, Failure};
use super::{Status, input};
use crate::budget::{Budget, Limits};
use crate::session::{Placed, Starter};

/// Write a starter policy beside an OpenFGA store; no file is replaced
#[derive(clap::Args)]
#[command(after_help = "Example:\n  kenning start store.fga.yaml && kenning check store.policy")]
pub struct Start {
    /// A .fga.yaml store, a .fga model or an fga.mod
    store: PathBuf,
    /// Print the policy instead
    #[arg(long)]
    print: bool,
}

impl Start {
    pub fn run(&self) -> Result<Status, Failure> {
        let document = input::open(&self.store)?.session.document;
        let starter = Starter::of(&document, &Budget::start(Limits::default()).meter());
        let starter = starter.map_err(|error| Failure::located([error], &document.source))?;
        let Some(starter) = starter.filter(|_| document.path.is_some()) else {
            return Err(Failure::new(format!(
                "{} is no OpenFGA file\nhelp: name a .fga.yaml store, a .fga model or an fga.mod",
                document.source.name
            )));
        };
        if self.print {
            return output::print(&starter.text).map(|()| Status::Clear);
        }
        match starter.place_beside(&self.store) {
            Ok(Placed::Written(path)) => {
                let path = path.display();
                output::print(&format!(
                    "Wrote {path}. Correct the lines marked GUESS, then run\n  kenning check {path}\n"
                ))
                .map(|()| Status::Clear)
            }
            Ok(Placed::Found(path)) => Err(Failure::new(format!(
                "{} uses this store already, and is left as it is\nhelp: `--print` shows a new starter",
                path.display()
            ))),
            Err(error) => Err(Failure::new(format!(
                "cannot write beside {}: {error}\nhelp: `--print` shows the policy",
                self.store.display()
            ))),
        }
    }
}
