//! The version of a file that a git revision has.

use std::io;
use std::path::Path;

use super::input;
use super::output::Failure;
use crate::budget::Budget;
use crate::session::{Document, Opened, Revision};
use crate::syntax::limits;

/// The policy at `path`, and all that it used, as they were in the revision.
pub fn document(path: &Path, revision: &str, budget: &Budget) -> Result<Document, Failure> {
    let Some(file) = path.file_name().filter(|_| path.is_file()) else {
        return Err(Failure::new("--since-git needs the path of a file, to look for it in the revision"));
    };
    let folder = path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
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
    // With the folder in the name, messages about a used file name the revision too.
    let name = format!("{}:{}", revision.name, folder.join(file).display());
    let opened = input::filled(Opened::from_reader(&name, &bytes[..]).map_err(Failure::new)?)?;
    if opened.is_session {
        return Ok(opened.session.document);
    }
    let meter = budget.meter();
    let document = opened.session.document.gathered_by(&|used| {
        meter.check().map_err(io::Error::other)?;
        revision.read(used.as_ref(), limits::FILE_BYTES)
    });
    meter.check().map(|()| document).map_err(Failure::Halted)
}
