//! The four panes. Three show one round; the history chooses which.

mod classes;
mod counterexample;
mod drawing;
mod excerpt;
mod groups;
mod history;
mod model;
mod propositions;
mod story;
mod timeline;

use std::sync::Arc;

pub use counterexample::CounterexamplePane;
pub use history::HistoryPane;
pub use model::ModelPane;
pub use propositions::PropositionsPane;

use crate::logic::Bits;
use crate::refine::{Abstraction, Outcome, Problem, Round};
use crate::report::StateGraph;
use crate::system::State;
use crate::tui::work::inquiry::{Grounded, Inquiry};

/// The round on screen.
pub struct Shown {
    pub grounded: Arc<Grounded>,
    /// The rounds that lead to it, itself last.
    pub line: Vec<Arc<Round>>,
    pub round: Arc<Round>,
    /// Gives a state the same name in every pane.
    pub graph: StateGraph,
}

impl Shown {
    pub fn of(inquiry: &Inquiry) -> Option<Self> {
        let place = inquiry.place()?;
        let line = inquiry.line_to(place).into_iter().map(|place| inquiry.round(place).clone()).collect();
        let round = inquiry.round(place).clone();
        Some(Self { grounded: inquiry.grounded.clone()?, line, graph: StateGraph::new(&round), round })
    }

    pub fn problem(&self) -> &Problem {
        &self.grounded.problem
    }

    /// The previous round's abstraction and failure state, if this round came of splitting it.
    pub fn split_state(&self) -> Option<(&Abstraction, &Bits)> {
        let [.., before, _] = &self.line[..] else { return None };
        let Outcome::Spurious(failure, _) = &before.outcome else { return None };
        Some((&before.abstraction, &before.tree.as_ref()?.nodes[failure.node].state))
    }

    /// Whether a state is a part of that one.
    pub fn is_split(&self, state: usize) -> bool {
        self.split_state().is_some_and(|(coarser, failure)| {
            coarser.machine.abstract_state(&self.graph.states[state]) == *failure
        })
    }

    pub fn name(&mut self, state: &Bits) -> String {
        format!("s{}", self.graph.number(state.clone()))
    }

    /// The name of the abstract state that a concrete one belongs to.
    pub fn concrete_name(&mut self, state: &State) -> String {
        self.name(&self.round.abstraction.machine.abstract_state(&self.problem().model.encode(state)))
    }
}
