//! What a schema's tables, columns and values are called in a policy.

use rustc_hash::FxHashSet;

use crate::syntax::lexer::{Token, UNRESERVED, is_name_char, word_token};
use crate::syntax::normalise;

/// In characters. A longer value is cut, and numbered if it is then like another.
const LONGEST: usize = 63;

/// One of a policy's name spaces.
#[derive(Default)]
pub struct Names(pub FxHashSet<String>);

/// The text with `_` for whatever no name can have.
pub fn word(text: &str) -> String {
    let text = normalise(text);
    let parts = text.split(|c| !is_name_char(c)).filter(|part| !part.is_empty());
    let word: String = parts.collect::<Vec<_>>().join("_").chars().take(LONGEST).collect();
    if word.is_empty() { "_".to_owned() } else { word }
}

/// As a name is written where it is declared.
pub fn declared(name: &str) -> String {
    if name.chars().all(is_name_char) { name.to_owned() } else { format!("\"{name}\"") }
}

impl Names {
    pub fn is_free(&self, name: &str) -> bool {
        let is_special =
            UNRESERVED.contains(&name) || ["Agent", "Bool", "C", "use", "u", "r"].contains(&name);
        matches!(word_token(name), Token::Name(_)) && !is_special && !self.0.contains(name)
    }

    /// The name, or the nearest that is free.
    pub fn free(&self, name: &str) -> String {
        let others = (2..).map(|number| format!("{name}_{number}"));
        [name.to_owned()].into_iter().chain(others).find(|name| self.is_free(name)).unwrap_or_default()
    }

    pub fn take(&mut self, name: &str) -> String {
        let name = self.free(name);
        self.0.insert(name.clone());
        name
    }
}
