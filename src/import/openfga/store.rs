//! Reads a store: its model, its tuples and its tests.

use indexmap::IndexSet;
use itertools::Itertools;

use super::ast::Parsed;
use super::model::Model;
use super::node::{Field, Node, Strays};
use super::shelf::{File, Shelf};
use super::tuples::{Subject, Tuple, kind_of};
use super::word::Word;
use super::{dsl, json, json_model, yaml};
use crate::syntax::lexer::{STATEMENTS, Token, tokens};
use crate::syntax::{Diagnostic, Kind, Span, limits, normalise, used_path};

#[derive(Debug)]
pub struct Store {
    pub(super) model: Model,
    pub(super) tuples: Vec<Tuple>,
    pub tests: Vec<Test>,
    /// Where its file begins.
    pub(super) span: Span,
}

#[derive(Debug)]
pub struct Test {
    pub name: String,
    pub(super) tuples: Vec<Tuple>,
    pub(super) expectations: Vec<Expectation>,
}

#[derive(Debug)]
pub struct Expectation {
    pub relation: Word,
    pub request: Request,
}

#[derive(Debug)]
pub enum Request {
    Check {
        user: Word,
        object: Word,
        allowed: bool,
    },
    Objects {
        user: Word,
        kind: String,
        objects: Vec<Word>,
    },
    /// Each filter is a type, and for usersets a relation.
    Users {
        object: Word,
        filters: Vec<(String, Option<String>)>,
        users: Vec<Word>,
    },
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Format {
    Model,
    JsonModel,
    Modules,
    Store,
}

fn format_of(name: &str, text: &str) -> Option<Format> {
    match name.to_lowercase().rsplit_once('.').map(|parts| parts.1) {
        Some("fga") => Some(Format::Model),
        Some("mod") => Some(Format::Modules),
        Some("yaml" | "yml") => Some(Format::Store),
        Some("policy" | "arbac") => None,
        Some("json") => format_by_content(text).or(Some(Format::JsonModel)),
        _ => format_by_content(text),
    }
}

fn format_by_content(text: &str) -> Option<Format> {
    let first = text.lines().map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'))?;
    if first.starts_with('{') {
        // JSON is YAML too, so it can be a store.
        let has = |key: &str| text.contains(&format!("\"{key}\""));
        let is_store = !has("type_definitions") && (has("model") || has("model_file"));
        return Some(if is_store { Format::Store } else { Format::JsonModel });
    }
    match first.split_once(':').map_or(first, |parts| parts.0) {
        "model" if first == "model" => Some(Format::Model),
        "---" | "name" | "model" | "model_file" | "tuples" | "tuple_file" | "tuple_files" | "tests" => {
            Some(Format::Store)
        }
        _ => None,
    }
}

/// By the name's ending, or failing that by the first line. A policy is none, whatever it is called.
pub fn is_store(name: &str, text: &str) -> bool {
    let first = tokens(text).map(|token| token.0).find(|&token| token != Token::Comment);
    let is_policy =
        matches!(first, Some(Token::Fixed(word)) if STATEMENTS.contains(&word)) && text.contains(';');
    !is_policy && format_of(name, text).is_some()
}

fn parse(file: &File) -> Result<Parsed, Diagnostic> {
    dsl::parse(&file.text, &|start, end| file.span(start, end))
}

fn whole(parsed: Parsed) -> Result<Model, Diagnostic> {
    match parsed.module {
        Some(span) => Err(Diagnostic::new(Kind::Syntax, span, "this is one module of a model")
            .help("name the `fga.mod` that lists it")),
        None => Model::of(vec![parsed]),
    }
}

/// The model in the last of these files, each of which names the next.
fn model_in(files: &[&File], file: &File, shelf: &mut Shelf) -> Result<Model, Diagnostic> {
    match format_of(&file.path, &file.text) {
        Some(Format::Modules) => {}
        Some(Format::JsonModel) => {
            return whole(json_model::parse(&*json::document(file, 0..file.text.len())?)?);
        }
        _ => return whole(parse(file)?),
    }
    let root = yaml::document(file)?;
    let [schema, contents] = root.fields(["schema", "contents"])?;
    if let Some(schema) = Some(schema.word()?).filter(|schema| schema.text != "1.2") {
        return Err(Diagnostic::new(Kind::Unsupported, schema.span, "a list of modules has the schema 1.2"));
    }
    contents.required()?;
    let within = [files, &[file]].concat();
    Model::of(contents.words()?.iter().map(|path| parse(&shelf.open(path, &within)?)).try_collect()?)
}

impl Store {
    /// The store in the `use` of a policy's text, if it has one.
    pub fn used_by(policy: &str, shelf: &mut Shelf) -> Result<Option<Self>, Diagnostic> {
        let Some((path, span)) = used_path(policy) else { return Ok(None) };
        let file = shelf.open(&Word { text: path.to_owned(), span }, &[])?;
        match format_of(path, &file.text) {
            Some(Format::Store) => Self::read(&file, shelf).map(Some),
            Some(_) => Ok(Some(Self {
                model: model_in(&[], &file, shelf)?,
                tuples: Vec::new(),
                tests: Vec::new(),
                span: file.span(0, 0),
            })),
            None => Err(Diagnostic::new(Kind::Unsupported, span, "only an OpenFGA file can be used")
                .help("name a `.fga.yaml` store, a `.fga` or `.json` model, or an `fga.mod`")),
        }
    }

