//! Migrations to try for one finding, the narrowest first. They are drawn from its run, and from the schema's other policies.

use itertools::Itertools;

use crate::analysis::schema::{Escalation, Finding, Inference, Who};
use crate::import::postgres::catalogue::{Generated, PUBLIC, Policy, Privilege, Relation};
use crate::import::postgres::code::{Command, Expr, RelationId, Sql};
use crate::import::postgres::meaning::Rule;
use crate::import::postgres::value::{Value, quoted_name};
use crate::import::postgres::world::{Door, Part, World};
use crate::syntax::{Source, Span};

#[derive(Clone, Debug)]
pub struct Remedy {
    /// What it does, as an order.
    pub summary: String,
    /// Whole statements.
    pub sql: String,
}

struct Author<'a> {
    world: &'a World<'a>,
    source: &'a Source,
}

/// Of a new row, with the statements that must come first.
struct Condition {
    text: String,
    before: String,
}

impl From<String> for Condition {
    fn from(text: String) -> Self {
        Self { text, before: String::new() }
    }
}

fn column(relation: &Relation, index: usize) -> String {
    quoted_name(&relation.columns[index].name)
}

/// A body that no text within it can end.
fn dollar_quoted(body: &str) -> String {
    let tag = (0..)
        .map(|count| format!("${}$", "_".repeat(count)))
        .find(|tag| !body.contains(tag))
        .unwrap_or_default();
    format!("{tag}\n{body}\n{tag}")
}

pub fn remedies(world: &World, source: &Source, found: Finding) -> Vec<Remedy> {
    let author = Author { world, source };
    let all = match found {
        Finding::Escalation(found) => author.for_escalation(found),
        Finding::Inference(found) => author.narrower_keys(found),
    };
    let own = found.rules().iter().filter_map(|rule| rule.rule).flat_map(|rule| author.for_rule(rule));
    all.into_iter().chain(own).unique_by(|remedy| remedy.sql.clone()).collect()
}

