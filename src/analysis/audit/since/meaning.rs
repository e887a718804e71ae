//! Whether a value of a definition says something that the other policy does not tell the agent.
//!
//! The formulas are compared in every state that is not proved unreachable. So a difference is never missed,
//! though one may be reported that no run shows.

use std::collections::BTreeMap;

use indexmap::IndexSet;
use itertools::Itertools;

use super::holdings::{Holdings, Name, Reading, Shown};
use super::joint::{Joint, Lit, Whose};
use super::unreached;
use super::version::Version;
use crate::budget::{Halt, Meter, effort};
use crate::logic::Encoder;
use crate::system::{PairId, Scratch};

pub struct Meanings<'a> {
    own: &'a Version,
    other: &'a Version,
    theirs: &'a Holdings,
    joint: Joint<'a>,
    solver: Encoder<'a, Scratch>,
    /// Of both states.
    domains: Lit,
    /// What is left of [`effort::PROVING_UNREACHED`].
    spare: u64,
    /// What they have shown of the two states.
    proved: Vec<Lit>,
    /// For the agent that was last asked about.
    told: Told<'a>,
    meter: &'a Meter,
}

/// Of the two states that are compared.
#[derive(Clone, Copy)]
enum Which {
    /// The first, in which a value is shown.
    Shown,
    /// The second, which looks the same under the other policy and lacks that value.
    Alike,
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
        own: &'a Version,
        other: &'a Version,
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
            spare: effort::PROVING_UNREACHED,
            proved: Vec::new(),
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
        let namesake = self.theirs.read.get(name).filter(|reading| reading.may_show(shown));
        // Every constant says the same, so here only the names can tell what has become of which.
        if statement.constant().is_some() {
            return Ok(namesake.is_some() || self.was_renamed(pair, shown)?);
        }
        if self.told.statements.contains(&statement)
            || self.is_cut_there(pair)?
            || self.has_equivalent(statement)?
        {
            return Ok(true);
        }
        namesake.map_or(Ok(false), |namesake| self.follows(pair, statement, namesake.pair))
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
        let (ours, theirs) = (&self.own.scene.policy.vocabulary, &self.other.scene.policy.vocabulary);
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
    fn follows(&mut self, pair: PairId, statement: Lit, namesake: PairId) -> Result<bool, Halt> {
        let agreement = self.agreement()?;
        let (shown, there) =
            self.joint.build(|joint| (joint.permission(Whose::Own, pair), joint.elsewhere(statement)))?;
        let doubt = [self.domains, agreement, shown, statement, !there];
        let former = self.joint.value(Whose::Other, namesake);
        let about = former.terms().chain([statement, shown]).collect_vec();
        while self.solver.is_satisfiable(&self.joint.circuit, &[&doubt[..], &self.proved].concat())? {
            let Some(case) = self.impossible(&about)? else { return Ok(false) };
            self.proved.push(!case);
        }
        Ok(true)
    }

    /// A case of the last solution that no run bears out.
    fn impossible(&mut self, about: &[Lit]) -> Result<Option<Lit>, Halt> {
        if let Some(case) = self.unreached(Whose::Own, Which::Shown, about)? {
            return Ok(Some(case));
        }
        // A second state that only this policy reaches is a real doubt, and one that only the other does was one.
        let Some(here) = self.unreached(Whose::Own, Which::Alike, about)? else { return Ok(None) };
        let there = self.unreached(Whose::Other, Which::Alike, about)?;
        Ok(there.map(|there| self.joint.circuit.and([here, there])))
    }

    /// Values that one state of the last solution gives to facts in `about`, and that one side is proved never to reach.
    fn unreached(&mut self, whose: Whose, which: Which, about: &[Lit]) -> Result<Option<Lit>, Halt> {
        if self.spare == 0 {
            return Ok(None);
        }
        let (version, mut values, mut literals) =
            ([self.own, self.other][whose as usize], Vec::new(), BTreeMap::new());
        for fact in self.joint.facts(whose, about.iter().copied()) {
            let mut bits = self.joint.bits(whose, fact);
            if let Which::Alike = which {
                bits.iter_mut().for_each(|bit| *bit = self.joint.elsewhere(*bit));
            }
            let holds = bits.iter().map(|&bit| self.solver.value(&self.joint.circuit, bit)).collect_vec();
            let vocabulary = &version.scene.policy.vocabulary;
            let ones = vocabulary.bits_of(fact).zip(&holds).filter(|bit| *bit.1).map(|bit| bit.0.index());
            values.push((fact, vocabulary.position(fact, &ones.collect())));
            literals
                .insert(fact, bits.into_iter().zip(holds).map(|(bit, holds)| bit.is(holds)).collect_vec());
        }
        let before = self.meter.steps();
        let core = match self.meter.within(self.spare, |meter| unreached::core(version, values, meter)) {
            Err(Halt::Limit(_)) => None,
            core => core?.flatten(),
        };
        self.spare = self.spare.saturating_sub(self.meter.steps() - before);
        Ok(core
            .map(|core| self.joint.circuit.and(core.iter().flat_map(|value| &literals[&value.0]).copied())))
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
