//! Policies with known verdicts.

use kenning::{Observer, Options, Policy};
use serde_json::Value;

use crate::{example, shipped};

fn report(policy: &Policy, query: &str, options: &Options) -> Value {
    serde_json::from_str(&policy.check(query, options).unwrap().to_json()).unwrap()
}

#[test]
fn every_row_comes_out_right_on_both_engines() {
    let table = std::fs::read_to_string(shipped("tests/conformance/expected.tsv")).unwrap();
    let rows: Vec<Vec<_>> = table.lines().skip(1).map(|row| row.split('\t').collect()).collect();
    assert!(rows.len() > 300);
    for row in rows {
        let [file, query, class, verdict] = row[..] else { panic!("{row:?}") };
        let policy = Policy::load(shipped("tests/conformance").join(file)).unwrap();
        for options in [Options::default(), Options::default().direct()] {
            let report = report(&policy, query, &options);
            assert_eq!(
                [&report["class"], &report["verdict"]],
                [class, verdict],
                "{file} {query} {options:?}"
            );
        }
    }
}

#[test]
fn every_observer_gets_its_verdict_and_a_shortest_run() {
    for (table, folder) in
        [("extended/expected.tsv", "tests/conformance/extended"), ("gallery.tsv", "assets/gallery")]
    {
        let table = std::fs::read_to_string(shipped("tests/conformance").join(table)).unwrap();
        for row in table.lines().skip(1).map(|row| row.split('\t').collect::<Vec<_>>()) {
            let policy = Policy::load(shipped(folder).join(row[0])).unwrap();
            let observers = [Observer::Last, Observer::Recall, Observer::Probing];
            for (observer, verdict, steps) in itertools::izip!(observers, &row[3..6], row[6].split('/')) {
                for options in [Options::default(), Options::default().direct()] {
                    let report = report(&policy, row[1], &options.observer(observer));
                    assert_eq!(
                        [&report["class"], &report["verdict"]],
                        [row[2], &verdict.replace('-', "unknown")],
                        "{row:?}"
                    );
                    let path = std::iter::successors(Some(&report["counterexample"]), |node| {
                        node["next"]
                            .as_array()?
                            .iter()
                            .find(|edge| edge["action"].is_string())
                            .map(|edge| &edge["node"])
                    });
                    assert!(
                        steps.parse().ok().is_none_or(|steps: usize| steps + 1 == path.count()),
                        "{row:?} {observer:?}"
                    );
                }
            }
        }
    }
}

#[test]
fn each_case_study_has_its_flaw_and_its_repair() {
    let flaws: [(_, &[_]); 4] = [
        ("students", &["not_mutual"]),
        ("election", &["secret_ballot", "secret_no"]),
        ("friends", &["hidden_friendship"]),
        ("cryptographers", &["coalition"]),
    ];
    for (name, failing) in flaws {
        for (name, failing) in [(name.to_owned(), failing), (format!("{name}-repaired"), &[])] {
            let policy = Policy::parse(&name, example(&name)).unwrap();
            assert_eq!(policy.queries().count(), 3);
            for query in policy.queries() {
                let expected = if failing.contains(&query) { "fails" } else { "holds" };
                for options in [Options::default(), Options::default().direct()] {
                    assert_eq!(report(&policy, query, &options)["verdict"], expected, "{name} {query}");
                }
            }
        }
    }
}

#[test]
fn abstraction_decides_with_under_half_of_the_propositions() {
    let policy = Policy::parse("conference", example("conference")).unwrap();
    for query in ["q1", "q4"] {
        let counts = &report(&policy, query, &Options::default())["propositions"];
        assert!(
            counts["visible"].as_u64().unwrap() * 2 < counts["total"].as_u64().unwrap(),
            "{query}: {counts}"
        );
    }
}

#[test]
fn a_large_conference_needs_few_rounds() {
    let text = example("conference").replace("a1..a3", "a1..a19").replace("p1..p2", "p1..p10");
    let policy = Policy::parse("large", text).unwrap();
    for (query, verdict) in [("q1", "holds"), ("q2", "fails"), ("q3", "fails"), ("q4", "holds")] {
        let report = report(&policy, query, &Options::default());
        assert!(report["verdict"] == verdict && rounds(&report) <= 5, "{report}");
    }
}

#[test]
fn a_long_chain_of_conditions_does_not_cost_a_round_for_each_link() {
    let stage =
        |at: usize| format!("pred s{at}; init !s{at}; action go{at}(u: Agent): {{+s{at}}} <- s{};", at - 1);
    let text =
        format!("type Agent = a; pred s0; {} query q: AG !s100;", (1..=100).map(stage).collect::<String>());
    let text = Policy::parse("chain", text).unwrap().check("q", &Options::default()).unwrap().to_json();
    let mut reader = serde_json::Deserializer::from_str(&text);
    reader.disable_recursion_limit();
    let report: Value = reader.into_iter().next().unwrap().unwrap();
    assert!(report["verdict"] == "fails" && rounds(&report) < 25, "{}", report["rounds"]);
}

#[test]
fn a_leak_by_elimination_is_found_before_everything_is_visible() {
    let text = example("conference").replace("a1..a3", "a1..a9").replace("p1..p2", "p1..p4");
    let policy = Policy::parse("large", text + "query q: AG !K(a2, author(p1, a3));").unwrap();
    let report = report(&policy, "q", &Options::default());
    let [visible, total] = ["visible", "total"].map(|key| report["propositions"][key].as_u64().unwrap());
    assert!(report["verdict"] == "fails" && visible * 4 < total, "{visible} of {total}");
}

fn rounds(report: &Value) -> usize {
    report["rounds"].as_array().unwrap().len()
}
