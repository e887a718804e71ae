//! What the keys do.

use crossterm::event::{Event, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::{Driver, key};
use crate::budget::Halt;
use crate::session::examples;
use crate::tui::shell::job::{Job, Message};
use crate::tui::shell::outside::Edited;

fn conference() -> &'static str {
    examples::find("conference").unwrap().text
}

#[test]
fn picks_branch_and_nothing_is_lost() {
    let mut driver = Driver::on("conference", "q3");
    driver.press("j enter").sees("YOUR MOVE").press("u enter").sees("LEAK").sees("2 branches");
    driver.press("u").sees("YOUR MOVE").press("U").sees("LEAK");
    driver.press("4 k").sees("YOUR MOVE").press("a").sees("LEAK").sees("auto");
}

#[test]
fn stepping_replays_the_rounds_and_run_returns_to_the_last() {
    let mut driver = Driver::on("conference", "q4");
    driver
        .sees("HOLDS")
        .press("s")
        .sees("PAUSED")
        .sees("round 1 · spurious")
        .press("s")
        .sees("round 2 · spurious")
        .sees("was split by");
    driver.press("r").sees("HOLDS");
}

#[test]
fn a_whole_group_can_be_picked_but_a_fact_cannot() {
    let mut driver = Driver::on("conference", "q3");
    driver.press("G space").sees("Facts are revealed automatically");
    driver.press("/").paste("load").press("enter g space").sees("8 marked").press("enter").sees("LEAK");
}

#[test]
fn esc_really_stops_the_engine() {
    let large = conference().replace("a1..a3", "a1..a19").replace("p1..p2", "p1..p10");
    let mut driver = Driver::opening("large.policy", &large, Some("q3"));
    driver
        .settle()
        .press("/")
        .paste("review(")
        .press("enter g space")
        .event(Event::Key(key("enter")))
        .sees("WORKING");
    let budget = driver.app.desk().unwrap().workspace.inquiry().unwrap().budget().unwrap().clone();
    driver.press("esc").sees("PAUSED");
    assert_eq!(budget.meter().check(), Err(Halt::Cancelled));
    driver.press("u").sees("YOUR MOVE");
}

#[test]
fn a_limit_gives_unknown() {
    let mut driver = Driver::new();
    driver.app.env.limits.timeout = Some(std::time::Duration::ZERO);
    driver.press("enter enter").sees("UNKNOWN").sees("timeout");
}

#[test]
fn a_job_that_panics_ends_without_a_result() {
    let driver = Driver::new();
    let mut job = Some(Job::<()>::spawn(&driver.app.env, |_, _| panic!("on purpose")));
    assert!(matches!(driver.messages.recv(), Ok(Message::Wake)));
    assert_eq!(Job::drain(&mut job), (Vec::new(), true));
}

#[test]
fn a_repair_is_applied_in_the_editor_and_can_be_undone() {
    let mut driver = Driver::on("conference", "q3");
    driver
        .press("enter f")
        .sees("narrow ")
        .sees(" + ")
        .press("enter ctrl-r")
        .sees("HOLDS")
        // The edit gave `load` another parameter, so the pick has to be made again.
        .sees("1 pick no longer applied")
        .press("e ctrl-u ctrl-r")
        .sees("YOUR MOVE")
        .press("enter")
        .sees("LEAK");
    driver.press("f G k enter").sees("# read workload").press("ctrl-r").sees("HOLDS").sees("[unsaved]");
    driver.press("e ctrl-u").lacks("unsaved").press("ctrl-r").sees("LEAK");
}

#[test]
fn checking_again_keeps_notes_and_the_picks_that_still_apply() {
    let mut driver = Driver::on("conference", "q3");
    driver.press("space j space enter n").paste("the workload").press("enter").sees("note: the workload");
    driver
        .app
        .edited_outside(Edited { text: Some(conference().replace("load(r", "burden(r")), trouble: None });
    driver
        .settle()
        .sees("1 pick no longer applied")
        .sees("YOUR MOVE")
        .sees("+copy(a1,reviewer(p2,a1))")
        .sees("note: the workload");
    driver.app.edited_outside(Edited { text: Some(conference().replace("q3:", "renamed:")), trouble: None });
    driver.settle().sees(" q3 ▾").sees("note: the workload");
}

#[test]
fn a_policy_with_errors_opens_in_the_editor() {
    let mut driver = Driver::opening("a.policy", "type Agent = a;\npred p;\nquery q: AG pp;", None);
    driver
        .settle()
        .sees("line 3, column 13: unknown name `pp`")
        .press("ctrl-r right backspace")
        .sees("no errors")
        .press("ctrl-r")
        .sees("FAILS");
}

#[test]
fn neither_side_of_a_conflict_is_overwritten_unasked() {
    let mut driver = Driver::on("conference", "q3");
    let path = driver.home.path().join("conference.policy");
    let theirs = format!("# theirs\n{}", conference());
    driver.press("e").paste("# mine\n");
    std::fs::write(&path, &theirs).unwrap();
    driver
        .press("ctrl-s")
        .sees("The file differs")
        .press("enter ctrl-l")
        .sees("Keep this text")
        .press("enter")
        .sees("# mine");
    assert_eq!(std::fs::read_to_string(&path).unwrap(), theirs);
    driver
        .press("ctrl-l j enter e")
        .sees("# theirs")
        .press("ctrl-u")
        .sees("# mine")
        .press("ctrl-s")
        .sees("Saved");
    assert!(std::fs::read_to_string(&path).unwrap().starts_with("# mine"));
}

