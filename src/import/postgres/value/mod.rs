//! SQL values, and what PostgreSQL's own functions and operators make of them.
//!
//! A value carries its type. A quoted literal is text until it meets a value of another type, or a cast.

mod builtins;
mod cast;
mod collections;
mod datum;
mod patterns;
mod strings;
mod time;

pub use builtins::Builtin;
pub use cast::{Enumeration, Type, cast, elements};
pub use datum::{Failure, Outcome, SqlState, Text, UNKNOWN_WORD, Value, quoted, quoted_name};
pub use patterns::{like_sample, regex_sample};
pub use strings::scrambled;
pub use time::{DAY, NOW};
