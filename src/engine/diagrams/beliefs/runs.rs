//! Paths and look-alikes for agents who remember.

use super::graph::{Batch, Place};
use super::search::{Maze, shortest};
use super::watcher::{Entry, Watcher};
use super::{Checker, Recall};
use crate::budget::Halt;
use crate::engine::diagrams::fairness::{self, Places, Walker};
use crate::engine::diagrams::image::{Direction, Sweep, image};
use crate::engine::diagrams::knowledge::fewest;
use crate::engine::diagrams::space::Space;
use crate::engine::diagrams::table::{Built, Node, ONE, ZERO};
use crate::engine::diagrams::tree::{Terrain, Wanted};
use crate::engine::{AbstractTree, Guide};
use crate::logic::Bits;
use crate::system::{About, Group, Loop, Modal, ModalId, NodeId, Plan, Secret, Watch};

pub struct Guided<'a, 's> {
    recall: Recall<'a, 's>,
    guide: &'a dyn Guide,
}

impl<'a, 's> Recall<'a, 's> {
    pub fn guided_by(self, guide: &'a dyn Guide) -> Guided<'a, 's> {
        Guided { recall: self, guide }
    }

    /// The states that are wanted of a look-alike. What is inside a `K` is about one state.
    fn wanted(&mut self, wanted: Wanted, state: &Bits) -> Built {
        let about = match wanted {
            Wanted::True(formula) => return self.checker.at(self.space, formula, 0),
            Wanted::Other => return self.space.point(state).and_then(|here| self.space.table.not(here)),
            Wanted::Contrary(about) => about,
        };
        about.operands().iter().try_fold(ZERO, |all, &operand| {
            let states = self.checker.at(self.space, operand, 0)?;
            let is_so = matches!(about, About::Truth(_)) || self.space.has(states, state);
            let other = if is_so { self.space.table.not(states)? } else { states };
            self.space.table.or(all, other)
        })
    }
}

/// The way along the query's paths to some goal.
struct Towards<'c> {
    checker: &'c mut Checker,
    marks: Marks<'c>,
}

#[derive(Clone, Copy)]
enum Marks<'c> {
    Formulas { through: Option<ModalId>, goal: ModalId },
    Regions { through: &'c [Node], goal: &'c [Node] },
}

impl Maze for Towards<'_> {
    fn marks(&mut self, space: &mut Space, place: Place) -> Result<(Node, Node), Halt> {
        match self.marks {
            Marks::Regions { through, goal } => Ok((through[place], goal[place])),
            Marks::Formulas { through, goal } => {
                let through = through.map_or(Ok(ONE), |through| self.checker.at(space, through, place))?;
                Ok((through, self.checker.at(space, goal, place)?))
            }
        }
    }

    fn successors(
        &mut self,
        space: &mut Space,
        place: Place,
        states: Node,
    ) -> Result<Vec<(Batch, Place, Node)>, Halt> {
        self.checker.graph.successors(space, place, states)
    }

    fn before(&self, space: &mut Space, batch: Batch, states: Node) -> Built {
        self.checker.graph.step(space, batch, Direction::Backward, states)
    }

    fn is_in(&self, space: &Space, step: usize, batch: Batch) -> bool {
        space.machine.moves[step].is_on_paths && batch == self.checker.graph.watched[step].then_some(step)
    }
}

/// The runs with one trace. A place is how many of its entries have been passed.
struct Along {
    watcher: Watcher,
    trace: Vec<Entry>,
    goal: Node,
}

impl Along {
    fn step(&self, space: &mut Space, batch: Batch, direction: Direction, states: Node) -> Built {
        match batch {
            Some(step) => image(&mut space.table, direction, states, space.moves[step]),
            None => Sweep::neighbours(&mut space.table, &self.watcher.others, direction, states),
        }
    }
}

impl Maze for Along {
    fn marks(&mut self, _: &mut Space, place: Place) -> Result<(Node, Node), Halt> {
        Ok((ONE, if place + 1 == self.trace.len() { self.goal } else { ZERO }))
    }

    fn successors(
        &mut self,
        space: &mut Space,
        place: Place,
        states: Node,
    ) -> Result<Vec<(Batch, Place, Node)>, Halt> {
        let onward = self.trace.get(place + 1).map(|next| (next.deed, place + 1));
        let arrive = |(batch, to): (Batch, Place)| {
            let moved = self.step(space, batch, Direction::Forward, states)?;
            Ok((batch, to, space.table.and(moved, self.watcher.showing(self.trace[to].view))?))
        };
        [(None, place)].into_iter().chain(onward).map(arrive).collect()
    }

    fn before(&self, space: &mut Space, batch: Batch, states: Node) -> Built {
        self.step(space, batch, Direction::Backward, states)
    }

    fn is_in(&self, _: &Space, step: usize, batch: Batch) -> bool {
        batch == self.watcher.own[step].then_some(step)
    }
}

