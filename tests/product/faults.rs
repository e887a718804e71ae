//! Small inputs at the edges: of memory, of other programs' limits, and of what may be overwritten.

use serde_json::json;

use crate::{example, kenning, kenning_in};

#[test]
fn the_second_kind_of_repair_has_an_action_rule() {
    let document = kenning("repair tests/faults/repair-sets.policy --json", "").json();
    let sets: Vec<_> =
        document["repairs"].as_array().unwrap().iter().map(|repair| &repair["remove"]).collect();
    assert_eq!(sets, [&json!(["r1"]), &json!(["g1", "g2", "g3"])]);
}

#[test]
fn finished_queries_leave_their_memory_to_later_ones() {
    let ran = kenning("check tests/faults/many-queries.policy --max-memory 400", "");
    assert_eq!((ran.status, ran.out.matches(": holds").count()), (0, 12), "{}", ran.out);
}

#[test]
fn a_flat_tree_has_the_nodes_and_edges_of_the_nested_one() {
    let text = example("conference") + "query look: AG(reviewer(p1, a2) -> K(a1, reviewer(p1, a2)));";
    for query in ["q3", "look"] {
        let [nested, flat] = ["", "--flat"].map(|flag| kenning(&format!("check - --query {query} --json {flag}"), &text).json()["queries"][0]["counterexample"].take());
        let mut nodes = flat["nodes"].as_array().unwrap().clone();
        nodes.iter_mut().for_each(|node| node["next"] = json!([]));
        for mut edge in flat["edges"].as_array().unwrap().iter().rev().cloned() {
            let from = edge.as_object_mut().unwrap().remove("from").unwrap().as_u64().unwrap() as usize;
            edge["node"] = nodes[edge["node"].as_u64().unwrap() as usize].take();
            nodes[from]["next"].as_array_mut().unwrap().insert(0, edge);
        }
        assert_eq!(nodes[0], nested);
    }
    // This reader, like jq, limits nesting.
    let long = kenning("check tests/faults/fifty-steps.policy --json --flat", "").json();
    assert!(long["queries"][0]["counterexample"]["edges"].as_array().unwrap().len() >= 49);
}

#[test]
fn labels_for_graphviz_stay_short() {
    let dot = kenning("export tests/faults/long-formula.policy --to dot", "").out;
    assert!(dot.contains("shape=note") && dot.lines().all(|line| line.len() < 4000), "{dot}");
}

#[test]
fn a_fact_that_no_rule_names_is_reasoned_out() {
    let document = kenning("check tests/faults/reads-or-reasons.policy --json", "").json();
    let knows = &document["queries"][0]["counterexample"]["knows"][0];
    assert_eq!(
        (&knows["how"], &knows["clues"][0]["rules"][0]["name"]),
        (&json!("reasons"), &json!("listing"))
    );
}

#[test]
fn the_limits_cover_loading() {
    let text = format!("type Agent = a; pred p; query q: AG p; {}", "init p | p | p | p;\n".repeat(200_000));
    let ran = kenning("check - --timeout 0 --json", &text);
    assert_eq!((ran.status, &ran.json()["queries"][0]["verdict"]), (3, &json!("unknown")));
    assert_eq!(kenning("audit - --max-memory 1 --json", &text).json()["partial"], true);
}

#[test]
fn an_export_replaces_only_an_earlier_export() {
    let directory = tempfile::tempdir().unwrap();
    let export = |format: &str| {
        kenning_in(
            directory.path(),
            &format!("export - --query q1 --to {format} -o out"),
            example("conference"),
        )
        .status
    };
    assert_eq!(["dot", "html", "ispl", "dot", "policy"].map(export), [0, 0, 0, 0, 2]);
    std::fs::write(directory.path().join("out"), example("conference")).unwrap();
    assert_eq!(["dot", "policy"].map(export), [2, 0]);
}

#[test]
#[cfg(unix)]
fn a_name_for_an_open_stream_is_added_to() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("c.policy"), example("conference")).unwrap();
    let export = format!("'{}' export c.policy --query q1 --to dot -o", env!("CARGO_BIN_EXE_kenning"));
    let script = format!("echo kept > log; {export} /dev/stdout >> log; {export} /dev/fd/3 3>> log; cat log");
    let log = std::process::Command::new("sh")
        .args(["-c", &script])
        .current_dir(directory.path())
        .output()
        .unwrap()
        .stdout;
    let log = String::from_utf8(log).unwrap();
    assert!(log.starts_with("kept\n") && log.matches("digraph").count() == 2, "{log}");
}

#[test]
fn objects_are_not_interchangeable_where_the_last_write_of_a_forall_wins() {
    let ran = kenning("check tests/faults/last-write.policy", "");
    assert!(ran.status == 1 && ran.out.contains("owner := cy"), "{}", ran.out);
}

#[test]
fn a_copy_that_no_rule_grants_singles_out_the_first_object_of_its_type() {
    let steps = |arguments: &str| {
        let ran = kenning(&format!("check tests/faults/{arguments} --json --flat"), "");
        let queries = ran.json()["queries"].take();
        let of = |query: &serde_json::Value| {
            assert_eq!((&query["verdict"], &query["shortest"]), (&json!("fails"), &json!(null)), "{query}");
            query["counterexample"]["edges"].as_array().unwrap().len()
        };
        queries.as_array().unwrap().iter().map(of).collect::<Vec<_>>()
    };
    assert_eq!(steps("hidden-error.policy"), [1]);
    assert_eq!(steps("blank-copy.policy --leak 2"), [1]);
    assert_eq!(steps("not-shortest.policy"), [2, 2]);
}

#[test]
fn the_try_under_stronger_observers_finds_a_short_leak_that_a_moment_does_not() {
    let ran = kenning("check tests/faults/errcode.policy", "");
    assert!(ran.out.starts_with("unknown_repo: holds for an agent who keeps the last value"), "{}", ran.out);
    assert!(ran.out.contains("one who remembers learns it in 2 steps"), "{}", ran.out);
}

#[test]
fn a_secret_may_hold_beside_one_that_is_purged() {
    let ran = kenning("check tests/faults/half-purged.policy --observer last", "");
    assert!(ran.status == 0 && ran.out.contains("Leave out the actions"), "{}", ran.out);
}
