//! Grounds formulas about one state.

use std::ops::ControlFlow;

use itertools::Itertools;

use super::{Env, Grounder, Lit};
use crate::budget::Halt;
use crate::logic::Number;
use crate::policy::{Atom, Formula, GroundAtom, Sort, Symbol, Term};
use crate::syntax::ast::{Comparison, Connective, Quantifier};
use crate::system::parts::{Ground, Leaf};

impl Grounder<'_> {
    pub fn formula(&mut self, formula: &Formula, env: &mut Env) -> Result<Lit, Halt> {
        Ok(match formula {
            Formula::Constant(value) => Lit::from(*value),
            Formula::Bound(slot) => Lit::from(env[*slot].as_truth() == Some(true)),
            Formula::Atom(atom) => self.atom(atom, env)?,
            Formula::Not(body) => !self.formula(body, env)?,
            Formula::Chain(connective, operands) => self.chain(*connective, operands, env)?,
            Formula::Quantified(quantifier, variables, body) => {
                let sign = *quantifier == Quantifier::Forall;
                let mut instances = Vec::new();
                let _ = self.each(variables, env, &mut |this, env| {
                    let instance = this.formula(body, env)?.is(sign);
                    instances.push(instance);
                    Ok(if instance == Lit::FALSE {
                        ControlFlow::Break(())
                    } else {
                        ControlFlow::Continue(())
                    })
                })?;
                self.circuit.and(instances).is(sign)
            }
            Formula::Same(left, right) => self.same(left, right, env)?,
            Formula::Precedes(_, left, right) => self.precedes(left, right, env)?,
            Formula::Compare(op, sides) => {
                let (left, right) = (self.amount(&sides[0], env)?, self.amount(&sides[1], env)?);
                self.compare(*op, &left, &right)
            }
            Formula::If(choice) => {
                let condition = self.formula(&choice.condition, env)?;
                let (then, otherwise) =
                    (self.formula(&choice.then, env)?, self.formula(&choice.otherwise, env)?);
                self.circuit.ite(condition, then, otherwise)
            }
            Formula::Once(_, body) => self.once(body, env)?,
            Formula::Overflows(effects) => self.overflow(effects, env)?,
            Formula::Sees(agent, atom) => self.in_some_case(atom, env, |this, atom, env| {
                Ok(this
                    .pair(agent, atom, env)?
                    .map_or(Lit::FALSE, |pair| this.circuit.leaf(Leaf::Sees(pair))))
            })?,
            Formula::Copy(agent, atom) => self.in_some_case(atom, env, |this, atom, env| {
                Ok(this.copy(agent, atom, env)?.reaches(1, &mut this.circuit))
            })?,
            Formula::Modal(modality) => {
                let counted = self.modality(modality, env)?;
                self.circuit.leaf(Leaf::Counted(counted))
            }
        })
    }

    fn atom(&mut self, atom: &Atom, env: &mut Env) -> Result<Lit, Halt> {
        match atom.symbol {
            // The commonest case by far, which allocates nothing.
            Symbol::Predicate(index) if !atom.args.iter().any(|arg| matches!(arg, Term::Computed(_))) => {
                Ok(self.fact(index, atom.args.iter().filter_map(|arg| arg.plain(env))))
            }
            _ => self.in_some_case(atom, env, |this, atom, _| this.truth(atom)),
        }
    }

    /// That `test` holds of the ground atom which `atom` stands for in the state.
    fn in_some_case(
        &mut self,
        atom: &Atom,
        env: &mut Env,
        test: impl Fn(&mut Self, &GroundAtom, &Env) -> Result<Lit, Halt>,
    ) -> Result<Lit, Halt> {
        let mut cases = Vec::new();
        for (atom, meant) in self.atoms(atom, env)? {
            let holds = test(self, &atom, env)?;
            cases.push(self.circuit.and([meant, holds]));
        }
        Ok(self.circuit.or(cases))
    }

    fn same(&mut self, left: &Term, right: &Term, env: &mut Env) -> Result<Lit, Halt> {
        if let Some((left, right)) = left.plain(env).zip(right.plain(env)) {
            return Ok(Lit::from(left == right));
        }
        // Both are objects, whose cases need no type.
        let (left, right) = (self.term(left, Sort::default(), env)?, self.term(right, Sort::default(), env)?);
        let both = left
            .iter()
            .filter_map(|(object, &here)| Some(self.circuit.and([here, *right.get(object)?])))
            .collect_vec();
        Ok(self.circuit.or(both))
    }

    fn precedes(&mut self, left: &Term, right: &Term, env: &mut Env) -> Result<Lit, Halt> {
        if let Some((left, right)) = left.plain(env).zip(right.plain(env)) {
            return Ok(Lit::from(left < right));
        }
        let (left, right) = (self.term(left, Sort::default(), env)?, self.term(right, Sort::default(), env)?);
        self.meter.spend(left.len() + right.len())?;
        let (mut left, mut earlier, mut ways) = (left.into_iter().peekable(), Vec::new(), Vec::new());
        for (object, is) in right {
            earlier.extend(left.peeking_take_while(|case| case.0 < object).map(|case| case.1));
            let is_earlier = self.circuit.or(earlier.iter().copied());
            ways.push(self.circuit.and([is_earlier, is]));
        }
        Ok(self.circuit.or(ways))
    }

    fn chain(&mut self, connective: Connective, operands: &[Formula], env: &mut Env) -> Result<Lit, Halt> {
        if connective == Connective::Iff {
            let lits: Vec<_> = operands.iter().map(|operand| self.formula(operand, env)).try_collect()?;
            return Ok(lits.into_iter().tree_reduce(|a, b| self.circuit.iff(a, b)).unwrap_or(Lit::TRUE));
        }
        // The other three are a conjunction or the negation of one.
        let mut conjuncts = Vec::new();
        for (index, operand) in operands.iter().enumerate() {
            let sign = connective == Connective::And
                || (connective == Connective::Implies && index + 1 < operands.len());
            let conjunct = self.formula(operand, env)?.is(sign);
            match conjunct.constant() {
                Some(false) => return Ok(Lit::from(connective != Connective::And)),
                Some(true) => {}
                None => conjuncts.push(conjunct),
            }
        }
        Ok(self.circuit.and(conjuncts).is(connective == Connective::And))
    }

    fn compare(&mut self, op: Comparison, left: &Number<Ground>, right: &Number<Ground>) -> Lit {
        let circuit = &mut self.circuit;
        match op {
            Comparison::Ge => left.at_least(right, circuit),
            Comparison::Le => right.at_least(left, circuit),
            Comparison::Lt => !left.at_least(right, circuit),
            Comparison::Gt => !right.at_least(left, circuit),
            Comparison::Eq | Comparison::Ne => left.equals(right, circuit).is(op == Comparison::Eq),
        }
    }
}
