//! From parsed SQL to code whose names are resolved. What is not modelled becomes an unknown, and is noted as a gap.

mod blocks;
mod calls;
mod expressions;
mod from;
mod plpgsql;
mod queries;
mod routines;
mod scope;
mod writes;

pub use plpgsql::DEFINITIONS;
pub use routines::{block, routine};
pub use scope::Lowering;
