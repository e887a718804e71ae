//! SQL and PL/pgSQL with every name resolved.

use std::collections::BTreeSet;

use super::value::{Builtin, SqlState, Text, Type, Value};
use crate::syntax::Span;

/// A table, a view or a composite type. Like a column's place, it outlasts a change of name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct RelationId(pub usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct FunctionId(pub usize);

/// Where a row of a `FROM` item, or a variable, is held while code runs. A scalar is a row of one field.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Register(pub usize);

impl Register {
    /// The row that a policy or a constraint is about; `NEW` in a trigger; the parameters of a statement.
    pub const SUBJECT: Self = Self(0);
    pub const OLD: Self = Self(1);
    /// `TG_OP`.
    pub const OPERATION: Self = Self(2);
    /// `FOUND`, and the count of rows.
    pub const STATUS: Self = Self(3);
    /// A function's parameters begin here, one in each.
    pub const FIRST_FREE: usize = 4;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Command {
    Select,
    Insert,
    Update,
    Delete,
}

impl Command {
    pub const ALL: [Self; 4] = [Self::Select, Self::Insert, Self::Update, Self::Delete];

    pub fn name(self) -> &'static str {
        match self {
            Self::Select => "select",
            Self::Insert => "insert",
            Self::Update => "update",
            Self::Delete => "delete",
        }
    }
}

/// Something that is not modelled.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Gap {
    pub span: Span,
    pub what: String,
}

/// What PostgreSQL checks of one statement or expression before it runs it.
#[derive(Clone, Debug, Default)]
pub struct Uses {
    /// In `FROM`.
    pub scans: BTreeSet<RelationId>,
    /// The columns that are read of those.
    pub columns: BTreeSet<(RelationId, usize)>,
    /// The fields that are read of [`Register::SUBJECT`].
    pub subject: BTreeSet<usize>,
    pub writes: BTreeSet<(RelationId, Command)>,
    pub calls: BTreeSet<FunctionId>,
    pub has_subquery: bool,
    /// It draws a value, changes a setting, or runs what only then is known.
    pub has_effects: bool,
    pub gaps: Vec<Gap>,
}

#[derive(Clone, Debug)]
pub struct Sql<T> {
    pub body: T,
    pub uses: Uses,
    pub span: Span,
}

#[derive(Clone, Debug)]
pub enum Expr {
    Constant(Value),
    Field(Register, usize),
    And(Vec<Expr>),
    Or(Vec<Expr>),
    /// The result that goes with the first true condition, or else the last expression.
    Case(Vec<(Expr, Expr)>, Box<Expr>),
    Coalesce(Vec<Expr>),
    Cast(Box<Expr>, Type),
    Builtin(Builtin, Vec<Expr>),
    /// With an argument for each parameter, which may be [`Value::Omitted`].
    Call(FunctionId, Vec<Expr>),
    Context(Context, Vec<Expr>),
    Exists(Box<Query>),
    Scalar(Box<Query>),
    /// `left operator ANY (rows)`.
    Any(Vec<Expr>, Builtin, Box<Query>),
    /// PostgreSQL refuses it.
    Refused(SqlState),
    /// Some function of these, which writes no table.
    Unknown(Span, Vec<Expr>),
}

/// A function of the session.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Context {
    Setting,
    SetSetting,
    CurrentUser,
    TriggerDepth,
    RandomUuid,
    RandomBytes,
    RandomNumber,
    NextValue,
}

#[derive(Clone, Debug)]
pub enum Query {
    Select(Box<Select>),
    Values(Vec<Vec<Expr>>),
    /// `UNION ALL`.
    Union(Box<[Query; 2]>),
    With(Vec<Cte>, Box<Query>),
    Write(Box<Write>),
    /// Any rows at all, from any table.
    Unknown(Span),
}

#[derive(Clone, Debug)]
pub struct Cte {
    pub register: Register,
    pub query: Query,
    /// What a recursive one adds from the rows that were added last, and whether it drops those that it has.
    pub step: Option<(Query, bool)>,
}

