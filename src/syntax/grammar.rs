//! The grammar. Every parser is boxed: nested combinator types would be most of the crate's build time.

use chumsky::input::MappedInput;
use chumsky::prelude::*;

use super::Span;
use super::ast::*;
use super::lexer::Token;

pub type Spanned<'a> = (Token<'a>, SimpleSpan);
type Tokens<'t, 'a> = MappedInput<'t, Token<'a>, SimpleSpan, &'t [Spanned<'a>]>;
pub type Grammar<'t, 'a, T> = Boxed<'t, 't, Tokens<'t, 'a>, T, extra::Err<Rich<'t, Token<'a>>>>;

pub fn span_of(span: SimpleSpan) -> Span {
    Span::new(span.start, span.end)
}

fn expr(kind: ExprKind<'_>, span: SimpleSpan) -> Expr<'_> {
    Expr { kind: Box::new(kind), span: span_of(span) }
}

fn sign<'t, 'a: 't>(text: &'static str) -> Grammar<'t, 'a, ()> {
    just(Token::Fixed(text)).ignored().boxed()
}

/// A word of the grammar that is not reserved.
fn word<'t, 'a: 't>(text: &'static str) -> Grammar<'t, 'a, ()> {
    just(Token::Name(text)).ignored().boxed()
}

/// Whether a statement begins with this word.
fn marker<'t, 'a: 't>(text: &'static str) -> Grammar<'t, 'a, bool> {
    word(text).or_not().map(|found| found.is_some()).boxed()
}

/// The meaning of one of several tokens.
fn one_of_these<'t, 'a: 't, T: Copy + 't>(
    label: &'static str,
    table: &'t [(Token<'static>, T)],
) -> Grammar<'t, 'a, T> {
    let meaning = move |token: Token<'a>| table.iter().find(|entry| entry.0 == token).map(|entry| entry.1);
    chumsky::primitive::select(move |token, _| meaning(token)).labelled(label).boxed()
}

fn name<'t, 'a: 't>() -> Grammar<'t, 'a, Name<'a>> {
    select! { Token::Name(text) = e => Name { text, span: span_of(e.span()) } }.labelled("a name").boxed()
}

fn digits<'t, 'a: 't>() -> Grammar<'t, 'a, Name<'a>> {
    select! { Token::Integer(text) = e => Name { text, span: span_of(e.span()) } }
        .labelled("a number")
        .boxed()
}

fn list<'t, 'a: 't, T: 't>(item: Grammar<'t, 'a, T>) -> Grammar<'t, 'a, Vec<T>> {
    item.separated_by(sign(",")).at_least(1).collect().boxed()
}

fn round<'t, 'a: 't, T: 't>(inner: Grammar<'t, 'a, T>) -> Grammar<'t, 'a, T> {
    inner.delimited_by(sign("("), sign(")")).boxed()
}

fn square<'t, 'a: 't, T: 't>(inner: Grammar<'t, 'a, T>) -> Grammar<'t, 'a, T> {
    inner.delimited_by(sign("["), sign("]")).boxed()
}

fn set_of<'t, 'a: 't, T: 't>(item: Grammar<'t, 'a, T>) -> Grammar<'t, 'a, Vec<T>> {
    item.separated_by(sign(",")).collect().delimited_by(sign("{"), sign("}")).boxed()
}

/// A list in round brackets, which may be left out.
fn arguments<'t, 'a: 't, T: 't>(item: Grammar<'t, 'a, T>) -> Grammar<'t, 'a, Vec<T>> {
    round(list(item)).or_not().map(Option::unwrap_or_default).boxed()
}

fn range<'t, 'a: 't>() -> Grammar<'t, 'a, Domain<'a>> {
    digits().then_ignore(sign("..")).then(digits()).map(|(low, high)| Domain::Range(low, high)).boxed()
}

fn domain<'t, 'a: 't>() -> Grammar<'t, 'a, Domain<'a>> {
    name().map(Domain::Named).or(range()).labelled("a name").boxed()
}

