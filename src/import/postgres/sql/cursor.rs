//! A place in a list of tokens, and the steps that a reader of SQL takes from there.

use std::fmt;
use std::rc::Rc;

use sqlparser::ast;
use sqlparser::dialect::PostgreSqlDialect;
use sqlparser::parser::{Parser, ParserError};
use sqlparser::tokenizer::{Location, Token, Tokenizer};

use crate::import::postgres::value::Text;
use crate::syntax::{Span, limits};

/// PostgreSQL cuts a name to so many bytes.
pub const NAME_BYTES: usize = 63;

/// Why something could not be read.
#[derive(Clone, Debug)]
pub struct Unread(pub String);

pub type Reading<T> = Result<T, Unread>;

impl<T: Into<String>> From<T> for Unread {
    fn from(why: T) -> Self {
        Self(why.into())
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Name {
    pub schema: Option<Text>,
    pub name: Text,
}

impl Name {
    /// From its parts, of which a third from the end would be the database.
    pub fn of(parts: impl IntoIterator<Item = Text>) -> Self {
        let mut parts: Vec<_> = parts.into_iter().collect();
        Self { name: parts.pop().unwrap_or_default(), schema: parts.pop() }
    }
}

impl fmt::Display for Name {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.schema.iter().try_for_each(|schema| write!(f, "{schema}."))?;
        f.write_str(&self.name)
    }
}

/// A name as PostgreSQL keeps it.
pub fn folded(text: &str, is_quoted: bool) -> Text {
    let end = (0..=text.len().min(NAME_BYTES)).rfind(|&end| text.is_char_boundary(end)).unwrap_or(0);
    if is_quoted { text[..end].into() } else { text[..end].to_ascii_lowercase().into() }
}

#[derive(Clone)]
pub struct Cursor {
    /// With their bytes in `text`.
    tokens: Rc<[(Token, Span)]>,
    text: Text,
    origin: Origin,
    at: usize,
    end: usize,
}

#[derive(Clone, Copy)]
enum Origin {
    /// The text begins at this byte of the files.
    At(usize),
    /// It was made by the code at this place.
    MadeBy(Span),
}

impl Cursor {
    /// For a text that lies at `span`, or else was made there.
    pub fn new(text: &str, span: Span) -> Reading<Self> {
        let found = Tokenizer::new(&PostgreSqlDialect {}, text)
            .tokenize_with_location()
            .map_err(|error| error.message)?;
        let (mut signs, mut here, mut offset) = (text.chars(), Location::new(1, 1), 0);
        let mut offset_of = |place: Location| {
            while let Some(c) = (here < place).then(|| signs.next()).flatten() {
                here = if c == '\n' {
                    Location::new(here.line + 1, 1)
                } else {
                    Location::new(here.line, here.column + 1)
                };
                offset += c.len_utf8();
            }
            offset
        };
        let found = found.into_iter().filter(|found| !matches!(found.token, Token::Whitespace(_)));
        let tokens: Rc<[_]> = found
            .map(|found| (found.token, Span::new(offset_of(found.span.start), offset_of(found.span.end))))
            .collect();
        let depths = tokens.iter().scan(0, |depth, token| {
            *depth += nesting(&token.0);
            Some(*depth)
        });
        if depths.max().unwrap_or(0) > limits::SQL_NESTING as i32 {
            return Err(format!(
                "it is past the limit of {} brackets around one another",
                limits::SQL_NESTING
            )
            .into());
        }
        if tokens.len() > limits::SQL_TOKENS {
            return Err(
                format!("it is past the limit of {} tokens in a statement", limits::SQL_TOKENS).into()
            );
        }
        let origin =
            if span.range().len() == text.len() { Origin::At(span.start) } else { Origin::MadeBy(span) };
        Ok(Self { end: tokens.len(), tokens, text: text.into(), origin, at: 0 })
    }

    fn within(&self, bytes: Span) -> Span {
        match self.origin {
            Origin::At(first) => Span::new(first + bytes.start, first + bytes.end),
            Origin::MadeBy(span) => span,
        }
    }

