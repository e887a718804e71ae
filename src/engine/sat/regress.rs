//! Going back one step: which actions can make a formula true, and what must hold before them.

use std::rc::Rc;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::budget::{Halt, Meter};
use crate::logic::{Polarity, Rewriter, TransitionSystem, Var};
use crate::proof::{Circuit, Lit};

#[derive(Default)]
pub struct Regression {
    /// For each bit, the actions that write it.
    writers: Vec<Vec<usize>>,
    causes: FxHashMap<Lit, Rc<[usize]>>,
    supports: FxHashMap<Lit, Vec<Var>>,
    before: FxHashMap<(usize, Lit), Lit>,
}

impl Regression {
    /// Takes in new bits. What is known of older formulas stands, since they do not mention those.
    pub fn follow(&mut self, system: &TransitionSystem) {
        self.writers = vec![Vec::new(); system.bit_count];
        for (index, action) in system.actions.iter().enumerate() {
            action.written().for_each(|bit| self.writers[bit.index()].push(index));
        }
    }

    pub fn causes(&mut self, system: &TransitionSystem, circuit: &Circuit, lit: Lit) -> Rc<[usize]> {
        let found = || {
            let helping = circuit.polarities(lit).into_iter().flat_map(|(bit, polarity)| {
                let helps = move |&action: &usize| match polarity {
                    Polarity::Only(value) => system.actions[action].writes(bit) != Some((!value).into()),
                    Polarity::Both => true,
                };
                self.writers[bit.index()].iter().copied().filter(helps)
            });
            helping.sorted_unstable().dedup().collect()
        };
        self.causes.entry(lit).or_insert_with(found).clone()
    }

    /// For each of the formulas, what must hold before the action for it to hold after.
    pub fn before(
        &mut self,
        system: &TransitionSystem,
        circuit: &mut Circuit,
        action: usize,
        lits: &[Lit],
        meter: &Meter,
    ) -> Result<Vec<Lit>, Halt> {
        let (transition, mut rewriter) = (&system.actions[action], Rewriter::in_place());
        let before = lits.iter().map(|&lit| {
            if let Some((bit, sign)) = circuit.as_literal(lit) {
                return transition.writes(bit).map_or(lit, |value| value.is(sign));
            }
            let support = self.supports.entry(lit).or_insert_with(|| circuit.support([lit]));
            if !transition.written().any(|bit| support.binary_search(&bit).is_ok()) {
                return lit;
            }
            *self
                .before
                .entry((action, lit))
                .or_insert_with(|| transition.before(lit, circuit, &mut rewriter))
        });
        let before = before.collect();
        meter.spend(lits.len() + 4 * rewriter.work())?;
        Ok(before)
    }
}
