//! Searches for the smallest sets of rules whose removal makes a query hold.
//!
//! A counterexample survives the removal of any rule that it does not rest on. So every repair
//! takes out one of its suspects, and trying those, size by size, misses none.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Duration;

use itertools::Itertools;

use super::warnings::premise_is_reached;
use crate::budget::{Budget, Halt, Meter};
use crate::policy::{Class, Counterexample, Policy, Query, System};
use crate::refine::{Plan, Run, Verdict};
use crate::syntax::Diagnostic;

const MOST_CHECKS: usize = 20_000;
const OTHER_QUERY: Duration = Duration::from_secs(3);

/// Indices into [`Policy::rules`], which lists the read rules first.
type RuleSet = BTreeSet<usize>;

#[derive(Clone, Debug)]
pub struct Repair {
    pub remove: Vec<String>,
    /// The query holds only because its premise is no longer reached.
    pub vacuous: bool,
    /// The file's other queries whose verdict would change, with the new verdict; `unknown` if that took too long to tell.
    pub changes: Vec<(String, Verdict)>,
}

#[derive(Clone, Debug)]
pub struct Repairs {
    /// Of the policy as it stands.
    pub verdict: Verdict,
    /// The smallest sets of read rules, then the smallest other sets with an action rule.
    pub repairs: Vec<Repair>,
    /// Set if the search is partial.
    pub halt: Option<Halt>,
}

impl Repairs {
    /// `progress` hears of each set as it is tried.
    pub fn search(
        policy: &Arc<Policy>,
        query: &Query,
        budget: &Budget,
        progress: &mut dyn FnMut(&[String]),
    ) -> Result<Self, Diagnostic> {
        let meter = &budget.meter();
        let run = Run::check(policy, query, &Plan::default(), meter)?;
        let mut result = Self { verdict: run.verdict(), repairs: Vec::new(), halt: run.halt };
        if result.verdict == Verdict::Fails {
            let mut search =
                Search { policy, query, meter, progress, tried: BTreeMap::new(), found: Vec::new() };
            search.tried.insert(RuleSet::new(), search.suspects(&run));
            let reads = policy.reads.len();
            let mut sweep = |rules| search.smallest(rules, &mut result.repairs);
            result.halt = sweep(reads).and_then(|()| sweep(reads + policy.actions.len())).err();
            result.add_changes(policy, query, budget);
        }
        Ok(result)
    }

    /// This comes last and in small portions, so that a hard query elsewhere in the file costs no repair.
    fn add_changes(&mut self, policy: &Arc<Policy>, query: &Query, budget: &Budget) {
        let verdict = |policy: &Arc<Policy>, other| {
            Run::check(policy, other, &Plan::default(), &budget.at_most(OTHER_QUERY).meter())
                .ok()
                .map(|run| run.verdict())
        };
        let repaired =
            self.repairs.iter().map(|repair| Arc::new(policy.without(&repair.remove))).collect_vec();
        for other in policy.queries.iter().filter(|other| other.name != query.name && !repaired.is_empty()) {
            let Some(before) = verdict(policy, other) else { continue };
            for (repair, repaired) in self.repairs.iter_mut().zip(&repaired) {
                let after = if before == Verdict::Unknown {
                    Some(before)
                } else {
                    verdict(repaired, other).filter(|&after| after != before)
                };
                repair.changes.extend(after.map(|after| (other.name.clone(), after)));
            }
        }
    }
}

struct Search<'a> {
    policy: &'a Arc<Policy>,
    query: &'a Query,
    meter: &'a Meter,
    progress: &'a mut dyn FnMut(&[String]),
    /// For each set tried, the suspects of the counterexample that remains; none if it is a repair.
    tried: BTreeMap<RuleSet, Option<RuleSet>>,
    found: Vec<RuleSet>,
}

impl Search<'_> {
    /// Adds the smallest repairs among the first `rules` rules that contain no earlier repair.
    fn smallest(&mut self, rules: usize, repairs: &mut Vec<Repair>) -> Result<(), Halt> {
        let (known, mut level) = (self.found.len(), BTreeSet::from([RuleSet::new()]));
        while !level.is_empty() && self.found.len() == known {
            let mut larger = BTreeSet::new();
            for set in level {
                if self.found.iter().any(|repair| repair.is_subset(&set)) {
                    continue;
                }
                match self.attempt(&set)? {
                    Some(suspects) => {
                        larger.extend(suspects.range(..rules).map(|&rule| &set | &RuleSet::from([rule])))
                    }
                    None => {
                        let remove = self.names(&set);
                        let reached = premise_is_reached(
                            &Arc::new(self.policy.without(&remove)),
                            self.query,
                            self.meter,
                        );
                        repairs.push(Repair { remove, vacuous: reached == Ok(false), changes: Vec::new() });
                        reached?;
                        self.found.push(set);
                        // A repair that keeps the system working comes before one that stops it.
                        repairs[known..].sort_by_key(|repair| repair.vacuous);
                    }
                }
            }
            level = larger;
        }
        Ok(())
    }

    fn names(&self, set: &RuleSet) -> Vec<String> {
        self.policy
            .rules()
            .enumerate()
            .filter(|(index, _)| set.contains(index))
            .map(|(_, rule)| rule.name.clone())
            .collect()
    }

    fn attempt(&mut self, set: &RuleSet) -> Result<Option<RuleSet>, Halt> {
        if let Some(known) = self.tried.get(set) {
            return Ok(known.clone());
        }
        if self.tried.len() > MOST_CHECKS {
            return Err(Halt::Limit("20,000 sets of rules were tried"));
        }
        let names = self.names(set);
        (self.progress)(&names);
        let run =
            Run::check(&Arc::new(self.policy.without(&names)), self.query, &Plan::default(), self.meter);
        let run = run.map_err(|_| Halt::Internal("removing rules left no initial state"))?;
        let suspects = run.halt.map_or_else(|| Ok(self.suspects(&run)), Err)?;
        self.tried.insert(set.clone(), suspects.clone());
        Ok(suspects)
    }

    fn suspects(&self, run: &Run) -> Option<RuleSet> {
        let (problem, tree) = run.counterexample()?;
        let names = rests_on(problem.system(), tree);
        Some(self.policy.rules().positions(|rule| names.contains(rule.name.as_str())).collect())
    }
}

/// The rules without any one of which the tree might no longer be a counterexample.
fn rests_on<'a>(system: &'a System, tree: &Counterexample) -> BTreeSet<&'a str> {
    let policy = &system.policy;
    if system.query.class == Class::Ctlk {
        return policy.rules().map(|rule| rule.name.as_str()).collect();
    }
    let steps = (0..tree.nodes.len()).filter_map(|node| tree.parent(node));
    let actions = steps.map(|(_, action)| &policy.actions[system.action(action).rule].head);
    let clues = tree.knowledge.iter().flat_map(|claim| &claim.clues).map(|clue| clue.local.pair);
    let mentioned = system.local_bits.iter().map(|bit| bit.local().pair);
    // Removing a pair's only rule blinds both ends of an epistemic edge alike; one of several need not.
    let compared =
        system.pair_ids().filter(|&pair| !tree.alike.is_empty() && system.pair(pair).rules.len() > 1);
    let reads = clues.chain(mentioned).chain(compared).flat_map(|pair| system.rules_of(pair));
    actions.chain(reads).map(|rule| rule.name.as_str()).collect()
}