    fn bytes(&self) -> Span {
        let rest = &self.tokens[self.at..self.end];
        rest.first().zip(rest.last()).map_or(Span::default(), |(first, last)| first.1.to(last.1))
    }

    /// Of all that is left.
    pub fn span(&self) -> Span {
        self.within(self.bytes())
    }

    /// All that is left.
    pub fn text(&self) -> &str {
        &self.text[self.bytes().range()]
    }

    pub fn is_done(&self) -> bool {
        self.at == self.end
    }

    pub fn peek(&self, ahead: usize) -> &Token {
        self.tokens[..self.end].get(self.at + ahead).map_or(&Token::EOF, |token| &token.0)
    }

    pub fn skip(&mut self) {
        self.at = self.end.min(self.at + 1);
    }

    fn is_at(&self, ahead: usize, word: &str) -> bool {
        match self.peek(ahead) {
            Token::Word(found) => found.quote_style.is_none() && found.value.eq_ignore_ascii_case(word),
            Token::EOF | Token::DollarQuotedString(_) => false,
            _ => self.text[self.tokens[self.at + ahead].1.range()] == *word,
        }
    }

    /// Whether these keywords or signs come next. They are given with spaces between them.
    pub fn sees(&self, words: &str) -> bool {
        words.split(' ').enumerate().all(|(ahead, word)| self.is_at(ahead, word))
    }

    pub fn eat(&mut self, words: &str) -> bool {
        let is_there = self.sees(words);
        self.at += if is_there { words.split(' ').count() } else { 0 };
        is_there
    }

