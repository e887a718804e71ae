//! Auditing a PostgreSQL schema, and all else that takes one.

use std::path::Path;

use serde_json::{Value, json};

use crate::{Ran, kenning, kenning_in, shipped};

fn helpdesk() -> String {
    kenning("examples helpdesk.sql", "").out
}

const FIX: &str = "revoke update on profiles from anon, authenticated;\ngrant update (nickname) on profiles to authenticated;\n";

fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let folder = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = folder.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    folder
}

fn audit(sql: &str) -> Value {
    kenning("audit - --json", sql).json()
}

fn has(list: &Value, item: &str) -> bool {
    list.as_array().unwrap().contains(&json!(item))
}

#[test]
fn each_flaw_comes_first_and_each_fix_leaves_none() {
    let table = std::fs::read_to_string(shipped("tests/postgres/expected.tsv")).unwrap();
    for row in table.lines().skip(1) {
        let [name, who, table] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let flawed = kenning(&format!("audit tests/postgres/{name}/001_schema.sql --json"), "");
        let first = &flawed.json()[if who == "inference" { "groups" } else { "escalations" }][0];
        assert!(flawed.status == 1 && has(&first["tables"], table), "{name}: {first}");
        assert!(who == "inference" || first["who"] == who, "{name}: {first}");
        let mended = kenning(&format!("audit tests/postgres/{name} --json"), "").json();
        assert_eq!((&mended["escalations"], &mended["partial"]), (&json!([]), &json!(false)), "{name}");
        assert!(who != "inference" || mended["groups"] == json!([]), "{name}");
    }
}

#[test]
fn a_finding_has_its_statements_and_its_line() {
    let found = audit(&helpdesk());
    let first = &found["escalations"][0];
    assert!(
        first["run"][0].as_str().unwrap().starts_with("update profiles set is_staff = true where id = "),
        "{first}"
    );
    assert_eq!((&first["gains"], &first["needs_id"]), (&json!(["select"]), &json!(false)));
    assert_eq!(
        (&first["rules"][0]["name"], &first["rules"][0]["line"]),
        (&json!("Edit own profile"), &json!(23))
    );
    assert_eq!(found["groups"][0]["fact"], "devices.serial_number");
}

#[test]
fn no_name_matters() {
    let names = [("profiles", "zebras"), ("is_staff", "stripy"), ("tickets", "k9"), ("author_id", "x")];
    let found = audit(&names.iter().fold(helpdesk(), |sql, (old, new)| sql.replace(old, new)));
    assert_eq!(found["escalations"][0]["tables"], json!(["k9"]));
}

#[test]
fn migrations_are_found_in_every_layout() {
    let (schema, undo) = (helpdesk(), "grant update on profiles to authenticated;");
    let with_down = format!("-- migrate:up\n{FIX}-- migrate:down\n{undo}");
    for files in [
        &[("db/2_a.sql", &*schema), ("db/10_b.sql", FIX)][..],
        &[
            ("db/migrations/1_a/migration.sql", &schema),
            ("db/migrations/2_b/migration.sql", FIX),
            ("db/seed.sql", undo),
        ],
        &[("db/1_a.up.sql", &schema), ("db/2_b.up.sql", FIX), ("db/3_c.down.sql", undo)],
        &[("db/1_a.sql", &schema), ("db/2_b.sql", &with_down)],
    ] {
        let found = kenning_in(folder(files).path(), "audit db --json", "").json();
        assert_eq!((&found["escalations"], &found["partial"]), (&json!([]), &json!(false)), "{}", files[1].0);
    }
}

#[test]
fn default_grants_can_be_turned_off() {
    assert_eq!(audit(&helpdesk())["escalations"][0]["rests_on_default_grants"], true);
    assert_eq!(kenning("audit - --no-default-grants", helpdesk()).status, 0);
    let ran = kenning("audit - --role nobody", helpdesk());
    assert!(ran.status == 2 && ran.err.contains("the role `nobody`"), "{}", ran.err);
}

#[test]
fn a_statement_that_cannot_be_read_is_named_and_stops_nothing() {
    let broken = "create policy oops on tickets using (((;\n";
    let found = audit(&helpdesk().replacen("create table", &format!("{broken}create table"), 1));
    assert_eq!((&found["unmodelled"][0]["line"], &found["partial"]), (&json!(3), &json!(true)));
    assert_eq!(found["escalations"][0]["tables"], json!(["tickets"]));
    let mended = helpdesk().replace(" unique", "") + FIX;
    let quiet = "comment on table tickets is 'x;';\ncreate index on tickets (body);\nvacuum;\n";
    assert_eq!(kenning("audit -", mended.clone() + quiet).status, 0);
    assert_eq!(kenning("audit -", mended + broken).status, 3);
}

#[test]
fn code_that_is_not_modelled_is_never_taken_to_be_harmless() {
    let function = "create function f() returns void language plpython3u security definer as 'pass';";
    let schema = helpdesk().replace(" unique", "") + FIX + function;
    let ran = kenning("audit -", &schema);
    assert!(ran.status == 3 && ran.out.contains("partial"), "{}", ran.out);
    let policy = "use \"s.sql\"; query q: AG !selects_tickets(mallory, tickets:ann);";
    let ran = kenning_in(folder(&[("s.sql", &schema), ("p.policy", policy)]).path(), "check p.policy", "");
    assert!(
        ran.status == 3 && ran.out.starts_with("q: unknown") && ran.err.contains("s.sql:"),
        "{}{}",
        ran.out,
        ran.err
    );
}

