//! The statements that somebody may send, each with blanks for its values.

use std::rc::Rc;
use std::sync::Arc;

use itertools::Itertools;

use super::fillers::{Person, Seal, Shape};
use super::layout::World;
use super::rows::Choice;
use super::scene::Scene;
use super::sorts::{ColumnId, SortId};
use crate::import::postgres::catalogue::{Generated, Parameter, Policy, Returns};
use crate::import::postgres::code::{
    Command, Context, Expr, FunctionId, Query, Register, RelationId, Source, Sql, Uses,
};
use crate::import::postgres::meaning::{Caller, Start};
use crate::import::postgres::value::{Text, Type, Value, quoted, quoted_name};
use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Door {
    /// On a table or a view.
    Command(RelationId, Command),
    Call(FunctionId),
    /// Through Supabase's own service, with metadata of her choice.
    SignUp,
    ChangeMetadata,
}

/// Where a blank is.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Part {
    /// By the column of the table.
    Value(usize),
    Filter(usize),
    Argument(usize),
}

#[derive(Clone, Debug)]
pub struct Blank {
    pub part: Part,
    pub name: Text,
    pub ty: Type,
    pub sort: SortId,
    /// The values that are always tried, the plainest first.
    pub plain: Vec<Value>,
    pub range: Range,
}

/// Which other values are.
#[derive(Clone, Debug)]
pub enum Range {
    None,
    /// Those that the column has in some row.
    Column(ColumnId),
    /// All that may matter for its sort.
    Sort,
}

#[derive(Clone, Debug)]
pub struct Move {
    pub door: Door,
    /// None for somebody anonymous.
    pub actor: Option<Person>,
    pub caller: Arc<Caller>,
    pub blanks: Vec<Blank>,
    /// The statement, in which the blanks are parameters.
    pub(super) code: Rc<Sql<Query>>,
    /// For a read, the names of its columns. For the doors of Supabase, the statement around its one blank.
    pub(super) words: Vec<String>,
}

impl Move {
    /// The same statement with these values alone.
    pub fn with_values(&self, values: &[Value]) -> Self {
        let fixed = |(blank, value): (&Blank, &Value)| Blank {
            plain: vec![value.clone()],
            range: Range::None,
            ..blank.clone()
        };
        Self { blanks: self.blanks.iter().zip(values).map(fixed).collect(), ..self.clone() }
    }

    /// An update of the same rows that sets only its first column, which is one that nothing depends on if there is any.
    pub fn plain_update(&self, values: &[Value]) -> Vec<Value> {
        let plain = |(at, (blank, value)): (usize, (&Blank, &Value))| match (self.door, blank.part) {
            (Door::Command(_, Command::Update), Part::Value(_)) if at == 0 => {
                blank.plain.get(1).unwrap_or(value).clone()
            }
            (Door::Command(_, Command::Update), Part::Value(_)) => Value::Omitted,
            _ => value.clone(),
        };
        self.blanks.iter().zip(values).enumerate().map(plain).collect()
    }

    pub fn is_read(&self) -> bool {
        matches!(self.door, Door::Command(_, Command::Select))
    }
}

/// Stands for the blank in the statement of one of Supabase's doors.
const METADATA: &str = "$1";

