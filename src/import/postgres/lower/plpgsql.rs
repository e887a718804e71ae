//! The simple statements of PL/pgSQL.

use itertools::Itertools;
use sqlparser::ast;

use super::scope::{Field, Lowering, Range, ident, object_name};
use crate::import::postgres::code::{
    Expr, Gap, Place, Query, Register, Rows, Select, Sink, Source, Sql, Statement, Uses,
};
use crate::import::postgres::sql::{Cursor, Reading};
use crate::import::postgres::value::{SqlState, Text, Value};
use crate::syntax::Span;

pub const DEFINITIONS: [&str; 7] = ["create", "alter", "drop", "grant", "revoke", "comment", "set"];
const HARMLESS: [&str; 5] = ["null", "notify", "lock", "analyze", "set constraints"];
const QUIET_LEVELS: [&str; 5] = ["debug", "log", "info", "notice", "warning"];

/// What a function's `RETURN` gives.
pub(super) enum Yields {
    Nothing,
    Scalar,
    /// With so many fields.
    Row(usize),
    TriggerRow,
    Outputs {
        names: Vec<Text>,
        is_set: bool,
    },
}

pub(super) struct Body<'c> {
    pub names: Lowering<'c>,
    /// Of all its statements so far.
    pub uses: Uses,
    /// It is a `DO` block, which may change the schema.
    pub may_define: bool,
    pub depth: usize,
    yields: Yields,
}

pub(super) fn assignment(places: Vec<Place>, values: Vec<Expr>, span: Span) -> Statement {
    Statement::Run(
        Rows::Of(Sql { body: Query::Values(vec![values]), uses: Uses::default(), span }),
        Sink::Assign(places),
    )
}

impl<'c> Body<'c> {
    pub fn new(names: Lowering<'c>, yields: Yields) -> Self {
        Self { names, uses: Uses::default(), may_define: false, depth: 0, yields }
    }

    pub fn noted<T>(&mut self, sql: Sql<T>) -> Sql<T> {
        self.uses.absorb(&sql.uses);
        sql
    }

    pub fn or_unknown(
        &mut self,
        span: Span,
        lower: impl FnOnce(&mut Self) -> Reading<Statement>,
    ) -> Statement {
        lower(self).unwrap_or_else(|why| {
            self.uses.gaps.push(Gap { span, what: why.0 });
            Statement::Unknown(span)
        })
    }

    pub fn query(&mut self, tokens: Cursor) -> Reading<(Sql<Query>, Vec<Text>)> {
        self.names.statement(tokens).map(|(query, names)| (self.noted(query), names))
    }

    pub fn condition(&mut self, tokens: Cursor) -> Sql<Expr> {
        let is_about_schema = tokens.has(|word| {
            word.starts_with("pg_") || word.starts_with("to_reg") || word == "information_schema"
        });
        let condition = self.names.expression(tokens);
        // Such a test guards a definition against being made twice, and making it twice does no harm here.
        if self.may_define && is_about_schema && !condition.uses.gaps.is_empty() {
            return Sql { body: Expr::TRUE, uses: Uses::default(), span: condition.span };
        }
        self.noted(condition)
    }

    pub fn simple(&mut self, mut tokens: Cursor) -> Vec<Statement> {
        let span = tokens.span();
        if tokens.is_done() || HARMLESS.iter().any(|word| tokens.sees(word)) {
            return Vec::new();
        }
        if tokens.eat("return") {
            return self
                .returning(tokens, span)
                .unwrap_or_else(|why| vec![self.or_unknown(span, |_| Err(why))]);
        }
        if tokens.eat("raise") {
            return raised(tokens).into_iter().collect();
        }
        vec![self.or_unknown(span, |body| body.step(tokens))]
    }

