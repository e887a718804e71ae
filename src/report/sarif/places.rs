//! Where a span lies among the files that the user has.

use itertools::Itertools;
use rustc_hash::FxHashMap;
use serde_json::{Value, json};

use super::fingerprint::LineHashes;
use crate::session::{Document, Language};
use crate::syntax::{Span, Used};

pub struct Places<'a> {
    document: &'a Document,
    /// A long run names the same few rules again and again.
    locations: FxHashMap<Span, Value>,
    /// By file.
    hashes: FxHashMap<String, LineHashes>,
}

impl<'a> Places<'a> {
    pub fn new(document: &'a Document) -> Self {
        Self { document, locations: FxHashMap::default(), hashes: FxHashMap::default() }
    }

    /// What lies in a translation that the user has not seen is put on the first line of the file.
    fn visible(&self, span: Span) -> Span {
        let source = &self.document.source;
        let span = match self.document.language {
            Language::Arbac => Span::default(),
            Language::OpenFga | Language::Postgres if !span.is_used() => {
                Used::numbered(&source.used).next().map_or(span, |(first, _)| Span::new(first, first))
            }
            Language::Policy | Language::OpenFga | Language::Postgres => span,
        };
        let (_, text, within) = source.locate(span);
        let rest_of_line = || text[within.start..].lines().next().map_or(0, str::len);
        if span.start == span.end { Span::new(span.start, span.start + rest_of_line()) } else { span }
    }

    pub fn location(&mut self, span: Span) -> Value {
        let (span, source) = (self.visible(span), &self.document.source);
        let location = || {
            let [start, end] = [span.start, span.end].map(|offset| source.position(offset));
            let region =
                json!({ "startLine": start.0, "startColumn": start.1, "endLine": end.0, "endColumn": end.1 });
            json!({ "physicalLocation": { "artifactLocation": { "uri": uri(&source.locate(span).0) }, "region": region } })
        };
        self.locations.entry(span).or_insert_with(location).clone()
    }

    pub fn line_hash(&mut self, span: Span) -> String {
        let (span, source) = (self.visible(span), &self.document.source);
        let (name, text, _) = source.locate(span);
        self.hashes
            .entry(name.into_owned())
            .or_insert_with(|| LineHashes::of(text))
            .get(source.position(span.start).0)
    }
}

/// Without `.` and `..` where it can be, since GitHub matches it against the paths in the repository.
fn uri(path: &str) -> String {
    let mut parts = Vec::new();
    for part in path.split(['/', std::path::MAIN_SEPARATOR]).filter(|&part| part != ".") {
        if part != ".." || parts.pop_if(|last| !matches!(*last, ".." | "")).is_none() {
            parts.push(part);
        }
    }
    let path = parts.join("/");
    let encoded = path.bytes().map(|byte| match byte {
        b'a'..=b'z' | b'A'..=b'Z' | b'0'..=b'9' | b'/' | b'-' | b'.' | b'_' | b'~' => {
            char::from(byte).to_string()
        }
        _ => format!("%{byte:02X}"),
    });
    format!("{}{}", if path.starts_with('/') { "file://" } else { "" }, encoded.format(""))
}
