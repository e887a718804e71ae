//! Evaluates the machine's violation on its reachable states, for agents who keep the last value.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::compile::totalise;
use super::fairness::{Places, Region, always};
use super::image::{Direction, image};
use super::plans::Planners;
use super::set::Set;
use super::space::Space;
use super::table::Node;
use crate::budget::{Halt, Meter};
use crate::engine::Wariness;
use crate::logic::Lit;
use crate::system::{About, Group, Modal, ModalId, Secret};

/// The sets of the subformulas evaluated so far.
#[derive(Default)]
pub struct Checker {
    sets: FxHashMap<ModalId, Set>,
    pub planners: Planners,
    /// The formulas with a plan in them. Plans are costly, so those are evaluated only where they are asked.
    costly: FxHashSet<ModalId>,
    /// The first states in which one of those was found true.
    found: Option<(ModalId, Set)>,
}

pub struct OnePlace;

impl Places for OnePlace {
    fn leading_to(&self, space: &mut Space, goal: Region, through: &[Node]) -> Result<Region, Halt> {
        Ok(vec![space.back_from(goal[0], through[0])?])
    }

    fn before_move(&self, space: &mut Space, step: usize, region: &[Node]) -> Result<Region, Halt> {
        Ok(vec![image(&mut space.table, Direction::Backward, region[0], space.moves[step])?])
    }
}

/// Each operation copies its result, so many operands are joined pairwise.
fn joined(
    sets: Vec<Set>,
    join: fn(&Set, &Set, &Meter) -> Result<Set, Halt>,
    meter: &Meter,
) -> Result<Option<Set>, Halt> {
    sets.into_iter().map(Ok).tree_reduce(|a, b| join(&a?, &b?, meter)).transpose()
}

impl Checker {
    pub fn new(space: &mut Space, wary: &Wariness) -> Result<Self, Halt> {
        let mut checker = Self::default();
        for (id, node) in space.machine.violation.nodes().filter(|(id, _)| !wary.contains_key(id)) {
            if node.is_about_plans() || node.operands().iter().any(|operand| checker.costly.contains(operand))
            {
                checker.costly.insert(id);
            }
        }
        for (&id, &doubt) in wary.iter().sorted() {
            if space.machine.violation.node(id).is_about_plans() {
                let hopeful = checker.hopeful(space, id)?;
                checker.sets.insert(id, hopeful);
                continue;
            }
            let mut set = space.satisfying(!doubt)?;
            if let Some(Secret { about: About::Truth(body), .. }) = space.machine.violation.node(id).secret()
            {
                set = set.and(&checker.set(space, *body)?, space.meter)?;
            }
            checker.sets.insert(id, set);
        }
        Ok(checker)
    }

    pub fn set(&mut self, space: &mut Space, id: ModalId) -> Result<Set, Halt> {
        if let Some(set) = self.sets.get(&id) {
            return Ok(set.clone());
        }
        let (node, meter) = (space.machine.violation.node(id), space.meter);
        let mut operands: Vec<_> =
            node.operands().into_iter().map(|operand| self.set(space, operand)).try_collect()?;
        let universal = node.is_about_all_paths() || matches!(node, Modal::Leaks(_) | Modal::Common(..));
        if universal {
            operands = operands.iter().map(|operand| space.complement(operand)).try_collect()?;
        }
        let set = match node {
            Modal::State(lit) => space.satisfying(*lit)?,
            Modal::And(_) => {
                joined(operands, Set::and, meter)?.map_or_else(|| space.satisfying(Lit::TRUE), Ok)?
            }
            Modal::Or(_) => {
                joined(operands, Set::or, meter)?.map_or_else(|| space.satisfying(Lit::FALSE), Ok)?
            }
            Modal::AtLeast(bound, _) => {
                let terms = operands.iter().map(|operand| operand.import(&mut space.table)).try_collect()?;
                let enough = totalise(&mut space.table, terms, *bound)?[*bound];
                space.export(enough)?
            }
            Modal::SomeNext(_) | Modal::AllNext(_) => space.before(&operands[0])?,
            Modal::SomeUntil(..) | Modal::AllRelease(..) => space.leading_to(&operands[1], &operands[0])?,
            Modal::SomeAlways(_) | Modal::AllEventually(_) => {
                let body = operands[0].import(&mut space.table)?;
                let staying = always(space, &OnePlace, vec![body])?;
                space.export(staying[0])?
            }
            Modal::Considers(secret) | Modal::Leaks(secret) => match secret.about {
                About::Truth(_) => space.confusable(&secret.group, &operands[0])?,
                About::Value { .. } => unsure_of_some(space, &secret.group, &operands)?,
            },
            Modal::Forces(_) | Modal::CannotForce(_) => self.among(space, id, space.reachable.clone())?,
            Modal::Chain(group, _) | Modal::Common(group, _) => {
                chains(space, group, &operands[0])?.pop().ok_or(Halt::Internal("a chain has no start"))?
            }
        };
        let set = if universal { space.complement(&set)? } else { set };
        self.sets.insert(id, set.clone());
        Ok(set)
    }

    fn hopeful(&mut self, space: &mut Space, id: ModalId) -> Result<Set, Halt> {
        let hopeful = self.planners.of(space, id)?.hopeful();
        space.export(hopeful)?.and(&space.reachable, space.meter)
    }

