//! Answers OpenFGA's questions on fixed tuples, without the translation.
//!
//! OpenFGA allows only what it can derive without meeting a cycle, and denies the rest. That is the least fixed
//! point in three-valued logic, with a cycle and a condition both left undecided.

use std::collections::BTreeSet;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use super::ast::Rewrite;
use super::model::Model;
use super::tuples::{Subject, Tuple, kind_of};
use crate::budget::{Halt, Meter};

/// An object and one of its relations.
pub type Userset<'a> = (&'a str, &'a str);

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Answer<'a> {
    Allowed,
    Denied,
    /// It depends on these conditions. If there is none, on how a cycle to the right of `but not` is searched.
    Unsure(BTreeSet<&'a str>),
}

enum Term<'a> {
    Is(Subject<'a>),
    Condition(&'a str),
    Set(usize),
    Any(Vec<Self>),
    All(Vec<Self>),
    Not(Box<Self>),
}

/// Tuples by object and relation.
pub type Index<'a> = FxHashMap<Userset<'a>, Vec<&'a Tuple>>;

pub fn index<'a>(tuples: impl Iterator<Item = &'a Tuple>) -> Index<'a> {
    let mut index = Index::default();
    tuples.for_each(|tuple| index.entry((&tuple.object.text, &tuple.relation.text)).or_default().push(tuple));
    index
}

/// The usersets asked about, then all that they rest on, each with what makes somebody a member.
pub struct Graph<'a> {
    pub sets: IndexSet<Userset<'a>, FxBuildHasher>,
    terms: Vec<Term<'a>>,
    /// The users that their tuples name.
    pub named: IndexSet<Subject<'a>, FxBuildHasher>,
    size: usize,
}

/// For one subject, bounds on the usersets that hold it.
pub struct Membership<'g, 'a> {
    graph: &'g Graph<'a>,
    subject: Subject<'a>,
    /// What OpenFGA derives, whatever the conditions, and what it may derive.
    derived: [Vec<bool>; 2],
    /// The same where a cycle with no way in counts as empty.
    founded: [Vec<bool>; 2],
}

impl<'a> Graph<'a> {
    pub fn new(
        model: &'a Model,
        tuples: &Index<'a>,
        asked: impl IntoIterator<Item = Userset<'a>>,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let mut graph = Self {
            sets: asked.into_iter().collect(),
            terms: Vec::new(),
            named: IndexSet::default(),
            size: 0,
        };
        while let Some(&set) = graph.sets.get_index(graph.terms.len()) {
            meter.tick()?;
            let term = match model.get((kind_of(set.0), set.1)) {
                Some(relation) => graph.term(&relation.rewrite, set, tuples),
                None => Term::Any(Vec::new()),
            };
            graph.terms.push(term);
        }
        Ok(graph)
    }

    fn term(&mut self, rewrite: &'a Rewrite, set: Userset<'a>, tuples: &Index<'a>) -> Term<'a> {
        self.size += 1;
        let (link, onward) = match rewrite {
            Rewrite::Computed(relation) => {
                return Term::Set(self.sets.insert_full((set.0, &relation.text)).0);
            }
            Rewrite::Any(parts) => {
                return Term::Any(parts.iter().map(|part| self.term(part, set, tuples)).collect());
            }
            Rewrite::All(parts) => {
                return Term::All(parts.iter().map(|part| self.term(part, set, tuples)).collect());
            }
            Rewrite::Except(parts) => {
                return Term::All(vec![
                    self.term(&parts[0], set, tuples),
                    Term::Not(Box::new(self.term(&parts[1], set, tuples))),
                ]);
            }
            Rewrite::Direct => (set.1, None),
            Rewrite::From { relation, link } => (link.text.as_str(), Some(relation.text.as_str())),
        };
        let ways = tuples.get(&(set.0, link)).into_iter().flatten().map(|tuple| {
            let subject = tuple.subject();
            self.size += 1;
            let way = match onward.or(subject.relation) {
                Some(relation) => Term::Set(self.sets.insert_full((subject.object, relation)).0),
                None => {
                    self.named.insert(subject);
                    Term::Is(subject)
                }
            };
            match &tuple.condition {
                Some(condition) => Term::All(vec![Term::Condition(&condition.text), way]),
                None => way,
            }
        });
        Term::Any(ways.collect())
    }

    pub fn members(&self, subject: Subject<'a>, meter: &Meter) -> Result<Membership<'_, 'a>, Halt> {
        let bounds = [false, true].map(|bound| vec![bound; self.terms.len()]);
        let mut it = Membership { graph: self, subject, derived: bounds.clone(), founded: bounds.clone() };
        let mut known = bounds;
        while it.sweep(&mut known, &[0, 1], meter)? {}
        it.derived = known.clone();
        while known[0] != known[1] {
            let before = known.clone();
            known[1] = known[0].clone();
            for side in [1, 0] {
                while it.sweep(&mut known, &[side], meter)? {}
            }
            if known == before {
                break;
            }
        }
        it.founded = known;
        Ok(it)
    }
}

