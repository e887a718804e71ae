//! The places in a policy's text where a condition can be added, or a part changed.

use itertools::Itertools;

use super::conditions::{Argument, Conditions};
use super::proposal::{EditKind, Patch, Proposal};
use super::suspects::Suspects;
use super::viewer::with_viewer;
use crate::budget::{Halt, Meter};
use crate::policy::{Policy, Sort};
use crate::syntax::Span;
use crate::syntax::ast::{
    Binder, Comparison, Connective, Domain, Effect, Expr, ExprKind, Fold, Operator, Quantifier, Rule,
    Statement, StatementKind,
};
use crate::syntax::lexer::is_name_char;

/// Stands for the condition in a site's text and summary.
const HOLE: &str = "\0";

// How odd an edit is at each kind of site. That of its condition is added.
const TERMS: f64 = 0.0;
const VIEWER: f64 = 0.4;
/// Added where a condition within a definition looks at none of its terms. It then belongs on the rule that
/// shows it, which hides a value in the place of falsifying it. This outweighs what the hiding costs.
const MISPLACED: f64 = 2.5;
const RULE: f64 = 0.3;
const BRANCH: f64 = 0.3;
const EFFECT: f64 = 0.4;
/// A leak is seldom mended by letting more people act.
const WIDER: f64 = 1.5;
/// These need no condition.
const DROPPED: f64 = 1.0;
const OTHER_VALUE: f64 = 1.4;

struct Site {
    kind: EditKind,
    span: Span,
    new: String,
    summary: String,
    scope: Vec<Argument>,
    oddness: f64,
}

/// Finds the sites of one statement.
struct Finder<'a> {
    policy: &'a Policy,
    suspects: &'a Suspects,
    name: &'a str,
    scope: Vec<Argument>,
    sites: Vec<Site>,
}

pub fn argument(policy: &Policy, binder: &Binder) -> Option<Argument> {
    let sort = match binder.sort {
        Domain::Named(name) => policy.vocabulary.sort_named(name.text)?,
        Domain::Range(low, high) => Sort::range(low.text.parse().ok()?, high.text.parse().ok()?),
    };
    Some(Argument { text: binder.variable.text.to_owned(), sort, oddness: 0.0 })
}

/// From its sign or first word on. None for an `if` or a `forall`.
pub fn span_of(effect: &Effect, text: &str) -> Option<Span> {
    Some(match effect {
        Effect::Set(_, atom) => Span::new(text[..atom.span.start].rfind(['+', '-', '−'])?, atom.span.end),
        Effect::Assign(atom, _, value) => atom.span.to(value.span),
        Effect::Tell(agent, message) => Span::new(text[..agent.span.start].rfind("tell")?, message.span.end),
        Effect::If(..) | Effect::Forall(..) => return None,
    })
}

pub fn leaves<'s, 'a>(effects: &'s [Effect<'a>]) -> Vec<&'s Effect<'a>> {
    let own = |effect: &'s Effect<'a>| match effect {
        Effect::If(_, then, otherwise) => [leaves(then), leaves(otherwise)].concat(),
        Effect::Forall(_, body) => leaves(body),
        _ => vec![effect],
    };
    effects.iter().flat_map(own).collect()
}

