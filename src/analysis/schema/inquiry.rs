//! An audit under way: what it has found so far, and how it pursues one scenario.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::escalations::{Case, Record};
use super::finding::{Inference, SchemaAudit, Setup, Who};
use crate::budget::{Halt, Meter};
use crate::import::postgres::code::RelationId;
use crate::import::postgres::value::Text;
use crate::import::postgres::world::{Played, Right, Scenario, Scene, Survey, World};

pub type Rights = BTreeSet<Right>;

pub struct Inquiry<'a> {
    pub world: &'a World<'a>,
    pub strict: Option<&'a World<'a>>,
    /// The audit of an older version. What it did not allow as a matter of course is a finding now.
    pub former: Option<&'a SchemaAudit>,
    pub meter: &'a Meter,
    pub record: Record,
    pub inferences: Vec<Inference>,
    pub owner: Rights,
    pub anonymous: Option<Rights>,
    pub newcomer: Rights,
    pub member: Option<Rights>,
    pub removable: Option<bool>,
    /// The tables by which Ann lets somebody in. That he may then join is no escalation.
    pub invitations: BTreeSet<RelationId>,
    /// The limits that have ended single questions.
    pub halts: Vec<Halt>,
}

/// The statements of a scene, of which those beyond the `first` are people's own.
pub fn setup(world: &World, scene: &Scene, first: usize) -> Arc<Setup> {
    let views = world
        .catalogue
        .relation_ids()
        .filter(|&id| world.catalogue[id].view().is_some_and(|view| view.is_materialized));
    let refresh = |id: RelationId| Played {
        caller: world.back_end(scene, None),
        actor: None,
        sql: format!("refresh materialized view {}", world.catalogue[id].sql_name()),
        made: Vec::new(),
    };
    let rows =
        scene.history[..first].iter().cloned().chain(views.map(|id: RelationId| Arc::new(refresh(id))));
    Arc::new(Setup { rows: rows.collect(), route: scene.history[first..].to_vec() })
}

impl Inquiry<'_> {
    /// Without the rights that the older version did not give.
    pub fn as_before(&self, mut survey: Survey, who: Who) -> Survey {
        let Some(before) = self.former.map(|former| former.rights(who)) else { return survey };
        let is_old = |right: Right| {
            before
                .get(&*self.world.catalogue[right.table].plain_name())
                .is_none_or(|commands| commands.contains(&right.command))
        };
        survey.gains.retain(|found| is_old(found.gain.right));
        survey
    }

    pub fn pursue(
        &mut self,
        scenario: &Scenario,
        who: Who,
        start: &'static str,
        first: usize,
        seen: &BTreeSet<Text>,
    ) -> Result<(), Halt> {
        let case = Case {
            world: self.world,
            strict: self.strict,
            scenario,
            who,
            start,
            setup: setup(self.world, scenario.scene, first),
            seen,
        };
        match case.pursue(&mut self.record, self.meter) {
            Err(halt @ Halt::Limit(_)) => self.halts.push(halt),
            ended => return ended,
        }
        Ok(())
    }
}
