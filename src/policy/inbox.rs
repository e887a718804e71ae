//! Where the messages to one agent are kept: a variable for each place in the list that one step can bring.
//!
//! Its value is twice the message's code, plus a *parity*. For an agent who remembers, the parity turns over
//! whenever somebody else tells it anything, so that the same message twice is two changes of its view.

use super::message::{Inbox, Message};
use super::{Content, Object, Predicate, Role, Sort, Symbol, Vocabulary};

impl Vocabulary {
    pub fn inbox(&self, symbol: Symbol) -> Option<&Inbox> {
        match symbol {
            Symbol::Predicate(index) => self.predicates[index].role.inbox(),
            Symbol::Definition(_) => None,
        }
    }

    /// With the index of each one's variable. They come after all others.
    pub fn inboxes(&self) -> impl Iterator<Item = (usize, &Inbox)> {
        let first = self.predicates.partition_point(|predicate| predicate.role.inbox().is_none());
        (first..self.predicates.len()).filter_map(|index| Some((index, self.predicates[index].role.inbox()?)))
    }

    pub fn find_inbox(&self, agent: Object, place: usize) -> Option<usize> {
        self.inboxes().find(|(_, inbox)| (inbox.agent, inbox.place) == (agent, place)).map(|found| found.0)
    }

    /// The first bit of the inboxes, or the length of a state if there is none.
    pub fn inboxes_start(&self) -> usize {
        self.inboxes().next().map_or(self.bit_count(), |(index, _)| self.predicates[index].bits.start)
    }

    pub fn message_name(&self, message: Option<Message>) -> String {
        match message {
            Some(Message::Number(number)) => number.to_string(),
            Some(Message::Object(object)) => self.object_name(object).into_owned(),
            None => "(nothing)".to_owned(),
        }
    }
}

impl Inbox {
    /// Its variable, whose bits begin at `start`. The one row is about the agent.
    pub fn declared(self, start: usize) -> Predicate {
        let (content, agent) =
            (Content::Binary(self.alphabet.sort()), self.agent.index().unwrap_or_default());
        Predicate {
            name: "inbox".to_owned(),
            params: vec![Sort::of_objects(agent..agent + 1)],
            bits: start..start + content.width(),
            content,
            role: Role::Inbox(self),
        }
    }

    /// `word(agent)`, and for a later place `word(agent,2)`.
    pub fn name(&self, word: &str, vocabulary: &Vocabulary) -> String {
        let place = (self.place > 0).then(|| Object::number(self.place as u32 + 1));
        vocabulary.applied(word, &[self.agent].into_iter().chain(place).collect::<Vec<_>>())
    }
}
