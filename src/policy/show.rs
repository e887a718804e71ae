//! Writes a checked formula back in the policy language, with objects in place of its free variables.

use itertools::Itertools;

use super::formula::{Atom, Count, Formula, Modality, Term};
use super::{Object, Variable, Vocabulary};
use crate::syntax::ast::{Comparison, Connective, PathOp, Paths, Quantifier, Tense};

impl Vocabulary {
    pub fn show(&self, formula: &Formula, env: &[Object]) -> String {
        let scope = env.iter().map(|&object| self.object_name(object)).collect();
        Writer { vocabulary: self, scope }.formula(formula)
    }
}

struct Writer<'a> {
    vocabulary: &'a Vocabulary,
    scope: Vec<&'a str>,
}

impl<'a> Writer<'a> {
    fn formula(&mut self, formula: &'a Formula) -> String {
        match formula {
            Formula::Constant(value) => value.to_string(),
            Formula::Atom(atom) => self.atom(atom),
            Formula::Not(body) => match **body {
                Formula::Same(left, right) => format!("{} != {}", self.term(left), self.term(right)),
                _ => format!("!{}", self.operand(body)),
            },
            Formula::Chain(connective, operands) => {
                operands.iter().map(|operand| self.operand(operand)).join(match connective {
                    Connective::And => " & ",
                    Connective::Or => " | ",
                    Connective::Implies => " -> ",
                    Connective::Iff => " <-> ",
                })
            }
            Formula::Quantified(Quantifier::Forall, variables, body) => self.bound("forall", variables, body),
            Formula::Quantified(Quantifier::Exists, variables, body) => self.bound("exists", variables, body),
            Formula::Same(left, right) => format!("{} = {}", self.term(*left), self.term(*right)),
            Formula::Compare(op, counts) => counts.iter().map(|count| self.count(count)).join(match op {
                Comparison::Eq => " = ",
                Comparison::Ne => " != ",
                Comparison::Lt => " < ",
                Comparison::Le => " <= ",
                Comparison::Gt => " > ",
                Comparison::Ge => " >= ",
            }),
            Formula::Sees(agent, atom) => self.local("sees", *agent, atom),
            Formula::Copy(agent, atom) => self.local("copy", *agent, atom),
            Formula::Modal(modality) => self.modality(modality),
        }
    }

    fn modality(&mut self, modality: &'a Modality) -> String {
        let letter = |paths| if paths == Paths::All { 'A' } else { 'E' };
        match modality {
            Modality::Temporal(paths, tense, body) => {
                let tense = match tense {
                    Tense::Globally => 'G',
                    Tense::Finally => 'F',
                    Tense::Next => 'X',
                };
                format!("{}{tense} {}", letter(*paths), self.operand(body))
            }
            Modality::Path(paths, op, left, right) => {
                let op = if *op == PathOp::Until { 'U' } else { 'R' };
                format!("{}[{} {op} {}]", letter(*paths), self.formula(left), self.formula(right))
            }
            Modality::Knows(agents, body) => {
                let names = agents.iter().map(|&agent| self.term(agent)).join(",");
                let agents = if agents.len() == 1 { names } else { format!("{{{names}}}") };
                format!("K({agents},{})", self.formula(body))
            }
        }
    }

    fn operand(&mut self, formula: &'a Formula) -> String {
        let text = self.formula(formula);
        if matches!(formula, Formula::Chain(..) | Formula::Compare(..)) { format!("({text})") } else { text }
    }

    fn count(&mut self, count: &'a Count) -> String {
        match count {
            Count::Literal(value) => value.to_string(),
            Count::Of(variables, body) => self.bound("count", variables, body),
            Count::Defined(atom) => self.atom(atom),
            Count::Copy(agent, atom) => self.local("copy", *agent, atom),
        }
    }

    fn bound(&mut self, word: &str, variables: &'a [Variable], body: &'a Formula) -> String {
        let sorts = &self.vocabulary.sorts;
        let binders = variables
            .iter()
            .map(|Variable { name, sort }| format!("{name}: {}", sorts[*sort].name))
            .join(", ");
        self.scope.extend(variables.iter().map(|variable| variable.name.as_str()));
        let body = self.formula(body);
        self.scope.truncate(self.scope.len() - variables.len());
        format!("{word} {binders} [{body}]")
    }

    fn local(&self, word: &str, agent: Term, atom: &Atom) -> String {
        format!("{word}({},{})", self.term(agent), self.atom(atom))
    }

    fn atom(&self, atom: &Atom) -> String {
        let name = self.vocabulary.symbol_name(atom.symbol);
        let args = atom.args.iter().map(|&term| self.term(term)).join(",");
        if args.is_empty() { name.to_owned() } else { format!("{name}({args})") }
    }

    fn term(&self, term: Term) -> &'a str {
        match term {
            Term::Object(object) => self.vocabulary.object_name(object),
            Term::Bound(slot) => self.scope[slot],
        }
    }
}
