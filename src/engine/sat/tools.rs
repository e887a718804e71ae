//! What the frames and the guesses share.

use super::cube::Cutter;
use super::orbit::Renamings;
use super::regress::Regression;
use super::starts::Starts;
use crate::budget::Meter;
use crate::logic::{Cube, Path, TransitionSystem, Var};
use crate::proof::Circuit;

/// Cubes that no reachable state is said to satisfy, and that no step is said to enter.
#[derive(Clone, Debug)]
pub struct Lemmas {
    /// The cubes of a group differ only by interchangeable objects.
    pub groups: Vec<Vec<Cube>>,
    /// Whether there are generators, and each group is closed under them.
    pub has_all_images: bool,
}

impl Lemmas {
    pub fn cubes(&self) -> impl Iterator<Item = &Cube> {
        self.groups.iter().flatten()
    }
}

pub enum Reach {
    Never(Lemmas),
    By(Path),
}

pub struct Tools<'m> {
    pub system: TransitionSystem,
    pub meter: &'m Meter,
    pub starts: Starts<'m>,
    pub regression: Regression,
    pub cutter: Cutter,
    /// Each renames the bits and leaves the system as it is.
    pub generators: Vec<Vec<Var>>,
    /// Whether a bit is no part of the state, but may have any value at each step. Only the frames can cope with such.
    pub is_input: fn(Var) -> bool,
}

impl<'m> Tools<'m> {
    pub fn new(
        system: TransitionSystem,
        circuit: &Circuit,
        generators: Vec<Vec<Var>>,
        meter: &'m Meter,
    ) -> Self {
        let (mut regression, mut cutter) = (Regression::default(), Cutter::default());
        regression.follow(&system);
        cutter.given = circuit.size();
        Self {
            system,
            meter,
            starts: Starts::new(meter),
            regression,
            cutter,
            generators,
            is_input: |_| false,
        }
    }

    pub fn renamings(&self) -> Option<Renamings> {
        (!self.generators.is_empty()).then(|| Renamings::new(self.generators.clone()))
    }
}
