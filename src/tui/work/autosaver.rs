//! Writes the session to its autosave slot in the background, so that no key waits for the disk.

use std::io;
use std::path::Path;
use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};

use crate::session::{Autosave, Session};
use crate::tui::shell::job::{Env, Message};

pub struct Autosaver {
    sessions: Sender<Session>,
    writer: JoinHandle<Autosave>,
    last: Option<Session>,
}

impl Autosaver {
    pub fn start(env: &Env, resumed: Option<&Path>) -> io::Result<Self> {
        let store = env.store.as_ref().ok_or_else(|| io::Error::other("there is no data directory"))?;
        let (slot, messages) = (store.claim(resumed)?, env.sender.clone());
        let (sessions, queue) = mpsc::channel();
        let writer = thread::spawn(move || {
            while let Ok(first) = queue.recv() {
                let latest = queue.try_iter().last().unwrap_or(first);
                let _ = messages.send(Message::Autosaved(slot.write(&latest)));
            }
            slot
        });
        Ok(Self { sessions, writer, last: None })
    }

    pub fn offer(&mut self, session: Session) {
        if self.last.as_ref() != Some(&session) {
            self.last = Some(session.clone());
            let _ = self.sessions.send(session);
        }
    }

    /// Waits for the last write, and removes the file unless it is worth keeping.
    pub fn finish(self, keep: bool) {
        drop(self.sessions);
        if let Some(slot) = self.writer.join().ok().filter(|_| !keep) {
            // At worst the start screen offers one session too many.
            let _ = slot.discard();
        }
    }
}
