//! Grounds action rules. Effects read the state before the action, and the last write to a place wins.

use std::collections::BTreeMap;
use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use super::{Env, Grounder, Lit};
use crate::budget::Halt;
use crate::logic::{self, Number, Transition, Var};
use crate::policy::{Content, Effect, Fact, Rule, RuleHead, Symbol, Value, tuple, tuple_index};
use crate::syntax::limits;
use crate::system::parts::{Action, Leaf};

#[derive(Default)]
struct Writes {
    bits: BTreeMap<Var, Lit>,
    /// Where the last write so far leaves a variable outside its domain.
    outside: BTreeMap<Fact, Lit>,
}

/// The conditions of one rule, which instances share if they differ only in what it does not mention.
pub(super) struct Conditions {
    mentioned: Vec<usize>,
    known: FxHashMap<usize, Lit>,
}

impl Conditions {
    pub(super) fn of(head: &RuleHead) -> Self {
        Self { mentioned: head.condition.mentioned(head.params.len()), known: FxHashMap::default() }
    }
}

pub(super) const TOO_MANY: Halt = Halt::Limit("more than 10,000,000 instances of action rules are needed");

impl Grounder<'_> {
    /// The actions whose guard is not plainly false.
    pub fn actions(&mut self) -> Result<Vec<Action>, Halt> {
        let (rules, mut actions) = (&self.policy.actions, Vec::new());
        if rules.iter().map(|rule| self.statics.most_instances(&rule.head)).sum::<u64>()
            > limits::NEEDED_ACTIONS
        {
            return Err(TOO_MANY);
        }
        for (index, rule) in rules.iter().enumerate() {
            let mut conditions = Conditions::of(&rule.head);
            for instance in self.instances(&rule.head, &[])? {
                actions.extend(self.action(index, instance, &mut conditions)?);
            }
        }
        Ok(actions)
    }

    pub(super) fn action(
        &mut self,
        rule: usize,
        instance: usize,
        conditions: &mut Conditions,
    ) -> Result<Option<Action>, Halt> {
        self.meter.look()?;
        let Rule { head, subject } = &self.policy.actions[rule];
        let env = &mut tuple(head.params.iter().map(|param| param.sort), instance);
        let condition = if conditions.mentioned.len() == env.len() {
            self.formula(&head.condition, env)?
        } else {
            let slots = conditions.mentioned.iter();
            let key =
                tuple_index(slots.clone().map(|&slot| head.params[slot].sort), slots.map(|&slot| env[slot]));
            match conditions.known.entry(key) {
                Entry::Occupied(known) => *known.get(),
                Entry::Vacant(new) => *new.insert(self.formula(&head.condition, env)?),
            }
        };
        if condition == Lit::FALSE {
            return Ok(None);
        }
        let mut writes = Writes::default();
        self.effects(subject, Lit::TRUE, env, &mut writes)?;
        let fits = writes.outside.into_values().map(|outside| !outside);
        let guard = self.circuit.and(fits.chain([condition]));
        let changes =
            |&(bit, value): &(Var, Lit)| self.circuit.as_literal(value) != Some((Leaf::Bit(bit), true));
        let effects =
            writes.bits.into_iter().filter(changes).map(|(bit, value)| logic::Effect { bit, value });
        let transition = Transition { guard, effects: effects.collect() };
        Ok((guard != Lit::FALSE).then_some(Action { rule, instance, transition }))
    }

    pub(super) fn overflow(&mut self, effects: &[Effect], env: &mut Env) -> Result<Lit, Halt> {
        let mut writes = Writes::default();
        self.effects(effects, Lit::TRUE, env, &mut writes)?;
        Ok(self.circuit.or(writes.outside.into_values()))
    }

    fn effects(
        &mut self,
        effects: &[Effect],
        when: Lit,
        env: &mut Env,
        writes: &mut Writes,
    ) -> Result<(), Halt> {
        for effect in effects.iter().filter(|_| when != Lit::FALSE) {
            match effect {
                Effect::Assign { predicate, args, value } => {
                    let target = &self.vocabulary.predicates[*predicate];
                    let (bits, outside) = self.stored(value, &target.content, env)?;
                    for (args, meant) in self.tuples(Symbol::Predicate(*predicate), args, env)? {
                        let when = self.circuit.and([when, meant]);
                        self.write(target.fact(args), &bits, outside, when, writes);
                    }
                }
                Effect::If(choice) => {
                    let condition = self.formula(&choice.condition, env)?;
                    for (branch, taken) in [(&choice.then, condition), (&choice.otherwise, !condition)] {
                        let when = self.circuit.and([when, taken]);
                        self.effects(branch, when, env, writes)?;
                    }
                }
                Effect::Forall(variables, body) => {
                    self.for_all(variables, env, |this, env| this.effects(body, when, env, writes))?;
                }
                Effect::Tell { .. } => {}
            }
        }
        Ok(())
    }

    fn write(&mut self, fact: Fact, bits: &[Lit], outside: Lit, when: Lit, writes: &mut Writes) {
        for (place, &new) in bits.iter().enumerate() {
            let bit = Var::new(fact.first_bit().index() + place);
            let old = if when == Lit::TRUE {
                new
            } else {
                writes.bits.get(&bit).copied().unwrap_or_else(|| self.bit(bit))
            };
            writes.bits.insert(bit, self.circuit.ite(when, new, old));
        }
        let old = writes.outside.get(&fact).copied().unwrap_or(Lit::FALSE);
        if (old, outside) != (Lit::FALSE, Lit::FALSE) {
            writes.outside.insert(fact, self.circuit.ite(when, outside, old));
        }
    }

    /// The bits that hold a value, and where it does not fit.
    fn stored(&mut self, value: &Value, content: &Content, env: &mut Env) -> Result<(Vec<Lit>, Lit), Halt> {
        let domain = content.domain().unwrap_or_default();
        Ok(match value {
            Value::Formula(formula) => (vec![self.formula(formula, env)?], Lit::FALSE),
            Value::Object(term) => {
                let cases = self.term(term, domain, env)?;
                (self.spelled(&cases, domain, content), Lit::FALSE)
            }
            Value::Number(amount) => {
                let (number, (low, high)) = (self.amount(amount, env)?, domain.bounds().unwrap_or_default());
                let circuit = &mut self.circuit;
                let fits = [number.reaches(low, circuit), Number::constant(high).at_least(&number, circuit)];
                (number.bits(low, content.width() as u32, circuit), !circuit.and(fits))
            }
        })
    }
}
