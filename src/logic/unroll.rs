//! A few steps of a transition system as one SAT problem.

use std::collections::BTreeMap;

use super::{Bits, Clauses, Rewriter, Sliced, Solver, TransitionSystem, Var};
use crate::budget::{Halt, Meter};

type Lit = super::Lit<Clauses>;
type Circuit = super::Circuit<Sliced>;

/// One state of the run.
pub struct Moment<'a> {
    pub bits: Vec<Lit>,
    formulas: Rewriter<'a, Sliced, Clauses>,
}

pub struct Unroller<'a> {
    system: &'a TransitionSystem,
    circuit: &'a Circuit,
    meter: &'a Meter,
    pub solver: Solver<'a>,
}

impl<'a> Unroller<'a> {
    pub fn new(system: &'a TransitionSystem, circuit: &'a Circuit, meter: &'a Meter) -> Self {
        Self { system, circuit, meter, solver: Solver::new(meter) }
    }

    fn moment(&self, bits: Vec<Lit>) -> Result<Moment<'a>, Halt> {
        self.meter.spend(bits.len() / 8).map(|()| Moment { bits, formulas: Rewriter::from(self.circuit) })
    }

    pub fn at(&mut self, moment: &mut Moment, lit: super::Lit<Sliced>) -> Result<Lit, Halt> {
        let before = moment.formulas.work();
        let lit =
            moment.formulas.apply(&mut self.solver.circuit, lit, &mut |_, bit| moment.bits[bit.index()]);
        self.meter.spend(1 + 3 * (moment.formulas.work() - before)).map(|()| lit)
    }

    pub fn require(&mut self, moment: &mut Moment, lits: &[super::Lit<Sliced>]) -> Result<(), Halt> {
        lits.iter().try_for_each(|&lit| self.at(moment, lit).and_then(|lit| self.solver.require(&[lit])))
    }

    /// Any initial state, or with `like` one that differs from it only in the `free` bits.
    pub fn initial(&mut self, like: Option<(&Bits, &Bits)>) -> Result<Moment<'a>, Halt> {
        let mut known = vec![None; self.system.bit_count];
        for (bit, value) in self.system.init.iter().filter_map(|&lit| self.circuit.as_literal(lit)) {
            known[bit.index()] = Some(value);
        }
        let given =
            |bit: usize| like.filter(|(_, free)| !free.contains(bit)).map(|(state, _)| state.contains(bit));
        let bits = known
            .into_iter()
            .enumerate()
            .map(|(bit, value)| value.or(given(bit)).map_or_else(|| self.solver.fresh(), Lit::from));
        let bits = bits.collect();
        let mut moment = self.moment(bits)?;
        self.require(&mut moment, &self.system.init).map(|()| moment)
    }

    /// A switch for each of the actions, of which at most one is on.
    pub fn choice(&mut self, actions: &[usize]) -> Result<Vec<(usize, Lit)>, Halt> {
        let choice: Vec<_> = actions.iter().map(|&action| (action, self.solver.fresh())).collect();
        let several = self.solver.circuit.at_least(2, choice.iter().map(|option| option.1));
        self.solver.require(&[!several]).map(|()| choice)
    }

    /// After the action whose switch is on, or after idling if none is.
    pub fn step(&mut self, from: &mut Moment, choice: &[(usize, Lit)]) -> Result<Moment<'a>, Halt> {
        let mut writes: BTreeMap<Var, [Vec<Lit>; 2]> = BTreeMap::new();
        for &(action, taken) in choice {
            let action = &self.system.actions[action];
            let guard = self.at(from, action.guard)?;
            self.solver.require(&[!taken, guard])?;
            for effect in action.effects.iter().filter(|_| guard != Lit::FALSE) {
                let value = self.at(from, effect.value)?;
                let giving = [!value, value].map(|value| self.solver.circuit.and([taken, value]));
                writes
                    .entry(effect.bit)
                    .or_default()
                    .iter_mut()
                    .zip(giving)
                    .for_each(|(ways, way)| ways.push(way));
            }
        }
        let mut bits = from.bits.clone();
        for (bit, ways) in writes {
            let circuit = &mut self.solver.circuit;
            let [cleared, set] = ways.map(|ways| circuit.or(ways));
            let kept = circuit.and([bits[bit.index()], !cleared]);
            bits[bit.index()] = circuit.or([set, kept]);
        }
        self.moment(bits)
    }

    /// Includes whatever any number of these actions can lead to: each bit stays, or gets a value that one can give.
    pub fn blur(&mut self, from: &Moment, actions: &[usize]) -> Result<Moment<'a>, Halt> {
        let mut can_give: BTreeMap<Var, [bool; 2]> = BTreeMap::new();
        for effect in actions.iter().flat_map(|&action| &self.system.actions[action].effects) {
            self.meter.tick()?;
            let [cleared, set] = can_give.entry(effect.bit).or_default();
            (*cleared, *set) = (*cleared || effect.can_give(false), *set || effect.can_give(true));
        }
        let mut bits = from.bits.clone();
        for (bit, [cleared, set]) in can_give {
            let (old, new) = (bits[bit.index()], self.solver.fresh());
            bits[bit.index()] = self.solver.circuit.ite(
                new,
                if set { Lit::TRUE } else { old },
                if cleared { Lit::FALSE } else { old },
            );
        }
        let mut moment = self.moment(bits)?;
        self.require(&mut moment, &self.system.always).map(|()| moment)
    }
}