#[test]
fn a_session_keeps_branches_notes_and_one_off_queries() {
    let mut driver = Driver::on("conference", "q3");
    driver
        .press(":")
        .paste("AG !pcmem")
        .press("tab")
        .paste("(a3)")
        .press("enter")
        .sees("FAILS")
        .press("o k k k enter");
    driver
        .press("j enter u enter n")
        .paste("found it")
        .press("enter w ctrl-j")
        .paste("/no/such/directory/s")
        .press("enter")
        .sees("Not saved");
    let path = driver.home.path().join("s.kenning");
    driver.press("ctrl-j").paste(path.to_str().unwrap()).press("enter").sees("The session is saved");
    let mut resumed = Driver::opening("s.kenning", &std::fs::read_to_string(path).unwrap(), None);
    resumed
        .settle()
        .sees("LEAK")
        .sees("2 branches")
        .sees("note: found it")
        .press("o")
        .sees("AG !pcmember(a3)");
}

#[test]
fn only_unsaved_work_is_offered_again() {
    let mut driver = Driver::on("conference", "q3");
    driver.press("] [ S").lacks("Resume").sees("Recent").press("enter j j enter enter S").sees("q3, 1 pick");
    driver.press("enter").sees("LEAK").press("S").sees("q3, 1 pick").press("d j enter").lacks("Resume");
}

#[test]
fn the_simulator_says_why_not_and_what_is_known() {
    let mut driver = Driver::on("conference", "q3");
    driver
        .press("enter i :")
        .paste("K(a1, reviewer(p1, a2))")
        .press("enter")
        .sees("true  K(a1")
        .press("u u")
        .sees("false K(a1");
    driver
        .press("/")
        .paste("assign(a1,a1,p1)")
        .press("enter enter")
        .sees("needs chair(a1) and !author(p1,a1)");
    driver.press("a").sees("Agent a2");
}

#[test]
fn an_audit_finding_opens_as_a_query() {
    Driver::on("conference", "q1")
        .press("A tab enter enter")
        .sees("!K(a3, reviewer(p1,a1))")
        .sees("YOUR MOVE")
        .press("a")
        .sees("LEAK");
}

#[test]
fn the_audit_does_not_call_a_constant_secret() {
    let text = "type Agent = a; pred fixed, free; init fixed;";
    Driver::opening("c.policy", text, None).settle().press("A").sees("known to all   never learns");
}

#[test]
fn role_files_use_the_same_panes_and_show_their_reductions() {
    let text = "Roles a b c; Users u v w; UA <u,a>; CA <a,TRUE,b> <a,TRUE,c>; Goal b;";
    Driver::opening("r.arbac", text, None)
        .settle()
        .sees("FAILS")
        .sees("assign(u,")
        .sees("Slicing keeps 2 of 3 roles");
}

#[test]
fn a_click_focuses_a_pane_and_selects_a_row() {
    let mut driver = Driver::on("conference", "q4");
    let row = driver.screen().lines().position(|line| line.contains("1 start")).unwrap() as u16;
    let click = MouseEvent {
        kind: MouseEventKind::Down(MouseButton::Left),
        column: 100,
        row,
        modifiers: KeyModifiers::NONE,
    };
    driver.event(Event::Mouse(click)).sees("round 1 · spurious").sees("c compare");
}

#[test]
fn each_page_of_the_tour_shows_what_it_describes() {
    let pages = [
        "● open",
        "2 states",
        "unlock(clerk) needs key",
        "was split by key",
        "HOLDS",
        "cannot tell s1 from s0",
        "revealed: copy(a,t)",
        "needs l",
        "HOLDS",
        "ann cannot yet tell",
        "[ ] copy(ann,assigned)",
        "volunteer(cy) needs",
        "LEAK",
        "≠",
        "YOUR MOVE",
        "rule workload",
        "one who remembers learns it",
        "teacher cannot yet tell",
        "would see answered(s1)",
        "◆ true",
        "Nothing leaks",
    ];
    let mut driver = Driver::new();
    driver.press("t");
    for text in pages {
        driver.sees(text).press("n");
    }
    driver.sees("That was the tour").lacks("Resume");
}

#[test]
fn a_session_file_cannot_choose_where_the_editor_saves() {
    let session = "kind = 'kenning session'\nformat = 1\n[policy]\nname = 'a.policy'\nlanguage = 'policy'\n\
        path = 'elsewhere'\ntext = 'type Agent = a;'";
    Driver::opening("s.kenning", session, None).settle().press("e ctrl-s").sees("Save the policy as");
}

#[test]
fn a_one_off_query_is_never_put_to_a_reduced_role_file() {
    let file = |users: usize| {
        let users: String = (0..users).map(|user| format!(" u{user}")).collect();
        format!("Roles Boss B; Users{users}; UA <u0,Boss>; CR <Boss,Boss>; CA <Boss,TRUE,B>; Goal B;")
    };
    let [mut small, mut large] = [3, 1000].map(|users| Driver::opening("r.arbac", &file(users), None));
    small.settle().press("i :").paste("AG has(u0, Boss)").press("enter").sees("as reduced").press("esc esc");
    small.press(":").paste("AG has(u0, Boss)").press("enter").sees("FAILS").sees("revoke(u0,u0,Boss)");
    small.press("i").sees("needs has(u0,Boss)");
    large.settle().press(":").paste("AG has(u0, Boss)").press("enter").sees("could get a wrong answer");
    large.press("esc f").sees("CA <Boss,TRUE,B>").press("enter ctrl-r").sees("HOLDS");
}

#[test]
fn that_no_action_can_happen_is_said_beside_a_verdict_and_an_audit() {
    let text = "type Agent = a; pred p; init !p; action go(u: Agent): {-p} <- p; query q: AG !p;";
    let mut driver = Driver::opening("still.policy", text, Some("q"));
    driver.settle().sees("HOLDS").sees("No action can ever happen");
    driver.press("A").sees("Warning: no action can ever happen");
}
