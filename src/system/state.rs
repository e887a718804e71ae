//! The meaning of a system on explicit states: no reductions and no decision diagrams.

use rustc_hash::FxHashSet;

use super::{Attempt, Ground, Leaf, Local, System};
use crate::logic::{Bits, Circuit, Evaluator, Gate, Lit, Var};
use crate::policy::Observer;
use crate::syntax::ast::LocalKind;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub facts: Bits,
    /// For each pair: the permission, and the copy.
    locals: Vec<(bool, i64)>,
}

impl State {
    /// For formulas that mention no local.
    pub fn of_facts(facts: Bits) -> Self {
        Self { facts, locals: Vec::new() }
    }

    /// The value of a local, with a truth as 0 or 1 and an object as its position in its type.
    pub fn local(&self, local: Local) -> i64 {
        let (sees, copy) = self.locals[local.pair.0];
        if local.kind == LocalKind::Sees { sees.into() } else { copy }
    }

    /// What the local shows now, with nothing remembered: none for a copy that is hidden.
    pub fn glimpse(&self, local: Local) -> Option<i64> {
        (local.kind == LocalKind::Sees || self.locals[local.pair.0].0).then(|| self.local(local))
    }

    pub fn evaluator<'a>(
        &'a self,
        circuit: &'a Circuit<Ground>,
    ) -> Evaluator<'a, Ground, impl Fn(Leaf) -> Option<bool>> {
        Evaluator::new(circuit, |leaf| match leaf {
            Leaf::Bit(bit) => Some(self.facts.contains(bit.index())),
            Leaf::Sees(pair) => Some(self.local(pair.sees()) == 1),
            Leaf::Copy(pair, digit) => Some(digit.of(self.local(pair.copy()))),
            Leaf::Pending(_) | Leaf::Counted(_) => None,
        })
    }
}

impl System {
    /// The initial state with these values of the declared facts, if there is one.
    pub fn start(&self, given: &Bits) -> Option<State> {
        let mut state =
            State { facts: Bits::with_capacity(self.vocabulary().bit_count()), locals: Vec::new() };
        state.facts.extend(given.ones().take_while(|&bit| bit < self.policy.vocabulary.bit_count()));
        for &(bit, now) in &self.onces {
            let holds = self.holds(now, &state);
            state.facts.set(bit.index(), holds);
        }
        let mut now = state.evaluator(&self.circuit);
        let allowed = self.initial().all(move |lit| now.holds(lit));
        allowed.then(|| self.with_locals(state.facts, None))
    }

    /// The state after the step, if it is possible.
    pub fn step(&self, state: &State, attempt: Attempt) -> Option<State> {
        let (transition, mut now) = (&self.action(attempt.action).transition, state.evaluator(&self.circuit));
        match (now.holds(transition.guard), attempt.refused) {
            (true, false) => {
                Some(self.with_locals(transition.apply(&state.facts, |lit| now.holds(lit)), Some(state)))
            }
            (false, true) if self.observer() == Observer::Probing => Some(state.clone()),
            _ => None,
        }
    }

    /// The states of a run from its start to its end, if the run is possible.
    pub fn run(&self, facts: &Bits, steps: &[Attempt]) -> Option<Vec<State>> {
        let mut states = vec![self.start(facts)?];
        for (index, &step) in steps.iter().enumerate() {
            states.push(self.step(&states[index], step)?);
        }
        Some(states)
    }

    /// Evaluates a formula of the property, which may mention locals.
    pub fn holds(&self, lit: Lit<Ground>, state: &State) -> bool {
        state.evaluator(&self.circuit).holds(lit)
    }

    /// Bits that are enough to give the formulas their values in the state: of a false conjunction, one false part.
    pub fn reasons(&self, state: &State, mut open: Vec<Lit<Ground>>) -> Vec<Var> {
        let (mut now, mut seen, mut bits) =
            (state.evaluator(&self.circuit), FxHashSet::default(), Vec::new());
        while let Some(lit) = open.pop().map(Lit::positive) {
            match self.circuit.gate(lit) {
                _ if !seen.insert(lit) => {}
                Gate::Leaf(leaf) => bits.extend(leaf.bit()),
                Gate::And(parts) if !now.holds(lit) => {
                    open.extend(parts.iter().find(|&&part| !now.holds(part)))
                }
                gate => open.extend(gate.inputs()),
            }
        }
        bits
    }

    fn with_locals(&self, facts: Bits, previous: Option<&State>) -> State {
        let state = State::of_facts(facts);
        let mut now = state.evaluator(&self.circuit);
        let locals = self.pairs.iter().enumerate().map(move |(index, pair)| {
            if now.holds(pair.permission) {
                (true, pair.value.value(|term| now.holds(term)) as i64)
            } else {
                (false, previous.map_or(0, |previous| previous.locals[index].1))
            }
        });
        State { locals: locals.collect(), facts: state.facts }
    }
}
