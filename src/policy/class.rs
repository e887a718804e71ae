//! Which method can decide a property.

use super::formula::{Formula, Modality, Value};
use super::part::Part;
use crate::syntax::ast::{Connective, Paths};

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
    let mut parts = Vec::new();
    Part::Formula(formula).each_inner(&mut |part| {
        if let Part::Formula(inner) = part {
            parts.push(inner);
        }
    });
    let last = parts.len().saturating_sub(1);
    let inner = parts.iter().enumerate().map(|(index, part)| {
        let [plain, negated] = classes(part);
        match formula {
            Formula::Not(_) => [negated, plain],
            Formula::Chain(Connective::Implies, _) if index < last => [negated, plain],
            Formula::Chain(Connective::Iff, _) => [plain.max(negated); 2],
            Formula::If(_) if index == 0 => [plain.max(negated); 2],
            _ => [plain, negated],
        }
    });
    let [plain, negated] = inner.fold([Class::Actlk; 2], |a, b| [a[0].max(b[0]), a[1].max(b[1])]);
    let Formula::Modal(modality) = formula else { return [plain, negated] };
    match &**modality {
        Modality::Knows(_, Value::Formula(body)) if body.is_modal() => [plain, Class::Ctlk],
        Modality::Knows(..) => [plain, Class::NotK],
        Modality::Common(..) => [Class::Ctlk; 2],
        Modality::Temporal(Paths::All, ..) | Modality::Path(Paths::All, ..) => [plain, Class::Ctlk],
        Modality::Temporal(Paths::Some, ..) | Modality::Path(Paths::Some, ..) => [Class::Ctlk, negated],
    }
}
