//! Tables, views and functions, with all that hangs on them.

use super::privileges::Acl;
use crate::import::postgres::code::{Command, Expr, FunctionId, Query, RelationId, Sql};
use crate::import::postgres::value::{Text, Type, quoted_name};
use crate::syntax::Span;

#[derive(Clone, Debug)]
pub struct Relation {
    pub schema: Text,
    pub name: Text,
    pub span: Span,
    pub acl: Acl,
    pub columns: Vec<Column>,
    pub kind: Kind,
    /// In the order of their names, which is that in which they fire.
    pub triggers: Vec<Trigger>,
}

#[derive(Clone, Debug)]
pub enum Kind {
    Table(Table),
    View(Box<View>),
    Composite,
    Dropped,
}

#[derive(Clone, Debug)]
pub struct Column {
    pub name: Text,
    pub ty: Type,
    pub is_required: bool,
    pub default: Option<Sql<Expr>>,
    pub generated: Generated,
    pub is_dropped: bool,
}

/// Whether a statement may give a column its value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Generated {
    No,
    /// Only an insert that says `OVERRIDING SYSTEM VALUE` may.
    Identity,
    /// None may: the default is worked out from the other columns.
    Stored,
}

#[derive(Clone, Debug, Default)]
pub struct Table {
    pub has_security: bool,
    /// Its owner meets the policies too.
    pub forces_security: bool,
    pub policies: Vec<Policy>,
    pub checks: Vec<Check>,
    pub keys: Vec<UniqueKey>,
    pub references: Vec<ForeignKey>,
}

#[derive(Clone, Debug)]
pub struct Policy {
    pub name: Text,
    pub span: Span,
    pub is_restrictive: bool,
    /// None for all.
    pub command: Option<Command>,
    pub roles: Vec<Text>,
    pub using: Option<Sql<Expr>>,
    pub check: Option<Sql<Expr>>,
}

#[derive(Clone, Debug)]
pub struct Check {
    pub name: Text,
    pub condition: Sql<Expr>,
}

#[derive(Clone, Debug)]
pub struct UniqueKey {
    pub name: Text,
    pub span: Span,
    pub is_primary: bool,
    pub parts: Vec<Sql<Expr>>,
    /// Only rows that satisfy it count.
    pub predicate: Option<Sql<Expr>>,
    pub nulls_are_equal: bool,
}

