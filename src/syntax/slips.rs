//! Turns the place where parsing stopped into a message, with a hint for the likely slip.

use itertools::Itertools;

use super::lexer::{STATEMENTS, Token, WORDS, is_name_char};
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

/// For a policy with a store: the error, or a better one if it lies in what was meant as one of the store's names.
pub fn among_a_stores_names(text: &str, error: Diagnostic) -> Diagnostic {
    let at = if text[error.span.end..].starts_with('#') { error.span.end } else { error.span.start };
    let (before, mut after) = (&text[..at], text[at..].chars());
    let (kind, sign) = (&before[before.trim_end_matches(is_name_char).len()..], after.next().unwrap_or(' '));
    let name: String = after.take_while(|&c| is_name_char(c)).collect();
    let help = match sign {
        _ if kind.is_empty() || name.is_empty() => return error,
        '#' => format!("`#` begins a comment; write `{kind}.{name}`"),
        '.' => "`kenning export --to policy` on the store shows the names of its relations".to_owned(),
        ':' => format!(
            "a new object is listed in quotes under its type, as in `type Agent = \"{kind}:{name}\";`"
        ),
        _ => return error,
    };
    let span = Span::new(at - kind.len(), at + 1 + name.len());
    Diagnostic::new(Kind::Name, span, format!("unknown name `{kind}{sign}{name}`")).help(help)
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
        ([Name("fair")], _) => "only an action can be fair: `fair action …`",
        ([Name("ghost")], _) => "a ghost is a predicate or a variable: `ghost pred …` or `ghost var …`",
        ([Name("fair" | "ghost"), rest @ ..], _) => return hint(rest, found, expects),
        (_, Some(Stray('~'))) => "negation is written `!`",
        ([], Some(Fixed("/"))) | ([.., Fixed("/")], Some(Fixed("*"))) => "comments begin with `#` or `//`",
        (_, Some(Stray('–' | '—'))) => "this dash may come from a word processor; type `-`",
        (_, Some(Stray('"' | '\'' | '“' | '‘'))) => "names are written without quotes",
        (_, Some(Stray('.'))) => "statements end with `;`, and a quantifier's body goes in `[ ]`",
        (_, Some(Stray('?'))) => "a choice is written `if condition then a else b`",
        (_, Some(Stray('^'))) | ([.., Fixed("*")], Some(Fixed("*"))) => {
            "there are no powers; multiply instead"
        }
        (_, Some(Stray(_))) => return None,
        ([], Some(Name("enum"))) => "list the values as a type: `type Colour = red, green;`",
        ([], Some(Name("int" | "let" | "integer"))) => {
            "a variable is declared with its domain: `var tries: 0..3;`"
        }
        ([], Some(Name("bool" | "boolean"))) => "what is true or false is a predicate: `pred open;`",
        (
            [Name("var") | Fixed("type"), .., Fixed(":" | "=")]
            | [Name("var") | Fixed("type"), .., Fixed("..")],
            Some(Fixed("-")),
        ) => "a range has no negative bound; shift it, and subtract where the value is used",
        ([Name("var"), ..], _) if expects("`:`") => "a variable needs its domain: `var tries: 0..3;`",
        ([Name("var"), ..], Some(Fixed("=" | ":="))) => {
            "give the first value in a statement of its own: `init tries = 0;`"
        }
        ([Name("var"), .., Fixed(":")], _) => "a domain is a range such as `0..3`, or the name of a type",
        ([Fixed("pred"), ..], Some(Fixed(":"))) => "what has a value is a variable: `var tries: 0..3;`",
        ([Fixed("action"), ..], _) if expects("`:`") && before.contains(&Name("tell")) => {
            "a message is written `tell agent: value`"
        }
        ([Fixed("action"), ..], Some(Fixed("="))) if expects("`:=`") => {
            "an effect assigns with `:=`, as in `tries := 0`"
        }
        ([Fixed("action"), ..], Some(Fixed("+" | "-" | "*" | "/"))) if expects("`:=`") => {
            "write the new value out, as in `tries := tries + 1`"
        }
        (_, Some(Fixed(":="))) => "`:=` belongs in an action's effects; compare with `=`",
        (_, _) if expects("`then`") => "a choice is written `if condition then a else b`",
        ([Fixed("action"), .., Name("then" | "else")], _) if expects("`[`") => {
            "the effects of a branch go in square brackets"
        }
        (_, _) if expects("`else`") && expects("an operator") => "an `if` in an expression needs its `else`",
        ([.., Name("if" | "once")], _) => {
            "this policy declares that word as a name, and so cannot also use it as an operator"
        }
        ([.., Name("mod" | "div")], _) | (_, Some(Name("mod" | "div"))) => {
            "division is written `/`, and its remainder `%`"
        }
        ([], Some(Name(word))) if expects("a statement") => {
            return Some(match nearest(word, STATEMENTS) {
                Some(keyword) => format!("did you mean `{keyword}`?"),
                None => format!("a statement begins with one of: {}, var, observer", STATEMENTS.join(", ")),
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
        ([.., Fixed("=")], Some(Fixed(">"))) => "implication is written `->`",
        ([Fixed("type"), Name(_), Fixed("=")], _) => "list the objects plainly: `type Agent = ann, bo;`",
        ([.., Token::Integer(_), Fixed("..")], _) => "both ends of a range are plain numbers, as in `0..3`",
        ([.., Fixed("..")], _) => "a range repeats the prefix, as in `a1..a3`",
        ([Fixed("action" | "read"), Name(_)], _) => "a rule needs at least who acts or reads: `(u: Agent)`",
        ([Fixed("action"), ..], _) if expects("`+`") || expects("`:=`") => {
            "an effect is `+fact` to make it true, `-fact` to make it false, or `variable := value`"
        }
        ([Fixed("action" | "read"), ..], Some(Fixed("->" | ":" | "if") | Name("when")))
            if expects("`<-`") =>
        {
            "a rule's condition follows `<-`"
        }
        (
            [Fixed("read"), ..],
            Some(Fixed("+" | "-" | "*" | "/" | "&" | "|" | "=" | ">" | "<" | ">=" | "<=")),
        ) if expects("`<-`") => {
            "a rule reads one name; give the expression a name with `define`, and read that"
        }
        (_, Some(Fixed("<" | "<=" | ">" | ">=")))
            if before.iter().any(|token| matches!(token, Fixed("<" | "<=" | ">" | ">=")))
                && expects("an operator") =>
        {
            "comparisons do not chain; write `0 < x & x < 3`"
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
