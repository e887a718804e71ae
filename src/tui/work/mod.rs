//! What is open: a policy, its queries and their rounds. Nothing here draws a screen.

mod autosaver;
pub mod catalogue;
pub mod inquiry;
mod overview;
pub mod tour;
pub mod workspace;
