//! Proposes which objects are interchangeable: those that no rule, definition or formula names, and that every
//! table treats alike. A certificate that relies on this has each of its renamings checked.

use itertools::Itertools;
use rustc_hash::{FxHashMap, FxHashSet};

use super::named::{named_in, ordered_by};
use super::renaming::Renaming;
use crate::budget::effort;
use crate::logic::Lit;
use crate::policy::{Computed, Content, Fact, Init, Object, Part, Policy, Query, Term, Type, Vocabulary};
use crate::system::{Focus, System};

/// Any renaming within the classes leaves the system as it is.
#[derive(Clone, Debug, Default)]
pub struct Symmetry {
    /// Each in order, with two objects or more.
    pub classes: Vec<Vec<Object>>,
}

impl Symmetry {
    pub const NONE: &Self = &Self { classes: Vec::new() };

    /// Of the system, whatever its property says.
    pub fn of(system: &System) -> Self {
        let vocabulary = system.vocabulary();
        let mut fixed = named_in(Part::Formula(&system.query.condition));
        if system.focus == Focus::Cone {
            fixed.extend(named_in(Part::Formula(&system.query.property)));
        }
        for predicate in &vocabulary.predicates {
            match &predicate.content {
                Content::Once { formula, .. } => fixed.extend(named_in(Part::Formula(formula))),
                // Renaming these would do more than move bits.
                Content::Binary(sort) if sort.bounds().is_none() => fixed.extend(sort.objects()),
                _ => {}
            }
        }
        // A copy starts as the first object of its type, and stays that for ever if no rule grants it.
        Part::Formula(&system.query.property).walk(&mut |part| {
            if let Part::Term(Term::Computed(computed)) = part
                && let Computed::Copy(_, observable) = &**computed
                && let Type::Object(sort) = vocabulary.kind(observable.symbol)
            {
                fixed.push(sort.nth(0));
            }
        });
        // One that can be stale is held as a number.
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
        // So is a message.
        fixed.extend(vocabulary.inboxes().take(1).flat_map(|(_, inbox)| &inbox.alphabet.objects));
        let told: FxHashSet<_> = vocabulary.inboxes().map(|(_, inbox)| inbox.agent).collect();
        Self::of_policy(&system.policy, !system.agents.is_empty(), fixed)
            .split_by(|agent| told.contains(agent))
            .split_by(|agent| {
                system.query.actors.as_ref().is_some_and(|actors| actors.binary_search(agent).is_ok())
            })
    }

    /// Of what agents can know from the query's initial states, however that is held in bits.
    pub fn of_meaning(policy: &Policy, query: &Query) -> Self {
        let mut fixed = named_in(Part::Formula(&query.condition));
        for rule in policy.reads.iter().filter(|_| !policy.observer.unwrap_or_default().remembers()) {
            // A copy starts as the first object of its type.
            if let Type::Object(sort) = policy.vocabulary.kind(rule.subject.symbol) {
                fixed.push(sort.nth(0));
            }
        }
        Self::of_policy(policy, true, fixed)
    }

    /// Keeps the objects that pass the test apart from those that do not.
    fn split_by(self, test: impl Fn(&Object) -> bool) -> Self {
        let parts = self
            .classes
            .into_iter()
            .flat_map(|class| <[Vec<_>; 2]>::from(class.into_iter().partition(&test)));
        Self { classes: parts.filter(|class| class.len() > 1).collect() }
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
        let mut rows: FxHashMap<Object, Vec<(&Init, Fact)>> = FxHashMap::default();
        for (_, init) in &policy.inits {
            let listed = match init {
                Init::Formula(formula) => {
                    parts.push(Part::Formula(formula));
                    continue;
                }
                Init::Table(_, facts) => facts.iter().map(|&fact| (fact, None)).collect_vec(),
                Init::Values(_, values) => {
                    fixed.insert(values.otherwise);
                    let others = values.listed.iter().filter(|row| row.1 != values.otherwise);
                    others.map(|&(fact, value)| (fact, Some(value))).collect()
                }
            };
            for (fact, value) in listed {
                let objects = vocabulary.atom_of(fact).args.into_iter().chain(value);
                objects.for_each(|object| rows.entry(object).or_default().push((init, fact)));
            }
        }
        fixed.extend(parts.into_iter().flat_map(named_in));
        let rows_of = |object| rows.get(&object).map_or(&[][..], Vec::as_slice);
        let alike = |a: Object, b: Object| {
            let swap = Renaming::swap(a, b);
            let has_image = |&(table, fact): &(&Init, Fact)| match table {
                Init::Table(_, facts) => facts.binary_search(&swap.fact(vocabulary, fact)).is_ok(),
                Init::Values(_, values) => {
                    values.of(swap.fact(vocabulary, fact)) == swap.object(values.of(fact))
                }
                Init::Formula(_) => true,
            };
            rows_of(a).len() == rows_of(b).len() && rows_of(a).iter().chain(rows_of(b)).all(has_image)
        };
        let mut all = Vec::new();
        for sort in vocabulary.runs() {
            let mut classes: Vec<Vec<Object>> = Vec::new();
            for object in sort.objects().filter(|object| !fixed.contains(object)) {
                match classes
                    .iter_mut()
                    .rev()
                    .take(effort::CLASSES_COMPARED)
                    .find(|class| alike(class[0], object))
                {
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
        self.place_of(object).map(|(class, _)| self.classes[class].as_slice())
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
        self.classes.iter().flat_map(of).collect()
    }

    /// Renamings from which all others can be composed.
    pub fn generators(&self) -> impl Iterator<Item = Renaming> {
        self.classes.iter().flat_map(|class| Self::generators_of(class))
    }

    /// A swap and a rotation.
    pub fn generators_of(class: &[Object]) -> impl Iterator<Item = Renaming> + use<> {
        let rotation = (class.len() > 2).then(|| class.iter().copied().circular_tuple_windows().collect());
        [Renaming::swap(class[0], class[1])].into_iter().chain(rotation)
    }

    /// The index of the object's class, and its place there.
    pub fn place_of(&self, object: Object) -> Option<(usize, usize)> {
        self.classes
            .iter()
            .enumerate()
            .find_map(|(index, class)| Some((index, class.binary_search(&object).ok()?)))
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
