//! The deeds that are worth trying in one belief, the most promising first.

use itertools::Itertools;

use super::arena::Arena;
use super::bounds::{Bounds, NEVER};
use crate::budget::Halt;
use crate::engine::diagrams::space::Space;
use crate::engine::diagrams::table::{Node, Table, ZERO};

pub struct Choice {
    pub deed: usize,
    /// The states in which it is refused.
    pub refused: Node,
    /// Where it leads from the others, with what it tells still in the inboxes.
    pub after: Node,
    /// It changes no state of the belief, so it can only tell something, and never does harm.
    pub only_senses: bool,
}

pub struct Choices {
    pub list: Vec<Choice>,
    /// The deeds that could be of use in some part of the belief.
    pub useful: Vec<usize>,
    /// No plan is shorter.
    pub least: usize,
}

/// Of a belief, or of the worst that a deed may lead to. Less is nearer the goal.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord)]
struct Weight {
    least: usize,
    values: usize,
    /// The bits of a number that is not negative, which order as the number does.
    share: u64,
}

impl Choices {
    /// Only the `candidates` can be of use.
    pub fn new(
        space: &mut Space,
        arena: &Arena,
        bounds: &mut Bounds,
        belief: Node,
        candidates: &[usize],
    ) -> Result<Self, Halt> {
        let (probes, table) = (space.machine.planning.probes, &mut space.table);
        let here = weight(table, arena, bounds, belief)?;
        let (mut list, mut useful, mut ruled_out) = (Vec::new(), Vec::new(), Some(0));
        for &index in candidates {
            table.meter.spend(8)?;
            let deed = &arena.deeds[index];
            let (refused, only_senses) =
                (table.minus(belief, deed.guard)?, table.and(belief, deed.moving)? == ZERO);
            let after = arena.after(table, index, belief)?;
            let parts = arena
                .some_parts(table, after, &deed.sights)?
                .into_iter()
                .chain((refused != ZERO).then_some(refused));
            let parts: Vec<_> = parts.map(|part| arena.emptied(table, part)).try_collect()?;
            if only_senses && parts.len() < 2 {
                continue;
            }
            useful.push(index);
            let weights: Vec<_> =
                parts.iter().map(|&part| weight(table, arena, bounds, part)).try_collect()?;
            let worst = weights.iter().position_max().unwrap_or(0);
            ruled_out = match ruled_out.filter(|_| only_senses) {
                Some(most) => {
                    let rest = table.minus(belief, parts[worst])?;
                    Some(bounds.values(table, rest)?.max(most))
                }
                None => None,
            };
            if (probes || refused == ZERO) && (only_senses || weights[worst].least != NEVER) {
                // What merely tells of other things comes last, since each of its answers needs a plan of its own.
                let is_idle = only_senses && weights[worst].values == here.values;
                list.push(((is_idle, weights[worst]), Choice { deed: index, refused, after, only_senses }));
            }
        }
        // Where nothing can be changed, each deed may be given the answer that rules out the fewest values.
        let least = ruled_out.filter(|&most| most > 0).map_or(0, |most| (here.values - 1).div_ceil(most));
        list.sort_by_key(|choice| choice.0);
        Ok(Self { list: list.into_iter().map(|choice| choice.1).collect(), useful, least })
    }
}

fn weight(table: &mut Table, arena: &Arena, bounds: &mut Bounds, belief: Node) -> Result<Weight, Halt> {
    if arena.known(table, belief)?.is_some() {
        return Ok(Weight::default());
    }
    let share = bounds.share(table, belief)?.to_bits();
    Ok(Weight { least: bounds.least(table, belief)?, values: bounds.values(table, belief)?, share })
}
