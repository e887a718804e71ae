//! The subset construction for one set of watches: a belief is the set of states that fit a trace.

use indexmap::IndexMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::budget::Halt;
use crate::engine::diagrams::image::{Direction, Relations, Sweep, image};
use crate::engine::diagrams::space::Space;
use crate::engine::diagrams::table::{Built, Node, ZERO};
use crate::engine::{Abstract, AbstractTree};
use crate::logic::{Bits, Lit};
use crate::system::{NodeId, Watch};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ViewId(usize);

/// One entry of a trace.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Entry {
    /// The watcher's own move, if it was one.
    pub deed: Option<usize>,
    pub view: ViewId,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Belief {
    pub view: ViewId,
    /// Closed under the steps that leave no trace.
    pub states: Node,
}

pub struct Watcher {
    signals: Vec<Lit<Abstract>>,
    /// For each move, whether it is a watched deed.
    pub own: Vec<bool>,
    pub others: Relations,
    reachable: Node,
    /// The reachable states with each view met so far.
    views: IndexMap<Vec<bool>, Node, FxBuildHasher>,
    /// The states one step of somebody else after a belief.
    moved: FxHashMap<Node, Node>,
    after: FxHashMap<(Node, Entry), Node>,
}

impl Watcher {
    pub fn new(space: &mut Space, watches: &[Watch]) -> Result<Self, Halt> {
        let machine = space.machine;
        let readings =
            machine.readings.iter().filter(|reading| watches.contains(&Watch::Local(reading.local)));
        let own: Vec<_> = machine
            .moves
            .iter()
            .map(|step| step.deeds.is_some_and(|deeds| watches.contains(&Watch::Deeds(deeds))))
            .collect();
        let others =
            space.moves.iter().zip(&own).filter(|(_, own)| !**own).map(|(&relation, _)| relation).collect();
        space.meter.spend(own.len())?;
        Ok(Self {
            signals: readings
                .flat_map(|reading| reading.formulas())
                .filter(|lit| lit.constant().is_none())
                .collect(),
            others: Relations::new(&space.table, others),
            own,
            reachable: space.reachable.import(&mut space.table)?,
            views: IndexMap::default(),
            moved: FxHashMap::default(),
            after: FxHashMap::default(),
        })
    }

    pub fn view(&mut self, space: &mut Space, state: &Bits) -> Result<ViewId, Halt> {
        let mut now = space.machine.circuit.evaluator(state);
        let values: Vec<_> = self.signals.iter().map(|&signal| now.holds(signal)).collect();
        space.meter.spend(values.len() + 3 * now.work())?;
        if let Some(index) = self.views.get_index_of(&values) {
            return Ok(ViewId(index));
        }
        let states =
            self.signals.iter().zip(&values).try_fold(self.reachable, |states, (signal, &value)| {
                space.compile(signal.is(value)).and_then(|signal| space.table.and(states, signal))
            })?;
        Ok(ViewId(self.views.insert_full(values, states).0))
    }

    pub fn showing(&self, view: ViewId) -> Node {
        self.views[view.0]
    }

    /// The belief of a trace that begins with this view.
    pub fn start(&mut self, space: &mut Space, view: ViewId) -> Result<Belief, Halt> {
        let initial = space.initial.import(&mut space.table)?;
        Ok(Belief { view, states: self.closed(space, initial, view)? })
    }

    fn closed(&self, space: &mut Space, arrived: Node, view: ViewId) -> Built {
        let arrived = space.table.and(arrived, self.showing(view))?;
        Sweep::closure(&mut space.table, &self.others, Direction::Forward, arrived, self.showing(view))
    }

    /// What a move to a state with this view adds to a trace that ends with the view `before`.
    pub fn entry(&self, before: ViewId, step: Option<usize>, view: ViewId) -> Option<Entry> {
        let deed = step.filter(|&step| self.own[step]);
        (deed.is_some() || view != before).then_some(Entry { deed, view })
    }

    pub fn extend(&mut self, space: &mut Space, belief: Belief, entry: Entry) -> Result<Belief, Halt> {
        if let Some(&states) = self.after.get(&(belief.states, entry)) {
            return Ok(Belief { view: entry.view, states });
        }
        let arrived = match (entry.deed, self.moved.get(&belief.states)) {
            (Some(step), _) => image(&mut space.table, Direction::Forward, belief.states, space.moves[step])?,
            (None, Some(&moved)) => moved,
            (None, None) => {
                let moved =
                    Sweep::neighbours(&mut space.table, &self.others, Direction::Forward, belief.states)?;
                *self.moved.entry(belief.states).or_insert(moved)
            }
        };
        let states = self.closed(space, arrived, entry.view)?;
        self.after.insert((belief.states, entry), states);
        if states == ZERO {
            Err(Halt::Internal("a trace has no run"))
        } else {
            Ok(Belief { view: entry.view, states })
        }
    }

    /// The trace of the run to `end`. Its first entry is the initial view.
    pub fn trace(&mut self, space: &mut Space, tree: &AbstractTree, end: NodeId) -> Result<Vec<Entry>, Halt> {
        let mut trace: Vec<Entry> = Vec::new();
        for node in tree.run_to(end) {
            let view = self.view(space, &tree.nodes[node].state)?;
            let step = tree.parent(node).map(|(_, class)| space.machine.class(class).effect);
            trace.extend(
                trace
                    .last()
                    .map_or(Some(Entry { deed: None, view }), |last| self.entry(last.view, step, view)),
            );
        }
        Ok(trace)
    }

    pub fn belief(&mut self, space: &mut Space, tree: &AbstractTree, end: NodeId) -> Result<Belief, Halt> {
        let trace = self.trace(space, tree, end)?;
        let start = self.start(space, trace[0].view)?;
        trace[1..].iter().try_fold(start, |belief, &entry| self.extend(space, belief, entry))
    }
}
