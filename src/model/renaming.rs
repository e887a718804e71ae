//! What a renaming of objects does to facts, actions, views and runs.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::Model;
use crate::logic::{Bits, Var};
use crate::policy::{Content, Fact, GroundAtom, Object, Symbol, Vocabulary, tuple_index};
use crate::system::{Action, Attempt, Execution, PairId, System};

/// The objects that it does not list stay.
#[derive(Clone, Debug, Default)]
pub struct Renaming(FxHashMap<Object, Object>);

impl FromIterator<(Object, Object)> for Renaming {
    fn from_iter<I: IntoIterator<Item = (Object, Object)>>(images: I) -> Self {
        Self(images.into_iter().collect())
    }
}

impl Renaming {
    /// Whether it is one-to-one, and keeps each object in its type.
    pub fn is_permutation(&self, vocabulary: &Vocabulary) -> bool {
        let sort = |object: &Object| vocabulary.narrowest_sort_of(*object);
        let keeps_type = |(object, image)| sort(object).is_some() && sort(object) == sort(image);
        self.0.iter().all(keeps_type) && self.0.keys().sorted().eq(self.0.values().sorted())
    }

    pub fn swap(a: Object, b: Object) -> Self {
        Self(FxHashMap::from_iter([(a, b), (b, a)]))
    }

    /// How many objects it lists.
    pub fn moved(&self) -> usize {
        self.0.len()
    }

    pub fn object(&self, object: Object) -> Object {
        self.0.get(&object).copied().unwrap_or(object)
    }

    pub fn objects(&self, objects: &[Object]) -> Vec<Object> {
        objects.iter().map(|&object| self.object(object)).collect()
    }

    /// Not for an inbox.
    pub fn fact(&self, vocabulary: &Vocabulary, fact: Fact) -> Fact {
        vocabulary.predicates[vocabulary.predicate_of(fact)]
            .fact(self.objects(&vocabulary.atom_of(fact).args))
    }

    /// Each agent's inbox is a variable of its own. None if the image has no such inbox.
    fn atom(&self, vocabulary: &Vocabulary, GroundAtom { symbol, args }: &GroundAtom) -> Option<GroundAtom> {
        let symbol = match vocabulary.inbox(*symbol) {
            Some(inbox) => Symbol::Predicate(vocabulary.find_inbox(self.object(inbox.agent), inbox.place)?),
            None => *symbol,
        };
        Some(GroundAtom { symbol, args: self.objects(args) })
    }

    /// Of a value in the fact's domain.
    pub fn position(&self, vocabulary: &Vocabulary, fact: Fact, position: usize) -> usize {
        vocabulary
            .content(fact)
            .domain()
            .map_or(position, |sort| sort.position(self.object(sort.nth(position))))
    }

    /// None if the image can never be attempted.
    pub fn attempt(&self, system: &System, attempt: Attempt) -> Option<Attempt> {
        let Action { rule, instance, .. } = *system.action(attempt.action);
        let sorts = system.policy.actions[rule].head.params.iter().map(|param| param.sort);
        let instance = tuple_index(sorts, self.objects(&system.arguments(rule, instance)));
        Some(Attempt { action: system.find_action(rule, instance)?, ..attempt })
    }

    pub fn execution(&self, model: &Model, run: &Execution) -> Option<Execution> {
        let (bits, mut start) = (self.bits(model)?, Bits::with_capacity(run.start.len()));
        start.extend(run.start.ones().map(|bit| bits[bit].index()));
        let steps = run.steps.iter().map(|&step| self.attempt(&model.system, step));
        Some(Execution { start, steps: steps.collect::<Option<_>>()? })
    }

    /// The image of each of the pairs, if that is among them.
    pub fn pairs(&self, system: &System, pairs: &[PairId]) -> Vec<Option<PairId>> {
        let key = |id: PairId| (system.pair(id).agent, system.pair(id).observable.clone());
        let by_key: FxHashMap<_, _> = pairs.iter().map(|&id| (key(id), id)).collect();
        let image = |(agent, atom)| {
            by_key.get(&(self.object(agent), self.atom(system.vocabulary(), &atom)?)).copied()
        };
        pairs.iter().map(|&id| image(key(id))).collect()
    }

    /// Where each of the model's bits goes; none if some memory or inbox has no counterpart.
    pub fn bits(&self, model: &Model) -> Option<Vec<Var>> {
        let (system, vocabulary) = (&model.system, model.vocabulary());
        let mut bits = Vec::with_capacity(model.bit_count);
        for (predicate, fact) in vocabulary
            .predicates
            .iter()
            .flat_map(|predicate| predicate.facts().map(move |fact| (predicate, fact)))
        {
            let place = |place| {
                if let Content::OneEach(_) = predicate.content {
                    self.position(vocabulary, fact, place)
                } else {
                    place
                }
            };
            let first = match predicate.role.inbox() {
                Some(inbox) => {
                    vocabulary.predicates[vocabulary.find_inbox(self.object(inbox.agent), inbox.place)?]
                        .bits
                        .start
                }
                None => self.fact(vocabulary, fact).first_bit().index(),
            };
            bits.extend((0..predicate.content.width()).map(|at| Var::new(first + place(at))));
        }
        let remembering =
            system.pair_ids().filter(|&id| model.view(id).memory().next().is_some()).collect_vec();
        for (&id, image) in remembering.iter().zip(self.pairs(system, &remembering)) {
            let image = model.view(image?);
            let [own, other] =
                [model.view(id), image].map(|view| view.places.iter().map(|place| place.digit));
            bits.extend(own.eq(other).then(|| image.memory())?);
        }
        Some(bits)
    }
}
