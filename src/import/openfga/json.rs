//! Reads JSON. A YAML parser will not do, since it refuses a character that is escaped as a surrogate pair.

use std::ops::Range;
use std::rc::Rc;

use saphyr_parser::ScalarStyle;
use serde::Deserializer;
use serde::de::{MapAccess, Visitor};
use serde_json::value::RawValue;

use super::node::{Content, Node};
use super::shelf::File;
use crate::syntax::{Diagnostic, Kind, limits};

/// The one value in this stretch of the file.
pub fn document(file: &File, within: Range<usize>) -> Result<Rc<Node>, Diagnostic> {
    let text = &file.text[within];
    let root = serde_json::from_str(text).map_err(|error| located(file, text, &error))?;
    Reader { file, count: 0 }.node(root, 0)
}

/// Where a slice of the file's text begins.
fn offset(file: &File, slice: &str) -> usize {
    slice.as_ptr().addr() - file.text.as_ptr().addr()
}

fn located(file: &File, slice: &str, error: &serde_json::Error) -> Diagnostic {
    let line: usize = slice.split_inclusive('\n').take(error.line().saturating_sub(1)).map(str::len).sum();
    let within = (0..line + error.column().max(1)).rev().find(|&at| slice.is_char_boundary(at));
    let at = offset(file, slice) + within.unwrap_or(0);
    let message = error.to_string();
    let cause = message.strip_suffix(&format!(" at line {} column {}", error.line(), error.column()));
    Diagnostic::new(
        Kind::Syntax,
        file.span(at, at),
        format!("this is not JSON: {}", cause.unwrap_or(&message)),
    )
}

struct Reader<'a> {
    file: &'a File,
    /// Nodes so far.
    count: usize,
}

impl Reader<'_> {
    fn node(&mut self, value: &RawValue, depth: usize) -> Result<Rc<Node>, Diagnostic> {
        let (file, text) = (self.file, value.get());
        let span = file.span(offset(file, text), offset(file, text) + text.len());
        let past = |what: String| Err(Diagnostic::new(Kind::Limit, span, format!("this is past the {what}")));
        self.count += 1;
        if depth > limits::NESTING {
            return past(format!("nesting limit of {}", limits::NESTING));
        } else if self.count > limits::YAML_NODES {
            return past(format!("limit of {} JSON values", limits::YAML_NODES));
        }
        let broken = |error| located(file, text, &error);
        let mut nodes = |parts: serde_json::Result<Vec<&RawValue>>| -> Result<Vec<_>, _> {
            parts.map_err(broken)?.into_iter().map(|part| self.node(part, depth + 1)).collect()
        };
        let content = match text.chars().next() {
            Some('{') => Content::Map(nodes(value.deserialize_map(KeysAndValues))?),
            Some('[') => Content::List(nodes(serde_json::from_str(text))?),
            Some('"') => {
                Content::Scalar(serde_json::from_str(text).map_err(broken)?, ScalarStyle::DoubleQuoted)
            }
            _ => Content::Scalar(text.to_owned(), ScalarStyle::Plain),
        };
        Ok(Rc::new(Node { span, content, weight: 1 }))
    }
}

/// Takes them in turn, as slices of the text, so that each keeps its place.
struct KeysAndValues;

impl<'a> Visitor<'a> for KeysAndValues {
    type Value = Vec<&'a RawValue>;

    fn expecting(&self, f: &mut std::fmt::Formatter) -> std::fmt::Result {
        f.write_str("keys with values")
    }

    fn visit_map<A: MapAccess<'a>>(self, mut map: A) -> Result<Self::Value, A::Error> {
        let mut parts = Vec::new();
        while let Some((key, value)) = map.next_entry::<&RawValue, &RawValue>()? {
            parts.extend([key, value]);
        }
        Ok(parts)
    }
}
