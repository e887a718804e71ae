//! Queries that say less than they seem to.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::{Caution, Warning, is_proved};
use crate::budget::{Halt, Meter};
use crate::logic::Lit;
use crate::policy::{Class, Policy, Query};
use crate::system::System;

/// False only if the property is `AG(p -> q)` and `p` is proved never to hold.
pub fn premise_is_reached(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<bool, Halt> {
    match query.property.premise() {
        Some(premise) => Ok(!is_proved(policy, &query.with_property(premise.never()), meter)?),
        None => Ok(true),
    }
}

/// Those that need no proof.
pub fn plain(system: &System) -> Vec<Warning> {
    let (query, mut warnings) = (&system.query, Vec::new());
    let at = (query.name.as_str(), query.span);
    if query.property.expects_progress() && !system.policy.has_fairness() {
        let message =
            format!("`{}` uses `AF` or `A[.. U ..]`, but every state may idle for ever", query.name);
        let help = "they are true only where their goal already is; mark what must happen as `fair action`, or ask `EF`";
        warnings.push(Warning::new(Caution::Idling, at, message, help));
    }
    let granted = system.pairs.iter().filter(|pair| pair.permission != Lit::FALSE);
    let readers: FxHashSet<_> = granted.map(|pair| pair.agent).collect();
    let blind: Vec<_> = system.agents.iter().copied().filter(|agent| !readers.contains(agent)).collect();
    // A plan may need nothing but its own actions.
    if !blind.is_empty() && !query.property.has_plans() {
        let names = system.vocabulary().object_names(&blind, ", ");
        let message = format!("`{}` asks about {names}, to whom no read rule grants anything", query.name);
        let help = if system.observer().remembers() {
            "such an agent learns only from its own actions"
        } else {
            "such an agent knows only what is true in every reachable state"
        };
        warnings.push(Warning::new(Caution::BlindAgent, at, message, help));
    }
    warnings
}

/// Looks for what is never true, and so makes a query hold for no good reason.
pub fn vacuity(
    policy: &Arc<Policy>,
    query: &Query,
    warnings: &mut Vec<Warning>,
    meter: &Meter,
) -> Result<(), Halt> {
    let (is_secrecy, at) = (query.class == Class::NotK, (query.name.as_str(), query.span));
    // Where a secret is true, the premise is too.
    if is_secrecy && !is_proved(policy, &query.with_property(query.property.omniscient()), meter)? {
        return Ok(());
    }
    if !premise_is_reached(policy, query, meter)? {
        let message = format!("the premise of `{}` is never reached", query.name);
        let help = "the property is vacuously true, whatever follows its `->`";
        warnings.push(Warning::new(Caution::UnreachedPremise, at, message, help));
    } else if is_secrecy {
        let message = format!("`{}` would hold even for an agent who knows everything", query.name);
        let help = "its secret is never true where the query asks about it";
        warnings.push(Warning::new(Caution::UntrueSecret, at, message, help));
    }
    Ok(())
}
