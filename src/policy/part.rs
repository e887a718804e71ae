//! One way to walk expressions and effects of every type.

use super::Variable;
use super::formula::{Amount, Atom, Choice, Computed, Effect, Formula, Modality, Term, Value};
use crate::syntax::ast::{PathOp, Paths, Tense};

#[derive(Clone, Copy)]
pub enum Part<'a> {
    Formula(&'a Formula),
    Amount(&'a Amount),
    Term(&'a Term),
    Atom(&'a Atom),
    Effect(&'a Effect),
}

impl<'a> From<&'a Value> for Part<'a> {
    fn from(value: &'a Value) -> Self {
        match value {
            Value::Formula(formula) => Self::Formula(formula),
            Value::Number(amount) => Self::Amount(amount),
            Value::Object(term) => Self::Term(term),
        }
    }
}

impl<'a> Part<'a> {
    /// Calls `visit` on what is directly inside. It does not look into definitions.
    pub fn each_inner(self, visit: &mut dyn FnMut(Part<'a>)) {
        use Part as P;
        let mut all = |parts: &mut dyn Iterator<Item = Self>| parts.for_each(&mut *visit);
        fn choice<'a, T>(
            choice: &'a Choice<T>,
            part: fn(&'a T) -> Part<'a>,
        ) -> impl Iterator<Item = Part<'a>> {
            [P::Formula(&choice.condition), part(&choice.then), part(&choice.otherwise)].into_iter()
        }
        match self {
            P::Formula(Formula::Constant(_) | Formula::Bound(_))
            | P::Amount(Amount::Literal(_) | Amount::Bound(_))
            | P::Term(Term::Object(_) | Term::Bound(_)) => {}
            P::Formula(Formula::Atom(atom)) | P::Amount(Amount::Apply(atom)) => visit(P::Atom(atom)),
            P::Formula(Formula::Not(body) | Formula::Quantified(_, _, body) | Formula::Once(_, body))
            | P::Amount(Amount::Count(_, body)) => visit(P::Formula(body)),
            P::Formula(Formula::Sees(agent, atom) | Formula::Copy(agent, atom))
            | P::Amount(Amount::Copy(agent, atom)) => {
                [P::Term(agent), P::Atom(atom)].into_iter().for_each(visit);
            }
            P::Formula(Formula::Chain(_, operands)) => operands.iter().map(P::Formula).for_each(visit),
            P::Formula(Formula::Same(left, right) | Formula::Precedes(_, left, right)) => {
                [left, right].map(P::Term).into_iter().for_each(visit)
            }
            P::Formula(Formula::Compare(_, sides)) => sides.iter().map(P::Amount).for_each(visit),
            P::Formula(Formula::If(cases)) => choice(cases, P::Formula).for_each(visit),
            P::Formula(Formula::Overflows(effects)) | P::Effect(Effect::Forall(_, effects)) => {
                effects.iter().map(P::Effect).for_each(visit);
            }
            P::Formula(Formula::Modal(modality)) => match &**modality {
                Modality::Temporal(_, _, body) => visit(P::Formula(body)),
                Modality::Path(_, _, left, right) => all(&mut [left, right].map(P::Formula).into_iter()),
                Modality::Knows(agents, body) | Modality::Can(agents, body) => {
                    all(&mut agents.iter().map(P::Term).chain([body.into()]))
                }
                Modality::Common(agents, body) => {
                    all(&mut agents.iter().map(P::Term).chain([P::Formula(body)]))
                }
            },
            P::Amount(Amount::Fold(_, _, body)) => visit(P::Amount(body)),
            P::Amount(Amount::Extreme(_, numbers)) => numbers.iter().map(P::Amount).for_each(visit),
            P::Amount(Amount::Arithmetic(first, rest)) => {
                all(&mut [&**first].into_iter().chain(rest.iter().map(|step| &step.1)).map(P::Amount));
            }
            P::Amount(Amount::If(cases)) => choice(cases, P::Amount).for_each(visit),
            P::Term(Term::Computed(computed)) => match &**computed {
                Computed::Apply(atom) => visit(P::Atom(atom)),
                Computed::Copy(agent, atom) => all(&mut [P::Term(agent), P::Atom(atom)].into_iter()),
                Computed::If(cases) => all(&mut choice(cases, P::Term)),
                Computed::Number(amount) => visit(P::Amount(amount)),
            },
            P::Atom(atom) => atom.args.iter().map(P::Term).for_each(visit),
            P::Effect(Effect::Assign { args, value, .. }) => {
                all(&mut args.iter().map(P::Term).chain([value.into()]))
            }
            P::Effect(Effect::Tell { agent, message }) => {
                all(&mut [P::Term(agent), message.into()].into_iter())
            }
            P::Effect(Effect::If(cases)) => {
                let effects = cases.then.iter().chain(&cases.otherwise).map(P::Effect);
                all(&mut [P::Formula(&cases.condition)].into_iter().chain(effects));
            }
        }
    }

    /// Calls `visit` on this and on everything in it, the inner parts first.
    pub fn walk(self, visit: &mut dyn FnMut(Part<'a>)) {
        self.each_inner(&mut |inner| inner.walk(visit));
        visit(self);
    }

    pub fn any(self, test: impl Fn(Part<'a>) -> bool) -> bool {
        let mut found = false;
        self.walk(&mut |part| found |= test(part));
        found
    }

    /// The variables that it binds in what is inside.
    pub fn binders(self) -> &'a [Variable] {
        match self {
            Part::Formula(Formula::Quantified(_, variables, _))
            | Part::Amount(Amount::Count(variables, _) | Amount::Fold(_, variables, _))
            | Part::Effect(Effect::Forall(variables, _)) => variables,
            _ => &[],
        }
    }

    pub fn modality(self) -> Option<&'a Modality> {
        if let Part::Formula(Formula::Modal(modality)) = self { Some(modality) } else { None }
    }
}

impl Effect {
    pub fn tells(&self) -> bool {
        Part::Effect(self).any(|part| matches!(part, Part::Effect(Effect::Tell { .. })))
    }
}

impl Formula {
    /// Which of the first `count` variables in scope it mentions.
    pub fn mentioned(&self, count: usize) -> Vec<usize> {
        let mut is_used = vec![false; count];
        Part::Formula(self).walk(&mut |part| {
            if let Part::Term(Term::Bound(slot))
            | Part::Amount(Amount::Bound(slot))
            | Part::Formula(Formula::Bound(slot)) = part
                && *slot < count
            {
                is_used[*slot] = true;
            }
        });
        (0..count).filter(|&slot| is_used[slot]).collect()
    }

    pub fn is_modal(&self) -> bool {
        Part::Formula(self).any(|part| part.modality().is_some())
    }

    pub fn is_epistemic(&self) -> bool {
        Part::Formula(self).any(|part| {
            matches!(part.modality(), Some(Modality::Knows(..) | Modality::Common(..) | Modality::Can(..)))
        })
    }

    pub fn has_plans(&self) -> bool {
        Part::Formula(self).any(|part| matches!(part.modality(), Some(Modality::Can(..))))
    }

    /// Whether `AF` or `A[… U …]` occurs, which without fairness is all but meaningless.
    pub fn expects_progress(&self) -> bool {
        Part::Formula(self).any(|part| {
            matches!(
                part.modality(),
                Some(
                    Modality::Temporal(Paths::All, Tense::Finally, _)
                        | Modality::Path(Paths::All, PathOp::Until, ..)
                )
            )
        })
    }
}
