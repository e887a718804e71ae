//! The policies that are written for a schema agree with its audit.

use super::{Case, generated, shipped};
use crate::analysis::schema::{Test, Who};
use crate::differential::meter;
use crate::import::postgres::code::Command;
use crate::refine::{Approach, Run, Verdict};
use crate::session::Document;

fn verdicts(document: &Document) -> Vec<Verdict> {
    let policy = document.compile().unwrap_or_else(|errors| panic!("{errors:?}\n{}", document.source.text));
    policy
        .queries
        .iter()
        .map(|query| Run::check(&policy, query, &Approach::verdict_only(), &meter()).unwrap().verdict())
        .collect()
}

#[test]
fn the_policy_of_a_finding_breaks_its_query() {
    for case in shipped().into_iter().map(|[flawed, _]| flawed).chain(generated(8)) {
        case.judge(|case| {
            for found in case.audit().findings() {
                let text = found.policy().unwrap();
                assert_eq!(verdicts(&Document::new("finding.policy", text)), [Verdict::Fails], "{text}");
            }
        });
    }
}

/// Whether Mallory, as a customer, can come to list Ann's rows. Gives how often that is so, and how often not.
fn compare(case: &Case) -> [usize; 2] {
    let audit = case.audit();
    let strangers = audit.escalations.iter().filter(|found| found.who == Who::Stranger).collect::<Vec<_>>();
    let (mut text, mut expected) = (case.document().source.text.clone(), Vec::new());
    for access in audit.access.iter().filter(|access| !access.is_shared && !access.table.contains('.')) {
        let probes = strangers
            .iter()
            .filter(|found| !found.start.contains("signing") && !case.name.starts_with("seed"))
            .flat_map(|found| &found.probes[..1]);
        let is_listed =
            probes.clone().any(|probe| probe.row[0] == access.table && matches!(probe.test, Test::GivesRows));
        if is_listed || (strangers.is_empty() && !audit.is_partial()) {
            text += &format!("query {0} by {{mallory}}: AG !selects_{0}(mallory, {0}:ann);\n", access.table);
            let is_shown = is_listed || access.newcomer.contains(&Command::Select);
            expected.push(if is_shown { Verdict::Fails } else { Verdict::Holds });
        }
    }
    let document = case.document().beside("user.policy", &text);
    if !expected.is_empty() && !document.compile().unwrap().prelude.is_partial {
        assert_eq!(verdicts(&document), expected, "{text}");
        return [Verdict::Fails, Verdict::Holds]
            .map(|verdict| expected.iter().filter(|&&it| it == verdict).count());
    }
    [0, 0]
}

#[test]
fn a_policy_that_uses_a_schema_agrees_with_its_audit() {
    let counts = shipped().into_iter().flatten().chain(generated(4)).map(|case| case.judge(compare));
    let [fails, holds] = counts.fold([0, 0], |sum, own| [sum[0] + own[0], sum[1] + own[1]]);
    assert!(fails > 2 && holds > 20, "{fails} fail and {holds} hold");
}
