//! A guarded change of state, and the one answer to what it reads.

use std::collections::BTreeMap;

use super::{Arena, Bits, Circuit, Lit, Polarity, Rewriter, Var};

/// A bit's next value, in terms of the state before.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Effect<A> {
    pub bit: Var,
    pub value: Lit<A>,
}

impl<A: Arena> Effect<A> {
    pub fn can_give(self, value: bool) -> bool {
        self.value != Lit::from(!value)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Transition<A> {
    pub guard: Lit<A>,
    /// At most one for each bit, in order.
    pub effects: Vec<Effect<A>>,
}

/// Everything on which it depends whether a transition is allowed, or what it does.
#[derive(Clone, Debug)]
pub struct Reads<L> {
    /// In order.
    pub guard: Vec<(L, Polarity)>,
    /// In right sides, conditions and arguments of effects; in order.
    pub data: Vec<L>,
}

impl<L: Copy> Reads<L> {
    pub fn all(&self) -> impl Iterator<Item = L> {
        self.guard.iter().map(|read| read.0).chain(self.data.iter().copied())
    }
}

impl<A: Arena> Transition<A> {
    pub fn written(&self) -> impl DoubleEndedIterator<Item = Var> {
        self.effects.iter().map(|effect| effect.bit)
    }

    /// The bit's next value, if the transition writes it.
    pub fn writes(&self, bit: Var) -> Option<Lit<A>> {
        self.effects.binary_search_by_key(&bit, |effect| effect.bit).ok().map(|at| self.effects[at].value)
    }

    /// The formulas that decide [`Self::reads`]: the guard, and the values that are not constant.
    pub fn formulas(&self) -> impl Iterator<Item = Lit<A>> {
        let values =
            self.effects.iter().map(|effect| effect.value).filter(|value| value.constant().is_none());
        [self.guard].into_iter().chain(values)
    }

    pub fn reads(&self, circuit: &Circuit<A>) -> Reads<A::Leaf> {
        let guard: BTreeMap<_, _> = circuit.polarities(self.guard);
        Reads { guard: guard.into_iter().collect(), data: circuit.support(self.formulas().skip(1)) }
    }

    pub fn map<B>(&self, mut map: impl FnMut(Lit<A>) -> Lit<B>) -> Transition<B> {
        let guard = map(self.guard);
        let effects = self.effects.iter().map(|effect| Effect { bit: effect.bit, value: map(effect.value) });
        Transition { guard, effects: effects.collect() }
    }

    /// The state after it, whatever the guard says. `holds` evaluates in `state`.
    pub fn apply(&self, state: &Bits, mut holds: impl FnMut(Lit<A>) -> bool) -> Bits {
        let mut next = state.clone();
        self.effects.iter().for_each(|effect| next.set(effect.bit.index(), holds(effect.value)));
        next
    }
}

impl<A: Arena<Leaf = Var>> Transition<A> {
    /// What must hold before it for `lit` to hold after it. `memory` serves this transition alone.
    pub fn before(&self, lit: Lit<A>, circuit: &mut Circuit<A>, memory: &mut Rewriter<A, A>) -> Lit<A> {
        memory.apply(circuit, lit, &mut |circuit, bit| self.writes(bit).unwrap_or_else(|| circuit.leaf(bit)))
    }
}
