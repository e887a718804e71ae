//! What the keys, policies and grants say of each table and column.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;

use super::claims::{CLAIMS, claims_query};
use super::clients::Clients;
use super::flows::Flows;
use super::sorts::{ColumnId, SortId, Sorts};
use crate::budget::Halt;
use crate::import::postgres::catalogue::{Catalogue, ForeignKey, Returns};
use crate::import::postgres::code::{Command, Context, Expr, FunctionId, RelationId};
use crate::import::postgres::meaning::{Program, Start};
use crate::import::postgres::migrate::{PLATFORM_SCHEMAS, Schema};
use crate::import::postgres::options::Options;
use crate::import::postgres::sql::Name;
use crate::import::postgres::value::{Type, Value};
use crate::syntax::Span;

pub struct World<'s> {
    pub schema: &'s Schema,
    pub catalogue: &'s Catalogue,
    pub program: Program<'s>,
    pub clients: &'s Clients,
    pub options: &'s Options,
    pub(super) sorts: Sorts,
    /// `auth.users`, on Supabase.
    pub users: Option<RelationId>,
    /// All that a client can start.
    pub doors: Vec<Start>,
    /// Those that get rows, each after the ones that it points at.
    pub tables: Vec<RelationId>,
    /// Those whose rows belong to somebody. The rows of the others are shared by all.
    pub personal: BTreeSet<RelationId>,
    /// Those on whose rows some policy or code may depend.
    pub consulted: BTreeSet<RelationId>,
    /// The sorts that say who the caller is, or of which tenant.
    pub(super) identities: Vec<SortId>,
    /// Columns whose values are not guessed.
    pub(super) secrets: BTreeSet<ColumnId>,
    /// For each sort, the columns in which its values are made.
    pub(super) origins: BTreeMap<SortId, Vec<ColumnId>>,
}

impl<'s> World<'s> {
    pub fn new(schema: &'s Schema, clients: &'s Clients, options: &'s Options) -> Result<Self, Halt> {
        let (catalogue, program) =
            (&schema.catalogue, Program::new(&schema.catalogue, clients.assumes_grants));
        let users = catalogue
            .relation(&Name::of(["auth".into(), "users".into()]), &[])
            .filter(|_| schema.is_supabase);
        let is_open = |&(id, command): &(RelationId, Command)| {
            clients.roles().any(|role| !clients.columns(catalogue, role, id, command).is_empty())
        };
        let commands = catalogue.relation_ids().cartesian_product(Command::ALL).filter(is_open);
        let commands =
            commands.chain(users.into_iter().cartesian_product([Command::Insert, Command::Update]));
        let calls = catalogue
            .function_ids()
            .filter(|&id| clients.roles().any(|role| clients.can_call(catalogue, role, id)));
        let doors = commands
            .map(|(id, command)| Start::Command(id, command))
            .chain(calls.map(Start::Function))
            .collect_vec();

        let mut flows = Flows::new(&program);
        for door in &doors {
            match *door {
                Start::Function(id) => flows.entry(id),
                Start::Command(id, _) | Start::Trigger(id, _) => drop(flows.view(id)),
            }
        }
        if users.is_some() {
            let query = program.statement(&claims_query(&Value::Null, "", None), &[], Span::default());
            flows.setting_from(
                CLAIMS,
                &query
                    .map_err(|_| Halt::Limit("the schema has changed what a signed-in user is made of"))?
                    .body,
            );
        }
        let (sorts, (tables, personal, consulted, identities, secrets, origins)) =
            (flows.finish(), Default::default());
        let mut world = Self {
            schema,
            catalogue,
            program,
            clients,
            options,
            sorts,
            users,
            doors,
            tables,
            personal,
            consulted,
            identities,
            secrets,
            origins,
        };
        world.tables = world.ordered_tables();
        world.identities = world.identity_sorts();
        for column in
            world.tables.iter().flat_map(|&id| catalogue[id].live_columns().map(move |column| (id, column.0)))
        {
            if world.is_key(column) && !world.is_reference(column) {
                world.origins.entry(world.sorts.of(column)).or_default().push(column);
            }
        }
        (world.personal, world.consulted) = (world.personal_tables(), world.consulted_tables());
        world.secrets = world.columns().filter(|&column| world.is_secret(column)).collect();
        Ok(world)
    }

    pub(super) fn columns(&self) -> impl Iterator<Item = ColumnId> {
        self.tables.iter().flat_map(|&id| self.catalogue[id].live_columns().map(move |column| (id, column.0)))
    }

    pub fn type_of(&self, (id, column): ColumnId) -> &Type {
        &self.catalogue[id].columns[column].ty
    }

    /// The foreign key that gives a column its value. One with a part that may be null only ties that part to the others.
    pub(super) fn foreign_key(&self, (id, column): ColumnId) -> Option<&ForeignKey> {
        let is_required = |&column: &usize| self.catalogue[id].columns[column].is_required;
        let keys = self.catalogue[id].references().iter().filter(|key| key.columns.contains(&column));
        keys.filter(|key| !is_required(&column) || key.columns.iter().all(is_required))
            .min_by_key(|key| key.columns.len())
    }