    fn read(file: &File, shelf: &mut Shelf) -> Result<Self, Diagnostic> {
        let root = yaml::document(file)?;
        let [_, _, inline, model_file, tuples, tuple_file, tuple_files, tests] = root.fields([
            "name",
            "description",
            "model",
            "model_file",
            "tuples",
            "tuple_file",
            "tuple_files",
            "tests",
        ])?;
        let model = match (inline.optional()?, model_file.optional()?) {
            (Some(Word { span, .. }), _) if inline.value.is_some_and(Node::is_literal) => {
                // The text is read where it stands, after the line with the `|`.
                let text = file.text[span.start - file.first..span.end - file.first]
                    .split_once('\n')
                    .map_or("", |lines| lines.1);
                let first = span.end - text.len();
                whole(dsl::parse(text, &|start, end| Span::new(first + start, first + end))?)?
            }
            (Some(Word { text, span }), _) => whole(dsl::parse(&text, &|_, _| span)?)?,
            (None, Some(path)) => model_in(&[file], &shelf.open(&path, &[file])?, shelf)?,
            (None, None) => {
                return Err(Diagnostic::new(
                    Kind::Syntax,
                    root.span,
                    "the store has no `model` and no `model_file`",
                ));
            }
        };
        let mut reader = Reader { model: &model, file, shelf, size: 0 };
        let tuples = reader.tuples(tuples, tuple_file.optional()?.into_iter().chain(tuple_files.words()?))?;
        let tests =
            tests.items()?.iter().zip(1..).map(|(test, number)| reader.test(test, number)).try_collect()?;
        Ok(Self { model, tuples, tests, span: file.span(0, 0) })
    }

    /// Every object that a tuple or a test names, in order.
    pub(super) fn objects(&self) -> IndexSet<&str> {
        self.mentions()
            .map(|word| Subject::of(&word.text))
            .filter(|subject| !subject.is_wildcard())
            .map(|subject| subject.object)
            .collect()
    }

    pub(super) fn mentions(&self) -> impl Iterator<Item = &Word> {
        let tuples = self.tuples.iter().chain(self.tests.iter().flat_map(|test| &test.tuples));
        let asked =
            self.tests.iter().flat_map(|test| &test.expectations).flat_map(|expectation| match &expectation
                .request
            {
                Request::Check { user, object, .. } => vec![user, object],
                Request::Objects { user: one, .. } | Request::Users { object: one, .. } => vec![one],
            });
        tuples.flat_map(|tuple| [&tuple.user, &tuple.object]).chain(asked)
    }
}

struct Reader<'a, 's> {
    model: &'a Model,
    file: &'a File,
    shelf: &'a mut Shelf<'s>,
    /// Tuples and expectations so far.
    size: usize,
}

impl Reader<'_, '_> {
    fn grow(&mut self, count: usize, span: Span) -> Result<(), Diagnostic> {
        self.size = self.size.saturating_add(count);
        if self.size > limits::TUPLES {
            return Err(Diagnostic::new(
                Kind::Limit,
                span,
                format!("this is past the limit of {} tuples and assertions", limits::TUPLES),
            ));
        }
        Ok(())
    }

