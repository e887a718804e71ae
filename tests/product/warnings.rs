//! Warnings against false comfort, in every form of output.

use serde_json::json;

use crate::fixes::compared;
use crate::{kenning, shipped};

const STILL: &str = "type Agent = a, b; pred admin(Agent), secret; init admin = {};
    action appoint(u: Agent, v: Agent): {+admin(v)} <- admin(u);
    read peek(u: Agent): secret <- admin(u);
    query kept: AG(admin(b) -> !K(a, secret));";

fn kinds(command: &str, text: &str) -> Vec<String> {
    let warnings = kenning(&format!("{command} --json"), text).json()["warnings"].take();
    warnings.as_array().unwrap().iter().map(|warning| warning["kind"].as_str().unwrap().to_owned()).collect()
}

#[test]
fn that_nothing_can_happen_is_said_once_by_every_command() {
    let commands: [&dyn Fn(&str) -> crate::Ran; 3] = [
        &|format| kenning(&format!("check - {format}"), STILL),
        &|format| kenning(&format!("audit - {format}"), STILL),
        &|format| compared(STILL, STILL, format),
    ];
    for run in commands {
        let text = run("");
        assert!(
            text.status == 0 && text.err.starts_with("warning: no action can ever happen"),
            "{}",
            text.err
        );
        assert_eq!(text.err.matches("warning:").count(), 1, "{}", text.err);
        assert_eq!(run("--json").json()["warnings"][0]["kind"], "no-action");
        assert_eq!(run("--sarif").json()["runs"][0]["results"][0]["ruleId"], "no-action");
    }
}

#[test]
fn nothing_can_happen_just_if_no_initial_state_allows_an_action() {
    let head = "type Agent = a; pred p, q; var n: 0..2; action go(u: Agent): {n += 1} <- p & q;";
    for (rest, is_still) in [
        ("init p <-> !q;", true),
        ("init p <-> !q; query one: p : AG p; query other: q : AG q;", true),
        ("init n = 2;", true),
        ("init p | q;", false),
        ("init p | q; query one: AG true;", false),
        ("query one: !p : AG !p;", true),
    ] {
        let said =
            kinds("check -", &format!("{head} {rest}")).iter().filter(|kind| *kind == "no-action").count();
        assert_eq!(said, usize::from(is_still), "{rest}");
    }
    assert_eq!(kinds("check -", "type Agent = a; pred p; query one: AG true;"), [""; 0]);
    let conditional = format!("{head} query one: !p : AG !p;");
    assert_eq!(
        [kinds("audit -", &conditional).len(), kinds("audit - --query one", &conditional).len()],
        [0, 1]
    );
}

#[test]
fn a_role_file_is_judged_whole() {
    let file = |held| {
        format!("Roles boss clerk goal ; Users ann ; UA {held} ; CR ; CA <boss,TRUE,clerk> ; Goal goal ;")
    };
    assert_eq!(kinds("check -", &file("<ann,clerk>")), ["no-action"]);
    assert_eq!(kinds("check -", &file("<ann,boss>")), [""; 0]);
}

#[test]
fn many_like_warnings_become_one() {
    let many =
        (0..200).map(|at| format!("action stuck{at}(u: Agent): {{+q}} <- q; query vacuous{at}: AG(q -> p);"));
    let text = format!(
        "type Agent = a; pred p, q; init !q; action go(u: Agent): {{+p}}; {}",
        many.collect::<String>()
    );
    let ran = kenning("check - --json", &text);
    assert_eq!((ran.status, ran.err.matches("warning:").count()), (0, 2), "{}", ran.err);
    assert!(ran.err.contains("the like goes for 199 more: `vacuous1`, `vacuous2`"), "{}", ran.err);
    assert_eq!(ran.json()["warnings"][0]["names"].as_array().unwrap().len(), 200);
}

#[test]
fn the_offered_definition_hides_which_row_is_read() {
    let text = std::fs::read_to_string(shipped("tests/faults/read-indexed.policy")).unwrap();
    let plain = "read hint(u: Agent): first(holder);";
    for (rule, more) in [
        (plain, ""),
        (
            "read hint(u: Agent, p: Person, n: 0..1): # why\n first(if n = 0 then holder else p) <- n = 0;",
            "pred hint_value;",
        ),
        (
            "read hint(u: Agent): initial(same);",
            "define same = holder; define initial(p: Person) = first(p);",
        ),
    ] {
        let text = text.replace(plain, rule) + more;
        let ran = kenning("check - --json", &text);
        let warning = &ran.json()["warnings"][0];
        assert_eq!((ran.status, &warning["kind"]), (1, &json!("row-shown")), "{rule}");
        assert_eq!(kinds("audit -", &text), ["row-shown"]);
        let offered = warning["help"].as_str().unwrap().split_once("write: ").unwrap().1;
        let mended = kenning("check -", text.replace(rule, offered));
        assert_eq!((mended.status, mended.err.as_str()), (0, ""), "{offered}");
    }
    assert_eq!(
        kinds("check -", &(text.replace("first(holder)", "first(fixed)") + "define fixed = p1;")),
        [""; 0]
    );
}
