//! PostgreSQL schemas with row-level security. Each module imports only those above it.

pub mod value;

pub mod code;

pub mod sql;

pub mod catalogue;

mod lower;

pub mod meaning;

mod migrate;

mod options;

mod files;

pub mod world;

mod project;

mod translate;

pub use files::{is_sql, looks_like_sql, migrations};
pub use options::{Acceptance, OPTIONS_FILE, Options};
pub use project::Project;
pub use translate::{compile, escalation_policy, inference_policy, to_policy};
