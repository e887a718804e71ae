//! What does not stay a plain sum: choices, products and quotients.

use itertools::Itertools;

use super::{Arena, Circuit, Lit, Number, word};

impl<A: Arena> Number<A> {
    /// How many bits its distance from its lower bound needs.
    pub fn width(&self) -> u32 {
        word::width(self.high() - self.low())
    }

    pub fn choose(condition: Lit<A>, then: &Self, otherwise: &Self, circuit: &mut Circuit<A>) -> Self {
        let (low, high) = (then.low().min(otherwise.low()), then.high().max(otherwise.high()));
        let chosen = match (condition.constant(), then.as_constant(), otherwise.as_constant()) {
            (Some(true), ..) => return then.clone(),
            (Some(false), ..) => return otherwise.clone(),
            _ if then == otherwise => return then.clone(),
            (.., Some(_)) => then.minus(otherwise).only_if(condition, circuit).plus(otherwise),
            (_, Some(_), _) => otherwise.minus(then).only_if(!condition, circuit).plus(then),
            _ => {
                let [a, b] = [then, otherwise].map(|side| side.bits(low, word::width(high - low), circuit));
                Self::binary(low, a.into_iter().zip(b).map(|(a, b)| circuit.ite(condition, a, b)))
            }
        };
        chosen.within(low, high)
    }

    /// The larger of the two, or else the smaller.
    pub fn extreme(&self, other: &Self, larger: bool, circuit: &mut Circuit<A>) -> Self {
        let side = if larger { i128::max } else { i128::min };
        let wins = self.at_least(other, circuit).is(larger);
        Self::choose(wins, self, other, circuit)
            .within(side(self.low(), other.low()), side(self.high(), other.high()))
    }

    pub fn times(&self, other: &Self, circuit: &mut Circuit<A>) -> Self {
        if let Some(factor) = other.as_constant() {
            return self.scaled(factor);
        }
        let corners = [self.low(), self.high()].map(|a| [a * other.low(), a * other.high()]).concat();
        let (low, high) = corners.into_iter().minmax().into_option().unwrap_or_default();
        let factor = other.compacted(circuit);
        let bits = self.bits(self.low(), self.width(), circuit).into_iter().zip(0_u32..);
        let rows = bits.map(|(bit, place)| factor.only_if(bit, circuit).scaled(1 << place));
        let rows = rows.chain([factor.scaled(self.low())]).collect_vec();
        Self::sum(&rows).within(low, high).compacted(circuit)
    }

    /// The quotient rounded down, and the remainder. Dividing by 0 gives 0 and leaves the whole.
    pub fn divided(&self, divisor: &Self, circuit: &mut Circuit<A>) -> [Self; 2] {
        let [(negative, size), (negative_divisor, step)] =
            [self, divisor].map(|number| number.magnitude(circuit));
        let nonzero = step.reaches(1, circuit);
        let [quotient, rest] = size.long_division(&step, circuit);
        let opposed = circuit.xor(negative, negative_divisor);
        let inexact = rest.reaches(1, circuit);
        let rounded = circuit.and([opposed, inexact]);
        let quotient = quotient.plus(&Self::count([rounded]));
        let rest = Self::choose(rounded, &step.minus(&rest), &rest, circuit).within(0, step.high() - 1);
        let [quotient, rest] = [(opposed, quotient), (negative_divisor, rest)]
            .map(|(negated, number)| Self::choose(negated, &number.scaled(-1), &number, circuit));
        let quotient = quotient.only_if(nonzero, circuit).within(-size.high(), size.high());
        [quotient, Self::choose(nonzero, &rest, self, circuit)]
    }

    /// Whether it is negative, and its size.
    fn magnitude(&self, circuit: &mut Circuit<A>) -> (Lit<A>, Self) {
        let negative = !self.reaches(0, circuit);
        (negative, Self::choose(negative, &self.scaled(-1), self, circuit).within(0, i128::MAX))
    }

    /// Neither may be negative, and the result means nothing where `step` is 0.
    fn long_division(&self, step: &Self, circuit: &mut Circuit<A>) -> [Self; 2] {
        let mut rest = Self::constant(0);
        let mut digits = self.bits(0, word::width(self.high()), circuit);
        for digit in digits.iter_mut().rev() {
            let brought = rest.scaled(2).plus(&Self::count([*digit]));
            *digit = brought.at_least(step, circuit);
            rest = Self::choose(*digit, &brought.minus(step), &brought, circuit).within(0, step.high() - 1);
            rest = rest.compacted(circuit);
        }
        [Self::binary(0, digits).within(0, self.high() / step.low().max(1)), rest]
    }

    /// The same number with no more terms than it has bits.
    fn compacted(&self, circuit: &mut Circuit<A>) -> Self {
        Self::binary(self.low(), self.bits(self.low(), self.width(), circuit)).within(self.low(), self.high())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::{Bits, Var};

    #[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
    enum Plain {}

    impl Arena for Plain {
        type Leaf = Var;
    }

    #[test]
    fn every_operation_agrees_with_the_integers() {
        let mut rng = fastrand::Rng::with_seed(7);
        for _ in 0..300 {
            let mut circuit = Circuit::<Plain>::default();
            let leaves = (0..6).map(|at| circuit.leaf(Var::new(at))).collect_vec();
            let mut random = || {
                let base = rng.i128(-9..9);
                let terms =
                    (0..rng.usize(..4)).map(|_| (leaves[rng.usize(..6)].is(rng.bool()), rng.i128(-5..6)));
                Number::weighted(base, terms)
            };
            let (a, b, circuit) = (random(), random(), &mut circuit);
            let [quotient, rest] = a.divided(&b, circuit);
            let results = [
                a.times(&b, circuit),
                quotient,
                rest,
                a.extreme(&b, true, circuit),
                a.extreme(&b, false, circuit),
                Number::choose(leaves[0], &a, &b, circuit),
                Number::count([a.at_least(&b, circuit)]),
                Number::count([a.equals(&b, circuit)]),
            ];
            for state in (0..64).map(|bits| Bits::with_capacity_and_blocks(6, [bits])) {
                let value = |number: &Number<Plain>| number.value(|lit| circuit.holds(lit, &state));
                let (x, y) = (value(&a), value(&b));
                let floor = if y == 0 { 0 } else { (x as f64 / y as f64).floor() as i128 };
                let chosen = if state.contains(0) { x } else { y };
                let expected = [
                    x * y,
                    floor,
                    x - floor * y,
                    x.max(y),
                    x.min(y),
                    chosen,
                    (x >= y).into(),
                    (x == y).into(),
                ];
                assert_eq!(results.each_ref().map(value), expected, "{x} and {y}");
                assert!(results.iter().all(|result| (result.low()..=result.high()).contains(&value(result))));
            }
        }
    }
}