fn binder<'t, 'a: 't>() -> Grammar<'t, 'a, Binder<'a>> {
    name().then_ignore(sign(":")).then(domain()).map(|(variable, sort)| Binder { variable, sort }).boxed()
}

type Expression<'t, 'a> = Grammar<'t, 'a, Expr<'a>>;

fn atom<'t, 'a: 't>(inner: Expression<'t, 'a>) -> Grammar<'t, 'a, Atom<'a>> {
    // Most arguments are one name, which need not pass through every level of operators.
    let lone = name().then_ignore(one_of([Token::Fixed(","), Token::Fixed(")")]).rewind()).map(|name| Expr {
        kind: Box::new(ExprKind::Atom(Atom { name, args: Vec::new(), span: name.span })),
        span: name.span,
    });
    name()
        .then(arguments(lone.or(inner).labelled("a formula").boxed()))
        .map_with(|(name, args), e| Atom { name, args, span: span_of(e.span()) })
        .boxed()
}

/// The forms that bind variables.
fn binding<'t, 'a: 't>(inner: Expression<'t, 'a>) -> Grammar<'t, 'a, ExprKind<'a>> {
    #[derive(Clone, Copy)]
    enum Head {
        Quantifier(Quantifier),
        Count,
        Fold(Fold),
    }
    let head = select! {
        Token::Fixed("forall") => Head::Quantifier(Quantifier::Forall),
        Token::Fixed("exists") => Head::Quantifier(Quantifier::Exists),
        Token::Fixed("count") => Head::Count,
        Token::Name("sum") => Head::Fold(Fold::Sum),
        Token::Name("min") => Head::Fold(Fold::Min),
        Token::Name("max") => Head::Fold(Fold::Max),
    };
    let kind = |(head, binders, body)| match head {
        Head::Quantifier(quantifier) => ExprKind::Quantified(quantifier, binders, body),
        Head::Count => ExprKind::Count(binders, body),
        Head::Fold(fold) => ExprKind::Fold(fold, binders, body),
    };
    group((head, list(binder()), square(inner))).map(kind).boxed()
}

/// The forms that only a property can have.
fn modal<'t, 'a: 't>(inner: Expression<'t, 'a>) -> Grammar<'t, 'a, ExprKind<'a>> {
    let path_op = sign("U").to(PathOp::Until).or(sign("R").to(PathOp::Release));
    let operands = group((inner.clone(), path_op, inner.clone())).boxed();
    let path = (sign("A").to(Paths::All).or(sign("E").to(Paths::Some)))
        .then(square(operands.clone()).or(round(operands)))
        .map(|(paths, (left, op, right))| ExprKind::Path(paths, op, left, right));
    let coalition = list(name()).delimited_by(sign("{"), sign("}")).boxed();
    let about = |agents: Grammar<'t, 'a, Vec<Name<'a>>>| {
        round(agents.then_ignore(sign(",")).then(inner.clone()).boxed())
    };
    let agents = name().map(|name| vec![name]).or(coalition.clone()).boxed();
    let knows = sign("K").ignore_then(about(agents)).map(|(agents, body)| ExprKind::Knows(agents, body));
    let can =
        word("can").ignore_then(about(coalition.clone())).map(|(agents, body)| ExprKind::Can(agents, body));
    let common = word("C").ignore_then(about(coalition)).map(|(agents, body)| ExprKind::Common(agents, body));
    let local = (sign("sees").to(LocalKind::Sees).or(sign("copy").to(LocalKind::Copy)))
        .then(round(name().then_ignore(sign(",")).then(atom(inner)).boxed()))
        .map(|(kind, (agent, atom))| ExprKind::Local(kind, agent, atom));
    choice([path.boxed(), knows.boxed(), common.boxed(), can.boxed(), local.boxed()]).boxed()
}

