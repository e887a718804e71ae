//! Sorts: the classes of columns, parameters and settings whose values meet, as in Steensgaard's analysis of pointers.
//!
//! They tell which values are worth trying where. That `invoices.customer_id` holds users, and that `profiles.role` should
//! be tried with 'staff', follows from keys and comparisons, never from a name.

use std::collections::BTreeSet;

use indexmap::{IndexMap, IndexSet};
use rustc_hash::FxHashMap;

use crate::import::postgres::code::{FunctionId, RelationId};
use crate::import::postgres::value::{Text, Type, Value};

pub type ColumnId = (RelationId, usize);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct SortId(pub usize);

/// A way into a value.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub enum Inner {
    Key(Text),
    /// The keys of a JSON object, or what they lead to, where code does not say which.
    AnyKey,
    AnyValue,
    Element,
    /// A text as the array of what this separates.
    Split(Text),
    /// From 1, or from the end if it is negative.
    Index(i64),
    Length,
}

#[derive(Debug, Default)]
pub struct Sort {
    pub columns: Vec<ColumnId>,
    pub parameters: Vec<(FunctionId, usize)>,
    /// What policies and code compare it with, or put into it.
    pub literals: IndexSet<Value>,
    /// What constraints compare it with.
    pub allowed: IndexSet<Value>,
    /// Regular expressions that it is held against.
    pub patterns: IndexSet<Text>,
    /// Texts that something other than a constraint looks for within it.
    pub pieces: IndexSet<Text>,
    pub inner: IndexMap<Inner, SortId>,
    pub cast: Option<Type>,
    /// Something other than a constraint depends on its value.
    pub is_tested: bool,
    pub is_ordered: bool,
    /// It is tested in a way that suggests no value.
    pub is_opaque: bool,
    /// What is stored of it is a hash.
    pub is_hashed: bool,
    /// Not just any value can be stored in it.
    pub is_constrained: bool,
}

#[derive(Debug, Default)]
pub struct Sorts {
    parents: Vec<SortId>,
    sorts: Vec<Sort>,
    columns: FxHashMap<ColumnId, SortId>,
    pub parameters: FxHashMap<(FunctionId, usize), SortId>,
    pub settings: IndexMap<Text, SortId>,
    /// The settings that the schema's own code sets.
    pub own_settings: BTreeSet<Text>,
    /// The columns that some code reads, and those that a policy does, or a function that it calls.
    pub read: BTreeSet<ColumnId>,
    pub in_policies: BTreeSet<ColumnId>,
    /// Numbers that code keeps up to date.
    pub counters: BTreeSet<ColumnId>,
    /// Those of them that take in a number from another table, as a balance does.
    pub balances: BTreeSet<ColumnId>,
}

impl std::ops::Index<SortId> for Sorts {
    type Output = Sort;

    fn index(&self, id: SortId) -> &Sort {
        &self.sorts[self.root(id).0]
    }
}

impl std::ops::IndexMut<SortId> for Sorts {
    fn index_mut(&mut self, id: SortId) -> &mut Sort {
        let root = self.root(id);
        &mut self.sorts[root.0]
    }
}

impl Sorts {
    pub fn root(&self, mut id: SortId) -> SortId {
        while self.parents[id.0] != id {
            id = self.parents[id.0];
        }
        id
    }

    pub fn fresh(&mut self) -> SortId {
        self.parents.push(SortId(self.sorts.len()));
        self.sorts.push(Sort::default());
        SortId(self.sorts.len() - 1)
    }

    pub fn add_column(&mut self, column: ColumnId) {
        let sort = self.fresh();
        self[sort].columns.push(column);
        self.columns.insert(column, sort);
    }

    pub fn of(&self, column: ColumnId) -> SortId {
        self.root(self.columns[&column])
    }

    pub fn column_mut(&mut self, column: ColumnId) -> &mut Sort {
        let sort = self.of(column);
        &mut self[sort]
    }

    /// A number that only this column has.
    pub fn serial(&self, column: ColumnId) -> usize {
        self.columns[&column].0
    }

    pub fn inner(&mut self, id: SortId, way: Inner) -> SortId {
        self[id].inner.get(&way).copied().unwrap_or_else(|| {
            let inner = self.fresh();
            self[id].inner.insert(way, inner);
            inner
        })
    }

    /// The older sort stays the root, so that a class is named after its first column.
    pub fn merge(&mut self, a: SortId, b: SortId) {
        let mut open = vec![(a, b)];
        while let Some((a, b)) = open.pop() {
            let (kept, lost) = (self.root(a).min(self.root(b)), self.root(a).max(self.root(b)));
            if kept != lost {
                self.parents[lost.0] = kept;
                let (lost, kept) = (std::mem::take(&mut self.sorts[lost.0]), &mut self.sorts[kept.0]);
                kept.columns.extend(lost.columns);
                kept.parameters.extend(lost.parameters);
                kept.literals.extend(lost.literals);
                kept.allowed.extend(lost.allowed);
                kept.patterns.extend(lost.patterns);
                kept.pieces.extend(lost.pieces);
                kept.cast = kept.cast.take().or(lost.cast);
                kept.is_tested |= lost.is_tested;
                kept.is_ordered |= lost.is_ordered;
                kept.is_opaque |= lost.is_opaque;
                kept.is_hashed |= lost.is_hashed;
                kept.is_constrained |= lost.is_constrained;
                open.extend(
                    lost.inner
                        .into_iter()
                        .map(|(way, inner)| (*kept.inner.entry(way).or_insert(inner), inner)),
                );
            }
        }
    }

    /// The sort and those within it, to a depth that a sort which contains itself cannot exceed.
    pub fn within(&self, id: SortId) -> Vec<SortId> {
        let mut all = IndexSet::from([self.root(id)]);
        let mut done = 0;
        while let Some(&sort) = all.get_index(done) {
            let inner = self[sort].inner.iter().filter(|inner| *inner.0 != Inner::Length);
            all.extend(inner.map(|inner| self.root(*inner.1)));
            done += 1;
        }
        all.into_iter().collect()
    }

    /// Whether anything depends on it, or on a part of it.
    pub fn matters(&self, id: SortId) -> bool {
        self.within(id).into_iter().any(|sort| self[sort].is_tested)
    }

    pub fn is_live(&self, column: ColumnId) -> bool {
        self.read.contains(&column) && self.matters(self.of(column))
    }

    /// Whether it is a choice among values that code names.
    pub fn has_literals(&self, id: SortId) -> bool {
        self[id].literals.iter().any(|literal| *literal != Value::Null && !literal.text().is_empty())
    }
}
