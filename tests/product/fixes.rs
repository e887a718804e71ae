//! From a leak to its fix: the run, the audit's groups, comparisons, narrowings and SARIF.

use serde_json::Value;

use crate::{example, kenning, shipped};

const DESIGNS: [&str; 12] = [
    "roster", "feedback", "lastseen", "unique", "status", "lockout", "total", "filter", "freeze", "serial",
    "stale", "whisper",
];

fn design(name: &str) -> String {
    std::fs::read_to_string(shipped(&format!("assets/gallery/{name}.policy"))).unwrap()
}

#[test]
fn a_leak_of_one_step_is_shown_in_one() {
    let tree = &kenning("check tests/faults/long-run.policy --json --flat", "").json()["queries"][0]["counterexample"];
    assert_eq!(tree["edges"].as_array().unwrap().len(), 1, "{tree}");
}

#[test]
fn another_leak_rests_on_other_clues() {
    let clues = |number: usize| {
        let out = kenning(&format!("check - --observer recall --leak {number}"), design("feedback")).out;
        out.lines().skip_while(|line| !line.contains("! teacher")).collect::<Vec<_>>().join("\n")
    };
    assert!(clues(1).contains("complaints") && clues(2).contains("complaints") && clues(1) != clues(2));
    assert!(kenning("check - --leak 2", design("stale")).err.contains("no other leak"));
}

#[test]
fn the_conference_has_a_short_audit() {
    let audit = kenning("audit - --json", example("conference")).json();
    let groups = audit["groups"].as_array().unwrap();
    assert!(groups.len() <= 20 && groups[0]["fact"].as_str().unwrap().starts_with("reviewer("), "{groups:?}");
    assert_eq!(groups.iter().map(|group| group["count"].as_u64().unwrap()).sum::<u64>(), 124);
    assert!(groups.iter().map(|group| group["source"] != "clues").is_sorted());
}

#[test]
fn a_flawed_design_gives_away_what_its_fix_did_not() {
    for name in DESIGNS {
        let since = |old: &str| {
            kenning(&format!("audit assets/gallery/{name}.policy --since - --observer probing"), old)
        };
        assert_eq!(
            [
                since(&design(&format!("{name}-fixed"))).status,
                since(&format!("# The same.\n{}", design(name))).status
            ],
            [1, 0],
            "{name}"
        );
    }
    let ran = kenning(
        "audit - --since assets/gallery/whisper-fixed.policy",
        design("whisper").replace("agent2", "agent3"),
    );
    assert!(
        ran.out.contains("changed: participant") && ran.out.contains("Only <stdin> has agent3"),
        "{}",
        ran.out
    );
}

#[test]
fn a_comparison_that_leaves_values_out_is_partial() {
    let text = "type Agent = a; var n: 0..500; read r(u: Agent): n;";
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("old.policy"), format!("{text} init n != 77;")).unwrap();
    assert_eq!(crate::kenning_in(directory.path(), "audit - --since old.policy", text).status, 3);
}

#[test]
fn most_designs_get_a_narrowing_that_holds() {
    let narrowed = DESIGNS.into_iter().filter(|name| {
        let text = design(name);
        let query = text.split("\nquery ").nth(1).unwrap().split(':').next().unwrap();
        let options = format!("- --query {query} --observer probing");
        let result = kenning(&format!("repair {options} --json"), &text).json();
        let Some(best) = result["narrowings"].get(0) else { return false };
        let [old, new] = ["old", "new"].map(|key| best[key].as_str().unwrap());
        assert_eq!(kenning(&format!("check {options}"), text.replace(old, new)).status, 0, "{name}: {new}");
        true
    });
    assert!(narrowed.count() >= 9);
    let total = kenning("repair - --json", design("total")).json();
    assert!(
        total["narrowings"][0]["new"].as_str().unwrap().contains("if released(t) then mark(s, t) else 0"),
        "{total}"
    );
}

#[test]
fn sarif_blames_the_rule_and_keeps_its_fingerprint() {
    let result = |command: &str, text: &str| -> Value {
        kenning(command, text).json()["runs"][0]["results"][0].take()
    };
    for command in ["check - --sarif", "audit - --sarif"] {
        let [plain, moved] =
            [design("total"), format!("\n\n{}", design("total"))].map(|text| result(command, &text));
        let line = |result: &Value| {
            result["locations"][0]["physicalLocation"]["region"]["startLine"].as_u64().unwrap() as usize
        };
        assert!(design("total").lines().nth(line(&plain) - 1).unwrap().starts_with("read "), "{plain}");
        assert_eq!(
            (line(&moved), &moved["partialFingerprints"]),
            (line(&plain) + 2, &plain["partialFingerprints"])
        );
        assert!(plain["codeFlows"][0]["threadFlows"][0]["locations"].as_array().unwrap().len() > 1);
    }
}
