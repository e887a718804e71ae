//! Exact integers as weighted sums of formulas. Sums stay in this form, so equal terms cancel in a comparison.

use itertools::Itertools;

use super::{Arena, Circuit, Lit, word};

/// `base` plus the weights of the true `terms`.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Number<A> {
    base: i128,
    /// No constant, no weight of 0, and no gate twice.
    terms: Vec<(Lit<A>, i128)>,
    /// Bounds on the value wherever every variable is inside its domain.
    low: i128,
    high: i128,
}

impl<A: Arena> Number<A> {
    pub fn constant(base: i128) -> Self {
        Self { base, terms: Vec::new(), low: base, high: base }
    }

    pub fn count(terms: impl IntoIterator<Item = Lit<A>>) -> Self {
        Self::weighted(0, terms.into_iter().map(|term| (term, 1)))
    }

    /// `offset` plus a binary numeral, the lowest bit first.
    pub fn binary(offset: i128, bits: impl IntoIterator<Item = Lit<A>>) -> Self {
        Self::weighted(offset, bits.into_iter().zip(0..).map(|(bit, place): (_, u32)| (bit, 1 << place)))
    }

    pub fn weighted(mut base: i128, terms: impl IntoIterator<Item = (Lit<A>, i128)>) -> Self {
        let mut merged: Vec<(Lit<A>, i128)> = Vec::new();
        for (term, weight) in terms.into_iter().sorted_unstable() {
            match (term.constant(), merged.last_mut()) {
                (Some(value), _) => base += weight * i128::from(value),
                (None, Some(last)) if last.0 == term => last.1 += weight,
                (None, Some(last)) if last.0 == !term => (base, last.1) = (base + weight, last.1 - weight),
                (None, _) => merged.push((term, weight)),
            }
        }
        merged.retain(|term| term.1 != 0);
        let reach = |side: fn(i128, i128) -> i128| merged.iter().map(|term| side(term.1, 0)).sum::<i128>();
        Self { base, low: base + reach(i128::min), high: base + reach(i128::max), terms: merged }
    }

    /// The same number, which the caller knows to lie within these bounds.
    pub fn within(self, low: i128, high: i128) -> Self {
        let low = low.clamp(self.low, self.high);
        let high = high.clamp(low, self.high);
        if low == high { Self::constant(low) } else { Self { low, high, ..self } }
    }

    pub fn low(&self) -> i128 {
        self.low
    }

    pub fn high(&self) -> i128 {
        self.high
    }

    pub fn as_constant(&self) -> Option<i128> {
        self.terms.is_empty().then_some(self.base)
    }

    pub fn terms(&self) -> impl ExactSizeIterator<Item = Lit<A>> + Clone {
        self.terms.iter().map(|term| term.0)
    }

    /// Whether it is a constant that is not negative, plus how many terms are true.
    pub fn is_count(&self) -> bool {
        self.base >= 0 && self.terms.iter().all(|term| term.1 == 1)
    }

    pub fn map<B: Arena>(&self, mut map: impl FnMut(Lit<A>) -> Lit<B>) -> Number<B> {
        let terms = self.terms.iter().map(|&(term, weight)| (map(term), weight)).collect_vec();
        Number::weighted(self.base, terms).within(self.low, self.high)
    }

    pub fn value(&self, mut holds: impl FnMut(Lit<A>) -> bool) -> i128 {
        self.base + self.terms.iter().filter(|term| holds(term.0)).map(|term| term.1).sum::<i128>()
    }

    pub fn sum(numbers: &[Self]) -> Self {
        let total = |part: fn(&Self) -> i128| numbers.iter().map(part).sum();
        let terms = numbers.iter().flat_map(|number| &number.terms).copied();
        Self::weighted(total(|number| number.base), terms).within(total(Self::low), total(Self::high))
    }

    pub fn plus(&self, other: &Self) -> Self {
        Self::sum(&[self.clone(), other.clone()])
    }

    pub fn minus(&self, other: &Self) -> Self {
        self.plus(&other.scaled(-1))
    }

    pub fn scaled(&self, factor: i128) -> Self {
        let (a, b) = (self.low * factor, self.high * factor);
        let terms = self.terms.iter().map(|&(term, weight)| (term, weight * factor));
        Self::weighted(self.base * factor, terms).within(a.min(b), a.max(b))
    }

    /// This number where `condition` holds, and 0 elsewhere.
    pub fn only_if(&self, condition: Lit<A>, circuit: &mut Circuit<A>) -> Self {
        let terms = self.terms.iter().map(|&(term, weight)| (circuit.and([condition, term]), weight));
        Self::weighted(0, terms.chain([(condition, self.base)])).within(self.low.min(0), self.high.max(0))
    }

    /// The lowest `width` bits of the number less `offset`, in two's complement.
    pub fn bits(&self, offset: i128, width: u32, circuit: &mut Circuit<A>) -> Vec<Lit<A>> {
        word::add_up(self.base - offset, &self.terms, width, circuit)
    }

    pub fn reaches(&self, level: i128, circuit: &mut Circuit<A>) -> Lit<A> {
        self.at_least(&Self::constant(level), circuit)
    }

    pub fn at_least(&self, other: &Self, circuit: &mut Circuit<A>) -> Lit<A> {
        let difference = self.minus(other);
        if difference.low >= 0 || difference.high < 0 {
            return (difference.low >= 0).into();
        }
        let Some(unit) = difference.unit() else {
            let [more, less] = difference.sides(circuit);
            return word::at_least(&more, &less, circuit);
        };
        // A term that takes away is one that adds when it is false.
        let least = difference.base + difference.terms.iter().map(|term| term.1.min(0)).sum::<i128>();
        let terms = difference.terms.iter().map(|&(term, weight)| term.is(weight > 0));
        circuit.at_least(-least.div_euclid(unit), terms)
    }

    pub fn equals(&self, other: &Self, circuit: &mut Circuit<A>) -> Lit<A> {
        let difference = self.minus(other);
        if difference.low >= 0 && difference.high <= 0 || difference.low > 0 || difference.high < 0 {
            return (difference.low == 0).into();
        }
        if difference.unit().is_some() {
            let both = [self.at_least(other, circuit), other.at_least(self, circuit)];
            return circuit.and(both);
        }
        let [more, less] = difference.sides(circuit);
        circuit.same(&more, &less)
    }

    /// The size of every weight, if they have one size.
    fn unit(&self) -> Option<i128> {
        self.terms.iter().map(|term| term.1.abs()).all_equal_value().ok()
    }

    /// Two numerals of one width whose difference is this number. Comparing two variables so needs no adder.
    fn sides(&self, circuit: &mut Circuit<A>) -> [Vec<Lit<A>>; 2] {
        let sides = [1, -1].map(|sign: i128| {
            let terms = self.terms.iter().map(|&(term, weight)| (term, weight * sign));
            Self::weighted((self.base * sign).max(0), terms.filter(|term| term.1 > 0))
        });
        let width = word::width(sides[0].high.max(sides[1].high));
        sides.map(|side| side.bits(0, width, circuit))
    }
}