impl<'a> Membership<'_, 'a> {
    fn is_itself(&self, set: usize) -> bool {
        self.subject.relation.is_some_and(|relation| self.graph.sets[set] == (self.subject.object, relation))
    }

    /// Works out these sides of the bounds once more, and says whether any changed.
    fn sweep(&self, bounds: &mut [Vec<bool>; 2], sides: &[usize], meter: &Meter) -> Result<bool, Halt> {
        meter.spend(self.graph.size)?;
        let mut changed = false;
        for (set, term) in self.graph.terms.iter().enumerate().rev() {
            for &side in sides {
                let value = self.is_itself(set) || self.bound(term, bounds, side);
                changed |= std::mem::replace(&mut bounds[side][set], value) != value;
            }
        }
        Ok(changed)
    }

    /// On side 0 whether it surely holds, and on side 1 whether it may.
    fn bound(&self, term: &Term, bounds: &[Vec<bool>; 2], side: usize) -> bool {
        match term {
            Term::Is(named) => {
                *named == self.subject
                    || (named.is_wildcard()
                        && self.subject.relation.is_none()
                        && named.kind() == self.subject.kind())
            }
            Term::Condition(_) => side == 1,
            Term::Set(set) => bounds[side][*set],
            Term::Any(parts) => parts.iter().any(|part| self.bound(part, bounds, side)),
            Term::All(parts) => parts.iter().all(|part| self.bound(part, bounds, side)),
            Term::Not(inner) => !self.bound(inner, bounds, 1 - side),
        }
    }

    pub fn answer(&self, set: usize) -> Answer<'a> {
        if self.derived[0][set] {
            return Answer::Allowed;
        }
        if !self.founded[1][set] {
            return Answer::Denied;
        }
        let is_open = |term| !self.bound(term, &self.derived, 0) && self.bound(term, &self.derived, 1);
        let conditions: BTreeSet<_> = (self.reach(set, is_open, true))
            .filter_map(|term| if let Term::Condition(name) = term { Some(*name) } else { None })
            .collect();
        // What is left undecided even so needs its own negation, which OpenFGA meets as a cycle and denies.
        if conditions.is_empty() && !self.founded[0][set] {
            Answer::Denied
        } else {
            Answer::Unsure(conditions)
        }
    }

    /// Whether the subject may be a member by a tuple that names it, and not only by a wildcard.
    pub fn is_named(&self, set: usize) -> bool {
        self.reach(set, |term| self.bound(term, &self.founded, 1), false)
            .any(|term| matches!(term, Term::Is(named) if *named == self.subject))
    }

    /// The terms under a userset that are reached through terms which pass the test.
    fn reach<'s>(
        &'s self,
        set: usize,
        passes: impl Fn(&'s Term<'a>) -> bool,
        negated_too: bool,
    ) -> impl Iterator<Item = &'s Term<'a>> {
        let (mut queue, mut seen) = (vec![&self.graph.terms[set]], FxHashSet::from_iter([set]));
        std::iter::from_fn(move || {
            let term = std::iter::from_fn(|| queue.pop()).find(|&term| passes(term))?;
            match term {
                Term::Set(next) if seen.insert(*next) => queue.push(&self.graph.terms[*next]),
                Term::Any(parts) | Term::All(parts) => queue.extend(parts),
                Term::Not(inner) if negated_too => queue.push(inner),
                _ => {}
            }
            Some(term)
        })
    }
}
