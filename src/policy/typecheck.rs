//! Gives names their meaning and checks the types of expressions and effects.

use rustc_hash::FxHashSet;

use super::formula::{Atom, Count, Effect, Formula, Modality, Term, Value};
use super::vocabulary::{Meaning, Symbol, Variable, Vocabulary};
use crate::syntax::ast::{self, Binder, Comparison, Expr, ExprKind, LocalKind, Name};
use crate::syntax::{Diagnostic, Kind, Span, limits};

/// The errors of one run. Whoever returns `None` in this module has added one here.
#[derive(Default)]
pub struct Errors {
    list: Vec<Diagnostic>,
    /// Names whose declaration was wrong: their uses would only repeat that error.
    excused: FxHashSet<String>,
    closed: bool,
}

impl Errors {
    pub fn push(&mut self, error: Diagnostic) {
        if !self.is_full() {
            self.closed = error.kind == Kind::Limit;
            self.list.push(error);
        }
    }

    /// An error after which any other would be noise.
    pub fn push_fatal(&mut self, error: Diagnostic) {
        self.push(error);
        self.closed = true;
    }

    pub fn take<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|error| self.push(error)).ok()
    }

    pub fn excuse(&mut self, name: &str) {
        self.excused.insert(name.to_owned());
    }

    pub fn is_full(&self) -> bool {
        self.closed || self.list.len() >= limits::ERRORS
    }

    pub fn finish<T>(mut self, value: Option<T>) -> Result<T, Vec<Diagnostic>> {
        self.list.sort_by_key(|error| error.span.start);
        value.filter(|_| self.list.is_empty()).ok_or(self.list)
    }
}

/// Which operators the place of an expression admits.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Place {
    Rule,
    Property,
    CountInProperty,
}

enum Typed {
    Formula(Formula),
    Count(Count),
    Object(Term, usize),
}

pub struct Checker<'a> {
    vocabulary: &'a Vocabulary,
    errors: &'a mut Errors,
    scope: Vec<Variable>,
    place: Place,
}

/// Like collecting into an `Option`, but visits every item so that each reports its error.
fn all<T>(items: impl Iterator<Item = Option<T>>) -> Option<Vec<T>> {
    items.collect::<Vec<_>>().into_iter().collect()
}

impl<'a> Checker<'a> {
    pub fn new(vocabulary: &'a Vocabulary, errors: &'a mut Errors) -> Self {
        Self { vocabulary, errors, scope: Vec::new(), place: Place::Rule }
    }

    fn fail<T>(&mut self, error: Diagnostic) -> Option<T> {
        self.errors.push(error);
        None
    }

    fn mistyped<T>(&mut self, span: Span, message: String) -> Option<T> {
        self.fail(Diagnostic::new(Kind::Type, span, message))
    }

