//! From text to a checked [`Policy`], or query.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::declare::{self, redeclared};
use super::errors::Errors;
use super::size::Size;
use super::tables::{Table, Values};
use super::typecheck::Checker;
use super::vocabulary::Meaning;
use super::{
    Class, Init, Observer, Omitted, Part, Policy, Prelude, Query, Rule, RuleHead, Statics, Symbol, Type,
    Vocabulary,
};
use crate::syntax::ast::{
    self, Comparison, Domain, Expr, ExprKind, Name, QueryBody, Statement, StatementKind,
};
use crate::syntax::{self, Diagnostic, Kind, Source, Span, limits};

impl Policy {
    pub fn parse(source: Arc<Source>) -> Result<Self, Vec<Diagnostic>> {
        Self::parse_using(source, Arc::default())
    }

    pub fn parse_using(source: Arc<Source>, prelude: Arc<Prelude>) -> Result<Self, Vec<Diagnostic>> {
        let (mut statements, syntax_errors) =
            syntax::parse_file(&source.text, &|name| prelude.declares(name));
        prelude.merge_into(&source.text, &mut statements).map_err(|error| vec![error])?;
        let mut errors = Errors::default();
        let declarations_parse = syntax_errors.iter().all(|error| !may_hide_a_declaration(&source, error));
        syntax_errors.into_iter().for_each(|error| errors.push(error));
        if !declarations_parse {
            return errors.finish(None);
        }
        let vocabulary = declare::vocabulary(&statements, &source, &mut errors);
        let vocabulary = Arc::new(Vocabulary { bars: prelude.bars_in(&vocabulary), ..vocabulary });
        let policy = Policy {
            source: source.clone(),
            prelude: prelude.clone(),
            vocabulary: vocabulary.clone(),
            inits: Vec::new(),
            actions: Vec::new(),
            reads: Vec::new(),
            queries: Vec::new(),
            observer: None,
            omitted: Omitted::default(),
        };
        let size = vocabulary.definitions_size();
        let mut resolver =
            Resolver { policy, vocabulary: &vocabulary, errors, names: FxHashMap::default(), size };
        for statement in &statements {
            if !resolver.errors.is_full() {
                resolver.statement(statement);
            }
        }
        resolver.errors.take(resolver.check_total());
        resolver.errors.finish(Some(resolver.policy))
    }

    /// A query that is not in the file: `property` or `condition : property`.
    pub fn parse_query(&self, name: &str, text: &str) -> Result<Query, Vec<Diagnostic>> {
        if self.is_reduced() {
            let message =
                "this is the file as reduced for its own question, so another could get a wrong answer";
            return Err(vec![Diagnostic::new(Kind::Unsupported, Span::default(), message)]);
        }
        let source = Source::new(name, text);
        let body = syntax::parse_query(&source.text, &|word| self.vocabulary.declares(word))
            .map_err(|error| vec![error])?;
        let mut errors = Errors::default();
        let name = Name { text: name, span: Span::default() };
        let query = query(&self.vocabulary, &source, name, &body, &mut errors);
        errors.finish(query)
    }
}

/// Unless a broken statement is plainly a rule, `init` or query, names may be missing because of it.
fn may_hide_a_declaration(source: &Source, error: &Diagnostic) -> bool {
    use syntax::lexer::{STATEMENTS, Token, tokens};
    let mut words = Vec::new();
    for (token, span) in tokens(&source.text) {
        match token {
            Token::Fixed(";") if span.start >= error.span.start => break,
            Token::Fixed(";") => words.clear(),
            Token::Fixed(word) if STATEMENTS.contains(&word) => words.push(word),
            Token::Name(word @ ("var" | "ghost" | "observer" | "use")) if words.is_empty() => {
                words.push(word)
            }
            _ => {}
        }
    }
    error.kind == Kind::Limit
        || words.is_empty()
        || words.iter().any(|word| ["type", "pred", "var", "ghost", "define", "use"].contains(word))
}

