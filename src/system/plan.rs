//! A plan: what a group does, depending on what it has seen since it began.

use std::sync::Arc;

use super::{ActionId, Local, ModalId, NodeId, Scratch};
use crate::logic::{Circuit, Lit};

/// The claim that a `Forces` formula is true at a node of a tree.
#[derive(Clone, Debug)]
pub struct Forcing {
    pub node: NodeId,
    pub formula: ModalId,
    pub plan: Arc<Plan>,
    /// Whether no plan from there is shorter in its worst case.
    pub is_shortest: bool,
}

#[derive(Debug)]
pub struct Plan {
    /// A tree whose root is the first. Each comes after its parent.
    pub stages: Vec<Stage>,
    /// All that the group thinks possible at the start, over the model's bits, with every inbox emptied.
    pub possible: (Circuit<Scratch>, Lit<Scratch>),
}

#[derive(Debug)]
pub enum Stage {
    /// The group knows: 1 for a formula, and otherwise the numeral of the value's bits.
    Knows(i64),
    Act(ActionId, Vec<Branch>),
}

/// What is seen of an action, and the stage that follows.
#[derive(Debug)]
pub struct Branch {
    pub refused: bool,
    /// What some locals show after it, or none if they are hidden. An inbox shows what that one step has told.
    pub sights: Vec<(Local, Option<i64>)>,
    pub next: usize,
}

impl Plan {
    /// How many actions it takes in the worst case.
    pub fn steps(&self) -> usize {
        let mut steps = vec![0; self.stages.len()];
        for (at, stage) in self.stages.iter().enumerate().rev() {
            if let Stage::Act(_, branches) = stage {
                steps[at] = 1 + branches.iter().map(|branch| steps[branch.next]).max().unwrap_or(0);
            }
        }
        steps[0]
    }

    fn acts(&self) -> impl Iterator<Item = (ActionId, &[Branch])> {
        self.stages.iter().filter_map(|stage| match stage {
            Stage::Act(action, branches) => Some((*action, branches.as_slice())),
            Stage::Knows(_) => None,
        })
    }

    pub fn actions(&self) -> impl Iterator<Item = ActionId> {
        self.acts().map(|act| act.0)
    }

    /// The locals on which it branches.
    pub fn locals(&self) -> impl Iterator<Item = Local> {
        self.acts().flat_map(|act| act.1).flat_map(|branch| &branch.sights).map(|sight| sight.0)
    }
}
