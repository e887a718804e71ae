//! Gives a definition the viewer as a parameter, wherever it is used.

use super::proposal::Patch;
use crate::syntax::Span;
use crate::syntax::ast::{Atom, Effect, ExprKind, Statement, StatementKind};

fn atoms_in<'s, 'a>(statement: &'s Statement<'a>) -> Vec<&'s Atom<'a>> {
    let (mut exprs, mut effects, mut atoms) = (Vec::new(), Vec::new(), Vec::new());
    match &statement.kind {
        StatementKind::Read(rule, atom) => {
            (exprs, atoms) = (rule.condition.iter().chain(&atom.args).collect(), vec![atom])
        }
        StatementKind::Action(rule, own) => {
            (exprs, effects) = (rule.condition.iter().collect(), own.iter().collect())
        }
        StatementKind::Define(_, _, body) | StatementKind::Init(body) => exprs.push(body),
        StatementKind::Query(_, body) => exprs.extend(body.condition.iter().chain([&body.property])),
        _ => {}
    }
    while let Some(effect) = effects.pop() {
        match effect {
            Effect::Set(_, atom) => exprs.extend(&atom.args),
            Effect::Assign(atom, _, value) => exprs.extend(atom.args.iter().chain([value])),
            Effect::Tell(agent, message) => exprs.extend([agent, message]),
            Effect::Forall(_, body) => effects.extend(body),
            Effect::If(condition, then, otherwise) => {
                exprs.push(condition);
                effects.extend(then.iter().chain(otherwise));
            }
        }
    }
    while let Some(expr) = exprs.pop() {
        if let ExprKind::Atom(atom) | ExprKind::Local(_, _, atom) = &*expr.kind {
            atoms.push(atom);
        }
        exprs.extend(expr.parts());
    }
    atoms
}

/// What gives a definition the viewer as its first parameter. None unless only rules use it, and not all pass their agent.
pub(super) fn with_viewer(
    definition: &Statement,
    viewer: &str,
    statements: &[Statement],
) -> Option<Vec<Patch>> {
    let StatementKind::Define(name, params, _) = &definition.kind else { return None };
    let first = |statement: Span, name: Span, first: Option<Span>, text: &str| match first {
        Some(first) => {
            Patch { statement, span: Span::new(first.start, first.start), new: format!("{text}, ") }
        }
        None => Patch { statement, span: Span::new(name.end, name.end), new: format!("({text})") },
    };
    let mut patches = vec![first(
        definition.span,
        name.span,
        params.first().map(|it| it.variable.span),
        &format!("{viewer}: Agent"),
    )];
    let mut is_passed = true;
    for (statement, atom) in statements
        .iter()
        .flat_map(|statement| atoms_in(statement).into_iter().map(move |atom| (statement, atom)))
    {
        if atom.name.text == name.text {
            let (StatementKind::Read(rule, _) | StatementKind::Action(rule, _)) = &statement.kind else {
                return None;
            };
            let agent = rule.params.first()?.variable.text;
            is_passed &= atom
                .args
                .iter()
                .any(|arg| matches!(&*arg.kind, ExprKind::Atom(arg) if arg.name.text == agent));
            patches.push(first(statement.span, atom.name.span, atom.args.first().map(|arg| arg.span), agent));
        }
    }
    (!is_passed).then_some(patches)
}
