//! `kenning export`. The `agreement` benchmark has MCMAS itself read the ISPL.

use std::process::Command;

use crate::{example, kenning, kenning_in};

const CASE: &str = "tests/conformance/cases/revoked-access.policy --query forgets_fixed";

#[test]
fn ispl_of_the_concrete_model_and_of_a_round() {
    insta::assert_snapshot!("concrete", kenning(&format!("export {CASE} --to ispl"), "").out);
    insta::assert_snapshot!("round", kenning(&format!("export {CASE} --to ispl --round 1"), "").out);
    assert!(
        kenning("export tests/conformance/cases/paper-notation.policy --query own --to ispl", "")
            .out
            .is_ascii()
    );
}

#[test]
fn dot_of_a_counterexample_and_of_a_model() {
    let file = "tests/conformance/cases/paper-example-2.policy";
    let drawings = ["--query right_branch", "--query example2 --round 2"]
        .map(|options| kenning(&format!("export {file} {options} --to dot"), "").out);
    insta::assert_snapshot!(drawings.concat());
    // Where Graphviz is installed, as in CI, it must render them too.
    if Command::new("dot").arg("-V").output().is_ok() {
        for drawing in drawings {
            assert_cmd::Command::new("dot").arg("-Tsvg").write_stdin(drawing).assert().success().stderr("");
        }
    }
}

#[test]
fn the_html_page_is_self_contained_and_keeps_text_as_text() {
    let hostile = format!("# </pre><script>alert(1)</script><img src=x>\n{}", example("conference"));
    let page = kenning("export - --query q3 --to html", hostile).out;
    for part in [
        "a1 sees that load(a2) is 2 (rule workload, line 36)",
        "<svg",
        "Refinement history",
        "&lt;script&gt;",
    ] {
        assert!(page.contains(part), "{part}");
    }
    for part in ["<script", "<img", "<link", "http:", "https:", "@import"] {
        assert!(!page.contains(part), "{part}");
    }
}

#[test]
fn an_export_never_replaces_its_input() {
    let directory = tempfile::tempdir().unwrap();
    std::fs::write(directory.path().join("c.policy"), example("conference")).unwrap();
    for arguments in ["export c.policy --query q3 --to html -o ./c.policy", "check c.policy --save c.policy"]
    {
        assert_eq!(kenning_in(directory.path(), arguments, "").status, 2);
    }
    assert_eq!(std::fs::read_to_string(directory.path().join("c.policy")).unwrap(), example("conference"));
}

#[test]
fn a_wide_count_does_not_blow_up_the_ispl() {
    let ballot =
        "type Agent = v1..v40; pred yes(Agent); define tally = count v: Agent [yes(v)]; init yes = {};
        action vote(u: Agent): {+yes(u)}; read result(u: Agent): tally; query q: AG !K(v1, yes(v2));";
    let ran = kenning("export - --to ispl", ballot);
    assert!(ran.status == 0 && ran.out.len() < 8 << 20, "{} bytes: {}", ran.out.len(), ran.err);
}
