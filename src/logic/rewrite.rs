//! Substitution, within one circuit or from one into another.

use rustc_hash::FxHashMap;

use super::{Arena, Circuit, Gate, Lit, Var};

/// Replaces leaves by formulas. It remembers its work, so one rewriter serves one substitution.
pub struct Rewriter<'a, A: Arena, B: Arena> {
    source: Source<'a, A, B>,
    done: FxHashMap<Lit<A>, Lit<B>>,
}

type Replace<'r, Leaf, B> = dyn FnMut(&mut Circuit<B>, Leaf) -> Lit<B> + 'r;

enum Source<'a, A: Arena, B: Arena> {
    Other(&'a Circuit<A>),
    /// The identity, which exists only where the two arenas are one.
    Target(fn(&Circuit<B>) -> &Circuit<A>),
}

impl<A: Arena> Rewriter<'_, A, A> {
    pub fn in_place() -> Self {
        Self { source: Source::Target(|circuit| circuit), done: FxHashMap::default() }
    }
}

impl<A: Arena, B: Arena<Leaf = A::Leaf>> Rewriter<'_, A, B> {
    /// Fixes the leaves to which `value` gives one.
    pub fn assign(
        &mut self,
        into: &mut Circuit<B>,
        lit: Lit<A>,
        value: impl Fn(A::Leaf) -> Option<bool>,
    ) -> Lit<B> {
        self.apply(into, lit, &mut |into, leaf| value(leaf).map_or_else(|| into.leaf(leaf), Lit::from))
    }

    pub fn copy(&mut self, into: &mut Circuit<B>, lit: Lit<A>) -> Lit<B> {
        self.apply(into, lit, &mut Circuit::leaf)
    }
}

impl<'a, A: Arena, B: Arena> Rewriter<'a, A, B> {
    pub fn from(circuit: &'a Circuit<A>) -> Self {
        Self { source: Source::Other(circuit), done: FxHashMap::default() }
    }

    /// How many gates it has rewritten.
    pub fn work(&self) -> usize {
        self.done.len()
    }

    pub fn apply(
        &mut self,
        into: &mut Circuit<B>,
        lit: Lit<A>,
        replace: &mut Replace<'_, A::Leaf, B>,
    ) -> Lit<B> {
        if let Some(value) = lit.constant() {
            return value.into();
        }
        if let Some(done) = self.done.get(&lit.positive()) {
            return done.is(!lit.is_negated());
        }
        let gate = match self.source {
            Source::Other(circuit) => circuit.gate(lit).clone(),
            Source::Target(same) => same(into).gate(lit).clone(),
        };
        let mut inputs = Vec::with_capacity(gate.inputs().len());
        for &input in gate.inputs() {
            inputs.push(self.apply(into, input, replace));
            if matches!(gate, Gate::And(_)) && inputs.last() == Some(&Lit::FALSE) {
                break;
            }
        }
        let result = match gate {
            Gate::True => Lit::TRUE,
            Gate::Leaf(leaf) => replace(into, leaf),
            Gate::And(_) => into.and(inputs),
            Gate::Xor(_) => into.xor(inputs[0], inputs[1]),
            Gate::AtLeast(bound, _) => into.at_least(bound as i128, inputs),
        };
        self.done.insert(lit.positive(), result);
        result.is(!lit.is_negated())
    }
}

/// Puts formulas in the place of some bits, within one circuit.
pub struct Substitution<A: Arena> {
    bits: FxHashMap<Var, Lit<A>>,
    rewriter: Rewriter<'static, A, A>,
}

impl<A: Arena<Leaf = Var>> Substitution<A> {
    pub fn new(bits: impl IntoIterator<Item = (Var, Lit<A>)>) -> Self {
        Self { bits: bits.into_iter().collect(), rewriter: Rewriter::in_place() }
    }

    /// `images` says where each bit goes.
    pub fn renaming(images: &[Var], circuit: &mut Circuit<A>) -> Self {
        let moved = images.iter().enumerate().filter(|(bit, image)| *bit != image.index());
        Self::new(moved.map(|(bit, &image)| (Var::new(bit), circuit.leaf(image))))
    }

    /// The same but for these bits.
    pub fn with(self, bits: impl IntoIterator<Item = (Var, Lit<A>)>) -> Self {
        Self::new(self.bits.into_iter().chain(bits))
    }

    pub fn of(&mut self, circuit: &mut Circuit<A>, lit: Lit<A>) -> Lit<A> {
        self.rewriter.apply(circuit, lit, &mut |circuit, bit| {
            self.bits.get(&bit).copied().unwrap_or_else(|| circuit.leaf(bit))
        })
    }

    /// How many gates it has rewritten.
    pub fn work(&self) -> usize {
        self.rewriter.work()
    }
}
