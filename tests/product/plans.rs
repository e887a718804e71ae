//! Messages, actors, plans, fairness and the conveniences.

use kenning::{Observer, Options, Policy};
use serde_json::{Value, json};

use crate::{kenning, kenning_in, shipped};

fn first(arguments: &str, text: &str) -> Value {
    kenning(&format!("check - --json {arguments}"), text).json()["queries"][0].take()
}

fn case(name: &str) -> String {
    std::fs::read_to_string(shipped(&format!("tests/conformance/plans/{name}.policy"))).unwrap()
}

#[test]
fn every_row_comes_out_right_for_every_observer_on_both_engines() {
    let table = std::fs::read_to_string(shipped("tests/conformance/plans/expected.tsv")).unwrap();
    assert!(table.lines().count() > 200);
    for row in table.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>()) {
        let policy = Policy::load(shipped("tests/conformance/plans").join(row[0])).unwrap();
        for (observer, verdict) in
            [Observer::Last, Observer::Recall, Observer::Probing].into_iter().zip(&row[2..])
        {
            for options in [Options::default(), Options::default().direct()] {
                let report = policy.check(row[1], &options.observer(observer)).unwrap().to_json();
                let report: Value = serde_json::from_str(&report).unwrap();
                assert_eq!(report["verdict"], verdict.replace('-', "unknown"), "{row:?} {observer:?}");
            }
        }
    }
}

#[test]
fn halving_is_the_shortest_plan() {
    for (bands, steps) in [(2, 1), (8, 3), (9, 4), (100, 7)] {
        let report = first("--query by_force", &case("bracket").replace("1..8", &format!("1..{bands}")));
        assert_eq!([&report["plan"]["steps"], &report["plan"]["shortest"]], [&json!(steps), &json!(true)]);
    }
}

#[test]
fn a_plan_branches_on_what_is_seen() {
    let text = case("bracket").replace("1..8", "1..2");
    let branch = |told, pay| json!({"refused": false, "sees": {"told(clerk)": told}, "node": {"knows": pay}});
    let tree = json!({"action": "filter(clerk,2)", "branches": [branch(false, 1), branch(true, 2)]});
    assert_eq!(first("--query by_force", &text)["plan"]["tree"], tree);
    assert_eq!(first("--query by_force --flat", &text)["plan"]["nodes"][0]["branches"][1]["node"], 2);
}

#[test]
fn a_counterexample_to_eventually_is_a_fair_loop() {
    let text = "type Agent = a; pred on, done; init !on & !done;
        fair action flip(u: Agent): {on := !on};
        fair action finish(u: Agent): {+done} <- on;
        query q: AF done;";
    let report = first("--flat", text);
    assert_eq!(report["counterexample"]["nodes"][2]["loop"], 2, "{report}");
}

#[test]
fn a_session_keeps_picks_of_messages() {
    let folder = tempfile::tempdir().unwrap();
    let checked = kenning_in(folder.path(), "check - --query by_force --save s.kenning", case("bracket"));
    let replayed = kenning_in(folder.path(), "replay s.kenning", "");
    assert_eq!((checked.status, replayed.status), (1, 0));
    assert!(replayed.out.contains("picks told(clerk)): fails"), "{}", replayed.out);
}

#[test]
fn the_new_words_stay_free_as_names() {
    let text = "type Agent = by, fair; type Bool = yes, no;
        pred tell(Agent), can(Agent, Bool), ghost, told;
        var min: 0..1;
        define max(x: Bool) = can(by, x);
        init !ghost & !told & min = 0 & can(by, yes) & !can(by, no) & !tell(by);
        action fair(u: Agent): {tell(u) := true, +ghost, min := 1} <- u = fair;
        query by: AG (max(yes) & !can(by, no) & !tell(by));
        query can: ghost | !ghost : AG (ghost <-> min = 1);";
    let ran = kenning("check -", text);
    assert_eq!((ran.status, ran.out.matches(": holds").count()), (0, 2), "{}", ran.err);
}

#[test]
fn ispl_says_what_it_cannot_express() {
    let export = |name, arguments| kenning(&format!("export - --to ispl {arguments}"), case(name));
    assert!(export("replica", "--query catches_up").out.contains("Fairness"));
    assert_eq!(export("twice", "--query twice").status, 0);
    for (name, arguments) in [("bracket", "--query by_force"), ("twice", "--query twice --observer recall")] {
        let ran = export(name, arguments);
        assert!(ran.status == 2 && ran.out.is_empty() && ran.err.contains("ISPL"), "{}", ran.err);
    }
}
