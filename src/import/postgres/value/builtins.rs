//! The table of operators and functions whose result depends on their arguments alone.

use std::cmp::Ordering;
use std::fmt;
use std::sync::LazyLock;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::cast::{elements, like_other, order};
use super::collections::{self as of, at_path, has_key, place_in};
use super::datum::{Failure, Outcome, SCALE, SqlState, Value, quoted, quoted_name};
use super::patterns::{is_like, regex};
use super::strings::{self, joined, scrambled, trimmed, whole};
use super::time::NOW;

/// In bytes. A longer result is unknown, so that a loop cannot double a text for ever.
const LONGEST: usize = 1 << 14;

/// Which arguments a function looks at. Any other null gives null, and any other unknown value gives an unknown one.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Takes {
    Values,
    Nulls,
    Anything,
}

#[derive(Clone, Copy)]
pub struct Builtin {
    /// The first of its names.
    pub name: &'static str,
    pub takes: Takes,
    body: Body,
}

type Body = fn(&[Value]) -> Outcome;

impl fmt::Debug for Builtin {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.name)
    }
}

impl Builtin {
    /// None if there is none of this name that takes so many arguments. A function on `json` goes by its name for `jsonb`.
    pub fn named(name: &str, arguments: usize) -> Option<Self> {
        static BY_NAME: LazyLock<FxHashMap<&str, (usize, Builtin)>> = LazyLock::new(|| {
            let tables = [(Takes::Values, STRICT), (Takes::Nulls, ON_NULLS), (Takes::Anything, BUILDERS)];
            let all =
                tables.into_iter().flat_map(|(takes, table)| table.iter().map(move |entry| (takes, entry)));
            let named = |(takes, &(names, fewest, body)): (Takes, &Entry)| {
                let builtin = Builtin { name: names.split(' ').next().unwrap_or(names), takes, body };
                names.split(' ').map(move |name| (name, (fewest, builtin)))
            };
            all.flat_map(named).collect()
        });
        let found =
            BY_NAME.get(name).or_else(|| BY_NAME.get(&*format!("jsonb_{}", name.strip_prefix("json_")?)));
        found.filter(|found| found.0 <= arguments).map(|found| found.1)
    }

    pub fn apply(&self, args: &[Value]) -> Outcome {
        if self.takes == Takes::Values && args.contains(&Value::Null) {
            return Ok(Value::Null);
        }
        match args.iter().find(|arg| matches!(arg, Value::Unknown(_))) {
            Some(unknown) if self.takes != Takes::Anything => Ok(unknown.clone()),
            _ => match (self.body)(args)? {
                long @ (Value::Text(_) | Value::Array(_) | Value::Json(_)) if long.text().len() > LONGEST => {
                    Err(Failure::Unmodelled)
                }
                value => Ok(value),
            },
        }
    }
}

