//! The control structures of PL/pgSQL.

use super::plpgsql::{Body, assignment};
use super::scope::{Preference, Range};
use crate::import::postgres::code::{Expr, Handler, Place, Query, Register, Rows, Source, Sql, Statement};
use crate::import::postgres::sql::{Cursor, Name, Reading};
use crate::import::postgres::value::{SqlState, Type};
use crate::syntax::limits;

const BLOCK_ENDS: [&str; 6] = ["end", "else", "elsif", "elseif", "when", "exception"];

impl Body<'_> {
    pub(super) fn whole(&mut self, mut tokens: Cursor) -> Reading<Vec<Statement>> {
        self.names.variables.push(Range::scalar("found".into(), Register::STATUS, 0, Some(Type::Bool)));
        if tokens.eat("# variable_conflict") {
            self.names.preference = match &*tokens.word()? {
                "use_column" => Preference::Column,
                "use_variable" => Preference::Variable,
                _ => Preference::Neither,
            };
        }
        let statements = self.statements(&mut tokens)?;
        tokens.finish().map(|()| statements)
    }

    fn statements(&mut self, tokens: &mut Cursor) -> Reading<Vec<Statement>> {
        self.depth += 1;
        if self.depth > limits::SQL_NESTING {
            return Err("it is past the limit of nesting".into());
        }
        let mut statements = Vec::new();
        while !tokens.is_done() && !BLOCK_ENDS.iter().any(|end| tokens.sees(end)) {
            if tokens.eat("<<") {
                self.names.labels.push(tokens.until(&[">>"]).word()?);
                tokens.skip();
            }
            statements.extend(match () {
                () if tokens.sees("declare") || tokens.sees("begin") => self.block(tokens)?,
                () if tokens.eat("if") => self.branches(tokens)?,
                () if tokens.eat("case") => self.case(tokens)?,
                () if ["loop", "while", "for", "foreach"].iter().any(|word| tokens.sees(word)) => {
                    vec![self.repetition(tokens)?]
                }
                () => self.simple(tokens.until(&[";"])),
            });
            if !tokens.is_done() {
                tokens.expect(";")?;
            }
        }
        self.depth -= 1;
        Ok(statements)
    }

    fn block(&mut self, tokens: &mut Cursor) -> Reading<Vec<Statement>> {
        let (outer, mut statements) = (self.names.variables.len(), Vec::new());
        while !tokens.eat("begin") {
            if !tokens.eat("declare") {
                statements.extend(self.declaration(tokens.until(&[";"]))?);
                tokens.expect(";")?;
            }
        }
        let (body, mut handlers) = (self.statements(tokens)?, Vec::new());
        let is_guarded = tokens.eat("exception");
        while is_guarded && tokens.eat("when") {
            let mut conditions = Vec::new();
            while !tokens.eat("then") {
                match tokens.eat_any(&["or", "others", "sqlstate"]) {
                    None | Some("sqlstate") => conditions.push(SqlState::named(&tokens.word_or_string()?)),
                    Some(_) => {}
                }
            }
            let texts = ["sqlerrm", "sqlstate"]
                .map(|name| Range::scalar(name.into(), self.names.register(), 0, None));
            let set = |text: &Range| {
                assignment(text.places(), vec![Expr::Unknown(tokens.span(), Vec::new())], tokens.span())
            };
            let start = texts.iter().map(set).collect();
            self.names.variables.extend(texts);
            handlers.push(Handler { conditions, body: [start, self.statements(tokens)?].concat() });
        }
        tokens.expect("end")?;
        tokens.until(&[";"]);
        self.names.variables.truncate(outer);
        statements.extend(if is_guarded { vec![Statement::Guarded(body, handlers)] } else { body });
        Ok(statements)
    }

    fn declaration(&mut self, mut tokens: Cursor) -> Reading<Vec<Statement>> {
        let (span, name) = (tokens.span(), tokens.word()?);
        if tokens.eat("alias for") {
            let index = tokens
                .text()
                .strip_prefix('$')
                .and_then(|digits| digits.parse::<usize>().ok()?.checked_sub(1));
            let other = index
                .map_or_else(|| self.names.variable(tokens.text()), |index| self.names.parameters.get(index));
            self.names.variables.push(Range { alias: name, ..other.ok_or("an alias for nothing")?.clone() });
            return Ok(Vec::new());
        }
        tokens.eat("constant");
        let ty = self.declared_type(tokens.until(&[":=", "=", "default", "not null", "collate"]))?;
        let variable = self.names.declared(name, ty);
        tokens.until(&[":=", "=", "default"]);
        tokens.skip();
        let start = if tokens.is_done() {
            assignment(variable.places(), vec![Expr::NULL; variable.fields.len()], span)
        } else {
            self.or_unknown(span, |body| body.assigned(&variable, tokens))
        };
        self.names.variables.push(variable);
        Ok(vec![start])
    }

    fn declared_type(&mut self, mut tokens: Cursor) -> Reading<Option<Type>> {
        let (catalogue, path, mut ahead) = (self.names.catalogue, self.names.path, tokens.clone());
        let mut parts = ahead.path()?;
        if ahead.eat("% type") {
            let last = parts.pop().unwrap_or_default();
            let of_column = catalogue
                .relation(&Name::of(parts), path)
                .and_then(|id| Some(&catalogue[id].columns[catalogue[id].column(&last)?].ty));
            return Ok(of_column.cloned().or(Some(Type::Other(last))));
        }
        if ahead.eat("% rowtype") {
            return Ok(catalogue.relation(&Name::of(parts), path).map(|id| Type::Row(id.0)));
        }
        if tokens.sees("record") { Ok(None) } else { Ok(Some(self.names.type_of(&tokens.type_name()?))) }
    }

    /// After `IF`.
    fn branches(&mut self, tokens: &mut Cursor) -> Reading<Vec<Statement>> {
        let mut cases = Vec::new();
        while cases.is_empty() || tokens.eat_any(&["elsif", "elseif"]).is_some() {
            let condition = self.condition(tokens.until(&["then"]));
            tokens.expect("then")?;
            cases.push((condition, self.statements(tokens)?));
        }
        let otherwise = if tokens.eat("else") { self.statements(tokens)? } else { Vec::new() };
        tokens.expect("end if").and_then(|()| nested(cases, otherwise))
    }

    fn case(&mut self, tokens: &mut Cursor) -> Reading<Vec<Statement>> {
        let (operand, mut cases) = (tokens.until(&["when"]), Vec::new());
        while tokens.eat("when") {
            let mut tests = tokens.until(&["then"]);
            let condition = if operand.is_done() {
                self.condition(tests)
            } else {
                let equal = |value: Cursor| {
                    Ok(Expr::builtin("=", self.names.exprs(&[operand.clone().expr()?, value.expr()?])?))
                };
                let span = tests.span();
                let body = Expr::Or(tests.list().into_iter().map(equal).collect::<Reading<_>>()?);
                self.noted(Sql { body, uses: self.names.uses.clone(), span })
            };
            tokens.expect("then")?;
            cases.push((condition, self.statements(tokens)?));
        }
        let not_found = || Ok(vec![Statement::Raise(Some(SqlState(*b"20000")))]);
        let otherwise = if tokens.eat("else") { self.statements(tokens) } else { not_found() }?;
        tokens.expect("end case").and_then(|()| nested(cases, otherwise))
    }

    fn repetition(&mut self, tokens: &mut Cursor) -> Reading<Statement> {
        let (mut head, outer, mut body) = (tokens.until(&["loop"]), self.names.variables.len(), Vec::new());
        let (span, mut over) = (head.span(), Ok(None));
        match head.eat_any(&["while", "for", "foreach"]) {
            Some("while") => {
                body.push(Statement::If(self.condition(head), Vec::new(), vec![Statement::Exit]))
            }
            Some(_) => over = self.ranging(head).map(Some),
            None => {}
        }
        tokens.expect("loop")?;
        body.extend(self.statements(tokens)?);
        tokens.expect("end loop")?;
        tokens.until(&[";"]);
        self.names.variables.truncate(outer);
        Ok(self.or_unknown(span, |_| Ok(Statement::Loop(over?, body))))
    }

    /// After `FOR` or `FOREACH`.
    fn ranging(&mut self, mut head: Cursor) -> Reading<(Rows, Vec<Place>)> {
        let (span, mut targets) = (head.span(), head.until(&["in"]));
        head.expect("in")?;
        let is_query = ["select", "with", "( select", "values", "update", "delete", "insert"]
            .iter()
            .any(|word| head.sees(word));
        if is_query {
            let (query, names) = self.query(head)?;
            return Ok((Rows::Of(query), self.places(targets, &names)?));
        }
        if head.eat("execute") {
            return Ok((self.dynamic(head)?, self.places(targets, &[])?));
        }
        let elements = if head.eat("array") {
            self.names.sql(span, |names| Ok(Expr::builtin("unnest", vec![names.expr(&head.expr()?)?])))?
        } else {
            let counter = self.names.declared(targets.clone().word()?, Some(Type::Int(i64::MAX)));
            self.names.variables.push(counter);
            let bounds = range_bounds(&head)?;
            self.names.sql(span, |names| Ok(Expr::builtin("generate_series", names.exprs(&bounds)?)))?
        };
        let (Sql { body, uses, .. }, register) = (elements, self.names.register());
        let rows =
            self.noted(Sql { body: Query::scanning(register, Source::Elements(body), 1).into(), uses, span });
        Ok((Rows::Of(rows), self.places(targets.rest(), &[])?))
    }
}

/// The two sides of `1..n`, which SQL's own tokens do not part.
fn range_bounds(head: &Cursor) -> Reading<[sqlparser::ast::Expr; 2]> {
    let (first, last) = head.text().split_once("..").ok_or("a loop over a cursor")?;
    Ok([Cursor::new(first, head.span())?.expr()?, Cursor::new(last, head.span())?.expr()?])
}

fn nested(cases: Vec<(Sql<Expr>, Vec<Statement>)>, otherwise: Vec<Statement>) -> Reading<Vec<Statement>> {
    if cases.len() > limits::NESTING {
        return Err(format!("it is past the limit of {} branches", limits::NESTING).into());
    }
    Ok(cases
        .into_iter()
        .rfold(otherwise, |otherwise, (condition, then)| vec![Statement::If(condition, then, otherwise)]))
}
