//! What the UI stands on: the terminal, keys, styles and worker threads.

pub mod job;
pub mod keys;
pub mod outside;
pub mod terminal;
pub mod theme;
pub mod watch;
