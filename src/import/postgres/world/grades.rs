//! Sorts the ways to fill a row of a team's table: those of members, of people who are not or no longer, and of the staff.

use std::collections::BTreeSet;

use itertools::Itertools;

use super::customers::Plan;
use super::gains::Right;
use super::layout::World;
use super::membership::Membership;
use super::rows::Variant;
use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::value::Type;

/// What somebody can do, by the moves that a trial looks at.
#[derive(Clone, Default)]
pub(super) struct Power {
    pub rights: BTreeSet<Right>,
    pub working: usize,
}

/// Bob without a row in the table.
pub(super) struct Outsider {
    pub rights: BTreeSet<Right>,
    pub can_insert: bool,
}

/// One way to fill a row, and what Bob can do to Ann's rows with it: in her team, and in another.
pub(super) struct Trial {
    pub asked: Variant,
    pub grade: Variant,
    pub within: Power,
    pub across: Power,
}

impl Trial {
    /// The tables that he reads by being in the team.
    fn reads(&self) -> BTreeSet<RelationId> {
        let own = self.within.rights.difference(&self.across.rights);
        own.filter(|right| right.command == Command::Select).map(|right| right.table).collect()
    }

    /// The one column in which the two differ.
    fn difference(&self, other: &Self) -> Option<usize> {
        self.grade.keys().copied().filter(|at| self.grade.get(at) != other.grade.get(at)).exactly_one().ok()
    }
}

impl World<'_> {
    /// Whether a column shuts him out, as a soft delete does, though some rule may forget that. A low grade still shows him the team.
    fn is_shut_out(&self, membership: &Membership, trial: &Trial, trials: &[Trial]) -> bool {
        let keys = membership.team.iter().filter_map(|&column| self.foreign_key((membership.table, column)));
        let teams = keys.map(|key| key.parent).collect_vec();
        let kept = trial.reads();
        trials.iter().any(|other| {
            let (Some(column), all) = (trial.difference(other), other.reads()) else { return false };
            let was_default = other.grade[&column] == trials[0].grade[&column];
            let loses_team = teams.iter().any(|team| all.contains(team) && !kept.contains(team));
            let loses_most = 2 * kept.len() < all.len();
            let is_shut = match self.type_of((membership.table, column)) {
                Type::Time => was_default || loses_team,
                Type::Bool => (was_default && loses_most) || loses_team,
                _ => loses_team && loses_most,
            };
            is_shut && kept.is_subset(&all) && kept != all
        })
    }

    /// The table, and those of which it needs a row, but for people.
    pub(super) fn ancestors(&self, id: RelationId) -> BTreeSet<RelationId> {
        let (mut all, mut open) = (BTreeSet::new(), vec![id]);
        while let Some(id) = open.pop() {
            let keys = self.catalogue[id].references().iter().filter(|key| {
                let column = key.columns[0];
                self.catalogue[id].columns[column].is_required && !self.is_person(self.sorts.of((id, column)))
            });
            if self.personal.contains(&id) && all.insert(id) {
                open.extend(keys.map(|key| key.parent));
            }
        }
        all
    }

    /// Whether a row that reaches across customers is still a customer's, so that the reach is a flaw and no mark of the staff.
    /// What it reaches hangs on such a row, as orders do on a shop, and is nobody else's, or anybody can make one.
    fn is_tenancy(&self, id: RelationId, trial: &Trial, outsider: &Outsider) -> bool {
        let own = self.ancestors(id);
        let names_an_owner = |&table: &RelationId| {
            let mut columns = self.catalogue[table].live_columns().map(|it| (table, it.0));
            columns.any(|column| self.is_governing(column) && self.is_person(self.sorts.of(column)))
        };
        trial.across.rights.difference(&outsider.rights).filter(|right| right.table != id).any(|right| {
            let theirs = self.ancestors(right.table);
            !own.is_disjoint(&theirs) && (outsider.can_insert || !theirs.difference(&own).any(names_an_owner))
        })
    }

    /// Puts a customer's own row into the plan. Gives the membership if it is one, with how many rights it can give.
    /// The first trial leaves every column to its default.
    pub(super) fn judged(
        &self,
        mut membership: Membership,
        trials: &[Trial],
        outsider: &Outsider,
        plan: &mut Plan,
    ) -> Option<(usize, Membership)> {
        let is_clean = |trial: &&Trial| trial.across.rights.is_subset(&outsider.rights);
        let is_member = |trial: &&Trial| {
            !membership.team.is_empty()
                && !trial.within.rights.is_subset(&trial.across.rights)
                && !self.is_shut_out(&membership, trial, trials)
        };
        let size = |trial: &&Trial| (trial.within.rights.len(), trial.within.working);
        let (members, others): (Vec<_>, Vec<_>) = trials.iter().partition(is_member);
        let is_asked_for = trials.first().is_some_and(|first| !is_member(&first));
        let by_clean: BTreeSet<_> =
            trials.iter().filter(is_clean).flat_map(|trial| &trial.within.rights).collect();
        // Where one may be in many teams, each has somebody who runs it.
        let lacks_a_head = !self.is_key((membership.table, membership.member))
            && members.iter().copied().filter(is_clean).map(|trial| size(&trial)).all_equal();
        // A role that reaches across teams belongs to the staff, unless it also has powers of its own within one: then that is a flaw.
        let is_of_team = |trial: &&Trial| {
            let is_own = |right| !trial.across.rights.contains(right) && !by_clean.contains(right);
            is_clean(trial) || lacks_a_head || trial.within.rights.iter().any(is_own)
        };
        let members = members.into_iter().filter(is_of_team).collect_vec();
        match members.iter().rev().copied().max_by_key(size).or_else(|| trials.iter().find(is_clean)) {
            Some(own) if !own.asked.is_empty() => {
                plan.variants.entry(membership.table).or_default().extend(own.asked.clone())
            }
            None if !trials.is_empty() && !self.is_tenancy(membership.table, &trials[0], outsider) => {
                _ = plan.appointments.insert(membership.table)
            }
            _ => {}
        }
        membership.is_asked_for = is_asked_for;
        // To send him back to where he waits to be accepted, or to accept, is no removal.
        let admitting =
            members.iter().filter(|_| is_asked_for).filter_map(|it| it.difference(&trials[0])).collect_vec();
        let waits = |trial: &Trial| {
            !admitting.is_empty() && admitting.iter().all(|at| trial.grade[at] == trials[0].grade[at])
        };
        membership.ended =
            others.iter().filter(|trial| !waits(trial)).map(|trial| trial.grade.clone()).collect();
        membership.grades =
            members.iter().copied().sorted_by_key(size).map(|trial| trial.grade.clone()).collect();
        Some((members.iter().map(|trial| trial.within.rights.len()).max()?, membership))
    }
}
