//! The flows in queries, writes and blocks.

use itertools::Itertools;

use super::walk::{Binding, Flows, Role, Term};
use crate::import::postgres::code::{
    Aggregate, Change, Expr, Fold, Item, Place, Query, RelationId, Rows, Sink, Source, Statement, Write,
};
use crate::import::postgres::value::{Builtin, Type};
use crate::import::postgres::world::sorts::Inner;

/// Whether it is a step up or down, or a fresh count.
fn is_counting(value: &Expr) -> bool {
    match value {
        Expr::Builtin(Builtin { name: "+" | "-", .. }, args) => {
            args.iter().any(|arg| matches!(arg, Expr::Constant(_)))
        }
        Expr::Builtin(_, args) | Expr::Coalesce(args) => args.iter().any(is_counting),
        Expr::Scalar(query) => matches!(&**query, Query::Select(select) if select.grouping.is_some()),
        _ => false,
    }
}

impl Flows<'_> {
    /// Whether it is computed from a column of another table than this one.
    fn takes_amount(&mut self, value: &Expr, table: RelationId) -> bool {
        match value {
            Expr::Builtin(_, args) | Expr::Coalesce(args) => {
                args.iter().any(|arg| self.takes_amount(arg, table))
            }
            Expr::Cast(inner, _) => self.takes_amount(inner, table),
            Expr::Field(..) => {
                matches!(self.term(value), Term::Sort(sort) if self.sorts[sort].columns.iter().any(|it| it.0 != table))
            }
            _ => false,
        }
    }

    /// For each column, what any of the rows has in it.
    pub(super) fn columns(&mut self, rows: &[Vec<Term>]) -> Vec<Term> {
        let width = rows.iter().map(Vec::len).max().unwrap_or(0);
        (0..width).map(|column| self.either(rows.iter().filter_map(|row| row.get(column).cloned()))).collect()
    }

    fn bind(&mut self, items: &[Item]) {
        for item in items {
            let binding = match &item.source {
                Source::Relation(id) if self.program.catalogue[*id].view().is_none() => Binding::Table(*id),
                Source::Relation(id) => Binding::Terms(self.view(*id)),
                Source::Query(query) => Binding::Terms(self.query(query)),
                Source::Cte(register) => {
                    self.registers.get(register).cloned().unwrap_or(Binding::Terms(Vec::new()))
                }
                Source::Call(id, args) => {
                    let args = self.terms(args);
                    Binding::Terms(self.call(*id, args))
                }
                Source::Elements(array) => {
                    let array = self.term(array);
                    Binding::Terms(vec![self.inner(&array, Inner::Element)])
                }
            };
            self.registers.insert(item.register, binding);
            item.on.iter().for_each(|on| self.test(on));
        }
    }

    pub(super) fn query(&mut self, query: &Query) -> Vec<Term> {
        match query {
            Query::Select(select) => {
                self.bind(&select.from);
                select.filter.iter().for_each(|filter| self.test(filter));
                if let Some(grouping) = &select.grouping {
                    let result = |aggregate: &Aggregate| {
                        aggregate.filter.iter().for_each(|filter| self.test(filter));
                        match (aggregate.fold, self.term(&aggregate.argument)) {
                            (Fold::Count, _) => Term::Nothing,
                            (Fold::Array, element) => self.holding([(Inner::Element, element)]),
                            (_, term) => term,
                        }
                    };
                    let results = grouping.aggregates.iter().map(result).collect();
                    self.registers.insert(grouping.register, Binding::Terms(results));
                    grouping.having.iter().for_each(|having| self.test(having));
                }
                self.terms(&select.outputs)
            }
            Query::Values(rows) => {
                let rows = rows.iter().map(|row| self.terms(row)).collect_vec();
                self.columns(&rows)
            }
            Query::Union(both) => {
                let both = both.each_ref().map(|query| self.query(query));
                self.columns(&both)
            }
            Query::With(ctes, body) => {
                for cte in ctes {
                    let first = self.query(&cte.query);
                    self.registers.insert(cte.register, Binding::Terms(first.clone()));
                    let both = [first, cte.step.as_ref().map(|step| self.query(&step.0)).unwrap_or_default()];
                    let all = self.columns(&both);
                    self.registers.insert(cte.register, Binding::Terms(all));
                }
                self.query(body)
            }
            Query::Write(write) => self.write(write),
            Query::Unknown(_) => Vec::new(),
        }
    }

    fn write(&mut self, write: &Write) -> Vec<Term> {
        self.registers.insert(write.register, Binding::Table(write.table));
        self.bind(&write.from);
        write.filter.iter().for_each(|filter| self.test(filter));
        let sets = match &write.change {
            Change::Insert(insert) => {
                let values = self.query(&insert.rows);
                self.flows.extend(
                    values
                        .into_iter()
                        .zip(insert.columns.iter().map(|&column| self.sorts.of((write.table, column)))),
                );
                insert.conflict.as_ref().map_or(&[][..], |conflict| {
                    self.registers.insert(conflict.excluded, Binding::Table(write.table));
                    // The key chooses the row that is updated, as a `WHERE` would.
                    let keys = conflict.keys.iter().filter(|_| !conflict.sets.is_empty());
                    for column in
                        keys.flat_map(|&key| self.program.catalogue[write.table].keys()[key].mentioned())
                    {
                        let stored = self.field(write.register, column);
                        self.compare(&stored, &Term::Nothing, false);
                    }
                    conflict.filter.iter().for_each(|filter| self.test(filter));
                    &conflict.sets
                })
            }
            Change::Update(sets) => sets,
            Change::Delete => &[],
        };
        for (column, value) in sets {
            let is_number = matches!(
                self.program.catalogue[write.table].columns[*column].ty,
                Type::Int(_) | Type::Numeric(_)
            );
            self.sorts.counters.extend(
                (is_number && (self.role == Role::Trigger || is_counting(value)))
                    .then_some((write.table, *column)),
            );
            if is_number && self.takes_amount(value, write.table) {
                self.sorts.balances.insert((write.table, *column));
            }
            let value = self.term(value);
            self.flows.push((value, self.sorts.of((write.table, *column))));
        }
        self.terms(&write.returning)
    }

    fn rows(&mut self, rows: &Rows) -> Vec<Term> {
        match rows {
            Rows::Of(query) => self.query(&query.body),
            Rows::Dynamic(given) => {
                self.query(&given.body).iter().for_each(|part| self.obscure(part));
                Vec::new()
            }
        }
    }

    fn put(&mut self, places: &[Place], values: Vec<Term>) {
        for (place, value) in places.iter().zip(values) {
            let old = self.field(place.register, place.field);
            match (self.registers.get(&place.register), old) {
                (Some(Binding::Table(_)), Term::Sort(column)) => self.flows.push((value, column)),
                (_, old) => {
                    let new = self.either([old, value]);
                    if let Binding::Terms(terms) =
                        self.registers.entry(place.register).or_insert(Binding::Terms(Vec::new()))
                    {
                        terms.resize(terms.len().max(place.field + 1), Term::Nothing);
                        terms[place.field] = new;
                    }
                }
            }
        }
    }

    pub(super) fn block(&mut self, statements: &[Statement], results: &mut Vec<Vec<Term>>) {
        for statement in statements {
            match statement {
                // What a trigger returns is its own row, which tells nothing of any column.
                Statement::Run(_, Sink::Yield) if self.role == Role::Trigger && self.depth == 1 => {}
                Statement::Run(rows, sink) => match (self.rows(rows), sink) {
                    (values, Sink::Assign(places) | Sink::Into { places, .. }) => self.put(places, values),
                    (values, Sink::Yield) => results.push(values),
                    (_, Sink::Discard) => {}
                },
                Statement::If(condition, then, otherwise) => {
                    self.test(&condition.body);
                    [then, otherwise].into_iter().for_each(|branch| self.block(branch, results));
                }
                Statement::Loop(over, body) => {
                    if let Some((rows, places)) = over {
                        let values = self.rows(rows);
                        self.put(places, values);
                    }
                    self.block(body, results);
                }
                Statement::Guarded(body, handlers) => {
                    [body]
                        .into_iter()
                        .chain(handlers.iter().map(|handler| &handler.body))
                        .for_each(|part| self.block(part, results));
                }
                Statement::Return
                | Statement::Raise(_)
                | Statement::Exit
                | Statement::Continue
                | Statement::Define(..)
                | Statement::Unknown(_) => {}
            }
        }
    }
}
