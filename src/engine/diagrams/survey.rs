//! Questions about every fact at once, for the audit and the simulator.

use itertools::Itertools;

use super::beliefs::{Graph, Recall, Watcher};
use super::ctlk::Checker;
use super::layout::{Layout, Slot};
use super::set::Set;
use super::space::Space;
use super::table::{Built, ONE, Table, ZERO};
use crate::budget::Halt;
use crate::engine::{Abstract, AbstractTree};
use crate::logic::{Bits, Lit, Var};
use crate::policy::{Fact, Role, Vocabulary};
use crate::system::{Group, ModalId};

pub struct Survey<'a, 's> {
    pub(super) space: &'a mut Space<'s>,
    pub(super) vocabulary: &'a Vocabulary,
}

/// How an agent can come to know one value of a fact.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Inference {
    pub fact: Fact,
    /// In the fact's domain.
    pub position: usize,
    /// In each such state the agent's stale copy of this very fact is enough.
    pub remembered: bool,
}

/// For a fact, the formulas for "sees it" and, if it is a truth, for the copy.
type Readings<'r> = &'r dyn Fn(Fact) -> (Lit<Abstract>, Lit<Abstract>);

impl Survey<'_, '_> {
    /// Those that are real.
    pub fn facts(&self) -> Vec<Fact> {
        let facts = self.space.machine.facts.iter().map(|&bit| self.vocabulary.fact_of(bit)).dedup();
        facts.filter(|&fact| *self.vocabulary.role(fact) == Role::Real).collect()
    }

