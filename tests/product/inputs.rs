//! Files as people save them, and input at and past the limits.

use unicode_normalization::UnicodeNormalization;

use crate::{kenning, kenning_in};

const CLEAN: &str =
    "# café\ntype Agent = zoë, rené;\npred p(Agent);\ninit p = {zoë};\nquery q: AG !p(zoë);\n";
const HEAD: &str = "type Agent = a; pred p;";

#[test]
fn however_a_file_was_saved_the_result_is_the_same() {
    let clean = kenning("check - --json", CLEAN);
    assert_eq!(clean.json()["queries"][0]["counterexample"]["facts"][0], "p(zoë)");
    let variants: [Vec<u8>; 7] = [
        format!("\u{FEFF}{CLEAN}").into(),
        format!("\u{FEFF}{CLEAN}").encode_utf16().flat_map(u16::to_le_bytes).collect(),
        encoding_rs::WINDOWS_1252.encode(CLEAN).0.into(),
        CLEAN.replace('\n', "\r").into(),
        CLEAN.replace('\n', "\r\n").replace(' ', "\t").into(),
        CLEAN.replace(' ', "\u{A0}").into(),
        CLEAN.nfd().collect::<String>().into(),
    ];
    let directory = tempfile::tempdir().unwrap();
    for bytes in variants {
        std::fs::write(directory.path().join("my file.policy"), &bytes).unwrap();
        assert_eq!(
            kenning_in(directory.path(), "check 'my file.policy' --json", "").out,
            clean.out,
            "{bytes:?}"
        );
    }
}

#[test]
fn control_characters_never_reach_the_terminal() {
    let in_comment = format!("{HEAD} query q: p # \u{1B}]0;owned\u{7}\n | nope; # \u{1B}[2J\u{9B}");
    for (arguments, text) in [
        ("check -", in_comment.clone()),
        ("check -", format!("{HEAD} \u{1B}[31m")),
        ("check -", in_comment.replace("nope", "p")),
        ("export - --to policy", in_comment.replace("nope", "p")),
        ("check - --query '\u{1B}[2J'", HEAD.to_owned()),
        ("check '\u{1B}[2J.policy'", String::new()),
    ] {
        let ran = kenning(arguments, text);
        let all = ran.out + &ran.err;
        assert!(!all.is_empty() && !all.contains(|c: char| c.is_control() && c != '\n'), "{all:?}");
    }
}

#[test]
fn input_past_a_limit_is_refused_by_name() {
    let chain: String = (1..50_000).map(|at| format!("define d{at} = !d{};", at - 1)).collect();
    for (text, which) in [
        (format!("{HEAD} query q: {}p{};", "(".repeat(200_000), ")".repeat(200_000)), "nesting"),
        (format!("{HEAD} query q: {}p;", "!".repeat(500_000)), "nesting"),
        (format!("{HEAD} define d0 = p; {chain}"), "nesting"),
        (format!("{HEAD} type T = t1..t99999999999;"), "type size"),
        (
            format!("{HEAD} type T = t1..t900; query q: forall v: T, w: T, x: T, y: T, z: T [p];"),
            "ground size",
        ),
        (format!("{HEAD} type T = t1..t900; pred r(T, T, T);"), "ground size"),
        (format!("{HEAD} type T = t1..t900; action go(u: Agent, x: T, y: T, z: T): {{+p}};"), "ground size"),
        (format!("{HEAD} type T = t1..t900; read r(u: Agent, x: T, y: T, z: T): p;"), "ground size"),
        (format!("{HEAD} query q: 99999999999999999999 > 1;"), "integers"),
        (" ".repeat(17 << 20), "file size"),
    ] {
        let ran = kenning("check -", text);
        assert!(
            ran.status == 2 && ran.err.contains("limit") && ran.err.contains(which) && ran.err.len() < 2000,
            "{which}: {:.500}",
            ran.err
        );
    }
}

#[test]
fn long_flat_input_is_ordinary() {
    for connective in [" & ", " | ", " -> ", " <-> "] {
        let chain = vec!["!(p)"; 50_000].join(connective);
        assert_eq!(
            kenning("check -", format!("{HEAD} init !p; query q: {chain};")).status,
            0,
            "{connective}"
        );
    }
    let deep = format!("{HEAD} init p; query q: {}p{};", "AG(".repeat(120), ")".repeat(120));
    assert_eq!(kenning("check -", deep).status, 0);
}

#[test]
fn a_definition_costs_the_same_however_often_it_is_used() {
    let doubling: String = (1..80).map(|at| format!("define d{at} = d{0} & !d{0};", at - 1)).collect();
    let text = format!("{HEAD} define d0 = p; {doubling} init p; query q: AG !d79;");
    for command in ["check -", "export - --to html", "export - --to ispl", "export - --to dot", "repair -"] {
        assert_eq!(kenning(command, &text).status, 0, "{command}");
    }
}

#[test]
fn empty_input_is_called_empty() {
    let directory = tempfile::tempdir().unwrap();
    for (name, text) in [("full.policy", HEAD), ("blank.policy", "\u{FEFF} \r\n"), ("none.fga", "")] {
        std::fs::write(directory.path().join(name), text).unwrap();
    }
    for (arguments, said) in [
        ("audit full.policy --since -", "standard input is empty"),
        ("check -", "standard input is empty"),
        ("audit full.policy --since blank.policy", "`blank.policy` is empty"),
        ("start none.fga", "`none.fga` is empty"),
    ] {
        let ran = kenning_in(directory.path(), arguments, "");
        assert!(ran.status == 2 && ran.err.contains(said), "{arguments}: {}", ran.err);
    }
}
