//! What a schema consists of once its migrations have run: the counterpart of PostgreSQL's own catalogue.

mod lookup;
mod objects;
mod privileges;
mod system;

pub use lookup::{Catalogue, Domain, TypeEntry};
pub use objects::{
    Action, Check, Column, ForeignKey, Function, Generated, Kind, Language, Parameter, Policy, Relation,
    Returns, Table, Timing, Trigger, UniqueKey, Updatable, View,
};
pub use privileges::{Acl, Grant, OWNER, PUBLIC, Privilege};
