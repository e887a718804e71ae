//! What one agent sees and remembers of one observable.

use super::Reduced;
use crate::budget::{Halt, Meter};
use crate::logic::{Circuit, Number, Var};
use crate::syntax::ast::LocalKind;
use crate::system::Digit;

type Lit = crate::logic::Lit<Reduced>;

/// The two locals of a pair. A copy is the sum of the weights of its true [`CopyDigit`]s.
#[derive(Debug)]
pub struct View {
    pub permission: Lit,
    pub value: Number<Reduced>,
    pub places: Vec<CopyDigit>,
    /// The bits in the observable's value.
    pub value_support: Vec<Var>,
    permission_support: Vec<Var>,
    copy_support: Vec<Var>,
}

#[derive(Debug)]
pub struct CopyDigit {
    pub digit: Digit,
    pub weight: i128,
    /// The observable has this digit.
    pub shown: Lit,
    /// The stale copy has it. It is kept false while the agent sees, so that only actions on the
    /// permission write it, and it exists only if the permission can be lost.
    pub memory: Option<Var>,
    /// The copy has it.
    pub copy: Lit,
}

impl View {
    pub(super) fn new(
        permission: Lit,
        value: Number<Reduced>,
        can_set: &dyn Fn(Var, bool) -> bool,
        bit_count: &mut usize,
        circuit: &mut Circuit<Reduced>,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        meter.look()?;
        let polarities = circuit.polarities(permission);
        let revocable = (polarities.iter()).any(|(&bit, polarity)| {
            [false, true].into_iter().any(|value| polarity.harmed_by(value) && can_set(bit, value))
        });
        let mut places = Vec::new();
        for (digit, weight) in Digit::all(&value).into_iter().filter(|_| permission != Lit::FALSE) {
            meter.spend(value.terms().len() + 1)?;
            let shown = digit.formula(&value, circuit);
            let memory = revocable.then(|| Var::new(*bit_count));
            *bit_count += usize::from(revocable);
            let stale = memory.map_or(Lit::FALSE, |memory| circuit.leaf(memory));
            places.push(CopyDigit {
                digit,
                weight,
                shown,
                memory,
                copy: circuit.ite(permission, shown, stale),
            });
        }
        let (value_support, copy_support) = if places.is_empty() {
            (Vec::new(), Vec::new())
        } else {
            (circuit.support(value.terms()), circuit.support(value.terms().chain([permission])))
        };
        Ok(Self {
            permission,
            value,
            places,
            value_support,
            permission_support: polarities.into_keys().collect(),
            copy_support,
        })
    }

    pub fn support(&self, kind: LocalKind) -> &[Var] {
        match kind {
            LocalKind::Sees => &self.permission_support,
            LocalKind::Copy => &self.copy_support,
        }
    }

    pub fn memory(&self) -> impl Iterator<Item = Var> {
        self.places.iter().filter_map(|place| place.memory)
    }

    /// The copy may have other digits than before constants were folded.
    pub(super) fn copy_has(&self, digit: Digit, circuit: &mut Circuit<Reduced>) -> Lit {
        match self.places.iter().find(|place| place.digit == digit) {
            Some(place) => place.copy,
            None => digit.formula(
                &Number::weighted(0, self.places.iter().map(|place| (place.copy, place.weight))),
                circuit,
            ),
        }
    }
}
