//! Functions on arrays, JSON and rows.

use std::sync::Arc;

use itertools::Itertools;
use serde_json::Value as Json;

use super::cast::{Type, cast, elements, order};
use super::datum::{Failure, Outcome, SqlState, UNKNOWN_WORD, Value};
use super::strings::whole;

const WRONG_SHAPE: Failure = Failure::Error(SqlState::INVALID_PARAMETER);
/// Of `generate_series`.
const LONGEST_SERIES: i64 = 100;

pub(super) fn json(value: &Value) -> Outcome<Arc<Json>> {
    match cast(value, &Type::Json, false, &[])? {
        Value::Json(json) => Ok(json),
        _ => Err(Failure::Unmodelled),
    }
}

fn child<'a>(json: &'a Json, key: &Value) -> Option<&'a Json> {
    match (json, key) {
        (Json::Object(fields), Value::Text(_) | Value::Label(_)) => fields.get(&*key.text()),
        (Json::Array(items), _) => {
            let index = whole(key).ok()?;
            items.get(usize::try_from(if index < 0 { index + items.len() as i64 } else { index }).ok()?)
        }
        _ => None,
    }
}

fn part(json: &Json, as_text: bool) -> Outcome {
    Ok(match json {
        Json::String(text) if text == UNKNOWN_WORD => return Err(Failure::Unmodelled),
        _ if !as_text => json.clone().into(),
        Json::Null => Value::Null,
        Json::String(text) => text.as_str().into(),
        _ => Value::Text(Value::from(json.clone()).text()),
    })
}

pub(super) fn at_path(value: &Value, path: &[Value], as_text: bool) -> Outcome {
    path.iter().try_fold(&*json(value)?, child).map_or(Ok(Value::Null), |found| part(found, as_text))
}

pub(super) fn subscript(value: &Value, index: &Value) -> Outcome {
    let Value::Array(values) = value else { return at_path(value, std::slice::from_ref(index), false) };
    Ok(usize::try_from(whole(index)?.saturating_sub(1))
        .ok()
        .and_then(|index| values.get(index))
        .cloned()
        .unwrap_or(Value::Null))
}

pub(super) fn slice(args: &[Value]) -> Outcome {
    let (values, range) = (elements(&args[0])?, whole(&args[1])?..=whole(&args[2])?);
    Ok(Value::Array(
        values.iter().zip(1..).filter(|(_, at)| range.contains(at)).map(|value| value.0.clone()).collect(),
    ))
}

pub(super) fn field(row: &Value, name: &Value) -> Outcome {
    let Value::Row(fields) = row else { return Err(Failure::Unmodelled) };
    let found = match name {
        Value::Int(index) => fields.get(*index as usize),
        _ => fields.iter().find(|field| field.0 == name.text()),
    };
    found.map(|field| field.1.clone()).ok_or(Failure::Unmodelled)
}

pub(super) fn place_in(values: &[Value], wanted: &Value) -> Option<usize> {
    values.iter().position(|value| order(value, wanted).is_ok_and(|order| order.is_eq()))
}

pub(super) fn contains(whole: &Value, part: &Value) -> Outcome {
    fn has(whole: &Json, part: &Json) -> bool {
        match (whole, part) {
            (Json::Object(whole), Json::Object(part)) => {
                part.iter().all(|(key, part)| whole.get(key).is_some_and(|whole| has(whole, part)))
            }
            (Json::Array(whole), Json::Array(parts)) => {
                parts.iter().all(|part| whole.iter().any(|item| has(item, part)))
            }
            _ => whole == part,
        }
    }
    Ok(Value::Bool(if matches!(whole, Value::Json(_)) || matches!(part, Value::Json(_)) {
        let (whole, part) = (json(whole)?, json(part)?);
        has(&whole, &part)
            || (!part.is_object() && !part.is_array() && has(&whole, &vec![Json::clone(&part)].into()))
    } else {
        let whole = elements(whole)?;
        elements(part)?.iter().all(|value| *value != Value::Null && place_in(&whole, value).is_some())
    }))
}

pub(super) fn has_key(value: &Value, key: &Value) -> Outcome<bool> {
    let key = key.text();
    Ok(match &*json(value)? {
        Json::Object(fields) => fields.contains_key(&*key),
        Json::Array(items) => items.iter().any(|item| item.as_str() == Some(&key)),
        other => other.as_str() == Some(&key),
    })
}

