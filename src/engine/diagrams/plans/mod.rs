//! Plans: a search through the sets of states that a group thinks possible, which are its *beliefs*.
//!
//! A belief is won if the group knows in it, or if some action leads only to beliefs that are won, whatever is seen.
//! Nobody else acts meanwhile. Inboxes are emptied after each step, so that they show just what that step tells.

mod arena;
mod bounds;
mod choices;
mod extract;
mod search;

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

pub use self::search::Planner;
use super::space::Space;
use crate::budget::Halt;
use crate::system::ModalId;

/// One for each formula about plans, made when it is first needed.
#[derive(Default)]
pub struct Planners(FxHashMap<ModalId, Planner>);

impl Planners {
    pub fn of(&mut self, space: &mut Space, formula: ModalId) -> Result<&mut Planner, Halt> {
        Ok(match self.0.entry(formula) {
            Entry::Occupied(known) => known.into_mut(),
            Entry::Vacant(new) => new.insert(Planner::new(space, formula)?),
        })
    }
}
