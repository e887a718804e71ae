//! The abstract model: hidden propositions quantified away, and actions merged into classes.

use std::sync::Arc;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Visible;
use crate::budget::{Halt, Meter, Phase};
use crate::engine::{
    Abstract, AbstractTree, ActionClass, Canon, ClassId, Fairness, Machine, Move, Planning, Reading, Signal,
    project,
};
use crate::logic::{Circuit, Effect, Lit, Rewriter, Transition, Var};
use crate::model::{Memories, Model, Reduced};
use crate::policy::Observer;
use crate::syntax::ast::LocalKind;
use crate::system::{Attempt, Counterexample, Deeds, Digit, Local, Node, Origin, Watch};

#[derive(Debug)]
pub struct Abstraction {
    pub machine: Machine,
    /// No guard reads a hidden fact, so every abstract run is a real one.
    pub exact: bool,
}

/// What makes actions one move: their visible effects, the attempt itself if its agent watches it, and whether paths follow them.
type MoveKey = (Vec<Effect<Abstract>>, Option<(usize, Deeds)>, bool);

impl Abstraction {
    pub fn new(model: &Model, visible: &Visible, meter: &Meter) -> Result<Self, Halt> {
        meter.enter(Phase::Abstracting);
        let hidden = |bit: Var| !visible.bits.contains(bit.index());
        let facts = visible.bits.difference(&model.fixed).map(Var::new).collect_vec();
        let mut circuit = Circuit::default();
        let mut copier = Rewriter::from(&model.circuit);

        let mut exact = true;
        let (mut canon, mut guards) = (Canon::new(meter), FxHashMap::default());
        let mut moves: IndexMap<MoveKey, Vec<Lit<Abstract>>, FxBuildHasher> = IndexMap::default();
        let mut classes: IndexMap<_, Vec<usize>, FxBuildHasher> = IndexMap::default();
        let (needs_fairness, mut fair) = (model.violation.needs_fairness(), Vec::new());
        for (index, deeds) in attempts(model, visible, &facts) {
            let (action, refused) = (&model.actions[index], deeds.is_some_and(|deeds| deeds.refused));
            let concrete = action.transition.guard.is(!refused);
            let guard = match guards.get(&concrete) {
                Some(&guard) => guard,
                None => {
                    meter.spend(action.reads.guard.len() + 1)?;
                    exact &= !action.reads.guard.iter().any(|read| hidden(read.0));
                    let guard = copier.copy(&mut circuit, concrete);
                    let guard = project(&mut circuit, guard, &hidden, false, meter)?;
                    *guards.entry(concrete).or_insert(canon.of(&circuit, guard)?)
                }
            };
            if guard != Lit::FALSE {
                // Whatever a visible fact is worked out from is visible too.
                let effects =
                    action.transition.effects.iter().filter(|effect| !refused && !hidden(effect.bit));
                let effects = effects
                    .map(|effect| Effect { bit: effect.bit, value: copier.copy(&mut circuit, effect.value) });
                let (effects, is_fair) =
                    (effects.collect_vec(), needs_fairness && !refused && model.system.is_fair(action.id));
                if is_fair {
                    let allowed = copier.copy(&mut circuit, concrete);
                    let forbidden = project(&mut circuit, !allowed, &hidden, false, meter)?;
                    let unnoticed =
                        if deeds.is_none() { changing_nothing(&effects, &mut circuit) } else { Lit::FALSE };
                    fair.push(Fairness {
                        class: ClassId(classes.len()),
                        excused: circuit.or([forbidden, unnoticed]),
                    });
                }
                let step = moves.entry((
                    effects,
                    deeds.map(|deeds| (index, deeds)),
                    model.system.is_on_paths(action.id),
                ));
                // Each fair instance must be taken itself, so it is a class of its own.
                classes
                    .entry((action.agent, guard, step.index(), is_fair.then_some(index)))
                    .or_default()
                    .push(index);
                step.or_default().push(guard);
            }
        }

        let (remembers, remembered) = (model.system.observer().remembers(), visible.remembered(model));
        let readings = visible.locals().map(|local| {
            meter.check().map(|()| {
                reading(
                    model,
                    local,
                    Manner { remembers, has_memory: remembered.contains(&local) },
                    &mut copier,
                    &mut circuit,
                )
            })
        });
        let readings: Vec<_> = readings.try_collect()?;
        let mut planning = Planning::default();
        if model.violation.has_plans() {
            // Who sees a copy also sees that it is shown.
            let is_needed = |local: &Local| {
                local.kind == LocalKind::Copy || !visible.reveals(Watch::Local(local.pair.copy()))
            };
            let manner = Manner { remembers: true, has_memory: false };
            planning = Planning {
                sights: visible
                    .locals()
                    .filter(is_needed)
                    .map(|local| reading(model, local, manner, &mut copier, &mut circuit))
                    .collect(),
                inboxes: facts
                    .iter()
                    .copied()
                    .filter(|bit| bit.index() >= model.vocabulary().inboxes_start())
                    .collect(),
                probes: model.system.observer() == Observer::Probing,
            };
        }
        let memories = Memories::new(model, remembered);
        let moves = moves.into_iter().map(|((effects, watched, is_on_paths), guards)| {
            let mut transition = Transition { guard: circuit.or(guards), effects };
            memories.keep_up(&mut transition, &mut copier, &mut circuit, meter)?;
            Ok(Move { transition, deeds: watched.map(|(_, deeds)| deeds), is_on_paths })
        });
        let moves = moves.collect::<Result<_, Halt>>()?;

        let open = model.init.iter().map(|&conjunct| copier.copy(&mut circuit, conjunct)).collect_vec();
        let open = circuit.and(open);
        let open = project(&mut circuit, open, &hidden, true, meter)?;
        let mut init = circuit.conjuncts([open]);
        let known = facts.iter().filter_map(|&bit| Some((bit, model.initially[bit.index()]?)));
        let blank = readings.iter().flat_map(|reading| &reading.memory).map(|&memory| (memory, false));
        init.extend(known.chain(blank).map(|(bit, value)| circuit.leaf(bit).is(value)));

        let violation = model.violation.map_states(|_, lit| copier.copy(&mut circuit, lit));
        let classes = classes
            .into_iter()
            .map(|((agent, guard, effect, _), members)| ActionClass {
                guard,
                effect,
                agent,
                example: model.actions[members[0]].id,
                members,
            })
            .collect();
        let bit_count = model.bit_count;
        Ok(Self {
            machine: Machine {
                circuit,
                facts,
                bit_count,
                init,
                moves,
                classes,
                fair,
                readings,
                remembers,
                planning,
                violation,
            },
            exact,
        })
    }

