//! How many steps a plan from a belief takes at least.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::arena::Arena;
use crate::budget::{Halt, effort};
use crate::engine::diagrams::image::{Relations, Sweep};
use crate::engine::diagrams::space::Space;
use crate::engine::diagrams::table::{Level, Node, ONE, Table, ZERO};

/// The steps of a plan that does not exist.
pub const NEVER: usize = usize::MAX;

pub struct Bounds {
    kind: Kind,
    /// The share of all valuations that each diagram has.
    shares: FxHashMap<Node, f64>,
}

enum Kind {
    /// For each number of steps, the states from which agents who saw everything could make the formula true.
    Truth(Vec<Node>),
    Value {
        /// Some bits of the value, tied to variables below all others.
        tie: Node,
        width: usize,
        /// The variables of a state, as a cube.
        state: Node,
        /// If the secret never changes: the most that any deed can have for an answer, unless that is large.
        answers: Option<usize>,
    },
}

impl Bounds {
    pub fn new(space: &mut Space, arena: &Arena) -> Result<Self, Halt> {
        let kind = if arena.is_truth {
            Kind::Truth(layers(&mut space.table, arena)?)
        } else {
            Kind::value(space, arena)?
        };
        Ok(Self { kind, shares: FxHashMap::from_iter([(ZERO, 0.0), (ONE, 1.0)]) })
    }

    /// Outside these states there is no plan, whatever is seen.
    pub fn hopeful(&self) -> Node {
        if let Kind::Truth(layers) = &self.kind { layers[layers.len() - 1] } else { ONE }
    }

    /// For a belief in which the group does not know yet.
    pub fn least(&mut self, table: &mut Table, belief: Node) -> Result<usize, Halt> {
        match self.kind {
            Kind::Truth(ref layers) => {
                let (mut low, mut high) = (0, layers.len());
                while low < high {
                    let middle = low.midpoint(high);
                    if table.and(belief, layers[middle])? == belief {
                        high = middle
                    } else {
                        low = middle + 1
                    }
                }
                Ok(if low == layers.len() { NEVER } else { low })
            }
            Kind::Value { answers: None, .. } => Ok(1),
            Kind::Value { answers: Some(..=1), .. } => Ok(NEVER),
            // Each value needs a sequence of answers of its own.
            Kind::Value { answers: Some(answers), .. } => {
                Ok((self.values(table, belief)?.max(2) - 1).ilog(answers) as usize + 1)
            }
        }
    }

    /// How many values the secret has at least in these states; for a formula, 1.
    pub fn values(&mut self, table: &mut Table, states: Node) -> Result<usize, Halt> {
        let Kind::Value { tie, width, state, .. } = self.kind else { return Ok(1) };
        let tied = table.and(states, tie)?;
        let values = table.exists(tied, state)?;
        Ok((self.share(table, values)? * (1 << width) as f64).round() as usize)
    }

    pub fn share(&mut self, table: &Table, node: Node) -> Result<f64, Halt> {
        if let Some(&share) = self.shares.get(&node) {
            return Ok(share);
        }
        table.meter.tick()?;
        let (low, high) = table.split(node, table.level(node));
        let share = self.share(table, low)?.midpoint(self.share(table, high)?);
        Ok(*self.shares.entry(node).or_insert(share))
    }
}

impl Kind {
    fn value(space: &mut Space, arena: &Arena) -> Result<Self, Halt> {
        let (table, below) = (&mut space.table, 2 * space.layout.slots.len() as Level);
        let counted = arena.secret.iter().rev().take(effort::COUNTED_BITS).zip((below..).step_by(2));
        let ties: Vec<_> = counted
            .map(|(&bit, level)| {
                let variable = table.literal(level, true);
                table.iff(variable, bit)
            })
            .try_collect()?;
        let (width, state) = (
            ties.len(),
            (0..below).step_by(2).rev().fold(ONE, |cube, level| table.branch(level, ZERO, cube)),
        );
        let tie = ties.into_iter().try_fold(arena.states, |all, tie| table.and(all, tie))?;
        let answers = if arena.secret_changes {
            None
        } else {
            most_answers(table, arena, space.machine.planning.probes)?
        };
        Ok(Self::Value { tie, width, state, answers })
    }
}

fn most_answers(table: &mut Table, arena: &Arena, probes: bool) -> Result<Option<usize>, Halt> {
    let (states, mut most) = (arena.emptied(table, arena.states)?, 0);
    for (index, deed) in arena.deeds.iter().enumerate() {
        let after = arena.after(table, index, states)?;
        let answers = arena.some_parts(table, after, &deed.sights)?.len();
        if answers >= effort::WEIGHED_PARTS {
            return Ok(None);
        }
        most = most.max(answers + usize::from(probes && table.and(states, deed.guard)? != states));
    }
    Ok(Some(most))
}

fn layers(table: &mut Table, arena: &Arena) -> Result<Vec<Node>, Halt> {
    let relations = Relations::new(table, arena.deeds.iter().map(|deed| deed.relation).collect());
    let (mut layers, mut layer) = (Vec::new(), table.and(arena.secret[0], arena.states)?);
    while layers.last() != Some(&layer) {
        layers.push(layer);
        layer = Sweep::step_back(table, &relations, layer, arena.states)?;
    }
    Ok(layers)
}
