//! Binary AIGER circuits, for hardware model checkers: a safety query, or the obligations of a certificate.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::budget::{Halt, Meter};
use crate::logic::{Gate, TransitionSystem, Var};
use crate::proof::{Circuit, Lit};

pub const MARK: &str = "exported by Kenning";

struct Writer<'a> {
    circuit: &'a Circuit,
    meter: &'a Meter,
    leaves: FxHashMap<Var, u32>,
    done: FxHashMap<Lit, u32>,
    /// The variables before the first gate.
    first: u32,
    gates: indexmap::IndexSet<(u32, u32), rustc_hash::FxBuildHasher>,
}

impl<'a> Writer<'a> {
    /// `first` is one more than the number of inputs and latches.
    fn new(circuit: &'a Circuit, leaves: FxHashMap<Var, u32>, first: u32, meter: &'a Meter) -> Self {
        Self { circuit, meter, leaves, done: FxHashMap::default(), first, gates: Default::default() }
    }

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

    fn lit(&mut self, lit: Lit) -> Result<u32, Halt> {
        let sign = u32::from(lit.is_negated());
        if let Some(done) = self.done.get(&lit.positive()) {
            return Ok(done ^ sign);
        }
        let inputs: Vec<_> =
            self.circuit.gate(lit).inputs().iter().map(|&input| self.lit(input)).try_collect()?;
        self.meter.spend(1 + inputs.len())?;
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
                    self.meter.tick()?;
                    let more = self.and(term, total[level - 1]);
                    total[level] = self.or(total[level], more);
                }
                total[*bound]
            }
        };
        Ok(*self.done.entry(lit.positive()).or_insert(output) ^ sign)
    }

    /// `next` has the next value of each latch.
    fn finish(self, next: &[u32], output: u32) -> Vec<u8> {
        let (latches, gates) = (next.len() as u32, self.gates.len() as u32);
        let header =
            format!("aig {} {} {latches} 1 {gates}", self.first - 1 + gates, self.first - 1 - latches);
        let mut bytes = format!("{header}\n{}\n", next.iter().chain([&output]).format("\n")).into_bytes();
        for ((high, low), gate) in self.gates.into_iter().zip(self.first..) {
            for mut delta in [2 * gate - high, high - low] {
                while delta >= 0x80 {
                    bytes.push(delta as u8 | 0x80);
                    delta >>= 7;
                }
                bytes.push(delta as u8);
            }
        }
        bytes.extend(format!("c\n{MARK}\n").bytes());
        bytes
    }
}

/// One formula, with an input for each bit and no latch.
pub fn combinational(circuit: &Circuit, formula: Lit, meter: &Meter) -> Result<Vec<u8>, Halt> {
    let leaves: FxHashMap<_, _> = circuit.support([formula]).into_iter().zip((2..).step_by(2)).collect();
    // Some readers refuse a circuit without inputs.
    let first = leaves.len().max(1) as u32 + 1;
    let mut writer = Writer::new(circuit, leaves, first, meter);
    let output = writer.lit(formula)?;
    Ok(writer.finish(&[], output))
}

/// A system whose one output is true in the `bad` states. The inputs give the number of the action to take.
pub fn sequential(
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
    let mut writer = Writer::new(circuit, leaves, inputs + latches + 1, meter);
    let loaded = if free.is_empty() { 1 } else { latch(bits.len()) };
    let mut ways: FxHashMap<Var, [Vec<u32>; 2]> = FxHashMap::default();
    let choices: Vec<_> = (0..system.actions.len())
        .map(|index| writer.all((0..width).map(|place| 2 * (place + 1) + u32::from(index >> place & 1 == 0))))
        .collect();
    for (action, chosen) in system.actions.iter().zip(choices) {
        meter.spend(8 + action.effects.len())?;
        let guard = writer.lit(action.guard)?;
        let taken = writer.all([loaded, chosen, guard]);
        for effect in &action.effects {
            let value = writer.lit(effect.value)?;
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
    let bad = writer.lit(bad)?;
    let output = writer.and(loaded, bad);
    (writer.done, writer.leaves) = (
        FxHashMap::default(),
        bits.iter()
            .map(|bit| (*bit, input(bit).unwrap_or(u32::from(known.get(bit) == Some(&true)))))
            .collect(),
    );
    let allowed: Vec<_> = open.iter().map(|&lit| writer.lit(lit)).try_collect()?;
    let allowed = writer.all(allowed);
    next.push(writer.or(loaded, allowed));
    Ok(writer.finish(&next, output))
}
