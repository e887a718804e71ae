//! Grounds a query's property into the ways in which it can be violated.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Env, Grounder, Lit};
use crate::budget::Halt;
use crate::logic::Gate;
use crate::policy::{Formula, Modality, Term, Value};
use crate::syntax::ast::{Connective, PathOp, Paths, Quantifier, Tense};
use crate::system::property::{About, Group, Modal, Secret, Violation};
use crate::system::{Ground, Leaf, ModalId};

impl Grounder<'_> {
    pub fn violation_of(&mut self, property: &Formula) -> Result<Violation<Ground>, Halt> {
        let root = self.violation(property, &mut Env::new())?;
        Ok(std::mem::take(&mut self.modal).finish(root))
    }

    /// What is true where `formula` is false.
    fn violation(&mut self, formula: &Formula, env: &mut Env) -> Result<ModalId, Halt> {
        let property = self.property(formula, env)?;
        Ok(self.modal.negate(property))
    }

    fn state(&mut self, lit: Lit) -> ModalId {
        self.modal.add(Modal::State(lit))
    }

    fn property(&mut self, formula: &Formula, env: &mut Env) -> Result<ModalId, Halt> {
        Ok(match formula {
            Formula::Modal(modality) => self.modality(modality, env)?,
            Formula::Not(body) if formula.is_modal() => self.violation(body, env)?,
            Formula::Chain(connective, operands) if formula.is_modal() => {
                let mut ids: Vec<_> =
                    operands.iter().map(|operand| self.property(operand, env)).try_collect()?;
                let Self { modal, circuit, .. } = self;
                match connective {
                    Connective::And => modal.and(ids, circuit),
                    Connective::Or => modal.or(ids, circuit),
                    Connective::Implies => {
                        ids.iter_mut().rev().skip(1).for_each(|premise| *premise = modal.negate(*premise));
                        modal.or(ids, circuit)
                    }
                    Connective::Iff => (ids.into_iter().tree_reduce(|a, b| modal.iff(a, b, circuit)))
                        .unwrap_or_else(|| modal.add(Modal::State(Lit::TRUE))),
                }
            }
            Formula::If(choice) if formula.is_modal() => {
                let condition = self.property(&choice.condition, env)?;
                let (then, otherwise) =
                    (self.property(&choice.then, env)?, self.property(&choice.otherwise, env)?);
                self.modal.choose(condition, then, otherwise, &mut self.circuit)
            }
            Formula::Quantified(quantifier, variables, body) if formula.is_modal() => {
                let ids = self.for_all(variables, env, |this, env| this.property(body, env))?;
                match quantifier {
                    Quantifier::Forall => self.modal.and(ids, &mut self.circuit),
                    Quantifier::Exists => self.modal.or(ids, &mut self.circuit),
                }
            }
            _ => {
                let lit = self.formula(formula, env)?;
                if formula.is_modal() {
                    self.lifted(lit, &mut FxHashMap::default())?
                } else {
                    self.state(lit)
                }
            }
        })
    }

    /// A comparison of numbers that count modal formulas, gate by gate.
    fn lifted(&mut self, lit: Lit, done: &mut FxHashMap<Lit, ModalId>) -> Result<ModalId, Halt> {
        self.meter.tick()?;
        let id = match (done.get(&lit.positive()), self.circuit.gate(lit).clone()) {
            (Some(&id), _) | (_, Gate::Leaf(Leaf::Counted(id))) => id,
            (_, Gate::True | Gate::Leaf(_)) => self.state(lit.positive()),
            (_, gate) => {
                let ids: Vec<_> =
                    gate.inputs().iter().map(|&input| self.lifted(input, done)).try_collect()?;
                match gate {
                    _ if ids.iter().all(|&id| self.modal.is_state(id)) => self.state(lit.positive()),
                    Gate::Xor(_) => {
                        let same = self.modal.iff(ids[0], ids[1], &mut self.circuit);
                        self.modal.negate(same)
                    }
                    Gate::AtLeast(bound, _) => self.modal.add(Modal::AtLeast(bound, ids)),
                    _ => self.modal.and(ids, &mut self.circuit),
                }
            }
        };
        done.insert(lit.positive(), id);
        Ok(if lit.is_negated() { self.modal.negate(id) } else { id })
    }

    pub(super) fn modality(&mut self, modality: &Modality, env: &mut Env) -> Result<ModalId, Halt> {
        let node = match modality {
            Modality::Temporal(paths, tense, body) => {
                let body = self.property(body, env)?;
                match (paths, tense) {
                    (Paths::All, Tense::Next) => Modal::AllNext(body),
                    (Paths::Some, Tense::Next) => Modal::SomeNext(body),
                    (Paths::All, Tense::Globally) => Modal::AllRelease(self.state(Lit::FALSE), body),
                    (Paths::Some, Tense::Finally) => Modal::SomeUntil(self.state(Lit::TRUE), body),
                    _ if !self.policy.has_fairness() => return Ok(body),
                    (Paths::All, Tense::Finally) => Modal::AllEventually(body),
                    (Paths::Some, Tense::Globally) => Modal::SomeAlways(body),
                }
            }
            Modality::Path(paths, op, left, right) => {
                let (left, right) = (self.property(left, env)?, self.property(right, env)?);
                match (paths, op) {
                    (Paths::Some, PathOp::Until) => Modal::SomeUntil(left, right),
                    (Paths::All, PathOp::Release) => Modal::AllRelease(left, right),
                    _ if !self.policy.has_fairness() => return Ok(right),
                    (Paths::Some, PathOp::Release) => return Ok(self.some_release(left, right)),
                    (Paths::All, PathOp::Until) => {
                        let [left, right] = [left, right].map(|side| self.modal.negate(side));
                        let fails = self.some_release(left, right);
                        return Ok(self.modal.negate(fails));
                    }
                }
            }
            Modality::Knows(agents, body) => Modal::Leaks(self.secret(agents, body, env)?),
            Modality::Can(agents, body) => Modal::Forces(self.secret(agents, body, env)?),
            Modality::Common(agents, body) => {
                Modal::Common(self.group(agents, env)?, self.property(body, env)?)
            }
        };
        Ok(self.modal.add(node))
    }

    /// `E[p R q]` is `E[q U p & q] | EG q`.
    fn some_release(&mut self, left: ModalId, right: ModalId) -> ModalId {
        let both = self.modal.and(vec![left, right], &mut self.circuit);
        let ways = [Modal::SomeUntil(right, both), Modal::SomeAlways(right)].map(|way| self.modal.add(way));
        self.modal.or(ways.to_vec(), &mut self.circuit)
    }

    fn group(&mut self, agents: &[Term], env: &Env) -> Result<Group, Halt> {
        let group: Group = agents.iter().filter_map(|agent| agent.plain(env)).sorted().dedup().collect();
        group.iter().try_for_each(|&agent| self.observe(agent)).map(|()| group)
    }

    fn secret(&mut self, agents: &[Term], body: &Value, env: &mut Env) -> Result<Secret, Halt> {
        let group = self.group(agents, env)?;
        let outer = self.named.replace(Vec::new());
        let about = match body {
            Value::Formula(formula) => About::Truth(self.property(formula, env)?),
            _ => {
                let value = self.evaluate(body, env)?;
                let (number, kind) = self.as_number(value);
                let bits = number.bits(number.low(), number.width().max(1), &mut self.circuit);
                About::Value {
                    bits: bits.into_iter().map(|bit| self.state(bit)).collect(),
                    offset: number.low() as i64,
                    kind,
                }
            }
        };
        let named = std::mem::replace(&mut self.named, outer).unwrap_or_default().into();
        Ok(Secret { group, about, text: self.vocabulary.show_part(body.into(), env).into(), named })
    }
}