#[derive(Clone, Debug)]
pub struct ForeignKey {
    pub name: Text,
    pub columns: Vec<usize>,
    pub parent: RelationId,
    pub parent_columns: Vec<usize>,
    pub on_delete: Action,
    pub on_update: Action,
    pub is_deferred: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Action {
    Refuse,
    Cascade,
    SetNull(Vec<usize>),
    SetDefault,
}

#[derive(Clone, Debug)]
pub struct View {
    pub query: Sql<Query>,
    pub is_invoker: bool,
    pub is_materialized: bool,
    pub updatable: Option<Updatable>,
}

/// A view so simple that a write to it is a write to its table.
#[derive(Clone, Debug)]
pub struct Updatable {
    pub table: RelationId,
    /// For each column of the view, that of the table, if it is one.
    pub columns: Vec<Option<usize>>,
    pub has_check_option: bool,
}

#[derive(Clone, Debug)]
pub struct Trigger {
    pub name: Text,
    pub span: Span,
    pub timing: Timing,
    pub events: Vec<Command>,
    /// An update fires it only if it names one of these, where there are any.
    pub columns: Vec<usize>,
    pub is_for_each_row: bool,
    pub when: Option<Sql<Expr>>,
    pub function: FunctionId,
    pub arguments: Vec<Text>,
    pub is_enabled: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Timing {
    Before,
    After,
    Instead,
}

#[derive(Clone, Debug)]
pub struct Function {
    pub schema: Text,
    pub name: Text,
    pub span: Span,
    pub acl: Acl,
    pub inputs: Vec<Parameter>,
    /// `OUT` parameters, or the columns of `RETURNS TABLE`.
    pub outputs: Vec<Parameter>,
    pub returns: Returns,
    pub returns_set: bool,
    pub language: Language,
    /// It is read when it is called, so its names mean what they do then.
    pub body: (Text, Span),
    pub is_definer: bool,
    pub is_strict: bool,
    pub search_path: Option<Vec<Text>>,
    /// What else it sets while it runs.
    pub settings: Vec<(Text, Text)>,
    pub is_procedure: bool,
    pub is_dropped: bool,
}

#[derive(Clone, Debug)]
pub struct Parameter {
    pub name: Text,
    pub ty: Type,
    pub default: Option<Sql<Expr>>,
    pub is_variadic: bool,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Returns {
    Nothing,
    Trigger,
    Value(Type),
    Outputs,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Language {
    Sql,
    PlPgSql,
    Other(Text),
}

/// As SQL names it, from a session whose path has `public`.
fn qualified(schema: &str, name: &str) -> String {
    if schema == "public" {
        quoted_name(name)
    } else {
        format!("{}.{}", quoted_name(schema), quoted_name(name))
    }
}

/// As a report names it.
fn plain(schema: &str, name: &str) -> String {
    if schema == "public" { name.to_owned() } else { format!("{schema}.{name}") }
}

impl Relation {
    pub fn sql_name(&self) -> String {
        qualified(&self.schema, &self.name)
    }

    pub fn plain_name(&self) -> String {
        plain(&self.schema, &self.name)
    }

    pub fn table(&self) -> Option<&Table> {
        if let Kind::Table(table) = &self.kind { Some(table) } else { None }
    }

    pub fn view(&self) -> Option<&View> {
        if let Kind::View(view) = &self.kind { Some(view) } else { None }
    }

    pub fn live_columns(&self) -> impl Iterator<Item = (usize, &Column)> {
        self.columns.iter().enumerate().filter(|(_, column)| !column.is_dropped)
    }

    pub fn column(&self, name: &str) -> Option<usize> {
        self.live_columns().find(|(_, column)| *column.name == *name).map(|found| found.0)
    }

    pub fn keys(&self) -> &[UniqueKey] {
        self.table().map_or(&[], |table| &table.keys)
    }

    pub fn references(&self) -> &[ForeignKey] {
        self.table().map_or(&[], |table| &table.references)
    }

    pub fn policies(&self) -> &[Policy] {
        self.table().map_or(&[], |table| &table.policies)
    }

    pub fn checks(&self) -> &[Check] {
        self.table().map_or(&[], |table| &table.checks)
    }

    pub fn primary_key(&self) -> Option<Vec<usize>> {
        self.keys().iter().find(|key| key.is_primary)?.columns()
    }
}

impl Column {
    pub fn new(name: Text, ty: Type) -> Self {
        Self { name, ty, is_required: false, default: None, generated: Generated::No, is_dropped: false }
    }
}

impl Policy {
    pub fn covers(&self, command: Command) -> bool {
        self.command.is_none_or(|own| own == command)
    }

    pub fn conditions(&self) -> impl Iterator<Item = &Sql<Expr>> {
        self.using.iter().chain(&self.check)
    }
}

impl UniqueKey {
    /// None if a part is an expression.
    pub fn columns(&self) -> Option<Vec<usize>> {
        self.parts
            .iter()
            .map(|part| if let Expr::Field(_, column) = part.body { Some(column) } else { None })
            .collect()
    }

    /// The columns that its parts are made of.
    pub fn mentioned(&self) -> impl Iterator<Item = usize> {
        self.parts.iter().flat_map(|part| part.uses.subject.iter().copied())
    }
}

impl Function {
    pub fn sql_name(&self) -> String {
        qualified(&self.schema, &self.name)
    }

    pub fn plain_name(&self) -> String {
        plain(&self.schema, &self.name)
    }
}
