//! Relationship tuples, from YAML, JSON, JSON lines or CSV, checked against the model.

use std::ops::Range;

use itertools::Itertools;

use super::ast::{Allowed, Form};
use super::model::{Key, Model};
use super::node::{Node, Strays};
use super::shelf::File;
use super::word::Word;
use super::{json, yaml};
use crate::syntax::{Diagnostic, Kind};

/// `type:id`, `type:*` or `type:id#relation`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Subject<'a> {
    pub object: &'a str,
    pub relation: Option<&'a str>,
}

#[derive(Debug)]
pub struct Tuple {
    pub user: Word,
    pub relation: Word,
    pub object: Word,
    pub condition: Option<Word>,
}

pub fn kind_of(object: &str) -> &str {
    object.split_once(':').map_or(object, |parts| parts.0)
}

impl<'a> Subject<'a> {
    pub fn of(text: &'a str) -> Self {
        text.split_once('#').map_or(Self { object: text, relation: None }, |(object, relation)| Self {
            object,
            relation: Some(relation),
        })
    }

    pub fn kind(self) -> &'a str {
        kind_of(self.object)
    }

    pub fn is_wildcard(self) -> bool {
        self.object.len() == self.kind().len() + 2 && self.object.ends_with('*')
    }
}

impl std::fmt::Display for Subject<'_> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.write_str(self.object)
            .and_then(|()| self.relation.iter().try_for_each(|relation| write!(f, "#{relation}")))
    }
}

impl Tuple {
    pub fn subject(&self) -> Subject<'_> {
        Subject::of(&self.user.text)
    }

    pub fn key(&self) -> Key<'_> {
        (kind_of(&self.object.text), &self.relation.text)
    }

    pub fn is(&self, allowed: &Allowed) -> bool {
        let subject = self.subject();
        let has_form = match &allowed.form {
            Form::One => subject.relation.is_none() && !subject.is_wildcard(),
            Form::Every => subject.is_wildcard(),
            Form::Set(relation) => subject.relation == Some(&relation.text),
        };
        has_form
            && subject.kind() == allowed.kind.text
            && self.condition.as_ref().map(|name| &name.text)
                == allowed.condition.as_ref().map(|name| &name.text)
    }
}

impl Model {
    pub fn user(&self, word: Word) -> Result<Word, Diagnostic> {
        let subject = Subject::of(&word.text);
        let id = subject.object.split_once(':').map_or("", |parts| parts.1);
        if id.is_empty()
            || id.contains(|c: char| c.is_whitespace() || c.is_control())
            || (id == "*" && subject.relation.is_some())
        {
            let error =
                Diagnostic::new(Kind::Syntax, word.span, format!("`{:.60}` is no object or user", word.text));
            return Err(error.help("write `type:id`; a user can also be `type:*` or `type:id#relation`"));
        }
        self.kind(subject.kind(), word.span)?;
        subject.relation.map(|relation| self.relation(subject.kind(), relation, word.span)).transpose()?;
        Ok(word)
    }

    pub fn object(&self, word: Word) -> Result<Word, Diagnostic> {
        let subject = Subject::of(&word.text);
        if subject.is_wildcard() || subject.relation.is_some() {
            return Err(Diagnostic::new(
                Kind::Type,
                word.span,
                format!("expected one object, `type:id`, but found `{:.60}`", word.text),
            ));
        }
        self.user(word)
    }

    fn tuple(
        &self,
        user: Word,
        relation: Word,
        object: Word,
        condition: Option<Word>,
    ) -> Result<Tuple, Diagnostic> {
        let tuple = Tuple { user: self.user(user)?, relation, object: self.object(object)?, condition };
        let (kind, name) = (kind_of(&tuple.object.text), &tuple.relation.text);
        let allowed = &self.relation(kind, name, tuple.relation.span)?.allowed;
        if allowed.iter().any(|allowed| tuple.is(allowed)) {
            return Ok(tuple);
        }
        let with = tuple.condition.as_ref().map_or(String::new(), |name| format!(" with {}", name.text));
        let error = Diagnostic::new(
            Kind::Type,
            tuple.user.span,
            format!("`{:.60}{with}` cannot be given `{name}` on a `{kind}`", tuple.user.text),
        );
        Err(error.help(if allowed.is_empty() {
            "that relation takes no tuples".to_owned()
        } else {
            format!("it takes [{}]", allowed.iter().format(", "))
        }))
    }