    pub fn eat_any<'w>(&mut self, choices: &[&'w str]) -> Option<&'w str> {
        choices.iter().copied().find(|words| self.eat(words))
    }

    /// Whether one of these stands anywhere in what is left.
    pub fn has(&self, test: impl Fn(&str) -> bool) -> bool {
        let rest = self.tokens[self.at..self.end].iter();
        rest.into_iter()
            .any(|token| matches!(&token.0, Token::Word(word) if test(&word.value.to_lowercase())))
    }

    pub fn unexpected<T>(&self, wanted: &str) -> Reading<T> {
        Err(match self.peek(0) {
            Token::EOF => format!("expected {wanted}, but the statement ends").into(),
            token => format!("expected {wanted}, found `{:.40}`", token.to_string()).into(),
        })
    }

    pub fn expect(&mut self, words: &str) -> Reading<()> {
        if self.eat(words) { Ok(()) } else { self.unexpected(&format!("`{words}`")) }
    }

    pub fn finish(&self) -> Reading<()> {
        if self.is_done() { Ok(()) } else { self.unexpected("the end of the statement") }
    }

    pub fn word(&mut self) -> Reading<Text> {
        let Token::Word(word) = self.peek(0) else { return self.unexpected("a name") };
        let word = folded(&word.value, word.quote_style.is_some());
        self.skip();
        Ok(word)
    }

    /// With dots between them.
    pub fn path(&mut self) -> Reading<Vec<Text>> {
        let mut parts = vec![self.word()?];
        while self.eat(".") {
            parts.push(self.word()?);
        }
        Ok(parts)
    }

    pub fn name(&mut self) -> Reading<Name> {
        self.path().map(Name::of)
    }

    /// A string, and where its text lies.
    pub fn string(&mut self) -> Reading<(Text, Span)> {
        let (text, quote) = match self.peek(0) {
            Token::SingleQuotedString(text) | Token::EscapedStringLiteral(text) => (text, 1),
            Token::DollarQuotedString(text) => (&text.value, 2 + text.tag.as_ref().map_or(0, String::len)),
            _ => return self.unexpected("a string"),
        };
        let (text, bytes) = (Text::from(text.as_str()), self.tokens[self.at].1);
        self.skip();
        Ok((
            text,
            self.within(Span::new(
                bytes.start + quote,
                (bytes.start + quote).max(bytes.end.saturating_sub(quote)),
            )),
        ))
    }

    /// A name, a string or a number, as the value of a setting is.
    pub fn word_or_string(&mut self) -> Reading<Text> {
        if let Token::Number(digits, _) = self.peek(0) {
            let digits = digits.as_str().into();
            self.skip();
            return Ok(digits);
        }
        self.word().or_else(|_| self.string().map(|string| string.0))
    }

    /// Takes what comes before the first of the stops that no bracket or `CASE` encloses.
    pub fn until(&mut self, stops: &[&str]) -> Self {
        let (start, mut depth, mut cases) = (self.at, 0, 0);
        while !self.is_done() && (depth + cases > 0 || !stops.iter().any(|stop| self.sees(stop))) {
            depth += nesting(self.peek(0));
            cases += i32::from(self.sees("case")) - i32::from(cases > 0 && self.sees("end"));
            self.skip();
        }
        Self { at: start, end: self.at, ..self.clone() }
    }

    /// How many tokens are left.
    pub fn len(&self) -> usize {
        self.end - self.at
    }

    pub fn take(&mut self, count: usize) -> Self {
        let start = self.at;
        self.at = self.end.min(start + count);
        Self { at: start, end: self.at, ..self.clone() }
    }

    pub fn rest(&mut self) -> Self {
        self.until(&[])
    }

    /// What the brackets that come next enclose.
    pub fn bracketed(&mut self) -> Reading<Self> {
        self.expect("(")?;
        let inside = self.until(&[")"]);
        self.expect(")").map(|()| inside)
    }

    /// All that is left, cut at its commas.
    pub fn list(&mut self) -> Vec<Self> {
        let mut items = Vec::new();
        while !self.is_done() {
            items.push(self.until(&[","]));
            self.skip();
        }
        items
    }

    pub fn words(&mut self) -> Reading<Vec<Text>> {
        self.list().iter_mut().map(Self::word).collect()
    }

    /// What is left here, and then what is left there.
    pub fn followed_by(&self, other: &Self) -> Self {
        let tokens: Rc<[_]> =
            [self, other].iter().flat_map(|part| &part.tokens[part.at..part.end]).cloned().collect();
        Self { end: tokens.len(), tokens, at: 0, ..self.clone() }
    }

    /// Has sqlparser read as much as it takes.
    fn parse<T>(&mut self, read: impl FnOnce(&mut Parser) -> Result<T, ParserError>) -> Reading<T> {
        let tokens = self.tokens[self.at..self.end].iter().map(|token| token.0.clone()).collect();
        let mut parser = Parser::new(&PostgreSqlDialect {})
            .with_recursion_limit(4 * limits::SQL_NESTING)
            .with_tokens(tokens);
        let parsed = read(&mut parser).map_err(|error| match error {
            ParserError::TokenizerError(why) | ParserError::ParserError(why) => {
                format!("{:.120}", why.replacen("Expected:", "expected", 1).replacen("found:", "found", 1))
            }
            ParserError::RecursionLimitExceeded => "it is past the limit of nesting".to_owned(),
        })?;
        self.at = self.end.min(self.at + parser.index());
        Ok(parsed)
    }

    /// All that is left.
    pub fn expr(mut self) -> Reading<ast::Expr> {
        self.parse(|parser| parser.parse_expr()).and_then(|expr| self.finish().map(|()| expr))
    }

    /// All that is left.
    pub fn statement(mut self) -> Reading<ast::Statement> {
        self.parse(|parser| parser.parse_statement()).and_then(|statement| self.finish().map(|()| statement))
    }

    /// The name of a type, in one spelling.
    pub fn type_name(&mut self) -> Reading<String> {
        self.parse(|parser| parser.parse_data_type()).map(|ty| ty.to_string())
    }

    /// The same tokens after a keyword.
    pub fn after_keyword(&self, keyword: &str) -> Self {
        let first = (Token::make_keyword(keyword), Span::new(self.bytes().start, self.bytes().start));
        Self { tokens: [first].into(), at: 0, end: 1, ..self.clone() }.followed_by(self)
    }
}

fn nesting(token: &Token) -> i32 {
    match token {
        Token::LParen | Token::LBracket => 1,
        Token::RParen | Token::RBracket => -1,
        _ => 0,
    }
}
