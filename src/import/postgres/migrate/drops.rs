//! `DROP`. What depends on the thing goes with it, since PostgreSQL would otherwise have refused.

use itertools::Itertools;

use super::state::Migration;
use crate::import::postgres::catalogue::Kind;
use crate::import::postgres::code::{FunctionId, RelationId, Uses};
use crate::import::postgres::sql::{Cursor, Reading};

impl Migration<'_> {
    pub(super) fn drop(&mut self, mut tokens: Cursor) -> Reading<()> {
        let kinds = [
            "table",
            "view",
            "materialized view",
            "policy",
            "trigger",
            "index",
            "function",
            "procedure",
            "routine",
            "type",
            "domain",
            "schema",
            "role",
            "user",
            "event trigger",
            "rule",
        ];
        let kind =
            tokens.eat_any(&kinds).map_or_else(|| tokens.unexpected("something that can be dropped"), Ok)?;
        tokens.eat("concurrently");
        tokens.eat("if exists");
        tokens.list().into_iter().try_for_each(|mut object| {
            self.drop_one(kind, &mut object)?;
            object.eat_any(&["cascade", "restrict"]);
            object.finish()
        })
    }

    fn drop_one(&mut self, kind: &str, tokens: &mut Cursor) -> Reading<()> {
        if matches!(kind, "function" | "procedure" | "routine") {
            return self
                .signature(tokens)
                .map(|(_, id)| id.into_iter().for_each(|id| self.drop_function(id)));
        }
        let name = tokens.name()?;
        let table = tokens.eat("on").then(|| tokens.name()).transpose()?.and_then(|table| self.find(&table));
        match (kind, table) {
            ("policy", Some(id)) => self.table(id)?.policies.retain(|policy| policy.name != name.name),
            ("trigger", Some(id)) => self.relation(id).triggers.retain(|trigger| trigger.name != name.name),
            ("index", _) => {
                if let Some(id) = self.indexed(&name) {
                    self.table(id)?.keys.retain(|key| key.name != name.name);
                }
            }
            ("table" | "view" | "materialized view" | "type" | "domain", _) => {
                match self.schema.catalogue.type_place(&name, &self.path) {
                    Some(place) => drop(self.schema.catalogue.types.remove(&place)),
                    None => self.find(&name).into_iter().for_each(|id| self.drop_relation(id)),
                }
            }
            ("schema", _) => {
                let catalogue = &self.schema.catalogue;
                let relations =
                    catalogue.relation_ids().filter(|&id| catalogue[id].schema == name.name).collect_vec();
                let functions =
                    catalogue.function_ids().filter(|&id| catalogue[id].schema == name.name).collect_vec();
                relations.into_iter().for_each(|id| self.drop_relation(id));
                functions.into_iter().for_each(|id| self.drop_function(id));
                self.schema.catalogue.types.retain(|place, _| place.0 != name.name);
                self.schema.catalogue.schemas.shift_remove(&name.name);
                self.defaults.retain(|key, _| key.schema.as_ref() != Some(&name.name));
            }
            _ => {}
        }
        Ok(())
    }

    /// The policies, checks, defaults and views that use something. `depends` is also given the table that they are about.
    fn drop_dependents(&mut self, depends: impl Fn(RelationId, &Uses) -> bool) {
        let mut views = Vec::new();
        for (relation, id) in self.schema.catalogue.relations.iter_mut().zip((0..).map(RelationId)) {
            relation
                .columns
                .iter_mut()
                .for_each(|column| _ = column.default.take_if(|default| depends(id, &default.uses)));
            match &mut relation.kind {
                Kind::Table(table) => {
                    table
                        .policies
                        .retain(|policy| !policy.conditions().any(|condition| depends(id, &condition.uses)));
                    table.checks.retain(|check| !depends(id, &check.condition.uses));
                    table.keys.retain(|key| {
                        !key.parts.iter().chain(&key.predicate).any(|part| depends(id, &part.uses))
                    });
                }
                Kind::View(view) => views.extend(depends(id, &view.query.uses).then_some(id)),
                Kind::Composite | Kind::Dropped => {}
            }
        }
        views.into_iter().for_each(|id| self.drop_relation(id));
    }

    fn drop_relation(&mut self, id: RelationId) {
        let relation = self.relation(id);
        (relation.kind, relation.triggers) = (Kind::Dropped, Vec::new());
        self.schema.catalogue.relation_names.retain(|_, named| *named != id);
        self.drop_references(|_, _, parent, _| parent == id);
        self.drop_dependents(|_, uses| uses.scans.contains(&id));
    }

    fn drop_function(&mut self, id: FunctionId) {
        self.schema.catalogue.functions[id.0].is_dropped = true;
        self.schema
            .catalogue
            .relations
            .iter_mut()
            .for_each(|relation| relation.triggers.retain(|trigger| trigger.function != id));
        self.drop_dependents(|_, uses| uses.calls.contains(&id));
    }

    pub(super) fn drop_column(&mut self, id: RelationId, column: usize) {
        let relation = self.relation(id);
        relation.columns[column].is_dropped = true;
        relation.triggers.retain(|trigger| !trigger.columns.contains(&column));
        self.drop_references(|child, own, parent, theirs| {
            (child == id && own.contains(&column)) || (parent == id && theirs.contains(&column))
        });
        self.drop_dependents(|about, uses| {
            uses.columns.contains(&(id, column)) || (about == id && uses.subject.contains(&column))
        });
    }

    /// `is_lost` is given a key's table and columns, and then those that it points at.
    fn drop_references(&mut self, is_lost: impl Fn(RelationId, &[usize], RelationId, &[usize]) -> bool) {
        for (relation, id) in self.schema.catalogue.relations.iter_mut().zip((0..).map(RelationId)) {
            if let Kind::Table(table) = &mut relation.kind {
                table.references.retain(|key| !is_lost(id, &key.columns, key.parent, &key.parent_columns));
            }
        }
    }
}
