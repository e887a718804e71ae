//! Works out the sorts, by running each piece of code once on sorts in the place of values.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::sorts::{Inner, SortId, Sorts};
use crate::import::postgres::catalogue::Generated;
use crate::import::postgres::code::{
    Aggregate, Change, Command, Context, Expr, Fold, FunctionId, Item, Place, Query, Register, RelationId,
    Rows, Sink, Source, Statement, Write,
};
use crate::import::postgres::meaning::{Program, Start};
use crate::import::postgres::value::{Builtin, Text, Type, Value, cast, elements, like_sample};

/// Calls within calls. Deeper ones add no sort that matters.
const DEEPEST: usize = 24;
/// These give much the same value back, as far as it matters which to try.
const TRANSPARENT: [&str; 18] = [
    "lower",
    "upper",
    "btrim",
    "ltrim",
    "rtrim",
    "nullif",
    "regexp_replace",
    "replace",
    "md5",
    "encode",
    "to_jsonb",
    "$slice",
    "abs",
    "round",
    "floor",
    "ceil",
    "jsonb_set",
    "array_remove",
];

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub(super) enum Term {
    Sort(SortId),
    Constant(Value),
    Nothing,
}

#[derive(Clone)]
enum Binding {
    Table(RelationId),
    Terms(Vec<Term>),
}

/// What the code is part of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Role {
    Constraint,
    Policy,
    Trigger,
    Other,
}

pub(super) struct Flows<'p> {
    program: &'p Program<'p>,
    pub sorts: Sorts,
    registers: FxHashMap<Register, Binding>,
    role: Role,
    depth: usize,
    /// What is put where. The two are one sort only if the place matters, or else a log would join all sorts.
    flows: Vec<(Term, SortId)>,
    /// What is worked out from what, in a way that cannot be undone.
    derived: Vec<(SortId, Vec<Term>)>,
    results: FxHashMap<(Start, Role, Vec<Term>), Vec<Term>>,
}

impl<'p> Flows<'p> {
    pub fn new(program: &'p Program<'p>) -> Self {
        let (sorts, registers, flows, derived, results) = Default::default();
        let mut this =
            Self { program, sorts, registers, role: Role::Other, depth: 0, flows, derived, results };
        let catalogue = program.catalogue;
        for (id, relation) in catalogue.relations.iter().enumerate() {
            (0..relation.columns.len()).for_each(|column| this.sorts.add_column((RelationId(id), column)));
        }
        for id in catalogue.table_ids() {
            for key in catalogue[id].references() {
                for (&own, &theirs) in key.columns.iter().zip(&key.parent_columns) {
                    let own = this.sorts.of((id, own));
                    this.sorts.merge(own, this.sorts.of((key.parent, theirs)));
                    this.sorts[own].is_constrained = true;
                }
            }
            this.table(id);
        }
        this
    }

    fn about<T>(&mut self, id: RelationId, role: Role, work: impl FnOnce(&mut Self) -> T) -> T {
        self.apart(
            [Register::SUBJECT, Register::OLD].map(|row| (row, Binding::Table(id))).into_iter().collect(),
            role,
            work,
        )
    }

    fn apart<T>(
        &mut self,
        registers: FxHashMap<Register, Binding>,
        role: Role,
        work: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer =
            (std::mem::replace(&mut self.registers, registers), std::mem::replace(&mut self.role, role));
        self.depth += 1;
        let result = stacker::maybe_grow(1 << 18, 1 << 22, || work(self));
        ((self.registers, self.role), self.depth) = (outer, self.depth - 1);
        result
    }

