//! The session file, and opening whatever file the user names.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use serde::{Deserialize, Serialize};

use super::{Document, Investigation, Language};
use crate::import::postgres::Project;
use crate::policy::Observer;
use crate::syntax::{Source, Used, decode, limits, plain_line_ends, printable, read_limited};

pub const EXTENSION: &str = "kenning";
const KIND: &str = "kenning session";
/// The newest. A session is written in the oldest format that can hold it.
const FORMAT: u32 = 2;
/// Room for a policy at its own limit, an edited copy, the files that it uses, and escapes.
const FILE_BYTES: usize = 6 * limits::FILE_BYTES;
/// Enough to tell a session from a policy.
const HEAD_BYTES: usize = 1024;

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Session {
    pub document: Document,
    /// Editor text that was neither saved nor checked.
    pub draft: Option<String>,
    pub investigations: Vec<Investigation>,
    /// The query on screen.
    pub current: Option<String>,
    /// The observer on screen, unless that is the policy's own.
    pub observer: Option<Observer>,
}

#[derive(Debug, thiserror::Error)]
pub enum OpenError {
    #[error("cannot read {0}: {1}")]
    Unreadable(String, std::io::Error),
    #[error("{0} is a damaged session: {1}")]
    Damaged(String, String),
    #[error(
        "{0} is a session of format {1}, but this version reads only up to format {FORMAT}; it needs a newer Kenning"
    )]
    Newer(String, i64),
}

/// A file's content as a session. A plain policy is a session in which nothing has happened.
pub struct Opened {
    pub session: Session,
    pub is_session: bool,
    pub bytes: Vec<u8>,
}

/// The policy's text comes last, so that a file cut short anywhere is found damaged.
#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Stored {
    kind: String,
    format: u32,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    current: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    observer: Option<Observer>,
    #[serde(default, rename = "investigation", skip_serializing_if = "Vec::is_empty")]
    investigations: Vec<Investigation>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    used: Vec<StoredFile>,
    policy: StoredPolicy,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredFile {
    path: String,
    text: String,
}

#[derive(Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct StoredPolicy {
    name: String,
    language: Language,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    path: Option<String>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    draft: Option<String>,
    text: String,
}

impl Session {
    pub fn new(document: Document) -> Self {
        Self { document, draft: None, investigations: Vec::new(), current: None, observer: None }
    }

    pub fn has_work(&self) -> bool {
        self.draft.is_some() || self.investigations.iter().any(Investigation::has_work)
    }

    /// Whether somebody has typed text into it.
    pub fn has_writing(&self) -> bool {
        let mut moves = self.investigations.iter().flat_map(|record| &record.moves);
        self.draft.is_some() || moves.any(|step| !step.note.is_empty())
    }

    pub fn to_text(&self) -> std::io::Result<String> {
        let Document { source, language, path } = &self.document;
        let policy = StoredPolicy {
            name: self.document.file_name().to_owned(),
            language: *language,
            path: path.as_ref().and_then(|path| path.to_str()).map(str::to_owned),
            draft: self.draft.clone(),
            text: source.text.clone(),
        };
        let (current, investigations) = (self.current.clone(), self.investigations.clone());
        let observer = self.observer;
        let stored = |file: &Used| {
            Some(StoredFile { path: file.path.clone(), text: file.text.as_deref().ok()?.to_owned() })
        };
        let used: Vec<_> = source.used.iter().filter_map(stored).collect();
        let format = if observer.is_some()
            || !used.is_empty()
            || investigations.iter().any(Investigation::needs_format_2)
        {
            FORMAT
        } else {
            1
        };
        toml::to_string(&Stored {
            kind: KIND.to_owned(),
            format,
            current,
            observer,
            investigations,
            used,
            policy,
        })
        .map_err(std::io::Error::other)
    }

