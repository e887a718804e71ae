//! Finding things by name, and asking who may do what with them.

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::objects::{Function, Kind, Policy, Relation, Returns};
use super::privileges::{Acl, Privilege, Roles};
use crate::import::postgres::code::{Command, FunctionId, RelationId};
use crate::import::postgres::sql::{Name, folded};
use crate::import::postgres::value::{Enumeration, Text, Type};
use crate::syntax::Span;

/// A schema and a name in it.
type Qualified = (Text, Text);

#[derive(Clone, Debug, Default)]
pub struct Catalogue {
    pub schemas: IndexMap<Text, Acl>,
    pub relations: Vec<Relation>,
    pub relation_names: FxHashMap<Qualified, RelationId>,
    pub functions: Vec<Function>,
    /// By name alone. A list may have some that are dropped or renamed.
    pub function_names: FxHashMap<Text, Vec<FunctionId>>,
    pub enums: Vec<Enumeration>,
    pub types: FxHashMap<Qualified, TypeEntry>,
    pub roles: Roles,
    /// That of a new session.
    pub search_path: Vec<Text>,
}

#[derive(Clone, Debug)]
pub enum TypeEntry {
    Enum(usize),
    Domain(Domain),
}

/// Its constraints are kept as text, and become those of each column that has it.
#[derive(Clone, Debug)]
pub struct Domain {
    pub base: Type,
    pub constraints: Vec<(Text, Span)>,
}

impl std::ops::Index<RelationId> for Catalogue {
    type Output = Relation;

    fn index(&self, id: RelationId) -> &Relation {
        &self.relations[id.0]
    }
}

impl std::ops::Index<FunctionId> for Catalogue {
    type Output = Function;

    fn index(&self, id: FunctionId) -> &Function {
        &self.functions[id.0]
    }
}

/// The places where a name may be, in order.
fn places<'a>(name: &'a Name, path: &'a [Text]) -> impl Iterator<Item = Qualified> + 'a {
    let schemas = if name.schema.is_some() { name.schema.as_slice() } else { path };
    schemas.iter().map(|schema| (schema.clone(), name.name.clone()))
}

impl Catalogue {
    pub fn relation_ids(&self) -> impl Iterator<Item = RelationId> + Clone {
        (0..self.relations.len())
            .map(RelationId)
            .filter(|&id| matches!(self[id].kind, Kind::Table(_) | Kind::View(_)))
    }

    pub fn table_ids(&self) -> impl Iterator<Item = RelationId> + Clone {
        self.relation_ids().filter(|&id| self[id].table().is_some())
    }

    pub fn function_ids(&self) -> impl Iterator<Item = FunctionId> {
        (0..self.functions.len()).map(FunctionId).filter(|&id| !self[id].is_dropped)
    }

    pub fn relation(&self, name: &Name, path: &[Text]) -> Option<RelationId> {
        places(name, path).find_map(|place| self.relation_names.get(&place).copied())
    }

    /// The overloads of a name.
    pub fn functions_named(&self, name: &Name, path: &[Text]) -> Vec<FunctionId> {
        let all = self.function_names.get(&name.name).map_or(&[][..], Vec::as_slice);
        let there = |(schema, name): Qualified| {
            all.iter()
                .copied()
                .filter(move |&id| !self[id].is_dropped && self[id].schema == schema && self[id].name == name)
        };
        places(name, path).flat_map(there).unique().collect()
    }

    pub fn type_place(&self, name: &Name, path: &[Text]) -> Option<Qualified> {
        places(name, path).find(|place| self.types.contains_key(place))
    }

    pub fn domain(&self, spelling: &str, path: &[Text]) -> Option<&Domain> {
        match &self.types[&self.type_place(&type_name(spelling), path)?] {
            TypeEntry::Domain(domain) => Some(domain),
            TypeEntry::Enum(_) => None,
        }
    }

