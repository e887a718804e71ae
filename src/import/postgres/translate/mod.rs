//! A schema in the policy language: whole, for `use`, or just as much as one finding needs.
//!
//! Nothing here knows what SQL means. It writes down the circuits that the interpreter has made.

mod formulas;
mod names;
mod rules;
mod state;
mod story;
mod text;
mod whole;

use std::sync::{Arc, Mutex};

pub use story::{escalation_policy, inference_policy};

use self::text::Translation;
use crate::budget::{Budget, Halt, Limits, effort};
use crate::import::postgres::Project;
use crate::policy::Policy;
use crate::syntax::{Diagnostic, Kind, Source, Used, used_path};

/// A schema's files, and what has been made of them.
type Translated = (Arc<[Used]>, Arc<Translation>);

/// The editor compiles at every pause in typing, and the schema stays the same.
static LATEST: Mutex<Option<Translated>> = Mutex::new(None);

/// A policy, with the schema that it uses.
pub fn compile(source: &Arc<Source>) -> Result<Policy, Vec<Diagnostic>> {
    let translation = translation_for(source).map_err(|error| vec![error])?;
    Policy::parse_using(source.clone(), Arc::new(translation.prelude()))
}

/// The text of an equivalent policy that uses no other file.
pub fn to_policy(source: &Source) -> Result<String, Diagnostic> {
    Ok(translation_for(source)?.merged_with(&source.text))
}

fn translation_for(source: &Source) -> Result<Arc<Translation>, Diagnostic> {
    let latest = LATEST.lock().ok().and_then(|latest| latest.clone());
    let translation = match latest.filter(|latest| latest.0 == source.used) {
        Some(latest) => latest.1,
        None => Arc::new(translate(source)?),
    };
    if let Ok(mut latest) = LATEST.lock() {
        *latest = Some((source.used.clone(), translation.clone()));
    }
    translation.refuse_added_objects(&source.text).map(|()| translation)
}

fn translate(source: &Source) -> Result<Translation, Diagnostic> {
    const TOO_LARGE: Halt = Halt::Limit("it is too large");
    let (options, meter) = (Project::options_of(source)?, Budget::start(Limits::default()).meter());
    let error = |kind, message: String| {
        Diagnostic::new(kind, used_path(&source.text).map(|used| used.1).unwrap_or_default(), message)
    };
    let halted = |halt: Halt| {
        error(Kind::Limit, format!("this schema cannot be written as a policy ({halt})"))
            .help("`kenning audit` takes the schema itself, at any size")
    };
    let project = Project::load(source, options, &meter).map_err(halted)?;
    if let Some(why) = project.misnomer() {
        return Err(error(Kind::Name, why));
    }
    let first = Used::numbered(&source.used).next().map_or(0, |file| file.0);
    let whole = meter.within(effort::TRANSLATION, |meter| whole::translate(&project.world()?, meter));
    Ok(whole.and_then(|whole| whole.ok_or(TOO_LARGE)).map_err(halted)?.placed_at(first))
}
