//! The terminal UI. This thread never waits for the engine: jobs run on workers and send back immutable results.

// A module imports only those listed above it.
mod shell;

mod widgets;

mod work;

mod panes;

mod screens;

mod app;

#[cfg(test)]
mod tests;

use std::io;
use std::path::PathBuf;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

pub use shell::terminal::has_terminal;
pub use shell::theme::colour_is_off;

use self::app::{App, Request};
use self::shell::job::{Env, Message};
use self::shell::terminal::Screen;
use self::shell::theme::Theme;
use crate::budget::Limits;
use crate::import::postgres::Options;
use crate::session::{Opened, Store};

/// How often the progress figures are redrawn while work is going on.
const PROGRESS_TICK: Duration = Duration::from_millis(100);

pub struct Launch {
    pub file: Option<(Opened, PathBuf)>,
    pub query: Option<String>,
    pub ascii: bool,
    pub limits: Limits,
    pub options: Options,
}

pub fn run(launch: Launch) -> io::Result<()> {
    let result = serve(launch);
    shell::terminal::end_by_signal();
    result
}

fn serve(launch: Launch) -> io::Result<()> {
    let (sender, messages) = mpsc::channel();
    let theme = Theme { colour: !colour_is_off(), ascii: launch.ascii };
    let mut app =
        App::new(Env { sender: sender.clone(), limits: launch.limits, store: Store::for_user(), theme });
    app.options = launch.options;
    if let Some((opened, path)) = launch.file {
        app.open(opened, Some(&path), launch.query.as_deref());
    }
    let mut screen = Screen::enter(sender)?;
    loop {
        screen.draw(|frame| app.draw(frame))?;
        let first = match app.is_busy() {
            true => messages.recv_timeout(PROGRESS_TICK),
            false => messages.recv().map_err(|_| RecvTimeoutError::Disconnected),
        };
        for message in first.into_iter().chain(messages.try_iter().take(64)) {
            let was_input = matches!(message, Message::Input(_));
            match app.update(message) {
                Some(Request::Quit) => return Ok(()),
                Some(Request::Suspend) => screen.suspend()?,
                Some(Request::Edit { name, text }) => app.edited_outside(screen.edit(&name, &text)?),
                None => {}
            }
            if was_input {
                screen.read_on();
            }
        }
    }
}
