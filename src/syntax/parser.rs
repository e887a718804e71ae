//! The grammar. Statements are parsed one by one, so that one slip hides no other.

use chumsky::error::{RichPattern, RichReason};
use chumsky::input::MappedInput;
use chumsky::prelude::*;

use super::ast::*;
use super::lexer::{PREFIXES, STATEMENTS, Token, tokens};
use super::{Diagnostic, Kind, Span, limits, slips};

type Spanned<'a> = (Token<'a>, SimpleSpan);
type Tokens<'t, 'a> = MappedInput<'t, Token<'a>, SimpleSpan, &'t [Spanned<'a>]>;
type Extra<'t, 'a> = extra::Err<Rich<'t, Token<'a>>>;

/// Shorthand for this file's parsers.
trait Grammar<'t, 'a: 't, T>: Parser<'t, Tokens<'t, 'a>, T, Extra<'t, 'a>> + Clone {}
impl<'t, 'a: 't, T, P> Grammar<'t, 'a, T> for P where P: Parser<'t, Tokens<'t, 'a>, T, Extra<'t, 'a>> + Clone {}

/// The statements that parse, and an error for each that does not.
pub fn parse_file(text: &str) -> (Vec<Statement<'_>>, Vec<Diagnostic>) {
    let all = match significant_tokens(text) {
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
    (statements, errors)
}

pub fn parse_expression(text: &str) -> Result<Expr<'_>, Diagnostic> {
    let tokens = significant_tokens(text)?;
    run(&expression(), &tokens, 0)
}

/// What follows a query's name: a property, with or without an initial condition.
pub fn parse_query(text: &str) -> Result<QueryBody<'_>, Diagnostic> {
    let tokens = significant_tokens(text)?;
    run(&query_body(expression()).then_ignore(sign(";").or_not()), &tokens, 0)
}

/// After a semicolon, or where one was forgotten before a line that begins `pred p` or the like.
fn starts_statement(text: &str, before: &Spanned, after: &Spanned) -> bool {
    let forgotten = matches!(after.0, Token::Fixed(word) if STATEMENTS.contains(&word))
        && text[before.1.end..after.1.start].contains('\n');
    before.0 == Token::Fixed(";") || forgotten
}

/// The tokens without comments. Depth is measured here, before anything recurses.
fn significant_tokens(text: &str) -> Result<Vec<Spanned<'_>>, Diagnostic> {
    let mut all = Vec::new();
    let mut enclosing = Vec::new();
    let (mut base, mut prefixes) = (0, 0);
    for (token, span) in tokens(text).filter(|(token, _)| *token != Token::Comment) {
        match token {
            Token::Fixed(word) if PREFIXES.contains(&word) => prefixes += 1,
            Token::Fixed("(" | "[" | "{") => {
                enclosing.push((base, prefixes));
                (base, prefixes) = (base + prefixes + 1, 0);
            }
            Token::Fixed(")" | "]" | "}") => (base, prefixes) = enclosing.pop().unwrap_or((0, 0)),
            Token::Fixed("&" | "|" | "->" | "<->") => prefixes = 0,
            Token::Fixed(";") => (enclosing, base, prefixes) = (Vec::new(), 0, 0),
            _ => {}
        }
        if base + prefixes > limits::NESTING {
            let message = format!("this is past the nesting limit of {}", limits::NESTING);
            return Err(Diagnostic::new(Kind::Limit, span, message));
        }
        all.push((token, span.range().into()));
    }
    Ok(all)
}

fn run<'t, 'a: 't, T>(
    parser: &impl Grammar<'t, 'a, T>,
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

fn span_of(span: SimpleSpan) -> Span {
    Span::new(span.start, span.end)
}

fn expr(kind: ExprKind<'_>, span: Span) -> Expr<'_> {
    Expr { kind: Box::new(kind), span }
}

fn sign<'t, 'a: 't>(text: &'static str) -> impl Grammar<'t, 'a, ()> {
    just(Token::Fixed(text)).ignored()
}

fn name<'t, 'a: 't>() -> impl Grammar<'t, 'a, Name<'a>> {
    select! { Token::Name(text) = e => Name { text, span: span_of(e.span()) } }.labelled("a name")
}

fn list<'t, 'a: 't, T>(item: impl Grammar<'t, 'a, T>) -> impl Grammar<'t, 'a, Vec<T>> {
    item.separated_by(sign(",")).at_least(1).collect()
}

