//! The paper's Procedure 1 for one action and one Boolean observable.
//!
//! The engine updates locals after each effect instead, since splitting every action for every
//! observable is exponential. This form is for teaching, and for testing that the two agree.

use crate::logic::{Circuit, Lit, Rewriter};
use crate::system::{ActionId, PairId, System};

/// One of the rules into which an action splits.
pub struct SplitRule {
    /// The new `sees`; none if it stays.
    pub sees: Option<bool>,
    /// The new copy; none if it stays.
    pub copy: Option<bool>,
    pub guard: Lit,
}

/// The rules, with guards in `circuit`; none for a numeric observable.
pub fn split_rules(
    system: &System,
    action: ActionId,
    pair: PairId,
    circuit: &mut Circuit,
) -> Option<Vec<SplitRule>> {
    let (action, pair) = (system.action(action), system.pair(pair));
    if system.vocabulary().is_numeric(pair.observable.symbol) {
        return None;
    }
    let value = pair.value.terms.first().copied().unwrap_or(Lit::from(pair.value.base > 0));
    let guard = Rewriter::from(&system.circuit).copy(circuit, action.guard);
    let set_to = |fact| action.effects.iter().find(|effect| effect.0 == fact).map(|effect| effect.1);
    if system.circuit.support([pair.permission, value]).into_iter().all(|fact| set_to(fact).is_none()) {
        return Some(vec![SplitRule { sees: None, copy: None, guard }]);
    }
    let mut after = Rewriter::from(&system.circuit);
    let [sees, value] = [pair.permission, value].map(|lit| after.assign(circuit, lit, set_to));
    let cases = [(true, Some(true), value), (true, Some(false), !value), (false, None, Lit::TRUE)];
    let rules = cases.map(|(will_see, copy, condition)| SplitRule {
        sees: Some(will_see),
        copy,
        guard: circuit.and([guard, sees.is(will_see), condition]),
    });
    Some(rules.into_iter().filter(|rule| rule.guard != Lit::FALSE).collect())
}
