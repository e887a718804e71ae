//! Sorts findings, and gathers those that share their cause.

use std::cmp::Reverse;

use itertools::Itertools;

use super::{Audit, Finding};
use crate::analysis::{Blame, Source};
use crate::policy::Vocabulary;

/// Findings about one predicate that come through the same rule.
pub struct Group<'a> {
    pub example: &'a Finding,
    pub count: usize,
    pub source: Source,
    pub rules: Vec<Blame>,
}

impl Audit {
    /// By concern, predicate and value. That a fact is true says more than that it is false, since most are;
    /// then come deliberate secrets, and then the larger lots.
    pub fn sorted(&self, vocabulary: &Vocabulary) -> Vec<&Finding> {
        let key = |finding: &&Finding| {
            (finding.concern, finding.is_falsity(vocabulary), vocabulary.predicate_of(finding.fact))
        };
        let lots = self.findings().into_group_map_by(key).into_iter().sorted_by_key(
            |&((concern, falsity, predicate), ref findings)| {
                (
                    concern,
                    falsity,
                    !findings.iter().any(|finding| finding.guarded),
                    Reverse(findings.len()),
                    predicate,
                )
            },
        );
        lots.flat_map(|lot| lot.1).collect()
    }

    /// The best first: what is worked out from clues, in the order of [`Self::sorted`].
    pub fn groups(&self, vocabulary: &Vocabulary) -> Vec<Group<'_>> {
        let source = |finding: &Finding| finding.story.as_ref().map_or(Source::Clues, |story| story.source);
        let rules =
            |finding: &Finding| finding.story.iter().flat_map(|story| story.rules.clone()).collect_vec();
        // The first rule gives the clue that is nearest to the secret.
        let key = |&(_, finding): &(usize, &Finding)| {
            (
                source(finding),
                vocabulary.predicate_of(finding.fact),
                rules(finding).into_iter().next().filter(|_| source(finding) == Source::Clues),
            )
        };
        let groups = self.sorted(vocabulary).into_iter().enumerate().into_group_map_by(key).into_iter();
        let groups =
            groups.sorted_by_key(|(key, findings)| (key.0, findings[0].0)).map(|((source, ..), findings)| {
                let example = findings.iter().find(|finding| finding.1.is_told).unwrap_or(&findings[0]).1;
                let rules = [example]
                    .into_iter()
                    .chain(findings.iter().map(|finding| finding.1))
                    .flat_map(rules)
                    .unique()
                    .collect();
                Group { example, count: findings.len(), source, rules }
            });
        groups.collect()
    }
}
