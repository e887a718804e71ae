//! Which objects are interchangeable: those that no rule, definition or formula names, and that every table treats alike.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::Model;
use super::named::{named_in, ordered_by};
use crate::logic::{Lit, Var};
use crate::policy::{Content, Fact, GroundAtom, Init, Object, Part, Policy, Type, Vocabulary, tuple_index};
use crate::system::{Action, Attempt, System};

/// An object is compared with at most so many classes, so that a policy with no symmetry costs little.
const COMPARED: usize = 64;

/// Any renaming within the classes leaves the system as it is.
#[derive(Clone, Debug, Default)]
pub struct Symmetry {
    /// Each in order, with two objects or more.
    pub classes: Vec<Vec<Object>>,
}

/// A one-to-one renaming of objects. Those that it does not list stay.
#[derive(Clone, Debug, Default)]
pub struct Renaming(FxHashMap<Object, Object>);

impl Renaming {
    pub fn swap(a: Object, b: Object) -> Self {
        Self(FxHashMap::from_iter([(a, b), (b, a)]))
    }

    pub fn object(&self, object: Object) -> Object {
        self.0.get(&object).copied().unwrap_or(object)
    }

    pub fn objects(&self, objects: &[Object]) -> Vec<Object> {
        objects.iter().map(|&object| self.object(object)).collect()
    }

    pub fn fact(&self, vocabulary: &Vocabulary, fact: Fact) -> Fact {
        vocabulary.predicates[vocabulary.predicate_of(fact)]
            .fact(self.objects(&vocabulary.atom_of(fact).args))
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

    /// Where each of the model's bits goes; none if some memory has no counterpart.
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
            let first = self.fact(vocabulary, fact).first_bit().index();
            bits.extend((0..predicate.content.width()).map(|at| Var::new(first + place(at))));
        }
        let remembering = system.pair_ids().filter(|&id| model.view(id).memory().next().is_some());
        let pairs: FxHashMap<_, _> = remembering
            .clone()
            .map(|id| ((system.pair(id).agent, system.pair(id).observable.clone()), id))
            .collect();
        for id in remembering {
            let (agent, GroundAtom { symbol, args }) = (system.pair(id).agent, &system.pair(id).observable);
            let image = model.view(
                *pairs
                    .get(&(self.object(agent), GroundAtom { symbol: *symbol, args: self.objects(args) }))?,
            );
            let [own, other] =
                [model.view(id), image].map(|view| view.places.iter().map(|place| place.digit));
            bits.extend(own.eq(other).then(|| image.memory())?);
        }
        Some(bits)
    }
}

impl Symmetry {
    /// Of the system, whatever its property says.
    pub fn of(system: &System) -> Self {
        let vocabulary = system.vocabulary();
        let mut fixed = named_in(Part::Formula(&system.query.condition));
        for predicate in &vocabulary.predicates {
            match &predicate.content {
                Content::Once { formula, .. } => fixed.extend(named_in(Part::Formula(formula))),
                // Renaming these would do more than move bits.
                Content::Binary(sort) if sort.bounds().is_none() => fixed.extend(sort.objects()),
                _ => {}
            }
        }
        // A copy starts as the first object of its type, and is held as a number.
        let copied = system
            .pairs
            .iter()
            .filter(|pair| pair.permission != Lit::TRUE)
            .map(|pair| vocabulary.kind(pair.observable.symbol));
        fixed.extend(
            copied
                .unique()
                .filter_map(|kind| if let Type::Object(sort) = kind { Some(sort.objects()) } else { None })
                .flatten(),
        );
        Self::of_policy(&system.policy, !system.agents.is_empty(), fixed)
    }

