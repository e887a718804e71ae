//! Hiding variables in a formula, and telling when two formulas mean the same.

use itertools::Itertools;
use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;

use super::compile::{Compiler, decompile};
use super::order::Links;
use super::table::{Node, ONE, Table, ZERO};
use crate::budget::{Halt, Meter};
use crate::logic::{Arena, Circuit, Lit, Polarity, Rewriter, Var};

/// `∃ hidden. lit`, exactly. With `satisfiable` known, parts with nothing visible are just dropped.
pub fn project<A: Arena<Leaf = Var>>(
    circuit: &mut Circuit<A>,
    lit: Lit<A>,
    hidden: &dyn Fn(Var) -> bool,
    satisfiable: bool,
    meter: &Meter,
) -> Result<Lit<A>, Halt> {
    // A variable with only one helpful value may as well have it.
    let polarities = circuit.polarities(lit);
    let helpful = |var| match polarities[&var] {
        Polarity::Only(value) if hidden(var) => Some(value),
        _ => None,
    };
    let lit = Rewriter::in_place().assign(circuit, lit, helpful);
    if polarities.iter().all(|(&var, &polarity)| polarity != Polarity::Both || !hidden(var)) {
        return Ok(lit);
    }
    let conjuncts = circuit.conjuncts([lit]);
    let mut parts = UnionFind::new(conjuncts.len());
    let mut first_use = FxHashMap::default();
    for (index, &conjunct) in conjuncts.iter().enumerate() {
        meter.look()?;
        for var in circuit.support([conjunct]).into_iter().filter(|&var| hidden(var)) {
            parts.union(index, *first_use.entry(var).or_insert(index));
        }
    }
    let mut projected = Vec::new();
    let by_part =
        (0..conjuncts.len()).sorted_by_key(|&index| parts.find(index)).chunk_by(|&index| parts.find(index));
    for (_, part) in &by_part {
        let part = circuit.and(part.map(|index| conjuncts[index]));
        meter.look()?;
        let support = circuit.support([part]);
        projected.push(match support.iter().filter(|&&var| hidden(var)).count() {
            0 => part,
            all if all == support.len() && satisfiable => Lit::TRUE,
            _ => through_diagram(circuit, part, support, hidden, meter)?,
        });
    }
    Ok(circuit.and(projected))
}

fn through_diagram<A: Arena<Leaf = Var>>(
    circuit: &mut Circuit<A>,
    lit: Lit<A>,
    support: Vec<Var>,
    hidden: &dyn Fn(Var) -> bool,
    meter: &Meter,
) -> Result<Lit<A>, Halt> {
    let mut links = Links::new(&support);
    links.add_formula(circuit, lit, meter)?;
    let order = links.by_dependency();
    let levels: FxHashMap<_, _> = order.iter().copied().zip(0..).collect();
    let mut table = Table::new(meter);
    let node = Compiler::new().compile(&mut table, circuit, lit, &|var| levels[&var])?;
    let hidden_levels = order.iter().rev().filter(|&&var| hidden(var)).map(|var| levels[var]);
    let cube = hidden_levels.fold(ONE, |cube, level| table.branch(level, ZERO, cube));
    let node = table.exists(node, cube)?;
    decompile(&table, node, circuit, &|level| order[level as usize], &mut FxHashMap::default())
}

/// Gives equivalent formulas of one circuit the same [`Lit`], as long as they are small.
pub struct Canon<'m, A> {
    table: Table<'m>,
    compiler: Compiler<A>,
    first: FxHashMap<Node, Lit<A>>,
}

impl<'m, A: Arena<Leaf = Var>> Canon<'m, A> {
    /// Up to here a diagram is small in any order.
    const VARIABLES: usize = 14;

    pub fn new(meter: &'m Meter) -> Self {
        let first = FxHashMap::from_iter([(ZERO, Lit::FALSE), (ONE, Lit::TRUE)]);
        Self { table: Table::new(meter), compiler: Compiler::new(), first }
    }

    pub fn of(&mut self, circuit: &Circuit<A>, lit: Lit<A>) -> Result<Lit<A>, Halt> {
        if circuit.support([lit]).len() > Self::VARIABLES {
            return Ok(lit);
        }
        let node = self.compiler.compile(&mut self.table, circuit, lit, &|var| var.index() as u32)?;
        Ok(*self.first.entry(node).or_insert(lit))
    }
}