impl<'a> Finder<'a> {
    fn text(&self, span: Span) -> &'a str {
        &self.policy.source.text[span.range()]
    }

    /// On one line.
    fn brief(&self, span: Span) -> String {
        format!("{:.60}", self.policy.source.excerpt(span, &|name| self.policy.vocabulary.declares(name)))
    }

    /// Fit to stand beside `&`.
    fn tight(&self, expr: &Expr) -> String {
        let is_loose = matches!(
            *expr.kind,
            ExprKind::Chain(Connective::Or | Connective::Implies | Connective::Iff, _) | ExprKind::If(..)
        );
        let is_bracketed = expr.parts().last().is_some_and(|last| last.span.end < expr.span.end);
        if is_loose && !is_bracketed {
            format!("({})", self.text(expr.span))
        } else {
            self.text(expr.span).to_owned()
        }
    }

    fn add(&mut self, kind: EditKind, span: Span, new: String, summary: String, oddness: f64) {
        self.sites.push(Site { kind, span, new, summary, scope: self.scope.clone(), oddness });
    }

    fn within(&mut self, binders: &[Binder], work: impl FnOnce(&mut Self)) {
        let outer = self.scope.clone();
        self.scope.retain(|it| binders.iter().all(|binder| binder.variable.text != it.text));
        self.scope.extend(binders.iter().filter_map(|binder| argument(self.policy, binder)));
        work(self);
        self.scope = outer;
    }

    fn narrow(&mut self, expr: &Expr, oddness: f64) {
        let summary = format!("narrow {} by {HOLE}", self.name);
        self.add(EditKind::Narrowing, expr.span, format!("{} & {HOLE}", self.tight(expr)), summary, oddness);
    }

    fn rule(&mut self, rule: &Rule, statement: Span) {
        let Some(condition) = &rule.condition else {
            let end = statement.start + self.text(statement).trim_end_matches(';').trim_end().len();
            let summary = format!("narrow {} by {HOLE}", self.name);
            return self.add(EditKind::Narrowing, Span::new(end, end), format!(" <- {HOLE}"), summary, RULE);
        };
        self.narrow(condition, RULE);
        self.expression(condition);
    }

    /// A refusal tells less if it has fewer causes.
    fn widen(&mut self, guard: &Expr) {
        let parts = if let ExprKind::Chain(Connective::And, parts) = &*guard.kind {
            &parts[..]
        } else {
            std::slice::from_ref(guard)
        };
        for (at, part) in parts.iter().enumerate() {
            if parts.len() > 1 {
                self.drop(parts, at);
            }
            let (new, summary) = (
                format!("({} | {HOLE})", self.tight(part)),
                format!("in {}, do without {} if {HOLE}", self.name, self.brief(part.span)),
            );
            self.add(EditKind::Branch, part.span, new, summary, WIDER);
        }
    }

    fn branch(&mut self, condition: &Expr) {
        let (old, brief) = (self.tight(condition), self.brief(condition.span));
        let summary = |how: &str| format!("in {}, take the branch for {brief} {how} {HOLE}", self.name);
        let sites = [
            (format!("{old} & {HOLE}"), summary("only if")),
            (format!("{old} | {HOLE}"), summary("also if")),
        ];
        sites
            .into_iter()
            .for_each(|(new, summary)| self.add(EditKind::Branch, condition.span, new, summary, BRANCH));
    }

    fn expression(&mut self, expr: &Expr) {
        self.within(expr.binders(), |this| {
            this.own_sites(expr);
            let inner = expr.parts().into_iter().filter(|_| !matches!(*expr.kind, ExprKind::Atom(_)));
            inner.for_each(|part| this.expression(part));
        });
    }

    fn own_sites(&mut self, expr: &Expr) {
        let name = self.name;
        match &*expr.kind {
            ExprKind::Count(_, body) | ExprKind::Quantified(Quantifier::Exists, _, body) => {
                self.narrow(body, TERMS)
            }
            ExprKind::Fold(Fold::Sum | Fold::Max, _, body) => {
                let new = format!("if {HOLE} then {} else 0", self.text(body.span));
                self.add(EditKind::Narrowing, body.span, new, format!("narrow {name} by {HOLE}"), TERMS);
            }
            ExprKind::Chain(Connective::Or, parts) => {
                for (at, part) in parts.iter().enumerate() {
                    let (brief, new) = (self.brief(part.span), format!("{} & {HOLE}", self.tight(part)));
                    self.add(
                        EditKind::Branch,
                        part.span,
                        new,
                        format!("in {name}, let {brief} count only if {HOLE}"),
                        BRANCH,
                    );
                    self.drop(parts, at);
                }
            }
            ExprKind::Arithmetic(first, rest) if rest.iter().all(|step| step.0 == Operator::Plus) => {
                let parts = [first].into_iter().chain(rest.iter().map(|step| &step.1)).cloned().collect_vec();
                (0..parts.len()).for_each(|at| self.drop(&parts, at));
            }
            ExprKind::If(condition, then, otherwise) => {
                self.branch(condition);
                for (kept, lost) in [(then, otherwise), (otherwise, then)] {
                    let summary = format!(
                        "in {name}, give {} in the place of {}",
                        self.brief(kept.span),
                        self.brief(lost.span)
                    );
                    self.add(EditKind::Branch, expr.span, self.tight(kept), summary, DROPPED);
                }
            }
            ExprKind::Compare(comparison, left, right) => self.comparison(*comparison, left, right),
            _ => {}
        }
    }

    fn drop(&mut self, parts: &[Expr], at: usize) {
        let span = match at.checked_sub(1) {
            Some(before) => Span::new(parts[before].span.end, parts[at].span.end),
            None => Span::new(parts[0].span.start, parts[1].span.start),
        };
        let summary = format!("in {}, leave out {}", self.name, self.brief(parts[at].span));
        self.add(EditKind::Branch, span, String::new(), summary, DROPPED);
    }

    fn comparison(&mut self, comparison: Comparison, left: &Expr, right: &Expr) {
        let old = self.brief(left.span.to(right.span));
        let between = self.text(Span::new(left.span.end, right.span.start));
        let mut others = Vec::new();
        if let (ExprKind::Integer(digits), false) =
            (&*right.kind, matches!(comparison, Comparison::Eq | Comparison::Ne))
        {
            let bounds = [1, -1, 2, -2]
                .into_iter()
                .filter_map(|step| digits.parse::<u64>().ok()?.checked_add_signed(step));
            others.extend(bounds.map(|bound| format!("{}{between}{bound}", self.text(left.span))));
        }
        // An order by something hidden becomes the order of the things themselves.
        let mut sides = [left, right];
        while let [ExprKind::Atom(a), ExprKind::Atom(b)] = sides.map(|side| &*side.kind)
            && let (true, [a], [b]) = (a.name.text == b.name.text, &a.args[..], &b.args[..])
        {
            sides = [a, b];
            others.push(format!("{}{between}{}", self.text(a.span), self.text(b.span)));
        }
        for new in others {
            let summary = format!("in {}, put {} for {old}", self.name, new.split_whitespace().join(" "));
            self.add(EditKind::Branch, left.span.to(right.span), new, summary, OTHER_VALUE);
        }
    }

    /// `all` has every simple effect of the rule.
    fn effect(&mut self, effect: &Effect, all: &[&Effect]) {
        let is_bookkeeping = |leaf: &&Effect| matches!(leaf, Effect::Set(_, atom) | Effect::Assign(atom, ..) if self.suspects.is_bookkeeping(atom.name.text));
        match effect {
            _ if leaves(std::slice::from_ref(effect)).iter().all(is_bookkeeping) => return,
            Effect::If(condition, then, otherwise) => {
                self.branch(condition);
                self.expression(condition);
                return then.iter().chain(otherwise).for_each(|effect| self.effect(effect, all));
            }
            Effect::Forall(binders, body) => {
                return self.within(binders, |this| body.iter().for_each(|it| this.effect(it, all)));
            }
            _ => {}
        }
        let Some(span) = span_of(effect, &self.policy.source.text) else { return };
        let (name, brief) = (self.name, self.brief(span));
        if all.len() > 1 || !matches!(effect, Effect::Set(..)) {
            let new = format!("if {HOLE} then [{}]", self.text(span));
            self.add(EditKind::Effect, span, new, format!("in {name}, do {brief} only if {HOLE}"), EFFECT);
        }
        let Some((place, value)) = given(effect) else { return };
        self.expression(value);
        let others = all
            .iter()
            .filter_map(|other| given(other))
            .filter(|other| other.0 == place)
            .map(|other| self.text(other.1.span));
        let old = self.text(value.span);
        for other in others.filter(|&other| other != old).unique().collect_vec() {
            let summary = format!("in {name}, give {other:.60} in the place of {}", self.brief(value.span));
            self.add(
                EditKind::Effect,
                value.span,
                format!("if {HOLE} then {other} else {old}"),
                format!("{summary} if {HOLE}"),
                BRANCH,
            );
            self.add(EditKind::Effect, value.span, other.to_owned(), summary, OTHER_VALUE);
        }
        if !matches!(&*value.kind, ExprKind::Integer(_) | ExprKind::Bool(_) | ExprKind::Arithmetic(..))
            && !self.is_named_object(value)
        {
            let summary = format!("in {name}, let {} be true only if {HOLE}", self.brief(value.span));
            self.add(
                EditKind::Effect,
                value.span,
                format!("{} & {HOLE}", self.tight(value)),
                summary,
                EFFECT + if place.is_some() { 0.1 } else { OTHER_VALUE },
            );
        }
    }

    fn is_named_object(&self, expr: &Expr) -> bool {
        matches!(&*expr.kind, ExprKind::Atom(atom) if self.policy.vocabulary.objects.iter().any(|name| name == atom.name.text))
    }

    fn statement(&mut self, statement: &Statement) {
        let suspects = self.suspects;
        match &statement.kind {
            StatementKind::Read(rule, _) => self.within(&rule.params, |this| this.rule(rule, statement.span)),
            StatementKind::Action(rule, effects) => self.within(&rule.params, |this| {
                this.rule(rule, statement.span);
                let is_telling =
                    !suspects.secrets.is_empty() && suspects.telling.iter().any(|name| name == this.name);
                rule.condition.iter().filter(|_| is_telling).for_each(|guard| this.widen(guard));
                effects.iter().for_each(|effect| this.effect(effect, &leaves(effects)));
                this.sites.iter_mut().for_each(|site| site.oddness += suspects.oddness_of(this.name));
            }),
            StatementKind::Define(_, params, body) => self.within(params, |this| {
                if matches!(*body.kind, ExprKind::Chain(..) | ExprKind::Compare(..) | ExprKind::Not(_)) {
                    this.narrow(body, RULE + 0.1);
                }
                this.expression(body);
            }),
            _ => {}
        }
    }
}

