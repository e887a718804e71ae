//! A safety query as a binary AIGER circuit, whose one output is true where the query fails.
//!
//! It gets the same reductions as Kenning's own engines, but for symmetry: constants are folded, the rest is sliced to
//! the query, and actions with one effect are one. The inputs give the number of the action to take.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::budget::{Halt, Meter};
use crate::logic::{Gate, TransitionSystem, Var};
use crate::proof::{Circuit, Lit};

pub const MARK: &str = "exported by Kenning";

struct Writer<'a> {
    circuit: &'a Circuit,
    leaves: FxHashMap<Var, u32>,
    done: FxHashMap<Lit, u32>,
    /// The variables before the first gate.
    first: u32,
    gates: indexmap::IndexSet<(u32, u32), rustc_hash::FxBuildHasher>,
}

impl Writer<'_> {
    fn and(&mut self, a: u32, b: u32) -> u32 {
        match (a.max(b), a.min(b)) {
            (high, low) if low == 0 || high == low ^ 1 => 0,
            (high, low) if low == 1 || high == low => high,
            pair => 2 * (self.first + self.gates.insert_full(pair).0 as u32),
        }
    }

    fn all(&mut self, lits: impl IntoIterator<Item = u32>) -> u32 {
        lits.into_iter().tree_reduce(|a, b| self.and(a, b)).unwrap_or(1)
    }

    fn or(&mut self, a: u32, b: u32) -> u32 {
        self.and(a ^ 1, b ^ 1) ^ 1
    }

    fn lit(&mut self, lit: Lit) -> u32 {
        let sign = u32::from(lit.is_negated());
        if let Some(done) = self.done.get(&lit.positive()) {
            return done ^ sign;
        }
        let inputs = self.circuit.gate(lit).inputs().iter().map(|&input| self.lit(input)).collect_vec();
        let output = match self.circuit.gate(lit) {
            Gate::Leaf(bit) => self.leaves[bit],
            Gate::True | Gate::And(_) => self.all(inputs),
            Gate::Xor(_) => {
                let cases = [self.and(inputs[0], inputs[1] ^ 1), self.and(inputs[0] ^ 1, inputs[1])];
                self.or(cases[0], cases[1])
            }
            Gate::AtLeast(bound, _) => {
                let mut total = [vec![1], vec![0; *bound]].concat();
                for (term, level) in inputs.into_iter().cartesian_product((1..=*bound).rev()) {
                    let more = self.and(term, total[level - 1]);
                    total[level] = self.or(total[level], more);
                }
                total[*bound]
            }
        };
        *self.done.entry(lit.positive()).or_insert(output) ^ sign
    }
}

pub fn export(
    system: &TransitionSystem,
    circuit: &Circuit,
    bad: Lit,
    meter: &Meter,
) -> Result<Vec<u8>, Halt> {
    let (units, open): (Vec<_>, Vec<_>) =
        system.init.iter().copied().partition(|&lit| circuit.as_literal(lit).is_some());
    let known: FxHashMap<_, _> = units.into_iter().filter_map(|lit| circuit.as_literal(lit)).collect();
    let formulas =
        system.actions.iter().flat_map(|action| action.formulas()).chain(open.clone()).chain([bad]);
    let bits = circuit
        .support(formulas)
        .into_iter()
        .chain(system.actions.iter().flat_map(|action| action.written()))
        .sorted()
        .dedup()
        .collect_vec();
    // Latches start at 0. Bits that may start as anything are loaded from inputs, until those satisfy the initial condition.
    let free = bits.iter().filter(|bit| !known.contains_key(bit)).collect_vec();
    let width = system.actions.len().next_power_of_two().ilog2().max(1);
    let (inputs, latches) = (width + free.len() as u32, bits.len() as u32 + 1);
    let latch = |at: usize| 2 * (inputs + 1 + at as u32);
    let leaves = bits
        .iter()
        .enumerate()
        .map(|(at, bit)| (*bit, latch(at) + u32::from(known.get(bit) == Some(&true))))
        .collect();
    let mut writer = Writer {
        circuit,
        leaves,
        done: FxHashMap::default(),
        first: inputs + latches + 1,
        gates: Default::default(),
    };
    let loaded = if free.is_empty() { 1 } else { latch(bits.len()) };
    let mut ways: FxHashMap<Var, [Vec<u32>; 2]> = FxHashMap::default();
    let choices: Vec<_> = (0..system.actions.len())
        .map(|index| writer.all((0..width).map(|place| 2 * (place + 1) + u32::from(index >> place & 1 == 0))))
        .collect();
    for (action, chosen) in system.actions.iter().zip(choices) {
        meter.spend(8 + action.effects.len())?;
        let guard = writer.lit(action.guard);
        let taken = writer.all([loaded, chosen, guard]);
        for effect in &action.effects {
            let value = writer.lit(effect.value);
            ways.entry(effect.bit)
                .or_default()
                .iter_mut()
                .zip([value ^ 1, value])
                .for_each(|(ways, value)| ways.push(writer.and(taken, value) ^ 1));
        }
    }
    let input = |bit: &Var| free.binary_search(&bit).ok().map(|at| 2 * (width + 1 + at as u32));
    let mut next = Vec::new();
    for bit in &bits {
        let [not_cleared, not_set] = ways.remove(bit).unwrap_or_default().map(|ways| writer.all(ways));
        let kept =
            writer.all([writer.leaves[bit], not_cleared, if input(bit).is_some() { loaded } else { 1 }]);
        let fresh = writer.and(loaded ^ 1, input(bit).unwrap_or(0));
        next.push(writer.all([not_set, kept ^ 1, fresh ^ 1]) ^ 1 ^ (writer.leaves[bit] & 1));
    }
    let bad = writer.lit(bad);
    let output = writer.and(loaded, bad);
    (writer.done, writer.leaves) = (
        FxHashMap::default(),
        bits.iter()
            .map(|bit| (*bit, input(bit).unwrap_or(u32::from(known.get(bit) == Some(&true)))))
            .collect(),
    );
    let allowed = open.iter().map(|&lit| writer.lit(lit)).collect_vec();
    let allowed = writer.all(allowed);
    next.push(writer.or(loaded, allowed));

    let gates = writer.gates.len() as u32;
    let mut bytes = format!(
        "aig {} {inputs} {latches} 1 {gates}\n{}\n{output}\n",
        inputs + latches + gates,
        next.iter().format("\n")
    )
    .into_bytes();
    for ((high, low), gate) in writer.gates.into_iter().zip(writer.first..) {
        for mut delta in [2 * gate - high, high - low] {
            while delta >= 0x80 {
                bytes.push(delta as u8 | 0x80);
                delta >>= 7;
            }
            bytes.push(delta as u8);
        }
    }
    bytes.extend(format!("c\n{MARK}\n").bytes());
    Ok(bytes)
}
