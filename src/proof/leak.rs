//! That a group knows a secret after one run: no run that looks the same has another secret.
//!
//! Fewer watches can only add look-alikes, so it is enough to show this for some of them.

use super::Lit;
use super::invariant::{self, Invariant};
use super::judge::require;
use super::slice::Slice;
use super::trace::{self, LookAlikes, Unseen};
use crate::budget::{Halt, Meter};
use crate::logic::Bits;
use crate::model::{Case, Model};
use crate::system::{Counterexample, Execution, Knowledge, ModalId, Script, Watch};

/// All that a leak rests on. None of it is trusted.
#[derive(Clone, Debug)]
pub struct Leak {
    pub run: Execution,
    pub secret: ModalId,
    pub clues: Vec<Watch>,
    pub slice: Bits,
    /// Of the slice. It is checked first, and then assumed.
    pub lemmas: Invariant,
    pub reason: Reason,
}

#[derive(Clone, Debug)]
pub enum Reason {
    /// See [`trace::forces`].
    Forced(Unseen),
    /// An invariant of [`trace::look_alikes`], which excludes those with another secret.
    Excluded(Invariant),
}

impl Leak {
    /// The run as a counterexample, once it is confirmed that the group knows and that this violates the property.
    pub fn check(&self, model: &Model, meter: &Meter) -> Result<Counterexample, Halt> {
        const FAULT: &str = "a run that was called a leak has a look-alike";
        // A tree cannot show what is true of all paths, and replaying one takes that on trust.
        require(
            !model.system.violation.nodes().any(|(_, node)| node.has_no_witness()),
            "one run cannot refute this property",
        )?;
        let case = Case { premise: true.into(), secret: Some(self.secret), value: None };
        let mut slice = Slice::new(model, &self.slice, &[case], &self.clues, meter)?;
        slice.require_closed()?;
        let secret = slice.claims[0].secret.clone().filter(|secret| secret.watches == self.clues);
        let secret = secret.ok_or(Halt::Internal("a leak rests on what somebody else watches"))?;
        if slice.remembers() {
            slice.require_kept(&secret)?;
        }
        let (run, lemmas) = (slice.replay(&self.run)?, self.lemmas.on(&mut slice)?);
        let support = slice.circuit.support(lemmas.iter().flatten().copied());
        require(
            support.iter().all(|bit| bit.index() < model.bit_count),
            "a lemma mentions no bit of the system",
        )?;
        invariant::confirm(&lemmas, &slice.system, &mut slice.circuit, &[], meter)?;
        slice.system.always.extend(invariant::conjuncts(&lemmas, &mut slice.circuit));
        match &self.reason {
            Reason::Forced(unseen) => {
                // This follows runs of the slice, in which other bits stand still. So what is always true of those is not.
                let always = std::mem::take(&mut slice.system.always);
                slice.system.always =
                    always.into_iter().filter(|&conjunct| slice.keeps([conjunct])).collect();
                require(
                    slice.remembers() && trace::forces(&run, &secret, *unseen, &mut slice, meter)?,
                    FAULT,
                )?;
            }
            Reason::Excluded(excluded) => {
                let LookAlikes { system, arrived, .. } =
                    trace::look_alikes(&run, &secret, &mut slice, meter)?;
                let (cubes, unlike) = (excluded.on(&mut slice)?, slice.unlike(&secret, run.end()));
                let goal: Lit = slice.circuit.and([arrived, unlike]);
                invariant::confirm(&cubes, &system, &mut slice.circuit, &[goal], meter)?;
            }
        }
        let mut script = Script::new();
        let node = script.add_run(&self.run);
        script.knowledge.push(Knowledge { node, formula: self.secret, watches: self.clues.clone() });
        script.refutation(&model.system)
    }
}