    fn table(&mut self, id: RelationId) {
        let relation = &self.program.catalogue[id];
        for (index, column) in relation.live_columns() {
            let role = if column.generated == Generated::Stored { Role::Other } else { Role::Constraint };
            match column.default.as_ref().map(|default| self.about(id, role, |this| this.term(&default.body)))
            {
                Some(Term::Sort(source)) => self.sorts.merge(source, self.sorts.of((id, index))),
                Some(Term::Constant(value)) => _ = self.sorts.column_mut((id, index)).allowed.insert(value),
                _ => {}
            }
        }
        for check in relation.checks() {
            self.about(id, Role::Constraint, |this| this.term(&check.condition.body));
            check
                .condition
                .uses
                .subject
                .iter()
                .for_each(|&column| self.sorts.column_mut((id, column)).is_constrained = true);
        }
        for condition in relation.policies().iter().flat_map(|policy| policy.conditions()) {
            self.about(id, Role::Policy, |this| this.test(&condition.body));
        }
        for (index, trigger) in relation.triggers.iter().enumerate() {
            self.about(id, Role::Trigger, |this| {
                trigger.when.iter().for_each(|when| this.test(&when.body));
                this.block(&this.program.routine(Start::Trigger(id, index)).body, &mut Vec::new());
            });
        }
    }

    /// A function that a client may call with anything.
    pub fn entry(&mut self, id: FunctionId) {
        let parameter = |index| {
            let sort = self.sorts.fresh();
            self.sorts[sort].parameters.push((id, index));
            self.sorts.parameters.insert((id, index), sort);
            Term::Sort(sort)
        };
        let args = (0..self.program.catalogue[id].inputs.len()).map(parameter).collect();
        self.call(id, args);
    }

    /// A query whose first column is the value of a setting.
    pub fn setting_from(&mut self, name: &str, query: &Query) {
        let (setting, mut terms) = (self.setting(name), self.query(query));
        if let Some(Term::Sort(value)) = terms.pop() {
            self.sorts.merge(setting, value);
        }
    }

    pub fn finish(mut self) -> Sorts {
        loop {
            let sorts = &self.sorts;
            let due = self.flows.extract_if(.., |(_, sink)| {
                sorts[*sink].is_constrained || sorts[*sink].is_tested || !sorts[*sink].inner.is_empty()
            });
            let (due, opaque) = (
                due.collect_vec(),
                self.derived.extract_if(.., |derived| sorts[derived.0].is_tested).collect_vec(),
            );
            if due.is_empty() && opaque.is_empty() {
                // Code that logs somebody in sets the very setting by which the application names the caller.
                let is_identity = |name: &_| {
                    sorts
                        .settings
                        .get(name)
                        .is_some_and(|&it| !sorts[it].columns.is_empty() && !sorts.has_literals(it))
                };
                let own = sorts.own_settings.iter().filter(|name| !is_identity(*name)).cloned().collect();
                self.sorts.own_settings = own;
                return self.sorts;
            }
            for (source, sink) in due {
                match source {
                    Term::Sort(source) => self.sorts.merge(source, sink),
                    Term::Constant(value) => _ = self.sorts[sink].literals.insert(value),
                    Term::Nothing => {}
                }
            }
            opaque.iter().flat_map(|derived| &derived.1).for_each(|operand| self.obscure(operand));
        }
    }

    fn obscure(&mut self, term: &Term) {
        if let Term::Sort(sort) = *term {
            (self.sorts[sort].is_opaque, self.sorts[sort].is_tested) = (true, true);
        }
    }

    fn setting(&mut self, name: &str) -> SortId {
        let fresh = self.sorts.fresh();
        *self.sorts.settings.entry(name.to_lowercase().into()).or_insert(fresh)
    }

    /// Any of them.
    fn either(&mut self, terms: impl IntoIterator<Item = Term>) -> Term {
        let mut terms = terms
            .into_iter()
            .filter(|term| !matches!(term, Term::Nothing | Term::Constant(Value::Null)))
            .unique()
            .collect_vec();
        if terms.len() < 2 {
            return terms.pop().unwrap_or(Term::Nothing);
        }
        let sort = self.sorts.fresh();
        self.flows.extend(terms.into_iter().map(|term| (term, sort)));
        Term::Sort(sort)
    }

    fn inner(&mut self, term: &Term, way: Inner) -> Term {
        match term {
            Term::Sort(sort) => Term::Sort(self.sorts.inner(*sort, way)),
            Term::Constant(array) if way == Inner::Element => {
                self.either(elements(array).unwrap_or_default().iter().cloned().map(Term::Constant))
            }
            _ => Term::Nothing,
        }
    }

