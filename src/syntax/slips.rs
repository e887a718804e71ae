//! Turns the place where parsing stopped into a message, with a hint for the likely slip.

use itertools::Itertools;

use super::lexer::{STATEMENTS, Token, WORDS};
use super::{Diagnostic, Kind, Span, nearest};

/// `at` indexes the offending token of the statement, or its end.
pub fn explain(tokens: &[(Token, Span)], at: usize, expected: &[String], end: usize) -> Diagnostic {
    let found = tokens.get(at);
    let span = found.map_or(Span::new(end, end), |found| found.1);
    let wanted = expected.iter().unique().collect_vec();
    let wanted = match wanted.split_last() {
        Some((last, [])) => last.to_string(),
        Some((last, others)) => format!("{} or {last}", others.iter().join(", ")),
        None => "something else".to_owned(),
    };
    let message = match found {
        Some((stray @ Token::Stray(_), _)) => format!("unexpected character {stray}"),
        Some((token, _)) => format!("expected {wanted}, found {token}"),
        None => format!("expected {wanted} before the end of the statement"),
    };
    let before = tokens[..at].iter().map(|token| token.0).collect_vec();
    let expects = |text: &str| expected.iter().any(|expected| expected == text);
    let help = hint(&before, found.map(|found| found.0), &expects);
    Diagnostic { kind: Kind::Syntax, span, message, help }
}

fn hint(before: &[Token], found: Option<Token>, expects: &dyn Fn(&str) -> bool) -> Option<String> {
    use Token::{Fixed, Name, Stray};
    let subscripted = before.iter().rev().find_map(|token| match token {
        Name(name) => name.strip_prefix("K_"),
        _ => None,
    });
    if let Some(agent) = subscripted {
        let agent = if agent.is_empty() { "agent" } else { agent };
        return Some(format!("knowledge is written `K({agent}, formula)`"));
    }
    let hint = match (before, found) {
        (_, Some(Stray('~'))) => "negation is written `!`",
        (_, Some(Stray('/'))) | ([.., Stray('/')], _) => "comments begin with `#` or `//`",
        (_, Some(Stray('–' | '—'))) => "this dash may come from a word processor; type `-`",
        (_, Some(Stray('"' | '\'' | '“' | '‘'))) => "names are written without quotes",
        (_, Some(Stray('.'))) => "statements end with `;`, and a quantifier's body goes in `[ ]`",
        (_, Some(Stray(_))) => return None,
        ([], Some(Name(word))) if expects("a statement") => {
            return Some(match nearest(word, STATEMENTS) {
                Some(keyword) => format!("did you mean `{keyword}`?"),
                None => format!("a statement begins with one of: {}", STATEMENTS.join(", ")),
            });
        }
        (_, Some(Fixed(word))) if STATEMENTS.contains(&word) && expects("`;`") => {
            "a semicolon is missing before this statement"
        }
        (_, Some(Fixed(word))) if WORDS.contains(&word) && expects("a name") => {
            return Some(format!("`{word}` is a reserved word; choose another name"));
        }
        ([.., Fixed("K")], _) | ([.., Fixed("K"), Fixed("("), Name(_)], _) => {
            "knowledge is written `K(agent, formula)`, or `K({a, b}, formula)` for a coalition"
        }
        (_, Some(Fixed(","))) if before.contains(&Fixed("K")) && expects("`)`") => {
            "a coalition goes in braces: `K({a, b}, formula)`"
        }
        (_, Some(Fixed("+" | "-"))) if expects("an operator") => {
            "there is no arithmetic; a number can only be compared"
        }
        ([.., Fixed("=")], Some(Fixed(">"))) => "implication is written `->`",
        ([Fixed("type"), Name(_), Fixed("=")], _) => "list the objects plainly: `type Agent = ann, bo;`",
        ([.., Fixed("..")], _) => "a range repeats the prefix, as in `a1..a3`",
        ([Fixed("action" | "read"), Name(_)], _) => "a rule needs at least who acts or reads: `(u: Agent)`",
        ([Fixed("action"), ..], Some(Name(_) | Fixed("!"))) if expects("`+`") => {
            "an effect is `+fact` to make it true or `-fact` to make it false"
        }
        ([Fixed("action" | "read"), ..], Some(Fixed("->" | ":") | Name("if" | "when")))
            if expects("`<-`") =>
        {
            "a rule's condition follows `<-`"
        }
        ([Fixed("query")], _) => "a query has a name: `query safe: AG !open;`",
        ([.., Fixed("forall" | "exists" | "count" | "(" | ","), Name(_)], _) if expects("`:`") => {
            "each variable needs its type, as in `x: Agent`"
        }
        ([.., Fixed(":"), Name(_)], _) if expects("`[`") => "a quantifier's body goes in square brackets",
        (_, Some(Fixed("U" | "R"))) => "until and release are written `A[p U q]` or `E[p R q]`",
        ([.., Name(word)], _) if !WORDS.contains(word) && near_operator(word).is_some() => {
            return near_operator(word).map(|operator| format!("did you mean `{operator}` for `{word}`?"));
        }
        _ if expects("`)`") && !expects("`;`") && found.is_none() => "a `(` is never closed",
        _ if expects("`]`") && found.is_none() => "a `[` is never closed",
        _ => return None,
    };
    Some(hint.to_owned())
}

fn near_operator(word: &str) -> Option<&'static str> {
    let same_letters = WORDS.into_iter().find(|known| known.len() > 1 && known.eq_ignore_ascii_case(word));
    same_letters.or_else(|| nearest(word, ["forall", "exists", "count"]))
}
