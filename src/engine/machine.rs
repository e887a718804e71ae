//! The transition system that an engine explores, given as formulas.

use std::sync::Arc;

use crate::logic::{Arena, Bits, Circuit, Lit, Transition, Var};
use crate::policy::Object;
use crate::system::{ActionId, Deeds, Forest, Local, Violation, Watch};

/// The formulas of a machine.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Abstract {}

impl Arena for Abstract {
    type Leaf = Var;
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct ClassId(pub usize);

pub type AbstractTree = Forest<Bits, ClassId>;

#[derive(Debug)]
pub struct Machine {
    pub circuit: Circuit<Abstract>,
    /// The bits of facts, in order.
    pub facts: Vec<Var>,
    /// The length of an explicit state.
    pub bit_count: usize,
    /// Conjuncts.
    pub init: Vec<Lit<Abstract>>,
    pub moves: Vec<Move>,
    /// Actions that change nothing here and that nobody watches have no class: they are idling.
    pub classes: Vec<ActionClass>,
    /// Empty unless the violation speaks of endless paths.
    pub fair: Vec<Fairness>,
    pub readings: Vec<Reading>,
    /// Whether agents know what follows from their whole trace.
    pub remembers: bool,
    pub planning: Planning,
    pub violation: Violation<Abstract>,
}

/// What a plan has to go by. It is empty unless the violation speaks of plans.
#[derive(Debug, Default)]
pub struct Planning {
    /// The locals as an agent who remembers has them, since a plan always does.
    pub sights: Vec<Reading>,
    /// The bits of all inboxes.
    pub inboxes: Vec<Var>,
    /// Whether it may try an action that may not be allowed.
    pub probes: bool,
}

/// All actions with one effect, or one attempt that its agent watches.
#[derive(Debug)]
pub struct Move {
    pub transition: Transition<Abstract>,
    pub deeds: Option<Deeds>,
    /// Whether the path operators follow it. Look-alikes may take any move.
    pub is_on_paths: bool,
}

/// Actions with the same agent, visible effect and abstract guard.
#[derive(Debug)]
pub struct ActionClass {
    pub guard: Lit<Abstract>,
    /// The move with this effect.
    pub effect: usize,
    /// Indices of the model's live actions.
    pub members: Vec<usize>,
    pub agent: Object,
    /// The first member.
    pub example: ActionId,
}

/// A fair path takes the class, or is in a state where it is excused, again and again.
#[derive(Debug)]
pub struct Fairness {
    /// Its one member is an instance of a fair rule.
    pub class: ClassId,
    /// Where hidden facts may forbid it, or where nobody would notice that it is taken.
    pub excused: Lit<Abstract>,
}

/// One local.
#[derive(Debug)]
pub struct Reading {
    pub local: Local,
    pub agent: Object,
    /// For an agent who remembers, a copy that is hidden counts as 0, and a last signal says whether it is.
    pub signals: Vec<Signal>,
    pub memory: Vec<Var>,
}

/// A local's value is the sum of the weights of its true signals.
#[derive(Debug)]
pub struct Signal {
    pub formula: Lit<Abstract>,
    pub weight: i128,
    /// The bits of facts beside which it belongs.
    pub anchor: Arc<[Var]>,
}

impl Reading {
    pub fn formulas(&self) -> impl Iterator<Item = Lit<Abstract>> {
        self.signals.iter().map(|signal| signal.formula)
    }
}

impl Machine {
    pub fn class(&self, id: ClassId) -> &ActionClass {
        &self.classes[id.0]
    }

    pub fn move_of(&self, id: ClassId) -> &Move {
        &self.moves[self.class(id).effect]
    }

    pub fn restricts_paths(&self) -> bool {
        self.moves.iter().any(|step| !step.is_on_paths)
    }

    pub fn is_refusal(&self, id: ClassId) -> bool {
        self.move_of(id).deeds.is_some_and(|deeds| deeds.refused)
    }

    /// The classes that are allowed in `state`, and change it or are watched.
    pub fn enabled(&self, state: &Bits) -> Vec<ClassId> {
        let mut now = self.circuit.evaluator(state);
        let enabled = |&id: &ClassId| {
            let Move { transition, deeds, .. } = self.move_of(id);
            let mut effects = transition.effects.iter();
            (deeds.is_some()
                || effects.any(|effect| state.contains(effect.bit.index()) != now.holds(effect.value)))
                && now.holds(self.class(id).guard)
        };
        (0..self.classes.len()).map(ClassId).filter(enabled).collect()
    }

    /// The state after a class, whatever its guard says.
    pub fn apply(&self, id: ClassId, state: &Bits) -> Bits {
        let mut now = self.circuit.evaluator(state);
        self.move_of(id).transition.apply(state, |lit| now.holds(lit))
    }

    pub fn is_initial(&self, state: &Bits) -> bool {
        let mut now = self.circuit.evaluator(state);
        self.init.iter().all(|&conjunct| now.holds(conjunct))
    }

    /// The state here that a state of the model, or of a finer machine, belongs to.
    pub fn abstract_state(&self, state: &Bits) -> Bits {
        let memory = self.readings.iter().flat_map(|reading| &reading.memory);
        let mut kept = Bits::with_capacity(self.bit_count);
        kept.extend(
            self.facts.iter().chain(memory).map(|bit| bit.index()).filter(|&bit| state.contains(bit)),
        );
        kept
    }

    pub fn value(&self, reading: &Reading, state: &Bits) -> i64 {
        let mut now = self.circuit.evaluator(state);
        reading
            .signals
            .iter()
            .filter(|signal| now.holds(signal.formula))
            .map(|signal| signal.weight)
            .sum::<i128>() as i64
    }

    pub fn readings_of<'a>(&'a self, group: &'a [Object]) -> impl Iterator<Item = &'a Reading> {
        self.readings.iter().filter(|reading| group.contains(&reading.agent))
    }

    /// The group's locals and deeds that are in this machine.
    pub fn watches_of(&self, group: &[Object]) -> Vec<Watch> {
        let deeds =
            self.moves.iter().filter_map(|step| step.deeds).filter(|deeds| group.contains(&deeds.agent));
        let mut watches: Vec<_> = self
            .readings_of(group)
            .map(|reading| Watch::Local(reading.local))
            .chain(deeds.map(Watch::Deeds))
            .collect();
        watches.sort_unstable();
        watches.dedup();
        watches
    }
}
