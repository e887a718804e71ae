//! Saving and replaying. The files in `sessions/` are of format 1, and every later release must replay them unchanged.

use crate::{example, kenning, kenning_in, shipped};

fn saved(options: &str) -> String {
    let directory = tempfile::tempdir().unwrap();
    kenning_in(directory.path(), &format!("check - {options} --save 'my session'"), example("conference"));
    std::fs::read_to_string(directory.path().join("my session")).unwrap()
}

#[test]
fn recorded_sessions_replay_and_have_notes() {
    let files: Vec<_> = shipped("sessions")
        .read_dir()
        .unwrap()
        .map(|entry| std::fs::read_to_string(entry.unwrap().path()).unwrap())
        .collect();
    assert!(files.len() >= 4);
    for text in files {
        let ran = kenning("replay -", &text);
        assert!(
            ran.status == 0 && ran.out.contains("move 0") && text.contains("note = "),
            "{}{}",
            ran.out,
            ran.err
        );
    }
}

#[test]
fn whatever_check_saves_replays_without_the_policy_file() {
    for options in [
        "",
        "--manual",
        "--engine direct",
        "--observer probing",
        "--query q3 --manual --reveal 'copy(a1, load(a2))'",
    ] {
        let session = saved(options);
        assert_eq!(session, saved(options));
        for text in [session.clone(), format!("\u{FEFF}{}", session.replace('\n', "\r\n"))] {
            let ran = kenning("replay - --json", text);
            assert!(ran.status == 0 && ran.json()["same"] == true, "{options}: {}", ran.err);
        }
    }
}

#[test]
fn a_changed_verdict_is_a_difference() {
    let ran = kenning("replay -", saved("--query q3").replace("\"fails\"", "\"holds\""));
    assert!(ran.status == 1 && ran.out.contains("fails, but was recorded as holds"), "{}", ran.out);
}

#[test]
fn a_damaged_or_newer_session_is_refused_and_left_alone() {
    let session = saved("--query q3");
    let mut cases = vec![
        (session.replace("format = 1", "format = 99"), "newer Kenning"),
        (session.replace("parent = 0", "parent = 7"), "does not follow its parent"),
        (session.replace("\nat = 1", "\nat = 9"), "no move 9"),
        (session.replace("picks", "pikcs"), "line"),
        (session.replace("load(a2))\"]", "load(a9))\"]"), "does not fit"),
    ];
    cases.extend((0..session.len() - 2).step_by(397).map(|length| (session[..length].to_owned(), "damaged")));
    let directory = tempfile::tempdir().unwrap();
    let path = directory.path().join("s.kenning");
    for (text, message) in &cases {
        std::fs::write(&path, text).unwrap();
        let ran = kenning_in(directory.path(), "replay s.kenning", "");
        assert!(ran.status == 2 && ran.err.contains(message), "{message}: {}", ran.err);
    }
    std::fs::write(&path, &cases[0].0).unwrap();
    assert_eq!(kenning_in(directory.path(), "check - --save s.kenning", example("conference")).status, 2);
    assert_eq!(std::fs::read_to_string(&path).unwrap(), cases[0].0);
}

#[test]
fn a_failed_save_is_reported_after_the_verdict() {
    let ran = kenning("check - --query q1 --save no/such/directory/s.kenning", example("conference"));
    assert!(
        ran.status == 2 && ran.out.starts_with("q1: holds") && ran.err.contains("cannot write no/such"),
        "{}",
        ran.err
    );
}

#[test]
fn saving_replaces_only_a_session_without_notes() {
    let directory = tempfile::tempdir().unwrap();
    let plain = saved("--query q3");
    let damaged = plain[..plain.len() / 2].to_owned();
    let noted = plain.replace("parent = 0", "parent = 0\nnote = 'mine'");
    for (name, text, status) in [
        ("a.policy", example("election"), 2),
        ("UP.POLICY", example("election"), 2),
        ("notes", "mine".to_owned(), 2),
        ("b.kenning", noted, 2),
        ("d.kenning", damaged, 2),
        ("c.kenning", plain, 0),
        ("empty", String::new(), 0),
    ] {
        std::fs::write(directory.path().join(name), &text).unwrap();
        let ran =
            kenning_in(directory.path(), &format!("check - --query q1 --save {name}"), example("conference"));
        let kept = std::fs::read_to_string(directory.path().join(name)).unwrap() == text;
        assert_eq!((ran.status, kept), (status, status == 2), "{name}");
    }
}

#[test]
fn a_session_cut_at_any_byte_opens_whole_or_is_called_damaged() {
    let session = saved("--query q3");
    for (name, length) in itertools::iproduct!(["s.kenning", "no ending"], 1..session.len()) {
        match kenning::Policy::parse(name, &session.as_bytes()[..length]) {
            Ok(policy) => assert!(length + 1 == session.len() && policy.queries().count() >= 4, "{length}"),
            Err(error) => assert!(error.to_string().contains("damaged"), "{length}: {error}"),
        }
    }
}

#[test]
fn a_session_is_checked_for_its_own_observer() {
    let directory = tempfile::tempdir().unwrap();
    kenning_in(
        directory.path(),
        "check - --observer recall --save s.kenning",
        kenning("examples feedback", "").out,
    );
    let statuses = ["", "--observer last"]
        .map(|option| kenning_in(directory.path(), &format!("check s.kenning {option}"), "").status);
    assert_eq!(statuses, [1, 0]);
}
