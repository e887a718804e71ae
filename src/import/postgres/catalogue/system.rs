//! The few system views that migrations loop over.

use super::lookup::Catalogue;
use super::objects::Relation;
use crate::import::postgres::sql::Name;
use crate::import::postgres::value::{Text, Value};

impl Catalogue {
    /// The columns and rows of one, as things stand.
    pub fn system_view(&self, name: &Name) -> Option<(&'static [&'static str], Vec<Vec<Value>>)> {
        let tables = self.table_ids().map(|id| &self[id]);
        let row = |relation: &Relation, last: Value| vec![text(&relation.schema), text(&relation.name), last];
        Some(match (name.schema.as_deref().unwrap_or("pg_catalog"), &*name.name) {
            ("pg_catalog", "pg_tables") => {
                let is_secured =
                    |it: &Relation| Value::Bool(it.table().is_some_and(|table| table.has_security));
                (
                    &["schemaname", "tablename", "rowsecurity"],
                    tables.map(|it| row(it, is_secured(it))).collect(),
                )
            }
            ("pg_catalog", "pg_policies") => {
                let rows =
                    tables.flat_map(|it| it.policies().iter().map(move |policy| row(it, text(&policy.name))));
                (&["schemaname", "tablename", "policyname"], rows.collect())
            }
            ("information_schema", "tables") => {
                let kind = |it: &Relation| if it.table().is_some() { "BASE TABLE" } else { "VIEW" };
                let rows = self.relation_ids().map(|id| row(&self[id], kind(&self[id]).into()));
                (&["table_schema", "table_name", "table_type"], rows.collect())
            }
            ("information_schema", "columns") => {
                let rows =
                    tables.flat_map(|it| it.live_columns().map(move |column| row(it, text(&column.1.name))));
                (&["table_schema", "table_name", "column_name"], rows.collect())
            }
            _ => return None,
        })
    }
}

fn text(text: &Text) -> Value {
    Value::Text(text.clone())
}