    fn of_policy(policy: &Policy, with_reads: bool, fixed: Vec<Object>) -> Self {
        let vocabulary = &policy.vocabulary;
        let mut parts =
            vocabulary.definitions.iter().map(|definition| Part::from(&definition.body)).collect_vec();
        parts.extend(policy.actions.iter().flat_map(|rule| {
            rule.subject.iter().map(Part::Effect).chain([Part::Formula(&rule.head.condition)])
        }));
        parts.extend(
            policy
                .reads
                .iter()
                .filter(|_| with_reads)
                .flat_map(|rule| [Part::Atom(&rule.subject), Part::Formula(&rule.head.condition)]),
        );
        let mut fixed: FxHashSet<_> = fixed.into_iter().collect();
        for rule in &policy.actions {
            fixed.extend(rule.subject.iter().flat_map(|effect| ordered_by(effect, rule.head.params.len())));
        }
        let mut rows: FxHashMap<Object, Vec<(&[Fact], Fact)>> = FxHashMap::default();
        for (_, init) in &policy.inits {
            match init {
                Init::Formula(formula) => parts.push(Part::Formula(formula)),
                Init::Fill(_, value) => fixed.extend([value]),
                Init::Table(_, facts) => {
                    for &fact in facts {
                        vocabulary
                            .atom_of(fact)
                            .args
                            .into_iter()
                            .for_each(|object| rows.entry(object).or_default().push((facts, fact)));
                    }
                }
            }
        }
        fixed.extend(parts.into_iter().flat_map(named_in));
        let rows_of = |object| rows.get(&object).map_or(&[][..], Vec::as_slice);
        let alike = |a: Object, b: Object| {
            let swap = Renaming::swap(a, b);
            rows_of(a).len() == rows_of(b).len()
                && rows_of(a)
                    .iter()
                    .chain(rows_of(b))
                    .all(|&(table, fact)| table.binary_search(&swap.fact(vocabulary, fact)).is_ok())
        };
        let mut all = Vec::new();
        for sort in vocabulary.runs() {
            let mut classes: Vec<Vec<Object>> = Vec::new();
            for object in sort.objects().filter(|object| !fixed.contains(object)) {
                match classes.iter_mut().rev().take(COMPARED).find(|class| alike(class[0], object)) {
                    Some(class) => class.push(object),
                    None => classes.push(vec![object]),
                }
            }
            all.extend(classes);
        }
        Self { classes: all }.fixing(&[])
    }

    pub fn fixing(&self, objects: &[Object]) -> Self {
        let classes = self
            .classes
            .iter()
            .map(|class| class.iter().copied().filter(|object| !objects.contains(object)).collect_vec());
        Self { classes: classes.filter(|class| class.len() > 1).collect() }
    }

    pub fn class_of(&self, object: Object) -> Option<&[Object]> {
        self.classes.iter().find(|class| class.binary_search(&object).is_ok()).map(Vec::as_slice)
    }

    /// The first of the tuples that a renaming turns this one into.
    pub fn canonical(&self, objects: &[Object]) -> Vec<Object> {
        let distinct = objects.iter().unique().collect_vec();
        let first = |object: &Object| {
            let Some(class) = self.class_of(*object) else { return *object };
            class[distinct
                .iter()
                .take_while(|other| **other != object)
                .filter(|other| class.binary_search(other).is_ok())
                .count()]
        };
        objects.iter().map(first).collect()
    }

    /// The renaming that makes these objects the first of their classes, in their order.
    pub fn tidying(&self, objects: &[Object]) -> Renaming {
        let of = |class: &Vec<Object>| {
            objects
                .iter()
                .filter(|object| class.contains(object))
                .chain(class)
                .copied()
                .unique()
                .zip(class.iter().copied())
                .collect_vec()
        };
        Renaming(self.classes.iter().flat_map(of).collect())
    }

    /// Renamings from which all others can be composed: a swap and a rotation for each class.
    pub fn generators(&self) -> Vec<Renaming> {
        let of = |class: &Vec<Object>| {
            let rotation = Renaming(class.iter().copied().circular_tuple_windows().collect());
            [Renaming::swap(class[0], class[1])].into_iter().chain((class.len() > 2).then_some(rotation))
        };
        self.classes.iter().flat_map(of).collect()
    }

    /// Such as "u2 stands for 23 objects of type Agent".
    pub fn phrase(&self, vocabulary: &Vocabulary) -> String {
        let phrases = self.classes.iter().take(6).map(|class| {
            let sort =
                vocabulary.sort_of(class[0]).map(|sort| vocabulary.sort_name(sort)).unwrap_or_default();
            format!(
                "{} stands for {} interchangeable objects of type {sort}",
                vocabulary.object_name(class[0]),
                class.len()
            )
        });
        phrases.format("; ").to_string()
    }
}
