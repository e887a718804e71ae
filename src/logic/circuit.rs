//! Formulas with shared subterms. Constructors fold constants, so equal structure means equal [`Lit`].

use std::fmt::Debug;
use std::hash::{BuildHasher, Hash, Hasher};
use std::marker::PhantomData;
use std::ops::Not;
use std::sync::Arc;

use indexmap::IndexMap;
use indexmap::map::RawEntryApiV1;
use indexmap::map::raw_entry_v1::RawEntryMut;
use rustc_hash::FxBuildHasher;
use smallvec::SmallVec;

use crate::budget::free_in_background;

/// A kind of circuit. A formula of one kind cannot be looked up in a circuit of another.
pub trait Arena: Copy + Debug + Ord + Hash + Send + Sync + 'static {
    /// What its formulas are about.
    type Leaf: Copy + Debug + Ord + Hash + Send;
}

/// A gate or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lit<A>(u32, PhantomData<A>);

impl<A: Arena> Lit<A> {
    pub const TRUE: Self = Self(0, PhantomData);
    pub const FALSE: Self = Self(1, PhantomData);

    fn of_gate(index: usize) -> Self {
        Self((index as u32) << 1, PhantomData)
    }

    /// Where its gate stands in the circuit, after all of its inputs.
    pub(super) fn gate_index(self) -> usize {
        self.0 as usize >> 1
    }

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn positive(self) -> Self {
        Self(self.0 & !1, PhantomData)
    }

    /// This formula if `value`, else its negation.
    pub fn is(self, value: bool) -> Self {
        if value { self } else { !self }
    }

    pub fn constant(self) -> Option<bool> {
        (self.0 < 2).then_some(self == Self::TRUE)
    }
}

impl<A: Arena> From<bool> for Lit<A> {
    fn from(value: bool) -> Self {
        Self::TRUE.is(value)
    }
}

impl<A> Not for Lit<A> {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1, PhantomData)
    }
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Gate<A: Arena> {
    True,
    Leaf(A::Leaf),
    And(Arc<[Lit<A>]>),
    Xor([Lit<A>; 2]),
    /// At least this many of the terms hold; strictly between "any" and "all".
    AtLeast(usize, Arc<[Lit<A>]>),
}

impl<A: Arena> Gate<A> {
    pub fn inputs(&self) -> &[Lit<A>] {
        match self {
            Gate::True | Gate::Leaf(_) => &[],
            Gate::And(inputs) | Gate::AtLeast(_, inputs) => inputs,
            Gate::Xor(inputs) => inputs,
        }
    }
}

/// A conjunction hashes as its inputs alone, so that it can be looked up before it is made.
impl<A: Arena> Hash for Gate<A> {
    fn hash<H: Hasher>(&self, state: &mut H) {
        match self {
            Gate::True => {}
            Gate::Leaf(leaf) => leaf.hash(state),
            Gate::And(inputs) => inputs[..].hash(state),
            Gate::Xor(inputs) => (0, inputs).hash(state),
            Gate::AtLeast(bound, terms) => (bound, terms).hash(state),
        }
    }
}

/// The inputs of a gate in the making. Most have few.
pub(super) type Inputs<A> = SmallVec<[Lit<A>; 8]>;

#[derive(Clone, Debug)]
pub struct Circuit<A: Arena> {
    gates: IndexMap<Gate<A>, (), FxBuildHasher>,
}

impl<A: Arena> Default for Circuit<A> {
    fn default() -> Self {
        Self { gates: [(Gate::True, ())].into_iter().collect() }
    }
}

impl<A: Arena> Drop for Circuit<A> {
    fn drop(&mut self) {
        /// In gates: about a tenth of a second's freeing.
        const LARGE: usize = 1 << 21;
        if self.size() > LARGE {
            free_in_background(std::mem::take(&mut self.gates));
        }
    }
}

impl<A: Arena> Circuit<A> {
    /// In gates.
    pub fn size(&self) -> usize {
        self.gates.len()
    }

    /// Whether the formula was there when the circuit had this size.
    pub fn had(&self, lit: Lit<A>, size: usize) -> bool {
        lit.gate_index() < size
    }

    /// The gate under `lit`, whatever its sign.
    pub fn gate(&self, lit: Lit<A>) -> &Gate<A> {
        #[cfg(test)]
        crate::budget::gauge::visit(self.size());
        self.gates
            .get_index(lit.gate_index())
            .map_or_else(|| unreachable!("a literal of another circuit"), |entry| entry.0)
    }

    fn add(&mut self, gate: Gate<A>) -> Lit<A> {
        Lit::of_gate(self.gates.insert_full(gate, ()).0)
    }

