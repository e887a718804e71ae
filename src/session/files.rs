//! Where the files that a policy uses come from: the disk, or a commit.

use std::fs::File;
use std::io;
use std::path::Path;

use crate::import::postgres::{OPTIONS_FILE, is_sql, migrations};
use crate::syntax::{limits, read_limited};

/// Of folders within a folder: `migrations/0001_init/migration.sql`.
const DEEPEST: usize = 3;

/// Paths are relative to the folder of the policy.
pub trait Files {
    fn read(&self, path: &str) -> io::Result<Vec<u8>>;

    /// The paths of the files under a folder, from there. None if it is no folder.
    fn list(&self, folder: &str) -> Option<Vec<String>>;
}

pub struct Folder<'a>(pub &'a Path);

impl Files for Folder<'_> {
    fn read(&self, path: &str) -> io::Result<Vec<u8>> {
        // A pipe or a device might never end.
        if !self.0.join(path).metadata()?.is_file() {
            return Err(io::Error::other("it is not a regular file"));
        }
        read_limited(File::open(self.0.join(path))?, limits::FILE_BYTES)
    }

    fn list(&self, folder: &str) -> Option<Vec<String>> {
        let (root, mut paths) = (self.0.join(folder), Vec::new());
        let mut open = vec![(root.read_dir().ok()?, String::new(), 1)];
        while let Some((entries, prefix, depth)) = open.pop() {
            for entry in entries.flatten() {
                let path = format!("{prefix}{}", entry.file_name().to_string_lossy());
                // Only the folder of migrations is worth a deeper look.
                match entry.path().read_dir() {
                    Ok(inner) if depth < DEEPEST && (depth == 1 || prefix == "migrations/") => {
                        open.push((inner, path + "/", depth + 1))
                    }
                    Ok(_) => {}
                    Err(_) => paths.push(path),
                }
            }
        }
        Some(paths)
    }
}

/// The files of the schema that a `use` names, in order. None if it names no schema.
pub(super) fn schema_files(used: &str, files: &dyn Files) -> Option<Vec<String>> {
    let folder = used.trim_end_matches('/');
    if let Some(listed) = files.list(folder) {
        return Some(migrations(&listed).into_iter().map(|path| format!("{folder}/{path}")).collect());
    }
    let options = format!("{}{OPTIONS_FILE}", used.rfind('/').map_or("", |slash| &used[..=slash]));
    let has_options = || !files.read(&options).is_err_and(|error| error.kind() == io::ErrorKind::NotFound);
    is_sql(used)
        .then(|| [used.to_owned()].into_iter().chain(has_options().then(|| options.clone())).collect())
}
