//! Writing files without losing what was in them.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

/// Leaves either the old content or the new, whenever the process dies.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> io::Result<()> {
    let existing = fs::metadata(path).ok();
    match &existing {
        // A device or pipe cannot be replaced, and a directory gives the right error.
        Some(metadata) if !metadata.is_file() => return fs::write(path, bytes),
        Some(metadata) if metadata.permissions().readonly() => {
            return Err(io::Error::other("the file is read-only"));
        }
        _ => {}
    }
    // Write through a link instead of replacing it.
    let target = fs::canonicalize(path).or_else(|_| std::path::absolute(path))?;
    let directory = target.parent().unwrap_or(&target);
    // Asked first because the temporary file's error would name the temporary file.
    fs::metadata(directory)?;
    let create = |path: &Path| fs::File::create_new(path);
    let mut temporary = tempfile::Builder::new().prefix(".kenning-").make_in(directory, create)?;
    if let Some(metadata) = existing {
        temporary.as_file().set_permissions(metadata.permissions())?;
    }
    temporary.write_all(bytes)?;
    temporary.as_file().sync_all()?;
    temporary.persist(&target).map(drop).map_err(|failure| failure.error)
}

#[derive(Debug, thiserror::Error)]
pub enum SaveError {
    #[error("it holds something that this window has not seen")]
    Conflict,
    #[error(transparent)]
    Io(#[from] io::Error),
}

/// A file, and what this process last read from it or wrote to it.
#[derive(Clone, Debug)]
pub struct TrackedFile {
    pub path: PathBuf,
    known: Option<Vec<u8>>,
}

impl TrackedFile {
    pub fn new(path: PathBuf, known: Option<Vec<u8>>) -> Self {
        Self { path, known }
    }

    /// The file's content, if somebody else has changed it.
    pub fn foreign_content(&self) -> Option<Vec<u8>> {
        self.path
            .is_file()
            .then(|| fs::read(&self.path).ok())
            .flatten()
            .filter(|bytes| Some(bytes) != self.known.as_ref())
    }

    /// Takes note of content that the user has seen, or has agreed to overwrite.
    pub fn acknowledge(&mut self, bytes: Vec<u8>) {
        self.known = Some(bytes);
    }

    pub fn save(&mut self, text: &str) -> Result<(), SaveError> {
        if self.foreign_content().is_some_and(|bytes| bytes != text.as_bytes()) {
            return Err(SaveError::Conflict);
        }
        write_atomically(&self.path, text.as_bytes())?;
        self.acknowledge(text.as_bytes().to_vec());
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_change_by_somebody_else_is_not_overwritten() {
        let directory = tempfile::tempdir().unwrap();
        let path = directory.path().join("a file");
        let mut file = TrackedFile::new(path.clone(), None);
        file.save("mine").unwrap();
        fs::write(&path, "theirs").unwrap();
        assert!(matches!(file.save("mine again"), Err(SaveError::Conflict)));
        assert_eq!(fs::read_to_string(&path).unwrap(), "theirs");
        file.acknowledge(file.foreign_content().unwrap());
        file.save("mine again").unwrap();
        assert_eq!(fs::read_to_string(&path).unwrap(), "mine again");
        assert_eq!(fs::read_dir(directory.path()).unwrap().count(), 1);
    }
}