    /// Those of the states in which the formula holds.
    pub fn among(&mut self, space: &mut Space, id: ModalId, states: Set) -> Result<Set, Halt> {
        let (node, meter) = (space.machine.violation.node(id), space.meter);
        match node {
            _ if states.is_empty() => Ok(states),
            _ if self.sets.contains_key(&id) => self.sets[&id].and(&states, meter),
            Modal::Forces(secret) => self.forcing(space, id, &secret.group, states),
            Modal::CannotForce(secret) => {
                states.minus(&self.forcing(space, id, &secret.group, states.clone())?, meter)
            }
            Modal::And(operands) if self.costly.contains(&id) => {
                let mut cheap_first = operands.iter().sorted_by_key(|operand| self.costly.contains(operand));
                cheap_first.try_fold(states, |states, &operand| self.among(space, operand, states))
            }
            Modal::Or(operands) if self.costly.contains(&id) => {
                let without =
                    |rest: Set, &operand| rest.minus(&self.among(space, operand, rest.clone())?, meter);
                states.minus(&operands.iter().try_fold(states.clone(), without)?, meter)
            }
            _ => self.set(space, id)?.and(&states, meter),
        }
    }

    /// Those of the states from which the group has a plan. It is one question for each of its local states.
    fn forcing(&mut self, space: &mut Space, id: ModalId, group: &Group, states: Set) -> Result<Set, Halt> {
        let hopeless = self.hopeful(space, id).and_then(|hopeful| space.complement(&hopeful))?;
        let mut won = states.minus(&space.confusable(group, &hopeless)?, space.meter)?;
        let mut open = won.clone();
        while !open.is_empty() {
            let possible = space.look_alikes(group, &space.nearest(&open, &space.blank())?)?;
            let belief = possible.import(&mut space.table)?;
            if !self.planners.of(space, id)?.has_plan(space, belief)? {
                won = won.minus(&possible, space.meter)?;
            }
            open = open.minus(&possible, space.meter)?;
        }
        Ok(won)
    }

    /// Where a tree may show the formula: all its states, or those in which [`Self::initially`] has found it.
    pub fn targets(&mut self, space: &mut Space, id: ModalId) -> Result<Set, Halt> {
        match self.found.take_if(|found| found.0 == id) {
            Some((_, states)) => Ok(states),
            None => self.set(space, id),
        }
    }

    /// The states with a costly formula that are nearest to the initial ones, or with `stays` are initial.
    fn first_with(&mut self, space: &mut Space, id: ModalId, stays: bool) -> Result<Set, Halt> {
        let (mut ring, mut seen) = (space.initial.clone(), space.initial.clone());
        loop {
            let found = self.among(space, id, ring.clone())?;
            if !found.is_empty() || stays || ring.is_empty() {
                self.found = (!found.is_empty()).then(|| (id, found.clone()));
                return Ok(found);
            }
            ring = space.after(&ring)?.minus(&seen, space.meter)?;
            seen = seen.or(&ring, space.meter)?;
        }
    }

    /// A disjunct of the formula that holds in some initial state.
    pub fn initially(&mut self, space: &mut Space, id: ModalId) -> Result<Option<ModalId>, Halt> {
        let violation = &space.machine.violation;
        let somewhere = match (violation.node(id), violation.goal(id)) {
            (Modal::Or(operands), _) => {
                return operands
                    .iter()
                    .find_map(|&operand| self.initially(space, operand).transpose())
                    .transpose();
            }
            (_, Some(goal)) if self.costly.contains(&goal) => self.first_with(space, goal, false)?,
            (_, None) if self.costly.contains(&id) && !violation.node(id).is_temporal() => {
                self.first_with(space, id, true)?
            }
            // These have a path from an initial state, so no fixpoint is needed.
            (_, Some(goal)) if space.machine.restricts_paths() => {
                self.set(space, goal)?.and(&space.travelled, space.meter)?
            }
            (_, Some(goal)) => self.set(space, goal)?,
            (_, None) => self.set(space, id)?.and(&space.initial, space.meter)?,
        };
        Ok((!somewhere.is_empty()).then_some(id))
    }
}

/// Where the group thinks both values of one of the bits possible.
fn unsure_of_some(space: &mut Space, group: &Group, bits: &[Set]) -> Result<Set, Halt> {
    let mut unsure = Vec::new();
    for bit in bits {
        let unset = space.complement(bit)?;
        unsure.push(space.confusable(group, bit)?.and(&space.confusable(group, &unset)?, space.meter)?);
    }
    joined(unsure, Set::or, space.meter)?.map_or_else(|| space.satisfying(Lit::FALSE), Ok)
}

/// For each length, the states from which a chain of at most so many look-alikes leads to `goal`.
pub fn chains(space: &mut Space, group: &Group, goal: &Set) -> Result<Vec<Set>, Halt> {
    let (mut layers, mut layer) = (Vec::new(), goal.clone());
    loop {
        let each = group.iter().map(|&agent| space.confusable(&[agent].into(), &layer)).try_collect()?;
        let next = joined(each, Set::or, space.meter)?.unwrap_or_else(|| layer.clone());
        let done = next.minus(&layer, space.meter)?.is_empty();
        layers.push(std::mem::replace(&mut layer, next));
        if done {
            return Ok(layers);
        }
    }
}
