//! Policies in which no action can ever happen. Only actions change the state, so that is so exactly if
//! none is allowed in any initial state.

use super::{Caution, Warning};
use crate::budget::{Halt, Meter};
use crate::logic::{Circuit, Encoder, Lit, Rewriter, Var};
use crate::model::{Model, Refusal};
use crate::policy::{Policy, Query};
use crate::system::{Focus, Scratch};

pub const UNSETTLED: &str = "it is not known whether any action can happen";

/// Whether the policy has action rules, and none is allowed in any initial state of the model.
pub fn stands_still(model: &Model, meter: &Meter) -> Result<bool, Halt> {
    let policy = &model.system.policy;
    // With `by`, or for one query's cone, the model may lack some actions.
    if model.system.query.actors.is_some() || model.system.focus == Focus::Cone || can_act(model, meter)? {
        return Ok(false);
    }
    // A front end may have left out the very actions that can happen.
    match &policy.omitted.whole {
        Some(whole) => {
            let model = Model::new(whole, &Query::unconditional(), &[], meter).map_err(Refusal::into_halt)?;
            stands_still(&model, meter)
        }
        None => Ok(!policy.is_reduced() && !policy.actions.is_empty()),
    }
}

fn can_act(model: &Model, meter: &Meter) -> Result<bool, Halt> {
    let (mut circuit, mut rewriter) = (Circuit::<Scratch>::default(), Rewriter::from(&model.circuit));
    let mut at_first = |circuit: &mut Circuit<Scratch>, lit| {
        let before = rewriter.work();
        let lit = rewriter.assign(circuit, lit, |bit: Var| model.initially[bit.index()]);
        meter.spend(1 + rewriter.work() - before).map(|()| lit)
    };
    let mut guards = Vec::new();
    for action in &model.actions {
        match at_first(&mut circuit, action.transition.guard)? {
            Lit::TRUE => return Ok(true),
            guard => guards.push(guard),
        }
    }
    let mut solver = Encoder::new(meter);
    for &condition in model.init.iter().chain(&model.domains) {
        let condition = at_first(&mut circuit, condition)?;
        solver.assert(&circuit, condition)?;
    }
    // Mostly one of the first guards will do, and the rest need not be encoded.
    for some in guards.chunks(1 << 8) {
        let any = circuit.or(some.iter().copied());
        if solver.is_satisfiable(&circuit, &[any])? {
            return Ok(true);
        }
    }
    Ok(false)
}

pub fn of(policy: &Policy) -> Warning {
    let span = policy.actions.first().map(|rule| rule.head.name_span).unwrap_or_default();
    let message = "no action can ever happen, so the result speaks only of the initial states";
    let help =
        "no action is allowed in any initial state; let the `init` statements give somebody a first right";
    Warning { names: Vec::new(), ..Warning::new(Caution::NoAction, ("", span), message.to_owned(), help) }
}

pub fn under(query: &Query) -> Warning {
    let message = format!("no action can ever happen under the initial condition of `{}`", query.name);
    let help = "none is allowed in any of its initial states, so the result speaks only of those";
    Warning::new(Caution::NoAction, (&query.name, query.span), message, help)
}
