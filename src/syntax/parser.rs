//! Runs the grammar. Statements are parsed one by one, so that one slip hides no other.

use chumsky::error::{RichPattern, RichReason};
use chumsky::prelude::*;

use super::ast::{Expr, QueryBody, Statement};
use super::grammar::{Grammar, Spanned, expression, query_alone, span_of, statement};
use super::lexer::{STATEMENTS, Token, tokens};
use super::words::significant_tokens;
use super::{Diagnostic, Kind, Span, limits, slips};

/// The statements that parse, and an error for each that does not.
pub fn parse_file<'a>(
    text: &'a str,
    declared: &dyn Fn(&str) -> bool,
) -> (Vec<Statement<'a>>, Vec<Diagnostic>) {
    let all = match significant_tokens(text, declared) {
        Ok(all) => all,
        Err(error) => return (Vec::new(), vec![error]),
    };
    let (mut statements, mut errors) = (Vec::new(), Vec::new());
    let parser = statement();
    for chunk in all.chunk_by(|before, after| !starts_statement(text, before, after)) {
        let (Some(first), Some(last)) = (chunk.first(), chunk.last()) else { continue };
        let closed = last.0 == Token::Fixed(";");
        let span = span_of(first.1).to(span_of(last.1));
        match run(&parser, &chunk[..chunk.len() - usize::from(closed)], span.start) {
            Ok(kind) if closed => statements.push(Statement { kind, span }),
            Ok(_) => errors.push(
                Diagnostic::new(Kind::Syntax, span_of(last.1), "expected `;` after this")
                    .help("a semicolon ends every statement"),
            ),
            Err(error) => errors.push(error),
        }
        if errors.len() >= limits::ERRORS {
            break;
        }
    }
    if used_path(text).is_some() {
        errors = errors.into_iter().map(|error| slips::among_a_stores_names(text, error)).collect();
    }
    (statements, errors)
}

/// Statements that a front end wrote, without their semicolons. Each is located at what it was made from.
pub fn parse_generated<'a>(
    texts: &'a [(String, Span)],
    declared: &dyn Fn(&str) -> bool,
) -> Result<Vec<Statement<'a>>, Diagnostic> {
    let located = |(text, span): &'a (String, Span)| {
        let tokens =
            significant_tokens(text, declared).map_err(|error| Diagnostic { span: *span, ..error })?;
        Ok(tokens.into_iter().map(|token| (token.0, span.range().into())).collect())
    };
    let all = texts.iter().map(located).collect::<Result<Vec<Vec<Spanned>>, Diagnostic>>()?;
    let parser = statement();
    let statements = all
        .iter()
        .zip(texts)
        .map(|(tokens, &(_, span))| Ok(Statement { kind: run(&parser, tokens, span.start)?, span }));
    statements.collect()
}

/// The path in the `use` that a policy begins with.
pub fn used_path(text: &str) -> Option<(&str, Span)> {
    let mut first = tokens(text).filter(|token| token.0 != Token::Comment);
    match (first.next()?, first.next()?) {
        ((Token::Name("use"), _), (Token::Quoted(path), span)) => Some((path, span)),
        _ => None,
    }
}

/// `declared` tells the names of the policy that the text is about.
pub fn parse_expression<'a>(text: &'a str, declared: &dyn Fn(&str) -> bool) -> Result<Expr<'a>, Diagnostic> {
    let tokens = significant_tokens(text, declared)?;
    run(&expression(), &tokens, 0)
}

/// What follows a query's name: a property, with or without an initial condition.
pub fn parse_query<'a>(text: &'a str, declared: &dyn Fn(&str) -> bool) -> Result<QueryBody<'a>, Diagnostic> {
    let tokens = significant_tokens(text, declared)?;
    run(&query_alone(), &tokens, 0)
}

/// After a semicolon, or where one was forgotten before a line that begins `pred p` or the like.
fn starts_statement(text: &str, before: &Spanned, after: &Spanned) -> bool {
    let forgotten = matches!(after.0, Token::Fixed(word) if STATEMENTS.contains(&word))
        && !matches!(
            (before.0, after.0),
            (Token::Name("ghost"), Token::Fixed("pred")) | (Token::Name("fair"), Token::Fixed("action"))
        )
        && text[before.1.end..after.1.start].contains('\n');
    before.0 == Token::Fixed(";") || forgotten
}

fn run<'t, 'a: 't, T>(
    parser: &Grammar<'t, 'a, T>,
    tokens: &'t [Spanned<'a>],
    start: usize,
) -> Result<T, Diagnostic> {
    let end = tokens.last().map_or(start, |last| last.1.end);
    parser.parse(tokens.split_token_span((end..end).into())).into_result().map_err(|errors| {
        let Some(error) = errors.first() else {
            return Diagnostic::new(Kind::Syntax, Span::new(end, end), "this does not parse");
        };
        let at = match error.found() {
            Some(_) => tokens.partition_point(|token| token.1.start < error.span().start),
            None => tokens.len(),
        };
        let tokens: Vec<_> = tokens.iter().map(|&(token, span)| (token, span_of(span))).collect();
        slips::explain(&tokens, at, &expected(error.reason()), end)
    })
}

fn expected(reason: &RichReason<Token>) -> Vec<String> {
    let RichReason::ExpectedFound { expected, .. } = reason else { return Vec::new() };
    let describe = |pattern: &RichPattern<Token>| match pattern {
        RichPattern::Token(token) => Some(token.to_string()),
        RichPattern::Label(label) => Some(label.to_string()),
        RichPattern::EndOfInput => Some("`;`".to_owned()),
        _ => None,
    };
    expected.iter().filter_map(describe).collect()
}
