//! Counts as sums of formulas.

use super::{Circuit, Lit};

/// `base` plus the number of true `terms` while `present` holds, and otherwise 0.
///
/// Only a copy that was never taken is absent; its terms are then false as well.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Number {
    pub present: Lit,
    pub base: u64,
    pub terms: Vec<Lit>,
}

impl Number {
    pub fn constant(base: u64) -> Self {
        Self { present: Lit::TRUE, base, terms: Vec::new() }
    }

    pub fn count(mut terms: Vec<Lit>) -> Self {
        let base = terms.iter().filter(|&&term| term == Lit::TRUE).count() as u64;
        terms.retain(|term| term.constant().is_none());
        Self { present: Lit::TRUE, base, terms }
    }

    /// The positive values that the number can take, in order.
    pub fn levels(&self) -> impl Iterator<Item = u64> + use<> {
        self.base.max(1)..=self.base + self.terms.len() as u64
    }

    pub fn reaches(&self, level: u64, circuit: &mut Circuit) -> Lit {
        self.at_least(&Self::constant(level), circuit)
    }

    pub fn at_least(&self, other: &Self, circuit: &mut Circuit) -> Lit {
        // Σa + x ≥ Σb + y exactly when Σa + Σ¬b ≥ |b| + y − x.
        let mut case = |present: bool, other_present: bool| {
            let possible = [self.present.is(present), other.present.is(other_present)];
            if possible.contains(&Lit::FALSE) {
                return Lit::FALSE;
            }
            let base = |number: &Self, present| if present { i128::from(number.base) } else { 0 };
            let bound = other.terms.len() as i128 + base(other, other_present) - base(self, present);
            let terms = self.terms.iter().copied().chain(other.terms.iter().map(|&term| !term));
            let holds = circuit.at_least(bound, terms);
            circuit.and([possible[0], possible[1], holds])
        };
        let cases = [case(true, true), case(true, false), case(false, true), case(false, false)];
        circuit.or(cases)
    }
}
