//! Roles, and what they have been granted.

use indexmap::IndexMap;

use crate::import::postgres::code::Command;
use crate::import::postgres::value::Text;

/// Who runs the migrations. Nothing is refused to this role.
pub const OWNER: &str = "postgres";
/// Stands for every role.
pub const PUBLIC: &str = "public";

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Privilege {
    Table(Command),
    Column(Command, usize),
    /// To call a function, or to look into a schema.
    Use,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Grant {
    pub to: Text,
    pub privilege: Privilege,
    /// No migration gives it: older Supabase projects have it by default.
    pub is_assumed: bool,
}

#[derive(Clone, Debug)]
pub struct Acl {
    pub owner: Text,
    pub grants: Vec<Grant>,
}

impl Acl {
    pub fn grant(&mut self, to: &Text, privilege: Privilege) {
        self.grants.retain(|grant| grant.to != *to || grant.privilege != privilege);
        self.grants.push(Grant { to: to.clone(), privilege, is_assumed: false });
    }

    /// Revoking on a table also revokes on its columns, but not the other way round.
    pub fn revoke(&mut self, from: &str, privilege: Privilege) {
        let is_covered = |held| match (held, privilege) {
            (Privilege::Column(held, _), Privilege::Table(revoked)) => held == revoked,
            _ => held == privilege,
        };
        self.grants.retain(|grant| *grant.to != *from || !is_covered(grant.privilege));
    }
}

#[derive(Clone, Debug, Default)]
pub struct Role {
    pub is_superuser: bool,
    pub bypasses_security: bool,
    pub inherits_nothing: bool,
    pub member_of: Vec<Text>,
}

/// A role that no migration makes is taken to exist, with nothing special about it.
#[derive(Clone, Debug, Default)]
pub struct Roles(pub IndexMap<Text, Role>);

impl Roles {
    pub fn is_superuser(&self, role: &str) -> bool {
        role == OWNER || self.0.get(role).is_some_and(|role| role.is_superuser)
    }

    pub fn bypasses_security(&self, role: &str) -> bool {
        self.is_superuser(role) || self.0.get(role).is_some_and(|role| role.bypasses_security)
    }

    /// Whether `role` has the privileges of `other`.
    pub fn includes(&self, role: &str, other: &str) -> bool {
        other == PUBLIC || self.leads_to(role, other, |role| !role.inherits_nothing)
    }

    pub fn is_member(&self, role: &str, other: &str) -> bool {
        self.leads_to(role, other, |_| true)
    }

    fn leads_to(&self, role: &str, other: &str, is_followed: fn(&Role) -> bool) -> bool {
        let (mut reached, mut done) = (smallvec::SmallVec::<[&str; 4]>::from_elem(role, 1), 0);
        while let Some(&role) = reached.get(done).filter(|role| **role != other) {
            let parents =
                self.0.get(role).filter(|role| is_followed(role)).map_or(&[][..], |role| &role.member_of);
            for parent in parents {
                reached.extend((!reached.contains(&&**parent)).then_some(&**parent));
            }
            done += 1;
        }
        done < reached.len()
    }
}
