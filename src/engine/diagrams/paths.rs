//! Paths and look-alikes for agents who keep the last value.

use std::rc::Rc;

use super::ctlk::{Checker, OnePlace, chains};
use super::fairness::{self, Places, Walker};
use super::set::Set;
use super::space::{Space, Steps};
use super::table::Node;
use super::tree::{Terrain, Wanted, check_length};
use crate::budget::Halt;
use crate::engine::{AbstractTree, Guesses, Guide, Wariness};
use crate::logic::{Bits, Lit};
use crate::system::{About, Alike, Group, Loop, ModalId, NodeId, Origin, Plan, Secret, Watch};

pub struct LastValues<'a, 's> {
    space: &'a mut Space<'s>,
    guide: &'a dyn Guide,
    checker: Checker,
    /// For each node of the tree.
    guesses: Vec<Rc<Guesses>>,
}

impl<'a, 's> LastValues<'a, 's> {
    pub fn new(space: &'a mut Space<'s>, guide: &'a dyn Guide, wary: &Wariness) -> Result<Self, Halt> {
        Ok(Self { checker: Checker::new(space, wary)?, space, guide, guesses: Vec::new() })
    }

    fn set(&mut self, formula: ModalId) -> Result<Set, Halt> {
        self.checker.set(self.space, formula)
    }

    fn contrary(&mut self, about: &About, state: &Bits) -> Result<Set, Halt> {
        let mut same = self.space.satisfying(Lit::TRUE)?;
        for &operand in about.operands() {
            let set = self.set(operand)?;
            let wanted = matches!(about, About::Truth(_)) || self.space.contains(&set, state);
            same =
                if wanted { same.and(&set, self.space.meter)? } else { same.minus(&set, self.space.meter)? };
        }
        self.space.complement(&same)
    }

    /// The nearest target differs in the fewest hidden locals, so a conflict names the ones that matter.
    fn nearest_alike(
        &mut self,
        tree: &mut AbstractTree,
        node: NodeId,
        group: &Group,
        among: &Set,
    ) -> Result<Option<NodeId>, Halt> {
        let state = &tree.nodes[node].state;
        let targets = self.space.look_alikes(group, state)?.and(among, self.space.meter)?;
        if targets.is_empty() {
            return Ok(None);
        }
        let target = self.space.nearest(&targets, state)?;
        let (through, goal) = (self.space.reachable.clone(), self.space.singleton(&target)?);
        let root = tree.nodes[tree.run_to(node)[0]].state.clone();
        self.path(tree, None, &root, [&through, &goal], Steps::All).map(Some)
    }

    /// Adds a shortest path to `goal`, from a node or else from the initial state nearest to `near`.
    fn path(
        &mut self,
        tree: &mut AbstractTree,
        from: Option<NodeId>,
        near: &Bits,
        [through, goal]: [&Set; 2],
        steps: Steps,
    ) -> Result<NodeId, Halt> {
        let sources = if from.is_some() { self.space.singleton(near)? } else { self.space.initial.clone() };
        let distances = self.space.distances(&sources, through, goal, steps)?;
        check_length(tree, distances.moves())?;
        // A step of a loop may have been added since.
        self.guesses.resize(tree.nodes.len(), self.guesses.last().cloned().unwrap_or_default());
        let mut node = match from {
            Some(node) => node,
            None => {
                self.guesses.push(Rc::default());
                tree.push(self.space.nearest(&distances.starts, near)?, Origin::Initial)
            }
        };
        for left in (0..distances.moves()).rev() {
            self.space.meter.check()?;
            let (state, mut guesses) = (&tree.nodes[node].state, self.guesses[node].clone());
            let (class, member, next) = (self.guide.choices(state, &guesses).into_iter())
                .filter(|&(class, _)| steps == Steps::All || self.space.machine.move_of(class).is_on_paths)
                .map(|(class, member)| (class, member, self.space.machine.apply(class, state)))
                .find(|(_, _, next)| self.space.is_within(&distances, left, next))
                .ok_or(Halt::Internal("no action leads closer to the goal"))?;
            for (bit, value) in self.guide.guesses(member) {
                Rc::make_mut(&mut guesses).insert(bit, value);
            }
            self.guesses.push(guesses);
            node = tree.push(next, Origin::Step(node, class));
        }
        Ok(node)
    }
}

impl<'s> Walker<'s> for LastValues<'_, 's> {
    fn ground(&mut self) -> (&mut Space<'s>, &dyn Places) {
        (self.space, &OnePlace)
    }

