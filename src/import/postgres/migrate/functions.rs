//! `CREATE FUNCTION` and `ALTER FUNCTION`.

use itertools::Itertools;

use super::state::Migration;
use super::statements::search_path;
use crate::import::postgres::catalogue::{Function, Language, Parameter, Returns};
use crate::import::postgres::code::FunctionId;
use crate::import::postgres::sql::{Cursor, Name, Reading};
use crate::import::postgres::value::Type;

const OPTIONS: [&str; 28] = [
    "language",
    "as",
    "security definer",
    "security invoker",
    "external security definer",
    "external security invoker",
    "strict",
    "returns null on null input",
    "called on null input",
    "set schema",
    "set",
    "reset",
    "begin atomic",
    "return",
    "owner to",
    "rename to",
    "immutable",
    "stable",
    "volatile",
    "leakproof",
    "not leakproof",
    "window",
    "restrict",
    "parallel",
    "cost",
    "rows",
    "support",
    "returns",
];

#[derive(Default)]
struct Parameters {
    inputs: Vec<Parameter>,
    outputs: Vec<Parameter>,
}

impl Migration<'_> {
    fn type_in(&self, mut tokens: Cursor) -> Reading<Type> {
        let mut ahead = tokens.clone();
        if let (Ok(mut path), true) = (ahead.path(), ahead.eat("% type")) {
            let (column, table) = (path.pop().unwrap_or_default(), self.existing(&Name::of(path))?);
            return Ok(self.schema.catalogue[table].columns[self.column(table, &column)?].ty.clone());
        }
        let spelling = tokens.type_name()?;
        // A function takes no heed of a length.
        tokens.finish().map(|()| match self.schema.catalogue.type_named(&spelling, &self.path) {
            Type::Text(_) => Type::Text(None),
            Type::Numeric(_) => Type::Numeric(None),
            ty => ty,
        })
    }

    fn parameters(&self, mut tokens: Cursor) -> Reading<Parameters> {
        let mut all = Parameters::default();
        for mut tokens in tokens.list() {
            let mode = tokens.eat_any(&["in out", "inout", "in", "out", "variadic"]);
            let mut head = tokens.until(&["default", "="]);
            let (name, ty) = self
                .type_in(head.clone())
                .map(|ty| ("".into(), ty))
                .or_else(|_| Reading::Ok((head.word()?, self.type_in(head)?)))?;
            let default = tokens.eat_any(&["default", "="]).map(|_| self.lowering().expression(tokens));
            let parameter = Parameter { name, ty, default, is_variadic: mode == Some("variadic") };
            all.outputs.extend(mode.filter(|mode| mode.ends_with("out")).map(|_| parameter.clone()));
            all.inputs.extend((mode != Some("out")).then_some(parameter));
        }
        Ok(all)
    }

    fn overload(&self, name: &Name, inputs: &[Parameter]) -> Option<FunctionId> {
        let (catalogue, types) = (&self.schema.catalogue, |inputs: &[Parameter]| {
            inputs.iter().map(|it| it.ty.clone()).collect_vec()
        });
        catalogue
            .functions_named(name, &self.path)
            .into_iter()
            .find(|&id| types(&catalogue[id].inputs) == types(inputs))
    }

    /// A function by its name, and by its parameters if those follow. None if there is none such.
    pub(super) fn signature(&self, tokens: &mut Cursor) -> Reading<(Name, Option<FunctionId>)> {
        let name = tokens.name()?;
        let found = match tokens.sees("(") {
            true => self.overload(&name, &self.parameters(tokens.bracketed()?)?.inputs),
            false => self.schema.catalogue.functions_named(&name, &self.path).first().copied(),
        };
        Ok((name, found))
    }

    pub(super) fn create_function(&mut self, mut tokens: Cursor, is_procedure: bool) -> Reading<()> {
        let ((schema, name), Parameters { inputs, outputs }) =
            (self.place(tokens.name()?), self.parameters(tokens.bracketed()?)?);
        let old = self.overload(&Name { schema: Some(schema.clone()), name: name.clone() }, &inputs);
        let mut function = Function {
            acl: old
                .map_or_else(|| self.new_acl(&schema, true), |old| self.schema.catalogue[old].acl.clone()),
            returns: if outputs.is_empty() { Returns::Nothing } else { Returns::Outputs },
            schema,
            name,
            span: self.span,
            inputs,
            outputs,
            returns_set: false,
            language: Language::Sql,
            body: ("".into(), self.span),
            is_definer: false,
            is_strict: false,
            search_path: None,
            settings: Vec::new(),
            is_procedure,
            is_dropped: false,
        };
        self.configure(&mut function, tokens)?;
        self.put_function(old, function);
        Ok(())
    }

    pub(super) fn alter_function(&mut self, mut tokens: Cursor) -> Reading<()> {
        let (name, id) = self.signature(&mut tokens)?;
        let mut function = self.schema.catalogue[id.ok_or_else(|| self.missing("function", &name))?].clone();
        self.configure(&mut function, tokens)?;
        self.put_function(id, function);
        Ok(())
    }

    fn put_function(&mut self, old: Option<FunctionId>, function: Function) {
        let catalogue = &mut self.schema.catalogue;
        let id = old.unwrap_or(FunctionId(catalogue.functions.len()));
        catalogue.function_names.entry(function.name.clone()).or_default().push(id);
        if old.is_some() { catalogue.functions[id.0] = function } else { catalogue.functions.push(function) }
    }

    fn configure(&self, function: &mut Function, mut tokens: Cursor) -> Reading<()> {
        while !tokens.is_done() {
            match tokens.eat_any(&OPTIONS).map_or_else(|| tokens.unexpected("an option of a function"), Ok)? {
                "returns" => self.set_result(function, &mut tokens)?,
                "language" => {
                    function.language = match tokens.word_or_string()?.to_lowercase().as_str() {
                        "sql" => Language::Sql,
                        "plpgsql" => Language::PlPgSql,
                        other => Language::Other(other.into()),
                    }
                }
                "as" => {
                    function.body = tokens.string()?;
                    tokens.until(&OPTIONS);
                }
                word @ ("begin atomic" | "return") => {
                    let body = if word == "return" { tokens.rest() } else { tokens.until(&["end"]) };
                    let prefix = if word == "return" { "return " } else { "" };
                    function.body = (format!("{prefix}{}", body.text()).into(), body.span());
                    function.search_path.get_or_insert(self.path.clone());
                    tokens.skip();
                }
                word if word.contains("security") => function.is_definer = word.ends_with("definer"),
                word @ ("strict" | "returns null on null input" | "called on null input") => {
                    function.is_strict = !word.starts_with("called")
                }
                "set" => {
                    let name = tokens.path()?.join(".");
                    let mut value = tokens.take(2).followed_by(&tokens.until(&OPTIONS));
                    match (&*name, value.eat("from current")) {
                        ("search_path", true) => function.search_path = Some(self.path.clone()),
                        ("search_path", false) => function.search_path = Some(search_path(value)?),
                        ("role", _) => return Err("a function that sets the role".into()),
                        _ if name.contains('.') && value.eat_any(&["to", "="]).is_some() => {
                            function.settings.push((name.into(), value.word_or_string()?));
                        }
                        _ => {}
                    }
                }
                "reset" if tokens.eat_any(&["search_path", "all"]).is_some() => function.search_path = None,
                "set schema" => function.schema = tokens.word()?,
                "owner to" => function.acl.owner = self.role_name(&mut tokens)?,
                "rename to" => function.name = tokens.word()?,
                "parallel" | "cost" | "rows" | "support" | "reset" => {
                    drop(tokens.take(1).followed_by(&tokens.until(&OPTIONS)))
                }
                _ => {}
            }
        }
        Ok(())
    }

    /// After `RETURNS`.
    fn set_result(&self, function: &mut Function, tokens: &mut Cursor) -> Reading<()> {
        let kind = tokens.eat_any(&["table", "setof"]);
        function.returns_set = kind.is_some();
        if kind == Some("table") {
            (function.outputs, function.returns) =
                (self.parameters(tokens.bracketed()?)?.inputs, Returns::Outputs);
            return Ok(());
        }
        function.returns = match self.type_in(tokens.take(1).followed_by(&tokens.until(&OPTIONS)))? {
            _ if !function.outputs.is_empty() => Returns::Outputs,
            Type::Other(name) if name.trim_matches('"') == "void" => Returns::Nothing,
            Type::Other(name) if name.trim_matches('"').ends_with("trigger") => Returns::Trigger,
            ty => Returns::Value(ty),
        };
        Ok(())
    }
}
