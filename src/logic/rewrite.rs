//! Substitution, within one circuit or from one into another.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::circuit::Inputs;
use super::{Arena, Circuit, Gate, Lit, Var};

/// Replaces leaves by formulas. It remembers its work, so one rewriter serves one substitution.
pub struct Rewriter<'a, A: Arena, B: Arena> {
    source: Source<'a, A, B>,
    done: Memo<B>,
}

/// What has become of each gate. Many rewriters see a few gates of a large circuit, and some see them all.
struct Memo<B> {
    few: FxHashMap<usize, Lit<B>>,
    /// By gate. It takes over once a good part of the circuit is done.
    all: Vec<Option<Lit<B>>>,
    count: usize,
}

impl<B: Arena> Memo<B> {
    /// Gates of the circuit for each one that is done, from which on a table of all is the cheaper.
    const SPARSEST: usize = 64;

    fn new() -> Self {
        Self { few: FxHashMap::default(), all: Vec::new(), count: 0 }
    }

    fn get(&self, gate: usize) -> Option<Lit<B>> {
        self.all.get(gate).map_or_else(|| self.few.get(&gate).copied(), |done| *done)
    }

    fn insert(&mut self, gate: usize, result: Lit<B>, circuit_size: usize) {
        self.count += 1;
        if self.few.len() > Self::SPARSEST.max(circuit_size / Self::SPARSEST) {
            self.all.resize(circuit_size, None);
            self.few.drain().for_each(|(gate, result)| self.all[gate] = Some(result));
        }
        match self.all.get_mut(gate) {
            Some(done) => *done = Some(result),
            None => _ = self.few.insert(gate, result),
        }
    }
}

type Replace<'r, Leaf, B> = dyn FnMut(&mut Circuit<B>, Leaf) -> Lit<B> + 'r;

enum Source<'a, A: Arena, B: Arena> {
    Other(&'a Circuit<A>),
    /// The identity, which exists only where the two arenas are one.
    Target(fn(&Circuit<B>) -> &Circuit<A>),
}

impl<A: Arena> Rewriter<'_, A, A> {
    pub fn in_place() -> Self {
        Self { source: Source::Target(|circuit| circuit), done: Memo::new() }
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
        Self { source: Source::Other(circuit), done: Memo::new() }
    }

    /// How many gates it has rewritten.
    pub fn work(&self) -> usize {
        self.done.count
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
        if let Some(done) = self.done.get(lit.gate_index()) {
            return done.is(!lit.is_negated());
        }
        let source = match self.source {
            Source::Other(circuit) => circuit,
            Source::Target(same) => same(into),
        };
        let (gate, size) = (source.gate(lit), source.size());
        let inputs = Inputs::from_slice(gate.inputs());
        let result = match *gate {
            Gate::True => Lit::TRUE,
            Gate::Leaf(leaf) => replace(into, leaf),
            Gate::And(_) => {
                let images = inputs.into_iter().map(|input| self.apply(into, input, replace));
                let open = images
                    .filter(|&image| image != Lit::TRUE)
                    .take_while_inclusive(|&image| image != Lit::FALSE)
                    .collect();
                into.conjunction(open)
            }
            Gate::Xor(inputs) => {
                let [a, b] = inputs.map(|input| self.apply(into, input, replace));
                into.xor(a, b)
            }
            Gate::AtLeast(bound, _) => {
                let terms: Vec<_> =
                    inputs.into_iter().map(|input| self.apply(into, input, replace)).collect();
                into.at_least(bound as i128, terms)
            }
        };
        self.done.insert(lit.gate_index(), result, size);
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
