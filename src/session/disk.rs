//! Writing files without losing what was in them.

use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use atomic_write_file::AtomicWriteFile;
use same_file::Handle;

/// Who may read a file that is written.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Readers {
    /// Whoever could before, or whom the user's defaults admit.
    Usual,
    Owner,
}

/// Leaves either the old content or the new, whenever the process dies. An open stream is added to.
pub fn write(path: &Path, bytes: &[u8], readers: Readers) -> io::Result<()> {
    if is_stream(path) {
        let is = |stream: io::Result<Handle>| {
            path.is_file()
                && stream.is_ok_and(|stream| Handle::from_path(path).is_ok_and(|own| own == stream))
        };
        return if is(Handle::stdout()) {
            io::stdout().write_all(bytes).and_then(|()| io::stdout().flush())
        } else if is(Handle::stderr()) {
            io::stderr().write_all(bytes)
        } else {
            fs::File::options().append(true).open(path)?.write_all(bytes)
        };
    }
    if fs::metadata(path).is_ok_and(|metadata| metadata.permissions().readonly()) {
        return Err(io::Error::other("the file is read-only"));
    }
    let mut options = AtomicWriteFile::options();
    #[cfg(unix)]
    if readers == Readers::Owner {
        atomic_write_file::unix::OpenOptionsExt::preserve_mode(&mut options, false);
        std::os::unix::fs::OpenOptionsExt::mode(&mut options, 0o600);
    }
    // Write through a link instead of replacing it.
    let mut file = options.open(links(path).last().as_deref().unwrap_or(path))?;
    file.write_all(bytes)?;
    file.commit()
}

/// The path, and then each that its links lead to.
fn links(path: &Path) -> impl Iterator<Item = PathBuf> {
    let next = |path: &PathBuf| Some(path.parent()?.join(fs::read_link(path).ok()?));
    std::iter::successors(std::path::absolute(path).ok(), next).take(40)
}

/// A device, a pipe or a name for an open descriptor, none of which can be replaced.
pub(super) fn is_stream(path: &Path) -> bool {
    let lists_descriptors = |folder: PathBuf| {
        folder.ends_with("fd") && (folder.starts_with("/proc") || folder.starts_with("/dev"))
    };
    fs::metadata(path).is_ok_and(|metadata| !metadata.is_file())
        || links(path).any(|link| {
            link.parent().and_then(|folder| folder.canonicalize().ok()).is_some_and(lists_descriptors)
        })
}

/// Makes a folder that only its owner can enter, or makes an existing one so.
pub(super) fn private_folder(path: &Path) -> io::Result<()> {
    fs::create_dir_all(path)?;
    #[cfg(unix)]
    fs::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    Ok(())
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
        write(&self.path, text.as_bytes(), Readers::Usual)?;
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
