//! One thing that an agent can come to know of a fact that it may not read.

use std::sync::Arc;

use crate::analysis::Story;
use crate::policy::{Fact, Object, Vocabulary};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Kind {
    /// Its value.
    Present,
    /// That it once had a value which the agent has never read, and never knows at the time.
    Past,
    /// That it has one of `left` values, of the `all` that it can have. That is half of them at most.
    Partial { left: usize, all: usize },
}

impl Kind {
    pub fn name(self) -> &'static str {
        match self {
            Self::Present => "present",
            Self::Past => "past",
            Self::Partial { .. } => "partial",
        }
    }

    /// What follows the agent's name. `literal` is the fact with its value.
    pub fn phrase(self, fact: &str, literal: &str) -> String {
        match self {
            Self::Present => format!("infers {literal}"),
            Self::Past => format!("infers that once {literal}"),
            Self::Partial { left, all } => format!("narrows {fact} down to {left} of {all} values"),
        }
    }
}

/// Why a finding may matter, the gravest first.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Concern {
    /// A rule would show the agent this very fact but for its condition, so the secrecy is deliberate.
    Guarded,
    Withheld,
    Unreadable,
    Remembered,
}

impl Concern {
    pub fn phrase(self) -> &'static str {
        match self {
            Self::Guarded => "a rule withholds it",
            Self::Withheld => "others may read it",
            Self::Unreadable => "nobody else may read it",
            Self::Remembered => "read once and remembered",
        }
    }
}

/// How the fact came by the value, in the run that shows the finding.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cause {
    SomebodyElse,
    /// It has had it from the start, when it could have had another.
    Chance,
    /// It starts so in every run.
    Default,
    TheAgent,
}

#[derive(Clone, Debug)]
pub struct Finding {
    pub agent: Object,
    pub fact: Fact,
    /// Of the value in the fact's domain. For partial knowledge, that which it has in the story.
    pub position: usize,
    pub kind: Kind,
    pub concern: Concern,
    pub cause: Cause,
    /// Whether anybody else takes a step in the story.
    pub needs_others: bool,
    /// For this finding, or else for one that differs only by interchangeable objects.
    pub story: Arc<Story>,
    pub is_told: bool,
}

impl Finding {
    pub fn is_falsity(&self, vocabulary: &Vocabulary) -> bool {
        self.position == 0 && vocabulary.content(self.fact).domain().is_none()
    }

    pub fn phrase(&self, vocabulary: &Vocabulary) -> String {
        let what = self
            .kind
            .phrase(&vocabulary.fact_name(self.fact), &vocabulary.literal_name(self.fact, self.position));
        format!("{} {what}", vocabulary.object_name(self.agent))
    }

    /// A property that fails by this finding, as one would type it.
    pub fn property(&self, vocabulary: &Vocabulary) -> String {
        let (agent, fact) = (vocabulary.object_name(self.agent), vocabulary.fact_name(self.fact));
        let literal = vocabulary.literal_name(self.fact, self.position);
        let kept = match (self.kind, vocabulary.content(self.fact).domain()) {
            (Kind::Partial { left, .. }, Some(sort)) => {
                let x = (0..)
                    .map(|number| format!("x{number}"))
                    .find(|name| !vocabulary.declares(name))
                    .unwrap_or_default();
                format!("count {x}: {} [!K({agent}, {fact} != {x})] > {left}", vocabulary.sort_name(sort))
            }
            (Kind::Past, _) => format!("!K({agent}, once ({literal}))"),
            _ => format!("!K({agent}, {literal})"),
        };
        format!("AG(!sees({agent}, {fact}) -> {kept})")
    }
}
