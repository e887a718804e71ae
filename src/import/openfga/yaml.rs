//! Reads YAML. An alias shares its anchor's node, and counts towards the limit in full.

use std::rc::Rc;

use rustc_hash::FxHashMap;
use saphyr_parser::{Event, Marker, Parser, ScalarStyle};

use super::node::{Content, Node};
use super::shelf::File;
use crate::syntax::{Diagnostic, Kind, Span, limits};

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
