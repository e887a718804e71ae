//! How much an agent remembers.

/// Each knows whatever those before it know.
#[derive(
    Clone,
    Copy,
    Debug,
    Default,
    PartialEq,
    Eq,
    PartialOrd,
    Ord,
    clap::ValueEnum,
    serde::Serialize,
    serde::Deserialize,
)]
#[serde(rename_all = "lowercase")]
pub enum Observer {
    /// Keeps the last value that it saw of each observable
    #[default]
    Last,
    /// Remembers all that it saw and did, in order
    Recall,
    /// Remembers, and also tries what is not allowed
    Probing,
}

impl Observer {
    pub const ALL: [Self; 3] = [Self::Last, Self::Recall, Self::Probing];

    pub fn name(self) -> &'static str {
        match self {
            Self::Last => "last",
            Self::Recall => "recall",
            Self::Probing => "probing",
        }
    }

    pub fn remembers(self) -> bool {
        self != Self::Last
    }

    /// What follows "an agent".
    pub fn clause(self) -> &'static str {
        match self {
            Self::Last => "who keeps the last value",
            Self::Recall => "who remembers",
            Self::Probing => "who remembers and probes",
        }
    }
}
