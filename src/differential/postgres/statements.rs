//! Random statements of several users get the same rows and errors from PostgreSQL, and leave the same tables.
#![cfg(unix)]

use std::collections::BTreeMap;

use fastrand::Rng;
use itertools::Itertools;
use serde_json::Value as Json;

use super::server::Server;
use super::{Case, generated, shipped, walk};
use crate::differential::{meter, tell};
use crate::import::postgres::code::RelationId;
use crate::import::postgres::meaning::Row;
use crate::import::postgres::value::{SqlState, Value, quoted};
use crate::import::postgres::world::{Person, Played, Scene, World};
use crate::report::schema::{HELPERS, caller_row};

const STATEMENTS: usize = 60;

/// What one line of the server's output should be.
enum Expected {
    Anything,
    /// One of these codes.
    Error(Vec<String>),
    Rows(Vec<Vec<Value>>),
}

#[derive(Default)]
struct Script {
    sql: String,
    /// Each with the statement that it is about.
    expected: Vec<(String, Expected)>,
}

impl Script {
    fn send(&mut self, played: &Played, expected: Expected) {
        let name = quoted(&self.expected.len().to_string());
        let made = played.made.iter().flat_map(|made| {
            let conditions = made.conditions.iter().map(String::as_str).chain(["true"]).join(" and ");
            [made.stand_in.to_string(), made.table.clone(), made.column.clone(), conditions]
        });
        let arguments = [played.sql.clone()].into_iter().chain(made).map(|text| quoted(&text)).join(", ");
        self.sql +=
            &(caller_row(&name, &played.caller) + &format!("select pg_temp.send({name}, {arguments});\n"));
        self.expected.push((format!("{} (as {:?})", played.sql, played.actor), expected));
    }

    fn look(&mut self, world: &World, scene: &Scene) {
        for &id in &world.tables {
            let relation = &world.catalogue[id];
            let values =
                |(_, row): (usize, &Row)| relation.live_columns().map(|it| row.value(it.0).clone()).collect();
            self.sql += &format!(
                "select coalesce(string_agg(row_to_json(t)::text, ','), '') from {} t;\n",
                relation.sql_name()
            );
            self.expected.push((
                format!("the table {}", relation.name),
                Expected::Rows(scene.database.rows(id).map(values).collect()),
            ));
        }
    }
}

/// `actual` puts the server's own ids in the place of ours.
fn is_same(ours: &Value, theirs: &Json, actual: &dyn Fn(&str) -> String) -> bool {
    let all = |ours: &mut dyn Iterator<Item = &Value>, theirs: Vec<&Json>| {
        ours.zip_longest(theirs)
            .all(|pair| pair.both().is_some_and(|(ours, theirs)| is_same(ours, theirs, actual)))
    };
    match (ours, theirs) {
        (Value::Unknown(_), _)
        | (Value::Null, Json::Null)
        | (Value::Time(_) | Value::Interval(_), Json::String(_)) => true,
        // What a function without a result gives.
        (Value::Null, Json::String(text)) => text.is_empty(),
        (Value::Bool(ours), Json::Bool(theirs)) => ours == theirs,
        (Value::Int(_) | Value::Decimal(_), Json::Number(theirs)) => {
            actual(&ours.text()).parse().ok() == theirs.as_f64()
        }
        (Value::Text(_) | Value::Label(_), Json::String(theirs)) => actual(&ours.text()) == *theirs,
        (Value::Json(ours), _) => actual(&ours.to_string()).parse::<Json>().is_ok_and(|ours| ours == *theirs),
        (Value::Array(ours), Json::Array(theirs)) => all(&mut ours.iter(), theirs.iter().collect()),
        (Value::Row(ours), Json::Object(theirs)) => {
            all(&mut ours.iter().map(|it| &it.1), theirs.values().collect())
        }
        _ => false,
    }
}

fn fits(expected: &Expected, line: &str, actual: &dyn Fn(&str) -> String) -> bool {
    match expected {
        Expected::Anything => !line.starts_with("error "),
        Expected::Error(codes) => codes.iter().any(|code| line == format!("error {code}")),
        Expected::Rows(ours) => {
            let Ok(mut theirs) =
                serde_json::from_str::<Vec<Json>>(&format!("[{}]", line.trim_end_matches(',')))
            else {
                return false;
            };
            let take = |row: &Vec<Value>| {
                let row = Value::Row(row.iter().map(|value| ("".into(), value.clone())).collect());
                theirs
                    .iter()
                    .position(|other| is_same(&row, other, actual))
                    .map(|at| theirs.remove(at))
                    .is_some()
            };
            ours.iter().all(take) && theirs.is_empty()
        }
    }
}

