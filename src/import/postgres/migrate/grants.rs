//! Roles, `GRANT`, `REVOKE` and default privileges.

use itertools::Itertools;

use super::rules::command;
use super::state::{Defaults, Migration};
use crate::import::postgres::catalogue::{Acl, Privilege};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::sql::{Cursor, Reading};
use crate::import::postgres::value::Text;

const OTHER_OBJECTS: [&str; 10] = [
    "sequence",
    "all sequences",
    "database",
    "type",
    "domain",
    "language",
    "foreign",
    "large",
    "tablespace",
    "parameter",
];

/// `GRANT privileges ON objects TO roles`, or the same for `REVOKE`.
struct Grants {
    is_given: bool,
    privileges: Vec<Cursor>,
    objects: Cursor,
    roles: Vec<Text>,
}

impl Grants {
    fn apply(&self, acl: &mut Acl, privileges: &[Privilege]) {
        for (role, &privilege) in self.roles.iter().cartesian_product(privileges) {
            if self.is_given { acl.grant(role, privilege) } else { acl.revoke(role, privilege) }
        }
    }

    /// On a function or a schema.
    fn of_use(&self) -> Vec<Privilege> {
        let is_use = |privilege: &Cursor| ["all", "execute", "usage"].iter().any(|word| privilege.sees(word));
        self.privileges.iter().any(is_use).then_some(Privilege::Use).into_iter().collect()
    }
}

