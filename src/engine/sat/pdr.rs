//! Property-directed reachability (Bradley's IC3), one action at a time.

use std::rc::Rc;

use itertools::Itertools;

use super::frames::{EVER, Frames, Lemma};
use super::orbit::{Orbit, Renamings, orbit};
use super::tools::{Lemmas, Reach, Tools};
use crate::budget::{Halt, effort};
use crate::logic::{Answer, Cube, Path};
use crate::proof::{Circuit, Lit};

/// How a cube can be entered from a frame.
enum Entry {
    Initially,
    /// By an action, from wherever these formulas hold; the frame's solver has such a state.
    By(usize, Vec<Lit>),
    /// Not at all, and neither can this larger cube.
    Blocked(Cube),
}

/// Which cube a step is shown not to enter.
#[derive(Clone, Copy, PartialEq, Eq)]
enum Blocking {
    /// The one that is asked about, so that it is inductive as it stands.
    Exactly,
    /// Any that contains it, which may be inductive where the smaller one is not.
    OrLarger,
}

pub struct Pdr<'m> {
    frames: Frames<'m>,
    /// While there are some, every frame has all the images of its lemmas.
    renamings: Option<Renamings>,
    /// No shorter run reaches a goal.
    pub depth: usize,
    /// How many goals no run of that length reaches.
    goals_done: usize,
    /// Cubes that lead to a goal, each by its action into the one before.
    chain: Vec<Link>,
    /// For the last run that was found: its goal, and what the inputs must be at each step and then at the goal.
    pub choices: (usize, Vec<Cube>),
}

struct Link {
    cube: Cube,
    action: Option<usize>,
    inputs: Cube,
}

impl<'m> Pdr<'m> {
    pub fn new(tools: &Tools<'m>) -> Self {
        Self {
            frames: Frames::new(tools.meter),
            renamings: tools.renamings(),
            depth: 0,
            goals_done: 0,
            chain: Vec::new(),
            choices: Default::default(),
        }
    }

    pub fn retarget(&mut self, tools: &Tools<'m>, keep: bool) {
        if !keep {
            *self = Self::new(tools);
        }
        self.chain.clear();
        self.goals_done = 0;
        self.renamings = self.renamings.take().and_then(|_| tools.renamings());
    }

    /// Works until the meter is at about `pause`, or no run shorter than `deepest` is left.
    pub fn advance(
        &mut self,
        pause: u64,
        deepest: usize,
        tools: &mut Tools,
        circuit: &mut Circuit,
        goals: &[Lit],
    ) -> Result<Option<Reach>, Halt> {
        while tools.meter.steps() < pause && self.depth < deepest {
            if !self.chain.is_empty() {
                if let Some(path) = self.block(tools, circuit)? {
                    return Ok(Some(Reach::By(path)));
                }
            } else if let Some(&goal) = goals.get(self.goals_done) {
                let conjuncts = circuit.conjuncts([goal]);
                if self.frames.at(self.depth, &tools.system, circuit)?.is_satisfiable(circuit, &conjuncts)? {
                    self.chain = vec![self.cut(self.depth, None, tools, circuit, &conjuncts)?];
                } else {
                    self.goals_done += 1;
                }
            } else {
                (self.depth, self.goals_done) = (self.depth + 1, 0);
                self.propagate(tools, circuit)?;
                let ever = self.frames.at(EVER, &tools.system, circuit)?;
                if !goals
                    .iter()
                    .map(|&goal| ever.is_satisfiable(circuit, &[goal]))
                    .process_results(|mut open| open.any(|open| open))?
                {
                    let cubes = self
                        .frames
                        .lemmas
                        .iter()
                        .filter(|lemma| lemma.level == EVER)
                        .map(|lemma| lemma.cubes.to_vec());
                    return Ok(Some(Reach::Never(Lemmas {
                        groups: cubes.collect(),
                        has_all_images: self.renamings.is_some(),
                    })));
                }
            }
        }
        Ok(None)
    }

