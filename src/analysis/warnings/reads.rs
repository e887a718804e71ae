//! Read rules that show more than a value. `read …: first(holder)` grants one row of `first`, and an agent sees
//! which rows it may read.

use itertools::Itertools;

use super::{Caution, Warning};
use crate::policy::{Atom, Formula, Part, Policy, Rule, Symbol};
use crate::syntax::Span;
use crate::syntax::ast::{self, StatementKind};
use crate::syntax::lexer::is_name_char;

pub fn rows_shown(policy: &Policy) -> Vec<Warning> {
    // Each definition comes after those that it uses, but for recursion.
    let mut varies = Vec::new();
    for definition in &policy.vocabulary.definitions {
        varies.push(depends_on_state((&definition.body).into(), &varies));
    }
    let is_indexed =
        |rule: &&Rule<Atom>| rule.subject.args.iter().any(|arg| depends_on_state(Part::Term(arg), &varies));
    let indexed = policy.reads.iter().filter(is_indexed).collect_vec();
    if indexed.is_empty() {
        return Vec::new();
    }
    let warning = |statement: ast::Statement| {
        let StatementKind::Read(written, atom) = &statement.kind else { return None };
        let rule = indexed.iter().find(|rule| rule.head.name_span == written.name.span)?;
        let message = format!(
            "the rule `{}` also shows which row of `{}` it reads, since the state picks the row",
            rule.head.name, atom.name.text
        );
        let help =
            format!("to show only the value, write: {}", mended(policy, rule, statement.span, written, atom));
        Some(Warning::new(Caution::RowShown, (&rule.head.name, atom.span), message, help))
    };
    policy.syntax().into_iter().filter_map(warning).collect()
}

fn depends_on_state(part: Part, definitions: &[bool]) -> bool {
    part.any(|part| match part {
        Part::Atom(Atom { symbol: Symbol::Predicate(_), .. }) => true,
        Part::Atom(Atom { symbol: Symbol::Definition(index), .. }) => definitions.get(*index) == Some(&true),
        _ => false,
    })
}

/// A definition of the value, and the rule with that for its observable.
fn mended(policy: &Policy, rule: &Rule<Atom>, whole: Span, written: &ast::Rule, atom: &ast::Atom) -> String {
    let text = |span| policy.source.excerpt(span, &|name| policy.vocabulary.declares(name));
    let mut name = format!("{}_value", rule.head.name.replace(|c| !is_name_char(c), "_"));
    while policy.vocabulary.declares(&name) || policy.source.text.contains(&name) {
        name.push('_');
    }
    let slots = Formula::Atom(rule.subject.clone()).mentioned(written.params.len());
    let params = slots.iter().map(|&slot| &written.params[slot]);
    let applied = |args: Vec<String>| {
        if args.is_empty() { name.clone() } else { format!("{name}({})", args.join(", ")) }
    };
    let head = applied(params.clone().map(|param| text(param.variable.span.to(param.sort.span()))).collect());
    let observable = applied(params.map(|param| text(param.variable.span)).collect());
    let before = text(Span::new(whole.start, atom.span.start));
    let after = text(Span::new(atom.span.end, whole.end));
    let gap = if written.condition.is_some() { " " } else { "" };
    format!("define {head} = {}; {before} {observable}{gap}{after}", text(atom.span))
}
