//! What each step of a check works with.

use super::Lit;
use super::judge::Judge;
use super::slice::Slice;
use crate::budget::{Halt, Meter};

pub struct Checker<'c> {
    pub slice: Slice<'c>,
    pub judge: &'c mut dyn Judge,
    pub meter: &'c Meter,
}

impl Checker<'_> {
    /// No assumed state may satisfy all of `cube`.
    pub fn exclude(&mut self, cube: &[Lit], fault: &'static str) -> Result<(), Halt> {
        self.judge.exclude(&mut self.slice.circuit, &[], cube, fault)
    }

    /// The two formulas must agree in each assumed state where `given` is true.
    pub fn equal(&mut self, [a, b]: [Lit; 2], given: Lit, fault: &'static str) -> Result<(), Halt> {
        let differ = self.slice.circuit.xor(a, b);
        self.exclude(&[given, differ], fault)
    }
}
