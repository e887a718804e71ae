//! The meaning of a system on explicit states: no reductions and no decision diagrams.

use super::{ActionId, Local, LocalBit, System};
use crate::logic::{Bits, Evaluator, Lit, Var};
use crate::syntax::ast::LocalKind;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct State {
    pub facts: Bits,
    /// For each pair: the permission, and the copy.
    locals: Vec<(bool, u64)>,
}

impl State {
    /// The value of a local, with a Boolean as 0 or 1.
    pub fn local(&self, local: Local) -> u64 {
        let (sees, copy) = self.locals[local.pair.0];
        if local.kind == LocalKind::Sees { u64::from(sees) } else { copy }
    }

    /// The facts that differ in `next`, with their new values.
    pub fn changes<'a>(&'a self, next: &'a State) -> impl Iterator<Item = (Var, bool)> + 'a {
        let mut changed: Vec<_> = self.facts.symmetric_difference(&next.facts).collect();
        changed.sort_unstable();
        changed.into_iter().map(|index| (Var::new(index), next.facts.contains(index)))
    }
}

impl System {
    /// The initial state with these facts, if there is one.
    pub fn start(&self, facts: Bits) -> Option<State> {
        let allowed = self.init.iter().all(|&(_, lit)| self.circuit.holds(lit, &facts));
        allowed.then(|| self.with_locals(facts, None))
    }

    /// The state after the action, if it is allowed.
    pub fn step(&self, state: &State, id: ActionId) -> Option<State> {
        let action = self.action(id);
        self.circuit.holds(action.guard, &state.facts).then(|| {
            let mut facts = state.facts.clone();
            action.effects.iter().for_each(|&(fact, value)| facts.set(fact.index(), value));
            self.with_locals(facts, Some(state))
        })
    }

    /// The state at the end of a run, if the run is possible.
    pub fn run(&self, facts: Bits, actions: &[ActionId]) -> Option<State> {
        actions.iter().try_fold(self.start(facts)?, |state, &action| self.step(&state, action))
    }

    /// Evaluates a formula of the property, which may mention locals.
    pub fn holds(&self, lit: Lit, state: &State) -> bool {
        let value = |var: Var| match self.local_bit(var) {
            None => state.facts.contains(var.index()),
            Some(bit @ LocalBit::Sees(_)) => state.local(bit.local()) == 1,
            Some(bit @ LocalBit::Reaches(_, level)) => state.local(bit.local()) >= level,
        };
        Evaluator::new(&self.circuit, |var| Some(value(var))).holds(lit)
    }

    fn with_locals(&self, facts: Bits, previous: Option<&State>) -> State {
        let mut now = Evaluator::new(&self.circuit, |var| Some(facts.contains(var.index())));
        let locals = self.pairs.iter().enumerate().map(|(index, pair)| {
            if now.holds(pair.permission) {
                (
                    true,
                    pair.value.base + pair.value.terms.iter().filter(|&&term| now.holds(term)).count() as u64,
                )
            } else {
                (false, previous.map_or(0, |previous| previous.locals[index].1))
            }
        });
        State { locals: locals.collect(), facts }
    }
}
