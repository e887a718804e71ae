//! The one guard for commands that write a file. It replaces only what running them again can bring back.

use std::fs::File;
use std::io::{Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use super::Opened;
use super::disk::{self, Readers};

/// Enough to hold the mark of any export.
const HEAD_BYTES: u64 = 16 << 10;

#[derive(Clone, Copy)]
pub enum Written {
    Session,
    /// With a test of whether a file's beginning and end are those of an earlier export.
    Export(fn(&str, &str) -> bool),
    /// A policy, which people go on to edit.
    Policy,
}

#[derive(Debug, thiserror::Error)]
pub enum WriteError {
    #[error("refusing to overwrite the input file {}", .0.display())]
    Input(PathBuf),
    #[error("refusing to overwrite: {0}\nhelp: choose another path, or remove the file first")]
    Precious(String),
    #[error("cannot write {}: {}", .0.display(), .1)]
    Io(PathBuf, std::io::Error),
}

/// A path that is checked when it is chosen, and again when it is written.
pub struct Destination {
    path: PathBuf,
    written: Written,
}

impl Destination {
    pub fn new(path: &Path, written: Written, inputs: &[PathBuf]) -> Result<Self, WriteError> {
        if path.is_file()
            && inputs
                .iter()
                .any(|input| input.is_file() && same_file::is_same_file(input, path).unwrap_or(false))
        {
            return Err(WriteError::Input(path.to_owned()));
        }
        let destination = Self { path: path.to_owned(), written };
        // A policy may turn out to be the very text that is there.
        if !matches!(written, Written::Policy) {
            destination.guard()?;
        }
        Ok(destination)
    }

    fn guard(&self) -> Result<(), WriteError> {
        if disk::is_stream(&self.path) || !self.path.metadata().is_ok_and(|metadata| metadata.len() > 0) {
            return Ok(());
        }
        let name = self.path.display();
        Err(WriteError::Precious(match self.written {
            Written::Session => match Opened::from_path(&self.path) {
                Ok(old) if !old.is_session => format!("{name} is a policy or some other file, not a session"),
                Ok(old) if old.session.has_writing() => format!("{name} holds notes or edits"),
                Ok(_) => return Ok(()),
                Err(error) => error.to_string(),
            },
            Written::Export(is_export) => {
                let (mut head, mut tail) = (Vec::new(), Vec::new());
                let read = File::open(&self.path).and_then(|mut file| {
                    (&file).take(HEAD_BYTES).read_to_end(&mut head)?;
                    file.seek(SeekFrom::End(-(head.len() as i64)))?;
                    file.read_to_end(&mut tail)
                });
                if read.is_ok() && is_export(&String::from_utf8_lossy(&head), &String::from_utf8_lossy(&tail))
                {
                    return Ok(());
                }
                format!("{name} is not an earlier export")
            }
            Written::Policy => format!("{name} holds another text"),
        }))
    }

    pub fn write(&self, bytes: &[u8]) -> Result<(), WriteError> {
        let is_same = self
            .path
            .metadata()
            .is_ok_and(|metadata| metadata.is_file() && metadata.len() == bytes.len() as u64)
            && std::fs::read(&self.path).is_ok_and(|old| old == bytes);
        if !is_same {
            self.guard()?;
        }
        disk::write(&self.path, bytes, Readers::Usual)
            .map_err(|error| WriteError::Io(self.path.clone(), error))
    }
}
