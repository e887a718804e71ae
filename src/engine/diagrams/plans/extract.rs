//! Writes out the plan from a belief that is won, branching on as little as it can.

use rustc_hash::FxHashMap;

use super::search::{Aim, Pause, Planner};
use crate::budget::{Halt, effort};
use crate::engine::diagrams::compile::decompile;
use crate::engine::diagrams::layout::Slot;
use crate::engine::diagrams::space::Space;
use crate::engine::diagrams::table::{Node, ZERO};
use crate::logic::{Circuit, Var};
use crate::syntax::ast::LocalKind;
use crate::system::{Branch, Local, Plan, Stage};

const MOST_STAGES: usize = 20_000;
const TOO_LARGE: Halt = Halt::Limit("there is a plan, but it has more than 20,000 branches");
const BROKEN: Halt = Halt::Internal("a plan breaks off");

type Sights = Vec<(Local, Option<i64>)>;

impl Planner {
    /// The best plan that is found in a bounded time, and whether it is a shortest one. None if there is no plan.
    pub fn plan(&mut self, space: &mut Space, possible: Node) -> Result<Option<(Plan, bool)>, Halt> {
        if !self.has_plan(space, possible)? {
            return Ok(None);
        }
        let belief = self.arena.emptied(&mut space.table, possible)?;
        let is_shortest = self.shorten(space, belief)?;
        let end = space.meter.steps() + effort::SPARING_SIGHTS;
        let (mut beliefs, mut stages) = (vec![belief], Vec::new());
        while let Some(&belief) = beliefs.get(stages.len()) {
            stages.push(self.stage(space, belief, &mut beliefs, end)?);
        }
        let mut circuit = Circuit::default();
        let bit = |level: u32| {
            if let Slot::State(bit) = space.layout.slots[level as usize / 2] { bit } else { Var::new(0) }
        };
        let possible = decompile(&space.table, belief, &mut circuit, &bit, &mut FxHashMap::default())?;
        Ok(Some((Plan { stages, possible: (circuit, possible) }, is_shortest)))
    }

    /// Adds to `beliefs` those of the stages that follow. Until the meter is at `end`, it looks for fewer branches.
    fn stage(
        &mut self,
        space: &mut Space,
        belief: Node,
        beliefs: &mut Vec<Node>,
        end: u64,
    ) -> Result<Stage, Halt> {
        let standing = self.standing(space, belief)?;
        let Some((steps, index)) = standing.steps.zip(standing.deed) else {
            return self.arena.known(&mut space.table, belief)?.map(Stage::Knows).ok_or(BROKEN);
        };
        let deed = &self.arena.deeds[index];
        let (action, sights) = (space.machine.class(deed.class).example, deed.sights.clone());
        let (refused, after) =
            (space.table.minus(belief, deed.guard)?, self.arena.after(&mut space.table, index, belief)?);
        let (mut branches, mut open) = (Vec::new(), vec![(after, sights, Sights::new())]);
        while let Some((states, sights, seen)) = open.pop() {
            let (part, spare) =
                (self.arena.emptied(&mut space.table, states)?, end.saturating_sub(space.meter.steps()) / 8);
            let sights = self.varying(space, &sights, states)?;
            if self.for_a_turn(space, spare, |this, space| this.is_won(space, states, steps))? == Some(true) {
                branches.push(Branch { refused: false, sights: seen, next: beliefs.len() });
                beliefs.push(part);
                continue;
            }
            let alone = self
                .for_a_turn(space, spare, |this, space| this.enough_alone(space, states, &sights, steps))?;
            let sight = alone.flatten().or(sights.first().copied()).ok_or(BROKEN)?;
            for part in self.parts(space, states, sight)?.into_iter().rev() {
                open.push((part, sights.clone(), [seen.as_slice(), &[shown(space, sight, part)]].concat()));
            }
            if beliefs.len() + open.len() > MOST_STAGES {
                return Err(TOO_LARGE);
            }
        }
        if refused != ZERO {
            branches.push(Branch { refused: true, sights: Vec::new(), next: beliefs.len() });
            beliefs.push(refused);
        }
        if beliefs.len() > MOST_STAGES { Err(TOO_LARGE) } else { Ok(Stage::Act(action, branches)) }
    }

    /// Whether there is a plan of fewer than `steps` from these states, without a look at what tells them apart.
    fn is_won(&mut self, space: &mut Space, states: Node, steps: usize) -> Result<bool, Pause> {
        let belief = self.arena.emptied(&mut space.table, states)?;
        Ok(self.search(space, belief, Aim::Within(steps - 1), None)?.is_some())
    }

    /// One of several sights after which there is such a plan, whatever it shows.
    fn enough_alone(
        &mut self,
        space: &mut Space,
        states: Node,
        sights: &[usize],
        steps: usize,
    ) -> Result<Option<usize>, Pause> {
        'sights: for &sight in sights.iter().filter(|_| sights.len() > 1) {
            let mut rest = states;
            while rest != ZERO {
                let part = self.arena.split_off(&mut space.table, sight, &mut rest)?;
                if !self.is_won(space, part, steps)? {
                    continue 'sights;
                }
            }
            return Ok(Some(sight));
        }
        Ok(None)
    }

    /// By what the sight shows, the least first.
    fn parts(&self, space: &mut Space, mut rest: Node, sight: usize) -> Result<Vec<Node>, Halt> {
        let mut parts = Vec::new();
        while rest != ZERO {
            if parts.len() == MOST_STAGES {
                return Err(TOO_LARGE);
            }
            parts.push(self.arena.split_off(&mut space.table, sight, &mut rest)?);
        }
        parts.sort_by_cached_key(|&part| shown(space, sight, part).1);
        Ok(parts)
    }
}

/// What the sight shows in states on which it does not vary.
fn shown(space: &Space, sight: usize, states: Node) -> (Local, Option<i64>) {
    let (machine, state) = (space.machine, space.some_state(states));
    let sight = &machine.planning.sights[sight];
    let is_hidden = sight.local.kind == LocalKind::Copy
        && sight.formulas().last().is_some_and(|seen| !machine.circuit.holds(seen, &state));
    (sight.local, (!is_hidden).then(|| machine.value(sight, &state)))
}
