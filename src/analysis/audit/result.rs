//! What an audit has found, so far or in the end.

use std::collections::BTreeSet;

use super::finding::Finding;
use crate::analysis::Warning;
use crate::budget::Halt;
use crate::policy::Object;

#[derive(Clone, Debug)]
pub struct AgentAudit {
    pub agent: Object,
    pub findings: Vec<Finding>,
    /// The predicates of which the agent may read some fact.
    pub reads: BTreeSet<usize>,
    /// The predicates with a fact that is not the same in every reachable state. Everybody knows the others.
    pub varying: BTreeSet<usize>,
}

#[derive(Clone, Debug, Default)]
pub struct Audit {
    /// In order. Those that are unfinished have what was found so far.
    pub agents: Vec<AgentAudit>,
    pub unfinished: Vec<Object>,
    /// For an unfinished audit: after no more steps than this, no other present value is inferred.
    pub safe_within: Option<usize>,
    /// How many pairs of an agent and a fact are settled, and how many have been listed.
    pub examined: [usize; 2],
    pub warnings: Vec<Warning>,
    pub halt: Option<Halt>,
}
