//! Standard output for results, and standard error for diagnostics and progress.

use std::io::{self, IsTerminal, Write};
use std::path::Path;
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::session::write_atomically;
use crate::syntax::{Diagnostic, Source, printable, render};

/// Bad input or usage.
pub enum Failure {
    Plain(String),
    Located(Vec<Diagnostic>, Arc<Source>),
}

impl Failure {
    pub fn new(message: impl ToString) -> Self {
        Self::Plain(message.to_string())
    }

    pub fn located(errors: impl IntoIterator<Item = Diagnostic>, source: &Arc<Source>) -> Self {
        Self::Located(errors.into_iter().collect(), source.clone())
    }

    pub fn report(&self) {
        match self {
            Self::Plain(message) => say(&format!("error: {}\n", printable(message))),
            Self::Located(errors, source) => diagnose(errors, source),
        }
    }
}

fn say(text: &str) {
    // There is nowhere left to report a failure to report.
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn warn(message: &str) {
    say(&format!("warning: {}\n", printable(message)));
}

pub fn diagnose(diagnostics: &[Diagnostic], source: &Source) {
    let colour = io::stderr().is_terminal() && !crate::tui::colour_is_off();
    say(&render(diagnostics, source, colour));
}

/// A reader that has left is no error, and the exit status still gives the verdict.
pub fn print(text: &str) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(printable(text).as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print_json(document: &serde_json::Value) -> Result<(), Failure> {
    print(&format!("{document}\n"))
}

pub fn write_file(path: &Path, text: &str) -> Result<(), Failure> {
    write_atomically(path, text.as_bytes())
        .map_err(|error| Failure::new(format!("cannot write {}: {error}", path.display())))
}

/// Runs `work` under a spinner, which shows only on a terminal.
pub fn with_progress<T>(message: String, work: impl FnOnce(&ProgressBar) -> T) -> T {
    let style = ProgressStyle::with_template("{spinner} {elapsed} {wide_msg}")
        .unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = ProgressBar::new_spinner().with_style(style).with_message(message);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    let result = work(&bar);
    bar.finish_and_clear();
    result
}