/// Where an effect puts a value, with none for a message, and that value.
fn given<'s, 'a>(effect: &'s Effect<'a>) -> Option<(Option<&'a str>, &'s Expr<'a>)> {
    match effect {
        Effect::Assign(atom, None, value) => Some((Some(atom.name.text), value)),
        Effect::Tell(_, message) => Some((None, message)),
        _ => None,
    }
}

pub fn proposals(
    policy: &Policy,
    statements: &[Statement],
    suspects: &Suspects,
    meter: &Meter,
) -> Result<Vec<Proposal>, Halt> {
    let (conditions, mut all) = (Conditions::new(policy, suspects), Vec::new());
    for statement in statements {
        let (StatementKind::Read(Rule { name, .. }, _)
        | StatementKind::Action(Rule { name, .. }, _)
        | StatementKind::Define(name, ..)) = &statement.kind
        else {
            continue;
        };
        let mut finder = Finder { policy, suspects, name: name.text, scope: Vec::new(), sites: Vec::new() };
        if suspects.names.iter().any(|suspect| suspect == name.text) {
            finder.statement(statement);
        }
        for site in finder.sites {
            meter.check()?;
            let proposal = |kind, condition: &str, oddness: f64, more: &[Patch]| {
                let patch = Patch {
                    statement: statement.span,
                    span: site.span,
                    new: site.new.replace(HOLE, condition),
                };
                let viewer = if kind == EditKind::Viewer { ", for each viewer" } else { "" };
                Proposal {
                    rule: name.text.to_owned(),
                    statement: statement.span,
                    kind,
                    summary: site.summary.replace(HOLE, condition) + viewer,
                    patches: more.iter().cloned().chain([patch]).collect(),
                    oddness: site.oddness + oddness,
                }
            };
            if !site.new.contains(HOLE) {
                all.push(proposal(site.kind, "", 0.0, &[]));
                continue;
            }
            let is_definition = matches!(statement.kind, StatementKind::Define(..));
            let params = if let StatementKind::Define(_, params, _) = &statement.kind {
                params.len()
            } else {
                usize::MAX
            };
            let terms = site.scope.get(params..).unwrap_or_default();
            let looks_at_terms = |text: &str| {
                text.split(|c| !is_name_char(c)).any(|word| terms.iter().any(|it| it.text == word))
            };
            let misplaced =
                |text: &str, is_due: bool| if is_due && !looks_at_terms(text) { MISPLACED } else { 0.0 };
            // To add the definition to itself would make it recursive.
            let is_itself =
                |text: &str| is_definition && text.split(|c| !is_name_char(c)).contains(&name.text);
            let over = |scope: &[Argument], may_name| {
                let all = conditions.over(scope, may_name).into_iter().filter(|it| !is_itself(&it.text));
                all.filter_map(|it| it.beyond(&site.new)).collect_vec()
            };
            let own = over(&site.scope, is_definition);
            all.extend(own.iter().map(|it| {
                proposal(site.kind, &it.text, it.oddness + misplaced(&it.text, !terms.is_empty()), &[])
            }));
            let text = conditions.fresh(&["viewer"], &site.scope);
            if let Some(patches) = with_viewer(statement, &text, statements) {
                let viewer =
                    Argument { text: text.clone(), sort: policy.vocabulary.agent_sort, oddness: 0.0 };
                let own = over(&[site.scope.clone(), vec![viewer]].concat(), false);
                let own = own.iter().filter(|it| it.text.contains(&text));
                all.extend(own.map(|it| {
                    proposal(
                        EditKind::Viewer,
                        &it.text,
                        it.oddness + VIEWER + misplaced(&it.text, true),
                        &patches,
                    )
                }));
            }
        }
    }
    Ok(all)
}
