//! Whether a value of a definition says something that the other policy does not tell the agent.
//!
//! The formulas are compared in all states, reachable or not. So a difference is never missed, though one may be
//! reported that no run shows.

use indexmap::IndexSet;
use itertools::Itertools;

use super::holdings::{Holdings, Name, Reading, Shown};
use super::joint::{Joint, Lit, Whose};
use crate::analysis::audit::Ground;
use crate::budget::{Halt, Meter};
use crate::logic::Encoder;
use crate::system::{PairId, Scratch};

pub struct Meanings<'a> {
    own: &'a Ground,
    other: &'a Ground,
    theirs: &'a Holdings,
    joint: Joint<'a>,
    solver: Encoder<'a, Scratch>,
    /// Of both states.
    domains: Lit,
    /// For the agent that was last asked about.
    told: Told<'a>,
    meter: &'a Meter,
}

/// What the other policy lets one agent read.
#[derive(Default)]
struct Told<'a> {
    agent: Option<&'a str>,
    readings: Vec<&'a Reading>,
    /// What each of their values says.
    statements: IndexSet<Lit>,
    /// That whatever of this the first state shows is also true of the second.
    agreement: Option<Lit>,
}

impl<'a> Meanings<'a> {
    pub fn new(
        own: &'a Ground,
        other: &'a Ground,
        theirs: &'a Holdings,
        meter: &'a Meter,
    ) -> Result<Self, Halt> {
        let mut joint = Joint::new(&own.model, &other.model, meter)?;
        let domains = joint.build(|joint| {
            let here = joint.domains();
            let both = [here, joint.elsewhere(here)];
            joint.circuit.and(both)
        })?;
        Ok(Self {
            own,
            other,
            theirs,
            joint,
            solver: Encoder::new(meter),
            domains,
            told: Told::default(),
            meter,
        })
    }

    pub fn was_told(
        &mut self,
        name: &'a Name,
        pair: PairId,
        (shown, value): (&Shown, i64),
    ) -> Result<bool, Halt> {
        self.turn_to(&name.agent)?;
        let statement = self.joint.build(|joint| joint.has(Whose::Own, pair, value))?;
        let has_namesake = self.theirs.read.get(name).is_some_and(|reading| reading.may_show(shown));
        // Every constant says the same, so here only the names can tell what has become of which.
        if statement.constant().is_some() {
            return Ok(has_namesake || self.was_renamed(pair, shown)?);
        }
        Ok(self.told.statements.contains(&statement)
            || self.is_cut_there(pair)?
            || (has_namesake && self.follows(pair, statement)?)
            || self.has_equivalent(statement)?)
    }

    fn turn_to(&mut self, agent: &'a str) -> Result<(), Halt> {
        if self.told.agent == Some(agent) {
            return Ok(());
        }
        let (readings, mut statements) = (self.theirs.read_by(agent).collect_vec(), IndexSet::new());
        for reading in &readings {
            for &value in reading.values.values() {
                statements.insert(self.joint.build(|joint| joint.has(Whose::Other, reading.pair, value))?);
            }
        }
        self.told = Told { agent: Some(agent), readings, statements, agreement: None };
        Ok(())
    }

    /// Whether a definition that is gone showed this value for the same arguments.
    fn was_renamed(&self, pair: PairId, shown: &Shown) -> Result<bool, Halt> {
        self.meter.spend(self.told.readings.len())?;
        let (ours, theirs) = (&self.own.policy.vocabulary, &self.other.policy.vocabulary);
        let atom = &self.own.model.system.pair(pair).observable;
        let args = atom.args.iter().map(|&object| ours.object_name(object));
        let is_former = |reading: &&Reading| {
            let former = &self.other.model.system.pair(reading.pair).observable;
            reading.may_show(shown)
                && former.args.iter().map(|&object| theirs.object_name(object)).eq(args.clone())
                && !ours.declares(theirs.symbol_name(former.symbol))
        };
        Ok(!theirs.declares(ours.symbol_name(atom.symbol)) && self.told.readings.iter().any(is_former))
    }

    /// Whether the other policy shows the very same number, with too many values to list. That leaves the result partial.
    fn is_cut_there(&mut self, pair: PairId) -> Result<bool, Halt> {
        self.meter.spend(self.told.readings.len())?;
        let mut cut = self.told.readings.iter().filter(|reading| reading.is_cut());
        self.joint.build(|joint| {
            cut.any(|reading| joint.value(Whose::Other, reading.pair) == joint.value(Whose::Own, pair))
        })
    }

    /// Whether, wherever the statement is shown, it follows from what the other policy would show in that state.
    fn follows(&mut self, pair: PairId, statement: Lit) -> Result<bool, Halt> {
        let agreement = self.agreement()?;
        let (shown, there) =
            self.joint.build(|joint| (joint.permission(Whose::Own, pair), joint.elsewhere(statement)))?;
        let doubt = [self.domains, agreement, shown, statement, !there];
        Ok(!self.solver.is_satisfiable(&self.joint.circuit, &doubt)?)
    }

    fn agreement(&mut self) -> Result<Lit, Halt> {
        if let Some(known) = self.told.agreement {
            return Ok(known);
        }
        let mut parts = Vec::new();
        for reading in &self.told.readings {
            for &value in reading.values.values() {
                parts.push(self.joint.build(|joint| {
                    let here = joint.has(Whose::Other, reading.pair, value);
                    let cases = [!joint.permission(Whose::Other, reading.pair), !here, joint.elsewhere(here)];
                    joint.circuit.or(cases)
                })?);
            }
        }
        Ok(*self.told.agreement.insert(self.joint.circuit.and(parts)))
    }

    fn has_equivalent(&mut self, statement: Lit) -> Result<bool, Halt> {
        let mut candidates = self.told.statements.iter().copied().collect_vec();
        while let Some(candidate) = candidates.pop() {
            let differs = self.joint.circuit.xor(statement, candidate);
            if !self.solver.is_satisfiable(&self.joint.circuit, &[self.domains, differs])? {
                return Ok(true);
            }
            // The state that parts these two rules out many others.
            self.meter.spend(candidates.len())?;
            let holds = |lit| self.solver.value(&self.joint.circuit, lit);
            candidates.retain(|&other| holds(other) == holds(statement));
        }
        Ok(false)
    }
}