fn round<'t, 'a: 't, T>(inner: impl Grammar<'t, 'a, T>) -> impl Grammar<'t, 'a, T> {
    inner.delimited_by(sign("("), sign(")"))
}

fn square<'t, 'a: 't, T>(inner: impl Grammar<'t, 'a, T>) -> impl Grammar<'t, 'a, T> {
    inner.delimited_by(sign("["), sign("]"))
}

fn set_of<'t, 'a: 't, T>(item: impl Grammar<'t, 'a, T>) -> impl Grammar<'t, 'a, Vec<T>> {
    item.separated_by(sign(",")).collect().delimited_by(sign("{"), sign("}"))
}

fn atom<'t, 'a: 't>() -> impl Grammar<'t, 'a, Atom<'a>> {
    name().then(round(list(name())).or_not()).map_with(|(name, args), e| Atom {
        name,
        args: args.unwrap_or_default(),
        span: span_of(e.span()),
    })
}

fn binders<'t, 'a: 't>() -> impl Grammar<'t, 'a, Vec<Binder<'a>>> {
    let binder = name().then_ignore(sign(":")).then(name());
    list(binder.map(|(variable, sort)| Binder { variable, sort }))
}

fn primary<'t, 'a: 't>(inner: impl Grammar<'t, 'a, Expr<'a>> + 't) -> impl Grammar<'t, 'a, Expr<'a>> {
    let literal = select! {
        Token::Fixed("true") => ExprKind::Bool(true),
        Token::Fixed("false") => ExprKind::Bool(false),
        Token::Integer(digits) => ExprKind::Integer(digits),
    };
    let quantifier = select! {
        Token::Fixed("forall") => Some(Quantifier::Forall),
        Token::Fixed("exists") => Some(Quantifier::Exists),
        Token::Fixed("count") => None,
    };
    let quantified =
        group((quantifier, binders(), square(inner.clone()))).map(|(word, binders, body)| match word {
            Some(quantifier) => ExprKind::Quantified(quantifier, binders, body),
            None => ExprKind::Count(binders, body),
        });
    let path_op = sign("U").to(PathOp::Until).or(sign("R").to(PathOp::Release));
    let operands = group((inner.clone(), path_op, inner.clone())).boxed();
    let path = (sign("A").to(Paths::All).or(sign("E").to(Paths::Some)))
        .then(square(operands.clone()).or(round(operands)))
        .map(|(paths, (left, op, right))| ExprKind::Path(paths, op, left, right));
    let agents = name().map(|name| vec![name]).or(list(name()).delimited_by(sign("{"), sign("}")));
    let knows = sign("K")
        .ignore_then(round(agents.then_ignore(sign(",")).then(inner.clone())))
        .map(|(agents, body)| ExprKind::Knows(agents, body));
    let local = (sign("sees").to(LocalKind::Sees).or(sign("copy").to(LocalKind::Copy)))
        .then(round(name().then_ignore(sign(",")).then(atom())))
        .map(|(kind, (agent, atom))| ExprKind::Local(kind, agent, atom));
    let bracketed = round(inner).map(|inner| *inner.kind);
    choice((atom().map(ExprKind::Atom), bracketed, literal, quantified, path, knows, local))
        .map_with(|kind, e| expr(kind, span_of(e.span())))
        .labelled("a formula")
        .boxed()
}

fn chain<'t, 'a: 't>(
    operand: impl Grammar<'t, 'a, Expr<'a>> + 't,
    text: &'static str,
    connective: Connective,
) -> impl Grammar<'t, 'a, Expr<'a>> {
    let more = sign(text).labelled("an operator").ignore_then(operand.clone());
    operand
        .then(more.repeated().collect::<Vec<_>>())
        .map_with(move |(first, mut operands), e| {
            if operands.is_empty() {
                return first;
            }
            operands.insert(0, first);
            expr(ExprKind::Chain(connective, operands), span_of(e.span()))
        })
        .boxed()
}