    pub(super) fn is_reference(&self, column: ColumnId) -> bool {
        self.foreign_key(column).is_some()
    }

    pub(super) fn is_referenced(&self, (id, column): ColumnId) -> bool {
        self.program.children(id).iter().any(|(_, key)| key.parent_columns.contains(&column))
    }

    /// Whether it is a unique key by itself, or something points at it.
    pub(super) fn is_key(&self, column: ColumnId) -> bool {
        self.catalogue[column.0].keys().iter().any(|key| key.mentioned().eq([column.1]))
            || self.is_referenced(column)
    }

    /// Whether the values of its sort are made in it.
    pub fn is_origin(&self, column: ColumnId) -> bool {
        self.origins.get(&self.sorts.of(column)).is_some_and(|origins| origins[0] == column)
    }

    /// Whether it names a person, or a row of another table, with a foreign key or without.
    pub fn is_pointer(&self, column: ColumnId) -> bool {
        let sort = self.sorts.of(column);
        let is_made_elsewhere = self.origins.get(&sort).is_some_and(|origins| !origins.contains(&column))
            && !self.sorts.has_literals(sort);
        self.is_reference(column)
            || self.identities.contains(&sort)
            || (is_made_elsewhere && self.sorts[sort].is_tested)
    }

    /// Whether a policy looks at it.
    pub fn is_governing(&self, column: ColumnId) -> bool {
        self.sorts.in_policies.contains(&column)
    }

    /// Likewise, at any of its columns.
    pub fn is_in_policies(&self, id: RelationId) -> bool {
        self.sorts.in_policies.range((id, 0)..(id, usize::MAX)).next().is_some()
    }

    /// Then what a trigger does can depend on which rows are there, though no code reads the table.
    pub(super) fn has_writing_trigger(&self, id: RelationId) -> bool {
        (0..self.catalogue[id].triggers.len()).any(|index| {
            let reach = self.program.reach(Start::Trigger(id, index));
            !reach.gaps.is_empty() || reach.tables(|command| command != Command::Select).next().is_some()
        })
    }

    /// Whether a check sets two of its pointers against each other, as when nobody may follow herself.
    pub fn is_for_two(&self, id: RelationId) -> bool {
        let pointers = |columns: &BTreeSet<usize>| {
            columns
                .iter()
                .filter(|&&column| self.is_pointer((id, column)))
                .map(|&column| self.sorts.of((id, column)))
                .collect_vec()
        };
        self.catalogue[id]
            .checks()
            .iter()
            .any(|check| !pointers(&check.condition.uses.subject).into_iter().all_unique())
    }

    /// Whether any grant is assumed that no migration gives.
    pub fn assumes_grants(&self) -> bool {
        let acls = self.catalogue.relation_ids().map(|id| &self.catalogue[id].acl);
        self.clients.assumes_grants
            && acls
                .chain(self.catalogue.function_ids().map(|id| &self.catalogue[id].acl))
                .any(|acl| acl.grants.iter().any(|grant| grant.is_assumed))
    }

    pub fn is_seeded(&self, id: RelationId) -> bool {
        self.schema.seeds.rows(id).next().is_some()
    }

    /// A column of which the schema's code names the values, and which tells the rows of its table apart.
    pub(super) fn naming_column(&self, id: RelationId) -> Option<usize> {
        let is_naming = |column: ColumnId| {
            self.is_key(column)
                && !self.is_reference(column)
                && self.sorts.has_literals(self.sorts.of(column))
        };
        self.catalogue[id].live_columns().map(|column| column.0).find(|&column| is_naming((id, column)))
    }

    fn ordered_tables(&self) -> Vec<RelationId> {
        let catalogue = self.catalogue;
        let is_platform =
            |id: RelationId| self.users.is_some() && PLATFORM_SCHEMAS.contains(&&*catalogue[id].schema);
        let is_door = |id: RelationId| self.doors.contains(&Start::Command(id, Command::Select));
        let roots =
            self.users.into_iter().chain(catalogue.table_ids().filter(|&id| !is_platform(id) || is_door(id)));
        let (mut ordered, mut seen) = (Vec::new(), BTreeSet::new());
        let mut open = roots.map(|id| (id, false)).collect_vec();
        open.reverse();
        while let Some((id, is_ready)) = open.pop() {
            if is_ready {
                ordered.push(id);
            } else if seen.insert(id) {
                open.push((id, true));
                // Of a circle of keys, one that may be null is filled in last.
                let is_required = |columns: &[usize]| {
                    columns.iter().all(|&column| catalogue[id].columns[column].is_required)
                };
                let waits =
                    |parent: RelationId| catalogue[parent].references().iter().any(|key| key.parent == id);
                let keys = catalogue[id]
                    .references()
                    .iter()
                    .filter(|key| is_required(&key.columns) || !waits(key.parent));
                open.extend(keys.rev().map(|key| (key.parent, false)));
            }
        }
        ordered
    }

