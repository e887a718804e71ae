//! Queries, as nested loops over rows that may or may not be there.

use std::rc::Rc;

use indexmap::IndexMap;
use itertools::Itertools;

use super::database::{Cells, Row};
use super::machine::{ANYTHING, MOST_RESULTS, Machine};
use super::summary::{Lit, Summary};
use crate::budget::Halt;
use crate::import::postgres::code::{
    Aggregate, Cte, Expr, Fold, Grouping, Item, Query, Register, Select, Source,
};
use crate::import::postgres::value::Value;

/// A recursive query that may go deeper is not followed.
const DEEPEST_RECURSION: usize = 5;
/// Values that an array may have. All its subsets must fit into the results of one function.
const MOST_ELEMENTS: usize = 6;
/// Of a query that is not modelled.
const UNKNOWN_WIDTH: usize = 32;

/// One row of a join: where it is there, and what its registers hold.
#[derive(Clone)]
pub(super) struct Binding {
    pub present: Lit,
    registers: Vec<(Register, Cells)>,
}

impl Machine<'_> {
    pub(super) fn query(&mut self, query: &Query) -> Result<Vec<Row>, Halt> {
        Ok(match query {
            _ if self.is_dead() => Vec::new(),
            Query::Select(select) => self.select(select)?,
            Query::Values(rows) => rows
                .iter()
                .map(|row| Ok(Row { present: Lit::TRUE, cells: self.all(row)?.into() }))
                .try_collect::<_, _, Halt>()?,
            Query::Union(both) => [self.query(&both[0])?, self.query(&both[1])?].concat(),
            Query::With(ctes, body) => {
                let counts_rows = !matches!(&**body, Query::Select(select) if select.grouping.is_none() && select.offset.is_none());
                ctes.iter().try_for_each(|cte| self.define(cte, counts_rows || ctes.len() > 1))?;
                self.query(body)?
            }
            Query::Write(write) => self.write(write)?,
            Query::Unknown(span) => {
                // It can show no more than the caller may read anyway, unless it runs with other rights.
                let is_privileged = self.catalogue.roles.bypasses_security(&self.reader);
                self.trace.swallowed.extend(is_privileged.then(|| (ANYTHING.into(), self.path)));
                vec![Row {
                    present: self.guess(*span, Lit::TRUE),
                    cells: vec![Value::Unknown(*span).into(); UNKNOWN_WIDTH].into(),
                }]
            }
        })
    }

    fn define(&mut self, cte: &Cte, counts_rows: bool) -> Result<(), Halt> {
        let mut all = self.query(&cte.query)?;
        if let Some((step, is_distinct)) = &cte.step {
            let mut latest = all.clone();
            for _ in 0..DEEPEST_RECURSION {
                self.frame.ctes.insert(cte.register, Rc::new(latest));
                latest = self.query(step)?;
                // Where rows may form a circle, PostgreSQL would give those of the circle again and again, and no others.
                let is_set = *is_distinct
                    || (!counts_rows && latest.iter().any(|row| row.present.constant().is_none()));
                if is_set {
                    latest = self.merged(latest);
                }
                for row in latest.iter_mut().filter(|_| is_set) {
                    let known = all.iter().map(|known| self.is_twin(&row.cells, &known.cells, known.present));
                    let known: Vec<_> = known.try_collect()?;
                    row.present =
                        self.circuit.and(known.into_iter().map(|known| !known).chain([row.present]));
                }
                latest.retain(|row| row.present != Lit::FALSE);
                all.extend(latest.iter().cloned());
            }
            let goes_on = self.circuit.or(latest.iter().map(|row| row.present));
            self.havoc(self.place, goes_on);
        }
        self.frame.ctes.insert(cte.register, Rc::new(all));
        Ok(())
    }

    /// One for all the rows that have the very same cells.
    fn merged(&mut self, rows: Vec<Row>) -> Vec<Row> {
        let mut ways: IndexMap<Cells, Vec<Lit>> = IndexMap::new();
        rows.into_iter().for_each(|row| ways.entry(row.cells).or_default().push(row.present));
        ways.into_iter().map(|(cells, ways)| Row { present: self.circuit.or(ways), cells }).collect()
    }

    fn source(&mut self, source: &Source) -> Result<Vec<Row>, Halt> {
        match source {
            Source::Relation(id) => self.scan(*id),
            Source::Query(query) => self.query(query),
            Source::Cte(register) => {
                Ok(self.frame.ctes.get(register).map(|rows| rows.to_vec()).unwrap_or_default())
            }
            Source::Call(id, args) => self.all(args).and_then(|args| self.call(*id, args)),
            Source::Elements(array) => {
                let array = self.evaluate(array)?;
                let length = |value: &Value| if let Value::Array(values) = value { values.len() } else { 0 };
                let mut rows = Vec::new();
                for index in 0..array.cases().iter().map(|case| length(&case.0)).max().unwrap_or(0) {
                    let present = array.satisfies(|value| length(value) > index, self.circuit);
                    let place = Summary::from(Value::Int(index as i64 + 1));
                    let element = |value: &Value| {
                        if let Value::Array(values) = value { values.get(index).cloned() } else { None }
                    };
                    rows.push(Row {
                        present,
                        cells: [array.map(|it| element(it).unwrap_or(Value::Null), self.circuit), place]
                            .into(),
                    });
                }
                for (value, when) in array.cases() {
                    if let Value::Unknown(span) = value {
                        rows.push(Row {
                            present: self.guess(*span, *when),
                            cells: vec![value.clone().into(); 2].into(),
                        });
                    }
                }
                Ok(rows)
            }
        }
    }

    /// Runs `work` on one row of a join.
    pub(super) fn bound<T>(&mut self, binding: &Binding, work: impl FnOnce(&mut Self) -> T) -> T {
        binding.registers.iter().for_each(|(register, cells)| self.frame.set(*register, cells.clone()));
        self.when(binding.present, work)
    }

    /// The rows of the items' join that pass the filter.
    pub(super) fn joined(&mut self, items: &[Item], filter: Option<&Expr>) -> Result<Vec<Binding>, Halt> {
        let mut bindings = vec![Binding { present: Lit::TRUE, registers: Vec::new() }];
        for item in items {
            let mut longer = Vec::new();
            for binding in &bindings {
                let mut rows = self.bound(binding, |this| this.source(&item.source))?;
                rows.retain(|row| row.present != Lit::FALSE);
                for row in &mut rows {
                    self.meter.spend(8 + binding.registers.len())?;
                    self.frame.set(item.register, row.cells.clone());
                    let there = self.and([binding.present, row.present]);
                    let fits = self.when(there, |this| this.test(item.on.as_ref()))?;
                    row.present = self.and([row.present, fits]);
                }
                if item.is_outer {
                    rows.push(Row {
                        present: !self.circuit.or(rows.iter().map(|row| row.present)),
                        cells: Cells::default(),
                    });
                }
                for row in rows.into_iter().filter(|row| row.present != Lit::FALSE) {
                    let registers =
                        binding.registers.iter().cloned().chain([(item.register, row.cells)]).collect();
                    longer.push(Binding { present: self.and([binding.present, row.present]), registers });
                }
            }
            bindings = longer;
        }
        self.filtered(bindings, filter)
    }

    fn filtered(&mut self, mut bindings: Vec<Binding>, filter: Option<&Expr>) -> Result<Vec<Binding>, Halt> {
        for binding in &mut bindings {
            let passes = self.bound(binding, |this| this.test(filter))?;
            binding.present = self.and([binding.present, passes]);
        }
        bindings.retain(|binding| binding.present != Lit::FALSE);
        Ok(bindings)
    }

    fn on_each(&mut self, bindings: &[Binding], exprs: &[Expr]) -> Result<Vec<Cells>, Halt> {
        bindings.iter().map(|binding| self.bound(binding, |this| this.all(exprs)).map(Cells::from)).collect()
    }

    /// Where a row that is `there` agrees with another. Nulls agree.
    fn is_twin(&mut self, a: &[Summary], b: &[Summary], there: Lit) -> Result<Lit, Halt> {
        let pairs = a.iter().zip(b).map(|(a, b)| [a.clone(), b.clone()]).collect_vec();
        let same = self.when(there, |this| {
            this.connected(true, &pairs, |this, pair| this.operate("$same", pair))
                .map(|it| this.decide(&it, true))
        })?;
        Ok(self.and([there, same]))
    }

    fn select(&mut self, select: &Select) -> Result<Vec<Row>, Halt> {
        let mut bindings = self.joined(&select.from, select.filter.as_ref())?;
        if let Some(grouping) = &select.grouping {
            bindings = self.grouped(&bindings, grouping)?;
        }
        if select.distinct.is_some() || select.limit.is_some() || select.offset.is_some() {
            self.thin_out(&mut bindings, select)?;
        }
        let cells = self.on_each(&bindings, &select.outputs)?;
        Ok(bindings
            .iter()
            .zip(cells)
            .map(|(binding, cells)| Row { present: binding.present, cells })
            .collect())
    }

    fn grouped(&mut self, bindings: &[Binding], grouping: &Grouping) -> Result<Vec<Binding>, Halt> {
        let keys = self.on_each(bindings, &grouping.keys)?;
        let whole = [Binding { present: Lit::TRUE, registers: Vec::new() }];
        let mut groups = Vec::new();
        // A group is led by its first row.
        for (index, leader) in if grouping.keys.is_empty() { &whole } else { bindings }.iter().enumerate() {
            let (mut members, mut leads) = (bindings.to_vec(), vec![leader.present]);
            for (other, member) in members.iter_mut().enumerate().filter(|_| !grouping.keys.is_empty()) {
                let is_twin = if other == index {
                    member.present
                } else {
                    self.is_twin(&keys[index], &keys[other], member.present)?
                };
                leads.extend((other < index).then_some(!is_twin));
                member.present = if other < index { Lit::FALSE } else { is_twin };
            }
            let present = self.circuit.and(leads);
            if present != Lit::FALSE {
                let results = self.when(present, |this| {
                    grouping.aggregates.iter().map(|it| this.aggregate(it, members.clone())).try_collect()
                })?;
                groups.push(Binding {
                    present,
                    registers: leader
                        .registers
                        .iter()
                        .cloned()
                        .chain([(grouping.register, results)])
                        .collect(),
                });
            }
        }
        self.filtered(groups, grouping.having.as_ref())
    }

    fn aggregate(&mut self, aggregate: &Aggregate, members: Vec<Binding>) -> Result<Summary, Halt> {
        let members = self.filtered(members, aggregate.filter.as_ref())?;
        let values = self.on_each(&members, std::slice::from_ref(&aggregate.argument))?;
        let mut result =
            Summary::from(if aggregate.fold == Fold::Count { Value::Int(0) } else { Value::Null });
        let mut taken = Vec::new();
        for (index, (member, value)) in members.iter().zip(&values).enumerate() {
            let mut counts = vec![
                member.present,
                if aggregate.fold == Fold::Array { Lit::TRUE } else { !value[0].is(&Value::Null) },
            ];
            for earlier in (0..index).filter(|_| aggregate.is_distinct) {
                counts.push(!self.is_twin(value, &values[earlier], members[earlier].present)?);
            }
            let (counts, pair) = (self.circuit.and(counts), [result.clone(), value[0].clone()]);
            taken.push((counts, &value[0]));
            let next = self.when(counts, |this| match aggregate.fold {
                Fold::Count => this.operate("+", &[result.clone(), Value::Int(1).into()]),
                Fold::Sum => this
                    .operate("+", &pair)
                    .map(|sum| Summary::ite(result.is(&Value::Null), &value[0], &sum, this.circuit)),
                Fold::Least => this.operate("least", &pair),
                Fold::Greatest => this.operate("greatest", &pair),
                Fold::Array => this.operate("array_append", &pair),
            })?;
            result = Summary::ite(counts, &next, &result, self.circuit);
        }
        let is_lost = aggregate.fold == Fold::Array
            && (result.cases().len() > MOST_RESULTS
                || result.cases().iter().any(|case| matches!(case.0, Value::Unknown(_))));
        Ok(is_lost.then(|| self.in_one_order(&taken)).flatten().unwrap_or(result))
    }

    /// The array of the values that are taken, where all its orders are too many to list. SQL promises none of them.
    /// It is unknown where a value is null or comes twice, which none does from a `UNION`.
    fn in_one_order(&mut self, taken: &[(Lit, &Summary)]) -> Option<Summary> {
        let values = taken.iter().flat_map(|it| it.1.cases()).map(|case| &case.0);
        let values = values.filter(|value| **value != Value::Null).unique().collect_vec();
        if values.len() > MOST_ELEMENTS || values.iter().any(|value| matches!(value, Value::Unknown(_))) {
            return None;
        }
        let mut array = Summary::null();
        let mut repeats =
            taken.iter().map(|(counts, it)| self.and([*counts, it.is(&Value::Null)])).collect_vec();
        for value in values {
            let ways = taken.iter().map(|(counts, it)| self.and([*counts, it.is(value)])).collect_vec();
            repeats.push(self.circuit.at_least(2, ways.iter().copied()));
            let with_it = |array: &Value| {
                let earlier = if let Value::Array(all) = array { &all[..] } else { &[] };
                Value::Array(earlier.iter().chain([value]).cloned().collect())
            };
            let (is_there, longer) = (self.circuit.or(ways), array.map(with_it, self.circuit));
            array = Summary::ite(is_there, &longer, &array, self.circuit);
        }
        let is_repeated = self.circuit.or(repeats);
        Some(Summary::ite(is_repeated, &Value::Unknown(self.place).into(), &array, self.circuit))
    }

    /// `DISTINCT`, `OFFSET` and `LIMIT`. Rows that the order does not part come as their tables have them.
    fn thin_out(&mut self, bindings: &mut Vec<Binding>, select: &Select) -> Result<(), Halt> {
        let sort_keys =
            self.on_each(bindings, &select.order.iter().map(|key| key.expr.clone()).collect_vec())?;
        let mut precedes = vec![vec![Lit::FALSE; bindings.len()]; bindings.len()];
        for (a, b) in (0..bindings.len()).tuple_combinations() {
            let both = self.and([bindings[a].present, bindings[b].present]);
            let is_first =
                self.when(both, |this| this.is_in_order(select, [&sort_keys[a], &sort_keys[b]]))?;
            (precedes[a][b], precedes[b][a]) = (is_first, !is_first);
        }
        if let Some(keys) = &select.distinct {
            let (keys, all) = (self.on_each(bindings, keys)?, bindings.clone());
            for (a, b) in
                (0..all.len()).cartesian_product(0..all.len()).filter(|&(a, b)| precedes[a][b] != Lit::FALSE)
            {
                let is_before = self.and([all[a].present, precedes[a][b]]);
                let is_repeat = self.is_twin(&keys[a], &keys[b], is_before)?;
                bindings[b].present = self.and([bindings[b].present, !is_repeat]);
            }
        }
        let bounds = [&select.offset, &select.limit]
            .map(|bound| bound.as_ref().map_or(Ok(Summary::null()), |bound| self.evaluate(bound)));
        let [offset, limit] = bounds;
        let (offset, limit, all) = (offset?, limit?, bindings.clone());
        let number = |value: &Value| value.text().parse::<i64>().ok().map(i128::from);
        for (index, binding) in bindings.iter_mut().enumerate() {
            let before = all
                .iter()
                .zip(&precedes)
                .map(|(other, precedes)| self.and([other.present, precedes[index]]))
                .collect_vec();
            let mut ways = Vec::new();
            for ((offset, if_offset), (limit, if_limit)) in
                offset.cases().iter().cartesian_product(limit.cases())
            {
                let first = number(offset).unwrap_or(0);
                let is_reached = self.circuit.at_least(first, before.iter().copied());
                let is_past = number(limit)
                    .map_or(Lit::FALSE, |limit| self.circuit.at_least(first + limit, before.iter().copied()));
                ways.push(self.and([*if_offset, *if_limit, is_reached, !is_past]));
            }
            let is_kept = self.circuit.or(ways);
            binding.present = self.and([binding.present, is_kept]);
        }
        bindings.retain(|binding| binding.present != Lit::FALSE);
        Ok(())
    }

    fn is_in_order(&mut self, select: &Select, [a, b]: [&Cells; 2]) -> Result<Lit, Halt> {
        self.meter.spend(4)?;
        let mut is_first = Lit::TRUE;
        for (key, (a, b)) in select.order.iter().zip(a.iter().zip(b.iter())).rev() {
            let pair = if key.is_descending { [b.clone(), a.clone()] } else { [a.clone(), b.clone()] };
            let [same, before] =
                ["$same", "$before"].map(|name| self.operate(name, &pair).map(|it| self.decide(&it, true)));
            let has_null = self.circuit.or([a.is(&Value::Null), b.is(&Value::Null)]);
            let before = self.circuit.ite(has_null, a.is(&Value::Null).is(key.nulls_first), before?);
            is_first = self.circuit.ite(same?, is_first, before);
        }
        Ok(is_first)
    }
}
