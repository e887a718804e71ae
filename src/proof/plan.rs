//! That a plan works from all that its group thinks possible.
//!
//! The plan is replayed on all those states at once: after each action, every bit is a formula about the state
//! at the start. The action must be a member's and, unless agents probe, allowed. Its branches must ask only what
//! the group sees, and leave no case out. At each leaf the secret must have the value that is written there.

use itertools::Itertools;

use super::judge::require;
use super::{Circuit, Lit};
use crate::budget::{Halt, Meter};
use crate::logic::{Encoder, Number, Rewriter, Sliced, Substitution, Var};
use crate::model::{Memories, Model, Reduced};
use crate::policy::Observer;
use crate::syntax::ast::LocalKind;
use crate::system::{About, ActionId, Branch, Forcing, Local, Plan, Secret, Stage, State};

/// The bits that have been written, each with its value.
type Written = [(Var, Lit)];

struct Replayer<'a> {
    model: &'a Model,
    plan: &'a Plan,
    secret: &'a Secret,
    circuit: Circuit,
    copier: Rewriter<'a, Reduced, Sliced>,
    memories: Memories<'a>,
    solver: Encoder<'a, Sliced>,
    /// What the branches taken so far say about the start.
    path: Vec<Lit>,
    meter: &'a Meter,
}

/// `state` is the real one, where the plan begins.
pub fn check(
    model: &Model,
    Forcing { formula, plan, .. }: &Forcing,
    state: &State,
    meter: &Meter,
) -> Result<(), Halt> {
    let secret = model.violation.node(*formula).secret().ok_or(Halt::Internal("a plan has no goal"))?;
    let (mut circuit, mut real) = (Circuit::default(), model.encode(state));
    let possible = Rewriter::from(&plan.possible.0).copy(&mut circuit, plan.possible.1);
    real.remove_range(model.vocabulary().inboxes_start()..model.vocabulary().bit_count());
    require(circuit.holds(possible, &real), "a plan does not allow for the real state")?;
    let copies = model.system.mentioned_locals().filter(|local| local.kind == LocalKind::Copy);
    let (copier, memories, solver) =
        (Rewriter::from(&model.circuit), Memories::new(model, copies), Encoder::new(meter));
    Replayer { model, plan, secret, circuit, copier, memories, solver, path: vec![possible], meter }
        .stage(0, &[])
}

impl Replayer<'_> {
    fn exclude(&mut self, case: Lit, fault: &'static str) -> Result<(), Halt> {
        require(!self.solver.is_satisfiable(&self.circuit, &[&self.path[..], &[case]].concat())?, fault)
    }

    fn at(&mut self, state: &mut Substitution<Sliced>, lit: crate::logic::Lit<Reduced>) -> Lit {
        let lit = self.copier.copy(&mut self.circuit, lit);
        state.of(&mut self.circuit, lit)
    }

    fn stage(&mut self, at: usize, written: &Written) -> Result<(), Halt> {
        self.meter.spend(16 + written.len())?;
        match &self.plan.stages[at] {
            Stage::Knows(value) => self.knows(*value, written),
            Stage::Act(action, branches) => self.act(*action, branches, written),
        }
    }

    fn knows(&mut self, value: i64, written: &Written) -> Result<(), Halt> {
        const FAULT: &str = "a plan ends before its group knows";
        require(value == 1 || !matches!(self.secret.about, About::Truth(_)), FAULT)?;
        let (mut state, bits) =
            (Substitution::new(written.to_vec()), self.model.violation.formulas(self.secret));
        let bits =
            bits.ok_or(Halt::Internal("a plan's goal is not about one state"))?.into_iter().enumerate();
        let agreeing =
            bits.map(|(place, bit)| self.at(&mut state, bit).is(value >> place & 1 == 1)).collect_vec();
        let has_value = self.circuit.and(agreeing);
        self.exclude(!has_value, FAULT)
    }

    fn act(&mut self, id: ActionId, branches: &[Branch], written: &Written) -> Result<(), Halt> {
        let action = self.model.live_action(id).filter(|action| self.secret.group.contains(&action.agent));
        let action = action.ok_or(Halt::Internal("a plan takes an action that is not its group's"))?;
        let mut transition = action.transition.map(|lit| self.copier.copy(&mut self.circuit, lit));
        self.memories.keep_up(&mut transition, &mut self.copier, &mut self.circuit, self.meter)?;
        let mut before = Substitution::new(written.to_vec());
        let transition = transition.map(|lit| before.of(&mut self.circuit, lit));
        let changes = transition.effects.iter().map(|effect| (effect.bit, effect.value));
        let mut after = changes.chain(written.iter().copied()).unique_by(|change| change.0).collect_vec();
        let mut state = Substitution::new(after.clone());
        let cases = branches.iter().map(|branch| self.case(branch, transition.guard, &mut state));
        let cases: Vec<_> = cases.try_collect()?;
        let is_covered = self.circuit.or(cases.iter().copied());
        self.exclude(!is_covered, "a plan leaves a case out, or takes an action that may not be allowed")?;

        let inboxes = self.model.vocabulary().inboxes_start()..self.model.vocabulary().bit_count();
        after.retain(|change| !inboxes.contains(&change.0.index()));
        for (branch, case) in branches.iter().zip(cases) {
            self.path.push(case);
            self.stage(branch.next, if branch.refused { written } else { &after })?;
            self.path.pop();
        }
        Ok(())
    }

    /// Where the branch is taken.
    fn case(&mut self, branch: &Branch, allowed: Lit, after: &mut Substitution<Sliced>) -> Result<Lit, Halt> {
        let system = &self.model.system;
        let is_seen = |sight: &(Local, _)| self.secret.group.contains(&system.pair(sight.0.pair).agent);
        let is_noticed = if branch.refused {
            system.observer() == Observer::Probing && branch.sights.is_empty()
        } else {
            branch.sights.iter().all(is_seen)
        };
        require(is_noticed, "a plan branches on what its group does not see")?;
        let mut parts = vec![allowed.is(!branch.refused)];
        for &(local, shown) in &branch.sights {
            let view = self.model.view(local.pair);
            let permitted = self.at(after, view.permission);
            parts.push(permitted.is(if local.kind == LocalKind::Sees {
                shown == Some(1)
            } else {
                shown.is_some()
            }));
            if let Some(shown) = shown.filter(|_| local.kind == LocalKind::Copy) {
                let value = view.value.map(|term| self.at(after, term));
                parts.push(value.equals(&Number::constant(shown.into()), &mut self.circuit));
            }
        }
        Ok(self.circuit.and(parts))
    }
}
