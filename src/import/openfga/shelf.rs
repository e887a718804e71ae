//! The files that a store is spread over.

use std::io;
use std::sync::Arc;

use super::word::Word;
use crate::syntax::{Diagnostic, Kind, Span, Used, limits, plain_line_ends};

type Fetch<'a> = &'a dyn Fn(&str) -> io::Result<String>;

pub struct Shelf<'a> {
    pub files: Vec<Used>,
    /// Without it, no file is read that is not there yet.
    fetch: Option<Fetch<'a>>,
}

pub(super) struct File {
    pub path: String,
    pub text: Arc<str>,
    /// The number of its first byte.
    pub first: usize,
}

impl File {
    pub fn span(&self, start: usize, end: usize) -> Span {
        Span::new(self.first + start, self.first + end)
    }
}

impl<'a> Shelf<'a> {
    pub fn holding(files: &[Used]) -> Self {
        Self { files: files.to_vec(), fetch: None }
    }

    pub fn fetching(fetch: Fetch<'a>) -> Self {
        Self { files: Vec::new(), fetch: Some(fetch) }
    }

    /// Reads a file, unless it is there already.
    pub fn take_in(&mut self, path: &str) {
        if let Some(fetch) = self.fetch.filter(|_| {
            self.files.len() <= limits::USED_FILES && self.files.iter().all(|file| file.path != path)
        }) {
            let held: usize = self.files.iter().flat_map(|file| &file.text).map(|text| text.len()).sum();
            let text = fetch(path).map_err(|error| error.to_string()).and_then(|text| {
                if self.files.len() >= limits::USED_FILES || held + text.len() > limits::FILE_BYTES {
                    let (files, size) = (limits::USED_FILES, limits::FILE_BYTES >> 20);
                    return Err(format!("it is past the limit of {files} used files, and {size} MiB in all"));
                }
                Ok(plain_line_ends(&text).into())
            });
            self.files.push(Used { path: path.to_owned(), text });
        }
    }

    /// The file that the last of `within` names. Those before it are the files that led there.
    pub(super) fn open(&mut self, named: &Word, within: &[&File]) -> Result<File, Diagnostic> {
        let path = joined(within.last().map_or("", |file| &file.path), &named.text);
        let fail = |kind, message: String| Err(Diagnostic::new(kind, named.span, message));
        if within.iter().any(|file| file.path == path) {
            return fail(Kind::Name, format!("`{path}` includes itself"));
        }
        self.take_in(&path);
        match Used::numbered(&self.files).find(|file| file.1.path == path) {
            Some((first, Used { text: Ok(text), .. })) => Ok(File { text: text.clone(), path, first }),
            Some((_, Used { text: Err(why), .. })) => {
                fail(Kind::Name, format!("cannot read `{path}`: {why}"))
            }
            None => fail(
                Kind::Name,
                format!("`{path}` is not at hand: this text came without a folder to look in"),
            ),
        }
    }
}

/// The path that `named` means inside the file at `from`, in one spelling.
fn joined(from: &str, named: &str) -> String {
    let named = named.replace('\\', "/");
    let is_absolute = std::path::Path::new(&named).has_root();
    let folder = from.rfind('/').filter(|_| !is_absolute).map_or("", |slash| &from[..=slash]);
    // `..` stays, since a link before it would change its meaning.
    let whole = format!("{folder}{named}");
    let parts =
        whole.split('/').enumerate().filter(|&(at, part)| part != "." && (at == 0 || !part.is_empty()));
    parts.map(|part| part.1).collect::<Vec<_>>().join("/")
}