    fn tuples(
        &mut self,
        listed: Field,
        files: impl IntoIterator<Item = Word>,
    ) -> Result<Vec<Tuple>, Diagnostic> {
        self.grow(listed.items()?.len(), listed.value.map_or(Span::default(), |list| list.span))?;
        let mut tuples: Vec<_> =
            listed.items()?.iter().map(|node| self.model.tuple_in(node, Strays::Refused)).try_collect()?;
        for path in files {
            let more = self.model.tuples_in(&self.shelf.open(&path, &[self.file])?)?;
            self.grow(more.len(), path.span)?;
            tuples.extend(more);
        }
        Ok(tuples)
    }

    fn test(&mut self, node: &Node, number: usize) -> Result<Test, Diagnostic> {
        let [name, _, tuples, tuple_file, checks, objects, users] = node.fields([
            "name",
            "description",
            "tuples",
            "tuple_file",
            "check",
            "list_objects",
            "list_users",
        ])?;
        let name = name
            .optional()?
            .map_or(format!("test {number}"), |name| normalise(&name.text).split_whitespace().join(" "));
        let mut test =
            Test { name, tuples: self.tuples(tuples, tuple_file.optional()?)?, expectations: Vec::new() };
        checks.items()?.iter().try_for_each(|node| self.check(node, &mut test.expectations))?;
        objects.items()?.iter().try_for_each(|node| self.objects(node, &mut test.expectations))?;
        users.items()?.iter().try_for_each(|node| self.users(node, &mut test.expectations))?;
        Ok(test)
    }

    /// Adds an expectation for each assertion about an object of this type.
    fn assertions(
        &mut self,
        assertions: Field,
        kind: &str,
        all: &mut Vec<Expectation>,
        request: impl Fn(&Node) -> Result<Request, Diagnostic>,
    ) -> Result<(), Diagnostic> {
        for (relation, expected) in assertions.entries()? {
            self.model.relation(kind, &relation.text, relation.span)?;
            self.grow(1, relation.span)?;
            all.push(Expectation { relation, request: request(expected)? });
        }
        Ok(())
    }

    fn check(&mut self, node: &Node, all: &mut Vec<Expectation>) -> Result<(), Diagnostic> {
        let [user, users, object, objects, _, assertions] =
            node.fields(["user", "users", "object", "objects", "context", "assertions"])?;
        let either = |one: Field, many: Field| match many.words()? {
            many if many.is_empty() => Ok(vec![one.word()?]),
            many => Ok::<_, Diagnostic>(one.optional()?.into_iter().chain(many).collect()),
        };
        for (user, object) in either(user, users)?.into_iter().cartesian_product(either(object, objects)?) {
            let (user, object) = (self.model.user(user)?, self.model.object(object)?);
            self.grow(usize::from(assertions.entries()?.is_empty()), user.span)?;
            self.assertions(assertions, kind_of(&object.text), all, |expected| {
                Ok(Request::Check { user: user.clone(), object: object.clone(), allowed: expected.truth()? })
            })?;
        }
        Ok(())
    }

    fn objects(&mut self, node: &Node, all: &mut Vec<Expectation>) -> Result<(), Diagnostic> {
        let [user, kind, _, assertions] = node.fields(["user", "type", "context", "assertions"])?;
        let (user, kind) = (self.model.user(user.word()?)?, kind.word()?);
        self.model.kind(&kind.text, kind.span)?;
        self.assertions(assertions, &kind.text, all, |expected| {
            let objects = expected.items()?.iter().map(|item| item.word()).try_collect()?;
            Ok(Request::Objects { user: user.clone(), kind: kind.text.clone(), objects })
        })
    }

    fn users(&mut self, node: &Node, all: &mut Vec<Expectation>) -> Result<(), Diagnostic> {
        let [object, filters, _, assertions] =
            node.fields(["object", "user_filter", "context", "assertions"])?;
        let filter = |node: &std::rc::Rc<Node>| {
            let [kind, relation] = node.fields(["type", "relation"])?;
            let (kind, relation) = (kind.word()?, relation.optional()?);
            self.model.kind(&kind.text, kind.span)?;
            relation
                .as_ref()
                .map(|relation| self.model.relation(&kind.text, &relation.text, relation.span))
                .transpose()?;
            Ok::<_, Diagnostic>((kind.text, relation.map(|relation| relation.text)))
        };
        let filters: Vec<_> = filters.required()?.items()?.iter().map(filter).try_collect()?;
        let object = self.model.object(object.word()?)?;
        self.assertions(assertions, kind_of(&object.text), all, |expected| {
            let users = expected.fields(["users", "excluded_users"])?[0].words()?;
            Ok(Request::Users { object: object.clone(), filters: filters.clone(), users })
        })
    }
}
