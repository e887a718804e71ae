//! Text to tokens. It never fails: what it cannot read becomes a token too, so the editor can colour any text.

use std::fmt;

use unicode_normalization::char::is_combining_mark;

use super::{Span, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token<'a> {
    Name(&'a str),
    /// A name or a path in double quotes, without them.
    Quoted(&'a str),
    Integer(&'a str),
    /// A reserved word or a sign, in its ASCII spelling.
    Fixed(&'static str),
    Comment,
    Stray(char),
}

pub const STATEMENTS: [&str; 7] = ["type", "pred", "define", "init", "action", "read", "query"];
pub const PREFIXES: [&str; 7] = ["!", "AG", "AF", "AX", "EG", "EF", "EX"];
pub const WORDS: [&str; 25] = [
    "type", "pred", "define", "init", "action", "read", "query", "forall", "exists", "count", "true",
    "false", "AG", "AF", "AX", "EG", "EF", "EX", "A", "E", "U", "R", "K", "sees", "copy",
];
/// Words of the grammar that can also be names.
pub const UNRESERVED: [&str; 14] = [
    "var", "can", "fair", "by", "ghost", "tell", "observer", "if", "then", "else", "once", "sum", "min",
    "max",
];
const SPELLED_OUT: [(&str, &str); 3] = [("and", "&"), ("or", "|"), ("not", "!")];

/// Longer signs come before their own beginnings.
#[rustfmt::skip]
const SIGNS: &[(&str, &str)] = &[
    (":=", ":="), ("+=", "+="), ("-=", "-="), ("*", "*"), ("/", "/"), ("%", "%"), ("×", "*"), ("≔", ":="),
    ("(", "("), (")", ")"), (",", ","), (";", ";"), (":", ":"), ("[", "["), ("]", "]"),
    ("{", "{"), ("}", "}"), ("<->", "<->"), ("->", "->"), ("<-", "<-"), ("..", ".."),
    ("&&", "&"), ("||", "|"), ("==", "="), ("!=", "!="), ("<=", "<="), (">=", ">="),
    ("&", "&"), ("|", "|"), ("=", "="), ("!", "!"), ("<", "<"), (">", ">"), ("+", "+"), ("-", "-"),
    ("∧", "&"), ("∨", "|"), ("¬", "!"), ("→", "->"), ("←", "<-"), ("↔", "<->"), ("∀", "forall"),
    ("∃", "exists"), ("⊤", "true"), ("⊥", "false"), ("≠", "!="), ("≤", "<="),
    ("≥", ">="), ("−", "-"),
];

pub fn is_name_char(c: char) -> bool {
    c.is_alphanumeric() || c == '_' || (!c.is_ascii() && is_combining_mark(c))
}

/// White space, with the invisible characters that copying from a web page brings along.
pub fn is_blank(c: char) -> bool {
    c.is_whitespace() || matches!(c, '\u{200B}' | '\u{2060}' | '\u{FEFF}' | '\u{200E}' | '\u{200F}')
}

pub fn tokens(text: &str) -> impl Iterator<Item = (Token<'_>, Span)> {
    tokens_among(text, &|_| false)
}

/// A `declared` name such as `doc:roadmap` is one token, whatever signs it holds.
pub fn tokens_among<'a>(
    text: &'a str,
    declared: &dyn Fn(&str) -> bool,
) -> impl Iterator<Item = (Token<'a>, Span)> {
    let mut at = 0;
    std::iter::from_fn(move || {
        let rest = text[at..].trim_start_matches(is_blank);
        let start = text.len() - rest.len();
        let (token, length) = name_with_signs(rest, declared).or_else(|| first_token(rest))?;
        at = start + length;
        Some((token, Span::new(start, at)))
    })
}

fn name_with_signs<'a>(text: &'a str, declared: &dyn Fn(&str) -> bool) -> Option<(Token<'a>, usize)> {
    let word = text.find(|c| !is_name_char(c)).filter(|&end| end > 0)?;
    text[word..].strip_prefix([':', '.', '-', '/', '@'])?;
    let (mut longest, mut in_word) = (None, false);
    for (at, c) in
        text.char_indices().chain([(text.len(), ' ')]).take_while(|&(at, _)| at <= limits::NAME_BYTES)
    {
        if at > word && !(in_word && is_name_char(c)) && declared(&text[..at]) {
            longest = Some((Token::Name(&text[..at]), at));
        }
        if is_blank(c) {
            break;
        }
        in_word = is_name_char(c);
    }
    longest
}

fn first_token(text: &str) -> Option<(Token<'_>, usize)> {
    let first = text.chars().next()?;
    if first == '#' || text.starts_with("//") {
        return Some((Token::Comment, text.find('\n').unwrap_or(text.len())));
    }
    if let Some(rest) = text.strip_prefix('"')
        && let Some(end) = rest.find(['"', '\n']).filter(|&end| end > 0 && rest[end..].starts_with('"'))
    {
        return Some((Token::Quoted(&rest[..end]), end + 2));
    }
    if is_name_char(first) {
        let word = &text[..text.find(|c| !is_name_char(c)).unwrap_or(text.len())];
        return Some((word_token(word), word.len()));
    }
    let sign = SIGNS
        .iter()
        .find(|(spelling, _)| spelling.as_bytes()[0] == text.as_bytes()[0] && text.starts_with(spelling));
    Some(match sign {
        Some((spelling, sign)) => (Token::Fixed(sign), spelling.len()),
        None => (Token::Stray(first), first.len_utf8()),
    })
}

pub fn word_token(word: &str) -> Token<'_> {
    if let Some(reserved) = WORDS.iter().find(|&&reserved| reserved == word) {
        Token::Fixed(reserved)
    } else if let Some((_, sign)) = SPELLED_OUT.iter().find(|(spelling, _)| *spelling == word) {
        Token::Fixed(sign)
    } else if word.bytes().all(|byte| byte.is_ascii_digit()) {
        Token::Integer(word)
    } else {
        Token::Name(word)
    }
}

impl fmt::Display for Token<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Token::Name(text) | Token::Quoted(text) | Token::Integer(text) => write!(f, "`{text:.60}`"),
            Token::Fixed(text) => write!(f, "`{text}`"),
            Token::Comment => f.write_str("a comment"),
            Token::Stray(c) if c.is_ascii_graphic() => write!(f, "`{c}`"),
            Token::Stray(c) if c.is_control() => write!(f, "U+{:04X}", u32::from(*c)),
            Token::Stray(c) => write!(f, "`{c}` (U+{:04X})", u32::from(*c)),
        }
    }
}
