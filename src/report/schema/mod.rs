//! The audit of a PostgreSQL schema, as text, as JSON and as a pgTAP test.

pub mod json;
mod pgtap;
pub mod text;
pub mod words;

#[cfg(all(test, unix))]
pub use pgtap::{HELPERS, caller_row};
pub use pgtap::{PGTAP_HEAD, pgtap};
