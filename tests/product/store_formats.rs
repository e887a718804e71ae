//! What is read, and what is refused, as OpenFGA's own `fga` does.

use serde_json::json;

use crate::stores::folder;
use crate::{Ran, kenning, kenning_in};

const HEAD: &str = "model\n  schema 1.1\ntype user\n";

fn check(name: &str, text: &str) -> Ran {
    kenning_in(folder(&[(name, text)]).path(), &format!("check {name}"), "")
}

#[test]
fn stores_that_fga_passes_hold() {
    for name in [
        "empty-assertion",
        "no-assertions",
        "triple-quote",
        "extra-tuple-key",
        "jsonl-escape",
        "json-model",
        "nfc",
    ] {
        let ran = kenning(&format!("check tests/faults/openfga/{name}.fga.yaml"), "");
        assert_eq!((ran.status, ran.out.as_str()), (0, "t: holds (1 assertion)\n"), "{name}: {}", ran.err);
    }
}

#[test]
fn an_empty_assertion_is_false() {
    let ran = check(
        "s.fga.yaml",
        &include_str!("../faults/openfga/empty-assertion.fga.yaml").replace("user:bo", "user:ann"),
    );
    assert!(ran.status == 1 && ran.out.contains("expected false, but it is true"), "{}", ran.out);
}