    pub fn sort(&mut self, name: Name) -> Option<usize> {
        if self.errors.is_full() {
            return None;
        }
        let names = self.vocabulary.sorts.iter().map(|sort| sort.name.as_str());
        names.clone().position(|known| known == name.text).or_else(|| {
            let error = Diagnostic::new(Kind::Name, name.span, format!("unknown type `{}`", name.text));
            self.fail(error.suggest(name.text, names))
        })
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

    /// An object with its type, or else a symbol.
    fn lookup(&mut self, name: Name) -> Option<Result<(Term, usize), Symbol>> {
        if let Some(slot) = self.scope.iter().rposition(|variable| variable.name == name.text) {
            return Some(Ok((Term::Bound(slot), self.scope[slot].sort)));
        }
        match self.vocabulary.meanings.get(name.text) {
            Some(&Meaning::Object(object)) => {
                Some(Ok((Term::Object(object), self.vocabulary.sort_of(object))))
            }
            Some(&Meaning::Symbol(symbol)) => Some(Err(symbol)),
            None if self.errors.is_full() || self.errors.excused.contains(name.text) => None,
            None => self.fail(self.unknown(name)),
        }
    }

    fn unknown(&self, name: Name) -> Diagnostic {
        let error = Diagnostic::new(Kind::Name, name.span, format!("unknown name `{}`", name.text));
        if let Some(agent) = name.text.strip_prefix("K_") {
            return error.help(format!("knowledge is written `K({agent}, formula)`"));
        }
        if self.vocabulary.sorts.iter().any(|sort| sort.name == name.text) {
            return error.help(format!("`{0}` is a type; bind a variable, as in `x: {0}`", name.text));
        }
        let bound = self.scope.iter().map(|variable| variable.name.as_str());
        let words = ["true", "false", "sees", "copy", "AG", "AF", "AX", "EG", "EF", "EX", "K"];
        let words = words.into_iter().filter(|word| word.eq_ignore_ascii_case(name.text));
        error.suggest(name.text, bound.chain(self.vocabulary.names()).chain(words))
    }

    pub fn term(&mut self, name: Name, sort: usize) -> Option<Term> {
        let found = match self.lookup(name)? {
            Ok((term, found)) if found == sort => return Some(term),
            Ok((_, found)) => format!("has type `{}`", self.vocabulary.sorts[found].name),
            Err(symbol) => format!("is {}", kind_of(symbol)),
        };
        let expected = &self.vocabulary.sorts[sort].name;
        self.mistyped(
            name.span,
            format!("expected an object of type `{expected}`, but `{}` {found}", name.text),
        )
    }

    fn agent(&mut self, name: Name) -> Option<Term> {
        self.term(name, self.vocabulary.agent_sort)
    }

    pub fn arguments(&mut self, symbol: Symbol, args: &[Name], span: Span) -> Option<Vec<Term>> {
        let vocabulary = self.vocabulary;
        let params = vocabulary.params(symbol);
        if params.len() == args.len() {
            return all(args.iter().zip(params).map(|(&arg, &sort)| self.term(arg, sort)));
        }
        let name = vocabulary.symbol_name(symbol);
        let sorts: Vec<_> = params.iter().map(|&sort| vocabulary.sorts[sort].name.as_str()).collect();
        let plural = if params.len() == 1 { "" } else { "s" };
        let message = format!("`{name}` takes {} argument{plural}, not {}", params.len(), args.len());
        let error = Diagnostic::new(Kind::Type, span, message);
        self.fail(if sorts.is_empty() {
            error
        } else {
            error.help(format!("it is `{name}({})`", sorts.join(", ")))
        })
    }

    pub fn predicate(&mut self, name: Name, why: &str) -> Option<usize> {
        let found = match self.lookup(name)? {
            Err(Symbol::Predicate(index)) => return Some(index),
            Err(symbol) => kind_of(symbol),
            Ok(_) => "an object",
        };
        self.mistyped(name.span, format!("`{}` is {found}, and only a predicate {why}", name.text))
    }

    pub fn atom(&mut self, atom: &ast::Atom) -> Option<Atom> {
        let Err(symbol) = self.lookup(atom.name)? else {
            let message =
                format!("expected a predicate or definition, but `{}` is an object", atom.name.text);
            return self.mistyped(atom.name.span, message);
        };
        Some(Atom { symbol, args: self.arguments(symbol, &atom.args, atom.span)? })
    }

    pub fn effects(&mut self, effects: &[ast::Effect]) -> Option<Vec<Effect>> {
        all(effects.iter().map(|effect| match effect {
            ast::Effect::Set(value, atom) => {
                let predicate = self.predicate(atom.name, "can be changed by an action")?;
                let args = self.arguments(Symbol::Predicate(predicate), &atom.args, atom.span)?;
                Some(Effect::Set { value: *value, predicate, args })
            }
            ast::Effect::Forall(binders, body) => {
                let (variables, body) = self.within(binders, |checker| checker.effects(body))?;
                Some(Effect::Forall(variables, body))
            }
        }))
    }

    pub fn property(&mut self, expr: &Expr) -> Option<Formula> {
        self.place = Place::Property;
        let formula = self.formula(expr);
        self.place = Place::Rule;
        formula
    }

    /// A condition that is true when left out.
    pub fn condition(&mut self, expr: Option<&Expr>) -> Option<Formula> {
        expr.map_or(Some(Formula::Constant(true)), |expr| self.formula(expr))
    }

    pub fn formula(&mut self, expr: &Expr) -> Option<Formula> {
        let (found, help) = match self.expression(expr)? {
            Typed::Formula(formula) => return Some(formula),
            Typed::Count(_) => ("a number", "compare it with another, as in `… > 0`"),
            Typed::Object(..) => ("an object", "give it to a predicate, or compare it with `=`"),
        };
        self.fail(
            Diagnostic::new(Kind::Type, expr.span, format!("expected a formula, found {found}")).help(help),
        )
    }

    pub fn value(&mut self, expr: &Expr) -> Option<Value> {
        match self.expression(expr)? {
            Typed::Formula(formula) => Some(Value::Formula(formula)),
            Typed::Count(count) => Some(Value::Count(count)),
            Typed::Object(..) => {
                self.mistyped(expr.span, "a definition is a formula or a number, not an object".into())
            }
        }
    }

    fn admits(&mut self, what: &str, modal: bool, span: Span) -> Option<()> {
        match self.place {
            Place::Rule => self.mistyped(span, format!("{what} may appear only in a query's property")),
            Place::CountInProperty if modal => {
                self.mistyped(span, format!("{what} cannot appear inside `count`"))
            }
            Place::Property | Place::CountInProperty => Some(()),
        }
    }

    fn expression(&mut self, expr: &Expr) -> Option<Typed> {
        let formula = match &*expr.kind {
            ExprKind::Bool(value) => Formula::Constant(*value),
            ExprKind::Integer(digits) => return self.integer(digits, expr.span),
            ExprKind::Atom(atom) => return self.name_or_atom(atom),
            ExprKind::Not(body) => self.formula(body)?.negated(),
            ExprKind::Chain(connective, operands) => {
                Formula::Chain(*connective, all(operands.iter().map(|operand| self.formula(operand)))?)
            }
            ExprKind::Compare(op, left, right) => self.comparison(*op, left, right)?,
            ExprKind::Quantified(quantifier, binders, body) => {
                let (variables, body) = self.within(binders, |checker| checker.formula(body))?;
                Formula::Quantified(*quantifier, variables, Box::new(body))
            }
            ExprKind::Count(binders, body) => {
                let outer = self.place;
                self.place = if outer == Place::Rule { outer } else { Place::CountInProperty };
                let checked = self.within(binders, |checker| checker.formula(body));
                self.place = outer;
                return checked.map(|(variables, body)| Typed::Count(Count::Of(variables, body)));
            }
            ExprKind::Temporal(paths, tense, body) => {
                self.admits("a temporal operator", true, expr.span)?;
                Formula::Modal(Box::new(Modality::Temporal(*paths, *tense, self.formula(body)?)))
            }
            ExprKind::Path(paths, op, left, right) => {
                self.admits("a temporal operator", true, expr.span)?;
                let (left, right) = (self.formula(left), self.formula(right));
                Formula::Modal(Box::new(Modality::Path(*paths, *op, left?, right?)))
            }
            ExprKind::Knows(agents, body) => {
                self.admits("`K`", true, expr.span)?;
                let (agents, body) = (all(agents.iter().map(|&agent| self.agent(agent))), self.formula(body));
                Formula::Modal(Box::new(Modality::Knows(agents?, body?)))
            }
            ExprKind::Local(kind, agent, atom) => {
                self.admits(&format!("`{}`", kind.word()), false, expr.span)?;
                let (agent, atom) = (self.agent(*agent), self.atom(atom));
                let (agent, atom) = (agent?, atom?);
                match kind {
                    LocalKind::Sees => Formula::Sees(agent, atom),
                    LocalKind::Copy if self.vocabulary.is_numeric(atom.symbol) => {
                        return Some(Typed::Count(Count::Copy(agent, atom)));
                    }
                    LocalKind::Copy => Formula::Copy(agent, atom),
                }
            }
        };
        Some(Typed::Formula(formula))
    }

    fn integer(&mut self, digits: &str, span: Span) -> Option<Typed> {
        let message = || format!("this is past the limit of {} on integers", i64::MAX);
        let value = digits.parse::<i64>().map_err(|_| Diagnostic::new(Kind::Limit, span, message()));
        Some(Typed::Count(Count::Literal(self.errors.take(value)?.unsigned_abs())))
    }

    fn name_or_atom(&mut self, atom: &ast::Atom) -> Option<Typed> {
        if let Ok((term, sort)) = self.lookup(atom.name)?
            && atom.args.is_empty()
        {
            return Some(Typed::Object(term, sort));
        }
        let atom = self.atom(atom)?;
        Some(if self.vocabulary.is_numeric(atom.symbol) {
            Typed::Count(Count::Defined(atom))
        } else {
            Typed::Formula(Formula::Atom(atom))
        })
    }

    fn comparison(&mut self, op: Comparison, left: &Expr, right: &Expr) -> Option<Formula> {
        let span = left.span.to(right.span);
        let (left, right) = (self.expression(left), self.expression(right));
        let (message, help) = match (left?, right?) {
            (Typed::Count(left), Typed::Count(right)) => {
                return Some(Formula::Compare(op, Box::new([left, right])));
            }
            (Typed::Object(left, sort), Typed::Object(right, other)) if sort == other => match op {
                Comparison::Eq => return Some(Formula::Same(left, right)),
                Comparison::Ne => return Some(Formula::Same(left, right).negated()),
                _ => ("objects have no order".to_owned(), "compare them with `=` or `!=`"),
            },
            (Typed::Formula(_), Typed::Formula(Formula::Constant(_))) => (
                "formulas cannot be compared".to_owned(),
                "write `p` for \"p is true\", and `!p` for \"p is false\"",
            ),
            (Typed::Formula(_), Typed::Formula(_)) => {
                ("formulas cannot be compared".to_owned(), "write `<->` for \"if and only if\"")
            }
            (left, right) => (
                format!("cannot compare {} with {}", self.describe(&left), self.describe(&right)),
                "both sides must be numbers, or objects of one type",
            ),
        };
        self.fail(Diagnostic::new(Kind::Type, span, message).help(help))
    }

    fn describe(&self, typed: &Typed) -> String {
        match typed {
            Typed::Formula(_) => "a formula".to_owned(),
            Typed::Count(_) => "a number".to_owned(),
            Typed::Object(_, sort) => format!("an object of type `{}`", self.vocabulary.sorts[*sort].name),
        }
    }
}

fn kind_of(symbol: Symbol) -> &'static str {
    match symbol {
        Symbol::Predicate(_) => "a predicate",
        Symbol::Definition(_) => "a definition",
    }
}
