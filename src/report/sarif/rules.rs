//! The kinds of result. GitHub requires both descriptions and the help.

use serde_json::{Value, json};

/// A result names its rule by position too, so new ones go last.
#[derive(Clone, Copy)]
pub enum Rule {
    Leak,
    Violation,
    Inference,
    GivenAway,
    Undecided,
    NoAction,
    FalseComfort,
    Escalation,
}

pub struct Description {
    pub id: &'static str,
    pub level: &'static str,
    short: &'static str,
    full: &'static str,
    help: &'static str,
}

impl Rule {
    pub const ALL: [Self; 8] = [
        Self::Leak,
        Self::Violation,
        Self::Inference,
        Self::GivenAway,
        Self::Undecided,
        Self::NoAction,
        Self::FalseComfort,
        Self::Escalation,
    ];

    pub fn description(self) -> Description {
        match self {
            Self::Leak => Description {
                id: "leak",
                level: "error",
                short: "An agent can work out a secret",
                full: "A query says that an agent must not know something, and after some run of allowed actions \
                       the agent does, by reading, remembering or reasoning.",
                help: "The code flow is the run. `kenning repair FILE --query NAME` proposes conditions that close the leak.",
            },
            Self::Violation => Description {
                id: "violation",
                level: "error",
                short: "A query's property can be violated",
                full: "The property of a query is false in some initial state of the policy, or an assertion in \
                       a store's tests is not met.",
                help: "`kenning check FILE --query NAME` shows how it fails. For a query, `kenning repair` proposes changes.",
            },
            Self::Inference => Description {
                id: "inference",
                level: "warning",
                short: "An agent can infer a fact that it may not read",
                full: "After some run an agent knows the value of a fact at a time when no read rule grants it.",
                help: "`kenning audit FILE` gives the run and the clues. If the fact is meant to be secret, write \
                       a query for it and narrow the rule that gives the clue.",
            },
            Self::GivenAway => Description {
                id: "given-away",
                level: "error",
                short: "A change lets an agent read or infer more",
                full: "Compared with the old version of the policy, an agent can read or infer something new, or \
                       a query that held now fails.",
                help: "Check that this is meant. `kenning audit FILE --since-git REV` gives the run and every \
                       changed statement behind it.",
            },
            Self::Undecided => Description {
                id: "undecided",
                level: "warning",
                short: "A check ended without a verdict",
                full: "A query, an audit or a comparison was not finished, so the lack of other results proves nothing.",
                help: "The message says why. After a limit, try a longer --timeout, a larger --max-memory or fewer objects.",
            },
            Self::NoAction => Description {
                id: "no-action",
                level: "warning",
                short: "No action can ever happen",
                full: "The policy has action rules, but none is allowed in any initial state. Every verdict and \
                       audit then speaks only of the initial states.",
                help: "Let the initial states give somebody a first right, such as an administrator.",
            },
            Self::FalseComfort => Description {
                id: "false-comfort",
                level: "warning",
                short: "A rule or query may not say what was meant",
                full: "Something in the policy can make a verdict misleading, such as a premise that is never \
                       reached or an action that is never allowed.",
                help: "The message says what was found, and what to do about it.",
            },
            Self::Escalation => Description {
                id: "escalation",
                level: "error",
                short: "Somebody can get at another's rows",
                full: "By statements of her own, a client of the database comes to read or change a row that the \
                       policies keep from her at first.",
                help: "The code flow is the run. `kenning export FILE --to pgtap` writes it as a test. If it is \
                       intended, accept it in kenning.toml beside the schema.",
            },
        }
    }

    pub fn descriptor(self) -> Value {
        let Description { id, level, short, full, help } = self.description();
        json!({
            "id": id,
            "shortDescription": { "text": short },
            "fullDescription": { "text": full },
            "help": { "text": help },
            "defaultConfiguration": { "level": level },
        })
    }
}