/// Its names, the fewest arguments that it takes, and what it does. A name with `$` is one that SQL has no word for.
type Entry = (&'static str, usize, Body);

const STRICT: &[Entry] = &[
    ("=", 2, |a| compared(a, Ordering::is_eq)),
    ("<>", 2, |a| compared(a, Ordering::is_ne)),
    ("<", 2, |a| compared(a, Ordering::is_lt)),
    ("<=", 2, |a| compared(a, Ordering::is_le)),
    (">", 2, |a| compared(a, Ordering::is_gt)),
    (">=", 2, |a| compared(a, Ordering::is_ge)),
    ("$not", 1, |a| Ok(Value::Bool(order(&a[0], &Value::Bool(false))?.is_eq()))),
    ("+", 2, |a| arithmetic('+', &a[0], &a[1])),
    ("-", 2, |a| arithmetic('-', &a[0], &a[1])),
    ("*", 2, |a| arithmetic('*', &a[0], &a[1])),
    ("/", 2, |a| arithmetic('/', &a[0], &a[1])),
    ("% mod", 2, |a| arithmetic('%', &a[0], &a[1])),
    ("&", 2, |a| Ok(Value::Int(whole(&a[0])? & whole(&a[1])?))),
    ("|", 2, |a| Ok(Value::Int(whole(&a[0])? | whole(&a[1])?))),
    ("abs", 1, |a| arithmetic('*', &a[0], &Value::Int(number(&a[0])?.signum() as i64))),
    ("floor", 1, |a| Ok(Value::Decimal(number(&a[0])?.div_euclid(SCALE) * SCALE))),
    ("ceil ceiling", 1, |a| Ok(Value::Decimal(-(-number(&a[0])?).div_euclid(SCALE) * SCALE))),
    ("round", 1, |a| rounded(a)),
    ("~~", 2, |a| is_like(&a[0].text(), &a[1].text(), false).map(Value::Bool)),
    ("~~*", 2, |a| is_like(&a[0].text(), &a[1].text(), true).map(Value::Bool)),
    ("~", 2, |a| Ok(Value::Bool(regex(&a[1].text(), false)?.is_match(&a[0].text())))),
    ("~*", 2, |a| Ok(Value::Bool(regex(&a[1].text(), true)?.is_match(&a[0].text())))),
    ("starts_with ^@", 2, |a| Ok(Value::Bool(a[0].text().starts_with(&*a[1].text())))),
    ("lower", 1, |a| Ok(a[0].text().to_lowercase().into())),
    ("upper", 1, |a| Ok(a[0].text().to_uppercase().into())),
    ("btrim trim", 1, |a| trimmed(a, [true, true])),
    ("ltrim", 1, |a| trimmed(a, [true, false])),
    ("rtrim", 1, |a| trimmed(a, [false, true])),
    ("length char_length character_length", 1, |a| Ok(Value::Int(a[0].text().chars().count() as i64))),
    ("octet_length", 1, |a| Ok(Value::Int(a[0].text().len() as i64))),
    ("repeat", 2, |a| {
        Ok(a[0]
            .text()
            .repeat(whole(&a[1])?.try_into().ok().filter(|&count| count < 256).ok_or(Failure::Unmodelled)?)
            .into())
    }),
    ("replace", 3, |a| Ok(a[0].text().replace(&*a[1].text(), &a[2].text()).into())),
    ("regexp_replace", 3, strings::regexp_replace),
    ("split_part", 3, strings::split_part),
    ("substring substr", 2, strings::substring),
    ("left", 2, |a| strings::end_of(a, true)),
    ("right", 2, |a| strings::end_of(a, false)),
    ("strpos", 2, |a| strings::position(&a[0], &a[1])),
    ("quote_ident", 1, |a| Ok(quoted_name(&a[0].text()).into())),
    ("quote_literal", 1, |a| Ok(quoted(&a[0].text()).into())),
    // A hash need only be the same for the same text, whatever its salt.
    ("md5 sha256 sha512 digest crypt hmac", 1, |a| Ok(scrambled(a[0].text()).into())),
    ("encode decode convert_to unaccent", 1, |a| Ok(a[0].clone())),
    ("gen_salt pg_notify pg_sleep pg_advisory_xact_lock pg_advisory_lock", 0, |_| Ok("".into())),
    (
        "now current_timestamp localtimestamp current_date clock_timestamp statement_timestamp transaction_timestamp",
        0,
        |_| Ok(Value::Time(NOW)),
    ),
    ("timezone", 2, |a| Ok(a[1].clone())),
    ("to_timestamp", 1, |a| Ok(Value::Time(whole(&a[0])?))),
    ("$epoch", 1, |a| match a[0] {
        Value::Time(seconds) | Value::Interval(seconds) => Ok(Value::Int(seconds)),
        _ => Err(Failure::Unmodelled),
    }),
    ("->", 2, |a| at_path(&a[0], &a[1..], false)),
    ("->>", 2, |a| at_path(&a[0], &a[1..], true)),
    ("#>", 2, |a| at_path(&a[0], &elements(&a[1])?, false)),
    ("#>>", 2, |a| at_path(&a[0], &elements(&a[1])?, true)),
    ("jsonb_extract_path", 2, |a| at_path(&a[0], &a[1..], false)),
    ("jsonb_extract_path_text", 2, |a| at_path(&a[0], &a[1..], true)),
    ("@>", 2, |a| of::contains(&a[0], &a[1])),
    ("<@", 2, |a| of::contains(&a[1], &a[0])),
    ("&&", 2, |a| {
        elements(&a[0])
            .and_then(|own| Ok(Value::Bool(elements(&a[1])?.iter().any(|it| place_in(&own, it).is_some()))))
    }),
    ("? jsonb_exists", 2, |a| has_key(&a[0], &a[1]).map(Value::Bool)),
    ("?|", 2, |a| {
        elements(&a[1])?.iter().map(|key| has_key(&a[0], key)).fold_ok(false, |a, b| a || b).map(Value::Bool)
    }),
    ("?&", 2, |a| {
        elements(&a[1])?.iter().map(|key| has_key(&a[0], key)).fold_ok(true, |a, b| a && b).map(Value::Bool)
    }),
    ("jsonb_set", 3, of::set_path),
    ("jsonb_typeof", 1, |a| of::type_name(&a[0])),
    ("jsonb_array_length", 1, |a| Ok(Value::Int(elements(&of::items(&a[0], false)?)?.len() as i64))),
    ("to_jsonb to_json row_to_json array_to_json", 1, |a| Ok(a[0].json().into())),
    ("$subscript", 2, |a| of::subscript(&a[0], &a[1])),
    ("$slice", 3, of::slice),
    ("$field", 2, |a| of::field(&a[0], &a[1])),
    ("$object", 1, |a| {
        of::object(
            &elements(&a[0])?
                .iter()
                .flat_map(|pair| [0, 1].map(|at| of::field(pair, &Value::Int(at))))
                .collect::<Outcome<Vec<_>>>()?,
        )
    }),
    ("cardinality", 1, |a| Ok(Value::Int(elements(&a[0])?.len() as i64))),
    ("array_length array_upper", 2, |a| {
        Ok(Some(elements(&a[0])?.len() as i64).filter(|&length| length > 0).map_or(Value::Null, Value::Int))
    }),
    ("array_position", 2, |a| {
        Ok(place_in(&elements(&a[0])?, &a[1]).map_or(Value::Null, |at| Value::Int(at as i64 + 1)))
    }),
    ("array_to_string", 2, |a| joined(elements(&a[0])?.iter(), &a[1].text())),
    ("string_to_array", 2, |a| {
        Ok(Value::Array(
            a[0].text().split(&*a[1].text()).filter(|_| !a[0].text().is_empty()).map(Value::from).collect(),
        ))
    }),
    ("unnest", 1, |a| elements(&a[0]).map(Value::Array)),
    ("generate_series", 2, of::series),
    ("jsonb_array_elements", 1, |a| of::items(&a[0], false)),
    ("jsonb_array_elements_text", 1, |a| of::items(&a[0], true)),
    ("jsonb_object_keys", 1, |a| of::keys(&a[0])),
    ("jsonb_each", 1, |a| of::entries(&a[0], false)),
    ("jsonb_each_text", 1, |a| of::entries(&a[0], true)),
];

const ON_NULLS: &[Entry] = &[
    ("$is_null", 1, |a| Ok(Value::Bool(parts(&a[0]).iter().all(|part| **part == Value::Null)))),
    ("$is_not_null", 1, |a| Ok(Value::Bool(parts(&a[0]).iter().all(|part| **part != Value::Null)))),
    ("$same", 2, |a| compared(a, Ordering::is_eq)),
    ("$before", 2, |a| compared(a, Ordering::is_lt)),
    ("nullif", 2, |a| Ok(if order(&a[0], &a[1])?.is_eq() { Value::Null } else { a[0].clone() })),
    ("least", 1, |a| extreme(a, Ordering::Less)),
    ("greatest", 1, |a| extreme(a, Ordering::Greater)),
    ("num_nonnulls", 0, |a| Ok(Value::Int(a.iter().filter(|value| **value != Value::Null).count() as i64))),
    ("num_nulls", 0, |a| Ok(Value::Int(a.iter().filter(|value| **value == Value::Null).count() as i64))),
    ("|| array_cat", 2, |a| of::concatenated(&a[0], &a[1])),
    ("concat", 0, |a| joined(a, "")),
    ("concat_ws", 1, |a| joined(&a[1..], &a[0].text())),
    ("format", 1, strings::format),
    ("$array", 0, |a| Ok(Value::Array(a.into()))),
    ("array_append", 2, |a| of::concatenated(&a[0], &Value::Array(a[1..2].into()))),
    ("array_remove", 2, |a| match &a[0] {
        Value::Null => Ok(Value::Null),
        all => Ok(Value::Array(
            elements(all)?.iter().filter(|it| place_in(&a[1..], it).is_none()).cloned().collect(),
        )),
    }),
];

const BUILDERS: &[Entry] = &[
    ("jsonb_build_object", 0, of::object),
    ("jsonb_build_array", 0, |a| Ok(Value::Array(a.into()).json().into())),
    // Names and values in turn.
    ("$row", 0, |a| {
        Ok(Value::Row(a.iter().tuples().map(|(name, value)| (name.text(), value.clone())).collect()))
    }),
];

fn compared(args: &[Value], test: fn(Ordering) -> bool) -> Outcome {
    order(&args[0], &args[1]).map(|order| Value::Bool(test(order)))
}

fn parts(value: &Value) -> Vec<&Value> {
    if let Value::Row(fields) = value { fields.iter().map(|field| &field.1).collect() } else { vec![value] }
}

fn extreme(args: &[Value], wanted: Ordering) -> Outcome {
    let mut known = args.iter().filter(|value| **value != Value::Null);
    let first = known.next().unwrap_or(&Value::Null);
    known.try_fold(first, |best, value| Ok(if order(value, best)? == wanted { value } else { best })).cloned()
}

fn number(value: &Value) -> Outcome<i128> {
    value.scaled().ok_or(Failure::Unmodelled)
}

fn rounded(args: &[Value]) -> Outcome {
    let (scaled, places) = (number(&args[0])?, args.get(1).map_or(Ok(0), whole)?);
    let unit = SCALE / 10_i128.pow(places.clamp(0, 6) as u32);
    Ok(Value::Decimal((scaled + scaled.signum() * unit / 2) / unit * unit))
}

fn arithmetic(sign: char, a: &Value, b: &Value) -> Outcome {
    const TOO_LARGE: Failure = Failure::Error(SqlState::OUT_OF_RANGE);
    let exact = |a: i128, b: i128, unit: i128| match sign {
        '/' | '%' if b == 0 => Err(Failure::Error(SqlState::DIVISION_BY_ZERO)),
        '+' => a.checked_add(b).ok_or(TOO_LARGE),
        '-' => a.checked_sub(b).ok_or(TOO_LARGE),
        '*' => Ok(a.checked_mul(b).ok_or(TOO_LARGE)? / unit),
        '/' => Ok(a.checked_mul(unit).ok_or(TOO_LARGE)? / b),
        _ => Ok(a % b),
    };
    let small = |a: &i64, b: &i64| i64::try_from(exact((*a).into(), (*b).into(), 1)?).map_err(|_| TOO_LARGE);
    match (a, b) {
        (Value::Json(_), _) if sign == '-' => of::without_keys(a, b),
        (Value::Time(_), Value::Text(text)) => arithmetic(sign, a, &like_other(text, &Value::Interval(0))?),
        (Value::Text(text), _) => arithmetic(sign, &like_other(text, b)?, b),
        (_, Value::Text(text)) => arithmetic(sign, a, &like_other(text, a)?),
        (Value::Int(a), Value::Int(b)) => small(a, b).map(Value::Int),
        (Value::Time(a), Value::Interval(b)) | (Value::Interval(b), Value::Time(a)) => {
            small(a, b).map(Value::Time)
        }
        (Value::Time(a), Value::Time(b))
        | (Value::Interval(a), Value::Interval(b) | Value::Int(b))
        | (Value::Int(a), Value::Interval(b)) => small(a, b).map(Value::Interval),
        _ => exact(number(a)?, number(b)?, SCALE).map(Value::Decimal),
    }
}
