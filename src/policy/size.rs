//! How large a formula will be once ground, worked out without grounding it.

use super::formula::{Atom, Count, Effect, Formula, Term, Value};
use super::{Symbol, Variable, Vocabulary};
use crate::syntax::ast::Connective;
use crate::syntax::{Diagnostic, Kind, Span, limits};

#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    /// Symbols, a use of a definition counting as one.
    pub shared: u64,
    /// Symbols, with definitions written out.
    pub expanded: u64,
    pub depth: usize,
}

impl Size {
    const LEAF: Self = Self { shared: 1, expanded: 1, depth: 1 };

    pub fn plus(self, other: Self) -> Self {
        Self {
            shared: self.shared.saturating_add(other.shared),
            expanded: self.expanded.saturating_add(other.expanded),
            depth: self.depth.max(other.depth),
        }
    }

    pub fn times(self, count: u64) -> Self {
        let (shared, expanded) = (self.shared.saturating_mul(count), self.expanded.saturating_mul(count));
        Self { shared, expanded, ..self }
    }

    fn nested(self) -> Self {
        Self { depth: self.depth + 1, ..self.plus(Self::LEAF) }
    }

    /// Holds one formula to the limits.
    pub fn check(self, span: Span) -> Result<Self, Diagnostic> {
        let (what, limit) = if self.depth > limits::EXPANDED_NESTING {
            ("nesting limit", limits::EXPANDED_NESTING as u64)
        } else if self.expanded > limits::FORMULA_SIZE {
            ("ground size limit for one formula", limits::FORMULA_SIZE)
        } else {
            return Ok(self);
        };
        let message =
            format!("with quantifiers and definitions written out, this is past the {what} of {limit}");
        Err(Diagnostic::new(Kind::Limit, span, message))
    }
}

impl Vocabulary {
    pub fn instances(&self, variables: &[Variable]) -> u64 {
        self.tuple_count(variables.iter().map(|variable| variable.sort))
    }

    pub(super) fn value_size(&self, value: &Value) -> Size {
        match value {
            Value::Formula(formula) => self.formula_size(formula),
            Value::Count(count) => self.count_size(count),
        }
    }

    pub(super) fn formula_size(&self, formula: &Formula) -> Size {
        match formula {
            Formula::Atom(atom) | Formula::Sees(_, atom) | Formula::Copy(_, atom) => self.atom_size(atom),
            Formula::Quantified(_, variables, body) => {
                self.formula_size(body).times(self.instances(variables)).nested()
            }
            Formula::Compare(_, counts) => {
                self.count_size(&counts[0]).plus(self.count_size(&counts[1])).nested()
            }
            _ => {
                let parts = formula.parts().into_iter().map(|part| self.formula_size(part));
                parts.fold(Size::default(), Size::plus).nested()
            }
        }
    }

    /// The average over a rule's instances: a case `x = object & …` is ground for one `x` only.
    pub(super) fn condition_size(&self, condition: &Formula) -> Size {
        let Formula::Chain(Connective::Or, cases) = condition else { return self.formula_size(condition) };
        let average = |case: &Formula| {
            let size = self.formula_size(case);
            match (case, case.parts().first()) {
                (
                    Formula::Chain(Connective::And, _),
                    Some(Formula::Same(Term::Bound(_), Term::Object(object))),
                ) => {
                    let share = |all: u64| {
                        if all == u64::MAX {
                            all
                        } else {
                            all.div_ceil(self.tuple_count([self.sort_of(*object)]))
                        }
                    };
                    Size { shared: share(size.shared), expanded: share(size.expanded), ..size }
                }
                _ => size,
            }
        };
        cases.iter().map(average).fold(Size::default(), Size::plus).nested()
    }

    fn count_size(&self, count: &Count) -> Size {
        match count {
            Count::Literal(_) => Size::LEAF,
            Count::Of(variables, body) => self.formula_size(body).times(self.instances(variables)).nested(),
            Count::Defined(atom) | Count::Copy(_, atom) => self.atom_size(atom),
        }
    }

    pub(super) fn atom_size(&self, atom: &Atom) -> Size {
        match atom.symbol {
            Symbol::Predicate(_) => Size::LEAF,
            Symbol::Definition(index) => Size { shared: 1, ..self.definitions[index].size.nested() },
        }
    }

    pub(super) fn effects_size(&self, effects: &[Effect]) -> Size {
        let size = |effect: &Effect| match effect {
            Effect::Set { .. } => Size::LEAF,
            Effect::Forall(variables, body) => self.effects_size(body).times(self.instances(variables)),
        };
        effects.iter().map(size).fold(Size::default(), Size::plus)
    }
}
