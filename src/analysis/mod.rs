//! Questions beyond the verdict: how an agent knows, what else leaks, and what to change.

mod audit;
mod checked;
mod clues;
mod edit;
mod halts;
mod probe;
mod question;
mod repair;
mod rulebook;
pub mod schema;
mod story;
mod stronger;
mod warnings;

pub use audit::{
    AgentAudit, Audit, Concern, Finding, Gain, Group, How, Kind, Novelty, Regression, Shown, Since,
    Undecided, Wording,
};
pub use checked::Checked;
pub use clues::{Explanation, Means, secret_value};
#[cfg(test)]
pub use edit::Lost;
pub use edit::{Deed, Edit, EditKind, Sight};
pub use probe::{evaluate, initial_states, known_facts};
pub use repair::{Repair, Repairs};
pub use rulebook::Rulebook;
pub use story::{Blame, Source, Story};
pub use stronger::{Stronger, Tried};
pub use warnings::{Caution, Warning, Warnings, stands_still};
