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

/// Whether the output of a binary AIGER circuit can become true, by trying every input in every state.
fn can_go_bad(circuit: &[u8]) -> bool {
    let mut bytes = circuit.iter().copied();
    let mut line = || String::from_utf8(bytes.by_ref().take_while(|&byte| byte != b'\n').collect()).unwrap();
    let header: Vec<usize> = line().split(' ').skip(1).map(|number| number.parse().unwrap()).collect();
    let [_, inputs, latches, 1, gates] = header[..] else { panic!("{header:?}") };
    let wanted: Vec<usize> = (0..=latches).map(|_| line().parse().unwrap()).collect();
    let mut delta = || {
        let (mut value, mut shift) = (0, 0);
        loop {
            let byte = bytes.next().unwrap();
            (value, shift) = (value | usize::from(byte & 0x7F) << shift, shift + 7);
            if byte < 0x80 {
                return value;
            }
        }
    };
    let gate = |at: usize| {
        let high = 2 * (1 + inputs + latches + at) - delta();
        (high, high - delta())
    };
    let gates: Vec<_> = (0..gates).map(gate).collect();
    let (mut states, mut done) = (vec![vec![false; latches]], 0);
    while let Some(state) = states.get(done).cloned() {
        for input in 0..1 << inputs {
            let mut values: Vec<_> = [false]
                .into_iter()
                .chain((0..inputs).map(|place| input >> place & 1 == 1))
                .chain(state.clone())
                .collect();
            let value = |values: &[bool], lit: usize| values[lit / 2] != (lit % 2 == 1);
            gates.iter().for_each(|&(a, b)| values.push(value(&values, a) && value(&values, b)));
            let mut next: Vec<_> = wanted.iter().map(|&lit| value(&values, lit)).collect();
            if next.pop().unwrap() {
                return true;
            }
            states.extend((!states.contains(&next)).then_some(next));
        }
        done += 1;
    }
    false
}

#[test]
fn an_aiger_circuit_goes_bad_just_where_the_query_fails() {
    let policy = "type Agent = a, b; pred key(Agent), open; var tries: 0..2; init !open & tries = 0 & !(key(a) & key(b));
        action pass(u: Agent, v: Agent): {-key(u), +key(v)} <- key(u);
        action turn(u: Agent): {tries := tries + 1, if tries = 1 then [+open]} <- key(u);
        query single: AG count u: Agent [key(u)] <= 1; query patient: AG(open -> tries = 2); query shut: AG !open;
        query hidden: AG !K(a, open); query reachable: EF open;";
    let directory = tempfile::tempdir().unwrap();
    for (query, fails) in [("single", false), ("patient", false), ("shut", true)] {
        assert_eq!(
            kenning_in(directory.path(), &format!("export - --query {query} --to aiger -o c.aig"), policy)
                .status,
            0
        );
        assert_eq!(can_go_bad(&std::fs::read(directory.path().join("c.aig")).unwrap()), fails, "{query}");
    }
    for (query, reason) in [("hidden", "no knowledge operator"), ("reachable", "not a safety property")] {
        assert!(kenning(&format!("export - --query {query} --to aiger"), policy).err.contains(reason));
    }
}
