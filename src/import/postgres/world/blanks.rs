//! Which blanks a statement has, and the plain values for each.

use itertools::Itertools;

use super::fillers::{Choice, Person, Seal, Shape};
use super::layout::World;
use super::moves::{Blank, Door, Part, Range};
use super::scene::Scene;
use super::sorts::ColumnId;
use crate::import::postgres::catalogue::{Generated, Parameter, Policy, Returns};
use crate::import::postgres::code::{Command, Context, Expr, FunctionId, RelationId, Sql};
use crate::import::postgres::value::{Text, Type, Value, quoted_name};

/// Stands for each blank in the statement of one of Supabase's doors.
const BLANK: &str = "\0";

impl World<'_> {
    /// Only where the metadata or the address matters.
    pub(super) fn account_door(
        &self,
        scene: &Scene,
        actor: Option<Person>,
        command: Command,
    ) -> Option<(Door, Vec<Blank>, Vec<String>)> {
        let (person, sort) =
            (actor.filter(|&actor| actor != Person::Ann)?, self.user_sort("raw_user_meta_data")?);
        let addresses =
            self.addresses(scene, person).filter(|all| command == Command::Insert && all.len() > 1);
        if addresses.is_none() && !self.sorts.matters(sort) {
            return None;
        }
        let (door, sql) = match (command, scene.rows.contains_key(&(actor, self.users?))) {
            (Command::Insert, false) => {
                (Door::SignUp, self.sign_up(scene, person, addresses.as_ref().map(|_| BLANK), BLANK)?)
            }
            (Command::Update, _) => {
                let id = self.own_value(scene, person, self.user_sort("id")?)?.literal();
                // A trigger may wait for her to confirm her address.
                let is_awaited =
                    self.catalogue[self.users?].triggers.iter().any(|it| it.events.contains(&command));
                let confirmed = if is_awaited { ", email_confirmed_at = 'now'" } else { "" };
                (
                    Door::ChangeMetadata,
                    format!("update auth.users set raw_user_meta_data = {BLANK}{confirmed} where id = {id}"),
                )
            }
            _ => return None,
        };
        let plain = self.plain_metadata(person).into_iter().dedup().collect();
        let blank = Blank {
            part: Part::Argument(0),
            name: "metadata".into(),
            ty: Type::Json,
            sort,
            plain,
            range: Range::Sort,
        };
        let address = addresses.zip(self.user_sort("email")).map(|(plain, sort)| Blank {
            part: Part::Argument(1),
            name: "address".into(),
            ty: Type::Text(None),
            sort,
            plain,
            range: Range::None,
        });
        Some((
            door,
            address.into_iter().chain([blank]).collect(),
            sql.split(BLANK).map(str::to_owned).collect(),
        ))
    }

    pub(super) fn commands(
        &self,
        scene: &Scene,
        actor: Option<Person>,
        role: &str,
        id: RelationId,
        command: Command,
    ) -> Vec<(Door, Vec<Blank>, Vec<String>)> {
        let (relation, door) = (&self.catalogue[id], Door::Command(id, command));
        let granted = |command| self.clients.columns(self.catalogue, role, id, command);
        if command == Command::Select {
            let names = granted(command)
                .into_iter()
                .map(|column| quoted_name(&relation.columns[column].name))
                .collect_vec();
            let words =
                if names.len() == relation.live_columns().count() { vec!["*".to_owned()] } else { names };
            return (!words.is_empty()).then_some((door, Vec::new(), words)).into_iter().collect();
        }
        let Some(table) =
            self.base_of(id).filter(|table| !granted(command).is_empty() && self.tables.contains(table))
        else {
            return Vec::new();
        };
        // Each with its column of the table.
        let named = |command| {
            let base = |column: usize| {
                relation.view().map_or(Some(column), |view| *view.updatable.as_ref()?.columns.get(column)?)
            };
            granted(command)
                .into_iter()
                .filter_map(|column| Some((relation.columns[column].name.clone(), base(column)?)))
                .collect_vec()
        };
        let writable = named(command)
            .into_iter()
            .filter(|it| self.catalogue[table].columns[it.1].generated == Generated::No)
            .collect_vec();
        let values = match command {
            Command::Insert => {
                return vec![(
                    door,
                    writable.iter().filter_map(|it| self.inserted(scene, actor, table, it)).collect(),
                    Vec::new(),
                )];
            }
            Command::Update => self.updated(scene, actor, table, &writable),
            _ => Vec::new(),
        };
        let (readable, key) = (named(Command::Select), self.telling_columns(table));
        let filter = |&column: &usize| {
            let name = readable
                .iter()
                .find(|it| it.1 == column && !self.secrets.contains(&(table, column)))?
                .0
                .clone();
            Some(Blank {
                part: Part::Filter(column),
                range: Range::Column((table, column)),
                ..self.blank(table, &(name, column), Vec::new())
            })
        };
        let by_key = key.iter().map(filter).collect::<Option<Vec<_>>>().filter(|filters| !filters.is_empty());
        // Without a `WHERE` the policies for `SELECT` have no say, and all rows change at once.
        let is_for_reads = |policy: &Policy| policy.command.is_none() || !policy.covers(command);
        let is_blind_other = relation.policies().iter().any(|it| {
            !is_for_reads(it)
                || (it.is_restrictive && it.command == Some(Command::Select))
                || it.check.is_some()
        });
        let blind = (by_key.is_none() || is_blind_other).then(Vec::new);
        let drafts =
            by_key.into_iter().chain(blind).filter(|_| command == Command::Delete || !values.is_empty());
        drafts.map(|filters| (door, [values.clone(), filters].concat(), Vec::new())).collect()
    }

    fn blank(&self, table: RelationId, (name, column): &(Text, usize), plain: Vec<Value>) -> Blank {
        let column = (table, *column);
        let is_open = self.is_pointer(column)
            || (self.sorts.is_live(column) && !self.is_origin(column))
            || self.sorts.has_literals(self.sorts.of(column)) && self.sorts.is_live(column);
        let range = if is_open { Range::Sort } else { Range::None };
        Blank {
            part: Part::Value(column.1),
            name: name.clone(),
            ty: self.type_of(column).clone(),
            sort: self.sorts.of(column),
            plain,
            range,
        }
    }

    /// Values that the column's constraints take, and that no row has at first. A unique one needs two.
    fn plain_values(&self, scene: &Scene, actor: Option<Person>, column: ColumnId) -> Vec<Value> {
        let choice = scene.recipes.get(&column.0).map(|recipe| &recipe[column.1]);
        let shape = match choice {
            _ if self.is_pointer(column) && !self.is_origin(column) => return Vec::new(),
            Some(Choice::Made(shape)) => shape.clone(),
            _ => self.sorts[self.sorts.of(column)]
                .patterns
                .first()
                .cloned()
                .map_or(Shape::Plain, Shape::Matching),
        };
        let turns = if self.catalogue[column.0].keys().iter().any(|key| key.mentioned().contains(&column.1)) {
            1..=2
        } else {
            1..=1
        };
        let seal = |turn| Seal { turn, ..self.seal(column, actor.or(Some(Person::Mallory))) };
        turns.filter_map(|turn| self.made_up(&shape, self.type_of(column), seal(turn))).dedup().collect()
    }

    /// Whether a constraint sets it against another column or another row.
    fn is_tied(&self, (id, column): ColumnId) -> bool {
        self.is_guessable((id, column))
            || self.catalogue[id]
                .checks()
                .iter()
                .map(|check| &check.condition.uses.subject)
                .any(|columns| columns.len() > 1 && columns.contains(&column))
    }

    fn inserted(
        &self,
        scene: &Scene,
        actor: Option<Person>,
        table: RelationId,
        named: &(Text, usize),
    ) -> Option<Blank> {
        let (column, definition) = ((table, named.1), &self.catalogue[table].columns[named.1]);
        // Outside Supabase a sequence may need a grant of its own.
        let is_serial = self.users.is_none()
            && matches!(definition.default, Some(Sql { body: Expr::Context(Context::NextValue, _), .. }));
        let has_default = definition.default.is_some() && !is_serial;
        let is_left_to_default = has_default
            && self.is_origin(column)
            && !self.is_pointer(column)
            && (actor == Some(Person::Ann) || !self.secrets.contains(&column));
        let is_set_by_trigger = definition.is_required && !self.catalogue[table].triggers.is_empty();
        let is_optional = has_default || !definition.is_required;
        let is_needed = !is_optional || self.sorts.is_live(column) || self.is_tied(column);
        let plain = (is_optional || is_set_by_trigger)
            .then_some(Value::Omitted)
            .into_iter()
            .chain(self.plain_values(scene, actor, column));
        (is_needed && !is_left_to_default).then(|| self.blank(table, named, plain.collect()))
    }

    /// The columns that matter, and one that shows whether a row can be changed at all.
    fn updated(
        &self,
        scene: &Scene,
        actor: Option<Person>,
        table: RelationId,
        writable: &[(Text, usize)],
    ) -> Vec<Blank> {
        let is_needed =
            |named: &&(Text, usize)| self.sorts.is_live((table, named.1)) || self.is_tied((table, named.1));
        let (needed, others): (Vec<_>, Vec<_>) = writable.iter().partition(is_needed);
        let rank = |named: &&(Text, usize)| {
            let column = (table, named.1);
            let is_fixed = self.sorts[self.sorts.of(column)].is_constrained
                || self.sorts.read.contains(&column) && !self.catalogue[table].triggers.is_empty();
            (
                self.is_pointer(column),
                self.is_key(column),
                *self.type_of(column) == Type::Time,
                is_fixed,
                !matches!(self.type_of(column), Type::Text(_)),
            )
        };
        let needed = needed.into_iter().filter(|named| {
            !self.is_origin((table, named.1)) || !self.is_referenced((table, named.1)) || writable.len() == 1
        });
        let blank = |named: &(Text, usize)| {
            let plain = [Value::Omitted]
                .into_iter()
                .chain(self.plain_values(scene, actor, (table, named.1)).into_iter().take(1));
            self.blank(table, named, plain.collect())
        };
        let witness = others.into_iter().min_by_key(rank).map(|named| {
            let is_constrained = self.sorts[self.sorts.of((table, named.1))].is_constrained;
            let blank = blank(named);
            Blank {
                range: if is_constrained && !self.sorts[blank.sort].allowed.is_empty() {
                    Range::Sort
                } else {
                    blank.range.clone()
                },
                ..blank
            }
        });
        witness.into_iter().chain(needed.map(blank)).collect()
    }

    pub(super) fn arguments(&self, scene: &Scene, actor: Option<Person>, id: FunctionId) -> Vec<Blank> {
        let function = &self.catalogue[id];
        let blank = |(index, input): (usize, &Parameter)| {
            let sort = self.sorts.root(self.sorts.parameters[&(id, index)]);
            let seal = Seal { owner: actor.or(Some(Person::Mallory)), serial: sort.0, turn: 1 };
            let stored = self.sorts[sort]
                .columns
                .iter()
                .map(|&column| self.plain_values(scene, actor, column))
                .find(|values| !values.is_empty());
            let shapes = self.sorts[sort].patterns.iter().cloned().map(Shape::Matching).chain([Shape::Plain]);
            let made = stored.unwrap_or_else(|| {
                shapes.filter_map(|shape| self.made_up(&shape, &input.ty, seal)).collect()
            });
            let is_read_at_all =
                matches!(input.ty, Type::Row(_)) && function.returns != Returns::Value(Type::Bool);
            let made = if made.is_empty() {
                vec![if is_read_at_all { Value::Unknown(function.span) } else { Value::Null }]
            } else {
                made
            };
            let plain = input
                .default
                .iter()
                .map(|_| Value::Omitted)
                .chain(made)
                .chain(self.sorts.matters(sort).then_some(Value::Null));
            Blank {
                part: Part::Argument(index),
                name: input.name.clone(),
                ty: input.ty.clone(),
                sort,
                plain: plain.collect(),
                range: Range::Sort,
            }
        };
        function.inputs.iter().enumerate().map(blank).collect()
    }
}