fn expression<'t, 'a: 't>() -> impl Grammar<'t, 'a, Expr<'a>> {
    recursive(|inner| {
        let primary = primary(inner);
        let comparison = select! {
            Token::Fixed("=") => Comparison::Eq,
            Token::Fixed("!=") => Comparison::Ne,
            Token::Fixed("<") => Comparison::Lt,
            Token::Fixed("<=") => Comparison::Le,
            Token::Fixed(">") => Comparison::Gt,
            Token::Fixed(">=") => Comparison::Ge,
        };
        let compared = primary
            .clone()
            .then(comparison.labelled("an operator").then(primary).or_not())
            .map_with(|(left, rest), e| match rest {
                Some((op, right)) => expr(ExprKind::Compare(op, left, right), span_of(e.span())),
                None => left,
            });
        let prefix = select! {
            Token::Fixed("!") => None,
            Token::Fixed("AG") => Some((Paths::All, Tense::Globally)),
            Token::Fixed("AF") => Some((Paths::All, Tense::Finally)),
            Token::Fixed("AX") => Some((Paths::All, Tense::Next)),
            Token::Fixed("EG") => Some((Paths::Some, Tense::Globally)),
            Token::Fixed("EF") => Some((Paths::Some, Tense::Finally)),
            Token::Fixed("EX") => Some((Paths::Some, Tense::Next)),
        };
        let prefixed = prefix.labelled("a formula").repeated().foldr_with(compared, |op, body, e| {
            let kind = match op {
                Some((paths, tense)) => ExprKind::Temporal(paths, tense, body),
                None => ExprKind::Not(body),
            };
            expr(kind, span_of(e.span()))
        });
        let conjunction = chain(prefixed.boxed(), "&", Connective::And);
        let disjunction = chain(conjunction, "|", Connective::Or);
        chain(chain(disjunction, "->", Connective::Implies), "<->", Connective::Iff)
    })
}

fn query_body<'t, 'a: 't>(formula: impl Grammar<'t, 'a, Expr<'a>>) -> impl Grammar<'t, 'a, QueryBody<'a>> {
    formula.clone().then(sign(":").ignore_then(formula).or_not()).map(|parts| match parts {
        (condition, Some(property)) => QueryBody { condition: Some(condition), property },
        (property, None) => QueryBody { condition: None, property },
    })
}

fn effect<'t, 'a: 't>() -> impl Grammar<'t, 'a, Effect<'a>> {
    recursive(|effect| {
        let set = sign("+").to(true).or(sign("-").to(false)).then(atom());
        let forall = sign("forall").ignore_then(binders()).then(square(list(effect)));
        (set.map(|(value, atom)| Effect::Set(value, atom)))
            .or(forall.map(|(binders, effects)| Effect::Forall(binders, effects)))
    })
}

fn statement<'t, 'a: 't>() -> impl Grammar<'t, 'a, StatementKind<'a>> {
    let formula = expression();
    let named = |word| sign(word).ignore_then(name());
    let head = |word| named(word).then(round(binders())).then_ignore(sign(":"));
    let condition = sign("<-").ignore_then(formula.clone()).or_not();

    let objects = name().then(sign("..").ignore_then(name()).or_not());
    let sort = (named("type").then_ignore(sign("=")))
        .then(list(objects.map(|(first, last)| Objects { first, last })))
        .map(|(name, objects)| StatementKind::Type(name, objects));
    let predicates = sign("pred").ignore_then(list(atom())).map(StatementKind::Predicates);
    let define = group((named("define"), round(binders()).or_not(), sign("="), formula.clone()))
        .map(|(name, params, (), body)| StatementKind::Define(name, params.unwrap_or_default(), body));
    let row = (name().map(|name| vec![name]).or(round(list(name()))))
        .map_with(|objects, e| Row { objects, span: span_of(e.span()) });
    let table = (named("init").then_ignore(sign("=")).then(set_of(row)))
        .map(|(name, rows)| StatementKind::Table(name, rows));
    let init = sign("init").ignore_then(formula.clone()).map(StatementKind::Init);
    let action = group((head("action"), set_of(effect()), condition.clone())).map(
        |((name, params), effects, condition)| {
            StatementKind::Action(Rule { name, params, condition }, effects)
        },
    );
    let read = group((head("read"), atom(), condition))
        .map(|((name, params), atom, condition)| StatementKind::Read(Rule { name, params, condition }, atom));
    let query = (named("query").then_ignore(sign(":")).then(query_body(formula)))
        .map(|(name, body)| StatementKind::Query(name, body));
    choice((sort, predicates, define, table.boxed(), init, action.boxed(), read.boxed(), query))
        .labelled("a statement")
}
