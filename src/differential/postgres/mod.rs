//! Schemas: the interpreter against a real PostgreSQL, and the audit and the translation against both.
//!
//! Tests that need a server pass without one, unless `KENNING_POSTGRES` is set.

mod audits;
mod exports;
mod generate;
mod migrations;
mod policies;
#[cfg(unix)]
mod server;
mod statements;
mod walk;

use std::path::Path;

use itertools::Itertools;

use super::{meter, seeds};
use crate::analysis::schema::SchemaAudit;
use crate::import::postgres::{Options, Project};
use crate::session::Document;

struct Case {
    name: String,
    sql: String,
}

impl Case {
    fn document(&self) -> Document {
        Document::new("schema.sql", &self.sql)
    }

    fn project(&self) -> Project {
        Project::load(&self.document().source, Options::default(), &meter()).unwrap()
    }

    fn audit(&self) -> SchemaAudit {
        let audit = SchemaAudit::run(&self.project(), None, &meter());
        assert!(!audit.halt.is_some_and(|halt| halt.is_internal()), "{}: {:?}", self.name, audit.halt);
        audit
    }

    /// Says which case it was, if the test fails.
    fn judge<T>(&self, test: impl FnOnce(&Self) -> T) -> T {
        let result = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| test(self)));
        result.unwrap_or_else(|_| panic!("in {}:\n{}", self.name, self.sql))
    }
}

/// Each flawed, and then mended.
fn shipped() -> Vec<[Case; 2]> {
    let folders = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/postgres").read_dir().unwrap();
    let pair = |folder: std::path::PathBuf| {
        let [schema, fix] =
            ["001_schema.sql", "002_fix.sql"].map(|file| std::fs::read_to_string(folder.join(file)).unwrap());
        let name = folder.file_name().unwrap().to_string_lossy().into_owned();
        [
            Case { name: name.clone(), sql: schema.clone() },
            Case { name: name + ", mended", sql: schema + &fix },
        ]
    };
    folders.map(|entry| entry.unwrap().path()).filter(|path| path.is_dir()).sorted().map(pair).collect()
}

fn generated(quick: u64) -> impl Iterator<Item = Case> {
    seeds(quick).map(|seed| Case {
        name: format!("seed {seed}"),
        sql: generate::schema(&mut fastrand::Rng::with_seed(seed)),
    })
}