    fn step(&mut self, mut tokens: Cursor) -> Reading<Statement> {
        let mut ahead = tokens.clone();
        if let (Ok(path), Some(_)) = (ahead.path(), ahead.eat_any(&[":=", "="])) {
            let mut target = self.target(&path)?;
            // A `record` that is assigned holds its row as one value.
            if target.fields.is_empty() {
                target = Range::scalar(target.alias, target.register, 0, None);
                self.names
                    .variables
                    .iter_mut()
                    .filter(|it| it.register == target.register)
                    .for_each(|it| *it = target.clone());
            }
            return self.assigned(&target, ahead);
        }
        if self.may_define && DEFINITIONS.iter().any(|word| tokens.sees(word)) {
            return Ok(Statement::Define(tokens.text().into(), tokens.span()));
        }
        let span = tokens.span();
        Ok(
            match tokens.eat_any(&[
                "perform",
                "call",
                "exit",
                "continue",
                "assert",
                "execute",
                "get diagnostics",
                "get stacked",
            ]) {
                Some("perform" | "call") => {
                    Statement::Run(Rows::Of(self.query(tokens.after_keyword("select"))?.0), Sink::Discard)
                }
                Some(word @ ("exit" | "continue")) => {
                    let jump = if word == "exit" { Statement::Exit } else { Statement::Continue };
                    if tokens.is_done() {
                        return Ok(jump);
                    }
                    tokens.expect("when")?;
                    Statement::If(self.condition(tokens), vec![jump], Vec::new())
                }
                Some("assert") => Statement::If(
                    self.condition(tokens.until(&[","])),
                    Vec::new(),
                    vec![Statement::Raise(Some(SqlState::ASSERTION))],
                ),
                Some("execute") => {
                    let (rest, targets) = without_into(tokens);
                    let rows = self.dynamic(rest)?;
                    Statement::Run(rows, self.sink(targets, &[])?)
                }
                Some(word) => {
                    tokens.eat("diagnostics");
                    let places = self.target(&tokens.path()?)?.places();
                    let is_count = word == "get diagnostics" && tokens.has(|word| word == "row_count");
                    assignment(
                        places,
                        vec![if is_count {
                            Expr::Field(Register::STATUS, 1)
                        } else {
                            Expr::Unknown(span, Vec::new())
                        }],
                        span,
                    )
                }
                None => {
                    let (rest, targets) = without_into(tokens);
                    let (mut query, names) = self.query(rest)?;
                    let sink = self.sink(targets, &names)?;
                    if matches!(sink, Sink::Into { is_strict: false, .. }) {
                        first_in_order(&mut query.body);
                    }
                    Statement::Run(Rows::Of(Sql { span, ..query }), sink)
                }
            },
        )
    }

    /// A variable, or one of its fields as if it were one.
    fn target(&self, path: &[Text]) -> Reading<Range> {
        let variable = |name: &Text| self.names.variable(name).cloned();
        let found = match path {
            [name] => variable(name),
            [first, name] if self.names.labels.contains(first) => variable(name),
            [row, name] => variable(row).and_then(|row| {
                let field = row.fields.iter().find(|field| field.name == *name)?;
                Some(Range::scalar(name.clone(), row.register, field.index, field.ty.clone()))
            }),
            _ => None,
        };
        found.ok_or_else(|| format!("the variable `{}` is not known", path.join(".")).into())
    }

    /// Where the columns of a row go. A `record` takes on their `names`.
    pub fn places(&mut self, mut targets: Cursor, names: &[Text]) -> Reading<Vec<Place>> {
        let mut places = Vec::new();
        for mut target in targets.list() {
            let mut range = self.target(&target.path()?)?;
            if !range.is_scalar && range.fields.iter().all(|field| field.ty.is_none()) {
                range.fields = Field::untyped(names);
                self.names
                    .variables
                    .iter_mut()
                    .filter(|it| it.register == range.register)
                    .for_each(|it| it.fields = range.fields.clone());
            }
            places.extend(range.places());
        }
        Ok(places)
    }

