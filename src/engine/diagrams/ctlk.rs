//! Evaluates the machine's property on its reachable states.

use itertools::Itertools;
use rustc_hash::FxHashMap;

use super::{Set, Space};
use crate::budget::Halt;
use crate::logic::Lit;
use crate::system::{Modal, ModalId};

/// The sets of the subformulas evaluated so far.
#[derive(Default)]
pub struct Checker {
    sets: FxHashMap<ModalId, Set>,
}

impl Checker {
    /// A checker that takes the given subformulas to hold in the given sets.
    pub fn assuming(sets: FxHashMap<ModalId, Set>) -> Self {
        Self { sets }
    }

    pub fn set(&mut self, space: &mut Space, id: ModalId) -> Result<Set, Halt> {
        if let Some(set) = self.sets.get(&id) {
            return Ok(set.clone());
        }
        let (node, meter) = (space.machine.property.node(id), space.meter);
        let operands = node.operands().into_iter().map(|operand| self.set(space, operand));
        let mut operands = operands.collect::<Result<Vec<_>, _>>()?;
        let universal = matches!(node, Modal::AllNext(_) | Modal::AllRelease(..) | Modal::Knows(..));
        if universal {
            operands = operands.iter().map(|operand| space.complement(operand)).collect();
        }
        let set = match node {
            Modal::State(lit) => space.satisfying(*lit)?,
            // Each operation copies its result, so many operands are joined pairwise.
            Modal::And(_) | Modal::Or(_) => {
                let join = if matches!(node, Modal::And(_)) { Set::and } else { Set::or };
                operands
                    .into_iter()
                    .tree_reduce(|a, b| join(&a, &b, meter))
                    .ok_or(Halt::Internal("a connective has no operand"))?
            }
            Modal::SomeNext(_) | Modal::AllNext(_) => space.before(&operands[0])?,
            Modal::SomeUntil(..) | Modal::AllRelease(..) => space.leading_to(&operands[1], &operands[0])?,
            Modal::Considers(group, ..) | Modal::Knows(group, ..) => space.confusable(group, &operands[0])?,
        };
        let set = meter.vouch(Ok(if universal { space.complement(&set) } else { set }))?;
        self.sets.insert(id, set.clone());
        Ok(set)
    }

    /// A disjunct of the formula that holds in some initial state.
    pub fn initially(&mut self, space: &mut Space, id: ModalId) -> Result<Option<ModalId>, Halt> {
        let property = &space.machine.property;
        let somewhere = match property.node(id) {
            Modal::Or(operands) => {
                return operands
                    .iter()
                    .find_map(|&operand| self.initially(space, operand).transpose())
                    .transpose();
            }
            // Every reachable state has a path from an initial one, so no fixpoint is needed.
            Modal::SomeUntil(left, goal) if property.state(*left) == Some(Lit::TRUE) => {
                self.set(space, *goal)?
            }
            _ => self.set(space, id)?.and(&space.initial, space.meter),
        };
        space.meter.vouch(Ok((!somewhere.is_empty()).then_some(id)))
    }
}
