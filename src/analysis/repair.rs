//! Searches for the smallest sets of rules whose removal makes a query hold.
//!
//! A counterexample survives the removal of any rule that it does not rest on. So every repair
//! takes out one of its suspects, and trying those, size by size, misses none.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use itertools::Itertools;

use super::edit::{self, Edit};
use super::halts::{gravest, unless_limited};
use super::question::decided;
use super::rulebook::{Removal, RuleSet, Rulebook};
use super::warnings::premise_is_reached;
use crate::budget::{Budget, Halt, Meter, effort};
use crate::policy::{Policy, Query};
use crate::refine::{Approach, Run, Verdict};
use crate::syntax::Diagnostic;

const MOST_CHECKS: usize = 20_000;

#[derive(Clone, Debug)]
pub struct Repair {
    rules: RuleSet,
    /// Without those rules.
    policy: Arc<Policy>,
    pub remove: Vec<Removal>,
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
    /// The best first.
    pub edits: Vec<Edit>,
    /// Set if the search is partial.
    pub halt: Option<Halt>,
}

impl Repair {
    pub fn names(&self) -> Vec<&str> {
        self.remove.iter().map(|rule| rule.name.as_str()).collect()
    }
}

impl Repairs {
    /// `progress` hears of each set as it is tried.
    pub fn search(
        rulebook: &Rulebook,
        budget: &Budget,
        progress: &mut dyn FnMut(&str),
    ) -> Result<Self, Diagnostic> {
        let meter = &budget.meter();
        let run = Run::check(&rulebook.policy, &rulebook.query, &Approach::default(), meter)?;
        let mut result =
            Self { verdict: run.verdict(), repairs: Vec::new(), edits: Vec::new(), halt: run.halt };
        if result.verdict == Verdict::Fails {
            let mut search = Search { rulebook, progress, tried: BTreeMap::new() };
            let mut work = || {
                let suspects = search.record(&RuleSet::new(), &run)?.filter(|_| rulebook.roles.is_none());
                // Removals are mostly quick to find, so a timeout should leave those at least.
                let quick =
                    meter.within(effort::EASY_REMOVALS, |meter| search.all(&mut result.repairs, meter))?;
                if let Some(suspects) = suspects {
                    let rules = rulebook.describe(&suspects).into_iter().map(|rule| rule.name).collect_vec();
                    edit::search(&rulebook.policy, &run, &rules, search.progress, &mut result.edits, meter)?;
                }
                quick.map_or_else(|| search.all(&mut result.repairs, meter), Ok)
            };
            result.halt = work().err();
        }
        if result.has_any() {
            let error = result.add_changes(&rulebook.policy, &rulebook.query, meter).err();
            result.halt = gravest(result.halt.into_iter().chain(error));
            edit::sort(&mut result.edits);
        }
        Ok(result)
    }

    pub fn has_any(&self) -> bool {
        !self.repairs.is_empty() || !self.edits.is_empty()
    }

    /// This comes last and in small portions, so that a hard query elsewhere in the file costs no repair.
    fn add_changes(&mut self, policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<(), Halt> {
        let verdict = |policy: &Arc<Policy>, other: &Query| {
            let other = policy.query(&other.name).unwrap_or(other);
            let run = meter.check().and_then(|()| {
                meter.within(effort::OTHER_QUERY, |meter| {
                    decided(policy, other, &Approach::verdict_only(), meter)
                })
            });
            let run = unless_limited(run)?.flatten();
            Ok(run.map_or(Some(Verdict::Unknown), |run| run.map(|run| run.verdict())))
        };
        for other in policy.queries.iter().filter(|other| other.name != query.name) {
            let Some(before) = verdict(policy, other)? else { continue };
            let removals = self.repairs.iter_mut().map(|repair| (&repair.policy, &mut repair.changes));
            for (policy, changes) in
                removals.chain(self.edits.iter_mut().map(|edit| (&edit.policy, &mut edit.changes)))
            {
                let after = if before == Verdict::Unknown {
                    Some(before)
                } else {
                    verdict(policy, other)?.filter(|&after| after != before)
                };
                changes.extend(after.map(|after| (other.name.clone(), after)));
            }
        }
        Ok(())
    }
}

struct Search<'a> {
    rulebook: &'a Rulebook,
    progress: &'a mut dyn FnMut(&str),
    /// For each set tried, the suspects of the counterexample that remains; none if it is a repair.
    tried: BTreeMap<RuleSet, Option<RuleSet>>,
}

impl Search<'_> {
    /// Begins again, but checks no set twice.
    fn all(&mut self, repairs: &mut Vec<Repair>, meter: &Meter) -> Result<(), Halt> {
        repairs.clear();
        self.rulebook.counts().into_iter().try_for_each(|rules| self.smallest(rules, repairs, meter))
    }

    /// Adds the smallest repairs among the first `rules` rules that contain no earlier repair.
    fn smallest(&mut self, rules: usize, repairs: &mut Vec<Repair>, meter: &Meter) -> Result<(), Halt> {
        // Larger sets of read rules alone, which belong to neither sweep.
        let mut unlisted: Vec<RuleSet> = Vec::new();
        let reads = self.rulebook.counts()[0];
        let (known, mut level) = (repairs.len(), BTreeSet::from([RuleSet::new()]));
        while !level.is_empty() && repairs.len() == known {
            let mut larger = BTreeSet::new();
            for set in level {
                meter.spend(1 + repairs.len() + unlisted.len())?;
                if repairs
                    .iter()
                    .map(|repair| &repair.rules)
                    .chain(&unlisted)
                    .any(|repair| repair.is_subset(&set))
                {
                    continue;
                }
                match self.attempt(&set, meter)? {
                    Some(suspects) => {
                        larger.extend(suspects.range(..rules).map(|&rule| &set | &RuleSet::from([rule])))
                    }
                    None if known > 0 && set.iter().all(|&rule| rule < reads) => unlisted.push(set),
                    None => {
                        let (policy, query) = self.rulebook.without(&set)?;
                        let reached = premise_is_reached(&policy, &query, meter);
                        let (remove, vacuous) = (self.rulebook.describe(&set), reached == Ok(false));
                        repairs.push(Repair { rules: set, policy, remove, vacuous, changes: Vec::new() });
                        reached?;
                        // A repair that keeps the system working comes before one that stops it.
                        repairs[known..].sort_by_key(|repair| repair.vacuous);
                    }
                }
            }
            level = larger;
        }
        Ok(())
    }

    fn attempt(&mut self, set: &RuleSet, meter: &Meter) -> Result<Option<RuleSet>, Halt> {
        if let Some(known) = self.tried.get(set) {
            return Ok(known.clone());
        }
        if self.tried.len() > MOST_CHECKS {
            return Err(Halt::Limit("20,000 sets of rules were tried"));
        }
        (self.progress)(&format!(
            "without {}",
            self.rulebook.describe(set).iter().map(|rule| &rule.name).format(", ")
        ));
        let (policy, query) = self.rulebook.without(set)?;
        let run = Run::check(&policy, &query, &Approach::default(), meter);
        self.record(set, &run.map_err(|_| Halt::Internal("removing rules left no initial state"))?)
    }

    fn record(&mut self, set: &RuleSet, run: &Run) -> Result<Option<RuleSet>, Halt> {
        run.halt.map_or(Ok(()), Err)?;
        let suspects =
            run.counterexample().map(|(problem, tree)| self.rulebook.suspects(set, problem.system(), tree));
        let suspects = suspects.transpose()?;
        self.tried.insert(set.clone(), suspects.clone());
        Ok(suspects)
    }
}
