//! Reads a pick, such as `copy(a1, load(a2))` or `refused(t1, insert)`.

use super::errors::Errors;
use super::typecheck::Checker;
use super::{GroundAtom, Pick, Picked, Policy};
use crate::syntax::ast::{Atom, Expr, ExprKind, Name};
use crate::syntax::{self, Diagnostic, Kind, Source};

fn bare<'a>(expr: &Expr<'a>) -> Option<Name<'a>> {
    match &*expr.kind {
        ExprKind::Atom(atom) if atom.args.is_empty() => Some(atom.name),
        _ => None,
    }
}

/// The agent and place of `told(a)` or `told(a, 2)`.
fn told<'a>(expr: &Expr<'a>) -> Option<(Name<'a>, usize)> {
    let ExprKind::Atom(Atom { name: Name { text: "told", .. }, args, .. }) = &*expr.kind else { return None };
    let place = match (args.len(), &*args.last()?.kind) {
        (1, _) => 0,
        (2, ExprKind::Integer(digits)) => digits.parse::<usize>().ok()?.checked_sub(1)?,
        _ => return None,
    };
    Some((bare(&args[0])?, place))
}

impl Policy {
    pub fn parse_pick(&self, text: &str) -> Result<Pick, Vec<Diagnostic>> {
        let source = Source::new("", text);
        let declared =
            |word: &str| self.vocabulary.declares(word) || self.rules().any(|rule| rule.name == word);
        let expr = syntax::parse_expression(&source.text, &declared).map_err(|error| vec![error])?;
        let mut errors = Errors::default();
        let mut checker = Checker::new(&self.vocabulary, &mut errors);
        let (agent, subject) = match (&*expr.kind, told(&expr)) {
            (_, Some((agent, place))) => (agent, Some(Ok(Picked::Told(place)))),
            (ExprKind::Local(kind, agent, atom), _) => {
                let subject = checker.atom(atom).map(|checked| {
                    let args = checked.args.iter().map(|arg| arg.plain(&[])).collect::<Option<_>>();
                    let message = "the arguments of a pick are objects or plain numbers";
                    let args = args.ok_or(Diagnostic::new(Kind::Type, atom.span, message))?;
                    Ok(Picked::Local(*kind, GroundAtom { symbol: checked.symbol, args }))
                });
                (*agent, subject)
            }
            (ExprKind::Atom(Atom { name: Name { text: word @ ("does" | "refused"), .. }, args, .. }), _)
                if args.len() == 2 && args.iter().all(|arg| bare(arg).is_some()) =>
            {
                let names: Vec<_> = args.iter().filter_map(bare).collect();
                let picked = if *word == "does" { Picked::Acts } else { Picked::Refusals };
                (names[0], Some(self.action_rule(names[1]).map(picked)))
            }
            _ => {
                let error = Diagnostic::new(Kind::Type, expr.span, "this is not a local proposition");
                return Err(vec![error.help(
                    "write `copy(agent, observable)`, `sees(agent, observable)` or `told(agent)`; \
                     for an agent who remembers, also `does(agent, rule)` or `refused(agent, rule)`",
                )]);
            }
        };
        let agent = checker.agent(agent).and_then(|agent| agent.plain(&[]));
        let subject = subject.and_then(|subject| errors.take(subject));
        errors.finish(agent.zip(subject).map(|(agent, subject)| Pick { agent, subject }))
    }

    fn action_rule(&self, name: Name) -> Result<String, Diagnostic> {
        let names = self.actions.iter().map(|rule| rule.head.name.as_str());
        if names.clone().any(|known| known == name.text) {
            return Ok(name.text.to_owned());
        }
        Err(Diagnostic::new(Kind::Name, name.span, format!("unknown action rule `{}`", name.text))
            .suggest(name.text, names))
    }
}