/// `||`, on arrays, JSON or text.
pub(super) fn concatenated(a: &Value, b: &Value) -> Outcome {
    let list = |value: &Value| match value {
        Value::Null => Vec::new(),
        _ => elements(value).map_or_else(|_| vec![value.clone()], |values| values.to_vec()),
    };
    let items = |json: &Json| json.as_array().cloned().unwrap_or_else(|| vec![json.clone()]);
    Ok(match (a, b) {
        (Value::Array(_), _) | (_, Value::Array(_)) => Value::Array([list(a), list(b)].concat().into()),
        (Value::Null, _) | (_, Value::Null) => Value::Null,
        (Value::Json(_), _) | (_, Value::Json(_)) => match (&*json(a)?, &*json(b)?) {
            (Json::Object(a), Json::Object(b)) => {
                Json::Object(a.clone().into_iter().chain(b.clone()).collect()).into()
            }
            (a, b) => Json::Array([items(a), items(b)].concat()).into(),
        },
        _ => format!("{}{}", a.text(), b.text()).into(),
    })
}

pub(super) fn without_keys(value: &Value, keys: &Value) -> Outcome {
    let keys = if let Value::Array(keys) = keys {
        keys.iter().map(Value::text).collect()
    } else {
        vec![keys.text()]
    };
    let (mut json, is_kept) = (Json::clone(&*json(value)?), |key: &str| !keys.contains(&key.into()));
    match &mut json {
        Json::Object(fields) => fields.retain(|key, _| is_kept(key)),
        Json::Array(items) => items.retain(|item| item.as_str().is_none_or(is_kept)),
        _ => return Err(WRONG_SHAPE),
    }
    Ok(json.into())
}

pub(super) fn set_path(args: &[Value]) -> Outcome {
    let (mut whole, path) = (Json::clone(&*json(&args[0])?), elements(&args[1])?);
    let (last, way) = path.split_last().ok_or(Failure::Unmodelled)?;
    match way.iter().try_fold(&mut whole, |json, key| json.get_mut(&*key.text())) {
        Some(Json::Object(fields))
            if args.get(3) != Some(&Value::Bool(false)) || fields.contains_key(&*last.text()) =>
        {
            fields.insert(last.text().to_string(), Json::clone(&*json(&args[2])?));
        }
        Some(Json::Array(_)) => return Err(Failure::Unmodelled),
        _ => {}
    }
    Ok(whole.into())
}

/// From keys and values in turn.
pub(super) fn object(args: &[Value]) -> Outcome {
    let field = |(key, value): (&Value, &Value)| match key {
        Value::Null => Err(WRONG_SHAPE),
        Value::Unknown(_) => Err(Failure::Unmodelled),
        _ => Ok((key.text().to_string(), value.json())),
    };
    Ok(args.iter().tuples().map(field).collect::<Outcome<Json>>()?.into())
}

pub(super) fn type_name(value: &Value) -> Outcome {
    Ok(Value::from(match &*json(value)? {
        Json::Null => "null",
        Json::Bool(_) => "boolean",
        Json::Number(_) => "number",
        Json::String(_) => "string",
        Json::Array(_) => "array",
        Json::Object(_) => "object",
    }))
}

// A function that returns a set gives it as an array.

pub(super) fn items(value: &Value, as_text: bool) -> Outcome {
    let json = json(value)?;
    Ok(Value::Array(
        json.as_array().ok_or(WRONG_SHAPE)?.iter().map(|item| part(item, as_text)).try_collect()?,
    ))
}

pub(super) fn keys(value: &Value) -> Outcome {
    Ok(Value::Array(
        json(value)?.as_object().ok_or(WRONG_SHAPE)?.keys().map(|key| key.as_str().into()).collect(),
    ))
}

pub(super) fn entries(value: &Value, as_text: bool) -> Outcome {
    let entry = |(key, value): (&String, &Json)| {
        Ok(Value::Row([("key".into(), key.as_str().into()), ("value".into(), part(value, as_text)?)].into()))
    };
    Ok(Value::Array(json(value)?.as_object().ok_or(WRONG_SHAPE)?.iter().map(entry).collect::<Outcome<_>>()?))
}

pub(super) fn series(args: &[Value]) -> Outcome {
    match (whole(&args[0])?, whole(&args[1])?) {
        (first, last) if args.len() == 2 && last.saturating_sub(first) < LONGEST_SERIES => {
            Ok(Value::Array((first..=last).map(Value::Int).collect()))
        }
        _ => Err(Failure::Unmodelled),
    }
}
