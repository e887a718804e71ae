//! What the audit of a schema finds, in the schema's own names.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use indexmap::IndexMap;

use crate::budget::Halt;
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Rule;
use crate::import::postgres::value::Value;
use crate::import::postgres::world::{Door, Part, Played};
use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Who {
    Stranger,
    Member,
    FormerMember,
}

impl Who {
    pub fn name(self) -> &'static str {
        match self {
            Self::Stranger => "stranger",
            Self::Member => "member",
            Self::FormerMember => "former member",
        }
    }
}

/// A policy, a function, a view, a table or a key.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Culprit {
    pub kind: &'static str,
    pub name: String,
    /// That of a policy or a key.
    pub table: Option<String>,
    pub span: Span,
    /// None for a key.
    pub rule: Option<Rule>,
}

/// The statements that make a scene.
#[derive(Debug, Default)]
pub struct Setup {
    /// The back end's.
    pub rows: Vec<Arc<Played>>,
    /// Those by which Mallory joins Ann's team.
    pub route: Vec<Arc<Played>>,
}

/// How to tell on a real database that a statement has had its gain.
#[derive(Clone, Debug)]
pub enum Test {
    GivesRows,
    Shows(Vec<String>),
    /// This column of Ann's row is not as it was.
    Changes(String),
    Deletes,
}

/// A run that ends in one gain.
#[derive(Clone, Debug)]
pub struct Probe {
    pub setup: Arc<Setup>,
    pub steps: Vec<Arc<Played>>,
    /// Ann's row: its table and the condition that finds it, as SQL.
    pub row: [String; 2],
    pub test: Test,
}

/// A statement, and the values in it that matter.
pub type Cause = (Door, Vec<(Part, Value)>);

#[derive(Clone, Debug)]
pub struct Escalation {
    pub who: Who,
    /// What she is when she begins, in words.
    pub start: &'static str,
    /// By table, the gravest first.
    pub gains: IndexMap<String, BTreeSet<Command>>,
    /// The rows of all those tables are nobody's own.
    pub is_shared: bool,
    /// The first is the one to show.
    pub probes: Vec<Probe>,
    /// The first is what makes it possible.
    pub rules: Vec<Culprit>,
    /// The statement that does, and what in it matters. None if no statement is needed.
    pub cause: Option<Cause>,
    /// The first run as a policy, unless that is too much work.
    pub policy: Option<String>,
    /// For a former member, the table whose row made him one.
    pub membership: Option<RelationId>,
    pub needs_id: bool,
    /// It is gone without the grants that are assumed.
    pub rests_on_grants: bool,
    /// The ids in the first run, each with a name.
    pub names: Vec<(String, String)>,
    /// The reason for which the team lives with it.
    pub accepted: Option<String>,
}

/// A statement whose answer depends on something hidden.
#[derive(Clone, Debug)]
pub struct Inference {
    pub table: String,
    /// With Ann's value. None if it is whether she has a row.
    pub column: Option<(String, String)>,
    pub setup: Arc<Setup>,
    pub statement: Arc<Played>,
    /// What the back end does to take that thing away.
    pub variation: Arc<Played>,
    /// Whether the statement is refused with it, and without. If these agree, its rows differ.
    pub is_refused: [bool; 2],
    pub rules: Vec<Culprit>,
    pub needs_id: bool,
    /// How many things it gives away, this one included.
    pub count: usize,
    /// The statement as a policy, unless that is too much work.
    pub policy: Option<String>,
    pub names: Vec<(String, String)>,
    pub accepted: Option<String>,
}

/// What people may do to Ann's row of one table as a matter of course.
#[derive(Clone, Debug)]
pub struct Access {
    pub table: String,
    pub has_security: bool,
    /// The row is nobody's own.
    pub is_shared: bool,
    pub owner: BTreeSet<Command>,
    /// None outside Supabase.
    pub anonymous: Option<BTreeSet<Command>>,
    pub newcomer: BTreeSet<Command>,
    /// None if there are no teams.
    pub member: Option<BTreeSet<Command>>,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Unmodelled {
    pub span: Span,
    pub what: String,
    /// An answer may depend on it.
    pub matters: bool,
}

#[derive(Clone, Debug, Default)]
pub struct SchemaAudit {
    /// The gravest first.
    pub escalations: Vec<Escalation>,
    pub inferences: Vec<Inference>,
    pub access: Vec<Access>,
    pub assumptions: Vec<String>,
    pub unmodelled: Vec<Unmodelled>,
    /// What a test must run first, such as making a role that is assumed.
    pub preamble: Vec<String>,
    /// The rules of acceptances that cover no finding.
    pub idle_acceptances: Vec<String>,
    pub halt: Option<Halt>,
}

#[derive(Clone, Copy)]
pub enum Finding<'a> {
    Escalation(&'a Escalation),
    Inference(&'a Inference),
}

impl<'a> Finding<'a> {
    pub fn rules(self) -> &'a [Culprit] {
        let (Self::Escalation(Escalation { rules, .. }) | Self::Inference(Inference { rules, .. })) = self;
        rules
    }

    pub fn policy(self) -> Option<&'a str> {
        let (Self::Escalation(Escalation { policy, .. }) | Self::Inference(Inference { policy, .. })) = self;
        policy.as_deref()
    }
}

impl SchemaAudit {
    /// Those that are not accepted, in the order in which reports number them.
    pub fn findings(&self) -> impl Iterator<Item = Finding<'_>> {
        self.open_escalations().map(Finding::Escalation).chain(self.open_inferences().map(Finding::Inference))
    }

    pub fn is_partial(&self) -> bool {
        self.halt.is_some() || self.unmodelled.iter().any(|gap| gap.matters)
    }

    pub fn open_escalations(&self) -> impl Iterator<Item = &Escalation> + Clone {
        self.escalations.iter().filter(|it| it.accepted.is_none())
    }

    pub fn open_inferences(&self) -> impl Iterator<Item = &Inference> {
        self.inferences.iter().filter(|it| it.accepted.is_none())
    }

    pub fn has_findings(&self) -> bool {
        self.findings().next().is_some()
    }

    /// By table.
    pub(super) fn rights(&self, who: Who) -> BTreeMap<&str, BTreeSet<Command>> {
        let of = |access: &Access| match who {
            Who::Member => access.member.clone(),
            _ => Some(access.newcomer.iter().chain(access.anonymous.iter().flatten()).copied().collect()),
        };
        self.access.iter().filter_map(|access| Some((access.table.as_str(), of(access)?))).collect()
    }
}

impl Escalation {
    pub fn run(&self) -> &[Arc<Played>] {
        &self.probes[0].steps
    }

    pub fn commands(&self) -> BTreeSet<Command> {
        self.gains.values().flatten().copied().collect()
    }
}

impl Inference {
    /// `contacts.email`, or `contacts`.
    pub fn fact(&self) -> String {
        self.column.as_ref().map_or(self.table.clone(), |column| format!("{}.{}", self.table, column.0))
    }
}