/// An update meets rows in no fixed order, and gives the error of the first that has one.
fn errors_in_other_orders(world: &World, scene: &Scene, played: &Played) -> Vec<SqlState> {
    let is_updated =
        |id: &&RelationId| played.sql.starts_with(&format!("update {} ", world.catalogue[**id].sql_name()));
    let Some(&id) = world.tables.iter().find(is_updated) else { return Vec::new() };
    let beginning_at = |slot| {
        let mut turned = scene.clone();
        turned.database.table_mut(id).rows.rotate_left(slot);
        walk::play(world, &mut turned, &mut played.clone())?.err()
    };
    (1..scene.database.table(id).rows.len()).filter_map(beginning_at).collect()
}

/// Counts how each statement has ended.
fn compare(server: &Server, case: &Case, rng: &mut Rng, counts: &mut BTreeMap<String, usize>) {
    let project = case.project();
    let world = project.world().unwrap();
    let (mut scene, mut script) = (world.stage(&meter()).unwrap().customer, Script::default());
    scene.history.iter().for_each(|played| script.send(played, Expected::Anything));
    script.look(&world, &scene);
    for _ in 0..STATEMENTS {
        let actors = [Person::Ann, Person::Mallory, Person::Ann, Person::Mallory].map(Some).into_iter();
        let actor =
            rng.choice(actors.chain(world.clients.anonymous.iter().map(|_| None)).collect_vec()).unwrap();
        let Some(mut played) = walk::draw(&world, &scene, actor, true, rng) else { continue };
        let before = scene.database.clone();
        let (kind, expected) = match walk::play(&world, &mut scene, &mut played) {
            None => ("not modelled".to_owned(), None),
            Some(Err(code)) => {
                let codes = [code].into_iter().chain(errors_in_other_orders(&world, &scene, &played));
                let codes = codes.map(|code| String::from_utf8_lossy(&code.0).into_owned()).collect_vec();
                (codes[0].clone(), Some(Expected::Error(codes)))
            }
            Some(Ok(rows)) => {
                let has_rows = played.sql.starts_with("select") || played.sql.ends_with("returning *");
                let values = |row: &Row| (0..row.cells.len()).map(|at| row.value(at).clone()).collect();
                let rows = rows.iter().filter(|_| has_rows).map(values).collect_vec();
                ((if rows.is_empty() { "no rows" } else { "rows" }).to_owned(), Some(Expected::Rows(rows)))
            }
        };
        *counts.entry(kind).or_default() += 1;
        expected.into_iter().for_each(|expected| script.send(&played, expected));
        if scene.database.differing(&before).next().is_some() {
            *counts.entry("writes".to_owned()).or_default() += 1;
            script.look(&world, &scene);
        }
    }
    script.look(&world, &scene);
    let helpers = HELPERS
        .replace("statement like 'select %'", r"statement ~ '^select |returning \*$'")
        .replace(r"one::text || E'\n'", "row_to_json(one)::text || ','");
    let ids = "select coalesce(json_object_agg(stand_in, actual order by length(stand_in) desc), '{}') from stand_ins;";
    let preamble = project.clients.preamble.iter().map(|statement| format!("{statement};\n")).join("");
    let output = server.on(case, &format!("{preamble}{helpers}{}{ids}", script.sql));
    let mut lines = output.lines().collect_vec();
    let ids: serde_json::Map<_, _> = serde_json::from_str(lines.pop().unwrap()).unwrap();
    let actual = |text: &str| {
        ids.iter().fold(text.to_owned(), |text, (ours, theirs)| text.replace(ours, theirs.as_str().unwrap()))
    };
    for (at, ((about, expected), line)) in script.expected.iter().zip_eq(lines).enumerate() {
        let ours = match expected {
            Expected::Anything => "no error".to_owned(),
            Expected::Error(codes) => codes.join(" or "),
            Expected::Rows(rows) => {
                rows.iter().map(|row| row.iter().map(|it| actual(&it.literal())).join(", ")).join("\n")
            }
        };
        let before = script.expected[..at].iter().rfind(|it| !it.0.starts_with("the table")).map(|it| &it.0);
        assert!(fits(expected, line, &actual), "{about}\nafter {before:?}\nours:\n{ours}\ntheirs:\n{line}");
    }
}

#[test]
fn statements_mean_what_they_do_to_postgresql() {
    let Some(server) = Server::start() else { return };
    let mut counts = BTreeMap::new();
    for (seed, case) in shipped().into_iter().flatten().chain(generated(60)).enumerate() {
        let seed = seed as u64 + crate::differential::seeds(0).start;
        case.judge(|case| compare(&server, case, &mut Rng::with_seed(seed), &mut counts));
    }
    tell(&format!("{counts:?}"));
    let all: usize = counts.values().sum();
    assert!(counts.get("not modelled").is_none_or(|count| count * 50 < all), "{counts:?}");
    for kind in ["rows", "no rows", "writes", "42501", "23505", "23503", "23502", "P0001", "42P17"] {
        assert!(counts.contains_key(kind), "{kind} is not among {counts:?}");
    }
}
