//! `audit --since` goes by what definitions and queries mean.

use serde_json::{Value, json};

use crate::fixes::compared;
use crate::{kenning, shipped};

const HEAD: &str = "type Agent = ann; pred open, s1, s2; read o(u: Agent): open;";

/// The observables that are newly read, in a comparison that is complete.
fn newly_read(new: &str, old: &str) -> Vec<String> {
    let ran = compared(&format!("{HEAD} {new}"), &format!("{HEAD} {old}"), "--json");
    let result = ran.json();
    let opened = result["opened"].as_array().unwrap();
    assert_eq!((ran.status, &result["partial"]), (i32::from(!opened.is_empty()), &json!(false)), "{result}");
    let read = opened.iter().filter(|gain| gain["how"] == "reads");
    let mut facts: Vec<_> = read.map(|gain| gain["fact"].as_str().unwrap().to_owned()).collect();
    facts.dedup();
    facts
}

#[test]
fn a_changed_definition_is_news() {
    let command = "audit tests/faults/redefined.policy --since tests/faults/redefined-old.policy";
    let ran = kenning(command, "");
    assert_eq!(ran.status, 1);
    assert!(ran.out.contains("ann reads shown, and 1 more like it (it means something else"), "{}", ran.out);
    assert!(ran.out.contains("changed: shown (line 4)") && !ran.out.contains("No longer"), "{}", ran.out);
    assert_eq!(kenning(&format!("{command} --json"), "").json()["opened"][0]["redefined"], true);
}

#[test]
fn a_definition_also_changes_through_what_it_rests_on() {
    for (text, [now, before]) in [
        ("define inner = @; define shown = !inner;", ["s1 <-> s2", "open"]),
        ("pred on(Agent); init on = {@}; define shown = if on(ann) then (s1 <-> s2) else open;", ["ann", ""]),
        ("pred on; init @; define shown = if on then (s1 <-> s2) else open;", ["on", "!on"]),
        ("pred mask; init @; define shown = (s1 <-> s2) <-> mask;", ["mask", "true"]),
        ("var n: 0..3, mask: 0..@; define shown = (n + mask) % 4;", ["1", "3"]),
        ("type T = @; var x: T, y: T; define shown = x = y;", ["t1, t2", "t1..t3"]),
        ("@", ["pred shown;", "define shown = open;"]),
        ("@", ["define shown = s1 <-> s2;", "pred shown;"]),
    ] {
        let [new, old] = [now, before].map(|part| text.replace('@', part) + " read r(u: Agent): shown;");
        assert_eq!(newly_read(&new, &old), ["shown"], "{new}");
    }
}

#[test]
fn a_definition_that_says_the_same_is_no_news() {
    let old = "type T = t1, t2; var x: T; pred listed(Agent); init listed = {ann};
        define shown = s1 <-> s2; define first = x = t1 <-> s1; define member(a: Agent) = listed(a);
        read r(u: Agent): shown; read f(u: Agent): first; read m(u: Agent): member(u);";
    assert_eq!(newly_read(old, "").len(), 3);
    for (from, to) in [
        ("shown", "renamed"),
        ("member", "renamed"),
        ("s1 <-> s2", "(s1 & s2) | !(s1 | s2)"),
        ("s1 <-> s2", "s1 <-> !s2"),
        ("shown = s1 <-> s2", "shown = if (s1 <-> s2) then 7 else 3"),
        ("s1 <-> s2", "open & (s1 <-> s2)"),
        ("t1, t2", "t2, t1"),
    ] {
        assert_eq!(newly_read(&old.replace(from, to), old), [""; 0], "{to}");
    }
}

#[test]
fn a_difference_in_states_that_no_run_reaches_is_no_news() {
    let text = |shown, guard| {
        format!(
            "pred made, shared; init !made & !shared; define shown = {shown}; read r(u: Agent): shown;
            action make(u: Agent): {{+made}}; action share(u: Agent): {{+shared}} <- {guard};"
        )
    };
    for [now, before] in [["shared", "shared & made"], ["shared & made", "shared"]] {
        assert_eq!(newly_read(&text(now, "made"), &text(before, "made")), [""; 0], "{now}");
        assert_eq!(newly_read(&text(now, "true"), &text(before, "true")), ["shown"], "{now}");
    }
    let fix =
        "audit assets/gallery/status-fixed.policy --since assets/gallery/status.policy --observer probing";
    assert_eq!(kenning(fix, "").status, 0);
}

#[test]
fn a_difference_in_states_that_only_the_new_policy_reaches_is_news() {
    let text = |start, shown| {
        format!(
            "pred p, q; init {start}; define shown = {shown};
            read r(u: Agent): shown; read rp(u: Agent): p; read rq(u: Agent): q;"
        )
    };
    assert_eq!(newly_read(&text("true", "p & q & (s1 <-> s2)"), &text("!(p & q)", "p")), ["shown"]);
}

