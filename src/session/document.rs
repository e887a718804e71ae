//! A policy's text, in any input language.

use std::fs::File;
use std::io;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use crate::analysis::Rulebook;
use crate::budget::on_deep_stack;
use crate::import::arbac::{self, RoleRules};
use crate::import::openfga::{self, Shelf, Store};
use crate::policy::{Policy, Query};
use crate::syntax::lexer::{Token, tokens};
use crate::syntax::{
    Diagnostic, Kind, Source, Span, Used, decode, limits, normalise, plain_line_ends, read_limited,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    Policy,
    Arbac,
    /// A store or a model, which stands as a policy that uses it and adds nothing. No session holds one.
    #[serde(skip)]
    OpenFga,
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
        if openfga::is_store(name, text) {
            return Self::of_store(name, text);
        }
        let is_arbac = ends_in("arbac") || (!ends_in("policy") && arbac::looks_like(text));
        let language = if is_arbac { Language::Arbac } else { Language::Policy };
        Self { source: Arc::new(Source::new(name, text)), language, path: None }
    }

    fn of_store(name: &str, text: &str) -> Self {
        let path =
            Path::new(name).file_name().unwrap_or_default().to_string_lossy().replace(['"', '\n', '\\'], "_");
        let source = Source::new(name, &format!("use \"{path}\";\n"));
        let used = [Used { path: normalise(&path), text: Ok(plain_line_ends(text).into()) }].into();
        Self { source: Arc::new(Source { used, ..source }), language: Language::OpenFga, path: None }
    }

    pub fn with_text(&self, text: &str) -> Self {
        Self { source: Arc::new(self.source.with_text(text)), ..self.clone() }
    }

    /// With the files that it uses as they are now, if it has a file of its own to find them from.
    pub fn gathered(&self) -> Self {
        self.path
            .as_deref()
            .and_then(Path::parent)
            .map_or_else(|| self.clone(), |folder| self.gathered_from(folder))
    }

    pub fn gathered_from(&self, folder: &Path) -> Self {
        self.gathered_by(&|path| {
            // A pipe or a device might never end.
            if !folder.join(path).metadata()?.is_file() {
                return Err(io::Error::other("it is not a regular file"));
            }
            read_limited(File::open(folder.join(path))?, limits::FILE_BYTES)
        })
    }

    /// With the files that it uses, which `read` finds by their path from its own folder.
    pub fn gathered_by(&self, read: &dyn Fn(&str) -> io::Result<Vec<u8>>) -> Self {
        let fetch = |path: &str| read(path).map(|bytes| decode(&bytes));
        let mut shelf = Shelf::fetching(&fetch);
        shelf.files.extend(self.source.used.first().filter(|_| self.language == Language::OpenFga).cloned());
        // Compiling meets the same error, and reports it.
        let _ = on_deep_stack(|| Store::used_by(&self.source.text, &mut shelf).map(drop));
        let source = Source { used: shelf.files.into(), ..Source::clone(&self.source) };
        Self { source: Arc::new(source), ..self.clone() }
    }

    pub fn used_paths(&self) -> Vec<PathBuf> {
        self.path
            .iter()
            .flat_map(|own| self.source.used.iter().map(|file| own.with_file_name(&file.path)))
            .collect()
    }

    /// The text of an equivalent policy that stands alone.
    pub fn to_policy(&self) -> Result<String, Vec<Diagnostic>> {
        match self.language {
            Language::Arbac => arbac::to_policy(&self.source),
            Language::Policy | Language::OpenFga => {
                openfga::to_policy(&self.source).map_err(|error| vec![error])
            }
        }
    }

    pub fn is_store(&self) -> bool {
        self.language == Language::OpenFga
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
        if self.language == Language::Arbac {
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
        if self.is_store() {
            openfga::used_by(&self.source).map_err(|error| vec![error])?;
        }
        match self.language {
            Language::Policy | Language::OpenFga => openfga::compile(&self.source),
            Language::Arbac => arbac::compile(&self.source),
        }
        .map(Arc::new)
    }
}
