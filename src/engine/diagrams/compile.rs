//! Formulas to diagrams and back.

use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::table::{Level, Node, ONE, Table, ZERO};
use crate::logic::{Circuit, Gate, Lit, Var};

/// Remembers its work, so it serves one circuit, one table and one order.
#[derive(Default)]
pub struct Compiler {
    done: FxHashMap<Lit, Node>,
    /// For each list of terms: "at least 0", "at least 1", … as far as was needed.
    totals: FxHashMap<Arc<[Lit]>, Vec<Node>>,
}

impl Compiler {
    pub fn compile(
        &mut self,
        table: &mut Table,
        circuit: &Circuit,
        lit: Lit,
        level: &dyn Fn(Var) -> Level,
    ) -> Node {
        if let Some(&node) = self.done.get(&lit) {
            return node;
        }
        let sign = !lit.is_negated();
        let mut all = |table: &mut Table, inputs: &[Lit], sign: bool| -> Vec<Node> {
            inputs.iter().map(|input| self.compile(table, circuit, input.is(sign), level)).collect()
        };
        let node = match circuit.gate(lit) {
            Gate::True => [ZERO, ONE][usize::from(sign)],
            Gate::Var(var) => table.literal(level(*var), sign),
            Gate::And(inputs) => {
                let inputs = all(table, inputs, sign);
                if sign { table.fold(inputs, ONE, Table::and) } else { table.fold(inputs, ZERO, Table::or) }
            }
            Gate::Xor([a, b]) => {
                let inputs = all(table, &[*a, b.is(sign)], true);
                table.xor(inputs[0], inputs[1])
            }
            Gate::AtLeast(bound, terms) => {
                let inputs = all(table, terms, true);
                if self.totals.get(terms).is_none_or(|total| total.len() <= *bound) {
                    self.totals.insert(terms.clone(), totalise(table, inputs, bound.next_power_of_two()));
                }
                let node = self.totals[terms][*bound];
                if sign { node } else { table.not(node) }
            }
        };
        self.done.insert(lit, node);
        node
    }
}

fn totalise(table: &mut Table, mut terms: Vec<Node>, cap: usize) -> Vec<Node> {
    terms.sort_by_key(|&term| std::cmp::Reverse(table.level(term)));
    let mut total = vec![ZERO; cap + 1];
    total[0] = ONE;
    for (counted, term) in terms.into_iter().enumerate() {
        for bound in (1..=cap.min(counted + 1)).rev() {
            if table.meter.is_halted() {
                return total;
            }
            let with_term = table.and(term, total[bound - 1]);
            total[bound] = table.or(total[bound], with_term);
        }
    }
    total
}

pub fn decompile(
    table: &Table,
    node: Node,
    circuit: &mut Circuit,
    var: &dyn Fn(Level) -> Var,
    done: &mut FxHashMap<Node, Lit>,
) -> Lit {
    if node <= ONE || table.meter.tick() {
        return Lit::from(node == ONE);
    }
    if let Some(&lit) = done.get(&node) {
        return lit;
    }
    let level = table.level(node);
    let (low, high) = table.split(node, level);
    let [low, high] = [low, high].map(|child| decompile(table, child, circuit, var, done));
    let condition = circuit.var(var(level));
    let lit = circuit.ite(condition, high, low);
    done.insert(node, lit);
    lit
}
