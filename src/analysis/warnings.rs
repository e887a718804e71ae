//! Warnings against false comfort. Each is proved; one that would take long to prove is left unsaid.

use std::sync::Arc;
use std::time::Duration;

use crate::budget::{Budget, Halt, Meter};
use crate::logic::Lit;
use crate::policy::{Object, Policy, Query};
use crate::refine::{Plan, Problem, Run, Verdict};
use crate::syntax::{Diagnostic, Kind};
use crate::system::System;

const ALLOWANCE: Duration = Duration::from_millis(250);

/// False only if the property is `AG(p -> q)` and `p` is proved never to hold.
pub(super) fn premise_is_reached(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<bool, Halt> {
    match query.property.premise() {
        Some(premise) => Ok(!is_proved(policy, &query.asking(premise.never()), meter)?),
        None => Ok(true),
    }
}

fn is_proved(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<bool, Halt> {
    let Ok(run) = Run::check(policy, query, &Plan::default(), meter) else { return Ok(false) };
    run.halt.map_or(Ok(run.verdict() == Verdict::Holds), Err)
}

pub fn query_warnings(problem: &Problem, verdict: Verdict, budget: &Budget) -> Vec<Diagnostic> {
    let (system, query) = (problem.system(), problem.query());
    let warning =
        |message: String, help: &str| Diagnostic::new(Kind::FalseComfort, query.span, message).help(help);
    let mut warnings = Vec::new();
    if query.property.expects_progress() {
        let message =
            format!("`{}` uses `AF` or `A[.. U ..]`, but every state may idle for ever", query.name);
        warnings.push(warning(
            message,
            "they are true only where their goal already is; `EF` asks whether it can be reached",
        ));
    }
    let reads = |agent| system.pairs.iter().any(|pair| pair.agent == agent && pair.permission != Lit::FALSE);
    let blind: Vec<_> = system.agents.iter().copied().filter(|&agent| !reads(agent)).collect();
    if !blind.is_empty() {
        let message = format!(
            "`{}` asks about {}, to whom no read rule grants anything",
            query.name,
            system.vocabulary().object_names(&blind, ", ")
        );
        warnings.push(warning(message, "such an agent knows only what is true in every reachable state"));
    }
    if verdict == Verdict::Holds
        && premise_is_reached(&system.policy, query, &budget.at_most(ALLOWANCE).meter()) == Ok(false)
    {
        let message = format!("the premise of `{}` is never reached", query.name);
        warnings.push(warning(message, "the property is vacuously true, whatever follows its `->`"));
    }
    warnings
}

/// The action rules of which no instance is ever allowed.
pub fn policy_warnings(policy: &Arc<Policy>, budget: &Budget) -> Vec<Diagnostic> {
    let meter = budget.at_most(ALLOWANCE).meter();
    let Ok(suspects) = unused_greedily(policy, &meter) else { return Vec::new() };
    let unused = suspects.into_iter().map_while(|(rule, sample)| {
        let rule = &policy.actions[rule];
        let never = |given: &[Object]| {
            is_proved(policy, &Query::unconditional().asking(rule.head.applies(given).never()), &meter).ok()
        };
        // One instance is far cheaper to find allowed than any of all.
        Some(((sample.is_empty() || never(&sample)?) && never(&[])?).then_some(rule))
    });
    let warnings = unused.flatten().map(|rule| {
        Diagnostic::new(
            Kind::FalseComfort,
            rule.head.name_span,
            format!("the action `{}` is never allowed", rule.head.name),
        )
        .help("its condition is false in every reachable state")
    });
    warnings.collect()
}

/// The action rules that one greedy run does not find allowed, each with the arguments of an instance
/// that is not plainly forbidden. This spares most rules a proof.
fn unused_greedily(policy: &Arc<Policy>, meter: &Meter) -> Result<Vec<(usize, Vec<Object>)>, Halt> {
    let system = System::new(policy, &Query::unconditional(), &[], meter)?;
    let Some(mut facts) = super::initial_states(&system, 1, meter)?.pop() else { return Ok(Vec::new()) };
    let (mut used, mut samples) = (vec![false; policy.actions.len()], vec![None; policy.actions.len()]);
    for action in system.actions.iter().chain(&system.actions) {
        meter.check()?;
        samples[action.rule] = Some(action.instance);
        if system.circuit.holds(action.guard, &facts) {
            used[action.rule] = true;
            action.effects.iter().for_each(|&(fact, value)| facts.set(fact.index(), value));
        }
    }
    let sample = |rule: usize| samples[rule].map(|instance| system.arguments(rule, instance));
    Ok((0..used.len())
        .filter(|&rule| !used[rule])
        .map(|rule| (rule, sample(rule).unwrap_or_default()))
        .collect())
}
