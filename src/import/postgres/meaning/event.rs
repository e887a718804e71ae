//! One change to one row, as triggers and foreign keys get to see it.

use super::database::Cells;
use super::summary::{Lit, Summary};
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::value::Value;

/// What happens to one row, wherever `when` holds.
#[derive(Clone)]
pub(super) struct Event {
    pub table: RelationId,
    pub command: Command,
    pub when: Lit,
    pub slot: Summary,
    /// Empty in an insert.
    pub old: Cells,
    /// Empty in a delete.
    pub new: Cells,
    /// The columns that an update names, each with where it does.
    pub named: Vec<(usize, Lit)>,
    /// The tables through which it has cascaded.
    pub causes: Vec<RelationId>,
}

impl Event {
    pub fn on(table: RelationId, command: Command, slot: usize, when: Lit, old: Cells) -> Self {
        let new = if command == Command::Update { old.clone() } else { Cells::default() };
        Self {
            table,
            command,
            when,
            slot: Value::Int(slot as i64).into(),
            old,
            new,
            named: Vec::new(),
            causes: Vec::new(),
        }
    }

    pub fn changes(&self, column: usize) -> bool {
        self.old.get(column) != self.new.get(column)
    }

    pub fn slots(&self) -> impl Iterator<Item = (usize, Lit)> {
        self.slot.cases().iter().filter_map(|(slot, when)| {
            if let Value::Int(slot) = slot { Some((*slot as usize, *when)) } else { None }
        })
    }

    pub(super) fn known_slot(&self) -> Option<usize> {
        self.slots().next().filter(|_| self.command != Command::Insert).map(|slot| slot.0)
    }
}
