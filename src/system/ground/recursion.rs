//! Least fixed points of recursive definitions, written out as circuits.
//!
//! Each ground atom's body is ground once, with a placeholder for every atom of the same cycle. Where `n`
//! atoms depend on each other, `n` rounds of substitution reach the fixed point in any state.

use std::ops::Range;

use itertools::Itertools;
use petgraph::algo::kosaraju_scc;
use petgraph::graph::{DiGraph, NodeIndex};

use super::evaluated::{Cycle, Evaluated};
use super::{Grounder, Lit};
use crate::budget::Halt;
use crate::logic::Rewriter;
use crate::policy::{GroundAtom, Symbol, Value};
use crate::system::parts::Leaf;

impl Grounder<'_> {
    pub(super) fn recursive(&mut self, atom: &GroundAtom, definitions: &Range<usize>) -> Result<Lit, Halt> {
        if let Some(cycle) = self.cycle.as_mut().filter(|cycle| cycle.definitions == *definitions) {
            let index = cycle.atoms.insert_full(atom.clone()).0;
            return Ok(self.circuit.leaf(Leaf::Pending(index)));
        }
        let atoms = [atom.clone()].into_iter().collect();
        let outer = self.cycle.replace(Cycle { definitions: definitions.clone(), atoms });
        let mut bodies = Vec::new();
        while let Some(atom) =
            self.cycle.as_ref().and_then(|cycle| cycle.atoms.get_index(bodies.len())).cloned()
        {
            let Symbol::Definition(index) = atom.symbol else {
                return Err(Halt::Internal("a predicate is recursive"));
            };
            let Value::Formula(body) = &self.vocabulary.definitions[index].body else {
                return Err(Halt::Internal("a number is recursive"));
            };
            bodies.push(self.formula(body, &mut atom.args.clone())?);
        }
        let values = self.least(&bodies)?;
        let atoms = std::mem::replace(&mut self.cycle, outer).into_iter().flat_map(|cycle| cycle.atoms);
        self.definitions.extend(atoms.zip(values.iter().copied().map(Evaluated::Truth)));
        Ok(values[0])
    }

    fn least(&mut self, bodies: &[Lit]) -> Result<Vec<Lit>, Halt> {
        let mut uses = DiGraph::<(), ()>::new();
        for _ in bodies {
            uses.add_node(());
        }
        for (index, &body) in bodies.iter().enumerate() {
            for leaf in self.circuit.support([body]) {
                self.meter.tick()?;
                if let Leaf::Pending(used) = leaf {
                    uses.add_edge(NodeIndex::new(index), NodeIndex::new(used), ());
                }
            }
        }
        let mut values = vec![Lit::FALSE; bodies.len()];
        // Those that are used come first.
        for group in kosaraju_scc(&uses) {
            for _ in 0..group.len() {
                let mut rewriter = Rewriter::in_place();
                let next = group.iter().map(|node| {
                    rewriter.apply(&mut self.circuit, bodies[node.index()], &mut |circuit, leaf| match leaf {
                        Leaf::Pending(index) => values[index],
                        other => circuit.leaf(other),
                    })
                });
                let next = next.collect_vec();
                self.meter.spend(rewriter.work())?;
                if group.iter().map(|node| values[node.index()]).eq(next.iter().copied()) {
                    break;
                }
                group.iter().zip(next).for_each(|(node, value)| values[node.index()] = value);
            }
        }
        Ok(values)
    }
}
