//! Errors name the cause, underline the place and hint at the likely slip.

use kenning::Policy;

use crate::kenning;

const PRELUDE: &str = "type Agent = ann, bo;\ntype Doc = d1..d2;\npred open, owns(Doc, Agent);\n";

fn errors(text: &str) -> String {
    format!("{}\n", Policy::parse("p.policy", text).err().unwrap_or_else(|| panic!("accepted: {text}")))
}

fn after_prelude(texts: &[&str]) -> String {
    texts.iter().map(|text| errors(&format!("{PRELUDE}{text}"))).collect()
}

#[test]
fn syntax() {
    insta::assert_snapshot!(after_prelude(&[
        "init open\ninit !open;",
        "init open query q: open;",
        "query q: AG !K_ann open;",
        "query q: K(ann open);",
        "query q: AG(open => open);",
        "query q: ~open;",
        "query q: AG(open;",
        "query q: forall x [open];",
        "query q: forall x: Doc owns(x, ann);",
        "query q: open U open;",
        "query: open;",
        "action go: {+open};",
        "action go(u: Agent): {open};",
        "action go(u: Agent): {+open} if open;",
        "acton go(u: Agent): {+open};",
        "pred count;",
        "type Room = {r1, r2};",
        "query q: AG !K(ann, bo, open);",
        "query q: 0 < 1 < 2;",
        "read r(u: Agent): open & open;",
        "enum Colour = red;",
    ]));
}

#[test]
fn names_and_types() {
    insta::assert_snapshot!(after_prelude(&[
        "query q: AG !Open & onws(d1, ann);",
        "query q: owns(ann, d1) | owns(d1);",
        "query q: K_ann(open);",
        "action go(d: Doc, u: Agent): {+open};",
        "action go(u: agent): {+open};",
        "action go(u: Agent): {+open} <- K(u, open);",
        "define n = count d: Doc [owns(d, ann)];\naction go(u: Agent): {+n} <- n;",
        "query q: sum d: Doc [if AG owns(d, ann) then 1 else 0] > 0;",
        "query q: ann = d1 | ann < d1 | open = open;",
        "pred ann;",
        "init open = false;",
        "type Room = r3..r1, r1..s2;",
        "query q: open;\nquery q: open;",
    ]));
}

#[test]
fn values_and_recursion() {
    insta::assert_snapshot!(after_prelude(&[
        "var n: 5..2;",
        "var n: -1..2;",
        "var n: 0..99999999999;",
        "var n: int;",
        "int n;",
        "var n;",
        "var n: 0..3;\ninit n = 7;",
        "var n: 0..3;\ninit n = ann;",
        "var n: 0..3;\naction go(u: Agent): {n = 2};",
        "var n: 0..3;\naction go(u: Agent): {n++};",
        "var n: 0..3;\naction go(u: Agent): {+n};",
        "var n: 0..3;\naction go(u: Agent): {n := open};",
        "var n: 0..3;\naction go(u: Agent): {if open then n := 1};",
        "var n: 0..3;\nquery q: n;",
        "var n: 0..1000000000;\nquery q: n * n * n > 0;",
        "pred p(0..2);\nvar n: 0..3;\nquery q: p(n) | p(3);",
        "var boss: Agent;\nquery q: K(boss, open) | boss + 1 = 2;",
        "define a = open & !b;\ndefine b = a;",
        "define n = count d: Doc [n > 0];",
        "action go(u: Agent): {+open} <- once open;",
        "query q: if open then 1;",
        "observer recal;",
    ]));
}

#[test]
fn ghosts_tables_and_plans() {
    insta::assert_snapshot!(after_prelude(&[
        "ghost pred seen;\naction go(u: Agent): {+open} <- seen;",
        "ghost pred seen;\ndefine late = seen & open;\nread r(u: Agent): open <- late;",
        "ghost pred seen;\nread r(u: Agent): seen;",
        "ghost pred seen;\naction go(u: Agent): {if seen then [+open]};",
        "ghost var n: 0..1;\naction go(u: Agent): {tell u: n};",
        "ghost var who: Agent;\naction go(u: Agent): {+owns(d1, who)};",
        "var n(Agent): 0..3;\ninit n = {(ann, 1)};",
        "var n(Agent): 0..3;\ninit n = {(ann, 1), (bo, 2), (ann, 1)};",
        "var n(Agent): 0..3;\ninit n = {(ann, 7)} else 0;",
        "query q: can({ann}, AF open);",
        "query q: can({ann}, K(bo, open));",
        "action go(u: Agent): {+open} <- can({u}, open);",
        "action go(u: Agent): {tell d1: open};",
        "query q by {d1}: AG open;",
        "fair read r(u: Agent): open;",
    ]));
}

#[test]
fn a_policy_needs_agents() {
    insta::assert_snapshot!(errors("") + &errors("type Agents = a;\npred p(Agent);"));
}

#[test]
fn a_syntax_error_in_one_rule_hides_no_other_error() {
    let text = errors(&format!("{PRELUDE}init open &;\ninit shut;\nquery q: owns(d3, ann);"));
    assert_eq!(text.matches("error:").count(), 3, "{text}");
}

#[test]
fn no_initial_state_is_an_error_and_not_a_pass() {
    let refusals =
        ["init open;\ninit !open;\nquery q: true;", "init open;\nquery q: !open : true;", "init false;"].map(
            |text| {
                let ran = kenning("check - --json", format!("{PRELUDE}{text}"));
                assert_eq!((ran.status, ran.out.as_str()), (2, ""));
                ran.err
            },
        );
    insta::assert_snapshot!(refusals.concat());
}
