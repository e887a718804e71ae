//! The part of the concrete system that some cases and watches depend on, as a plant.

use std::collections::BTreeMap;

use itertools::Itertools;
use rustc_hash::FxHashSet;

use super::sight::Sight;
use crate::budget::{Halt, Meter};
use crate::engine::sat::{Circuit, Lit, Path, Plant};
use crate::logic::{Bits, Effect, Rewriter, Transition, Var};
use crate::model::{Case, Model};
use crate::policy::Object;
use crate::refine::Problem;
use crate::refine::memory::Memories;
use crate::syntax::ast::LocalKind;
use crate::system::{About, Attempt, Group, Local, ModalId, Watch};

/// A run of the system.
#[derive(Clone, Debug)]
pub struct Story {
pub start: Bits,
pub steps: Vec<Attempt>,
}

/// A case in the plant's circuit.
#[derive(Clone)]
pub struct Aim {
/// The premise, and that a secret which is a formula is true.
pub state: Lit,
pub secret: Option<Secret>,
}

#[derive(Clone)]
pub struct Secret {
pub id: ModalId,
pub group: Group,
/// The formula, or the bits of the value.
pub formulas: Vec<Lit>,
/// The likeliest to tell first.
pub watches: Vec<Watch>,
}

pub struct Setting<'p> {
pub problem: &'p Problem,
pub circuit: Circuit,
pub plant: Plant,
/// What each of the plant's actions is.
pub attempts: Vec<Attempt>,
/// The bits that the plant keeps up to date.
pub live: Bits,
pub sights: BTreeMap<Local, Sight>,
pub aims: Vec<Aim>,
}

impl<'p> Setting<'p> {
/// The plant has every row of each predicate that it touches if `whole`, so that objects can be renamed in it.
pub fn new(problem: &'p Problem, cases: &[Case], watching: &dyn Fn(Watch) -> bool, whole: bool, meter: &Meter) -> Result<Self, Halt> {
let model = &problem.model;
let (mut circuit, mut copier) = (Circuit::default(), Rewriter::from(&model.circuit));
let aim = |case: &Case| {
let mut state = copier.copy(&mut circuit, case.premise);
let secret = case.secret.and_then(|id| {
let secret = model.violation.node(id).secret()?;
let formulas = model.violation.formulas(secret)?.into_iter().map(|lit| copier.copy(&mut circuit, lit)).collect_vec();
if let About::Truth(_) = secret.about {
state = circuit.and([state, formulas[0]]);
}
let watches = problem.telling_of(&secret.group).filter(|&watch| watching(watch)).collect();
Some(Secret { id, group: secret.group.clone(), formulas, watches })
});
meter.spend(8).map(|()| Aim { state, secret })
};
let aims: Vec<_> = cases.iter().map(aim).try_collect()?;
let secrets = || aims.iter().filter_map(|aim| aim.secret.as_ref());
let watches = secrets().flat_map(|secret| &secret.watches).copied().sorted().dedup().collect_vec();
let mentioned = model.system.mentioned_locals().collect_vec();
let copies = watches.iter().filter_map(|watch| watch.local()).filter(|_| !model.system.observer().remembers()).chain(mentioned.clone());
let copies = copies.filter(|local| local.kind == LocalKind::Copy && model.view(local.pair).memory().next().is_some()).unique().collect_vec();

let asked = circuit.support(aims.iter().map(|aim| aim.state).chain(secrets().flat_map(|secret| secret.formulas.clone())));
let watched = watches.iter().copied().chain(mentioned.into_iter().map(Watch::Local)).flat_map(|watch| model.support(watch)).copied();
let mut live = cone(model, asked.into_iter().chain(watched), whole);
let deeds: FxHashSet<_> = watches.iter().filter(|watch| watch.local().is_none()).collect();
let memories = Memories::new(model, copies.clone());
let (mut actions, mut attempts, mut seen) = (Vec::new(), Vec::new(), FxHashSet::default());
for (action, refused) in model.actions.iter().cartesian_product([false, true]) {
let attempt = Attempt { action: action.id, refused };
let is_watched = !deeds.is_empty() && deeds.contains(&Watch::Deeds(model.system.deeds_of(attempt)));
let effects = action.transition.effects.iter().filter(|effect| !refused && live.contains(effect.bit.index()));
let effects = effects.map(|effect| Effect { bit: effect.bit, value: copier.copy(&mut circuit, effect.value) }).collect_vec();
meter.spend(2 + effects.len())?;
if is_watched || !effects.is_empty() {
let mut transition = Transition { guard: copier.copy(&mut circuit, action.transition.guard).is(!refused), effects };
if transition.guard != Lit::FALSE && (is_watched || seen.insert(transition.clone())) {
memories.keep_up(&mut transition, &mut copier, &mut circuit, meter)?;
actions.push(transition);
attempts.push(attempt);
}
}
}
let locals = watches.iter().filter_map(|watch| watch.local());
let sights = locals.map(|local| (local, Sight::new(model, local, &mut copier, &mut circuit))).collect();
let [mut init, always] = [&model.init, &model.domains].map(|lits| lits.iter().map(|&lit| copier.copy(&mut circuit, lit)).collect_vec());
let known = (0..model.bit_count).filter(|&bit| !model.fixed.contains(bit));
let known = known.filter_map(|bit| Some((Var::new(bit), model.initially.get(bit).copied().unwrap_or(Some(false))?)));
init.extend(known.map(|(bit, value)| circuit.leaf(bit).is(value)));
live.extend(copies.iter().flat_map(|copy| model.view(copy.pair).memory()).map(Var::index));
meter.spend(3 * copier.work() + init.len())?;
let plant = Plant { bit_count: model.bit_count, init, always, actions };
Ok(Self { problem, circuit, plant, attempts, live, sights, aims })
}

pub fn model(&self) -> &'p Model {
&self.problem.model
}

