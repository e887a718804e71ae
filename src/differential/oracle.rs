//! The meaning of a query, by listing every state, and for agents who remember every set of states that fits a trace.

use std::collections::{BTreeSet, HashMap};

use indexmap::IndexSet;
use itertools::Itertools;

use super::meaning::{Lists, Local, OBSERVERS, State, combine, gather};
use super::plans::Game;
use super::spec::*;
use crate::policy::Observer;

const MOST_STATES: usize = 600;
const MOST_POINTS: usize = 2_000;

/// The reachable states, the initial ones first.
#[derive(Clone)]
pub struct States<'a> {
    pub spec: &'a Spec,
    pub query: &'a Query,
    pub states: IndexSet<State>,
    pub initial: usize,
    /// The agent and name of each action.
    pub actions: Vec<(usize, String)>,
    /// For each state and action, where it leads unless it is refused.
    pub moves: Vec<Vec<Option<usize>>>,
    /// For each state and action, what it tells.
    pub told: Vec<Vec<Lists>>,
}

impl<'a> States<'a> {
    /// None if there are too many to list quickly.
    pub fn new(spec: &'a Spec, query: &'a Query) -> Option<Self> {
        let mut states: IndexSet<_> = spec.initial_states(query).into_iter().collect();
        let (initial, mut moves, mut actions, mut told) = (states.len(), Vec::new(), Vec::new(), Vec::new());
        while moves.len() < states.len() && states.len() <= MOST_STATES {
            let attempts = spec.attempts(&states[moves.len()], &query.property);
            actions = attempts.iter().map(|attempt| (attempt.agent, attempt.name.clone())).collect();
            told.push(attempts.iter().map(|attempt| attempt.told.clone()).collect());
            moves.push(
                attempts.into_iter().map(|attempt| Some(states.insert_full(attempt.next?).0)).collect(),
            );
        }
        (moves.len() == states.len()).then_some(Self { spec, query, states, initial, actions, moves, told })
    }

    /// What the members are told by an action.
    pub fn heard(&self, group: &[usize], from: usize, action: usize) -> Lists {
        of_group(&self.told[from][action], group)
    }

    /// For each state, a number that stands for the group's view of it. Who sees a copy also sees that it is shown.
    pub fn views(&self, group: &[usize], picks: Option<&Picks>) -> Vec<usize> {
        let mut views = IndexSet::new();
        let is_picked = |local: &Local| {
            picks
                .is_none_or(|picks| picks.locals.contains(local) || picks.locals.contains(&("copy", local.1)))
        };
        let view = |state: &State| {
            let shown = state.locals.iter().filter(|(local, _)| {
                group.contains(&local.1.0) && state.local(("sees", local.1)) == 1 && is_picked(local)
            });
            views.insert_full(shown.map(|(&local, &value)| (local, value)).collect_vec()).0
        };
        self.states.iter().map(view).collect()
    }

    /// For each action, whether the group notices that it is taken, and that it is refused.
    fn noticed(&self, group: &[usize], picks: Option<&Picks>) -> Vec<[bool; 2]> {
        let of = |(agent, name): &(usize, String)| {
            let rule = name.split('(').next().unwrap();
            ["does", "refused"].map(|word| {
                let deed = format!("{word}({},{rule})", OBJECTS[AGENT][*agent]);
                group.contains(agent) && picks.is_none_or(|picks| picks.deeds.contains(&deed))
            })
        };
        self.actions.iter().map(of).collect()
    }
}

fn of_group(lists: &Lists, group: &[usize]) -> Lists {
    std::array::from_fn(|agent| if group.contains(&agent) { lists[agent].clone() } else { Vec::new() })
}

/// What an analyst has revealed.
pub struct Picks {
    pub locals: Vec<Local>,
    /// As they are typed.
    pub deeds: Vec<String>,
    /// The agents whose messages count.
    pub listeners: Vec<usize>,
}

/// What a step adds to a trace: the member's action with whether it was refused, the new view, and the messages.
type Entry = (Option<(usize, bool)>, usize, Lists);

