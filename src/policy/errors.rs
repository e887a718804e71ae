//! Collects the errors of one file.

use rustc_hash::FxHashSet;

use crate::syntax::{Diagnostic, Kind, limits};

/// The errors of one run. Whoever returns `None` in checking has added one here.
#[derive(Default)]
pub struct Errors {
    list: Vec<Diagnostic>,
    /// Names whose declaration was wrong: their uses would only repeat that error.
    excused: FxHashSet<String>,
    closed: bool,
}

impl Errors {
    pub fn push(&mut self, error: Diagnostic) {
        if !self.is_full() {
            self.closed = error.kind == Kind::Limit;
            self.list.push(error);
        }
    }

    /// An error after which any other would be noise.
    pub fn push_fatal(&mut self, error: Diagnostic) {
        self.push(error);
        self.closed = true;
    }

    pub fn take<T>(&mut self, result: Result<T, Diagnostic>) -> Option<T> {
        result.map_err(|error| self.push(error)).ok()
    }

    pub fn excuse(&mut self, name: &str) {
        self.excused.insert(name.to_owned());
    }

    pub fn is_excused(&self, name: &str) -> bool {
        self.excused.contains(name)
    }

    pub fn is_full(&self) -> bool {
        self.closed || self.list.len() >= limits::ERRORS
    }

    pub fn finish<T>(mut self, value: Option<T>) -> Result<T, Vec<Diagnostic>> {
        self.list.sort_by_key(|error| error.span.start);
        value.filter(|_| self.list.is_empty()).ok_or(self.list)
    }
}
