//! A property `AG …` as a list of ways to fail, of which those that differ by interchangeable objects count once.

use std::cmp::Reverse;

use indexmap::{IndexMap, IndexSet};
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};
use smallvec::SmallVec;

use super::{Model, Reduced, Renaming, Symmetry, named_in};
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Bits, Circuit, Substitution, Var};
use crate::policy::{Content, Object, Part};
use crate::system::{About, Modal, ModalId, Violation};

type Lit = crate::logic::Lit<Reduced>;

/// The property fails if a state is reached where the premise is true and the secret, if any, is known.
#[derive(Clone, Debug)]
pub struct Case {
    pub premise: Lit,
    pub secret: Option<ModalId>,
    /// That the secret has the one value which the premise allows. To know that is to know the secret.
    pub value: Option<Lit>,
}

impl Case {
    /// The formulas whose values are the secret.
    pub fn formulas(&self, violation: &Violation<Reduced>) -> Option<Vec<Lit>> {
        let whole = violation.formulas(violation.node(self.secret?).secret()?)?;
        Some(self.value.map_or(whole, |value| vec![value]))
    }

    /// The premise, and a secret that is a formula: nobody knows what is false.
    pub fn conditions(&self, violation: &Violation<Reduced>) -> impl Iterator<Item = Lit> + use<> {
        let truth = self.secret.and_then(|id| match violation.node(id).secret()?.about {
            About::Truth(body) => violation.state(body),
            About::Value { .. } => None,
        });
        [self.premise].into_iter().chain(truth)
    }

    /// A case for each value, if the secret is which of some interchangeable objects a variable holds.
    fn by_value(&self, model: &mut Model, symmetry: &Symmetry) -> Option<Vec<Self>> {
        let formulas = self.formulas(&model.violation).filter(|formulas| formulas.len() > 1)?;
        let support = model.circuit.support(formulas.iter().copied());
        let fact = model.facts_of(support.iter().copied()).exactly_one().ok()?;
        let Content::OneEach(sort) = *model.vocabulary().content(fact) else { return None };
        let bits = model.vocabulary().bits_of(fact).collect_vec();
        let numeral = |bit: &Var| {
            let mut state = Bits::with_capacity(model.bit_count);
            state.insert(bit.index());
            formulas.iter().map(|&formula| model.circuit.holds(formula, &state)).collect_vec()
        };
        let is_worth_it = support.iter().all(|bit| bits.contains(bit))
            && bits.iter().all(|bit| !model.fixed.contains(bit.index()))
            && bits.iter().map(numeral).all_unique()
            && sort.objects().any(|object| symmetry.class_of(object).is_some());
        let case = |bit| {
            let value = model.circuit.leaf(bit);
            Self {
                premise: model.circuit.and([self.premise, value]),
                secret: self.secret,
                value: Some(value),
            }
        };
        is_worth_it.then(|| bits.into_iter().map(case).collect())
    }
}

/// A case that a renaming makes of another.
#[derive(Clone, Debug)]
pub struct Image {
    pub case: Case,
    /// The index of the other, among the distinct cases and then the images.
    pub of: usize,
    /// The index of the renaming.
    pub by: usize,
}

#[derive(Debug)]
pub struct Cases {
    pub all: Vec<Case>,
    /// One of each kind.
    pub distinct: Vec<Case>,
    /// The others.
    pub images: Vec<Image>,
    pub renamings: Vec<Renaming>,
    /// Of the system.
    pub loose: Symmetry,
    /// Of the system and the property.
    pub strict: Symmetry,
}

impl Cases {
    /// None unless the property is of that form, with every secret about one state.
    pub fn of(model: &mut Model, meter: &Meter) -> Result<Option<Self>, Halt> {
        let mut all = Vec::new();
        if eventually(&model.violation, model.violation.root(), &mut model.circuit, &mut all).is_none() {
            return Ok(None);
        }
        let mut seen = FxHashSet::default();
        all.retain(|case| seen.insert((case.premise, case.secret)));
        let loose = Symmetry::of(&model.system);
        let strict = loose.fixing(&named_in(Part::Formula(&model.system.query.property)));
        if all.len() <= effort::CASES_SPLIT_BY_VALUE {
            all = all
                .into_iter()
                .flat_map(|case| case.by_value(model, &strict).unwrap_or(vec![case]))
                .collect();
        }
        let Kinds { distinct, images, renamings } = by_kind(model, &all, &strict, meter)?;
        Ok(Some(Self { all, distinct, images, renamings, loose, strict }))
    }

    pub fn has_secrets(&self) -> bool {
        self.all.iter().any(|case| case.secret.is_some())
    }

    /// What was left out, if anything.
    pub fn note(&self, model: &Model) -> Option<String> {
        (self.distinct.len() < self.all.len()).then(|| {
            let (kept, all) = (self.distinct.len(), self.all.len());
            format!(
                "{}. So {kept} of the property's {all} cases {} enough.",
                self.strict.phrase(model.vocabulary()),
                if kept == 1 { "is" } else { "are" }
            )
        })
    }
}