impl World<'_> {
    /// The table that a command on this table or view writes.
    pub fn base_of(&self, id: RelationId) -> Option<RelationId> {
        self.catalogue[id].view().map_or(Some(id), |view| view.updatable.as_ref().map(|it| it.table))
    }

    pub fn start_of(&self, door: Door) -> Option<Start> {
        match door {
            Door::Command(id, command) => Some(Start::Command(id, command)),
            Door::Call(id) => Some(Start::Function(id)),
            Door::SignUp => Some(Start::Command(self.users?, Command::Insert)),
            Door::ChangeMetadata => Some(Start::Command(self.users?, Command::Update)),
        }
    }

    pub fn moves(&self, scene: &Scene, actor: Option<Person>) -> Vec<Move> {
        self.moves_among(scene, actor, &self.doors)
    }

    pub(super) fn moves_among(&self, scene: &Scene, actor: Option<Person>, doors: &[Start]) -> Vec<Move> {
        let (caller, mut moves) = (self.caller(scene, actor), Vec::new());
        let draft = |door, blanks, words| (door, blanks, words);
        for &start in doors {
            let drafts = match start {
                Start::Command(id, command) if Some(id) == self.users => {
                    self.account_door(scene, actor, command).into_iter().collect()
                }
                Start::Command(id, command) => self.commands(scene, actor, &caller.role, id, command),
                Start::Function(id) if self.clients.can_call(self.catalogue, &caller.role, id) => {
                    vec![draft(Door::Call(id), self.arguments(scene, actor, id), Vec::new())]
                }
                _ => Vec::new(),
            };
            for (door, blanks, words) in drafts {
                let caller = if matches!(door, Door::SignUp | Door::ChangeMetadata) {
                    self.back_end(scene, None)
                } else {
                    caller.clone()
                };
                let code = self.code(door, &blanks, &words);
                moves.extend(code.map(|code| Move { door, actor, caller, blanks, code, words }));
            }
        }
        moves
    }

    fn code(&self, door: Door, blanks: &[Blank], words: &[String]) -> Option<Rc<Sql<Query>>> {
        let Door::Call(id) = door else {
            let parameters = (1..=blanks.len()).map(|number| Some(format!("${number}"))).collect_vec();
            return self
                .program
                .statement(
                    &self.written(door, blanks, words, &parameters),
                    &["public".into()],
                    Span::default(),
                )
                .ok();
        };
        // Text might mean another function of the same name.
        let (width, args) =
            (self.catalogue.result_fields(id).map_or(1, |fields| fields.len()), 0..blanks.len());
        let call = Source::Call(id, args.map(|index| Expr::Field(Register::SUBJECT, index)).collect());
        let body = Query::scanning(Register(Register::FIRST_FREE), call, width).into();
        Some(Rc::new(Sql {
            body,
            uses: Uses { calls: [id].into(), ..Uses::default() },
            span: self.catalogue[id].span,
        }))
    }

    /// The statement with these values in its blanks.
    pub fn sql(&self, play: &Move, values: &[Value]) -> String {
        let literal = |value: &Value| match value {
            Value::Omitted => None,
            // A number without quotes has a type of its own, which a function may not take.
            Value::Int(_) | Value::Decimal(_) if matches!(play.door, Door::Call(_)) => {
                Some(quoted(&value.text()))
            }
            _ => Some(value.literal()),
        };
        self.written(play.door, &play.blanks, &play.words, &values.iter().map(literal).collect_vec())
    }

    fn written(&self, door: Door, blanks: &[Blank], words: &[String], values: &[Option<String>]) -> String {
        let given = || {
            blanks
                .iter()
                .zip(values)
                .filter_map(|(blank, value)| Some((blank, quoted_name(&blank.name), value.as_ref()?)))
        };
        let equal = |is_filter| {
            given()
                .filter(move |it| matches!(it.0.part, Part::Filter(_)) == is_filter)
                .map(|it| format!("{} = {}", it.1, it.2))
        };
        let filter = Some(equal(true).join(" and "))
            .filter(|it| !it.is_empty())
            .map(|it| format!(" where {it}"))
            .unwrap_or_default();
        match door {
            Door::Command(id, command) => match (command, self.catalogue[id].sql_name()) {
                (Command::Select, table) => format!("select {} from {table}", words.join(", ")),
                (Command::Insert, table) if given().next().is_none() => {
                    format!("insert into {table} default values")
                }
                (Command::Insert, table) => format!(
                    "insert into {table} ({}) values ({})",
                    given().map(|it| it.1).format(", "),
                    given().map(|it| it.2).format(", ")
                ),
                (Command::Update, table) => {
                    format!("update {table} set {}{filter}", equal(false).format(", "))
                }
                (Command::Delete, table) => format!("delete from {table}{filter}"),
            },
            Door::Call(id) => {
                let function = &self.catalogue[id];
                let is_overloaded = self.catalogue.function_names[&function.name]
                    .iter()
                    .any(|&other| other != id && !self.catalogue[other].is_dropped);
                let by_name = (is_overloaded
                    || values.iter().skip_while(|value| value.is_some()).any(Option::is_some))
                    && given().all(|it| !it.0.name.is_empty());
                let argument = |(blank, name, value): (&Blank, String, &String)| {
                    let is_variadic =
                        matches!(blank.part, Part::Argument(index) if function.inputs[index].is_variadic);
                    if by_name || is_variadic {
                        format!("{}{name} => {value}", if is_variadic { "variadic " } else { "" })
                    } else {
                        value.clone()
                    }
                };
                let has_columns = function.returns_set || self.catalogue.result_fields(id).is_some();
                format!(
                    "select {}{}({})",
                    if has_columns { "* from " } else { "" },
                    function.sql_name(),
                    given().map(argument).format(", ")
                )
            }
            Door::SignUp | Door::ChangeMetadata => {
                words.join(values.iter().flatten().next().map_or("'{}'", String::as_str))
            }
        }
    }

    /// The blanks that may name the sender, each with the value that does.
    pub fn own_values(&self, scene: &Scene, play: &Move) -> Vec<(usize, Value)> {
        let naming = play.blanks.iter().enumerate().filter(|(_, blank)| self.is_owned(blank.sort));
        naming.filter_map(|(at, blank)| Some((at, self.own_value(scene, play.actor?, blank.sort)?))).collect()
    }

    /// A read of one row, if its key may be read.
    pub fn focused_read(&self, play: &Move, scene: &Scene, slot: usize) -> Option<String> {
        let Door::Command(id, Command::Select) = play.door else { return None };
        let granted = self.clients.columns(self.catalogue, &play.caller.role, id, Command::Select);
        let row = scene
            .database
            .row(id, slot)
            .filter(|_| self.telling_columns(id).iter().all(|column| granted.contains(column)))?;
        Some(format!("{} where {}", self.sql(play, &[]), self.condition_for(id, row)))
    }

    /// Only where the metadata matters, or something waits for an update.
    fn account_door(
        &self,
        scene: &Scene,
        actor: Option<Person>,
        command: Command,
    ) -> Option<(Door, Vec<Blank>, Vec<String>)> {
        let (person, sort) = (
            actor.filter(|&actor| actor != Person::Ann)?,
            self.user_sort("raw_user_meta_data").filter(|&it| self.sorts.matters(it))?,
        );
        let (door, sql) = match (command, scene.rows.contains_key(&(actor, self.users?))) {
            (Command::Insert, false) => (Door::SignUp, self.sign_up(scene, person, METADATA)?),
            (Command::Update, _) => {
                let id = self.own_value(scene, person, self.user_sort("id")?)?.literal();
                // A trigger may wait for her to confirm her address.
                let is_awaited =
                    self.catalogue[self.users?].triggers.iter().any(|it| it.events.contains(&command));
                let confirmed = if is_awaited { ", email_confirmed_at = 'now'" } else { "" };
                (
                    Door::ChangeMetadata,
                    format!(
                        "update auth.users set raw_user_meta_data = {METADATA}{confirmed} where id = {id}"
                    ),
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
        Some((door, vec![blank], sql.splitn(2, METADATA).map(str::to_owned).collect()))
    }

    fn commands(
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

    fn arguments(&self, scene: &Scene, actor: Option<Person>, id: FunctionId) -> Vec<Blank> {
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
