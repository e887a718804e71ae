//! What the names in one piece of code mean.

use std::collections::BTreeSet;

use itertools::Itertools;
use sqlparser::ast;

use crate::import::postgres::catalogue::Catalogue;
use crate::import::postgres::code::{Aggregate, Expr, Gap, Item, Place, Register, RelationId, Sql, Uses};
use crate::import::postgres::sql::{Name, Reading, Unread, folded};
use crate::import::postgres::value::{SqlState, Text, Type, Value};
use crate::syntax::Span;

#[derive(Clone, Debug)]
pub struct Field {
    pub name: Text,
    pub index: usize,
    pub ty: Option<Type>,
    /// `USING` has joined it with an earlier one, so it goes only by its qualified name.
    pub is_merged: bool,
}

impl Field {
    pub fn new(name: Text, index: usize, ty: Option<Type>) -> Self {
        Self { name, index, ty, is_merged: false }
    }

    pub fn untyped(names: &[Text]) -> Vec<Self> {
        names.iter().enumerate().map(|(index, name)| Self::new(name.clone(), index, None)).collect()
    }
}

/// A `FROM` item, the row that a policy is about, or a variable.
#[derive(Clone, Debug)]
pub struct Range {
    pub alias: Text,
    pub register: Register,
    pub fields: Vec<Field>,
    /// Whether its name stands for its one field, and not for a row.
    pub is_scalar: bool,
    /// The table or view whose privileges are needed to read it.
    pub scanned: Option<RelationId>,
}

impl Range {
    pub fn row(alias: Text, register: Register, fields: Vec<Field>) -> Self {
        Self { alias, register, fields, is_scalar: false, scanned: None }
    }

    pub fn scalar(alias: Text, register: Register, field: usize, ty: Option<Type>) -> Self {
        Self { is_scalar: true, ..Self::row(alias.clone(), register, vec![Field::new(alias, field, ty)]) }
    }

    pub fn places(&self) -> Vec<Place> {
        self.fields
            .iter()
            .map(|field| Place { register: self.register, field: field.index, ty: field.ty.clone() })
            .collect()
    }
}

/// Which is meant by a name that is both a column and a variable.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Preference {
    Column,
    Variable,
    Neither,
}

/// One `SELECT`, or the like.
#[derive(Default)]
pub struct Level {
    pub ranges: Vec<Range>,
    pub aggregates: Option<(Register, Vec<Aggregate>)>,
    /// The sets that its outputs range over, as `unnest` does.
    pub sets: Vec<Item>,
}

pub struct Lowering<'c> {
    pub(super) catalogue: &'c Catalogue,
    pub(super) path: &'c [Text],
    pub(super) levels: Vec<Level>,
    /// With the names of their columns.
    pub(super) ctes: Vec<(Text, Register, Vec<Text>)>,
    pub(super) variables: Vec<Range>,
    /// `$1`, `$2` and so on.
    pub(super) parameters: Vec<Range>,
    /// The names that may qualify a variable: that of the function, and the labels of its blocks.
    pub(super) labels: Vec<Text>,
    pub(super) preference: Preference,
    pub(super) uses: Uses,
    pub(super) read: BTreeSet<(Register, usize)>,
    pub(super) span: Span,
    pub(super) depth: usize,
    registers: usize,
}

pub(super) fn ident(ident: &ast::Ident) -> Text {
    folded(&ident.value, ident.quote_style.is_some())
}

pub(super) fn object_name(name: &ast::ObjectName) -> Name {
    Name::of(name.0.iter().filter_map(ast::ObjectNamePart::as_ident).map(ident))
}

impl<'c> Lowering<'c> {
    pub fn new(catalogue: &'c Catalogue, path: &'c [Text]) -> Self {
        Self {
            catalogue,
            path,
            levels: Vec::new(),
            ctes: Vec::new(),
            variables: Vec::new(),
            parameters: Vec::new(),
            labels: Vec::new(),
            preference: Preference::Column,
            uses: Uses::default(),
            read: BTreeSet::new(),
            span: Span::default(),
            depth: 0,
            registers: Register::FIRST_FREE,
        }
    }

    /// For code about a row of the table.
    pub fn about(mut self, id: RelationId) -> Self {
        let subject = Range::row(self.catalogue[id].name.clone(), Register::SUBJECT, self.fields_of(id));
        self.levels.push(Level { ranges: vec![subject], ..Level::default() });
        self
    }

    /// For a constraint of a domain, on a column that has it.
    pub fn about_value(mut self, column: usize) -> Self {
        self.variables.push(Range::scalar("value".into(), Register::SUBJECT, column, None));
        self
    }

    /// For the code of a trigger on the table.
    pub fn about_change(mut self, id: RelationId) -> Self {
        let rows = [("new", Register::SUBJECT), ("old", Register::OLD)];
        let rows = rows.map(|(name, register)| Range::row(name.into(), register, self.fields_of(id)));
        self.variables.extend(rows);
        self
    }

    pub(super) fn fields_of(&self, id: RelationId) -> Vec<Field> {
        let columns = self.catalogue[id].live_columns();
        columns
            .map(|(index, column)| Field::new(column.name.clone(), index, Some(column.ty.clone())))
            .collect()
    }

    pub(super) fn register(&mut self) -> Register {
        self.registers += 1;
        Register(self.registers - 1)
    }

    pub(super) fn type_of(&self, spelling: &impl ToString) -> Type {
        self.catalogue.type_named(&spelling.to_string(), self.path)
    }

