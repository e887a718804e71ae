//! Work on another thread, and the messages that wake the UI.

use std::sync::mpsc::{self, Receiver, Sender, TryRecvError};

use crate::budget::{Budget, Halt, Limits, on_deep_stack};
use crate::session::Store;
use crate::tui::shell::theme::Theme;

/// What a job that ends without its last result is taken to mean.
pub const CRASHED: Halt = Halt::Internal("the engine stopped unexpectedly");

pub enum Message {
    Input(crossterm::event::Event),
    /// Some job has a result, or has ended.
    Wake,
    /// The policy's file may have changed.
    Disk,
    Autosaved(std::io::Result<()>),
    /// The process is asked to end, or its terminal is gone.
    End,
}

/// What every part of the UI may use.
#[derive(Clone)]
pub struct Env {
    pub sender: Sender<Message>,
    pub limits: Limits,
    pub store: Option<Store>,
    pub theme: Theme,
}

/// Dropping a job cancels its work, and with it go any results still to come.
pub struct Job<T> {
    pub budget: Budget,
    results: Receiver<T>,
}

impl<T: Send + 'static> Job<T> {
    pub fn spawn(env: &Env, work: impl FnOnce(&Budget, &dyn Fn(T)) + Send + 'static) -> Self {
        let (budget, wake) = (Budget::start(env.limits), env.sender.clone());
        let (sender, results) = mpsc::channel();
        let allowed = budget.clone();
        std::thread::spawn(move || {
            let report = |result| {
                let _ = (sender.send(result), wake.send(Message::Wake));
            };
            let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| {
                on_deep_stack(|| work(&allowed, &report))
            }));
            drop(sender);
            let _ = wake.send(Message::Wake);
        });
        Self { budget, results }
    }

    /// The results so far, and whether the job has now ended. An ended job leaves its slot.
    pub fn drain(slot: &mut Option<Self>) -> (Vec<T>, bool) {
        let mut results = Vec::new();
        while let Some(job) = slot {
            match job.results.try_recv() {
                Ok(result) => results.push(result),
                Err(TryRecvError::Empty) => break,
                Err(TryRecvError::Disconnected) => {
                    *slot = None;
                    return (results, true);
                }
            }
        }
        (results, false)
    }
}

impl<T> Drop for Job<T> {
    fn drop(&mut self) {
        self.budget.cancel();
    }
}