pub fn remembers(&self) -> bool {
self.problem.system().observer().remembers()
}

/// For each action, whether the watches notice who takes it.
pub fn own(&self, watches: &[Watch]) -> Vec<bool> {
let deeds = watches.iter().filter(|watch| watch.local().is_none()).collect_vec();
self.attempts.iter().map(|&attempt| deeds.contains(&&Watch::Deeds(self.problem.system().deeds_of(attempt)))).collect()
}

pub fn arguments(&self, action: usize) -> Vec<Object> {
let (system, id) = (self.problem.system(), self.attempts[action].action);
system.arguments(system.action(id).rule, system.action(id).instance)
}

pub fn states(&self, path: &Path) -> Result<Vec<Bits>, Halt> {
self.plant.states(&self.circuit, path).ok_or(Halt::Internal("a run that was found is not possible"))
}

pub fn story(&self, path: &Path) -> Story {
let mut start = self.model().with_constants(&path.start);
start.remove_range(self.model().initially.len()..);
Story { start, steps: path.steps.iter().map(|&step| self.attempts[step]).collect() }
}

/// That the secret has another value than in `state`.
pub fn unlike(&mut self, secret: &Secret, state: &Bits) -> Lit {
let other = secret.formulas.iter().map(|&lit| lit.is(!self.circuit.holds(lit, state))).collect_vec();
self.circuit.or(other)
}
}

fn cone(model: &Model, bits: impl Iterator<Item = Var>, whole: bool) -> Bits {
let vocabulary = model.vocabulary();
let mut facts = model.cone(model.facts_of(bits));
loop {
if !whole {
break;
}
let predicates = facts.iter().map(|&fact| vocabulary.predicate_of(fact)).unique();
let wider = model.cone(predicates.flat_map(|predicate| vocabulary.predicates[predicate].facts()));
if std::mem::replace(&mut facts, wider).len() == facts.len() {
break;
}
}
let mut live = Bits::with_capacity(model.bit_count);
live.extend(facts.into_iter().flat_map(|fact| vocabulary.bits_of(fact)).map(Var::index));
live
}
