//! The audit of a PostgreSQL schema, as text, as JSON and as a pgTAP test.

pub mod json;
mod migration;
mod pgtap;
pub mod text;
pub mod words;

pub use migration::{migration, repair_json};
#[cfg(all(test, unix))]
pub use pgtap::{HELPERS, caller_row};
pub use pgtap::{PGTAP_HEAD, pgtap};
