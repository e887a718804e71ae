//! Searches for small edits to a policy's text that make a query hold, and ranks them as a maintainer would.
//!
//! Proposals are guesses, tried from the plainest on. Each that is listed has been compiled and checked.

mod clearing;
mod conditions;
mod features;
mod kin;
mod loss;
mod proposal;
mod sites;
mod suspects;
mod viewer;
mod witness;

use std::sync::Arc;

pub use features::Lost;
use itertools::Itertools;
pub use proposal::EditKind;
pub use witness::{Deed, Sight};

use self::features::Features;
use self::kin::{Kin, Leak};
use self::loss::{Loss, Scales};
use self::proposal::Proposal;
use self::suspects::Suspects;
use self::witness::witnessed;
use super::Blame;
use super::question::verdict;
use super::warnings::premise_is_reached;
use crate::budget::{Halt, Meter, effort};
use crate::policy::{Policy, Query};
use crate::refine::{Run, Verdict};

const LISTED: usize = 6;
/// Of those, for one rule, unless there are no others.
const FOR_ONE_RULE: usize = 3;
/// Narrowings that are listed even if other kinds are better.
const NARROWINGS: usize = 1;

/// The oddness up to which a proposal is tried without any sign that it helps.
const PLAIN: f64 = 2.0;
/// What losing all of one rule's work counts for, in the units of [`Proposal::oddness`].
const WHOLE_RULE: f64 = 4.0;
/// Likewise, a value that can no longer be shown or stored.
const ONE_VALUE: f64 = 1.5;

#[derive(Clone, Debug)]
pub struct Edit {
    /// A rule or a definition.
    pub rule: Blame,
    pub kind: EditKind,
    /// What it does, as an order.
    pub summary: String,
    /// Each text occurs once in the file when its turn comes.
    pub replace: Vec<(String, String)>,
    /// What was possible, and is proved to be so no longer.
    pub lost: Vec<Lost>,
    /// Whether it was settled for all else that it is still possible.
    pub is_settled: bool,
    pub loss: Loss,
    /// A like secret that it still gives away.
    pub leak: Option<Leak>,
    pub vacuous: bool,
    /// The file's other queries whose verdict would change, with the new verdict.
    pub changes: Vec<(String, Verdict)>,
    pub(super) policy: Arc<Policy>,
    oddness: f64,
}

impl Edit {
    pub fn applied_to(&self, text: &str) -> String {
        self.replace.iter().fold(text.to_owned(), |text, (old, new)| text.replacen(old, new, 1))
    }

    /// The least comes first. Nothing that is found out later lowers it.
    fn rank(&self) -> ([bool; 4], u64) {
        let flaws = [
            self.leak.is_some(),
            self.vacuous,
            self.lost.iter().any(|lost| lost.is_grave),
            self.changes.iter().any(|change| change.1 == Verdict::Fails),
        ];
        let cost = self.oddness + WHOLE_RULE * self.loss.weight + ONE_VALUE * self.lost.len().min(3) as f64;
        (flaws, (cost * 1e3) as u64)
    }
}

/// The one place where edits are put in order.
pub fn sort(edits: &mut [Edit]) {
    edits.sort_by_key(Edit::rank);
}

struct Search<'a> {
    policy: &'a Arc<Policy>,
    query: &'a Query,
    scales: Scales,
    features: Features,
    kin: Kin<'a>,
}

/// Adds the best few to `found`. `rules` names those that the counterexample rests on.
pub fn search(
    policy: &Arc<Policy>,
    failed: &Run,
    rules: &[String],
    progress: &mut dyn FnMut(&str),
    found: &mut Vec<Edit>,
    meter: &Meter,
) -> Result<(), Halt> {
    let (query, statements, suspects) = (&failed.query, policy.syntax(), Suspects::of(policy, failed, rules));
    let mut proposals = sites::proposals(policy, &statements, &suspects, meter)?;
    proposals.extend(clearing::proposals(policy, &statements, &suspects));
    proposals.sort_by(|a, b| a.oddness.total_cmp(&b.oddness));
    let scales = Scales::new(policy, failed, meter)?;
    let mut search = Search {
        policy,
        query,
        features: Features::new(policy, query, &suspects, witnessed(&scales.system, meter)?),
        kin: Kin::new(policy, query, &suspects),
        scales,
    };
    let searched = meter.within(effort::ALL_EDITS, |meter| {
        for proposal in &proposals {
            // Once the easy work is done, it is enough to be sure of the first few.
            let wanted = if meter.steps() < effort::EASY_EDITS { LISTED } else { FOR_ONE_RULE - 1 };
            let bar = found.get(wanted - 1).map(Edit::rank);
            if bar.is_some_and(|bar| bar <= ([false; 4], (proposal.oddness * 1e3) as u64)) {
                break;
            }
            progress(&format!("to {}", proposal.summary));
            let bar = bar.filter(|_| has_narrowing(found) || proposal.kind != EditKind::Narrowing);
            if let Some(edit) = search.attempt(proposal, found, bar, meter)? {
                found.push(edit);
                sort(found);
            }
        }
        Ok(())
    });
    shorten(found);
    searched.map(drop)
}