    pub fn tuple_in(&self, node: &Node, strays: Strays) -> Result<Tuple, Diagnostic> {
        let [user, relation, object, condition] =
            node.fields_with(strays, ["user", "relation", "object", "condition"])?;
        let condition =
            condition.value.map(|condition| condition.fields_with(strays, ["name", "context"])?[0].word());
        self.tuple(user.word()?, relation.word()?, object.word()?, condition.transpose()?)
    }

    pub(super) fn tuples_in(&self, file: &File) -> Result<Vec<Tuple>, Diagnostic> {
        let (nodes, strays) = match file.path.to_lowercase().rsplit('.').next() {
            Some("csv") => return self.table(file),
            Some("jsonl") => {
                let lines = file
                    .text
                    .split_inclusive('\n')
                    .scan(0, |at, line| Some(std::mem::replace(at, *at + line.len())..*at));
                // YAML takes blank lines and comments too.
                let read = |line: Range<usize>| {
                    json::document(file, line.clone())
                        .map(|node| vec![node])
                        .or_else(|error| yaml::documents(file, line).or(Err(error)))
                };
                (lines.map(read).flatten_ok().try_collect()?, Strays::Folded)
            }
            // `fga` reads these as YAML, so they need not be strict JSON.
            Some("json") => {
                let root = json::document(file, 0..file.text.len())
                    .or_else(|error| yaml::document(file).or(Err(error)))?;
                (root.items()?.to_vec(), Strays::Ignored)
            }
            _ => (yaml::document(file)?.items()?.to_vec(), Strays::Ignored),
        };
        nodes.iter().map(|node| self.tuple_in(node, strays)).collect()
    }

    fn table(&self, file: &File) -> Result<Vec<Tuple>, Diagnostic> {
        const COLUMNS: [&str; 8] = [
            "user_type",
            "user_id",
            "relation",
            "object_type",
            "object_id",
            "user_relation",
            "condition_name",
            "condition_context",
        ];
        let line = |position: Option<&csv::Position>| {
            let rest =
                file.text[position.map_or(0, |position| position.byte() as usize)..].trim_start_matches('\n');
            let start = file.text.len() - rest.len();
            file.span(start, start + rest.find('\n').unwrap_or(rest.len()))
        };
        let broken =
            |error: csv::Error| Diagnostic::new(Kind::Syntax, line(error.position()), error.to_string());
        // No column's name holds one, so the first is the file's.
        let delimiter = file.text.bytes().find(|byte| b",;\t".contains(byte)).unwrap_or(b',');
        let mut reader = csv::ReaderBuilder::new()
            .delimiter(delimiter)
            .flexible(true)
            .trim(csv::Trim::All)
            .from_reader(file.text.as_bytes());
        let headers = reader.headers().map_err(broken)?.clone();
        let columns =
            COLUMNS.map(|column| headers.iter().position(|header| header.eq_ignore_ascii_case(column)));
        if columns[..5].contains(&None)
            || columns.iter().flatten().count() < headers.iter().filter(|header| !header.is_empty()).count()
        {
            let error =
                Diagnostic::new(Kind::Syntax, line(None), "these are not the columns of a tuple file");
            return Err(error.help(format!(
                "it needs {}, and may have {}",
                COLUMNS[..5].join(", "),
                COLUMNS[5..].join(", ")
            )));
        }
        let tuple = |row: csv::Result<csv::StringRecord>| {
            let row = row.map_err(broken)?;
            if row.iter().skip(headers.len()).any(|cell| !cell.is_empty()) {
                return Err(Diagnostic::new(
                    Kind::Syntax,
                    line(row.position()),
                    "this row has more columns than the first",
                ));
            }
            let [kind, id, relation, object_kind, object_id, set, condition, _] =
                columns.map(|column| column.and_then(|at| row.get(at)).unwrap_or_default());
            let word = |text: String| Word { text, span: line(row.position()) };
            let user = format!("{kind}:{id}{}{set}", if set.is_empty() { "" } else { "#" });
            let condition = (!condition.is_empty()).then(|| word(condition.to_owned()));
            self.tuple(
                word(user),
                word(relation.to_owned()),
                word(format!("{object_kind}:{object_id}")),
                condition,
            )
        };
        reader
            .records()
            .filter(|row| !row.as_ref().is_ok_and(|row| row.iter().all(str::is_empty)))
            .map(tuple)
            .collect()
    }
}
