//! Role-administration files, translated into policies.

mod parse;
mod reduce;
mod translate;

pub use parse::looks_like;

use std::sync::Arc;

use crate::policy::Policy;
use crate::syntax::{Diagnostic, Source, Span};

/// Up to this many ground actions, an export keeps every user and role.
const WHOLE_EXPORT: usize = 200_000;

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
}

/// A holder of `admin` may give or take `role`.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Change {
    role: usize,
    admin: usize,
    /// Roles that the target must hold, or lack.
    condition: Vec<(usize, bool)>,
}

/// A policy over the users and roles that can matter, with the same verdict on the query `goal`.
pub fn compile(source: &Source) -> Result<Policy, Vec<Diagnostic>> {
    let (reduced, omitted) = reduce::reduce(&parse::parse(&source.text)?);
    let text = translate::policy_text(&reduced, &[]);
    let mut policy = Policy::parse(Arc::new(Source::new(&source.name, &text))).map_err(|errors| {
        // These places lie in the translation, which the user has not seen.
        errors.into_iter().map(|error| Diagnostic { span: Span::default(), ..error }).collect::<Vec<_>>()
    })?;
    // The translation had to rename whatever clashes with the policy language.
    Arc::make_mut(&mut policy.vocabulary).objects = [reduced.users, reduced.roles].concat();
    for query in &mut policy.queries {
        query.property_text = policy.vocabulary.show(&query.property, &[]).replace(',', ", ");
    }
    policy.omitted = omitted;
    Ok(policy)
}

/// The text of an equivalent policy: whole if it is small enough to check, else reduced.
pub fn to_policy(source: &Source) -> Result<String, Vec<Diagnostic>> {
    let whole = parse::parse(&source.text)?;
    if whole.users.len().saturating_pow(2).saturating_mul(whole.roles.len()) <= WHOLE_EXPORT {
        return Ok(translate::policy_text(&whole, &[]));
    }
    let (reduced, omitted) = reduce::reduce(&whole);
    let caveat = "The whole file is too large to ground, so this is equivalent for the query `goal` only.";
    Ok(translate::policy_text(&reduced, &[vec![caveat.to_owned()], omitted.notes].concat()))
}
