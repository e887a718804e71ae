//! Results as text, JSON, SARIF, ISPL, AIGER, DOT and HTML, and the wording that the UI shares with them.

pub mod aiger;
pub mod dot;
pub mod edits;
mod graph;
pub mod html;
pub mod ispl;
pub mod json;
mod outline;
pub mod plan;
pub mod sarif;
pub mod schema;
mod split;
pub mod tested;
pub mod text;
pub mod timeline;
pub mod words;

pub use graph::StateGraph;
pub use outline::{Item, outline};
pub use split::split_rules;

/// Whether a file that begins and ends like this was made by `export`.
pub fn is_export(head: &str, tail: &str) -> bool {
    let first = head.lines().next().unwrap_or_default();
    first == "digraph kenning {"
        || (first.starts_with("aig ") && tail.trim_end().ends_with(aiger::MARK))
        || first == schema::PGTAP_HEAD
        || (first.starts_with("-- The query ") && first.ends_with("exported by Kenning."))
        // The second mark is that of earlier releases.
|| (first == "<!doctype html>" && [html::MARK, ", checked by Kenning (class "].iter().any(|mark| head.contains(mark)))
}
