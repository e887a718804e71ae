//! A system after the reductions that change no verdict: constants folded, dead actions dropped,
//! and locals turned into formulas over facts and memory.

mod cases;
mod constants;
mod memory;
mod named;
mod relevance;
mod renaming;
mod symmetry;
mod view;

use std::sync::Arc;

pub use cases::{Case, Cases, Image};
use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
pub use memory::Memories;
pub use named::named_in;
pub use relevance::Relevance;
pub use renaming::Renaming;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
pub use symmetry::Symmetry;
pub use view::View;

use crate::budget::{Halt, Meter, Phase};
use crate::logic::{Arena, Bits, Circuit, Effect, Lit, Reads, Rewriter, Transition, Var};
use crate::policy::{Fact, Object, Policy, Query, Vocabulary};
use crate::syntax::Diagnostic;
use crate::system::{ActionId, Attempt, Deeds, Leaf, PairId, State, System, Violation, Watch};

/// The formulas of a model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Reduced {}

impl Arena for Reduced {
    type Leaf = Var;
}

/// Why there is no model.
#[derive(Clone, Debug)]
pub enum Refusal {
    Input(Diagnostic),
    Halt(Halt),
}

impl Refusal {
    /// For a policy whose initial states have been found before.
    pub fn into_halt(self) -> Halt {
        if let Self::Halt(halt) = self { halt } else { Halt::Internal("the initial states are gone") }
    }
}

impl From<Halt> for Refusal {
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}

/// An action that may be allowed somewhere.
#[derive(Debug)]
pub struct LiveAction {
    pub id: ActionId,
    pub agent: Object,
    pub transition: Transition<Reduced>,
    pub reads: Arc<Reads<Var>>,
}

/// Its bits are those of the system's facts and, after them, the memory of copies.
#[derive(Debug)]
pub struct Model {
    pub system: System,
    pub circuit: Circuit<Reduced>,
    /// For each bit of a fact, its value if all initial states plainly agree on it.
    pub initially: Vec<Option<bool>>,
    /// The bits that keep that value for ever. No formula here mentions one.
    pub fixed: Bits,
    /// What the initial states ask of the other bits, as conjuncts.
    pub init: Vec<Lit<Reduced>>,
    /// That variables are inside their domains, as conjuncts.
    pub domains: Vec<Lit<Reduced>>,
    pub actions: Vec<LiveAction>,
    /// For each bit, the indices of the live actions that write it.
    pub writers: Vec<Vec<usize>>,
    /// The indices of the live actions, grouped by what they read. Very many may share a very wide guard.
    pub by_reads: Vec<Vec<usize>>,
    views: Vec<View>,
    /// The live actions of each of the system's deeds, and the bits that those depend on or tell about.
    deeds: FxHashMap<Deeds, (Vec<usize>, Vec<Var>)>,
    /// What the engines decide. Of cases that differ only by interchangeable objects it may keep one.
    pub violation: Violation<Reduced>,
    unsplit: Violation<Reduced>,
    pub bit_count: usize,
}

impl Model {
    pub fn new(
        policy: &Arc<Policy>,
        query: &Query,
        onlookers: &[Object],
        meter: &Meter,
    ) -> Result<Self, Refusal> {
        meter.enter(Phase::Grounding);
        Self::of(System::new(policy, query, onlookers, meter)?, meter)
    }

