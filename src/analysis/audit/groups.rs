//! Sorts findings, and gathers those that share their cause.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use itertools::Itertools;

use super::finding::{Cause, Kind};
use super::{Audit, Concern, Finding};
use crate::analysis::{Blame, Source};
use crate::policy::{Atom, Effect, Part, Policy, Symbol, Vocabulary};

/// Findings of one kind about one predicate that come through the same rule.
pub struct Group<'a> {
    pub example: &'a Finding,
    pub count: usize,
    pub rules: Vec<Blame>,
    /// It is worked out from clues, and is neither a default nor the agent's own doing.
    pub is_notable: bool,
}

impl Group<'_> {
    pub fn source(&self) -> Source {
        self.example.story.source
    }
}

impl Finding {
    fn is_notable(&self) -> bool {
        self.story.source == Source::Clues
            && self.cause <= Cause::Chance
            && self.concern != Concern::Remembered
    }
}

/// The predicates that actions fill from others, as a cache is. What leaks of those is told better of their sources.
fn copies(policy: &Policy) -> BTreeSet<usize> {
    let mut copies = BTreeSet::new();
    for effect in policy.actions.iter().flat_map(|rule| &rule.subject) {
        Part::Effect(effect).walk(&mut |part| {
            if let Part::Effect(Effect::Assign { predicate, value, .. }) = part {
                let is_other = |part: Part| matches!(part, Part::Atom(Atom { symbol, .. }) if *symbol != Symbol::Predicate(*predicate));
                copies.extend(Part::from(value).any(is_other).then_some(*predicate));
            }
        });
    }
    copies
}

impl Audit {
    /// Those about the present, by concern, predicate and value. That a fact is true says more than that it is
    /// false, since most are; then come the larger lots.
    pub fn present(&self, vocabulary: &Vocabulary) -> Vec<&Finding> {
        let key = |finding: &&Finding| {
            (finding.concern, finding.is_falsity(vocabulary), vocabulary.predicate_of(finding.fact))
        };
        let lots = self
            .findings()
            .filter(|finding| finding.kind == Kind::Present)
            .into_group_map_by(key)
            .into_iter();
        let lots = lots.sorted_by_key(|&((concern, falsity, predicate), ref lot)| {
            (concern, falsity, Reverse(lot.len()), predicate)
        });
        lots.flat_map(|lot| lot.1).collect()
    }

    /// The best first, and of the notable ones the best about each predicate before any second.
    pub fn groups(&self, policy: &Policy) -> Vec<Group<'_>> {
        let (vocabulary, copies) = (&policy.vocabulary, copies(policy));
        let predicate = |finding: &Finding| vocabulary.predicate_of(finding.fact);
        let rank = |finding: &Finding| {
            let (story, is_copy) = (&finding.story, copies.contains(&predicate(finding)));
            let weight = (
                !finding.is_notable(),
                story.source,
                is_copy,
                finding.concern,
                finding.is_falsity(vocabulary),
            );
            (
                weight,
                !finding.needs_others,
                story.steps.len(),
                !finding.is_told,
                finding.agent,
                finding.fact,
                finding.kind,
            )
        };
        // The first rule gives the clue that is nearest to the secret.
        let key = |finding: &&Finding| {
            let (story, is_notable) = (&finding.story, finding.is_notable());
            let rule = story.rules.first().filter(|_| story.source == Source::Clues).map(|rule| rule.span);
            (
                is_notable,
                story.source,
                predicate(finding),
                finding.kind.name(),
                rule,
                is_notable && finding.needs_others,
            )
        };
        let lots = self.findings().into_group_map_by(key).into_values();
        let groups = lots.filter_map(|lot| {
            let told = lot
                .iter()
                .copied()
                .filter(|finding| finding.is_told)
                .sorted_by_key(|finding| rank(finding))
                .collect_vec();
            let (example, rules) = (*told.first()?, told.iter().flat_map(|finding| &finding.story.rules));
            Some(Group {
                example,
                count: lot.len(),
                rules: rules.unique().cloned().collect(),
                is_notable: example.is_notable(),
            })
        });
        let (mut groups, mut met) =
            (groups.sorted_by_key(|group| rank(group.example)).collect_vec(), BTreeSet::new());
        groups.sort_by_cached_key(|group| {
            if group.is_notable { u8::from(!met.insert(predicate(group.example))) } else { 2 }
        });
        groups
    }
}
