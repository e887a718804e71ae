//! Substitution, within one circuit or from one into another.

use rustc_hash::FxHashMap;

use super::{Circuit, Gate, Lit, Var};

/// Replaces variables by formulas. It remembers its work, so one rewriter serves one substitution.
pub struct Rewriter<'a> {
    from: Option<&'a Circuit>,
    done: FxHashMap<Lit, Lit>,
}

impl<'a> Rewriter<'a> {
    pub fn from(circuit: &'a Circuit) -> Self {
        Self { from: Some(circuit), done: FxHashMap::default() }
    }

    pub fn in_place() -> Self {
        Self { from: None, done: FxHashMap::default() }
    }

    /// Fixes the variables to which `value` gives one.
    pub fn assign(&mut self, into: &mut Circuit, lit: Lit, value: impl Fn(Var) -> Option<bool>) -> Lit {
        self.apply(into, lit, &mut |into, var| value(var).map_or_else(|| into.var(var), Lit::from))
    }

    pub fn copy(&mut self, into: &mut Circuit, lit: Lit) -> Lit {
        self.apply(into, lit, &mut Circuit::var)
    }

    pub fn apply(
        &mut self,
        into: &mut Circuit,
        lit: Lit,
        replace: &mut dyn FnMut(&mut Circuit, Var) -> Lit,
    ) -> Lit {
        if lit.constant().is_some() {
            return lit;
        }
        if let Some(done) = self.done.get(&lit.positive()) {
            return done.is(!lit.is_negated());
        }
        let gate = self.from.unwrap_or(into).gate(lit).clone();
        let mut inputs = Vec::with_capacity(gate.inputs().len());
        for &input in gate.inputs() {
            inputs.push(self.apply(into, input, replace));
            if matches!(gate, Gate::And(_)) && inputs.last() == Some(&Lit::FALSE) {
                break;
            }
        }
        let result = match gate {
            Gate::True => Lit::TRUE,
            Gate::Var(var) => replace(into, var),
            Gate::And(_) => into.and(inputs),
            Gate::Xor(_) => into.xor(inputs[0], inputs[1]),
            Gate::AtLeast(bound, _) => into.at_least(bound as i128, inputs),
        };
        self.done.insert(lit.positive(), result);
        result.is(!lit.is_negated())
    }
}