#[derive(Clone, Debug, Default)]
pub struct Select {
    pub from: Vec<Item>,
    pub filter: Option<Expr>,
    pub grouping: Option<Grouping>,
    pub outputs: Vec<Expr>,
    /// Of the rows that agree in these, the first is kept.
    pub distinct: Option<Vec<Expr>>,
    pub order: Vec<SortKey>,
    pub limit: Option<Expr>,
    pub offset: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct SortKey {
    pub expr: Expr,
    pub is_descending: bool,
    pub nulls_first: bool,
}

/// Each is joined to those before it, and may refer to them.
#[derive(Clone, Debug)]
pub struct Item {
    pub register: Register,
    pub source: Source,
    pub on: Option<Expr>,
    pub is_outer: bool,
}

#[derive(Clone, Debug)]
pub enum Source {
    Relation(RelationId),
    Query(Query),
    Cte(Register),
    Call(FunctionId, Vec<Expr>),
    /// One row for each element of an array: the element, and its place.
    Elements(Expr),
}

#[derive(Clone, Debug)]
pub struct Grouping {
    pub keys: Vec<Expr>,
    /// Their results are the fields of `register`.
    pub aggregates: Vec<Aggregate>,
    pub register: Register,
    pub having: Option<Expr>,
}

#[derive(Clone, Debug)]
pub struct Aggregate {
    pub fold: Fold,
    pub argument: Expr,
    pub filter: Option<Expr>,
    pub is_distinct: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Fold {
    Count,
    Sum,
    Least,
    Greatest,
    Array,
}

#[derive(Clone, Debug)]
pub struct Write {
    pub table: RelationId,
    /// The view that the statement names, if it does not name the table.
    pub through: Option<RelationId>,
    pub register: Register,
    pub change: Change,
    /// Joined to the table's rows, in an update or a delete.
    pub from: Vec<Item>,
    pub filter: Option<Expr>,
    pub returning: Vec<Expr>,
    /// The table's columns that the statement reads. If there are any, it also meets the policies for `SELECT`.
    pub reads: BTreeSet<usize>,
}

#[derive(Clone, Debug)]
pub enum Change {
    Insert(Insert),
    Update(Vec<(usize, Expr)>),
    Delete,
}

impl Change {
    pub fn command(&self) -> Command {
        match self {
            Self::Insert(_) => Command::Insert,
            Self::Update(_) => Command::Update,
            Self::Delete => Command::Delete,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Insert {
    pub columns: Vec<usize>,
    pub rows: Query,
    pub overrides_identity: bool,
    pub conflict: Option<Conflict>,
}

#[derive(Clone, Debug)]
pub struct Conflict {
    /// Among the table's unique keys.
    pub keys: Vec<usize>,
    pub excluded: Register,
    /// Empty for `DO NOTHING`.
    pub sets: Vec<(usize, Expr)>,
    pub filter: Option<Expr>,
}

/// A variable, or a field of one.
#[derive(Clone, Debug)]
pub struct Place {
    pub register: Register,
    pub field: usize,
    pub ty: Option<Type>,
}

/// A statement of PL/pgSQL. The result of a function is the rows that it has yielded, even if there can be only one.
#[derive(Clone, Debug)]
pub enum Statement {
    Run(Rows, Sink),
    If(Sql<Expr>, Vec<Statement>, Vec<Statement>),
    Return,
    /// With no code, the error that is being handled.
    Raise(Option<SqlState>),
    /// Without rows it goes on until an exit.
    Loop(Option<(Rows, Vec<Place>)>, Vec<Statement>),
    Exit,
    Continue,
    Guarded(Vec<Statement>, Vec<Handler>),
    /// A statement that changes the schema, in a `DO` block.
    Define(Text, Span),
    /// It may do anything.
    Unknown(Span),
}

#[derive(Clone, Debug)]
pub enum Rows {
    Of(Sql<Query>),
    /// `EXECUTE`: one row, with the text and then its parameters.
    Dynamic(Sql<Query>),
}

#[derive(Clone, Debug)]
pub enum Sink {
    Discard,
    /// An assignment, which leaves `FOUND` as it is.
    Assign(Vec<Place>),
    Into {
        places: Vec<Place>,
        is_strict: bool,
    },
    Yield,
}

#[derive(Clone, Debug)]
pub struct Handler {
    /// Empty for `OTHERS`.
    pub conditions: Vec<SqlState>,
    pub body: Vec<Statement>,
}

/// The body of a function.
#[derive(Clone, Debug, Default)]
pub struct Routine {
    pub body: Vec<Statement>,
    /// Of all its statements together.
    pub uses: Uses,
}

impl Uses {
    pub fn absorb(&mut self, other: &Self) {
        self.scans.extend(&other.scans);
        self.columns.extend(&other.columns);
        self.subject.extend(&other.subject);
        self.writes.extend(&other.writes);
        self.calls.extend(&other.calls);
        self.has_effects |= other.has_effects;
        self.gaps.extend(other.gaps.iter().cloned());
    }
}

impl Expr {
    pub const NULL: Self = Self::Constant(Value::Null);
    pub const TRUE: Self = Self::Constant(Value::Bool(true));

    /// One of those that lowering itself relies on.
    pub fn builtin(name: &str, args: Vec<Self>) -> Self {
        match Builtin::named(name, args.len()) {
            Some(builtin) => Self::Builtin(builtin, args),
            None => Self::Unknown(Span::default(), args),
        }
    }

    pub fn negated_if(self, is_negated: bool) -> Self {
        if is_negated { Self::builtin("$not", vec![self]) } else { self }
    }
}

impl Query {
    /// The first `width` fields of each row of a source.
    pub fn scanning(register: Register, source: Source, width: usize) -> Select {
        let outputs = (0..width).map(|field| Expr::Field(register, field)).collect();
        Select { from: vec![Item::inner(register, source)], outputs, ..Select::default() }
    }
}

impl From<Select> for Query {
    fn from(select: Select) -> Self {
        Self::Select(Box::new(select))
    }
}

impl Item {
    pub fn inner(register: Register, source: Source) -> Self {
        Self { register, source, on: None, is_outer: false }
    }
}