    fn sink(&mut self, targets: Option<Cursor>, names: &[Text]) -> Reading<Sink> {
        let Some(mut targets) = targets else { return Ok(Sink::Discard) };
        Ok(Sink::Into { is_strict: targets.eat("strict"), places: self.places(targets, names)? })
    }

    /// After `EXECUTE`.
    pub fn dynamic(&mut self, mut tokens: Cursor) -> Reading<Rows> {
        let (span, text) = (tokens.span(), tokens.until(&["using"]));
        tokens.skip();
        let parts: Vec<_> = [text].into_iter().chain(tokens.list()).map(Cursor::expr).try_collect()?;
        let row = self.names.sql(span, |names| Ok(Query::Values(vec![names.exprs(&parts)?])))?;
        self.uses.has_effects = true;
        Ok(Rows::Dynamic(self.noted(row)))
    }

    pub fn assigned(&mut self, target: &Range, value: Cursor) -> Reading<Statement> {
        let width = (!target.is_scalar).then_some(target.fields.len());
        Ok(Statement::Run(self.value(value, width)?, Sink::Assign(target.places())))
    }

    /// An expression as a query of one row, or of none for a null row. With a `width`, it is a row of so many fields.
    pub(super) fn value(&mut self, tokens: Cursor, width: Option<usize>) -> Reading<Rows> {
        let (span, mut ahead) = (tokens.span(), tokens.clone());
        ahead.until(&["from"]);
        if ahead.sees("from") && tokens.clone().expr().is_err() {
            return Ok(Rows::Of(self.query(tokens.after_keyword("select"))?.0));
        }
        let query = self.names.sql(span, |names| match width {
            Some(width) => names.spread(&tokens.expr()?, width),
            None => Ok(Query::Values(vec![vec![names.expr(&tokens.expr()?)?]])),
        })?;
        Ok(Rows::Of(self.noted(query)))
    }

    /// After `RETURN`.
    fn returning(&mut self, mut tokens: Cursor, span: Span) -> Reading<Vec<Statement>> {
        let width = match self.yields {
            Yields::Row(width) => Some(width),
            Yields::TriggerRow => self.names.variable("new").map(|new| new.fields.len()),
            _ => None,
        };
        let yielded = |rows| Statement::Run(rows, Sink::Yield);
        Ok(match tokens.eat_any(&["query execute", "query", "next"]) {
            Some("query execute") => vec![yielded(self.dynamic(tokens)?)],
            Some("query") => vec![yielded(Rows::Of(self.query(tokens)?.0))],
            Some(_) if tokens.is_done() => vec![self.outputs(span)?],
            Some(_) => vec![yielded(self.value(tokens, width)?)],
            None if tokens.is_done() => self.leaving(span)?,
            None => vec![yielded(self.value(tokens, width)?), Statement::Return],
        })
    }

    fn outputs(&mut self, span: Span) -> Reading<Statement> {
        let Yields::Outputs { names, .. } = &self.yields else {
            return Err("`return next` with no value".into());
        };
        let variables = names
            .iter()
            .filter_map(|name| self.names.parameters.iter().find(|it| it.alias == *name))
            .cloned()
            .collect_vec();
        let row = self.names.sql(span, |names| {
            Ok(Query::Values(vec![variables.iter().map(|it| names.whole(it)).collect()]))
        })?;
        Ok(Statement::Run(Rows::Of(row), Sink::Yield))
    }

    /// What a bare `RETURN` does.
    pub fn leaving(&mut self, span: Span) -> Reading<Vec<Statement>> {
        let has_row = matches!(self.yields, Yields::Outputs { is_set: false, .. });
        has_row.then(|| self.outputs(span)).into_iter().chain([Ok(Statement::Return)]).collect()
    }
}