    fn holding(&mut self, parts: impl IntoIterator<Item = (Inner, Term)>) -> Term {
        let whole = self.sorts.fresh();
        for (way, part) in parts {
            self.flows.push((part, self.sorts.inner(whole, way)));
        }
        Term::Sort(whole)
    }

    fn compare(&mut self, a: &Term, b: &Term, is_ordered: bool) {
        for (own, other) in [(a, b), (b, a)] {
            let Term::Sort(sort) = *own else { continue };
            self.sorts[sort].is_ordered |= is_ordered;
            self.sorts[sort].is_tested |= self.role != Role::Constraint;
            match (other, self.role) {
                (Term::Constant(value), Role::Constraint) => {
                    _ = self.sorts[sort].allowed.insert(value.clone())
                }
                (Term::Constant(value), _) => _ = self.sorts[sort].literals.insert(value.clone()),
                // A list of constants, in a constraint.
                (Term::Sort(list), Role::Constraint) => {
                    let listed = self
                        .flows
                        .iter()
                        .rev()
                        .take_while(|flow| !matches!(flow.0, Term::Sort(_)))
                        .filter(|flow| flow.1 == *list);
                    let listed = listed
                        .filter_map(|flow| {
                            if let Term::Constant(value) = &flow.0 { Some(value.clone()) } else { None }
                        })
                        .collect_vec();
                    self.sorts[sort].allowed.extend(listed.into_iter().rev());
                }
                (Term::Sort(other), _) => self.sorts.merge(sort, *other),
                (Term::Nothing, _) => {}
            }
        }
    }

    fn test(&mut self, condition: &Expr) {
        let term = self.term(condition);
        self.compare(&term, &Term::Constant(true.into()), false);
    }

    fn terms(&mut self, exprs: &[Expr]) -> Vec<Term> {
        exprs.iter().map(|expr| self.term(expr)).collect()
    }

    fn term(&mut self, expr: &Expr) -> Term {
        match expr {
            Expr::Constant(value) => return Term::Constant(value.clone()),
            Expr::Field(register, index) => return self.field(*register, *index),
            Expr::And(operands) | Expr::Or(operands) => {
                operands.iter().for_each(|operand| self.test(operand))
            }
            Expr::Case(cases, otherwise) => {
                cases.iter().for_each(|case| self.test(&case.0));
                let results = cases
                    .iter()
                    .map(|case| &case.1)
                    .chain([&**otherwise])
                    .map(|result| self.term(result))
                    .collect_vec();
                return self.either(results);
            }
            Expr::Coalesce(operands) => {
                let terms = self.terms(operands);
                return self.either(terms);
            }
            Expr::Cast(inner, ty) => {
                return match self.term(inner) {
                    Term::Constant(value) => cast(&value, ty, false, &self.program.catalogue.enums)
                        .map_or(Term::Nothing, Term::Constant),
                    Term::Sort(sort) if !matches!(ty, Type::Text(_)) => {
                        self.sorts[sort].cast.get_or_insert(ty.clone());
                        Term::Sort(sort)
                    }
                    term => term,
                };
            }
            Expr::Builtin(builtin, args) => return self.builtin(builtin, args),
            Expr::Call(id, args) => {
                let args = self.terms(args);
                return self.call(*id, args).into_iter().exactly_one().unwrap_or(Term::Nothing);
            }
            Expr::Context(context, args) => match (context, &self.terms(args)[..]) {
                (Context::Setting, [Term::Constant(name), ..]) => {
                    return Term::Sort(self.setting(&name.text()));
                }
                (Context::SetSetting, [Term::Constant(name), ..]) => {
                    _ = self.sorts.own_settings.insert(name.text().to_lowercase().into())
                }
                _ => {}
            },
            Expr::Exists(query) => drop(self.query(query)),
            Expr::Scalar(query) => return self.query(query).into_iter().next().unwrap_or(Term::Nothing),
            Expr::Any(left, _, query) => {
                let (left, right) = (self.terms(left), self.query(query));
                left.iter().zip(&right).for_each(|(left, right)| self.compare(left, right, false));
            }
            Expr::Unknown(_, args) => drop(self.terms(args)),
            Expr::Refused(_) => {}
        }
        Term::Nothing
    }

