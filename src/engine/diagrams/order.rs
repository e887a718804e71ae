//! Variable orders, derived from which facts occur together and never from their names.

use std::cmp::Reverse;
use std::collections::BinaryHeap;

use indexmap::IndexSet;
use itertools::Itertools;
use rustc_hash::{FxBuildHasher, FxHashMap, FxHashSet};

use crate::budget::{Halt, Meter, effort};
use crate::engine::Machine;
use crate::logic::{Arena, Circuit, Gate, Lit, Var};
use crate::policy::{Content, Vocabulary};

/// Orders of the machine's facts, the most promising first.
pub fn candidates(machine: &Machine, vocabulary: &Vocabulary, meter: &Meter) -> Result<Vec<Vec<Var>>, Halt> {
    let circuit = &machine.circuit;
    let mut links = Links::new(&machine.facts);
    let mut supports = FxHashMap::default();
    for step in &machine.moves {
        meter.look()?;
        let step = &step.transition;
        let read = supports.entry(step.guard).or_insert_with(|| circuit.support([step.guard]));
        // A wide guard is a link once, below, however many moves share it.
        links.add(read.iter().copied().take(effort::TIGHT_LINK).chain(step.written()));
        links.add_formula(circuit, step.guard, meter)?;
        let computed = step.effects.iter().filter(|effect| effect.value.constant().is_none());
        for effect in computed.filter(|effect| machine.facts.binary_search(&effect.bit).is_ok()) {
            meter.look()?;
            links.add(circuit.support([effect.value]).into_iter().chain([effect.bit]));
        }
    }
    for reading in &machine.readings {
        meter.look()?;
        links.add(circuit.support(reading.formulas().next()));
    }
    for lit in machine.init.iter().copied().chain(machine.violation.states()) {
        meter.look()?;
        links.add_formula(circuit, lit, meter)?;
    }
    let atoms =
        machine.facts.iter().map(|&fact| (vocabulary.atom_of(vocabulary.fact_of(fact)), fact)).collect_vec();
    let sorts = atoms.iter().flat_map(|(atom, _)| &atom.args).map(|&object| vocabulary.sort_of(object));
    let by_sort = sorts.unique().sorted().map(|sort| {
        // Facts about one object of this type stay together, after the facts about none.
        let grouped = atoms.iter().sorted_by_cached_key(|(atom, fact)| {
            (
                atom.args.iter().find(|&&object| vocabulary.sort_of(object) == sort).copied(),
                atom.args.clone(),
                *fact,
            )
        });
        grouped.map(|(_, fact)| *fact).collect_vec()
    });
    let orders = by_sort.chain([links.by_dependency()]).unique();
    let mut orders = orders.sorted_by_cached_key(|order| links.cost(order)).collect_vec();
    if let Some((order, widest)) =
        by_significance(&orders[0], vocabulary).filter(|order| !orders.contains(&order.0))
    {
        orders.insert(usize::from(widest < effort::WIDE_NUMBER), order);
    }
    orders.truncate(effort::ORDERS);
    Ok(orders)
}

/// The same order with the bits of all numbers last and interleaved, which keeps sums and comparisons small;
/// and the width of the widest. None if there is no number.
fn by_significance(order: &[Var], vocabulary: &Vocabulary) -> Option<(Vec<Var>, usize)> {
    let place = |bit: &Var| {
        let fact = vocabulary.fact_of(*bit);
        let content = vocabulary.content(fact);
        (matches!(content, Content::Binary(_)) && content.width() > 1)
            .then(|| bit.index() - fact.first_bit().index())
    };
    let widest = order.iter().filter_map(place).max()? + 1;
    Some((order.iter().copied().sorted_by_cached_key(place).collect(), widest))
}

/// Groups of facts that occur together, as indices into `facts`.
pub struct Links<'a, A> {
    facts: &'a [Var],
    links: IndexSet<Vec<usize>, FxBuildHasher>,
    visited: FxHashSet<Lit<A>>,
}

