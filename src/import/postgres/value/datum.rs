//! One value, and the ways in which it is written.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use itertools::Itertools;
use serde_json::Value as Json;

use super::time::{DAY, NOW, time_text};
use crate::syntax::Span;

pub type Text = Arc<str>;

/// A [`Value::Decimal`] counts in so many parts of one.
pub(super) const SCALE: i128 = 1_000_000;

/// What stands for an unknown value inside JSON, and among [`Value::words`].
pub const UNKNOWN_WORD: &str = "unknown0000";

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Value {
    Null,
    Bool(bool),
    Int(i64),
    Decimal(i128),
    /// A uuid too.
    Text(Text),
    Label(Label),
    Json(Arc<Json>),
    Array(Arc<[Value]>),
    Row(Arc<[(Text, Value)]>),
    Time(i64),
    Interval(i64),
    /// Any value at all, since what makes it at this place is not modelled.
    Unknown(Span),
    /// No value: the statement leaves this column or argument out.
    Omitted,
}

/// A value of an enum. The type may gain labels later, so two are the same if their texts are.
#[derive(Clone, Debug, Eq)]
pub struct Label {
    pub text: Text,
    pub all: Arc<[Text]>,
}

impl PartialEq for Label {
    fn eq(&self, other: &Self) -> bool {
        self.text == other.text
    }
}

impl Hash for Label {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.text.hash(state);
    }
}

/// The code of an error.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct SqlState(pub [u8; 5]);

impl SqlState {
    pub const CARDINALITY: Self = Self(*b"21000");
    pub const TOO_LONG: Self = Self(*b"22001");
    pub const OUT_OF_RANGE: Self = Self(*b"22003");
    pub const NULL_NOT_ALLOWED: Self = Self(*b"22004");
    pub const DIVISION_BY_ZERO: Self = Self(*b"22012");
    pub const INVALID_PARAMETER: Self = Self(*b"22023");
    pub const INVALID_TEXT: Self = Self(*b"22P02");
    pub const NOT_NULL: Self = Self(*b"23502");
    pub const FOREIGN_KEY: Self = Self(*b"23503");
    pub const UNIQUE: Self = Self(*b"23505");
    pub const CHECK: Self = Self(*b"23514");
    pub const NO_RETURN: Self = Self(*b"2F005");
    pub const PRIVILEGE: Self = Self(*b"42501");
    pub const AMBIGUOUS: Self = Self(*b"42702");
    pub const UNDEFINED_OBJECT: Self = Self(*b"42704");
    pub const GENERATED_ALWAYS: Self = Self(*b"428C9");
    pub const RECURSION: Self = Self(*b"42P17");
    pub const UNDEFINED_TABLE: Self = Self(*b"42P01");
    pub const UNDEFINED_FUNCTION: Self = Self(*b"42883");
    pub const STACK_DEPTH: Self = Self(*b"54001");
    pub const RAISED: Self = Self(*b"P0001");
    pub const NO_DATA: Self = Self(*b"P0002");
    pub const TOO_MANY_ROWS: Self = Self(*b"P0003");
    pub const ASSERTION: Self = Self(*b"P0004");

    /// From a code or the name of a condition. A name that no modelled statement raises gets a code of its own.
    pub fn named(name: &str) -> Self {
        match name {
            "cardinality_violation" => Self::CARDINALITY,
            "data_exception" => Self(*b"22000"),
            "division_by_zero" => Self::DIVISION_BY_ZERO,
            "invalid_parameter_value" => Self::INVALID_PARAMETER,
            "invalid_text_representation" => Self::INVALID_TEXT,
            "integrity_constraint_violation" => Self(*b"23000"),
            "not_null_violation" => Self::NOT_NULL,
            "foreign_key_violation" => Self::FOREIGN_KEY,
            "unique_violation" => Self::UNIQUE,
            "check_violation" => Self::CHECK,
            "insufficient_privilege" => Self::PRIVILEGE,
            "undefined_object" => Self::UNDEFINED_OBJECT,
            "undefined_table" => Self::UNDEFINED_TABLE,
            "undefined_function" => Self::UNDEFINED_FUNCTION,
            "raise_exception" => Self::RAISED,
            "no_data_found" => Self::NO_DATA,
            "too_many_rows" => Self::TOO_MANY_ROWS,
            "assert_failure" => Self::ASSERTION,
            code => Self(code.as_bytes().try_into().unwrap_or_else(|_| {
                let sum =
                    code.bytes().fold(0_u32, |sum, byte| sum.wrapping_mul(31).wrapping_add(byte.into()));
                let [a, b, c, d] = sum.to_le_bytes().map(|byte| b'A' + byte % 26);
                [b'Z', a, b, c, d]
            })),
        }
    }

