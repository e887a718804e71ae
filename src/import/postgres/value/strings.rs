//! Functions on text.

use std::hash::{BuildHasher, Hash};

use itertools::Itertools;
use rustc_hash::FxBuildHasher;

use super::datum::{Failure, Outcome, SqlState, Text, Value, quoted, quoted_name};
use super::patterns::regex;

/// 32 hexadecimal digits that stand for a random value or a hash. They begin with a digit, as a word does.
pub fn scrambled(seed: impl Hash) -> String {
    format!("{:032x}", fastrand::Rng::with_seed(FxBuildHasher.hash_one(seed)).u128(..) >> 1)
}

pub(super) fn whole(value: &Value) -> Outcome<i64> {
    value.text().parse().map_err(|_| Failure::Unmodelled)
}

pub(super) fn trimmed(args: &[Value], [from_start, from_end]: [bool; 2]) -> Outcome {
    let (text, signs) = (args[0].text(), args.get(1).map_or(" ".into(), Value::text));
    let text = text.trim_start_matches(|c| from_start && signs.contains(c));
    Ok(text.trim_end_matches(|c| from_end && signs.contains(c)).into())
}

pub(super) fn split_part(args: &[Value]) -> Outcome {
    let (text, separator, place) = (args[0].text(), args[1].text(), whole(&args[2])?);
    let parts = if separator.is_empty() { vec![&*text] } else { text.split(&*separator).collect() };
    let index = match place {
        0 => return Err(Failure::Error(SqlState::INVALID_PARAMETER)),
        1.. => place - 1,
        _ => parts.len() as i64 + place,
    };
    Ok(usize::try_from(index).ok().and_then(|index| parts.get(index).copied()).unwrap_or_default().into())
}

pub(super) fn substring(args: &[Value]) -> Outcome {
    let text = args[0].text();
    if let [_, Value::Text(pattern)] = args {
        let found =
            regex(pattern, false)?.captures(&text).and_then(|groups| groups.get(groups.len().min(2) - 1));
        return Ok(found.map_or(Value::Null, |found| found.as_str().into()));
    }
    let first = whole(&args[1])?;
    let end = args.get(2).map(whole).transpose()?.map_or(i64::MAX, |length| first.saturating_add(length));
    Ok(text
        .chars()
        .zip(1..)
        .filter(|(_, at)| (first..end).contains(at))
        .map(|sign| sign.0)
        .collect::<String>()
        .into())
}

/// `left` or `right`.
pub(super) fn end_of(args: &[Value], is_left: bool) -> Outcome {
    let (signs, count) = (args[0].text().chars().collect_vec(), whole(&args[1])?);
    let count =
        if count < 0 { count + signs.len() as i64 } else { count }.clamp(0, signs.len() as i64) as usize;
    Ok(if is_left { &signs[..count] } else { &signs[signs.len() - count..] }
        .iter()
        .collect::<String>()
        .into())
}

pub(super) fn position(text: &Value, part: &Value) -> Outcome {
    let text = text.text();
    Ok(Value::Int(text.find(&*part.text()).map_or(0, |at| text[..at].chars().count() as i64 + 1)))
}

pub(super) fn regexp_replace(args: &[Value]) -> Outcome {
    let flags = args.get(3).map(Value::text).unwrap_or_default();
    let with = (1..=9).fold(args[2].text().replace('$', "$$"), |with, n| {
        with.replace(&format!("\\{n}"), &format!("${{{n}}}"))
    });
    let times = usize::from(!flags.contains('g'));
    Ok(regex(&args[1].text(), flags.contains('i'))?
        .replacen(&args[0].text(), times, with)
        .into_owned()
        .into())
}

pub(super) fn joined<'a>(values: impl IntoIterator<Item = &'a Value>, separator: &str) -> Outcome {
    Ok(values.into_iter().filter(|value| **value != Value::Null).map(Value::text).join(separator).into())
}

pub(super) fn format(args: &[Value]) -> Outcome {
    let (pattern, mut text, mut next) = (args[0].text(), String::new(), 1);
    let mut rest = &*pattern;
    while let Some((before, after)) = rest.split_once('%') {
        text += before;
        rest = after;
        if let Some((place, after)) =
            rest.split_once('$').and_then(|(place, after)| Some((place.parse().ok()?, after)))
        {
            (next, rest) = (place, after);
        }
        let kind = rest.chars().next().ok_or(Failure::Unmodelled)?;
        rest = &rest[kind.len_utf8()..];
        text += &match (kind, args.get(next)) {
            ('%', _) => Text::from("%"),
            (_, None) => return Err(Failure::Error(SqlState::INVALID_PARAMETER)),
            ('I', Some(Value::Null)) => return Err(Failure::Error(SqlState::NULL_NOT_ALLOWED)),
            ('L', Some(Value::Null)) => "NULL".into(),
            ('s', Some(value)) => value.text(),
            ('I', Some(value)) => quoted_name(&value.text()).into(),
            ('L', Some(value)) => quoted(&value.text()).into(),
            _ => return Err(Failure::Unmodelled),
        };
        next += usize::from(kind != '%');
    }
    Ok((text + rest).into())
}
