//! Conditions to try at a site, drawn from the policy's predicates and from the conditions of its rules.

use itertools::Itertools;

use super::sites::{Site, SiteKind};
use crate::budget::effort;
use crate::policy::{Formula, Object, Part, Policy, Sort, Symbol, Term, Type};
use crate::syntax::ast::{Connective, Domain};

struct Scope<'a> {
    /// Names that can stand as arguments, with their type.
    names: Vec<(String, Sort)>,
    policy: &'a Policy,
}

impl Scope<'_> {
    fn fitting(&self, sort: Sort) -> Vec<String> {
        self.names.iter().filter(|name| sort.includes(name.1)).map(|name| name.0.clone()).collect()
    }

    fn fresh(&self) -> String {
        let is_free = |name: &String| {
            !self.policy.vocabulary.declares(name) && self.names.iter().all(|taken| taken.0 != *name)
        };
        ["x", "y", "z"]
            .map(str::to_owned)
            .into_iter()
            .chain((1..).map(|number| format!("x{number}")))
            .find(is_free)
            .unwrap_or_default()
    }

    /// The symbol and its negation on every fitting tuple, and then with one argument quantified.
    fn literals(&self, symbol: Symbol) -> Vec<String> {
        let vocabulary = &self.policy.vocabulary;
        let (name, params, fresh) = (vocabulary.symbol_name(symbol), vocabulary.params(symbol), self.fresh());
        let mut found = Vec::new();
        for bound in [None].into_iter().chain((0..params.len()).map(Some)) {
            let choices = params
                .iter()
                .enumerate()
                .map(|(at, &sort)| if Some(at) == bound { vec![fresh.clone()] } else { self.fitting(sort) });
            for args in choices.multi_cartesian_product().take(effort::CONDITIONS_PER_SITE) {
                let atom =
                    if args.is_empty() { name.to_owned() } else { format!("{name}({})", args.join(", ")) };
                let over = bound.map(|at| format!("{fresh}: {} [{atom}]", vocabulary.sort_name(params[at])));
                found.extend(match (vocabulary.kind(symbol), over) {
                    (Type::Truth, None) => vec![atom.clone(), format!("!{atom}")],
                    (Type::Truth, Some(over)) => {
                        ["!exists", "forall", "exists"].map(|word| format!("{word} {over}")).to_vec()
                    }
                    (Type::Object(sort), None) => self
                        .fitting(sort)
                        .into_iter()
                        .cartesian_product(["=", "!="])
                        .map(|(other, sign)| format!("{atom} {sign} {other}"))
                        .collect(),
                    (Type::Number { low, high }, None) => {
                        // A count seldom reaches its bound, since some objects can never be counted.
                        let values = [low].into_iter().chain((low + 1..=high).rev().take(4));
                        values
                            .map(|value| format!("{atom} = {value}"))
                            .chain([format!("{atom} < {high}")])
                            .collect()
                    }
                    _ => Vec::new(),
                });
            }
        }
        found
    }

    /// Each conjunct of each rule's condition, with this scope's names for the rule's parameters.
    fn borrowed(&self) -> Vec<String> {
        let mut found = Vec::new();
        for rule in self.policy.rules() {
            let parts = if let Formula::Chain(Connective::And, parts) = &rule.condition {
                &parts[..]
            } else {
                std::slice::from_ref(&rule.condition)
            };
            for part in parts.iter().filter(|part| !matches!(part, Formula::Constant(_))) {
                let mentioned = part.mentioned(rule.params.len());
                // Nobody would compare one named object with another.
                let suits = |slot: usize, name: &str| {
                    !self.policy.vocabulary.declares(name)
                        || !Part::Formula(part).any(|part| matches!(part, Part::Formula(Formula::Same(Term::Bound(used), Term::Object(_))) if *used == slot))
                };
                let choices = rule.params.iter().enumerate().map(|(slot, param)| {
                    let names = self.fitting(param.sort).into_iter().filter(|name| suits(slot, name));
                    if mentioned.contains(&slot) { names.collect() } else { vec![String::new()] }
                });
                found.extend(
                    choices
                        .multi_cartesian_product()
                        .take(16)
                        .map(|names| self.policy.vocabulary.show_named(part, &names)),
                );
            }
        }
        found
    }
}

/// The plainest first. `knowers` may be named where no variable can stand for them.
pub fn conditions(policy: &Policy, site: &Site, knowers: &[Object]) -> Vec<String> {
    let vocabulary = &policy.vocabulary;
    let sort = |domain: Domain| match domain {
        Domain::Named(name) => vocabulary.sort_named(name.text),
        Domain::Range(low, high) => Some(Sort::range(low.text.parse().ok()?, high.text.parse().ok()?)),
    };
    let mut names = site
        .scope
        .iter()
        .filter_map(|binder| Some((binder.variable.text.to_owned(), sort(binder.sort)?)))
        .collect_vec();
    let pairs = names.iter().tuple_combinations().filter(|(a, b)| a.1 == b.1 && a.1 != Sort::BOOL);
    let equalities = pairs
        .cartesian_product(["=", "!="])
        .map(|((a, b), sign)| format!("{} {sign} {}", a.0, b.0))
        .collect_vec();
    if site.place == SiteKind::Terms {
        names.extend(
            knowers.iter().map(|&agent| (vocabulary.object_name(agent).into_owned(), vocabulary.agent_sort)),
        );
    }
    let scope = Scope { names, policy };
    let symbols = (0..vocabulary.predicates.len())
        .map(Symbol::Predicate)
        .chain((0..vocabulary.definitions.len()).map(Symbol::Definition))
        .filter(|&symbol| vocabulary.ghost_in(symbol).is_none());
    let all = equalities
        .into_iter()
        .chain(symbols.flat_map(|symbol| scope.literals(symbol)))
        .chain(scope.borrowed());
    all.unique_by(|condition| condition.replace(' ', ""))
        .sorted_by_key(|condition| condition.contains('['))
        .take(effort::CONDITIONS_PER_SITE)
        .collect()
}