impl Author<'_> {
    fn text(&self, span: Span) -> Option<String> {
        let (_, text, span) = span.is_used().then(|| self.source.locate(span))?;
        // What a `DO` block has put together has no text of its own.
        let text = text.get(span.range()).map(str::trim).filter(|text| !text.is_empty())?;
        // A comment would swallow the bracket that follows.
        Some(if text.contains("--") { format!("{text}\n") } else { text.to_owned() })
    }

    /// The conditions of a table's policies, those for writing first.
    fn conditions_of(&self, id: RelationId) -> Vec<String> {
        let policies = self.world.catalogue[id]
            .policies()
            .iter()
            .sorted_by_key(|it| it.command == Some(Command::Select));
        let conditions =
            policies.flat_map(Policy::conditions).filter(|it| !matches!(it.body, Expr::Constant(_)));
        conditions.filter_map(|it| self.text(it.span)).unique().collect()
    }

    /// Beside the table, and not yet taken.
    fn function_name(&self, relation: &Relation, name: &str) -> String {
        let names = [name.to_owned()].into_iter().chain((2..).map(|number| format!("{name}_{number}")));
        let free = names
            .into_iter()
            .find(|name| !self.world.catalogue.function_names.contains_key(name.as_str()))
            .unwrap_or_default();
        format!("{}.{}", quoted_name(&relation.schema), quoted_name(&free))
    }

    fn definer(&self) -> String {
        let path = self
            .world
            .catalogue
            .search_path
            .iter()
            .filter(|it| !it.starts_with('$'))
            .map(|it| quoted_name(it));
        format!("security definer set search_path = {}", path.format(", "))
    }

    fn policy_name(&self, relation: &Relation, name: &str) -> String {
        let names = [name.to_owned()].into_iter().chain((2..).map(|number| format!("{name} {number}")));
        quoted_name(
            &names
                .into_iter()
                .find(|name| relation.policies().iter().all(|it| *it.name != **name))
                .unwrap_or_default(),
        )
    }

    fn for_escalation(&self, found: &Escalation) -> Vec<Remedy> {
        let mut all = if found.who == Who::FormerMember { self.clearings(found) } else { Vec::new() };
        let Some((Door::Command(id, command), values)) = &found.cause else { return all };
        let given = values
            .iter()
            .filter_map(|(part, value)| if let Part::Value(at) = part { Some((*at, value)) } else { None });
        let given = given.filter(|_| self.world.catalogue[*id].table().is_some()).collect_vec();
        let blamed = found.rules.iter().find_map(|rule| match rule.rule {
            Some(Rule::Policy(table, index)) if table == *id => {
                Some(&self.world.catalogue[table].policies()[index])
            }
            _ => None,
        });
        let columns = given.iter().map(|it| it.0).collect_vec();
        let governing = self.world.catalogue[*id]
            .live_columns()
            .map(|it| it.0)
            .filter(|&it| self.world.is_governing((*id, it)));
        let grants = [columns.clone(), governing.collect()]
            .into_iter()
            .filter_map(|barred| self.column_grant(*id, *command, &barred));
        let of_values = given
            .iter()
            .filter(|it| !self.world.is_owned(self.world.sort_of((*id, it.0))))
            .flat_map(|it| self.value_conditions(*id, it.0, it.1));
        // Whoever runs the team may still give any value.
        let (of_values, of_managers) = (of_values.collect_vec(), self.conditions_of(*id));
        let excepted = of_values
            .iter()
            .take(1)
            .cartesian_product(of_managers)
            .map(|(value, manager)| format!("{value} or ({manager})"));
        let excepted =
            excepted.map(|condition| self.restrictive(*id, *command, &condition.into())).collect_vec();
        let of_values =
            of_values.into_iter().map(|condition| self.restrictive(*id, *command, &condition.into()));
        let of_pointers = columns
            .iter()
            .filter(|&&it| self.world.is_pointer((*id, it)))
            .flat_map(|&it| self.pointer_conditions(*id, it));
        let conditions = self.conditions_of(*id).into_iter().map(Condition::from).chain(of_pointers);
        let checks = conditions.filter_map(|condition| match blamed {
            Some(policy) => self.stronger_check(*id, policy, &condition),
            None => Some(self.restrictive(*id, *command, &condition)),
        });
        let is_pointing = columns.iter().any(|&it| self.world.is_owned(self.world.sort_of((*id, it))));
        all.extend(excepted);
        match command {
            Command::Update if is_pointing => all.extend(checks.chain(grants).chain(of_values)),
            Command::Update => all.extend(grants.chain(of_values).chain(checks)),
            Command::Insert => {
                all.extend(of_values.chain(checks).chain(self.defaults_kept(*id)).chain(grants))
            }
            Command::Select | Command::Delete => {}
        }
        all
    }

    /// That a new row leaves what policies go by to its defaults, as a request to join must, unless it comes from whoever runs the team.
    fn defaults_kept(&self, id: RelationId) -> Vec<Remedy> {
        let relation = &self.world.catalogue[id];
        let columns = relation.live_columns().map(|it| it.0);
        let columns =
            columns.filter(|&at| self.world.is_governing((id, at)) && !self.world.is_pointer((id, at)));
        let defaults = columns.filter_map(|at| self.has_default(id, at)).join(" and ");
        let managers = self.conditions_of(id).into_iter().filter(|_| !defaults.is_empty());
        let conditions = managers.map(|manager| format!("{defaults} or ({manager})"));
        conditions.map(|condition| self.restrictive(id, Command::Insert, &condition.into())).collect()
    }

    /// The clients' roles keep the command on the other columns.
    fn column_grant(&self, id: RelationId, command: Command, barred: &[usize]) -> Option<Remedy> {
        let (world, relation) = (self.world, &self.world.catalogue[id]);
        let is_it =
            |held| matches!(held, Privilege::Table(own) | Privilege::Column(own, _) if own == command);
        let holders =
            relation.acl.grants.iter().filter(|grant| is_it(grant.privilege)).map(|grant| &grant.to);
        let holders = holders
            .filter(|to| world.clients.roles().any(|role| world.catalogue.roles.includes(role, to)))
            .unique()
            .collect_vec();
        let role = |name: &str| if name == PUBLIC { name.to_owned() } else { quoted_name(name) };
        let kept = world.clients.columns(world.catalogue, &world.clients.role, id, command).into_iter();
        let kept = kept.filter(|at| !barred.contains(at) && relation.columns[*at].generated == Generated::No);
        let (kept, verb, table) =
            (kept.map(|at| column(relation, at)).join(", "), command.name(), relation.sql_name());
        (!holders.is_empty() && !barred.is_empty() && !kept.is_empty()).then(|| Remedy {
            summary: format!(
                "let no client {verb} {} of {table}",
                barred.iter().map(|&at| column(relation, at)).format(", ")
            ),
            sql: format!(
                "revoke {verb} on {table} from {};\ngrant {verb} ({kept}) on {table} to {};\n",
                holders.iter().map(|it| role(it)).format(", "),
                role(&world.clients.role)
            ),
        })
    }

    /// That the column has its default.
    fn has_default(&self, id: RelationId, at: usize) -> Option<String> {
        let (relation, name) = (&self.world.catalogue[id], column(&self.world.catalogue[id], at));
        match &relation.columns[at].default {
            Some(Sql { span, uses, .. }) if !uses.has_effects => {
                self.text(*span).map(|it| format!("{name} = {it}"))
            }
            Some(_) => None,
            None => Some(format!("{name} is null")),
        }
    }

    /// That, or else not this value, unless it was made up.
    fn value_conditions(&self, id: RelationId, at: usize, value: &Value) -> Vec<String> {
        let name = column(&self.world.catalogue[id], at);
        let other = value.words().is_empty().then(|| format!("{name} is distinct from {}", value.literal()));
        self.has_default(id, at).into_iter().chain(other).collect()
    }

    /// That the row which the column points at passes one of its own table's policies.
    fn pointer_conditions(&self, id: RelationId, at: usize) -> Vec<Condition> {
        let (catalogue, relation) = (self.world.catalogue, &self.world.catalogue[id]);
        let Some(key) = relation.references().iter().find(|key| key.columns == [at]) else {
            return Vec::new();
        };
        let (parent, own) =
            (&catalogue[key.parent], format!("{}.{}", quoted_name(&relation.name), column(relation, at)));
        let theirs = format!("{}.{}", quoted_name(&parent.name), column(parent, key.parent_columns[0]));
        let exists = |value: &str, condition: &str| {
            format!("exists (select from {} where {theirs} = {value} and ({condition}))", parent.sql_name())
        };
        let or_null = |test: String| {
            if relation.columns[at].is_required { test } else { format!("({own} is null or {test})") }
        };
        let mut conditions = self.conditions_of(key.parent);
        // A reply points at what its author may read, and not only at what she may write.
        if key.parent == id {
            conditions.reverse();
        }
        let visible = conditions.iter().map(String::as_str).chain(["true"]);
        let plain =
            visible.filter(|_| key.parent != id).map(|condition| or_null(exists(&own, condition)).into());
        // Two tables whose policies read each other need a function between them.
        let name = self.function_name(relation, &format!("may_use_{}", parent.name));
        let through_function = conditions.iter().map(|condition| Condition {
            text: or_null(format!("{name}({own})")),
            before: format!(
                "create function {name}({}.{}%type) returns boolean\n  language sql stable {} as {};\n",
                parent.sql_name(),
                column(parent, key.parent_columns[0]),
                self.definer(),
                dollar_quoted(&format!("  select {}", exists("$1", condition)))
            ),
        });
        plain.interleave(through_function).collect()
    }

    fn restrictive(
        &self,
        id: RelationId,
        command: Command,
        Condition { text, before }: &Condition,
    ) -> Remedy {
        let (relation, verb) = (&self.world.catalogue[id], command.name());
        let name = self.policy_name(relation, &format!("Limit each {verb}"));
        let using = if command == Command::Update { " using (true)" } else { "" };
        Remedy {
            summary: format!("add a restrictive policy for {verb} to {}", relation.sql_name()),
            sql: format!(
                "{before}create policy {name} on {} as restrictive for {verb}{using}\n  with check ({text});\n",
                relation.sql_name()
            ),
        }
    }

    fn stronger_check(
        &self,
        id: RelationId,
        policy: &Policy,
        Condition { text, before }: &Condition,
    ) -> Option<Remedy> {
        let (old, table) =
            (policy.check.as_ref().or(policy.using.as_ref())?, self.world.catalogue[id].sql_name());
        let check = match (&old.body, self.text(old.span).filter(|old| old != text)?) {
            (Expr::Constant(_), _) => text.clone(),
            (_, old) => format!("({old})\n    and ({text})"),
        };
        let name = quoted_name(&policy.name);
        (policy.covers(Command::Insert) || policy.covers(Command::Update)).then(|| Remedy {
            summary: format!("let the policy {name} check more of a new row"),
            sql: format!("{before}alter policy {name} on {table}\n  with check ({check});\n"),
        })
    }

    /// Triggers that delete what names a member, along with the row that makes him one.
    fn clearings(&self, found: &Escalation) -> Vec<Remedy> {
        let (world, mut all) = (self.world, Vec::new());
        let pointers = |id: RelationId| {
            world.catalogue[id]
                .live_columns()
                .map(move |it| (id, it.0))
                .filter(|&it| world.is_pointer(it))
                .collect_vec()
        };
        let is_in_run = |id: &&RelationId| {
            found.probes[0]
                .setup
                .route
                .iter()
                .chain(found.run())
                .any(|step| step.sql.contains(&*world.catalogue[**id].name))
        };
        let others = world.consulted.intersection(&world.personal).sorted_by_key(|id| !is_in_run(id));
        for (&members, &other) in
            found.membership.iter().cartesian_product(others.collect_vec()).filter(|(a, b)| a != b)
        {
            let (table, cleared) = (&world.catalogue[members], &world.catalogue[other]);
            let alike = |own| {
                pointers(other)
                    .into_iter()
                    .filter(move |&theirs| world.sort_of(theirs) == world.sort_of(own))
                    .map(move |theirs| (own, theirs))
            };
            let pairs = pointers(members)
                .into_iter()
                .map(|own| alike(own).collect_vec())
                .filter(|pairs| !pairs.is_empty());
            for pairs in pairs.multi_cartesian_product().filter(|pairs| pairs.len() > 1).take(4) {
                let tests = pairs
                    .iter()
                    .map(|(own, theirs)| {
                        format!("{} = old.{}", column(cleared, theirs.1), column(table, own.1))
                    })
                    .join(" and ");
                let plain = format!("forget_{}", cleared.name);
                let name = self.function_name(table, &plain);
                let body =
                    format!("begin\n  delete from {} where {tests};\n  return old;\nend", cleared.sql_name());
                all.push(Remedy {
                    summary: format!("delete a member's rows of {} when he is removed", cleared.sql_name()),
                    sql: format!(
                        "create function {name}() returns trigger\n  language plpgsql {} as {};\n\
                         create trigger {} after delete on {} for each row execute function {name}();\n",
                        self.definer(),
                        dollar_quoted(&body),
                        quoted_name(&plain),
                        table.sql_name()
                    ),
                });
            }
        }
        all
    }

    /// The key, within each value of a column that says whose the row is.
    fn narrower_keys(&self, found: &Inference) -> Vec<Remedy> {
        let (world, mut all) = (self.world, Vec::new());
        for id in world.catalogue.table_ids().filter(|&id| world.catalogue[id].plain_name() == found.table) {
            let relation = &world.catalogue[id];
            let keys = relation
                .keys()
                .iter()
                .filter(|key| !key.is_primary && found.rules.iter().any(|rule| rule.name == *key.name));
            let owners = relation
                .live_columns()
                .map(|it| it.0)
                .filter(|&at| world.is_pointer((id, at)) && !world.is_origin((id, at)));
            for (key, owner) in keys
                .cartesian_product(owners.sorted_by_key(|&at| !world.is_governing((id, at))).collect_vec())
            {
                let part = |part: &Sql<Expr>| {
                    if let Expr::Field(_, at) = part.body {
                        Some(column(relation, at))
                    } else {
                        self.text(part.span)
                    }
                };
                let Some(parts) = key.parts.iter().map(part).collect::<Option<Vec<_>>>() else { continue };
                let (name, table, parts) = (
                    quoted_name(&key.name),
                    relation.sql_name(),
                    format!("{}, {}", column(relation, owner), parts.join(", ")),
                );
                let words = self.text(key.span).unwrap_or_default().to_lowercase();
                let sql = if words.split_whitespace().take(3).eq(["create", "unique", "index"]) {
                    let predicate = key
                        .predicate
                        .as_ref()
                        .and_then(|it| self.text(it.span))
                        .map(|it| format!(" where {it}"))
                        .unwrap_or_default();
                    format!(
                        "drop index {}.{name};\ncreate unique index {name} on {table} ({parts}){predicate};\n",
                        quoted_name(&relation.schema)
                    )
                } else {
                    format!(
                        "alter table {table} drop constraint {name}, add constraint {name} unique ({parts});\n"
                    )
                };
                all.push(Remedy {
                    summary: format!("make the key {name} unique only for each {}", column(relation, owner)),
                    sql,
                });
            }
        }
        all
    }

    /// For a view or a table that is past the policies.
    fn for_rule(&self, rule: Rule) -> Vec<Remedy> {
        let catalogue = self.world.catalogue;
        match rule {
            Rule::Relation(id) if catalogue[id].view().is_some_and(|view| !view.is_materialized) => {
                vec![Remedy {
                    summary: format!(
                        "let {} meet the policies of whoever reads it (PostgreSQL 15 and later)",
                        catalogue[id].sql_name()
                    ),
                    sql: format!("alter view {} set (security_invoker = true);\n", catalogue[id].sql_name()),
                }]
            }
            Rule::Relation(id) if catalogue[id].table().is_some_and(|table| !table.has_security) => {
                self.securing(id)
            }
            _ => Vec::new(),
        }
    }

    /// Row security, with the policies that the table has, or with one that follows a column.
    fn securing(&self, id: RelationId) -> Vec<Remedy> {
        let (relation, table) = (&self.world.catalogue[id], self.world.catalogue[id].sql_name());
        let enable = format!("alter table {table} enable row level security;\n");
        let columns = relation
            .live_columns()
            .map(|it| it.0)
            .filter(|&at| self.world.is_pointer((id, at)))
            .collect_vec();
        let own = columns.iter().copied().filter(|&at| {
            self.world
                .users
                .is_some_and(|users| self.world.sort_of((id, at)) == self.world.sort_of((users, 0)))
        });
        let conditions = own.map(|at| format!("{} = (select auth.uid())", column(relation, at)).into());
        let policy = |Condition { text, before }| {
            format!(
                "{before}{enable}create policy {} on {table}\n  using ({text});\n",
                self.policy_name(relation, "Own rows")
            )
        };
        let all =
            conditions.chain(columns.iter().flat_map(|&at| self.pointer_conditions(id, at))).map(policy);
        [enable.clone()]
            .into_iter()
            .chain(all)
            .map(|sql| Remedy { summary: format!("turn on row security for {table}"), sql })
            .collect()
    }
}
