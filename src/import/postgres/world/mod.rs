//! The small world in which a schema is examined: who is in it, which rows they have, and which statements they try.

mod attempt;
mod candidates;
mod clients;
mod fillers;
mod flows;
mod layout;
mod marks;
mod membership;
mod moves;
mod people;
mod rows;
mod scene;
mod sorts;
mod spares;
mod system;
mod trials;
mod variations;

pub use attempt::{Found, Gain, Right, Situation, Survey, Way, chosen};
pub use clients::Clients;
pub use fillers::Person;
pub use layout::World;
pub use marks::Baseline;
pub use membership::Membership;
pub use moves::{Blank, Door, Move, Part};
pub use scene::{Played, Scene};
pub use sorts::{ColumnId, SortId};
pub use system::{Aim, Cell, Goal, INSERTS, Scenario, Step, System};
pub use trials::Stage;
pub use variations::Variation;