#[test]
fn what_the_old_rules_would_show_only_in_a_state_they_never_reach_is_news() {
    let text = |start, shown| {
        format!(
            "pred wide; init {start}; action shut(u: Agent): {{-wide}}; define pair = s1 <-> s2;
            define shown = {shown}; read r(u: Agent): shown; read w(u: Agent): pair <- wide;"
        )
    };
    assert!(newly_read(&text("wide", "wide & pair"), &text("!wide", "open")).contains(&"shown".to_owned()));
}

#[test]
fn a_query_without_knowledge_that_held_and_fails_is_reported() {
    for (name, query) in [("groupreuse", "only_meant"), ("oldinvite", "stays_demoted")] {
        let [new, old] = ["", "-fixed"].map(|ending| {
            let text =
                std::fs::read_to_string(shipped(&format!("tests/faults/{name}{ending}.policy"))).unwrap();
            text.replace("u1..u3", "u1, u2").replace("t1..t3", "t1")
        });
        let since = |options| compared(&new, &old, options);
        let (text, result, said) =
            (since(""), since("--json").json(), format!("{query} held before, and fails now"));
        assert!(text.status == 1 && text.out.contains(&said), "{}", text.out);
        let broken = &result["queries"][0];
        assert_eq!(
            (&broken["name"], &broken["leak"], &result["partial"]),
            (&json!(query), &json!(false), &json!(false))
        );
        assert!(broken["run"].as_array().unwrap().len() > 2);
        let result = &since("--sarif").json()["runs"][0]["results"][0];
        assert_eq!(result["message"]["text"], said + ".");
        assert_eq!(result["locations"][0]["physicalLocation"]["region"]["startLine"], 17);
    }
}

fn broken(new: &str, old: &str) -> (i32, Vec<Value>) {
    let head = "type Agent = a; pred p, q; init !p & !q; action first(u: Agent): {+p};";
    let ran = compared(&format!("{head} {new}"), &format!("{head} {old}"), "--json");
    let queries = ran.json()["queries"].take();
    (ran.status, queries.as_array().unwrap().iter().map(|query| query["wording"].clone()).collect())
}

#[test]
fn editing_a_query_or_a_definition_under_it_hides_nothing() {
    let (old, opening) = ("define bad = q; query safe: AG !bad;", "action second(u: Agent): {+q};");
    for (new, wording) in [
        ("define bad = q; query safe: AG !bad;", "new"),
        ("define bad = false; query safe: AG !bad;", "old definitions"),
        ("define bad = q; query safe: AG true;", "old text"),
        ("define bad = q;", "old text"),
        ("", "old definitions"),
    ] {
        assert_eq!(broken(&format!("{opening} {new}"), old), (1, vec![json!(wording)]), "{new}");
        assert_eq!(broken(new, old), (0, vec![]), "{new}");
    }
    assert_eq!(broken("define bad = p; query safe: AG !bad;", old), (1, vec![json!("new")]));
    // It failed before too, but for another reason.
    assert_eq!(
        broken(&format!("{opening} {old}"), "define bad = p; query safe: AG !bad;"),
        (1, vec![json!("new")])
    );
    assert_eq!(broken("query live: EF q;", &format!("{opening} query live: EF q;")), (1, vec![json!("new")]));
}

#[test]
fn a_query_that_cannot_be_compared_leaves_the_result_partial() {
    let nested = "type Agent = a, b; pred p, q; query asked: AG !K(a, K(b, p));";
    let gone = "type Agent = a; pred p, q; init !q; define bad = q; query asked: AG !bad;";
    let start = "type Agent = a; pred p; query asked: p : AG p;";
    for (new, old) in [
        (&*format!("{nested} init q;"), nested),
        ("type Agent = a; pred p; define bad = false; query asked: AG !bad;", gone),
        (&format!("{start} init !p;"), start),
    ] {
        let [text, json, sarif] = ["", "--json", "--sarif"]
            .map(|format| compared(new, old, &format!("--observer recall {format}")));
        assert!(
            text.status == 3 && text.out.contains("Whether the change breaks asked is not known"),
            "{}",
            text.out
        );
        assert!(!text.out.contains("gives away nothing") && !text.out.contains("internal"), "{}", text.out);
        assert_eq!(
            (&json.json()["partial"], &json.json()["undecided"][0]["name"]),
            (&json!(true), &json!("asked"))
        );
        assert_eq!(sarif.json()["runs"][0]["results"][0]["ruleId"], "undecided");
    }
}
