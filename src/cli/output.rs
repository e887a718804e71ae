//! Standard output for results, and standard error for diagnostics and progress.

use std::io::{self, IsTerminal, Write};
use std::sync::Arc;
use std::time::Duration;

use indicatif::{ProgressBar, ProgressStyle};

use crate::analysis::Warning;
use crate::budget::Halt;
use crate::report::text::Detail;
use crate::session::{Document, Language};
use crate::syntax::{Diagnostic, Source, Span, printable, render};

/// Why a command did not come to its result.
pub enum Failure {
    Plain(String),
    Located(Vec<Diagnostic>, Arc<Source>),
    /// A limit was reached. Unlike the others, this is no bad input.
    Halted(Halt),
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
            Self::Halted(halt) => say(&format!("error: no result: {halt}\n")),
        }
    }
}

fn say(text: &str) {
    // There is nowhere left to report a failure to report.
    let _ = io::stderr().write_all(text.as_bytes());
}

pub fn note(message: &str) {
    say(&format!("{}\n", printable(message)));
}

pub fn warn(message: &str) {
    say(&format!("warning: {}\n", printable(message)));
}

pub fn caution(warnings: &[Warning], document: &Document) {
    for Warning { diagnostic, .. } in warnings {
        // The places of a role file lie in its translation.
        if document.language == Language::Arbac || diagnostic.span == Span::default() {
            warn(&diagnostic.summary());
        } else {
            diagnose(std::slice::from_ref(diagnostic), &document.source);
        }
    }
}

fn diagnose(diagnostics: &[Diagnostic], source: &Source) {
    let colour = io::stderr().is_terminal() && !crate::tui::colour_is_off();
    say(&render(diagnostics, source, colour));
}

/// A reader that has left is no error, and the exit status still gives the verdict.
pub fn print_bytes(bytes: &[u8]) -> Result<(), Failure> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(bytes).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => {
            Err(Failure::new(format!("cannot write the output: {error}")))
        }
        _ => Ok(()),
    }
}

pub fn print(text: &str) -> Result<(), Failure> {
    print_bytes(printable(text).as_bytes())
}

/// With `json`, a command that is halted while loading still prints its document, with an empty `list`.
pub fn partial_if_halted<T>(result: Result<T, Failure>, json: bool, list: &str) -> Result<T, Failure> {
    if let (Err(Failure::Halted(halt)), true) = (&result, json) {
        print_json(&crate::report::json::nothing(list, *halt))?;
    }
    result
}

pub fn detail(all: bool) -> Detail {
    if all { Detail::All } else { Detail::WhatMatters }
}

pub fn print_json(document: &serde_json::Value) -> Result<(), Failure> {
    print(&format!("{document}\n"))
}

/// Runs `work` under a spinner, which shows only on a terminal.
pub fn with_progress<T>(message: String, work: impl FnOnce(&ProgressBar) -> T) -> T {
    let style = ProgressStyle::with_template("{spinner} {elapsed} {msg}")
        .unwrap_or_else(|_| ProgressStyle::default_spinner());
    let bar = ProgressBar::new_spinner().with_style(style).with_message(message);
    if !bar.is_hidden() {
        bar.enable_steady_tick(Duration::from_millis(120));
    }
    let result = work(&bar);
    bar.finish_and_clear();
    result
}
