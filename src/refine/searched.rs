//! A round by the search. That looks at the concrete system, and what it finds is then shown in the abstraction
//! that hides nothing of the cone.

use std::sync::Arc;
use std::time::Duration;

use super::{Abstraction, Doubt, Length, Outcome, Picking, Problem, Proof, Prop, Round, Step, Why};
use crate::budget::{Halt, Meter, effort};
use crate::engine::{Extent, Machine};
use crate::logic::{Bits, Encoder, Var};
use crate::search::{self, Argument, Conclusion, Lead, Picked, Question};
use crate::system::Counterexample;

pub fn round(
    problem: &Problem,
    question: Question,
    step: Step,
    picking: Picking,
    meter: &Meter,
) -> Result<Round, Halt> {
    if !question.cases.has_secrets() {
        return conclude(problem, step, &search::safety(question, meter)?, meter);
    }
    if let Some(certified) = search::purged(question, meter)? {
        let round = unexplored(problem, step, None, Outcome::Holds(Proof::Purge), meter)?;
        return Ok(Round { certified: Some(Arc::new(certified)), ..round });
    }
    let visible = step.visible.clone();
    let is_picked = |watch| visible.reveals(watch);
    let with_all = |meter: &Meter| search::with_all_watches(question, &is_picked, meter);
    if picking == Picking::Automatic || problem.telling.iter().copied().all(is_picked) {
        return match with_all(meter)? {
            (lead, Some(runs)) => in_doubt(problem, step, runs, Some(lead), Outcome::Undecided, meter),
            (lead, None) => conclude(problem, step, &lead, meter),
        };
    }
    let runs = match search::with_picks(question, &is_picked, meter)? {
        Picked::Decided(lead) => return conclude(problem, step, &lead, meter),
        Picked::InDoubt(runs) => runs,
    };
    match meter.try_within(effort::LOOK_AHEAD, with_all)? {
        Some((lead @ Lead { conclusion: Conclusion::Holds(_), .. }, _)) => {
            conclude(problem, step, &lead, meter)
        }
        Some((lead, better)) => {
            in_doubt(problem, step, better.unwrap_or(runs), Some(lead), Outcome::Open, meter)
        }
        None => in_doubt(problem, step, runs, None, Outcome::Open, meter),
    }
}

/// The round that shows a verdict which is already established.
pub fn conclude(problem: &Problem, mut step: Step, lead: &Lead, meter: &Meter) -> Result<Round, Halt> {
    let (why, outcome, runs, certified) = match &lead.conclusion {
        Conclusion::Holds(Argument { certified, parts }) => {
            let has_twins = !certified.certificate().twins.is_empty();
            let proof = if has_twins { Proof::LookAlikes } else { Proof::Invariant };
            (Why::Proof, Outcome::Holds(proof(parts.clone())), None, Some(certified.clone()))
        }
        Conclusion::Fails { tree, is_shortest } => {
            let length = if *is_shortest { Length::Shortest } else { Length::PerhapsLonger };
            (Why::Clue, Outcome::Fails(tree.clone(), length), Some(tree), None)
        }
    };
    let before = step.revealed.len();
    step.reveal(&problem.model, lead.watches.iter().copied().map(Prop::Watch), why);
    step.widen(problem, usize::MAX);
    if step.revealed.len() > before {
        step.reason += ", and all else that the verdict rests on";
    }
    Ok(Round { certified, ..unexplored(problem, step, runs, outcome, meter)? })
}

fn in_doubt(
    problem: &Problem,
    mut step: Step,
    runs: Counterexample,
    lead: Option<Lead>,
    outcome: fn(Doubt) -> Outcome,
    meter: &Meter,
) -> Result<Round, Halt> {
    step.widen(problem, usize::MAX);
    let doubt = Doubt::between(problem, &step.visible, runs.clone(), meter)?.leading_to(lead.map(Arc::new));
    unexplored(problem, step, Some(&runs), outcome(doubt), meter)
}

/// A round whose abstract model is built, but whose states are not counted.
fn unexplored(
    problem: &Problem,
    step: Step,
    runs: Option<&Counterexample>,
    outcome: Outcome,
    meter: &Meter,
) -> Result<Round, Halt> {
    let abstraction = Abstraction::new(&problem.model, &step.visible, meter)?;
    let tree = runs.map(|runs| abstraction.image(&problem.model, runs));
    let initial = match &tree {
        Some(tree) => tree.nodes[0].state.clone(),
        None => some_initial_state(&abstraction.machine, meter)?,
    };
    let extent = Extent::uncounted(initial);
    Ok(Round { step, abstraction, extent, tree, outcome, certified: None, elapsed: Duration::ZERO })
}

fn some_initial_state(machine: &Machine, meter: &Meter) -> Result<Bits, Halt> {
    let mut solver = Encoder::new(meter);
    machine.init.iter().try_for_each(|&lit| solver.assert(&machine.circuit, lit))?;
    solver.is_satisfiable(&machine.circuit, &[])?;
    let is_true =
        |bit: &&Var| machine.circuit.find(**bit).is_some_and(|lit| solver.value(&machine.circuit, lit));
    let mut state = Bits::with_capacity(machine.bit_count);
    state.extend(machine.facts.iter().filter(is_true).map(|bit| bit.index()));
    Ok(state)
}
