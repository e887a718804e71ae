//! What an analyst's work consists of, and how it is saved, found again and recomputed.
//!
//! Picks and notes are the stored truth. Rounds are always recomputed, so a later engine can open any session.

mod disk;
mod document;
pub mod examples;
mod file;
mod files;
mod guard;
mod history;
mod migration;
mod replay;
mod revision;
mod starter;
mod store;

pub use disk::{SaveError, TrackedFile};
pub use document::{Document, Language};
pub use file::{EXTENSION, OpenError, Opened, Session};
pub use files::Files;
pub use guard::{Destination, Written};
pub use history::{Investigation, Move, MoveId};
pub use migration::Migration;
pub use replay::{Replayed, replay};
pub use revision::Revision;
pub use starter::{Placed, Starter};
pub use store::{Autosave, Saved, Store};
