//! From text to a checked [`Policy`], query or local.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::declare::{self, redeclared};
use super::size::Size;
use super::typecheck::{Checker, Errors};
use super::{Class, Init, LocalName, Omitted, Policy, Query, Rule, RuleHead, Symbol, Vocabulary};
use crate::syntax::ast::{self, ExprKind, Name, QueryBody, Statement, StatementKind};
use crate::syntax::{self, Diagnostic, Kind, Source, Span, limits};

impl Policy {
    pub fn parse(source: Arc<Source>) -> Result<Self, Vec<Diagnostic>> {
        let (statements, syntax_errors) = syntax::parse_file(&source.text);
        let mut errors = Errors::default();
        let declarations_parse = syntax_errors.iter().all(|error| !may_hide_a_declaration(&source, error));
        syntax_errors.into_iter().for_each(|error| errors.push(error));
        if !declarations_parse {
            return errors.finish(None);
        }
        let vocabulary = Arc::new(declare::vocabulary(&statements, &source, &mut errors));
        let policy = Policy {
            source: source.clone(),
            vocabulary: vocabulary.clone(),
            inits: Vec::new(),
            actions: Vec::new(),
            reads: Vec::new(),
            queries: Vec::new(),
            omitted: Omitted::default(),
        };
        let definitions = vocabulary.definitions.iter().map(|definition| {
            definition.size.shared.saturating_mul(vocabulary.tuple_count(definition.params.iter().copied()))
        });
        let size = Size { shared: definitions.fold(0, u64::saturating_add), ..Size::default() };
        let mut resolver = Resolver {
            policy,
            vocabulary: &vocabulary,
            errors,
            names: FxHashMap::default(),
            size,
            actions: 0,
        };
        for statement in &statements {
            if !resolver.errors.is_full() {
                resolver.statement(statement);
            }
        }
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
        let body = syntax::parse_query(&source.text).map_err(|error| vec![error])?;
        let mut errors = Errors::default();
        let name = Name { text: name, span: Span::default() };
        let query = query(&self.vocabulary, &source, name, &body, &mut errors);
        errors.finish(query)
    }

    /// A local proposition, such as `copy(a1, load(a2))`.
    pub fn parse_local(&self, text: &str) -> Result<LocalName, Vec<Diagnostic>> {
        let source = Source::new("", text);
        let expr = syntax::parse_expression(&source.text).map_err(|error| vec![error])?;
        let ExprKind::Local(kind, agent, atom) = &*expr.kind else {
            let error = Diagnostic::new(Kind::Type, expr.span, "this is not a local proposition");
            return Err(vec![error.help("write `copy(agent, observable)` or `sees(agent, observable)`")]);
        };
        let mut errors = Errors::default();
        let mut checker = Checker::new(&self.vocabulary, &mut errors);
        let parts = checker.term(*agent, self.vocabulary.agent_sort).zip(checker.atom(atom));
        errors.finish(parts.map(|(agent, atom)| LocalName {
            kind: *kind,
            agent: agent.value(&[]),
            observable: atom.ground(&[]),
        }))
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
            _ => {}
        }
    }
    error.kind == Kind::Limit
        || words.is_empty()
        || words.iter().any(|word| ["type", "pred", "define"].contains(word))
}

struct Resolver<'a> {
    policy: Policy,
    vocabulary: &'a Vocabulary,
    errors: Errors,
    names: FxHashMap<(&'static str, &'a str), Span>,
    size: Size,
    actions: u64,
}