#[test]
fn json_lines_are_read_as_json() {
    let model = format!(
        "{HEAD}type doc\n relations\n  define viewer: [user, user with c]\ncondition c(x: int) {{ x > 1 }}"
    );
    let store = "model_file: m.fga\ntuple_file: t.jsonl\ntests: [{check: [{user: 'user:😀', object: 'doc:a/b', assertions: {viewer: y}}]}]";
    let tuple = r#""user": "user:\ud83d\ude00", "relation": "viewer", "object": "doc:a\/b""#;
    for (more, status, said) in [
        (r#""note": 1"#, 0, "holds"),
        (r#""Condition": {"name": "c"}"#, 3, "depends on the condition c"),
        (r#""note": "\ud83d""#, 2, "this is not JSON"),
    ] {
        let directory =
            folder(&[("m.fga", &model), ("s.fga.yaml", store), ("t.jsonl", &format!("{{{tuple}, {more}}}"))]);
        let ran = kenning_in(directory.path(), "check s.fga.yaml", "");
        assert!(ran.status == status && (ran.out + &ran.err).contains(said), "{more}: {}", ran.err);
    }
}

#[test]
fn ids_that_differ_only_in_normalisation_stay_apart_in_a_policy_and_its_session() {
    let store = include_str!("../faults/openfga/nfc.fga.yaml");
    let both =
        "use \"s.fga.yaml\"; query q: doc.viewer(user:josé, doc:1) & !doc.viewer(user:jose\\u{301}, doc:1);";
    // An id without a twin goes by its normal form.
    let alone = (
        store.replace("user:josé", "user:jose\u{301}"),
        "use \"s.fga.yaml\"; query q: doc.viewer(user:josé, doc:1);",
    );
    for (store, policy) in [(store.to_owned(), both), alone] {
        let directory = folder(&[("s.fga.yaml", &store), ("p.policy", policy)]);
        for command in ["check p.policy --save p.kenning", "check p.kenning"] {
            let ran = kenning_in(directory.path(), command, "");
            assert!(ran.out.starts_with("q: holds"), "{command}: {}{}", ran.out, ran.err);
        }
    }
}

fn json_model() -> serde_json::Value {
    let computed = |relation| json!({"computedUserset": {"object": "", "relation": relation}});
    let from = json!({"tupleToUserset": {"tupleset": {"relation": "parent"}, "computedUserset": {"relation": "viewer"}}});
    json!({
        "schema_version": "1.1",
        "type_definitions": [{"type": "user", "metadata": null}, {
            "type": "doc",
            "relations": {
                "parent": {"this": {}},
                "barred": {"this": {}},
                "viewer": {"difference": {"base": {"union": {"child": [{"this": {}}, from]}}, "subtract": computed("barred")}},
                "both": {"intersection": {"child": [computed("viewer"), computed("barred")]}},
            },
            "metadata": {"relations": {
                "parent": {"directly_related_user_types": [{"type": "doc"}]},
                "barred": {"directly_related_user_types": [{"type": "user", "condition": "c"}]},
                "viewer": {"directly_related_user_types": [{"type": "user", "wildcard": {}}, {"type": "doc", "relation": "barred"}]},
            }},
        }],
        "conditions": {"c": {"name": "c", "expression": "x > 1", "parameters": {"x": {"type_name": "TYPE_NAME_INT"}}}},
    })
}

#[test]
fn a_model_in_json_means_what_its_text_does() {
    let text = format!(
        "{HEAD}type doc\n relations\n  define parent: [doc]\n  define barred: [user with c]
           define viewer: ([user:*, doc#barred] or viewer from parent) but not barred
           define both: viewer and barred\ncondition c(x: int) {{ x > 1 }}"
    );
    let directory = folder(&[("m.fga", &text), ("m.json", &format!("{:#}", json_model()))]);
    let [text, json] = ["m.fga", "m.json"]
        .map(|name| kenning_in(directory.path(), &format!("export {name} --to policy"), ""));
    assert!(text.out.contains("define \"doc.both\""), "{}", text.err);
    assert_eq!(json.out, text.out, "{}", json.err);
}

#[test]
fn a_broken_model_in_json_is_named_where_it_stands() {
    let errors = [
        ("\"1.1\"", "\"1.0\""),
        ("\"metadata\": null", "\"metadata\": null,"),
        ("\"union\"", "\"onion\""),
        ("\"relation\": \"parent\"", "\"relation\": \"prent\""),
        ("\"directly_related_user_types\"", "\"types\""),
        ("\"name\": \"c\"", "\"name\": \"d\""),
        ("\"both\"", "\"a b\""),
    ]
    .map(|(old, new)| {
        let ran = check("m.json", &format!("{:#}", json_model()).replacen(old, new, 1));
        assert_eq!(ran.status, 2, "{new}");
        ran.err
    });
    insta::assert_snapshot!(errors.concat());
    assert!(check("m.json", "").err.contains("is empty"));
    assert!(
        check("m.json", &format!("{{\"a\": {}{}}}", "[".repeat(9999), "]".repeat(9999)))
            .err
            .contains("nesting limit")
    );
}

#[test]
fn a_model_is_valid_just_if_fga_says_so() {
    let doc = |relations: &str| {
        format!("type doc\n relations\n  define {}", relations.replace("; ", "\n  define "))
    };
    let condition = |rest: &str| format!("condition c{rest}");
    for (text, complaint) in [
        (doc("a: [user] or b; b: [user] or a"), "`doc#a` is defined by itself"),
        (doc("a: [doc#a]"), "`doc#a` has no entry point"),
        (doc("p: [doc]; a: [user] and a from p"), "`doc#a` has no entry point"),
        (doc("p: [doc]; a: [user] but not a from p"), "`doc#a` has no entry point"),
        (doc("this: [user]"), "reserves the name `this`"),
        ("type self".to_owned(), "reserves the name `self`"),
        (doc("a: [user]; b: a or [user]"), "direct types comes first"),
        (doc("a: [user]; b: [user]\n or a"), "`or` belongs on the line before"),
        ("type a type b".to_owned(), "`type` begins a new line"),
        ("type a\n relations".to_owned(), "no `define` follows"),
        ("type café".to_owned(), "does not take `café` as a name"),
        ("extend type user".to_owned(), "only a module can extend"),
        (condition("(x: int) { x > 1 }\ntype doc"), "types come before the conditions"),
        (condition("(x: list) { true }"), "expected `<`"),
        (condition("(x: map<list>) { true }"), "expected a parameter's type"),
        (condition("(int) { true }"), "expected a parameter's name"),
        (condition("(x: int, x: int) { true }"), "`x` is listed twice"),
    ] {
        let ran = check("m.fga", &format!("{HEAD}{text}"));
        assert!(ran.status == 2 && ran.err.contains(complaint), "{text}: {}", ran.err);
    }
    for text in [
        doc("p: [doc]; a: [user, doc#a] or a from p"),
        doc("a: [user, user]; b: a or a"),
        doc("a: ([\n user,\n user:*\n] or b) but not b; b: [user]"),
        condition(r#"(s: string, l: list<string>) { s == r"\" || s == '''}'x''' || s in l }"#),
    ] {
        let ran = check("m.fga", &format!("{HEAD}{text}"));
        assert!(ran.status == 0 && ran.err.contains("the model is valid"), "{text}: {}", ran.err);
    }
}

#[test]
fn a_policy_or_session_that_uses_an_invalid_model_opens_with_a_warning() {
    let policy = "use \"m.fga\"; query q: AG true;";
    let directory = folder(&[("m.fga", include_str!("../faults/openfga/loop.fga")), ("p.policy", policy)]);
    for (command, status) in [
        ("check m.fga", 2),
        ("start m.fga", 2),
        ("export m.fga --to policy", 2),
        ("check p.policy --save p.kenning", 0),
        ("check p.kenning", 0),
    ] {
        let ran = kenning_in(directory.path(), command, "");
        assert!(
            ran.status == status && ran.err.contains("`doc#reader` is defined by itself"),
            "{command}: {}",
            ran.err
        );
    }
}
