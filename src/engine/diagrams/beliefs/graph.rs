//! The machine together with the beliefs of some groups. A place is one belief for each group.
//! Only the moves on the query's paths lead from place to place, while a belief allows for all moves.

use std::collections::VecDeque;

use indexmap::IndexSet;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::watcher::{Belief, Watcher};
use crate::budget::Halt;
use crate::engine::AbstractTree;
use crate::engine::diagrams::fairness::{Places, Region};
use crate::engine::diagrams::image::{Direction, Relations, Sweep, image};
use crate::engine::diagrams::space::Space;
use crate::engine::diagrams::table::{Built, Node, ONE, ZERO};
use crate::system::{Group, NodeId};

pub type Place = usize;
/// One move that some group watches, or else all the others together.
pub type Batch = Option<usize>;

pub struct Graph {
    pub groups: Vec<Group>,
    watchers: Vec<Watcher>,
    places: IndexSet<Vec<Belief>, FxBuildHasher>,
    pub watched: Vec<bool>,
    unwatched: Relations,
    follows_all: bool,
    /// For each place, the states reached there so far.
    pub reached: Vec<Node>,
    edges: IndexSet<(Place, Batch, Place), FxBuildHasher>,
    /// The places whose states have grown since they were last left.
    queue: VecDeque<Place>,
    queued: FxHashSet<Place>,
}

impl Graph {
    pub fn new(space: &mut Space, groups: Vec<Group>) -> Result<Self, Halt> {
        let watchers = groups.iter().map(|group| Watcher::new(space, &space.machine.watches_of(group)));
        let watchers = watchers.collect::<Result<Vec<_>, _>>()?;
        let watched: Vec<_> =
            (0..space.moves.len()).map(|step| watchers.iter().any(|watcher| watcher.own[step])).collect();
        let unwatched =
            (0..space.moves.len()).filter(|&step| !watched[step] && space.machine.moves[step].is_on_paths);
        let unwatched = unwatched.map(|step| space.moves[step]);
        let mut graph = Self {
            groups,
            watchers,
            places: IndexSet::default(),
            unwatched: Relations::new(&space.table, unwatched.collect()),
            watched,
            follows_all: !space.machine.restricts_paths(),
            reached: Vec::new(),
            edges: IndexSet::default(),
            queue: VecDeque::new(),
            queued: FxHashSet::default(),
        };
        graph.starts(space)?.into_iter().try_for_each(|(place, states)| graph.reach(space, place, states))?;
        Ok(graph)
    }

    pub fn belief(&self, place: Place, group: &Group) -> Option<Node> {
        Some(self.places[place][self.groups.iter().position(|known| known == group)?].states)
    }

    /// Whether some group at the place knows that the state is none of these.
    pub fn rules_out(&self, space: &mut Space, place: Place, states: Node) -> Result<bool, Halt> {
        let mut beliefs = self.places[place].iter();
        Ok(beliefs.try_fold(states, |all, belief| space.table.and(all, belief.states))? == ZERO)
    }

    fn place(&mut self, beliefs: Vec<Belief>) -> Place {
        let place = self.places.insert_full(beliefs).0;
        self.reached.resize(self.places.len(), ZERO);
        place
    }

    pub fn place_of(&mut self, space: &mut Space, tree: &AbstractTree, node: NodeId) -> Result<Place, Halt> {
        let beliefs = self
            .watchers
            .iter_mut()
            .map(|watcher| watcher.belief(space, tree, node))
            .collect::<Result<_, _>>()?;
        Ok(self.place(beliefs))
    }

    /// The initial states, by place.
    pub fn starts(&mut self, space: &mut Space) -> Result<Vec<(Place, Node)>, Halt> {
        let initial = space.initial.import(&mut space.table)?;
        self.arrive(space, None, initial)
    }

    /// Sorts states into places, given where and how they were reached.
    fn arrive(
        &mut self,
        space: &mut Space,
        from: Option<(Place, Batch)>,
        mut states: Node,
    ) -> Result<Vec<(Place, Node)>, Halt> {
        let mut parts = Vec::new();
        while states != ZERO {
            let sample = space.some_state(states);
            let (mut beliefs, mut part) = (Vec::new(), states);
            for (index, watcher) in self.watchers.iter_mut().enumerate() {
                space.meter.spend(32)?;
                let view = watcher.view(space, &sample)?;
                part = space.table.and(part, watcher.showing(view))?;
                beliefs.push(match from.map(|(place, batch)| (self.places[place][index], batch)) {
                    None => watcher.start(space, view)?,
                    Some((belief, batch)) => match watcher.entry(belief.view, batch, view) {
                        Some(entry) => watcher.extend(space, belief, entry)?,
                        None => belief,
                    },
                });
            }
            states = space.table.xor(states, part)?;
            parts.push((self.place(beliefs), part));
        }
        Ok(parts)
    }

