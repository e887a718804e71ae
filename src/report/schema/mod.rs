//! The audit of a PostgreSQL schema, as text, as JSON and as a pgTAP test.

pub mod json;
mod pgtap;
pub mod text;
pub mod words;

pub use pgtap::{PGTAP_HEAD, pgtap};
