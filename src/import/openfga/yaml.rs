//! YAML as a tree that knows its places. An alias shares its anchor's node, and counts towards the limit in full.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};
use saphyr_parser::{Event, Marker, Parser, ScalarStyle};

use super::shelf::File;
use super::word::Word;
use crate::syntax::{Diagnostic, Kind, Span, limits};

pub struct Node {
    pub span: Span,
    content: Content,
    /// How many nodes it stands for.
    weight: usize,
}

enum Content {
    Scalar(String, ScalarStyle),
    List(Vec<Rc<Node>>),
    /// Keys and values in turn.
    Map(Vec<Rc<Node>>),
}

/// The documents in the file, or in this stretch of it.
pub fn documents(file: &File, within: std::ops::Range<usize>) -> Result<Vec<Rc<Node>>, Diagnostic> {
    let text = &file.text[within.clone()];
    // The parser counts characters. Places mostly come in order, so each is found from the last.
    let (mut chars, mut bytes) = (0, 0);
    let mut offset = |marker: Marker| {
        if marker.index() < chars {
            bytes -=
                text[..bytes].chars().rev().take(chars - marker.index()).map(char::len_utf8).sum::<usize>();
            chars = marker.index();
        }
        for c in text[bytes..].chars().take(marker.index() - chars) {
            (chars, bytes) = (chars + 1, bytes + c.len_utf8());
        }
        file.first + within.start + bytes
    };
    let (mut open, mut done): (Vec<(Node, usize)>, _) = (Vec::new(), Vec::new());
    let (mut anchors, mut count): (FxHashMap<usize, Rc<Node>>, _) = (FxHashMap::default(), 0);
    for event in Parser::new_from_str(text) {
        let (event, place) = event.map_err(|error| {
            let at = offset(*error.marker());
            Diagnostic::new(Kind::Syntax, Span::new(at, at), format!("this is not YAML: {}", error.info()))
        })?;
        let start = offset(place.start);
        let span = Span::new(start, offset(place.end).max(start));
        let past = |what: String| Err(Diagnostic::new(Kind::Limit, span, format!("this is past the {what}")));
        let new = |content| Node { span, content, weight: 1 };
        count += 1;
        let (node, anchor) = match event {
            Event::SequenceStart(..) | Event::MappingStart(..) if open.len() >= limits::NESTING => {
                return past(format!("nesting limit of {}", limits::NESTING));
            }
            Event::SequenceStart(anchor, _) => {
                open.push((new(Content::List(Vec::new())), anchor));
                continue;
            }
            Event::MappingStart(anchor, _) => {
                open.push((new(Content::Map(Vec::new())), anchor));
                continue;
            }
            Event::SequenceEnd | Event::MappingEnd => match open.pop() {
                Some((node, anchor)) => (Rc::new(node), anchor),
                None => continue,
            },
            Event::Scalar(value, style, anchor, _) => {
                let weight = 1 + value.len() / 64;
                (Rc::new(Node { weight, ..new(Content::Scalar(value.into_owned(), style)) }), anchor)
            }
            Event::Alias(anchor) => {
                let node = anchors.get(&anchor).ok_or(Diagnostic::new(
                    Kind::Syntax,
                    span,
                    "this alias contains itself",
                ))?;
                count += node.weight;
                (node.clone(), 0)
            }
            _ => continue,
        };
        if count > limits::YAML_NODES {
            return past(format!("limit of {} YAML nodes, with aliases written out", limits::YAML_NODES));
        }
        if anchor != 0 {
            anchors.insert(anchor, node.clone());
        }
        match open.last_mut() {
            Some((Node { content: Content::List(items) | Content::Map(items), weight, .. }, _)) => {
                *weight += node.weight;
                items.push(node);
            }
            _ => done.push(node),
        }
    }
    Ok(done)
}

pub fn document(file: &File) -> Result<Rc<Node>, Diagnostic> {
    let mut all = documents(file, 0..file.text.len())?.into_iter().filter(|node| !node.is_null());
    match (all.next(), all.next()) {
        (_, Some(second)) => {
            Err(Diagnostic::new(Kind::Syntax, second.span, "a second YAML document begins here"))
        }
        (Some(only), None) => Ok(only),
        (None, None) => Ok(Rc::new(Node {
            span: file.span(0, 0),
            content: Content::Scalar(String::new(), ScalarStyle::Plain),
            weight: 1,
        })),
    }
}

