//! How the rows of predicates and variables lie in the bits of a state, and how they are named.

use std::ops::Range;

use super::formula::Formula;
use super::sort::{tuple, tuple_index};
use super::{GroundAtom, Inbox, Object, Sort, Symbol, Type, Variable, Vocabulary};
use crate::logic::{Bits, Var};

/// Up to this many objects each has a bit, so that swapping two objects only moves bits.
const ONE_EACH: usize = 64;

/// One row of a predicate or variable, by its first bit. It is shown, hidden and picked as a whole.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Fact(Var);

impl Fact {
    pub fn first_bit(self) -> Var {
        self.0
    }
}

/// A predicate or a variable.
#[derive(Clone, Debug)]
pub struct Predicate {
    pub name: String,
    pub params: Vec<Sort>,
    pub content: Content,
    pub bits: Range<usize>,
    pub role: Role,
}

/// What a predicate or variable is there for.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Role {
    /// It is part of the system that is modelled.
    Real,
    /// Bookkeeping for queries, on which nothing real depends.
    Ghost,
    /// No policy declares these; grounding adds them.
    Inbox(Inbox),
}

impl Role {
    pub fn inbox(&self) -> Option<&Inbox> {
        if let Self::Inbox(inbox) = self { Some(inbox) } else { None }
    }
}

/// What each row holds.
#[derive(Clone, Debug)]
pub enum Content {
    Truth,
    /// The position of the value in its type, the lowest bit first.
    Binary(Sort),
    /// A bit for each object, of which exactly one is true.
    OneEach(Sort),
    /// Whether a query's `once` is true. The parameters are these `slots` of the `scope` in which it stands.
    Once {
        formula: Formula,
        scope: Vec<Variable>,
        slots: Vec<usize>,
    },
}

impl Content {
    pub fn of(domain: Sort) -> Self {
        if domain == Sort::BOOL {
            Self::Truth
        } else if domain.bounds().is_none() && domain.size() <= ONE_EACH {
            Self::OneEach(domain)
        } else {
            Self::Binary(domain)
        }
    }

    /// In bits.
    pub fn width(&self) -> usize {
        match self {
            Self::Truth | Self::Once { .. } => 1,
            Self::Binary(sort) => sort.size().next_power_of_two().ilog2().max(1) as usize,
            Self::OneEach(sort) => sort.size(),
        }
    }

    pub fn domain(&self) -> Option<Sort> {
        if let Self::Binary(sort) | Self::OneEach(sort) = self { Some(*sort) } else { None }
    }

    pub fn kind(&self) -> Type {
        self.domain().map_or(Type::Truth, Sort::kind)
    }

    /// One bit of the value at a position in the domain; a truth is 0 or 1.
    pub fn bit(&self, position: usize, place: usize) -> bool {
        if matches!(self, Self::OneEach(_)) { position == place } else { position >> place & 1 == 1 }
    }
}

impl Predicate {
    pub fn facts(&self) -> impl ExactSizeIterator<Item = Fact> + use<> {
        self.bits.clone().step_by(self.content.width()).map(|bit| Fact(Var::new(bit)))
    }

    pub fn fact(&self, args: impl IntoIterator<Item = Object>) -> Fact {
        Fact(Var::new(
            self.bits.start + tuple_index(self.params.iter().copied(), args) * self.content.width(),
        ))
    }

    /// The variables in scope at a `once`, given its arguments. The others do not occur in it.
    pub fn scope(&self, args: &[Object]) -> Vec<Object> {
        let Content::Once { scope, slots, .. } = &self.content else { return Vec::new() };
        let mut env: Vec<_> = scope.iter().map(|variable| variable.sort.nth(0)).collect();
        slots.iter().zip(args).for_each(|(&slot, &arg)| env[slot] = arg);
        env
    }
}

impl Vocabulary {
    /// The length of a state.
    pub fn bit_count(&self) -> usize {
        self.predicates.last().map_or(0, |predicate| predicate.bits.end)
    }

    pub fn fact_count(&self) -> usize {
        self.predicates.iter().map(|predicate| predicate.facts().len()).sum()
    }

    fn owner(&self, bit: Var) -> usize {
        self.predicates.partition_point(|predicate| predicate.bits.end <= bit.index())
    }

