//! A file's own `CA` and `CR` rules, which the translation merges into two.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::{Arbac, Change, parse};
use crate::policy::Policy;
use crate::syntax::{Diagnostic, Source, Span};
use crate::system::{Attempt, System};

/// Rules are numbered through the assignments and then the revocations.
pub struct RoleRules {
    pub source: Arc<Source>,
    file: Arbac,
}

impl RoleRules {
    pub fn parse(source: &Arc<Source>) -> Result<Self, Vec<Diagnostic>> {
        Ok(Self { source: source.clone(), file: parse::parse(&source.text)? })
    }

    /// Each with whether it gives its role.
    fn rules(&self) -> impl Iterator<Item = (&Change, bool)> {
        let giving = self.file.assignments.iter().map(|rule| (rule, true));
        giving.chain(self.file.revocations.iter().map(|rule| (rule, false)))
    }

    pub fn count(&self) -> usize {
        self.rules().count()
    }

    /// A name such as `CA <a,TRUE,b>`, and the place.
    pub fn describe(&self, index: usize) -> Option<(String, Span)> {
        let (rule, gives) = self.rules().nth(index)?;
        let text = self.source.excerpt(rule.span, &|_| false).replace(' ', "");
        Some((format!("{} {text}", if gives { "CA" } else { "CR" }), rule.span))
    }

    pub fn without(&self, removed: &BTreeSet<usize>) -> Result<Policy, Vec<Diagnostic>> {
        let (mut file, mut kept) = (self.file.clone(), (0..).map(|index| !removed.contains(&index)));
        file.assignments.retain(|_| kept.next() == Some(true));
        file.revocations.retain(|_| kept.next() == Some(true));
        super::reduced(&file, &self.source.name)
    }

    /// For each step of a run, the first rule outside `removed` that allows it; none if there is no such rule.
    pub fn used_by(
        &self,
        system: &System,
        run: &[Attempt],
        removed: &BTreeSet<usize>,
    ) -> Option<BTreeSet<usize>> {
        let mut held: BTreeSet<_> = self.file.held.iter().copied().collect();
        let step = |step: &Attempt| {
            let action = system.action(step.action);
            let (args, gives) = (
                system.arguments(action.rule, action.instance),
                action.transition.effects.first()?.value.constant()?,
            );
            let find = |names: &[String], at: usize| {
                names.iter().position(|name| *name == system.vocabulary().object_name(args[at]))
            };
            let (admin, user) = find(&self.file.users, 0).zip(find(&self.file.users, 1))?;
            let role = find(&self.file.roles, 2)?;
            let allows = |(index, (rule, giving)): (usize, (&Change, bool))| {
                (rule.role, giving) == (role, gives)
                    && !removed.contains(&index)
                    && held.contains(&(admin, rule.admin))
                    && rule.condition.iter().all(|&(role, wanted)| held.contains(&(user, role)) == wanted)
            };
            let index = self.rules().enumerate().position(allows)?;
            let _ = if gives { held.insert((user, role)) } else { held.remove(&(user, role)) };
            Some(index)
        };
        run.iter().map(step).collect()
    }
}
