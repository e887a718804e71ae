//! What the migrations have made so far.

use std::collections::BTreeMap;

use crate::budget::Meter;
use crate::import::postgres::catalogue::{
    Acl, Catalogue, Grant, Kind, OWNER, PUBLIC, Privilege, Relation, Table,
};
use crate::import::postgres::code::{Gap, RelationId};
use crate::import::postgres::lower::Lowering;
use crate::import::postgres::meaning::Database;
use crate::import::postgres::sql::{Name, Reading, Unread};
use crate::import::postgres::value::Text;
use crate::syntax::Span;

pub(super) const SUPABASE: &str = include_str!("../../../../assets/postgres/supabase.sql");

/// They belong to Supabase or to an extension. What Kenning does not know of them is out of a client's reach.
pub const PLATFORM_SCHEMAS: [&str; 14] = [
    "auth",
    "storage",
    "extensions",
    "realtime",
    "_realtime",
    "vault",
    "pgsodium",
    "net",
    "cron",
    "graphql",
    "graphql_public",
    "supabase_functions",
    "supabase_migrations",
    "pgbouncer",
];

#[derive(Clone, Debug, Default)]
pub struct Schema {
    pub catalogue: Catalogue,
    /// The rows that the migrations insert.
    pub seeds: Database,
    /// Statements that may bear on access, and were not applied.
    pub unread: Vec<Gap>,
    /// Tables whose rows are not all in `seeds`.
    pub unseeded: BTreeMap<RelationId, Gap>,
    pub is_supabase: bool,
    /// It lists every grant, so none is assumed.
    pub is_dump: bool,
    /// The schemas that the migrations tell PostgREST to serve.
    pub exposed: Vec<Text>,
}

/// What new objects of one kind are granted: those that a role makes, in one schema or in any.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Defaults {
    pub creator: Text,
    pub schema: Option<Text>,
    pub is_for_functions: bool,
}

pub(super) struct Migration<'m> {
    pub schema: Schema,
    pub path: Vec<Text>,
    pub creator: Text,
    pub defaults: BTreeMap<Defaults, Acl>,
    /// Of the statement that is being applied.
    pub span: Span,
    /// How many blocks it lies within.
    pub depth: usize,
    pub meter: &'m Meter,
}

/// Stands for an error about something that belongs to the platform, which is no gap.
pub(super) const FOREIGN: &str = "";

impl Defaults {
    pub fn built_in(&self) -> Acl {
        let is_open = self.is_for_functions && self.schema.is_none();
        let grants =
            is_open.then(|| Grant { to: PUBLIC.into(), privilege: Privilege::Use, is_assumed: false });
        Acl { owner: self.creator.clone(), grants: grants.into_iter().collect() }
    }
}

impl<'m> Migration<'m> {
    pub fn new(meter: &'m Meter) -> Self {
        let mut schema = Schema::default();
        let open = Grant { to: PUBLIC.into(), privilege: Privilege::Use, is_assumed: false };
        schema.catalogue.schemas.insert("public".into(), Acl { owner: OWNER.into(), grants: vec![open] });
        schema.catalogue.search_path = vec!["public".into(), "extensions".into()];
        let path = schema.catalogue.search_path.clone();
        Self {
            schema,
            path,
            creator: OWNER.into(),
            defaults: BTreeMap::new(),
            span: Span::default(),
            depth: 0,
            meter,
        }
    }

    pub fn lowering(&self) -> Lowering<'_> {
        Lowering::new(&self.schema.catalogue, &self.path)
    }

    pub fn find(&self, name: &Name) -> Option<RelationId> {
        self.schema.catalogue.relation(name, &self.path)
    }

    pub fn missing(&self, what: &str, name: &Name) -> Unread {
        let is_foreign = name
            .schema
            .as_deref()
            .is_some_and(|schema| PLATFORM_SCHEMAS.contains(&schema) || schema == "pg_catalog");
        if is_foreign { FOREIGN.into() } else { format!("the {what} `{name}` is not known").into() }
    }

    pub fn existing(&self, name: &Name) -> Reading<RelationId> {
        self.find(name).ok_or_else(|| self.missing("table", name))
    }

    pub fn relation(&mut self, id: RelationId) -> &mut Relation {
        &mut self.schema.catalogue.relations[id.0]
    }

    pub fn table(&mut self, id: RelationId) -> Reading<&mut Table> {
        let relation = self.relation(id);
        match &mut relation.kind {
            Kind::Table(table) => Ok(table),
            _ => Err(format!("`{}` is no table", relation.name).into()),
        }
    }

    pub fn column(&self, id: RelationId, name: &str) -> Reading<usize> {
        let relation = &self.schema.catalogue[id];
        relation.column(name).ok_or_else(|| {
            self.missing("column", &Name { schema: Some(relation.schema.clone()), name: name.into() })
        })
    }

    /// The schema and the name of something new.
    pub fn place(&self, name: Name) -> (Text, Text) {
        let first = self.path.iter().find(|schema| self.schema.catalogue.schemas.contains_key(*schema));
        (name.schema.or(first.cloned()).unwrap_or("public".into()), name.name)
    }

    pub fn new_acl(&self, schema: &Text, is_for_functions: bool) -> Acl {
        let grants = [None, Some(schema.clone())].into_iter().flat_map(|schema| {
            let key = Defaults { creator: self.creator.clone(), schema, is_for_functions };
            self.defaults.get(&key).cloned().unwrap_or_else(|| key.built_in()).grants
        });
        Acl { owner: self.creator.clone(), grants: grants.collect() }
    }

    /// With no column yet. None if the name is taken.
    pub fn add_relation(&mut self, name: Name, kind: Kind) -> Option<RelationId> {
        let ((schema, name), id) = (self.place(name), RelationId(self.schema.catalogue.relations.len()));
        let (acl, span, catalogue) = (self.new_acl(&schema, false), self.span, &mut self.schema.catalogue);
        (*catalogue.relation_names.entry((schema.clone(), name.clone())).or_insert(id) == id).then(|| {
            catalogue.relations.push(Relation {
                schema,
                name,
                span,
                acl,
                columns: Vec::new(),
                kind,
                triggers: Vec::new(),
            });
            id
        })
    }

    pub fn move_relation(&mut self, id: RelationId, schema: Option<Text>, name: Option<Text>) {
        let (catalogue, relation) =
            (&mut self.schema.catalogue.relation_names, &mut self.schema.catalogue.relations[id.0]);
        catalogue.remove(&(relation.schema.clone(), relation.name.clone()));
        (relation.schema, relation.name) =
            (schema.unwrap_or(relation.schema.clone()), name.unwrap_or(relation.name.clone()));
        catalogue.insert((relation.schema.clone(), relation.name.clone()), id);
    }
}
