//! Calls: of the schema's functions, of aggregates, and of PostgreSQL's own.

use itertools::Itertools;
use sqlparser::ast::{self, FunctionArg, FunctionArgExpr, FunctionArguments};

use super::expressions::numbered_row;
use super::scope::{Field, Lowering, Range, field_of, ident, object_name};
use crate::import::postgres::catalogue::Function;
use crate::import::postgres::code::{
    Aggregate, Context, Expr, Fold, FunctionId, Grouping, Item, Query, Select, Source,
};
use crate::import::postgres::sql::{Name, Reading};
use crate::import::postgres::value::{Builtin, DAY, Text, Type, Value};

/// Each with its name, if it is given by name.
pub(super) type Arguments = Vec<(Option<Text>, Expr)>;

const SETS: [&str; 8] = [
    "unnest",
    "generate_series",
    "jsonb_array_elements",
    "jsonb_array_elements_text",
    "jsonb_object_keys",
    "jsonb_each",
    "jsonb_each_text",
    "regexp_split_to_table",
];

impl Lowering<'_> {
    pub(super) fn arguments(&mut self, args: &[FunctionArg]) -> Reading<Arguments> {
        let lower = |arg: &FunctionArg| {
            let (name, value) = match arg {
                FunctionArg::Unnamed(value) => (None, value),
                FunctionArg::Named { name, arg, .. }
                | FunctionArg::ExprNamed { name: ast::Expr::Identifier(name), arg, .. } => {
                    (Some(ident(name)), arg)
                }
                FunctionArg::ExprNamed { .. } => return Err("an argument with such a name".into()),
            };
            let value = match value {
                FunctionArgExpr::Expr(expr) => self.expr(expr)?,
                FunctionArgExpr::QualifiedWildcard(table) => self.reference(&[object_name(table).name])?,
                _ => Expr::TRUE,
            };
            Ok((name, value))
        };
        args.iter().map(lower).collect()
    }

    pub(super) fn function(&mut self, call: &ast::Function) -> Reading<Expr> {
        let name = object_name(&call.name);
        let (args, is_distinct) = match &call.args {
            FunctionArguments::None => (Vec::new(), false),
            FunctionArguments::Subquery(query) if *name.name == *"array" => return Ok(self.array_of(query)),
            FunctionArguments::Subquery(query) => {
                (vec![(None, Expr::Scalar(Box::new(self.subquery(query))))], false)
            }
            FunctionArguments::List(list) => (
                self.arguments(&list.args)?,
                list.duplicate_treatment == Some(ast::DuplicateTreatment::Distinct),
            ),
        };
        let values = || args.iter().map(|arg| arg.1.clone()).collect_vec();
        if call.over.is_some() || !call.within_group.is_empty() {
            return Ok(Expr::Unknown(self.gap(format!("the window function `{name}`").into()), values()));
        }
        if let Some((source, range)) = self.set(&name, &args) {
            let value = self.whole(&range);
            self.level()?.sets.push(Item::inner(range.register, source));
            return Ok(value);
        }
        if let Some((id, args)) = self.overload(&name, &args) {
            return Ok(Expr::Call(id, args));
        }
        let filter = self.optional(call.filter.as_deref())?;
        let aggregate = self.aggregate(&name.name, values(), filter, is_distinct)?;
        Ok(aggregate.unwrap_or_else(|| self.builtin(&name, args)))
    }

    pub(super) fn builtin(&mut self, name: &Name, args: Arguments) -> Expr {
        let context = match &*name.name {
            "current_setting" => Context::Setting,
            "set_config" => Context::SetSetting,
            "current_user" | "current_role" | "user" => Context::CurrentUser,
            "pg_trigger_depth" => Context::TriggerDepth,
            "gen_random_uuid" | "uuid_generate_v4" | "uuid_generate_v1" | "uuid_generate_v1mc"
            | "uuid_generate_v7" | "uuidv4" | "uuidv7" => Context::RandomUuid,
            "gen_random_bytes" => Context::RandomBytes,
            "random" => Context::RandomNumber,
            "nextval" => Context::NextValue,
            "make_interval" => return interval(args),
            other => {
                let args = args.into_iter().map(|arg| arg.1).collect();
                return match (other, name.schema.as_deref()) {
                    ("coalesce", _) => Expr::Coalesce(args),
                    ("row", _) => numbered_row(args),
                    (_, None | Some("pg_catalog" | "extensions" | "public")) => self.applied(other, args),
                    _ => self.applied(&name.to_string(), args),
                };
            }
        };
        self.uses.has_effects |=
            !matches!(context, Context::Setting | Context::CurrentUser | Context::TriggerDepth);
        Expr::Context(context, args.into_iter().map(|arg| arg.1).collect())
    }

    /// The function of the schema that a call means, and an argument for each of its parameters.
    pub(super) fn overload(&mut self, name: &Name, args: &Arguments) -> Option<(FunctionId, Vec<Expr>)> {
        let catalogue = self.catalogue;
        // PostgreSQL's own functions come first on every path.
        let is_shadowed = name.schema.is_none() && Builtin::named(&name.name, args.len()).is_some();
        let named = catalogue.functions_named(name, self.path).into_iter().filter(|_| !is_shadowed);
        let misfits = |(id, args): &(FunctionId, Vec<Expr>)| {
            let is_misfit = |(ty, arg): &(&Type, &Expr)| match arg {
                Expr::Constant(Value::Text(_)) => !matches!(ty, Type::Text(_)),
                Expr::Builtin(Builtin { name: "$array", .. }, _) => !matches!(ty, Type::Array(_)),
                _ => self
                    .type_of_expr(arg)
                    .is_some_and(|given| std::mem::discriminant(&given) != std::mem::discriminant(ty)),
            };
            catalogue[*id].inputs.iter().map(|input| &input.ty).zip(args).filter(is_misfit).count()
        };
        let found = named.filter_map(|id| Some((id, arranged(&catalogue[id], args)?))).min_by_key(misfits)?;
        self.uses.calls.insert(found.0);
        Some(found)
    }

    /// A call that gives rows, and the range that holds one of them.
    pub(super) fn set(&mut self, name: &Name, args: &Arguments) -> Option<(Source, Range)> {
        match self.overload(name, args) {
            Some((id, args)) => self.catalogue[id].returns_set.then(|| self.rows_of_call(id, args)),
            None => {
                let plain = name.name.replace("json_", "jsonb_");
                SETS.contains(&&*plain)
                    .then(|| self.elements(name, args.iter().map(|arg| arg.1.clone()).collect()))
            }
        }
    }

    pub(super) fn rows_of_call(&mut self, id: FunctionId, args: Vec<Expr>) -> (Source, Range) {
        let (function, register) = (&self.catalogue[id], self.register());
        let range = match (self.catalogue.result_fields(id), &function.outputs[..]) {
            (Some(fields), _) => {
                let fields = fields
                    .into_iter()
                    .enumerate()
                    .map(|(index, (name, ty))| Field::new(name, index, Some(ty)));
                Range::row(function.name.clone(), register, fields.collect())
            }
            (None, [only]) => {
                Range { alias: function.name.clone(), ..Range::scalar(only.name.clone(), register, 0, None) }
            }
            (None, _) => Range::scalar(function.name.clone(), register, 0, None),
        };
        (Source::Call(id, args), range)
    }

    fn elements(&mut self, name: &Name, args: Vec<Expr>) -> (Source, Range) {
        let (source, register) = (Source::Elements(self.applied(&name.name, args)), self.register());
        if name.name.contains("_each") {
            let (entry, names) = (self.register(), ["key", "value"].map(Text::from));
            let outputs = names.iter().map(|name| field_of(Expr::Field(entry, 0), name.clone())).collect();
            let query = Select { outputs, ..Query::scanning(entry, source, 0) };
            return (
                Source::Query(query.into()),
                Range::row(name.name.clone(), register, Field::untyped(&names)),
            );
        }
        let column = if name.name.contains("_elements") { "value".into() } else { name.name.clone() };
        (source, Range { alias: name.name.clone(), ..Range::scalar(column, register, 0, None) })
    }

    fn aggregate(
        &mut self,
        name: &str,
        args: Vec<Expr>,
        filter: Option<Expr>,
        is_distinct: bool,
    ) -> Reading<Option<Expr>> {
        let Some(first) = args.first().cloned() else { return Ok(None) };
        let mut fold = |fold, argument| {
            let register = self.register();
            let (register, all) = self.level()?.aggregates.get_or_insert((register, Vec::new()));
            all.push(Aggregate { fold, argument, filter: filter.clone(), is_distinct });
            Reading::Ok(Expr::Field(*register, all.len() - 1))
        };
        Ok(Some(match name {
            "count" => fold(Fold::Count, first)?,
            "sum" => fold(Fold::Sum, first)?,
            "min" | "bool_and" | "every" => fold(Fold::Least, first)?,
            "max" | "bool_or" => fold(Fold::Greatest, first)?,
            "array_agg" => fold(Fold::Array, first)?,
            "json_agg" | "jsonb_agg" => Expr::builtin("to_jsonb", vec![fold(Fold::Array, first)?]),
            "json_object_agg" | "jsonb_object_agg" => {
                Expr::builtin("$object", vec![fold(Fold::Array, numbered_row(args))?])
            }
            "string_agg" => Expr::builtin(
                "array_to_string",
                [fold(Fold::Array, first)?].into_iter().chain(args.into_iter().skip(1)).collect(),
            ),
            "avg" => {
                let sum = Expr::Cast(Box::new(fold(Fold::Sum, first.clone())?), Type::Numeric(None));
                Expr::builtin("/", vec![sum, fold(Fold::Count, first)?])
            }
            _ => return Ok(None),
        }))
    }

    fn array_of(&mut self, query: &ast::Query) -> Expr {
        let (rows, register) = (self.register(), self.register());
        let all =
            Aggregate { fold: Fold::Array, argument: Expr::Field(rows, 0), filter: None, is_distinct: false };
        let select = Select {
            grouping: Some(Grouping { keys: Vec::new(), aggregates: vec![all], register, having: None }),
            outputs: vec![Expr::Coalesce(vec![
                Expr::Field(register, 0),
                Expr::builtin("$array", Vec::new()),
            ])],
            ..Query::scanning(rows, Source::Query(self.subquery(query)), 0)
        };
        Expr::Scalar(Box::new(select.into()))
    }
}

