//! Writes a checked expression back in the policy language, with objects in place of its free variables.

use std::borrow::Cow;

use itertools::Itertools;

use super::formula::{Amount, Atom, Choice, Computed, Formula, Modality, Term};
use super::{Object, Part, Variable, Vocabulary};
use crate::syntax::ast::{Comparison, Connective, Fold, Operator, PathOp, Paths, Quantifier, Tense};

impl Vocabulary {
    pub fn show(&self, formula: &Formula, env: &[Object]) -> String {
        self.show_part(Part::Formula(formula), env)
    }

    pub fn show_part(&self, part: Part, env: &[Object]) -> String {
        self.writer(env).part(part)
    }

    /// With brackets if an operator before it would need them.
    pub fn show_operand(&self, formula: &Formula, env: &[Object]) -> String {
        self.writer(env).operand(formula)
    }

    /// As an operand, with these names for its free variables.
    pub fn show_named(&self, formula: &Formula, names: &[String]) -> String {
        let text =
            Writer { vocabulary: self, scope: names.iter().map(|name| name.into()).collect(), comma: ", " }
                .formula(formula);
        if matches!(formula, Formula::Chain(..)) { format!("({text})") } else { text }
    }

    fn writer(&self, env: &[Object]) -> Writer<'_> {
        Writer {
            vocabulary: self,
            scope: env.iter().map(|&object| self.object_name(object)).collect(),
            comma: ",",
        }
    }
}

struct Writer<'a> {
    vocabulary: &'a Vocabulary,
    scope: Vec<Cow<'a, str>>,
    /// Between arguments.
    comma: &'static str,
}

impl<'a> Writer<'a> {
    fn part(&mut self, part: Part<'a>) -> String {
        match part {
            Part::Formula(formula) => self.formula(formula),
            Part::Amount(amount) => self.amount(amount),
            Part::Term(term) => self.term(term),
            Part::Atom(atom) => self.atom(atom),
            Part::Effect(_) => String::new(),
        }
    }

