//! Cubes: sets of states given as conjunctions, of bits and of small formulas.
//!
//! With the system's own subformulas as literals, "no team gives access" is one cube and not one for each way.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use crate::budget::{Halt, Meter, effort};
use crate::logic::{Cube, Gate};
use crate::proof::{Circuit, Lit};

#[derive(Default)]
pub struct Cutter {
    /// The size of the circuit before the search began to add to it.
    pub given: usize,
    depths: FxHashMap<Lit, u8>,
}

impl Cutter {
    fn depth(&mut self, circuit: &Circuit, lit: Lit) -> u8 {
        if let Some(&depth) = self.depths.get(&lit.positive()) {
            return depth;
        }
        let inputs =
            circuit.gate(lit).inputs().iter().map(|&input| self.depth(circuit, input).saturating_add(1));
        let depth = inputs.max().unwrap_or(0);
        *self.depths.entry(lit.positive()).or_insert(depth)
    }

    fn keeps(&mut self, circuit: &Circuit, lit: Lit) -> bool {
        let is_given = match circuit.gate(lit) {
            Gate::AtLeast(_, terms) => terms.iter().all(|&term| circuit.had(term, self.given)),
            _ => circuit.had(lit, self.given),
        };
        is_given && self.depth(circuit, lit) <= effort::LITERAL_DEPTH
    }

    /// A cube that contains the state in which `holds` evaluates, and in which all the formulas are true.
    pub fn cut(
        &mut self,
        circuit: &Circuit,
        formulas: &[Lit],
        holds: impl Fn(Lit) -> bool,
        meter: &Meter,
    ) -> Result<Cube, Halt> {
        let (mut cube, mut needed) = (Vec::new(), FxHashSet::default());
        // Choices come last, so that they can use what is needed anyway.
        let (mut forced, mut choices) = (formulas.to_vec(), Vec::new());
        while let Some((lit, is_choice)) =
            forced.pop().map(|lit| (lit, false)).or_else(|| Some((choices.pop()?, true)))
        {
            let (gate, sign) = (circuit.gate(lit), !lit.is_negated());
            meter.spend(1 + gate.inputs().len())?;
            let wanted = match gate {
                _ if !is_choice && !needed.insert(lit) => continue,
                Gate::True => continue,
                Gate::Leaf(_) => {
                    cube.push(lit);
                    continue;
                }
                Gate::And(inputs) if sign => {
                    forced.extend(inputs.iter());
                    continue;
                }
                _ if !is_choice => {
                    choices.push(lit);
                    continue;
                }
                Gate::Xor(inputs) => {
                    forced.extend(inputs.map(|input| input.is(holds(input))));
                    continue;
                }
                Gate::And(_) => 1,
                Gate::AtLeast(bound, terms) => {
                    if sign {
                        *bound
                    } else {
                        terms.len() + 1 - bound
                    }
                }
            };
            let reasons = gate.inputs().iter().map(|input| input.is(sign));
            let open = reasons.clone().filter(|reason| !needed.contains(&!*reason)).count();
            let is_settled =
                open <= wanted || reasons.clone().filter(|reason| needed.contains(reason)).count() >= wanted;
            if !is_settled && self.keeps(circuit, lit) {
                cube.push(lit);
            } else {
                let reasons = reasons.filter(|&reason| holds(reason));
                forced.extend(
                    reasons
                        .sorted_by_cached_key(|&reason| {
                            (!needed.contains(&reason), self.depth(circuit, reason))
                        })
                        .take(wanted),
                );
            }
        }
        cube.sort_unstable();
        Ok(cube)
    }
}