impl Lowering<'_> {
    /// A row as its fields. Making one value of them first would lose what is known of each.
    fn spread(&mut self, expr: &ast::Expr, width: usize) -> Reading<Query> {
        let only_if = |filter: Expr, query: Query, register| Select {
            filter: Some(filter),
            ..Query::scanning(register, Source::Query(query), width)
        };
        let is_delete =
            || Expr::builtin("=", vec![Expr::Field(Register::OPERATION, 0), Expr::Constant("DELETE".into())]);
        let text = expr.to_string().to_lowercase();
        let (condition, then, otherwise) = match expr {
            ast::Expr::Nested(inner) => return self.spread(inner, width),
            ast::Expr::Value(_) => return Ok(Query::Values(Vec::new())),
            ast::Expr::Identifier(name) if self.variable(&ident(name)).is_some_and(|row| !row.is_scalar) => {
                return Ok(Query::Values(
                    self.range(&ident(name)).iter().map(|row| self.fields(row)).collect(),
                ));
            }
            ast::Expr::Function(call)
                if *object_name(&call.name).name == *"coalesce" && text.ends_with("(new, old)") =>
            {
                let [old, new] =
                    ["old", "new"].map(|name| self.spread(&ast::Expr::Identifier(name.into()), width));
                (is_delete(), old?, new?)
            }
            ast::Expr::Case { operand: None, conditions, else_result: Some(otherwise), .. }
                if conditions.len() == 1 =>
            {
                (
                    self.expr(&conditions[0].condition)?,
                    self.spread(&conditions[0].result, width)?,
                    self.spread(otherwise, width)?,
                )
            }
            _ => {
                let (register, row) = match (self.register(), self.expr(expr)?) {
                    (register, Expr::Call(id, args)) => {
                        return Ok(Query::scanning(register, Source::Call(id, args), width).into());
                    }
                    (register, value) => (register, Query::Values(vec![vec![value]])),
                };
                let field = |at| {
                    Expr::builtin(
                        "$field",
                        vec![Expr::Field(register, 0), Expr::Constant(Value::Int(at as i64))],
                    )
                };
                return Ok(Select {
                    outputs: (0..width).map(field).collect(),
                    ..Query::scanning(register, Source::Query(row), 0)
                }
                .into());
            }
        };
        let fails = Expr::builtin("$same", vec![condition.clone(), Expr::TRUE]).negated_if(true);
        Ok(Query::Union(Box::new([
            only_if(condition, then, self.register()).into(),
            only_if(fails, otherwise, self.register()).into(),
        ])))
    }
}

/// A statement without its `INTO`, which may stand almost anywhere, and the targets of that.
fn without_into(mut tokens: Cursor) -> (Cursor, Option<Cursor>) {
    let mut before = tokens.until(&["into", "insert into"]);
    while tokens.sees("insert into") {
        before = before.followed_by(&tokens.take(2)).followed_by(&tokens.until(&["into", "insert into"]));
    }
    if !tokens.eat("into") {
        return (before, None);
    }
    let mut ahead = tokens.clone();
    ahead.eat("strict");
    while ahead.path().is_ok() && ahead.eat(",") {}
    let targets = tokens.take(tokens.len() - ahead.len());
    (before.followed_by(&tokens), Some(targets))
}

/// After `RAISE`. None if it only logs.
fn raised(mut tokens: Cursor) -> Option<Statement> {
    if tokens.is_done() {
        return Some(Statement::Raise(None));
    }
    tokens.eat_any(&QUIET_LEVELS).is_none().then(|| {
        tokens.eat("exception");
        let is_named = tokens.eat("sqlstate") || (!tokens.sees("using") && tokens.clone().word().is_ok());
        if !is_named {
            tokens.until(&["errcode"]);
            tokens.take(2);
        }
        Statement::Raise(Some(
            tokens.word_or_string().map_or(SqlState::RAISED, |name| SqlState::named(&name)),
        ))
    })
}

/// Where only the first row counts. Rows keep the order of their tables, so `ORDER BY` has an effect only through a limit.
pub(super) fn first_in_order(query: &mut Query) {
    if let Query::Select(select) = query
        && !select.order.is_empty()
    {
        select.limit.get_or_insert(Expr::Constant(Value::Int(1)));
    }
}
