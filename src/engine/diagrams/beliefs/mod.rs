//! Exact knowledge for agents who remember: formulas are evaluated on states together with beliefs.

mod graph;
mod runs;
mod search;
mod watcher;

pub use graph::{Graph, Place};
use itertools::Itertools;
use rustc_hash::FxHashMap;
pub use watcher::Watcher;

use super::compile::totalise;
use super::fairness::{Places, always};
use super::plans::Planners;
use super::space::Space;
use super::table::{Built, Node, ONE, ZERO};
use crate::budget::Halt;
use crate::engine::{AbstractTree, Wariness};
use crate::system::{About, Modal, ModalId, NodeId, Secret};

pub struct Recall<'a, 's> {
    space: &'a mut Space<'s>,
    checker: Checker,
}

struct Checker {
    graph: Graph,
    wary: Wariness,
    planners: Planners,
    /// For each temporal formula evaluated so far, its states at every place.
    regions: FxHashMap<ModalId, Vec<Node>>,
}

impl<'a, 's> Recall<'a, 's> {
    pub fn new(space: &'a mut Space<'s>, wary: &Wariness) -> Result<Self, Halt> {
        let needed = space.machine.violation.nodes().filter(|(id, _)| !wary.contains_key(id));
        let groups = needed.filter_map(|(_, node)| node.group().cloned()).unique().collect();
        let checker = Checker {
            graph: Graph::new(space, groups)?,
            wary: wary.clone(),
            planners: Planners::default(),
            regions: FxHashMap::default(),
        };
        Ok(Self { space, checker })
    }

    /// Whether the formula is true after the run to `node`.
    pub fn holds(&mut self, tree: &AbstractTree, node: NodeId, formula: ModalId) -> Result<bool, Halt> {
        let place = self.checker.graph.place_of(self.space, tree, node)?;
        self.checker
            .at(self.space, formula, place)
            .map(|states| self.space.has(states, &tree.nodes[node].state))
    }
}

impl Checker {
    /// A set that has, of the states reached at the place, just those in which the formula holds.
    fn at(&mut self, space: &mut Space, id: ModalId, place: Place) -> Built {
        space.meter.look()?;
        let node = space.machine.violation.node(id);
        match node {
            Modal::State(lit) => space.compile(*lit),
            Modal::And(operands) => operands.iter().try_fold(ONE, |all, &operand| {
                // A plan is not looked for where the rest is false anyway.
                if space.machine.violation.node(operand).is_about_plans()
                    && self.graph.rules_out(space, place, all)?
                {
                    return Ok(ZERO);
                }
                self.at(space, operand, place).and_then(|states| space.table.and(all, states))
            }),
            Modal::Or(operands) => operands.iter().try_fold(ZERO, |all, &operand| {
                self.at(space, operand, place).and_then(|states| space.table.or(all, states))
            }),
            Modal::AtLeast(bound, operands) => {
                let terms = operands.iter().map(|&operand| self.at(space, operand, place)).try_collect()?;
                Ok(totalise(&mut space.table, terms, *bound)?[*bound])
            }
            Modal::Leaks(secret) => match (self.wary.get(&id).copied(), &secret.about) {
                (Some(doubt), About::Truth(body)) => {
                    let (secret, doubt) = (self.at(space, *body, place)?, space.compile(doubt)?);
                    space.table.minus(secret, doubt)
                }
                (Some(doubt), About::Value { .. }) => space.compile(!doubt),
                (None, _) => {
                    self.possible(space, secret, place, false).map(|doubts| if doubts { ZERO } else { ONE })
                }
            },
            Modal::Considers(secret) => {
                self.possible(space, secret, place, true).map(|does| if does { ONE } else { ZERO })
            }
            Modal::Forces(_) if self.wary.contains_key(&id) => Ok(self.planners.of(space, id)?.hopeful()),
            Modal::Forces(secret) | Modal::CannotForce(secret) => {
                let belief =
                    self.graph.belief(place, &secret.group).ok_or(Halt::Internal("a group has no belief"))?;
                let has_plan = self.planners.of(space, id)?.has_plan(space, belief)?;
                Ok(if has_plan == matches!(node, Modal::Forces(_)) { ONE } else { ZERO })
            }
            Modal::Common(..) | Modal::Chain(..) => {
                Err(Halt::Internal("common knowledge was asked of agents who remember"))
            }
            Modal::SomeNext(_)
            | Modal::AllNext(_)
            | Modal::SomeUntil(..)
            | Modal::AllRelease(..)
            | Modal::SomeAlways(_)
            | Modal::AllEventually(_) => {
                if !self.regions.contains_key(&id) {
                    let region = self.temporal(space, id)?;
                    self.regions.insert(id, region);
                }
                Ok(self.regions[&id][place])
            }
        }
    }

    /// Whether the belief has a state in which the formula has this `truth`, or two with different values.
    fn possible(
        &mut self,
        space: &mut Space,
        secret: &Secret,
        place: Place,
        truth: bool,
    ) -> Result<bool, Halt> {
        let belief =
            self.graph.belief(place, &secret.group).ok_or(Halt::Internal("a group has no belief"))?;
        for &operand in secret.about.operands() {
            let part = self.at(space, operand, place).and_then(|states| space.table.and(states, belief))?;
            match secret.about {
                About::Truth(_) => return Ok(part != if truth { ZERO } else { belief }),
                About::Value { .. } if part != ZERO && part != belief => return Ok(true),
                About::Value { .. } => {}
            }
        }
        Ok(false)
    }

    fn temporal(&mut self, space: &mut Space, id: ModalId) -> Result<Vec<Node>, Halt> {
        while self.graph.grow(space)?.is_some() {}
        let node = space.machine.violation.node(id);
        let universal = node.is_about_all_paths();
        let reached = self.graph.reached.clone();
        let restricted = |space: &mut Space, place: Place, states: Node| {
            if universal {
                space.table.minus(reached[place], states)
            } else {
                space.table.and(reached[place], states)
            }
        };
        let mut operands: Vec<Vec<Node>> = Vec::new();
        for operand in node.operands() {
            let each = (0..reached.len()).map(|place| {
                self.at(space, operand, place).and_then(|states| restricted(space, place, states))
            });
            operands.push(each.try_collect()?);
        }
        let region = match (node, &operands[..]) {
            (_, [through, goal]) => self.graph.leading_to(space, goal.clone(), through)?,
            (Modal::SomeAlways(_) | Modal::AllEventually(_), _) => {
                always(space, &self.graph, operands[0].clone())?
            }
            _ => self.graph.before(space, &operands[0], &reached)?,
        };
        region.into_iter().enumerate().map(|(place, states)| restricted(space, place, states)).collect()
    }

    fn is_met(&mut self, space: &mut Space, goal: ModalId, place: Place) -> Result<bool, Halt> {
        let states = self.at(space, goal, place)?;
        Ok(space.table.and(states, self.graph.reached[place])? != ZERO)
    }

    /// Whether the formula holds somewhere. The graph grows only until it does.
    fn somewhere(&mut self, space: &mut Space, goal: ModalId) -> Result<bool, Halt> {
        while let Some(place) = self.graph.grow(space)? {
            if self.is_met(space, goal, place)? {
                return Ok(true);
            }
        }
        // Other formulas may have grown the graph too.
        (0..self.graph.reached.len())
            .map(|place| self.is_met(space, goal, place))
            .process_results(|mut met| met.any(|met| met))
    }
}
