//! Checks formulas, and whatever can have any type.

use super::{Bounded, Checker, Context, Typed, all};
use crate::policy::formula::{Amount, Atom, Choice, Computed, Formula, Modality, Term, Value};
use crate::policy::{Part, Type};
use crate::syntax::Span;
use crate::syntax::ast::{self, Comparison, Expr, ExprKind, Fold, LocalKind, Name};

impl Checker<'_> {
    pub fn property(&mut self, expr: &Expr) -> Option<Formula> {
        self.at(Context::Property, |checker| checker.formula(expr))
    }

    /// A condition that is true when left out.
    pub fn condition(&mut self, expr: Option<&Expr>) -> Option<Formula> {
        expr.map_or(Some(Formula::Constant(true)), |expr| self.formula(expr))
    }

    pub fn formula(&mut self, expr: &Expr) -> Option<Formula> {
        let (found, help) = match self.expression(expr)? {
            Typed::Formula(formula) => return Some(formula),
            Typed::Number(_) => ("a number", "compare it with another, as in `… > 0`"),
            Typed::Object(..) => ("an object", "give it to a predicate, or compare it with `=`"),
        };
        self.mistyped_with(expr.span, format!("expected a formula, found {found}"), help)
    }

    fn at<T>(&mut self, place: Context, check: impl FnOnce(&mut Self) -> T) -> T {
        let outer = std::mem::replace(&mut self.place, place);
        let checked = check(self);
        self.place = outer;
        checked
    }

    pub(super) fn about_one_state<T>(&mut self, what: &'static str, check: impl FnOnce(&mut Self) -> T) -> T {
        self.at(if self.place == Context::Property { Context::Inside(what) } else { self.place }, check)
    }

    fn admits(&mut self, what: &str, modal: bool, span: Span) -> Option<()> {
        match self.place {
            Context::Rule => self.mistyped(span, format!("{what} may appear only in a query's property")),
            Context::Once if what != "`once`" => self.mistyped_with(
                span,
                format!("{what} cannot appear inside `once`"),
                "`once` is about facts and variables",
            ),
            Context::Inside(outer) if modal => {
                self.mistyped(span, format!("{what} cannot appear inside {outer}"))
            }
            Context::Property | Context::Inside(_) | Context::Once => Some(()),
        }
    }

    pub fn expression(&mut self, expr: &Expr) -> Option<Typed> {
        let formula = match &*expr.kind {
            ExprKind::Bool(value) => Formula::Constant(*value),
            ExprKind::Integer(digits) => return self.integer(digits, expr.span).map(Typed::Number),
            ExprKind::Count(binders, body) => return self.count(binders, body, expr.span).map(Typed::Number),
            ExprKind::Fold(fold, binders, body) => {
                return self.fold(*fold, binders, body, expr.span).map(Typed::Number);
            }
            ExprKind::Arithmetic(first, rest) => return self.arithmetic(first, rest).map(Typed::Number),
            ExprKind::Atom(atom) => return self.name_or_atom(atom),
            ExprKind::If(condition, then, otherwise) => return self.choice(condition, then, otherwise),
            ExprKind::Local(kind, agent, atom) => return self.local(*kind, *agent, atom, expr.span),
            ExprKind::Not(body) => self.formula(body)?.negated(),
            ExprKind::Chain(connective, operands) => {
                Formula::Chain(*connective, all(operands.iter().map(|operand| self.formula(operand)))?)
            }
            ExprKind::Compare(op, left, right) => self.comparison(*op, left, right)?,
            ExprKind::Quantified(quantifier, binders, body) => {
                let (variables, body) = self.within(binders, |checker| checker.formula(body))?;
                Formula::Quantified(*quantifier, variables, Box::new(body))
            }
            ExprKind::Once(body) => {
                self.admits("`once`", false, expr.span)?;
                Formula::Once(
                    self.scope.clone(),
                    Box::new(self.at(Context::Once, |checker| checker.formula(body))?),
                )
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
                let (agents, body) = (all(agents.iter().map(|&agent| self.agent(agent))), self.secret(body));
                Formula::Modal(Box::new(Modality::Knows(agents?, body?)))
            }
            ExprKind::Can(agents, body) => self.can(agents, body, expr.span)?,
            ExprKind::Common(agents, body) => {
                self.admits("`C`", true, expr.span)?;
                let (agents, body) = (all(agents.iter().map(|&agent| self.agent(agent))), self.formula(body));
                Formula::Modal(Box::new(Modality::Common(agents?, body?)))
            }
        };
        Some(Typed::Formula(formula))
    }

    fn can(&mut self, agents: &[Name], body: &Expr, span: Span) -> Option<Formula> {
        self.admits("`can`", true, span)?;
        let agents = all(agents.iter().map(|&agent| self.agent(agent)));
        let body = self.about_one_state("`can`", |checker| checker.expression(body));
        Some(Formula::Modal(Box::new(Modality::Can(agents?, body?.into_parts().0))))
    }

    fn secret(&mut self, expr: &Expr) -> Option<Value> {
        match self.expression(expr)?.into_parts().0 {
            Value::Number(amount) if Part::Amount(&amount).any(|part| part.modality().is_some()) => self
                .mistyped(
                    expr.span,
                    "a number inside `K` cannot depend on a temporal operator or `K`".to_owned(),
                ),
            value => Some(value),
        }
    }

    fn name_or_atom(&mut self, atom: &ast::Atom) -> Option<Typed> {
        match (atom.name.text, &atom.args[..]) {
            _ if self.has_meaning(atom.name.text) => {}
            ("can", [Expr { kind, .. }, body]) => {
                if let ExprKind::Atom(agent) = &**kind
                    && agent.args.is_empty()
                {
                    return self.can(&[agent.name], body, atom.span).map(Typed::Formula);
                }
            }
            ("min", [_, _, ..]) => return self.extreme(Fold::Min, &atom.args).map(Typed::Number),
            ("max", [_, _, ..]) => return self.extreme(Fold::Max, &atom.args).map(Typed::Number),
            _ => {}
        }
        if let Ok(typed) = self.lookup(atom.name)?
            && atom.args.is_empty()
        {
            return Some(typed);
        }
        let atom = self.atom(atom)?;
        Some(match self.vocabulary.kind(atom.symbol) {
            Type::Truth => Typed::Formula(Formula::Atom(atom)),
            Type::Number { low, high } => Typed::Number(Bounded { amount: Amount::Apply(atom), low, high }),
            Type::Object(sort) => Typed::Object(Term::Computed(Box::new(Computed::Apply(atom))), sort),
        })
    }

    fn local(&mut self, kind: LocalKind, agent: Name, atom: &ast::Atom, span: Span) -> Option<Typed> {
        self.admits(&format!("`{}`", kind.word()), false, span)?;
        let (agent, atom) = (self.agent(agent), self.atom(atom));
        let (agent, atom): (Term, Atom) = (agent?, atom?);
        Some(match (kind, self.vocabulary.kind(atom.symbol)) {
            (LocalKind::Sees, _) => Typed::Formula(Formula::Sees(agent, atom)),
            (LocalKind::Copy, Type::Truth) => Typed::Formula(Formula::Copy(agent, atom)),
            (LocalKind::Copy, Type::Number { low, high }) => Typed::Number(Bounded {
                amount: Amount::Copy(agent, atom),
                low: low.min(0),
                high: high.max(0),
            }),
            (LocalKind::Copy, Type::Object(sort)) => {
                Typed::Object(Term::Computed(Box::new(Computed::Copy(agent, atom))), sort)
            }
        })
    }

    fn choice(&mut self, test: &Expr, then: &Expr, otherwise: &Expr) -> Option<Typed> {
        let span = then.span.to(otherwise.span);
        let (condition, then, otherwise) =
            (self.formula(test), self.expression(then), self.expression(otherwise));
        let condition = condition?;
        Some(match (then?, otherwise?) {
            (Typed::Formula(then), Typed::Formula(otherwise)) => {
                Typed::Formula(Formula::If(Box::new(Choice { condition, then, otherwise })))
            }
            _ if condition.is_modal() => {
                return self.mistyped(
                    test.span,
                    "a number or object cannot depend on a temporal operator or `K`".to_owned(),
                );
            }
            (Typed::Number(a), Typed::Number(b)) => Typed::Number(Bounded {
                amount: Amount::If(Box::new(Choice { condition, then: a.amount, otherwise: b.amount })),
                low: a.low.min(b.low),
                high: a.high.max(b.high),
            }),
            (Typed::Object(then, sort), Typed::Object(otherwise, other))
                if self.common(sort, other).is_some() =>
            {
                Typed::Object(
                    Term::Computed(Box::new(Computed::If(Choice { condition, then, otherwise }))),
                    self.common(sort, other)?,
                )
            }
            (then, otherwise) => {
                let [then, otherwise] = [then, otherwise].map(|branch| self.describe(branch.into_parts().1));
                let help = "`else` reaches as far right as it can, so an `if` in a longer expression goes in brackets";
                return self.mistyped_with(
                    span,
                    format!("one branch is {then} and the other {otherwise}"),
                    help,
                );
            }
        })
    }

    fn comparison(&mut self, op: Comparison, left: &Expr, right: &Expr) -> Option<Formula> {
        let span = left.span.to(right.span);
        let (left, right) = (self.expression(left), self.expression(right));
        let (message, help) = match (left?, right?) {
            (Typed::Number(left), Typed::Number(right)) => {
                return Some(Formula::Compare(op, Box::new([left.amount, right.amount])));
            }
            (Typed::Object(left, sort), Typed::Object(right, other))
                if self.common(sort, other).is_some() =>
            {
                let sort = self.common(sort, other)?;
                return Some(match op {
                    Comparison::Eq => Formula::Same(left, right),
                    Comparison::Ne => Formula::Same(left, right).negated(),
                    Comparison::Lt => Formula::Precedes(sort, left, right),
                    Comparison::Gt => Formula::Precedes(sort, right, left),
                    Comparison::Le => Formula::Precedes(sort, right, left).negated(),
                    Comparison::Ge => Formula::Precedes(sort, left, right).negated(),
                });
            }
            (Typed::Formula(_), Typed::Formula(Formula::Constant(_))) => (
                "formulas cannot be compared".to_owned(),
                "write `p` for \"p is true\", and `!p` for \"p is false\"",
            ),
            (Typed::Formula(_), Typed::Formula(_)) => {
                ("formulas cannot be compared".to_owned(), "write `<->` for \"if and only if\"")
            }
            (left, right) => {
                let [left, right] = [left, right].map(|side| self.describe(side.into_parts().1));
                (
                    format!("cannot compare {left} with {right}"),
                    "both sides must be numbers, or objects of one type",
                )
            }
        };
        self.mistyped_with(span, message, help)
    }
}
