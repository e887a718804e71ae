//! Observers, the timeline, the chooser and stores.

use super::Driver;
use crate::session::examples;
use crate::tui::shell::job::Message;

#[test]
fn each_observer_has_its_own_history_and_a_session_keeps_them() {
    let mut driver = Driver::on("feedback", "unless_unanimous");
    driver
        .press("a")
        .sees("HOLDS")
        .sees("one who remembers learns it in 4 steps")
        .press("V")
        .sees("observer recall")
        .sees("LEAK");
    driver
        .press("v")
        .sees("observer probing")
        .sees("YOUR MOVE")
        .press("v")
        .sees("HOLDS")
        .press("v")
        .sees("LEAK");
    let text = driver.app.desk().unwrap().workspace.session().to_text().unwrap();
    Driver::opening("s.kenning", &text, None).settle().sees("observer recall").sees("LEAK");
}

#[test]
fn the_timeline_shows_a_refusal_and_a_value_narrowing_down() {
    Driver::on("unique", "isolated").press("v v a").sees("✗ refused").sees("◆ true");
    let mut driver = Driver::opening(
        "f.policy",
        &examples::find("filter").unwrap().text.replace("pay(e1) = 2", "pay(e1)"),
        None,
    );
    driver
        .settle()
        .press("v a")
        .sees("1..4")
        .sees("◆ ")
        .press("3 l")
        .sees("step 1: search(clerk) := ")
        .press("m")
        .sees("initial state");
}

#[test]
fn the_selected_watch_is_tried_on_the_two_runs() {
    Driver::on("conference", "q3")
        .sees("Revealing copy(a1,load(a2)) parts them")
        .press("j")
        .sees("does not part them")
        .lacks("≠");
}

#[test]
fn another_leak_is_a_branch_that_can_be_undone() {
    let mut driver = Driver::on("feedback", "unless_unanimous");
    driver
        .press("L")
        .sees("needs a leak")
        .press("v a L")
        .sees("another leak, which rests")
        .press("u")
        .lacks("another leak, which rests");
    Driver::on("stale", "shut_out").press("a L").sees("No other leak");
}

#[test]
fn the_chooser_has_comments_and_verdicts() {
    Driver::on("conference", "q1").press("o").sees("✓ holds").sees("✗ leaks").sees("secrecy");
    let text = "type Agent = a; pred p;\n# Not this.\n\n# Nobody\n# sets it.\nquery q: AG !p;";
    Driver::opening("c.policy", text, None)
        .settle()
        .press("o")
        .sees("Nobody sets it.")
        .lacks("Not this")
        .sees("✗ fails");
}

#[test]
fn filters_match_letters_in_order() {
    Driver::new()
        .press("/")
        .paste("mdychl")
        .sees("muddy-children")
        .lacks("conference")
        .press("enter enter")
        .sees("in_time");
    Driver::on("conference", "q3").press("/").paste("lda2").sees("copy(a1,load(a2))").lacks("load(a3)");
}

#[test]
fn an_audit_group_opens_as_a_query() {
    Driver::on("conference", "q1")
        .press("A")
        .sees("more like it")
        .sees("rule workload")
        .press("enter a")
        .sees("LEAK");
}

#[test]
fn a_store_opens_as_a_starter_policy_which_follows_its_changes() {
    let store = examples::find("clinic.fga.yaml").unwrap().text;
    let mut driver = Driver::opening("clinic.fga.yaml", store, Some("leak"));
    driver.settle().sees("Wrote ").press("a").sees("LEAK");
    assert!(driver.home.path().join("clinic.policy").exists());
    std::fs::write(driver.home.path().join("clinic.fga.yaml"), store.replace(" or staff from ward", ""))
        .unwrap();
    driver.app.update(Message::Disk);
    driver.sees("(stale)").press("R").lacks("stale").lacks("LEAK");
    std::fs::write(driver.home.path().join("clinic.fga.yaml"), store.replace("or owner", "or ownr")).unwrap();
    driver.press("R").sees("clinic.fga.yaml: the type");
}

#[test]
fn the_tour_applies_the_best_edit() {
    Driver::on("feedback", "unless_unanimous").press("v a f enter").sees("answers >= 4;");
}

#[test]
fn the_first_doubt_is_one_that_the_best_pick_parts() {
    Driver::on("unique", "isolated").press("v v").sees("Revealing refused(t1,insert) parts them");
}

#[test]
fn one_key_turns_a_leak_into_a_plan() {
    let mut driver = Driver::on("errcode", "unknown_repo");
    driver.press("v a").sees("LEAK").sees("told");
    driver.press("F").sees("can find out").sees("if told unauthorized");
}
