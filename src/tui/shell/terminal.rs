//! Owns the terminal: its modes, its input, and giving it back on every kind of exit.

use std::io::{self, IsTerminal, Stdout, stdout};
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc::{self, Sender};
use std::thread;

use crossterm::event::{
    self, DisableBracketedPaste, DisableMouseCapture, EnableBracketedPaste, EnableMouseCapture,
};
use crossterm::terminal::{self, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute};
use ratatui::backend::CrosstermBackend;
use ratatui::{Frame, Terminal};

use super::outside::Edited;
use crate::tui::shell::job::Message;

/// While another program has the terminal, its interrupts are that program's.
static DEAF: AtomicBool = AtomicBool::new(false);
/// Ends the deafness. As a signal it queues behind an interrupt that ended the editor and is still on its way.
#[cfg(unix)]
const HEAR_AGAIN: i32 = signal_hook::consts::SIGURG;
#[cfg(unix)]
static ENDED_BY: std::sync::OnceLock<i32> = std::sync::OnceLock::new();

pub fn has_terminal() -> bool {
    io::stdin().is_terminal() && stdout().is_terminal()
}

fn take() -> io::Result<()> {
    terminal::enable_raw_mode()?;
    execute!(stdout(), EnterAlternateScreen, EnableMouseCapture, EnableBracketedPaste)
}

fn give_back() {
    // The terminal may be gone, and then there is nothing to restore.
    let _ =
        execute!(stdout(), DisableBracketedPaste, DisableMouseCapture, LeaveAlternateScreen, cursor::Show);
    let _ = terminal::disable_raw_mode();
}

pub struct Screen {
    /// Its destructor would panic on a terminal that has gone away; `give_back` does its work.
    terminal: std::mem::ManuallyDrop<Terminal<CrosstermBackend<Stdout>>>,
    reader: Sender<()>,
}

impl Screen {
    pub fn enter(messages: Sender<Message>) -> io::Result<Self> {
        let (ui_thread, report) = (thread::current().id(), std::panic::take_hook());
        // A worker's panic becomes an `unknown` verdict, and must not disturb the screen.
        std::panic::set_hook(Box::new(move |panic| {
            if thread::current().id() == ui_thread {
                give_back();
                report(panic);
            }
        }));
        #[cfg(unix)]
        watch_for_the_end(messages.clone())?;
        let (reader, go_on) = mpsc::channel();
        let screen = Self {
            terminal: std::mem::ManuallyDrop::new(Terminal::new(CrosstermBackend::new(stdout()))?),
            reader,
        };
        take()?;
        // Waiting after each event keeps this thread from stealing the keys meant for another program.
        thread::spawn(move || {
            while messages.send(event::read().map_or(Message::End, Message::Input)).is_ok()
                && go_on.recv().is_ok()
            {}
        });
        Ok(screen)
    }

    /// Lets the next input event be read.
    pub fn read_on(&self) {
        let _ = self.reader.send(());
    }

    pub fn draw(&mut self, draw: impl FnOnce(&mut Frame)) -> io::Result<()> {
        self.terminal.draw(draw).map(drop)
    }

    fn lend<T>(&mut self, work: impl FnOnce() -> T) -> io::Result<T> {
        give_back();
        let result = work();
        take()?;
        // Resizing repaints everything without asking the terminal where its cursor is.
        let area = self.terminal.size()?.into();
        self.terminal.resize(area)?;
        Ok(result)
    }

    /// Stops the whole job, since a wrapper script that went on waiting would leave the user no prompt.
    pub fn suspend(&mut self) -> io::Result<()> {
        #[cfg(unix)]
        self.lend(|| rustix::process::kill_current_process_group(rustix::process::Signal::TSTP))??;
        Ok(())
    }

    /// Runs the user's editor on a copy of `text`. The error is the terminal's.
    pub fn edit(&mut self, name: &str, text: &str) -> io::Result<Edited> {
        DEAF.store(true, Relaxed);
        let edited = self.lend(|| Edited::by_the_users_editor(name, text));
        #[cfg(unix)]
        signal_hook::low_level::raise(HEAR_AGAIN)?;
        edited
    }
}

/// Call this last: if a signal asked for the end, the process now ends by it.
pub fn end_by_signal() {
    #[cfg(unix)]
    if let Some(&signal) = ENDED_BY.get() {
        let _ = signal_hook::low_level::emulate_default_handler(signal);
    }
}

impl Drop for Screen {
    fn drop(&mut self) {
        if !thread::panicking() {
            give_back();
        }
    }
}

/// Ends the UI in good order on a signal, or when the terminal hangs up without one.
#[cfg(unix)]
fn watch_for_the_end(messages: Sender<Message>) -> io::Result<()> {
    use rustix::event::{PollFd, PollFlags, poll};
    use signal_hook::consts::{SIGHUP, SIGINT, SIGQUIT, SIGTERM};

    let mut signals = signal_hook::iterator::Signals::new([SIGHUP, SIGINT, SIGQUIT, SIGTERM, HEAR_AGAIN])?;
    let on_signal = messages.clone();
    thread::spawn(move || {
        for signal in signals.forever() {
            match signal {
                HEAR_AGAIN => DEAF.store(false, Relaxed),
                SIGINT | SIGQUIT if DEAF.load(Relaxed) => {}
                _ => drop((ENDED_BY.set(signal), on_signal.send(Message::End))),
            }
        }
    });
    thread::spawn(move || {
        let stdin = io::stdin();
        // With no events asked for, only a hang-up or an error ends the wait.
        let mut watched = [PollFd::new(&stdin, PollFlags::empty())];
        while poll(&mut watched, None) == Err(rustix::io::Errno::INTR) {}
        if watched[0].revents().contains(PollFlags::HUP) {
            let _ = messages.send(Message::End);
        }
    });
    Ok(())
}
