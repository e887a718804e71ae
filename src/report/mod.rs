//! Results as text, JSON, ISPL, DOT and HTML, and the wording that the UI shares with them.

pub mod dot;
mod graph;
pub mod html;
pub mod ispl;
pub mod json;
mod outline;
mod split;
pub mod text;
pub mod words;

pub use graph::StateGraph;
pub use outline::{Item, outline};
pub use split::split_rules;
