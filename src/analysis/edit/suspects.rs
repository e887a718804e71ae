//! What the counterexample says of where to edit.

use itertools::Itertools;
use rustc_hash::FxHashSet;

use crate::analysis::Story;
use crate::policy::{Atom, Effect, Object, Part, Policy, Predicate, Role, Symbol};
use crate::refine::Run;

pub struct Suspects {
    /// The rules that it rests on, and the definitions that they use, but for those that the query does.
    pub names: Vec<String>,
    /// The rules that give the clues, or else that of the last step.
    pub telling: Vec<String>,
    /// The predicates and variables that what is known is made of, by their places.
    pub secrets: Vec<usize>,
    pub knowers: Vec<Object>,
    /// The ghosts, and what serves as one: the query asks about it, and no rule reads it.
    pub bookkeeping: Vec<String>,
    /// The symbols that some rule reads.
    pub read: FxHashSet<Symbol>,
    /// The action rules that make the secret. To narrow one prevents the secret rather than the leak.
    makers: Vec<String>,
    is_epistemic: bool,
}

impl Suspects {
    pub fn of(policy: &Policy, failed: &Run, rules: &[String]) -> Self {
        let asked = policy.words_behind(&failed.query.text());
        let mut names = policy.with_definitions(rules);
        names.retain(|name| rules.contains(name) || !asked.contains(name));
        let telling = Story::of(failed)
            .iter()
            .flat_map(|story| &story.rules)
            .map(|rule| rule.name.clone())
            .collect_vec();
        let secrets = secrets(failed);
        let writes = |effect: &Effect| {
            Part::Effect(effect).any(|it| matches!(it, Part::Effect(Effect::Assign { predicate, .. }) if secrets.contains(predicate)))
        };
        let makers = policy
            .actions
            .iter()
            .filter(|rule| rule.subject.iter().any(writes) && !telling.contains(&rule.head.name));
        let (read, predicates) = (read_by_rules(policy), policy.vocabulary.predicates.iter().enumerate());
        let is_kept_for_queries = |(index, it): &(usize, &Predicate)| {
            it.role == Role::Ghost || (asked.contains(&it.name) && !read.contains(&Symbol::Predicate(*index)))
        };
        Self {
            bookkeeping: predicates.filter(is_kept_for_queries).map(|it| it.1.name.clone()).collect(),
            read,
            names,
            makers: makers.map(|rule| rule.head.name.clone()).collect(),
            knowers: failed.problem.as_ref().map(|problem| problem.doubters.clone()).unwrap_or_default(),
            is_epistemic: failed.query.property.is_epistemic(),
            telling,
            secrets,
        }
    }

    pub fn is_bookkeeping(&self, name: &str) -> bool {
        self.bookkeeping.iter().any(|own| own == name)
    }

    /// How odd it is to edit this action rule at all.
    pub fn oddness_of(&self, action: &str) -> f64 {
        let is_among = |names: &[String]| names.iter().any(|name| name == action);
        match () {
            () if is_among(&self.telling) => 0.0,
            () if is_among(&self.makers) => 1.5,
            () if self.is_epistemic => 0.6,
            () => 0.4,
        }
    }
}

fn secrets(failed: &Run) -> Vec<usize> {
    let Some((problem, tree)) = failed.counterexample() else { return Vec::new() };
    let (system, vocabulary) = (problem.system(), problem.vocabulary());
    let known = tree
        .knowledge
        .iter()
        .filter_map(|claim| system.violation.formulas(system.violation.node(claim.formula).secret()?));
    let bits = system.circuit.support(known.flatten()).into_iter().filter_map(|leaf| leaf.bit());
    let bits = bits
        .flat_map(|bit| system.under_once(bit).chain([bit]))
        .filter(|bit| bit.index() < vocabulary.bit_count());
    bits.map(|bit| vocabulary.predicate_of(vocabulary.fact_of(bit))).unique().collect()
}

fn symbols_in(part: Part, found: &mut Vec<Symbol>) {
    part.walk(&mut |part| {
        if let Part::Atom(Atom { symbol, .. }) = part {
            found.push(*symbol);
        }
    });
}

fn read_by_rules(policy: &Policy) -> FxHashSet<Symbol> {
    let (mut open, mut read) = (Vec::new(), FxHashSet::default());
    policy.rules().for_each(|rule| symbols_in(Part::Formula(&rule.condition), &mut open));
    policy.reads.iter().for_each(|rule| symbols_in(Part::Atom(&rule.subject), &mut open));
    policy
        .actions
        .iter()
        .flat_map(|rule| &rule.subject)
        .for_each(|effect| symbols_in(Part::Effect(effect), &mut open));
    while let Some(symbol) = open.pop() {
        if let (true, Symbol::Definition(index)) = (read.insert(symbol), symbol) {
            symbols_in((&policy.vocabulary.definitions[index].body).into(), &mut open);
        }
    }
    read
}
