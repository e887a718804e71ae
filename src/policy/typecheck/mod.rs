//! Gives names their meaning and checks the types of expressions and effects.

mod effects;
mod expressions;
mod ghosts;
mod numbers;

use itertools::Itertools;

use super::errors::Errors;
use super::formula::{Amount, Atom, Computed, Formula, Term, Value};
use super::vocabulary::Meaning;
use super::{Object, Sort, Symbol, Type, Variable, Vocabulary};
use crate::syntax::ast::{self, Binder, Domain, Expr, ExprKind, Name};
use crate::syntax::{Diagnostic, Kind, Span, limits};

/// Which operators the place of an expression admits.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Context {
    Rule,
    Property,
    /// In a property, but inside this, which is about one state.
    Inside(&'static str),
    Once,
}

/// An expression with its type.
pub enum Typed {
    Formula(Formula),
    Number(Bounded),
    Object(Term, Sort),
}

pub struct Bounded {
    amount: Amount,
    low: i128,
    high: i128,
}

impl Typed {
    pub fn into_parts(self) -> (Value, Type) {
        match self {
            Self::Formula(formula) => (Value::Formula(formula), Type::Truth),
            Self::Number(Bounded { amount, low, high }) => {
                (Value::Number(amount), Type::Number { low, high })
            }
            Self::Object(term, sort) => (Value::Object(term), Type::Object(sort)),
        }
    }
}

pub struct Checker<'a> {
    vocabulary: &'a Vocabulary,
    errors: &'a mut Errors,
    scope: Vec<Variable>,
    place: Context,
    /// What is being checked, if no ghost may reach it.
    real: Option<&'static str>,
}

/// Like collecting into an `Option`, but visits every item so that each reports its error.
fn all<T>(items: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    items.collect::<Vec<_>>().into_iter().collect()
}

impl<'a> Checker<'a> {
    pub fn new(vocabulary: &'a Vocabulary, errors: &'a mut Errors) -> Self {
        Self { vocabulary, errors, scope: Vec::new(), place: Context::Rule, real: None }
    }