struct Resolver<'a> {
    policy: Policy,
    vocabulary: &'a Vocabulary,
    errors: Errors,
    names: FxHashMap<(&'static str, &'a str), Span>,
    size: Size,
}

impl<'a> Resolver<'a> {
    fn statement(&mut self, statement: &Statement<'a>) -> Option<()> {
        let (vocabulary, span) = (self.vocabulary, statement.span);
        let mut checker = Checker::new(vocabulary, &mut self.errors);
        match &statement.kind {
            StatementKind::Type(..)
            | StatementKind::AgentType(..)
            | StatementKind::Range(..)
            | StatementKind::Predicates(_)
            | StatementKind::Define(..)
            | StatementKind::Use => {}
            StatementKind::Table(name, rows, otherwise) => {
                let table = Table { name: *name, rows, otherwise: otherwise.as_ref() };
                self.policy.inits.push((span, table.checked(vocabulary, &mut self.errors)?));
            }
            StatementKind::Init(expr) => {
                if let Some((variable, value)) = filling(vocabulary, expr) {
                    let value = checker.term(value, vocabulary.predicates[variable].content.domain()?)?;
                    self.policy.inits.push((span, Init::Values(variable, Values::all(value.plain(&[])?))));
                    return Some(());
                }
                let formula = checker.formula(expr)?;
                let size = vocabulary.size(Part::Formula(&formula));
                self.size = self.size.plus(size);
                self.errors.take(size.check(expr.span).and(self.size.check_total(expr.span)));
                self.policy.inits.push((span, Init::Formula(formula)));
            }
            StatementKind::Action(rule, effects) => {
                let rule = self.rule(rule, span, ["acts", "a guard"], |checker| checker.effects(effects))?;
                let sizes = rule.subject.iter().map(|effect| vocabulary.size(Part::Effect(effect)));
                self.check_rule(&rule.head, sizes.fold(Size::default(), Size::plus));
                self.policy.actions.push(rule);
            }
            StatementKind::Read(rule, atom) => {
                let rule = self.rule(rule, span, ["reads", "a read rule"], |checker| checker.atom(atom))?;
                self.check_rule(&rule.head, vocabulary.size(Part::Atom(&rule.subject)));
                self.policy.reads.push(rule);
            }
            StatementKind::Observer(name) => {
                self.claim("the ", Name { text: "observer", span });
                let unknown =
                    Diagnostic::new(Kind::Name, name.span, format!("unknown observer `{}`", name.text))
                        .help("the observers are `last`, `recall` and `probing`")
                        .suggest(name.text, Observer::ALL.map(Observer::name));
                let named = Observer::ALL.into_iter().find(|observer| observer.name() == name.text);
                self.policy.observer = self.errors.take(named.ok_or(unknown));
            }
            StatementKind::Query(name, body) => {
                self.claim("the query ", *name);
                let query = query(vocabulary, &self.policy.source, *name, body, &mut self.errors)?;
                self.policy.queries.push(query);
            }
        }
        Some(())
    }

    fn claim(&mut self, space: &'static str, name: Name<'a>) {
        if let Some(first) = self.names.insert((space, name.text), name.span) {
            self.errors.push(redeclared(space, name.text, name.span, first, &self.policy.source));
        }
    }

