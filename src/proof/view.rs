//! When one local is the same in two states. Numbers are compared as sums, so that what they share cancels.

use itertools::Itertools;

use super::{Circuit, Lit};
use crate::logic::{Number, Rewriter, Sliced};
use crate::model::{Model, Reduced};
use crate::syntax::ast::LocalKind;
use crate::system::Local;

#[derive(Clone, PartialEq)]
pub struct LocalView {
    permission: Lit,
    /// The value while it is permitted; for `sees`, 1.
    shown: Number<Sliced>,
    /// The value while it is not. None for an agent who remembers, and so can tell "hidden" from any value.
    stale: Option<Number<Sliced>>,
}

impl LocalView {
    pub fn new(
        model: &Model,
        local: Local,
        copier: &mut Rewriter<Reduced, Sliced>,
        circuit: &mut Circuit,
    ) -> Self {
        let view = model.view(local.pair);
        let permission = copier.copy(circuit, view.permission);
        if local.kind == LocalKind::Sees {
            return Self { permission, shown: Number::constant(1), stale: None };
        }
        let memory = view.places.iter().filter_map(|place| Some((circuit.leaf(place.memory?), place.weight)));
        let stale = Some(Number::weighted(0, memory)).filter(|_| !model.system.observer().remembers());
        Self { permission, shown: view.value.map(|term| copier.copy(circuit, term)), stale }
    }

    pub fn map(&self, mut map: impl FnMut(Lit) -> Lit) -> Self {
        Self {
            permission: map(self.permission),
            shown: self.shown.map(&mut map),
            stale: self.stale.as_ref().map(|stale| stale.map(&mut map)),
        }
    }

    pub fn formulas(&self) -> impl Iterator<Item = Lit> {
        self.shown.terms().chain(self.stale.iter().flat_map(Number::terms)).chain([self.permission])
    }

    pub fn same(&self, other: &Self, circuit: &mut Circuit) -> Lit {
        if self == other {
            return Lit::TRUE;
        }
        let mut differences = Vec::new();
        for (here, there) in [true, false].into_iter().cartesian_product([true, false]) {
            let case = circuit.and([self.permission.is(here), other.permission.is(there)]);
            let same = match (self.value(here), other.value(there)) {
                _ if case == Lit::FALSE => continue,
                (Some(a), Some(b)) => a.equals(b, circuit),
                (a, b) => (a == b).into(),
            };
            differences.push(circuit.and([case, !same]));
        }
        !circuit.or(differences)
    }

    fn value(&self, permitted: bool) -> Option<&Number<Sliced>> {
        if permitted { Some(&self.shown) } else { self.stale.as_ref() }
    }
}
