//! Checks `init p = {…}`: the true rows of a predicate, or the rows of a variable with their values.

use itertools::Itertools;

use super::errors::Errors;
use super::typecheck::Checker;
use super::{Fact, Init, Object, Sort, Symbol, Vocabulary};
use crate::syntax::ast::{Expr, Name, Row};
use crate::syntax::{Diagnostic, Kind, Span};

/// A value for every row of a variable.
#[derive(Clone, Debug)]
pub struct Values {
    /// In order.
    pub listed: Vec<(Fact, Object)>,
    /// That of the other rows, if there are any.
    pub otherwise: Object,
}

impl Values {
    pub fn all(value: Object) -> Self {
        Self { listed: Vec::new(), otherwise: value }
    }

    pub fn of(&self, fact: Fact) -> Object {
        let found = self.listed.binary_search_by_key(&fact, |row| row.0);
        found.map_or(self.otherwise, |at| self.listed[at].1)
    }
}

pub struct Table<'s, 'a> {
    pub name: Name<'a>,
    pub rows: &'s [Row<'a>],
    pub otherwise: Option<&'s Expr<'a>>,
}

impl Table<'_, '_> {
    pub fn checked(&self, vocabulary: &Vocabulary, errors: &mut Errors) -> Option<Init> {
        let predicate =
            Checker::new(vocabulary, errors).predicate(self.name, "or variable can be given rows")?;
        let mut reader = Reader { vocabulary, errors, predicate };
        match (vocabulary.predicates[predicate].content.domain(), self.otherwise) {
            (Some(domain), _) => Some(Init::Values(predicate, reader.values(self, domain)?)),
            (None, Some(otherwise)) => {
                let message = format!("`{}` is a predicate, and takes no `else`", self.name.text);
                reader.fail(otherwise.span, message, "the rows that are not listed are false".to_owned())
            }
            (None, None) => {
                let facts = self.rows.iter().filter_map(|row| reader.fact(&row.objects, row.span));
                Some(Init::Table(predicate, facts.sorted_unstable().collect()))
            }
        }
    }
}

struct Reader<'a> {
    vocabulary: &'a Vocabulary,
    errors: &'a mut Errors,
    predicate: usize,
}

impl Reader<'_> {
    fn fail<T>(&mut self, span: Span, message: String, help: String) -> Option<T> {
        self.errors.take(Err(Diagnostic::new(Kind::Type, span, message).help(help)))
    }

    fn plain<T>(&mut self, found: Option<T>, span: Span) -> Option<T> {
        self.errors.take(
            found.ok_or_else(|| Diagnostic::new(Kind::Type, span, "a row holds objects and plain numbers")),
        )
    }

    fn fact(&mut self, args: &[Expr], span: Span) -> Option<Fact> {
        let mut checker = Checker::new(self.vocabulary, self.errors);
        let terms = checker.arguments(Symbol::Predicate(self.predicate), args, span)?;
        checker.row_is_taken(self.predicate, &terms, args)?;
        let objects: Vec<_> = self.plain(terms.iter().map(|term| term.plain(&[])).collect(), span)?;
        Some(self.vocabulary.predicates[self.predicate].fact(objects))
    }

    fn value(&mut self, expr: &Expr, domain: Sort) -> Option<Object> {
        let term = Checker::new(self.vocabulary, self.errors).term(expr, domain)?;
        self.plain(term.plain(&[]), expr.span)
    }

    fn row(&mut self, Row { objects, span }: &Row, domain: Sort) -> Option<(Fact, Object, Span)> {
        let variable = &self.vocabulary.predicates[self.predicate];
        let Some((value, args)) = objects.split_last().filter(|row| row.1.len() == variable.params.len())
        else {
            let columns =
                variable.params.iter().chain([&domain]).map(|&sort| self.vocabulary.sort_name(sort));
            let message = format!("a row of `{}` has its arguments and then its value", variable.name);
            return self.fail(*span, message, format!("it is `({})`", columns.format(", ")));
        };
        let (fact, value) = (self.fact(args, *span), self.value(value, domain));
        Some((fact?, value?, *span))
    }

    fn values(&mut self, table: &Table, domain: Sort) -> Option<Values> {
        let rows = table.rows.iter().map(|row| self.row(row, domain)).collect_vec();
        let mut rows: Vec<_> = rows.into_iter().collect::<Option<_>>()?;
        rows.sort_by_key(|row| row.0);
        if let Some((_, &(fact, _, span))) = rows.iter().tuple_windows().find(|(a, b)| a.0 == b.0) {
            let message = format!("`{}` is listed twice", self.vocabulary.fact_name(fact));
            return self.fail(span, message, "a variable has one value for each row".to_owned());
        }
        let listed = rows.into_iter().map(|(fact, value, _)| (fact, value)).collect_vec();
        let mut facts = self.vocabulary.predicates[self.predicate].facts().enumerate();
        let missing = facts.find(|&(at, fact)| listed.get(at).is_none_or(|row| row.0 != fact));
        let otherwise = match (table.otherwise, missing) {
            (Some(expr), _) => self.value(expr, domain)?,
            (None, None) => domain.nth(0),
            (None, Some((_, fact))) => {
                let message = format!("`{}` has no row here", self.vocabulary.fact_name(fact));
                let first = self.vocabulary.object_name(domain.nth(0));
                let help = format!("list every row, or give the others a value: `{{…}} else {first}`");
                return self.fail(table.name.span, message, help);
            }
        };
        Some(Values { listed, otherwise })
    }
}