/// None if the arguments do not fit.
fn arranged(function: &Function, args: &Arguments) -> Option<Vec<Expr>> {
    let mut unnamed = args.iter().filter(|arg| arg.0.is_none()).map(|arg| arg.1.clone());
    let is_known = |name: &Text| function.inputs.iter().any(|input| input.name == *name);
    let arranged = function.inputs.iter().map(|input| {
        match args.iter().find(|arg| arg.0.as_ref() == Some(&input.name)) {
            Some(named) => Some(named.1.clone()),
            None if input.is_variadic => Some(Expr::builtin("$array", unnamed.by_ref().collect())),
            None => unnamed.next().or(input.default.as_ref().map(|_| Expr::Constant(Value::Omitted))),
        }
    });
    let arranged = arranged.collect::<Option<_>>()?;
    (unnamed.next().is_none() && args.iter().flat_map(|arg| &arg.0).all(is_known)).then_some(arranged)
}

fn interval(args: Arguments) -> Expr {
    let units = [
        ("years", 365 * DAY),
        ("months", 30 * DAY),
        ("weeks", 7 * DAY),
        ("days", DAY),
        ("hours", 3600),
        ("mins", 60),
        ("secs", 1),
    ];
    args.into_iter().zip(units).fold(Expr::Constant(Value::Interval(0)), |sum, ((name, count), unit)| {
        let seconds = units.into_iter().find(|unit| name.as_deref() == Some(unit.0)).unwrap_or(unit).1;
        Expr::builtin(
            "+",
            vec![sum, Expr::builtin("*", vec![Expr::Constant(Value::Interval(seconds)), count])],
        )
    })
}
