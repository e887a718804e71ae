//! Notices that a path has come to mean other content.
//!
//! It polls: the system's notifications follow a folder or a file, and miss that it was replaced or that a
//! link on the way was pointed elsewhere.

use std::path::{Path, PathBuf};
use std::sync::mpsc::{self, RecvTimeoutError, Sender};
use std::time::Duration;

use super::job::Message;

const INTERVAL: Duration = Duration::from_millis(200);

/// Dropping it ends the watch.
pub struct Watch {
    _alive: Sender<()>,
}

impl Watch {
    pub fn start(paths: Vec<PathBuf>, messages: Sender<Message>) -> Self {
        let (alive, ended) = mpsc::channel();
        let look = move || paths.iter().map(|path| stamp(path)).collect::<Vec<_>>();
        let mut seen = look();
        std::thread::spawn(move || {
            while ended.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                if std::mem::replace(&mut seen, look()) != seen {
                    let _ = messages.send(Message::Disk);
                }
            }
        });
        Self { _alive: alive }
    }
}

fn stamp(path: &Path) -> Option<impl PartialEq + Send + use<>> {
    let metadata = path.metadata().ok()?;
    #[cfg(unix)]
    let identity = {
        use std::os::unix::fs::MetadataExt;
        (metadata.dev(), metadata.ino(), metadata.ctime(), metadata.ctime_nsec())
    };
    #[cfg(not(unix))]
    let identity = path.canonicalize().ok();
    Some((identity, metadata.len(), metadata.modified().ok()))
}
