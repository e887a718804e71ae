//! The types, objects, predicates and definitions of a policy, and the numbering of its facts.

use std::ops::Range;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::formula::{Atom, Value};
use super::size::Size;
use crate::logic::Var;

/// Objects are numbered in order of declaration, so those of one type are consecutive.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Object(pub u32);

/// A type; `type` is taken in Rust.
#[derive(Clone, Debug)]
pub struct Sort {
    pub name: String,
    pub objects: Range<u32>,
}

#[derive(Clone, Debug)]
pub struct Variable {
    pub name: String,
    pub sort: usize,
}

#[derive(Clone, Debug)]
pub struct Predicate {
    pub name: String,
    pub params: Vec<usize>,
    pub facts: Range<usize>,
}

#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    pub params: Vec<usize>,
    pub body: Value,
    pub size: Size,
}

/// What an atom can apply.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Symbol {
    Predicate(usize),
    Definition(usize),
}

#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Object(Object),
    Symbol(Symbol),
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct GroundAtom {
    pub symbol: Symbol,
    pub args: Vec<Object>,
}

impl Atom {
    pub fn ground(&self, env: &[Object]) -> GroundAtom {
        GroundAtom { symbol: self.symbol, args: self.args.iter().map(|term| term.value(env)).collect() }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Vocabulary {
    pub sorts: Vec<Sort>,
    pub agent_sort: usize,
    pub objects: Vec<String>,
    pub predicates: Vec<Predicate>,
    /// Each after those that it uses.
    pub definitions: Vec<Definition>,
    pub(super) meanings: FxHashMap<String, Meaning>,
}

impl Vocabulary {
    pub fn objects_of(&self, sort: usize) -> impl Iterator<Item = Object> + Clone + use<> {
        self.sorts[sort].objects.clone().map(Object)
    }

    pub fn agents(&self) -> impl Iterator<Item = Object> + Clone + use<> {
        self.objects_of(self.agent_sort)
    }

    pub fn sort_of(&self, object: Object) -> usize {
        self.sorts.partition_point(|sort| sort.objects.end <= object.0)
    }

    pub fn object_name(&self, object: Object) -> &str {
        &self.objects[object.0 as usize]
    }

    /// The names with `joint` between them.
    pub fn object_names(&self, objects: &[Object], joint: &str) -> String {
        objects.iter().map(|&object| self.object_name(object)).join(joint)
    }

    pub fn symbol_name(&self, symbol: Symbol) -> &str {
        match symbol {
            Symbol::Predicate(index) => &self.predicates[index].name,
            Symbol::Definition(index) => &self.definitions[index].name,
        }
    }

    pub fn params(&self, symbol: Symbol) -> &[usize] {
        match symbol {
            Symbol::Predicate(index) => &self.predicates[index].params,
            Symbol::Definition(index) => &self.definitions[index].params,
        }
    }

    pub fn is_numeric(&self, symbol: Symbol) -> bool {
        matches!(symbol, Symbol::Definition(index) if matches!(self.definitions[index].body, Value::Count(_)))
    }

    /// Every object, predicate and definition.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let symbols = self.predicates.iter().map(|predicate| &predicate.name);
        let definitions = self.definitions.iter().map(|definition| &definition.name);
        symbols.chain(definitions).chain(&self.objects).map(String::as_str)
    }

    /// How many tuples the types have, or `u64::MAX` if more.
    pub fn tuple_count(&self, sorts: impl IntoIterator<Item = usize>) -> u64 {
        let sizes = sorts.into_iter().map(|sort| self.sorts[sort].objects.len() as u64);
        sizes.fold(1, u64::saturating_mul)
    }

    /// The tuple at `index`, counting with the last position fastest.
    pub fn tuple(&self, sorts: impl DoubleEndedIterator<Item = usize>, mut index: usize) -> Vec<Object> {
        let digit = |sort: usize| {
            let objects = &self.sorts[sort].objects;
            let object = Object(objects.start + (index % objects.len()) as u32);
            index /= objects.len();
            object
        };
        let mut tuple: Vec<_> = sorts.rev().map(digit).collect();
        tuple.reverse();
        tuple
    }

    pub fn fact_count(&self) -> usize {
        self.predicates.last().map_or(0, |predicate| predicate.facts.end)
    }

    pub fn facts(&self) -> impl Iterator<Item = Var> + use<> {
        (0..self.fact_count()).map(Var::new)
    }

    pub fn fact(&self, predicate: usize, args: impl Iterator<Item = Object>) -> Var {
        let Predicate { params, facts, .. } = &self.predicates[predicate];
        let index = params.iter().zip(args).fold(0, |index, (&sort, object)| {
            let objects = &self.sorts[sort].objects;
            index * objects.len() + (object.0 - objects.start) as usize
        });
        Var::new(facts.start + index)
    }

    pub fn predicate_of(&self, fact: Var) -> usize {
        self.predicates.partition_point(|predicate| predicate.facts.end <= fact.index())
    }

    pub fn atom_of(&self, fact: Var) -> GroundAtom {
        let index = self.predicate_of(fact);
        let Predicate { params, facts, .. } = &self.predicates[index];
        let args = self.tuple(params.iter().copied(), fact.index() - facts.start);
        GroundAtom { symbol: Symbol::Predicate(index), args }
    }

    /// `name(a,b)`, or the bare name without arguments.
    pub fn applied(&self, name: &str, args: &[Object]) -> String {
        if args.is_empty() { name.to_owned() } else { format!("{name}({})", self.object_names(args, ",")) }
    }

    pub fn atom_name(&self, atom: &GroundAtom) -> String {
        self.applied(self.symbol_name(atom.symbol), &atom.args)
    }

    pub fn fact_name(&self, fact: Var) -> String {
        self.atom_name(&self.atom_of(fact))
    }

    /// `fact` or `!fact`.
    pub fn literal_name(&self, fact: Var, value: bool) -> String {
        format!("{}{}", if value { "" } else { "!" }, self.fact_name(fact))
    }

    /// `+fact` or `-fact`.
    pub fn effect_name(&self, fact: Var, value: bool) -> String {
        format!("{}{}", if value { '+' } else { '-' }, self.fact_name(fact))
    }
}
