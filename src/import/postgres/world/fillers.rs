//! Made-up values. Each has a word in it that no other has, so it is known again wherever it turns up.

use itertools::Itertools;
use serde_json::json;

use super::layout::World;
use super::sorts::{Inner, SortId};
use crate::import::postgres::value::{DAY, NOW, Text, Type, Value, cast, regex_sample};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Person {
    /// The customer whose rows are at stake.
    Ann,
    /// Whoever is after them.
    Mallory,
    /// A third, who only serves to find out what a role is good for.
    Bob,
}

impl Person {
    pub fn name(self) -> &'static str {
        match self {
            Self::Ann => "ann",
            Self::Mallory => "mallory",
            Self::Bob => "bob",
        }
    }
}

/// What makes a value unlike all others.
#[derive(Clone, Copy)]
pub(super) struct Seal {
    /// None for a row that all share.
    pub owner: Option<Person>,
    pub serial: usize,
    /// 0 for the rows that are there at first, and from 1 for what a statement sends.
    pub turn: usize,
}

impl Seal {
    fn digits(self) -> usize {
        4 * self.serial + self.turn
    }

    fn rank(self) -> usize {
        self.owner.map_or(3, |owner| owner as usize)
    }

    fn word(self) -> String {
        format!("{}{:04}", self.owner.map_or("shared", Person::name), self.digits())
    }

    fn uuid(self) -> String {
        format!("{}-0000-4000-8000-{:012}", ["a", "e", "b", "c"][self.rank()].repeat(8), self.digits())
    }
}

/// Whether a word is one of those made up for this person.
pub(super) fn is_own(word: &str, person: Person) -> bool {
    word.starts_with(person.name())
        || word.starts_with(&Seal { owner: Some(person), serial: 0, turn: 0 }.uuid()[..24])
}

/// The form of a made-up value, where constraints ask for one.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Shape {
    Plain,
    Address,
    Link,
    Capitals,
    Matching(Text),
    Length(usize),
    Exactly(Value),
}

