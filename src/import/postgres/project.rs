//! A schema with all that its files say.

use super::files::is_sql;
use super::migrate::{Schema, migrate};
use super::options::{OPTIONS_FILE, Options};
use super::world::{Clients, World};
use crate::budget::{Halt, Meter};
use crate::syntax::{Diagnostic, Kind, Source, Span, Used};

pub struct Project {
    pub schema: Schema,
    pub clients: Clients,
    pub options: Options,
}

impl Project {
    /// Whether a source draws on SQL files.
    pub fn is_used_by(source: &Source) -> bool {
        source.used.iter().any(|file| is_sql(&file.path))
    }

    /// The options that a source holds, and an error if one of its files could not be read.
    pub fn options_of(source: &Source) -> Result<Options, Diagnostic> {
        let mut options = Options::default();
        for (first, Used { path, text }) in Used::numbered(&source.used) {
            let text = text.as_ref().map_err(|why| {
                Diagnostic::new(Kind::Name, Span::default(), format!("cannot read `{path}`: {why}"))
            })?;
            options = if path.ends_with(OPTIONS_FILE) { Options::parse(text, first)? } else { options };
        }
        Ok(options)
    }

    pub fn load(source: &Source, options: Options, meter: &Meter) -> Result<Self, Halt> {
        let files = Used::numbered(&source.used).filter(|file| is_sql(&file.1.path));
        let files: Vec<_> =
            files.filter_map(|(first, file)| Some((first, file.text.as_deref().ok()?))).collect();
        let mut schema = migrate(&files, meter)?;
        Ok(Self { clients: Clients::of(&mut schema, &options), schema, options })
    }

    /// What is wrong with a role or a schema that the options name. A mistyped one would reach nothing, and so look safe.
    pub fn misnomer(&self) -> Option<String> {
        let catalogue = &self.schema.catalogue;
        let acls = catalogue.relation_ids().map(|id| &catalogue[id].acl).chain(catalogue.schemas.values());
        let mut roles = acls
            .flat_map(|acl| acl.grants.iter().map(|grant| &grant.to).chain([&acl.owner]))
            .chain(catalogue.roles.0.keys());
        let role = self
            .options
            .role
            .iter()
            .find(|name| !roles.any(|role| **role == ***name))
            .map(|name| format!("the role `{name}`"));
        let schema = self
            .options
            .expose
            .iter()
            .find(|name| !catalogue.schemas.contains_key(name.as_str()))
            .map(|name| format!("the schema `{name}`"));
        role.or(schema).map(|what| format!("no migration makes or names {what}"))
    }

    pub fn world(&self) -> Result<World<'_>, Halt> {
        World::new(&self.schema, &self.clients, &self.options)
    }
}
