//! The starter policy for a store whose tuples let nobody act.

use crate::stores::folder;
use crate::{kenning, kenning_in};

/// The starter's text, and what `check` says of it.
fn started(name: &str, text: &str) -> (String, crate::Ran) {
    let directory = folder(&[(name, text)]);
    let starter = kenning_in(directory.path(), &format!("start {name} --print"), "").out;
    let ran = kenning_in(directory.path(), "check -", &starter);
    (starter, ran)
}

#[test]
fn a_first_administrator_acts_where_nobody_else_can() {
    let model = include_str!("../faults/openfga/vacuous.fga");
    let idle = format!(
        "model: |\n  {}\ntuples: [{{user: 'org:a', relation: org, object: 'doc:1'}}]",
        model.replace('\n', "\n  ")
    );
    for (name, text) in
        [("m.fga", model), ("s.fga.yaml", &idle), ("m.json", include_str!("../faults/openfga/m.json"))]
    {
        let (starter, ran) = started(name, text);
        assert!(starter.contains("# GUESS: the store's tuples let nobody take"), "{starter}");
        assert!(ran.out.contains("leak: fails") && ran.out.contains("(user:first_admin,"), "{}", ran.out);
        assert_eq!((ran.status, ran.err.as_str()), (1, ""));
    }
}

#[test]
fn a_store_with_writers_of_its_own_gets_none() {
    let (starter, ran) = started("s.fga.yaml", &kenning("examples clinic.fga.yaml", "").out);
    assert!(ran.status == 1 && !starter.contains("first_admin"), "{starter}");
}

#[test]
fn the_newcomer_is_of_the_type_that_holds_most() {
    let (starter, ran) = started("s.fga.yaml", include_str!("../faults/openfga/agents.fga.yaml"));
    assert!(starter.contains("\"identity:newcomer\""), "{starter}");
    assert!(ran.out.contains("leak: fails") && ran.err.is_empty(), "{}{}", ran.out, ran.err);
}

#[test]
fn an_escalation_is_what_the_newcomer_gains_alone() {
    let (starter, ran) = started("s.fga.yaml", &kenning("examples clinic.fga.yaml", "").out);
    assert!(ran.out.contains("escalation: holds"), "a manager may appoint her: {}", ran.out);
    let open = starter + "action walk_in(u: Agent, w: ward): {+ward.staff@user(u, w)};";
    let directory = folder(&[("s.fga.yaml", &kenning("examples clinic.fga.yaml", "").out)]);
    let ran = kenning_in(directory.path(), "check - --query escalation", open);
    assert!(
        ran.out.contains("escalation: fails") && ran.out.contains("walk_in(user:newcomer,"),
        "{}",
        ran.out
    );
}
