//! A model file as it is written, before its names are resolved.

use super::word::Word;
use crate::syntax::{Diagnostic, Span};

#[derive(Default)]
pub struct Parsed {
    /// Where it says `module`, if it is one.
    pub module: Option<Span>,
    pub types: Vec<TypeBlock>,
    pub conditions: Vec<Word>,
    /// The first thing that OpenFGA refuses, although its meaning is clear.
    pub flaw: Option<Diagnostic>,
}

pub struct TypeBlock {
    pub name: Word,
    pub extends: bool,
    pub relations: Vec<Relation>,
}

#[derive(Debug)]
pub struct Relation {
    pub name: Word,
    pub rewrite: Rewrite,
    /// Who can be given it by a tuple.
    pub allowed: Vec<Allowed>,
}

#[derive(Debug)]
pub enum Rewrite {
    Direct,
    Computed(Word),
    From { relation: Word, link: Word },
    Any(Vec<Rewrite>),
    All(Vec<Rewrite>),
    Except(Box<[Rewrite; 2]>),
}

#[derive(Debug)]
pub struct Allowed {
    pub kind: Word,
    pub form: Form,
    pub condition: Option<Word>,
}

#[derive(Debug)]
pub enum Form {
    One,
    Every,
    Set(Word),
}

impl std::fmt::Display for Allowed {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match &self.form {
            Form::One => write!(f, "{}", self.kind.text),
            Form::Every => write!(f, "{}:*", self.kind.text),
            Form::Set(relation) => write!(f, "{}#{}", self.kind.text, relation.text),
        }?;
        self.condition.iter().try_for_each(|condition| write!(f, " with {}", condition.text))
    }
}

impl Rewrite {
    /// Its operands at any depth, each with whether it stands to the right of some `but not`.
    pub fn leaves(&self) -> Vec<(&Self, bool)> {
        match self {
            Self::Any(parts) | Self::All(parts) => parts.iter().flat_map(Self::leaves).collect(),
            Self::Except(parts) => parts[0]
                .leaves()
                .into_iter()
                .chain(parts[1].leaves().into_iter().map(|leaf| (leaf.0, true)))
                .collect(),
            _ => vec![(self, false)],
        }
    }
}
