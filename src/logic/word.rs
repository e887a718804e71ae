//! Binary numerals as lists of formulas, the lowest bit first.

use std::collections::VecDeque;

use super::{Arena, Circuit, Lit};

/// How many bits it takes to write every number up to `high`.
pub fn width(high: i128) -> u32 {
    i128::BITS - high.max(0).leading_zeros()
}

/// `base` plus the weights of the true terms, modulo two to the `width`.
pub fn add_up<A: Arena>(
    mut base: i128,
    terms: &[(Lit<A>, i128)],
    width: u32,
    circuit: &mut Circuit<A>,
) -> Vec<Lit<A>> {
    let mut columns = vec![VecDeque::new(); width as usize + 1];
    let mut enter = |term: Lit<A>, weight: i128| {
        (0..width)
            .filter(|place| weight >> place & 1 == 1)
            .for_each(|place| columns[place as usize].push_back(term));
    };
    for &(term, weight) in terms {
        base += weight.min(0);
        enter(term.is(weight > 0), weight.abs());
    }
    enter(Lit::TRUE, base);
    let bit = |place: usize| {
        let mut sum = columns[place].pop_front().unwrap_or(Lit::FALSE);
        while let Some(a) = columns[place].pop_front() {
            let b = columns[place].pop_front().unwrap_or(Lit::FALSE);
            let carry = circuit.at_least(2, [sum, a, b]);
            columns[place + 1].extend((carry != Lit::FALSE).then_some(carry));
            let half = circuit.xor(sum, a);
            sum = circuit.xor(half, b);
        }
        sum
    };
    (0..width as usize).map(bit).collect()
}

pub fn at_least<A: Arena>(a: &[Lit<A>], b: &[Lit<A>], circuit: &mut Circuit<A>) -> Lit<A> {
    a.iter().zip(b).fold(Lit::TRUE, |below, (&a, &b)| circuit.at_least(2, [a, !b, below]))
}
