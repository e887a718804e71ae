//! The size of a ground formula, and the limits on it.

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
    pub(super) const LEAF: Self = Self { shared: 1, expanded: 1, depth: 1 };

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

    pub(super) fn nested(self) -> Self {
        Self { depth: self.depth + 1, ..self.plus(Self::LEAF) }
    }

    /// Holds one formula to the limits.
    pub fn check(self, span: Span) -> Result<Self, Diagnostic> {
        let (what, limit) = if self.depth > limits::EXPANDED_NESTING {
            ("nesting limit", limits::EXPANDED_NESTING as u64)
        } else if self.shared > limits::FORMULA_SIZE {
            ("ground size limit for one formula", limits::FORMULA_SIZE)
        } else {
            return Ok(self);
        };
        Err(Diagnostic::new(Kind::Limit, span, format!("written out, this is past the {what} of {limit}")))
    }

    /// Definitions are ground once each and only when used, so both sums bound the work.
    pub fn symbols(self) -> u64 {
        self.shared.min(self.expanded)
    }

    pub fn check_total(self, span: Span) -> Result<(), Diagnostic> {
        if self.symbols() <= limits::GROUND_SIZE {
            return Ok(());
        }
        let message =
            format!("this takes the policy past the ground size limit of {} symbols", limits::GROUND_SIZE);
        Err(Diagnostic::new(Kind::Limit, span, message))
    }
}
