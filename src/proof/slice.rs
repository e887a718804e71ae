//! The ground system cut down to some of its bits, with the claims and the views written over them.

use std::collections::BTreeMap;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashSet};

use super::judge::require;
use super::view::LocalView;
use super::{Circuit, Lit};
use crate::budget::{Halt, Meter};
use crate::logic::{self, Bits, Effect, Replay, Rewriter, Sliced, Transition, TransitionSystem, Var};
use crate::model::{Case, Memories, Model, Reduced};
use crate::policy::Object;
use crate::system::{About, Attempt, Execution, Group, Local, ModalId, Watch};

/// That no reachable state satisfies `state`; or, with a secret, that the group does not know it in any that does.
#[derive(Clone)]
pub struct Claim {
    pub state: Lit,
    pub secret: Option<WatchedSecret>,
}

#[derive(Clone)]
pub struct WatchedSecret {
    pub id: ModalId,
    pub group: Group,
    /// The formula, or the bits of the value.
    pub formulas: Vec<Lit>,
    /// Those of the group on which runs are compared.
    pub watches: Vec<Watch>,
}

impl Claim {
    pub fn formulas(&self) -> impl Iterator<Item = Lit> {
        [self.state].into_iter().chain(self.secret.iter().flat_map(|secret| secret.formulas.iter().copied()))
    }

    pub fn group(&self) -> &[Object] {
        self.secret.as_ref().map_or(&[], |secret| &secret.group)
    }
}

pub struct Slice<'m> {
    pub model: &'m Model,
    pub bits: Bits,
    pub circuit: Circuit,
    pub system: TransitionSystem,
    /// The attempts that each action stands for, with where each is possible.
    pub members: Vec<Vec<(Attempt, Lit)>>,
    pub claims: Vec<Claim>,
    pub(super) views: BTreeMap<Local, LocalView>,
    copier: Rewriter<'m, Reduced, Sliced>,
}

impl<'m> Slice<'m> {
    /// Keeps the writes to `bits`. An attempt among the `watches` is an action of its own, even if it writes nothing.
    pub fn new(
        model: &'m Model,
        bits: &Bits,
        cases: &[Case],
        watches: &[Watch],
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let mut locals = watches.iter().filter_map(|watch| watch.local());
        require(
            locals.all(|local| local.pair.0 < model.system.pairs.len()),
            "a watch is none of the system's",
        )?;
        let mut slice = Self {
            model,
            bits: bits.clone(),
            circuit: Circuit::default(),
            system: TransitionSystem { bit_count: model.bit_count, ..TransitionSystem::default() },
            members: Vec::new(),
            claims: Vec::new(),
            views: BTreeMap::new(),
            copier: Rewriter::from(&model.circuit),
        };
        slice.claims =
            cases.iter().map(|case| meter.spend(8).and(slice.claim(case, watches))).try_collect()?;
        slice.add_actions(watches, meter)?;
        for local in watches.iter().filter_map(|watch| watch.local()).sorted() {
            slice.views.insert(local, LocalView::new(model, local, &mut slice.copier, &mut slice.circuit));
        }
        [slice.system.init, slice.system.always] =
            [&model.init, &model.domains].map(|lits| lits.iter().map(|&lit| slice.copy(lit)).collect());
        let known = (0..model.bit_count).filter(|&bit| !model.fixed.contains(bit)).map(Var::new);
        let known =
            known.filter_map(|bit| model.starts_as(bit).map(|value| slice.circuit.leaf(bit).is(value)));
        slice.system.init.extend(known);
        meter.spend(3 * slice.copier.work() + slice.system.init.len())?;
        Ok(slice)
    }

    /// A formula of the model in this circuit.
    pub fn copy(&mut self, lit: logic::Lit<Reduced>) -> Lit {
        self.copier.copy(&mut self.circuit, lit)
    }

