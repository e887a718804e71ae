//! The places in a policy's text where a condition can be added.

use itertools::Itertools;

use crate::syntax::Span;
use crate::syntax::ast::{Binder, Connective, Expr, ExprKind, Fold, Quantifier, Statement, StatementKind};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum SiteKind {
    /// The terms of a count, a sum or an `exists`.
    Terms,
    Read,
    Action,
}

pub struct Site<'s, 'a> {
    pub name: &'a str,
    pub place: SiteKind,
    pub statement: Span,
    /// The variables in scope.
    pub scope: Vec<Binder<'a>>,
    /// None for a rule without a condition.
    body: Option<&'s Expr<'a>>,
    is_sum: bool,
    /// What a read rule shows.
    pub shown: Option<Span>,
}

pub fn sites<'s, 'a>(statement: &'s Statement<'a>) -> Vec<Site<'s, 'a>> {
    let site = |name, place, scope: &[Binder<'a>], body| Site {
        name,
        place,
        statement: statement.span,
        scope: scope.to_vec(),
        body,
        is_sum: false,
        shown: None,
    };
    match &statement.kind {
        StatementKind::Read(rule, atom) => {
            vec![Site {
                shown: Some(atom.span),
                ..site(rule.name.text, SiteKind::Read, &rule.params, rule.condition.as_ref())
            }]
        }
        StatementKind::Action(rule, _) => {
            vec![site(rule.name.text, SiteKind::Action, &rule.params, rule.condition.as_ref())]
        }
        StatementKind::Define(name, params, body) => {
            let (mut found, mut open) = (Vec::new(), vec![(body, params.clone())]);
            while let Some((expr, mut scope)) = open.pop() {
                scope.extend(expr.binders());
                if let ExprKind::Count(_, body)
                | ExprKind::Fold(Fold::Sum, _, body)
                | ExprKind::Quantified(Quantifier::Exists, _, body) = &*expr.kind
                {
                    let is_sum = matches!(*expr.kind, ExprKind::Fold(..));
                    found.push(Site { is_sum, ..site(name.text, SiteKind::Terms, &scope, Some(body)) });
                }
                open.extend(expr.parts().into_iter().map(|part| (part, scope.clone())));
            }
            found
        }
        _ => Vec::new(),
    }
}

impl Site<'_, '_> {
    /// What to put where, for the condition to be added.
    pub fn edit(&self, text: &str, condition: &str) -> (Span, String) {
        let Some(body) = self.body else {
            let end = self.statement.start + text[self.statement.range()].trim_end_matches(';').len();
            return (Span::new(end, end), format!(" <- {condition}"));
        };
        let old = &text[body.span.range()];
        match &*body.kind {
            _ if self.is_sum => (body.span, format!("if {condition} then {old} else 0")),
            ExprKind::Chain(Connective::Or | Connective::Implies | Connective::Iff, _) | ExprKind::If(..) => {
                (body.span, format!("({old}) & {condition}"))
            }
            _ => (Span::new(body.span.end, body.span.end), format!(" & {condition}")),
        }
    }

    /// A property that fails if the rule, or some term, still applies somewhere with the condition added.
    pub fn never_applies(&self, text: &str, condition: &str) -> String {
        let body = self.body.map_or("true".to_owned(), |body| {
            format!("({}\n){}", &text[body.span.range()], if self.is_sum { " != 0" } else { "" })
        });
        let binders = self.scope.iter().map(|binder| {
            format!("exists {}: {} [", binder.variable.text, &text[binder.sort.span().range()])
        });
        format!("AG !{}{body} & {condition}{}", binders.format(""), "]".repeat(self.scope.len()))
    }
}