    fn fail<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.errors.push(error);
        None
    }

    fn mistyped<T>(&mut self, span: Span, message: String) -> Option<T> {
        self.fail(Diagnostic::new(Kind::Type, span, message))
    }

    fn mistyped_with<T>(&mut self, span: Span, message: String, help: impl Into<String>) -> Option<T> {
        self.fail(Diagnostic::new(Kind::Type, span, message).help(help))
    }

    pub fn sort(&mut self, domain: Domain) -> Option<Sort> {
        let name = match domain {
            _ if self.errors.is_full() => return None,
            Domain::Range(low, high) => return self.range(low, high),
            Domain::Named(name) => name,
        };
        if let Some(known) = self.vocabulary.sort_named(name.text) {
            return Some(known);
        }
        let sorts = &self.vocabulary.sorts;
        let error = Diagnostic::new(Kind::Name, name.span, format!("unknown type `{}`", name.text));
        self.fail(match name.text.to_lowercase().as_str() {
            _ if self.errors.is_excused(name.text) => return None,
            "int" | "integer" | "nat" | "number" | "uint" | "u8" | "u32" | "i32" => {
                error.help("numbers come in ranges: write the bounds, as in `0..9`")
            }
            "bool" | "boolean" => error.help("the type of `true` and `false` is `Bool`"),
            lower
                if self.vocabulary.agents().any(|agent| {
                    self.vocabulary.object_name(agent).split_once(':').is_some_and(|name| name.0 == lower)
                }) =>
            {
                error.help("a store's users have the type `Agent`")
            }
            _ => error.suggest(name.text, sorts.iter().map(|sort| sort.0.as_str())),
        })
    }

    fn range(&mut self, low: Name, high: Name) -> Option<Sort> {
        let span = low.span.to(high.span);
        match [low, high].map(|end| end.text.parse().ok().filter(|&end| end <= limits::RANGE_BOUND)) {
            [Some(low), Some(high)] if low <= high => Some(Sort::range(low, high)),
            [Some(low), Some(high)] => self.mistyped_with(
                span,
                "this range is empty".to_owned(),
                format!("the lower bound comes first: `{high}..{low}`"),
            ),
            _ => {
                let message =
                    format!("this is past the limit of {} on the bounds of a range", limits::RANGE_BOUND);
                self.fail(
                    Diagnostic::new(Kind::Limit, span, message)
                        .help("a few values usually show the same leak"),
                )
            }
        }
    }

    /// Checks `body` with the binders in scope.
    pub fn within<T>(
        &mut self,
        binders: &[Binder],
        body: impl FnOnce(&mut Self) -> Option<T>,
    ) -> Option<(Vec<Variable>, T)> {
        let outer = self.scope.len();
        if let Some(excess) = binders.get(limits::NESTING.saturating_sub(outer)) {
            let message = format!("this is past the nesting limit of {} variables", limits::NESTING);
            return self.fail(Diagnostic::new(Kind::Limit, excess.variable.span, message));
        }
        let variables = all(binders.iter().enumerate().map(|(index, Binder { variable, sort })| {
            if binders[..index].iter().any(|earlier| earlier.variable.text == variable.text) {
                let message = format!("the variable `{}` is listed twice", variable.text);
                return self.fail(Diagnostic::new(Kind::Name, variable.span, message));
            }
            Some(Variable { name: variable.text.to_owned(), sort: self.sort(*sort)? })
        }))?;
        self.scope.extend(variables);
        let checked = body(self);
        let variables = self.scope.split_off(outer);
        Some((variables, checked?))
    }

    /// Whether the policy has its own use for a word, which then is not the language's.
    fn has_meaning(&self, word: &str) -> bool {
        self.vocabulary.meanings.contains_key(word)
            || self.errors.is_excused(word)
            || self.scope.iter().any(|variable| variable.name == word)
    }

    /// An object or bound variable, or else a symbol.
    fn lookup(&mut self, name: Name) -> Option<Result<Typed, Symbol>> {
        if let Some(slot) = self.scope.iter().rposition(|variable| variable.name == name.text) {
            let sort = self.scope[slot].sort;
            return Some(Ok(match sort.bounds() {
                Some((low, high)) => Typed::Number(Bounded { amount: Amount::Bound(slot), low, high }),
                None if sort == Sort::BOOL => Typed::Formula(Formula::Bound(slot)),
                None => Typed::Object(Term::Bound(slot), sort),
            }));
        }
        match self.vocabulary.meanings.get(name.text) {
            Some(&Meaning::Object(object)) => {
                Some(Ok(Typed::Object(Term::Object(object), self.vocabulary.narrowest_sort_of(object)?)))
            }
            Some(&Meaning::Symbol(symbol)) => Some(Err(symbol)),
            None if self.errors.is_full() || self.errors.is_excused(name.text) => None,
            None => self.fail(self.unknown(name)),
        }
    }

    fn unknown(&self, name: Name) -> Diagnostic {
        let error = Diagnostic::new(Kind::Name, name.span, format!("unknown name `{}`", name.text));
        if let Some(agent) = name.text.strip_prefix("K_") {
            return error.help(format!("knowledge is written `K({agent}, formula)`"));
        }
        if self.vocabulary.sorts.iter().any(|sort| sort.0 == name.text) {
            return error.help(format!("`{0}` is a type; bind a variable, as in `x: {0}`", name.text));
        }
        match name.text {
            "sum" => {
                return error
                    .help("it ranges over a type, as in `sum x: T [value(x)]`; for two numbers, use `+`");
            }
            word @ ("min" | "max") => {
                return error.help(format!("write `{word}(a, b)`, or `{word} x: T [value(x)]`"));
            }
            "can" => return error.help("a plan is asked for with `can({a, b}, formula)`"),
            "C" => return error.help("common knowledge is written `C({a, b}, formula)`"),
            _ => {}
        }
        let is_full_name =
            |full: &&str| full.strip_suffix(name.text).is_some_and(|kind| kind.ends_with([':', '.']));
        let full = self.vocabulary.names().filter(is_full_name).sorted().take(3).collect_vec();
        if !full.is_empty() {
            return error.help(format!("a store's names begin with their type: `{}`", full.join("`, `")));
        }
        let bound = self.scope.iter().map(|variable| variable.name.as_str());
        let words = ["true", "false", "sees", "copy", "AG", "AF", "AX", "EG", "EF", "EX", "K"];
        let words = words.into_iter().filter(|word| word.eq_ignore_ascii_case(name.text));
        error.suggest(name.text, bound.chain(self.vocabulary.names()).chain(words))
    }

    /// An expression whose value is in `sort`, whatever the state.
    pub fn term(&mut self, expr: &Expr, sort: Sort) -> Option<Term> {
        if sort == Sort::BOOL {
            return self.about_one_state("an argument", |checker| checker.formula(expr)).map(Term::of_truth);
        }
        let expected = self.describe(sort.kind());
        let name = match &*expr.kind {
            ExprKind::Atom(atom) if atom.args.is_empty() => Some(atom.name),
            _ => None,
        };
        let subject = name.map_or("this".to_owned(), |name| format!("`{}`", name.text));
        if let Some(name) = name
            && let Err(symbol) = self.lookup(name)?
            && self.vocabulary.kind(symbol) == Type::Truth
        {
            return self.mistyped(
                expr.span,
                format!("expected {expected}, but {subject} is {}", self.kind_of(symbol)),
            );
        }
        let found =
            match (self.about_one_state("an argument", |checker| checker.expression(expr))?, sort.bounds()) {
                (Typed::Object(term, found), _) if sort.includes(found) => return Some(term),
                (Typed::Number(number), Some(bounds)) => return self.fitted(number, bounds, expr.span),
                (Typed::Object(_, found), _) => format!("has type `{}`", self.vocabulary.sort_name(found)),
                (other, _) => format!("is {}", self.describe(other.into_parts().1)),
            };
        self.mistyped(expr.span, format!("expected {expected}, but {subject} {found}"))
    }

    fn fitted(&mut self, number: Bounded, (low, high): (i128, i128), span: Span) -> Option<Term> {
        match number.amount {
            Amount::Literal(value) if number.low < low || number.high > high => {
                let help = "use a value in the range, or widen the range";
                self.mistyped_with(span, format!("{value} is outside the range `{low}..{high}`"), help)
            }
            _ if number.low < low || number.high > high => {
                let message = format!(
                    "this runs from {} to {}, which does not fit `{low}..{high}`",
                    number.low, number.high
                );
                let help = format!("bind a variable instead, as in `exists n: {low}..{high} [n = … & …]`");
                self.mistyped_with(span, message, help)
            }
            Amount::Literal(value) => Some(Term::Object(Object::number(value as u32))),
            Amount::Bound(slot) => Some(Term::Bound(slot)),
            amount => Some(Term::Computed(Box::new(Computed::Number(amount)))),
        }
    }

    /// The type that two objects share.
    fn common(&self, a: Sort, b: Sort) -> Option<Sort> {
        [a, b, self.vocabulary.agent_sort].into_iter().find(|sort| sort.includes(a) && sort.includes(b))
    }

    /// Who knows or sees cannot depend on the state.
    pub fn agent(&mut self, name: Name) -> Option<Term> {
        let atom = ast::Atom { name, args: Vec::new(), span: name.span };
        let term = self.term(
            &Expr { kind: Box::new(ExprKind::Atom(atom)), span: name.span },
            self.vocabulary.agent_sort,
        )?;
        if matches!(term, Term::Computed(_)) {
            let help = format!("write `forall a: Agent [a = {} -> …]`", name.text);
            return self.mistyped_with(name.span, "this agent depends on the state".to_owned(), help);
        }
        Some(term)
    }

    pub fn arguments(&mut self, symbol: Symbol, args: &[Expr], span: Span) -> Option<Vec<Term>> {
        let vocabulary = self.vocabulary;
        let params = vocabulary.params(symbol);
        if params.len() == args.len() {
            return all(args.iter().zip(params).map(|(arg, &sort)| self.term(arg, sort)));
        }
        let name = vocabulary.symbol_name(symbol);
        let sorts: Vec<_> = params.iter().map(|&sort| vocabulary.sort_name(sort)).collect();
        let plural = if params.len() == 1 { "" } else { "s" };
        let message = format!("`{name}` takes {} argument{plural}, not {}", params.len(), args.len());
        let error = Diagnostic::new(Kind::Type, span, message);
        self.fail(if sorts.is_empty() {
            error
        } else {
            error.help(format!("it is `{name}({})`", sorts.join(", ")))
        })
    }

    /// A predicate or a variable.
    pub fn predicate(&mut self, name: Name, why: &str) -> Option<usize> {
        let found = match self.lookup(name)? {
            Err(Symbol::Predicate(index)) => return Some(index),
            Err(symbol) => self.kind_of(symbol),
            Ok(_) => "an object",
        };
        let error = Diagnostic::new(
            Kind::Type,
            name.span,
            format!("`{}` is {found}, and only a predicate {why}", name.text),
        );
        let names = self.vocabulary.predicates.iter().map(|predicate| predicate.name.as_str());
        let tables = names
            .filter(|table| table.strip_prefix(name.text).is_some_and(|rest| rest.starts_with('@')))
            .join("`, `");
        self.fail(if tables.is_empty() { error } else { error.help(format!("its tuples are in `{tables}`")) })
    }

    pub fn atom(&mut self, atom: &ast::Atom) -> Option<Atom> {
        let Err(symbol) = self.lookup(atom.name)? else {
            let message =
                format!("expected a predicate or definition, but `{}` is an object", atom.name.text);
            return self.mistyped(atom.name.span, message);
        };
        self.admits_ghosts_of(symbol, atom.span)?;
        Some(Atom { symbol, args: self.arguments(symbol, &atom.args, atom.span)? })
    }

    fn describe(&self, kind: Type) -> String {
        match kind {
            Type::Truth => "a formula".to_owned(),
            Type::Number { .. } => "a number".to_owned(),
            Type::Object(sort) => format!("an object of type `{}`", self.vocabulary.sort_name(sort)),
        }
    }

    fn kind_of(&self, symbol: Symbol) -> &'static str {
        match (symbol, self.vocabulary.kind(symbol)) {
            (Symbol::Predicate(_), Type::Truth) => "a predicate",
            (Symbol::Predicate(_), _) => "a variable",
            (Symbol::Definition(_), _) => "a definition",
        }
    }
}
