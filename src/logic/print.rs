//! Formulas for people to read.

use super::{Circuit, Gate, Lit, Var};

impl Circuit {
    /// The formula in the policy language's signs, cut off after about `limit` bytes.
    pub fn show(&self, lit: Lit, name: &dyn Fn(Var) -> String, limit: usize) -> String {
        let mut printer = Printer { circuit: self, name, limit, text: String::new() };
        printer.formula(lit, None);
        printer.text
    }
}

struct Printer<'a> {
    circuit: &'a Circuit,
    name: &'a dyn Fn(Var) -> String,
    limit: usize,
    text: String,
}

impl Printer<'_> {
    fn formula(&mut self, lit: Lit, within: Option<&str>) {
        let sign = !lit.is_negated();
        match self.circuit.gate(lit) {
            Gate::True => self.text += if sign { "true" } else { "false" },
            Gate::Var(var) => {
                self.text += if sign { "" } else { "!" };
                self.text += &(self.name)(*var);
            }
            Gate::And(inputs) => {
                let joint = if sign { " & " } else { " | " };
                let bracketed = within.is_some_and(|outer| outer != joint);
                self.list(inputs.iter().map(|input| input.is(sign)), joint, bracketed);
            }
            Gate::Xor([a, b]) => self.list([*a, b.is(!sign)].into_iter(), " <-> ", within.is_some()),
            Gate::AtLeast(bound, terms) => {
                self.text += "count";
                self.list(terms.iter().copied(), ", ", true);
                self.text += &format!(" {} {bound}", if sign { ">=" } else { "<" });
            }
        }
    }

    fn list(&mut self, items: impl Iterator<Item = Lit>, joint: &str, bracketed: bool) {
        self.text += if bracketed { "(" } else { "" };
        for (index, item) in items.enumerate() {
            self.text += if index > 0 { joint } else { "" };
            if self.text.len() > self.limit {
                self.text += "...";
                break;
            }
            self.formula(item, Some(joint));
        }
        self.text += if bracketed { ")" } else { "" };
    }
}
