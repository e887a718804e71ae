//! The abstract model: hidden propositions quantified away, and actions merged into classes.

use std::collections::BTreeSet;

use indexmap::IndexMap;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap};

use super::Visible;
use crate::budget::{Halt, Meter, Phase};
use crate::engine::{Canon, Machine, Move, Observer, project};
use crate::logic::{Bits, Circuit, Lit, Rewriter, Var};
use crate::model::Model;
use crate::syntax::ast::LocalKind;
use crate::system::Local;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClassId(pub usize);

/// Actions with the same agent, visible effect and abstract guard.
#[derive(Debug)]
pub struct ActionClass {
    pub guard: Lit,
    /// The machine's move with this effect.
    pub effect: usize,
    /// Indices of the model's live actions.
    pub members: Vec<usize>,
}

/// Actions without a visible effect have no class: here they are idling.
#[derive(Debug)]
pub struct Abstraction {
    pub machine: Machine,
    pub classes: Vec<ActionClass>,
    /// No guard reads a hidden fact, so every abstract run is a real one.
    pub exact: bool,
}

impl Abstraction {
    pub fn new(model: &Model, visible: &Visible, meter: &Meter) -> Result<Self, Halt> {
        meter.enter(Phase::Abstracting);
        let hidden = |fact: Var| !visible.facts.contains(fact.index());
        let facts = visible.facts.difference(&model.fixed).map(Var::new).collect_vec();
        let mut circuit = Circuit::default();
        let mut copier = Rewriter::from(&model.circuit);

        let mut exact = true;
        let (mut canon, mut guards) = (Canon::new(meter), FxHashMap::default());
        let mut effects: IndexMap<Vec<(Var, bool)>, Vec<Lit>, FxBuildHasher> = IndexMap::default();
        let mut classes: IndexMap<_, Vec<usize>, FxBuildHasher> = IndexMap::default();
        for index in facts.iter().flat_map(|fact| &model.writers[fact.index()]).copied().sorted().dedup() {
            let action = &model.actions[index];
            let guard = match guards.get(&action.guard) {
                Some(&guard) => guard,
                None => {
                    meter.check()?;
                    exact &= !action.reads.iter().any(|read| hidden(read.0));
                    let guard = copier.copy(&mut circuit, action.guard);
                    let guard = project(&mut circuit, guard, &hidden, false, meter)?;
                    *guards.entry(action.guard).or_insert(canon.of(&circuit, guard)?)
                }
            };
            if guard != Lit::FALSE {
                let effect = effects
                    .entry(action.effects.iter().copied().filter(|effect| !hidden(effect.0)).collect());
                classes.entry((action.agent, guard, effect.index())).or_default().push(index);
                effect.or_default().push(guard);
            }
        }

        let observers = visible
            .locals
            .iter()
            .map(|&local| meter.check().map(|()| observer(model, local, &mut copier, &mut circuit)));
        let observers: Vec<_> = observers.try_collect()?;
        let memories = Memories::new(model, &observers);
        let mut moves = Vec::new();
        for (effects, guards) in effects {
            meter.check()?;
            let updates = memories.updates(&effects, &mut copier, &mut circuit);
            moves.push(Move { guard: circuit.or(guards), effects, updates });
        }

        let open = model.init.iter().map(|&conjunct| copier.copy(&mut circuit, conjunct)).collect_vec();
        let open = circuit.and(open);
        let open = project(&mut circuit, open, &hidden, true, meter)?;
        let mut init = circuit.conjuncts([open]);
        let known = facts.iter().filter_map(|&fact| Some((fact, model.initially[fact.index()]?)));
        let blank = observers.iter().flat_map(|observer| &observer.memory).map(|&memory| (memory, false));
        init.extend(known.chain(blank).map(|(var, value)| circuit.var(var).is(value)));

        let property = model.property.map_states(|lit| copier.copy(&mut circuit, lit));
        let classes =
            classes.into_iter().map(|((_, guard, effect), members)| ActionClass { guard, effect, members });
        Ok(Self {
            machine: Machine { circuit, facts, var_count: model.var_count, init, moves, observers, property },
            classes: classes.collect(),
            exact,
        })
    }

    pub fn class(&self, id: ClassId) -> &ActionClass {
        &self.classes[id.0]
    }

