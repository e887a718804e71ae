//! The action rules that are never allowed, and those that a variable's domain can stop.

use std::sync::Arc;

use super::{Caution, Warning, is_proved};
use crate::analysis::initial_states;
use crate::analysis::question::decided;
use crate::budget::{Halt, Meter};
use crate::policy::{Effect, Formula, Part, Policy, Query, Value};
use crate::refine::{Approach, Verdict};
use crate::syntax::ast::Connective;
use crate::system::{Attempt, System};

pub fn never_allowed(policy: &Arc<Policy>, warnings: &mut Vec<Warning>, meter: &Meter) -> Result<(), Halt> {
    let system = System::new(policy, &Query::unconditional(), &[], meter)?;
    let Some(mut state) = initial_states(&system, 1, meter)?.pop().and_then(|facts| system.start(&facts))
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
            let message = format!("the action `{}` is never allowed", rule.head.name);
            let help = "its condition is false in every reachable state";
            warnings.push(Warning::new(
                Caution::NeverAllowed,
                (&rule.head.name, rule.head.name_span),
                message,
                help,
            ));
        }
    }
    Ok(())
}

pub fn overflowing(policy: &Arc<Policy>, warnings: &mut Vec<Warning>, meter: &Meter) -> Result<(), Halt> {
    for rule in &policy.actions {
        let sets_a_number =
            |part: Part| matches!(part, Part::Effect(Effect::Assign { value: Value::Number(_), .. }));
        if !rule.subject.iter().any(|effect| Part::Effect(effect).any(sets_a_number)) {
            continue;
        }
        let both = vec![rule.head.condition.clone(), Formula::Overflows(rule.subject.clone())];
        let query = Query::unconditional()
            .asking(Formula::Chain(Connective::And, both).for_some(rule.head.params.clone()).never());
        if decided(policy, &query, &Approach::default(), meter)?
            .is_some_and(|run| run.verdict() == Verdict::Fails)
        {
            let message =
                format!("the action `{}` can be stopped by the range of a variable", rule.head.name);
            let help = "it is not allowed where a value would leave its range; if that is meant, say so in its condition";
            warnings.push(Warning::new(
                Caution::Overflow,
                (&rule.head.name, rule.head.name_span),
                message,
                help,
            ));
        }
    }
    Ok(())
}
