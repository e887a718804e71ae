//! Warnings against false comfort. Each is proved; one that would take long to prove is left unsaid.

use std::sync::Arc;
use std::time::Duration;

use crate::budget::{Budget, Halt, Meter};
use crate::logic::Lit;
use crate::policy::{Policy, Query, System};
use crate::refine::{Plan, Problem, Run, Verdict};
use crate::syntax::{Diagnostic, Kind};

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
    let Ok(used) = used_greedily(policy, &meter) else { return Vec::new() };
    let unused = policy.actions.iter().zip(used).filter(|&(_, used)| !used).map_while(|(rule, _)| {
        let allowed = rule.head.condition.clone().for_some(rule.head.params.clone());
        let never = is_proved(policy, &Query::unconditional().asking(allowed.never()), &meter).ok()?;
        Some(never.then_some(rule))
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

/// For each action rule, whether one greedy run finds it allowed. This spares most rules a proof.
fn used_greedily(policy: &Arc<Policy>, meter: &Meter) -> Result<Vec<bool>, Halt> {
    let system = System::new(policy, &Query::unconditional(), &[], meter)?;
    let Some(mut facts) = super::initial_states(&system, 1, meter)?.pop() else {
        return Ok(vec![true; policy.actions.len()]);
    };
    let mut used = vec![false; policy.actions.len()];
    for action in system.actions.iter().chain(&system.actions) {
        meter.check()?;
        if system.circuit.holds(action.guard, &facts) {
            used[action.rule] = true;
            action.effects.iter().for_each(|&(fact, value)| facts.set(fact.index(), value));
        }
    }
    Ok(used)
}
