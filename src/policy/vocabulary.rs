//! The types, objects, predicates, variables and definitions of a policy.

use std::borrow::Cow;
use std::ops::Range;

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::formula::Value;
use super::size::Size;
use super::symbol::{GroundAtom, Symbol};
use super::{Fact, Object, Predicate, Role, Sort, Type};

#[derive(Clone, Debug)]
pub struct Definition {
    pub name: String,
    pub params: Vec<Sort>,
    pub kind: Type,
    pub body: Value,
    pub size: Size,
    /// If it is recursive, the definitions that are so together with it.
    pub cycle: Option<Range<usize>>,
    /// One of the ghosts that it rests on, if any.
    pub ghost: Option<usize>,
}

#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Object(Object),
    Symbol(Symbol),
}

/// A type of agent that a column of a store's table does not take.
#[derive(Clone, Copy, Debug)]
pub struct Bar {
    pub predicate: usize,
    pub column: usize,
    pub sort: Sort,
    /// Tells whether an agent is of that type.
    pub test: Symbol,
}

#[derive(Clone, Debug, Default)]
pub struct Vocabulary {
    /// The types that have a name. Those within `Agent` come after it, and no others overlap.
    pub sorts: Vec<(String, Sort)>,
    pub agent_sort: Sort,
    pub objects: Vec<String>,
    pub predicates: Vec<Predicate>,
    /// Each after those that it uses, but for recursion.
    pub definitions: Vec<Definition>,
    pub(super) bars: Vec<Bar>,
    pub(super) meanings: FxHashMap<String, Meaning>,
}

impl Vocabulary {
    pub fn agents(&self) -> impl Iterator<Item = Object> + Clone + use<> {
        self.agent_sort.objects()
    }

    /// The widest type of a named object.
    pub fn sort_of(&self, object: Object) -> Option<Sort> {
        object.index()?;
        self.sorts.iter().map(|named| named.1).find(|sort| sort.contains(object))
    }

    pub fn narrowest_sort_of(&self, object: Object) -> Option<Sort> {
        object.index()?;
        self.sorts.iter().map(|named| named.1).rfind(|sort| sort.contains(object))
    }

    /// All named objects, in runs that no type tells apart.
    pub fn runs(&self) -> Vec<Sort> {
        let named = self.sorts.iter().map(|named| named.1).filter(|sort| sort.size() > 0);
        let starts = named.filter_map(|sort| sort.nth(0).index()).chain([self.objects.len()]).dedup();
        starts.tuple_windows().map(|(start, end)| Sort::of_objects(start..end)).collect()
    }

    pub fn sort_named(&self, name: &str) -> Option<Sort> {
        let declared = self.sorts.iter().find(|sort| sort.0 == name).map(|sort| sort.1);
        declared.or((name == "Bool").then_some(Sort::BOOL))
    }

    pub fn sort_name(&self, sort: Sort) -> String {
        match sort.bounds() {
            Some((low, high)) => format!("{low}..{high}"),
            None if sort == Sort::BOOL => "Bool".to_owned(),
            None => self
                .sorts
                .iter()
                .find(|named| named.1 == sort)
                .map(|named| named.0.clone())
                .unwrap_or_default(),
        }
    }

    pub fn object_name(&self, object: Object) -> Cow<'_, str> {
        match (object.index(), object.as_truth()) {
            (Some(index), _) => Cow::Borrowed(&self.objects[index]),
            (_, Some(truth)) => truth.to_string().into(),
            _ => object.as_number().unwrap_or_default().to_string().into(),
        }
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

    pub fn params(&self, symbol: Symbol) -> &[Sort] {
        match symbol {
            Symbol::Predicate(index) => &self.predicates[index].params,
            Symbol::Definition(index) => &self.definitions[index].params,
        }
    }

    pub fn kind(&self, symbol: Symbol) -> Type {
        match symbol {
            Symbol::Predicate(index) => self.predicates[index].content.kind(),
            Symbol::Definition(index) => self.definitions[index].kind,
        }
    }

    /// The symbol itself if it is a ghost, or else one that its definition rests on.
    pub fn ghost_in(&self, symbol: Symbol) -> Option<usize> {
        match symbol {
            Symbol::Predicate(index) => (self.predicates[index].role == Role::Ghost).then_some(index),
            Symbol::Definition(index) => self.definitions[index].ghost,
        }
    }

    pub fn declares(&self, name: &str) -> bool {
        self.meanings.contains_key(name) || self.sorts.iter().any(|sort| sort.0 == name)
    }

    /// The object that has here the name which this one has in `other`.
    pub fn namesake(&self, other: &Self, object: Object) -> Option<Object> {
        let Some(index) = object.index() else { return Some(object) };
        if let Meaning::Object(object) = self.meanings.get(&other.objects[index])? {
            Some(*object)
        } else {
            None
        }
    }

    /// Likewise for a fact.
    pub fn fact_like(&self, other: &Self, atom: &GroundAtom) -> Option<Fact> {
        let meaning = self.meanings.get(other.symbol_name(atom.symbol))?;
        let (Symbol::Predicate(_), Meaning::Symbol(Symbol::Predicate(index))) = (atom.symbol, meaning) else {
            return None;
        };
        let (predicate, args) =
            (&self.predicates[*index], atom.args.iter().map(|&arg| self.namesake(other, arg)));
        let args: Vec<_> = args.collect::<Option<_>>()?;
        let fits = args.len() == predicate.params.len()
            && args.iter().zip(&predicate.params).all(|(&arg, sort)| sort.contains(arg));
        fits.then(|| predicate.fact(args))
    }

    /// Every object, predicate, variable and definition.
    pub fn names(&self) -> impl Iterator<Item = &str> {
        let symbols = self.predicates.iter().map(|predicate| &predicate.name);
        let definitions = self.definitions.iter().map(|definition| &definition.name);
        symbols.chain(definitions).chain(&self.objects).map(String::as_str)
    }

    /// `name(a,b)`, or the bare name without arguments.
    pub fn applied(&self, name: &str, args: &[Object]) -> String {
        if args.is_empty() { name.to_owned() } else { format!("{name}({})", self.object_names(args, ",")) }
    }

    pub fn atom_name(&self, atom: &GroundAtom) -> String {
        self.applied(self.symbol_name(atom.symbol), &atom.args)
    }

    /// A value of any type, given as a number: a truth as 0 or 1, and an object by its position.
    pub fn value_name(&self, kind: Type, value: i64) -> String {
        match kind {
            Type::Truth => (value == 1).to_string(),
            Type::Number { .. } => value.to_string(),
            Type::Object(sort) => self.object_name(sort.nth(value as usize)).into_owned(),
        }
    }
}