fn primary<'t, 'a: 't>(inner: Expression<'t, 'a>) -> Expression<'t, 'a> {
    let literal = select! {
        Token::Fixed("true") => ExprKind::Bool(true),
        Token::Fixed("false") => ExprKind::Bool(false),
        Token::Integer(digits) => ExprKind::Integer(digits),
    };
    let part = |lead: Grammar<'t, 'a, ()>| lead.ignore_then(inner.clone());
    let conditional = group((part(sign("if")), part(word("then")), part(word("else"))))
        .map(|(condition, then, otherwise)| ExprKind::If(condition, then, otherwise));
    let plain = atom(inner.clone()).map(ExprKind::Atom).boxed();
    // Most of a policy is atoms, so the longer forms that begin with a name are tried only for their own words.
    let unreserved = one_of(["sum", "min", "max", "C", "can"].map(Token::Name)).not();
    let kinds = [
        unreserved.ignore_then(plain.clone()).boxed(),
        round(inner.clone()).map(|inner| *inner.kind).boxed(),
        literal.boxed(),
        binding(inner.clone()),
        conditional.boxed(),
        modal(inner),
        plain,
    ];
    choice(kinds).map_with(|kind, e| expr(kind, e.span())).labelled("a formula").boxed()
}

/// `operand`, with the operators of one level between. `join` makes the expression if there are several.
fn level<'t, 'a: 't, Op: Copy + 't>(
    operand: Expression<'t, 'a>,
    operators: &'t [(Token<'static>, Op)],
    most: usize,
    join: fn(Expr<'a>, Vec<(Op, Expr<'a>)>) -> ExprKind<'a>,
) -> Expression<'t, 'a> {
    let more = one_of_these("an operator", operators).then(operand.clone()).repeated().at_most(most);
    let whole = operand.then(more.collect::<Vec<_>>());
    whole
        .map_with(
            move |(first, rest), e| if rest.is_empty() { first } else { expr(join(first, rest), e.span()) },
        )
        .boxed()
}

fn number<'t, 'a: 't>(primary: Expression<'t, 'a>) -> Expression<'t, 'a> {
    use Operator::{Minus, Modulo, Over, Plus, Times};
    use Token::Fixed;
    let negative = sign("-").ignore_then(primary.clone()).map_with(|size, e| {
        expr(ExprKind::Arithmetic(expr(ExprKind::Integer("0"), e.span()), vec![(Minus, size)]), e.span())
    });
    let signed = primary.or(negative).labelled("a formula").boxed();
    let products = &[(Fixed("*"), Times), (Fixed("/"), Over), (Fixed("%"), Modulo)];
    let product = level(signed, products, usize::MAX, ExprKind::Arithmetic);
    level(product, &[(Fixed("+"), Plus), (Fixed("-"), Minus)], usize::MAX, ExprKind::Arithmetic)
}

pub fn expression<'t, 'a: 't>() -> Expression<'t, 'a> {
    use Comparison::{Eq, Ge, Gt, Le, Lt, Ne};
    use Token::Fixed;
    const SIGNS: &[(Token, Comparison)] = &[
        (Fixed("="), Eq),
        (Fixed("!="), Ne),
        (Fixed("<"), Lt),
        (Fixed("<="), Le),
        (Fixed(">"), Gt),
        (Fixed(">="), Ge),
    ];
    type Wrap = for<'a> fn(Expr<'a>) -> ExprKind<'a>;
    const PREFIXES: &[(Token, Wrap)] = &[
        (Fixed("!"), |body| ExprKind::Not(body)),
        (Fixed("once"), |body| ExprKind::Once(body)),
        (Fixed("AG"), |body| ExprKind::Temporal(Paths::All, Tense::Globally, body)),
        (Fixed("AF"), |body| ExprKind::Temporal(Paths::All, Tense::Finally, body)),
        (Fixed("AX"), |body| ExprKind::Temporal(Paths::All, Tense::Next, body)),
        (Fixed("EG"), |body| ExprKind::Temporal(Paths::Some, Tense::Globally, body)),
        (Fixed("EF"), |body| ExprKind::Temporal(Paths::Some, Tense::Finally, body)),
        (Fixed("EX"), |body| ExprKind::Temporal(Paths::Some, Tense::Next, body)),
    ];
    const CONNECTIVES: &[(Token, Connective)] = &[
        (Fixed("&"), Connective::And),
        (Fixed("|"), Connective::Or),
        (Fixed("->"), Connective::Implies),
        (Fixed("<->"), Connective::Iff),
    ];
    let whole = recursive(|inner| {
        let compared = level(number(primary(inner.boxed())), SIGNS, 1, |left, mut rest| {
            let (sign, right) = rest.remove(0);
            ExprKind::Compare(sign, left, right)
        });
        let prefix = one_of_these("a formula", PREFIXES);
        let prefixed =
            prefix.repeated().foldr_with(compared, |kind, body, e| expr(kind(body), e.span())).boxed();
        CONNECTIVES.chunks(1).fold(prefixed, |operand, connective| {
            level(operand, connective, usize::MAX, |first, rest| {
                ExprKind::Chain(
                    rest[0].0,
                    [first].into_iter().chain(rest.into_iter().map(|step| step.1)).collect(),
                )
            })
        })
    });
    whole.boxed()
}

