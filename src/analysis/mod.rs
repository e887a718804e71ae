//! Questions beyond the verdict: how an agent knows, what else leaks, and what to change.

mod audit;
mod checked;
mod clues;
mod probe;
mod repair;
mod rulebook;
mod stronger;
mod warnings;

pub use audit::{AgentAudit, Audit, Concern, Finding};
pub use checked::Checked;
pub use clues::Explanation;
pub use probe::{evaluate, initial_states, known_facts};
pub use repair::{Repair, Repairs};
pub use rulebook::{Removal, Rulebook};
pub use stronger::{Stronger, Tried};
pub use warnings::{policy_warnings, query_warnings};
