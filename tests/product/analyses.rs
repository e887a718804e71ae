//! `kenning audit`, `kenning repair`, and how a leak is explained.

use serde_json::json;

use crate::{endless, example, kenning};

#[test]
fn the_reviewer_leak_comes_first_in_an_audit() {
    let ran = kenning("audit - --json", example("conference"));
    assert_eq!(
        (ran.status, &ran.json()["findings"][0]),
        (1, &json!({ "agent": "a1", "fact": "reviewer(p1,a2)", "value": true }))
    );
    insta::assert_snapshot!(kenning("audit - --query q3 --agent a1", example("conference")).out);
}

#[test]
fn an_audit_without_findings_exits_with_0() {
    let ran = kenning("audit - --json", "type Agent = a; pred p, q; read r(u: Agent): p;");
    assert_eq!((ran.status, &ran.json()["findings"]), (0, &json!([])));
}

#[test]
fn a_partial_result_says_so() {
    let audit = kenning("audit - --agent a1 --timeout 0.3 --json", endless());
    // How much is found by then depends on the machine.
    let status = if audit.json()["groups"] == json!([]) { 3 } else { 1 };
    assert_eq!(
        (audit.status, &audit.json()["partial"], &audit.json()["unfinished"]),
        (status, &json!(true), &json!(["a1"]))
    );
    assert!(audit.json()["reason"].as_str().unwrap().starts_with("timeout"), "{}", audit.out);
    let repair = kenning("repair - --query q3 --timeout 0", endless());
    assert!(repair.status == 1 && repair.out.contains("partial (timeout"), "{}", repair.out);
}

#[test]
fn the_first_repair_of_the_conference_is_the_workload() {
    let ran = kenning("repair - --query q3 --json", example("conference"));
    let expected = json!([
        { "remove": ["workload"], "vacuous": false, "changes": [{ "query": "q4", "verdict": "fails" }] },
        { "remove": ["assign"], "vacuous": true, "changes": [] },
    ]);
    assert_eq!((ran.status, &ran.json()["repairs"], &ran.json()["partial"]), (0, &expected, &json!(false)));
    assert_eq!(kenning("repair - --query q1", example("conference")).status, 0);
    let hopeless = kenning("repair - --json", "type Agent = a; pred p; query q: p;");
    assert_eq!((hopeless.status, &hopeless.json()["partial"]), (1, &json!(false)));
}

#[test]
fn a_leak_is_read_remembered_or_reasoned() {
    let how = |arguments: &str| kenning(&format!("check {arguments}"), "").out;
    assert!(how("assets/examples/conference.policy --query q2").contains("a1 reads review(p1,a2)"));
    assert!(
        how("tests/conformance/cases/revoked-access.policy --query forgets_fixed")
            .contains("temp can no longer read fixed, but remembers it")
    );
    assert!(
        how("tests/conformance/cases/elimination.policy")
            .contains("ann cannot read reviewer(bo), but reasons it out")
    );
}

#[test]
fn a_hard_query_elsewhere_costs_no_repair() {
    let policy = endless() + "query easy: AG !pcmember(a3); query hard: EF !K(a1, review(p1, a2));";
    let ran = kenning("repair - --query easy --timeout 2 --json", policy);
    assert!(!ran.out.contains("internal error"), "{}", ran.out);
    let repair = &ran.json()["repairs"][0];
    assert_eq!((ran.status, &repair["remove"]), (0, &json!(["invite"])));
    assert!(
        repair["changes"].as_array().unwrap().contains(&json!({ "query": "hard", "verdict": "unknown" }))
    );
}
