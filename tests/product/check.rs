//! `kenning check` and `kenning examples`: options, exit statuses, output and warnings.

use std::process::{Command, Stdio};

use serde_json::json;

use crate::{endless, example, kenning};

#[test]
fn the_conference_query_is_open_until_the_workload_is_revealed() {
    let open = kenning("check - --query q3 --manual --json", example("conference"));
    let query = &open.json()["queries"][0];
    assert_eq!(
        (open.status, &query["verdict"], &query["suggestions"][0]),
        (3, &json!("open"), &json!("copy(a1,load(a2))"))
    );
    assert_eq!(query["propositions"]["total"], 84);

    let leak =
        kenning("check - --query q3 --manual --reveal 'copy(a1, load(a2))' --json", example("conference"));
    let end = &leak.json()["queries"][0]["counterexample"]["next"][0]["node"]["next"][0]["node"];
    assert_eq!(leak.status, 1);
    let clue = json!({ "local": "copy(a1,load(a2))", "value": 2, "rules": [{ "name": "workload", "line": 35 }], "step": 2 });
    assert_eq!(
        end["knows"],
        json!([{ "agents": ["a1"], "formula": "reviewer(p1,a2)", "clues": [clue], "how": "reasons" }])
    );

    assert_eq!(kenning("check -", example("conference-repaired")).status, 0);
}

#[test]
fn text_output_is_readable() {
    insta::assert_snapshot!("conference", kenning("check -", example("conference")).out);
    insta::assert_snapshot!("open", kenning("check - --query q3 --manual", example("conference")).out);
    insta::assert_snapshot!(
        "trees",
        kenning("check tests/conformance/cases/paper-example-2.policy", "").out
            + &kenning("check tests/conformance/cases/three-branches.policy", "").out
    );
}

#[test]
fn a_constant_pick_is_accepted_and_a_wrong_one_is_located() {
    let conference = example("conference");
    for pick in ["sees(a1, reviewer(p1, a2))", "copy(a1, chair(carol))"] {
        assert_eq!(kenning(&format!("check - --query q3 --manual --reveal '{pick}'"), &conference).status, 3);
    }
    let wrong = kenning("check - --reveal 'copy(a1, laod(a2))'", &conference);
    assert!(
        wrong.status == 2 && wrong.err.contains("--reveal:1:10") && wrong.err.contains("`load`"),
        "{}",
        wrong.err
    );
    assert!(
        kenning("check - --query q3 --reveal 'copy(a2, load(a2))'", &conference)
            .err
            .contains("had no effect")
    );
}

#[test]
fn bad_usage_exits_with_2() {
    for (arguments, message) in [
        ("check - --query Q3", "did you mean `q3`"),
        ("check missing.policy", "cannot read missing.policy"),
        ("check conference.policy", "kenning examples conference"),
        ("check - --timeout soon", "seconds"),
        ("examples confrence", "did you mean `conference`"),
        ("assets/examples/conference.policy", "needs a terminal"),
        ("-", "cannot read standard input"),
        ("export - --to dot", "--query NAME"),
        ("export - --query q4 --to dot --round 9", "3 rounds"),
    ] {
        let ran = kenning(arguments, example("conference"));
        assert!(
            ran.status == 2 && ran.out.is_empty() && ran.err.contains(message),
            "{arguments}: {}",
            ran.err
        );
    }
}

#[test]
fn running_out_gives_unknown_with_the_reason() {
    for (limit, reason) in [("--timeout 0.3", "timeout"), ("--max-memory 80", "memory")] {
        let ran = kenning(&format!("check - --query q3 --engine direct --json {limit}"), endless());
        let query = &ran.json()["queries"][0];
        assert!(
            ran.status == 3
                && query["verdict"] == "unknown"
                && query["reason"].as_str().unwrap().contains(reason),
            "{query}"
        );
    }
}

#[test]
fn false_comfort_is_warned_of_without_changing_the_status() {
    let policy = "type Agent = a; pred p, q, r; init !p & !q & !r;
        action left(u: Agent): {+p, -q}; action right(u: Agent): {-p, +q}; action stuck(u: Agent): {+r} <- p & q;
        query vacuous: AG(p & q -> false); query blind: AG !K(a, p); query idle: AF !p;
        query untrue: AG !K(a, r);";
    let ran = kenning("check -", policy);
    assert_eq!(ran.status, 0);
    insta::assert_snapshot!(ran.err);
    assert_eq!(kenning("check -", example("conference")).err, "");
}

#[test]
fn one_look_alike_serves_a_whole_range() {
    let auction = "type Agent = ann, bob, cat; pred closed; var bid(Agent): 0..100; init bid = 0; init !closed;
        define top = max b: Agent [bid(b)]; define entered(b: Agent) = bid(b) > 0;
        action place(u: Agent, p: 1..100): {bid(u) := p} <- !closed & bid(u) = 0; action close(u: Agent): {+closed};
        read own(u: Agent): bid(u); read board(u: Agent): top <- closed; read bidders(u: Agent, b: Agent): entered(b);
        query sealed: AG(!closed & entered(bob) -> !K(ann, bid(bob)));";
    let ran = kenning("check - --observer last", auction);
    assert!(ran.status == 0 && ran.out.contains("or 98 like it"), "{}", ran.out);
}

#[test]
fn a_closed_pipe_keeps_the_exit_status() {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let mut command = Command::new(env!("CARGO_BIN_EXE_kenning"));
    let output = command
        .arg("check")
        .arg(crate::shipped("assets/examples/conference.policy"))
        .stdout(writer)
        .stderr(Stdio::piped())
        .output()
        .unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(1), Vec::new()));
}

#[test]
fn every_example_is_listed_and_printed_as_shipped() {
    let listed = kenning("examples", "").out;
    let names: Vec<_> = listed.lines().filter_map(|line| line.split(' ').next()).collect();
    let folders = ["examples", "puzzles", "gallery", "openfga"]
        .map(|folder| crate::shipped("assets").join(folder).read_dir().unwrap());
    let files: Vec<_> = folders
        .into_iter()
        .flatten()
        .map(|entry| entry.unwrap().path())
        .chain([crate::shipped("assets/postgres/helpdesk.sql")])
        .collect();
    assert_eq!(names.len(), files.len());
    for path in files {
        let name = path.file_name().unwrap().to_str().unwrap();
        assert!(names.contains(&name.trim_end_matches(".policy")));
        assert_eq!(kenning(&format!("examples {name}"), "").out, std::fs::read_to_string(&path).unwrap());
    }
}

#[test]
fn version_and_completions() {
    assert_eq!(kenning("--version", "").out, format!("kenning {}\n", env!("CARGO_PKG_VERSION")));
    assert!(kenning("completions bash", "").out.contains("--max-memory"));
}

#[test]
fn a_mistyped_or_forgotten_command_is_named() {
    for (arguments, hint) in
        [("chek c.policy", "did you mean `check`"), ("c.policy --json", "kenning check c.policy --json")]
    {
        let ran = kenning(arguments, "");
        assert!(ran.status == 2 && ran.err.contains(hint), "{}", ran.err);
    }
}
