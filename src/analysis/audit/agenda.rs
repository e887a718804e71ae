//! Lists the facts to examine for one agent, and guesses from its view which are likeliest to leak. No result depends on that.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::scene::Scene;
use crate::budget::{Halt, Meter};
use crate::logic::{Evaluator, Lit};
use crate::model::{Symmetry, named_in};
use crate::policy::{Fact, Object, Part, Role, Symbol};
use crate::system::{Leaf, System};

/// Whether the read rules give an agent a fact.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Access {
    /// It is hidden at the start, at least.
    Withheld,
    Never,
    /// It may be shown at the start, and perhaps not later.
    AtFirst,
    Always,
}

/// Pairs of an agent and a fact that agree in this tend to have one answer. The lesser are the likelier to leak.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Likeness {
    /// No other observable that the agent has at the start depends on the fact.
    is_unexposed: bool,
    /// Roughly, how many steps it takes until the fact can have another value.
    delay: u8,
    pub access: Access,
    predicate: usize,
    /// The read rule of such an observable.
    rule: Option<usize>,
    /// For each argument: whether it is the agent, and which it is if a rule names it.
    args: Vec<(bool, Option<Object>)>,
}

pub struct Scout<'a> {
    scene: &'a Scene,
    named: FxHashSet<Object>,
    /// The facts that a first step can change; none if the scene has no actions to tell.
    stirring: FxHashSet<Fact>,
}

impl<'a> Scout<'a> {
    pub fn new(scene: &'a Scene) -> Self {
        let (policy, model) = (&scene.policy, &scene.model);
        let bodies = policy.vocabulary.definitions.iter().map(|definition| Part::from(&definition.body));
        let named = bodies
            .chain(policy.rules().map(|rule| Part::Formula(&rule.condition)))
            .flat_map(named_in)
            .collect();
        let (mut at_first, mut stirring) =
            (Evaluator::new(&model.circuit, |bit| model.starts_as(bit)), FxHashSet::default());
        for transition in model.actions.iter().map(|action| &action.transition) {
            if at_first.value(transition.guard) != Some(false) {
                let changing = transition
                    .effects
                    .iter()
                    .filter(|effect| at_first.value(effect.value) != model.starts_as(effect.bit));
                stirring.extend(model.facts_of(changing.map(|effect| effect.bit)));
            }
        }
        Self { scene, named, stirring }
    }

    /// One real fact of each kind that `symmetry` leaves.
    pub fn facts(
        &self,
        agent: Object,
        symmetry: &Symmetry,
        meter: &Meter,
    ) -> Result<Vec<(Fact, Likeness)>, Halt> {
        let (scene, vocabulary) = (self.scene, &self.scene.policy.vocabulary);
        let (circuit, pairs) = System::view_of(&scene.policy, agent, meter)?;
        let mut at_first = Evaluator::new(&circuit, |leaf: Leaf| scene.model.starts_as(leaf.bit()?));
        let (mut access, mut exposing) = (FxHashMap::default(), FxHashMap::default());
        for pair in pairs.iter().filter(|pair| pair.permission != Lit::FALSE) {
            meter.spend(1 + pair.value.terms().len())?;
            let is_hidden = at_first.value(pair.permission) == Some(false);
            match pair.observable.symbol {
                Symbol::Predicate(index) => {
                    let kind = match pair.permission {
                        Lit::TRUE => Access::Always,
                        _ if is_hidden => Access::Withheld,
                        _ => Access::AtFirst,
                    };
                    access.insert(
                        vocabulary.predicates[index].fact(pair.observable.args.iter().copied()),
                        kind,
                    );
                }
                Symbol::Definition(_) if !is_hidden => {
                    let bits = circuit.support(pair.value.terms()).into_iter().filter_map(Leaf::bit);
                    exposing.extend(bits.map(|bit| (vocabulary.fact_of(bit), pair.rules[0])));
                }
                Symbol::Definition(_) => {}
            }
        }
        let real = vocabulary.predicates.iter().filter(|predicate| predicate.role == Role::Real);
        let likeness = |fact: Fact| {
            let (rule, args) = (exposing.get(&fact).copied(), vocabulary.atom_of(fact).args.into_iter());
            Likeness {
                is_unexposed: rule.is_none(),
                delay: if scene.start(fact).is_none() {
                    0
                } else {
                    2 - u8::from(self.stirring.contains(&fact))
                },
                access: access.get(&fact).copied().unwrap_or(Access::Never),
                predicate: vocabulary.predicate_of(fact),
                rule,
                args: args.map(|arg| (arg == agent, self.named.get(&arg).copied())).collect(),
            }
        };
        let facts = real.flat_map(|predicate| predicate.facts()).map(|fact| meter.spend(4).map(|()| fact));
        let facts = facts.filter_ok(|&fact| {
            symmetry.classes.is_empty() || scene.first(symmetry, |object| object, fact, None).0 == fact
        });
        facts.map_ok(|fact| (fact, likeness(fact))).collect()
    }
}
