//! Warnings against false comfort. Each is proved; one that would take long to prove is left unsaid.

use std::sync::Arc;

use crate::budget::{Halt, Meter};
use crate::logic::Lit;
use crate::policy::{Class, Effect, Formula, Part, Policy, Query, Value};
use crate::refine::{Plan, Problem, Run, Verdict};
use crate::syntax::ast::Connective;
use crate::syntax::{Diagnostic, Kind};
use crate::system::{Attempt, System};

/// In steps: a fraction of a second.
const ALLOWANCE: u64 = 1 << 21;

/// False only if the property is `AG(p -> q)` and `p` is proved never to hold.
pub(super) fn premise_is_reached(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<bool, Halt> {
    match query.property.premise() {
        Some(premise) => Ok(!is_proved(policy, &query.asking(premise.never()), meter)?),
        None => Ok(true),
    }
}

fn is_proved(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<bool, Halt> {
    let Ok(run) = Run::check(policy, query, &Plan::verdict_only(), meter) else { return Ok(false) };
    run.halt.map_or(Ok(run.verdict() == Verdict::Holds), Err)
}

pub fn query_warnings(problem: &Problem, verdict: Verdict, meter: &Meter) -> Vec<Diagnostic> {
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
        let help = if system.observer().remembers() {
            "such an agent learns only from its own actions"
        } else {
            "such an agent knows only what is true in every reachable state"
        };
        warnings.push(warning(message, help));
    }
    if verdict != Verdict::Holds {
        return warnings;
    }
    let Ok(Some(Some(vacuity))) = meter.within(ALLOWANCE, |meter| vacuity(&system.policy, query, meter))
    else {
        return warnings;
    };
    match vacuity {
        Vacuity::Premise => {
            let message = format!("the premise of `{}` is never reached", query.name);
            warnings.push(warning(message, "the property is vacuously true, whatever follows its `->`"));
        }
        Vacuity::Secret => {
            let message = format!("`{}` would hold even for an agent who knows everything", query.name);
            warnings.push(warning(message, "its secret is never true where the query asks about it"));
        }
    }
    warnings
}

/// What is never true, and so makes a query hold for no good reason.
enum Vacuity {
    Premise,
    Secret,
}

fn vacuity(policy: &Arc<Policy>, query: &Query, meter: &Meter) -> Result<Option<Vacuity>, Halt> {
    let is_secrecy = query.class == Class::NotK;
    // Where a secret is true, the premise is too.
    if is_secrecy && !is_proved(policy, &query.asking(query.property.omniscient()), meter)? {
        return Ok(None);
    }
    Ok(if premise_is_reached(policy, query, meter)? {
        is_secrecy.then_some(Vacuity::Secret)
    } else {
        Some(Vacuity::Premise)
    })
}

/// The action rules that are never allowed, and those that a variable's domain can stop.
pub fn policy_warnings(policy: &Arc<Policy>, meter: &Meter) -> Vec<Diagnostic> {
    let mut warnings = policy.prelude.warnings_for(&policy.syntax());
    // What was found before the steps ran out is proved all the same.
    let _ = meter.within(ALLOWANCE, |meter| never_allowed(policy, &mut warnings, meter));
    let _ = meter.within(ALLOWANCE, |meter| overflowing(policy, &mut warnings, meter));
    warnings
}

fn never_allowed(policy: &Arc<Policy>, warnings: &mut Vec<Diagnostic>, meter: &Meter) -> Result<(), Halt> {
    let system = System::new(policy, &Query::unconditional(), &[], meter)?;
    let Some(mut state) =
        super::initial_states(&system, 1, meter)?.pop().and_then(|facts| system.start(&facts))
    else {
        return Ok(());
    };
    // One greedy run spares most rules a proof. At first it takes nothing away.
    let (mut used, mut samples) = (vec![false; policy.actions.len()], vec![None; policy.actions.len()]);
    for (only_adding, id) in
        [true, false].into_iter().flat_map(|only_adding| system.action_ids().map(move |id| (only_adding, id)))
    {
        let action = system.action(id);
        meter.spend(1 + action.transition.effects.len())?;
        samples[action.rule] = Some(action.instance);
        if let Some(next) = system.step(&state, Attempt::taken(id)) {
            used[action.rule] = true;
            if !only_adding || state.facts.is_subset(&next.facts) {
                state = next;
            }
        }
    }
    for (index, rule) in
        policy.actions.iter().enumerate().filter(|&(index, rule)| !used[index] && !rule.head.span.is_used())
    {
        let never = |given: &[_]| {
            is_proved(policy, &Query::unconditional().asking(rule.head.applies(given).never()), meter)
        };
        // One instance is far cheaper to find allowed than any of all.
        if samples[index].map_or(Ok(true), |instance| never(&system.arguments(index, instance)))?
            && never(&[])?
        {
            let warning = Diagnostic::new(
                Kind::FalseComfort,
                rule.head.name_span,
                format!("the action `{}` is never allowed", rule.head.name),
            );
            warnings.push(warning.help("its condition is false in every reachable state"));
        }
    }
    Ok(())
}

fn overflowing(policy: &Arc<Policy>, warnings: &mut Vec<Diagnostic>, meter: &Meter) -> Result<(), Halt> {
    for rule in &policy.actions {
        let sets_a_number =
            |part: Part| matches!(part, Part::Effect(Effect::Assign { value: Value::Number(_), .. }));
        if !rule.subject.iter().any(|effect| Part::Effect(effect).any(sets_a_number)) {
            continue;
        }
        let both = vec![rule.head.condition.clone(), Formula::Overflows(rule.subject.clone())];
        let query = Query::unconditional()
            .asking(Formula::Chain(Connective::And, both).for_some(rule.head.params.clone()).never());
        let Ok(run) = Run::check(policy, &query, &Plan::default(), meter) else { continue };
        run.halt.map_or(Ok(()), Err)?;
        if run.verdict() == Verdict::Fails {
            let message =
                format!("the action `{}` can be stopped by the range of a variable", rule.head.name);
            warnings.push(Diagnostic::new(Kind::FalseComfort, rule.head.name_span, message).help(
"it is not allowed where a value would leave its range; if that is meant, say so in its condition",
));
        }
    }
    Ok(())
}