    /// The members' names, or the first of many.
    pub fn class_name(&self, model: &Model, id: ClassId) -> String {
        let refused = self.machine.is_refusal(id);
        let name =
            |member: usize| model.system.attempt_name(Attempt { action: model.actions[member].id, refused });
        match self.machine.class(id).members[..] {
            [only] => name(only),
            [first, second] => format!("{} or {}", name(first), name(second)),
            ref members => format!("{} or {} others", name(members[0]), members.len() - 1),
        }
    }

    /// What concrete runs are here. A step that is idling here has no node.
    pub fn image(&self, model: &Model, runs: &Counterexample) -> AbstractTree {
        let machine = &self.machine;
        let members = (0..machine.classes.len()).map(ClassId).flat_map(|class| {
            let refused = machine.is_refusal(class);
            machine
                .class(class)
                .members
                .iter()
                .map(move |&member| (Attempt { action: model.actions[member].id, refused }, class))
        });
        let classes: FxHashMap<_, _> = members.collect();
        let (mut tree, mut places) = (runs.with_nodes(Vec::new()), Vec::new());
        for Node { state, origin } in &runs.nodes {
            let state = machine.abstract_state(&model.encode(state));
            places.push(match *origin {
                Origin::Initial => tree.push(state, Origin::Initial),
                Origin::Step(parent, attempt) => match classes.get(&attempt) {
                    Some(&class) => tree.push(state, Origin::Step(places[parent], class)),
                    None => places[parent],
                },
            });
        }
        tree.linked_nodes().for_each(|node| *node = places[*node]);
        tree
    }
}

fn changing_nothing(effects: &[Effect<Abstract>], circuit: &mut Circuit<Abstract>) -> Lit<Abstract> {
    let (old, new): (Vec<_>, Vec<_>) =
        effects.iter().map(|effect| (circuit.leaf(effect.bit), effect.value)).unzip();
    circuit.same(&old, &new)
}

/// The live actions that change a visible fact or are watched, and then the watched refusals.
fn attempts(model: &Model, visible: &Visible, facts: &[Var]) -> Vec<(usize, Option<Deeds>)> {
    let deeds = visible
        .watches
        .iter()
        .filter_map(|watch| if let Watch::Deeds(deeds) = watch { Some(*deeds) } else { None });
    let watched = deeds.flat_map(|deeds| model.doing(deeds).iter().map(move |&index| (index, Some(deeds))));
    let writers = facts.iter().flat_map(|bit| &model.writers[bit.index()]).map(|&index| (index, None));
    let key = |&(index, deeds): &(usize, Option<Deeds>)| (deeds.is_some_and(|deeds| deeds.refused), index);
    watched.chain(writers).sorted_by_key(key).dedup_by(|a, b| key(a) == key(b)).collect()
}

#[derive(Clone, Copy)]
struct Manner {
    /// A hidden copy shows as that, and not as its last value.
    remembers: bool,
    has_memory: bool,
}

fn reading(
    model: &Model,
    local: Local,
    Manner { remembers, has_memory }: Manner,
    copier: &mut Rewriter<Reduced, Abstract>,
    circuit: &mut Circuit<Abstract>,
) -> Reading {
    let view = model.view(local.pair);
    let permission = copier.copy(circuit, view.permission);
    let seeing =
        |weight| Signal { formula: permission, weight, anchor: view.support(LocalKind::Sees).into() };
    let agent = model.system.pair(local.pair).agent;
    if local.kind == LocalKind::Sees {
        return Reading { local, agent, signals: vec![seeing(1)], memory: Vec::new() };
    }
    let whole: Arc<[Var]> =
        if view.value_support.is_empty() { view.support(LocalKind::Copy) } else { &view.value_support }
            .into();
    let signals = view.places.iter().map(|place| {
        let formula = if remembers {
            let shown = copier.copy(circuit, place.shown);
            circuit.and([permission, shown])
        } else {
            copier.copy(circuit, place.copy)
        };
        let anchor = if matches!(place.digit, Digit::Bit(_)) {
            model.circuit.support([place.shown]).into()
        } else {
            whole.clone()
        };
        Signal { formula, weight: place.weight, anchor }
    });
    let signals = signals.chain(remembers.then(|| seeing(0))).collect();
    Reading { local, agent, signals, memory: view.memory().filter(|_| has_memory).collect() }
}
