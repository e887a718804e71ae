//! Whether an edit mends the leak, or only the query: the same question of other agents and facts, and of stronger observers.
//!
//! Many of those fail for good reasons. One counts against an edit only if the secret is still made, and kept, without
//! the rule that was edited.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::suspects::Suspects;
use crate::analysis::question::verdict;
use crate::budget::{Halt, Meter, effort};
use crate::policy::{Atom, Init, Object, Observer, Policy, Query, Rule, RuleHead, Symbol};
use crate::refine::Verdict;
use crate::syntax::ast::{Expr, ExprKind};
use crate::syntax::lexer::{Token, tokens_among};
use crate::syntax::{Span, parse_query};

/// Of the objects that are tried in the place of one.
const MOST_OTHERS: usize = 3;

/// A query that fails.
#[derive(Clone, Debug)]
pub struct Leak {
    pub query: String,
    /// If that is stronger than the policy's.
    pub observer: Option<Observer>,
}

pub struct Kin<'a> {
    policy: &'a Arc<Policy>,
    /// The rules that show the secret itself, and so say who is meant to know.
    entitling: Vec<&'a str>,
    questions: Vec<Leak>,
    /// Whether each holds without a rule.
    is_its_fault: FxHashMap<(usize, String), bool>,
}

/// The names that stand as agents or arguments, and the bodies of `K`.
fn subjects<'a>(expr: &Expr<'a>, names: &mut Vec<&'a str>, secrets: &mut Vec<Span>) {
    match &*expr.kind {
        ExprKind::Knows(agents, body) | ExprKind::Can(agents, body) => {
            names.extend(agents.iter().map(|agent| agent.text));
            secrets.push(body.span);
        }
        ExprKind::Local(_, agent, _) => names.push(agent.text),
        _ => {}
    }
    if let ExprKind::Atom(atom) | ExprKind::Local(_, _, atom) = &*expr.kind {
        names.extend(
            atom.args.iter().filter_map(|arg| {
                if let ExprKind::Atom(arg) = &*arg.kind { Some(arg.name.text) } else { None }
            }),
        );
    }
    expr.parts().into_iter().for_each(|part| subjects(part, names, secrets));
}

/// What sets an object apart at first: the columns of tables that have it, and whether a rule names it.
fn standing(policy: &Policy, object: Object) -> (BTreeSet<(usize, usize)>, bool) {
    let vocabulary = &policy.vocabulary;
    let has = |init: &(Span, Init)| match &init.1 {
        Init::Table(predicate, facts) => {
            let columns = facts
                .iter()
                .filter_map(|&fact| vocabulary.atom_of(fact).args.iter().position(|&arg| arg == object));
            columns.map(|column| (*predicate, column)).collect()
        }
        _ => Vec::new(),
    };
    let name = vocabulary.object_name(object);
    let is_named =
        policy.statements().iter().any(|it| it.name != "init" && it.words.iter().any(|word| *word == name));
    (policy.inits.iter().flat_map(has).collect(), is_named)
}

