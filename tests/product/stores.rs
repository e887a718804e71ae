//! OpenFGA stores, and policies that use one.

use std::path::Path;

use crate::{kenning, kenning_in};

const MODEL: &str = "model
  schema 1.1
type user
type group
  relations
    define member: [user, group#member]
type doc # with a comment
  relations
    define owner: [user]
    define viewer: [user, user:*, user with in-hours, group#member] or owner
condition in-hours(now: timestamp) { now.getHours() < 17 && \"}\" != '{' }
";

const POLICY: &str = "use \"fga/store.fga.yaml\";
type Agent = eve;
init doc.owner = {(user:ann, doc:q3/plan-b)};
action invite(u: Agent, x: Agent, g: group): {+group.member@user(x, g)} <- group.member(u, g);
read viewers(u: Agent, x: Agent, d: doc): doc.viewer(x, d) <- doc.owner(u, d);
query closed: AG !doc.viewer(eve, doc:q3/plan-b);
query secret: AG !K(user:ann, group.member(eve, group:staff));
query off_hours: doc.viewer(user:cy, doc:q3/plan-b) : AG doc.viewer(user:cy, doc:q3/plan-b);
";

pub fn folder(files: &[(&str, &str)]) -> tempfile::TempDir {
    let directory = tempfile::tempdir().unwrap();
    for (name, text) in files {
        let path = directory.path().join(name);
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, text).unwrap();
    }
    directory
}

fn project() -> tempfile::TempDir {
    folder(&[
        ("app.policy", POLICY),
        (
            "fga/store.fga.yaml",
            "model_file: ./model.fga\ntuple_files: [a.csv, b.jsonl]\ntests:\n- check:\n  - {users: [user:bo, user:cy], object: doc:q3/plan-b, assertions: {viewer: true}}\n",
        ),
        ("fga/model.fga", MODEL),
        (
            "fga/a.csv",
            "user_type,user_id,user_relation,relation,object_type,object_id,condition_name\ngroup,staff,member,viewer,doc,q3/plan-b,\nuser,cy,,viewer,doc,q3/plan-b,in-hours\n",
        ),
        (
            "fga/b.jsonl",
            "{\"user\": \"user:bo\", \"relation\": \"member\", \"object\": \"group:staff\"}\n\n{\"user\": \"user:ann\", \"relation\": \"owner\", \"object\": \"doc:memo\"}\n",
        ),
    ])
}

fn clinic() -> String {
    kenning("examples clinic.fga.yaml", "").out
}

#[test]
fn a_stores_tests_agree_until_an_expectation_is_flipped() {
    assert_eq!(kenning("check -", clinic()).status, 0);
    for (old, new, complaint) in [
        (
            "reader: true",
            "reader: false",
            "line 33: check user:noah reader chart:1042: expected false, but it is true",
        ),
        ("[ward:cardiology, ward:nights]", "[ward:nights]", "ward:cardiology is listed too"),
        ("[user:mia, user:pia]", "[user:mia, user:noah, user:pia]", "user:noah is not listed"),
    ] {
        let ran = kenning("check -", clinic().replace(old, new));
        assert!(ran.status == 1 && ran.out.contains(complaint), "{}", ran.out);
    }
}

#[test]
fn an_answer_that_rests_on_a_condition_is_unknown() {
    let ran = kenning_in(project().path(), "check fga/store.fga.yaml --json", "");
    let test = &ran.json()["queries"][0];
    assert_eq!(
        (ran.status, &test["assertions"][0]["verdict"], &test["reason"]),
        (3, &"holds".into(), &"depends on the condition in-hours".into())
    );
}

#[test]
fn a_policy_adds_to_a_store_and_so_does_its_translation() {
    let directory = project();
    let ran = kenning_in(directory.path(), "check app.policy", "");
    for part in [
        "closed: fails",
        "invite(user:bo,eve,group:staff)",
        "secret: fails",
        "(rule viewers, line 5)",
        "off_hours: fails",
    ] {
        assert!(ran.out.contains(part), "{part} in {}{}", ran.out, ran.err);
    }
    let alone = kenning_in(directory.path(), "export app.policy --to policy", "").out;
    insta::assert_snapshot!(alone);
    assert_eq!(kenning("check -", alone).out.matches(": fails").count(), 3);
    assert_eq!(
        kenning_in(directory.path(), "repair app.policy --query off_hours --json", "").json()["repairs"],
        serde_json::json!([])
    );
}

#[test]
fn a_session_holds_the_files_that_were_used() {
    let directory = project();
    kenning_in(directory.path(), "check app.policy --query secret --save s.kenning", "");
    std::fs::write(directory.path().join("fga/model.fga"), "gone").unwrap();
    let ran = kenning_in(directory.path(), "replay s.kenning", "");
    assert!(
        ran.status == 0 && ran.out.contains("doc:q3/plan-b") && ran.out.contains("fails"),
        "{}{}",
        ran.out,
        ran.err
    );
}

#[test]
fn a_change_to_the_store_alone_is_compared() {
    let directory = project();
    kenning_in(directory.path(), "check app.policy --query closed --save old.kenning", "");
    std::fs::write(
        directory.path().join("fga/b.jsonl"),
        r#"{"user": "user:bo", "relation": "owner", "object": "doc:memo"}"#,
    )
    .unwrap();
    std::fs::write(
        directory.path().join("app.policy"),
        POLICY.replace("type Agent = eve", "type Agent = eve, \"user:ann\""),
    )
    .unwrap();
    let ran = kenning_in(directory.path(), "audit app.policy --since old.kenning --agent user:bo", "");
    assert!(ran.status == 1 && ran.out.contains("user:bo reads doc.viewer("), "{}{}", ran.out, ran.err);
}

#[test]
fn the_starter_finds_a_leak_and_replaces_no_file() {
    let directory = folder(&[("clinic.fga.yaml", &clinic()), ("clinic.policy", "mine")]);
    assert!(kenning_in(directory.path(), "start clinic.fga.yaml", "").out.contains("clinic-2.policy"));
    let again = kenning_in(directory.path(), "start clinic.fga.yaml", "");
    assert!(again.status == 2 && again.err.contains("uses this store already"), "{}", again.err);
    assert_eq!(std::fs::read_to_string(directory.path().join("clinic.policy")).unwrap(), "mine");
    let out = kenning_in(directory.path(), "check clinic-2.policy", "").out;
    assert!(out.contains("leak: fails, a leak"), "{out}");
}

#[test]
fn modules_extend_each_other() {
    let directory = folder(&[
        ("fga.mod", "schema: '1.2'\ncontents: [wiki/wiki.fga, core.fga]"),
        ("core.fga", "module core\ntype user\ntype org\n relations\n  define admin: [user]"),
        ("wiki/wiki.fga", "module wiki\nextend type org\n relations\n  define can_edit: admin"),
    ]);
    let policy = "use \"fga.mod\"; init org.admin = {(user:example, org:example)}; query q: org.can_edit(user:example, org:example);";
    assert_eq!(kenning_in(directory.path(), "check -", policy).status, 0);
}

#[test]
fn bad_input_is_named_where_it_stands() {
    let bomb: String = (1..30).map(|at| format!("a{at}: &a{at} [*a{0}, *a{0}, *a{0}]\n", at - 1)).collect();
    let inline = |relations: &str| {
        format!(
            "model: |\n  model\n    schema 1.1\n  type user\n  type doc\n    relations\n      {relations}\n"
        )
    };
    let stores = [
        format!("a0: &a0 [x]\n{bomb}"),
        "model_file: s.fga.yaml".to_owned(),
        "model_file: absent.fga".to_owned(),
        "model_file: [".to_owned(),
        "model_file: m.fga\ntuple: []".to_owned(),
        "model_file: m.fga\ntuples:\n  - {user: 'doc:é', relation: owner, object: 'doc:a'}".to_owned(),
        "model_file: m.fga\ntests:\n  - check: [{user: 'user:a', object: 'doc:a', assertions: {veiwer: true}}]".to_owned(),
        inline("define a: [user] or b"),
        inline("define a: [user] or a and a"),
        inline("define a: [user] but not a"),
    ];
    let errors = stores.map(|store| {
        let ran = kenning_in(
            folder(&[("s.fga.yaml", &store), ("m.fga", MODEL)]).path(),
            "check -",
            "use \"s.fga.yaml\";",
        );
        assert_eq!(ran.status, 2);
        ran.err
    });
    let policies = [
        "use \"m.fga\"; type group = \"group:example\";",
        "use \"m.fga\"; use \"m.fga\";",
        "use \"a.policy\";",
        "use \"m.fga\"; query q: doc.viewer(user:zed, doc:example);",
        "use \"m.fga\"; query q: doc.veiwer(user:example, doc:example);",
        "use \"m.fga\"; query q: doc#viewer(user:example, doc:example);",
        "use \"m.fga\"; query q: viewer(user:example, doc:example);",
        "use \"m.fga\"; query q: forall u: user [true];",
        "use \"m.fga\"; action a(u: Agent, d: doc): {+doc.viewer(u, d)};",
    ];
    let more = policies.map(|policy| {
        let ran = kenning_in(folder(&[("m.fga", MODEL), ("a.policy", "")]).path(), "check -", policy);
        assert_eq!(ran.status, 2, "{policy}");
        ran.err
    });
    insta::assert_snapshot!(errors.concat() + &more.concat());
}

#[test]
fn use_is_no_reserved_word() {
    assert_eq!(
        kenning(
            "check -",
            "type Agent = a; pred use; init use; action use(u: Agent): {+use}; query use: AG use;"
        )
        .status,
        0
    );
}

fn stores_under(directory: &Path) -> Vec<std::path::PathBuf> {
    let paths = directory.read_dir().unwrap().map(|entry| entry.unwrap().path());
    paths
        .flat_map(|path| if path.is_dir() { stores_under(&path) } else { vec![path] })
        .filter(|path| path.to_string_lossy().ends_with(".fga.yaml"))
        .collect()
}

/// The files belong to others and are not shipped; `KENNING_OPENFGA` names their directory.
#[test]
#[ignore = "needs OpenFGA's sample stores"]
fn public_stores() {
    let stores =
        stores_under(Path::new(&std::env::var_os("KENNING_OPENFGA").expect("KENNING_OPENFGA is set")));
    assert!(!stores.is_empty());
    let assertions = |ran: crate::Ran| {
        let tests = ran.json()["queries"].as_array().unwrap().clone();
        tests.into_iter().flat_map(|test| test["assertions"].as_array().unwrap().clone()).collect::<Vec<_>>()
    };
    let mut refused = 0;
    for path in &stores {
        let (folder, name) = (path.parent().unwrap(), path.file_name().unwrap().to_str().unwrap());
        let text = std::fs::read_to_string(path).unwrap();
        let flipped = text.replace(": true", ": \0").replace(": false", ": true").replace(": \0", ": false");
        let before = assertions(kenning_in(folder, &format!("check {name} --json"), ""));
        let after = assertions(kenning_in(folder, "check - --json", flipped));
        assert_eq!(before.len(), after.len(), "{name}");
        for (before, after) in before.iter().zip(after) {
            if before["verdict"] != "holds" {
                let reason = before["reason"].as_str().unwrap();
                assert!(reason.starts_with("depends on the condition"), "{path:?}: {before}");
            } else if before["question"].as_str().unwrap().starts_with("check") {
                assert_eq!(after["verdict"], "fails", "{path:?}: {before}");
            }
        }
        let starter = kenning_in(folder, &format!("start {name} --print"), "");
        if starter.err.contains("a cycle through `but not`") && text.contains("but not") {
            refused += 1;
            continue;
        }
        let compiled = kenning_in(folder, "export - --to policy", &starter.out);
        assert_eq!((starter.status, compiled.status), (0, 0), "{path:?}: {}{}", starter.err, compiled.err);
    }
    assert!(refused * 10 < stores.len(), "{refused} of {} have no starter", stores.len());
}

#[test]
fn a_table_of_tuples_reads_as_a_spreadsheet_saves_it() {
    let directory = project();
    let table = "\u{FEFF}User_Type;User_ID;User_Relation;Relation;Object_Type;Object_ID;\r\ngroup;staff;member;viewer;doc;q3/plan-b;\r\n;;;;;;\r\n  \r\nuser;cy;;viewer;doc;q3/plan-b\r\n";
    std::fs::write(directory.path().join("fga/a.csv"), table).unwrap();
    assert_eq!(kenning_in(directory.path(), "check fga/store.fga.yaml", "").status, 0);
}