    pub fn effect(&self, id: ClassId) -> &Move {
        &self.machine.moves[self.class(id).effect]
    }

    /// The classes that are allowed in `state` and change it.
    pub fn enabled(&self, state: &Bits) -> Vec<ClassId> {
        let mut now = self.machine.evaluator(state);
        let changes = |id: ClassId| {
            self.effect(id).effects.iter().any(|&(fact, value)| state.contains(fact.index()) != value)
        };
        (0..self.classes.len())
            .map(ClassId)
            .filter(|&id| changes(id) && now.holds(self.class(id).guard))
            .collect()
    }

    pub fn apply(&self, id: ClassId, state: &Bits) -> Bits {
        self.machine.apply(self.effect(id), state)
    }

    pub fn is_initial(&self, state: &Bits) -> bool {
        let mut now = self.machine.evaluator(state);
        self.machine.init.iter().all(|&conjunct| now.holds(conjunct))
    }

    /// The abstract state that a state of the model, or of a finer abstraction, belongs to.
    pub fn abstract_state(&self, state: &Bits) -> Bits {
        let memory = self.machine.observers.iter().flat_map(|observer| &observer.memory);
        let mut kept = Bits::with_capacity(self.machine.var_count);
        kept.extend(
            self.machine.facts.iter().chain(memory).map(|var| var.index()).filter(|&var| state.contains(var)),
        );
        kept
    }

    /// The members' names, or the first of many.
    pub fn class_name(&self, model: &Model, id: ClassId) -> String {
        let name = |member: usize| model.system.action_name(model.actions[member].id);
        match self.class(id).members[..] {
            [only] => name(only),
            [first, second] => format!("{} or {}", name(first), name(second)),
            ref members => format!("{} or {} others", name(members[0]), members.len() - 1),
        }
    }
}

fn observer(model: &Model, local: Local, copier: &mut Rewriter, circuit: &mut Circuit) -> Observer {
    let view = model.view(local.pair);
    let is_copy = local.kind == LocalKind::Copy;
    let anchor =
        if is_copy && !view.value_support.is_empty() { &view.value_support } else { model.support(local) };
    Observer {
        local,
        agent: model.system.pair(local.pair).agent,
        bits: view
            .bits(local.kind)
            .into_iter()
            .map(|(value, lit)| (value, copier.copy(circuit, lit)))
            .collect(),
        memory: view.levels.iter().filter_map(|level| level.memory).filter(|_| is_copy).collect(),
        anchor: anchor.to_vec(),
    }
}

/// The visible copies that have memory, by the facts in their permission.
struct Memories<'a> {
    model: &'a Model,
    by_fact: FxHashMap<Var, Vec<&'a Observer>>,
}

impl<'a> Memories<'a> {
    fn new(model: &'a Model, observers: &'a [Observer]) -> Self {
        let mut by_fact: FxHashMap<_, Vec<_>> = FxHashMap::default();
        for observer in observers.iter().filter(|observer| !observer.memory.is_empty()) {
            for &fact in model.view(observer.local.pair).support(LocalKind::Sees) {
                by_fact.entry(fact).or_default().push(observer);
            }
        }
        Self { model, by_fact }
    }

    /// Memory takes the present copy if the agent will not see after the effect, and is cleared if it will.
    fn updates(
        &self,
        effects: &[(Var, bool)],
        copier: &mut Rewriter,
        circuit: &mut Circuit,
    ) -> Vec<(Var, Lit)> {
        let mut after = Rewriter::in_place();
        let set_to =
            |fact| effects.binary_search_by_key(&fact, |effect| effect.0).ok().map(|at| effects[at].1);
        let mut done = BTreeSet::new();
        let mut updates = Vec::new();
        let affected = effects.iter().filter_map(|effect| self.by_fact.get(&effect.0)).flatten();
        for observer in affected.filter(|observer| done.insert(observer.local)) {
            let permission = copier.copy(circuit, self.model.view(observer.local.pair).permission);
            let will_see = after.assign(circuit, permission, set_to);
            let levels = observer.memory.iter().zip(&observer.bits);
            updates.extend(levels.map(|(&memory, &(_, copy))| (memory, circuit.and([!will_see, copy]))));
        }
        updates
    }
}
