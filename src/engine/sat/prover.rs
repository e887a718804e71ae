//! Lets frames and guesses take turns, and has whatever either finds checked.

use super::conjecture::Guesser;
use super::cube::{Cube, Cutter};
use super::orbit::Renamings;
use super::pdr::Pdr;
use super::regress::Regression;
use super::starts::Starts;
use super::{Circuit, Invariant, Lit, Path, Plant};
use crate::budget::{Halt, Meter, effort};
use crate::logic::Var;

pub enum Reach {
    Never(Invariant),
    /// No step of it can be left out.
    By(Path),
}

/// What a method has come to. Nothing is checked yet.
pub(super) enum Ending {
    Path(Path),
    Excluded { cubes: Vec<Vec<Cube>>, is_symmetric: bool },
}

/// What the methods share.
pub(super) struct Tools<'m> {
    pub plant: Plant,
    pub meter: &'m Meter,
    pub starts: Starts<'m>,
    pub regression: Regression,
    pub cutter: Cutter,
    generators: Vec<Vec<Var>>,
}

impl Tools<'_> {
    pub fn renamings(&self) -> Option<Renamings> {
        (!self.generators.is_empty()).then(|| Renamings::new(self.generators.clone()))
    }
}

/// Keeps what it has learnt while the plant gains bits and the goals shrink.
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
    /// Whether the depth is news for the user.
    is_the_query: bool,
}

impl<'m> Prover<'m> {
    /// Each generator renames the bits and leaves the plant as it is.
    pub fn new(plant: Plant, circuit: &Circuit, generators: Vec<Vec<Var>>, meter: &'m Meter) -> Self {
        let (regression, cutter) = Default::default();
        let mut tools = Tools { plant, meter, starts: Starts::new(meter), regression, cutter, generators };
        tools.regression.follow(&tools.plant);
        tools.cutter.given = circuit.size();
        Self {
            pdr: Pdr::new(&tools),
            tools,
            guesser: None,
            depth: 0,
            spent: [0, 0],
            patience: [effort::TURNS_ON_ONE_QUESTION * effort::PROVER_TURN; 2],
            is_the_query: false,
        }
    }

    pub fn for_the_query(self) -> Self {
        Self { is_the_query: true, ..self }
    }

    pub fn plant(&self) -> &Plant {
        &self.tools.plant
    }

    /// Goes on with a plant that has gained bits, and with goals that have shrunk.
    pub fn extend(&mut self, plant: Plant, circuit: &Circuit, generators: Vec<Vec<Var>>) {
        let same = |(old, new): (&Vec<Var>, &Vec<Var>)| new.starts_with(old);
        let is_kept = generators.len() == self.tools.generators.len()
            && self.tools.generators.iter().zip(&generators).all(same);
        self.tools.generators = generators;
        self.tools.regression.follow(&plant);
        (self.tools.plant, self.tools.cutter.given) = (plant, circuit.size());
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

    /// A run to one of the goals, or a checked proof that there is none. `images` are renamings of the goals.
    pub fn reach(&mut self, circuit: &mut Circuit, goals: &[Lit], images: &[Lit]) -> Result<Reach, Halt> {
        self.advance(u64::MAX, circuit, goals, images)?.ok_or(Halt::Internal("a search ended early"))
    }

    /// The same, but pauses after about this many steps.
    pub fn advance(
        &mut self,
        steps: u64,
        circuit: &mut Circuit,
        goals: &[Lit],
        images: &[Lit],
    ) -> Result<Option<Reach>, Halt> {
        let (meter, tools) = (self.tools.meter, &mut self.tools);
        let (end, alone) = (
            meter.steps().saturating_add(steps),
            effort::FRAMES_ALONE_PER_ACTION
                * tools.plant.actions.len().min(effort::FRAMES_ALONE_ACTIONS) as u64,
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
            self.depth
                .checked_sub(1)
                .filter(|_| self.is_the_query)
                .into_iter()
                .for_each(|steps| meter.report_safe_within(steps));
            match ending.flatten() {
                None => {}
                Some(Ending::Path(path)) => {
                    return tools
                        .plant
                        .shortened(circuit, path, goals, meter)
                        .map(|path| Some(Reach::By(path)));
                }
                Some(Ending::Excluded { cubes, is_symmetric }) => {
                    // With all the images of its parts, the invariant is checked against the whole property.
                    let whole = [goals, if is_symmetric { images } else { &[] }].concat();
                    return Invariant::checked(cubes, &tools.plant, circuit, &whole, meter)
                        .map(|invariant| Some(Reach::Never(invariant)));
                }
            }
        }
        Ok(None)
    }

    /// What the actions suggest and that can be proved, with no goal in view; none unless it is found in `steps`.
    pub fn simple_invariant(mut self, steps: u64, circuit: &mut Circuit) -> Result<Option<Invariant>, Halt> {
        let (meter, tools) = (self.tools.meter, &mut self.tools);
        let pause = meter.steps() + steps;
        let ending = meter
            .unless_stuck(steps, || Guesser::new(tools, circuit)?.advance(pause, tools, circuit, &[]))?;
        let Some(Ending::Excluded { cubes, .. }) = ending.flatten() else { return Ok(None) };
        Invariant::checked(cubes, &tools.plant, circuit, &[], meter).map(Some)
    }

    /// A shortest run to one of the goals, unless it has `steps` or more.
    pub fn shorter_than(
        mut self,
        steps: usize,
        circuit: &mut Circuit,
        goals: &[Lit],
    ) -> Result<Option<Path>, Halt> {
        match self.pdr.advance(u64::MAX, steps, &mut self.tools, circuit, goals)? {
            Some(Ending::Excluded { .. }) => {
                Err(Halt::Internal("a state was reached that is proved unreachable"))
            }
            Some(Ending::Path(path)) => Ok(Some(path)),
            None => Ok(None),
        }
    }
}
