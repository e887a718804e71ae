//! What is open: a policy, its queries and their rounds. Nothing here draws a screen.

mod autosaver;
pub mod catalogue;
pub mod inquiry;
pub mod tour;
pub mod workspace;
