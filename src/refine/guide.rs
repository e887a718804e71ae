//! Among equally short abstract paths, prefers one that is real, so that less is revealed.

use itertools::Itertools;

use super::{Problem, Visible};
use crate::engine::{ClassId, Guesses, Guide, Machine};
use crate::logic::{Bits, Evaluator, Var};
use crate::system::Watch;

pub struct Likeliest<'a> {
    pub problem: &'a Problem,
    pub visible: &'a Visible,
    pub machine: &'a Machine,
}

impl Guide for Likeliest<'_> {
    /// Surely allowed, then perhaps, then surely not.
    fn choices(&self, state: &Bits, guesses: &Guesses) -> Vec<(ClassId, usize)> {
        let model = &self.problem.model;
        let mut guards = Evaluator::new(&model.circuit, |bit: Var| {
            if self.visible.bits.contains(bit.index()) {
                Some(state.contains(bit.index()))
            } else {
                guesses.get(&bit).copied().or(model.initially[bit.index()])
            }
        });
        let mut doubt = |member: usize| match guards.value(model.actions[member].transition.guard) {
            Some(true) => 0,
            None => 1,
            Some(false) => 2,
        };
        let ranked = self.machine.enabled(state).into_iter().filter_map(|class| {
            let (doubt, member) =
                self.machine.class(class).members.iter().map(|&member| (doubt(member), member)).min()?;
            Some((doubt, class, member))
        });
        ranked.sorted_by_key(|ranked| ranked.0).map(|(_, class, member)| (class, member)).collect()
    }

    fn guesses(&self, member: usize) -> Vec<(Var, bool)> {
        let effects = self.problem.model.actions[member].transition.effects.iter();
        let hidden = effects.filter(|effect| !self.visible.bits.contains(effect.bit.index()));
        hidden.filter_map(|effect| Some((effect.bit, effect.value.constant()?))).collect()
    }

    fn sort(&self, watches: &mut [Watch]) {
        watches.sort_by_cached_key(|&watch| self.problem.relevance.rank(&self.problem.model, watch));
    }
}
