//! Reads the text of a `.fga` file. A word is a keyword by its place, so a relation can be called `type`.

use rustc_hash::FxHashSet;

use super::ast::{Allowed, Form, Parsed, Relation, Rewrite, TypeBlock};
use super::word::Word;
use crate::syntax::lexer::{is_blank, is_name_char};
use crate::syntax::{Diagnostic, Kind, Span, limits};

struct Reader<'a> {
    text: &'a str,
    /// The start of the next word.
    at: usize,
    /// The end of the last.
    end: usize,
    place: &'a dyn Fn(usize, usize) -> Span,
    /// Only a list of types or of parameters can run over several lines.
    in_list: bool,
    flaw: Option<Diagnostic>,
}

const PARAMETER_TYPES: [&str; 8] =
    ["bool", "string", "int", "uint", "double", "duration", "timestamp", "ipaddress"];

/// `place` turns a stretch of `text` into a span.
pub fn parse(text: &str, place: &dyn Fn(usize, usize) -> Span) -> Result<Parsed, Diagnostic> {
    let (mut reader, mut parsed) =
        (Reader { text, at: 0, end: 0, place, in_list: false, flaw: None }, Parsed::default());
    reader.advance(0);
    parsed.module = reader.header()?;
    let mut extended = FxHashSet::default();
    while !reader.peek().is_empty() {
        if reader.lead("condition") {
            parsed.conditions.push(reader.condition()?);
            continue;
        }
        let block = reader.type_block()?;
        if !parsed.conditions.is_empty() {
            reader.object(block.name.span, "the types come before the conditions");
        } else if block.extends && parsed.module.is_none() {
            reader.object(block.name.span, "only a module can extend a type");
        } else if block.extends && !extended.insert(block.name.text.clone()) {
            reader.object(block.name.span, "this file extends the type twice");
        }
        parsed.types.push(block);
    }
    Ok(Parsed { flaw: reader.flaw, ..parsed })
}

fn is_openfga_name(name: &str) -> bool {
    let is_plain = |c: char| c.is_ascii_alphanumeric() || c == '_';
    let is_joined = name.split(['-', '.', '/']).all(|part| !part.is_empty() && part.chars().all(is_plain));
    (is_joined || name.chars().all(|c| is_plain(c) || c == '-'))
        && !["in", "true", "false", "null"].contains(&name)
}

/// The length of the string that a piece of CEL begins with, if it is closed.
fn string_length(text: &str, is_raw: bool) -> Option<usize> {
    let quote = ["\"\"\"", "'''", "\"", "'"].into_iter().find(|quote| text.starts_with(quote))?;
    let mut chars = text.char_indices().skip(quote.len());
    while let Some((at, c)) = chars.next() {
        if text[at..].starts_with(quote) {
            return Some(at + quote.len());
        } else if c == '\\' && !is_raw {
            chars.next();
        }
    }
    None
}

/// The length of the braces that a piece of CEL begins with, if they are closed.
fn block_length(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (0, 0);
    loop {
        let rest = &text[at..];
        let first = rest.chars().next()?;
        at += match first {
            '"' | '\'' => string_length(rest, text[..at].ends_with(['r', 'R']))?,
            _ if first == '#' || rest.starts_with("//") => rest.find('\n')?,
            _ => first.len_utf8(),
        };
        depth += i32::from(first == '{') - i32::from(first == '}');
        if depth == 0 {
            return Some(at);
        }
    }
}