/// `lead` stands where there is no `by {…}:`.
fn query_body<'t, 'a: 't>(
    formula: Expression<'t, 'a>,
    lead: Grammar<'t, 'a, ()>,
) -> Grammar<'t, 'a, QueryBody<'a>> {
    let agents = set_of(name()).or(name().map(|name| vec![name]));
    let actors = word("by").ignore_then(agents).then_ignore(sign(":")).map(Some).or(lead.to(None));
    let body = |parts| match parts {
        (actors, condition, Some(property)) => QueryBody { actors, condition: Some(condition), property },
        (actors, property, None) => QueryBody { actors, condition: None, property },
    };
    group((actors, formula.clone(), sign(":").ignore_then(formula).or_not())).map(body).boxed()
}

pub fn query_alone<'t, 'a: 't>() -> Grammar<'t, 'a, QueryBody<'a>> {
    query_body(expression(), empty().boxed()).then_ignore(sign(";").or_not()).boxed()
}

fn effect<'t, 'a: 't>(formula: Expression<'t, 'a>) -> Grammar<'t, 'a, Effect<'a>> {
    const ASSIGNMENTS: &[(Token, Option<Operator>)] = &[
        (Token::Fixed(":="), None),
        (Token::Fixed("+="), Some(Operator::Plus)),
        (Token::Fixed("-="), Some(Operator::Minus)),
    ];
    let whole = recursive(|effect| {
        let (block, place) = (square(list(effect.clone().boxed())), atom(formula.clone()));
        let set = sign("+")
            .to(true)
            .or(sign("-").to(false))
            .then(place.clone())
            .map(|(value, atom)| Effect::Set(value, atom));
        let assign = group((place, one_of_these("`:=`", ASSIGNMENTS), formula.clone()))
            .map(|(atom, operator, value)| Effect::Assign(atom, operator, value));
        let tell = (word("tell").ignore_then(formula.clone()).then_ignore(sign(":")).then(formula.clone()))
            .map(|(agent, message)| Effect::Tell(agent, message));
        let chained = sign("if").rewind().ignore_then(effect).map(|next| vec![next]);
        let otherwise = word("else").ignore_then(block.clone().or(chained)).or_not();
        let conditional =
            group((sign("if").ignore_then(formula), word("then").ignore_then(block.clone()), otherwise)).map(
                |(condition, then, otherwise)| Effect::If(condition, then, otherwise.unwrap_or_default()),
            );
        let forall = sign("forall")
            .ignore_then(list(binder()))
            .then(block)
            .map(|(binders, body)| Effect::Forall(binders, body));
        choice([set.boxed(), assign.boxed(), conditional.boxed(), forall.boxed(), tell.boxed()])
    });
    whole.boxed()
}