    pub(super) fn secret_formulas(&mut self, id: ModalId) -> Result<Vec<Lit>, Halt> {
        let violation = self.model.unsplit_violation();
        let formulas = violation.node(id).secret().and_then(|secret| violation.formulas(secret));
        let formulas = formulas.ok_or(Halt::Internal("a claim names no secret about one state"))?;
        Ok(formulas.into_iter().map(|lit| self.copy(lit)).collect())
    }

    pub(super) fn claim(&mut self, case: &Case, watches: &[Watch]) -> Result<Claim, Halt> {
        let mut state = self.copy(case.premise);
        let secret = case.secret.and_then(|id| Some((id, self.model.unsplit_violation().node(id).secret()?)));
        let Some((id, secret)) = secret else { return Ok(Claim { state, secret: None }) };
        let formulas = match case.value {
            Some(value) => vec![self.copy(value)],
            None => self.secret_formulas(id)?,
        };
        // Nobody knows what is false.
        if let About::Truth(_) = secret.about {
            state = self.circuit.and([state, formulas[0]]);
        }
        let watches =
            watches.iter().copied().filter(|&watch| secret.group.contains(&self.model.system.watcher(watch)));
        Ok(Claim {
            state,
            secret: Some(WatchedSecret {
                id,
                group: secret.group.clone(),
                formulas,
                watches: watches.collect(),
            }),
        })
    }

    /// Attempts of one rule that nobody watches and that have one effect are one action, if paths follow all or none.
    fn add_actions(&mut self, watches: &[Watch], meter: &Meter) -> Result<(), Halt> {
        let model = self.model;
        let deeds: FxHashSet<_> = watches.iter().filter(|watch| watch.local().is_none()).collect();
        let mut merged: IndexMap<_, Vec<(Attempt, Lit)>, FxBuildHasher> = IndexMap::default();
        for (action, refused) in model.actions.iter().cartesian_product([false, true]) {
            let attempt = Attempt { action: action.id, refused };
            let is_watched =
                !deeds.is_empty() && deeds.contains(&Watch::Deeds(model.system.deeds_of(attempt)));
            let effects = action
                .transition
                .effects
                .iter()
                .filter(|effect| !refused && self.bits.contains(effect.bit.index()));
            let effects = effects
                .map(|effect| Effect {
                    bit: effect.bit,
                    value: self.copier.copy(&mut self.circuit, effect.value),
                })
                .collect_vec();
            meter.spend(2 + effects.len())?;
            if is_watched || !effects.is_empty() {
                let guard = self.copy(action.transition.guard).is(!refused);
                let kind = (is_watched.then_some(attempt), model.system.is_on_paths(action.id));
                let key = (effects, model.system.action(action.id).rule, kind);
                if guard != Lit::FALSE {
                    merged.entry(key).or_default().push((attempt, guard));
                }
            }
        }
        // Memory changes with the permission, so no action on that may be left out.
        let is_kept = |bit: &Var| self.bits.contains(bit.index());
        let remembered =
            model.system.pair_ids().filter(|&pair| model.view(pair).memory().any(|bit| is_kept(&bit)));
        let mut needed = remembered.clone().flat_map(|pair| model.support(Watch::Local(pair.sees())));
        require(needed.all(is_kept), "a slice keeps a copy without its permission")?;
        let memories = Memories::new(model, remembered.map(|pair| pair.copy()));
        for ((effects, rule, _), members) in merged {
            let guard = self.circuit.factored_or(members.iter().map(|member| member.1));
            let mut transition = Transition { guard, effects };
            memories.keep_up(&mut transition, &mut self.copier, &mut self.circuit, meter)?;
            self.system.actions.push(transition);
            self.system.kinds.push(rule);
            self.members.push(members);
        }
        Ok(())
    }

    /// The system of the real runs: an action that the query's paths do not follow is never allowed. Look-alikes may take it.
    pub fn paths(&self) -> TransitionSystem {
        let mut system = self.system.clone();
        for (action, members) in system.actions.iter_mut().zip(&self.members) {
            if !self.model.system.is_on_paths(members[0].0.action) {
                action.guard = Lit::FALSE;
            }
        }
        system
    }