    fn formula(&mut self, formula: &'a Formula) -> String {
        match formula {
            Formula::Constant(value) => value.to_string(),
            Formula::Bound(slot) => self.scope[*slot].to_string(),
            Formula::Atom(atom) => self.atom(atom),
            Formula::Not(body) => match &**body {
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
            Formula::Quantified(Quantifier::Forall, variables, body) => {
                self.bound("forall", variables, Part::Formula(body))
            }
            Formula::Quantified(Quantifier::Exists, variables, body) => {
                self.bound("exists", variables, Part::Formula(body))
            }
            Formula::Same(left, right) => format!("{} = {}", self.term(left), self.term(right)),
            Formula::Precedes(_, left, right) => format!("{} < {}", self.term(left), self.term(right)),
            Formula::Compare(op, sides) => sides.iter().map(|side| self.amount(side)).join(match op {
                Comparison::Eq => " = ",
                Comparison::Ne => " != ",
                Comparison::Lt => " < ",
                Comparison::Le => " <= ",
                Comparison::Gt => " > ",
                Comparison::Ge => " >= ",
            }),
            Formula::If(choice) => self.choice(choice, Self::formula),
            Formula::Once(_, body) => format!("once {}", self.operand(body)),
            Formula::Overflows(_) => "a variable leaves its domain".to_owned(),
            Formula::Sees(agent, atom) => self.local("sees", agent, atom),
            Formula::Copy(agent, atom) => self.local("copy", agent, atom),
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
            Modality::Knows(agents, body) if agents.len() == 1 => {
                format!("K({},{})", self.terms(agents), self.part(body.into()))
            }
            Modality::Knows(agents, body) => {
                format!("K({{{}}},{})", self.terms(agents), self.part(body.into()))
            }
            Modality::Can(agents, body) => {
                format!("can({{{}}},{})", self.terms(agents), self.part(body.into()))
            }
            Modality::Common(agents, body) => format!("C({{{}}},{})", self.terms(agents), self.formula(body)),
        }
    }

    fn operand(&mut self, formula: &'a Formula) -> String {
        let text = self.formula(formula);
        if matches!(formula, Formula::Chain(..) | Formula::Compare(..) | Formula::Precedes(..)) {
            format!("({text})")
        } else {
            text
        }
    }

    fn amount(&mut self, amount: &'a Amount) -> String {
        match amount {
            Amount::Literal(value) => value.to_string(),
            Amount::Bound(slot) => self.scope[*slot].to_string(),
            Amount::Count(variables, body) => self.bound("count", variables, Part::Formula(body)),
            Amount::Fold(Fold::Sum, variables, body) => self.bound("sum", variables, Part::Amount(body)),
            Amount::Fold(Fold::Min, variables, body) => self.bound("min", variables, Part::Amount(body)),
            Amount::Fold(Fold::Max, variables, body) => self.bound("max", variables, Part::Amount(body)),
            Amount::Extreme(fold, numbers) => {
                let (word, comma) = (if *fold == Fold::Min { "min" } else { "max" }, self.comma);
                format!("{word}({})", numbers.iter().map(|number| self.amount(number)).join(comma))
            }
            Amount::Arithmetic(first, rest) => {
                rest.iter().fold(self.factor(first), |text, (operator, next)| {
                    let sign = match operator {
                        Operator::Plus => '+',
                        Operator::Minus => '-',
                        Operator::Times => '*',
                        Operator::Over => '/',
                        Operator::Modulo => '%',
                    };
                    format!("{text} {sign} {}", self.factor(next))
                })
            }
            Amount::If(choice) => self.choice(choice, Self::amount),
            Amount::Apply(atom) => self.atom(atom),
            Amount::Copy(agent, atom) => self.local("copy", agent, atom),
        }
    }

    fn factor(&mut self, amount: &'a Amount) -> String {
        let text = self.amount(amount);
        if matches!(amount, Amount::Arithmetic(..)) { format!("({text})") } else { text }
    }

    fn choice<T>(&mut self, choice: &'a Choice<T>, branch: fn(&mut Self, &'a T) -> String) -> String {
        let Choice { condition, then, otherwise } = choice;
        format!(
            "(if {} then {} else {})",
            self.formula(condition),
            branch(self, then),
            branch(self, otherwise)
        )
    }

    fn bound(&mut self, word: &str, variables: &'a [Variable], body: Part<'a>) -> String {
        let binders = variables
            .iter()
            .map(|Variable { name, sort }| format!("{name}: {}", self.vocabulary.sort_name(*sort)))
            .join(", ");
        self.scope.extend(variables.iter().map(|variable| variable.name.as_str().into()));
        let body = self.part(body);
        self.scope.truncate(self.scope.len() - variables.len());
        format!("{word} {binders} [{body}]")
    }

    fn local(&mut self, word: &str, agent: &'a Term, atom: &'a Atom) -> String {
        format!("{word}({},{})", self.term(agent), self.atom(atom))
    }

    fn atom(&mut self, atom: &'a Atom) -> String {
        let name = self.vocabulary.symbol_name(atom.symbol);
        if atom.args.is_empty() { name.to_owned() } else { format!("{name}({})", self.terms(&atom.args)) }
    }

    fn terms(&mut self, terms: &'a [Term]) -> String {
        let comma = self.comma;
        terms.iter().map(|term| self.term(term)).join(comma)
    }

    fn term(&mut self, term: &'a Term) -> String {
        match term {
            Term::Object(object) => self.vocabulary.object_name(*object).into_owned(),
            Term::Bound(slot) => self.scope[*slot].to_string(),
            Term::Computed(computed) => match &**computed {
                Computed::Apply(atom) => self.atom(atom),
                Computed::Copy(agent, atom) => self.local("copy", agent, atom),
                Computed::If(choice) => self.choice(choice, Self::term),
                Computed::Number(amount) => self.amount(amount),
            },
        }
    }
}
