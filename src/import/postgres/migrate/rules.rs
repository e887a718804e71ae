//! Policies, triggers and views.

use itertools::Itertools;

use super::state::Migration;
use crate::import::postgres::catalogue::{Column, Kind, PUBLIC, Policy, Timing, Trigger, Updatable, View};
use crate::import::postgres::code::{Command, Expr, Gap, Item, Query, RelationId, Source, Sql, Uses};
use crate::import::postgres::sql::{Cursor, Reading};
use crate::import::postgres::value::{Type, Value, cast};

/// Trigger functions of extensions that only stamp a row, or tell another service of it.
const HARMLESS_TRIGGERS: [&str; 5] = [
    "moddatetime",
    "http_request",
    "tsvector_update_trigger",
    "tsvector_update_trigger_column",
    "suppress_redundant_updates_trigger",
];

pub(super) fn command(tokens: &mut Cursor) -> Option<Command> {
    Command::ALL.into_iter().find(|command| tokens.eat(command.name()))
}

impl Migration<'_> {
    pub(super) fn create_policy(&mut self, mut tokens: Cursor) -> Reading<()> {
        let (name, (), table) = (tokens.word()?, tokens.expect("on")?, tokens.name()?);
        let (id, is_restrictive) = (
            self.existing(&table)?,
            tokens.eat_any(&["as restrictive", "as permissive"]) == Some("as restrictive"),
        );
        let command = match tokens.eat_any(&["for all", "for"]) {
            Some("for") => Some(command(&mut tokens).map_or_else(|| tokens.unexpected("a command"), Ok)?),
            _ => None,
        };
        let mut policy = Policy {
            name,
            span: self.span,
            is_restrictive,
            command,
            roles: vec![PUBLIC.into()],
            using: None,
            check: None,
        };
        self.fill_policy(id, &mut policy, tokens)?;
        let policies = &mut self.table(id)?.policies;
        if policies.iter().all(|other| other.name != policy.name) {
            policies.push(policy);
        }
        Ok(())
    }

    fn fill_policy(&self, id: RelationId, policy: &mut Policy, mut tokens: Cursor) -> Reading<()> {
        if tokens.eat("to") {
            policy.roles = tokens
                .until(&["using", "with"])
                .list()
                .iter_mut()
                .map(|role| self.role_name(role))
                .try_collect()?;
        }
        for (words, condition) in [("using", &mut policy.using), ("with check", &mut policy.check)] {
            if tokens.eat(words) {
                *condition = Some(self.lowering().about(id).expression(tokens.bracketed()?));
            }
        }
        tokens.finish()
    }

    pub(super) fn alter_policy(&mut self, mut tokens: Cursor) -> Reading<()> {
        let (name, (), table) = (tokens.word()?, tokens.expect("on")?, tokens.name()?);
        let id = self.existing(&table)?;
        let index = self.table(id)?.policies.iter().position(|policy| policy.name == name);
        let index = index.ok_or_else(|| format!("the policy `{name}` is not known"))?;
        let mut policy = self.table(id)?.policies[index].clone();
        if tokens.eat("rename to") {
            policy.name = tokens.word()?;
        } else {
            policy.span = self.span;
            self.fill_policy(id, &mut policy, tokens)?;
        }
        self.table(id)?.policies[index] = policy;
        Ok(())
    }

    pub(super) fn create_trigger(&mut self, mut tokens: Cursor) -> Reading<()> {
        let name = tokens.word()?;
        let timing = match tokens.eat_any(&["before", "after", "instead of"]) {
            Some("before") => Timing::Before,
            Some("after") => Timing::After,
            Some(_) => Timing::Instead,
            None => return tokens.unexpected("`before`, `after` or `instead of`"),
        };
        let (mut listed, (), table) = (tokens.until(&["on"]), tokens.expect("on")?, tokens.name()?);
        let (id, mut events, mut columns) = (self.existing(&table)?, Vec::new(), Vec::new());
        while !listed.is_done() {
            let mut event = listed.until(&["or"]);
            events.extend(command(&mut event));
            if event.eat("of") {
                columns = event.words()?.iter().map(|name| self.column(id, name)).try_collect()?;
            }
            listed.skip();
        }
        let is_for_each_row = tokens.until(&["when", "execute"]).has(|word| word == "row");
        let when = tokens
            .eat("when")
            .then(|| tokens.bracketed())
            .transpose()?
            .map(|it| self.lowering().about_change(id).expression(it));
        tokens.expect("execute")?;
        tokens.skip();
        let (called, arguments) = (
            tokens.name()?,
            tokens.bracketed()?.list().iter_mut().map(Cursor::word_or_string).try_collect()?,
        );
        tokens.finish()?;
        let catalogue = &self.schema.catalogue;
        let function = match catalogue
            .functions_named(&called, &self.path)
            .into_iter()
            .find(|&id| catalogue[id].inputs.is_empty())
        {
            Some(function) => function,
            None if HARMLESS_TRIGGERS.contains(&&*called.name) => return Ok(()),
            None => return Err(self.missing("function", &called)),
        };
        let trigger = Trigger {
            name,
            span: self.span,
            timing,
            events,
            columns,
            is_for_each_row,
            when,
            function,
            arguments,
            is_enabled: true,
        };
        let triggers = &mut self.relation(id).triggers;
        triggers.retain(|other| other.name != trigger.name);
        triggers.push(trigger);
        triggers.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(())
    }

    pub(super) fn alter_trigger(&mut self, mut tokens: Cursor) -> Reading<()> {
        let (old, (), table, ()) =
            (tokens.word()?, tokens.expect("on")?, tokens.name()?, tokens.expect("rename to")?);
        let (id, new) = (self.existing(&table)?, tokens.word()?);
        let triggers = &mut self.relation(id).triggers;
        triggers
            .iter_mut()
            .filter(|trigger| trigger.name == old)
            .for_each(|trigger| trigger.name = new.clone());
        triggers.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(())
    }

    pub(super) fn create_view(&mut self, mut tokens: Cursor, is_materialized: bool) -> Reading<()> {
        tokens.eat("if not exists");
        let name = tokens.name()?;
        let given = if tokens.sees("(") { tokens.bracketed()?.words()? } else { Vec::new() };
        let options = tokens.eat("with").then(|| tokens.bracketed()).transpose()?;
        tokens.expect("as")?;
        let body = tokens.until(&[
            "with check option",
            "with local check",
            "with cascaded check",
            "with no data",
            "with data",
        ]);
        let (span, has_check_option) = (self.span, tokens.has(|word| word == "check"));
        let (query, mut names) = self.lowering().statement(body).unwrap_or_else(|why| {
            let uses = Uses { gaps: vec![Gap { span, what: why.0 }], ..Uses::default() };
            (Sql { body: Query::Unknown(span), uses, span }, vec!["?column?".into()])
        });
        names.iter_mut().zip(given).for_each(|(name, given)| *name = given);
        let updatable = self
            .updatable(&query.body)
            .filter(|_| !is_materialized)
            .map(|it| Updatable { has_check_option, ..it });
        let kind = Kind::View(Box::new(View { query, is_invoker: false, is_materialized, updatable }));
        let id = self.add_relation(name.clone(), kind.clone()).map_or_else(|| self.existing(&name), Ok)?;
        let view = self.relation(id);
        if view.view().is_none() {
            return Err(format!("`{name}` is no view").into());
        }
        (view.kind, view.span) = (kind, span);
        view.columns = names.into_iter().map(|name| Column::new(name, Type::Other("text".into()))).collect();
        options.map_or(Ok(()), |options| self.set_options(id, options, true))
    }

    fn updatable(&self, query: &Query) -> Option<Updatable> {
        let Query::Select(select) = query else { return None };
        let [Item { register, source: Source::Relation(table), .. }] = &select.from[..] else { return None };
        let is_simple = select.grouping.is_none()
            && select.distinct.is_none()
            && select.limit.is_none()
            && select.offset.is_none();
        let column = |output: &Expr| {
            if let Expr::Field(own, column) = output { (own == register).then_some(*column) } else { None }
        };
        (is_simple && self.schema.catalogue[*table].table().is_some()).then(|| Updatable {
            table: *table,
            columns: select.outputs.iter().map(column).collect(),
            has_check_option: false,
        })
    }

    /// Sets them, or else resets them.
    pub(super) fn set_options(&mut self, id: RelationId, mut options: Cursor, is_set: bool) -> Reading<()> {
        for mut option in options.list() {
            let name = option.word()?;
            let value = if option.eat("=") { option.word_or_string()? } else { "on".into() };
            if let Kind::View(view) = &mut self.relation(id).kind {
                match &*name {
                    "security_invoker" => {
                        view.is_invoker =
                            is_set && cast(&Value::Text(value), &Type::Bool, false, &[]) == Ok(true.into())
                    }
                    "check_option" => {
                        view.updatable.iter_mut().for_each(|view| view.has_check_option = is_set)
                    }
                    _ => {}
                }
            }
        }
        Ok(())
    }
}
