//! Counts without arithmetic, which ISPL's conditions lack.
//!
//! Written out, "at least half of n" takes about n^(log n) symbols. So a wide count is kept in unary in
//! variables of its own, and any count over nearly the same terms is stated as a difference from it.

use std::sync::Arc;

use indexmap::IndexMap;
use itertools::{EitherOrBoth, Itertools};
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::engine::Abstract;
use crate::logic::{self, Gate, Var};

pub(super) type Circuit = logic::Circuit<Abstract>;
pub(super) type Lit = logic::Lit<Abstract>;

/// A bound this near to none or to all is short when written out.
const NEAR_AN_END: usize = 3;
/// The most terms by which a count may differ from a counter.
const MOST_DIFFERENCES: usize = 8;

#[derive(Default)]
pub struct Counters {
    /// For each list of terms, the index of the variable for "at least 1"; the higher levels follow it.
    first: IndexMap<Arc<[Lit]>, usize, FxBuildHasher>,
    containing: FxHashMap<Lit, Vec<usize>>,
}

fn is_wide(bound: usize, terms: &[Lit]) -> bool {
    bound > NEAR_AN_END && terms.len() - bound >= NEAR_AN_END
}

impl Counters {
    /// A counter for each wide count in the formulas, with variables from index `free` on.
    pub fn new(circuit: &Circuit, formulas: impl Iterator<Item = Lit>, mut free: usize) -> Self {
        let (mut counters, mut seen, mut stack) =
            (Self::default(), FxHashSet::default(), formulas.collect_vec());
        while let Some(lit) = stack.pop() {
            if !seen.insert(lit.positive()) {
                continue;
            }
            stack.extend(circuit.gate(lit).inputs());
            if let Gate::AtLeast(bound, terms) = circuit.gate(lit)
                && is_wide(*bound, terms)
                && !counters.first.contains_key(terms)
            {
                let index = counters.first.insert_full(terms.clone(), free).0;
                terms.iter().for_each(|&term| counters.containing.entry(term).or_default().push(index));
                free += terms.len();
            }
        }
        counters
    }

    /// Each variable, with the formula whose value it must have.
    pub fn levels(&self, circuit: &mut Circuit) -> Vec<(Var, Lit)> {
        let levels =
            self.first.iter().flat_map(|(terms, first)| (0..terms.len()).map(move |at| (terms, first, at)));
        levels
            .map(|(terms, first, at)| {
                (Var::new(first + at), circuit.at_least(at as i128 + 1, terms.iter().copied()))
            })
            .collect()
    }

    /// "At least `bound` of `terms`" without that count.
    pub fn simplify(&self, circuit: &mut Circuit, bound: usize, terms: &[Lit]) -> Lit {
        if !is_wide(bound, terms) {
            return by_halves(circuit, bound, terms, &mut FxHashMap::default());
        }
        let candidates = terms.iter().take(MOST_DIFFERENCES + 1).filter_map(|term| self.containing.get(term));
        let nearest = (candidates.flatten().unique())
            .filter_map(|&index| self.first.get_index(index))
            .map(|(base, &first)| (difference(base, terms), base.len(), first))
            .min_by_key(|((changes, _), ..)| changes.len())
            .filter(|((changes, _), ..)| changes.len() <= MOST_DIFFERENCES);
        let Some(((changes, removed), length, first)) = nearest else {
            return by_halves(circuit, bound, terms, &mut FxHashMap::default());
        };
        let shares = (0..=changes.len()).map(|share| {
            let counted = match (bound + removed).saturating_sub(share) {
                0 => Lit::TRUE,
                level if level > length => Lit::FALSE,
                level => circuit.leaf(Var::new(first + level - 1)),
            };
            let changed = by_halves(circuit, share, &changes, &mut FxHashMap::default());
            circuit.and([changed, counted])
        });
        let shares = shares.collect_vec();
        circuit.or(shares)
    }
}

/// `changes` and `removed` such that Σterms = Σbase + Σchanges − removed. Both lists are sorted.
fn difference(base: &[Lit], terms: &[Lit]) -> (Vec<Lit>, usize) {
    let (mut changes, mut removed) = (Vec::new(), 0);
    for pair in base.iter().merge_join_by(terms, Ord::cmp) {
        match pair {
            EitherOrBoth::Both(..) => {}
            EitherOrBoth::Right(&added) => changes.push(added),
            EitherOrBoth::Left(&gone) => {
                changes.push(!gone);
                removed += 1;
            }
        }
    }
    (changes, removed)
}

/// "At least `bound` of `terms`" with "and" and "or" alone: every way to share the bound between two halves.
fn by_halves<'t>(
    circuit: &mut Circuit,
    bound: usize,
    terms: &'t [Lit],
    done: &mut FxHashMap<(usize, &'t [Lit]), Lit>,
) -> Lit {
    if bound <= 1 || bound >= terms.len() {
        return circuit.at_least(bound as i128, terms.iter().copied());
    }
    if let Some(&lit) = done.get(&(bound, terms)) {
        return lit;
    }
    let (left, right) = terms.split_at(terms.len() / 2);
    let shares = (bound.saturating_sub(right.len())..=bound.min(left.len())).map(|share| {
        let halves = [by_halves(circuit, share, left, done), by_halves(circuit, bound - share, right, done)];
        circuit.and(halves)
    });
    let shares = shares.collect_vec();
    *done.entry((bound, terms)).or_insert(circuit.or(shares))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::logic::Bits;

    #[test]
    fn a_count_near_a_counter_keeps_its_value() {
        const FACTS: usize = 14;
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..200 {
            let mut circuit = Circuit::default();
            let facts = (0..FACTS).map(|index| circuit.leaf(Var::new(index))).collect_vec();
            let base = circuit.at_least(5, facts[..11].iter().copied());
            let counters = Counters::new(&circuit, [base].into_iter(), FACTS);
            let mut terms = facts[..11].to_vec();
            (0..rng.usize(..4))
                .for_each(|_| terms[rng.usize(..11)] = facts[rng.usize(..FACTS)].is(rng.bool()));
            terms.sort_unstable();
            let bound = rng.usize(4..=8);
            let simple = counters.simplify(&mut circuit, bound, &terms);
            assert!(circuit.support([simple]).iter().any(|var| var.index() >= FACTS));
            for _ in 0..20 {
                let mut state = Bits::with_capacity(2 * FACTS);
                state.extend((0..FACTS).filter(|_| rng.bool()));
                for (var, level) in counters.levels(&mut circuit) {
                    state.set(var.index(), circuit.holds(level, &state));
                }
                let count = terms.iter().filter(|&&term| circuit.holds(term, &state)).count();
                assert_eq!(circuit.holds(simple, &state), count >= bound);
            }
        }
    }
}
