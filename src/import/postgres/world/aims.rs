//! What a search starts from, and what it is after.

use super::gains::Gain;
use super::marks::Baseline;
use super::membership::Membership;
use super::moves::Move;
use super::rows::Variant;
use super::scene::Scene;
use crate::syntax::Span;

#[derive(Clone, Copy)]
pub struct Scenario<'a> {
    pub scene: &'a Scene,
    pub moves: &'a [Move],
    pub baseline: &'a Baseline,
    pub aim: Aim<'a>,
}

#[derive(Clone, Copy)]
pub enum Aim<'a> {
    /// Whatever is beyond the baseline.
    Gains,
    /// The same, once the first of the moves has ended the membership.
    GainsAfterRemoval(&'a Membership),
    /// With this grade, and with no more than the least in each of those others.
    Joining(&'a Membership, &'a Variant, &'a [Membership]),
    Leaving(&'a Membership),
    /// None: every move is allowed, whatever it gains.
    Nothing,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Goal {
    Gain(Gain),
    /// Code has run that may have gained anything.
    Havoc(Span),
    /// That of joining or of leaving.
    Membership,
}
