//! Checks numeric expressions, and works out their bounds.

use itertools::Itertools;

use super::{Bounded, Checker, Typed, all};
use crate::policy::formula::Amount;
use crate::policy::instances;
use crate::syntax::ast::{Binder, Expr, Fold, Operator};
use crate::syntax::{Diagnostic, Kind, Span, limits};

type Bounds = (i128, i128);

impl Checker<'_> {
    fn number(&mut self, expr: &Expr) -> Option<Bounded> {
        let (found, help) = match self.expression(expr)? {
            Typed::Number(number) => return Some(number),
            Typed::Formula(_) => {
                ("a formula", "to make a number of it, write `if … then 1 else 0`, or use `count`")
            }
            Typed::Object(..) => ("an object", "objects have no arithmetic; use a range such as `0..3`"),
        };
        self.mistyped_with(expr.span, format!("expected a number, found {found}"), help)
    }

    fn limited(&mut self, (low, high): Bounds, span: Span) -> Option<Bounds> {
        if low >= -limits::NUMBER && high <= limits::NUMBER {
            return Some((low, high));
        }
        let message = format!("this can grow past the limit of {} on numbers", limits::NUMBER);
        self.fail(Diagnostic::new(Kind::Limit, span, message).help("use smaller ranges"))
    }

    pub(super) fn integer(&mut self, digits: &str, span: Span) -> Option<Bounded> {
        let message = || format!("this is past the limit of {} on integers", limits::NUMBER);
        let value = digits.parse::<i64>().map_err(|_| Diagnostic::new(Kind::Limit, span, message()));
        let value = self.errors.take(value)?;
        Some(Bounded { amount: Amount::Literal(value), low: value.into(), high: value.into() })
    }

    pub(super) fn count(&mut self, binders: &[Binder], body: &Expr, span: Span) -> Option<Bounded> {
        let (variables, body) = self.within(binders, |checker| checker.formula(body))?;
        // A count that is too wide gets the plainer error about its ground size.
        let (low, high) = self.limited((0, i128::from(instances(&variables)).min(limits::NUMBER)), span)?;
        Some(Bounded { amount: Amount::Count(variables, Box::new(body)), low, high })
    }

    pub(super) fn fold(
        &mut self,
        fold: Fold,
        binders: &[Binder],
        body: &Expr,
        span: Span,
    ) -> Option<Bounded> {
        let (variables, body) = self.within(binders, |checker| checker.number(body))?;
        let times = if fold == Fold::Sum { instances(&variables).into() } else { 1 };
        let (low, high) =
            self.limited((body.low.saturating_mul(times), body.high.saturating_mul(times)), span)?;
        Some(Bounded { amount: Amount::Fold(fold, variables, Box::new(body.amount)), low, high })
    }

    pub(super) fn extreme(&mut self, fold: Fold, args: &[Expr]) -> Option<Bounded> {
        let numbers = all(args.iter().map(|arg| self.number(arg)))?;
        let pick = if fold == Fold::Min { i128::min } else { i128::max };
        let bounds = numbers.iter().map(|number| (number.low, number.high));
        let (low, high) = bounds.reduce(|a, b| (pick(a.0, b.0), pick(a.1, b.1)))?;
        let amounts = numbers.into_iter().map(|number| number.amount).collect();
        Some(Bounded { amount: Amount::Extreme(fold, amounts), low, high })
    }

    pub(super) fn arithmetic(&mut self, first: &Expr, rest: &[(Operator, Expr)]) -> Option<Bounded> {
        let start = self.number(first)?;
        let (mut bounds, mut steps) = ((start.low, start.high), Vec::new());
        for (operator, expr) in rest {
            let next = self.number(expr)?;
            bounds =
                self.limited(combined(*operator, bounds, (next.low, next.high)), first.span.to(expr.span))?;
            steps.push((*operator, next.amount));
        }
        Some(Bounded {
            amount: Amount::Arithmetic(Box::new(start.amount), steps),
            low: bounds.0,
            high: bounds.1,
        })
    }
}

impl Bounded {
    pub(super) fn with(self, operator: Operator, other: Self) -> Self {
        let (low, high) = combined(operator, (self.low, self.high), (other.low, other.high));
        Self { amount: Amount::Arithmetic(Box::new(self.amount), vec![(operator, other.amount)]), low, high }
    }
}

fn combined(operator: Operator, (a, b): Bounds, (c, d): Bounds) -> Bounds {
    let size = a.abs().max(b.abs());
    match operator {
        Operator::Plus => (a + c, b + d),
        Operator::Minus => (a - d, b - c),
        Operator::Times => {
            [a * c, a * d, b * c, b * d].into_iter().minmax().into_option().unwrap_or_default()
        }
        Operator::Over if a >= 0 && c >= 0 => (0, b / c.max(1)),
        Operator::Over => (-size, size),
        Operator::Modulo if c > 0 => (0, if a >= 0 { b.min(d - 1) } else { d - 1 }),
        // Modulo 0 a number stays whole.
        Operator::Modulo => (a.min(c + 1).min(0), b.max(d - 1).max(0)),
    }
}
