//! Expressions.

use itertools::Itertools;
use sqlparser::ast::{self, AccessExpr, BinaryOperator, InTarget, Subscript, TrimWhereField, UnaryOperator};

use super::scope::{Lowering, field_of, ident, row};
use crate::import::postgres::code::{Context, Expr, Query, Register, Source, Sql};
use crate::import::postgres::sql::{Cursor, Reading};
use crate::import::postgres::value::{Builtin, Type, Value};
use crate::syntax::limits;

impl Lowering<'_> {
    /// A condition or a value that stands alone. One that cannot be read may have any value.
    pub fn expression(&mut self, tokens: Cursor) -> Sql<Expr> {
        let span = tokens.span();
        self.sql(span, |this| this.expr(&tokens.expr()?)).unwrap_or_else(|why| {
            self.gap(why);
            Sql {
                body: Expr::Scalar(Box::new(Query::Unknown(span))),
                uses: std::mem::take(&mut self.uses),
                span,
            }
        })
    }

    pub(super) fn exprs<'e>(&mut self, all: impl IntoIterator<Item = &'e ast::Expr>) -> Reading<Vec<Expr>> {
        all.into_iter().map(|expr| self.expr(expr)).collect()
    }

    pub(super) fn optional(&mut self, expr: Option<&ast::Expr>) -> Reading<Option<Expr>> {
        expr.map(|expr| self.expr(expr)).transpose()
    }

    pub(super) fn expr(&mut self, expr: &ast::Expr) -> Reading<Expr> {
        self.depth += 1;
        if self.depth > limits::EXPANDED_NESTING / 4 {
            return Err("it is past the limit of nesting".into());
        }
        let lowered = stacker::maybe_grow(1 << 17, 1 << 22, || self.unchecked(expr));
        self.depth -= 1;
        lowered
    }

    /// The builtin of this name, or else an unknown function.
    pub(super) fn applied(&mut self, name: &str, args: Vec<Expr>) -> Expr {
        match Builtin::named(name, args.len()) {
            Some(builtin) => Expr::Builtin(builtin, args),
            None => Expr::Unknown(self.gap(format!("the value of `{name}`").into()), args),
        }
    }

    fn apply<const N: usize>(&mut self, name: &str, args: [&ast::Expr; N]) -> Reading<Expr> {
        self.exprs(args).map(|args| self.applied(name, args))
    }

    fn unchecked(&mut self, expr: &ast::Expr) -> Reading<Expr> {
        use ast::Expr as E;
        let is = |value: Expr, truth| Expr::builtin("$same", vec![value, Expr::Constant(Value::Bool(truth))]);
        Ok(match expr {
            E::Nested(inner) | E::Collate { expr: inner, .. } | E::AtTimeZone { timestamp: inner, .. } => {
                self.expr(inner)?
            }
            E::Value(value) => self.literal(&value.value)?,
            E::TypedString(typed) => {
                Expr::Cast(Box::new(self.literal(&typed.value.value)?), self.type_of(&typed.data_type))
            }
            E::Cast { expr, data_type, .. } => {
                Expr::Cast(Box::new(self.expr(expr)?), self.type_of(data_type))
            }
            E::Interval(ast::Interval { value, leading_field, .. }) => {
                let unit = leading_field.as_ref().map(|unit| format!(" {unit}")).unwrap_or_default();
                let text = Expr::builtin("||", vec![self.expr(value)?, Expr::Constant(unit.into())]);
                Expr::Cast(Box::new(text), Type::Interval)
            }
            E::Identifier(name) => match (name.quote_style, &*ident(name)) {
                (None, "default") => Expr::Constant(Value::Omitted),
                (None, "current_user" | "current_role" | "user") => {
                    Expr::Context(Context::CurrentUser, Vec::new())
                }
                (_, name) => self.reference(&[name.into()])?,
            },
            E::CompoundIdentifier(path) => self.reference(&path.iter().map(ident).collect_vec())?,
            E::QualifiedWildcard(name, _) => self.reference(&[super::scope::object_name(name).name])?,
            E::CompoundFieldAccess { root, access_chain } => self.access(root, access_chain)?,
            E::IsTrue(inner) => is(self.expr(inner)?, true),
            E::IsFalse(inner) => is(self.expr(inner)?, false),
            E::IsNotTrue(inner) => is(self.expr(inner)?, true).negated_if(true),
            E::IsNotFalse(inner) => is(self.expr(inner)?, false).negated_if(true),
            E::IsNull(inner) | E::IsUnknown(inner) => self.on_each_field("$is_null", inner)?,
            E::IsNotNull(inner) | E::IsNotUnknown(inner) => self.on_each_field("$is_not_null", inner)?,
            E::IsNotDistinctFrom(a, b) => self.apply("$same", [a, b])?,
            E::IsDistinctFrom(a, b) => self.apply("$same", [a, b])?.negated_if(true),
            E::Between { expr, negated, low, high } => {
                Expr::And(vec![self.apply(">=", [expr, low])?, self.apply("<=", [expr, high])?])
                    .negated_if(*negated)
            }
            E::Like { negated, any, expr, pattern, escape_char: None } => {
                self.like("~~", *any, expr, pattern)?.negated_if(*negated)
            }
            E::ILike { negated, any, expr, pattern, escape_char: None } => {
                self.like("~~*", *any, expr, pattern)?.negated_if(*negated)
            }
            E::UnaryOp { op: UnaryOperator::Not, expr } => self.expr(expr)?.negated_if(true),
            E::UnaryOp { op: UnaryOperator::Plus, expr } => self.expr(expr)?,
            E::UnaryOp { op: UnaryOperator::Minus, expr } => match self.expr(expr)? {
                Expr::Constant(Value::Int(number)) => Expr::Constant(Value::Int(-number)),
                value => Expr::builtin("*", vec![value, Expr::Constant(Value::Int(-1))]),
            },
            E::BinaryOp { op: op @ (BinaryOperator::And | BinaryOperator::Or), .. } => {
                let operands = self.exprs(chained(expr, op))?;
                if *op == BinaryOperator::And { Expr::And(operands) } else { Expr::Or(operands) }
            }
            E::BinaryOp { left, op, right } => {
                let (name, is_negated) = operator(op);
                self.apply(&name, [left, right])?.negated_if(is_negated)
            }
            E::In { expr, target: InTarget::List(list), negated, .. } => {
                Expr::Or(list.iter().map(|item| self.apply("=", [expr, item])).try_collect()?)
                    .negated_if(*negated)
            }
            E::In { expr, target: InTarget::Subquery(query), negated, .. } => {
                self.any(expr, "=", &E::Subquery(query.clone()))?.negated_if(*negated)
            }
            E::AnyOp { left, compare_op, right, .. } => self.any(left, &compare_op.to_string(), right)?,
            E::AllOp { left, compare_op, right } => {
                self.any(left, opposite(compare_op)?, right)?.negated_if(true)
            }
            E::Exists { subquery, negated } => {
                Expr::Exists(Box::new(self.subquery(subquery))).negated_if(*negated)
            }
            E::Subquery(query) => Expr::Scalar(Box::new(self.subquery(query))),
            E::Case { operand, conditions, else_result, .. } => {
                let mut cases = Vec::new();
                for ast::CaseWhen { condition, result } in conditions {
                    let test = match operand {
                        Some(operand) => self.apply("=", [operand, condition]),
                        None => self.expr(condition),
                    };
                    cases.push((test?, self.expr(result)?));
                }
                Expr::Case(cases, Box::new(self.optional(else_result.as_deref())?.unwrap_or(Expr::NULL)))
            }
            E::Tuple(fields) => numbered_row(self.exprs(fields)?),
            E::Array(array) => Expr::builtin("$array", self.exprs(&array.elem)?),
            E::Extract { field: ast::DateTimeField::Epoch, expr, .. } => self.apply("$epoch", [expr])?,
            E::Extract { expr, .. } => self.apply("extract", [expr])?,
            E::Ceil { expr, .. } => self.apply("ceil", [expr])?,
            E::Floor { expr, .. } => self.apply("floor", [expr])?,
            E::Position { expr, r#in } => self.apply("strpos", [r#in, expr])?,
            E::Substring { expr, substring_from, substring_for, .. } => {
                let first =
                    self.optional(substring_from.as_deref())?.unwrap_or(Expr::Constant(Value::Int(1)));
                Expr::builtin(
                    "substring",
                    [self.expr(expr)?, first]
                        .into_iter()
                        .chain(self.optional(substring_for.as_deref())?)
                        .collect(),
                )
            }
            E::Trim { trim_where, trim_what, expr, trim_characters } => {
                let name = match trim_where {
                    Some(TrimWhereField::Leading) => "ltrim",
                    Some(TrimWhereField::Trailing) => "rtrim",
                    _ => "btrim",
                };
                let signs = trim_what.as_deref().into_iter().chain(trim_characters.iter().flatten());
                Expr::builtin(name, self.exprs([&**expr].into_iter().chain(signs))?)
            }
            E::SimilarTo { expr, pattern, .. } => self.apply("similar to", [expr, pattern])?,
            E::Function(function) => self.function(function)?,
            other => return Err(format!("the expression `{:.60}`", other.to_string()).into()),
        })
    }

    /// Making one value of a row first would lose what is known of each field.
    fn on_each_field(&mut self, test: &str, value: &ast::Expr) -> Reading<Expr> {
        Ok(match self.expr(value)? {
            Expr::Builtin(Builtin { name: "$row", .. }, parts) => Expr::And(
                parts.into_iter().tuples().map(|(_, field)| Expr::builtin(test, vec![field])).collect(),
            ),
            value => Expr::builtin(test, vec![value]),
        })
    }

    fn literal(&mut self, value: &ast::Value) -> Reading<Expr> {
        let unmodelled = || format!("the constant `{:.40}`", value.to_string());
        Ok(Expr::Constant(match value {
            ast::Value::Null => Value::Null,
            ast::Value::Boolean(truth) => Value::Bool(*truth),
            ast::Value::Number(digits, _) => Value::number(digits).ok_or_else(unmodelled)?,
            ast::Value::Placeholder(name) => {
                let index =
                    name.strip_prefix('$').and_then(|digits| digits.parse::<usize>().ok()?.checked_sub(1));
                return match (index.ok_or_else(unmodelled)?, self.labels.first()) {
                    (index, None) => Ok(Expr::Field(Register::SUBJECT, index)),
                    (index, Some(_)) => {
                        Ok(self.whole(&self.parameters.get(index).cloned().ok_or_else(unmodelled)?))
                    }
                };
            }
            _ => value.clone().into_string().ok_or_else(unmodelled)?.into(),
        }))
    }

    fn like(&mut self, name: &str, is_any: bool, text: &ast::Expr, pattern: &ast::Expr) -> Reading<Expr> {
        if is_any { self.any(text, name, pattern) } else { self.apply(name, [text, pattern]) }
    }

    /// `right` is a subquery or an array.
    fn any(&mut self, left: &ast::Expr, name: &str, right: &ast::Expr) -> Reading<Expr> {
        let builtin = Builtin::named(name, 2).ok_or_else(|| format!("`{name} any`"))?;
        let left =
            if let ast::Expr::Tuple(fields) = left { self.exprs(fields)? } else { vec![self.expr(left)?] };
        if let ast::Expr::Subquery(query) = right {
            return Ok(Expr::Any(left, builtin, Box::new(self.subquery(query))));
        }
        let array = self.expr(right)?;
        let is_null = Expr::builtin("$is_null", vec![array.clone()]);
        let elements =
            Query::scanning(self.register(), Source::Elements(Expr::builtin("unnest", vec![array])), 1);
        Ok(Expr::Case(
            vec![(is_null, Expr::NULL)],
            Box::new(Expr::Any(left, builtin, Box::new(elements.into()))),
        ))
    }

    fn access(&mut self, root: &ast::Expr, mut chain: &[AccessExpr]) -> Reading<Expr> {
        let mut value = match root {
            ast::Expr::Identifier(first) => {
                let mut path = vec![ident(first)];
                while let [AccessExpr::Dot(ast::Expr::Identifier(next)), rest @ ..] = chain {
                    path.push(ident(next));
                    chain = rest;
                }
                self.reference(&path)?
            }
            _ => self.expr(root)?,
        };
        let bound = |number| Expr::Constant(Value::Int(number));
        for step in chain {
            value = match step {
                AccessExpr::Dot(ast::Expr::Identifier(name)) => field_of(value, ident(name)),
                AccessExpr::Dot(_) => return Err("a field that is no name".into()),
                AccessExpr::Subscript(Subscript::Index { index }) => {
                    // A trigger's arguments alone are numbered from 0.
                    let is_from_zero =
                        matches!(root, ast::Expr::Identifier(name) if *ident(name) == *"tg_argv");
                    let index = self.expr(index)?;
                    let index = if is_from_zero { Expr::builtin("+", vec![index, bound(1)]) } else { index };
                    Expr::builtin("$subscript", vec![value, index])
                }
                AccessExpr::Subscript(Subscript::Slice { lower_bound, upper_bound, .. }) => {
                    let first = self.optional(lower_bound.as_ref())?.unwrap_or(bound(1));
                    Expr::builtin(
                        "$slice",
                        vec![value, first, self.optional(upper_bound.as_ref())?.unwrap_or(bound(i64::MAX))],
                    )
                }
            };
        }
        Ok(value)
    }
}