fn eventually(
    violation: &Violation<Reduced>,
    id: ModalId,
    circuit: &mut Circuit<Reduced>,
    cases: &mut Vec<Case>,
) -> Option<()> {
    match violation.node(id) {
        Modal::Or(operands) => {
            operands.iter().try_for_each(|&operand| eventually(violation, operand, circuit, cases))
        }
        _ => now(violation, violation.goal(id)?, Lit::TRUE, circuit, cases),
    }
}

fn now(
    violation: &Violation<Reduced>,
    id: ModalId,
    premise: Lit,
    circuit: &mut Circuit<Reduced>,
    cases: &mut Vec<Case>,
) -> Option<()> {
    match violation.node(id) {
        Modal::State(lit) => {
            cases.extend(circuit.conjuncts([!*lit]).into_iter().map(|part| Case {
                premise: circuit.and([premise, !part]),
                secret: None,
                value: None,
            }));
        }
        Modal::Or(operands) => {
            operands.iter().try_for_each(|&operand| now(violation, operand, premise, circuit, cases))?
        }
        Modal::And(operands) => {
            let rest = operands
                .iter()
                .filter(|&&operand| violation.state(operand).is_none())
                .at_most_one()
                .ok()??;
            let premise =
                circuit.and(operands.iter().filter_map(|&operand| violation.state(operand)).chain([premise]));
            now(violation, *rest, premise, circuit, cases)?;
        }
        Modal::Leaks(secret) => {
            cases.push(Case { premise, secret: violation.formulas(secret).map(|_| Some(id))?, value: None })
        }
        _ => return None,
    }
    Some(())
}

struct Kinds {
    distinct: Vec<Case>,
    images: Vec<Image>,
    renamings: Vec<Renaming>,
}

/// What tells cases apart: who is to know, whether the secret is a formula, and the premise with the secret.
type Key = (SmallVec<[Object; 2]>, bool, SmallVec<[Lit; 2]>);

fn key(case: &Case, violation: &Violation<Reduced>) -> Key {
    let secret = case.secret.and_then(|id| violation.node(id).secret());
    (
        secret.iter().flat_map(|secret| secret.group.iter().copied()).collect(),
        secret.is_some_and(|secret| matches!(secret.about, About::Truth(_))),
        [case.premise].into_iter().chain(case.formulas(violation).into_iter().flatten()).collect(),
    )
}

/// Two cases are of one kind if a renaming turns one into the very formulas of the other.
/// Each renaming that is used costs the checker a pass over the system. So one is tried only when those before it lead
/// no further, and the rotations, which lead furthest, come first.
fn by_kind(model: &mut Model, all: &[Case], symmetry: &Symmetry, meter: &Meter) -> Result<Kinds, Halt> {
    let keys = all.iter().map(|case| key(case, &model.violation)).collect_vec();
    let places: FxHashMap<_, _> = keys.iter().zip(0..).collect();
    let mut generators = Vec::new();
    for renaming in
        symmetry.generators().filter(|_| all.len() > 1).sorted_by_key(|renaming| Reverse(renaming.moved()))
    {
        meter.spend(4 * model.bit_count)?;
        let bits = renaming.bits(model);
        generators.extend(bits.map(|bits| (renaming, Substitution::renaming(&bits, &mut model.circuit))));
    }
    // Each case in the order met, with the one and the generator that led to it; and how many each generator has tried.
    let mut met: IndexMap<usize, Option<(usize, usize)>, FxBuildHasher> = IndexMap::default();
    let (mut tried, mut firsts) = (vec![0; generators.len()], 0..all.len());
    while met.len() < all.len() {
        let Some(by) = tried.iter().position(|&tried| tried < met.len()) else {
            met.extend(firsts.find(|case| !met.contains_key(case)).map(|case| (case, None)));
            continue;
        };
        let ((renaming, substitution), origin) = (&mut generators[by], met.keys()[tried[by]]);
        let ((group, is_truth, formulas), begun) = (&keys[origin], substitution.work());
        let group = group.iter().map(|&agent| renaming.object(agent)).sorted().collect();
        let formulas = formulas.iter().map(|&lit| substitution.of(&mut model.circuit, lit)).collect();
        if let Some(&image) = places.get(&(group, *is_truth, formulas)) {
            met.entry(image).or_insert(Some((origin, by)));
        }
        tried[by] += 1;
        meter.spend(4 + substitution.work() - begun)?;
    }

    met.sort_by_cached_key(|_, origin| origin.is_some());
    let used = met.values().flatten().map(|&(_, by)| by).collect::<IndexSet<_, FxBuildHasher>>();
    let image = |(&case, origin): (&usize, &Option<(usize, usize)>)| {
        let (of, by) = (*origin)?;
        Some(Image { case: all[case].clone(), of: met.get_index_of(&of)?, by: used.get_index_of(&by)? })
    };
    Ok(Kinds {
        distinct: met
            .iter()
            .filter(|(_, origin)| origin.is_none())
            .map(|(&case, _)| all[case].clone())
            .collect(),
        images: met.iter().filter_map(image).collect(),
        renamings: used.iter().map(|&by| generators[by].0.clone()).collect(),
    })
}
