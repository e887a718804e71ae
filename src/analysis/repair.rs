//! Searches for the smallest sets of rules whose removal makes a query hold.
//!
//! A counterexample survives the removal of any rule that it does not rest on. So every repair
//! takes out one of its suspects, and trying those, size by size, misses none.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use itertools::Itertools;

use super::warnings::premise_is_reached;
use crate::budget::{Halt, Meter};
use crate::policy::{Class, Counterexample, Policy, Query, System};
use crate::refine::{Plan, Run, Verdict};
use crate::syntax::Diagnostic;

const MOST_CHECKS: usize = 20_000;

/// Indices into [`Policy::rules`], which lists the read rules first.
type RuleSet = BTreeSet<usize>;

#[derive(Clone, Debug)]
pub struct Repair {
    pub remove: Vec<String>,
    /// The query holds only because its premise is no longer reached.
    pub vacuous: bool,
    /// The file's other queries whose verdict would change, with the new verdict.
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
        meter: &Meter,
        progress: &mut dyn FnMut(&[String]),
    ) -> Result<Self, Diagnostic> {
        let run = Run::check(policy, query, &Plan::default(), meter)?;
        let mut result = Self { verdict: run.verdict(), repairs: Vec::new(), halt: run.halt };
        if result.verdict == Verdict::Fails {
            let mut search = Search {
                policy,
                query,
                meter,
                progress,
                tried: BTreeMap::new(),
                found: Vec::new(),
                before: BTreeMap::new(),
            };
            search.tried.insert(RuleSet::new(), search.suspects(&run));
            let reads = policy.reads.len();
            let mut sweep = |rules| search.smallest(rules, &mut result.repairs);
            result.halt = sweep(reads).and_then(|()| sweep(reads + policy.actions.len())).err();
        }
        Ok(result)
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
    /// The other queries' verdicts on the policy as it stands.
    before: BTreeMap<&'a str, Verdict>,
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
                        repairs.push(self.assess(&set)?);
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

    fn check(&self, policy: &Arc<Policy>, query: &Query) -> Result<Option<Run>, Halt> {
        let run = Run::check(policy, query, &Plan::default(), self.meter).ok();
        run.as_ref().and_then(|run| run.halt).map_or(Ok(run), Err)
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
        let run = self.check(&Arc::new(self.policy.without(&names)), self.query)?;
        let suspects = self.suspects(&run.ok_or(Halt::Internal("removing rules left no initial state"))?);
        self.tried.insert(set.clone(), suspects.clone());
        Ok(suspects)
    }

    fn suspects(&self, run: &Run) -> Option<RuleSet> {
        let (problem, tree) = run.counterexample()?;
        let names = rests_on(problem.system(), tree);
        Some(self.policy.rules().positions(|rule| names.contains(rule.name.as_str())).collect())
    }

    fn assess(&mut self, set: &RuleSet) -> Result<Repair, Halt> {
        let remove = self.names(set);
        let repaired = Arc::new(self.policy.without(&remove));
        let vacuous = !premise_is_reached(&repaired, self.query, self.meter)?;
        let mut changes = Vec::new();
        for other in self.policy.queries.iter().filter(|other| other.name != self.query.name) {
            let Some(after) = self.check(&repaired, other)? else { continue };
            if !self.before.contains_key(other.name.as_str()) {
                self.before
                    .extend(self.check(self.policy, other)?.map(|run| (other.name.as_str(), run.verdict())));
            }
            if self.before.get(other.name.as_str()) != Some(&after.verdict()) {
                changes.push((other.name.clone(), after.verdict()));
            }
        }
        Ok(Repair { remove, vacuous, changes })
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
