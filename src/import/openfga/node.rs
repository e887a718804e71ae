//! YAML or JSON as a tree that knows its places.

use std::rc::Rc;

use rustc_hash::FxHashSet;
use saphyr_parser::ScalarStyle;

use super::word::Word;
use crate::syntax::{Diagnostic, Kind, Span};

pub struct Node {
    pub span: Span,
    pub content: Content,
    /// How many nodes it stands for.
    pub weight: usize,
}

pub enum Content {
    Scalar(String, ScalarStyle),
    List(Vec<Rc<Node>>),
    /// Keys and values in turn.
    Map(Vec<Rc<Node>>),
}

/// What becomes of a key that is not asked for. Each kind of file is read as `fga` reads it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Strays {
    /// A misspelt key could drop a test unseen.
    Refused,
    Ignored,
    /// Ignored, unless it differs from a known key only in case.
    Folded,
}

impl Node {
    fn expected<T>(&self, what: &str) -> Result<T, Diagnostic> {
        Err(Diagnostic::new(Kind::Syntax, self.span, format!("expected {what}")))
    }

    pub fn is_null(&self) -> bool {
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

    /// An empty value is false.
    pub fn truth(&self) -> Result<bool, Diagnostic> {
        match self.word().map(|word| word.text.to_lowercase()).as_deref() {
            Ok("true" | "yes" | "y" | "on") => Ok(true),
            Ok("false" | "no" | "n" | "off") => Ok(false),
            _ if self.is_null() => Ok(false),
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

    /// The value of each of these keys. Any other key is an error.
    pub fn fields<const N: usize>(&self, keys: [&'static str; N]) -> Result<[Field<'_>; N], Diagnostic> {
        self.fields_with(Strays::Refused, keys)
    }

    pub fn fields_with<const N: usize>(
        &self,
        strays: Strays,
        keys: [&'static str; N],
    ) -> Result<[Field<'_>; N], Diagnostic> {
        let mut fields = keys.map(|key| Field { key, owner: self.span, value: None });
        for (key, value) in self.entries()? {
            let is_meant = |known: &str| {
                known == key.text || (strays == Strays::Folded && known.eq_ignore_ascii_case(&key.text))
            };
            let Some(field) = fields.iter_mut().find(|field| is_meant(field.key)) else {
                if strays != Strays::Refused {
                    continue;
                }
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

    pub fn entries(self) -> Result<Vec<(Word, &'a Node)>, Diagnostic> {
        self.value.map_or(Ok(Vec::new()), Node::entries)
    }

    pub fn words(self) -> Result<Vec<Word>, Diagnostic> {
        self.items()?.iter().map(|item| item.word()).collect()
    }
}