impl World<'_> {
    /// None if the type has no value that is sure to be read.
    pub(super) fn made_up(&self, shape: &Shape, ty: &Type, seal: Seal) -> Option<Value> {
        let (word, number) =
            (seal.word(), |modulus: usize| (seal.rank() + 1) * modulus + seal.digits() % modulus);
        let value = match (shape, ty) {
            (Shape::Exactly(value), _) => value.clone(),
            (_, Type::Array(element)) => Value::Array([self.made_up(shape, element, seal)?].into()),
            (Shape::Address, _) => {
                format!("{word}@{}.example", seal.owner.map_or("shared", Person::name)).into()
            }
            (Shape::Link, _) => format!("https://example.com/{word}").into(),
            (Shape::Capitals, _) => word.to_uppercase().into(),
            (Shape::Matching(pattern), _) => {
                regex_sample(pattern, &format!("{}{}", &word[..1], number(10_000)))?.into()
            }
            (Shape::Length(length), _) => ending(&format!("{:a>length$}", number(10_000)), *length),
            (Shape::Plain, Type::Text(Some(length))) if *length < word.len() => {
                ending(&format!("{}{}", seal.digits(), seal.rank()), *length)
            }
            (Shape::Plain, Type::Text(_)) => word.into(),
            (Shape::Plain, Type::Uuid) => seal.uuid().into(),
            (Shape::Plain, Type::Bool) => (seal.turn > 0).into(),
            (Shape::Plain, Type::Int(..100_000) | Type::Numeric(Some(4..8))) => {
                Value::Int(number(1000) as i64)
            }
            (Shape::Plain, Type::Numeric(Some(..4))) => Value::Int(seal.turn as i64),
            (Shape::Plain, Type::Int(_) | Type::Numeric(_)) => Value::Int(number(1_000_000) as i64),
            (Shape::Plain, Type::Json) => json!({ "note": word }).into(),
            (Shape::Plain, Type::Time) => Value::Time(if seal.turn == 0 { NOW + DAY } else { NOW }),
            (Shape::Plain, Type::Interval) => Value::Interval(DAY * (1 + seal.turn as i64)),
            (Shape::Plain, Type::Enum(index)) => {
                Value::Text(self.catalogue.enums[*index].labels.iter().cycle().nth(seal.turn.min(1))?.clone())
            }
            (Shape::Plain, Type::Row(_)) => return None,
            (Shape::Plain, Type::Other(name)) => other(name, seal)?.into(),
        };
        cast(&value, ty, true, &self.catalogue.enums).ok()
    }

    /// The forms worth trying, the plainest first.
    pub(super) fn shapes(&self, sort: SortId, ty: &Type) -> Vec<Shape> {
        let (sorts, sort) = (&self.sorts, &self.sorts[sort]);
        let mut shapes = sort.patterns.iter().cloned().map(Shape::Matching).collect_vec();
        shapes.insert(0, Shape::Plain);
        let named = sort.allowed.iter().chain(&sort.literals).filter(|value| **value != Value::Null);
        shapes.extend(named.flat_map(|value| neighbours(value, sort.is_ordered)).map(Shape::Exactly));
        let lengths = sort
            .inner
            .get(&Inner::Length)
            .into_iter()
            .flat_map(|&length| sorts[length].allowed.iter().chain(&sorts[length].literals));
        let lengths = lengths
            .flat_map(|length| neighbours(length, true))
            .filter_map(|length| length.text().parse().ok());
        let exactly = |values: &[Value]| values.iter().cloned().map(Shape::Exactly).collect_vec();
        shapes.extend(match ty {
            Type::Text(_) => lengths
                .filter(|length| (1..2000).contains(length))
                .map(Shape::Length)
                .chain([Shape::Address, Shape::Link, Shape::Capitals])
                .collect(),
            Type::Bool => exactly(&[true.into(), false.into()]),
            Type::Enum(index) => self.catalogue.enums[*index]
                .labels
                .iter()
                .map(|label| Shape::Exactly(Value::Text(label.clone())))
                .collect(),
            Type::Int(_) | Type::Numeric(_) => exactly(&[Value::Int(1), Value::Int(0), Value::Int(2)]),
            Type::Time => exactly(&[NOW, NOW - DAY, NOW + 2 * DAY].map(Value::Time)),
            Type::Json => exactly(&[json!({}).into(), json!([]).into()]),
            Type::Array(_) => exactly(&[Value::Array([].into())]),
            _ => Vec::new(),
        });
        shapes
    }
}

/// The value, and those on either side of it if it is a bound.
pub(super) fn neighbours(value: &Value, is_ordered: bool) -> Vec<Value> {
    let near = |step: i64| match *value {
        Value::Int(number) => Some(Value::Int(number.saturating_add(step))),
        Value::Decimal(number) => Some(Value::Decimal(number + i128::from(step) * 1_000_000)),
        Value::Time(time) => Some(Value::Time(time.saturating_add(step * DAY))),
        _ => None,
    };
    [value.clone()].into_iter().chain([1, -1].into_iter().filter(|_| is_ordered).filter_map(near)).collect()
}

fn ending(text: &str, length: usize) -> Value {
    text[text.len().saturating_sub(length)..].into()
}

/// For the types whose values are kept as they are written.
fn other(name: &str, seal: Seal) -> Option<String> {
    let (plain, size) = name.rsplit('.').next()?.split_once('(').unwrap_or((name.rsplit('.').next()?, ""));
    Some(match plain.trim_matches('"').split(' ').next()? {
        "inet" | "cidr" => format!("192.0.2.{}", 4 * seal.rank() + seal.turn),
        "time" | "timetz" => format!("1{}:00", seal.turn),
        "tsvector" | "ltree" | "xml" | "text" => seal.word(),
        "tstzrange" | "tsrange" | "daterange" | "int4range" | "int8range" | "numrange" => "empty".to_owned(),
        "vector" | "halfvec" => format!(
            "[{}]",
            std::iter::repeat_n("1", size.trim_end_matches(')').parse().unwrap_or(1).min(4096)).format(",")
        ),
        "point" => "(0,0)".to_owned(),
        "hstore" => format!("note=>{}", seal.word()),
        _ => return None,
    })
}

/// How a column gets its value.
#[derive(Clone, Debug, PartialEq)]
pub(super) enum Choice {
    Default,
    /// It names the person, or her row of another table.
    Own,
    Made(Shape),
}