/// One group that remembers.
struct Memory {
    group: Vec<usize>,
    /// Whether it has only the picked watches.
    is_picked: bool,
    listeners: Vec<usize>,
    views: Vec<usize>,
    noticed: Vec<[bool; 2]>,
    beliefs: IndexSet<BTreeSet<usize>>,
    after: HashMap<(Option<usize>, Entry), usize>,
}

impl Memory {
    fn entry(&self, all: &States, from: usize, action: usize) -> Option<Entry> {
        let to = all.moves[from][action];
        let own = self.noticed[action][usize::from(to.is_none())];
        let view = self.views[to.unwrap_or(from)];
        let heard = all.heard(&self.listeners, from, action);
        (own || view != self.views[from] || heard != Lists::default()).then_some((
            own.then_some((action, to.is_none())),
            view,
            heard,
        ))
    }

    /// The states at the end of the runs whose trace is that of `belief` and then `entry`.
    fn extend(&mut self, all: &States, belief: Option<usize>, entry: Entry) -> usize {
        if let Some(&known) = self.after.get(&(belief, entry.clone())) {
            return known;
        }
        let steps = |from: usize, wanted: Option<&Entry>| {
            let fitting =
                (0..all.actions.len()).filter(|&action| self.entry(all, from, action).as_ref() == wanted);
            fitting.map(|action| all.moves[from][action].unwrap_or(from)).collect_vec()
        };
        let mut queue = match belief {
            Some(belief) => {
                self.beliefs[belief].iter().flat_map(|&from| steps(from, Some(&entry))).collect_vec()
            }
            None => (0..all.initial).filter(|&state| self.views[state] == entry.1).collect(),
        };
        let mut states = BTreeSet::new();
        while let Some(state) = queue.pop() {
            if states.insert(state) {
                queue.extend(steps(state, None));
            }
        }
        *self.after.entry((belief, entry)).or_insert(self.beliefs.insert_full(states).0)
    }
}

/// A state, and the belief of each group that remembers.
pub type Point = (usize, Vec<usize>);

pub struct World<'a> {
    pub all: &'a States<'a>,
    /// The initial ones first, and then by their distance from those.
    pub points: IndexSet<Point>,
    /// For each point and action, where trying it leads, if it can be tried.
    pub moves: Vec<Vec<Option<usize>>>,
    memories: Vec<Memory>,
    /// For each group whose plans are asked about.
    games: Vec<Game>,
    /// The agents whose last messages count where locals are picked.
    listeners: Vec<usize>,
}

impl<'a> World<'a> {
    /// For the groups that `asked` speaks of. None if there are too many points to list quickly.
    pub fn new(all: &'a States<'a>, observer: Observer, asked: &Expr) -> Option<Self> {
        Self::with_picks(all, observer, asked, None)
    }

