//! Turns what a search has found into a round.

use std::time::Duration;

use itertools::Itertools;

use super::hunt::{Hunted, Violating};
use super::setting::{Setting, Story};
use crate::budget::{Halt, Meter};
use crate::engine::Extent;
use crate::engine::sat::Invariant;
use crate::logic::{Bits, Encoder, Var};
use crate::refine::{Abstraction, Length, Outcome, Problem, Proof, Prop, Round, Step, Why};
use crate::system::{Counterexample, Knowledge, Script, Watch, show};

const SHOWN_BYTES: usize = 200;

/// A verdict that is established, and the watches that have to be visible for a round to show it.
#[derive(Debug)]
pub struct Lead {
    pub watches: Vec<Watch>,
    pub(super) ending: Ending,
}

#[derive(Debug)]
pub(super) enum Ending {
    Holds(Proof),
    Fails(Counterexample, Length),
}

impl Lead {
    pub fn leak(tree: Counterexample) -> Self {
        Self {
            watches: tree.knowledge.iter().flat_map(|claim| claim.watches.clone()).collect(),
            ending: Ending::Fails(tree, Length::Shortest),
        }
    }
}

impl Setting<'_> {
    pub fn lead(&mut self, hunted: Hunted, meter: &Meter) -> Result<Lead, Halt> {
        match hunted {
            Hunted::Violation(Violating { aim, path, clues, is_shortest }) => {
                let (mut script, story) = (Script::new(), self.story(&path, meter)?);
                let story = self.tidied(&story).filter(|_| self.aims[aim].secret.is_none()).unwrap_or(story);
                let node = script.add_run(story.start, &story.steps);
                script.knowledge.extend(self.aims[aim].secret.as_ref().map(|secret| Knowledge {
                    node,
                    formula: secret.id,
                    watches: clues.clone(),
                }));
                let length = if is_shortest { Length::Shortest } else { Length::PerhapsLonger };
                Ok(Lead {
                    watches: clues,
                    ending: Ending::Fails(script.refutation(self.problem.system())?, length),
                })
            }
            Hunted::Proof { invariant, twins, .. } if twins.is_empty() => Ok(Lead {
                watches: Vec::new(),
                ending: Ending::Holds(Proof::Invariant(self.sentences(&invariant))),
            }),
            Hunted::Proof { twins, .. } => {
                let phrases = twins
                    .iter()
                    .map(|twin| self.phrase(twin).unwrap_or("take one fixed run in its place".to_owned()));
                Ok(Lead {
                    watches: self.problem.telling.clone(),
                    ending: Ending::Holds(Proof::LookAlikes(phrases.unique().collect())),
                })
            }
        }
    }

    /// The same run with the first of any interchangeable objects.
    fn tidied(&self, story: &Story) -> Option<Story> {
        let (system, symmetry) = (self.problem.system(), &self.problem.cases.as_ref()?.strict);
        let objects = story
            .steps
            .iter()
            .map(|step| system.action(step.action))
            .flat_map(|action| system.arguments(action.rule, action.instance));
        let renaming = symmetry.tidying(&objects.collect_vec());
        let (bits, mut start) = (renaming.bits(self.model())?, Bits::with_capacity(story.start.len()));
        start.extend(story.start.ones().map(|bit| bits[bit].index()));
        Some(Story {
            start,
            steps: story.steps.iter().map(|&step| renaming.attempt(system, step)).collect::<Option<_>>()?,
        })
    }

    fn sentences(&mut self, invariant: &Invariant) -> Vec<String> {
        let model = self.model();
        let parts = invariant.parts().sorted_by_key(|(cube, _)| cube.len()).map(|(cube, count)| {
            let never = self.circuit.and(cube.iter().copied());
            let text = if self.circuit.support([never]).iter().all(|&bit| model.is_fact(bit)) {
                format!("never {}", show(model.vocabulary(), &self.circuit, never, SHOWN_BYTES))
            } else {
                "a condition on what is remembered".to_owned()
            };
            if count > 1 { format!("{text} (and {} like it)", count - 1) } else { text }
        });
        parts.unique().collect()
    }
}

pub fn conclude(problem: &Problem, mut step: Step, lead: &Lead, meter: &Meter) -> Result<Round, Halt> {
    let (before, picks) = (step.revealed.len(), lead.watches.iter().copied().map(Prop::Watch));
    let (why, outcome, runs) = match &lead.ending {
        Ending::Holds(proof) => (Why::Proof, Outcome::Holds(proof.clone()), None),
        Ending::Fails(tree, length) => (Why::Clue, Outcome::Fails(tree.clone(), *length), Some(tree)),
    };
    step.reveal(&problem.model, picks, why);
    step.widen(problem, usize::MAX);
    if step.revealed.len() > before {
        step.reason += ", and all else that the verdict rests on";
    }
    without_exploring(problem, step, runs, outcome, meter)
}

/// A round whose abstract model is built, but whose states are not counted.
pub fn without_exploring(
    problem: &Problem,
    step: Step,
    runs: Option<&Counterexample>,
    outcome: Outcome,
    meter: &Meter,
) -> Result<Round, Halt> {
    let abstraction = Abstraction::new(&problem.model, &step.visible, meter)?;
    let (machine, tree) = (&abstraction.machine, runs.map(|runs| abstraction.image(&problem.model, runs)));
    let initial = match &tree {
        Some(tree) => tree.nodes[0].state.clone(),
        None => {
            let mut solver = Encoder::new(meter);
            machine.init.iter().try_for_each(|&lit| solver.assert(&machine.circuit, lit))?;
            solver.is_satisfiable(&machine.circuit, &[])?;
            let is_true = |bit: &&Var| {
                machine.circuit.find(**bit).is_some_and(|lit| solver.value(&machine.circuit, lit))
            };
            let mut state = Bits::with_capacity(machine.bit_count);
            state.extend(machine.facts.iter().filter(is_true).map(|bit| bit.index()));
            state
        }
    };
    Ok(Round {
        step,
        abstraction,
        extent: Extent::uncounted(initial),
        tree,
        outcome,
        elapsed: Duration::ZERO,
    })
}
