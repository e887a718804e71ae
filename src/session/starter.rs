//! Puts a starter policy beside an OpenFGA store.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Document, Opened};
use crate::budget::{Meter, on_deep_stack};
use crate::import::openfga;
use crate::syntax::{Diagnostic, used_path};

pub struct Starter {
    pub text: String,
    store: String,
}

pub enum Placed {
    Written(PathBuf),
    /// A policy that uses the store was there already.
    Found(PathBuf),
}

impl Starter {
    /// None if the document is no store.
    pub fn of(document: &Document, meter: &Meter) -> Result<Option<Self>, Diagnostic> {
        let Some((path, _)) = used_path(&document.source.text).filter(|_| document.is_store()) else {
            return Ok(None);
        };
        let text = on_deep_stack(|| {
            openfga::used_by(&document.source)?.map(|store| store.starter(path, meter)).transpose()
        })?;
        Ok(text.map(|text| Self { text, store: path.to_owned() }))
    }

    /// The names that it may take, the best first.
    pub fn names(&self) -> impl Iterator<Item = String> {
        let stem = [".yaml", ".yml", ".json", ".mod", ".fga"]
            .into_iter()
            .fold(&*self.store, |name, ending| name.strip_suffix(ending).unwrap_or(name));
        [format!("{stem}.policy")]
            .into_iter()
            .chain((2..100).map(move |number| format!("{stem}-{number}.policy")))
    }

    /// No file is ever replaced.
    pub fn place_beside(&self, store: &Path) -> io::Result<Placed> {
        for path in self.names().map(|name| store.with_file_name(name)) {
            match File::create_new(&path) {
                Ok(mut file) => {
                    let written = file.write_all(self.text.as_bytes());
                    return written
                        .inspect_err(|_| drop(std::fs::remove_file(&path)))
                        .map(|()| Placed::Written(path));
                }
                Err(error) if error.kind() != io::ErrorKind::AlreadyExists => return Err(error),
                Err(_) => {}
            }
            let uses_it = |opened: Opened| {
                opened.session.document.source.used.first().is_some_and(|file| file.path == self.store)
            };
            if path.is_file() && Opened::from_path(&path).is_ok_and(uses_it) {
                return Ok(Placed::Found(path));
            }
        }
        Err(io::ErrorKind::AlreadyExists.into())
    }
}
