//! What a team says of its schema, in a file beside it or by flags.

use std::collections::BTreeMap;

use serde::Deserialize;

use crate::syntax::{Diagnostic, Kind, Span};

/// Its name.
pub const OPTIONS_FILE: &str = "kenning.toml";

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct Options {
    /// The role as which the application connects, outside Supabase.
    pub role: Option<String>,
    /// The schemas that clients can call.
    #[serde(default)]
    pub expose: Vec<String>,
    /// Whether a Supabase project grants what is new in `public` to its clients.
    pub default_grants: Option<bool>,
    /// Settings that the application gives the same value for every customer.
    #[serde(default)]
    pub settings: BTreeMap<String, String>,
    #[serde(default)]
    pub accept: Vec<Acceptance>,
}

/// A finding that is intended. It covers no other table than those that it names.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Acceptance {
    pub who: String,
    pub rule: String,
    pub tables: Vec<String>,
    pub reason: String,
}

impl Options {
    /// `first` is the number of the text's first byte.
    pub fn parse(text: &str, first: usize) -> Result<Self, Diagnostic> {
        let located = |range: std::ops::Range<usize>| Span::new(first + range.start, first + range.end);
        let options: Self = toml::from_str(text).map_err(|error| {
            Diagnostic::new(
                Kind::Syntax,
                located(error.span().unwrap_or_default()),
                format!("{:.200}", error.message()),
            )
        })?;
        match options.accept.iter().find(|accepted| accepted.reason.trim().is_empty()) {
            Some(Acceptance { rule, .. }) => {
                let at = text.find(rule.as_str()).map_or(0..0, |at| at..at + rule.len());
                Err(Diagnostic::new(
                    Kind::Syntax,
                    located(at),
                    format!("the finding about `{rule}` is accepted without a reason"),
                ))
            }
            None => Ok(options),
        }
    }

    /// With whatever the flags say in the place of what the file does.
    pub fn overridden(mut self, flags: &Self) -> Self {
        self.role = flags.role.clone().or(self.role);
        self.default_grants = flags.default_grants.or(self.default_grants);
        self.expose.extend(flags.expose.iter().cloned());
        self.settings.extend(flags.settings.clone());
        self
    }
}