impl Node {
    fn expected<T>(&self, what: &str) -> Result<T, Diagnostic> {
        Err(Diagnostic::new(Kind::Syntax, self.span, format!("expected {what}")))
    }

    fn is_null(&self) -> bool {
        matches!(&self.content, Content::Scalar(text, ScalarStyle::Plain) if ["", "~", "null", "Null", "NULL"].contains(&text.as_str()))
    }

    /// Whether its text stands in the file as it is, but for indentation.
    pub fn is_literal(&self) -> bool {
        matches!(self.content, Content::Scalar(_, ScalarStyle::Literal))
    }

    pub fn word(&self) -> Result<Word, Diagnostic> {
        match &self.content {
            Content::Scalar(text, _) if !self.is_null() => Ok(Word { text: text.clone(), span: self.span }),
            _ => self.expected("a text"),
        }
    }

    pub fn truth(&self) -> Result<bool, Diagnostic> {
        match self.word().map(|word| word.text.to_lowercase()).as_deref() {
            Ok("true" | "yes" | "on") => Ok(true),
            Ok("false" | "no" | "off") => Ok(false),
            _ => self.expected("`true` or `false`"),
        }
    }

    pub fn items(&self) -> Result<&[Rc<Self>], Diagnostic> {
        match &self.content {
            Content::List(items) => Ok(items),
            _ if self.is_null() => Ok(&[]),
            _ => self.expected("a list"),
        }
    }

    /// With those that `<<` merges in.
    pub fn entries(&self) -> Result<Vec<(Word, &Self)>, Diagnostic> {
        let Content::Map(items) = &self.content else {
            return if self.is_null() { Ok(Vec::new()) } else { self.expected("keys with values") };
        };
        let (mut entries, mut merged, mut keys) = (Vec::new(), Vec::new(), FxHashSet::default());
        for [key, value] in items.as_chunks().0 {
            let key = key.word()?;
            if key.text == "<<" {
                for other in value.items().unwrap_or(std::slice::from_ref(value)) {
                    merged.extend(stacker::maybe_grow(1 << 16, 1 << 20, || other.entries())?);
                }
            } else if keys.insert(key.text.clone()) {
                entries.push((key, &**value));
            } else {
                return Err(Diagnostic::new(
                    Kind::Name,
                    key.span,
                    format!("the key `{}` is given twice", key.text),
                ));
            }
        }
        entries.extend(merged.into_iter().filter(|entry| keys.insert(entry.0.text.clone())));
        Ok(entries)
    }

    /// The value of each of these keys. Any other key is an error, since a misspelt one would drop a test unseen.
    pub fn fields<const N: usize>(&self, keys: [&'static str; N]) -> Result<[Field<'_>; N], Diagnostic> {
        let mut fields = keys.map(|key| Field { key, owner: self.span, value: None });
        for (key, value) in self.entries()? {
            let Some(field) = fields.iter_mut().find(|field| field.key == key.text) else {
                let error = Diagnostic::new(Kind::Name, key.span, format!("unknown key `{:.60}`", key.text));
                return Err(error
                    .help(format!("the keys here are {}", keys.join(", ")))
                    .suggest(&key.text, keys));
            };
            field.value = Some(value).filter(|value| !value.is_null());
        }
        Ok(fields)
    }
}

#[derive(Clone, Copy)]
pub struct Field<'a> {
    key: &'static str,
    owner: Span,
    pub value: Option<&'a Node>,
}

impl<'a> Field<'a> {
    pub fn required(self) -> Result<&'a Node, Diagnostic> {
        self.value
            .ok_or_else(|| Diagnostic::new(Kind::Syntax, self.owner, format!("this has no `{}`", self.key)))
    }

    pub fn word(self) -> Result<Word, Diagnostic> {
        self.required()?.word()
    }

    /// None if it is absent or empty.
    pub fn optional(self) -> Result<Option<Word>, Diagnostic> {
        Ok(self.value.map(Node::word).transpose()?.filter(|word| !word.text.is_empty()))
    }

    pub fn items(self) -> Result<&'a [Rc<Node>], Diagnostic> {
        self.value.map_or(Ok(&[]), Node::items)
    }

    pub fn words(self) -> Result<Vec<Word>, Diagnostic> {
        self.items()?.iter().map(|item| item.word()).collect()
    }
}
