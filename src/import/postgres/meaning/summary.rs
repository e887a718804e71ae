//! A value that depends on the state and on choices (after Sen, Necula, Gong and Choi's MultiSE).

use itertools::Itertools;
use smallvec::{SmallVec, smallvec};

use crate::import::postgres::value::Value;
use crate::logic::Sliced;

pub type Lit = crate::logic::Lit<Sliced>;
pub type Circuit = crate::logic::Circuit<Sliced>;

/// Distinct values with formulas, of which exactly one is true.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Summary(SmallVec<[(Value, Lit); 1]>);

impl From<Value> for Summary {
    fn from(value: Value) -> Self {
        Self(smallvec![(value, Lit::TRUE)])
    }
}

impl Summary {
    pub fn null() -> Self {
        Value::Null.into()
    }

    /// From cases of which exactly one is true. A value may have several.
    pub fn of(cases: impl IntoIterator<Item = (Value, Lit)>, circuit: &mut Circuit) -> Self {
        let mut merged: Vec<(Value, SmallVec<[Lit; 2]>)> = Vec::new();
        for (value, when) in cases.into_iter().filter(|case| case.1 != Lit::FALSE) {
            match merged.iter_mut().find(|known| known.0 == value) {
                _ if when == Lit::TRUE => return value.into(),
                Some(known) => known.1.push(when),
                None => merged.push((value, smallvec![when])),
            }
        }
        match merged.len() {
            0 | 1 => merged.pop().map_or(Value::Null, |only| only.0).into(),
            _ => Self(merged.into_iter().map(|(value, ways)| (value, circuit.or(ways))).collect()),
        }
    }

    /// The first value whose selector is true, and the one without a selector if none is.
    pub fn choice(
        unselected: Value,
        selected: impl IntoIterator<Item = (Value, Lit)>,
        circuit: &mut Circuit,
    ) -> Self {
        let (mut earlier, mut cases) = (Vec::new(), Vec::new());
        for (value, selector) in selected {
            cases.push((value, circuit.and(earlier.iter().copied().chain([selector]))));
            earlier.push(!selector);
        }
        cases.insert(0, (unselected, circuit.and(earlier)));
        Self::of(cases, circuit)
    }

    pub fn truth(when: Lit, circuit: &mut Circuit) -> Self {
        Self::of([(Value::Bool(true), when), (Value::Bool(false), !when)], circuit)
    }

    pub fn cases(&self) -> &[(Value, Lit)] {
        &self.0
    }

    pub fn constant(&self) -> Option<&Value> {
        self.0.iter().exactly_one().ok().map(|only| &only.0)
    }

    /// Where it has this value.
    pub fn is(&self, value: &Value) -> Lit {
        self.0.iter().find(|case| case.0 == *value).map_or(Lit::FALSE, |case| case.1)
    }

    pub fn satisfies(&self, test: impl Fn(&Value) -> bool, circuit: &mut Circuit) -> Lit {
        let (passing, failing): (Vec<_>, Vec<_>) = self.0.iter().partition(|case| test(&case.0));
        let mut any = |cases: Vec<&(Value, Lit)>| circuit.or(cases.into_iter().map(|case| case.1));
        if failing.len() < passing.len() { !any(failing) } else { any(passing) }
    }

    pub fn map(&self, change: impl Fn(&Value) -> Value, circuit: &mut Circuit) -> Self {
        Self::of(self.0.iter().map(|(value, when)| (change(value), *when)).collect_vec(), circuit)
    }

    pub fn ite(condition: Lit, then: &Self, otherwise: &Self, circuit: &mut Circuit) -> Self {
        match condition.constant() {
            Some(true) => then.clone(),
            _ if condition == Lit::FALSE || then == otherwise => otherwise.clone(),
            _ => {
                let more = then.0.iter().filter(|case| otherwise.is(&case.0) == Lit::FALSE);
                let case = |(value, _): &(Value, Lit)| {
                    (value.clone(), circuit.ite(condition, then.is(value), otherwise.is(value)))
                };
                Self::of(otherwise.0.iter().chain(more).map(case).collect_vec(), circuit)
            }
        }
    }

    /// Where the two are the very same value, null included.
    pub fn same(&self, other: &Self, circuit: &mut Circuit) -> Lit {
        if self == other {
            return Lit::TRUE;
        }
        let both = self.0.iter().map(|(value, when)| circuit.and([*when, other.is(value)])).collect_vec();
        circuit.or(both)
    }
}