    fn personal_tables(&self) -> BTreeSet<RelationId> {
        let (mut personal, mut owned): (BTreeSet<_>, BTreeSet<_>) =
            (BTreeSet::new(), self.identities.iter().copied().collect());
        loop {
            let is_owned = |column: ColumnId| {
                self.sorts.within(self.sorts.of(column)).iter().any(|sort| owned.contains(sort))
            };
            // A team has no owner of its own, but policies follow its key from rows that have.
            let is_team = |column: ColumnId| {
                let mut others = self.sorts[self.sorts.of(column)].columns.iter();
                self.is_key(column)
                    && !self.is_seeded(column.0)
                    && self.naming_column(column.0).is_none()
                    && others
                        .any(|other| personal.contains(&other.0) && self.sorts.in_policies.contains(other))
            };
            let more = self
                .columns()
                .filter(|&column| !personal.contains(&column.0) && (is_owned(column) || is_team(column)));
            let more = more.map(|column| column.0).dedup().collect_vec();
            if more.is_empty() {
                return personal;
            }
            let keys = more
                .iter()
                .flat_map(|&id| self.catalogue[id].live_columns().map(move |column| (id, column.0)));
            owned.extend(
                keys.filter(|&key| self.is_key(key) && !self.is_reference(key)).map(|key| self.sorts.of(key)),
            );
            personal.extend(more);
        }
    }

    fn consulted_tables(&self) -> BTreeSet<RelationId> {
        let catalogue = self.catalogue;
        let starts: BTreeSet<_> =
            self.doors.iter().flat_map(|&door| self.program.reach(door).starts.clone()).collect();
        let mut consulted: BTreeSet<_> = self.users.into_iter().collect();
        for start in starts {
            let (routine, function) = (self.program.routine(start), self.program.function_of(start));
            consulted.extend(
                routine
                    .uses
                    .scans
                    .iter()
                    .chain(routine.uses.writes.iter().filter(|it| it.1 != Command::Insert).map(|it| &it.0)),
            );
            // Only its text says what a function may `EXECUTE`.
            if let Some(function) =
                function.filter(|_| routine.uses.has_effects || !routine.uses.gaps.is_empty())
            {
                let text = catalogue[function].body.0.to_lowercase();
                consulted.extend(
                    self.tables.iter().filter(|&&id| text.contains(&catalogue[id].name.to_lowercase())),
                );
            }
            if let Start::Command(id, _) = start {
                let conditions =
                    catalogue[id].policies().iter().flat_map(|policy| policy.conditions()).map(|it| &it.uses);
                consulted.extend(
                    conditions
                        .chain(catalogue[id].view().map(|view| &view.query.uses))
                        .flat_map(|uses| &uses.scans),
                );
            }
        }
        for &id in self.tables.iter().rev() {
            if consulted.contains(&id) || !catalogue[id].triggers.is_empty() {
                consulted.extend(catalogue[id].references().iter().map(|key| key.parent));
            }
        }
        consulted
    }

    pub(super) fn is_random(&self, (id, column): ColumnId) -> bool {
        self.catalogue[id].columns[column].default.as_ref().is_some_and(|default| {
            let draws = |&id: &FunctionId| !self.program.reach(Start::Function(id)).is_pure();
            !matches!(default.body, Expr::Context(Context::NextValue, _))
                && (default.uses.has_effects || default.uses.calls.iter().any(draws))
        })
    }

    /// An id gets around, and a token does not. A token is random and no primary key; or a function admits whoever
    /// shows it, or gives her something in return for a row that holds nothing itself.
    fn is_secret(&self, column: ColumnId) -> bool {
        let (relation, sort) = (&self.catalogue[column.0], self.sorts.of(column));
        if !self.sorts.is_live(column)
            || !matches!(self.type_of(column), Type::Uuid | Type::Text(_))
            || self.is_pointer(column)
            || self.is_referenced(column)
            || self.sorts.has_literals(sort)
        {
            return false;
        }
        let is_content = |other: ColumnId| {
            !self.is_pointer(other)
                && !self.sorts.is_live(other)
                && !self.sorts[self.sorts.of(other)].is_constrained
        };
        let has_content = relation
            .live_columns()
            .any(|(other, it)| matches!(it.ty, Type::Text(_) | Type::Json) && is_content((column.0, other)));
        let redeems = |&(id, _): &(FunctionId, usize)| {
            let (function, reach) = (&self.catalogue[id], self.program.reach(Start::Function(id)));
            let governs = |table: RelationId| {
                table != column.0
                    && self.consulted.contains(&table)
                    && self
                        .sorts
                        .in_policies
                        .range((table, 0)..(table, usize::MAX))
                        .any(|it| self.identities.contains(&self.sorts.of(*it)))
            };
            let admits =
                reach.tables(|command| matches!(command, Command::Insert | Command::Update)).any(governs);
            let gives =
                !has_content && !matches!(function.returns, Returns::Nothing | Returns::Value(Type::Bool));
            // A PIN goes with the key of its row.
            admits
                || gives
                || (!self.is_key(column)
                    && function.inputs.iter().any(|input| matches!(input.ty, Type::Uuid | Type::Int(_))))
        };
        (self.is_random(column) && relation.primary_key() != Some(vec![column.1]))
            || self.sorts[sort].parameters.iter().any(redeems)
    }
}
