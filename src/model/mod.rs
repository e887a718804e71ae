//! A system after the reductions that change no verdict: constants folded, dead actions dropped,
//! and locals turned into formulas over facts and memory.

mod constants;
mod purge;
mod relevance;
mod view;

pub use purge::Purger;
pub use relevance::Relevance;
pub use view::View;

use std::sync::Arc;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::{FxBuildHasher, FxHashSet};

use crate::budget::{Halt, Meter, Phase};
use crate::logic::{Bits, Circuit, Lit, Polarity, Rewriter, Var};
use crate::policy::{Object, Policy, Query, Vocabulary};
use crate::syntax::Diagnostic;
use crate::system::{ActionId, Local, LocalBit, PairId, Property, State, System};

/// Why there is no model.
#[derive(Clone, Debug)]
pub enum Refusal {
    Input(Diagnostic),
    Halt(Halt),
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
    pub guard: Lit,
    pub reads: Arc<[(Var, Polarity)]>,
    pub effects: Vec<(Var, bool)>,
}

/// Its variables are the system's facts and, after them, the memory of copies.
#[derive(Debug)]
pub struct Model {
    pub system: System,
    pub circuit: Circuit,
    /// For each fact, its value if all initial states plainly agree on it.
    pub initially: Vec<Option<bool>>,
    /// The facts that keep that value for ever. No formula here mentions one.
    pub fixed: Bits,
    /// What the initial states ask of the other facts, as conjuncts.
    pub init: Vec<Lit>,
    pub actions: Vec<LiveAction>,
    /// For each fact, the indices of the live actions that write it.
    pub writers: Vec<Vec<usize>>,
    /// The indices of the live actions, grouped by guard. Very many may share a very wide one.
    by_guard: Vec<Vec<usize>>,
    views: Vec<View>,
    pub property: Property,
    pub var_count: usize,
}

impl Model {
    pub fn new(
        policy: &Arc<Policy>,
        query: &Query,
        observers: &[Object],
        meter: &Meter,
    ) -> Result<Self, Refusal> {
        meter.enter(Phase::Grounding);
        let system = System::new(policy, query, observers, meter)?;
        let fact_count = system.vocabulary().fact_count();
        let mut circuit = Circuit::default();
        let (initially, init) = constants::initial_values(&system, &mut circuit, meter)?;
        let constants = constants::never_changed(&system, &initially, meter)?;

        let mut folder = Rewriter::from(&system.circuit);
        let mut fold =
            |circuit: &mut Circuit, lit| folder.assign(circuit, lit, |fact| constants[fact.index()]);
        let mut actions = Vec::new();
        let mut writers = vec![Vec::new(); fact_count];
        let mut guards: IndexMap<Lit, (Arc<[_]>, Vec<usize>), FxBuildHasher> = IndexMap::default();
        for (index, action) in system.actions.iter().enumerate() {
            meter.check()?;
            let guard = fold(&mut circuit, action.guard);
            if guard == Lit::FALSE {
                continue;
            }
            let mut effects = action.effects.to_vec();
            effects.retain(|(fact, _)| constants[fact.index()].is_none());
            effects.iter().for_each(|(fact, _)| writers[fact.index()].push(actions.len()));
            let (reads, sharing) = guards
                .entry(guard)
                .or_insert_with(|| (circuit.polarities(guard).into_iter().collect(), Vec::new()));
            sharing.push(actions.len());
            let id = ActionId(index);
            actions.push(LiveAction { id, agent: system.actor(id), guard, reads: reads.clone(), effects });
        }

        let by_guard = guards.into_values().map(|(_, sharing)| sharing).collect();
        let settable: FxHashSet<_> = actions.iter().flat_map(|action| &action.effects).collect();
        let can_set = |fact: Var, value| settable.contains(&(fact, value));
        let mut var_count = fact_count;
        let mut views = Vec::with_capacity(system.pairs.len());
        for pair in &system.pairs {
            meter.check()?;
            let permission = fold(&mut circuit, pair.permission);
            let terms = pair.value.terms.iter().map(|&term| fold(&mut circuit, term)).collect();
            views.push(View::new(
                permission,
                pair.value.base,
                terms,
                &can_set,
                &mut var_count,
                &mut circuit,
                meter,
            )?);
        }

        let mut translator = Rewriter::from(&system.circuit);
        let property = system.property.map_states(|lit| {
            translator.apply(&mut circuit, lit, &mut |circuit, var| match system.local_bit(var) {
                Some(LocalBit::Sees(pair)) => views[pair.0].permission,
                Some(LocalBit::Reaches(pair, level)) => views[pair.0].copy_reaches(level),
                None => constants[var.index()].map_or_else(|| circuit.var(var), Lit::from),
            })
        });
        let mut fixed = Bits::with_capacity(fact_count);
        fixed.extend((0..fact_count).filter(|&fact| constants[fact].is_some()));
        Ok(Self {
            system,
            circuit,
            initially,
            fixed,
            init,
            actions,
            writers,
            by_guard,
            views,
            property,
            var_count,
        })
    }

    pub fn vocabulary(&self) -> &Vocabulary {
        self.system.vocabulary()
    }

    pub fn is_fact(&self, var: Var) -> bool {
        var.index() < self.initially.len()
    }

    pub fn view(&self, pair: PairId) -> &View {
        &self.views[pair.0]
    }

    /// The facts that a local depends on; none if it is constant.
    pub fn support(&self, local: Local) -> &[Var] {
        self.view(local.pair).support(local.kind)
    }

    /// `facts` and all that a guard on the way to them reads, the nearest first.
    pub fn cone(&self, facts: impl IntoIterator<Item = Var>) -> IndexSet<Var, FxBuildHasher> {
        let mut cone: IndexSet<_, _> = facts.into_iter().collect();
        let mut guards = FxHashSet::default();
        let mut done = 0;
        while let Some(fact) = cone.get_index(done) {
            let writers = self.writers[fact.index()].iter().map(|&writer| &self.actions[writer]);
            for action in writers.filter(|action| guards.insert(action.guard)) {
                cone.extend(action.reads.iter().map(|read| read.0));
            }
            done += 1;
        }
        cone
    }

    /// An explicit state in this model's variables.
    pub fn encode(&self, state: &State) -> Bits {
        let mut bits = state.facts.clone();
        bits.grow(self.var_count);
        for pair in self.system.pair_ids() {
            let [copy, sees] = pair.locals().map(|local| state.local(local));
            for level in &self.view(pair).levels {
                if let Some(memory) = level.memory {
                    bits.set(memory.index(), sees == 0 && copy >= level.value);
                }
            }
        }
        bits
    }
}
