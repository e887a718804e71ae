//! Formulas over the bits of a state, for people to read. A variable shows its values, never its bits.

use itertools::Itertools;

use crate::logic::{Arena, Circuit, Evaluator, Gate, Lit, Var};
use crate::policy::{Content, Fact, Vocabulary};

/// A formula about a variable with more values is not tried on each.
const MOST_VALUES: usize = 1 << 12;

/// The formula in the policy language's signs, cut off after about `limit` bytes.
pub fn show<A: Arena<Leaf = Var>>(
    vocabulary: &Vocabulary,
    circuit: &Circuit<A>,
    lit: Lit<A>,
    limit: usize,
) -> String {
    let mut printer = Printer { vocabulary, circuit, limit, text: String::new() };
    printer.formula(lit, None);
    printer.text
}

struct Printer<'a, A: Arena> {
    vocabulary: &'a Vocabulary,
    circuit: &'a Circuit<A>,
    limit: usize,
    text: String,
}

impl<A: Arena<Leaf = Var>> Printer<'_, A> {
    fn facts(&self, lit: Lit<A>) -> Vec<Fact> {
        self.circuit.support([lit]).into_iter().map(|bit| self.vocabulary.fact_of(bit)).dedup().collect()
    }

    /// The variable that is all that the formula is about.
    fn sole_variable(&self, lit: Lit<A>) -> Option<Fact> {
        self.facts(lit)
            .into_iter()
            .exactly_one()
            .ok()
            .filter(|&fact| self.vocabulary.content(fact).domain().is_some())
    }

    fn formula(&mut self, lit: Lit<A>, within: Option<&str>) {
        if let Some(variable) = self.sole_variable(lit) {
            return self.values(variable, &[lit], true);
        }
        let sign = !lit.is_negated();
        let is_number = |&fact: &Fact| matches!(self.vocabulary.content(fact), Content::Binary(_));
        match self.circuit.gate(lit) {
            Gate::True => self.text += if sign { "true" } else { "false" },
            Gate::Leaf(bit) => {
                self.text += &self.vocabulary.literal_name(self.vocabulary.fact_of(*bit), sign.into())
            }
            Gate::And(inputs) => {
                let joint = if sign { " & " } else { " | " };
                let bracketed = within.is_some_and(|outer| outer != joint);
                self.list(inputs.iter().map(|input| input.is(sign)).collect(), joint, bracketed);
            }
            // Arithmetic would only show as adders.
            _ if self.facts(lit).iter().any(is_number) => {
                let names = self
                    .facts(lit)
                    .into_iter()
                    .take(6)
                    .map(|fact| self.vocabulary.fact_name(fact))
                    .join(", ");
                self.text += &format!("(a condition on {names})");
            }
            Gate::Xor([a, b]) => self.list(vec![*a, b.is(!sign)], " <-> ", within.is_some()),
            Gate::AtLeast(bound, terms) => {
                self.text += "count";
                self.list(terms.to_vec(), ", ", true);
                self.text += &format!(" {} {bound}", if sign { ">=" } else { "<" });
            }
        }
    }

    fn list(&mut self, mut items: Vec<Lit<A>>, joint: &str, bracketed: bool) {
        self.text += if bracketed { "(" } else { "" };
        while !items.is_empty() {
            if self.text.len() > self.limit {
                self.text += "...";
                break;
            }
            match self.sole_variable(items[0]).filter(|_| [" & ", " | "].contains(&joint)) {
                Some(variable) => {
                    let together = items
                        .extract_if(.., |&mut item| self.sole_variable(item) == Some(variable))
                        .collect_vec();
                    self.values(variable, &together, joint == " & ");
                }
                None => self.formula(items.remove(0), Some(joint)),
            }
            self.text += if items.is_empty() { "" } else { joint };
        }
        self.text += if bracketed { ")" } else { "" };
    }

    /// The values of a variable for which all of the formulas hold, or else any.
    fn values(&mut self, variable: Fact, lits: &[Lit<A>], all: bool) {
        let (vocabulary, content) = (self.vocabulary, self.vocabulary.content(variable));
        let (name, count) = (vocabulary.fact_name(variable), vocabulary.value_count(variable));
        let Some(sort) = content.domain().filter(|_| count <= MOST_VALUES) else {
            return self.text += &format!("(a condition on {name})");
        };
        let (fitting, others): (Vec<_>, Vec<_>) = (0..count).partition(|&position| {
            let place = |bit: Var| bit.index() - variable.first_bit().index();
            let mut now = Evaluator::new(self.circuit, |bit| Some(content.bit(position, place(bit))));
            lits.iter().all(|&lit| now.holds(lit) == all) == all
        });
        let value = |position: &usize| vocabulary.position_name(variable, *position);
        let is_range = sort.bounds().is_some() && vocabulary.role(variable).inbox().is_none();
        self.text += &match (&fitting[..], &others[..]) {
            ([], _) | (_, []) => others.is_empty().to_string(),
            ([only], _) => format!("{name} = {}", value(only)),
            (_, [only]) => format!("{name} != {}", value(only)),
            ([first, .., last], _) if is_range && last - first + 1 == fitting.len() => {
                format!("{name} in {}..{}", value(first), value(last))
            }
            _ => format!(
                "{name} in {{{}{}}}",
                fitting.iter().take(8).map(value).join(", "),
                if fitting.len() > 8 { ", ..." } else { "" }
            ),
        };
    }
}