    /// Each group that remembers is followed a second time, with only the picked watches.
    pub fn with_picks(
        all: &'a States<'a>,
        observer: Observer,
        asked: &Expr,
        picks: Option<&Picks>,
    ) -> Option<Self> {
        let (mut groups, mut planners) = (BTreeSet::new(), BTreeSet::new());
        asked.walk(&mut |part| {
            if let Expr::Knows(word, group, _) = part {
                groups.insert(group.clone());
                planners.extend(word.starts_with("can").then_some(group));
            }
        });
        let memory = |(group, picks): (Vec<usize>, Option<&Picks>)| Memory {
            views: all.views(&group, picks),
            noticed: all.noticed(&group, picks),
            is_picked: picks.is_some(),
            listeners: group
                .iter()
                .copied()
                .filter(|agent| picks.is_none_or(|picks| picks.listeners.contains(agent)))
                .collect(),
            group,
            beliefs: IndexSet::new(),
            after: HashMap::new(),
        };
        let minds = groups.into_iter().cartesian_product([None].into_iter().chain(picks.map(Some)));
        let mut memories = minds.filter(|_| observer != Observer::Last).map(memory).collect_vec();
        let start = |state: usize| {
            (
                state,
                memories
                    .iter_mut()
                    .map(|memory| memory.extend(all, None, (None, memory.views[state], Lists::default())))
                    .collect(),
            )
        };
        let mut points: IndexSet<Point> = (0..all.initial).map(start).collect();
        let mut moves = Vec::new();
        while moves.len() < points.len() && points.len() <= MOST_POINTS {
            let (from, beliefs) = points[moves.len()].clone();
            let step = |action: usize| {
                let to = all.moves[from][action].or((observer == Observer::Probing).then_some(from))?;
                let beliefs = memories.iter_mut().zip(&beliefs).map(|(memory, &belief)| {
                    memory
                        .entry(all, from, action)
                        .map_or(belief, |entry| memory.extend(all, Some(belief), entry))
                });
                Some(points.insert_full((to, beliefs.collect())).0)
            };
            let steps = (0..all.actions.len()).map(step).collect();
            moves.push(steps);
        }
        let listeners = picks.map_or_else(|| (0..OBSERVERS).collect(), |picks| picks.listeners.clone());
        let world = Self { all, points, moves, memories, games: Vec::new(), listeners };
        let game = |group: &Vec<usize>| Game::new(all, group, observer, world.beliefs(group));
        let games = (world.moves.len() == world.points.len())
            .then(|| planners.into_iter().map(game).collect::<Option<_>>())??;
        Some(Self { games, ..world })
    }

    pub fn game(&self, group: &[usize]) -> &Game {
        self.games.iter().find(|game| game.group == group).expect("its plans were asked about")
    }

    /// For each point, the states that the group thinks possible.
    fn beliefs(&self, group: &[usize]) -> Vec<BTreeSet<usize>> {
        let minds = self.minds(group, None);
        let states = minds.iter().zip(&self.points).map(|(mind, point)| (mind, point.0));
        let states = states.into_grouping_map().collect::<BTreeSet<_>>();
        minds.iter().map(|mind| states[mind].clone()).collect()
    }

    pub fn state(&self, point: usize) -> &State {
        &self.all.states[self.points[point].0]
    }

    /// The group's trace of a run from an initial state.
    pub fn trace(&self, group: &[usize], start: usize, actions: &[usize]) -> Option<Vec<Entry>> {
        let memory = self.memories.iter().find(|memory| memory.group == group)?;
        let (mut trace, mut state) = (vec![(None, memory.views[start], Lists::default())], start);
        for &action in actions {
            trace.extend(memory.entry(self.all, state, action));
            state = self.all.moves[state][action].unwrap_or(state);
        }
        Some(trace)
    }

    /// With `picks`, an agent under a negated `K` has only those locals, or if it remembers those of [`Self::with_picks`].
    pub fn holds(&self, property: &Expr, picks: Option<&[Local]>) -> bool {
        self.values(property, &[], true, picks)[..self.all.initial].iter().all(|&value| value == 1)
    }