fn variants(policy: &Policy, query: &Query, knowers: &[Object]) -> Vec<String> {
    let (text, vocabulary) = (query.text(), &policy.vocabulary);
    let declared = |name: &str| vocabulary.declares(name);
    let (Ok(body), mut names, mut secrets) = (parse_query(&text, &declared), Vec::new(), Vec::new()) else {
        return Vec::new();
    };
    subjects(&body.property, &mut names, &mut secrets);
    let swapped = |pair: [&str; 2]| {
        let (mut new, mut done) = (String::new(), 0);
        for (token, span) in tokens_among(&text, &declared) {
            if let Some(at) =
                pair.iter().position(|&name| token == Token::Name(name) || token == Token::Quoted(name))
            {
                new += &text[std::mem::replace(&mut done, span.end)..span.start];
                new += &if matches!(token, Token::Quoted(_)) {
                    format!("\"{}\"", pair[1 - at])
                } else {
                    pair[1 - at].to_owned()
                };
            }
        }
        new + &text[done..]
    };
    let mut all = Vec::new();
    for object in names
        .into_iter()
        .unique()
        .filter_map(|name| vocabulary.objects.iter().position(|own| own == name))
        .map(Object::named)
    {
        let others = vocabulary
            .narrowest_sort_of(object)
            .into_iter()
            .flat_map(|sort| sort.objects())
            .filter(|&other| other != object && !knowers.contains(&other));
        // What one must never do or know, another may be meant to. But a secret is one whoever it is about.
        let is_any = !secrets.is_empty() && !knowers.contains(&object);
        let others = others.take(8 * MOST_OTHERS).map(|other| (standing(policy, other), other));
        let others = others.filter(|other| is_any || other.0 == standing(policy, object)).collect_vec();
        let unlike = others.iter().unique_by(|other| &other.0).chain(&others).map(|other| other.1).unique();
        all.extend(
            unlike
                .take(MOST_OTHERS)
                .map(|other| swapped([&vocabulary.object_name(object), &vocabulary.object_name(other)])),
        );
    }
    all.extend(
        secrets
            .iter()
            .exactly_one()
            .ok()
            .map(|it| format!("{}!({}){}", &text[..it.start], &text[it.range()], &text[it.end..])),
    );
    all
}

impl<'a> Kin<'a> {
    pub fn new(policy: &'a Arc<Policy>, query: &Query, suspects: &Suspects) -> Self {
        let stronger = Observer::ALL
            .into_iter()
            .filter(|&it| it as usize > policy.observer.unwrap_or_default() as usize);
        let stronger = stronger
            .filter(|_| query.property.is_epistemic())
            .map(|it| Leak { query: query.text(), observer: Some(it) });
        let others = variants(policy, query, &suspects.knowers)
            .into_iter()
            .map(|query| Leak { query, observer: None });
        let shows_secret = |rule: &&Rule<Atom>| matches!(rule.subject.symbol, Symbol::Predicate(index) if suspects.secrets.contains(&index));
        let entitling =
            policy.reads.iter().filter(shows_secret).map(|rule| rule.head.name.as_str()).collect();
        Self {
            policy,
            entitling,
            questions: stronger.chain(others).collect(),
            is_its_fault: FxHashMap::default(),
        }
    }

    /// `name` is that of the rule or definition which was edited.
    pub fn leak_in(&mut self, edited: &Arc<Policy>, name: &str, meter: &Meter) -> Result<Option<Leak>, Halt> {
        let ask = |policy: &Arc<Policy>, question: &Leak| match policy.parse_query("", &question.query) {
            Ok(query) => verdict(&policy.observed_by(question.observer), &query, effort::ONE_EDIT, meter),
            Err(_) => Ok(Verdict::Unknown),
        };
        for (index, question) in self.questions.iter().enumerate() {
            let key = (index, name.to_owned());
            let is_meant = question.observer.is_none() && self.entitling.contains(&name);
            if is_meant
                || self.is_its_fault.get(&key) == Some(&false)
                || ask(edited, question)? != Verdict::Fails
            {
                continue;
            }
            if !self.is_its_fault.contains_key(&key) {
                let uses_it = |rule: &RuleHead| {
                    self.policy.with_definitions(std::slice::from_ref(&rule.name)).iter().any(|it| it == name)
                };
                let rules: BTreeSet<_> = self.policy.rules().positions(uses_it).collect();
                let without = Arc::new(self.policy.without(&rules));
                let is_made = match without.parse_query("", &question.query) {
                    Ok(query) if query.property.is_epistemic() && question.observer.is_none() => {
                        verdict(
                            &without,
                            &query.with_property(query.property.omniscient()),
                            effort::ONE_EDIT,
                            meter,
                        )? == Verdict::Fails
                    }
                    _ => true,
                };
                self.is_its_fault.insert(key.clone(), is_made && ask(&without, question)? == Verdict::Holds);
            }
            if self.is_its_fault[&key] {
                return Ok(Some(question.clone()));
            }
        }
        Ok(None)
    }
}
