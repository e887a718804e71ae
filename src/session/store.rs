//! The user's data directory: autosaved sessions and the list of recent files.

use std::fs::{self, File};
use std::io;
use std::path::{Path, PathBuf};
use std::time::SystemTime;

use itertools::Itertools;

use super::disk::{Readers, private_folder, write};
use super::{EXTENSION, Session};

const RECENT_FILES: usize = 10;

#[derive(Clone, Debug)]
pub struct Store {
    root: PathBuf,
}

#[derive(Clone, Debug)]
pub struct Saved {
    pub path: PathBuf,
    pub modified: SystemTime,
}

impl Store {
    pub fn at(root: PathBuf) -> Self {
        Self { root }
    }

    pub fn for_user() -> Option<Self> {
        directories::ProjectDirs::from("", "", "kenning")
            .map(|directories| Self::at(directories.data_dir().to_owned()))
    }

    fn sessions_directory(&self) -> PathBuf {
        self.root.join("sessions")
    }

    /// The newest first.
    pub fn autosaves(&self) -> Vec<Saved> {
        let entries = fs::read_dir(self.sessions_directory()).into_iter().flatten().flatten();
        let sessions =
            entries.filter(|entry| entry.path().extension().is_some_and(|ending| ending == EXTENSION));
        let saved = sessions.filter_map(|entry| {
            Some(Saved { modified: entry.metadata().ok()?.modified().ok()?, path: entry.path() })
        });
        saved.sorted_by(|a, b| b.modified.cmp(&a.modified)).collect()
    }

    pub fn is_autosave(&self, path: &Path) -> bool {
        path.parent() == Some(&self.sessions_directory())
    }

    /// A slot of this process's own: the one it resumes if no other process has it, else a new one.
    pub fn claim(&self, resumed: Option<&Path>) -> io::Result<Autosave> {
        private_folder(&self.root)?;
        private_folder(&self.sessions_directory())?;
        if let Some(slot) =
            resumed.filter(|path| self.is_autosave(path)).and_then(|path| Autosave::lock(path).ok())
        {
            return Ok(slot);
        }
        let lock = tempfile::Builder::new()
            .prefix("")
            .rand_bytes(10)
            .suffix(".lock")
            .tempfile_in(self.sessions_directory())?;
        Autosave::lock(&lock.keep()?.1.with_extension(EXTENSION))
    }

    pub fn delete(&self, path: &Path) -> io::Result<()> {
        Autosave::lock(path).map_err(|_| io::Error::other("another window has it open"))?.discard()
    }

    pub fn recent_files(&self) -> Vec<PathBuf> {
        let list = fs::read_to_string(self.root.join("recent")).unwrap_or_default();
        list.lines().map(PathBuf::from).filter(|path| path.is_file()).collect()
    }

    pub fn remember(&self, path: &Path) -> io::Result<()> {
        let files =
            [std::path::absolute(path)?].into_iter().chain(self.recent_files()).unique().take(RECENT_FILES);
        let list: String = files.filter_map(|file| Some(format!("{}\n", file.to_str()?))).collect();
        private_folder(&self.root)?;
        write(&self.root.join("recent"), list.as_bytes(), Readers::Owner)
    }
}

/// One autosave file. The operating system releases its lock however the process ends.
#[derive(Debug)]
pub struct Autosave {
    path: PathBuf,
    _lock: File,
}

impl Autosave {
    fn lock(path: &Path) -> io::Result<Self> {
        let lock = File::create(path.with_extension("lock"))?;
        lock.try_lock()?;
        Ok(Self { path: path.to_owned(), _lock: lock })
    }

    pub fn write(&self, session: &Session) -> io::Result<()> {
        write(&self.path, session.to_text()?.as_bytes(), Readers::Owner)
    }

    pub fn discard(self) -> io::Result<()> {
        fs::remove_file(self.path.with_extension("lock"))?;
        fs::remove_file(&self.path)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::session::Document;

    #[test]
    fn a_slot_is_resumed_only_when_nobody_has_it() {
        let directory = tempfile::tempdir().unwrap();
        let store = Store::at(directory.path().to_owned());
        let first = store.claim(None).unwrap();
        first.write(&Session::new(Document::new("a.policy", "type Agent = a;"))).unwrap();
        let path = store.autosaves()[0].path.clone();
        assert_ne!(store.claim(Some(&path)).unwrap().path, path);
        drop(first);
        assert_eq!(store.claim(Some(&path)).unwrap().path, path);
    }

    #[test]
    #[cfg(unix)]
    fn only_the_owner_can_read_what_is_stored() {
        use std::os::unix::fs::PermissionsExt;
        let directory = tempfile::tempdir().unwrap();
        let store = Store::at(directory.path().join("data"));
        fs::create_dir_all(store.sessions_directory()).unwrap();
        store.claim(None).unwrap().write(&Session::new(Document::new("a.policy", ""))).unwrap();
        store.remember(Path::new("a.policy")).unwrap();
        let entries = [store.root.clone(), store.sessions_directory()]
            .into_iter()
            .flat_map(|folder| fs::read_dir(folder).unwrap());
        let paths = entries.map(|entry| entry.unwrap().path()).chain([store.root.clone()]).collect_vec();
        assert_eq!(paths.len(), 5);
        assert!(paths.iter().all(|path| path.metadata().unwrap().permissions().mode() & 0o077 == 0));
    }
}
