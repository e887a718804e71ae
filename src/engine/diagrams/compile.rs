//! Formulas to diagrams and back.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::table::{Built, Level, Node, ONE, Table, ZERO};
use crate::budget::Halt;
use crate::logic::{Arena, Circuit, Gate, Lit, Var};

/// Remembers its work, so it serves one circuit, one table and one order.
pub struct Compiler<A> {
    done: FxHashMap<Lit<A>, Node>,
    /// For each list of terms: "at least 0", "at least 1", … as far as was needed.
    totals: FxHashMap<Arc<[Lit<A>]>, Vec<Node>>,
}

impl<A: Arena<Leaf = Var>> Compiler<A> {
    pub fn new() -> Self {
        Self { done: FxHashMap::default(), totals: FxHashMap::default() }
    }

    pub fn compile(
        &mut self,
        table: &mut Table,
        circuit: &Circuit<A>,
        lit: Lit<A>,
        level: &dyn Fn(Var) -> Level,
    ) -> Built {
        if let Some(&node) = self.done.get(&lit) {
            return Ok(node);
        }
        let sign = !lit.is_negated();
        let mut all = |table: &mut Table, inputs: &[Lit<A>], sign: bool| -> Result<Vec<Node>, Halt> {
            inputs.iter().map(|input| self.compile(table, circuit, input.is(sign), level)).collect()
        };
        let node = match circuit.gate(lit) {
            Gate::True => [ZERO, ONE][usize::from(sign)],
            Gate::Leaf(bit) => table.literal(level(*bit), sign),
            Gate::And(inputs) => {
                let inputs = all(table, inputs, sign)?;
                if sign {
                    table.fold(inputs, ONE, Table::and)?
                } else {
                    table.fold(inputs, ZERO, Table::or)?
                }
            }
            Gate::Xor([a, b]) => {
                let inputs = all(table, &[*a, b.is(sign)], true)?;
                table.xor(inputs[0], inputs[1])?
            }
            Gate::AtLeast(bound, terms) => {
                let inputs = all(table, terms, true)?;
                if self.totals.get(terms).is_none_or(|total| total.len() <= *bound) {
                    self.totals.insert(terms.clone(), totalise(table, inputs, bound.next_power_of_two())?);
                }
                let node = self.totals[terms][*bound];
                if sign { node } else { table.not(node)? }
            }
        };
        self.done.insert(lit, node);
        Ok(node)
    }
}

/// "At least 0 of the terms", "at least 1", and so on up to `cap`.
pub fn totalise(table: &mut Table, mut terms: Vec<Node>, cap: usize) -> Result<Vec<Node>, Halt> {
    terms.sort_by_key(|&term| std::cmp::Reverse(table.level(term)));
    let mut total = vec![ZERO; cap + 1];
    total[0] = ONE;
    for (counted, term) in terms.into_iter().enumerate() {
        for bound in (1..=cap.min(counted + 1)).rev() {
            let with_term = table.and(term, total[bound - 1])?;
            total[bound] = table.or(total[bound], with_term)?;
        }
    }
    Ok(total)
}

pub fn decompile<A: Arena<Leaf = Var>>(
    table: &Table,
    node: Node,
    circuit: &mut Circuit<A>,
    bit: &dyn Fn(Level) -> Var,
    done: &mut FxHashMap<Node, Lit<A>>,
) -> Result<Lit<A>, Halt> {
    if node <= ONE {
        return Ok(Lit::from(node == ONE));
    }
    table.meter.tick()?;
    if let Some(&lit) = done.get(&node) {
        return Ok(lit);
    }
    let level = table.level(node);
    let (low, high) = table.split(node, level);
    let (low, high) =
        (decompile(table, low, circuit, bit, done)?, decompile(table, high, circuit, bit, done)?);
    let condition = circuit.leaf(bit(level));
    Ok(*done.entry(node).or_insert(circuit.ite(condition, high, low)))
}