impl<'a> Resolver<'a> {
    fn statement(&mut self, statement: &Statement<'a>) -> Option<()> {
        let (vocabulary, span) = (self.vocabulary, statement.span);
        let mut checker = Checker::new(vocabulary, &mut self.errors);
        match &statement.kind {
            StatementKind::Type(..) | StatementKind::Predicates(_) | StatementKind::Define(..) => {}
            StatementKind::Table(name, rows) => {
                let predicate = checker.predicate(*name, "can be given rows")?;
                let mut facts: Vec<_> = (rows.iter())
                    .filter_map(|row| checker.arguments(Symbol::Predicate(predicate), &row.objects, row.span))
                    .map(|args| vocabulary.fact(predicate, args.iter().map(|term| term.value(&[]))))
                    .collect();
                facts.sort_unstable();
                self.policy.inits.push((span, Init::Table(predicate, facts)));
            }
            StatementKind::Init(expr) => {
                let formula = checker.formula(expr)?;
                self.grow(vocabulary.formula_size(&formula), 1, expr.span);
                self.policy.inits.push((span, Init::Formula(formula)));
            }
            StatementKind::Action(rule, effects) => {
                let rule = self.rule(rule, span, "acts", |checker| checker.effects(effects))?;
                self.actions = self.actions.saturating_add(vocabulary.instances(&rule.head.params));
                if self.actions > limits::ACTIONS {
                    let message =
                        format!("this is past the ground size limit of {} actions", limits::ACTIONS);
                    self.errors.push(Diagnostic::new(Kind::Limit, rule.head.name_span, message));
                }
                self.grow_by_rule(&rule.head, vocabulary.effects_size(&rule.subject));
                self.policy.actions.push(rule);
            }
            StatementKind::Read(rule, atom) => {
                let rule = self.rule(rule, span, "reads", |checker| checker.atom(atom))?;
                self.grow_by_rule(&rule.head, vocabulary.atom_size(&rule.subject));
                self.policy.reads.push(rule);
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
        verb: &str,
        subject: impl FnOnce(&mut Checker) -> Option<T>,
    ) -> Option<Rule<T>> {
        self.claim("the rule ", rule.name);
        let first = rule.params.first()?;
        if first.sort.text != "Agent" && self.vocabulary.sorts.iter().any(|sort| sort.name == first.sort.text)
        {
            let message = "the first parameter of a rule must be an `Agent`";
            let error = Diagnostic::new(Kind::Type, first.variable.span.to(first.sort.span), message);
            self.errors.push(error.help(format!("it says who {verb}; put `u: Agent` first")));
        }
        let (params, (subject, condition)) = Checker::new(self.vocabulary, &mut self.errors)
            .within(&rule.params, |checker| {
                subject(checker).zip(checker.condition(rule.condition.as_ref()))
            })?;
        let name = rule.name.text.to_owned();
        Some(Rule { head: RuleHead { name, name_span: rule.name.span, span, params, condition }, subject })
    }

    fn grow_by_rule(&mut self, head: &RuleHead, subject: Size) {
        let size = subject.plus(self.vocabulary.condition_size(&head.condition));
        self.grow(size, self.vocabulary.instances(&head.params), head.name_span);
    }

    fn grow(&mut self, size: Size, instances: u64, span: Span) {
        self.errors.take(size.check(span));
        self.size = self.size.plus(size.times(instances));
        // Definitions are ground once each and only when used, so both sums bound the work.
        if self.size.shared.min(self.size.expanded) > limits::GROUND_SIZE {
            let message = format!(
                "this takes the policy past the ground size limit of {} symbols",
                limits::GROUND_SIZE
            );
            self.errors.push(Diagnostic::new(Kind::Limit, span, message));
        }
    }
}

fn query(
    vocabulary: &Vocabulary,
    source: &Source,
    name: Name,
    body: &QueryBody,
    errors: &mut Errors,
) -> Option<Query> {
    let mut checker = Checker::new(vocabulary, errors);
    let (condition, property) =
        checker.condition(body.condition.as_ref()).zip(checker.property(&body.property))?;
    let span = body.condition.as_ref().unwrap_or(&body.property).span.to(body.property.span);
    errors.take(vocabulary.formula_size(&condition).plus(vocabulary.formula_size(&property)).check(span))?;
    Some(Query {
        name: name.text.to_owned(),
        span: name.span,
        class: Class::of(&property),
        condition,
        property,
        condition_text: body.condition.as_ref().map(|condition| source.excerpt(condition.span)),
        property_text: source.excerpt(body.property.span),
    })
}
