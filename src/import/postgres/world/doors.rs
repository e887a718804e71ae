//! What lies behind a view or a function.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::gains::Right;
use super::layout::World;
use super::moves::Door;
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::meaning::Start;

impl World<'_> {
    /// Whether a door is the table's own, or leaves the last word to its policies: no owner's rights come between.
    pub fn is_plain(&self, door: Door, Right { table, command }: Right) -> bool {
        if matches!(door, Door::Command(id, _) if self.catalogue[id].table().is_some()) {
            return door == Door::Command(table, command);
        }
        let (mut open, mut seen) = (self.start_of(door).into_iter().collect_vec(), BTreeSet::new());
        while let Some(start) = open.pop() {
            let routine = self.program.routine(start);
            let uses = match start {
                _ if !seen.insert(start) => continue,
                Start::Function(id) if self.catalogue[id].is_definer => return false,
                Start::Command(id, _) => match self.catalogue[id].view() {
                    Some(view) if !view.is_invoker => return false,
                    Some(view) => &view.query.uses,
                    None => continue,
                },
                _ => &routine.uses,
            };
            let tables = uses.scans.iter().chain(uses.writes.iter().map(|write| &write.0));
            open.extend(
                tables
                    .map(|&id| Start::Command(id, Command::Select))
                    .chain(uses.calls.iter().copied().map(Start::Function)),
            );
        }
        seen.contains(&Start::Command(table, Command::Select))
            && self.catalogue.is_subject_to_policies(&self.clients.role, table)
    }

    /// The tables that a view or a function reads itself, and those with the ones that its functions do.
    pub(super) fn scanned_by(&self, start: Start) -> (BTreeSet<RelationId>, BTreeSet<RelationId>) {
        let (mut open, mut seen, mut scanned) =
            (vec![(start, true)], BTreeSet::new(), (BTreeSet::new(), BTreeSet::new()));
        while let Some((start, is_direct)) = open.pop() {
            let routine = self.program.routine(start);
            let uses = match start {
                _ if !seen.insert((start, is_direct)) => continue,
                Start::Command(id, _) => {
                    scanned.0.extend(is_direct.then_some(id));
                    scanned.1.insert(id);
                    self.catalogue[id].view().map_or(&routine.uses, |view| &view.query.uses)
                }
                _ => &routine.uses,
            };
            let tables = uses.scans.iter().chain(uses.writes.iter().map(|write| &write.0));
            open.extend(tables.map(|&id| (Start::Command(id, Command::Select), is_direct)));
            open.extend(uses.calls.iter().map(|&id| (Start::Function(id), false)));
        }
        scanned
    }
}