    fn cut(
        &mut self,
        level: usize,
        action: Option<usize>,
        tools: &mut Tools,
        circuit: &Circuit,
        formulas: &[Lit],
    ) -> Result<Link, Halt> {
        let solver = self.frames.at(level, &tools.system, circuit)?;
        let cube = tools.cutter.cut(circuit, formulas, |lit| solver.value(circuit, lit), tools.meter)?;
        let is_input = |lit: &Lit| circuit.as_literal(*lit).is_some_and(|(bit, _)| (tools.is_input)(bit));
        let (inputs, cube) = cube.into_iter().partition(is_input);
        Ok(Link { cube, action, inputs })
    }

    /// Blocks the chain's last cube, or goes back from it, or finds that a run begins in it.
    fn block(&mut self, tools: &mut Tools, circuit: &mut Circuit) -> Result<Option<Path>, Halt> {
        let (level, cube) =
            (self.depth + 1 - self.chain.len(), self.chain[self.chain.len() - 1].cube.clone());
        match self.entry(tools, circuit, &cube, level.saturating_sub(1), Blocking::OrLarger)? {
            Entry::Initially => {
                let steps = self.chain.iter().rev().filter_map(|link| link.action).collect();
                self.choices =
                    (self.goals_done, self.chain.drain(..).rev().map(|link| link.inputs).collect());
                return Ok(tools
                    .starts
                    .find(&tools.system, circuit, &cube, || false)?
                    .map(|start| Path { start, steps }));
            }
            _ if level == 0 => return Err(Halt::Internal("an initial state is not initial")),
            Entry::By(action, formulas) => {
                let before = self.cut(level - 1, Some(action), tools, circuit, &formulas)?;
                self.chain.push(before);
            }
            Entry::Blocked(cube) => {
                self.learn(tools, circuit, cube, level)?;
                self.chain.pop();
            }
        }
        Ok(None)
    }

    /// A step into a cube makes one of its literals true. So it is enough to try the causes of those
    /// literals that are needed to exclude the initial states, and then the other steps.
    fn entry(
        &mut self,
        tools: &mut Tools,
        circuit: &mut Circuit,
        cube: &[Lit],
        from: usize,
        blocking: Blocking,
    ) -> Result<Entry, Halt> {
        let Answer::Conflict(core) = self.frames.at(0, &tools.system, circuit)?.solve(circuit, cube)? else {
            return Ok(Entry::Initially);
        };
        let (mut order, rest): (Vec<_>, Vec<_>) = cube.iter().partition(|lit| core.contains(lit));
        let (mut needed, mut done) =
            (if blocking == Blocking::Exactly { cube.len() } else { order.len() }, 0);
        order.extend(rest);
        while done < needed {
            for &action in tools.regression.causes(&tools.system, circuit, order[done]).iter() {
                let before = tools.regression.before(&tools.system, circuit, action, &order, tools.meter)?;
                let guard = tools.system.actions[action].guard;
                let blamed = match before.iter().position(|&lit| lit == Lit::FALSE || lit == !guard) {
                    Some(at) => vec![at],
                    None => {
                        let assumed = [&[!order[done], guard], &before[..]].concat();
                        match self.frames.at(from, &tools.system, circuit)?.solve(circuit, &assumed)? {
                            Answer::Satisfiable => return Ok(Entry::By(action, assumed[1..].to_vec())),
                            Answer::Conflict(core) => {
                                before.iter().positions(|lit| core.contains(lit)).collect()
                            }
                        }
                    }
                };
                for at in blamed {
                    if at >= needed {
                        order.swap(at, needed);
                        needed += 1;
                    }
                }
            }
            done += 1;
        }
        Ok(Entry::Blocked(order.into_iter().take(needed).sorted_unstable().collect()))
    }

