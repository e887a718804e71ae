//! What a migration opens, and what it closes. Tables are matched by name.

use std::collections::BTreeSet;

use super::finding::{Escalation, Inference, SchemaAudit, Who};
use crate::analysis::halts::gravest;
use crate::budget::Meter;
use crate::import::postgres::Project;
use crate::import::postgres::code::Command;

/// Each is an audit that has only the findings which the other version lacks.
pub struct Changes {
    pub opened: SchemaAudit,
    pub closed: SchemaAudit,
}

impl Changes {
    pub fn between([new, old]: [&Project; 2], meter: &Meter) -> Self {
        let before = SchemaAudit::run(old, None, meter);
        let now = SchemaAudit::run(new, Some(&before), meter);
        let halt = gravest(now.halt.into_iter().chain(before.halt.filter(|halt| halt.is_internal())));
        Self { opened: SchemaAudit { halt, ..now.clone().without(&before) }, closed: before.without(&now) }
    }
}

impl SchemaAudit {
    /// A finding that is accepted excuses no other way to the same gain.
    fn without(mut self, other: &Self) -> Self {
        let gains = |found: &Escalation| -> BTreeSet<(String, Command)> {
            found
                .gains
                .iter()
                .flat_map(|(table, commands)| commands.iter().map(|&command| (table.clone(), command)))
                .collect()
        };
        let had = |who: Who| -> BTreeSet<_> {
            let rights = other.rights(if who == Who::Member { who } else { Who::Stranger }).into_iter();
            let secured = rights.filter(|(table, _)| {
                other.access.iter().any(|access| access.table == *table && access.has_security)
            });
            let by_right = secured.flat_map(|(table, commands)| {
                commands.into_iter().map(|command| (table.to_owned(), command))
            });
            other
                .open_escalations()
                .filter(|found| [who, Who::Stranger].contains(&found.who))
                .flat_map(gains)
                .chain(by_right)
                .collect()
        };
        let had = [Who::Stranger, Who::Member, Who::FormerMember].map(had);
        self.escalations.retain(|found| !gains(found).is_subset(&had[found.who as usize]));
        let was_shown =
            |found: &Inference| had[Who::Stranger as usize].contains(&(found.table.clone(), Command::Select));
        self.inferences.retain(|found| {
            !was_shown(found) && other.open_inferences().all(|old| old.fact() != found.fact())
        });
        self
    }
}
