//! Lets frames and guesses take turns.

use super::conjecture::Guesser;
use super::path::shortened;
use super::pdr::Pdr;
use super::tools::{Lemmas, Reach, Tools};
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Path, TransitionSystem, Var};
use crate::proof::{Circuit, Lit};

/// Keeps what it has learnt while the system gains bits and the goals shrink.
pub struct Prover<'m> {
    tools: Tools<'m>,
    pdr: Pdr<'m>,
    guesser: Option<Guesser<'m>>,
    /// No shorter run reaches a goal.
    depth: usize,
    /// The steps that frames and guesses have had.
    spent: [u64; 2],
    /// How long each may be stuck on one question before the other gets its turn.
    patience: [u64; 2],
}

impl<'m> Prover<'m> {
    /// Each generator renames the bits and leaves the system as it is.
    pub fn new(
        system: TransitionSystem,
        circuit: &Circuit,
        generators: Vec<Vec<Var>>,
        meter: &'m Meter,
    ) -> Self {
        let tools = Tools::new(system, circuit, generators, meter);
        Self {
            pdr: Pdr::new(&tools),
            tools,
            guesser: None,
            depth: 0,
            spent: [0, 0],
            patience: [effort::TURNS_ON_ONE_QUESTION * effort::PROVER_TURN; 2],
        }
    }

    pub fn into_system(self) -> TransitionSystem {
        self.tools.system
    }

    pub fn system(&self) -> &TransitionSystem {
        &self.tools.system
    }

    /// Goes on with a system that has gained bits, and with goals that have shrunk.
    pub fn extend(&mut self, system: TransitionSystem, circuit: &Circuit, generators: Vec<Vec<Var>>) {
        let same = |(old, new): (&Vec<Var>, &Vec<Var>)| new.starts_with(old);
        let is_kept = generators.len() == self.tools.generators.len()
            && self.tools.generators.iter().zip(&generators).all(same);
        self.tools.generators = generators;
        self.tools.regression.follow(&system);
        (self.tools.system, self.tools.cutter.given) = (system, circuit.size());
        self.retarget(is_kept);
    }

    /// What was learnt under another symmetry is forgotten.
    fn retarget(&mut self, keep: bool) {
        self.pdr.retarget(&self.tools, keep);
        self.guesser.iter_mut().for_each(|guesser| guesser.retarget(&self.tools, keep));
    }

    /// No shorter run reaches a goal.
    pub fn depth(&self) -> usize {
        self.depth
    }

    /// A run to one of the goals, of which no step can be left out; or lemmas that exclude them.
    pub fn reach(&mut self, circuit: &mut Circuit, goals: &[Lit]) -> Result<Reach, Halt> {
        self.advance(u64::MAX, circuit, goals)?.ok_or(Halt::Internal("a search ended early"))
    }

    /// The same, telling the user how many steps are safe.
    pub fn reach_for_the_query(&mut self, circuit: &mut Circuit, goals: &[Lit]) -> Result<Reach, Halt> {
        loop {
            let reach = self.advance(1, circuit, goals)?;
            self.depth
                .checked_sub(1)
                .into_iter()
                .for_each(|steps| self.tools.meter.report_safe_within(steps));
            if let Some(reach) = reach {
                return Ok(reach);
            }
        }
    }

    /// Like [`Self::reach`], but pauses after about this many steps.
    pub fn advance(
        &mut self,
        steps: u64,
        circuit: &mut Circuit,
        goals: &[Lit],
    ) -> Result<Option<Reach>, Halt> {
        let (meter, tools) = (self.tools.meter, &mut self.tools);
        let (end, alone) = (
            meter.steps().saturating_add(steps),
            effort::FRAMES_ALONE_PER_ACTION
                * tools.system.actions.len().min(effort::FRAMES_ALONE_ACTIONS) as u64,
        );
        while meter.steps() < end {
            let (begun, guesses) =
                (meter.steps(), self.spent[0] > alone + self.spent[1] / effort::GUESSING_SHARE);
            if guesses && self.guesser.is_none() {
                self.guesser = Some(Guesser::new(tools, circuit)?);
            }
            let patience = &mut self.patience[usize::from(guesses)];
            let ending =
                meter.unless_stuck(*patience, || match self.guesser.as_mut().filter(|_| guesses) {
                    Some(guesser) => {
                        guesser.advance(meter.steps() + effort::PROVER_TURN, tools, circuit, goals)
                    }
                    None => self.pdr.advance(
                        begun + alone.clamp(1, effort::PROVER_TURN),
                        usize::MAX,
                        tools,
                        circuit,
                        goals,
                    ),
                })?;
            *patience += if ending.is_none() { *patience } else { 0 };
            self.spent[usize::from(guesses)] += meter.steps() - begun;
            self.depth = self.depth.max(self.pdr.depth);
            match ending.flatten() {
                None => {}
                Some(Reach::By(path)) => {
                    return shortened(&tools.system, circuit, path, goals, meter)
                        .map(|path| Some(Reach::By(path)));
                }
                never => return Ok(never),
            }
        }
        Ok(None)
    }

    /// What the actions suggest and that can be proved, with no goal in view; none unless it is found in `steps`.
    pub fn simple_lemmas(mut self, steps: u64, circuit: &mut Circuit) -> Result<Option<Lemmas>, Halt> {
        let (meter, tools) = (self.tools.meter, &mut self.tools);
        let pause = meter.steps() + steps;
        let ending = meter
            .unless_stuck(steps, || Guesser::new(tools, circuit)?.advance(pause, tools, circuit, &[]))?;
        Ok(if let Some(Reach::Never(lemmas)) = ending.flatten() { Some(lemmas) } else { None })
    }

    /// A shortest run to one of the goals, unless it has `steps` or more.
    pub fn shorter_than(
        mut self,
        steps: usize,
        circuit: &mut Circuit,
        goals: &[Lit],
    ) -> Result<Option<Path>, Halt> {
        match self.pdr.advance(u64::MAX, steps, &mut self.tools, circuit, goals)? {
            Some(Reach::Never(_)) => Err(Halt::Internal("a state was reached that is proved unreachable")),
            Some(Reach::By(path)) => Ok(Some(path)),
            None => Ok(None),
        }
    }
}
