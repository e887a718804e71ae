//! Queries.

use itertools::Itertools;
use sqlparser::ast::{
    self, SelectItem, SelectItemQualifiedWildcardKind, SetExpr, SetOperator, SetQuantifier,
};

use super::scope::{Level, Lowering, ident, object_name};
use crate::import::postgres::code::{Cte, Expr, Grouping, Query, Select, SortKey, Source, Sql};
use crate::import::postgres::sql::{Cursor, Reading};
use crate::import::postgres::value::{Text, Value};
use crate::syntax::limits;

/// A query with the names of its columns.
pub struct Shaped {
    pub query: Query,
    pub names: Vec<Text>,
}

impl Lowering<'_> {
    /// A query or a write that stands alone, and the names of its columns.
    pub fn statement(&mut self, tokens: Cursor) -> Reading<(Sql<Query>, Vec<Text>)> {
        let Sql { body, uses, span } = self.sql(tokens.span(), |this| this.command(&tokens.statement()?))?;
        Ok((Sql { body: body.query, uses, span }, body.names))
    }

    pub(super) fn subquery(&mut self, query: &ast::Query) -> Query {
        self.uses.has_subquery = true;
        self.query(query).map_or_else(|why| Query::Unknown(self.gap(why)), |shaped| shaped.query)
    }

    pub(super) fn query(&mut self, query: &ast::Query) -> Reading<Shaped> {
        self.restoring(|this| {
            let is_recursive = query.with.as_ref().is_some_and(|with| with.recursive);
            let ctes = query.with.iter().flat_map(|with| &with.cte_tables);
            let ctes: Vec<_> = ctes.map(|cte| this.cte(cte, is_recursive)).try_collect()?;
            let Shaped { query: body, names } = match &*query.body {
                SetExpr::Select(select) => this.select(select, Some(query))?,
                body if query.limit_clause.is_none() && query.order_by.is_none() => this.body(body)?,
                body => {
                    let (Shaped { query: rows, names }, register) = (this.body(body)?, this.register());
                    let mut select = Query::scanning(register, Source::Query(rows), names.len());
                    this.order_and_limit(query, &names, &mut select)?;
                    Shaped { query: select.into(), names }
                }
            };
            Ok(Shaped {
                query: if ctes.is_empty() { body } else { Query::With(ctes, Box::new(body)) },
                names,
            })
        })
    }

    fn cte(&mut self, cte: &ast::Cte, may_recur: bool) -> Reading<Cte> {
        let (first, step) = match &*cte.query.body {
            SetExpr::SetOperation { left, op: SetOperator::Union, set_quantifier, right } if may_recur => {
                (self.body(left)?, Some((right, *set_quantifier != SetQuantifier::All)))
            }
            _ => (self.query(&cte.query)?, None),
        };
        let (Shaped { query, mut names }, register) = (first, self.register());
        names.iter_mut().zip(&cte.alias.columns).for_each(|(name, column)| *name = ident(&column.name));
        self.ctes.push((ident(&cte.alias.name), register, names));
        let step =
            step.map(|(step, is_distinct)| Reading::Ok((self.body(step)?.query, is_distinct))).transpose()?;
        Ok(Cte { register, query, step })
    }

    fn body(&mut self, body: &SetExpr) -> Reading<Shaped> {
        self.depth += 1;
        match body {
            _ if self.depth > limits::EXPANDED_NESTING / 4 => Err("it is past the limit of nesting".into()),
            SetExpr::Select(select) => self.restoring(|this| this.select(select, None)),
            SetExpr::Query(query) => self.query(query),
            SetExpr::Values(values) => {
                let rows: Vec<_> = values.rows.iter().map(|row| self.exprs(&row.content)).try_collect()?;
                let names =
                    (1..=rows.first().map_or(0, Vec::len)).map(|at| format!("column{at}").into()).collect();
                Ok(Shaped { query: Query::Values(rows), names })
            }
            SetExpr::SetOperation { left, op, set_quantifier, right } => {
                let (Shaped { query: left, names }, right) = (self.body(left)?, self.body(right)?.query);
                let query =
                    self.combined([left, right], *op, *set_quantifier == SetQuantifier::All, names.len())?;
                Ok(Shaped { query, names })
            }
            SetExpr::Insert(write) | SetExpr::Update(write) | SetExpr::Delete(write) => self.command(write),
            _ => Err("this kind of query".into()),
        }
    }

    fn combined(
        &mut self,
        [left, right]: [Query; 2],
        op: SetOperator,
        is_all: bool,
        width: usize,
    ) -> Reading<Query> {
        let (kept, other) = (self.register(), self.register());
        let mut select = match op {
            SetOperator::Union if is_all => return Ok(Query::Union(Box::new([left, right]))),
            SetOperator::Union => {
                Query::scanning(kept, Source::Query(Query::Union(Box::new([left, right]))), width)
            }
            _ if is_all => return Err(format!("`{op} ALL`").into()),
            _ => {
                let same = |at| Expr::builtin("$same", vec![Expr::Field(kept, at), Expr::Field(other, at)]);
                let filter = Some(Expr::And((0..width).map(same).collect()));
                let twins = Select { filter, ..Query::scanning(other, Source::Query(right), 0) };
                let filter =
                    Some(Expr::Exists(Box::new(twins.into())).negated_if(op != SetOperator::Intersect));
                Select { filter, ..Query::scanning(kept, Source::Query(left), width) }
            }
        };
        select.distinct = Some(select.outputs.clone());
        Ok(select.into())
    }

    fn select(&mut self, given: &ast::Select, whole: Option<&ast::Query>) -> Reading<Shaped> {
        if given.into.is_some() {
            return Err("`select into` a table".into());
        }
        self.levels.push(Level::default());
        let (from, filter) = (self.from(&given.from)?, self.optional(given.selection.as_ref())?);
        let (outputs, names) = self.projection(&given.projection)?;
        let mut select = Select { from, filter, outputs, ..Select::default() };
        let ast::GroupByExpr::Expressions(keys, _) = &given.group_by else {
            return Err("`group by all`".into());
        };
        let keys: Vec<_> = keys.iter().map(|key| self.output_or_expr(key, &names, &select)).try_collect()?;
        let having = self.optional(given.having.as_ref())?;
        select.distinct = match &given.distinct {
            None | Some(ast::Distinct::All) => None,
            Some(ast::Distinct::Distinct) => Some(select.outputs.clone()),
            Some(ast::Distinct::On(keys)) => {
                Some(keys.iter().map(|key| self.output_or_expr(key, &names, &select)).try_collect()?)
            }
        };
        whole.map_or(Ok(()), |query| self.order_and_limit(query, &names, &mut select))?;
        let Level { aggregates, sets, .. } = self.levels.pop().unwrap_or_default();
        select.from.extend(sets);
        if aggregates.is_some() || !keys.is_empty() || having.is_some() {
            let (register, aggregates) = aggregates.unwrap_or_else(|| (self.register(), Vec::new()));
            select.grouping = Some(Grouping { keys, aggregates, register, having });
        }
        Ok(Shaped { query: select.into(), names })
    }

    /// The outputs, and their names.
    pub(super) fn projection(&mut self, items: &[SelectItem]) -> Reading<(Vec<Expr>, Vec<Text>)> {
        let mut outputs = Vec::new();
        for item in items {
            let ranges = match item {
                SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => {
                    let name = if let SelectItem::ExprWithAlias { alias, .. } = item {
                        ident(alias)
                    } else {
                        column_name(expr)
                    };
                    outputs.push((self.expr(expr)?, name));
                    continue;
                }
                SelectItem::Wildcard(_) => self.level()?.ranges.clone(),
                SelectItem::QualifiedWildcard(SelectItemQualifiedWildcardKind::ObjectName(table), _) => {
                    vec![
                        self.range(&object_name(table).name)
                            .ok_or_else(|| format!("the name `{table}` is not known"))?,
                    ]
                }
                _ => return Err(format!("the output `{:.40}`", item.to_string()).into()),
            };
            for range in &ranges {
                let shown = range.fields.iter().filter(|field| !field.is_merged || ranges.len() == 1);
                outputs.extend(shown.map(|field| (self.field(range, field.index), field.name.clone())));
            }
        }
        Ok(outputs.into_iter().unzip())
    }

    /// A key may name an output, or give its number.
    fn output_or_expr(&mut self, key: &ast::Expr, names: &[Text], select: &Select) -> Reading<Expr> {
        let place = match key {
            ast::Expr::Identifier(name) => names.iter().position(|output| *output == ident(name)),
            ast::Expr::Value(number) => {
                number.to_string().parse::<usize>().ok().and_then(|place| place.checked_sub(1))
            }
            _ => None,
        };
        place
            .and_then(|place| select.outputs.get(place))
            .map_or_else(|| self.expr(key), |output| Ok(output.clone()))
    }

    fn order_and_limit(&mut self, query: &ast::Query, names: &[Text], select: &mut Select) -> Reading<()> {
        if let Some(ast::OrderByKind::Expressions(keys)) = query.order_by.as_ref().map(|order| &order.kind) {
            for ast::OrderByExpr { expr, options, .. } in keys {
                let is_descending = options.sort == Some(ast::OrderBySort::Desc);
                let expr = self.output_or_expr(expr, names, select)?;
                select.order.push(SortKey {
                    expr,
                    is_descending,
                    nulls_first: options.nulls_first.unwrap_or(is_descending),
                });
            }
        }
        if let Some(ast::LimitClause::LimitOffset { limit, offset, .. }) = &query.limit_clause {
            select.limit = self.optional(limit.as_ref())?;
            select.offset = self.optional(offset.as_ref().map(|offset| &offset.value))?;
        }
        if let Some(fetch) = &query.fetch {
            select.limit = self.optional(fetch.quantity.as_ref())?.or(Some(Expr::Constant(Value::Int(1))));
        }
        Ok(())
    }
}

fn column_name(expr: &ast::Expr) -> Text {
    match expr {
        ast::Expr::Identifier(name) => ident(name),
        ast::Expr::CompoundIdentifier(path) => path.last().map(ident).unwrap_or_default(),
        ast::Expr::Function(call) => object_name(&call.name).name,
        ast::Expr::Nested(inner) | ast::Expr::Cast { expr: inner, .. } => column_name(inner),
        ast::Expr::Exists { .. } => "exists".into(),
        _ => "?column?".into(),
    }
}
