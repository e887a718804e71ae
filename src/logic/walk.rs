//! Reading a circuit: values, variables and conjuncts.

use std::collections::BTreeMap;

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Arena, Bits, Circuit, Gate, Lit, Var};

/// Which values of a variable can help a formula to be true.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Polarity {
    Only(bool),
    Both,
}

impl Polarity {
    /// Whether giving the variable `value` could make the formula false.
    pub fn harmed_by(self, value: bool) -> bool {
        self != Self::Only(value)
    }
}

impl<A: Arena<Leaf = Var>> Circuit<A> {
    pub fn evaluator<'a>(&'a self, state: &'a Bits) -> Evaluator<'a, A, impl Fn(Var) -> Option<bool>> {
        Evaluator::new(self, |var: Var| Some(state.contains(var.index())))
    }

    pub fn holds(&self, lit: Lit<A>, state: &Bits) -> bool {
        self.evaluator(state).holds(lit)
    }
}

impl<A: Arena> Circuit<A> {
    /// The leaves of the formulas, in order.
    pub fn support(&self, lits: impl IntoIterator<Item = Lit<A>>) -> Vec<A::Leaf> {
        self.support_beyond(lits, &mut FxHashSet::default())
    }

    /// The same without what lies under the gates `seen` before, so that many calls add up to one walk.
    pub fn support_beyond(
        &self,
        lits: impl IntoIterator<Item = Lit<A>>,
        seen: &mut FxHashSet<Lit<A>>,
    ) -> Vec<A::Leaf> {
        let mut vars = Vec::new();
        let mut stack: Vec<_> = lits.into_iter().collect();
        while let Some(lit) = stack.pop() {
            match self.gate(lit) {
                Gate::Leaf(var) => vars.push(*var),
                gate if seen.insert(lit.positive()) => stack.extend(gate.inputs()),
                _ => {}
            }
        }
        vars.sort_unstable();
        vars.dedup();
        vars
    }

    /// Whether the formula has a `wanted` leaf. `known` serves one such test, so that many calls add up to one walk.
    pub fn mentions(
        &self,
        lit: Lit<A>,
        wanted: &impl Fn(A::Leaf) -> bool,
        known: &mut FxHashMap<Lit<A>, bool>,
    ) -> bool {
        match (self.gate(lit), known.get(&lit.positive())) {
            (Gate::Leaf(leaf), _) => wanted(*leaf),
            (_, Some(&mentions)) => mentions,
            (gate, None) => {
                let mentions = gate.inputs().iter().any(|&input| self.mentions(input, wanted, known));
                *known.entry(lit.positive()).or_insert(mentions)
            }
        }
    }

    pub fn polarities(&self, lit: Lit<A>) -> BTreeMap<A::Leaf, Polarity> {
        let mut polarities = BTreeMap::new();
        let mut seen = FxHashSet::default();
        let mut stack = vec![lit];
        while let Some(lit) = stack.pop() {
            let sign = !lit.is_negated();
            match self.gate(lit) {
                Gate::Leaf(var) => {
                    let polarity = polarities.entry(*var).or_insert(Polarity::Only(sign));
                    if polarity.harmed_by(sign) {
                        *polarity = Polarity::Both;
                    }
                }
                _ if !seen.insert(lit) => {}
                Gate::Xor([a, b]) => stack.extend([*a, !*a, *b, !*b]),
                gate => stack.extend(gate.inputs().iter().map(|input| input.is(sign))),
            }
        }
        polarities
    }

    /// The disjunction, with the conjuncts that all of them have taken out in front.
    pub fn factored_or(&mut self, lits: impl Iterator<Item = Lit<A>>) -> Lit<A> {
        let each: Vec<_> = lits.map(|lit| self.conjuncts([lit])).collect();
        let is_shared = |lit: &Lit<A>| each.iter().all(|conjuncts| conjuncts.binary_search(lit).is_ok());
        let shared: Vec<_> = each.iter().take(1).flatten().copied().filter(is_shared).collect();
        let rest = |conjuncts: Vec<_>| {
            self.and(conjuncts.into_iter().filter(|lit| shared.binary_search(lit).is_err()))
        };
        let rests: Vec<_> = each.into_iter().map(rest).collect();
        let any = self.or(rests);
        self.and(shared.into_iter().chain([any]))
    }

    /// Splits the formulas at every outer "and".
    pub fn conjuncts(&self, lits: impl IntoIterator<Item = Lit<A>>) -> Vec<Lit<A>> {
        let mut conjuncts = Vec::new();
        let mut seen = FxHashSet::default();
        let mut stack: Vec<_> = lits.into_iter().collect();
        while let Some(lit) = stack.pop() {
            match self.gate(lit) {
                _ if lit == Lit::TRUE || !seen.insert(lit) => {}
                Gate::And(inputs) if !lit.is_negated() => stack.extend(inputs.iter()),
                _ => conjuncts.push(lit),
            }
        }
        conjuncts.sort_unstable();
        conjuncts
    }
}

/// Evaluates formulas in one state, of which some variables may be unknown.
pub struct Evaluator<'a, A: Arena, F> {
    circuit: &'a Circuit<A>,
    state: F,
    done: FxHashMap<Lit<A>, Option<bool>>,
}

impl<'a, A: Arena, F: Fn(A::Leaf) -> Option<bool>> Evaluator<'a, A, F> {
    pub fn new(circuit: &'a Circuit<A>, state: F) -> Self {
        Self { circuit, state, done: FxHashMap::default() }
    }

    /// How many gates it has evaluated.
    pub fn work(&self) -> usize {
        self.done.len()
    }

    pub fn holds(&mut self, lit: Lit<A>) -> bool {
        self.value(lit) == Some(true)
    }

    pub fn value(&mut self, lit: Lit<A>) -> Option<bool> {
        let value = match self.circuit.gate(lit) {
            Gate::True => Some(true),
            Gate::Leaf(var) => (self.state)(*var),
            gate => match self.done.get(&lit.positive()) {
                Some(&value) => value,
                None => {
                    let value = self.composite(gate);
                    self.done.insert(lit.positive(), value);
                    value
                }
            },
        };
        value.map(|value| value != lit.is_negated())
    }

    fn composite(&mut self, gate: &Gate<A>) -> Option<bool> {
        let inputs = gate.inputs();
        let bound = match gate {
            Gate::Xor([a, b]) => return Some(self.value(*a)? != self.value(*b)?),
            Gate::AtLeast(bound, _) => *bound,
            _ => inputs.len(),
        };
        let (mut surely, mut possibly) = (0, inputs.len());
        for &input in inputs {
            match self.value(input) {
                Some(true) => surely += 1,
                Some(false) => possibly -= 1,
                None => {}
            }
            if possibly < bound {
                return Some(false);
            }
        }
        (surely >= bound).then_some(true)
    }
}
