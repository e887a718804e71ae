//! As which roles statements arrive, and what they can name.

use itertools::Itertools;

use crate::import::postgres::catalogue::{Catalogue, OWNER, PUBLIC, Privilege, Returns};
use crate::import::postgres::code::{Command, Expr, FunctionId, RelationId};
use crate::import::postgres::migrate::{PLATFORM_SCHEMAS, Schema};
use crate::import::postgres::options::Options;
use crate::import::postgres::value::{Text, Value, quoted_name};

/// For a schema whose migrations grant nothing.
const ASSUMED_ROLE: &str = "kenning_application";

#[derive(Clone, Debug)]
pub struct Clients {
    /// That of a signed-in user.
    pub role: Text,
    pub anonymous: Option<Text>,
    /// Other roles that the application might connect as.
    pub other_roles: Vec<Text>,
    /// None if any schema can be named.
    pub exposed: Option<Vec<Text>>,
    pub assumes_grants: bool,
    /// The statements that make the role, if it is assumed.
    pub preamble: Vec<String>,
}

impl Clients {
    /// Adds a role to the schema if that has none to go by.
    pub fn of(schema: &mut Schema, options: &Options) -> Self {
        let named = options.expose.iter().map(|name| Text::from(name.as_str()));
        if schema.is_supabase {
            let catalogue = &schema.catalogue;
            let has = |name: &Text| {
                catalogue.relation_ids().any(|id| catalogue[id].schema == *name)
                    || catalogue.function_ids().any(|id| catalogue[id].schema == *name)
            };
            let mut exposed = named
                .chain(schema.exposed.iter().cloned())
                .chain(["public".into()])
                .unique()
                .filter(has)
                .collect_vec();
            if exposed.is_empty() {
                exposed.extend(
                    catalogue.schemas.keys().filter(|name| !PLATFORM_SCHEMAS.contains(&&***name)).cloned(),
                );
            }
            return Self {
                role: options.role.as_deref().unwrap_or("authenticated").into(),
                anonymous: Some("anon".into()),
                other_roles: Vec::new(),
                exposed: Some(exposed),
                assumes_grants: options.default_grants != Some(false),
                preamble: Vec::new(),
            };
        }
        let mut roles = likely_roles(&schema.catalogue);
        let role = options.role.as_deref().map(Text::from).or_else(|| roles.first().cloned());
        roles.retain(|other| Some(other) != role.as_ref());
        let preamble = if role.is_none() { assume_role(&mut schema.catalogue) } else { Vec::new() };
        let exposed = Some(named.collect_vec()).filter(|named| !named.is_empty());
        Self {
            role: role.unwrap_or(ASSUMED_ROLE.into()),
            anonymous: None,
            other_roles: roles,
            exposed,
            assumes_grants: true,
            preamble,
        }
    }

    fn can_name(&self, catalogue: &Catalogue, role: &str, schema: &Text) -> bool {
        let may_use = catalogue
            .schemas
            .get(schema)
            .is_none_or(|acl| catalogue.holds(role, acl, true, |held| held == Privilege::Use));
        may_use && self.exposed.as_ref().is_none_or(|exposed| exposed.contains(schema))
    }

    /// The columns on which the role may use a command; for a delete, all or none.
    pub fn columns(&self, catalogue: &Catalogue, role: &str, id: RelationId, command: Command) -> Vec<usize> {
        let relation = &catalogue[id];
        // Files are served under the policies on this table.
        let is_storage = self.anonymous.is_some()
            && relation.plain_name() == "storage.objects"
            && !relation.policies().is_empty();
        let is_granted = |&column: &usize| {
            let is_it =
                |held| held == Privilege::Table(command) || held == Privilege::Column(command, column);
            catalogue.holds(role, &relation.acl, self.assumes_grants, is_it)
        };
        let can_name = is_storage || self.can_name(catalogue, role, &relation.schema);
        relation.live_columns().map(|column| column.0).filter(|_| can_name).filter(is_granted).collect()
    }

