//! The state of the walk, and what it notes of comparisons and copies.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::import::postgres::catalogue::Generated;
use crate::import::postgres::code::{Command, Context, Expr, FunctionId, Query, Register, RelationId};
use crate::import::postgres::meaning::{Program, Start};
use crate::import::postgres::value::{Type, Value, cast, elements};
use crate::import::postgres::world::sorts::{Inner, SortId, Sorts};

/// Calls within calls. Deeper ones add no sort that matters.
const DEEPEST: usize = 24;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Term {
    Sort(SortId),
    Constant(Value),
    Nothing,
}

#[derive(Clone)]
pub(super) enum Binding {
    Table(RelationId),
    Terms(Vec<Term>),
}

/// What the code is part of.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Role {
    Constraint,
    Policy,
    Trigger,
    Other,
}

pub struct Flows<'p> {
    pub(super) program: &'p Program<'p>,
    pub sorts: Sorts,
    pub(super) registers: FxHashMap<Register, Binding>,
    pub(super) role: Role,
    pub(super) depth: usize,
    /// What is put where. The two are one sort only if the place matters, or else a log would join all sorts.
    pub(super) flows: Vec<(Term, SortId)>,
    /// What is worked out from what, in a way that cannot be undone.
    pub(super) derived: Vec<(SortId, Vec<Term>)>,
    pub(super) results: FxHashMap<(Start, Role, Vec<Term>), Vec<Term>>,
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

    pub(super) fn obscure(&mut self, term: &Term) {
        if let Term::Sort(sort) = *term {
            (self.sorts[sort].is_opaque, self.sorts[sort].is_tested) = (true, true);
        }
    }

    fn setting(&mut self, name: &str) -> SortId {
        let fresh = self.sorts.fresh();
        *self.sorts.settings.entry(name.to_lowercase().into()).or_insert(fresh)
    }

    /// Any of them.
    pub(super) fn either(&mut self, terms: impl IntoIterator<Item = Term>) -> Term {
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

    pub(super) fn inner(&mut self, term: &Term, way: Inner) -> Term {
        match term {
            Term::Sort(sort) => Term::Sort(self.sorts.inner(*sort, way)),
            Term::Constant(array) if way == Inner::Element => {
                self.either(elements(array).unwrap_or_default().iter().cloned().map(Term::Constant))
            }
            _ => Term::Nothing,
        }
    }

    pub(super) fn holding(&mut self, parts: impl IntoIterator<Item = (Inner, Term)>) -> Term {
        let whole = self.sorts.fresh();
        for (way, part) in parts {
            self.flows.push((part, self.sorts.inner(whole, way)));
        }
        Term::Sort(whole)
    }

    pub(super) fn compare(&mut self, a: &Term, b: &Term, is_ordered: bool) {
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

    pub(super) fn test(&mut self, condition: &Expr) {
        let term = self.term(condition);
        self.compare(&term, &Term::Constant(true.into()), false);
    }

    pub(super) fn terms(&mut self, exprs: &[Expr]) -> Vec<Term> {
        exprs.iter().map(|expr| self.term(expr)).collect()
    }

    pub(super) fn term(&mut self, expr: &Expr) -> Term {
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

    pub(super) fn field(&mut self, register: Register, index: usize) -> Term {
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

    pub(super) fn call(&mut self, id: FunctionId, mut args: Vec<Term>) -> Vec<Term> {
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
}
