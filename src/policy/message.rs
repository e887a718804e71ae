//! What an agent can be told, and how one place in its list holds that.

use std::sync::Arc;

use super::{Object, Sort};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Message {
    Number(i64),
    /// Or a truth.
    Object(Object),
}

/// All that is ever told, numbered: 0 is nothing, then come the numbers, and then the rest.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Alphabet {
    pub numbers: std::ops::Range<i64>,
    /// In order.
    pub objects: Vec<Object>,
}

impl Alphabet {
    /// The code of the first object.
    fn past_numbers(&self) -> i64 {
        1 + self.numbers.end - self.numbers.start
    }

    pub fn code_of(&self, object: Object) -> i64 {
        self.past_numbers() + self.objects.partition_point(|&other| other < object) as i64
    }

    /// The values of an inbox.
    pub fn sort(&self) -> Sort {
        Sort::range(0, 2 * (self.past_numbers() as u32 + self.objects.len() as u32) - 1)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Inbox {
    pub agent: Object,
    /// In the list, counted from 0.
    pub place: usize,
    pub alphabet: Arc<Alphabet>,
}

impl Inbox {
    /// What it holds when it has this value.
    pub fn message(&self, value: i64) -> Option<Message> {
        let (code, alphabet) = (value / 2, &self.alphabet);
        match usize::try_from(code - alphabet.past_numbers()) {
            Ok(at) => alphabet.objects.get(at).copied().map(Message::Object),
            Err(_) => (code > 0).then(|| Message::Number(alphabet.numbers.start + code - 1)),
        }
    }
}
