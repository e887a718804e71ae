//! Formulas with shared subterms. Constructors fold constants, so equal structure means equal [`Lit`].

use std::ops::Not;
use std::sync::Arc;

use indexmap::IndexSet;
use rustc_hash::FxBuildHasher;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Var(u32);

impl Var {
    pub fn new(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn index(self) -> usize {
        self.0 as usize
    }
}

/// A gate or its negation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Lit(u32);

impl Lit {
    pub const TRUE: Self = Self(0);
    pub const FALSE: Self = Self(1);

    pub fn is_negated(self) -> bool {
        self.0 & 1 == 1
    }

    pub fn positive(self) -> Self {
        Self(self.0 & !1)
    }

    /// This formula if `value`, else its negation.
    pub fn is(self, value: bool) -> Self {
        if value { self } else { !self }
    }

    pub fn constant(self) -> Option<bool> {
        (self.0 < 2).then_some(self == Self::TRUE)
    }
}

impl From<bool> for Lit {
    fn from(value: bool) -> Self {
        Self::TRUE.is(value)
    }
}

impl Not for Lit {
    type Output = Self;

    fn not(self) -> Self {
        Self(self.0 ^ 1)
    }
}

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Gate {
    True,
    Var(Var),
    And(Arc<[Lit]>),
    Xor([Lit; 2]),
    /// At least this many of the terms hold; strictly between "any" and "all".
    AtLeast(usize, Arc<[Lit]>),
}

impl Gate {
    pub fn inputs(&self) -> &[Lit] {
        match self {
            Gate::True | Gate::Var(_) => &[],
            Gate::And(inputs) | Gate::AtLeast(_, inputs) => inputs,
            Gate::Xor(inputs) => inputs,
        }
    }
}

#[derive(Clone, Debug)]
pub struct Circuit {
    gates: IndexSet<Gate, FxBuildHasher>,
}

impl Default for Circuit {
    fn default() -> Self {
        Self { gates: [Gate::True].into_iter().collect() }
    }
}

impl Circuit {
    /// The gate under `lit`, whatever its sign.
    pub fn gate(&self, lit: Lit) -> &Gate {
        &self.gates[lit.0 as usize >> 1]
    }

    fn add(&mut self, gate: Gate) -> Lit {
        Lit((self.gates.insert_full(gate).0 as u32) << 1)
    }

    pub fn var(&mut self, var: Var) -> Lit {
        self.add(Gate::Var(var))
    }

    pub fn find_var(&self, var: Var) -> Option<Lit> {
        self.gates.get_index_of(&Gate::Var(var)).map(|index| Lit((index as u32) << 1))
    }

    /// The variable and value that `lit` asserts, if it is that simple.
    pub fn as_literal(&self, lit: Lit) -> Option<(Var, bool)> {
        match self.gate(lit) {
            Gate::Var(var) => Some((*var, !lit.is_negated())),
            _ => None,
        }
    }

    pub fn and(&mut self, operands: impl IntoIterator<Item = Lit>) -> Lit {
        let mut inputs: Vec<_> = operands.into_iter().filter(|&lit| lit != Lit::TRUE).collect();
        inputs.sort_unstable();
        inputs.dedup();
        if inputs.first() == Some(&Lit::FALSE) || inputs.windows(2).any(|pair| pair[0] == !pair[1]) {
            return Lit::FALSE;
        }
        match inputs[..] {
            [] => Lit::TRUE,
            [only] => only,
            _ => self.add(Gate::And(inputs.into())),
        }
    }

    pub fn or(&mut self, operands: impl IntoIterator<Item = Lit>) -> Lit {
        !self.and(operands.into_iter().map(Lit::not))
    }

    pub fn xor(&mut self, a: Lit, b: Lit) -> Lit {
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

    pub fn iff(&mut self, a: Lit, b: Lit) -> Lit {
        !self.xor(a, b)
    }

    pub fn ite(&mut self, condition: Lit, then: Lit, otherwise: Lit) -> Lit {
        match (then.constant(), otherwise.constant()) {
            _ if then == otherwise => then,
            (Some(true), _) => self.or([condition, otherwise]),
            (_, Some(true)) => self.or([!condition, then]),
            _ => {
                let cases = [self.and([condition, then]), self.and([!condition, otherwise])];
                self.or(cases)
            }
        }
    }

    pub fn at_least(&mut self, bound: i128, terms: impl IntoIterator<Item = Lit>) -> Lit {
        let mut terms: Vec<_> = terms.into_iter().filter(|&lit| lit != Lit::FALSE).collect();
        terms.sort_unstable();
        let mut bound = bound;
        let mut open: Vec<Lit> = Vec::with_capacity(terms.len());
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
