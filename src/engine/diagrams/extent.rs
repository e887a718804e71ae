//! What is known of a machine's reachable states once the work on it is over.

use std::sync::Arc;

use super::cover::{self, Assignment};
use super::layout::Layout;
use super::set::Set;
use crate::budget::{Halt, Meter, effort};
use crate::logic::Bits;

#[derive(Clone, Debug)]
pub struct Extent {
    /// All of them if the machine is small, else some.
    pub initial_states: Vec<Bits>,
    /// log₂ of the number of reachable states; none if the machine was decided without finding them.
    log_states: Option<f64>,
    /// Those of them that the query's paths reach, if their diagram is small.
    reachable: Option<(Set, Arc<Layout>)>,
}

impl Extent {
    /// In states.
    pub const SMALL: usize = 16;

    /// Up to so many states, several initial ones are listed.
    pub(super) const MODEST: usize = 1 << 12;

    pub(super) fn counted(log_count: f64, reachable: &Set, layout: &Arc<Layout>) -> Self {
        let reachable =
            (reachable.size() <= effort::LISTED_NODES).then(|| (reachable.clone(), layout.clone()));
        Self { initial_states: Vec::new(), log_states: Some(log_count), reachable }
    }

    pub fn uncounted(initial: Bits) -> Self {
        Self { initial_states: vec![initial], log_states: None, reachable: None }
    }

    /// Cubes that cover just the states that cannot be reached; none unless those were kept.
    pub fn unreached(&self, meter: &Meter) -> Result<Option<Vec<Assignment>>, Halt> {
        self.reachable.as_ref().map(|(set, layout)| cover::outside(set, layout, meter)).transpose()
    }

    pub fn log_states(&self) -> Option<f64> {
        self.log_states
    }

    pub fn is_at_most(&self, states: usize) -> bool {
        self.log_states().is_some_and(|log| log.exp2().round() <= states as f64)
    }

    pub fn is_small(&self) -> bool {
        self.is_at_most(Self::SMALL)
    }
}