    pub fn from_text(name: &str, text: &str) -> Result<Self, OpenError> {
        let name = printable(name).into_owned();
        let text = text.replace("\r\n", "\n").replace('\r', "\n");
        let damaged = |why: String| OpenError::Damaged(name.clone(), printable(&why).into_owned());
        let located = |error: toml::de::Error| {
            let line = text
                .bytes()
                .take(error.span().map_or(0, |span| span.start))
                .filter(|&byte| byte == b'\n')
                .count()
                + 1;
            damaged(format!("line {line}: {:.200}", error.message()))
        };
        let header: toml::Table = toml::from_str(&text).map_err(located)?;
        if header.get("kind").and_then(toml::Value::as_str) != Some(KIND) {
            return Err(damaged(format!("it lacks the line `kind = \"{KIND}\"`")));
        }
        match header.get("format").and_then(toml::Value::as_integer) {
            Some(format) if (1..=i64::from(FORMAT)).contains(&format) => {}
            Some(format) if format > i64::from(FORMAT) => return Err(OpenError::Newer(name, format)),
            _ => return Err(damaged("it has no valid `format` number".to_owned())),
        }
        let Stored { current, observer, investigations, used, policy, .. } =
            toml::from_str(&text).map_err(located)?;
        // Two of the three quotes that open a long text are an empty one.
        if policy.text.is_empty() && !text.ends_with('\n') {
            return Err(damaged("it ends where the policy's text should begin".to_owned()));
        }
        if let Some(flaw) = investigations.iter().find_map(Investigation::flaw) {
            return Err(damaged(flaw));
        }
        let used = used
            .into_iter()
            .map(|file| Used { path: file.path, text: Ok(plain_line_ends(&file.text).into()) })
            .collect();
        let source = Arc::new(Source { used, ..Source::new(&policy.name, &policy.text) });
        let document = Document { source, language: policy.language, path: policy.path.map(PathBuf::from) };
        Ok(Self { document, draft: policy.draft, investigations, current, observer })
    }
}

impl Opened {
    /// A session that comes from no file.
    pub fn of(session: Session) -> Self {
        Self { session, is_session: false, bytes: Vec::new() }
    }

    pub fn from_path(path: &Path) -> Result<Self, OpenError> {
        if path.is_dir() {
            return Self::from_folder(path);
        }
        let name = path.to_string_lossy();
        let file = std::fs::File::open(path)
            .map_err(|error| OpenError::Unreadable(printable(&name).into_owned(), error))?;
        let mut opened = Self::from_reader(&name, file)?;
        if !opened.is_session && path.is_file() {
            opened.session.document.path = std::path::absolute(path).ok();
        }
        let folder = path.parent().filter(|_| path.is_file());
        Ok(opened.gathered_from(folder.unwrap_or(Path::new(""))))
    }

    fn from_folder(path: &Path) -> Result<Self, OpenError> {
        let unreadable =
            |error| OpenError::Unreadable(printable(&path.to_string_lossy()).into_owned(), error);
        // `.` has no name to be used by.
        let named = if path.file_name().is_some() {
            path.components().collect()
        } else {
            path.canonicalize().map_err(unreadable)?
        };
        let folder = Document {
            path: std::path::absolute(&named).ok(),
            ..Document::of_folder(&named.to_string_lossy())
        };
        let document = folder.gathered_from(named.parent().unwrap_or(Path::new("")));
        if !Project::is_used_by(&document.source) {
            return Err(unreadable(path.read_dir().err().unwrap_or(std::io::Error::other(
                "it is a folder, and has no migrations that end in `.sql`",
            ))));
        }
        let bytes = document.source.text.clone().into_bytes();
        Ok(Self { session: Session::new(document), is_session: false, bytes })
    }

    /// With the files that a policy uses. A session has them within it.
    pub fn gathered_from(mut self, folder: &Path) -> Self {
        if !self.is_session {
            self.session.document = self.session.document.gathered_from(folder);
        }
        self
    }

    pub fn from_reader(name: &str, mut reader: impl Read) -> Result<Self, OpenError> {
        let unreadable = |error| OpenError::Unreadable(printable(name).into_owned(), error);
        let mut head = Vec::new();
        let ended =
            reader.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head).map_err(unreadable)? < HEAD_BYTES;
        // A terminal would wait for a second end of file.
        let rest = reader.take(if ended { 0 } else { u64::MAX });
        let start = decode(&head);
        let first_line =
            start.split(['\n', '\r']).map(str::trim).find(|line| !line.is_empty() && !line.starts_with('#'));
        let is_session =
            Path::new(name).extension().is_some_and(|ending| ending.eq_ignore_ascii_case(EXTENSION))
                || (!start.is_empty() && "kind =".starts_with(&*start))
                || first_line
                    .and_then(|line| line.split_once('='))
                    .is_some_and(|(key, _)| ["kind", "format"].contains(&key.trim()));
        let limit = if is_session { FILE_BYTES } else { limits::FILE_BYTES };
        let bytes = read_limited(head.chain(rest), limit).map_err(unreadable)?;
        let session = if is_session {
            Session::from_text(name, &decode(&bytes))?
        } else {
            Session::new(Document::new(name, &decode(&bytes)))
        };
        Ok(Self { session, is_session, bytes })
    }
}
