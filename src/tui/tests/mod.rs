//! The whole UI, driven by keys on a test backend.

mod behaviour;
mod generated;
mod schemas;
mod screens;
mod stories;

use std::sync::mpsc::{self, Receiver};
use std::time::Duration;

use crossterm::event::{Event, KeyCode, KeyEvent, KeyModifiers};
use itertools::Itertools;
use ratatui::Terminal;
use ratatui::backend::TestBackend;
use ratatui::buffer::Buffer;

use crate::budget::Limits;
use crate::session::{Opened, Store, examples};
use crate::tui::app::App;
use crate::tui::shell::job::{Env, Message};
use crate::tui::shell::theme::Theme;

struct Driver {
    app: App,
    messages: Receiver<Message>,
    size: (u16, u16),
    /// Dropped after the app, which writes here to the last.
    home: tempfile::TempDir,
}

fn key(name: &str) -> KeyEvent {
    let (modifiers, name) =
        name.strip_prefix("ctrl-").map_or((KeyModifiers::NONE, name), |rest| (KeyModifiers::CONTROL, rest));
    let named = [
        KeyCode::Enter,
        KeyCode::Esc,
        KeyCode::Tab,
        KeyCode::Backspace,
        KeyCode::Up,
        KeyCode::Down,
        KeyCode::Left,
        KeyCode::Right,
        KeyCode::Home,
        KeyCode::End,
        KeyCode::PageUp,
        KeyCode::PageDown,
    ];
    let code = match (name, name.chars().exactly_one()) {
        (_, Ok(c)) => KeyCode::Char(c),
        ("space", _) => KeyCode::Char(' '),
        ("shift-tab", _) => KeyCode::BackTab,
        _ => named
            .into_iter()
            .find(|code| format!("{code:?}").eq_ignore_ascii_case(name))
            .unwrap_or_else(|| KeyCode::F(name[1..].parse().unwrap())),
    };
    KeyEvent::new(code, modifiers)
}

impl Driver {
    fn new() -> Self {
        Self::within(Limits::default())
    }

    fn within(limits: Limits) -> Self {
        let (home, (sender, messages)) = (tempfile::tempdir().unwrap(), mpsc::channel());
        let store = Some(Store::at(home.path().join("data")));
        let app = App::new(Env { sender, limits, store, theme: Theme { colour: true, ascii: false } });
        Self { app, messages, size: (130, 40), home }
    }

    /// Opens `text` from a file, without waiting for the engine.
    fn opening(name: &str, text: &str, query: Option<&str>) -> Self {
        Self::new().with_file(name, text, query)
    }

    fn with_file(mut self, name: &str, text: &str, query: Option<&str>) -> Self {
        let path = self.home.path().join(name);
        std::fs::write(&path, text).unwrap();
        self.app.open(Opened::from_path(&path).unwrap(), Some(&path), query);
        self
    }

    fn on(example: &str, query: &str) -> Self {
        let mut driver =
            Self::opening(&format!("{example}.policy"), examples::find(example).unwrap().text, Some(query));
        driver.settle();
        driver
    }

    fn settle(&mut self) -> &mut Self {
        while self.app.is_busy() {
            let message = self.messages.recv_timeout(Duration::from_secs(60)).unwrap();
            self.app.update(message);
        }
        self
    }

    /// Like the real loop, draws before each event.
    fn event(&mut self, event: Event) -> &mut Self {
        self.buffer();
        self.app.update(Message::Input(event));
        self
    }

    /// Presses keys named as in the key table, letting the engine finish after each.
    fn press(&mut self, keys: &str) -> &mut Self {
        keys.split(' ').fold(self, |driver, name| driver.event(Event::Key(key(name))).settle())
    }

    fn paste(&mut self, text: &str) -> &mut Self {
        self.event(Event::Paste(text.to_owned())).settle()
    }

    fn buffer(&mut self) -> Buffer {
        let mut terminal = Terminal::new(TestBackend::new(self.size.0, self.size.1)).unwrap();
        terminal.draw(|frame| self.app.draw(frame)).unwrap().buffer.clone()
    }

    fn screen(&mut self) -> String {
        let buffer = self.buffer();
        let rows = buffer
            .content
            .chunks(usize::from(self.size.0))
            .map(|row| row.iter().map(|cell| cell.symbol()).join(""));
        rows.map(|row| row.trim_end().to_owned()).join("\n")
    }

    #[track_caller]
    fn sees(&mut self, text: &str) -> &mut Self {
        let screen = self.screen();
        assert!(screen.contains(text), "no {text:?} in:\n{screen}");
        self
    }

    #[track_caller]
    fn lacks(&mut self, text: &str) -> &mut Self {
        let screen = self.screen();
        assert!(!screen.contains(text), "{text:?} in:\n{screen}");
        self
    }
}
