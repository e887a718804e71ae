//! Keeps ghosts from all that is real, so that a policy does the same with and without them.

use super::{Bounded, Checker};
use crate::policy::{Amount, Effect, Part, Symbol};
use crate::syntax::Span;
use crate::syntax::ast::Fold;

pub(super) const MESSAGE: &str = "a message";

impl Checker<'_> {
    /// Checks a part of the policy that no ghost may reach. `what` names it for the error.
    pub fn without_ghosts<T>(&mut self, what: &'static str, check: impl FnOnce(&mut Self) -> T) -> T {
        self.ghosts_barred_from(Some(what), check)
    }

    pub(super) fn ghosts_barred_from<T>(
        &mut self,
        what: Option<&'static str>,
        check: impl FnOnce(&mut Self) -> T,
    ) -> T {
        let outer = std::mem::replace(&mut self.real, what);
        let checked = check(self);
        self.real = outer;
        checked
    }

    pub(super) fn admits_ghosts_of(&mut self, symbol: Symbol, span: Span) -> Option<()> {
        let Some((what, ghost)) = self.real.zip(self.vocabulary.ghost_in(symbol)) else { return Some(()) };
        let through = match symbol {
            Symbol::Predicate(_) => String::new(),
            Symbol::Definition(_) => format!(", through `{}`", self.vocabulary.symbol_name(symbol)),
        };
        let message =
            format!("the ghost `{}` reaches {what}{through}", self.vocabulary.predicates[ghost].name);
        self.mistyped_with(
            span,
            message,
            "a ghost is only for queries and other ghosts; declare it without `ghost` if the system has it",
        )
    }

    /// What these effects do that is real, if anything.
    pub(super) fn real_among<'e>(
        &self,
        effects: impl IntoIterator<Item = &'e Effect>,
    ) -> Option<&'static str> {
        let mut real = None;
        for effect in effects {
            Part::Effect(effect).walk(&mut |part| match part {
                Part::Effect(Effect::Assign { predicate, .. }) => real = real.or(self.real_place(*predicate)),
                Part::Effect(Effect::Tell { .. }) => real = real.or(Some(MESSAGE)),
                _ => {}
            });
        }
        real
    }

    pub(super) fn real_place(&self, predicate: usize) -> Option<&'static str> {
        self.vocabulary.ghost_in(Symbol::Predicate(predicate)).is_none().then_some("a place that is no ghost")
    }
}

/// A ghost stops at the ends of its range. Were the action refused there, the ghost would be part of its guard.
pub(super) fn clamped(Bounded { mut amount, low, high }: Bounded, range: (i128, i128)) -> Amount {
    for (fold, end, is_passed) in [(Fold::Min, range.1, high > range.1), (Fold::Max, range.0, low < range.0)]
    {
        if is_passed {
            amount = Amount::Extreme(fold, vec![amount, Amount::Literal(end as i64)]);
        }
    }
    amount
}
