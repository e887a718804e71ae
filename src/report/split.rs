//! The paper's Procedure 1 for one action and one Boolean observable.
//!
//! The engine updates locals after each effect instead, since splitting every action for every
//! observable is exponential. This form is for teaching, and for testing that the two agree.

use crate::logic::{Circuit, Lit, Rewriter};
use crate::policy::Type;
use crate::system::{ActionId, PairId, Scratch, System};

/// One of the rules into which an action splits.
pub struct SplitRule {
    /// The new `sees`; none if it stays.
    pub sees: Option<bool>,
    /// The new copy; none if it stays.
    pub copy: Option<bool>,
    pub guard: Lit<Scratch>,
}

/// The rules, with guards in `circuit`; none for an observable that is not true or false.
pub fn split_rules(
    system: &System,
    action: ActionId,
    pair: PairId,
    circuit: &mut Circuit<Scratch>,
) -> Option<Vec<SplitRule>> {
    let (action, pair) = (system.action(action), system.pair(pair));
    if system.vocabulary().kind(pair.observable.symbol) != Type::Truth {
        return None;
    }
    let mut copy = system.copier();
    let transition = action.transition.map(|lit| copy(circuit, lit));
    let (guard, permission, value) =
        (transition.guard, copy(circuit, pair.permission), pair.value.map(|lit| copy(circuit, lit)));
    let value = value.reaches(1, circuit);
    if circuit.support([permission, value]).into_iter().all(|bit| transition.writes(bit).is_none()) {
        return Some(vec![SplitRule { sees: None, copy: None, guard }]);
    }
    let mut after = Rewriter::in_place();
    let [sees, value] = [permission, value].map(|lit| transition.before(lit, circuit, &mut after));
    let cases = [(true, Some(true), value), (true, Some(false), !value), (false, None, Lit::TRUE)];
    let rules = cases.map(|(will_see, copy, condition)| SplitRule {
        sees: Some(will_see),
        copy,
        guard: circuit.and([guard, sees.is(will_see), condition]),
    });
    Some(rules.into_iter().filter(|rule| rule.guard != Lit::FALSE).collect())
}
