//! Checks the effects of an action.

use super::ghosts::{MESSAGE, clamped};
use super::{Bounded, Checker, Typed, all};
use crate::policy::formula::{Amount, Atom, Choice, Effect, Formula, Term, Value};
use crate::policy::{Symbol, Type};
use crate::syntax::ast::{self, Connective, Expr, Operator};
use crate::syntax::{Diagnostic, Kind, limits};

impl Checker<'_> {
    pub fn effects(&mut self, effects: &[ast::Effect]) -> Option<Vec<Effect>> {
        all(effects.iter().map(|effect| match effect {
            ast::Effect::Set(value, atom) => self.assignment(atom, |checker, place| {
                if checker.vocabulary.kind(place.symbol) == Type::Truth {
                    return Some(Value::Formula(Formula::Constant(*value)));
                }
                let name = atom.name.text;
                let help = format!("give it a value with `:=`, as in `{name} := {name} + 1`");
                checker.mistyped_with(
                    atom.span,
                    format!("`{name}` is a variable, so it is not true or false"),
                    help,
                )
            }),
            ast::Effect::Assign(atom, operator, value) => {
                self.assignment(atom, |checker, place| checker.assigned(place, *operator, value))
            }
            ast::Effect::If(condition, then, otherwise) => {
                let (then, otherwise) = (self.effects(then), self.effects(otherwise));
                let real = self.real_among(then.iter().chain(&otherwise).flatten());
                let condition = self.ghosts_barred_from(real, |checker| checker.formula(condition));
                Some(Effect::If(Box::new(Choice {
                    condition: condition?,
                    then: then?,
                    otherwise: otherwise?,
                })))
            }
            ast::Effect::Forall(binders, body) => {
                let (variables, body) = self.within(binders, |checker| checker.effects(body))?;
                Some(Effect::Forall(variables, body))
            }
            ast::Effect::Tell(agent, message) => {
                self.without_ghosts(MESSAGE, |checker| checker.tell(agent, message))
            }
        }))
    }

    fn tell(&mut self, agent: &Expr, expr: &Expr) -> Option<Effect> {
        let (agent, message) = (self.term(agent, self.vocabulary.agent_sort), self.expression(expr));
        if let Some(Typed::Number(number)) = &message
            && number.high.max(-number.low) > limits::TOLD_NUMBER
        {
            let text =
                format!("this can grow past the limit of {} on a number that is told", limits::TOLD_NUMBER);
            return self.fail(Diagnostic::new(Kind::Limit, expr.span, text).help("use smaller ranges"));
        }
        Some(Effect::Tell { agent: agent?, message: message?.into_parts().0 })
    }

    fn assignment(
        &mut self,
        atom: &ast::Atom,
        value: impl FnOnce(&mut Self, &Atom) -> Option<Value>,
    ) -> Option<Effect> {
        let predicate = self.predicate(atom.name, "or variable can be changed by an action")?;
        let (symbol, real) = (Symbol::Predicate(predicate), self.real_place(predicate));
        let args =
            self.ghosts_barred_from(real, |checker| checker.arguments(symbol, &atom.args, atom.span))?;
        let place = Atom { symbol, args };
        let mut conditions = self.row_is_taken(predicate, &place.args, &atom.args)?;
        let value = match self.ghosts_barred_from(real, |checker| value(checker, &place))? {
            Value::Formula(formula)
                if !conditions.is_empty() && !matches!(formula, Formula::Constant(false)) =>
            {
                conditions.push(formula);
                Value::Formula(Formula::Chain(Connective::And, conditions))
            }
            value => value,
        };
        Some(Effect::Assign { predicate, value, args: place.args })
    }

    /// What must hold for a store's table to take this row. It is an error if that plainly cannot.
    pub fn row_is_taken(
        &mut self,
        predicate: usize,
        args: &[Term],
        written: &[Expr],
    ) -> Option<Vec<Formula>> {
        let vocabulary = self.vocabulary;
        let bars = vocabulary.bars.iter().filter(|bar| bar.predicate == predicate);
        all(bars.map(|bar| {
            let is_barred = match args[bar.column] {
                Term::Object(object) => bar.sort.contains(object),
                Term::Bound(slot) => bar.sort.includes(self.scope[slot].sort),
                Term::Computed(_) => false,
            };
            if is_barred {
                let (table, sort) = (&vocabulary.predicates[predicate].name, vocabulary.sort_name(bar.sort));
                return self.mistyped(
                    written[bar.column].span,
                    format!("the model allows no `{sort}` here in `{table}`"),
                );
            }
            Some(Formula::Atom(Atom { symbol: bar.test, args: vec![args[bar.column].clone()] }).negated())
        }))
    }

    /// A number need not fit: the action is then not allowed.
    fn assigned(&mut self, place: &Atom, operator: Option<Operator>, expr: &Expr) -> Option<Value> {
        let (wanted, name) = (self.vocabulary.kind(place.symbol), self.vocabulary.symbol_name(place.symbol));
        match (wanted, self.expression(expr)?, operator) {
            (Type::Truth, Typed::Formula(formula), None) => Some(Value::Formula(formula)),
            (Type::Object(sort), Typed::Object(term, found), None) if sort.includes(found) => {
                Some(Value::Object(term))
            }
            (Type::Number { low, high }, Typed::Number(number), operator) => {
                let number = match operator {
                    Some(operator) => {
                        Bounded { amount: Amount::Apply(place.clone()), low, high }.with(operator, number)
                    }
                    None => number,
                };
                let is_ghost = self.vocabulary.ghost_in(place.symbol).is_some();
                Some(Value::Number(if is_ghost { clamped(number, (low, high)) } else { number.amount }))
            }
            (_, found, _) => {
                let found =
                    if operator.is_some() { "a sum".to_owned() } else { self.describe(found.into_parts().1) };
                let help = match wanted {
                    Type::Truth => format!("write `+{name}` or `-{name}`, or assign a formula"),
                    Type::Number { .. } => {
                        "to make a number of a formula, write `if … then 1 else 0`".to_owned()
                    }
                    Type::Object(sort) => {
                        format!("its values are the objects of `{}`", self.vocabulary.sort_name(sort))
                    }
                };
                self.mistyped_with(
                    expr.span,
                    format!("`{name}` takes {}, not {found}", self.describe(wanted)),
                    help,
                )
            }
        }
    }
}