    pub fn leaf(&mut self, leaf: A::Leaf) -> Lit<A> {
        self.add(Gate::Leaf(leaf))
    }

    pub fn find(&self, leaf: A::Leaf) -> Option<Lit<A>> {
        self.gates.get_index_of(&Gate::Leaf(leaf)).map(Lit::of_gate)
    }

    /// The leaf and value that `lit` asserts, if it is that simple.
    pub fn as_literal(&self, lit: Lit<A>) -> Option<(A::Leaf, bool)> {
        match self.gate(lit) {
            Gate::Leaf(leaf) => Some((*leaf, !lit.is_negated())),
            _ => None,
        }
    }

    pub fn and(&mut self, operands: impl IntoIterator<Item = Lit<A>>) -> Lit<A> {
        self.conjunction(operands.into_iter().filter(|&lit| lit != Lit::TRUE).collect())
    }

    /// None of the inputs is `TRUE`.
    pub(super) fn conjunction(&mut self, mut inputs: Inputs<A>) -> Lit<A> {
        inputs.sort_unstable();
        inputs.dedup();
        if inputs.first() == Some(&Lit::FALSE) || inputs.windows(2).any(|pair| pair[0] == !pair[1]) {
            return Lit::FALSE;
        }
        match inputs[..] {
            [] => Lit::TRUE,
            [only] => only,
            _ => {
                let (hash, index) = (FxBuildHasher.hash_one(&inputs[..]), self.gates.len());
                let is_it = |gate: &Gate<A>| matches!(gate, Gate::And(own) if own[..] == inputs[..]);
                match self.gates.raw_entry_mut_v1().from_hash(hash, is_it) {
                    RawEntryMut::Occupied(known) => return Lit::of_gate(known.index()),
                    RawEntryMut::Vacant(new) => {
                        new.insert_hashed_nocheck(hash, Gate::And(inputs[..].into()), ())
                    }
                };
                Lit::of_gate(index)
            }
        }
    }

    pub fn or(&mut self, operands: impl IntoIterator<Item = Lit<A>>) -> Lit<A> {
        !self.and(operands.into_iter().map(Lit::not))
    }

    pub fn xor(&mut self, a: Lit<A>, b: Lit<A>) -> Lit<A> {
        let same_sign = a.is_negated() == b.is_negated();
        let (low, high) = (a.positive().min(b.positive()), a.positive().max(b.positive()));
        let plain = if low == high {
            Lit::FALSE
        } else if low == Lit::TRUE {
            !high
        } else {
            self.add(Gate::Xor([low, high]))
        };
        plain.is(same_sign)
    }

    pub fn iff(&mut self, a: Lit<A>, b: Lit<A>) -> Lit<A> {
        !self.xor(a, b)
    }

    /// That the two lists agree place by place.
    pub fn same(&mut self, a: &[Lit<A>], b: &[Lit<A>]) -> Lit<A> {
        let places: Vec<_> = a.iter().zip(b).map(|(&a, &b)| self.iff(a, b)).collect();
        self.and(places)
    }

    pub fn ite(&mut self, condition: Lit<A>, then: Lit<A>, otherwise: Lit<A>) -> Lit<A> {
        match (condition.constant(), then.constant(), otherwise.constant()) {
            _ if then == otherwise => then,
            (Some(true), ..) => then,
            (Some(false), ..) => otherwise,
            (_, Some(true), _) => self.or([condition, otherwise]),
            (.., Some(true)) => self.or([!condition, then]),
            _ => {
                let cases = [self.and([condition, then]), self.and([!condition, otherwise])];
                self.or(cases)
            }
        }
    }

    pub fn at_least(&mut self, bound: i128, terms: impl IntoIterator<Item = Lit<A>>) -> Lit<A> {
        let mut terms: Vec<_> = terms.into_iter().filter(|&lit| lit != Lit::FALSE).collect();
        terms.sort_unstable();
        let mut bound = bound;
        let mut open: Vec<Lit<A>> = Vec::with_capacity(terms.len());
        for term in terms {
            // A term and its negation add up to one.
            if term == Lit::TRUE || open.pop_if(|last| *last == !term).is_some() {
                bound -= 1;
            } else {
                open.push(term);
            }
        }
        match bound {
            ..=0 => Lit::TRUE,
            _ if bound > open.len() as i128 => Lit::FALSE,
            _ if bound == open.len() as i128 => self.and(open),
            1 => self.or(open),
            _ => self.add(Gate::AtLeast(bound as usize, open.into())),
        }
    }
}
