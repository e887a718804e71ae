//! Random schemas for Supabase: teams, their members and their documents, under careless rules.

use fastrand::Rng;
use itertools::Itertools;

const TABLES: [&str; 3] = ["teams", "members", "docs"];

fn pick<'a>(rng: &mut Rng, options: &[&'a str]) -> &'a str {
    options[rng.usize(..options.len())]
}

fn maybe<'a>(rng: &mut Rng, one_in: usize, text: &'a str) -> &'a str {
    if rng.usize(..one_in) == 0 { text } else { "" }
}

/// About a row of the table. It may be null.
fn condition(table: &str, depth: usize, rng: &mut Rng) -> String {
    if depth > 0 && rng.usize(..3) == 0 {
        let (a, b) = (condition(table, depth - 1, rng), condition(table, depth - 1, rng));
        return format!("({a} {} {b})", pick(rng, &["and", "and", "or", "and not"]));
    }
    let team = if table == "teams" { "teams.id".to_owned() } else { format!("{table}.team_id") };
    match rng.usize(..14) {
        0..4 => format!("{table}.owner = auth.uid()"),
        4..7 => format!(
            "rank_in({team}) {}",
            pick(rng, &["is not null", "= 'admin'", "<> 'guest'", "in ('admin', 'guest')"])
        ),
        7 => format!("exists (select from members m where m.team_id = {team} and m.owner = auth.uid())"),
        8 => format!("{team} in (select id from teams t where t.owner = (select auth.uid()))"),
        9 => format!("{table}.kind {}", pick(rng, &["= 'admin'", "<> 'admin'", "is distinct from 'guest'"])),
        10 => format!("{table}.is_open{}", pick(rng, &["", " is true", " is null"])),
        11 => format!("coalesce({table}.owner = auth.uid(), {})", rng.bool()),
        12 => format!("{table}.kind not in (select kind from members m where m.owner = auth.uid())"),
        _ => "auth.uid() is not null".to_owned(),
    }
}

fn table(name: &str, rng: &mut Rng) -> String {
    let action = |rng: &mut Rng| pick(rng, &["", " on delete cascade", " on delete cascade"]);
    let team = match name {
        "teams" => String::new(),
        _ if rng.usize(..5) == 0 => "team_id uuid references teams on delete set null,".to_owned(),
        _ => format!("team_id uuid not null references teams{},", action(rng)),
    };
    let constraints = [
        maybe(rng, 3, ", unique (title)"),
        maybe(rng, 3, ", check (kind in ('admin', 'guest'))"),
        maybe(
            rng,
            if name == "members" { 1 } else { 9 },
            if name == "teams" { ", unique (owner)" } else { ", unique (team_id, owner)" },
        ),
    ];
    format!(
        "create table {name} (id uuid primary key default gen_random_uuid(), {team} owner uuid{}{} references auth.users, \
         kind text{}, is_open boolean{}, title text{}{});\n",
        maybe(rng, 2, " not null"),
        maybe(rng, 2, " default auth.uid()"),
        pick(rng, &["", " default 'guest'", " not null default 'guest'"]),
        pick(rng, &["", " default false", " not null default false"]),
        maybe(rng, 2, " not null"),
        constraints.concat()
    )
}

fn policy(table: &str, number: usize, rng: &mut Rng) -> String {
    let command = pick(rng, &["all", "select", "select", "insert", "update", "update", "delete"]);
    let using =
        if command == "insert" { String::new() } else { format!(" using ({})", condition(table, 1, rng)) };
    let has_check = command == "insert" || (["all", "update"].contains(&command) && rng.bool());
    let check = if has_check { format!(" with check ({})", condition(table, 1, rng)) } else { String::new() };
    let (kind, roles) = (maybe(rng, 7, " as restrictive"), maybe(rng, 3, " to authenticated"));
    format!("create policy p{number} on {table}{kind} for {command}{roles}{using}{check};\n")
}

fn trigger(number: usize, rng: &mut Rng) -> String {
    let (when, table, body) = match rng.usize(..6) {
        0 => (
            "after insert",
            "teams",
            "insert into members (team_id, owner, kind, title) values (new.id, new.owner, 'admin', new.title);",
        ),
        1 => ("before insert", pick(rng, &TABLES), "new.owner := coalesce(auth.uid(), new.owner);"),
        2 => (
            "before update",
            pick(rng, &TABLES),
            "if new.kind <> old.kind then raise exception 'no'; end if;",
        ),
        3 => (
            "before update",
            pick(rng, &TABLES),
            "if new.is_open then return null; end if; new.kind := old.kind;",
        ),
        4 => ("after delete", "members", "update docs set is_open = false where owner = old.owner;"),
        _ => (
            "after update",
            "teams",
            "delete from docs where team_id = new.id and kind is distinct from new.kind;",
        ),
    };
    format!(
        "create function t{number}() returns trigger language plpgsql{} as $$ begin {body} return new; end $$;\n\
         create trigger t{number} {when} on {table} for each row execute function t{number}();\n",
        maybe(rng, 2, " security definer")
    )
}

fn function(number: usize, rng: &mut Rng) -> String {
    let guard = pick(
        rng,
        &[
            "if rank_in(team) <> 'admin' then raise exception 'no'; end if;",
            "if rank_in(team) is distinct from 'admin' then raise exception 'no' using errcode = '42501'; end if;",
            "if not exists (select from teams where id = team and owner = auth.uid()) then return 0; end if;",
        ],
    );
    let work = pick(
        rng,
        &[
            "insert into members (team_id, owner, title) values (team, person, 'x') on conflict (team_id, owner) do update set kind = 'guest';",
            "delete from members where team_id = team and owner = person;",
            "update docs set owner = person where team_id = team;",
            "begin insert into members (team_id, owner, title) values (team, person, 'y'); exception when unique_violation then return -1; end;",
        ],
    );
    format!(
        "create function f{number}(team uuid, person uuid) returns int language plpgsql{} as $$\n\
         begin {guard} {work} return found::int; end $$;\n",
        pick(rng, &["", " security definer", " security definer"])
    )
}

pub fn schema(rng: &mut Rng) -> String {
    let mut sql = TABLES.iter().map(|name| table(name, rng)).join("");
    sql += "create function rank_in(team uuid) returns text language sql stable security definer\n\
            as $$ select kind from members where team_id = team and owner = auth.uid() $$;\n";
    for name in TABLES {
        sql += &format!("alter table {name} enable row level security;\n")
            .repeat(usize::from(rng.usize(..20) > 0));
        sql.extend((0..rng.usize(1..4)).map(|number| policy(name, number, rng)));
        if rng.usize(..4) == 0 {
            let (command, columns) = (
                pick(rng, &["update", "insert", "select"]),
                pick(rng, &["title", "id, owner, title", "kind, title"]),
            );
            sql += &format!(
                "revoke {command} on {name} from anon, authenticated;\ngrant {command} ({columns}) on {name} to authenticated;\n"
            );
        }
    }
    sql.extend((0..rng.usize(..3)).map(|number| trigger(number, rng)));
    sql.extend((0..rng.usize(..2)).map(|number| function(number, rng)));
    if rng.usize(..4) == 0 {
        let options = maybe(rng, 2, " with (security_invoker = true)");
        sql += &format!(
            "create view shown{options} as select id, team_id, title from docs where {};\n",
            condition("docs", 1, rng)
        );
    }
    sql
}
