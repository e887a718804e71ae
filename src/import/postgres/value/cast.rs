//! Types, casts, and the order of values.

use std::cmp::Ordering;
use std::sync::Arc;

use super::datum::{Failure, Label, Outcome, SCALE, SqlState, Text, Value};
use super::time::{parse_interval, parse_time};

const INVALID: Failure = Failure::Error(SqlState::INVALID_TEXT);

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Bool,
    /// With its greatest value.
    Int(i64),
    /// With the digits that it may have before the point.
    Numeric(Option<u32>),
    /// With its greatest length.
    Text(Option<usize>),
    Uuid,
    Json,
    Time,
    Interval,
    /// An index among the schema's enums.
    Enum(usize),
    Array(Box<Type>),
    /// An index among the schema's relations.
    Row(usize),
    /// Its values are kept as they are written. With its name.
    Other(Text),
}

#[derive(Clone, Debug)]
pub struct Enumeration {
    pub labels: Arc<[Text]>,
}

/// An assignment differs from a cast in that it never cuts a text short.
pub fn cast(value: &Value, to: &Type, is_assignment: bool, enums: &[Enumeration]) -> Outcome {
    Ok(match (to, value) {
        (_, Value::Null | Value::Unknown(_) | Value::Omitted) | (Type::Row(_) | Type::Other(_), _) => {
            value.clone()
        }
        (Type::Text(limit), _) => match (value.text(), limit) {
            (text, Some(limit)) if text.chars().count() > *limit && is_assignment => {
                return Err(Failure::Error(SqlState::TOO_LONG));
            }
            (text, Some(limit)) => text.chars().take(*limit).collect::<String>().into(),
            (text, None) => Value::Text(text),
        },
        (Type::Bool, Value::Int(number)) => Value::Bool(*number != 0),
        (Type::Bool, _) => boolean(&value.text())?,
        (Type::Int(_), Value::Bool(truth)) => Value::Int((*truth).into()),
        (Type::Int(most), _) => {
            let scaled = value
                .scaled()
                .or_else(|| Value::Int(value.text().trim().parse().ok()?).scaled())
                .ok_or(INVALID)?;
            let whole = i64::try_from((scaled + scaled.signum() * SCALE / 2) / SCALE).ok();
            Value::Int(
                whole
                    .filter(|whole| (-most - 1..=*most).contains(whole))
                    .ok_or(Failure::Error(SqlState::OUT_OF_RANGE))?,
            )
        }
        (Type::Numeric(digits), _) => {
            let scaled = value.scaled().or_else(|| Value::number(&value.text())?.scaled()).ok_or(INVALID)?;
            if digits
                .and_then(|digits| 10_i128.checked_pow(digits))
                .is_some_and(|bound| scaled.abs() / SCALE >= bound)
            {
                return Err(Failure::Error(SqlState::OUT_OF_RANGE));
            }
            Value::Decimal(scaled)
        }
        (Type::Uuid, _) => uuid(&value.text())?,
        (Type::Json, Value::Json(_))
        | (Type::Time, Value::Time(_))
        | (Type::Interval, Value::Interval(_)) => value.clone(),
        (Type::Json, _) => value.text().parse::<serde_json::Value>().map_err(|_| INVALID)?.into(),
        (Type::Time, _) => Value::Time(parse_time(&value.text()).ok_or(Failure::Unmodelled)?),
        (Type::Interval, _) => Value::Interval(parse_interval(&value.text()).ok_or(Failure::Unmodelled)?),
        (Type::Enum(index), _) => label(value.text(), &enums[*index].labels)?,
        (Type::Array(element), _) => {
            let each = |value| cast(value, element, is_assignment, enums);
            Value::Array(elements(value)?.iter().map(each).collect::<Outcome<_>>()?)
        }
    })
}

fn boolean(text: &str) -> Outcome {
    match text.trim().to_lowercase().as_str() {
        "t" | "true" | "y" | "yes" | "on" | "1" => Ok(Value::Bool(true)),
        "f" | "false" | "n" | "no" | "off" | "0" => Ok(Value::Bool(false)),
        _ => Err(INVALID),
    }
}

fn uuid(text: &str) -> Outcome {
    let hex = text.trim_matches(['{', '}']).replace('-', "").to_lowercase();
    if hex.len() != 32 || !hex.bytes().all(|byte| byte.is_ascii_hexdigit()) {
        return Err(INVALID);
    }
    Ok(format!("{}-{}-{}-{}-{}", &hex[..8], &hex[8..12], &hex[12..16], &hex[16..20], &hex[20..]).into())
}

