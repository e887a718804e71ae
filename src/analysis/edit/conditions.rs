//! Conditions to try at a site, drawn from the policy's predicates and from the conditions of its rules.

use itertools::Itertools;

use super::suspects::Suspects;
use crate::budget::effort;
use crate::policy::{Formula, Part, Policy, RuleHead, Sort, Symbol, Term, Type};
use crate::syntax::ast::Connective;

// How odd each feature of a condition is, where a plain one counts as 1.
const BORROWED: f64 = 0.8;
/// The whole condition under which something may be read.
const PERMISSION: f64 = 0.6;
const COMPARED: f64 = 1.2;
const NUMBER: f64 = 2.0;
const QUANTIFIED: f64 = 2.4;
/// These are added.
const NAMES_AN_OBJECT: f64 = 2.5;
const LOOKED_UP: f64 = 0.5;
const REPEATS: f64 = 1.0;
const NO_VARIABLE: f64 = 0.3;
/// No rule reads it, so it is likely to be bookkeeping for queries.
const UNREAD: f64 = 1.2;
/// It tends to fit this one query, and to give the opposite away.
const TESTS_SECRET: f64 = 0.5;

/// Values of a type. With more, none is named.
const FEW_VALUES: usize = 8;

/// What can stand as an argument.
#[derive(Clone)]
pub struct Argument {
    pub text: String,
    pub sort: Sort,
    pub oddness: f64,
}

pub struct Condition {
    pub text: String,
    pub oddness: f64,
}

/// The parts of a text between those `&` that are in no bracket. None if it has a looser connective there.
fn conjuncts(text: &str) -> Option<Vec<&str>> {
    let (mut parts, mut start, mut depth) = (Vec::new(), 0, 0);
    for (at, sign) in text.char_indices() {
        match sign {
            '(' | '[' => depth += 1,
            ')' | ']' => depth -= 1,
            '&' if depth == 0 => parts.push(text[std::mem::replace(&mut start, at + 1)..at].trim()),
            '|' if depth == 0 => return None,
            _ => {}
        }
    }
    parts.push(text[start..].trim());
    Some(parts)
}

impl Condition {
    /// Without what the conjunction that it joins has already. None if nothing is left.
    pub fn beyond(self, joined: &str) -> Option<Self> {
        let Some((own, there)) = conjuncts(&self.text).zip(conjuncts(joined)) else { return Some(self) };
        let text = own.into_iter().filter(|part| !there.contains(part)).join(" & ");
        (!text.is_empty()).then_some(Self { text, ..self })
    }
}

pub struct Conditions<'a> {
    policy: &'a Policy,
    suspects: &'a Suspects,
}

fn oddness(arguments: &[&Argument]) -> f64 {
    let repeats = if arguments.iter().map(|it| &it.text).all_unique() { 0.0 } else { REPEATS };
    arguments.iter().map(|it| it.oddness).sum::<f64>()
        + repeats
        + if arguments.is_empty() { NO_VARIABLE } else { 0.0 }
}

impl<'a> Conditions<'a> {
    pub fn new(policy: &'a Policy, suspects: &'a Suspects) -> Self {
        Self { policy, suspects }
    }

    fn symbols(&self) -> impl Iterator<Item = Symbol> {
        let vocabulary = &self.policy.vocabulary;
        let all = (0..vocabulary.predicates.len())
            .map(Symbol::Predicate)
            .chain((0..vocabulary.definitions.len()).map(Symbol::Definition));
        all.filter(|&symbol| {
            vocabulary.ghost_in(symbol).is_none()
                && !self.suspects.is_bookkeeping(vocabulary.symbol_name(symbol))
        })
    }

    /// The plainest first. If `may_name`, the query's agents can stand where no variable does.
    pub fn over(&self, variables: &[Argument], may_name: bool) -> Vec<Condition> {
        let (vocabulary, mut scope) = (&self.policy.vocabulary, variables.to_vec());
        for (symbol, variable) in self.symbols().cartesian_product(variables) {
            if let (Symbol::Predicate(_), Type::Object(sort), [param]) =
                (symbol, vocabulary.kind(symbol), vocabulary.params(symbol))
                && param.includes(variable.sort)
            {
                scope.push(Argument {
                    text: format!("{}({})", vocabulary.symbol_name(symbol), variable.text),
                    sort,
                    oddness: LOOKED_UP,
                });
            }
        }
        scope.extend(self.suspects.knowers.iter().filter(|_| may_name).map(|&agent| Argument {
            text: vocabulary.object_name(agent).into_owned(),
            sort: vocabulary.agent_sort,
            oddness: NAMES_AN_OBJECT,
        }));
        let pairs =
            variables.iter().tuple_combinations().filter(|(a, b)| a.sort == b.sort && a.sort != Sort::BOOL);
        let equalities = pairs.cartesian_product(["=", "!="]);
        let equalities = equalities
            .map(|((a, b), sign)| Condition { text: format!("{} {sign} {}", a.text, b.text), oddness: 1.0 });
        let all = equalities
            .chain(self.symbols().flat_map(|symbol| self.literals(symbol, &scope)))
            .chain(self.borrowed(&scope));
        let all = all.sorted_by(|a, b| a.oddness.total_cmp(&b.oddness));
        all.unique_by(|condition| condition.text.replace(' ', "")).take(effort::CONDITIONS_PER_SITE).collect()
    }

    pub fn fresh(&self, names: &[&str], scope: &[Argument]) -> String {
        let is_free = |name: &String| {
            !self.policy.vocabulary.declares(name) && scope.iter().all(|taken| taken.text != *name)
        };
        let numbered = (1..).map(|number| format!("{}{number}", names[0]));
        names.iter().map(|&name| name.to_owned()).chain(numbered).find(is_free).unwrap_or_default()
    }