impl<'a, A: Arena<Leaf = Var>> Links<'a, A> {
    /// `facts` must be sorted.
    pub fn new(facts: &'a [Var]) -> Self {
        Self { facts, links: IndexSet::default(), visited: FxHashSet::default() }
    }

    fn add(&mut self, vars: impl IntoIterator<Item = Var>) {
        let link = vars
            .into_iter()
            .filter_map(|var| self.facts.binary_search(&var).ok())
            .sorted()
            .dedup()
            .collect_vec();
        if link.len() > 1 {
            self.links.insert(link);
        }
    }

    pub fn add_formula(&mut self, circuit: &Circuit<A>, lit: Lit<A>, meter: &Meter) -> Result<(), Halt> {
        let mut layer = vec![lit];
        for _ in 0..effort::LINK_DEPTH {
            layer.retain(|&lit| {
                !matches!(circuit.gate(lit), Gate::Leaf(_)) && self.visited.insert(lit.positive())
            });
            layer.iter().try_for_each(|&lit| meter.look().map(|()| self.add(circuit.support([lit]))))?;
            layer = layer.iter().flat_map(|&lit| circuit.gate(lit).inputs()).copied().collect();
        }
        Ok(())
    }

    /// Always places next the fact that is most tightly bound to those already placed.
    pub fn by_dependency(&self) -> Vec<Var> {
        let mut links_of = vec![Vec::new(); self.facts.len()];
        for link in self.links.iter().filter(|link| link.len() <= effort::TIGHT_LINK) {
            link.iter().for_each(|&fact| links_of[fact].push(link));
        }
        let mut pull = vec![0_u64; self.facts.len()];
        let mut placed = vec![false; self.facts.len()];
        let mut order = Vec::with_capacity(self.facts.len());
        // Ties go to the fact pulled last, which finishes one cluster before starting another.
        let entry =
            |pull: u64, when: usize, fact: usize| (pull, when, Reverse(links_of[fact].len()), Reverse(fact));
        let mut heap: BinaryHeap<_> = (0..self.facts.len()).map(|fact| entry(0, 0, fact)).collect();
        while let Some((.., Reverse(fact))) = heap.pop() {
            if std::mem::replace(&mut placed[fact], true) {
                continue;
            }
            order.push(self.facts[fact]);
            for link in &links_of[fact] {
                for &other in link.iter().filter(|&&other| !placed[other]) {
                    pull[other] += (1 << 24) / (link.len() * (link.len() - 1)) as u64;
                    heap.push(entry(pull[other], order.len(), other));
                }
            }
        }
        order
    }

    /// What a diagram must remember across a cut is bounded by the links that cross it, and by
    /// the facts that they have on either side. The cost adds up the square of the least of these.
    fn cost(&self, order: &[Var]) -> u64 {
        let mut position = vec![0; order.len()];
        for (at, fact) in order.iter().enumerate() {
            position[self.facts.partition_point(|other| other < fact)] = at;
        }
        let mut reach = (0..order.len()).map(|at| (at, at)).collect_vec();
        let mut changes = vec![[0_i64; 3]; order.len()];
        let mut span = |kind: usize, from: usize, to: usize| {
            changes[from][kind] += 1;
            changes[to][kind] -= 1;
        };
        for link in &self.links {
            let positions = link.iter().map(|&fact| position[fact]);
            let Some((first, last)) = positions.clone().minmax().into_option() else { continue };
            span(0, first, last);
            positions.for_each(|at| reach[at] = (reach[at].0.min(first), reach[at].1.max(last)));
        }
        for (at, &(first, last)) in reach.iter().enumerate() {
            span(1, at, last);
            span(2, first, at);
        }
        let mut open = [0; 3];
        let widths = changes.iter().map(|change| {
            open = [open[0] + change[0], open[1] + change[1], open[2] + change[2]];
            open[0].min(open[1]).min(open[2]).unsigned_abs()
        });
        widths.map(|width| width * width).sum()
    }
}
