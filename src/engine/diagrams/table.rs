//! Decision diagrams that share their nodes. Nothing is freed: a table lives for one round.

use crate::budget::{Halt, Meter};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Node(pub(super) u32);

/// Twice a variable's position, plus one for its value after a move.
pub type Level = u32;

pub const ZERO: Node = Node(0);
pub const ONE: Node = Node(1);

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Op {
    And = 1,
    Or,
    Xor,
    Exists,
    Successors,
    Predecessors,
}

#[derive(Clone, Copy, PartialEq, Eq)]
struct Branch {
    level: Level,
    low: Node,
    high: Node,
}

pub type Built = Result<Node, Halt>;

const FIRST_SLOTS: usize = 1 << 8;
const MOST_CACHE_SLOTS: usize = 1 << 23;

pub struct Table<'m> {
    pub meter: &'m Meter,
    branches: Vec<Branch>,
    /// Open addressing over `branches`; `ZERO` marks a free slot.
    unique: Vec<Node>,
    /// Operation, two operands and the result. A newer entry replaces an older one.
    cache: Vec<[u32; 4]>,
    stored: usize,
}

#[inline]
fn slot(a: u32, b: u32, c: u32, slots: usize) -> usize {
    let mixed =
        (u64::from(b) << 32 | u64::from(c)).wrapping_add(u64::from(a).wrapping_mul(0x9E37_79B9_7F4A_7C15));
    ((mixed ^ mixed >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 32) as usize & (slots - 1)
}

impl<'m> Table<'m> {
    pub fn new(meter: &'m Meter) -> Self {
        let terminal = |node| Branch { level: Level::MAX, low: node, high: node };
        Self {
            meter,
            branches: vec![terminal(ZERO), terminal(ONE)],
            unique: vec![ZERO; FIRST_SLOTS],
            cache: vec![[0; 4]; FIRST_SLOTS],
            stored: 0,
        }
    }

    pub fn size(&self) -> usize {
        self.branches.len()
    }

    #[inline]
    pub fn level(&self, node: Node) -> Level {
        self.branches[node.0 as usize].level
    }

    /// The node's cofactors at `level`, which must not lie below its own.
    #[inline]
    pub fn split(&self, node: Node, level: Level) -> (Node, Node) {
        let branch = self.branches[node.0 as usize];
        if branch.level == level { (branch.low, branch.high) } else { (node, node) }
    }

    #[inline]
    pub fn branch(&mut self, level: Level, low: Node, high: Node) -> Node {
        if low == high {
            return low;
        }
        let branch = Branch { level, low, high };
        let at = self.find(branch);
        if self.unique[at] != ZERO {
            return self.unique[at];
        }
        let node = Node(self.branches.len() as u32);
        self.branches.push(branch);
        self.unique[at] = node;
        if self.branches.len() * 2 > self.unique.len() {
            self.grow();
        }
        node
    }

    #[inline]
    fn find(&self, branch: Branch) -> usize {
        let mut at = slot(branch.level, branch.low.0, branch.high.0, self.unique.len());
        while self.unique[at] != ZERO && self.branches[self.unique[at].0 as usize] != branch {
            at = (at + 1) & (self.unique.len() - 1);
        }
        at
    }

    #[cold]
    fn grow(&mut self) {
        self.meter.report_nodes(self.branches.len());
        self.unique = vec![ZERO; self.unique.len() * 2];
        for (index, branch) in self.branches.iter().enumerate().skip(2) {
            let mut at = slot(branch.level, branch.low.0, branch.high.0, self.unique.len());
            while self.unique[at] != ZERO {
                at = (at + 1) & (self.unique.len() - 1);
            }
            self.unique[at] = Node(index as u32);
        }
    }

    /// The remembered result of an operation, or else what `work` makes of it.
    #[inline]
    pub fn cached(&mut self, op: Op, a: Node, b: Node, work: impl FnOnce(&mut Self) -> Built) -> Built {
        let key = [op as u32, a.0, b.0];
        let entry = self.cache[slot(key[0], key[1], key[2], self.cache.len())];
        if entry[..3] == key {
            return Ok(Node(entry[3]));
        }
        self.meter.tick()?;
        let result = work(self)?;
        self.stored += 1;
        if self.stored > self.cache.len() * 2 && self.cache.len() < MOST_CACHE_SLOTS {
            // An entry's new slot is its old one or that plus the old length.
            self.cache.extend_from_within(..);
        }
        let at = slot(key[0], key[1], key[2], self.cache.len());
        self.cache[at] = [key[0], key[1], key[2], result.0];
        Ok(result)
    }

    pub fn literal(&mut self, level: Level, value: bool) -> Node {
        if value { self.branch(level, ZERO, ONE) } else { self.branch(level, ONE, ZERO) }
    }

    pub fn and(&mut self, a: Node, b: Node) -> Built {
        match (a.min(b), a.max(b)) {
            (ZERO, _) => Ok(ZERO),
            (ONE, other) => Ok(other),
            _ if a == b => Ok(a),
            (a, b) => self.pointwise(Op::And, a, b, Self::and),
        }
    }

    pub fn or(&mut self, a: Node, b: Node) -> Built {
        match (a.min(b), a.max(b)) {
            (ZERO, other) => Ok(other),
            (ONE, _) => Ok(ONE),
            _ if a == b => Ok(a),
            (a, b) => self.pointwise(Op::Or, a, b, Self::or),
        }
    }

    pub fn xor(&mut self, a: Node, b: Node) -> Built {
        match (a.min(b), a.max(b)) {
            _ if a == b => Ok(ZERO),
            (ZERO, other) => Ok(other),
            (a, b) => self.pointwise(Op::Xor, a, b, Self::xor),
        }
    }

    pub fn minus(&mut self, a: Node, b: Node) -> Built {
        let both = self.and(a, b)?;
        self.xor(a, both)
    }

    pub fn not(&mut self, node: Node) -> Built {
        self.xor(ONE, node)
    }

    pub fn iff(&mut self, a: Node, b: Node) -> Built {
        let not_a = self.not(a)?;
        self.xor(not_a, b)
    }

    #[inline]
    fn pointwise(
        &mut self,
        op: Op,
        a: Node,
        b: Node,
        recurse: impl Fn(&mut Self, Node, Node) -> Built,
    ) -> Built {
        self.cached(op, a, b, |table| {
            let level = table.level(a).min(table.level(b));
            let ((a_low, a_high), (b_low, b_high)) = (table.split(a, level), table.split(b, level));
            let (low, high) = (recurse(table, a_low, b_low)?, recurse(table, a_high, b_high)?);
            Ok(table.branch(level, low, high))
        })
    }

    /// Folds from the bottom up, so that each step adds only a top to what is there.
    pub fn fold(
        &mut self,
        mut nodes: Vec<Node>,
        unit: Node,
        op: fn(&mut Self, Node, Node) -> Built,
    ) -> Built {
        nodes.sort_by_key(|&node| std::cmp::Reverse(self.level(node)));
        nodes.into_iter().try_fold(unit, |all, node| op(self, all, node))
    }

    /// Quantifies the variables of the positive `cube`.
    pub fn exists(&mut self, node: Node, mut cube: Node) -> Built {
        let level = self.level(node);
        if node <= ONE {
            return Ok(node);
        }
        while self.level(cube) < level {
            cube = self.split(cube, self.level(cube)).1;
        }
        self.cached(Op::Exists, node, cube, |table| {
            let (low, high) = table.split(node, level);
            let (low, high) = (table.exists(low, cube)?, table.exists(high, cube)?);
            if table.level(cube) == level { table.or(low, high) } else { Ok(table.branch(level, low, high)) }
        })
    }

    /// The levels that are true in some member of a set that is not empty.
    pub fn some_member(&self, mut node: Node) -> Vec<Level> {
        let mut levels = Vec::new();
        while node > ONE {
            let branch = self.branches[node.0 as usize];
            levels.extend((branch.low == ZERO).then_some(branch.level));
            node = if branch.low == ZERO { branch.high } else { branch.low };
        }
        levels
    }

    pub fn contains(&self, mut node: Node, value: impl Fn(Level) -> bool) -> bool {
        while node > ONE {
            let branch = self.branches[node.0 as usize];
            node = if value(branch.level) { branch.high } else { branch.low };
        }
        node == ONE
    }
}
