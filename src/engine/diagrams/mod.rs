//! Sets of states as decision diagrams; the only module that names the BDD library.
//!
//! Sets, their algebra and quantification are the library's. Its diagrams each own their nodes,
//! so every operation copies its result whole. Compiling formulas and firing actions make thousands
//! of small changes to one large diagram, and use the shared nodes of [`table`] instead.

mod compile;
mod ctlk;
mod image;
mod knowledge;
mod layout;
mod order;
mod project;
mod set;
mod space;
mod table;

pub use ctlk::Checker;

pub use project::{Canon, project};
pub use set::Set;
pub use space::{Reachable, Space, explore};

use super::{Machine, Observer};
