//! The states outside a set, as a short list of cubes (Minato's irredundant sum of products).

use super::layout::{Layout, Slot};
use super::set::Set;
use super::table::{Built, Level, Node, ONE, Table, ZERO};
use crate::budget::{Halt, Meter};
use crate::logic::Var;

/// Bits, each with a value.
pub type Assignment = Vec<(Var, bool)>;

pub fn outside(set: &Set, layout: &Layout, meter: &Meter) -> Result<Vec<Assignment>, Halt> {
    let mut table = Table::new(meter);
    let outside = set.import(&mut table).and_then(|inside| table.not(inside))?;
    let mut covering = Covering { table, chosen: Vec::new(), cubes: Vec::new() };
    covering.between(outside, outside)?;
    let literal = |(level, value): (Level, bool)| match layout.slots[level as usize / 2] {
        Slot::State(bit) => Ok((bit, value)),
        Slot::Signal(_) => Err(Halt::Internal("a set of states depends on a signal")),
    };
    covering.cubes.into_iter().map(|cube| cube.into_iter().map(literal).collect()).collect()
}

struct Covering<'m> {
    table: Table<'m>,
    /// The start of the cubes that are being made.
    chosen: Vec<(Level, bool)>,
    cubes: Vec<Vec<(Level, bool)>>,
}

impl Covering<'_> {
    /// Adds cubes that cover all of `least` and stay within `most`, and returns what they cover.
    fn between(&mut self, least: Node, most: Node) -> Built {
        self.table.meter.tick()?;
        if least == ZERO {
            return Ok(ZERO);
        }
        if most == ONE {
            self.cubes.push(self.chosen.clone());
            return self.table.meter.spend(self.chosen.len()).map(|()| ONE);
        }
        let level = self.table.level(least).min(self.table.level(most));
        let [least, most] = [least, most].map(|node| <[Node; 2]>::from(self.table.split(node, level)));
        // First what needs each value of this variable, and then the rest without it.
        let (mut covered, mut rest) = ([ZERO; 2], ZERO);
        for value in [0, 1] {
            let needing = self.table.minus(least[value], most[1 - value])?;
            self.chosen.push((level, value == 1));
            covered[value] = self.between(needing, most[value])?;
            self.chosen.pop();
            let left = self.table.minus(least[value], covered[value])?;
            rest = self.table.or(rest, left)?;
        }
        let either_way = self.table.and(most[0], most[1])?;
        let shared = self.between(rest, either_way)?;
        let (low, high) = (self.table.or(covered[0], shared)?, self.table.or(covered[1], shared)?);
        Ok(self.table.branch(level, low, high))
    }
}
