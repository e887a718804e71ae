//! Which method can decide a property.

use super::formula::{Amount, Formula, Modality, Value};
use super::part::Part;
use crate::syntax::ast::{Comparison, Connective, Paths};

/// Ordered from the narrowest class to the widest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Class {
    Actlk,
    NotK,
    Ctlk,
}

impl Class {
    pub fn of(property: &Formula) -> Self {
        classes(property)[0]
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Actlk => "actlk",
            Self::NotK => "not-k",
            Self::Ctlk => "ctlk",
        }
    }
}

/// The class of the formula, and that of its negation.
fn classes(formula: &Formula) -> [Class; 2] {
    let [plain, negated] =
        within(formula, classes).fold([Class::Actlk; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
    let Formula::Modal(modality) = formula else { return [plain, negated] };
    match &**modality {
        Modality::Knows(_, Value::Formula(body)) if body.is_modal() => [plain, Class::Ctlk],
        Modality::Knows(..) => [plain, Class::NotK],
        Modality::Can(..) => [Class::Ctlk, Class::NotK],
        Modality::Common(..) => [Class::Ctlk; 2],
        Modality::Temporal(Paths::All, ..) | Modality::Path(Paths::All, ..) => [plain, Class::Ctlk],
        Modality::Temporal(Paths::Some, ..) | Modality::Path(Paths::Some, ..) => [Class::Ctlk, negated],
    }
}

impl Formula {
    /// Whether it says anywhere that something is not known.
    pub fn keeps_a_secret(&self) -> bool {
        knowledge(self)[1]
    }

    /// Whether it says anywhere that something is known.
    pub fn asks_to_know(&self) -> bool {
        knowledge(self)[0]
    }
}

/// Whether knowledge occurs plainly, and whether negated.
fn knowledge(formula: &Formula) -> [bool; 2] {
    let is_knowledge = matches!(
        Part::Formula(formula).modality(),
        Some(Modality::Knows(..) | Modality::Common(..) | Modality::Can(..))
    );
    within(formula, knowledge).fold([is_knowledge, false], |a, b| [a[0] || b[0], a[1] || b[1]])
}

/// For each formula directly inside, its `measure` as it counts for this one and for its negation.
fn within<T: Copy + Ord>(formula: &Formula, measure: fn(&Formula) -> [T; 2]) -> impl Iterator<Item = [T; 2]> {
    let mut parts = Vec::new();
    formulas_in(Part::Formula(formula), &mut parts);
    let last = parts.len().saturating_sub(1);
    parts.into_iter().enumerate().map(move |(index, part)| {
        let [plain, negated] = measure(part);
        let helps = match formula {
            Formula::Not(_) => Some(false),
            Formula::Chain(Connective::Implies, _) => Some(index == last),
            Formula::Chain(Connective::Iff, _) => None,
            Formula::If(_) if index == 0 => None,
            Formula::Compare(op, sides) => count_helps(*op, sides),
            _ => Some(true),
        };
        match helps {
            Some(true) => [plain, negated],
            Some(false) => [negated, plain],
            None => [plain.max(negated); 2],
        }
    })
}

/// The outermost ones, also within numbers.
fn formulas_in<'a>(part: Part<'a>, found: &mut Vec<&'a Formula>) {
    part.each_inner(&mut |inner| match inner {
        Part::Formula(formula) => found.push(formula),
        Part::Amount(_) => formulas_in(inner, found),
        _ => {}
    });
}

/// Whether a greater count makes the comparison truer, or falser; none unless that is plain.
fn count_helps(op: Comparison, sides: &[Amount; 2]) -> Option<bool> {
    let is_left = match sides {
        [Amount::Count(..), Amount::Literal(_)] => true,
        [Amount::Literal(_), Amount::Count(..)] => false,
        _ => return None,
    };
    match op {
        Comparison::Gt | Comparison::Ge => Some(is_left),
        Comparison::Lt | Comparison::Le => Some(!is_left),
        Comparison::Eq | Comparison::Ne => None,
    }
}
