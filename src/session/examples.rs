//! The policies and sessions that ship inside the binary.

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

macro_rules! recordings {
    ($($name:literal: $summary:literal,)*) => {
        &[$(Example { name: $name, summary: $summary, text: include_str!(concat!("../../sessions/", $name, ".kenning")) },)*]
    };
}

/// Sessions with notes, for teaching.
pub const RECORDED: &[Example] = recordings! {
    "conference-leak": "a pick that leads nowhere, and the one that leaks",
    "elimination": "why seeing every local is not yet a proof",
    "spurious-tree": "a tree whose paths are real but which is not",
    "cryptographers": "a secret kept from one, and lost to two",
};