impl<'a> Reader<'a> {
    fn peek(&self) -> &'a str {
        let rest = &self.text[self.at..];
        let length = match rest.chars().next() {
            Some(first) if is_name_char(first) => {
                rest.find(|c| !is_name_char(c) && !"-./".contains(c)).unwrap_or(rest.len())
            }
            first => first.map_or(0, char::len_utf8),
        };
        &rest[..length]
    }

    fn advance(&mut self, length: usize) {
        self.end = self.at + length;
        let mut rest = &self.text[self.end..];
        // `#` straight after a name is that of `group#member`.
        if length == 0 || !(rest.starts_with('#') && self.text[..self.end].ends_with(is_name_char)) {
            rest = rest.trim_start_matches(is_blank);
            while rest.starts_with('#') {
                rest = rest[rest.find('\n').unwrap_or(rest.len())..].trim_start_matches(is_blank);
            }
        }
        self.at = self.text.len() - rest.len();
    }

    fn span(&self) -> Span {
        if self.peek().is_empty() {
            (self.place)(self.end, self.end)
        } else {
            (self.place)(self.at, self.at + self.peek().len())
        }
    }

    /// Notes what OpenFGA refuses, and reads on.
    fn object(&mut self, span: Span, message: impl Into<String>) {
        self.flaw.get_or_insert_with(|| Diagnostic::new(Kind::Syntax, span, message));
    }

    fn begins_line(&self) -> bool {
        self.end == 0 || self.text[self.end..self.at].contains(['\n', '\u{C}'])
    }

    /// Takes the next word, which continues a line.
    fn take(&mut self) {
        if self.begins_line() && !self.in_list {
            self.object(self.span(), format!("`{:.60}` belongs on the line before", self.peek()));
        }
        self.advance(self.peek().len());
    }

    fn eat(&mut self, word: &str) -> bool {
        let found = self.peek() == word;
        if found {
            self.take();
        }
        found
    }

    /// Like `eat`, for a word that begins a line.
    fn lead(&mut self, word: &str) -> bool {
        let found = self.peek() == word;
        if found {
            if !self.begins_line() {
                self.object(self.span(), format!("`{word}` begins a new line"));
            }
            self.advance(word.len());
        }
        found
    }

    fn listing<T>(&mut self, read: impl FnOnce(&mut Self) -> T) -> T {
        self.in_list = true;
        let listed = read(self);
        self.in_list = false;
        listed
    }

    fn unexpected(&self, wanted: &str) -> Diagnostic {
        let found =
            if self.peek().is_empty() { "the end".to_owned() } else { format!("`{:.60}`", self.peek()) };
        Diagnostic::new(Kind::Syntax, self.span(), format!("expected {wanted}, found {found}"))
    }

    fn expect(&mut self, word: &str) -> Result<(), Diagnostic> {
        if self.eat(word) { Ok(()) } else { Err(self.unexpected(&format!("`{word}`"))) }
    }

    fn name(&mut self) -> Result<Word, Diagnostic> {
        let (text, span) = (self.peek(), self.span());
        let is_reserved = ["define", "relations", "condition", "or", "and", "from", "with"].contains(&text);
        if is_reserved || !text.starts_with(|c: char| c.is_alphabetic() || c == '_') {
            return Err(self.unexpected("a name"));
        }
        if !is_openfga_name(text) {
            self.object(span, format!("OpenFGA does not take `{text:.60}` as a name"));
        }
        self.take();
        Ok(Word { text: text.to_owned(), span })
    }

    fn header(&mut self) -> Result<Option<Span>, Diagnostic> {
        let span = self.span();
        if self.lead("module") {
            return self.name().map(|_| Some(span));
        }
        if self.peek() == "{" {
            let error = Diagnostic::new(Kind::Syntax, span, "expected `model`, found JSON");
            return Err(error.help("a model in JSON has a file of its own, whose name ends in `.json`"));
        }
        if let Some(missing) = ["model", "schema"].into_iter().find(|word| !self.lead(word)) {
            return Err(self
                .unexpected(&format!("`{missing}`"))
                .help("a model begins `model`, `schema 1.1`"));
        }
        if self.eat("1.1") || self.eat("1.2") {
            Ok(None)
        } else {
            Err(self.unexpected("the schema 1.1 or 1.2"))
        }
    }

    fn type_block(&mut self) -> Result<TypeBlock, Diagnostic> {
        let extends = self.lead("extend");
        if !(if extends { self.eat("type") } else { self.lead("type") }) {
            let error = self.unexpected("`type` or `condition`");
            return Err(match self.peek() {
                "define" => error.help("the line `relations` comes before a type's first `define`"),
                "or" | "and" | "but" => error.help("put brackets where `or`, `and` and `but not` are mixed"),
                word => error.suggest(word, ["type", "relations", "define", "condition"]),
            });
        }
        let mut block = TypeBlock { name: self.name()?, extends, relations: Vec::new() };
        let span = self.span();
        if self.lead("relations") {
            while self.lead("define") {
                let (name, mut allowed) = (self.name()?, Vec::new());
                self.expect(":")?;
                block.relations.push(Relation { rewrite: self.rewrite(&mut allowed, 0)?, name, allowed });
            }
            if block.relations.is_empty() {
                self.object(span, "no `define` follows this");
            }
        }
        Ok(block)
    }

    fn rewrite(&mut self, allowed: &mut Vec<Allowed>, depth: usize) -> Result<Rewrite, Diagnostic> {
        let (first, joint) = (self.operand(allowed, depth)?, self.peek());
        if self.eat("but") {
            self.expect("not")?;
            return Ok(Rewrite::Except(Box::new([first, self.operand(allowed, depth)?])));
        }
        if joint != "or" && joint != "and" {
            return Ok(first);
        }
        let mut parts = vec![first];
        while self.eat(joint) {
            parts.push(self.operand(allowed, depth)?);
        }
        Ok(if joint == "or" { Rewrite::Any(parts) } else { Rewrite::All(parts) })
    }

    fn operand(&mut self, allowed: &mut Vec<Allowed>, depth: usize) -> Result<Rewrite, Diagnostic> {
        let span = self.span();
        if self.eat("(") {
            if depth >= limits::NESTING / 4 {
                return Err(Diagnostic::new(
                    Kind::Limit,
                    span,
                    format!("this is past the nesting limit of {}", limits::NESTING / 4),
                ));
            }
            let inner = self.rewrite(allowed, depth + 1)?;
            return self.expect(")").map(|()| inner);
        }
        let is_first = self.text[..self.end].trim_end_matches(|c| c == '(' || is_blank(c)).ends_with(':');
        if self.eat("[") {
            if !allowed.is_empty() {
                return Err(Diagnostic::new(
                    Kind::Syntax,
                    span,
                    "a relation has only one list of direct types",
                ));
            }
            if !is_first {
                self.object(span, "the list of direct types comes first in a relation");
            }
            return self.listing(|reader| {
                loop {
                    allowed.push(reader.allowed()?);
                    if !reader.eat(",") {
                        return reader.expect("]").map(|()| Rewrite::Direct);
                    }
                }
            });
        }
        let relation = self.name()?;
        Ok(if self.eat("from") {
            Rewrite::From { relation, link: self.name()? }
        } else {
            Rewrite::Computed(relation)
        })
    }

    fn allowed(&mut self) -> Result<Allowed, Diagnostic> {
        let kind = self.name()?;
        let form = if self.eat(":") {
            self.expect("*").map(|()| Form::Every)?
        } else if self.eat("#") {
            Form::Set(self.name()?)
        } else {
            Form::One
        };
        Ok(Allowed { kind, form, condition: self.eat("with").then(|| self.name()).transpose()? })
    }

    /// Its expression is never evaluated, so it is only passed over.
    fn condition(&mut self) -> Result<Word, Diagnostic> {
        let name = self.name()?;
        self.expect("(")?;
        if let Err(flaw) = self.listing(Self::parameters) {
            self.flaw.get_or_insert(flaw);
        }
        while self.peek() != "{" {
            if self.peek().is_empty() {
                return Err(self.unexpected("`{`"));
            }
            self.advance(self.peek().len());
        }
        let length = block_length(&self.text[self.at..]);
        self.advance(
            length.ok_or_else(|| Diagnostic::new(Kind::Syntax, self.span(), "this `{` is never closed"))?,
        );
        Ok(name)
    }

    fn parameters(&mut self) -> Result<(), Diagnostic> {
        let mut names = FxHashSet::default();
        loop {
            let name = self.peek();
            if !name.starts_with(is_name_char) || PARAMETER_TYPES.contains(&name) {
                return Err(self.unexpected("a parameter's name"));
            } else if !names.insert(name) {
                let message = format!("the parameter `{name:.60}` is listed twice");
                return Err(Diagnostic::new(Kind::Name, self.span(), message));
            }
            self.take();
            self.expect(":")?;
            let is_generic = self.eat("list") || self.eat("map");
            if is_generic {
                self.expect("<")?;
            }
            if !PARAMETER_TYPES.into_iter().any(|kind| self.eat(kind)) {
                let help =
                    format!("the types are {}, and `list<…>` or `map<…>` of one", PARAMETER_TYPES.join(", "));
                return Err(self.unexpected("a parameter's type").help(help));
            }
            if is_generic {
                self.expect(">")?;
            }
            if !self.eat(",") {
                return self.expect(")");
            }
        }
    }
}
