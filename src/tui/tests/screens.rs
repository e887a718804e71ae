//! A snapshot of each screen at both sizes, and a search for panics.

use std::time::Duration;

use crossterm::event::{Event, KeyModifiers, MouseButton, MouseEvent, MouseEventKind};

use super::{Driver, key};
use crate::budget::Limits;
use crate::session::examples;
use crate::tui::app::Overlay;
use crate::tui::shell::keys::BINDINGS;
use crate::tui::widgets::prompt::Purpose;

fn snapshots(name: &str, drive: impl Fn(&mut dyn FnMut(Driver) -> Driver) -> Driver) {
    let screens = [(80, 24), (130, 40)].map(|size| drive(&mut |driver| Driver { size, ..driver }).screen());
    insta::assert_snapshot!(name, screens.join("\n\n"));
}

fn after(name: &str, start: impl Fn() -> Driver, keys: &str) {
    snapshots(name, |sized| {
        let mut driver = sized(start());
        driver.press(keys);
        driver
    });
}

#[test]
fn start_screen_and_tour() {
    after("start", Driver::new, "j");
    after("chooser", Driver::new, "enter j j");
    after("tour_split", Driver::new, "t n n n");
    after("tour_spurious_tree", Driver::new, "t n n n n n n n");
}

#[test]
fn the_four_panes() {
    let q3 = || Driver::on("conference", "q3");
    after("your_move", q3, "space");
    after("leak", q3, "enter");
    after("tree", q3, "enter 3 m enter");
    after("remembering", || Driver::on("feedback", "unless_unanimous"), "v a");
    after("branches", q3, "j enter u enter 4");
    after("comparison", q3, "j enter u enter 4 c k c");
    after("classes", q3, "1 m z");
    after("filter", q3, "/ l o a d");
    after("help", q3, "?");
    after("ask", q3, ": A G space r e v");
    after("spurious", || Driver::on("conference", "q4"), "s");
    after("holds", || Driver::on("conference-repaired", "q3"), "r");
}

#[test]
fn the_other_screens() {
    let q3 = || Driver::on("conference", "q3");
    after("editor", q3, "e ctrl-f c h a i r ( u enter x");
    after("audit", q3, "A j");
    after("repair", q3, "enter f");
    after("split", q3, "x");
    snapshots("simulator", |sized| {
        let mut driver = sized(q3());
        driver.press("enter i :").paste("K(a1, reviewer(p1, a2))").press("enter G");
        driver
    });
}

#[test]
fn ascii_means_ascii() {
    let mut driver = Driver::on("conference", "q3");
    driver.app.env.theme.ascii = true;
    for keys in [
        "space",
        "enter",
        "1 m",
        "m s",
        "i",
        "esc A",
        "esc f",
        "esc x",
        "esc e",
        "esc ?",
        "esc o",
        "esc S",
        "t n n n n n n n",
    ] {
        let screen = driver.press(keys).screen();
        assert!(screen.is_ascii(), "{screen}");
    }
}

#[test]
fn random_keys_clicks_and_sizes_cause_no_panic() {
    let names: Vec<_> =
        BINDINGS.iter().flat_map(|binding| binding.keys).chain(&["é", "(", "p", "名"]).collect();
    for seed in crate::differential::seeds(24) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let group = examples::GROUPS[[0, 3, 0, 3, 1][seed as usize % 5]].1;
        let example = group[seed as usize / 2 % group.len().min(10)];
        // Random keys can ask for an audit that takes hours.
        let limits = Limits { timeout: Some(Duration::from_secs(2)), ..Limits::default() };
        let mut driver = Driver::within(limits).with_file(&example.file_name(), example.text, None);
        for _ in 0..400 {
            let name = match rng.usize(..10) {
                // A path typed at random would be written to.
                _ if matches!(&driver.app.overlay, Some(Overlay::Prompt(prompt)) if matches!(prompt.purpose, Purpose::SaveSession | Purpose::SavePolicy)) => {
                    "esc"
                }
                0 => "esc",
                1 => "enter",
                _ => names[rng.usize(..names.len())],
            };
            driver.event(Event::Key(key(name)));
            let kinds = [
                MouseEventKind::Down(MouseButton::Left),
                MouseEventKind::ScrollDown,
                MouseEventKind::ScrollUp,
            ];
            match rng.usize(..24) {
                0 => driver.size = (rng.u16(..140), rng.u16(..45)),
                1 => driver.size = (rng.u16(..8), rng.u16(..8)),
                2 => driver.size = (80, 24),
                3 => _ = driver.paste("a\u{1B}[2J\te\u{301}\r\n名;"),
                4..7 => {
                    _ = driver.event(Event::Mouse(MouseEvent {
                        kind: kinds[rng.usize(..3)],
                        column: rng.u16(..90),
                        row: rng.u16(..30),
                        modifiers: KeyModifiers::NONE,
                    }))
                }
                7..16 => _ = driver.settle(),
                _ => {}
            }
            assert!(driver.buffer().content.iter().all(|cell| !cell.symbol().contains(char::is_control)));
        }
    }
}
