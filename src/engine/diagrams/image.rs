//! Firing moves on sets of states: single steps, and closure by saturation.
//!
//! A relation mentions the next value only of the variables that its move writes; all others stay.

use rustc_hash::FxHashMap;

use super::table::{Built, Level, Node, ONE, Op, Table, ZERO};

/// Images that are found in the cache cost little, but a long row of them must not go unmetered.
const CACHED_PER_STEP: usize = 16;

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Direction {
    Forward,
    Backward,
}

/// The relations of all moves, grouped by the first variable that they touch.
pub struct Relations {
    groups: Vec<(Level, Vec<Node>)>,
}

impl Relations {
    pub fn new(table: &Table, mut relations: Vec<Node>) -> Self {
        let top = |relation: &Node| table.level(*relation) & !1;
        relations.retain(|&relation| relation > ONE);
        relations.sort_by_key(top);
        let groups = relations.chunk_by(|a, b| top(a) == top(b));
        Self { groups: groups.map(|group| (top(&group[0]), group.to_vec())).collect() }
    }
}

/// One kind of sweep over the relations, with its memory.
pub struct Sweep<'a, 'm> {
    table: &'a mut Table<'m>,
    groups: &'a [(Level, Vec<Node>)],
    direction: Direction,
    done: FxHashMap<(Node, Node, u32), Node>,
}

impl<'a, 'm> Sweep<'a, 'm> {
    fn new(table: &'a mut Table<'m>, relations: &'a Relations, direction: Direction) -> Self {
        Self { table, groups: &relations.groups, direction, done: FxHashMap::default() }
    }

    /// Everything that moves lead to from `set` without leaving `within`, which must contain it.
    pub fn closure(
        table: &'a mut Table<'m>,
        relations: &'a Relations,
        direction: Direction,
        set: Node,
        within: Node,
    ) -> Built {
        Self::new(table, relations, direction).saturate(set, within, 0)
    }

    /// `set` and the states that are one move from it.
    pub fn neighbours(
        table: &'a mut Table<'m>,
        relations: &'a Relations,
        direction: Direction,
        set: Node,
    ) -> Built {
        Self::new(table, relations, direction).step(set, 0)
    }

    /// `set` and the states of `within` that are one move before it.
    pub fn step_back(table: &mut Table<'m>, relations: &'a Relations, set: Node, within: Node) -> Built {
        let before = Sweep::neighbours(table, relations, Direction::Backward, set)?;
        let before = table.and(before, within)?;
        table.or(before, set)
    }

    fn remembered(&mut self, key: (Node, Node, usize), work: impl FnOnce(&mut Self) -> Built) -> Built {
        let key = (key.0, key.1, key.2 as u32);
        if let Some(&result) = self.done.get(&key) {
            return Ok(result);
        }
        self.table.meter.tick()?;
        let result = work(self)?;
        self.done.insert(key, result);
        Ok(result)
    }

    /// Closes `set` under the groups from `first` on, the lower ones first.
    fn saturate(&mut self, set: Node, within: Node, first: usize) -> Built {
        let groups = self.groups;
        let Some((top, group)) = groups.get(first).filter(|_| set != ZERO && set != within) else {
            return Ok(set);
        };
        self.remembered((set, within, first), |this| {
            let level = this.table.level(set).min(this.table.level(within));
            if level < *top {
                let ((low, high), (within_low, within_high)) =
                    (this.table.split(set, level), this.table.split(within, level));
                let (low, high) =
                    (this.saturate(low, within_low, first)?, this.saturate(high, within_high, first)?);
                return Ok(this.table.branch(level, low, high));
            }
            let mut set = set;
            loop {
                set = this.saturate(set, within, first + 1)?;
                let before = set;
                this.table.meter.spend(group.len() / CACHED_PER_STEP)?;
                for &relation in group {
                    let moved = image(this.table, this.direction, set, relation)?;
                    let moved = this.table.and(moved, within)?;
                    set = this.table.or(set, moved)?;
                }
                if set == before {
                    return Ok(set);
                }
            }
        })
    }

    /// `set` and its images under the groups from `first` on.
    fn step(&mut self, set: Node, first: usize) -> Built {
        let groups = self.groups;
        let Some((top, group)) = groups.get(first).filter(|_| set > ONE) else { return Ok(set) };
        self.remembered((set, ONE, first), |this| {
            let level = this.table.level(set);
            if level < *top {
                let (low, high) = this.table.split(set, level);
                let (low, high) = (this.step(low, first)?, this.step(high, first)?);
                return Ok(this.table.branch(level, low, high));
            }
            let lower = this.step(set, first + 1)?;
            this.table.meter.spend(group.len() / CACHED_PER_STEP)?;
            group.iter().try_fold(lower, |all, &relation| {
                let moved = image(this.table, this.direction, set, relation)?;
                this.table.or(all, moved)
            })
        })
    }
}

pub fn image(table: &mut Table, direction: Direction, set: Node, relation: Node) -> Built {
    if set == ZERO || relation == ZERO {
        return Ok(ZERO);
    }
    if relation == ONE {
        return Ok(set);
    }
    let op = if direction == Direction::Forward { Op::Successors } else { Op::Predecessors };
    table.cached(op, set, relation, |table| {
        let level = table.level(set).min(table.level(relation) & !1);
        let sets: [Node; 2] = table.split(set, level).into();
        let mut results = [ZERO; 2];
        for (now, relation) in <[Node; 2]>::from(table.split(relation, level)).into_iter().enumerate() {
            let mut by_next = [ZERO; 2];
            if table.level(relation) == level + 1 {
                by_next = table.split(relation, level + 1).into();
            } else {
                by_next[now] = relation;
            }
            for (next, relation) in by_next.into_iter().enumerate().filter(|&(_, relation)| relation != ZERO)
            {
                let (from, to) = if direction == Direction::Forward { (now, next) } else { (next, now) };
                let moved = image(table, direction, sets[from], relation)?;
                results[to] = table.or(results[to], moved)?;
            }
        }
        Ok(table.branch(level, results[0], results[1]))
    })
}
