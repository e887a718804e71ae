//! One round of abstraction refinement. The UI, the command line and replay all drive this step.

mod abstraction;
mod conflict;
mod doubt;
mod explore;
mod guide;
mod improve;
mod loops;
mod problem;
mod round;
mod route;
mod run;
mod searched;
mod unroll;
mod visible;

pub use abstraction::Abstraction;
pub use conflict::Failure;
pub use doubt::{Doubt, Suggestion};
pub use problem::{Engine, Problem, Route};
pub use round::{Length, Outcome, Picking, Proof, Round, Verdict};
pub use run::{Approach, Run, advance};
pub use unroll::Edge;
pub use visible::{Prop, Step, Visible, Why};

pub use crate::search::Possible;