impl Migration<'_> {
    pub(super) fn role_name(&self, tokens: &mut Cursor) -> Reading<Text> {
        tokens.eat("group");
        match tokens.eat_any(&["current_user", "current_role", "session_user"]) {
            Some(_) => Ok(self.creator.clone()),
            None => tokens.word(),
        }
    }

    /// `CREATE ROLE` or `ALTER ROLE`.
    pub(super) fn role(&mut self, mut tokens: Cursor) -> Reading<()> {
        let name = self.role_name(&mut tokens)?;
        if tokens.eat("set pgrst . db_schemas") {
            tokens.skip();
            self.schema.exposed =
                tokens.word_or_string()?.split(',').map(|schema| schema.trim().into()).collect();
        }
        let options = [
            "superuser",
            "nosuperuser",
            "bypassrls",
            "nobypassrls",
            "inherit",
            "noinherit",
            "in role",
            "in group",
            "set",
            "rename",
        ];
        self.schema.catalogue.roles.0.entry(name.clone()).or_default();
        while !tokens.is_done() {
            let role = self.schema.catalogue.roles.0.entry(name.clone()).or_default();
            match tokens.eat_any(&options) {
                Some(word @ ("superuser" | "nosuperuser")) => role.is_superuser = word == "superuser",
                Some(word @ ("bypassrls" | "nobypassrls")) => role.bypasses_security = word == "bypassrls",
                Some(word @ ("inherit" | "noinherit")) => role.inherits_nothing = word == "noinherit",
                Some("set") => break,
                Some("rename") => return Err("renaming a role is not modelled".into()),
                Some(_) => {
                    tokens.until(&options).words()?.iter().for_each(|parent| self.enrol(&name, parent, true))
                }
                None => tokens.skip(),
            }
        }
        Ok(())
    }

    fn enrol(&mut self, member: &Text, role: &Text, is_member: bool) {
        let roles = &mut self.schema.catalogue.roles;
        // PostgreSQL refuses a circle.
        let is_member = is_member && !roles.is_member(role, member);
        let parents = &mut roles.0.entry(member.clone()).or_default().member_of;
        parents.retain(|parent| parent != role);
        parents.extend(is_member.then(|| role.clone()));
    }

    fn grants(&self, is_given: bool, mut tokens: Cursor) -> Reading<Grants> {
        let to = if is_given { "to" } else { "from" };
        let (privileges, objects) = (tokens.until(&["on", to]).list(), tokens.until(&[to]));
        tokens.expect(to)?;
        let role =
            |mut tokens: Cursor| self.role_name(&mut tokens).and_then(|role| tokens.finish().map(|()| role));
        let roles = tokens
            .until(&["with", "granted", "cascade", "restrict"])
            .list()
            .into_iter()
            .map(role)
            .try_collect()?;
        Ok(Grants { is_given, privileges, objects, roles })
    }

    /// On a table. Columns can be named only where there is one.
    fn privileges(&self, grants: &Grants, id: Option<RelationId>) -> Reading<Vec<Privilege>> {
        let mut all = Vec::new();
        for mut tokens in grants.privileges.iter().cloned() {
            let commands = if tokens.eat_any(&["all privileges", "all"]).is_some() {
                Command::ALL.to_vec()
            } else {
                command(&mut tokens).into_iter().collect()
            };
            match id.filter(|_| tokens.sees("(")) {
                Some(id) => {
                    let pairs = commands
                        .into_iter()
                        .filter(|&it| it != Command::Delete)
                        .cartesian_product(self.columns(id, &mut tokens)?);
                    all.extend(pairs.map(|(command, column)| Privilege::Column(command, column)));
                }
                None => all.extend(commands.into_iter().map(Privilege::Table)),
            }
        }
        Ok(all)
    }

    pub(super) fn grant(&mut self, is_given: bool, tokens: Cursor) -> Reading<()> {
        if tokens.sees("grant option") || tokens.sees("admin option") {
            return Ok(());
        }
        let grants = self.grants(is_given, tokens)?;
        let mut objects = grants.objects.clone();
        if !objects.eat("on") {
            for (member, role) in grants.roles.iter().cartesian_product(&grants.privileges) {
                self.enrol(member, &role.clone().word()?, is_given);
            }
            return Ok(());
        }
        let kinds = [
            "all tables in schema",
            "all functions in schema",
            "all routines in schema",
            "all procedures in schema",
            "function",
            "routine",
            "procedure",
            "schema",
            "table",
        ];
        if objects.eat_any(&OTHER_OBJECTS).is_some() {
            return Ok(());
        }
        let kind = objects.eat_any(&kinds).unwrap_or("table");
        for mut object in objects.list() {
            self.grant_on(&grants, kind, &mut object).unwrap_or_else(|why| self.note(why));
        }
        Ok(())
    }

    fn grant_on(&mut self, grants: &Grants, kind: &str, object: &mut Cursor) -> Reading<()> {
        let (catalogue, schema) = (&self.schema.catalogue, object.clone().word()?);
        let (tables, functions) = match kind {
            "schema" => {
                self.schema
                    .catalogue
                    .schemas
                    .entry(schema)
                    .and_modify(|acl| grants.apply(acl, &grants.of_use()));
                return Ok(());
            }
            // What is not known cannot be reached. It may be a sequence, or belong to an extension.
            "table" => (self.find(&object.name()?).into_iter().collect_vec(), Vec::new()),
            "all tables in schema" => {
                (catalogue.relation_ids().filter(|&id| catalogue[id].schema == schema).collect(), Vec::new())
            }
            _ if kind.starts_with("all") => {
                (Vec::new(), catalogue.function_ids().filter(|&id| catalogue[id].schema == schema).collect())
            }
            _ => match self.signature(object)? {
                (name, None) if !catalogue.functions_named(&name, &self.path).is_empty() => {
                    return Err(self.missing("function", &name));
                }
                (_, found) => (Vec::new(), found.into_iter().collect()),
            },
        };
        for id in tables {
            let privileges = self.privileges(grants, Some(id))?;
            grants.apply(&mut self.relation(id).acl, &privileges);
        }
        functions
            .into_iter()
            .for_each(|id| grants.apply(&mut self.schema.catalogue.functions[id.0].acl, &grants.of_use()));
        Ok(())
    }

    pub(super) fn alter_defaults(&mut self, mut tokens: Cursor) -> Reading<()> {
        let (mut creators, mut schemas) = (vec![self.creator.clone()], vec![None]);
        while let Some(word) = tokens.eat_any(&["for role", "for user", "in schema"]) {
            let mut names = tokens.until(&["for", "in", "grant", "revoke"]);
            match word {
                "in schema" => schemas = names.words()?.into_iter().map(Some).collect(),
                _ => creators = names.list().iter_mut().map(|role| self.role_name(role)).try_collect()?,
            }
        }
        let is_given = tokens.eat_any(&["grant", "revoke"]) == Some("grant");
        let mut grants = self.grants(is_given, tokens)?;
        let Some(kind) = grants.objects.eat_any(&["on tables", "on functions", "on routines"]) else {
            return Ok(());
        };
        let is_for_functions = kind != "on tables";
        let privileges = if is_for_functions { grants.of_use() } else { self.privileges(&grants, None)? };
        for (creator, schema) in creators.into_iter().cartesian_product(schemas) {
            let key = Defaults { creator, schema, is_for_functions };
            grants.apply(self.defaults.entry(key).or_insert_with_key(Defaults::built_in), &privileges);
        }
        Ok(())
    }
}