    pub fn predicate_of(&self, fact: Fact) -> usize {
        self.owner(fact.0)
    }

    pub fn content(&self, fact: Fact) -> &Content {
        &self.predicates[self.owner(fact.0)].content
    }

    pub fn fact_of(&self, bit: Var) -> Fact {
        let Predicate { bits, content, .. } = &self.predicates[self.owner(bit)];
        Fact(Var::new(bit.index() - (bit.index() - bits.start) % content.width()))
    }

    pub fn role(&self, fact: Fact) -> &Role {
        &self.predicates[self.owner(fact.0)].role
    }

    pub fn bits_of(&self, fact: Fact) -> impl ExactSizeIterator<Item = Var> + Clone + use<> {
        (fact.0.index()..fact.0.index() + self.content(fact).width()).map(Var::new)
    }

    pub fn atom_of(&self, fact: Fact) -> GroundAtom {
        let index = self.predicate_of(fact);
        let Predicate { params, bits, content, .. } = &self.predicates[index];
        let args = tuple(params.iter().copied(), (fact.0.index() - bits.start) / content.width());
        GroundAtom { symbol: Symbol::Predicate(index), args }
    }

    /// The position of the fact's value in its domain; a truth is 0 or 1.
    pub fn position(&self, fact: Fact, state: &Bits) -> usize {
        let places = self.bits_of(fact).enumerate().filter(|(_, bit)| state.contains(bit.index()));
        let one_each = matches!(self.content(fact), Content::OneEach(_));
        places.map(|(place, _)| if one_each { place } else { 1 << place }).sum()
    }

    /// The value at a position as a number: a truth is 0 or 1, and an object its position.
    pub fn number(&self, fact: Fact, position: usize) -> i64 {
        self.content(fact).domain().and_then(Sort::bounds).map_or(0, |bounds| bounds.0 as i64)
            + position as i64
    }

    /// How many values the fact can have.
    pub fn value_count(&self, fact: Fact) -> usize {
        self.content(fact).domain().map_or(2, Sort::size)
    }

    pub fn fact_name(&self, fact: Fact) -> String {
        let (atom, predicate) = (self.atom_of(fact), &self.predicates[self.predicate_of(fact)]);
        match &predicate.content {
            Content::Once { formula, .. } => {
                format!("once {}", self.show_operand(formula, &predicate.scope(&atom.args)))
            }
            _ => predicate
                .role
                .inbox()
                .map_or_else(|| self.atom_name(&atom), |inbox| inbox.name("inbox", self)),
        }
    }

    /// Of a variable's value. A prime marks an inbox whose parity is odd.
    pub fn position_name(&self, fact: Fact, position: usize) -> String {
        match self.role(fact).inbox() {
            Some(inbox) => self.message_name(inbox.message(position as i64)) + ["", "'"][position % 2],
            None => self.value_name(self.content(fact).kind(), self.number(fact, position)),
        }
    }

    /// `fact`, `!fact` or `variable = value`.
    pub fn literal_name(&self, fact: Fact, position: usize) -> String {
        match self.content(fact).domain() {
            Some(_) => format!("{} = {}", self.fact_name(fact), self.position_name(fact, position)),
            None => format!("{}{}", if position == 1 { "" } else { "!" }, self.fact_name(fact)),
        }
    }

    /// `+fact`, `-fact` or `variable := value`.
    pub fn effect_name(&self, fact: Fact, position: usize) -> String {
        match self.content(fact).domain() {
            Some(_) => format!("{} := {}", self.fact_name(fact), self.position_name(fact, position)),
            None => format!("{}{}", if position == 1 { '+' } else { '-' }, self.fact_name(fact)),
        }
    }

    /// The facts whose value differs in `after`, with the position of that value.
    pub fn changes(&self, before: &Bits, after: &Bits) -> Vec<(Fact, usize)> {
        let differing = before.symmetric_difference(after).filter(|&bit| bit < self.bit_count());
        let mut facts: Vec<_> = differing.map(|bit| self.fact_of(Var::new(bit))).collect();
        facts.sort_unstable();
        facts.dedup();
        facts.into_iter().map(|fact| (fact, self.position(fact, after))).collect()
    }
}