    /// Whether the formulas mention only kept bits and history variables.
    pub(super) fn keeps(&self, formulas: impl IntoIterator<Item = Lit>) -> bool {
        let support = self.circuit.support(formulas);
        support.into_iter().all(|bit| self.bits.contains(bit.index()) || bit.index() >= self.model.bit_count)
    }

    /// That it keeps all that decides how its bits change, so that on those its runs are just the whole system's.
    pub(super) fn require_closed(&self) -> Result<(), Halt> {
        let formulas = self.system.actions.iter().flat_map(Transition::formulas);
        require(self.keeps(formulas), "a slice reads a bit that it does not keep")
    }

    /// That it keeps the secret, and all that its group is compared on.
    pub(super) fn require_kept(&self, secret: &WatchedSecret) -> Result<(), Halt> {
        let formulas =
            self.views_of(secret).flat_map(LocalView::formulas).chain(secret.formulas.iter().copied());
        require(self.keeps(formulas), "a slice lacks a secret or a view")
    }

    pub(super) fn views_of(&self, secret: &WatchedSecret) -> impl Iterator<Item = &LocalView> {
        secret.watches.iter().filter_map(|watch| Some(&self.views[&watch.local()?]))
    }

    pub fn remembers(&self) -> bool {
        self.model.system.observer().remembers()
    }

    /// For each action, whether the secret's group notices that it is attempted.
    pub fn own(&self, secret: &WatchedSecret) -> Vec<bool> {
        let deeds = secret.watches.iter().filter(|watch| watch.local().is_none()).collect_vec();
        let is_own = |attempt| {
            !deeds.is_empty() && deeds.contains(&&Watch::Deeds(self.model.system.deeds_of(attempt)))
        };
        self.members.iter().map(|members| is_own(members[0].0)).collect()
    }

    pub fn is_refusal(&self, action: usize) -> bool {
        self.members[action][0].0.refused
    }

    /// For each of the watches that is a local, that it is as in `state`.
    pub fn showing(&mut self, watches: &[Watch], state: &Bits) -> Vec<(Watch, Lit)> {
        let mut now = self.circuit.evaluator(state);
        let locals = watches.iter().filter_map(|&watch| Some((watch, &self.views[&watch.local()?])));
        let seen =
            locals.map(|(watch, view)| (watch, view, view.map(|lit| now.holds(lit).into()))).collect_vec();
        drop(now);
        seen.into_iter().map(|(watch, view, seen)| (watch, view.same(&seen, &mut self.circuit))).collect()
    }

    /// That all that the group watches is.
    pub fn view(&mut self, secret: &WatchedSecret, state: &Bits) -> Lit {
        let parts = self.showing(&secret.watches, state);
        self.circuit.and(parts.into_iter().map(|part| part.1))
    }

    /// That the secret has another value than in `state`.
    pub fn unlike(&mut self, secret: &WatchedSecret, state: &Bits) -> Lit {
        let other = secret.formulas.iter().map(|&lit| lit.is(!self.circuit.holds(lit, state))).collect_vec();
        self.circuit.or(other)
    }

    /// Replays a run on the ground system, and leaves out the steps that are no action here.
    pub fn replay(&self, run: &Execution) -> Result<Replay, Halt> {
        let states =
            self.model.system.run(&run.start, &run.steps).ok_or(Halt::Internal("a run is not possible"))?;
        let mut replay = Replay { steps: Vec::new(), states: vec![self.model.encode(&states[0])] };
        for (attempt, state) in run.steps.iter().zip(&states[1..]) {
            let action =
                self.members.iter().position(|members| members.iter().any(|member| member.0 == *attempt));
            replay.steps.extend(action);
            replay.states.truncate(replay.steps.len());
            replay.states.push(self.model.encode(state));
        }
        Ok(replay)
    }
}