    pub fn of(system: System, meter: &Meter) -> Result<Self, Refusal> {
        let fact_bits = system.vocabulary().bit_count();
        let mut circuit = Circuit::default();
        let (initially, init) = constants::initial_values(&system, &mut circuit, meter)?;
        let constants = constants::never_changed(&system, &initially, meter)?;

        let folded = |circuit: &mut Circuit<Reduced>, bit: Var| {
            constants[bit.index()].map_or_else(|| circuit.leaf(bit), Lit::from)
        };
        let mut folder = Rewriter::from(&system.circuit);
        let mut fold = |circuit: &mut Circuit<Reduced>, lit| {
            folder.apply(circuit, lit, &mut |circuit, leaf: Leaf| {
                leaf.bit().map_or(Lit::FALSE, |bit| folded(circuit, bit))
            })
        };
        let mut actions = Vec::new();
        let mut writers = vec![Vec::new(); fact_bits];
        let mut sharing: IndexMap<Vec<Lit<Reduced>>, (Arc<_>, Vec<usize>), FxBuildHasher> =
            IndexMap::default();
        for id in system.relevant_actions() {
            meter.spend(1 + system.action(id).transition.effects.len())?;
            if fold(&mut circuit, system.action(id).transition.guard) == Lit::FALSE {
                continue;
            }
            let mut transition = system.action(id).transition.map(|lit| fold(&mut circuit, lit));
            let changes = |effect: &Effect<_>| {
                constants[effect.bit.index()].is_some_and(|value| effect.value != value.into())
            };
            if transition.effects.iter().any(changes) {
                return Err(Halt::Internal("an action changes a fact that was taken for constant").into());
            }
            transition.effects.retain(|effect| {
                constants[effect.bit.index()].is_none()
                    && circuit.as_literal(effect.value) != Some((effect.bit, true))
            });
            transition.written().for_each(|bit| writers[bit.index()].push(actions.len()));
            let entry = sharing.entry(transition.formulas().collect());
            if matches!(entry, indexmap::map::Entry::Vacant(_)) {
                meter.check()?;
            }
            let (reads, readers) =
                entry.or_insert_with(|| (Arc::new(transition.reads(&circuit)), Vec::new()));
            readers.push(actions.len());
            actions.push(LiveAction { id, agent: system.actor(id), transition, reads: reads.clone() });
        }

        let can_set = |bit: Var, value: bool| {
            let gives = |&writer: &usize| actions[writer].transition.writes(bit) != Some(Lit::from(!value));
            writers[bit.index()].iter().any(gives)
        };
        let mut bit_count = fact_bits;
        let mut views = Vec::with_capacity(system.pairs.len());
        for pair in &system.pairs {
            let (permission, value) =
                (fold(&mut circuit, pair.permission), pair.value.map(|term| fold(&mut circuit, term)));
            views.push(View::new(permission, value, &can_set, &mut bit_count, &mut circuit, meter)?);
        }
        let domains = fold(&mut circuit, system.domains);

        let mut translator = Rewriter::from(&system.circuit);
        let violation = system.violation.map_states(|_, lit| {
            translator.apply(&mut circuit, lit, &mut |circuit, leaf| match leaf {
                Leaf::Bit(bit) => folded(circuit, bit),
                Leaf::Sees(pair) => views[pair.0].permission,
                Leaf::Copy(pair, digit) => views[pair.0].copy_has(digit, circuit),
                Leaf::Pending(_) | Leaf::Counted(_) => Lit::FALSE,
            })
        });
        let mut fixed = Bits::with_capacity(fact_bits);
        fixed.extend((0..fact_bits).filter(|&bit| constants[bit].is_some()));
        Ok(Self {
            deeds: live_deeds(&system, &actions),
            domains: circuit.conjuncts([domains]),
            by_reads: sharing.into_values().map(|(_, readers)| readers).collect(),
            system,
            circuit,
            initially,
            fixed,
            init,
            actions,
            writers,
            views,
            unsplit: violation.clone(),
            violation,
            bit_count,
        })
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        self.system.vocabulary()
    }

    /// With all its cases.
    pub fn unsplit_violation(&self) -> &Violation<Reduced> {
        &self.unsplit
    }

    /// The value on which all initial states plainly agree. Memory starts blank.
    pub fn starts_as(&self, bit: Var) -> Option<bool> {
        self.initially.get(bit.index()).copied().unwrap_or(Some(false))
    }

    pub fn live_action(&self, id: ActionId) -> Option<&LiveAction> {
        self.actions.binary_search_by_key(&id, |action| action.id).ok().map(|index| &self.actions[index])
    }

    /// As opposed to memory.
    pub fn is_fact(&self, bit: Var) -> bool {
        bit.index() < self.initially.len()
    }

    /// The facts that these bits belong to, if any.
    pub fn facts_of(&self, bits: impl IntoIterator<Item = Var>) -> impl Iterator<Item = Fact> {
        bits.into_iter().filter(|&bit| self.is_fact(bit)).map(|bit| self.vocabulary().fact_of(bit)).dedup()
    }

    /// The fact's value, as a position in its domain, if it never changes.
    pub fn constant(&self, fact: Fact) -> Option<usize> {
        let mut bits = self.vocabulary().bits_of(fact);
        let ones = bits.clone().map(Var::index).filter(|&bit| self.initially[bit] == Some(true));
        bits.all(|bit| self.fixed.contains(bit.index()))
            .then(|| self.vocabulary().position(fact, &ones.collect()))
    }