    fn rule<T>(
        &mut self,
        rule: &ast::Rule<'a>,
        span: Span,
        [verb, what]: [&'static str; 2],
        subject: impl FnOnce(&mut Checker) -> Option<T>,
    ) -> Option<Rule<T>> {
        self.claim("the rule ", rule.name);
        let first = rule.params.first()?;
        let is_other =
            |name: Name| name.text != "Agent" && self.vocabulary.sorts.iter().any(|sort| sort.0 == name.text);
        if !matches!(first.sort, Domain::Named(name) if !is_other(name)) {
            let message = "the first parameter of a rule must be an `Agent`";
            let error = Diagnostic::new(Kind::Type, first.variable.span.to(first.sort.span()), message);
            self.errors.push(error.help(format!("it says who {verb}; put `u: Agent` first")));
        }
        let (params, (subject, condition)) =
            Checker::new(self.vocabulary, &mut self.errors).within(&rule.params, |checker| {
                checker.without_ghosts(what, |checker| {
                    subject(checker).zip(checker.condition(rule.condition.as_ref()))
                })
            })?;
        let name = rule.name.text.to_owned();
        Some(Rule {
            head: RuleHead {
                name,
                name_span: rule.name.span,
                span,
                is_fair: rule.is_fair,
                params,
                condition,
            },
            subject,
        })
    }

    fn check_rule(&mut self, head: &RuleHead, subject: Size) {
        self.errors.take(subject.plus(self.vocabulary.condition_size(&head.condition)).check(head.name_span));
    }

    /// Names the rule at which all of them together pass a limit.
    fn check_total(&self) -> Result<(), Diagnostic> {
        let (mut actions, mut total) = (0_u64, self.size);
        for (head, count, size) in Statics::of(&self.policy).sizes() {
            (actions, total) = (actions.saturating_add(count), total.plus(size));
            if actions > limits::ACTIONS {
                let message = format!("this is past the ground size limit of {} actions", limits::ACTIONS);
                let help = "a rule counts once for each tuple of its parameters; use fewer, or tie them to a table that never changes";
                return Err(Diagnostic::new(Kind::Limit, head.name_span, message).help(help));
            }
            total.check_total(head.name_span)?;
        }
        Ok(())
    }
}

/// The variable and the value of `init variable = value`, where the value is a number or an object.
fn filling<'e, 'a>(vocabulary: &Vocabulary, expr: &'e Expr<'a>) -> Option<(usize, &'e Expr<'a>)> {
    let meaning = |expr: &Expr| match &*expr.kind {
        ExprKind::Atom(atom) if atom.args.is_empty() => vocabulary.meanings.get(atom.name.text).copied(),
        _ => None,
    };
    let ExprKind::Compare(Comparison::Eq, left, right) = &*expr.kind else { return None };
    let Meaning::Symbol(symbol @ Symbol::Predicate(variable)) = meaning(left)? else { return None };
    let is_plain = match &*right.kind {
        ExprKind::Atom(atom) => atom.args.is_empty() && !matches!(meaning(right), Some(Meaning::Symbol(_))),
        kind => matches!(kind, ExprKind::Integer(_)),
    };
    (is_plain && vocabulary.kind(symbol) != Type::Truth).then_some((variable, right))
}

fn query(
    vocabulary: &Vocabulary,
    source: &Source,
    name: Name,
    body: &QueryBody,
    errors: &mut Errors,
) -> Option<Query> {
    let mut checker = Checker::new(vocabulary, errors);
    let actors: Option<Vec<_>> = body.actors.as_ref().map(|names| {
        names.iter().filter_map(|&name| checker.agent(name)?.plain(&[])).sorted().dedup().collect()
    });
    let (condition, property) =
        checker.condition(body.condition.as_ref()).zip(checker.property(&body.property))?;
    let span = body.condition.as_ref().unwrap_or(&body.property).span.to(body.property.span);
    let size = vocabulary.size(Part::Formula(&condition)).plus(vocabulary.size(Part::Formula(&property)));
    errors
        .take(size.check(span).and_then(|size| size.plus(vocabulary.definitions_size()).check_total(span)))?;
    let excerpt = |span| source.excerpt(span, &|name| vocabulary.declares(name));
    Some(Query {
        name: name.text.to_owned(),
        span: name.span,
        class: Class::of(&property),
        by_text: actors
            .iter()
            .map(|actors| format!("by {{{}}}: ", vocabulary.object_names(actors, ", ")))
            .collect(),
        actors,
        condition,
        property,
        condition_text: body.condition.as_ref().map(|condition| excerpt(condition.span)),
        property_text: excerpt(body.property.span),
    })
}
