//! What a group can do and see, and what it wants to know, as diagrams.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use crate::budget::{Halt, effort};
use crate::engine::diagrams::image::{Direction, image};
use crate::engine::diagrams::layout::Slot;
use crate::engine::diagrams::space::Space;
use crate::engine::diagrams::table::{Built, Node, ONE, Table, ZERO};
use crate::engine::{Abstract, ClassId};
use crate::logic::{Lit, Var};
use crate::system::{About, ModalId};

/// An action of a member.
pub struct Deed {
    pub class: ClassId,
    pub guard: Node,
    pub relation: Node,
    /// Where it is allowed and changes more than inboxes.
    pub moving: Node,
    /// Those of the machine's sights that it can change, the likeliest to tell first.
    pub sights: Vec<usize>,
}

pub struct Arena {
    pub deeds: Vec<Deed>,
    /// The formula that is to be known, or the bits of the value.
    pub secret: Vec<Node>,
    pub is_truth: bool,
    /// Whether some deed writes what the secret is made of.
    pub secret_changes: bool,
    /// The reachable states, whatever their inboxes hold.
    pub states: Node,
    /// For each sight, its signals.
    signals: Vec<Vec<Node>>,
    /// The bits of the inboxes as a cube, and that all are false.
    inboxes: [Node; 2],
}

impl Arena {
    pub fn new(space: &mut Space, formula: ModalId) -> Result<Self, Halt> {
        let machine = space.machine;
        let secret = machine.violation.node(formula).secret();
        let (secret, bits) = secret
            .zip(secret.and_then(|secret| machine.violation.formulas(secret)))
            .ok_or(Halt::Internal("a plan's goal is not about one state"))?;
        let (sights, wanted) = (&machine.planning.sights, machine.circuit.support(bits.iter().copied()));
        let is_inbox = |bit: &Var| machine.planning.inboxes.binary_search(bit).is_ok();
        let (mut showing, mut is_remote): (FxHashMap<Var, Vec<usize>>, _) =
            (FxHashMap::default(), vec![true; sights.len()]);
        for (index, sight) in
            sights.iter().enumerate().filter(|(_, sight)| secret.group.contains(&sight.agent))
        {
            let support = machine.circuit.support(sight.formulas());
            space.meter.spend(support.len())?;
            is_remote[index] = !support.iter().any(|bit| is_inbox(bit) || wanted.binary_search(bit).is_ok());
            support.into_iter().for_each(|bit| showing.entry(bit).or_default().push(index));
        }
        let own = (0..machine.classes.len())
            .map(ClassId)
            .filter(|&id| secret.group.contains(&machine.class(id).agent) && !machine.is_refusal(id));
        let (mut deeds, mut secret_changes) = (Vec::new(), false);
        for class in own.unique_by(|&id| (machine.class(id).guard, machine.class(id).effect)) {
            let (transition, guard) =
                (&machine.move_of(class).transition, space.compile(machine.class(class).guard)?);
            let mut changes = Vec::new();
            for effect in transition.effects.iter().filter(|effect| !is_inbox(&effect.bit)) {
                let (old, new) = (literal(space, effect.bit, true), space.compile(effect.value)?);
                changes.push(space.table.xor(old, new)?);
            }
            let changes = space.table.fold(changes, ZERO, Table::or)?;
            let shown = transition.written().filter_map(|bit| showing.get(&bit)).flatten().copied();
            secret_changes |= transition.written().any(|bit| wanted.binary_search(&bit).is_ok());
            deeds.push(Deed {
                class,
                guard,
                relation: space.table.and(guard, space.moves[machine.class(class).effect])?,
                moving: space.table.and(guard, changes)?,
                sights: shown.sorted_by_key(|&sight| (is_remote[sight], sight)).dedup().collect(),
            });
        }
        let inboxes = [true, false].map(|value| {
            let literals = machine.planning.inboxes.iter().map(|&bit| literal(space, bit, value)).collect();
            space.table.fold(literals, ONE, Table::and)
        });
        let (inboxes, reachable) = ([inboxes[0]?, inboxes[1]?], space.reachable.import(&mut space.table)?);
        Ok(Self {
            deeds,
            secret: compiled(space, bits)?,
            is_truth: matches!(secret.about, About::Truth(_)),
            secret_changes,
            states: space.table.exists(reachable, inboxes[0])?,
            signals: sights.iter().map(|sight| compiled(space, sight.formulas())).try_collect()?,
            inboxes,
        })
    }

    /// The same states with empty inboxes.
    pub fn emptied(&self, table: &mut Table, states: Node) -> Built {
        let any = table.exists(states, self.inboxes[0])?;
        table.and(any, self.inboxes[1])
    }

    /// The states after the deed, with what it tells still in the inboxes.
    pub fn after(&self, table: &mut Table, deed: usize, belief: Node) -> Built {
        image(table, Direction::Forward, belief, self.deeds[deed].relation)
    }

    /// What the group knows in these states, if it knows: 1 for a formula, and otherwise the numeral of the value.
    pub fn known(&self, table: &mut Table, states: Node) -> Result<Option<i64>, Halt> {
        let mut value = 0;
        for (place, &bit) in self.secret.iter().enumerate() {
            match table.and(states, bit)? {
                all if all == states => value |= 1 << place,
                ZERO if !self.is_truth => {}
                _ => return Ok(None),
            }
        }
        Ok(Some(value))
    }

    /// Whether a sight shows different things in these states.
    pub fn varies(&self, table: &mut Table, sight: usize, states: Node) -> Result<bool, Halt> {
        for &signal in &self.signals[sight] {
            if ![ZERO, states].contains(&table.and(states, signal)?) {
                return Ok(true);
            }
        }
        Ok(false)
    }

    /// The first few of the parts that the sights tell apart.
    pub fn some_parts(&self, table: &mut Table, states: Node, sights: &[usize]) -> Result<Vec<Node>, Halt> {
        let (mut parts, mut open) = (Vec::new(), vec![(states, 0)]);
        while let Some((mut rest, done)) = open.pop().filter(|_| parts.len() < effort::WEIGHED_PARTS) {
            table.meter.tick()?;
            match sights.get(done) {
                _ if rest == ZERO => {}
                Some(&sight) => {
                    let part = self.split_off(table, sight, &mut rest)?;
                    open.extend([(rest, done), (part, done + 1)]);
                }
                None => parts.push(rest),
            }
        }
        Ok(parts)
    }

    /// Takes out of `rest`, which is not empty, the states in which a sight shows one thing.
    pub fn split_off(&self, table: &mut Table, sight: usize, rest: &mut Node) -> Built {
        let mut part = *rest;
        for &signal in &self.signals[sight] {
            let without = table.minus(part, signal)?;
            part = if without == ZERO { part } else { without };
        }
        *rest = table.xor(*rest, part)?;
        Ok(part)
    }
}

fn literal(space: &mut Space, bit: Var, value: bool) -> Node {
    space.table.literal(space.layout.level(Slot::State(bit)), value)
}

fn compiled(space: &mut Space, lits: impl IntoIterator<Item = Lit<Abstract>>) -> Result<Vec<Node>, Halt> {
    lits.into_iter().map(|lit| space.compile(lit)).collect()
}