fn declaration<'t, 'a: 't>(formula: Expression<'t, 'a>) -> Grammar<'t, 'a, StatementKind<'a>> {
    let objects =
        name().then(sign("..").ignore_then(name()).or_not()).map(|(first, last)| Objects { first, last });
    let head = sign("type").ignore_then(name()).then_ignore(sign("=")).boxed();
    let objects = list(objects.boxed());
    let sort = head.clone().then(objects.clone()).map(|(name, objects)| StatementKind::Type(name, objects));
    let of_agents = group((sign(":"), word("Agent"), sign("=")));
    let agents = (sign("type").ignore_then(name()).then_ignore(of_agents).then(objects))
        .map(|(name, objects)| StatementKind::AgentType(name, objects));
    let numbers = head.then(range()).map(|(name, range)| StatementKind::Range(name, range));
    let signatures = |lead: Grammar<'t, 'a, ()>, values: Grammar<'t, 'a, Option<Domain<'a>>>| {
        let signature = group((name(), arguments(domain()), values)).map_with(|(name, params, domain), e| {
            Signature { name, params, domain, is_ghost: false, span: span_of(e.span()) }
        });
        let marked = |(is_ghost, all): (bool, Vec<_>)| {
            all.into_iter().map(|one| Signature { is_ghost, ..one }).collect()
        };
        marker("ghost")
            .then_ignore(lead)
            .then(list(signature.boxed()))
            .map(marked)
            .map(StatementKind::Predicates)
            .boxed()
    };
    let predicates = signatures(sign("pred"), empty().to(None).boxed());
    let variables = signatures(word("var"), sign(":").ignore_then(domain()).map(Some).boxed());
    let define =
        group((sign("define").ignore_then(name()), arguments(binder()), sign("=").ignore_then(formula)))
            .map(|(name, params, body)| StatementKind::Define(name, params, body));
    choice([sort.boxed(), agents.boxed(), numbers.boxed(), predicates, variables, define.boxed()]).boxed()
}

pub fn statement<'t, 'a: 't>() -> Grammar<'t, 'a, StatementKind<'a>> {
    let formula = expression();
    let named = |word| sign(word).ignore_then(name()).boxed();
    let head = |word| named(word).then(round(list(binder()))).then_ignore(sign(":")).boxed();
    let condition = sign("<-").ignore_then(formula.clone()).or_not().boxed();

    let object = name().map(|name| ExprKind::Atom(Atom { name, args: Vec::new(), span: name.span }));
    let truth = sign("true").to(true).or(sign("false").to(false)).map(ExprKind::Bool);
    let entry = object.or(digits().map(|digits| ExprKind::Integer(digits.text))).or(truth);
    let entry = entry.map_with(|kind, e| expr(kind, e.span())).labelled("a name").boxed();
    let row = (entry.clone().map(|entry| vec![entry]).or(round(list(entry.clone()))))
        .map_with(|objects, e| Row { objects, span: span_of(e.span()) });
    let otherwise = word("else").ignore_then(entry).or_not();
    let table = group((named("init").then_ignore(sign("=")), set_of(row.boxed()), otherwise))
        .map(|(name, rows, otherwise)| StatementKind::Table(name, rows, otherwise));
    let init = sign("init").ignore_then(formula.clone()).map(StatementKind::Init);
    let action = group((marker("fair"), head("action"), set_of(effect(formula.clone())), condition.clone()))
        .map(|(is_fair, (name, params), effects, condition)| {
            StatementKind::Action(Rule { name, is_fair, params, condition }, effects)
        });
    let read =
        group((head("read"), atom(formula.clone()), condition)).map(|((name, params), atom, condition)| {
            StatementKind::Read(Rule { name, is_fair: false, params, condition }, atom)
        });
    let query = (named("query").then(query_body(formula.clone(), sign(":"))))
        .map(|(name, body)| StatementKind::Query(name, body));
    let observer = word("observer").ignore_then(name()).map(StatementKind::Observer).boxed();
    let kinds = [
        declaration(formula),
        table.boxed(),
        init.boxed(),
        action.boxed(),
        read.boxed(),
        query.boxed(),
        observer,
        word("use").ignore_then(name()).to(StatementKind::Use).boxed(),
    ];
    choice(kinds).labelled("a statement").boxed()
}
