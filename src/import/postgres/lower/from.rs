//! The items of a `FROM`.

use sqlparser::ast::{self, JoinConstraint, JoinOperator, TableFactor};

use super::scope::{Field, Lowering, Range, ident, object_name};
use crate::import::postgres::code::{Expr, Item, Query, Source};
use crate::import::postgres::sql::{Name, Reading};
use crate::import::postgres::value::Text;

impl Lowering<'_> {
    /// Brings their names into the present level.
    pub(super) fn from(&mut self, tables: &[ast::TableWithJoins]) -> Reading<Vec<Item>> {
        let mut items = Vec::new();
        tables.iter().try_for_each(|table| self.joined(table, &mut items)).map(|()| items)
    }

    fn joined(&mut self, table: &ast::TableWithJoins, items: &mut Vec<Item>) -> Reading<()> {
        self.factor(&table.relation, items)?;
        for join in &table.joins {
            let (constraint, is_outer) = match &join.join_operator {
                JoinOperator::Join(on) | JoinOperator::Inner(on) | JoinOperator::CrossJoin(on) => (on, false),
                JoinOperator::Left(on) | JoinOperator::LeftOuter(on) => (on, true),
                _ => return Err("a right or full join".into()),
            };
            let first = items.len();
            self.factor(&join.relation, items)?;
            let on = match constraint {
                JoinConstraint::None => None,
                JoinConstraint::On(condition) => Some(self.expr(condition)?),
                JoinConstraint::Using(names) => Some(self.using(names)?),
                _ => return Err("a natural join".into()),
            };
            match &mut items[first..] {
                [only] => (only.on, only.is_outer) = (on, is_outer),
                [.., last] if !is_outer && !last.is_outer => {
                    last.on = Some(Expr::And(last.on.take().into_iter().chain(on).collect()))
                }
                _ => return Err("an outer join in brackets".into()),
            }
        }
        Ok(())
    }

    fn using(&mut self, names: &[ast::ObjectName]) -> Reading<Expr> {
        let mut equalities = Vec::new();
        for name in names.iter().map(|name| object_name(name).name) {
            let joined = self.level()?.ranges.last_mut().ok_or("a join with nothing")?;
            let field = joined
                .fields
                .iter_mut()
                .find(|field| field.name == name)
                .ok_or("a join on a missing column")?;
            field.is_merged = true;
            let (field, joined) = (field.index, joined.clone());
            equalities.push(Expr::builtin("=", vec![self.reference(&[name])?, self.field(&joined, field)]));
        }
        Ok(Expr::And(equalities))
    }

    fn factor(&mut self, factor: &TableFactor, items: &mut Vec<Item>) -> Reading<()> {
        let ((source, mut range), alias, is_numbered) = match factor {
            TableFactor::NestedJoin { table_with_joins, alias: None } => {
                return self.joined(table_with_joins, items);
            }
            TableFactor::Table { name, alias, args: None, .. } => {
                (self.relation(object_name(name))?, alias, false)
            }
            TableFactor::Table {
                name,
                alias,
                args: Some(ast::TableFunctionArgs { args, .. }),
                with_ordinality,
                ..
            }
            | TableFactor::Function { name, args, alias, with_ordinality, .. } => {
                let args = self.arguments(args)?;
                (self.called(&object_name(name), args), alias, *with_ordinality)
            }
            TableFactor::UNNEST { alias, array_exprs, with_ordinality, .. } if array_exprs.len() == 1 => {
                let args = vec![(None, self.expr(&array_exprs[0])?)];
                (self.called(&Name::of(["unnest".into()]), args), alias, *with_ordinality)
            }
            TableFactor::Derived { subquery, alias, lateral, .. } => {
                let beside = self
                    .level()
                    .map(|level| if *lateral { Vec::new() } else { std::mem::take(&mut level.ranges) })?;
                let shaped = self.query(subquery)?;
                self.level()?.ranges.extend(beside);
                (self.derived(shaped.query, &shaped.names), alias, false)
            }
            other => return Err(format!("the `from` item `{:.40}`", other.to_string()).into()),
        };
        if let Some(alias) = alias {
            // The alias of a function names its value too, unless the function gives that a name of its own.
            if range.is_scalar && range.fields[0].name == range.alias {
                range.fields[0].name = ident(&alias.name);
            }
            range.alias = ident(&alias.name);
        }
        range.fields.extend(is_numbered.then(|| Field::new("ordinality".into(), range.fields.len(), None)));
        range.is_scalar &= !is_numbered;
        let renamed = alias.iter().flat_map(|alias| &alias.columns);
        range.fields.iter_mut().zip(renamed).for_each(|(field, column)| field.name = ident(&column.name));
        items.push(Item::inner(range.register, source));
        self.level().map(|level| level.ranges.push(range))
    }

    fn derived(&mut self, query: Query, names: &[Text]) -> (Source, Range) {
        (Source::Query(query), Range::row("".into(), self.register(), Field::untyped(names)))
    }

    fn relation(&mut self, name: Name) -> Reading<(Source, Range)> {
        let cte = self.ctes.iter().rfind(|cte| name.schema.is_none() && cte.0 == name.name);
        if let Some((_, rows, names)) = cte.cloned() {
            return Ok((Source::Cte(rows), Range::row(name.name, self.register(), Field::untyped(&names))));
        }
        if let Some(id) = self.catalogue.relation(&name, self.path) {
            self.uses.scans.insert(id);
            let range = Range::row(name.name, self.register(), self.fields_of(id));
            return Ok((Source::Relation(id), Range { scanned: Some(id), ..range }));
        }
        let (names, rows) =
            self.catalogue.system_view(&name).ok_or_else(|| format!("the table `{name}` is not known"))?;
        let rows = rows.into_iter().map(|row| row.into_iter().map(Expr::Constant).collect()).collect();
        let (source, range) =
            self.derived(Query::Values(rows), &names.iter().copied().map(Text::from).collect::<Vec<_>>());
        Ok((source, Range { alias: name.name, ..range }))
    }

    fn called(&mut self, name: &Name, args: super::calls::Arguments) -> (Source, Range) {
        match self.overload(name, &args) {
            Some((id, args)) => self.rows_of_call(id, args),
            None => self.set(name, &args).unwrap_or_else(|| {
                let row = Query::Values(vec![vec![self.builtin(name, args)]]);
                (Source::Query(row), Range::scalar(name.name.clone(), self.register(), 0, None))
            }),
        }
    }
}
