//! OpenFGA models and stores: their own tests, and their translation into the policy language.

mod answer;
mod ast;
mod dsl;
mod model;
mod names;
mod shelf;
mod starter;
mod store;
mod translate;
mod trial;
mod tuples;
mod word;
mod yaml;

pub use shelf::Shelf;
pub use store::{Store, Test, is_store};
pub use trial::{Agreement, Assertion};

use std::sync::Arc;

use crate::policy::Policy;
use crate::syntax::{Diagnostic, Source};

/// The store that a policy uses, from the files that its source holds.
pub fn used_by(source: &Source) -> Result<Option<Store>, Diagnostic> {
    Store::used_by(&source.text, &mut Shelf::holding(&source.used))
}

/// A policy, with the store that it uses, if any.
pub fn compile(source: &Arc<Source>) -> Result<Policy, Vec<Diagnostic>> {
    match used_by(source).map_err(|error| vec![error])? {
        Some(store) => Policy::parse_using(
            source.clone(),
            Arc::new(store.translate().map_err(|error| vec![error])?.prelude()),
        ),
        None => Policy::parse(source.clone()),
    }
}

/// The text of an equivalent policy that uses no other file.
pub fn to_policy(source: &Source) -> Result<String, Diagnostic> {
    match used_by(source)? {
        Some(store) => Ok(store.translate()?.merged_with(&source.text)),
        None => Ok(source.text.clone()),
    }
}
