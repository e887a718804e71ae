//! The bodies of functions and of `DO` blocks.

use itertools::Itertools;

use super::plpgsql::{Body, Yields, first_in_order};
use super::scope::{Field, Lowering, Preference, Range};
use crate::import::postgres::catalogue::{Catalogue, Function, Language, Parameter, Returns, Trigger};
use crate::import::postgres::code::{
    Expr, FunctionId, Gap, Register, RelationId, Routine, Rows, Sink, Statement, Uses,
};
use crate::import::postgres::sql::{Cursor, Reading, Unread};
use crate::import::postgres::value::{SqlState, Text, Type, Value};
use crate::syntax::Span;

/// That of a trigger function depends on the trigger and its table.
pub fn routine(catalogue: &Catalogue, id: FunctionId, trigger: Option<(RelationId, &Trigger)>) -> Routine {
    let function = &catalogue[id];
    let mut names = Lowering::new(catalogue, function.search_path.as_ref().unwrap_or(&catalogue.search_path));
    names.labels.push(function.name.clone());
    for parameter in function.inputs.iter().chain(&function.outputs) {
        // An `INOUT` parameter is listed twice.
        if parameter.name.is_empty() || names.variable(&parameter.name).is_none() {
            let variable = names.declared(parameter.name.clone(), Some(parameter.ty.clone()));
            names.parameters.push(variable.clone());
            names.variables.push(variable);
        }
    }
    let lowered = Cursor::new(&function.body.0, function.body.1).and_then(|tokens| {
        match (&function.language, trigger) {
            (Language::Sql, _) => Ok(sql_body(Body::new(names, yields(catalogue, id)), tokens, function)),
            (Language::PlPgSql, None) => {
                plpgsql_body(Body::new(names, yields(catalogue, id)), tokens, Vec::new(), function)
            }
            (Language::PlPgSql, Some((table, trigger))) => {
                let mut body = Body::new(names.about_change(table), Yields::TriggerRow);
                let start = body.trigger_variables(table, trigger);
                plpgsql_body(body, tokens, start, function)
            }
            (Language::Other(language), _) => Err(format!("a function in the language `{language}`").into()),
        }
    });
    lowered.unwrap_or_else(|why| unread(why, function.span))
}

pub fn block(catalogue: &Catalogue, path: &[Text], text: &str, span: Span) -> Routine {
    let mut body = Body::new(Lowering::new(catalogue, path), Yields::Nothing);
    body.may_define = true;
    let statements = Cursor::new(text, span).and_then(|tokens| body.whole(tokens));
    statements
        .map_or_else(|why| unread(why, span), |statements| Routine { body: statements, uses: body.uses })
}

fn unread(Unread(what): Unread, span: Span) -> Routine {
    Routine {
        body: vec![Statement::Unknown(span)],
        uses: Uses { gaps: vec![Gap { span, what }], ..Uses::default() },
    }
}

pub(super) fn yields(catalogue: &Catalogue, id: FunctionId) -> Yields {
    let names = |outputs: &[Parameter]| outputs.iter().map(|output| output.name.clone()).collect();
    match (&catalogue[id].returns, catalogue.result_fields(id)) {
        (Returns::Nothing | Returns::Trigger, _) => Yields::Nothing,
        (Returns::Outputs, _) => {
            Yields::Outputs { names: names(&catalogue[id].outputs), is_set: catalogue[id].returns_set }
        }
        (Returns::Value(_), Some(fields)) => Yields::Row(fields.len()),
        (Returns::Value(_), None) => Yields::Scalar,
    }
}

fn sql_body(mut body: Body, mut tokens: Cursor, function: &Function) -> Routine {
    body.names.variables.retain(|variable| function.inputs.iter().any(|input| input.name == variable.alias));
    let mut statements = Vec::new();
    while !tokens.is_done() {
        let mut statement = tokens.until(&[";"]);
        while tokens.eat(";") {}
        let is_result = tokens.is_done() && function.returns != Returns::Nothing;
        let statement = if statement.eat("return") { statement.after_keyword("select") } else { statement };
        statements.push(body.or_unknown(statement.span(), |body| {
            let (mut query, _) = body.query(statement)?;
            if is_result && !function.returns_set {
                first_in_order(&mut query.body);
            }
            Ok(Statement::Run(Rows::Of(query), if is_result { Sink::Yield } else { Sink::Discard }))
        }));
    }
    Routine { body: statements, uses: body.uses }
}

fn plpgsql_body(
    mut body: Body,
    tokens: Cursor,
    mut statements: Vec<Statement>,
    function: &Function,
) -> Reading<Routine> {
    body.names.preference = Preference::Neither;
    statements.extend(body.whole(tokens)?);
    statements.extend(match function.returns {
        Returns::Value(_) | Returns::Trigger if !function.returns_set => {
            vec![Statement::Raise(Some(SqlState::NO_RETURN))]
        }
        _ => body.leaving(function.span)?,
    });
    Ok(Routine { body: statements, uses: body.uses })
}

impl Lowering<'_> {
    /// A new variable. One with no type is a `record`, which takes its shape from what is put into it.
    pub(super) fn declared(&mut self, name: Text, ty: Option<Type>) -> Range {
        let register = self.register();
        match ty {
            Some(Type::Row(relation)) => {
                let fields = self.fields_of(RelationId(relation)).into_iter().enumerate();
                Range::row(name, register, fields.map(|(index, field)| Field { index, ..field }).collect())
            }
            Some(ty) => Range::scalar(name, register, 0, Some(ty)),
            None => Range::row(name, register, Vec::new()),
        }
    }
}

impl Body<'_> {
    /// Declares them, and gives the statements that set them.
    fn trigger_variables(&mut self, table: RelationId, trigger: &Trigger) -> Vec<Statement> {
        let (relation, text) = (&self.names.catalogue[table], |text: &Text| Value::Text(text.clone()));
        self.names.variables.push(Range::scalar("tg_op".into(), Register::OPERATION, 0, None));
        let constants = [
            ("tg_name", text(&trigger.name)),
            ("tg_table_name", text(&relation.name)),
            ("tg_relname", text(&relation.name)),
            ("tg_table_schema", text(&relation.schema)),
            ("tg_when", format!("{:?}", trigger.timing).to_uppercase().into()),
            ("tg_level", if trigger.is_for_each_row { "ROW" } else { "STATEMENT" }.into()),
            ("tg_nargs", Value::Int(trigger.arguments.len() as i64)),
            ("tg_argv", Value::Array(trigger.arguments.iter().map(text).collect())),
        ];
        let set = |(name, value): (&str, Value)| {
            let variable = Range::scalar(name.into(), self.names.register(), 0, None);
            self.names.variables.push(variable.clone());
            super::plpgsql::assignment(variable.places(), vec![Expr::Constant(value)], trigger.span)
        };
        constants.into_iter().map(set).collect_vec()
    }
}
