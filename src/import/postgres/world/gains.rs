//! What a statement can gain over Ann's rows.

use std::collections::BTreeSet;

use crate::import::postgres::code::{Command, RelationId};
use crate::import::postgres::value::{Text, Value};

/// Over Ann's row of a table.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Right {
    pub table: RelationId,
    pub command: Command,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Gain {
    pub right: Right,
    pub way: Way,
}

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Way {
    /// The table shows the row itself.
    Listed,
    /// Some output has these words.
    Shown(Vec<Text>),
    /// In the first of these columns that can.
    Changed(usize),
    Deleted,
}

/// A gain, and a statement that has it.
#[derive(Clone, Debug)]
pub struct Found {
    pub gain: Gain,
    pub play: usize,
    pub values: Vec<Value>,
}

/// What one statement can do in a scene.
#[derive(Default)]
pub struct Survey {
    pub gains: Vec<Found>,
    /// The words in each row that a table or a view shows.
    pub rows: Vec<BTreeSet<Text>>,
    /// The moves that can change or show anything.
    pub working: Vec<usize>,
}

impl Survey {
    pub fn rights(&self) -> BTreeSet<Right> {
        self.gains.iter().map(|found| found.gain.right).collect()
    }
}
