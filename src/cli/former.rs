//! The version of a file that a git revision has.

use std::io;
use std::path::Path;

use super::input;
use super::output::Failure;
use crate::budget::{Budget, Meter};
use crate::session::{Document, Files, Opened, Revision};
use crate::syntax::limits;

/// The policy at `path`, and all that it used, as they were in the revision.
pub fn document(path: &Path, revision: &str, budget: &Budget) -> Result<Document, Failure> {
    let path = &if path.is_dir() && path.file_name().is_none() {
        path.canonicalize().map_err(Failure::new)?
    } else {
        path.to_owned()
    };
    let Some(file) = path.file_name().filter(|_| path.is_file() || path.is_dir()) else {
        return Err(Failure::new(
            "--since-git needs the path of a file or a folder, to look for it in the revision",
        ));
    };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
    // With the folder in the name, messages about a used file name the revision too.
    let name = format!("{revision}:{}", folder.join(file).display());
    if path.is_dir() {
        // The folder may be the top of the work tree. If it is new, all that it allows is.
        let revision = Revision::find(revision, path).map_err(Failure::new)?;
        return gathered(&Document::of_folder(&name), &revision, &file.to_string_lossy(), budget);
    }
    let revision = Revision::find(revision, folder).map_err(Failure::new)?;
    let bytes = revision.read(file.as_ref(), limits::FILE_BYTES).map_err(|error| {
        let (path, name) = (path.display(), &revision.name);
        Failure::new(match error.kind() {
            io::ErrorKind::NotFound => format!(
                "`{path}` is new since `{name}`, so there is nothing to compare it with\n\
                 help: audit it without --since-git; if it was moved, name a copy of the old file with --since"
            ),
            _ => format!("cannot read `{path}` from `{name}`: {error}"),
        })
    })?;
    let opened = input::filled(Opened::from_reader(&name, &bytes[..]).map_err(Failure::new)?)?;
    if opened.is_session {
        return Ok(opened.session.document);
    }
    gathered(&opened.session.document, &revision, "", budget)
}

/// `root` is what the document calls the revision's folder.
fn gathered(
    document: &Document,
    revision: &Revision,
    root: &str,
    budget: &Budget,
) -> Result<Document, Failure> {
    let commit = Commit { revision, root, meter: budget.meter() };
    let document = document.gathered_by(&commit);
    commit.meter.check().map(|()| document).map_err(Failure::Halted)
}

struct Commit<'a> {
    revision: &'a Revision,
    root: &'a str,
    meter: Meter,
}

impl Commit<'_> {
    fn within<'p>(&self, path: &'p str) -> &'p str {
        path.strip_prefix(self.root)
            .filter(|_| !self.root.is_empty())
            .map_or(path, |rest| rest.trim_start_matches('/'))
    }
}

impl Files for Commit<'_> {
    fn read(&self, path: &str) -> io::Result<Vec<u8>> {
        self.meter.check().map_err(io::Error::other)?;
        self.revision.read(self.within(path).as_ref(), limits::FILE_BYTES)
    }

    fn list(&self, folder: &str) -> Option<Vec<String>> {
        self.revision.list(self.within(folder)).or((!self.root.is_empty()).then(Vec::new))
    }
}
