//! Works out the sorts, by running each piece of code once on sorts in the place of values.

mod operations;
mod statements;
mod walk;

pub use walk::Flows;
