//! What keeps an agent in doubt, and which hidden watches might end it.

use std::sync::Arc;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::unroll::{Lit, Unrolling};
use super::{Problem, Visible};
use crate::budget::{Halt, Meter, effort};
use crate::logic::Var;
use crate::search::Lead;
use crate::system::{Alike, Counterexample, Watch};

/// Real runs that the visible watches do not tell apart.
#[derive(Clone, Debug)]
pub struct Doubt {
    pub runs: Counterexample,
    /// The hidden watches that could matter, best first.
    pub suggestions: Vec<Suggestion>,
    pub(super) lead: Option<Arc<Lead>>,
}

#[derive(Clone, Copy, Debug)]
pub struct Suggestion {
    pub watch: Watch,
    /// The two runs cannot be made to agree on it and the other such suggestions.
    pub splits: bool,
}

impl Suggestion {
    pub fn reason(&self, problem: &Problem) -> String {
        match problem.relevance.nearest(&problem.model, self.watch) {
            _ if self.splits => "splits this doubt".to_owned(),
            Some((0, bit)) => {
                format!("depends on {}", problem.vocabulary().fact_name(problem.vocabulary().fact_of(bit)))
            }
            Some((_, bit)) => {
                format!("via {}", problem.vocabulary().fact_name(problem.vocabulary().fact_of(bit)))
            }
            None => "unrelated to the query".to_owned(),
        }
    }
}

impl Doubt {
    fn suggesting(
        problem: &Problem,
        visible: &Visible,
        runs: Counterexample,
        splits: impl Fn(Watch) -> bool,
    ) -> Self {
        let hidden = problem.telling_of(&problem.doubters).filter(|&watch| !visible.reveals(watch));
        let mut suggestions = hidden.map(|watch| Suggestion { watch, splits: splits(watch) }).collect_vec();
        suggestions.sort_by_key(|suggestion| !suggestion.splits);
        Self { runs, suggestions, lead: None }
    }

    /// Puts first the watches that are known to lead to a verdict.
    pub(super) fn leading_to(mut self, lead: Option<Arc<Lead>>) -> Self {
        let wanted: FxHashSet<_> = lead.iter().flat_map(|lead| &lead.watches).collect();
        self.suggestions.sort_by_key(|suggestion| !wanted.contains(&suggestion.watch));
        Self { lead: lead.clone(), ..self }
    }

    /// The doubt in given runs. A watch splits it if it tells them apart, together with the visible ones.
    pub fn between(
        problem: &Problem,
        visible: &Visible,
        runs: Counterexample,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let system = problem.system();
        let mut splitting = FxHashSet::default();
        for edge in runs.alike.iter().filter(|edge| edge.doubts.is_some()) {
            let (mut watches, hidden): (Vec<_>, Vec<_>) =
                problem.telling_of(&edge.group).partition(|&watch| visible.reveals(watch));
            for watch in hidden {
                meter.spend(runs.nodes.len() + watches.len() / 8)?;
                watches.push(watch);
                splitting
                    .extend((!system.look_alike(&runs, [edge.from, edge.to], &watches)).then_some(watch));
                watches.pop();
            }
        }
        Ok(Self::suggesting(problem, visible, runs, |watch| splitting.contains(&watch)))
    }

    pub fn edge(&self) -> Option<&Alike> {
        self.runs.alike.iter().find(|edge| edge.doubts.is_some())
    }

    /// How many of the suggestions split this doubt.
    pub fn splitting(&self) -> usize {
        self.suggestions.iter().filter(|suggestion| suggestion.splits).count()
    }

    /// What automatic picking takes. With nothing to split, it doubles what is visible,
    /// so that a proof of secrecy needs few rounds.
    pub fn automatic_picks(&self, visible_watches: usize) -> Vec<Watch> {
        let splitting = self.splitting();
        let count = if splitting > 0 { splitting } else { visible_watches.max(1) };
        self.suggestions.iter().take(count).map(|suggestion| suggestion.watch).collect()
    }
}

impl Unrolling<'_> {
    /// Call this only on a tree that is real.
    pub fn doubt(&mut self, meter: &Meter) -> Result<Doubt, Halt> {
        let (problem, tree) = (self.problem, self.tree);
        let edges = tree.alike.iter().filter(|edge| edge.doubts.is_some()).collect_vec();
        let comparisons = edges.iter().flat_map(|edge| self.comparisons(edge));
        let comparisons = comparisons
            .sorted_by_cached_key(|&(local, _)| problem.relevance.rank(&problem.model, Watch::Local(local)))
            .collect_vec();
        let mut given = self.assumptions(self.edges.len());
        let differing =
            self.grant(&mut given, comparisons.iter().map(|comparison| comparison.1).collect())?;

        // Runs that also start alike are easier to compare.
        let mut same_start = Vec::new();
        for edge in &edges {
            let roots = [edge.from, edge.to].map(|node| tree.run_to(node)[0]);
            for bit in problem.model.initially.iter().positions(Option::is_none).map(Var::new) {
                let [a, b] = roots.map(|root| self.bit_at(root, bit));
                same_start.push(self.solver.circuit.iff(a, b));
            }
        }
        same_start.retain(|same| same.constant().is_none());
        self.grant(&mut given, same_start)?;
        if !self.solver.is_satisfiable(&given)? {
            return Err(Halt::Internal("a real doubt has no runs"));
        }

        let runs = self.script()?.replay(problem.system())?;
        if problem.follows_traces() {
            return Doubt::between(problem, self.visible, runs, meter);
        }
        let splitting = comparisons.iter().filter(|(_, same)| differing.contains(same));
        let splitting = splitting.map(|comparison| Watch::Local(comparison.0)).collect_vec();
        Ok(Doubt::suggesting(problem, self.visible, runs, |watch| splitting.contains(&watch)))
    }

    /// Adds to `given` those wishes that can be met together, and returns the ones found in conflicts.
    fn grant(&mut self, given: &mut Vec<Lit>, mut wishes: Vec<Lit>) -> Result<Vec<Lit>, Halt> {
        let mut refused = Vec::new();
        wishes = wishes.into_iter().unique().collect();
        for _ in 0..effort::LIKENING_CALLS {
            let Some(conflict) = self.solver.minimal_conflict(given, &wishes)? else {
                given.extend(wishes);
                break;
            };
            wishes.retain(|wish| !conflict.contains(wish));
            refused.extend(conflict);
        }
        Ok(refused)
    }
}
