//! SARIF has all that GitHub's code scanning requires.

use serde_json::{Value, json};

use crate::{example, kenning, kenning_in};

fn results(log: &Value) -> &[Value] {
    log["runs"][0]["results"].as_array().unwrap()
}

#[test]
fn every_rule_and_result_has_the_required_properties() {
    for (command, text) in [
        ("check -", example("conference")),
        ("audit -", example("conference")),
        ("audit - --timeout 0", example("conference")),
        ("audit tests/faults/redefined.policy --since tests/faults/redefined-old.policy", String::new()),
        ("check -", "Roles a b ; Users u ; UA <u,a> ; CR ; CA <a,TRUE,b> ; Goal b ;".to_owned()),
    ] {
        let log = kenning(&format!("{command} --sarif"), &text).json();
        let rules = log["runs"][0]["tool"]["driver"]["rules"].as_array().unwrap();
        for (rule, key) in rules
            .iter()
            .flat_map(|rule| ["shortDescription", "fullDescription", "help"].map(|key| (rule, key)))
        {
            assert!((1..=1024).contains(&rule[key]["text"].as_str().unwrap().len()), "{rule}");
        }
        assert!(!results(&log).is_empty(), "{command}");
        for result in results(&log) {
            assert_eq!(rules[result["ruleIndex"].as_u64().unwrap() as usize]["id"], result["ruleId"]);
            let region = &result["locations"][0]["physicalLocation"]["region"];
            let at = |keys: [&str; 2]| keys.map(|key| region[key].as_u64().unwrap());
            assert!(at(["startLine", "startColumn"]) < at(["endLine", "endColumn"]), "{result}");
            assert!(
                text.is_empty() || at(["endLine", "endColumn"])[0] <= text.lines().count() as u64,
                "{result}"
            );
            let fingerprints = &result["partialFingerprints"];
            assert!(
                fingerprints["primaryLocationLineHash"].is_string() && fingerprints["kenning/v1"].is_string()
            );
        }
    }
}

#[test]
fn a_region_is_the_whole_rule_in_characters() {
    let directory = tempfile::tempdir().unwrap();
    let text = "type Agent = zoë; pred p; read r(u: Agent):\n  p; query q: AG !K(zoë, p);";
    std::fs::write(directory.path().join("my app.policy"), text).unwrap();
    let log = kenning_in(directory.path(), "check './my app.policy' --sarif", "").json();
    let expected = json!({
        "artifactLocation": { "uri": "my%20app.policy" },
        "region": { "startLine": 1, "startColumn": 27, "endLine": 2, "endColumn": 5 },
    });
    assert_eq!(results(&log)[0]["locations"][0]["physicalLocation"], expected);
}