    pub fn values(&self, expr: &Expr, env: &[usize], positive: bool, picks: Option<&[Local]>) -> Vec<i64> {
        let of = |expr: &Expr, positive| self.values(expr, env, positive, picks);
        let everywhere = |value| vec![value; self.points.len()];
        let implies =
            |a: &Expr, b: &Expr| Box::new(Expr::Infix("->", Box::new(a.clone()), Box::new(b.clone())));
        match expr {
            _ if !expr.is_modal() => {
                let by_state =
                    self.all.states.iter().map(|state| self.all.spec.value(expr, env, state)).collect_vec();
                self.points.iter().map(|point| by_state[point.0]).collect()
            }
            Expr::Prefix("!", body) => of(body, !positive).iter().map(|value| 1 - value).collect(),
            Expr::Prefix(op, body) if op.ends_with('X') => self.step(op, &of(body, positive)),
            Expr::Prefix(op, body) if op.ends_with('F') => {
                self.path(op, true, &everywhere(1), &of(body, positive))
            }
            Expr::Prefix(op, body) => self.path(op, false, &everywhere(0), &of(body, positive)),
            Expr::Infix(op, a, b) if op.starts_with(['A', 'E']) => {
                self.path(op, op.ends_with('U'), &of(a, positive), &of(b, positive))
            }
            Expr::Infix("<->", a, b) => of(&Expr::Infix("&", implies(a, b), implies(b, a)), positive),
            Expr::If(parts) => {
                let unless = Expr::Prefix("!", Box::new(parts[0].clone()));
                of(&Expr::Infix("&", implies(&parts[0], &parts[1]), implies(&unless, &parts[2])), positive)
            }
            Expr::Infix(op, a, b) => of(a, positive != matches!(*op, "->" | "<" | "<="))
                .into_iter()
                .zip(of(b, positive))
                .map(|(a, b)| combine(op, a, b))
                .collect(),
            Expr::Bind(word, _, sort, body) => {
                let each = (0..self.all.spec.sizes[*sort])
                    .map(|object| self.values(body, &[env, &[object]].concat(), positive, picks))
                    .collect_vec();
                (0..self.points.len())
                    .map(|point| gather(word, each.iter().map(|values| values[point])))
                    .collect()
            }
            Expr::Knows("C", group, body) => {
                let mut values = of(body, positive);
                loop {
                    let next = group
                        .iter()
                        .fold(values.clone(), |values, &agent| self.knows(&[agent], &values, true, None));
                    if std::mem::replace(&mut values, next) == values {
                        return values;
                    }
                }
            }
            // With only some watches, no plan is demanded of the product.
            Expr::Knows("can" | "canv", ..) if picks.is_some() && !positive => everywhere(0),
            Expr::Knows(word @ ("can" | "canv"), group, body) => {
                let steps = self.game(group).steps(self.all, body, env, *word == "can");
                steps.iter().map(|steps| steps.is_some().into()).collect()
            }
            Expr::Knows(word, group, body) => {
                self.knows(group, &of(body, positive), *word == "K", picks.filter(|_| !positive))
            }
            _ => panic!("{expr} cannot hold a modality"),
        }
    }

    /// For each point, a number that it shares with those that the group cannot tell from it.
    fn minds(&self, group: &[usize], picks: Option<&[Local]>) -> Vec<usize> {
        let is_meant = |memory: &Memory| memory.group == group && memory.is_picked == picks.is_some();
        // Every state of a belief is reached with that belief, so the points that share one are its states.
        if let Some(memory) = self.memories.iter().position(is_meant) {
            return self.points.iter().map(|point| point.1[memory]).collect();
        }
        assert!(self.memories.is_empty(), "the group was not followed");
        let has =
            |local: &Local| group.contains(&local.1.0) && picks.is_none_or(|picks| picks.contains(local));
        let listeners =
            group.iter().copied().filter(|agent| picks.is_none() || self.listeners.contains(agent));
        let (listeners, mut minds) = (listeners.collect_vec(), IndexSet::new());
        let mind = |state: &'a State| {
            (
                state.locals.iter().filter(|(local, _)| has(local)).collect_vec(),
                of_group(&state.told, &listeners),
            )
        };
        self.points.iter().map(|point| minds.insert_full(mind(&self.all.states[point.0])).0).collect()
    }

    /// Where all that the group thinks possible has the same value, which for a `truth` must be true.
    fn knows(&self, group: &[usize], values: &[i64], truth: bool, picks: Option<&[Local]>) -> Vec<i64> {
        let minds = self.minds(group, picks);
        let possible = minds.iter().zip(values).into_grouping_map().collect::<BTreeSet<i64>>();
        minds
            .iter()
            .zip(values)
            .map(|(mind, &value)| (possible[mind].len() == 1 && (!truth || value == 1)).into())
            .collect()
    }

    /// The group's locals, for agents who keep only the last of each.
    pub fn locals(&self, group: &[usize], point: usize) -> (Vec<(&Local, &i64)>, Lists) {
        let state = self.state(point);
        (
            state.locals.iter().filter(|(local, _)| group.contains(&local.1.0)).collect(),
            of_group(&state.told, group),
        )
    }
}