    /// Records a cube that is blocked at `level`, made as large and as lasting as can be.
    fn learn(
        &mut self,
        tools: &mut Tools,
        circuit: &mut Circuit,
        mut cube: Cube,
        mut level: usize,
    ) -> Result<(), Halt> {
        let mut failures = 0;
        for lit in cube.clone().into_iter().rev() {
            let larger = cube.iter().copied().filter(|&other| other != lit).collect_vec();
            if failures < effort::FAILED_DROPS && larger.len() < cube.len() && !larger.is_empty() {
                match self.entry(tools, circuit, &larger, level - 1, Blocking::OrLarger)? {
                    Entry::Blocked(larger) => cube = larger,
                    _ => failures += 1,
                }
            }
        }
        while level <= self.depth && self.is_blocked(tools, circuit, &cube, level)? {
            level += 1;
        }
        if level > self.depth {
            level = if self.is_blocked(tools, circuit, &cube, EVER)? { EVER } else { self.depth };
        }
        let cubes =
            match orbit(self.renamings.as_mut(), cube.clone(), |_, _| Ok(false), circuit, tools.meter)? {
                Orbit::Whole(cubes) => cubes,
                Orbit::Part(_) => {
                    self.give_up_symmetry();
                    vec![cube]
                }
            };
        self.frames.add(cubes.into(), level);
        Ok(())
    }

    fn is_blocked(
        &mut self,
        tools: &mut Tools,
        circuit: &mut Circuit,
        cube: &[Lit],
        from: usize,
    ) -> Result<bool, Halt> {
        Ok(matches!(self.entry(tools, circuit, cube, from, Blocking::Exactly)?, Entry::Blocked(_)))
    }

    /// From now on the frames lack images, so no cube can stand for others.
    fn give_up_symmetry(&mut self) {
        self.renamings = None;
        let (lasting, passing): (Vec<_>, Vec<_>) =
            std::mem::take(&mut self.frames.lemmas).into_iter().partition(|lemma| lemma.level == EVER);
        let single = passing.iter().flat_map(|lemma| {
            lemma.cubes.iter().map(|cube| Lemma { cubes: Rc::new([cube.clone()]), level: lemma.level })
        });
        self.frames.lemmas = lasting.into_iter().chain(single).collect();
    }

    /// Moves lemmas up. Once none stays behind at some level, all above it hold for ever.
    fn propagate(&mut self, tools: &mut Tools, circuit: &mut Circuit) -> Result<(), Halt> {
        for level in 1..self.depth {
            let mut is_empty = true;
            for index in self.frames.lemmas.iter().positions(|lemma| lemma.level == level).collect_vec() {
                let cubes = self.frames.lemmas[index].cubes.clone();
                if self.is_blocked(tools, circuit, &cubes[0], level)? {
                    self.frames.raise(index, level + 1);
                } else {
                    is_empty = false;
                }
            }
            if is_empty {
                let lasting =
                    self.frames.lemmas.iter().positions(|lemma| (level + 1..EVER).contains(&lemma.level));
                lasting.collect_vec().into_iter().for_each(|index| self.frames.raise(index, EVER));
                break;
            }
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::budget::{Budget, Limits};
    use crate::logic::{Effect, Transition, TransitionSystem, Var};

    #[test]
    fn a_cube_is_not_kept_for_ever_on_the_strength_of_a_larger_one() {
        let (mut circuit, meter) = (Circuit::default(), Budget::start(Limits::default()).meter());
        let [a, b, c] = [0, 1, 2].map(|bit| circuit.leaf(Var::new(bit)));
        // Nothing sets `a`, but a step from there sets `b`.
        let action = Transition { guard: c, effects: vec![Effect { bit: Var::new(1), value: Lit::TRUE }] };
        let system =
            TransitionSystem { bit_count: 3, init: vec![!a], actions: vec![action], ..Default::default() };
        let mut tools = Tools::new(system, &circuit, Vec::new(), &meter);
        let mut pdr = Pdr::new(&tools);
        assert_eq!(pdr.is_blocked(&mut tools, &mut circuit, &[a], EVER), Ok(true));
        assert_eq!(pdr.is_blocked(&mut tools, &mut circuit, &[a, b], EVER), Ok(false));
    }
}
