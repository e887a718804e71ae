//! Reads the text of a `.fga` file. A word is a keyword by its place, so a relation can be called `type`.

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
}

/// `place` turns a stretch of `text` into a span.
pub fn parse(text: &str, place: &dyn Fn(usize, usize) -> Span) -> Result<Parsed, Diagnostic> {
    let (mut reader, mut parsed) = (Reader { text, at: 0, end: 0, place }, Parsed::default());
    reader.advance(0);
    parsed.module = reader.header()?;
    while !reader.peek().is_empty() {
        if reader.eat("condition") {
            parsed.conditions.push(reader.condition()?);
        } else {
            parsed.types.push(reader.type_block()?);
        }
    }
    Ok(parsed)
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

    fn eat(&mut self, word: &str) -> bool {
        let found = self.peek() == word;
        if found {
            self.advance(word.len());
        }
        found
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
        self.advance(text.len());
        Ok(Word { text: text.to_owned(), span })
    }

    fn header(&mut self) -> Result<Option<Span>, Diagnostic> {
        let span = self.span();
        if self.eat("module") {
            return self.name().map(|_| Some(span));
        }
        if self.peek() == "{" {
            let error = Diagnostic::new(Kind::Unsupported, span, "a model in JSON is not supported");
            return Err(error.help("`fga model transform` turns it into a `.fga` file"));
        }
        self.expect("model")
            .and_then(|()| self.expect("schema"))
            .map_err(|error| error.help("a model begins `model`, `schema 1.1`"))?;
        if self.eat("1.1") || self.eat("1.2") {
            Ok(None)
        } else {
            Err(self.unexpected("the schema 1.1 or 1.2"))
        }
    }

    fn type_block(&mut self) -> Result<TypeBlock, Diagnostic> {
        let extends = self.eat("extend");
        if !self.eat("type") {
            let error = self.unexpected("`type` or `condition`");
            return Err(match self.peek() {
                "define" => error.help("the line `relations` comes before a type's first `define`"),
                "or" | "and" | "but" => error.help("put brackets where `or`, `and` and `but not` are mixed"),
                word => error.suggest(word, ["type", "relations", "define", "condition"]),
            });
        }
        let mut block = TypeBlock { name: self.name()?, extends, relations: Vec::new() };
        if self.eat("relations") {
            while self.eat("define") {
                let (name, mut allowed) = (self.name()?, Vec::new());
                self.expect(":")?;
                block.relations.push(Relation { rewrite: self.rewrite(&mut allowed, 0)?, name, allowed });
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
        if self.eat("[") {
            if !allowed.is_empty() {
                return Err(Diagnostic::new(
                    Kind::Syntax,
                    span,
                    "a relation has only one list of direct types",
                ));
            }
            loop {
                allowed.push(self.allowed()?);
                if !self.eat(",") {
                    return self.expect("]").map(|()| Rewrite::Direct);
                }
            }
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
        while self.peek() != "{" {
            if self.peek().is_empty() {
                return Err(self.unexpected("`{`"));
            }
            self.advance(self.peek().len());
        }
        let (mut depth, mut quote, mut chars) = (0, None, self.text[self.at..].char_indices().peekable());
        while let Some((at, c)) = chars.next() {
            match (c, quote) {
                ('\\', Some(_)) => _ = chars.next(),
                (_, Some(open)) => quote = quote.filter(|_| c != open),
                ('"' | '\'', None) => quote = Some(c),
                ('/', None) if chars.peek().is_some_and(|next| next.1 == '/') => {
                    _ = chars.find(|next| next.1 == '\n')
                }
                ('#', None) => _ = chars.find(|next| next.1 == '\n'),
                ('{', None) => depth += 1,
                ('}', None) if depth == 1 => {
                    self.advance(at + 1);
                    return Ok(name);
                }
                ('}', None) => depth -= 1,
                _ => {}
            }
        }
        Err(Diagnostic::new(Kind::Syntax, self.span(), "this `{` is never closed"))
    }
}
