//! The classic puzzles have their known answers.

use crate::kenning;

fn verdicts(name: &str) -> Vec<String> {
    let document = kenning("check - --json --flat", kenning(&format!("examples {name}"), "").out).json();
    document["queries"]
        .as_array()
        .unwrap()
        .iter()
        .map(|query| format!("{} {}", query["name"], query["verdict"]).replace('"', ""))
        .collect()
}

#[test]
fn muddy_children() {
    assert_eq!(verdicts("muddy-children"), ["in_time holds", "not_before holds", "never_told fails"]);
}

#[test]
fn cheryls_birthday() {
    assert_eq!(verdicts("cheryl"), ["honest holds", "answer holds", "private fails"]);
}

#[test]
fn russian_cards() {
    assert!(verdicts("russian-cards").iter().map(|verdict| verdict.ends_with("holds")).eq([true; 2]));
}

#[test]
fn four_gossips_need_four_calls() {
    assert_eq!(verdicts("gossip"), ["never_all fails", "give_and_take holds"]);
    assert_eq!(
        kenning("check assets/puzzles/gossip.policy --query never_all", "").out.matches(" call(").count(),
        4
    );
}

#[test]
fn sum_and_product() {
    assert_eq!(verdicts("sum-and-product"), ["honest holds", "answer holds", "private fails"]);
}

#[test]
fn a_bit_gets_over_a_lossy_line() {
    let holding = ["bo_learns", "ann_learns_that", "bo_is_never_sure_of_that", "never_common"];
    let expected =
        holding.map(|name| format!("{name} holds")).into_iter().chain(["without_the_line fails".into()]);
    assert_eq!(verdicts("lossy-line"), expected.collect::<Vec<_>>());
}

#[test]
fn a_reviewer_needs_the_chair_to_copy_a_review() {
    assert_eq!(verdicts("committee"), ["alone holds", "with_the_chair fails"]);
    assert!(kenning("check assets/puzzles/committee.policy", "").out.contains("in at most 4 steps"));
}
