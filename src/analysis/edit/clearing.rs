//! Effects to add to an action that takes something away, so that what depended on it goes too.

use itertools::Itertools;

use super::conditions::{Argument, Conditions};
use super::proposal::{EditKind, Patch, Proposal};
use super::sites::{argument, leaves, span_of};
use super::suspects::Suspects;
use crate::policy::{Policy, Predicate, Role, Type};
use crate::syntax::Span;
use crate::syntax::ast::{Effect, Statement, StatementKind};

// How odd it is to clear the rows that name what is removed, and those that are linked to it.
const DIRECT: f64 = 0.6;
const LINKED: f64 = 1.9;
/// Added where the action sets a variable, and removes no fact.
const NO_REMOVAL: f64 = 1.0;

/// The ways to fill a predicate's arguments, each with the variables that it binds anew. Each has one of the `given`.
fn atoms(
    policy: &Policy,
    predicate: &Predicate,
    given: &[Argument],
    fresh: &[String],
) -> Vec<(String, Vec<Argument>)> {
    let choices = predicate.params.iter().zip(fresh).map(|(&sort, fresh)| {
        let own = Argument { text: fresh.clone(), sort, oddness: 1.0 };
        given.iter().filter(|it| sort.includes(it.sort)).cloned().chain([own]).collect_vec()
    });
    let atom = |args: Vec<Argument>| {
        let text = format!("{}({})", predicate.name, args.iter().map(|arg| &arg.text).join(", "));
        let bound = args.into_iter().filter(|arg| fresh.contains(&arg.text)).collect_vec();
        (bound.len() < predicate.params.len()
            && bound.iter().all(|it| !policy.vocabulary.sort_name(it.sort).is_empty()))
        .then_some((text, bound))
    };
    let all = choices.multi_cartesian_product().filter(|args| args.iter().map(|arg| &arg.text).all_unique());
    all.take(64).filter_map(atom).collect()
}

fn for_all(policy: &Policy, bound: &[Argument], effect: String) -> String {
    let binders =
        bound.iter().map(|it| format!("{}: {}", it.text, policy.vocabulary.sort_name(it.sort))).join(", ");
    if bound.is_empty() { effect } else { format!("forall {binders} [{effect}]") }
}

/// Each with how odd it is.
fn effects(
    policy: &Policy,
    scope: &[Argument],
    fresh: &[String],
    may_clear: &dyn Fn(&str) -> bool,
) -> Vec<(String, f64)> {
    let (vocabulary, (first, second)) = (&policy.vocabulary, fresh.split_at(fresh.len() / 2));
    let real =
        || vocabulary.predicates.iter().filter(|it| it.role == Role::Real && it.params.len() <= first.len());
    let cleared = |predicate: &Predicate, atom: &str| match predicate.content.domain() {
        None => format!("-{atom}"),
        Some(sort) => format!("{atom} := {}", vocabulary.object_name(sort.nth(0))),
    };
    let mut found = Vec::new();
    for predicate in real() {
        let whole = predicate.params.is_empty().then(|| (predicate.name.clone(), Vec::new()));
        for (atom, bound) in atoms(policy, predicate, scope, first)
            .into_iter()
            .chain(whole)
            .filter(|_| may_clear(&predicate.name))
        {
            found.push((
                for_all(policy, &bound, cleared(predicate, &atom)),
                DIRECT + 0.1 * bound.len() as f64,
            ));
        }
        // A link is a fact with one other argument, or a variable whose value is what is removed.
        let links = match (predicate.content.kind(), &predicate.params[..]) {
            (Type::Truth, _) => atoms(policy, predicate, scope, first),
            (Type::Object(sort), &[param]) => {
                let own = Argument { text: first[0].clone(), sort: param, oddness: 0.0 };
                let values = scope.iter().filter(|it| sort.includes(it.sort));
                values
                    .map(|it| (format!("{}({}) = {}", predicate.name, own.text, it.text), vec![own.clone()]))
                    .collect()
            }
            _ => Vec::new(),
        };
        for ((link, through), other) in links
            .into_iter()
            .filter(|link| link.1.len() == 1)
            .cartesian_product(real().filter(|it| may_clear(&it.name)).collect_vec())
        {
            let is_itself = |atom: &str| link.starts_with(atom) && other.content.domain().is_none();
            let atoms = atoms(policy, other, &[scope, &through].concat(), second).into_iter();
            for (atom, bound) in atoms.filter(|it| {
                it.0.split(['(', ',', ' ', ')']).contains(&&*through[0].text) && !is_itself(&it.0)
            }) {
                let effect = format!("if {link} then [{}]", for_all(policy, &bound, cleared(other, &atom)));
                found.push((for_all(policy, &through, effect), LINKED + 0.1 * bound.len() as f64));
            }
        }
    }
    found
}

pub fn proposals(policy: &Policy, statements: &[Statement], suspects: &Suspects) -> Vec<Proposal> {
    let (text, conditions, mut all) = (&policy.source.text, Conditions::new(policy, suspects), Vec::new());
    for statement in statements {
        let StatementKind::Action(rule, own) = &statement.kind else { continue };
        let own = leaves(own);
        let removal = own.iter().find(|effect| matches!(effect, Effect::Set(false, _)));
        let first = removal.or(own.iter().find(|effect| matches!(effect, Effect::Assign(..))));
        let Some(span) = first
            .and_then(|first| span_of(first, text))
            .filter(|_| suspects.names.iter().any(|name| name == rule.name.text))
        else {
            continue;
        };
        let mut scope = rule.params.iter().filter_map(|param| argument(policy, param)).collect_vec();
        let given = scope.len();
        for _ in 0..6 {
            let text = conditions.fresh(&["x", "y", "z"], &scope);
            scope.push(Argument { text, ..scope[0].clone() });
        }
        let mut fresh = scope.split_off(given).into_iter().map(|it| it.text).collect_vec();
        fresh.swap(1, 3);
        let extra =
            if removal.is_some() { 0.0 } else { NO_REMOVAL } + suspects.oddness_of(rule.name.text).min(0.4);
        let is_set = |name: &str| {
            own.iter().any(|it| matches!(it, Effect::Set(true, atom) | Effect::Assign(atom, ..) if atom.name.text == name))
        };
        let may_clear = |name: &str| !is_set(name) && !suspects.is_bookkeeping(name);
        all.extend(effects(policy, &scope, &fresh, &may_clear).into_iter().map(|(effect, oddness)| {
            Proposal {
                rule: rule.name.text.to_owned(),
                statement: statement.span,
                kind: EditKind::Clearing,
                summary: format!("in {}, also do {effect}", rule.name.text),
                // It takes place just where the removal does.
                patches: vec![Patch {
                    statement: statement.span,
                    span: Span::new(span.end, span.end),
                    new: format!(", {effect}"),
                }],
                oddness: oddness + extra,
            }
        }));
    }
    all
}
