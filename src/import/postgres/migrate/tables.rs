//! `CREATE TABLE` and `ALTER TABLE`.

use itertools::Itertools;

use super::constraints::{CONSTRAINT_WORDS, Subject};
use super::state::Migration;
use crate::import::postgres::catalogue::{Column, Generated, Kind, Table};
use crate::import::postgres::code::{Context, Expr, RelationId, Sql, Uses};
use crate::import::postgres::meaning::{Circuit, Lit, Machine, Program, Summary};
use crate::import::postgres::sql::{Cursor, Reading};
use crate::import::postgres::value::{Value, cast};

impl Migration<'_> {
    pub(super) fn create_table(&mut self, mut tokens: Cursor) -> Reading<()> {
        tokens.eat("if not exists");
        let name = tokens.name()?;
        if let Some(kind) = tokens.eat_any(&["partition of", "as", "of"]) {
            return Err(format!("`create table … {kind}` is not modelled").into());
        }
        let elements = tokens.bracketed()?.list();
        let Some(id) = self.add_relation(name, Kind::Table(Table::default())) else { return Ok(()) };
        // A constraint may name a later column, and a foreign key a later key.
        let mut constraints = Vec::new();
        for mut element in elements {
            let outcome = match () {
                () if element.eat("like") => Err("`create table … like` is not modelled".into()),
                () if is_constraint(&element) => Ok(vec![(Subject::Table, element)]),
                () => self.add_column(id, element),
            };
            outcome.map(|more| constraints.extend(more)).unwrap_or_else(|why| self.note(why));
        }
        constraints.sort_by_key(|constraint| constraint.1.has(|word| word == "references"));
        for (subject, tokens) in constraints {
            self.constrain(id, subject, tokens).unwrap_or_else(|why| self.note(why));
        }
        match tokens.eat_any(&["inherits", "partition by", "with", "without", "tablespace", "using"]) {
            Some(kind @ ("inherits" | "partition by")) => {
                Err(format!("`create table … {kind}` is not modelled").into())
            }
            Some(_) => Ok(()),
            None => tokens.finish(),
        }
    }

    /// Gives its constraints, with those of its domain.
    fn add_column(&mut self, id: RelationId, mut tokens: Cursor) -> Reading<Vec<(Subject, Cursor)>> {
        let (name, spelling) = (tokens.word()?, tokens.until(&CONSTRAINT_WORDS).type_name()?);
        let (catalogue, index) = (&self.schema.catalogue, self.schema.catalogue[id].columns.len());
        if catalogue[id].column(&name).is_some() {
            return Ok(Vec::new());
        }
        let inherited =
            catalogue.domain(&spelling, &self.path).into_iter().flat_map(|domain| &domain.constraints);
        let inherited: Vec<_> = inherited
            .map(|(text, span)| Cursor::new(text, *span).map(|it| (Subject::Domain(index), it)))
            .try_collect()?;
        let mut column = Column::new(name, catalogue.type_named(&spelling, &self.path));
        if spelling.to_lowercase().trim_end_matches(['2', '4', '8']).ends_with("serial") {
            (column.default, column.is_required) = (Some(self.next_value()), true);
        }
        self.relation(id).columns.push(column);
        Ok(inherited.into_iter().chain([(Subject::Column(index), tokens)]).collect())
    }

    pub(super) fn next_value(&self) -> Sql<Expr> {
        Sql {
            body: Expr::Context(Context::NextValue, Vec::new()),
            uses: Uses { has_effects: true, ..Uses::default() },
            span: self.span,
        }
    }

    pub(super) fn alter_table(&mut self, mut tokens: Cursor) -> Reading<()> {
        let is_optional = tokens.eat("if exists");
        tokens.eat("only");
        let name = tokens.name()?;
        // A sequence, or something else that is not kept, may go by `ALTER TABLE` too.
        if self.find(&name).is_none() && (is_optional || tokens.sees("owner to")) {
            return Ok(());
        }
        let id = self.existing(&name)?;
        for action in tokens.list() {
            self.change_table(id, action).unwrap_or_else(|why| self.note(why));
        }
        Ok(())
    }

    fn change_table(&mut self, id: RelationId, mut tokens: Cursor) -> Reading<()> {
        let actions = [
            "enable row level security",
            "disable row level security",
            "force row level security",
            "no force row level security",
            "add",
            "drop constraint",
            "drop",
            "alter constraint",
            "alter",
            "owner to",
            "rename to",
            "rename constraint",
            "rename",
            "set schema",
            "enable trigger",
            "enable always trigger",
            "disable trigger",
            "enable replica trigger",
            "set",
            "reset",
            "replica",
            "validate",
            "cluster",
        ];
        match tokens.eat_any(&actions).map_or_else(|| tokens.unexpected("a change to a table"), Ok)? {
            action if action.ends_with("force row level security") => {
                self.table(id)?.forces_security = !action.starts_with("no")
            }
            action if action.ends_with("security") => {
                self.table(id)?.has_security = action.starts_with("enable")
            }
            "add" if is_constraint(&tokens) => return self.constrain(id, Subject::Table, tokens),
            "add" => {
                tokens.eat("column");
                tokens.eat("if not exists");
                let (index, constraints) = (self.relation(id).columns.len(), self.add_column(id, tokens)?);
                constraints
                    .into_iter()
                    .try_for_each(|(subject, tokens)| self.constrain(id, subject, tokens))?;
                return self.refill(id, index);
            }
            "drop constraint" => return self.drop_constraint(id, tokens),
            "drop" => {
                tokens.eat("column");
                tokens.eat("if exists");
                let column = self.schema.catalogue[id].column(&tokens.word()?);
                column.into_iter().for_each(|column| self.drop_column(id, column));
                tokens.eat_any(&["cascade", "restrict"]);
            }
            "alter" => {
                tokens.eat("column");
                return self
                    .column(id, &tokens.word()?)
                    .and_then(|column| self.change_column(id, column, tokens));
            }
            "owner to" => self.relation(id).acl.owner = self.role_name(&mut tokens)?,
            "rename to" => self.move_relation(id, None, Some(tokens.word()?)),
            "set schema" => self.move_relation(id, Some(tokens.word()?), None),
            "rename constraint" => {
                let (old, (), new) = (tokens.word()?, tokens.expect("to")?, tokens.word()?);
                self.rename_constraint(id, &old, &new);
            }
            "rename" => {
                tokens.eat("column");
                let (old, (), new) = (tokens.word()?, tokens.expect("to")?, tokens.word()?);
                let column = self.column(id, &old)?;
                self.relation(id).columns[column].name = new;
            }
            action if action.ends_with("trigger") => {
                let (is_for_all, name) = (tokens.sees("all") || tokens.sees("user"), tokens.word()?);
                let triggers = self
                    .relation(id)
                    .triggers
                    .iter_mut()
                    .filter(|trigger| is_for_all || trigger.name == name);
                triggers.for_each(|trigger| {
                    trigger.is_enabled = matches!(action, "enable trigger" | "enable always trigger")
                });
            }
            action @ ("set" | "reset") if tokens.sees("(") => {
                self.set_options(id, tokens.bracketed()?, action == "set")?
            }
            _ => return Ok(()),
        }
        tokens.finish()
    }

    fn change_column(&mut self, id: RelationId, index: usize, mut tokens: Cursor) -> Reading<()> {
        let changes = [
            "set default",
            "drop default",
            "set not null",
            "drop not null",
            "set data type",
            "type",
            "add",
            "drop",
            "set generated",
            "set",
            "reset",
            "restart",
        ];
        match tokens.eat_any(&changes).map_or_else(|| tokens.unexpected("a change to a column"), Ok)? {
            "set default" => {
                self.relation(id).columns[index].default = Some(self.lowering().expression(tokens))
            }
            "drop default" | "drop" => {
                let column = &mut self.relation(id).columns[index];
                (column.default, column.generated) = (None, Generated::No);
            }
            change @ ("set not null" | "drop not null") => {
                self.relation(id).columns[index].is_required = change.starts_with("set")
            }
            "set data type" | "type" => {
                let spelling = tokens.until(&["using", "collate"]).type_name()?;
                self.relation(id).columns[index].ty = self.schema.catalogue.type_named(&spelling, &self.path);
                return self.refill(id, index);
            }
            "add" => return self.constrain(id, Subject::Column(index), tokens),
            "set generated" => {
                self.relation(id).columns[index].generated =
                    if tokens.sees("always") { Generated::Identity } else { Generated::No };
            }
            _ => {}
        }
        Ok(())
    }

    /// Gives the seeded rows a value in a column that is new, or has another type.
    fn refill(&mut self, id: RelationId, index: usize) -> Reading<()> {
        let (catalogue, seeds) = (&self.schema.catalogue, &mut self.schema.seeds);
        let Some(column) = catalogue[id].columns.get(index).filter(|_| !seeds.table(id).rows.is_empty())
        else {
            return Ok(());
        };
        let (program, mut circuit) = (Program::new(catalogue, true), Circuit::default());
        let mut machine = Machine::new(&program, seeds.clone(), &mut circuit, self.meter);
        for (slot, row) in
            seeds.table_mut(id).rows.iter_mut().enumerate().filter(|(_, row)| row.present == Lit::TRUE)
        {
            let value = match row.cells.get(index).and_then(Summary::constant) {
                Some(old) => cast(old, &column.ty, false, &catalogue.enums).ok(),
                None => machine
                    .default_of(id, index, &Value::Int(slot as i64).into())
                    .ok()
                    .and_then(|it| it.constant().cloned()),
            };
            let cell = |at| {
                if at == index {
                    value.clone().unwrap_or(Value::Unknown(self.span)).into()
                } else {
                    row.cell(at)
                }
            };
            row.cells = (0..catalogue[id].columns.len()).map(cell).collect();
        }
        Ok(())
    }
}

fn is_constraint(tokens: &Cursor) -> bool {
    ["constraint", "primary key", "unique", "check", "foreign key", "exclude using", "exclude ("]
        .iter()
        .any(|word| tokens.sees(word))
}
