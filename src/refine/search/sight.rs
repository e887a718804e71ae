//! When one local is the same in two states. Numbers are compared as sums, so that what they share cancels.

use itertools::Itertools;

use super::setting::Setting;
use crate::engine::sat::{Circuit, Lit, Planted};
use crate::logic::{Bits, Number, Rewriter, Var};
use crate::model::{Model, Reduced};
use crate::syntax::ast::LocalKind;
use crate::system::{Local, Watch};

#[derive(Clone, PartialEq)]
pub struct Sight {
    permission: Lit,
    /// The value while it is permitted; for `sees`, 1.
    shown: Number<Planted>,
    /// The value while it is not. None for an agent who remembers, and so can tell "hidden" from any value.
    stale: Option<Number<Planted>>,
}

impl Sight {
    pub fn new(
        model: &Model,
        local: Local,
        copier: &mut Rewriter<Reduced, Planted>,
        circuit: &mut Circuit,
    ) -> Self {
        let view = model.view(local.pair);
        let permission = copier.copy(circuit, view.permission);
        if local.kind == LocalKind::Sees {
            return Self { permission, shown: Number::constant(1), stale: None };
        }
        let memory = view
            .places
            .iter()
            .filter_map(|place| Some((circuit.leaf(place.memory?), place.weight)))
            .collect_vec();
        let stale = (!model.system.observer().remembers()).then(|| Number::weighted(0, memory));
        Self { permission, shown: view.value.map(|term| copier.copy(circuit, term)), stale }
    }

    pub fn map(&self, mut map: impl FnMut(Lit) -> Lit) -> Self {
        Self {
            permission: map(self.permission),
            shown: self.shown.map(&mut map),
            stale: self.stale.as_ref().map(|stale| stale.map(&mut map)),
        }
    }

    pub fn support(&self, circuit: &Circuit) -> Vec<Var> {
        circuit.support(self.shown.terms().chain([self.permission]))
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

    fn value(&self, permitted: bool) -> Option<&Number<Planted>> {
        if permitted { Some(&self.shown) } else { self.stale.as_ref() }
    }
}

impl Setting<'_> {
    /// For each of the watches that is a local, that it is as in `state`.
    pub fn showing(&mut self, watches: &[Watch], state: &Bits) -> Vec<(Watch, Lit)> {
        let mut now = self.circuit.evaluator(state);
        let seen = watches.iter().filter_map(|&watch| {
            let sight = &self.sights[&watch.local()?];
            Some((watch, sight, sight.map(|lit| now.holds(lit).into())))
        });
        let seen = seen.collect_vec();
        drop(now);
        seen.into_iter().map(|(watch, sight, seen)| (watch, sight.same(&seen, &mut self.circuit))).collect()
    }

    pub fn view(&mut self, watches: &[Watch], state: &Bits) -> Lit {
        let parts = self.showing(watches, state);
        self.circuit.and(parts.into_iter().map(|part| part.1))
    }
}
