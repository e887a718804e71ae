//! What is known of a machine's reachable states once the work on it is over.

use std::sync::Arc;

use super::layout::Layout;
use super::set::Set;
use crate::logic::Bits;

#[derive(Clone, Debug)]
pub struct Extent {
    /// All of them if the machine is small, else one.
    pub initial_states: Vec<Bits>,
    /// None if the machine was decided without finding them.
    reachable: Option<Reachable>,
}

#[derive(Clone, Debug)]
struct Reachable {
    log_count: f64,
    set: Set,
    layout: Arc<Layout>,
}

impl Extent {
    /// In states.
    pub const SMALL: usize = 16;

    pub(super) fn counted(log_count: f64, set: Set, layout: Arc<Layout>) -> Self {
        Self { initial_states: Vec::new(), reachable: Some(Reachable { log_count, set, layout }) }
    }

    pub fn uncounted(initial: Bits) -> Self {
        Self { initial_states: vec![initial], reachable: None }
    }

    /// log₂ of the number of reachable states.
    pub fn log_states(&self) -> Option<f64> {
        self.reachable.as_ref().map(|reachable| reachable.log_count)
    }

    pub fn is_at_most(&self, states: usize) -> bool {
        self.log_states().is_some_and(|log| log.exp2().round() <= states as f64)
    }

    pub fn is_small(&self) -> bool {
        self.is_at_most(Self::SMALL)
    }

    /// Whether the state is reachable, if that is known.
    pub fn contains(&self, state: &Bits) -> Option<bool> {
        let Reachable { set, layout, .. } = self.reachable.as_ref()?;
        Some(set.contains(|position| layout.read(state, position)))
    }
}