    /// The symbol and its negation on every fitting tuple, and then with one argument quantified.
    fn literals(&self, symbol: Symbol, scope: &[Argument]) -> Vec<Condition> {
        let vocabulary = &self.policy.vocabulary;
        let (name, params) = (vocabulary.symbol_name(symbol), vocabulary.params(symbol));
        let is_secret = matches!(symbol, Symbol::Predicate(index) if self.suspects.secrets.contains(&index));
        let own =
            f64::from(is_secret) * TESTS_SECRET + f64::from(!self.suspects.read.contains(&symbol)) * UNREAD;
        let fresh = Argument { text: self.fresh(&["x", "y", "z"], scope), sort: Sort::BOOL, oddness: 0.0 };
        let fitting = |sort: Sort| scope.iter().filter(move |it| sort.includes(it.sort));
        let mut found = Vec::new();
        for bound in [None].into_iter().chain((0..params.len()).map(Some)) {
            let choices = params
                .iter()
                .enumerate()
                .map(|(at, &sort)| if Some(at) == bound { vec![&fresh] } else { fitting(sort).collect() });
            for args in choices.multi_cartesian_product().take(effort::CONDITIONS_PER_SITE) {
                let atom = if args.is_empty() {
                    name.to_owned()
                } else {
                    format!("{name}({})", args.iter().map(|it| &it.text).join(", "))
                };
                let over =
                    bound.map(|at| format!("{}: {} [{atom}]", fresh.text, vocabulary.sort_name(params[at])));
                let texts: Vec<(String, f64)> = match (vocabulary.kind(symbol), over) {
                    (Type::Truth, None) => vec![(atom.clone(), 1.0), (format!("!{atom}"), 1.0)],
                    (Type::Truth, Some(over)) => ["!exists", "forall", "exists"]
                        .map(|word| (format!("{word} {over}"), QUANTIFIED))
                        .to_vec(),
                    (Type::Object(sort), None) => {
                        let is_listed = sort.size() <= FEW_VALUES && !vocabulary.agent_sort.includes(sort);
                        let values = sort
                            .objects()
                            .filter(|_| is_listed)
                            .map(|value| (vocabulary.object_name(value).into_owned(), 0.0));
                        let others = fitting(sort)
                            .filter(|other| other.text != atom)
                            .map(|other| (other.text.clone(), other.oddness));
                        let compared =
                            others.chain(values).collect_vec().into_iter().cartesian_product(["=", "!="]);
                        compared
                            .map(|((other, oddness), sign)| {
                                (format!("{atom} {sign} {other}"), COMPARED + oddness)
                            })
                            .collect()
                    }
                    (Type::Number { low, high }, None) => {
                        // A count seldom reaches its bound, since some objects can never be counted.
                        let values = [low]
                            .into_iter()
                            .chain((low + 1..=high).rev().take(4))
                            .map(|value| format!("{atom} = {value}"));
                        values.chain([format!("{atom} < {high}")]).map(|text| (text, NUMBER)).collect()
                    }
                    _ => Vec::new(),
                };
                found.extend(
                    texts
                        .into_iter()
                        .map(|(text, base)| Condition { text, oddness: base + own + oddness(&args) }),
                );
            }
        }
        found
    }

    /// The conditions of the read rules, and the conjuncts of all rules', with the scope's names for the rule's parameters.
    fn borrowed(&self, scope: &[Argument]) -> Vec<Condition> {
        let permissions = self.policy.reads.iter().map(|rule| {
            let is_of_secret = matches!(rule.subject.symbol, Symbol::Predicate(index) if self.suspects.secrets.contains(&index));
            (&rule.head, &rule.head.condition, if is_of_secret { PERMISSION } else { 1.0 })
        });
        let conjuncts = self.policy.rules().flat_map(|rule| match &rule.condition {
            Formula::Chain(Connective::And | Connective::Or, parts) => {
                parts.iter().map(|part| (rule, part, BORROWED)).collect()
            }
            whole => vec![(rule, whole, BORROWED)],
        });
        let all = permissions.chain(conjuncts).filter(|it| !matches!(it.1, Formula::Constant(_)));
        all.flat_map(|(rule, part, base)| self.renamed(rule, part, base, scope)).collect()
    }

    fn renamed(&self, rule: &RuleHead, part: &Formula, base: f64, scope: &[Argument]) -> Vec<Condition> {
        const MOST: usize = 32;
        let (vocabulary, mentioned) = (&self.policy.vocabulary, part.mentioned(rule.params.len()));
        let names_an_agent = Part::Formula(part).any(
            |it| matches!(it, Part::Term(Term::Object(object)) if vocabulary.agent_sort.contains(*object)),
        );
        // Nobody would compare one named object with another.
        let suits = |it: &&Argument| !names_an_agent || it.oddness < NAMES_AN_OBJECT;
        let choices = mentioned.iter().map(|&slot| {
            scope.iter().filter(|it| rule.params[slot].sort.includes(it.sort)).filter(suits).collect_vec()
        });
        let condition = |chosen: Vec<&Argument>| {
            let mut names = vec![String::new(); rule.params.len()];
            mentioned.iter().zip(&chosen).for_each(|(&slot, it)| names[slot] = it.text.clone());
            let own = if names_an_agent { LOOKED_UP } else { 0.0 };
            let text = vocabulary.show_named(part, &names);
            let text = if matches!(part, Formula::Chain(Connective::And, _)) {
                text[1..text.len() - 1].to_owned()
            } else {
                text
            };
            Condition { text, oddness: base + own + oddness(&chosen) }
        };
        choices.multi_cartesian_product().take(MOST).map(condition).collect()
    }
}