    pub fn can_call(&self, catalogue: &Catalogue, role: &str, id: FunctionId) -> bool {
        let function = &catalogue[id];
        function.returns != Returns::Trigger
            && !function.is_procedure
            && self.can_name(catalogue, role, &function.schema)
            && catalogue.holds(role, &function.acl, self.assumes_grants, |held| held == Privilege::Use)
    }

    pub fn roles(&self) -> impl Iterator<Item = &Text> {
        [&self.role].into_iter().chain(&self.anonymous)
    }
}

/// The roles that meet policies, the likeliest for the application first: one that few policies simply wave through, with many grants.
fn likely_roles(catalogue: &Catalogue) -> Vec<Text> {
    let secured = catalogue
        .table_ids()
        .filter(|&id| catalogue[id].table().is_some_and(|table| table.has_security))
        .collect_vec();
    let acls = || catalogue.relation_ids().map(|id| &catalogue[id].acl);
    let named =
        acls().flat_map(|acl| acl.grants.iter().map(|grant| &grant.to)).chain(acls().map(|acl| &acl.owner));
    let rank = |role: &Text| {
        let is_reached = |id: &RelationId| catalogue.holds(role, &catalogue[*id].acl, true, |_| true);
        let reached = secured.iter().copied().filter(is_reached).collect_vec();
        let is_open = |id: &RelationId| {
            let mut conditions =
                catalogue.policies_for(role, *id, Command::Select).flat_map(|policy| &policy.using);
            conditions.any(|condition| matches!(condition.body, Expr::Constant(Value::Bool(true))))
        };
        let grants = acls()
            .flat_map(|acl| &acl.grants)
            .filter(|grant| catalogue.roles.includes(role, &grant.to))
            .count();
        let meets_policies =
            secured.is_empty() || reached.iter().any(|&id| catalogue.is_subject_to_policies(role, id));
        meets_policies.then(|| (reached.iter().copied().filter(is_open).count(), std::cmp::Reverse(grants)))
    };
    let roles = named
        .unique()
        .filter(|role| ![PUBLIC, OWNER].contains(&&***role) && !catalogue.roles.bypasses_security(role));
    roles
        .filter_map(|role| Some((rank(role)?, role.clone())))
        .sorted_by_key(|ranked| ranked.0)
        .map(|ranked| ranked.1)
        .collect()
}

/// One that may use the tables with row security, and those that point at one. Gives the statements that would make it.
fn assume_role(catalogue: &mut Catalogue) -> Vec<String> {
    let is_secured = |id: RelationId| catalogue[id].table().is_some_and(|table| table.has_security);
    let is_used = |&id: &RelationId| match catalogue[id].view() {
        Some(view) => view.query.uses.scans.iter().any(|&id| is_secured(id)),
        None => is_secured(id) || catalogue[id].references().iter().any(|key| is_secured(key.parent)),
    };
    let used = catalogue.relation_ids().filter(is_used).collect_vec();
    if used.is_empty() {
        return Vec::new();
    }
    let role = Text::from(ASSUMED_ROLE);
    let named =
        catalogue.table_ids().flat_map(|id| catalogue[id].policies()).flat_map(|policy| &policy.roles);
    let named = named.filter(|named| ***named != *PUBLIC).unique().exactly_one().ok().cloned();
    let mut statements = vec![format!("create role {role}")];
    statements.extend(named.iter().map(|named| format!("grant {} to {role}", quoted_name(named))));
    catalogue.roles.0.entry(role.clone()).or_default().member_of.extend(named);
    for (name, acl) in &mut catalogue.schemas {
        acl.grant(&role, Privilege::Use);
        let name = quoted_name(name);
        statements.push(format!("grant usage on schema {name} to {role}"));
        statements.push(format!("grant usage on all sequences in schema {name} to {role}"));
    }
    for id in used {
        Command::ALL
            .into_iter()
            .for_each(|command| catalogue.relations[id.0].acl.grant(&role, Privilege::Table(command)));
        statements
            .push(format!("grant select, insert, update, delete on {} to {role}", catalogue[id].sql_name()));
    }
    statements
}
