//! OpenFGA models and stores: their own tests, and their translation into the policy language.

mod agents;
mod answer;
mod ast;
mod dsl;
mod json;
mod json_model;
mod model;
mod names;
mod node;
mod shelf;
mod standalone;
mod starter;
mod store;
mod translate;
mod trial;
mod tuples;
mod validity;
mod word;
mod writers;
mod yaml;

use std::sync::Arc;

pub use shelf::Shelf;
pub use store::{Store, Test, is_store};
pub use trial::{Agreement, Assertion};

use crate::policy::Policy;
use crate::syntax::{Diagnostic, Source};

/// The store that a policy uses, from the files that its source holds, unless OpenFGA would refuse its model.
pub fn used_by(source: &Source) -> Result<Option<Store>, Diagnostic> {
    let store = held_by(source)?;
    store.as_ref().and_then(|store| validity::flaw(&store.model)).map_or(Ok(store), Err)
}

/// A session holds its model for ever, so a policy only warns of what OpenFGA would refuse.
fn held_by(source: &Source) -> Result<Option<Store>, Diagnostic> {
    Store::used_by(&source.text, &mut Shelf::holding(&source.used))
}

/// A policy, with the store that it uses, if any.
pub fn compile(source: &Arc<Source>) -> Result<Policy, Vec<Diagnostic>> {
    match held_by(source).map_err(|error| vec![error])? {
        Some(store) => Policy::parse_using(
            source.clone(),
            Arc::new(store.translate(&source.text).map_err(|error| vec![error])?.prelude),
        ),
        None => Policy::parse(source.clone()),
    }
}

/// The text of an equivalent policy that uses no other file.
pub fn to_policy(source: &Source) -> Result<String, Diagnostic> {
    match held_by(source)? {
        Some(store) => Ok(store.translate(&source.text)?.merged_with(&source.text)),
        None => Ok(source.text.clone()),
    }
}
