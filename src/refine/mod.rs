//! One round of abstraction refinement. The UI, the command line and replay all drive this step.

mod abstraction;
mod conflict;
mod doubt;
mod explore;
mod guide;
mod memory;
mod problem;
mod round;
mod route;
mod run;
mod search;
mod unroll;
mod visible;

pub use abstraction::Abstraction;
pub use conflict::Failure;
pub use doubt::{Doubt, Suggestion};
pub use problem::{Engine, Problem};
pub use round::{Length, Outcome, Picking, Proof, Round, Verdict};
pub use route::Route;
pub use run::{Plan, Run, advance};
#[cfg(test)]
pub use search::shorter;
pub use search::{Possible, as_plant, possibilities};
pub use unroll::Edge;
pub use visible::{Prop, Step, Visible, Why};