#[test]
fn input_past_a_limit_is_named() {
    let deep = format!("create policy p on tickets using ({}true{});", "(".repeat(5000), ")".repeat(5000));
    let found = audit(&(helpdesk() + &deep));
    assert!(found["unmodelled"][0]["what"].as_str().unwrap().contains("limit"), "{}", found["unmodelled"]);
}

#[test]
fn no_damage_to_a_schema_makes_it_crash() {
    let sql = std::fs::read_to_string(shipped("tests/postgres/old-invitation/001_schema.sql")).unwrap();
    let (words, mut rng) =
        (sql.split_inclusive([' ', '(', ';']).collect::<Vec<_>>(), fastrand::Rng::with_seed(1));
    for _ in 0..40 {
        let mut damaged = words.clone();
        for _ in 0..3 {
            damaged[rng.usize(..words.len())] = ["", words[rng.usize(..words.len())]][rng.usize(..2)];
        }
        let ran = kenning("audit -", damaged.concat());
        assert!(
            [0, 1, 3].contains(&ran.status) && !ran.out.contains("internal"),
            "{}{}",
            damaged.concat(),
            ran.err
        );
    }
}

#[test]
fn an_accepted_finding_keeps_ci_green_until_it_grows() {
    let accept = "[[accept]]\nwho = \"stranger\"\nrule = \"Edit own profile\"\ntables = [\"tickets\"]\nreason = \"a demo\"\n";
    let schema = helpdesk().replace(" unique", "");
    let run = |files: &[(&str, &str)]| kenning_in(folder(files).path(), "audit db", "");
    let ran = run(&[("db/1.sql", &schema), ("db/kenning.toml", accept)]);
    assert!(ran.status == 0 && ran.out.contains("Reason: a demo"), "{}", ran.out);
    let more = "create policy p on devices for select using (exists (select from profiles where id = auth.uid() and is_staff));";
    assert_eq!(run(&[("db/1.sql", &schema), ("db/2.sql", more), ("db/kenning.toml", accept)]).status, 1);
    let ran = run(&[("db/1.sql", &schema), ("db/kenning.toml", &accept.replace("a demo", " "))]);
    assert!(
        ran.status == 2 && ran.err.contains("without a reason") && ran.err.contains("kenning.toml:3"),
        "{}",
        ran.err
    );
}

fn git(directory: &Path, arguments: &str) {
    let mut command = std::process::Command::new("git");
    command.args(["-c", "user.name=test", "-c", "user.email=test@example.org"]).args(arguments.split(' '));
    assert!(command.current_dir(directory).output().unwrap().status.success());
}

#[test]
fn a_migration_is_judged_by_what_it_opens() {
    let (safe, opening) = (helpdesk() + FIX, "\ngrant update (is_staff) on profiles to authenticated;");
    let project = folder(&[("db/1.sql", &safe), ("old.sql", &safe)]);
    ["init -q", "add .", "commit -qm first"].iter().for_each(|command| git(project.path(), command));
    let run = |arguments| -> Ran { kenning_in(project.path(), arguments, "") };
    assert_eq!(run("audit db --since-git HEAD").status, 0);
    std::fs::write(project.path().join("db/2.sql"), opening).unwrap();
    for arguments in ["audit db --since-git HEAD --json", "audit db --since old.sql --json"] {
        let ran = run(arguments);
        assert_eq!((ran.status, ran.json()["opened"].as_array().unwrap().len()), (1, 1), "{}", ran.out);
    }
    let back = run("audit old.sql --since db");
    assert!(back.status == 0 && back.out.contains("No longer so"), "{}", back.out);
    let log = run("audit db --since-git HEAD --sarif").json();
    let place = &log["runs"][0]["results"][0]["locations"][0]["physicalLocation"];
    assert_eq!(
        (&place["artifactLocation"]["uri"], &place["region"]["startLine"]),
        (&json!("db/1.sql"), &json!(23))
    );
}

#[test]
fn a_policy_adds_rows_and_actions_and_its_session_holds_the_schema() {
    let policy = "use \"db\";
        type Agent = support;
        init tickets = {tickets:spare};
        init tickets.author_id(tickets:spare) = mallory_id;
        action promote(u: Agent, p: profiles): {+profiles.is_staff(p)} <- u = support;
        query alone by {mallory}: AG !selects_tickets(mallory, tickets:ann);
        query promoted: AG !selects_tickets(mallory, tickets:ann);
        query own by {support}: AG selects_tickets(mallory, tickets:spare);";
    let project = folder(&[("db/1.sql", &helpdesk()), ("db/2.sql", FIX), ("p.policy", policy)]);
    let verdicts = |arguments: &str, input: &str| {
        let result = kenning_in(project.path(), arguments, input).json();
        result["queries"].as_array().unwrap().iter().map(|query| query["verdict"].clone()).collect::<Value>()
    };
    let expected = json!(["holds", "fails", "holds"]);
    assert_eq!(verdicts("check p.policy --json --save p.kenning", ""), expected);
    let exported = kenning_in(project.path(), "export p.policy --to policy", "").out;
    let refused = kenning_in(project.path(), "check -", "use \"db\"; type tickets = more;");
    assert!(refused.status == 2 && refused.err.contains("spare"), "{}", refused.err);
    std::fs::remove_dir_all(project.path().join("db")).unwrap();
    assert_eq!(
        [verdicts("check - --json", &exported), verdicts("check p.kenning --json", "")],
        [expected.clone(), expected]
    );
}

#[test]
fn checking_a_schema_is_no_pass() {
    let ran = kenning("check -", helpdesk());
    assert!(ran.status == 2 && ran.err.contains("kenning audit"), "{}", ran.err);
}
