//! The rules that a repair may remove, as the user wrote them.

use std::collections::BTreeSet;
use std::sync::Arc;

use itertools::Itertools;

use crate::budget::Halt;
use crate::import::arbac::RoleRules;
use crate::policy::{Class, Policy, Query};
use crate::syntax::Span;
use crate::system::{Counterexample, PairId, System, Watch};

/// Indices into a rulebook, which lists the read rules first.
pub type RuleSet = BTreeSet<usize>;

#[derive(Clone, Debug)]
pub struct Removal {
    pub name: String,
    pub span: Span,
    pub line: usize,
}

pub struct Rulebook {
    pub policy: Arc<Policy>,
    /// The query to make hold.
    pub query: Query,
    /// For a role file, the `CA` and `CR` rules that stand for the policy's. The query must then be its own.
    pub roles: Option<RoleRules>,
}

impl Rulebook {
    /// How many read rules there are, and how many rules in all.
    pub(super) fn counts(&self) -> [usize; 2] {
        let own = || self.policy.rules().filter(|rule| !rule.span.is_used()).count();
        let all = self.roles.as_ref().map_or_else(own, RoleRules::count);
        [self.policy.reads.len(), all]
    }

    pub(super) fn describe(&self, set: &RuleSet) -> Vec<Removal> {
        let removal = |&index: &usize| {
            let (source, (name, span)) = match &self.roles {
                None => {
                    let rule = self.policy.rules().nth(index)?;
                    (&self.policy.source, (rule.name.clone(), rule.span))
                }
                Some(roles) => (&roles.source, roles.describe(index)?),
            };
            Some(Removal { name, span, line: source.position(span.start).0 })
        };
        set.iter().filter_map(removal).collect()
    }

    pub(super) fn without(&self, set: &RuleSet) -> Result<(Arc<Policy>, Query), Halt> {
        let (policy, query) = match &self.roles {
            None => (self.policy.without(set), self.query.clone()),
            Some(roles) => {
                let policy = roles.without(set).map_err(|_| Halt::Internal("fewer rules did not compile"))?;
                let goal = policy.queries[0].clone();
                (policy, goal)
            }
        };
        Ok((Arc::new(policy), query))
    }

    /// The rules without any one of which a tree, found without `removed`, might no longer be a counterexample.
    pub(super) fn suspects(
        &self,
        removed: &RuleSet,
        system: &System,
        tree: &Counterexample,
    ) -> Result<RuleSet, Halt> {
        match &self.roles {
            None => {
                let names = rests_on(system, tree);
                Ok(self
                    .policy
                    .rules()
                    .positions(|rule| names.contains(rule.name.as_str()) && !rule.span.is_used())
                    .collect())
            }
            Some(roles) => (roles.used_by(system, &tree.actions_to(tree.telling_node()), removed))
                .ok_or(Halt::Internal("a run is not allowed by the original file")),
        }
    }
}

fn rests_on<'a>(system: &'a System, tree: &Counterexample) -> BTreeSet<&'a str> {
    let policy = &system.policy;
    // Whatever is read or done may be why a plan can begin.
    if system.query.class == Class::Ctlk || !tree.plans.is_empty() {
        return policy.rules().map(|rule| rule.name.as_str()).collect();
    }
    let steps = (0..tree.nodes.len()).filter_map(|node| tree.parent(node));
    let actions = steps.map(|(_, step)| &policy.actions[system.action(step.action).rule].head);
    let clues = tree.knowledge.iter().flat_map(|claim| &claim.watches).copied();
    let mentioned = system.mentioned_locals();
    // Removing a pair's only rule blinds both ends of an epistemic edge alike; one of several need not.
    let compared =
        system.readable().filter(|&pair| !tree.alike.is_empty() && system.pair(pair).rules.len() > 1);
    let reads = clues
        .chain(mentioned.chain(compared.map(PairId::copy)).map(Watch::Local))
        .flat_map(|watch| system.rules_of(watch));
    actions.chain(reads).map(|rule| rule.name.as_str()).collect()
}