    fn positions(&self, fact: Fact) -> impl Iterator<Item = (Var, usize)> + use<'_> {
        let bits =
            self.vocabulary.bits_of(fact).filter(|bit| self.space.machine.facts.binary_search(bit).is_ok());
        bits.map(|bit| (bit, self.space.layout.position(Slot::State(bit))))
    }

    /// The states in which the fact has the bits of `state`.
    fn as_in(&mut self, fact: Fact, state: &Bits) -> Built {
        let literals = self.positions(fact).collect_vec().into_iter();
        let literals = literals.map(|(bit, position)| {
            self.space.table.literal(2 * position as u32, state.contains(bit.index()))
        });
        let literals = literals.collect();
        self.space.table.fold(literals, ONE, Table::and)
    }

    /// Whether the formula holds in some reachable state.
    pub fn can_hold(&mut self, lit: Lit<Abstract>) -> Result<bool, Halt> {
        Ok(!self.space.satisfying(lit)?.is_empty())
    }

    /// Whether the fact has several values in the reachable states.
    pub fn varies(&self, fact: Fact) -> bool {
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

    /// Each value of a fact that varies, and that the group somewhere knows without seeing it.
    /// `constants` has the true bits that the machine leaves out.
    pub fn inferences(
        &mut self,
        group: &Group,
        readings: Readings,
        constants: &Bits,
    ) -> Result<Vec<Inference>, Halt> {
        let facts = self.facts().into_iter().filter(|&fact| self.varies(fact)).collect_vec();
        let mut found = Vec::new();
        if self.space.machine.remembers {
            self.by_beliefs(group, &facts, readings, constants, &mut found)?;
            return Ok(found);
        }
        let (signalled, observed) = (self.space.signalled(group)?, self.space.observed(group));
        let kept =
            facts.iter().flat_map(|&fact| self.positions(fact)).map(|bit| bit.1).sorted().collect_vec();
        let others =
            (0..observed.len()).filter(|position| kept.binary_search(position).is_err()).collect_vec();
        let joint = self.hide(&signalled, &others, &observed)?;
        let facts = facts
            .into_iter()
            .sorted_by_key(|&fact| self.positions(fact).next().map(|bit| bit.1))
            .collect_vec();
        self.each_fact(&joint, &facts, &observed, &mut |survey, joint, fact| {
            survey
                .infer(joint, fact, &observed, readings(fact), constants)
                .map(|inferences| found.extend(inferences))
        })?;
        Ok(found)
    }

    fn by_beliefs(
        &mut self,
        group: &Group,
        facts: &[Fact],
        readings: Readings,
        constants: &Bits,
        found: &mut Vec<Inference>,
    ) -> Result<(), Halt> {
        let mut graph = Graph::new(self.space, vec![group.clone()])?;
        while let Some(place) = graph.grow(self.space)? {
            let belief = graph.reached[place];
            let sample = self.space.toggled(
                constants.clone(),
                self.space.table.some_member(belief).into_iter().map(|level| level as usize / 2),
            );
            for &fact in facts {
                let inference =
                    Inference { fact, position: self.vocabulary.position(fact, &sample), remembered: false };
                if found.contains(&inference) || self.space.machine.circuit.holds(readings(fact).0, &sample) {
                    continue;
                }
                let same = self.as_in(fact, &sample)?;
                found.extend((self.space.table.minus(belief, same)? == ZERO).then_some(inference));
            }
        }
        Ok(())
    }

    /// Visits each fact with a set from which all the others are hidden. Halving shares most of the quantification.
    fn each_fact(
        &mut self,
        joint: &Set,
        facts: &[Fact],
        observed: &[bool],
        visit: &mut dyn FnMut(&mut Self, &Set, Fact) -> Result<(), Halt>,
    ) -> Result<(), Halt> {
        if let [] | [_] = facts {
            return facts.iter().try_for_each(|&fact| visit(self, joint, fact));
        }
        let (first, second) = facts.split_at(facts.len() / 2);
        for (kept, hidden) in [(first, second), (second, first)] {
            let hidden =
                hidden.iter().flat_map(|&fact| self.positions(fact)).map(|bit| bit.1).sorted().collect_vec();
            let narrowed = self.hide(joint, &hidden, observed)?;
            self.each_fact(&narrowed, kept, observed, visit)?;
        }
        Ok(())
    }

    /// Quantifies those of the sorted `positions` that are not observed.
    fn hide(&self, set: &Set, positions: &[usize], observed: &[bool]) -> Result<Set, Halt> {
        let hidden = |position: usize| !observed[position] && positions.binary_search(&position).is_ok();
        set.and_exists(&self.space.export(ONE)?, hidden, self.space.meter)
    }

    fn infer(
        &mut self,
        joint: &Set,
        fact: Fact,
        observed: &[bool],
        (sees, copy): (Lit<Abstract>, Lit<Abstract>),
        constants: &Bits,
    ) -> Result<Vec<Inference>, Halt> {
        let meter = self.space.meter;
        let positions = self.positions(fact).map(|bit| bit.1).sorted().collect_vec();
        let unseen = self.showing(!sees)?;
        let mut inferring = joint.and(&unseen, meter)?;
        for &position in &positions {
            let [set, unset] = [true, false].map(|value| {
                let literal = self.space.table.literal(2 * position as u32, value);
                self.hide(&joint.and(&self.space.export(literal)?, meter)?, &positions, observed)
            });
            inferring = inferring.minus(&set?.and(&unset?, meter)?, meter)?;
        }
        let recalling = self.showing(copy)?.and(&unseen, meter)?;
        let mut inferences = Vec::new();
        while !inferring.is_empty() {
            let sample = self.space.nearest(&inferring, constants)?;
            let (position, same) = (self.vocabulary.position(fact, &sample), self.as_in(fact, &sample)?);
            let same = self.space.export(same)?;
            // A false copy is also what an agent has who never looked.
            let remembered = position == 1
                && inferring.and(&same, meter)?.minus(&recalling, meter)?.is_empty()
                && joint.minus(&same, meter)?.and(&recalling, meter)?.is_empty();
            inferences.push(Inference { fact, position, remembered });
            inferring = inferring.minus(&same, meter)?;
        }
        Ok(inferences)
    }

    /// The local states in which an observed formula holds.
    fn showing(&mut self, lit: Lit<Abstract>) -> Result<Set, Halt> {
        let node = match Layout::slot_of(self.space.machine, lit) {
            Some((slot, sign)) => self.space.table.literal(self.space.layout.level(slot), sign),
            None => self.space.compile(lit)?,
        };
        self.space.export(node)
    }
}
