//! How large a formula will be once ground, worked out without grounding it.

use super::formula::{Amount, Atom, Effect, Formula, Term};
use super::size::Size;
use super::{Part, Symbol, Variable, Vocabulary, tuple_count};
use crate::syntax::ast::Connective;

pub fn instances(variables: &[Variable]) -> u64 {
    tuple_count(variables.iter().map(|variable| variable.sort))
}

impl Vocabulary {
    /// Of every definition, ground once for all its arguments.
    pub(super) fn definitions_size(&self) -> Size {
        let each = self.definitions.iter().map(|definition| {
            definition.size.shared.saturating_mul(tuple_count(definition.params.iter().copied()))
        });
        Size { shared: each.fold(0, u64::saturating_add), ..Size::default() }
    }

    pub(super) fn size(&self, part: Part) -> Size {
        let mut inner = Size::default();
        part.each_inner(&mut |part| inner = inner.plus(self.size(part)));
        // An argument that depends on the state stands for every object that it could be.
        let cases = |symbol: Symbol, args: &[Term]| {
            let computed =
                args.iter().zip(self.params(symbol)).filter(|(arg, _)| matches!(arg, Term::Computed(_)));
            tuple_count(computed.map(|(_, &sort)| sort))
        };
        match part {
            Part::Term(Term::Object(_) | Term::Bound(_)) => Size::default(),
            Part::Formula(Formula::Atom(_) | Formula::Sees(..) | Formula::Copy(..))
            | Part::Amount(Amount::Apply(_) | Amount::Copy(..)) => inner,
            Part::Atom(Atom { symbol, args }) => {
                let own = match *symbol {
                    Symbol::Predicate(_) => Size::LEAF,
                    Symbol::Definition(index) => Size { shared: 1, ..self.definitions[index].size.nested() },
                };
                own.times(cases(*symbol, args)).plus(inner)
            }
            Part::Effect(Effect::Assign { predicate, args, .. }) => {
                let width = self.predicates[*predicate].content.width() as u64;
                Size::LEAF.times(width - 1).plus(inner).times(cases(Symbol::Predicate(*predicate), args))
            }
            Part::Effect(_) => inner.times(instances(part.binders())),
            _ => inner.times(instances(part.binders())).nested(),
        }
    }

    /// The average over a rule's instances: a case `x = object & …` is ground for one `x` only.
    pub(super) fn condition_size(&self, condition: &Formula) -> Size {
        let Formula::Chain(Connective::Or, cases) = condition else {
            return self.size(Part::Formula(condition));
        };
        let average = |case: &Formula| {
            let size = self.size(Part::Formula(case));
            let Formula::Chain(Connective::And, parts) = case else { return size };
            let Some(Formula::Same(Term::Bound(_), Term::Object(object))) = parts.first() else {
                return size;
            };
            let share = |all: u64| {
                if all == u64::MAX { all } else { all.div_ceil(tuple_count(self.sort_of(*object))) }
            };
            Size { shared: share(size.shared), expanded: share(size.expanded), ..size }
        };
        cases.iter().map(average).fold(Size::default(), Size::plus).nested()
    }
}