    /// One statement or expression, with what it uses.
    pub(super) fn sql<T>(
        &mut self,
        span: Span,
        lower: impl FnOnce(&mut Self) -> Reading<T>,
    ) -> Reading<Sql<T>> {
        (self.span, self.uses) = (span, Uses::default());
        let body = self.restoring(lower)?;
        Ok(Sql { body, uses: std::mem::take(&mut self.uses), span })
    }

    /// Leaves the scopes as they were, even after an error.
    pub(super) fn restoring<T>(&mut self, lower: impl FnOnce(&mut Self) -> Reading<T>) -> Reading<T> {
        let (levels, ctes, depth) = (self.levels.len(), self.ctes.len(), self.depth);
        let lowered = lower(self);
        self.levels.truncate(levels);
        self.ctes.truncate(ctes);
        self.depth = depth;
        lowered
    }

    pub(super) fn gap(&mut self, Unread(what): Unread) -> Span {
        self.uses.gaps.push(Gap { span: self.span, what });
        self.span
    }

    pub(super) fn level(&mut self) -> Reading<&mut Level> {
        self.levels.last_mut().ok_or_else(|| "an aggregate or a set outside a query".into())
    }

    pub(super) fn field(&mut self, range: &Range, field: usize) -> Expr {
        self.read.insert((range.register, field));
        self.uses.columns.extend(range.scanned.map(|id| (id, field)));
        self.uses.subject.extend((range.register == Register::SUBJECT).then_some(field));
        Expr::Field(range.register, field)
    }

    pub(super) fn fields(&mut self, range: &Range) -> Vec<Expr> {
        range.fields.iter().map(|field| self.field(range, field.index)).collect()
    }

    pub(super) fn whole(&mut self, range: &Range) -> Expr {
        let mut values = self.fields(range);
        match values.pop_if(|_| range.is_scalar) {
            Some(only) => only,
            None => row(range.fields.iter().map(|field| field.name.clone()).zip(values)),
        }
    }

    pub(super) fn variable(&self, name: &str) -> Option<&Range> {
        self.variables.iter().rfind(|variable| *variable.alias == *name)
    }

    /// A `FROM` item of this name, or else a variable.
    pub(super) fn range(&self, name: &str) -> Option<Range> {
        let mut ranges = self.levels.iter().rev().flat_map(|level| &level.ranges);
        ranges.find(|range| *range.alias == *name).or_else(|| self.variable(name)).cloned()
    }

    /// The columns that a name without a table may mean.
    pub(super) fn columns(&self, name: &str) -> Vec<(Range, usize)> {
        let within = |level: &Level| {
            let has = |range: &Range| {
                let field = range.fields.iter().find(|field| *field.name == *name && !field.is_merged)?;
                Some((range.clone(), field.index))
            };
            level.ranges.iter().filter_map(has).collect_vec()
        };
        self.levels.iter().rev().map(within).find(|found| !found.is_empty()).unwrap_or_default()
    }

    pub(super) fn reference(&mut self, path: &[Text]) -> Reading<Expr> {
        let in_range = |range: Range, name: &Text| {
            let field = range.fields.iter().find(|field| field.name == *name)?.index;
            Some((range, field))
        };
        match path {
            [] => Err("an empty name".into()),
            [name] => {
                match (&self.columns(name)[..], self.variable(name).cloned(), self.preference) {
                    ([_, ..], Some(_), Preference::Neither) | ([_, _, ..], ..) => {
                        Ok(Expr::Refused(SqlState::AMBIGUOUS))
                    }
                    ([], Some(variable), _) | (_, Some(variable), Preference::Variable) => {
                        Ok(self.whole(&variable))
                    }
                    ([(range, field)], ..) => Ok(self.field(range, *field)),
                    ([], None, _) => Ok(self
                        .whole(&self.range(name).ok_or_else(|| format!("the name `{name}` is not known"))?)),
                }
            }
            [table, name] => {
                let parameter = self.variable(name).cloned().filter(|_| self.labels.contains(table));
                match (self.range(table).and_then(|range| in_range(range, name)), parameter) {
                    (Some((range, field)), _) => Ok(self.field(&range, field)),
                    (None, Some(parameter)) => Ok(self.whole(&parameter)),
                    (None, None) => match self.range(table).filter(|range| range.is_scalar) {
                        Some(record) => Ok(field_of(self.whole(&record), name.clone())),
                        None => Err(format!("the name `{table}.{name}` is not known").into()),
                    },
                }
            }
            [_, rest @ ..] => self.reference(rest),
        }
    }

    /// As far as it is plain.
    pub(super) fn type_of_expr(&self, expr: &Expr) -> Option<Type> {
        match expr {
            Expr::Cast(_, ty) => Some(ty.clone()),
            Expr::Constant(Value::Bool(_)) => Some(Type::Bool),
            Expr::Field(register, index) => {
                let mut ranges = self.levels.iter().flat_map(|level| &level.ranges).chain(&self.variables);
                ranges
                    .rfind(|range| range.register == *register)?
                    .fields
                    .iter()
                    .find(|field| field.index == *index)?
                    .ty
                    .clone()
            }
            _ => None,
        }
    }
}

pub(super) fn row(fields: impl IntoIterator<Item = (Text, Expr)>) -> Expr {
    Expr::builtin(
        "$row",
        fields.into_iter().flat_map(|(name, value)| [Expr::Constant(Value::Text(name)), value]).collect(),
    )
}

pub(super) fn field_of(row: Expr, name: Text) -> Expr {
    Expr::builtin("$field", vec![row, Expr::Constant(Value::Text(name))])
}
