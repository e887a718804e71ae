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
    assert_eq!(audit["partial"], false);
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
        let flawed = since(&design(&format!("{name}-fixed")));
        assert_eq!(
            [flawed.status, since(&format!("# The same.\n{}", design(name))).status],
            [1, 0],
            "{name}"
        );
        assert!(!flawed.out.contains("partial"), "{name}: {}", flawed.out);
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
    let ran = compared(text, &format!("{text} init n != 77;"), "");
    assert!(ran.status == 3 && ran.out.contains("128 values"), "{}", ran.out);
}

#[test]
fn most_designs_get_a_narrowing_that_holds() {
    let narrowed = DESIGNS.into_iter().filter(|name| {
        let text = design(name);
        let query = text.split("\nquery ").nth(1).unwrap().split(':').next().unwrap();
        let options = format!("- --query {query} --observer probing");
        let result = kenning(&format!("repair {options} --json"), &text).json();
        assert_eq!((&result["verdict"], &result["partial"]), (&"fails".into(), &false.into()), "{name}");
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

pub fn compared(new: &str, old: &str, options: &str) -> crate::Ran {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("old.policy"), old).unwrap();
    crate::kenning_in(directory.path(), &format!("audit - --since old.policy {options}"), new)
}

#[test]
fn values_left_out_of_the_old_file_make_a_comparison_partial_too() {
    let text = |sign| format!("type Agent = a; var n: 0..199; read r(u: Agent): n <- n {sign} 150;");
    let ran = compared(&text(">="), &text("<"), "");
    assert!(ran.status == 3 && ran.out.contains("128 values"), "{}", ran.out);
}

#[test]
fn a_secret_that_is_told_sooner_is_blamed_on_the_changed_line_whatever_the_query_looks_like() {
    let old = r##"type Agent = ann, bo; type Room = "#general", "a  //b"; pred archived(Room), released; init !released;
        action release(u: Agent): {+released}; read other(u: Agent): released;
        read state(u: Agent, r: Room): archived(r) <- released;"##;
    for property in [
        r##"AG(!released -> !K(ann, archived("#general")))"##,
        "AG(!released -> # a comment\n !K(ann, archived(\"a  //b\"))) & EF released",
        "AG forall r: Room [!released -> !K(ann, K(bo, archived(r)))]",
        "AG forall r: Room [!released -> !C({ann, bo}, archived(r))]",
    ] {
        let old = format!("{old}\nquery embargo: {property};");
        let ran = compared(&old.replace(" <- released", ""), &old, "--sarif");
        let result = &ran.json()["runs"][0]["results"][0];
        assert_eq!(
            (ran.status, &result["locations"][0]["physicalLocation"]["region"]["startLine"]),
            (1, &3.into()),
            "{property}"
        );
    }
}

#[test]
fn a_query_that_cannot_be_decided_does_not_end_a_comparison() {
    let old = "type Agent = a, b; pred p; query nested: AG !K(a, K(b, p));";
    let ran = compared(&format!("{old} read r(u: Agent): p;"), old, "--observer probing --json");
    assert_eq!((ran.status, &ran.json()["undecided"][0]["name"]), (1, &"nested".into()));
    assert!(ran.json()["reason"].as_str().unwrap().contains("only for the observer `last`"), "{}", ran.out);
}

#[test]
fn what_one_change_gives_away_is_grouped() {
    let old = "type Agent = a, b; var n(Agent): 0..9; read r(u: Agent, v: Agent): n(v) <- u = v;";
    let ran = compared(&old.replace(" <- u = v", ""), old, "");
    assert!(ran.out.matches(" + ").count() == 1 && ran.out.contains("and 19 more like it"), "{}", ran.out);
}

#[test]
fn a_narrowing_is_checked_for_a_query_with_a_comment_sign_in_a_name() {
    let text = r#"type Agent = ann; type Page = "doc:spec", "doc:spec#intro"; pred secret; var shown: Page;
        define home = shown = doc:spec;
        read peek(u: Agent): secret;
        query q: AG(shown = doc:spec#intro
            -> !K(ann, secret));"#;
    let result = kenning("repair - --json", text).json();
    let conditions: Vec<_> =
        result["narrowings"].as_array().unwrap().iter().map(|found| &found["new"]).collect();
    assert_eq!(conditions, ["read peek(u: Agent): secret <- home;"]);
}

#[test]
fn a_narrowing_that_shows_one_value_only_is_a_last_resort() {
    let ran = kenning("repair - --observer probing", design("stale"));
    assert!(ran.out.contains("by member(u)") && !ran.out.contains("by !secret"), "{}", ran.out);
}

#[test]
fn another_leak_is_not_an_earlier_one_with_a_step_added() {
    let text = "type Agent = a; pred secret, lamp; init !lamp; action flip(u: Agent): {lamp := !lamp};
        define hint = secret & !lamp; read r(u: Agent): hint; query q: AG !K(a, secret);";
    let steps = |options| {
        let ran = kenning(&format!("check - --observer recall {options}"), text);
        assert_eq!(ran.status, 1, "{}{}", ran.out, ran.err);
        ran.out.matches("flip(").count()
    };
    assert_eq!([steps(""), steps("--leak 2")], [0, 0]);
}

#[test]
fn an_explanation_is_not_cut_at_the_colon_of_a_quantifier() {
    let new = std::fs::read_to_string(shipped("tests/faults/since-garbled.policy")).unwrap();
    let out = compared(&new, &new.replace("read total(u: Agent): n;", ""), "").out;
    let told = out.lines().nth(2).unwrap().trim();
    assert_eq!(told, "after set(bo): eve sees that n is 1 (rule total, line 7)", "{out}");
}
