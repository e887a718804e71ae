//! Grounds only what a property depends on: the actions that write its facts, then those that write what these read, and so on.
//!
//! Each run of those actions is a run of the policy, and each run of the policy is one of theirs on those facts, with
//! idling between. So a property without knowledge keeps its verdict. With knowledge only the watches near the
//! secrets are kept. Fewer watches can only add doubt, so a leak is then real, but the lack of one shows nothing.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::effects::{Conditions, TOO_MANY};
use super::{Grounder, Lit};
use crate::budget::Halt;
use crate::logic::{Number, Var};
use crate::policy::{Effect, Fact, Object, Part, Term};
use crate::syntax::limits;
use crate::system::parts::{Action, Ground, Leaf};
use crate::system::{Modal, Violation};

/// A rule, and the objects of some of its parameters.
type Pattern = (usize, Vec<Option<Object>>);

impl<'a> Grounder<'a> {
    /// In the order of [`Self::actions`]. `actors` are the only ones who matter, if any are given.
    pub fn actions_behind(
        &mut self,
        violation: &Violation<Ground>,
        actors: Option<&[Object]>,
    ) -> Result<Vec<Action>, Halt> {
        let (rules, writers) = (&self.policy.actions, self.writers());
        let mut formulas = self.with_pasts(violation.states().collect())?;
        self.keep_near(violation)?;
        formulas.extend(self.pairs.values().flat_map(|pair| pair.value.terms().chain([pair.permission])));
        // An inbox must be filled by all that can fill it.
        let telling =
            rules.iter().positions(|rule| !self.agents.is_empty() && rule.subject.iter().any(Effect::tells));
        let mut patterns: Vec<Pattern> = telling.map(|rule| (rule, vec![None])).collect();
        let mut conditions = rules.iter().map(|rule| Conditions::of(&rule.head)).collect_vec();
        let (mut gates, mut asked, mut listed) =
            (FxHashSet::default(), FxHashSet::default(), FxHashSet::default());
        let mut actions = Vec::new();
        while !(formulas.is_empty() && patterns.is_empty()) {
            for bit in
                self.circuit.support_beyond(formulas.drain(..), &mut gates).into_iter().filter_map(Leaf::bit)
            {
                self.meter.tick()?;
                patterns.extend(self.writing(self.vocabulary.fact_of(bit), &writers));
            }
            for (rule, mut given) in
                patterns.drain(..).filter(|pattern| asked.insert(pattern.clone())).collect_vec()
            {
                let fitting = |actors: &[Object]| {
                    actors
                        .iter()
                        .copied()
                        .filter(|&actor| given[0].is_none_or(|first| first == actor))
                        .map(Some)
                        .collect_vec()
                };
                for actor in actors.map_or(vec![given[0]], fitting) {
                    given[0] = actor;
                    for instance in self.instances(&rules[rule].head, &given)? {
                        if listed.insert((rule, instance))
                            && let Some(action) = self.action(rule, instance, &mut conditions[rule])?
                        {
                            formulas.extend(action.transition.formulas());
                            actions.push(action);
                        }
                    }
                }
                if listed.len() as u64 > limits::NEEDED_ACTIONS {
                    return Err(TOO_MANY);
                }
            }
        }
        actions.sort_by_key(|action| (action.rule, action.instance));
        Ok(actions)
    }

    /// For each predicate, the rules that write it, with the arguments of each write.
    fn writers(&self) -> FxHashMap<usize, Vec<(usize, &'a [Term])>> {
        let mut writers: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for (index, rule) in self.policy.actions.iter().enumerate() {
            for effect in &rule.subject {
                Part::Effect(effect).walk(&mut |part| {
                    if let Part::Effect(Effect::Assign { predicate, args, .. }) = part {
                        writers.entry(*predicate).or_default().push((index, args.as_slice()));
                    }
                });
            }
        }
        writers
    }

    /// The instances that could write the fact.
    fn writing(&self, fact: Fact, writers: &FxHashMap<usize, Vec<(usize, &[Term])>>) -> Vec<Pattern> {
        let objects = self.vocabulary.atom_of(fact).args;
        let unified = |&(rule, args): &(usize, &[Term])| {
            let params = &self.policy.actions[rule].head.params;
            let mut given = vec![None; params.len()];
            let fits = args.iter().zip(&objects).all(|(arg, &object)| match *arg {
                Term::Object(named) => named == object,
                Term::Bound(slot) if slot < params.len() => {
                    params[slot].sort.contains(object) && *given[slot].get_or_insert(object) == object
                }
                _ => true,
            });
            fits.then_some((rule, given))
        };
        writers.get(&self.vocabulary.predicate_of(fact)).into_iter().flatten().filter_map(unified).collect()
    }

    /// The formulas, and the `p` of each `once p` in them.
    fn with_pasts(&mut self, mut formulas: Vec<Lit>) -> Result<Vec<Lit>, Halt> {
        let (mut gates, mut done) = (FxHashSet::default(), 0);
        while done < formulas.len() {
            let leaves = self.circuit.support_beyond(formulas[done..].iter().copied(), &mut gates);
            done = formulas.len();
            for bit in leaves.into_iter().filter_map(Leaf::bit) {
                formulas.extend(self.present_of(self.vocabulary.fact_of(bit))?);
            }
        }
        Ok(formulas)
    }

    fn bits_in(&self, formulas: impl IntoIterator<Item = Lit>) -> Result<Vec<Var>, Halt> {
        let support = self.circuit.support(formulas);
        self.meter.spend(1 + support.len())?;
        Ok(support.into_iter().filter_map(Leaf::bit).collect())
    }

    /// Hides every observable but those that the property names, those that depend on a secret, and those whose
    /// value depends on nothing more than the values of the latter do.
    fn keep_near(&mut self, violation: &Violation<Ground>) -> Result<(), Halt> {
        let secrets = violation.nodes().filter(|(_, node)| matches!(node, Modal::Leaks(_)));
        let secrets = secrets.filter_map(|(_, node)| violation.formulas(node.secret()?)).flatten().collect();
        let secrets = self.with_pasts(secrets)?;
        let secret: FxHashSet<_> = self.bits_in(secrets)?.into_iter().collect();
        let named = self.circuit.support(violation.states()).into_iter().filter_map(Leaf::local);
        let mut kept: FxHashSet<_> = named.map(|local| local.pair.0).collect();
        let (mut near, mut values) = (FxHashSet::default(), Vec::new());
        for (index, pair) in self.pairs.values().enumerate().filter(|_| !secret.is_empty()) {
            let (value, permission) = (self.bits_in(pair.value.terms())?, self.bits_in([pair.permission])?);
            if value.iter().chain(&permission).any(|bit| secret.contains(bit)) {
                near.extend(value.iter().copied());
                kept.insert(index);
            }
            values.push(value);
        }
        kept.extend(
            values.iter().positions(|value| !value.is_empty() && value.iter().all(|bit| near.contains(bit))),
        );
        for (_, pair) in self.pairs.values_mut().enumerate().filter(|pair| !kept.contains(&pair.0)) {
            (pair.permission, pair.value) = (Lit::FALSE, Number::constant(0));
        }
        Ok(())
    }
}