    fn field(&mut self, register: Register, index: usize) -> Term {
        match self.registers.get(&register) {
            Some(&Binding::Table(id)) => {
                self.sorts.read.extend((self.role != Role::Constraint).then_some((id, index)));
                self.sorts.in_policies.extend((self.role == Role::Policy).then_some((id, index)));
                Term::Sort(self.sorts.of((id, index)))
            }
            Some(Binding::Terms(terms)) => terms.get(index).cloned().unwrap_or(Term::Nothing),
            None => Term::Nothing,
        }
    }

    fn builtin(&mut self, builtin: &Builtin, exprs: &[Expr]) -> Term {
        if let ("~~" | "~~*" | "~" | "~*" | "starts_with", [text, pattern]) = (builtin.name, exprs)
            && self.is_path_pattern(text, pattern)
        {
            return Term::Nothing;
        }
        let args = self.terms(exprs);
        let constants =
            args.iter().map(|arg| if let Term::Constant(value) = arg { Some(value.clone()) } else { None });
        match constants.collect::<Option<Vec<_>>>() {
            Some(values) => builtin.apply(&values).map_or(Term::Nothing, Term::Constant),
            None if self.is_comparison(builtin.name, &args) => Term::Nothing,
            None => self.operation(builtin.name, &args),
        }
    }

    /// A pattern such as `'users/' || id || '/%'` compares each segment of the text. Notes that, if it is one.
    fn is_path_pattern(&mut self, text: &Expr, pattern: &Expr) -> bool {
        const HOLE: &str = "\0";
        let (mut parts, mut rest) = (Vec::new(), pattern);
        while let Expr::Builtin(Builtin { name: "||", .. }, both) = rest
            && let [left, right] = &both[..]
        {
            parts.insert(0, right);
            rest = left;
        }
        parts.insert(0, rest);
        let texts = parts.iter().map(|part| constant_text(part).unwrap_or(HOLE.into())).join("");
        let template = texts.trim_start_matches('^').trim_end_matches(['%', '.', '*']);
        let Some(separator) =
            template.chars().last().filter(|last| last.is_ascii_punctuation() && template.contains(HOLE))
        else {
            return false;
        };
        let (text, mut holes) =
            (self.term(text), parts.into_iter().filter(|part| constant_text(part).is_none()));
        let segments = self.inner(&text, Inner::Split(separator.to_string().into()));
        for (piece, place) in template.split_terminator(separator).zip(1..) {
            let filling = holes.by_ref().take(piece.matches(HOLE).count()).map(|hole| self.term(hole)).last();
            let segment = self.inner(&segments, Inner::Index(place));
            self.compare(&segment, &filling.unwrap_or(Term::Constant(piece.into())), false);
        }
        true
    }

