//! Decides whether a belief is won, and in how few steps.
//!
//! Two searches take turns and share what they find. One deepens step by step, so it finds a short plan wherever
//! there is one. The other follows the most promising deeds as far as they go, so it finds long plans, and it alone
//! can show that there is none.

use std::rc::Rc;

use rustc_hash::{FxHashMap, FxHashSet};

use super::arena::Arena;
use super::bounds::{Bounds, NEVER};
use super::choices::{Choice, Choices};
use crate::budget::{Halt, effort};
use crate::engine::diagrams::space::Space;
use crate::engine::diagrams::table::{Node, ZERO};
use crate::system::ModalId;

pub struct Planner {
    pub(super) arena: Arena,
    bounds: Bounds,
    beliefs: FxHashMap<Node, Standing>,
    /// The beliefs that the present pass of the second search has entered, and whether it has won any.
    pass: (FxHashSet<Node>, bool),
    /// The meter's steps at which the present turn ends.
    deadline: u64,
}

/// What is known of one belief.
#[derive(Clone)]
pub(super) struct Standing {
    /// No plan is shorter.
    least: usize,
    /// The steps of the best plan so far.
    pub steps: Option<usize>,
    /// Its first deed, unless it has none.
    pub deed: Option<usize>,
    choices: Option<Rc<Choices>>,
}

/// Why a turn has ended.
pub(super) enum Pause {
    Halt(Halt),
    Deadline,
}

impl From<Halt> for Pause {
    fn from(halt: Halt) -> Self {
        Self::Halt(halt)
    }
}

/// The steps of a plan, if one was found.
pub(super) type Found = Result<Option<usize>, Pause>;

/// What is looked for.
#[derive(Clone, Copy)]
pub(super) enum Aim {
    AnyPlan,
    Within(usize),
}

impl Planner {
    pub fn new(space: &mut Space, formula: ModalId) -> Result<Self, Halt> {
        let arena = Arena::new(space, formula)?;
        let bounds = Bounds::new(space, &arena)?;
        Ok(Self { arena, bounds, beliefs: FxHashMap::default(), pass: Default::default(), deadline: 0 })
    }

    /// Outside these states there is no plan, whatever is seen.
    pub fn hopeful(&self) -> Node {
        self.bounds.hopeful()
    }

    /// Whether a group that thinks these states possible has a plan.
    pub fn has_plan(&mut self, space: &mut Space, possible: Node) -> Result<bool, Halt> {
        let (belief, mut turn) = (self.arena.emptied(&mut space.table, possible)?, effort::FIRST_PLANNING);
        loop {
            let Standing { least, steps, .. } = self.standing(space, belief)?;
            if steps.is_some() || least == NEVER {
                return Ok(steps.is_some());
            }
            if self.for_a_turn(space, 3 * turn, |this, space| this.settle(space, belief))?.is_none() {
                self.for_a_turn(space, turn, |this, space| this.deepen(space, belief))?;
            }
            turn = turn.saturating_mul(3).min(u64::MAX / 8);
        }
    }

    /// Improves the plan from a belief that is won, and says whether it is now a shortest one.
    pub(super) fn shorten(&mut self, space: &mut Space, belief: Node) -> Result<bool, Halt> {
        if self
            .for_a_turn(space, effort::SHORTENING_A_PLAN, |this, space| this.deepen(space, belief))?
            .is_some()
        {
            return Ok(true);
        }
        let by_one = |this: &mut Self, space: &mut Space| {
            while let Some(fewer) = this.standing(space, belief)?.steps.and_then(|steps| steps.checked_sub(1))
                && this.search(space, belief, Aim::Within(fewer), None)?.is_some()
            {}
            Ok(())
        };
        Ok(self.for_a_turn(space, effort::SHORTENING_A_PLAN, by_one)?.is_some())
    }

    /// The result of `work`, unless it takes more than about `steps`. What it has found out by then is kept.
    pub(super) fn for_a_turn<T>(
        &mut self,
        space: &mut Space,
        steps: u64,
        work: impl FnOnce(&mut Self, &mut Space) -> Result<T, Pause>,
    ) -> Result<Option<T>, Halt> {
        self.deadline = space.meter.steps() + steps;
        match work(self, space) {
            Ok(result) => Ok(Some(result)),
            Err(Pause::Deadline) => Ok(None),
            Err(Pause::Halt(halt)) => Err(halt),
        }
    }

    /// Ends once it has a shortest plan.
    fn deepen(&mut self, space: &mut Space, belief: Node) -> Result<(), Pause> {
        loop {
            let least = self.standing(space, belief)?.least;
            if least == NEVER || self.search(space, belief, Aim::Within(least), None)?.is_some() {
                return Ok(());
            }
        }
    }

    /// A pass takes a belief that it meets again for lost. If it wins none, that was right: of those that it has
    /// entered, the smallest with the shortest plan would have been won.
    fn settle(&mut self, space: &mut Space, belief: Node) -> Result<(), Pause> {
        loop {
            self.pass = Default::default();
            if self.search(space, belief, Aim::AnyPlan, None)?.is_some() {
                return Ok(());
            }
            if let (entered, false) = &self.pass {
                entered
                    .iter()
                    .for_each(|belief| _ = self.beliefs.entry(*belief).and_modify(|lost| lost.least = NEVER));
                return Ok(());
            }
        }
    }

