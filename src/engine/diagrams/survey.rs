//! Questions about every fact at once, for the simulator.

use itertools::Itertools;

use super::beliefs::{Recall, Watcher};
use super::ctlk::Checker;
use super::layout::Slot;
use super::set::Set;
use super::space::Space;
use crate::budget::Halt;
use crate::engine::AbstractTree;
use crate::logic::Var;
use crate::policy::{Fact, Role, Vocabulary};
use crate::system::{Group, ModalId};

pub struct Survey<'a, 's> {
    pub(super) space: &'a mut Space<'s>,
    pub(super) vocabulary: &'a Vocabulary,
}

impl Survey<'_, '_> {
    /// Those that are real.
    fn facts(&self) -> Vec<Fact> {
        let facts = self.space.machine.facts.iter().map(|&bit| self.vocabulary.fact_of(bit)).dedup();
        facts.filter(|&fact| *self.vocabulary.role(fact) == Role::Real).collect()
    }

    fn positions(&self, fact: Fact) -> impl Iterator<Item = (Var, usize)> + use<'_> {
        let bits =
            self.vocabulary.bits_of(fact).filter(|bit| self.space.machine.facts.binary_search(bit).is_ok());
        bits.map(|bit| (bit, self.space.layout.position(Slot::State(bit))))
    }

    /// Whether the fact has several values in the reachable states.
    fn varies(&self, fact: Fact) -> bool {
        self.varies_in(&self.space.reachable, fact)
    }

    fn varies_in(&self, set: &Set, fact: Fact) -> bool {
        self.positions(fact).any(|(_, position)| {
            let mut cube = vec![None; self.space.layout.slots.len()];
            [true, false].into_iter().all(|value| {
                cube[position] = Some(value);
                set.meets(&cube)
            })
        })
    }

    /// Whether a part of the violation is true at the end of a tree that is one run.
    pub fn holds(&mut self, run: &AbstractTree, formula: ModalId) -> Result<bool, Halt> {
        let end = run.nodes.len() - 1;
        if self.space.machine.remembers {
            return Recall::new(self.space, &Default::default())?.holds(run, end, formula);
        }
        Checker::default()
            .set(self.space, formula)
            .map(|set| self.space.contains(&set, &run.nodes[end].state))
    }

    /// The facts that vary, and whose value the group knows at the end of a tree that is one run.
    pub fn known(&mut self, group: &Group, run: &AbstractTree) -> Result<Vec<Fact>, Halt> {
        let (space, end) = (&mut *self.space, run.nodes.len() - 1);
        let possible = if space.machine.remembers {
            let belief = Watcher::new(space, &space.machine.watches_of(group))?.belief(space, run, end)?;
            space.export(belief.states)?
        } else {
            space.look_alikes(group, &run.nodes[end].state)?
        };
        let known = |fact| {
            self.space
                .meter
                .check()
                .map(|()| (!self.varies_in(&possible, fact) && self.varies(fact)).then_some(fact))
        };
        self.facts().into_iter().map(known).flatten_ok().collect()
    }
}
