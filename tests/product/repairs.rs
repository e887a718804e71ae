//! The edits that are proposed for a policy, and the migration for a schema.

use serde_json::Value;

use crate::{example, kenning, kenning_in, shipped};

fn read(path: &str) -> String {
    std::fs::read_to_string(shipped(path)).unwrap()
}

fn edits(text: &str, options: &str) -> Vec<Value> {
    kenning(&format!("repair - --json {options}"), text).json()["edits"].as_array().unwrap().clone()
}

fn applied(text: &str, edit: &Value) -> String {
    let replacements = edit["replace"].as_array().unwrap().iter();
    replacements.fold(text.to_owned(), |text, it| {
        text.replace(it["old"].as_str().unwrap(), it["new"].as_str().unwrap())
    })
}

#[test]
fn the_first_edit_is_in_the_rule_that_a_maintainer_would_change() {
    for row in read("tests/repairs/expected.tsv").lines().skip(1) {
        let [name, rules, possible] = row.split('\t').collect::<Vec<_>>()[..] else { panic!("{row}") };
        let text = read(&format!("tests/repairs/{name}.policy"));
        let first = &edits(&text, "--observer probing")[0];
        assert!(rules.split(' ').any(|rule| first["rule"] == rule), "{name}: {first}");
        let ran = kenning(
            "check - --observer probing",
            applied(&text, first) + &format!("query possible: {possible};"),
        );
        assert_eq!(ran.status, 0, "{name}: {first}\n{}{}", ran.out, ran.err);
    }
}

#[test]
fn a_count_takes_the_viewer_as_a_parameter() {
    let text = example("conference");
    let mended = applied(&text, &edits(&text, "--query q3")[0]);
    assert!(
        mended.contains("load(viewer: Agent, r: Agent)")
            && mended.contains("!author(p, viewer)")
            && mended.contains("load(u, r)"),
        "{mended}"
    );
}

#[test]
fn an_edit_that_ends_a_feature_says_so_and_does_not_come_first() {
    let text = "type Agent = lead, guest, dev; pred member(Agent), invited(Agent), outside(Agent);
        init member = {lead}; init invited = {}; init outside = {guest};
        action invite(u: Agent, v: Agent): {+invited(v)} <- u = lead;
        action accept(u: Agent): {+member(u), -invited(u)} <- invited(u);
        read list(u: Agent, v: Agent): member(v) <- !outside(u);
        query q: AG !member(guest);";
    let all = edits(text, "");
    assert_eq!(
        kenning("check - --query q2", applied(text, &all[0]) + "query q2: EF member(dev);").status,
        0,
        "{}",
        all[0]
    );
    for edit in &all {
        let is_kept =
            kenning("check - --query q2", applied(text, edit) + "query q2: EF member(dev);").status == 0;
        assert_eq!(
            edit["loses"].as_str().unwrap().contains("accept can no longer make member true"),
            !is_kept,
            "{edit}"
        );
    }
}

#[test]
fn an_edit_that_mends_only_the_query_comes_last() {
    let text = "type Agent = eve, root, ann; pred admin(Agent), away(Agent); init admin = {root};
        define busy(a: Agent) = away(a);
        read own(u: Agent, a: Agent): away(a) <- u = a | admin(u);
        read status(u: Agent, a: Agent): busy(a);
        query q: AG !K(eve, away(ann));";
    let all = edits(text, "--observer probing");
    let leaks = |edit: &Value| {
        kenning("check - --query r", applied(text, edit) + "query r: AG !K(eve, away(root));").status == 1
    };
    assert!(
        !leaks(&all[0]) && all.iter().all(|edit| !leaks(edit) || edit["still_fails"]["query"].is_string()),
        "{all:?}"
    );
}

#[test]
fn no_edit_uses_a_ghost() {
    let text = read("tests/repairs/inviter.policy");
    assert!(
        edits(&text, "")
            .iter()
            .all(|edit| applied(&text, edit).matches("stale").count() == text.matches("stale").count())
    );
}

#[test]
fn a_migration_is_a_new_file_that_runs_last() {
    let (project, schema) = (tempfile::tempdir().unwrap(), kenning("examples helpdesk.sql", "").out);
    for (folder, first, second) in [
        ("a", "009_x.sql", "010_mend_access.sql"),
        ("b", "20260101000000_x/migration.sql", "20260101000001_mend_access/migration.sql"),
    ] {
        let first = project.path().join(folder).join(first);
        std::fs::create_dir_all(first.parent().unwrap()).unwrap();
        std::fs::write(&first, &schema).unwrap();
        let ran = kenning_in(project.path(), &format!("repair {folder} --write"), "");
        assert_eq!(
            (ran.status, std::fs::read_to_string(project.path().join(folder).join(second)).unwrap()),
            (0, ran.out)
        );
        assert_eq!(std::fs::read_to_string(first).unwrap(), schema);
        assert_eq!(kenning_in(project.path(), &format!("audit {folder}"), "").status, 0);
        assert!(
            kenning_in(project.path(), &format!("repair {folder} --write"), "")
                .out
                .contains("nothing to repair")
        );
    }
    assert_eq!(kenning("repair - --write", &schema).status, 2);
}

#[test]
fn a_flaw_in_a_function_is_pointed_at() {
    let path = "tests/postgres/null-guard/001_schema.sql";
    let ran = kenning(&format!("repair {path} --json"), "");
    let line = ran.json()["unmended"][0]["lines"][0]["line"].as_u64().unwrap() as usize;
    assert!(
        ran.status == 1 && read(path).lines().nth(line - 1).unwrap().contains("<> 'admin'"),
        "{}",
        ran.out
    );
}
