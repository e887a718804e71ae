//! What one agent sees and remembers of one observable.

use crate::budget::{Halt, Meter};
use crate::logic::{Circuit, Lit, Number, Var};
use crate::syntax::ast::LocalKind;

/// The two locals of a pair. A copy is held in unary, one [`Level`] per positive value.
#[derive(Debug)]
pub struct View {
    pub permission: Lit,
    pub levels: Vec<Level>,
    /// The facts in the observable's value.
    pub value_support: Vec<Var>,
    permission_support: Vec<Var>,
    copy_support: Vec<Var>,
}

#[derive(Debug)]
pub struct Level {
    pub value: u64,
    /// The observable is at least `value`.
    pub reached: Lit,
    /// The stale copy is at least `value`. It is kept false while the agent sees, so that only
    /// actions on the permission write it, and it exists only if the permission can be lost.
    pub memory: Option<Var>,
    /// The copy is at least `value`.
    pub copy: Lit,
}

impl View {
    pub(super) fn new(
        permission: Lit,
        base: u64,
        terms: Vec<Lit>,
        can_set: &dyn Fn(Var, bool) -> bool,
        var_count: &mut usize,
        circuit: &mut Circuit,
        meter: &Meter,
    ) -> Result<Self, Halt> {
        let polarities = circuit.polarities(permission);
        let revocable = (polarities.iter()).any(|(&fact, polarity)| {
            [false, true].into_iter().any(|value| polarity.harmed_by(value) && can_set(fact, value))
        });
        let mut number = Number::count(terms);
        number.base += base;
        let mut levels = Vec::new();
        for value in number.levels().filter(|_| permission != Lit::FALSE) {
            meter.check()?;
            let reached = number.reaches(value, circuit);
            let memory = revocable.then(|| Var::new(*var_count));
            *var_count += usize::from(revocable);
            let stale = memory.map_or(Lit::FALSE, |memory| circuit.var(memory));
            levels.push(Level { value, reached, memory, copy: circuit.ite(permission, reached, stale) });
        }
        let (value_support, copy_support) = if levels.is_empty() {
            (Vec::new(), Vec::new())
        } else {
            let terms = number.terms.iter().copied();
            (circuit.support(terms.clone()), circuit.support(terms.chain([permission])))
        };
        Ok(Self {
            permission,
            levels,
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

    /// The local in unary: its value is the last one whose formula holds, or 0.
    pub fn bits(&self, kind: LocalKind) -> Vec<(u64, Lit)> {
        match kind {
            LocalKind::Sees => vec![(1, self.permission)],
            LocalKind::Copy => self.levels.iter().map(|level| (level.value, level.copy)).collect(),
        }
    }

    pub fn copy_reaches(&self, value: u64) -> Lit {
        self.levels.iter().find(|level| level.value >= value).map_or(Lit::FALSE, |level| level.copy)
    }
}
