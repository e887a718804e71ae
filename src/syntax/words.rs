//! The tokens that the grammar gets: no comments, bounded depth, and `if` and `once` told from names.

use rustc_hash::FxHashSet;

use super::grammar::Spanned;
use super::lexer::{PREFIXES, Token, tokens, tokens_among};
use super::{Diagnostic, Kind, Span, limits};

/// The other unreserved words are told from names by the next token. These two are not: `once (p)`.
const AMBIGUOUS: [&str; 2] = ["if", "once"];

/// `declared` tells names that the text uses but does not itself declare.
pub fn significant_tokens<'a>(
    text: &'a str,
    declared: &dyn Fn(&str) -> bool,
) -> Result<Vec<Spanned<'a>>, Diagnostic> {
    let mut quoted = FxHashSet::default();
    if text.contains('"') {
        quoted.extend(
            tokens(text)
                .filter_map(|(token, _)| if let Token::Quoted(name) = token { Some(name) } else { None }),
        );
    }
    let is_name = |name: &str| quoted.contains(name) || declared(name);
    let all = tokens_among(text, &is_name).filter_map(|(token, span)| match token {
        Token::Comment => None,
        Token::Quoted(name) => Some((Token::Name(name), span.range().into())),
        _ => Some((token, span.range().into())),
    });
    let mut all: Vec<Spanned> = all.collect();
    for word in AMBIGUOUS {
        if !text.contains(word) || declared(word) || declares(&all, word) {
            continue;
        }
        for at in 1..all.len() + 1 {
            let names_a_statement =
                at > 1 && matches!(all[at - 2].0, Token::Fixed("action" | "read" | "query"));
            if all[at - 1].0 == Token::Name(word) && !names_a_statement {
                all[at - 1].0 = Token::Fixed(word);
            }
        }
    }
    check_depth(&all).map(|()| all)
}

/// Whether the word is a type, object, predicate, variable or definition, or is bound somewhere.
fn declares(all: &[Spanned], word: &str) -> bool {
    all.split(|token| token.0 == Token::Fixed(";")).any(|statement| {
        let lists_names = matches!(
            statement.first(),
            Some((Token::Fixed("type" | "pred") | Token::Name("var" | "ghost"), _))
        );
        (1..statement.len()).filter(|&at| statement[at].0 == Token::Name(word)).any(|at| {
            let (before, after) = (statement[at - 1].0, statement.get(at + 1).map(|token| token.0));
            let is_bound = after == Some(Token::Fixed(":")) && before != Token::Fixed("query");
            lists_names || is_bound || before == Token::Fixed("define")
        })
    })
}

/// Depth is measured here, before anything recurses.
fn check_depth(all: &[Spanned]) -> Result<(), Diagnostic> {
    let mut enclosing = Vec::new();
    // An `if` reaches to the end of its bracket or item, and a prefix to the next connective.
    let (mut base, mut ifs, mut prefixes) = (0, 0, 0);
    for &(token, span) in all {
        match token {
            Token::Fixed("if") => (ifs, prefixes) = (ifs + prefixes + 1, 0),
            Token::Fixed(word) if word == "once" || PREFIXES.contains(&word) => prefixes += 1,
            Token::Fixed("(" | "[" | "{") => {
                enclosing.push((base, ifs, prefixes));
                (base, ifs, prefixes) = (base + ifs + prefixes + 1, 0, 0);
            }
            Token::Fixed(")" | "]" | "}") => (base, ifs, prefixes) = enclosing.pop().unwrap_or_default(),
            Token::Fixed("&" | "|" | "->" | "<->") => prefixes = 0,
            Token::Fixed(",") => (ifs, prefixes) = (0, 0),
            Token::Fixed(";") => (enclosing, base, ifs, prefixes) = (Vec::new(), 0, 0, 0),
            _ => {}
        }
        if base + ifs + prefixes > limits::NESTING {
            let message = format!("this is past the nesting limit of {}", limits::NESTING);
            return Err(Diagnostic::new(Kind::Limit, Span::new(span.start, span.end), message));
        }
    }
    Ok(())
}
