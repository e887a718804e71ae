//! A policy's text, in any input language.

use std::path::{Path, PathBuf};
use std::sync::Arc;

use itertools::Itertools;
use serde::{Deserialize, Serialize};

use super::files::{Files, Folder, schema_files};
use crate::analysis::Rulebook;
use crate::budget::on_deep_stack;
use crate::import::arbac::{self, RoleRules};
use crate::import::openfga::{self, Shelf, Store};
use crate::import::postgres::{self, Project};
use crate::policy::{Policy, Query};
use crate::syntax::lexer::{Token, tokens};
use crate::syntax::{
    Diagnostic, Kind, Source, Span, Used, decode, limits, normalise, plain_line_ends, used_path,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Language {
    Policy,
    Arbac,
    /// A store or a model, which stands as a policy that uses it and adds nothing. No session holds one.
    #[serde(skip)]
    OpenFga,
    /// Likewise, a file of SQL or a folder of migrations.
    #[serde(skip)]
    Postgres,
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
        if postgres::is_sql(name)
            || (!ends_in("policy") && !ends_in("arbac") && postgres::looks_like_sql(text))
        {
            return Self::using(name, Some(text), Language::Postgres);
        }
        if openfga::is_store(name, text) {
            return Self::using(name, Some(text), Language::OpenFga);
        }
        let is_arbac = ends_in("arbac") || (!ends_in("policy") && arbac::looks_like(text));
        let language = if is_arbac { Language::Arbac } else { Language::Policy };
        Self { source: Arc::new(Source::new(name, text)), language, path: None }
    }

    /// Its files are still to be gathered.
    pub fn of_folder(name: &str) -> Self {
        Self::using(name, None, Language::Postgres)
    }

    /// A policy that does nothing but use the file or folder of this name.
    fn using(name: &str, text: Option<&str>, language: Language) -> Self {
        let mut path =
            Path::new(name).file_name().unwrap_or_default().to_string_lossy().replace(['"', '\n', '\\'], "_");
        if language == Language::Postgres && text.is_some() && !postgres::is_sql(&path) {
            path += ".sql";
        }
        let source = Source::new(name, &format!("use \"{path}\";\n"));
        let used = text.map(|text| Used { path: normalise(&path), text: Ok(plain_line_ends(text).into()) });
        Self { source: Arc::new(Source { used: used.into_iter().collect(), ..source }), language, path: None }
    }

    /// A policy that has no file yet, and keeps the files of this document.
    pub fn beside(&self, name: &str, text: &str) -> Self {
        let name = Path::new(&self.source.name).with_file_name(name);
        let source = Source { used: self.source.used.clone(), ..Source::new(&name.to_string_lossy(), text) };
        Self { source: Arc::new(source), language: Language::Policy, path: None }
    }

    /// For a schema, a policy that uses it.
    pub fn as_policy(&self) -> Self {
        let hint = "# Add rows, actions of the back end, and queries. `kenning export --to policy` shows every name.";
        let name = Path::new(self.file_name()).with_extension("policy");
        self.beside(&name.to_string_lossy(), &format!("{}{hint}\n", self.source.text))
    }

    /// The schema that it uses, or that it was made from.
    pub fn schema(&self) -> Option<Self> {
        let first = &self.source.used.first().filter(|_| Project::is_used_by(&self.source))?.path;
        let used = used_path(&self.source.text).map(|used| used.0);
        let name = used.or(first.split('/').next())?;
        let document = self.beside(name, &format!("use \"{name}\";\n"));
        Some(Self {
            language: Language::Postgres,
            path: self.path.clone().filter(|_| used.is_some()),
            ..document
        })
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

    /// The same, but that even the file which was named is read again.
    pub fn reread(&self) -> Self {
        let source = Arc::new(Source { used: Arc::default(), ..Source::clone(&self.source) });
        if self.path.is_some() { Self { source, ..self.clone() }.gathered() } else { self.clone() }
    }

    pub fn gathered_from(&self, folder: &Path) -> Self {
        self.gathered_by(&Folder(folder))
    }

    /// With the files that it uses.
    pub fn gathered_by(&self, files: &dyn Files) -> Self {
        if self.is_finding() {
            return self.clone();
        }
        let fetch = |path: &str| files.read(path).map(|bytes| decode(&bytes));
        let mut shelf = Shelf::fetching(&fetch);
        // A file that was named is at hand, and may have come through a pipe.
        let is_one_file = |file: &&Used| {
            self.is_foreign() && used_path(&self.source.text).is_some_and(|used| used.0 == file.path)
        };
        shelf.files.extend(self.source.used.first().filter(is_one_file).cloned());
        match used_path(&self.source.text).and_then(|used| schema_files(used.0, files)) {
            Some(paths) => paths.iter().for_each(|path| shelf.take_in(path)),
            // Compiling meets the same error, and reports it.
            None => drop(on_deep_stack(|| Store::used_by(&self.source.text, &mut shelf).map(drop))),
        }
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
            _ if self.uses_schema() => postgres::to_policy(&self.source).map_err(|error| vec![error]),
            Language::Policy | Language::OpenFga | Language::Postgres => {
                openfga::to_policy(&self.source).map_err(|error| vec![error])
            }
        }
    }

    /// Whether it was written for a finding. It then keeps the schema in which that was found, and does not use it.
    pub fn is_finding(&self) -> bool {
        used_path(&self.source.text).is_none() && Project::is_used_by(&self.source)
    }

    pub fn is_store(&self) -> bool {
        self.language == Language::OpenFga
    }

    pub fn is_schema(&self) -> bool {
        self.language == Language::Postgres
    }

    /// Whether it is a file in another language that a policy could use.
    fn is_foreign(&self) -> bool {
        self.is_store() || self.is_schema()
    }

    fn uses_schema(&self) -> bool {
        used_path(&self.source.text).is_some() && (self.is_schema() || Project::is_used_by(&self.source))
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
            Language::Arbac => arbac::compile(&self.source),
            _ if self.uses_schema() => postgres::compile(&self.source),
            Language::Policy | Language::OpenFga | Language::Postgres => openfga::compile(&self.source),
        }
        .map(Arc::new)
    }
}