fn label(text: Text, all: &Arc<[Text]>) -> Outcome {
    if all.contains(&text) { Ok(Value::Label(Label { text, all: all.clone() })) } else { Err(INVALID) }
}

/// Those of an array, or of the text of one with a single dimension.
pub fn elements(value: &Value) -> Outcome<Arc<[Value]>> {
    let text = match value {
        Value::Array(values) => return Ok(values.clone()),
        Value::Text(text) => {
            text.trim().strip_prefix('{').and_then(|text| text.strip_suffix('}')).ok_or(INVALID)?
        }
        _ => return Err(Failure::Unmodelled),
    };
    let (mut values, mut element, mut quotes) = (Vec::new(), String::new(), 0);
    let mut chars = text.chars().chain((!text.trim().is_empty()).then_some(','));
    while let Some(c) = chars.next() {
        match c {
            '"' => quotes += 1,
            '\\' => element.extend(chars.next()),
            '{' if quotes % 2 == 0 => return Err(Failure::Unmodelled),
            ' ' if quotes % 2 == 0 && (quotes > 0 || element.is_empty()) => {}
            ',' if quotes % 2 == 0 => {
                let (text, is_bare) = (std::mem::take(&mut element), std::mem::take(&mut quotes) == 0);
                let text = if is_bare { text.trim_end() } else { &text };
                values.push(if is_bare && text.eq_ignore_ascii_case("null") {
                    Value::Null
                } else {
                    text.into()
                });
            }
            _ => element.push(c),
        }
    }
    Ok(values.into())
}

/// A quoted literal as a value of the other's type.
pub(super) fn like_other(text: &Text, other: &Value) -> Outcome {
    let value = Value::Text(text.clone());
    match other {
        Value::Bool(_) => boolean(text),
        Value::Int(_) | Value::Decimal(_) => Value::number(text).ok_or(INVALID),
        Value::Label(Label { all, .. }) => label(text.clone(), all),
        // The claims of a token are kept as JSON, although a setting is text and may be compared with any.
        Value::Json(_) => cast(&value, &Type::Json, false, &[]).or_else(|_| Ok(value.json().into())),
        Value::Array(_) => elements(&value).map(Value::Array),
        Value::Time(_) => cast(&value, &Type::Time, false, &[]),
        Value::Interval(_) => cast(&value, &Type::Interval, false, &[]),
        _ => Err(Failure::Unmodelled),
    }
}

/// Nulls come last.
pub(super) fn order(a: &Value, b: &Value) -> Outcome<Ordering> {
    let lists = |a: Vec<&Value>, b: Vec<&Value>| {
        let differing =
            a.iter().zip(&b).map(|(a, b)| order(a, b)).find(|order| *order != Ok(Ordering::Equal));
        differing.unwrap_or(Ok(a.len().cmp(&b.len())))
    };
    match (a, b) {
        (Value::Null, _) | (_, Value::Null) => Ok((*a == Value::Null).cmp(&(*b == Value::Null))),
        (Value::Text(a), Value::Text(b)) => Ok(a.cmp(b)),
        (Value::Text(text), _) => order(&like_other(text, b)?, b),
        (_, Value::Text(text)) => order(a, &like_other(text, a)?),
        (Value::Bool(a), Value::Bool(b)) => Ok(a.cmp(b)),
        (Value::Time(a), Value::Time(b)) | (Value::Interval(a), Value::Interval(b)) => Ok(a.cmp(b)),
        (Value::Label(a), Value::Label(b)) => {
            let all = if a.all.len() > b.all.len() { &a.all } else { &b.all };
            let place = |label: &Label| all.iter().position(|text| *text == label.text);
            Ok((place(a), &a.text).cmp(&(place(b), &b.text)))
        }
        (Value::Json(_), Value::Json(_)) => Ok(a.text().cmp(&b.text())),
        (Value::Array(a), Value::Array(b)) => lists(a.iter().collect(), b.iter().collect()),
        (Value::Row(a), Value::Row(b)) => {
            lists(a.iter().map(|field| &field.1).collect(), b.iter().map(|field| &field.1).collect())
        }
        _ => a.scaled().zip(b.scaled()).map(|(a, b)| a.cmp(&b)).ok_or(Failure::Unmodelled),
    }
}
