//! Which verdicts are certified, and the circuit that lets another tool check one.

use std::process::Command;

use serde_json::json;

use crate::{example, kenning, kenning_in, shipped};

fn family(name: &str, size: &str) -> String {
    let text = std::fs::read_to_string(shipped(&format!("benches/families/{name}.policy"))).unwrap();
    ["u", "f", "p", "t", "d"]
        .iter()
        .fold(text, |text, stem| text.replace(&format!("..{stem}4"), &format!("..{stem}{size}")))
}

/// One for each kind of argument, with the arguments that choose its query.
fn certified() -> [(String, &'static str); 5] {
    [
        (family("wall", "5"), "--query no_conflict"),
        (family("folders", "7"), "--query sealed"),
        (family("bids", "16"), "--query sealed --observer last"),
        (example("conference-repaired"), "--query q3 --observer probing"),
        (example("conference"), "--query q1"),
    ]
}

#[test]
fn a_certified_verdict_says_so() {
    for (policy, arguments) in certified() {
        let entry = kenning(&format!("check - {arguments} --json"), &policy).json()["queries"][0].take();
        assert_eq!((&entry["verdict"], &entry["certified"]), (&json!("holds"), &json!(true)), "{arguments}");
    }
    let first_lines = kenning("check - --query q1 --query q4", example("conference")).out;
    assert_eq!(first_lines.lines().filter(|line| line.ends_with(", certified")).count(), 1, "{first_lines}");
}

#[test]
fn a_proof_is_a_combinational_circuit_that_abc_finds_unsatisfiable() {
    let directory = tempfile::tempdir().unwrap();
    for (policy, arguments) in certified() {
        let ran = kenning_in(directory.path(), &format!("export - {arguments} --to proof -o p.aig"), &policy);
        assert_eq!(ran.status, 0, "{}", ran.err);
        let bytes = std::fs::read(directory.path().join("p.aig")).unwrap();
        let header = String::from_utf8_lossy(bytes.split(|&byte| byte == b'\n').next().unwrap()).into_owned();
        assert!(matches!(header.split(' ').collect::<Vec<_>>()[..], ["aig", _, _, "0", "1", _]), "{header}");
        let abc = Command::new("berkeley-abc")
            .args(["-c", "read p.aig; dsat"])
            .current_dir(directory.path())
            .output();
        if let Ok(said) = abc.map(|output| String::from_utf8(output.stdout).unwrap()) {
            assert!(said.contains("UNSATISFIABLE"), "{arguments}: {said}");
        }
    }
}

#[test]
fn a_query_without_a_certificate_is_refused_with_the_reason() {
    for (arguments, reason) in [
        ("q3", "it fails"),
        ("q3 --manual", "it is open"),
        ("q4", "only `AG p` and"),
        ("q1 --engine direct", "the direct engine makes none"),
    ] {
        let entry = kenning(&format!("check - --json --query {arguments}"), example("conference")).json();
        assert_eq!(entry["queries"][0]["certified"], false);
        let ran = kenning(&format!("export - --to proof --query {arguments}"), example("conference"));
        assert!(ran.status == 2 && ran.out.is_empty() && ran.err.contains(reason), "{}", ran.err);
    }
}
