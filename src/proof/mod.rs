//! What a proof is, and the checker that accepts one. Whatever looks for proofs may be wrong; this must be right.
//!
//! The checker starts from the ground system, with the facts that never change folded in. It takes a query
//! `AG …` that fails only if some reachable state is bad, or has an agent know a secret. With `by`, the state must
//! be reached by the steps of those agents, while a look-alike may have anybody's. The argument has five steps.
//!
//! 1. **Claims** ([`cover`]). A claim says that no reachable state satisfies a formula, or that wherever one does,
//!    a group does not know a secret. If the claims leave no way to violate the property, it holds.
//! 2. **Renamings** ([`renaming`]). A renaming of objects that maps the initial states, the actions and the views
//!    onto themselves maps runs to runs, and look-alikes to look-alikes. So it turns a true claim into a true claim,
//!    and only the remaining claims need a proof.
//! 3. **The slice** ([`slice`](mod@slice)). Only the writes to some bits are kept, and the invariant mentions no others, so no
//!    write that is left out can break it. With twins the slice must also keep all that its actions read.
//! 4. **Look-alikes** ([`purge`], [`twin`]). A group does not know a secret after a run if another run looks the
//!    same to it and has another secret. A purge or a twin is a recipe for that other run. It comes with a formula
//!    about one state, which is true where the recipe has worked; for a twin, history variables follow the other run.
//!    It must fool every watch of the group, but for those shown to be [independent](independence) of the secret.
//! 5. **The invariant** ([`invariant`]). It is true at first, every action keeps it, and it excludes each state in
//!    which a claim's formula is true and none of its recipes works. By induction no run reaches such a state.
//!
//! What takes a solver is an *obligation*: a formula that must have no solution, which a [`judge`] solves or writes out.
//! The rest is read off the system or replayed. A certificate that fails either way is an internal error,
//! since only Kenning makes certificates.
//!
//! [`leak`] checks the opposite statement with the same parts: that one run has no look-alike.
//! [`plan`] checks that a plan works.

mod checker;
mod cover;
pub mod edit;
mod independence;
pub mod invariant;
mod judge;
pub mod leak;
pub mod plan;
pub mod purge;
mod renaming;
pub mod slice;
mod sliced;
pub mod trace;
pub mod twin;
mod view;

pub use sliced::{Circuit, Lit};

use self::checker::Checker;
use self::invariant::Invariant;
use self::judge::{Judge, Recorder, Solving};
use self::slice::Slice;
use self::twin::Twin;
use crate::budget::{Halt, Meter};
use crate::logic::{Bits, Var};
use crate::model::{Case, Image, Model, Renaming};
use crate::system::Watch;

/// All that a proof rests on. None of it is trusted.
#[derive(Clone, Debug, Default)]
pub struct Certificate {
    /// The claims that the invariant proves.
    pub proved: Vec<Case>,
    pub renamings: Vec<Renaming>,
    /// The claims that follow from earlier ones by a renaming.
    pub images: Vec<Image>,
    pub slice: Bits,
    /// What twins are compared on. The groups' other watches must be independent of the secrets.
    pub watches: Vec<Watch>,
    /// The bits from which each purge starts, with the index of the claim that it serves.
    pub purges: Vec<(usize, Vec<Var>)>,
    /// Likewise. Their history variables are numbered in this order.
    pub twins: Vec<(usize, Twin)>,
    pub invariant: Invariant,
}

/// A certificate that the checker has accepted. There is no other way to make one.
#[derive(Debug)]
pub struct Certified(Certificate);

impl Certificate {
    pub fn check(self, model: &Model, meter: &Meter) -> Result<Certified, Halt> {
        self.obligations(model, &mut Solving::new(meter), meter).map(|_| Certified(self))
    }

    /// A formula that is satisfiable exactly if some obligation fails.
    pub fn failures(&self, model: &Model, meter: &Meter) -> Result<(Circuit, Lit), Halt> {
        let mut recorder = Recorder::default();
        let mut circuit = self.obligations(model, &mut recorder, meter)?;
        let failure = recorder.any(&mut circuit);
        Ok((circuit, failure))
    }

    /// Returns the circuit in which they are written.
    fn obligations(&self, model: &Model, judge: &mut dyn Judge, meter: &Meter) -> Result<Circuit, Halt> {
        let slice = Slice::new(model, &self.slice, &self.proved, &self.watches, meter)?;
        if !self.twins.is_empty() {
            slice.require_closed()?;
        }
        let (claims, mut checker) = (slice.claims.clone(), Checker { slice, judge, meter });
        cover::check(&self.renamings, &self.images, &mut checker)?;

        let secret = |claim: usize| {
            let secret = claims.get(claim).and_then(|claim| claim.secret.as_ref());
            secret.ok_or(Halt::Internal("a look-alike serves no secret"))
        };
        let mut open: Vec<_> = claims.iter().map(|claim| vec![claim.state]).collect();
        let mut purger = purge::Purger::new(model);
        for (claim, seeds) in &self.purges {
            let works = purger.check(seeds, secret(*claim)?, &mut checker.slice.circuit, meter)?;
            open[*claim].push(!works);
        }
        let (mut product, mut compared) = (checker.slice.paths(), Vec::new());
        for (claim, twin) in &self.twins {
            let secret = secret(*claim)?;
            twin.check(secret, &mut checker)?;
            open[*claim].push(!twin.follow(secret, &mut checker.slice, &mut product, meter)?);
            compared.push(secret);
        }
        let Checker { mut slice, judge, .. } = checker;
        independence::check(&compared, &slice, meter)?;

        let goals: Vec<_> = open.into_iter().map(|parts| slice.circuit.and(parts)).collect();
        let cubes = self.invariant.on(&mut slice)?;
        invariant::check(&cubes, &product, &mut slice.circuit, &goals, judge, meter)?;
        Ok(slice.circuit)
    }
}

impl Certified {
    pub fn certificate(&self) -> &Certificate {
        &self.0
    }
}

/// Steps 1 and 2 alone: that the property holds if these cases do.
pub fn check_split(
    model: &Model,
    cases: &[Case],
    renamings: &[Renaming],
    images: &[Image],
    meter: &Meter,
) -> Result<(), Halt> {
    let slice = Slice::new(model, &Bits::new(), cases, &[], meter)?;
    cover::check(renamings, images, &mut Checker { slice, judge: &mut Solving::new(meter), meter })
}
