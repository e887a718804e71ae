//! The meaning of a statement: what it returns, whether it fails, and what it leaves in the tables.
//!
//! There is one interpreter, and it is symbolic. Each value is a *summary*: the plain values that it can have, each with
//! the formula under which it has it. On a database and a statement without choices every formula is a constant, so the
//! same code is also an ordinary interpreter. That is how it is tested against PostgreSQL.

mod access;
mod constraints;
mod database;
mod evaluate;
mod event;
mod machine;
mod program;
mod routines;
mod select;
mod summary;
mod write;

pub use database::{Database, Row};
pub use machine::{ANYTHING, Caller, Machine, Rule, Trace};
pub use program::{Program, Start};
pub use summary::{Circuit, Lit, Summary};