pub(super) fn numbered_row(fields: Vec<Expr>) -> Expr {
    row(fields.into_iter().enumerate().map(|(index, field)| (format!("f{}", index + 1).into(), field)))
}

/// The operands of `a op b op c …`, which may be too many to recurse over.
fn chained<'e>(mut expr: &'e ast::Expr, wanted: &BinaryOperator) -> Vec<&'e ast::Expr> {
    let mut operands = Vec::new();
    while let ast::Expr::BinaryOp { left, op, right } = expr
        && op == wanted
    {
        operands.push(&**right);
        expr = left;
    }
    operands.into_iter().chain([expr]).rev().collect()
}

/// Its name, and whether it is the negation of that, as `!~` is.
fn operator(op: &BinaryOperator) -> (String, bool) {
    let name = match op {
        BinaryOperator::PGCustomBinaryOperator(path) => path.last().cloned().unwrap_or_default(),
        _ => op.to_string(),
    };
    name.strip_prefix('!').map_or((name.clone(), false), |plain| (plain.to_owned(), true))
}

fn opposite(op: &BinaryOperator) -> Reading<&'static str> {
    Ok(match op {
        BinaryOperator::Eq => "<>",
        BinaryOperator::NotEq => "=",
        BinaryOperator::Lt => ">=",
        BinaryOperator::LtEq => ">",
        BinaryOperator::Gt => "<=",
        BinaryOperator::GtEq => "<",
        _ => return Err(format!("`{op} all`").into()),
    })
}
