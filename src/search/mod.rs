//! The hunt for a run or a certificate, by SAT. It needs no set of reachable states, and nothing in it is trusted:
//! each verdict that it returns has passed the checker in [`crate::proof`].

mod conclusion;
mod crowd;
mod edit;
mod hunt;
mod installed;
mod judge;
mod knowledge;
mod leaks;
mod possible;
mod purge;
mod safety;
mod setting;
mod stock;
mod swap;
mod words;

pub use conclusion::{Argument, Conclusion, Lead, Question};
#[cfg(test)]
pub use leaks::crowd_leak;
pub use leaks::{Picked, another, shorter, with_all_watches, with_picks};
pub use possible::{Possible, possibilities};
pub use purge::sure_doubts;
pub use safety::{as_system, from_states, purged, safety};
