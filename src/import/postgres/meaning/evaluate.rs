//! Expressions, in three-valued logic and from left to right.

use itertools::Itertools;

use super::database::Row;
use super::machine::Machine;
use super::program::Start;
use super::summary::{Lit, Summary};
use crate::budget::Halt;
use crate::import::postgres::code::{Context, Expr};
use crate::import::postgres::value::{Builtin, SqlState, Type, Value, cast, scrambled};

/// Where the values of sequences begin. Nobody knows the real ones, and these are easy to tell from other numbers.
const FIRST_SERIAL: i64 = 900_000_000;
const FIRST_SMALL_SERIAL: i64 = 29_000;
/// What an HTTP client puts into these is up to it.
const CLIENT_SETTINGS: [&str; 2] = ["request.header", "request.cookie"];

impl Machine<'_> {
    pub(super) fn all(&mut self, exprs: &[Expr]) -> Result<Vec<Summary>, Halt> {
        exprs.iter().map(|expr| self.evaluate(expr)).collect()
    }

    /// Where it is true. No condition always is.
    pub(super) fn test(&mut self, condition: Option<&Expr>) -> Result<Lit, Halt> {
        condition.map_or(Ok(Lit::TRUE), |condition| {
            self.evaluate(condition).map(|value| self.decide(&value, true))
        })
    }

    pub(super) fn evaluate(&mut self, expr: &Expr) -> Result<Summary, Halt> {
        self.meter.spend(4)?;
        Ok(match expr {
            Expr::Constant(value) => value.clone().into(),
            Expr::Field(register, index) => self.frame.field(*register, *index),
            _ if self.is_dead() => Summary::null(),
            Expr::And(operands) => self.connected(true, operands, Self::evaluate)?,
            Expr::Or(operands) => self.connected(false, operands, Self::evaluate)?,
            Expr::Case(cases, otherwise) => self.case(cases, otherwise)?,
            Expr::Coalesce(operands) => self.coalesce(operands)?,
            Expr::Cast(inner, ty) => {
                let (value, enums) = (self.evaluate(inner)?, &self.catalogue.enums);
                self.lift(&[value], |values| cast(&values[0], ty, false, enums))?
            }
            Expr::Builtin(builtin, args) => {
                let args = self.all(args)?;
                self.apply(builtin, &args)?
            }
            Expr::Call(id, args) => {
                let args = self.all(args)?;
                self.call_for_value(*id, args)?
            }
            Expr::Context(context, args) => {
                let args = self.all(args)?;
                self.context(*context, &args)
            }
            Expr::Exists(query) => {
                let rows = self.query(query)?;
                Summary::truth(self.circuit.or(rows.iter().map(|row| row.present)), self.circuit)
            }
            Expr::Scalar(query) => {
                let rows = self.query(query)?;
                let several = self.circuit.at_least(2, rows.iter().map(|row| row.present));
                self.raise(SqlState::CARDINALITY, several);
                self.first(&rows, 1).swap_remove(0)
            }
            Expr::Any(left, operator, query) => {
                let (left, rows) = (self.all(left)?, self.query(query)?);
                self.connected(false, &rows, |this, row| this.matches(&left, operator, row))?
            }
            Expr::Refused(code) => {
                self.raise(*code, Lit::TRUE);
                Summary::null()
            }
            Expr::Unknown(span, args) => {
                let args = self.all(args)?;
                self.swallow(&args);
                Value::Unknown(*span).into()
            }
        })
    }

    pub(super) fn apply(&mut self, builtin: &Builtin, args: &[Summary]) -> Result<Summary, Halt> {
        let is_text =
            |arg: &Summary| arg.cases().iter().all(|case| matches!(case.0, Value::Text(_) | Value::Null));
        // Most comparisons are of ids, for which no pair of different values need be tried.
        if let ("=" | "$same", [a, b]) = (builtin.name, args)
            && is_text(a)
            && is_text(b)
        {
            self.meter.spend(4 * (a.cases().len() + b.cases().len()))?;
            let nulls = [a, b].map(|it| it.is(&Value::Null));
            let (is_null, same) =
                (self.circuit.or(nulls.into_iter().filter(|_| builtin.name == "=")), a.same(b, self.circuit));
            let cases = [
                (true.into(), self.and([same, !is_null])),
                (false.into(), self.and([!same, !is_null])),
                (Value::Null, is_null),
            ];
            return Ok(Summary::of(cases, self.circuit));
        }
        let result = self.lift(args, |values| builtin.apply(values))?;
        let is_test = ["=", "<", ">", "~", "$is", "$same", "$before", "$not"]
            .iter()
            .any(|sign| builtin.name.starts_with(sign));
        if !is_test && result.cases().iter().any(|case| matches!(case.0, Value::Unknown(_))) {
            self.swallow(args);
        }
        Ok(result)
    }

    /// One of the builtins that the interpreter itself relies on.
    pub(super) fn operate(&mut self, name: &str, args: &[Summary]) -> Result<Summary, Halt> {
        self.apply(&Builtin::named(name, args.len()).ok_or(Halt::Internal("an operator is missing"))?, args)
    }

    fn matches(&mut self, left: &[Summary], operator: &Builtin, row: &Row) -> Result<Summary, Halt> {
        let pairs =
            left.iter().enumerate().map(|(index, left)| [left.clone(), row.cell(index)]).collect_vec();
        let is_equal = self.when(row.present, |this| {
            this.connected(true, &pairs, |this, pair| this.apply(operator, pair))
        })?;
        Ok(Summary::ite(row.present, &is_equal, &Value::Bool(false).into(), self.circuit))
    }

    /// `AND` if `neutral`, and otherwise `OR`. An operand runs only where none before it has decided.
    pub(super) fn connected<T>(
        &mut self,
        neutral: bool,
        operands: &[T],
        value_of: impl Fn(&mut Self, &T) -> Result<Summary, Halt>,
    ) -> Result<Summary, Halt> {
        let (mut deciding, mut all_neutral, mut unknown) = (Vec::new(), Vec::new(), None);
        let mut decided = Lit::FALSE;
        for operand in operands {
            if decided == Lit::TRUE {
                break;
            }
            let value = self.when(!decided, |this| {
                value_of(this, operand).and_then(|value| this.assigned(&value, &Type::Bool))
            })?;
            deciding.push(value.is(&Value::Bool(!neutral)));
            all_neutral.push(value.is(&Value::Bool(neutral)));
            decided = self.circuit.or([decided, deciding[deciding.len() - 1]]);
            for (value, when) in value.cases().iter().filter(|case| matches!(case.0, Value::Unknown(_))) {
                let (_, ways) = unknown.get_or_insert((value.clone(), Vec::new()));
                ways.push(*when);
            }
        }
        let is_two_valued = deciding.iter().zip(&all_neutral).all(|(a, b)| *a == !*b);
        let (decided, all_neutral) = (self.circuit.or(deciding), self.circuit.and(all_neutral));
        let (unknown, ways) = unknown.unwrap_or((Value::Null, Vec::new()));
        let (open, is_unknown) =
            (self.and([!decided, !all_neutral, (!is_two_valued).into()]), self.circuit.or(ways));
        let (is_unknown, is_null) = (self.and([open, is_unknown]), self.and([open, !is_unknown]));
        let cases = [
            (Value::Bool(!neutral), decided),
            (Value::Bool(neutral), all_neutral),
            (unknown, is_unknown),
            (Value::Null, is_null),
        ];
        Ok(Summary::of(cases, self.circuit))
    }

    fn case(&mut self, cases: &[(Expr, Expr)], otherwise: &Expr) -> Result<Summary, Halt> {
        let (mut open, mut results) = (Lit::TRUE, Vec::new());
        for (condition, result) in cases {
            let holds = self.when(open, |this| this.test(Some(condition)))?;
            let taken = self.and([open, holds]);
            if taken != Lit::FALSE {
                results.push((holds, self.when(taken, |this| this.evaluate(result))?));
                open = self.and([open, !holds]);
            }
        }
        let last = self.when(open, |this| this.evaluate(otherwise))?;
        Ok(results
            .iter()
            .rfold(last, |later, (holds, result)| Summary::ite(*holds, result, &later, self.circuit)))
    }

    fn coalesce(&mut self, operands: &[Expr]) -> Result<Summary, Halt> {
        let mut result = Summary::null();
        for operand in operands {
            let is_null = result.is(&Value::Null);
            if is_null != Lit::FALSE {
                let next = self.when(is_null, |this| this.evaluate(operand))?;
                let kept = result.cases().iter().filter(|case| case.0 != Value::Null).cloned();
                let added =
                    next.cases().iter().map(|(value, when)| (value.clone(), self.and([is_null, *when])));
                result = Summary::of(kept.chain(added).collect_vec(), self.circuit);
            }
        }
        Ok(result)
    }

    fn context(&mut self, context: Context, args: &[Summary]) -> Summary {
        let name = args.first().and_then(Summary::constant).map(|name| name.text().to_lowercase());
        match (context, name) {
            (Context::CurrentUser, _) => Value::Text(self.user.clone()).into(),
            (Context::TriggerDepth, _) => {
                Value::Int(self.stack.iter().filter(|it| matches!(it, Start::Trigger(..))).count() as i64)
                    .into()
            }
            (Context::Setting, Some(name))
                if !CLIENT_SETTINGS.iter().any(|prefix| name.starts_with(prefix)) =>
            {
                let value = self.settings.get(name.as_str()).cloned().unwrap_or_else(Summary::null);
                let may_be_missing = args.get(1).map_or(Lit::FALSE, |flag| self.decide(flag, true));
                let is_missing = self.and([value.is(&Value::Null), !may_be_missing]);
                self.raise(SqlState::UNDEFINED_OBJECT, is_missing);
                value
            }
            (Context::SetSetting, Some(name))
                if name != "role" && name != "row_security" && args.len() > 1 =>
            {
                let old = self.settings.get(name.as_str()).cloned().unwrap_or_else(Summary::null);
                self.settings.insert(name.into(), Summary::ite(self.path, &args[1], &old, self.circuit));
                self.answers.clear();
                args[1].clone()
            }
            (Context::Setting | Context::SetSetting, _) => {
                self.havoc(self.place, (context == Context::SetSetting).into());
                Value::Unknown(self.place).into()
            }
            _ => self.draw(context),
        }
    }

    /// A stand-in for a random value or the next of a sequence. It depends only on what it is for, so that
    /// a symbolic run and its replay make the same one.
    fn draw(&mut self, context: Context) -> Summary {
        let function = self.stack.iter().rev().find_map(|&start| self.program.function_of(start));
        let (column, count, drawn) = match &mut self.drawing {
            Some((column, slot, drawn)) => {
                (Some(*column), slot.clone(), std::mem::replace(drawn, *drawn + 1))
            }
            None => {
                let count = self.database.draws.get(&function).cloned().unwrap_or(Value::Int(0).into());
                let next = self.successor(&count);
                self.database.draws.insert(function, next);
                (None, count, 0)
            }
        };
        let is_small = column
            .is_some_and(|(id, column)| self.catalogue[id].columns[column].ty == Type::Int(i16::MAX.into()));
        let first_serial = match column {
            _ if self.definitions.is_some() => 1,
            _ if is_small => FIRST_SMALL_SERIAL,
            _ => FIRST_SERIAL + column.map_or(0, |(id, _)| 1000 * (id.0 as i64 + 1)),
        };
        let value = |count: &Value| {
            let hex = scrambled((column, function, count, drawn));
            match (context, count) {
                (Context::NextValue, Value::Int(count)) => Value::Int(first_serial + count),
                (Context::RandomNumber, _) => {
                    Value::Decimal(i128::from_str_radix(&hex[24..], 16).unwrap_or(0) % 1_000_000)
                }
                (Context::RandomUuid, _) => cast(&hex.into(), &Type::Uuid, false, &[]).unwrap_or(Value::Null),
                _ => hex.into(),
            }
        };
        count.map(value, self.circuit)
    }

    /// One more, where the present code runs.
    pub(super) fn successor(&mut self, count: &Summary) -> Summary {
        let next = count.map(
            |count| if let Value::Int(count) = count { Value::Int(count + 1) } else { count.clone() },
            self.circuit,
        );
        Summary::ite(self.path, &next, count, self.circuit)
    }
}
