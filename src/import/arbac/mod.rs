//! Role-administration files, translated into policies.

mod parse;
mod reduce;
mod rules;
mod translate;

use std::sync::Arc;

pub use parse::looks_like;
pub use rules::RoleRules;

use crate::policy::Policy;
use crate::syntax::{Diagnostic, Source, Span};

/// Up to this many ground actions, a file can also be checked without reductions.
const SMALL: usize = 200_000;

/// Users and roles are indices into their lists of names.
#[derive(Clone, Debug, Default)]
struct Arbac {
    users: Vec<String>,
    roles: Vec<String>,
    /// User and role, in order.
    held: Vec<(usize, usize)>,
    revocations: Vec<Change>,
    assignments: Vec<Change>,
    goal_user: Option<usize>,
    goal: usize,
    /// If users may join, how many of each kind stand for them.
    joining: Option<usize>,
}

/// A holder of `admin` may give or take `role`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Change {
    role: usize,
    admin: usize,
    /// Roles that the target must hold, or lack.
    condition: Vec<(usize, bool)>,
    span: Span,
}

impl Arbac {
    fn note_on_joining(&self) -> Option<String> {
        self.joining.map(|copies| {
            format!(
                "Any number of new users may join. For the query `goal`, {copies} of each kind are enough."
            )
        })
    }

    fn is_small(&self) -> bool {
        self.users.len().saturating_pow(2).saturating_mul(self.roles.len()) <= SMALL
    }
}

/// A policy over the users and roles that can matter, with the same verdict on the query `goal`.
pub fn compile(source: &Source) -> Result<Policy, Vec<Diagnostic>> {
    let whole = parse::parse(&source.text)?;
    let mut policy = reduced(&whole, &source.name)?;
    // Another question might need more new users than this one.
    if policy.is_reduced() && whole.is_small() && whole.joining.is_none() {
        policy.omitted.whole = translated(whole, &source.name).ok().map(Arc::new);
    }
    Ok(policy)
}

fn reduced(whole: &Arbac, name: &str) -> Result<Policy, Vec<Diagnostic>> {
    let (file, omitted) = reduce::reduce(whole);
    Ok(Policy { omitted, ..translated(file, name)? })
}

fn translated(file: Arbac, name: &str) -> Result<Policy, Vec<Diagnostic>> {
    let text = translate::policy_text(&file, &[]);
    let mut policy = Policy::parse(Arc::new(Source::new(name, &text))).map_err(|errors| {
        // These places lie in the translation, which the user has not seen.
        errors.into_iter().map(|error| Diagnostic { span: Span::default(), ..error }).collect::<Vec<_>>()
    })?;
    // The translation had to rename whatever clashes with the policy language.
    Arc::make_mut(&mut policy.vocabulary).objects = [file.users, file.roles].concat();
    for query in &mut policy.queries {
        query.property_text = policy.vocabulary.show(&query.property, &[]).replace(',', ", ");
    }
    Ok(policy)
}

/// The text of an equivalent policy: whole if it is small enough to check, else reduced.
pub fn to_policy(source: &Source) -> Result<String, Vec<Diagnostic>> {
    let whole = parse::parse(&source.text)?;
    if whole.is_small() {
        return Ok(translate::policy_text(&whole, whole.note_on_joining().as_slice()));
    }
    let (reduced, omitted) = reduce::reduce(&whole);
    let caveat = "The whole file is too large to ground, so this is equivalent for the query `goal` only.";
    Ok(translate::policy_text(&reduced, &[vec![caveat.to_owned()], omitted.notes].concat()))
}
