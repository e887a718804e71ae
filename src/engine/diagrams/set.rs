//! A set of states, held by the BDD library. Its variables are the positions of a layout.

use std::sync::Arc;

use biodivine_lib_bdd::{Bdd, BddNode, BddPointer, BddVariable, op_function};
use rustc_hash::FxHashMap;

use super::table::{Built, Level, Node, ONE, Table, ZERO};
use crate::budget::{Halt, Meter};

#[derive(Clone, Debug)]
pub struct Set(Arc<Bdd>);

type Operator = fn(Option<bool>, Option<bool>) -> Option<bool>;

/// The library cannot be interrupted, but it asks the operator at every step,
/// and an operator that always knows the answer ends the recursion.
fn stoppable(op: Operator, meter: &Meter) -> impl Fn(Option<bool>, Option<bool>) -> Option<bool> {
    move |left, right| if meter.tick().is_err() { Some(false) } else { op(left, right) }
}

/// What a [`stoppable`] operation made, unless it was stopped and so made nonsense.
fn finished(result: Bdd, meter: &Meter) -> Result<Set, Halt> {
    meter.tick().map(|()| Set(Arc::new(result)))
}

impl Set {
    pub(super) fn export(table: &Table, root: Node, positions: usize) -> Result<Self, Halt> {
        fn visit(
            table: &Table,
            node: Node,
            nodes: &mut Vec<BddNode>,
            done: &mut FxHashMap<Node, BddPointer>,
        ) -> Result<BddPointer, Halt> {
            if node <= ONE {
                return Ok(BddPointer::from_bool(node == ONE));
            }
            table.meter.tick()?;
            if let Some(&pointer) = done.get(&node) {
                return Ok(pointer);
            }
            let level = table.level(node);
            let (low, high) = table.split(node, level);
            let (high, low) = (visit(table, high, nodes, done)?, visit(table, low, nodes, done)?);
            nodes.push(BddNode::mk_node(BddVariable::from_index(level as usize / 2), low, high));
            let pointer = BddPointer::from_index(nodes.len() - 1);
            done.insert(node, pointer);
            Ok(pointer)
        }
        let mut nodes = vec![BddNode::mk_zero(positions as u16)];
        nodes.extend((root != ZERO).then(|| BddNode::mk_one(positions as u16)));
        visit(table, root, &mut nodes, &mut FxHashMap::default())?;
        let bdd = Bdd::from_nodes(&nodes).map_err(|_| Halt::Internal("a diagram is out of order"));
        bdd.map(|bdd| Self(Arc::new(bdd)))
    }

    pub(super) fn import(&self, table: &mut Table) -> Built {
        table.meter.spend(self.size())?;
        Ok(self.fold_up([ZERO, ONE], |position, low, high| table.branch(2 * position as Level, low, high))
            [self.root()])
    }

    /// A value for every node, from the values of its children.
    fn fold_up<T: Copy>(&self, terminals: [T; 2], mut combine: impl FnMut(usize, T, T) -> T) -> Vec<T> {
        let mut values = terminals.to_vec();
        for index in 2..self.0.size() {
            let (position, low, high) = self.branch(index);
            values.push(combine(position, values[low], values[high]));
        }
        values
    }

    fn root(&self) -> usize {
        self.0.root_pointer().to_index()
    }

    fn branch(&self, index: usize) -> (usize, usize, usize) {
        let node = BddPointer::from_index(index);
        (
            self.0.var_of(node).to_index(),
            self.0.low_link_of(node).to_index(),
            self.0.high_link_of(node).to_index(),
        )
    }

    /// In nodes.
    pub(super) fn size(&self) -> usize {
        self.0.size()
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_false()
    }

    fn combine(&self, other: &Self, op: Operator, meter: &Meter) -> Result<Self, Halt> {
        finished(Bdd::binary_op(&self.0, &other.0, stoppable(op, meter)), meter)
    }

    pub fn and(&self, other: &Self, meter: &Meter) -> Result<Self, Halt> {
        match (self.0.is_true(), other.0.is_true()) {
            (true, _) => Ok(other.clone()),
            (_, true) => Ok(self.clone()),
            _ => self.combine(other, op_function::and, meter),
        }
    }

    pub fn or(&self, other: &Self, meter: &Meter) -> Result<Self, Halt> {
        self.combine(other, op_function::or, meter)
    }

    pub fn minus(&self, other: &Self, meter: &Meter) -> Result<Self, Halt> {
        self.combine(other, op_function::and_not, meter)
    }

    /// The intersection, with the `hidden` positions quantified away.
    pub(super) fn and_exists(
        &self,
        other: &Self,
        hidden: impl Fn(usize) -> bool,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let (and, or) = (stoppable(op_function::and, meter), stoppable(op_function::or, meter));
        finished(Bdd::binary_op_nested(&self.0, &other.0, |var| hidden(var.to_index()), and, or), meter)
    }

    pub(super) fn contains(&self, value: impl Fn(usize) -> bool) -> bool {
        let mut index = self.root();
        while index > 1 {
            let (position, low, high) = self.branch(index);
            index = if value(position) { high } else { low };
        }
        index == 1
    }

    /// Whether some member has the values that `cube` gives, by position.
    pub(super) fn meets(&self, cube: &[Option<bool>]) -> bool {
        self.fold_up([false, true], |position, low, high| match cube[position] {
            Some(value) => [low, high][usize::from(value)],
            None => low || high,
        })[self.root()]
    }

    /// The fewest positions at which to depart from `wanted` to get a member.
    pub(super) fn departures(&self, wanted: impl Fn(usize) -> bool) -> Option<Vec<usize>> {
        let keep_and_flip = |position, low, high| if wanted(position) { (high, low) } else { (low, high) };
        let costs = self.fold_up([usize::MAX, 0], |position, low, high| {
            let (keep, flip) = keep_and_flip(position, low, high);
            keep.min(flip.saturating_add(1))
        });
        let mut departures = Vec::new();
        let mut index = self.root();
        while index > 1 {
            let (position, low, high) = self.branch(index);
            let (keep, flip) = keep_and_flip(position, low, high);
            if costs[keep] == costs[index] {
                index = keep;
            } else {
                departures.push(position);
                index = flip;
            }
        }
        (index == 1).then_some(departures)
    }

    /// log₂ of the share of all valuations that are members. The library's own count overflows.
    pub(super) fn log_density(&self) -> f64 {
        self.fold_up([f64::NEG_INFINITY, 0.0], |_, low, high| {
            let (small, large) = (low.min(high), low.max(high));
            large + (small - large).exp2().ln_1p() / std::f64::consts::LN_2 - 1.0
        })[self.root()]
    }
}