    /// Whether a handler for this catches `error`. A code that ends in three zeros stands for its class.
    pub fn catches(self, error: Self) -> bool {
        self == error || (self.0[2..] == *b"000" && self.0[..2] == error.0[..2])
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Failure {
    Error(SqlState),
    Unmodelled,
}

pub type Outcome<T = Value> = Result<T, Failure>;

impl From<bool> for Value {
    fn from(truth: bool) -> Self {
        Self::Bool(truth)
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.into())
    }
}

impl From<String> for Value {
    fn from(text: String) -> Self {
        Self::Text(text.into())
    }
}

impl From<Json> for Value {
    fn from(json: Json) -> Self {
        Self::Json(Arc::new(json))
    }
}

impl Value {
    pub fn number(text: &str) -> Option<Self> {
        let decimal = || text.trim().parse::<f64>().ok().filter(|number| number.abs() < 1e24);
        let decimal = || decimal().map(|number| Self::Decimal((number * SCALE as f64).round() as i128));
        text.trim().parse().ok().map(Self::Int).or_else(decimal)
    }

    pub(super) fn scaled(&self) -> Option<i128> {
        match self {
            Self::Int(number) => Some(i128::from(*number) * SCALE),
            Self::Decimal(number) => Some(*number),
            _ => None,
        }
    }

    /// As a cast to text gives it.
    pub fn text(&self) -> Text {
        let list = |values: &mut dyn Iterator<Item = &Self>, null: &str| {
            values.map(|value| if *value == Self::Null { null.into() } else { value.text() }).join(",")
        };
        match self {
            Self::Null | Self::Omitted => "".into(),
            Self::Text(text) | Self::Label(Label { text, .. }) => text.clone(),
            Self::Bool(truth) => truth.to_string().into(),
            Self::Int(number) => number.to_string().into(),
            Self::Decimal(number) => (*number as f64 / SCALE as f64).to_string().into(),
            Self::Json(json) => json_text(json).into(),
            Self::Array(values) => format!("{{{}}}", list(&mut values.iter(), "NULL")).into(),
            Self::Row(fields) => format!("({})", list(&mut fields.iter().map(|field| &field.1), "")).into(),
            Self::Time(time) => time_text(*time).into(),
            Self::Interval(seconds) => format!("{seconds} seconds").into(),
            Self::Unknown(_) => UNKNOWN_WORD.into(),
        }
    }

    pub fn json(&self) -> Json {
        match self {
            Self::Null | Self::Omitted => Json::Null,
            Self::Bool(truth) => (*truth).into(),
            Self::Int(_) | Self::Decimal(_) => self.text().parse().unwrap_or_default(),
            Self::Json(json) => Json::clone(json),
            Self::Array(values) => values.iter().map(Self::json).collect(),
            Self::Row(fields) => {
                fields.iter().map(|(name, value)| (name.to_string(), value.json())).collect()
            }
            _ => self.text().to_string().into(),
        }
    }

    /// SQL that gives this value where its type is expected.
    pub fn literal(&self) -> String {
        match self {
            Self::Null | Self::Unknown(_) => "null".to_owned(),
            Self::Omitted => "default".to_owned(),
            Self::Bool(_) | Self::Int(_) | Self::Decimal(_) => self.text().to_string(),
            // Unlike a call, these fit every type of time.
            Self::Time(time) if [-DAY, 0, DAY].contains(&time.saturating_sub(NOW)) => {
                quoted(["yesterday", "now", "tomorrow"][((time - NOW) / DAY + 1) as usize])
            }
            Self::Time(time) => format!("now() + interval '{} seconds'", time.saturating_sub(NOW)),
            Self::Array(values) => {
                let element = |value: &Self| match value {
                    Self::Null => "NULL".to_owned(),
                    _ => format!("\"{}\"", value.text().replace('\\', "\\\\").replace('"', "\\\"")),
                };
                quoted(&format!("{{{}}}", values.iter().map(element).format(",")))
            }
            Self::Row(fields) => {
                format!("row({})", fields.iter().map(|field| field.1.literal()).format(", "))
            }
            _ => quoted(&self.text()),
        }
    }