    pub(super) fn standing(&mut self, space: &mut Space, belief: Node) -> Result<Standing, Halt> {
        if let Some(standing) = self.beliefs.get(&belief) {
            return Ok(standing.clone());
        }
        let steps = self.arena.known(&mut space.table, belief)?.map(|_| 0);
        let least = if steps.is_some() { 0 } else { self.bounds.least(&mut space.table, belief)? };
        Ok(self.beliefs.entry(belief).or_insert(Standing { least, steps, deed: None, choices: None }).clone())
    }

    /// `wider` has the choices of a belief of which this one is a part.
    pub(super) fn search(
        &mut self,
        space: &mut Space,
        belief: Node,
        aim: Aim,
        wider: Option<&Choices>,
    ) -> Found {
        space.meter.spend(4)?;
        let (standing, most) =
            (self.standing(space, belief)?, if let Aim::Within(most) = aim { most } else { NEVER - 1 });
        if standing.steps.is_some_and(|steps| steps <= most) {
            return Ok(standing.steps);
        }
        if standing.least > most || (matches!(aim, Aim::AnyPlan) && !self.pass.0.insert(belief)) {
            return Ok(None);
        }
        if space.meter.steps() > self.deadline {
            return Err(Pause::Deadline);
        }
        let choices = standing.choices.map_or_else(|| self.choices(space, belief, wider), Ok)?;
        let onward = if let Aim::Within(most) = aim { Aim::Within(most.saturating_sub(1)) } else { aim };
        for choice in choices.list.iter().filter(|_| choices.least.max(1) <= most) {
            let found =
                stacker::maybe_grow(1 << 20, 1 << 24, || self.after(space, choice, onward, &choices))?;
            match (found.map(|steps| steps + 1), aim) {
                (Some(steps), _) => return Ok(Some(self.record(belief, steps, choice.deed))),
                // What cannot be won from a part of the belief cannot be won from all of it.
                (None, Aim::AnyPlan) if choice.only_senses => break,
                (None, _) => {}
            }
        }
        if let Aim::Within(most) = aim {
            self.beliefs.entry(belief).and_modify(|standing| standing.least = standing.least.max(most + 1));
        }
        Ok(None)
    }

    /// A search from the belief may have met it again, and found a better plan there.
    fn record(&mut self, belief: Node, steps: usize, deed: usize) -> usize {
        self.pass.1 = true;
        let Some(standing) = self.beliefs.get_mut(&belief) else { return steps };
        if standing.steps.is_none_or(|known| steps < known) {
            (standing.steps, standing.deed) = (Some(steps), Some(deed));
        }
        standing.steps.unwrap_or(steps)
    }

    fn choices(
        &mut self,
        space: &mut Space,
        belief: Node,
        wider: Option<&Choices>,
    ) -> Result<Rc<Choices>, Halt> {
        let candidates =
            wider.map_or_else(|| (0..self.arena.deeds.len()).collect(), |wider| wider.useful.clone());
        let choices = Rc::new(Choices::new(space, &self.arena, &mut self.bounds, belief, &candidates)?);
        self.beliefs.entry(belief).and_modify(|standing| {
            (standing.least, standing.choices) = (standing.least.max(choices.least), Some(choices.clone()));
        });
        Ok(choices)
    }

    /// The worst case of what follows a choice.
    fn after(&mut self, space: &mut Space, choice: &Choice, aim: Aim, choices: &Choices) -> Found {
        let if_refused = if choice.refused == ZERO {
            Some(0)
        } else {
            self.search(space, choice.refused, aim, Some(choices))?
        };
        let Some(if_refused) = if_refused else { return Ok(None) };
        let sights = self.arena.deeds[choice.deed].sights.clone();
        let if_taken = self.whatever_is_seen(
            space,
            choice.after,
            (&sights, 0),
            aim,
            choice.only_senses.then_some(choices),
        )?;
        Ok(if_taken.map(|steps| steps.max(if_refused)))
    }

    /// The worst case over the parts that the sights tell apart, of which `asked` have split the states so far.
    fn whatever_is_seen(
        &mut self,
        space: &mut Space,
        states: Node,
        (sights, asked): (&[usize], usize),
        aim: Aim,
        wider: Option<&Choices>,
    ) -> Found {
        let (sights, belief) =
            (self.varying(space, sights, states)?, self.arena.emptied(&mut space.table, states)?);
        if self.standing(space, belief)?.steps == Some(0) {
            return Ok(Some(0));
        }
        // Many sights make too many parts, and a plan can often do without most of them.
        if sights.is_empty() || (sights.len() > effort::FEW_SIGHTS && (asked == 0 || asked.is_power_of_two()))
        {
            let found = self.search(space, belief, aim, wider)?;
            if found.is_some() || sights.is_empty() {
                return Ok(found);
            }
        }
        let (mut rest, mut worst) = (states, 0);
        while rest != ZERO {
            let part = self.arena.split_off(&mut space.table, sights[0], &mut rest)?;
            let Some(steps) = self.whatever_is_seen(space, part, (&sights[1..], asked + 1), aim, wider)?
            else {
                return Ok(None);
            };
            worst = worst.max(steps);
        }
        Ok(Some(worst))
    }

    /// Those of the sights that show different things in these states.
    pub(super) fn varying(
        &self,
        space: &mut Space,
        sights: &[usize],
        states: Node,
    ) -> Result<Vec<usize>, Halt> {
        let mut varying = Vec::new();
        for &sight in sights {
            space.meter.tick()?;
            varying.extend(self.arena.varies(&mut space.table, sight, states)?.then_some(sight));
        }
        Ok(varying)
    }
}
