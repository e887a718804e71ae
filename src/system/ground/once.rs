//! `once p` is a fact of its own, which starts as `p` and which every action that makes `p` true sets.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Env, Grounder, Lit};
use crate::budget::Halt;
use crate::logic::{Effect, Rewriter, Var};
use crate::policy::{Content, Fact, Formula, Part, Predicate, Role, Variable, Vocabulary, tuple_count};
use crate::system::parts::Action;

/// Each `once` in the property with its scope, the inner ones first.
fn onces(property: &Formula) -> Vec<(&[Variable], &Formula)> {
    let mut found = Vec::new();
    Part::Formula(property).walk(&mut |part| {
        if let Part::Formula(Formula::Once(scope, body)) = part {
            found.push((scope.as_slice(), &**body));
        }
    });
    found
}

/// The vocabulary with a predicate for each `once` in the property.
pub fn with_onces(vocabulary: &Arc<Vocabulary>, property: &Formula) -> Arc<Vocabulary> {
    let mut vocabulary = vocabulary.clone();
    for (scope, body) in onces(property) {
        let slots = body.mentioned(scope.len());
        let params = slots.iter().map(|&slot| scope[slot].sort).collect_vec();
        let start = vocabulary.bit_count();
        Arc::make_mut(&mut vocabulary).predicates.push(Predicate {
            name: "once".to_owned(),
            bits: start..start + tuple_count(params.iter().copied()) as usize,
            params,
            role: Role::Ghost,
            content: Content::Once { formula: body.clone(), scope: scope.to_vec(), slots },
        });
    }
    vocabulary
}

impl<'a> Grounder<'a> {
    /// Call this before the property is ground.
    pub fn list_onces(&mut self, property: &'a Formula) {
        let declared = self.policy.vocabulary.predicates.len();
        self.onces = onces(property).into_iter().map(|once| once.1).zip(declared..).collect();
    }

    /// The `p` of a fact that is `once p`.
    pub(super) fn present_of(&mut self, fact: Fact) -> Result<Option<Lit>, Halt> {
        let (index, vocabulary) = (self.vocabulary.predicate_of(fact), self.vocabulary);
        let Some(&(body, _)) = self.onces.iter().find(|once| once.1 == index) else { return Ok(None) };
        self.formula(body, &mut vocabulary.predicates[index].scope(&vocabulary.atom_of(fact).args)).map(Some)
    }

    /// Makes the actions keep the property's `once` facts up to date. Returns each with its `p`.
    pub fn track_onces(&mut self, actions: &mut [Action]) -> Result<Vec<(Var, Lit)>, Halt> {
        let mut writers: FxHashMap<Var, Vec<usize>> = FxHashMap::default();
        for (index, action) in actions.iter().enumerate().filter(|_| !self.onces.is_empty()) {
            action.transition.written().for_each(|bit| writers.entry(bit).or_default().push(index));
        }
        let mut tracked = Vec::new();
        for (_, index) in self.onces.clone() {
            let predicate = &self.vocabulary.predicates[index];
            for fact in predicate.facts() {
                let now = self.present_of(fact)?.ok_or(Halt::Internal("a `once` has no formula"))?;
                let read =
                    self.circuit.support([now]).into_iter().filter_map(|leaf| writers.get(&leaf.bit()?));
                let (bit, setting) =
                    (fact.first_bit(), read.flatten().copied().sorted().dedup().collect_vec());
                for &action in &setting {
                    let (transition, mut rewriter) = (&mut actions[action].transition, Rewriter::in_place());
                    let after = rewriter.apply(&mut self.circuit, now, &mut |circuit, leaf| {
                        leaf.bit()
                            .and_then(|bit| transition.writes(bit))
                            .unwrap_or_else(|| circuit.leaf(leaf))
                    });
                    self.meter.spend(rewriter.work())?;
                    let before = self.bit(bit);
                    let value = self.circuit.or([before, after]);
                    transition.effects.extend((value != before).then_some(Effect { bit, value }));
                }
                writers.insert(bit, setting);
                tracked.push((bit, now));
            }
        }
        Ok(tracked)
    }

    pub(super) fn once(&mut self, body: &Formula, env: &Env) -> Result<Lit, Halt> {
        let found = self.onces.iter().find(|once| std::ptr::eq(once.0, body));
        let index = found.ok_or(Halt::Internal("`once` stands outside a property"))?.1;
        let Content::Once { slots, .. } = &self.vocabulary.predicates[index].content else {
            return Err(Halt::Internal("a `once` has no fact"));
        };
        Ok(self.fact(index, slots.iter().map(|&slot| env[slot])))
    }
}
