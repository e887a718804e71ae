//! How the rows of predicates and variables lie in the bits of a state, and how they are named.

use super::predicate::{Content, Fact, Predicate, Role};
use super::sort::tuple;
use super::{GroundAtom, Sort, Symbol, Vocabulary};
use crate::logic::{Bits, Var};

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
