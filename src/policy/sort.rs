//! Objects, and the types that they come in.

use std::ops::Range;

/// What an argument can be: a named object, a truth, or a whole number of some range.
///
/// Named objects are numbered in order of declaration, so those of one type are consecutive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Object(u32);

/// Numbers come after every named object and the two truths.
const ZERO: u32 = 1 << 31;
const FALSE: u32 = ZERO - 2;

impl Object {
    pub fn truth(value: bool) -> Self {
        Self(FALSE + u32::from(value))
    }

    pub fn as_truth(self) -> Option<bool> {
        Sort::BOOL.contains(self).then_some(self.0 != FALSE)
    }

    pub fn named(index: usize) -> Self {
        Self(index as u32)
    }

    pub fn number(value: u32) -> Self {
        Self(ZERO + value)
    }

    /// Its place among the named objects, if it is one.
    pub fn index(self) -> Option<usize> {
        (self.0 < FALSE).then_some(self.0 as usize)
    }

    pub fn as_number(self) -> Option<u32> {
        self.0.checked_sub(ZERO)
    }
}

/// A type; `type` is taken in Rust. Ranges with the same ends are one type.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Sort {
    start: u32,
    end: u32,
}

impl Sort {
    pub const BOOL: Self = Self { start: FALSE, end: ZERO };

    pub fn of_objects(indices: Range<usize>) -> Self {
        Self { start: indices.start as u32, end: indices.end as u32 }
    }

    pub fn range(low: u32, high: u32) -> Self {
        Self { start: ZERO + low, end: ZERO + high + 1 }
    }

    pub fn size(self) -> usize {
        (self.end - self.start) as usize
    }

    pub fn objects(self) -> impl Iterator<Item = Object> + Clone {
        (self.start..self.end).map(Object)
    }

    pub fn nth(self, position: usize) -> Object {
        Object(self.start + position as u32)
    }

    pub fn position(self, object: Object) -> usize {
        (object.0 - self.start) as usize
    }

    pub fn contains(self, object: Object) -> bool {
        (self.start..self.end).contains(&object.0)
    }

    /// Whether each object of the other is one of these.
    pub fn includes(self, other: Self) -> bool {
        self == other || (self.bounds().is_none() && self.start <= other.start && other.end <= self.end)
    }

    /// Both ends, if it is a range.
    pub fn bounds(self) -> Option<(i128, i128)> {
        Some((self.start.checked_sub(ZERO)?.into(), (self.end - 1 - ZERO).into()))
    }

    /// The type of an expression with these values.
    pub fn kind(self) -> Type {
        match self.bounds() {
            Some((low, high)) => Type::Number { low, high },
            None if self == Self::BOOL => Type::Truth,
            None => Type::Object(self),
        }
    }
}

/// The type of an expression.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Type {
    Truth,
    Number { low: i128, high: i128 },
    Object(Sort),
}

/// How many tuples the types have, or `u64::MAX` if more.
pub fn tuple_count(sorts: impl IntoIterator<Item = Sort>) -> u64 {
    sorts.into_iter().map(|sort| sort.size() as u64).fold(1, u64::saturating_mul)
}

/// The tuple at `index`, counting with the last position fastest.
pub fn tuple(sorts: impl DoubleEndedIterator<Item = Sort>, mut index: usize) -> Vec<Object> {
    let digit = |sort: Sort| {
        let object = sort.nth(index % sort.size());
        index /= sort.size();
        object
    };
    let mut tuple: Vec<_> = sorts.rev().map(digit).collect();
    tuple.reverse();
    tuple
}

/// The inverse of [`tuple`].
pub fn tuple_index(
    sorts: impl IntoIterator<Item = Sort>,
    objects: impl IntoIterator<Item = Object>,
) -> usize {
    sorts
        .into_iter()
        .zip(objects)
        .fold(0, |index, (sort, object)| index * sort.size() + sort.position(object))
}
