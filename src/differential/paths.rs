//! The oracle's path operators, over the fair paths of those who act.

use itertools::Itertools;
use petgraph::graph::DiGraph;

use super::meaning::gather;
use super::oracle::World;

fn not(values: &[i64]) -> Vec<i64> {
    values.iter().map(|value| 1 - value).collect()
}

impl World<'_> {
    pub fn is_followed(&self, action: usize) -> bool {
        self.all.query.actors.as_ref().is_none_or(|actors| actors.contains(&self.all.actions[action].0))
    }

    /// The fewest steps that are followed from an initial point to such a one.
    pub fn steps_to(&self, is_goal: impl Fn(usize) -> bool) -> Option<usize> {
        let mut depths: indexmap::IndexMap<_, _> = (0..self.all.initial).map(|point| (point, 0)).collect();
        for done in 0.. {
            let (&point, &depth) = depths.get_index(done)?;
            if is_goal(point) {
                return Some(depth);
            }
            for (action, next) in self.moves[point].iter().enumerate() {
                next.iter()
                    .filter(|_| self.is_followed(action))
                    .for_each(|&next| _ = depths.entry(next).or_insert(depth + 1));
            }
        }
        None
    }

    /// The actions that must not stay allowed for ever without being taken.
    pub fn fair_actions(&self) -> impl Iterator<Item = usize> {
        let is_fair = |name: &str| self.all.spec.fair.iter().any(|rule| name.split('(').next() == Some(rule));
        (0..self.all.actions.len())
            .filter(move |&action| self.is_followed(action) && is_fair(&self.all.actions[action].1))
    }

    pub fn is_allowed(&self, point: usize, action: usize) -> bool {
        self.all.moves[self.points[point].0][action].is_some()
    }

    /// With idling.
    fn successors(&self, point: usize) -> impl Iterator<Item = usize> {
        let followed = self.moves[point].iter().enumerate().filter(|step| self.is_followed(step.0));
        followed.filter_map(|step| *step.1).chain([point])
    }

    pub fn step(&self, op: &str, values: &[i64]) -> Vec<i64> {
        let word = if op.starts_with('A') { "forall" } else { "exists" };
        (0..values.len()).map(|point| gather(word, self.successors(point).map(|to| values[to]))).collect()
    }

    /// "Until", or else "release".
    pub fn path(&self, op: &str, until: bool, left: &[i64], right: &[i64]) -> Vec<i64> {
        match (op.starts_with('A'), until) {
            (true, _) => not(&self.path("E", !until, &not(left), &not(right))),
            (false, true) => self.reaching(left, right.to_vec()),
            (false, false) => {
                let ends = itertools::izip!(left, right, self.on_fair_cycles(right));
                self.reaching(right, ends.map(|(left, right, cycles)| left & right | cycles).collect())
            }
        }
    }

    fn reaching(&self, through: &[i64], mut reached: Vec<i64>) -> Vec<i64> {
        loop {
            let next = itertools::izip!(&reached, through, self.step("E", &reached));
            let next = next.map(|(reached, through, later)| reached | through & later).collect_vec();
            if std::mem::replace(&mut reached, next) == reached {
                return reached;
            }
        }
    }

    /// A path can go round all of a strongly connected component. That is fair if each fair action is taken within
    /// it or somewhere not allowed, and otherwise no path that stays in it is.
    fn on_fair_cycles(&self, within: &[i64]) -> Vec<i64> {
        let points = within.iter().positions(|&value| value == 1);
        let edges = points.flat_map(|from| self.successors(from).map(move |to| (from as u32, to as u32)));
        let graph = DiGraph::<(), ()>::from_edges(edges.filter(|edge| within[edge.1 as usize] == 1));
        let mut values = vec![0; within.len()];
        for component in petgraph::algo::kosaraju_scc(&graph) {
            let points = component.iter().map(|node| node.index()).collect_vec();
            let is_served = |action: usize| {
                let stays = |point: usize| self.moves[point][action].is_some_and(|to| points.contains(&to));
                points.iter().any(|&point| !self.is_allowed(point, action) || stays(point))
            };
            if self.fair_actions().all(is_served) {
                points.iter().for_each(|&point| values[point] = within[point]);
            }
        }
        values
    }
}
