//! A property `AG …` as a list of ways to fail, of which those that differ by interchangeable objects count once.

use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::{Model, Reduced, Renaming, Symmetry, named_in};
use crate::budget::{Halt, Meter, effort};
use crate::logic::{Bits, Circuit, Substitution, Var};
use crate::policy::{Content, Part};
use crate::system::{About, Group, Modal, ModalId, Violation};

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
        all = all.into_iter().unique_by(|case| (case.premise, case.secret)).collect();
        let loose = Symmetry::of(&model.system);
        let strict = loose.fixing(&named_in(Part::Formula(&model.system.query.property)));
        if all.len() <= effort::CASES_SPLIT_BY_VALUE {
            all = all
                .into_iter()
                .flat_map(|case| case.by_value(model, &strict).unwrap_or(vec![case]))
                .collect();
        }
        let (renamings, renamed): (Vec<_>, Vec<_>) =
            renamings(model, &all, &strict, meter)?.into_iter().unzip();
        let (distinct, images) = by_kind(&all, &renamed);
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

/// For each case, the one whose very formulas a renaming turns it into, if any.
type Renamed = Vec<Option<usize>>;

/// Those generators that join two kinds of case. Each costs the checker a pass over the system, so rotations come first.
fn renamings(
    model: &mut Model,
    all: &[Case],
    symmetry: &Symmetry,
    meter: &Meter,
) -> Result<Vec<(Renaming, Renamed)>, Halt> {
    let key = |case: &Case| -> (Group, bool, Vec<Lit>) {
        let secret = case.secret.and_then(|id| model.violation.node(id).secret());
        let formulas = case.formulas(&model.violation).into_iter().flatten();
        let is_truth = secret.is_some_and(|secret| matches!(secret.about, About::Truth(_)));
        (
            secret.map(|secret| secret.group.clone()).unwrap_or_default(),
            is_truth,
            [case.premise].into_iter().chain(formulas).collect(),
        )
    };
    let keys = all.iter().map(key).collect_vec();
    let places: FxHashMap<_, _> = keys.iter().zip(0..).collect();
    let (mut kinds, mut kind_count, mut kept) = (UnionFind::new(all.len()), all.len(), Vec::new());
    for renaming in symmetry.generators().rev() {
        if kind_count <= 1 {
            break;
        }
        meter.spend(4 * model.bit_count)?;
        let Some(bits) = renaming.bits(model) else { continue };
        let (mut substitution, mut renamed) = (Substitution::renaming(&bits, &mut model.circuit), Vec::new());
        for (group, is_truth, formulas) in &keys {
            let formulas = formulas.iter().map(|&lit| substitution.of(&mut model.circuit, lit));
            let image =
                (renaming.objects(group).into_iter().sorted().collect(), *is_truth, formulas.collect());
            renamed.push(places.get(&image).copied());
            meter.spend(4)?;
        }
        meter.spend(substitution.work())?;
        let joins = renamed
            .iter()
            .enumerate()
            .filter(|&(case, image)| image.is_some_and(|image| kinds.union(case, image)))
            .count();
        kind_count -= joins;
        kept.extend((joins > 0).then_some((renaming, renamed)));
    }
    Ok(kept)
}

/// The first case of each kind, and how the others come from those.
fn by_kind(all: &[Case], renamed: &[Renamed]) -> (Vec<Case>, Vec<Image>) {
    let (mut is_met, mut distinct, mut images) = (Bits::with_capacity(all.len()), Vec::new(), Vec::new());
    for first in 0..all.len() {
        if is_met.put(first) {
            continue;
        }
        distinct.push(first);
        let mut queue = vec![first];
        while let Some(origin) = queue.pop() {
            let new = renamed.iter().enumerate().filter_map(|(by, renamed)| Some((by, renamed[origin]?)));
            for (by, image) in new.filter(|&(_, image)| !is_met.put(image)) {
                images.push((image, origin, by));
                queue.push(image);
            }
        }
    }
    let order = distinct.iter().chain(images.iter().map(|image| &image.0));
    let places: FxHashMap<_, _> = order.copied().zip(0..).collect();
    let images =
        images.iter().map(|&(case, origin, by)| Image { case: all[case].clone(), of: places[&origin], by });
    (distinct.iter().map(|&case| all[case].clone()).collect(), images.collect())
}
