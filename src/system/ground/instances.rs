//! Lists the instances of a rule that the static parts of its condition allow, each part tested as soon as it can be.

use itertools::Itertools;

use super::{Env, Grounder, Lit};
use crate::budget::Halt;
use crate::policy::{Formula, Object, RuleHead, tuple_index};

struct Join<'a> {
    head: &'a RuleHead,
    /// The parameters that are still open, in the order in which they get their objects.
    order: Vec<usize>,
    /// What can be tested once so many of those have.
    tests: Vec<Vec<&'a Formula>>,
    found: Vec<usize>,
}

impl Grounder<'_> {
    /// The indices, in order, of those that have the `given` objects.
    pub(super) fn instances(
        &mut self,
        head: &RuleHead,
        given: &[Option<Object>],
    ) -> Result<Vec<usize>, Halt> {
        let joins = self.statics.joins(head).into_iter().sorted_by_key(|join| join.1.len()).collect_vec();
        let slots = joins.iter().flat_map(|join| join.1.iter().copied()).chain(0..head.params.len());
        let order = slots.filter(|&slot| given.get(slot).is_none_or(Option::is_none)).unique().collect_vec();
        let mut tests = vec![Vec::new(); order.len() + 1];
        for (test, slots) in joins {
            tests[order.iter().rposition(|slot| slots.contains(slot)).map_or(0, |last| last + 1)].push(test);
        }
        let first = |(slot, param): (usize, &crate::policy::Variable)| {
            given.get(slot).copied().flatten().unwrap_or(param.sort.nth(0))
        };
        let mut env = head.params.iter().enumerate().map(first).collect();
        let mut join = Join { head, order, tests, found: Vec::new() };
        self.extend(&mut join, 0, &mut env)?;
        join.found.sort_unstable();
        Ok(join.found)
    }

    fn extend(&mut self, join: &mut Join, bound: usize, env: &mut Env) -> Result<(), Halt> {
        self.meter.tick()?;
        for test in &join.tests[bound] {
            if self.formula(test, env)? == Lit::FALSE {
                return Ok(());
            }
        }
        let Some(&slot) = join.order.get(bound) else {
            join.found
                .push(tuple_index(join.head.params.iter().map(|param| param.sort), env.iter().copied()));
            return Ok(());
        };
        join.head.params[slot].sort.objects().try_for_each(|object| {
            env[slot] = object;
            self.extend(join, bound + 1, env)
        })
    }
}
