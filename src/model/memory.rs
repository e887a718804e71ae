//! Keeps the stale copies up to date: the effect is applied, and then the memory that it can affect.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;

use super::{Model, Reduced};
use crate::budget::{Halt, Meter};
use crate::logic::{Arena, Circuit, Effect, Rewriter, Transition, Var};
use crate::syntax::ast::LocalKind;
use crate::system::{Local, PairId};

/// Some copies that have memory, by the bits in their permission.
pub struct Memories<'a> {
    model: &'a Model,
    by_bit: FxHashMap<Var, Vec<PairId>>,
}

impl<'a> Memories<'a> {
    pub fn new(model: &'a Model, copies: impl IntoIterator<Item = Local>) -> Self {
        let mut by_bit: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for Local { pair, .. } in copies {
            for &bit in model.view(pair).support(LocalKind::Sees) {
                by_bit.entry(bit).or_default().push(pair);
            }
        }
        Self { model, by_bit }
    }

    /// Memory takes the present copy if the agent will not see after the effects, and is cleared if it will.
    pub fn keep_up<B: Arena<Leaf = Var>>(
        &self,
        transition: &mut Transition<B>,
        copier: &mut Rewriter<Reduced, B>,
        circuit: &mut Circuit<B>,
        meter: &Meter,
    ) -> Result<(), Halt> {
        let affected: BTreeSet<_> =
            transition.written().filter_map(|bit| self.by_bit.get(&bit)).flatten().collect();
        let (mut after, mut updates) = (Rewriter::in_place(), Vec::new());
        for view in affected.into_iter().map(|&pair| self.model.view(pair)) {
            let permission = copier.copy(circuit, view.permission);
            let will_see = transition.before(permission, circuit, &mut after);
            for place in &view.places {
                let copy = copier.copy(circuit, place.copy);
                updates.extend(place.memory.map(|bit| Effect { bit, value: circuit.and([!will_see, copy]) }));
            }
        }
        meter.spend(1 + after.work() + updates.len())?;
        transition.effects.extend(updates);
        Ok(())
    }
}
