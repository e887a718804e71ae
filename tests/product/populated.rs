//! Policies with data in them, and what an audit finds unasked.

use itertools::Itertools;
use serde_json::{Value, json};

use crate::{kenning, kenning_in, shipped};

/// Each of 400 users leads one of 80 teams: 12,800,000 instances of `invite`, of which the table leaves 160,000.
fn teams(rest: &str) -> String {
    let leads = (1..=400).map(|user| format!("(u{user}, t{})", user % 80 + 1)).join(", ");
    format!(
        "type Agent = u1..u400; type Team = t1..t80; pred lead(Agent, Team), member(Agent, Team), invited(Agent, Team);
        init lead = {{{leads}}}; init member = {{}}; init invited = {{}};
        action invite(u: Agent, v: Agent, t: Team): {{+invited(v, t)}} <- lead(u, t) & !(v = u1 & t = t1);
        action accept(u: Agent, t: Team): {{+member(u, t)}} <- invited(u, t);
        {rest}"
    )
}

fn groups(arguments: &str, text: &str) -> Vec<Value> {
    kenning(&format!("audit - --json {arguments}"), text).json()["groups"].as_array().unwrap().clone()
}

fn gallery(name: &str) -> String {
    std::fs::read_to_string(shipped(&format!("assets/gallery/{name}.policy"))).unwrap()
}

#[test]
fn a_large_policy_is_ground_as_far_as_each_query_needs() {
    let rest = "define size(t: Team) = count v: Agent [member(v, t)];
        read sizes(u: Agent, t: Team): size(t);
        read roster(u: Agent, v: Agent): member(v, t2) <- v != u2;
        query barred: AG !member(u1, t1); query open: AG !member(u1, t2);
        query secret: AG !K(u3, member(u2, t2));";
    let ran = kenning("check -", teams(rest));
    let verdicts = ran
        .out
        .lines()
        .filter(|line| !line.starts_with(' '))
        .map(|line| line.split([' ', ',']).take(2).join(" "));
    assert_eq!(verdicts.collect_vec(), ["barred: holds", "open: fails", "secret: fails"], "{}", ran.err);
    assert!(ran.out.contains("and 398 more like it") && ran.out.lines().count() < 30, "{}", ran.out);
}

#[test]
fn an_initial_state_shows_what_matters_and_the_rest_on_request() {
    let text = "type Agent = a; pred key, open; var n(0..9): 0..3; init key & !open; init n = 0;
        action go(u: Agent): {+open} <- key; query q: AG !open;";
    assert!(kenning("check -", text).out.contains("initial state: key and 10 more\n"));
    assert!(kenning("check - --all", text).out.contains("n(9) = 0"));
}

#[test]
fn an_audit_asks_about_the_past() {
    let text = "type Agent = owner, eve; pred secret, shown; init !secret & !shown;
        action set(u: Agent): {secret := !secret} <- u = owner;
        action spill(u: Agent): {shown := secret} <- u = owner;
        read mine(u: Agent): secret <- u = owner; read page(u: Agent): shown;";
    let ran = kenning("audit - --json", text);
    let first = &ran.json()["groups"][0];
    assert_eq!((ran.status, &ran.json()["findings"]), (1, &json!([])));
    assert_eq!(
        json!([first["kind"], first["agent"], first["fact"], first["value"]]),
        json!(["past", "eve", "secret", true])
    );
}

#[test]
fn an_audit_counts_the_suspects_that_are_left() {
    for (name, left) in [("hint", 2), ("hint-fixed", 3)] {
        let first = &groups("", &gallery(name))[0];
        assert_eq!(
            json!([first["kind"], first["fact"], first["possible"], first["of"]]),
            json!(["partial", "holder", left, 10])
        );
    }
}

#[test]
fn a_comparison_tells_of_the_past_and_of_fewer_suspects() {
    let folder = tempfile::tempdir().unwrap();
    for (name, kind) in [("hint", "partial"), ("cache", "past")] {
        for (file, version) in [("new.policy", name.to_owned()), ("old.policy", format!("{name}-fixed"))] {
            let text = gallery(&version).lines().filter(|line| !line.starts_with("query")).join("\n");
            std::fs::write(folder.path().join(file), text).unwrap();
        }
        let [forward, back] = ["new.policy --since old.policy", "old.policy --since new.policy"]
            .map(|files| kenning_in(folder.path(), &format!("audit {files} --json"), "").json());
        let has_kind = |gains: &Value| {
            gains.as_array().unwrap().iter().any(|gain| gain["kind"] == kind && gain["fact"] != "warm")
        };
        assert!(has_kind(&forward["opened"]) && has_kind(&back["closed"]), "{forward}");
    }
}

#[test]
fn every_group_has_a_run_whoever_is_audited() {
    let groups =
        groups("--agent s3 --observer recall", &gallery("total").replace("teacher, s1;", "teacher, s1..s3;"));
    assert!(
        !groups.is_empty() && groups.iter().all(|group| group["agent"] == "s3" && group["run"].is_array())
    );
}

#[test]
fn lesser_findings_are_folded_into_a_line() {
    let [short, long] = ["", "--all"]
        .map(|flag| kenning(&format!("audit - --observer probing {flag}"), gallery("whisper")).out);
    assert!(short.contains("1. customer infers noted(") && short.contains("--all lists"), "{short}");
    assert!(long.lines().count() > short.lines().count() && !long.contains("--all lists"), "{long}");
}