    pub fn view(&self, pair: PairId) -> &View {
        &self.views[pair.0]
    }

    /// The indices of the live actions that are among the deeds.
    pub fn doing(&self, deeds: Deeds) -> &[usize] {
        self.deeds.get(&deeds).map_or(&[], |live| &live.0)
    }

    /// The bits of facts that a watch depends on or tells about; none if it is constant.
    pub fn support(&self, watch: Watch) -> &[Var] {
        match watch {
            // A blank copy that is shown differs from one that is hidden only for an agent who remembers, as a plan does.
            Watch::Local(local)
                if self.view(local.pair).places.is_empty()
                    && (self.system.observer().remembers() || self.violation.has_plans()) =>
            {
                self.view(local.pair).support(local.pair.sees().kind)
            }
            Watch::Local(local) => self.view(local.pair).support(local.kind),
            Watch::Deeds(deeds) => self.deeds.get(&deeds).map_or(&[], |live| &live.1),
        }
    }

    /// `facts` and all that an action on the way to them reads, the nearest first.
    pub fn cone(&self, facts: impl IntoIterator<Item = Fact>) -> IndexSet<Fact, FxBuildHasher> {
        let mut cone: IndexSet<_, _> = facts.into_iter().collect();
        let (mut guards, mut seen) = (FxHashSet::default(), FxHashSet::default());
        let mut done = 0;
        while let Some(&fact) = cone.get_index(done) {
            let writers = self.vocabulary().bits_of(fact).flat_map(|bit| &self.writers[bit.index()]);
            for action in writers
                .map(|&writer| &self.actions[writer])
                .filter(|action| guards.insert(action.transition.guard))
            {
                cone.extend(self.facts_of(action.reads.guard.iter().map(|read| read.0)));
            }
            cone.extend(self.sources(fact, &mut seen));
            done += 1;
        }
        cone
    }

    /// The facts from which actions work out the fact's next value, but for those under the gates `seen` before.
    pub fn sources(&self, fact: Fact, seen: &mut FxHashSet<Lit<Reduced>>) -> Vec<Fact> {
        let values = self.vocabulary().bits_of(fact).flat_map(|bit| {
            let writers = self.writers[bit.index()].iter().map(|&writer| &self.actions[writer]);
            writers
                .filter(|action| !action.reads.data.is_empty())
                .filter_map(move |action| action.transition.writes(bit))
        });
        self.facts_of(self.circuit.support_beyond(values, seen)).collect()
    }

    /// An explicit state in this model's bits.
    pub fn encode(&self, state: &State) -> Bits {
        let mut bits = state.facts.clone();
        bits.grow(self.bit_count);
        for pair in self.system.pair_ids() {
            let [copy, sees] = pair.locals().map(|local| state.local(local));
            for place in &self.view(pair).places {
                if let Some(memory) = place.memory {
                    bits.set(memory.index(), sees == 0 && place.digit.of(copy));
                }
            }
        }
        bits
    }

    /// A state of some abstraction, with the bits that never change put back.
    pub fn with_constants(&self, state: &Bits) -> Bits {
        let mut bits = state.clone();
        bits.grow(self.fixed.len());
        self.fixed.ones().for_each(|bit| bits.set(bit, self.initially[bit] == Some(true)));
        bits
    }
}

fn live_deeds(system: &System, actions: &[LiveAction]) -> FxHashMap<Deeds, (Vec<usize>, Vec<Var>)> {
    let mut live: FxHashMap<_, (Vec<_>, Vec<_>)> =
        system.deeds.iter().map(|&deeds| (deeds, Default::default())).collect();
    for ((index, action), refused) in
        actions.iter().enumerate().filter(|_| !system.deeds.is_empty()).cartesian_product([false, true])
    {
        if let Some((members, support)) =
            live.get_mut(&system.deeds_of(Attempt { action: action.id, refused }))
        {
            members.push(index);
            support.extend(action.reads.guard.iter().map(|read| read.0));
            support.extend(action.transition.written().filter(|_| !refused));
        }
    }
    for (_, support) in live.values_mut() {
        support.sort_unstable();
        support.dedup();
    }
    live
}