    /// From sqlparser's spelling.
    pub fn type_named(&self, spelling: &str, path: &[Text]) -> Type {
        let element = spelling.strip_suffix(']').and_then(|rest| rest.rsplit_once('[')).map(|parts| parts.0);
        if let Some(element) = element.or(spelling.strip_suffix(" ARRAY")) {
            return Type::Array(Box::new(self.type_named(element, path)));
        }
        let name = type_name(spelling);
        match self.type_place(&name, path).map(|place| &self.types[&place]) {
            Some(TypeEntry::Enum(index)) => return Type::Enum(*index),
            Some(TypeEntry::Domain(domain)) => return domain.base.clone(),
            None => {}
        }
        let sizes = spelling.split(['(', ')']).nth(1).into_iter().flat_map(|sizes| sizes.split(','));
        let sizes = sizes.filter_map(|size| size.trim().parse::<u32>().ok()).collect_vec();
        let size = sizes.first().copied();
        match name.name.split(' ').next().unwrap_or_default() {
            "bool" | "boolean" => Type::Bool,
            "smallint" | "int2" | "smallserial" | "serial2" => Type::Int(i16::MAX.into()),
            "int" | "integer" | "int4" | "serial" | "serial4" => Type::Int(i32::MAX.into()),
            "bigint" | "int8" | "bigserial" | "serial8" => Type::Int(i64::MAX),
            "numeric" | "decimal" => {
                Type::Numeric(size.map(|all| all.saturating_sub(sizes.get(1).copied().unwrap_or(0))))
            }
            "real" | "double" | "float" | "float4" | "float8" | "money" => Type::Numeric(None),
            "text" | "citext" | "name" | "varchar" | "bpchar" | "char" | "character" | "bytea" => {
                Type::Text(size.map(|size| size as usize))
            }
            "uuid" => Type::Uuid,
            "json" | "jsonb" => Type::Json,
            "timestamp" | "timestamptz" | "date" => Type::Time,
            "interval" => Type::Interval,
            _ => self
                .relation(&name, path)
                .map_or_else(|| Type::Other(spelling.to_lowercase().into()), |id| Type::Row(id.0)),
        }
    }

    /// The names and types of a function's result, if that is a row.
    pub fn result_fields(&self, id: FunctionId) -> Option<Vec<(Text, Type)>> {
        match &self[id].returns {
            Returns::Value(Type::Row(relation)) => Some(
                self.relations[*relation]
                    .live_columns()
                    .map(|(_, it)| (it.name.clone(), it.ty.clone()))
                    .collect(),
            ),
            Returns::Outputs if self[id].outputs.len() > 1 => {
                Some(self[id].outputs.iter().map(|it| (it.name.clone(), it.ty.clone())).collect())
            }
            _ => None,
        }
    }

    /// Whether a role holds a privilege that passes the test. Assumed grants count only if `assumes`.
    pub fn holds(&self, role: &str, acl: &Acl, assumes: bool, test: impl Fn(Privilege) -> bool) -> bool {
        let mut grants =
            acl.grants.iter().filter(|grant| (assumes || !grant.is_assumed) && test(grant.privilege));
        self.roles.is_superuser(role)
            || self.roles.includes(role, &acl.owner)
            || grants.any(|grant| self.roles.includes(role, &grant.to))
    }

    pub fn is_subject_to_policies(&self, role: &str, id: RelationId) -> bool {
        let is_owner = || self.roles.includes(role, &self[id].acl.owner);
        self[id].table().is_some_and(|table| table.has_security && (table.forces_security || !is_owner()))
            && !self.roles.bypasses_security(role)
    }

    pub fn policies_for<'a>(
        &'a self,
        role: &'a str,
        id: RelationId,
        command: Command,
    ) -> impl Iterator<Item = &'a Policy> {
        let applies = move |policy: &&Policy| policy.roles.iter().any(|to| self.roles.includes(role, to));
        self[id].policies().iter().filter(move |policy| policy.covers(command)).filter(applies)
    }
}

/// A type's name without its sizes.
fn type_name(spelling: &str) -> Name {
    let (mut parts, mut part, mut quotes) = (Vec::new(), String::new(), 0);
    for c in spelling.chars().chain(['(']) {
        match c {
            '"' => quotes += 1,
            '.' | '(' if quotes % 2 == 0 => {
                parts.push(folded(&std::mem::take(&mut part), std::mem::take(&mut quotes) > 0));
                if c == '(' {
                    break;
                }
            }
            _ => part.push(c),
        }
    }
    Name::of(parts)
}