    /// Notes it, if it is one.
    fn is_comparison(&mut self, name: &str, args: &[Term]) -> bool {
        match (name, args) {
            ("=" | "<>" | "$same", [a, b]) => self.compare(a, b, false),
            ("<" | "<=" | ">" | ">=", [a, b]) => self.compare(a, b, true),
            ("$not", [a]) => self.compare(a, &Term::Constant(false.into()), false),
            ("$is_null" | "$is_not_null", [a]) => self.compare(a, &Term::Constant(Value::Null), false),
            ("~~" | "~~*" | "starts_with", [text, Term::Constant(pattern)]) => {
                self.compare(text, &Term::Constant(like_sample(&pattern.text()).into()), false)
            }
            ("~" | "~*", [Term::Sort(text), Term::Constant(pattern)]) => {
                self.sorts[*text].patterns.insert(pattern.text());
                self.compare(&args[0], &Term::Nothing, false);
            }
            // A search, for which the empty text finds everything.
            ("~~" | "~~*" | "~" | "~*" | "starts_with", [_, pattern]) => {
                let searches = if let Term::Sort(sort) = pattern {
                    self.derived.iter().rposition(|derived| derived.0 == *sort)
                } else {
                    None
                };
                let mut parts = searches.map_or(vec![pattern.clone()], |at| self.derived.remove(at).1);
                while let Some(part) = parts.pop() {
                    match self.derived.iter().rposition(|derived| Term::Sort(derived.0) == part) {
                        Some(at) => parts.extend(self.derived.remove(at).1),
                        None => ["", "%"]
                            .into_iter()
                            .for_each(|all| self.compare(&part, &Term::Constant(all.into()), false)),
                    }
                }
            }
            (
                "@>" | "<@" | "&&",
                [a @ Term::Constant(Value::Json(_) | Value::Text(_)), b]
                | [a, b @ Term::Constant(Value::Json(_) | Value::Text(_))],
            ) => self.compare(a, b, false),
            ("@>" | "<@" | "&&" | "?|" | "?&", [a, b]) => {
                let [a, b] = [a, b].map(|array| self.inner(array, Inner::Element));
                self.compare(&a, &b, false);
            }
            ("?" | "array_position", [array, element]) => {
                let elements = self.inner(array, Inner::Element);
                self.compare(&elements, element, false);
            }
            _ => return false,
        }
        true
    }

    fn operation(&mut self, name: &str, args: &[Term]) -> Term {
        let is_text =
            |term: &Term| matches!(term, Term::Constant(Value::Text(text)) if !text.starts_with(['{', '[']));
        match (name, args) {
            (_, [first, ..]) if TRANSPARENT.contains(&name) => first.clone(),
            ("timezone", [_, time]) => time.clone(),
            (
                "->" | "->>" | "$subscript" | "jsonb_extract_path" | "jsonb_extract_path_text",
                [whole, path @ ..],
            ) => path.iter().fold(whole.clone(), |whole, key| self.part(&whole, key, name)),
            ("#>" | "#>>", [whole, Term::Constant(path)]) => elements(path)
                .unwrap_or_default()
                .iter()
                .fold(whole.clone(), |whole, key| self.inner(&whole, Inner::Key(key.text()))),
            ("unnest" | "jsonb_array_elements" | "jsonb_array_elements_text", [array]) => array.clone(),
            ("string_to_array", [text, Term::Constant(separator)]) => {
                self.inner(text, Inner::Split(separator.text()))
            }
            ("split_part", [text, Term::Constant(separator), Term::Constant(Value::Int(place))]) => {
                let segments = self.inner(text, Inner::Split(separator.text()));
                self.inner(&segments, Inner::Index(*place))
            }
            (
                "length" | "octet_length" | "cardinality" | "array_length" | "jsonb_array_length",
                [whole, ..],
            ) => self.inner(whole, Inner::Length),
            ("$object", [pairs]) => {
                let pair = self.inner(pairs, Inner::Element);
                let [key, value] = ["f1", "f2"].map(|field| self.inner(&pair, Inner::Key(field.into())));
                self.holding([(Inner::AnyKey, key), (Inner::AnyValue, value)])
            }
            ("jsonb_build_object" | "$row", _) => {
                let key = |key: &Term| {
                    if let Term::Constant(key) = key { Inner::Key(key.text()) } else { Inner::AnyValue }
                };
                let pairs = args.iter().tuples();
                let keys = pairs
                    .clone()
                    .filter(|(name, _)| key(name) == Inner::AnyValue)
                    .map(|(name, _)| (Inner::AnyKey, name.clone()));
                self.holding(pairs.map(|(name, value)| (key(name), value.clone())).chain(keys))
            }
            ("$array" | "jsonb_build_array", _) => {
                self.holding(args.iter().map(|element| (Inner::Element, element.clone())))
            }
            ("array_append", [array, element]) => {
                let added = self.holding([(Inner::Element, element.clone())]);
                self.either([array.clone(), added])
            }
            ("||", [a, b]) if self.is_array(a) != self.is_array(b) => self.operation(
                "array_append",
                &if self.is_array(a) { [a.clone(), b.clone()] } else { [b.clone(), a.clone()] },
            ),
            ("||" | "+" | "-" | "*" | "/" | "%" | "least" | "greatest", _) if !args.iter().any(is_text) => {
                self.either(args.iter().filter(|arg| matches!(arg, Term::Sort(_))).cloned())
            }
            ("$field" | "jsonb_typeof", _) => Term::Nothing,
            _ => {
                let result = self.sorts.fresh();
                self.derived.push((result, args.to_vec()));
                Term::Sort(result)
            }
        }
    }

