//! The policies and sessions that ship inside the binary.

#[derive(Clone, Copy, Debug)]
pub struct Example {
    pub name: &'static str,
    pub summary: &'static str,
    pub text: &'static str,
}

macro_rules! examples {
    ($folder:literal, $ending:literal, $($name:literal: $summary:literal,)*) => {
        &[$(Example { name: $name, summary: $summary, text: include_str!(concat!("../../", $folder, "/", $name, $ending)) },)*]
    };
}

const PAPER: &[Example] = examples! { "assets/examples", ".policy",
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

const PUZZLES: &[Example] = examples! { "assets/puzzles", ".policy",
    "muddy-children": "silence tells each child about its own forehead",
    "cheryl": "two friends work out a birthday from each other's ignorance",
    "russian-cards": "two players swap hands aloud, and a third learns no card",
    "gossip": "how few calls spread every secret",
    "sum-and-product": "two numbers found by saying who cannot know them",
    "lossy-line": "a bit is sent again until it is known to have arrived",
    "committee": "a reviewer and the chair have a plan to copy a review",
};

const GALLERY: &[Example] = examples! { "assets/gallery", ".policy",
    "roster": "a row with a count of 0 gives a reviewer away",
    "roster-fixed": "only reviewers of papers in sight are listed",
    "feedback": "live results move just as one student is ticked off",
    "feedback-fixed": "results wait for the last answer",
    "lastseen": "a vote arrives while one member alone is online",
    "lastseen-fixed": "nobody is shown who is online",
    "unique": "a refused insert shows another tenant's key",
    "unique-fixed": "keys are unique within a tenant",
    "status": "\"forbidden\" proves that a repository exists",
    "status-fixed": "strangers get one answer",
    "lockout": "a lock shows that an account exists",
    "lockout-fixed": "the lock is not announced",
    "total": "a course total adds in an unreleased mark",
    "total-fixed": "the total adds released marks only",
    "filter": "two searches bracket a hidden pay band",
    "filter-fixed": "a search needs the right to read",
    "freeze": "a puzzle's value moves during the freeze",
    "freeze-fixed": "the value freezes too",
    "serial": "a gap in thread numbers shows another's message",
    "serial-fixed": "each sender has a counter",
    "stale": "a lagging replica lets a removed member read on",
    "stale-fixed": "a check waits for the replica",
    "whisper": "a participant without a reply wrote a hidden note",
    "whisper-fixed": "notes add no participant",
    "anonorder": "a blind list is in the order of the names",
    "anonorder-fixed": "it is in the order of the scripts",
    "cache": "a viewer is sent an administrator's cached list",
    "cache-fixed": "each user has a cache",
    "errcode": "one request forces a telling error message",
    "errcode-fixed": "what is private is \"not found\"",
    "groupreuse": "a new group inherits an old one's shares",
    "groupreuse-fixed": "shares go with their group",
    "hint": "a masked address leaves two suspects of ten",
    "hint-fixed": "one letter leaves three at least",
    "oldinvite": "an old link undoes a demotion",
    "oldinvite-fixed": "a link works only for outsiders",
    "pollinvite": "who can still be invited has not voted",
    "pollinvite-fixed": "anonymous voters can be invited",
    "search": "a plan of searches spells out a hidden address",
    "search-fixed": "only its reader may search a field",
};

const OPENFGA: &[Example] = examples! { "assets/openfga", "",
    "clinic.fga.yaml": "a store with tests: wards, staff and patients' charts",
};

const POSTGRES: &[Example] = examples! { "assets/postgres", "",
    "helpdesk.sql": "a customer makes herself one of the staff",
};

/// Each with its heading.
pub const GROUPS: [(&str, &[Example]); 5] = [
    ("The paper", PAPER),
    ("PostgreSQL", POSTGRES),
    ("Puzzles", PUZZLES),
    ("Real leaks", GALLERY),
    ("OpenFGA", OPENFGA),
];

pub fn all() -> impl Iterator<Item = &'static Example> + Clone {
    GROUPS.into_iter().flat_map(|group| group.1)
}

impl Example {
    pub fn file_name(&self) -> String {
        if self.name.contains('.') { self.name.to_owned() } else { format!("{}.policy", self.name) }
    }
}

/// By name, with or without `.policy`.
pub fn find(name: &str) -> Option<Example> {
    all().copied().find(|example| example.name == name.strip_suffix(".policy").unwrap_or(name))
}

/// Sessions with notes, for teaching.
pub const RECORDED: &[Example] = examples! { "sessions", ".kenning",
    "conference-leak": "a pick that leads nowhere, and the one that leaks",
    "elimination": "why seeing every local is not yet a proof",
    "spurious-tree": "a tree whose paths are real but which is not",
    "cryptographers": "a secret kept from one, and lost to two",
};
