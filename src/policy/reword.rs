//! Other questions that a property gives rise to, by replacing what it says of knowledge.

use super::formula::{Amount, Choice, Formula, Modality, Term, Value};
use super::{Object, Query, Vocabulary};
use crate::syntax::ast::Connective;

/// What to put for an operator, unless it stays.
type Replacement<'r> = &'r dyn Fn(&Modality) -> Option<Formula>;

impl Formula {
    /// The same for agents who know all that is true, and can force anything.
    pub fn omniscient(&self) -> Self {
        self.replacing(&|modality| match modality {
            Modality::Knows(_, Value::Formula(body)) | Modality::Common(_, body) => Some(body.omniscient()),
            Modality::Knows(..) | Modality::Can(..) => Some(Self::Constant(true)),
            Modality::Temporal(..) | Modality::Path(..) => None,
        })
    }

    fn replacing(&self, replacement: Replacement) -> Self {
        let same = |inner: &Self| inner.replacing(replacement);
        match self {
            Self::Not(body) => same(body).negated(),
            Self::Chain(connective, operands) => {
                Self::Chain(*connective, operands.iter().map(same).collect())
            }
            Self::Quantified(quantifier, variables, body) => {
                Self::Quantified(*quantifier, variables.clone(), same(body).into())
            }
            Self::If(choice) => Self::If(Box::new(Choice {
                condition: same(&choice.condition),
                then: same(&choice.then),
                otherwise: same(&choice.otherwise),
            })),
            Self::Compare(op, sides) => {
                Self::Compare(*op, sides.each_ref().map(|side| side.replacing(replacement)).into())
            }
            Self::Modal(modality) => replacement(modality).unwrap_or_else(|| {
                Self::Modal(Box::new(match &**modality {
                    Modality::Temporal(paths, tense, body) => Modality::Temporal(*paths, *tense, same(body)),
                    Modality::Path(paths, op, left, right) => {
                        Modality::Path(*paths, *op, same(left), same(right))
                    }
                    epistemic => epistemic.clone(),
                }))
            }),
            plain => plain.clone(),
        }
    }
}

impl Amount {
    fn replacing(&self, replacement: Replacement) -> Self {
        let same = |inner: &Self| inner.replacing(replacement);
        match self {
            Self::Count(variables, body) => {
                Self::Count(variables.clone(), body.replacing(replacement).into())
            }
            Self::Fold(fold, variables, body) => Self::Fold(*fold, variables.clone(), same(body).into()),
            Self::Extreme(fold, numbers) => Self::Extreme(*fold, numbers.iter().map(same).collect()),
            Self::Arithmetic(first, rest) => Self::Arithmetic(
                same(first).into(),
                rest.iter().map(|(operator, next)| (*operator, same(next))).collect(),
            ),
            Self::If(choice) => Self::If(Box::new(Choice {
                condition: choice.condition.clone(),
                then: same(&choice.then),
                otherwise: same(&choice.otherwise),
            })),
            plain => plain.clone(),
        }
    }
}

impl Query {
    /// For a secret that `group` learns: the query that fails if the others can bring about a state in which
    /// it does not know yet, and has a plan to find out. So no lucky step of its own comes first.
    /// None if the query also says what must be known, or speaks of plans already.
    pub fn forcing(&self, group: &[Object], vocabulary: &Vocabulary) -> Option<String> {
        if self.property.has_plans() || self.property.asks_to_know() {
            return None;
        }
        let property = self.property.replacing(&|modality| {
            let Modality::Knows(agents, secret) = modality else { return None };
            Some(forced(agents, secret, group))
        });
        let is_other = |agent: &Object| {
            !group.contains(agent) && self.actors.as_ref().is_none_or(|actors| actors.contains(agent))
        };
        let others: Vec<_> = vocabulary.agents().filter(is_other).collect();
        Some(format!(
            "by {{{}}}: {}",
            vocabulary.object_names(&others, ", "),
            self.text_asking(&vocabulary.show(&property, &[]))
        ))
    }
}

/// That the agents are of the group, and have a plan to find out what they do not know.
fn forced(agents: &[Term], secret: &Value, group: &[Object]) -> Formula {
    let is_member = |agent: &Term| {
        Formula::Chain(
            Connective::Or,
            group.iter().map(|&member| Formula::Same(agent.clone(), Term::Object(member))).collect(),
        )
    };
    let is_named_member = |agent: &&Term| matches!(agent, Term::Object(object) if group.contains(object));
    let mut parts: Vec<_> = agents.iter().filter(|agent| !is_named_member(agent)).map(is_member).collect();
    let wanted = match secret {
        Value::Formula(truth) => {
            // That something was never true can seldom be found out, so the plan is for the present.
            let truth = if let Formula::Once(_, now) = truth { now } else { truth };
            parts.push(truth.clone());
            let [then, otherwise] = [1, 0].map(Amount::Literal);
            Value::Number(Amount::If(Box::new(Choice { condition: truth.clone(), then, otherwise })))
        }
        value => value.clone(),
    };
    parts.push(Formula::Modal(Box::new(Modality::Knows(agents.to_vec(), secret.clone()))).negated());
    parts.push(Formula::Modal(Box::new(Modality::Can(agents.to_vec(), wanted))));
    Formula::Chain(Connective::And, parts)
}
