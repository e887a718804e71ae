//! The UI as a process: from the start screen to the leak, and every way of leaving it.

use std::path::Path;
use std::process::Command;

use crate::pty::Terminal;
use crate::{example, kenning_in};

fn home() -> tempfile::TempDir {
    let home = tempfile::tempdir().unwrap();
    std::fs::write(home.path().join("c.policy"), example("conference")).unwrap();
    home
}

fn on_q3(home: &Path, variables: &[(&str, &str)]) -> Terminal {
    let mut terminal = Terminal::start(home, &["c.policy", "--query", "q3"], variables);
    terminal.see("YOUR MOVE");
    terminal
}

fn signal(terminal: &Terminal, name: &str) {
    assert!(
        Command::new("kill")
            .arg(name)
            .arg(terminal.child.process_id().unwrap().to_string())
            .status()
            .unwrap()
            .success()
    );
}

fn assert_restored(terminal: &mut Terminal) {
    assert!(restored(terminal).success());
}

fn restored(terminal: &mut Terminal) -> portable_pty::ExitStatus {
    terminal.wait_until("the terminal restored", |screen| {
        let mouse = screen.mouse_protocol_mode() != vt100::MouseProtocolMode::None;
        !(screen.alternate_screen() || screen.hide_cursor() || screen.bracketed_paste() || mouse)
    });
    terminal.child.wait().unwrap()
}

fn contains_text(directory: &Path, text: &str) -> bool {
    directory.read_dir().unwrap().flatten().map(|entry| entry.path()).any(|path| match path.is_dir() {
        true => contains_text(&path, text),
        false => {
            path.extension().is_some_and(|ending| ending == "kenning")
                && std::fs::read_to_string(path).is_ok_and(|all| all.contains(text))
        }
    })
}

#[test]
fn from_the_start_screen_to_the_leak() {
    let home = home();
    let mut terminal = Terminal::start(home.path(), &[], &[]);
    terminal.see("an author works out who reviews her paper").send("\r").see("Choose a query").send("jj\r");
    terminal.see("YOUR MOVE").see("[ ] copy(a1,load(a2))").send(" ").see("[x]").send("\r");
    terminal.see("LEAK").see("assign(carol,a2,p1)").see("a1 cannot read reviewer(p1,a2), but reasons it out");
    terminal.send("w").see("Save the session as").send("\r").see("The session is saved").send("q");
    assert_restored(&mut terminal);
    assert_eq!(kenning_in(home.path(), "replay conference.kenning", "").status, 0);
    Terminal::start(home.path(), &["conference.kenning"], &[]).see("LEAK");
}

#[test]
fn signals_and_ctrl_c_restore_the_terminal() {
    let home = home();
    for name in ["-TERM", "-HUP", "-INT"] {
        let mut terminal = on_q3(home.path(), &[]);
        signal(&terminal, name);
        assert!(restored(&mut terminal).signal().is_some(), "{name}");
    }
    assert_restored(on_q3(home.path(), &[]).send("e").see("no errors").send("\x03"));
}

#[test]
fn after_kill_9_the_start_screen_offers_picks_and_unsaved_text() {
    let home = home();
    let mut killed = on_q3(home.path(), &[]);
    // A second instance on the same file must not disturb the first one's autosave.
    let mut other = on_q3(home.path(), &[]);
    killed
        .send("\r")
        .see("LEAK")
        .send("e")
        .see("no errors")
        .send("\x1b[200~# half a thought\n\x1b[201~")
        .see("half a thought");
    assert_restored(other.send("q"));
    let written = (0..6000).any(|_| {
        std::thread::sleep(std::time::Duration::from_millis(10));
        contains_text(home.path(), "half a thought")
    });
    assert!(written);
    signal(&killed, "-KILL");
    killed.child.wait().unwrap();
    let mut terminal = Terminal::start(home.path(), &[], &[]);
    terminal.see("q3, 1 pick, unsaved text").send("\r").see("half a thought").send("\x1b").see("LEAK");
}

#[test]
fn a_change_on_disk_marks_the_verdict_stale() {
    let home = home();
    let mut terminal = on_q3(home.path(), &[]);
    std::fs::write(home.path().join("c.policy"), example("conference-repaired")).unwrap();
    terminal.see("(stale)").send("R").see("HOLDS");
}

#[test]
fn the_outside_editor_changes_the_text_but_not_the_file() {
    let home = home();
    let mut terminal = on_q3(
        home.path(),
        &[("EDITOR", "sh -c 'grep -v \"^read workload\" \"$0\" > new; cat new > \"$0\"'")],
    );
    terminal.send("E").see("HOLDS").see("[unsaved]");
    assert_eq!(std::fs::read_to_string(home.path().join("c.policy")).unwrap(), example("conference"));
}

#[test]
fn no_color_keeps_bold_and_reverse() {
    let home = home();
    let mut terminal = on_q3(home.path(), &[("NO_COLOR", "1")]);
    let screen = terminal.see("q quit").emulator.screen();
    let mut cells = (0..40).flat_map(|row| (0..130).filter_map(move |column| screen.cell(row, column)));
    assert!(cells.clone().all(|cell| cell.fgcolor() == vt100::Color::Default));
    assert!(cells.any(|cell| cell.inverse() && cell.bold()));
}

#[test]
fn a_replaced_folder_or_a_link_pointed_elsewhere_marks_the_verdict_stale() {
    for link in [false, true] {
        let home = home();
        let path = |name: &str| home.path().join(name);
        for (folder, policy) in [("old", "conference"), ("new", "conference-repaired")] {
            std::fs::create_dir(path(folder)).unwrap();
            std::fs::write(path(folder).join("c.policy"), example(policy)).unwrap();
        }
        let put = |from: &str| {
            if link {
                std::os::unix::fs::symlink(path(from), path("here"))
            } else {
                std::fs::rename(path(from), path("here"))
            }
        };
        put("old").unwrap();
        let mut terminal = Terminal::start(home.path(), &["here/c.policy", "--query", "q3"], &[]);
        terminal.see("YOUR MOVE");
        std::fs::rename(path("here"), path("gone")).and_then(|()| put("new")).unwrap();
        terminal.see("(stale)").send("R").see("HOLDS");
    }
}

#[test]
fn an_interrupt_belongs_to_the_editor_and_what_it_saved_is_kept() {
    let home = home();
    // The process that says it is ready is the one that waits: a shell can lose an interrupt between two commands.
    let editor = "echo '# saved first' > \"$1\"; echo editing > ready; exec cat ready -";
    std::fs::write(home.path().join("edit"), editor).unwrap();
    let mut terminal = on_q3(home.path(), &[("EDITOR", "sh ~/edit")]);
    terminal.send("E").see("editing").send("\x03").see("What it saved is here").see("# saved first");
}

#[test]
fn suspending_stops_a_wrapper_script_too() {
    let home = home();
    std::fs::write(
        home.path().join("wrap"),
        format!("'{}' c.policy --query q3; true", env!("CARGO_BIN_EXE_kenning")),
    )
    .unwrap();
    let mut terminal = Terminal::run("sh", home.path(), &["-i"], &[("PS1", "prompt> ")]);
    terminal.send("sh wrap\r").see("YOUR MOVE").send("\x1a").see("Stopped").send("fg\r").see("YOUR MOVE");
}
