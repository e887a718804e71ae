//! Picks, of some formulas, a few that no sample satisfies together although chance would have it so.

use std::cmp::Reverse;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::samples::{Column, Samples};
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Cube, TransitionSystem, Var};
use crate::proof::{Circuit, Lit};

struct Candidate {
    lit: Lit,
    column: Column,
    /// The share of samples that satisfy it.
    share: f64,
}

/// No sample may satisfy all of `cube`. The other formulas are true in some state of it too.
pub fn generalised(
    cube: &[Lit],
    others: &[Lit],
    samples: &mut Samples,
    circuit: &Circuit,
    meter: &Meter,
) -> Result<Cube, Halt> {
    let mut pool = Vec::new();
    for &lit in cube.iter().chain(others).unique() {
        let column = samples.column(circuit, lit, meter)?;
        let share =
            f64::from(column.iter().map(|word| word.count_ones()).sum::<u32>()) / samples.count() as f64;
        pool.push(Candidate { lit, column, share });
    }
    meter.spend(4 * pool.len())?;
    if let Some(never) = pool.iter().find(|candidate| candidate.share == 0.0) {
        return Ok(vec![never.lit]);
    }
    let (own, _) = pool.split_at(cube.len());
    let rarest =
        |&at: &usize| (pool[at].share * if at < cube.len() { effort::OWN_RARITY } else { 1.0 }).to_bits();
    let likeliest = (0..pool.len()).filter(|&at| pool[at].share < 1.0).sorted_by_key(rarest).collect_vec();
    let (mut best, mut tried): ((f64, Vec<usize>), _) = ((0.0, Vec::new()), 0);
    let mut consider = |chosen: &[usize]| {
        let weight = |&at: &usize| {
            let is_bit = circuit.as_literal(pool[at].lit).is_some();
            pool[at].share / effort::LENGTH_COST
                * if !is_bit {
                    effort::FORMULA_WEIGHT
                } else if at < cube.len() {
                    1.0
                } else {
                    effort::OUTSIDER_WEIGHT
                }
        };
        let chance: f64 = chosen.iter().map(weight).product();
        tried += 1;
        if chance > best.0
            && (0..pool[0].column.len())
                .all(|word| chosen.iter().fold(!0, |all, &at| all & pool[at].column[word]) == 0)
        {
            best = (chance, chosen.to_vec());
        }
    };
    likeliest.iter().take(effort::PAIR_POOL).tuple_combinations().for_each(|(&a, &b)| consider(&[a, b]));
    likeliest
        .iter()
        .take(effort::TRIPLE_POOL)
        .tuple_combinations()
        .for_each(|(&a, &b, &c)| consider(&[a, b, c]));
    meter.spend(tried / 4)?;
    let chosen = if best.1.is_empty() { fewest(own, meter)? } else { best.1 };
    Ok(chosen.into_iter().map(|at| pool[at].lit).sorted_unstable().collect())
}

/// Drops the commonest first, as long as the rest exclude every sample.
fn fewest(cube: &[Candidate], meter: &Meter) -> Result<Vec<usize>, Halt> {
    let order = (0..cube.len()).sorted_by_key(|&at| Reverse(cube[at].share.to_bits())).collect_vec();
    let both =
        |all: &[u64], at: usize| all.iter().zip(cube[at].column.iter()).map(|(a, b)| a & b).collect_vec();
    let everything = vec![!0; cube.first().map_or(0, |first| first.column.len())];
    let mut later = vec![everything.clone()];
    order.iter().rev().for_each(|&at| later.push(both(&later[later.len() - 1], at)));
    meter.spend(8 * cube.len())?;
    let (mut kept, mut chosen) = (everything, Vec::new());
    for (at, rest) in order.into_iter().zip(later.iter().rev().skip(1)) {
        if kept.iter().zip(rest).any(|(a, b)| a & b != 0) {
            kept = both(&kept, at);
            chosen.push(at);
        }
    }
    Ok(chosen)
}

/// Pairs of bits that one action touches, and that no sample has together although chance would have it so; the surest first.
pub fn exclusive_pairs(
    system: &TransitionSystem,
    samples: &mut Samples,
    circuit: &mut Circuit,
    meter: &Meter,
) -> Result<Vec<Cube>, Halt> {
    let (mut found, mut seen) = (Vec::new(), FxHashSet::default());
    for action in &system.actions {
        meter.look()?;
        let tested = circuit
            .conjuncts([action.guard])
            .into_iter()
            .filter_map(|lit| circuit.as_literal(lit))
            .map(|literal| literal.0);
        // Setting a variable clears the bits of all its other values, which say little.
        let set = action.effects.iter().filter(|effect| effect.value != Lit::FALSE).map(|effect| effect.bit);
        let bits = tested
            .take(effort::NEIGHBOURS)
            .chain(set.take(effort::NEIGHBOURS))
            .chain(action.written().take(effort::NEIGHBOURS))
            .chain(action.written().rev().take(effort::NEIGHBOURS))
            .sorted()
            .dedup()
            .collect_vec();
        for pair in bits.into_iter().tuple_combinations().filter(|&pair: &(Var, Var)| seen.insert(pair)) {
            meter.spend(16)?;
            for (a, b) in [true, false].into_iter().cartesian_product([true, false]) {
                let cube = [circuit.leaf(pair.0).is(a), circuit.leaf(pair.1).is(b)];
                let (a, b) =
                    (samples.column(circuit, cube[0], meter)?, samples.column(circuit, cube[1], meter)?);
                if a.iter().zip(b.iter()).all(|(a, b)| a & b == 0) {
                    let [a, b] = [a, b]
                        .map(|column| column.iter().map(|word| word.count_ones() as usize).sum::<usize>());
                    found.extend(
                        (a * b >= effort::EXPECTED_SAMPLES * samples.count())
                            .then(|| (Reverse(a * b), cube.into_iter().sorted().collect_vec())),
                    );
                }
            }
        }
    }
    Ok(found.into_iter().sorted().map(|found| found.1).collect())
}
