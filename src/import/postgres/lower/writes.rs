//! `INSERT`, `UPDATE` and `DELETE`.

use std::collections::BTreeSet;

use itertools::Itertools;
use sqlparser::ast::{self, AssignmentTarget, ConflictTarget, OnConflictAction, OnInsert, TableFactor};

use super::queries::Shaped;
use super::scope::{Field, Level, Lowering, Range, ident, object_name};
use crate::import::postgres::catalogue::{Timing, UniqueKey};
use crate::import::postgres::code::{
    Change, Command, Conflict, Expr, Insert, Item, Query, RelationId, Write,
};
use crate::import::postgres::sql::Reading;
use crate::import::postgres::value::{Text, Value};

/// What a statement writes.
struct Target {
    table: RelationId,
    through: Option<RelationId>,
    /// Its fields are the table's columns, under the names that the statement has for them.
    range: Range,
}

impl Target {
    fn column(&self, name: &Text) -> Reading<usize> {
        let field = self.range.fields.iter().find(|field| field.name == *name);
        field.map(|field| field.index).ok_or_else(|| format!("the column `{name}` is not known").into())
    }
}

impl Lowering<'_> {
    pub(super) fn command(&mut self, statement: &ast::Statement) -> Reading<Shaped> {
        self.restoring(|this| match statement {
            ast::Statement::Query(query) => this.query(query),
            ast::Statement::Insert(insert) => this.insert(insert),
            ast::Statement::Update(update) => {
                let from = match &update.from {
                    Some(
                        ast::UpdateTableFromKind::AfterSet(from) | ast::UpdateTableFromKind::BeforeSet(from),
                    ) => &from[..],
                    None => &[],
                };
                let (target, from) = this.scanned(&update.table, from)?;
                let change = Change::Update(this.assignments(&update.assignments, &target)?);
                this.write(target, change, from, update.selection.as_ref(), update.returning.as_deref())
            }
            ast::Statement::Delete(delete) => {
                let (ast::FromTable::WithFromKeyword(tables) | ast::FromTable::WithoutKeyword(tables)) =
                    &delete.from;
                let (target, from) = this.scanned(
                    tables.first().ok_or("a delete from nothing")?,
                    delete.using.as_deref().unwrap_or_default(),
                )?;
                this.write(
                    target,
                    Change::Delete,
                    from,
                    delete.selection.as_ref(),
                    delete.returning.as_deref(),
                )
            }
            other => Err(format!("the statement `{:.40}`", other.to_string()).into()),
        })
    }

    fn target(&mut self, name: &ast::ObjectName, alias: Option<&ast::Ident>) -> Reading<Target> {
        let name = object_name(name);
        let id = self
            .catalogue
            .relation(&name, self.path)
            .ok_or_else(|| format!("the table `{name}` is not known"))?;
        let (relation, mut fields) = (&self.catalogue[id], self.fields_of(id));
        if relation.triggers.iter().any(|trigger| trigger.timing == Timing::Instead) {
            return Err(format!("a write to `{name}`, which has an `instead of` trigger").into());
        }
        let updatable =
            relation.view().map(|view| view.updatable.as_ref().ok_or("a write to this view")).transpose()?;
        if let Some(view) = updatable {
            fields = fields
                .into_iter()
                .filter_map(|field| Some(Field { index: (*view.columns.get(field.index)?)?, ..field }))
                .collect();
        }
        let range = Range::row(alias.map_or(name.name, ident), self.register(), fields);
        Ok(Target { table: updatable.map_or(id, |view| view.table), through: updatable.map(|_| id), range })
    }

    /// The table of an update or a delete, and what is joined to it.
    fn scanned(
        &mut self,
        table: &ast::TableWithJoins,
        from: &[ast::TableWithJoins],
    ) -> Reading<(Target, Vec<Item>)> {
        let TableFactor::Table { name, alias, .. } = &table.relation else {
            return Err("a write to no table".into());
        };
        let target = self.target(name, alias.as_ref().map(|alias| &alias.name))?;
        self.levels.push(Level { ranges: vec![target.range.clone()], ..Level::default() });
        Ok((target, self.from(from)?))
    }

    fn assignments(&mut self, all: &[ast::Assignment], target: &Target) -> Reading<Vec<(usize, Expr)>> {
        let mut sets = Vec::new();
        for assignment in all {
            let pairs = match (&assignment.target, &assignment.value) {
                (AssignmentTarget::ColumnName(name), value) => vec![(name, value)],
                (AssignmentTarget::Tuple(names), ast::Expr::Tuple(values)) => {
                    names.iter().zip(values).collect()
                }
                _ => return Err("setting several columns from a query".into()),
            };
            for (name, value) in pairs {
                let column = target.column(&object_name(name).name)?;
                let default = self.catalogue[target.table].columns[column].default.as_ref();
                sets.push(match self.expr(value)? {
                    Expr::Constant(Value::Omitted) => {
                        (column, default.map_or(Expr::NULL, |default| default.body.clone()))
                    }
                    value => (column, value),
                });
            }
        }
        Ok(sets)
    }

    fn insert(&mut self, insert: &ast::Insert) -> Reading<Shaped> {
        let ast::TableObject::TableName(name) = &insert.table else {
            return Err("a write to no table".into());
        };
        let target = self.target(name, insert.table_alias.as_ref().map(|alias| &alias.alias))?;
        let no_values = || Shaped { query: Query::Values(vec![Vec::new()]), names: Vec::new() };
        let rows =
            insert.source.as_ref().map(|source| self.query(source)).transpose()?.unwrap_or_else(no_values);
        let columns: Vec<_> = match &insert.columns[..] {
            [] => target.range.fields.iter().take(rows.names.len()).map(|field| field.index).collect(),
            named => named.iter().map(|name| target.column(&object_name(name).name)).try_collect()?,
        };
        if columns.len() != rows.names.len() {
            return Err("an insert with more columns than values, or fewer".into());
        }
        self.levels.push(Level { ranges: vec![target.range.clone()], ..Level::default() });
        let conflict = match &insert.on {
            Some(OnInsert::OnConflict(conflict)) => Some(self.conflict(conflict, &target)?),
            _ => None,
        };
        let change = Change::Insert(Insert {
            columns,
            rows: rows.query,
            overrides_identity: insert.overriding.is_some(),
            conflict,
        });
        self.write(target, change, Vec::new(), None, insert.returning.as_deref())
    }

    fn conflict(&mut self, given: &ast::OnConflict, target: &Target) -> Reading<Conflict> {
        let all = self.catalogue[target.table].keys();
        let keys = match &given.conflict_target {
            None => (0..all.len()).collect_vec(),
            Some(ConflictTarget::OnConstraint(name)) => {
                all.iter().positions(|key| key.name == object_name(name).name).collect()
            }
            Some(ConflictTarget::Columns { columns, predicate }) => {
                let columns: BTreeSet<_> =
                    columns.iter().map(|name| target.column(&ident(name))).try_collect()?;
                self.read.extend(columns.iter().map(|&column| (target.range.register, column)));
                let fits = |key: &UniqueKey| {
                    key.mentioned().collect::<BTreeSet<_>>() == columns
                        && (key.predicate.is_none() || predicate.is_some())
                };
                all.iter().positions(fits).collect()
            }
        };
        if keys.is_empty() && given.conflict_target.is_some() {
            return Err("`on conflict` with no such key".into());
        }
        let excluded = self.register();
        let OnConflictAction::DoUpdate(update) = &given.action else {
            return Ok(Conflict { keys, excluded, sets: Vec::new(), filter: None });
        };
        self.level()?.ranges.push(Range::row("excluded".into(), excluded, target.range.fields.clone()));
        let (sets, filter) =
            (self.assignments(&update.assignments, target)?, self.optional(update.selection.as_ref())?);
        self.level()?.ranges.pop();
        self.uses.writes.insert((target.table, Command::Update));
        Ok(Conflict { keys, excluded, sets, filter })
    }

    fn write(
        &mut self,
        Target { table, through, range }: Target,
        change: Change,
        from: Vec<Item>,
        filter: Option<&ast::Expr>,
        returning: Option<&[ast::SelectItem]>,
    ) -> Reading<Shaped> {
        let (filter, (returning, names)) =
            (self.optional(filter)?, self.projection(returning.unwrap_or_default())?);
        let reads = self.read.iter().filter(|read| read.0 == range.register).map(|read| read.1).collect();
        self.uses.writes.insert((table, change.command()));
        let write =
            Write { table, through, register: range.register, change, from, filter, returning, reads };
        Ok(Shaped { query: Query::Write(Box::new(write)), names })
    }
}
