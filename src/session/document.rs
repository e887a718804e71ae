//! A policy's text, in either input language.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::analysis::Rulebook;
use crate::import::arbac::{self, RoleRules};
use crate::policy::{Policy, Query};
use crate::syntax::lexer::{Token, tokens};
use crate::syntax::{Diagnostic, Kind, Source, Span, limits};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    Policy,
    Arbac,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Document {
    pub source: Arc<Source>,
    pub language: Language,
    /// The file that it came from, which need not exist any more.
    pub path: Option<PathBuf>,
}

impl Document {
    /// The name's ending decides the language, or failing that the text's first word.
    pub fn new(name: &str, text: &str) -> Self {
        let ends_in =
            |ending| Path::new(name).extension().is_some_and(|found| found.eq_ignore_ascii_case(ending));
        let is_arbac = ends_in("arbac") || (!ends_in("policy") && arbac::looks_like(text));
        let language = if is_arbac { Language::Arbac } else { Language::Policy };
        Self { source: Arc::new(Source::new(name, text)), language, path: None }
    }

    pub fn with_text(&self, text: &str) -> Self {
        Self { source: Arc::new(Source::new(&self.source.name, text)), ..self.clone() }
    }

    pub fn file_name(&self) -> &str {
        self.source.name.rsplit(['/', '\\']).next().unwrap_or_default()
    }

    /// What may be removed to make a query of the compiled `policy` hold.
    pub fn rulebook(&self, policy: Arc<Policy>, query: Query) -> Result<Rulebook, Vec<Diagnostic>> {
        let roles = (self.language == Language::Arbac).then(|| RoleRules::parse(&self.source)).transpose()?;
        Ok(Rulebook { policy, query, roles })
    }

    /// The names of the queries, as far as they can be told without parsing.
    pub fn query_names(&self) -> Vec<&str> {
        if self.language != Language::Policy {
            return vec!["goal"];
        }
        let pairs = tokens(&self.source.text).map(|token| token.0).tuple_windows();
        pairs
            .filter_map(
                |pair| if let (Token::Fixed("query"), Token::Name(name)) = pair { Some(name) } else { None },
            )
            .collect()
    }

    pub fn compile(&self) -> Result<Arc<Policy>, Vec<Diagnostic>> {
        if self.source.text.len() > limits::FILE_BYTES {
            let message = format!("the text is over the file size limit of {} MiB", limits::FILE_BYTES >> 20);
            return Err(vec![Diagnostic::new(Kind::Limit, Span::default(), message)]);
        }
        match self.language {
            Language::Policy => Policy::parse(self.source.clone()),
            Language::Arbac => arbac::compile(&self.source),
        }
        .map(Arc::new)
    }
}
