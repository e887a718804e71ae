//! Applies migrations to a catalogue. A statement that cannot be read is noted, and the rest go on.
//!
//! Making what exists, or dropping what does not, is passed over: migrations guard against both in ways that are not modelled.

mod constraints;
mod data;
mod drops;
mod functions;
mod grants;
mod rules;
mod state;
mod statements;
mod tables;
mod types;

pub use state::{PLATFORM_SCHEMAS, Schema};
pub use statements::migrate;