fn has_narrowing(edits: &[Edit]) -> bool {
    edits.iter().any(|edit| edit.kind == EditKind::Narrowing)
}

/// Keeps the best, but makes room for other rules.
fn shorten(found: &mut Vec<Edit>) {
    let is_crowding =
        |at: usize| found[..at].iter().filter(|other| other.rule == found[at].rule).count() >= FOR_ONE_RULE;
    let best = (0..found.len()).sorted_by_key(|&at| (found[at].rank().0, is_crowding(at))).take(LISTED);
    let narrowings = found.iter().positions(|edit| edit.kind == EditKind::Narrowing).take(NARROWINGS);
    let (kept, mut places) = (best.chain(narrowings).collect_vec(), 0..);
    found.retain(|_| places.next().is_some_and(|at| kept.contains(&at)));
}

impl Search<'_> {
    /// None if it does not mend the query, turns a rule off, is like one that was found, or cannot beat `bar`.
    fn attempt(
        &mut self,
        proposal: &Proposal,
        found: &[Edit],
        bar: Option<([bool; 4], u64)>,
        meter: &Meter,
    ) -> Result<Option<Edit>, Halt> {
        let text = &self.policy.source.text;
        meter.spend(4 * text.len())?;
        let Some(policy) = self.policy.rewritten(&proposal.applied_to(text)) else { return Ok(None) };
        let Ok(query) = policy.parse_query(&self.query.name, &self.query.text()) else { return Ok(None) };
        let Some(system) =
            meter.within(effort::GROUNDING_AN_EDIT, |meter| self.scales.ground(&policy, meter))?.flatten()
        else {
            return Ok(None);
        };
        // An edit that changes nothing along the counterexample can only help by making other runs look like it.
        if !self.scales.disturbs(&system) && (!query.property.is_epistemic() || proposal.oddness > PLAIN) {
            return Ok(None);
        }
        let loss = self.scales.weigh(&system, meter)?;
        let mut edit = Edit {
            rule: Blame::at(self.policy, &proposal.rule, proposal.statement),
            kind: proposal.kind,
            summary: proposal.summary.clone(),
            replace: proposal.replacements(text),
            lost: Vec::new(),
            is_settled: true,
            loss,
            leak: None,
            vacuous: false,
            changes: Vec::new(),
            policy: policy.clone(),
            oddness: proposal.oddness,
        };
        let is_beaten = |edit: &Edit| bar.is_some_and(|bar| bar <= edit.rank());
        let is_like =
            |other: &Edit| other.rule == edit.rule && other.loss == edit.loss && other.rank().0 == [false; 4];
        if is_beaten(&edit)
            || found.iter().any(is_like)
            || verdict(&policy, &query, effort::ONE_EDIT, meter)? != Verdict::Holds
        {
            return Ok(None);
        }
        let Some((lost, is_settled)) = self.features.lost_in(&system, meter)? else { return Ok(None) };
        (edit.lost, edit.is_settled) = (lost, is_settled);
        edit.vacuous = meter.within(effort::ONE_EDIT, |meter| premise_is_reached(&policy, &query, meter))?
            == Some(false);
        if !is_beaten(&edit) {
            edit.leak = self.kin.leak_in(&policy, &proposal.rule, meter)?;
        }
        let is_twin = |other: &Edit| {
            (&other.rule, &other.loss, other.rank().0) == (&edit.rule, &edit.loss, edit.rank().0)
        };
        Ok((!is_beaten(&edit) && !found.iter().any(is_twin)).then_some(edit))
    }
}
