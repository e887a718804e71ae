//! The objects that a rule or a formula singles out.

use itertools::Itertools;

use crate::policy::{Effect, Formula, Object, Part, Term, Value};

pub fn named_in(part: Part) -> Vec<Object> {
    let mut named = Vec::new();
    part.walk(&mut |part| match part {
        Part::Term(Term::Object(object)) => named.push(*object),
        Part::Formula(Formula::Precedes(sort, ..)) => named.extend(sort.objects()),
        _ => {}
    });
    named
}

/// The objects whose order can matter: where two turns of a `forall` write one place, the later object wins,
/// and where they tell one agent, its message comes later.
/// `bound` variables are in scope.
pub fn ordered_by(effect: &Effect, bound: usize) -> Vec<Object> {
    match effect {
        Effect::Assign { .. } | Effect::Tell { .. } => Vec::new(),
        Effect::If(cases) => {
            cases.then.iter().chain(&cases.otherwise).flat_map(|effect| ordered_by(effect, bound)).collect()
        }
        Effect::Forall(variables, body) => {
            let mut writes = Vec::new();
            Part::Effect(effect).walk(&mut |part| match part {
                Part::Effect(Effect::Assign { predicate, args, value }) => {
                    writes.push((Some(*predicate), (args.as_slice(), value)))
                }
                Part::Effect(Effect::Tell { agent, message }) => {
                    writes.push((None, (std::slice::from_ref(agent), message)))
                }
                _ => {}
            });
            let writes = writes.into_iter().into_group_map();
            let clashing = (variables.iter().zip(bound..))
                .filter(|&(_, slot)| !writes.values().all(|writes| agree(writes) || are_apart(writes, slot)));
            let inner = body.iter().flat_map(|effect| ordered_by(effect, bound + variables.len()));
            clashing.flat_map(|(variable, _)| variable.sort.objects()).chain(inner).collect()
        }
    }
}

fn agree(writes: &[(&[Term], &Value)]) -> bool {
    let constant = |write: &(_, &Value)| match write.1 {
        Value::Formula(Formula::Constant(value)) => Some(*value),
        _ => None,
    };
    matches!(writes.iter().map(constant).all_equal_value(), Ok(Some(_)))
}

/// Whether each object in `slot` has rows of its own.
fn are_apart(writes: &[(&[Term], &Value)], slot: usize) -> bool {
    (0..writes[0].0.len())
        .any(|place| writes.iter().all(|write| matches!(write.0[place], Term::Bound(own) if own == slot)))
}