    /// The words in it that have a digit, by which a made-up value is known again inside another.
    pub fn words(&self) -> Vec<Text> {
        const SHORTEST: usize = 4;
        const UUID: usize = 36;
        if matches!(self, Self::Null | Self::Bool(_) | Self::Label(_) | Self::Time(_) | Self::Interval(_)) {
            return Vec::new();
        }
        let text = self.text().to_lowercase();
        let long = text.split(|c: char| !c.is_alphanumeric() && c != '-');
        let words = long.flat_map(|word| word.split(move |c| c == '-' && word.len() != UUID));
        words
            .filter(|word| word.len() >= SHORTEST && word.contains(|c: char| c.is_ascii_digit()))
            .map(Text::from)
            .collect()
    }
}

/// As jsonb prints.
fn json_text(json: &Json) -> String {
    match json {
        Json::Array(items) => format!("[{}]", items.iter().map(json_text).format(", ")),
        Json::Object(fields) => {
            let fields = fields.iter().sorted_by_key(|field| (field.0.len(), field.0));
            let field =
                |(key, value): (&String, _)| format!("{}: {}", Json::from(key.as_str()), json_text(value));
            format!("{{{}}}", fields.map(field).format(", "))
        }
        plain => plain.to_string(),
    }
}

/// A string constant on one line, which means the same whatever `standard_conforming_strings` is.
pub fn quoted(text: &str) -> String {
    let doubled = text.replace('\'', "''");
    if text.chars().any(|c| c == '\\' || needs_escape(c)) {
        format!("E'{}'", escaped(&doubled, |code| format!("\\u{code:04X}")))
    } else {
        format!("'{doubled}'")
    }
}

/// A name, in quotes unless it needs none.
pub fn quoted_name(name: &str) -> String {
    const RESERVED: &str = "all analyse analyze and any array as asc asymmetric authorization between bigint binary bit \
        boolean both case cast char character check coalesce collate collation column concurrently constraint create cross \
        current_catalog current_date current_role current_schema current_time current_timestamp current_user dec decimal \
        default deferrable desc distinct do else end except exists extract false fetch float for foreign freeze from full \
        grant greatest group grouping having ilike in initially inner inout int integer intersect interval into is isnull \
        join lateral leading least left like limit localtime localtimestamp national natural nchar none normalize not \
        notnull null nullif numeric offset on only or order out outer overlaps overlay placing position precision primary \
        real references returning right row select session_user set setof similar smallint some substring symmetric \
        system_user table tablesample then time timestamp to top trailing treat trim true union unique user using values \
        varchar variadic verbose when where window with";
    let is_plain = name.starts_with(|c: char| c.is_ascii_lowercase() || c == '_')
        && name.chars().all(|c| c.is_ascii_lowercase() || c.is_ascii_digit() || c == '_');
    match name.replace('"', "\"\"") {
        plain if is_plain && !RESERVED.split(' ').contains(name) => plain,
        doubled if name.chars().any(needs_escape) => {
            format!("U&\"{}\"", escaped(&doubled, |code| format!("\\{code:04X}")))
        }
        doubled => format!("\"{doubled}\""),
    }
}

fn needs_escape(c: char) -> bool {
    c.is_control() || matches!(c, '\u{2028}'..='\u{202E}' | '\u{2066}'..='\u{2069}')
}

fn escaped(text: &str, code: impl Fn(u32) -> String) -> String {
    let one = |c: char| match c {
        '\\' => "\\\\".to_owned(),
        _ if needs_escape(c) => code(c.into()),
        _ => c.to_string(),
    };
    text.chars().map(one).collect()
}
