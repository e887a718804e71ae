//! A plan as an indented list, with one line for each stage.

use itertools::Itertools;

use super::words;
use crate::policy::Type;
use crate::syntax::ast::LocalKind;
use crate::system::{About, Branch, Forcing, Local, Secret, Stage, System};

pub struct Line {
    /// How far it is set in.
    pub depth: usize,
    pub stage: usize,
    /// What has been seen, or that it just goes on.
    pub condition: String,
    pub outcome: String,
    /// Whether what follows depends on what is seen.
    pub forks: bool,
}

impl Line {
    pub fn text(&self) -> String {
        format!("{}{}", self.condition, self.outcome)
    }

    /// Deep plans would leave no room; the numbers of the steps still tell the levels apart.
    pub fn margin(&self) -> String {
        "  ".repeat(self.depth.min(10))
    }
}

pub fn secret<'s>(system: &'s System, claim: &Forcing) -> Option<&'s Secret> {
    system.violation.node(claim.formula).secret()
}

pub fn headline(system: &System, claim: &Forcing) -> String {
    let Some(secret) = secret(system, claim) else { return String::new() };
    let (who, what) = (system.vocabulary().object_names(&secret.group, " with "), &secret.text);
    let aim = if let About::Truth(_) = secret.about { "make sure of" } else { "find out" };
    match claim.plan.steps() {
        0 => format!("{who} knows {what} already, so the plan is empty"),
        steps => {
            let caveat = if claim.is_shortest { "" } else { "; there may be a shorter plan" };
            format!("{who} can {aim} {what} in at most {}{caveat}", words::plural(steps, "step"))
        }
    }
}

/// The type and the value of what is known at a leaf.
pub fn known(secret: &Secret, numeral: i64) -> (Type, i64) {
    match secret.about {
        About::Value { offset, kind, .. } => (kind, offset + numeral),
        About::Truth(_) => (Type::Truth, numeral),
    }
}

pub fn outcome(system: &System, claim: &Forcing, stage: usize) -> String {
    match (&claim.plan.stages[stage], secret(system, claim)) {
        (Stage::Act(action, _), _) => system.action_name(*action),
        (Stage::Knows(numeral), Some(secret @ Secret { about: About::Value { .. }, .. })) => {
            let (kind, value) = known(secret, *numeral);
            format!("it is {}", system.vocabulary().value_name(kind, value))
        }
        (Stage::Knows(_), _) => "done".to_owned(),
    }
}

/// What is seen on a branch; empty if it goes on whatever is.
pub fn condition(system: &System, claim: &Forcing, branch: &Branch, siblings: &[Branch]) -> String {
    let is_group = secret(system, claim).is_some_and(|secret| secret.group.len() > 1);
    match (branch.refused, &branch.sights[..]) {
        (true, _) => "refused".to_owned(),
        (false, []) if siblings.len() > 1 => "allowed".to_owned(),
        (false, sights) => {
            sights.iter().map(|&(local, shown)| sight(system, local, shown, is_group)).join(" and ")
        }
    }
}

fn sight(system: &System, local: Local, shown: Option<i64>, is_group: bool) -> String {
    let (pair, vocabulary) = (system.pair(local.pair), system.vocabulary());
    let (name, value) =
        (vocabulary.atom_name(&pair.observable), shown.map(|value| system.value_name(local, value)));
    match (system.inbox(local.pair), value) {
        (Some(inbox), value) => {
            let who =
                if is_group { format!("{} is ", vocabulary.object_name(pair.agent)) } else { String::new() };
            let place =
                if inbox.place == 0 { String::new() } else { format!(" as message {}", inbox.place + 1) };
            format!("{who}told {}{place}", value.unwrap_or_default())
        }
        _ if local.kind == LocalKind::Sees => {
            format!("{name} is {}", if shown == Some(1) { "shown" } else { "hidden" })
        }
        (None, value) => format!("{name} is {}", value.as_deref().unwrap_or("hidden")),
    }
}

/// In reading order, and without what follows the stages that `is_folded` says, given their depth.
pub fn lines<'a>(
    system: &'a System,
    claim: &'a Forcing,
    is_folded: impl Fn(usize, usize) -> bool + 'a,
) -> impl Iterator<Item = Line> + 'a {
    let mut open = vec![(0, 0, 1, String::new())];
    open.retain(|_| claim.plan.stages.len() > 1);
    std::iter::from_fn(move || {
        let (stage, depth, step, seen) = open.pop()?;
        let mut outcome = outcome(system, claim, stage);
        let forks = if let Stage::Act(_, branches) = &claim.plan.stages[stage] {
            let end = branches.iter().exactly_one().ok().map(|only| only.next);
            let end = end.filter(|&next| matches!(claim.plan.stages[next], Stage::Knows(_)));
            let then = end.map(|end| format!(", {}", self::outcome(system, claim, end)));
            outcome = format!("{step}. {outcome}{}", then.unwrap_or_default());
            // What follows under a condition is set in, lest it read as another case.
            let below = depth + usize::from(branches.len() > 1 || !seen.is_empty());
            let is_shown = end.is_none() && (branches.len() == 1 || !is_folded(stage, depth));
            let shown = branches.iter().rev().filter(|_| is_shown);
            open.extend(
                shown
                    .map(|branch| (branch.next, below, step + 1, condition(system, claim, branch, branches))),
            );
            branches.len() > 1
        } else {
            false
        };
        let condition = if seen.is_empty() { seen } else { format!("if {seen}: ") };
        Some(Line { depth, stage, condition, outcome, forks })
    })
}