    fn is_array(&self, term: &Term) -> bool {
        let Term::Sort(sort) = *term else { return matches!(term, Term::Constant(Value::Array(_))) };
        let (sort, catalogue) = (&self.sorts[sort], self.program.catalogue);
        let stored = sort.columns.iter().map(|&(id, column)| &catalogue[id].columns[column].ty);
        let mut types =
            stored.chain(sort.parameters.iter().map(|&(id, index)| &catalogue[id].inputs[index].ty));
        types.next().map_or(sort.inner.contains_key(&Inner::Element), |ty| matches!(ty, Type::Array(_)))
    }

    fn part(&mut self, whole: &Term, key: &Term, operator: &str) -> Term {
        match key {
            Term::Constant(Value::Int(place)) if operator == "$subscript" => {
                self.inner(whole, Inner::Index(*place))
            }
            Term::Constant(Value::Int(_)) => self.inner(whole, Inner::Element),
            Term::Constant(key) => self.inner(whole, Inner::Key(key.text())),
            _ if operator == "$subscript" => self.inner(whole, Inner::Element),
            _ => {
                let keys = self.inner(whole, Inner::AnyKey);
                self.compare(&keys, key, false);
                self.inner(whole, Inner::AnyValue)
            }
        }
    }

    fn call(&mut self, id: FunctionId, mut args: Vec<Term>) -> Vec<Term> {
        for (arg, input) in args.iter_mut().zip(&self.program.catalogue[id].inputs) {
            if let Some(default) = input.default.as_ref().filter(|_| *arg == Term::Constant(Value::Omitted)) {
                *arg = self.term(&default.body);
            }
        }
        let registers = args
            .iter()
            .enumerate()
            .map(|(index, arg)| (Register(Register::FIRST_FREE + index), Binding::Terms(vec![arg.clone()])));
        let registers = registers.collect();
        self.remembered(Start::Function(id), args, registers, |this| {
            let mut results = Vec::new();
            this.block(&this.program.routine(Start::Function(id)).body, &mut results);
            this.columns(&results)
        })
    }

    fn remembered(
        &mut self,
        start: Start,
        args: Vec<Term>,
        registers: FxHashMap<Register, Binding>,
        work: impl FnOnce(&mut Self) -> Vec<Term>,
    ) -> Vec<Term> {
        let key = (start, self.role, args);
        if let Some(known) = self.results.get(&key).cloned().or((self.depth > DEEPEST).then(Vec::new)) {
            return known;
        }
        self.results.insert(key.clone(), Vec::new());
        let result = self.apart(registers, self.role, work);
        self.results.insert(key, result.clone());
        result
    }

    pub fn view(&mut self, id: RelationId) -> Vec<Term> {
        let Some(view) = self.program.catalogue[id].view() else { return Vec::new() };
        let start = Start::Command(id, Command::Select);
        self.remembered(start, Vec::new(), FxHashMap::default(), |this| this.query(&view.query.body))
    }

    /// For each column, what any of the rows has in it.
    fn columns(&mut self, rows: &[Vec<Term>]) -> Vec<Term> {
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

    fn query(&mut self, query: &Query) -> Vec<Term> {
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

    fn block(&mut self, statements: &[Statement], results: &mut Vec<Vec<Term>>) {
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

fn constant_text(expr: &Expr) -> Option<Text> {
    match expr {
        Expr::Constant(value) => Some(value.text()),
        Expr::Cast(inner, _) => constant_text(inner),
        _ => None,
    }
}
