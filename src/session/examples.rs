//! The policies that ship inside the binary.

use super::Document;

#[derive(Clone, Copy, Debug)]
pub struct Example {
    pub name: &'static str,
    pub summary: &'static str,
    pub text: &'static str,
}

macro_rules! examples {
    ($($name:literal: $summary:literal,)*) => {
        &[$(Example { name: $name, summary: $summary, text: include_str!(concat!("../../assets/examples/", $name, ".policy")) },)*]
    };
}

pub const ALL: &[Example] = examples! {
    "conference": "an author works out who reviews her paper",
    "conference-repaired": "workloads leave out the viewer's own papers",
    "students": "two students become each other's demonstrator",
    "students-repaired": "a demonstrator must be of a later year",
    "election": "a running tally exposes a vote",
    "election-repaired": "only the winner is published, at the close",
    "friends": "a mutual-friend count exposes a hidden friendship",
    "friends-repaired": "the count leaves out hidden friendships",
    "cryptographers": "one alone learns nothing, but two neighbours do",
    "cryptographers-repaired": "every two cryptographers share a coin",
};

/// By name, with or without `.policy`.
pub fn find(name: &str) -> Option<Example> {
    ALL.iter().copied().find(|example| example.name == name.strip_suffix(".policy").unwrap_or(name))
}

impl Example {
    pub fn document(&self) -> Document {
        Document::new(&format!("{}.policy", self.name), self.text)
    }
}