    /// The unwatched batch includes idling.
    pub fn step(&self, space: &mut Space, batch: Batch, direction: Direction, states: Node) -> Built {
        match batch {
            Some(step) => image(&mut space.table, direction, states, space.moves[step]),
            None => Sweep::neighbours(&mut space.table, &self.unwatched, direction, states),
        }
    }

    pub fn successors(
        &mut self,
        space: &mut Space,
        place: Place,
        states: Node,
    ) -> Result<Vec<(Batch, Place, Node)>, Halt> {
        let mut successors = Vec::new();
        let is_deed = |&step: &usize| self.watched[step] && space.machine.moves[step].is_on_paths;
        let deeds: Vec<_> = (0..self.watched.len()).filter(is_deed).map(Some).collect();
        space.meter.spend(8 * deeds.len())?;
        for batch in [None].into_iter().chain(deeds) {
            let moved = self.step(space, batch, Direction::Forward, states)?;
            successors.extend(
                self.arrive(space, Some((place, batch)), moved)?
                    .into_iter()
                    .map(|(to, part)| (batch, to, part)),
            );
        }
        Ok(successors)
    }

    /// `region` and the states of `within` that are one step before it.
    pub fn before(&self, space: &mut Space, region: &[Node], within: &[Node]) -> Result<Region, Halt> {
        let mut before = region.to_vec();
        for &(from, batch, to) in &self.edges {
            space.meter.tick()?;
            let sources = self.step(space, batch, Direction::Backward, region[to])?;
            let sources = space.table.and(sources, within[from])?;
            before[from] = space.table.or(before[from], sources)?;
        }
        Ok(before)
    }

    fn reach(&mut self, space: &mut Space, place: Place, states: Node) -> Result<(), Halt> {
        let all = match self.places[place][..] {
            // Every state of a lone group's belief is reached with that belief.
            [only] if self.follows_all => only.states,
            _ => space.table.or(self.reached[place], states)?,
        };
        if std::mem::replace(&mut self.reached[place], all) != all && self.queued.insert(place) {
            self.queue.push_back(place);
        }
        Ok(())
    }

    /// Goes on from one more place, the shortest traces first, and returns it; none once the graph is whole.
    pub fn grow(&mut self, space: &mut Space) -> Result<Option<Place>, Halt> {
        let Some(place) = self.queue.pop_front() else { return Ok(None) };
        let mut views = self
            .watchers
            .iter()
            .zip(&self.places[place])
            .map(|(watcher, belief)| watcher.showing(belief.view));
        let within = views.try_fold(ONE, |all, view| space.table.and(all, view))?;
        self.reached[place] = Sweep::closure(
            &mut space.table,
            &self.unwatched,
            Direction::Forward,
            self.reached[place],
            within,
        )?;
        self.queued.remove(&place);
        for (batch, to, states) in self.successors(space, place, self.reached[place])? {
            self.edges.insert((place, batch, to));
            self.reach(space, to, states)?;
        }
        Ok(Some(place))
    }
}

/// Of a graph that is whole.
impl Places for Graph {
    fn leading_to(&self, space: &mut Space, mut region: Region, through: &[Node]) -> Result<Region, Halt> {
        loop {
            let wider = self.before(space, &region, through)?;
            if std::mem::replace(&mut region, wider) == region {
                return Ok(region);
            }
        }
    }

    fn before_move(&self, space: &mut Space, step: usize, region: &[Node]) -> Result<Region, Halt> {
        let (mut before, own) = (vec![ZERO; region.len()], self.watched[step].then_some(step));
        space.meter.spend(self.edges.len())?;
        for &(from, _, to) in self.edges.iter().filter(|edge| edge.1 == own) {
            let sources = image(&mut space.table, Direction::Backward, region[to], space.moves[step])?;
            before[from] = space.table.or(before[from], sources)?;
        }
        Ok(before)
    }
}