impl Guided<'_, '_> {
    fn towards(
        &mut self,
        tree: &mut AbstractTree,
        from: Option<NodeId>,
        marks: Marks,
    ) -> Result<NodeId, Halt> {
        let Recall { space, checker } = &mut self.recall;
        let starts = match from {
            Some(node) => {
                vec![(checker.graph.place_of(space, tree, node)?, space.point(&tree.nodes[node].state)?)]
            }
            None => checker.graph.starts(space)?,
        };
        let mut maze = Towards { checker, marks };
        shortest(space, &mut maze, starts)?.follow(space, &maze, self.guide, tree, from, &space.blank())
    }
}

impl<'s> Walker<'s> for Guided<'_, 's> {
    fn ground(&mut self) -> (&mut Space<'s>, &dyn Places) {
        (self.recall.space, &self.recall.checker.graph)
    }

    fn place_of(&mut self, tree: &AbstractTree, node: NodeId) -> Result<Place, Halt> {
        self.recall.checker.graph.place_of(self.recall.space, tree, node)
    }

    fn walk_within(
        &mut self,
        tree: &mut AbstractTree,
        from: NodeId,
        through: &[Node],
        goal: &[Node],
    ) -> Result<NodeId, Halt> {
        self.towards(tree, Some(from), Marks::Regions { through, goal })
    }
}

impl Terrain for Guided<'_, '_> {
    fn initially(&mut self, formula: ModalId) -> Result<Option<ModalId>, Halt> {
        let Recall { space, checker } = &mut self.recall;
        let violation = &space.machine.violation;
        match (violation.node(formula), violation.goal(formula)) {
            (Modal::Or(operands), _) => {
                operands.iter().find_map(|&operand| self.initially(operand).transpose()).transpose()
            }
            (_, Some(goal)) => Ok(checker.somewhere(space, goal)?.then_some(formula)),
            (_, None) => {
                for (place, initial) in checker.graph.starts(space)? {
                    let states = checker.at(space, formula, place)?;
                    if space.table.and(states, initial)? != ZERO {
                        return Ok(Some(formula));
                    }
                }
                Ok(None)
            }
        }
    }

    fn holds(&mut self, tree: &AbstractTree, node: NodeId, formula: ModalId) -> Result<bool, Halt> {
        self.recall.holds(tree, node, formula)
    }

    fn walk(
        &mut self,
        tree: &mut AbstractTree,
        from: Option<NodeId>,
        through: Option<ModalId>,
        goal: ModalId,
    ) -> Result<NodeId, Halt> {
        self.towards(tree, from, Marks::Formulas { through, goal })
    }

    fn lasso(&mut self, tree: &mut AbstractTree, from: NodeId, formula: ModalId) -> Result<Loop, Halt> {
        self.recall.holds(tree, from, formula)?;
        let region = self.recall.checker.regions[&formula].clone();
        fairness::lasso(self, tree, from, &region)
    }

    fn look_alike(
        &mut self,
        tree: &mut AbstractTree,
        node: NodeId,
        group: &Group,
        wanted: Wanted,
    ) -> Result<Option<NodeId>, Halt> {
        let goal = self.recall.wanted(wanted, &tree.nodes[node].state)?;
        let space = &mut *self.recall.space;
        let mut watcher = Watcher::new(space, &space.machine.watches_of(group))?;
        let belief = watcher.belief(space, tree, node)?;
        if space.table.and(belief.states, goal)? == ZERO {
            return Ok(None);
        }
        let (trace, initial) = (watcher.trace(space, tree, node)?, space.initial.import(&mut space.table)?);
        let start = space.table.and(initial, watcher.showing(trace[0].view))?;
        let (mut maze, root) =
            (Along { watcher, trace, goal }, tree.nodes[tree.run_to(node)[0]].state.clone());
        shortest(space, &mut maze, vec![(0, start)])?
            .follow(space, &maze, self.guide, tree, None, &root)
            .map(Some)
    }

    fn chain(&mut self, _: &mut AbstractTree, _: NodeId, _: &Group, _: ModalId) -> Result<NodeId, Halt> {
        Err(Halt::Internal("common knowledge was asked of agents who remember"))
    }

    fn plan(
        &mut self,
        tree: &AbstractTree,
        node: NodeId,
        formula: ModalId,
        group: &Group,
    ) -> Result<Option<(Plan, bool)>, Halt> {
        let Recall { space, checker } = &mut self.recall;
        let belief = Watcher::new(space, &space.machine.watches_of(group))?.belief(space, tree, node)?;
        checker.planners.of(space, formula)?.plan(space, belief.states)
    }

    fn clues(&mut self, tree: &AbstractTree, node: NodeId, secret: &Secret) -> Result<Vec<Watch>, Halt> {
        let contrary = self.recall.wanted(Wanted::Contrary(&secret.about), &tree.nodes[node].state)?;
        let space = &mut *self.recall.space;
        let mut candidates = space.machine.watches_of(&secret.group);
        self.guide.sort(&mut candidates);
        fewest(candidates, |kept| {
            let belief = Watcher::new(space, kept)?.belief(space, tree, node)?;
            Ok(space.table.and(belief.states, contrary)? == ZERO)
        })
    }
}
