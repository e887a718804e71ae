//! The statements that somebody may send, each with blanks for its values.

use std::rc::Rc;
use std::sync::Arc;

use itertools::Itertools;

use super::fillers::Person;
use super::layout::World;
use super::scene::Scene;
use super::sorts::{ColumnId, SortId};
use crate::import::postgres::code::{
    Command, Expr, FunctionId, Query, Register, RelationId, Source, Sql, Uses,
};
use crate::import::postgres::meaning::{Caller, Start};
use crate::import::postgres::value::{Text, Type, Value, quoted, quoted_name};
use crate::syntax::Span;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Door {
    /// On a table or a view.
    Command(RelationId, Command),
    Call(FunctionId),
    /// Through Supabase's own service, with metadata of her choice, and any address at which she can get mail.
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
    /// For a read, the names of its columns. For the doors of Supabase, the statement around its blanks.
    pub(super) words: Vec<String>,
}

impl Move {
    /// The same statement with these values alone.
    pub fn with_values(&self, values: &[Value]) -> Self {
        self.with_some(values.iter().cloned().enumerate())
    }

    /// Likewise for some blanks, by their places.
    pub fn with_some(&self, values: impl IntoIterator<Item = (usize, Value)>) -> Self {
        let mut fixed = self.clone();
        for (at, value) in values {
            (fixed.blanks[at].plain, fixed.blanks[at].range) = (vec![value], Range::None);
        }
        fixed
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

    pub(super) fn code(&self, door: Door, blanks: &[Blank], words: &[String]) -> Option<Rc<Sql<Query>>> {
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
                let values = values.iter().map(|value| value.as_deref().unwrap_or("'{}'"));
                words.iter().map(String::as_str).interleave(values).collect()
            }
        }
    }

    /// The blanks that may name the person, each with the value that does.
    pub fn own_values(&self, scene: &Scene, play: &Move, person: Person) -> Vec<(usize, Value)> {
        let naming = play.blanks.iter().enumerate().filter(|(_, blank)| self.is_owned(blank.sort));
        naming.filter_map(|(at, blank)| Some((at, self.own_value(scene, person, blank.sort)?))).collect()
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
}
