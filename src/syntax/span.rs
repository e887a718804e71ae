//! Places in a text.

use std::ops::Range;

/// A range of bytes in a [`Source`].
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Span {
    pub start: usize,
    pub end: usize,
}

impl Span {
    pub fn new(start: usize, end: usize) -> Self {
        Self { start, end }
    }

    pub fn to(self, last: Self) -> Self {
        Self::new(self.start, last.end)
    }

    /// Whether it lies in a file that the policy uses.
    pub fn is_used(self) -> bool {
        self.start >= FIRST_USED
    }

    pub fn range(self) -> Range<usize> {
        self.start..self.end
    }
}

pub(super) const FIRST_USED: usize = 1 << 28;