    fn place_of(&mut self, _: &AbstractTree, _: NodeId) -> Result<usize, Halt> {
        Ok(0)
    }

    fn walk_within(
        &mut self,
        tree: &mut AbstractTree,
        from: NodeId,
        through: &[Node],
        goal: &[Node],
    ) -> Result<NodeId, Halt> {
        let (through, goal) = (self.space.export(through[0])?, self.space.export(goal[0])?);
        self.path(tree, Some(from), &tree.nodes[from].state.clone(), [&through, &goal], Steps::OnPaths)
    }
}

impl Terrain for LastValues<'_, '_> {
    fn initially(&mut self, formula: ModalId) -> Result<Option<ModalId>, Halt> {
        self.checker.initially(self.space, formula)
    }

    fn holds(&mut self, tree: &AbstractTree, node: NodeId, formula: ModalId) -> Result<bool, Halt> {
        let state = &tree.nodes[node].state;
        if self.space.machine.violation.has_plans() {
            let here = self.space.singleton(state)?;
            return Ok(!self.checker.among(self.space, formula, here)?.is_empty());
        }
        self.set(formula).map(|set| self.space.contains(&set, state))
    }

    fn walk(
        &mut self,
        tree: &mut AbstractTree,
        from: Option<NodeId>,
        through: Option<ModalId>,
        goal: ModalId,
    ) -> Result<NodeId, Halt> {
        let through = match through {
            Some(formula) => self.set(formula)?,
            None => self.space.reachable.clone(),
        };
        let near = from.map_or_else(|| self.space.blank(), |node| tree.nodes[node].state.clone());
        let goal = self.checker.targets(self.space, goal)?;
        self.path(tree, from, &near, [&through, &goal], Steps::OnPaths)
    }

    fn lasso(&mut self, tree: &mut AbstractTree, from: NodeId, formula: ModalId) -> Result<Loop, Halt> {
        let region = self.set(formula)?.import(&mut self.space.table)?;
        fairness::lasso(self, tree, from, &[region])
    }

    fn look_alike(
        &mut self,
        tree: &mut AbstractTree,
        node: NodeId,
        group: &Group,
        wanted: Wanted,
    ) -> Result<Option<NodeId>, Halt> {
        let among = match wanted {
            Wanted::True(formula) => self.set(formula)?,
            Wanted::Other => {
                self.space.singleton(&tree.nodes[node].state).and_then(|here| self.space.complement(&here))?
            }
            Wanted::Contrary(about) => self.contrary(about, &tree.nodes[node].state)?,
        };
        self.nearest_alike(tree, node, group, &among)
    }

    fn chain(
        &mut self,
        tree: &mut AbstractTree,
        mut from: NodeId,
        group: &Group,
        goal: ModalId,
    ) -> Result<NodeId, Halt> {
        let goal = self.set(goal)?;
        let layers = chains(self.space, group, &goal)?;
        let length =
            layers.iter().take_while(|layer| !self.space.contains(layer, &tree.nodes[from].state)).count();
        for nearer in layers[..length].iter().rev() {
            let mut links = group.iter().map(|&agent| {
                let group: Group = [agent].into();
                Ok(self.nearest_alike(tree, from, &group, nearer)?.map(|to| Alike {
                    from,
                    to,
                    group,
                    doubts: None,
                }))
            });
            let link = links
                .find_map(Result::transpose)
                .unwrap_or(Err(Halt::Internal("a chain of look-alikes breaks off")))?;
            from = link.to;
            tree.alike.push(link);
        }
        Ok(from)
    }

    fn plan(
        &mut self,
        tree: &AbstractTree,
        node: NodeId,
        formula: ModalId,
        group: &Group,
    ) -> Result<Option<(Plan, bool)>, Halt> {
        let possible =
            self.space.look_alikes(group, &tree.nodes[node].state)?.import(&mut self.space.table)?;
        self.checker.planners.of(self.space, formula)?.plan(self.space, possible)
    }

    fn clues(&mut self, tree: &AbstractTree, node: NodeId, secret: &Secret) -> Result<Vec<Watch>, Halt> {
        let (state, mut candidates) = (&tree.nodes[node].state, self.space.machine.watches_of(&secret.group));
        self.guide.sort(&mut candidates);
        let contrary = self.contrary(&secret.about, state)?;
        self.space.clues(&secret.group, state, &contrary, candidates)
    }
}
