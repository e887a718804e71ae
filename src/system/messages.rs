//! What a step tells the agents whose knowledge matters.

use super::{Attempt, PairId, State, System};
use crate::policy::{Inbox, Message};

/// One message of a step.
#[derive(Clone, Copy, Debug)]
pub struct Received {
    pub inbox: PairId,
    /// As the inbox holds it.
    pub value: i64,
    pub message: Message,
}

impl System {
    pub fn inbox(&self, pair: PairId) -> Option<&Inbox> {
        self.vocabulary().inbox(self.pair(pair).observable.symbol)
    }

    /// By agent, and then in order. They are what the step would leave in empty inboxes.
    pub fn received(&self, before: &State, attempt: Attempt) -> Vec<Received> {
        let (start, transition) =
            (self.vocabulary().inboxes_start(), &self.action(attempt.action).transition);
        if attempt.refused || transition.written().all(|bit| bit.index() < start) {
            return Vec::new();
        }
        let mut emptied = State::of_facts(before.facts.clone());
        emptied.facts.remove_range(start..);
        let mut now = emptied.evaluator(&self.circuit);
        let after = State::of_facts(transition.apply(&emptied.facts, |lit| now.holds(lit)));
        let mut then = after.evaluator(&self.circuit);
        let received = self.pair_ids().filter_map(|pair| {
            let inbox = self.inbox(pair)?;
            let value = self.pair(pair).value.value(|bit| then.holds(bit)) as i64;
            Some(Received { inbox: pair, value, message: inbox.message(value)? })
        });
        received.collect()
    }
}
