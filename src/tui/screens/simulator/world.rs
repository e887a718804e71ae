//! What the simulator walks in: the ground model, some initial states, and the actions to list.

use std::sync::Arc;

use crate::analysis::initial_states;
use crate::budget::Meter;
use crate::logic::Bits;
use crate::model::{Model, Refusal};
use crate::policy::{Formula, Object, Policy, Query};
use crate::system::ActionId;

const INITIAL_STATES: usize = 64;
pub const LISTED_ACTIONS: usize = 20_000;

/// An instance of an action rule, with no id if its condition is plainly false.
pub struct Instance {
    pub rule: usize,
    pub index: usize,
    pub id: Option<ActionId>,
    pub lower_case_name: String,
}

pub struct World {
    pub model: Model,
    pub starts: Vec<Bits>,
    pub instances: Vec<Instance>,
}

pub fn world(
    policy: &Arc<Policy>,
    query: &Query,
    agent: Object,
    meter: &Meter,
) -> Result<Arc<World>, Refusal> {
    let model = Model::new(policy, &query.asking(Formula::Constant(true)), &[agent], meter)?;
    let system = &model.system;
    let live = system
        .actions
        .iter()
        .enumerate()
        .map(|(id, action)| (action.rule, action.instance, Some(ActionId(id))));
    let all = (0..policy.actions.len())
        .flat_map(|rule| (0..system.instance_count(rule)).map(move |index| (rule, index, None)));
    let dead = all.filter(|&(rule, index, _)| system.find_action(rule, index).is_none());
    let instance = |(rule, index, id)| Instance {
        rule,
        index,
        id,
        lower_case_name: system.instance_name(rule, index).to_lowercase(),
    };
    let instances = live.chain(dead).take(LISTED_ACTIONS).map(instance).collect();
    Ok(Arc::new(World { starts: initial_states(system, INITIAL_STATES, meter)?, instances, model }))
}
