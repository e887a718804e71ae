//! A tree as an indented list. A plain run stays at one depth, however long it is.

use itertools::Itertools;

use crate::system::{Forest, NodeId};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Item {
    Node(NodeId),
    /// Heads one of several continuations from a node, by its first child.
    Branch {
        from: NodeId,
        child: NodeId,
    },
    /// Heads the witness run of this epistemic edge.
    Alike(usize),
    /// This knowledge claim.
    Knows(usize),
    /// The end of this loop.
    Loop(usize),
    /// This plan, whose stages have lines of their own.
    Plan(usize),
    /// One of those, which [`outline`] leaves to the caller.
    Stage {
        plan: usize,
        stage: usize,
    },
}

#[derive(Clone, Copy, Debug)]
pub struct Line {
    pub depth: usize,
    pub item: Item,
}

pub fn outline<S, A: Copy>(tree: &Forest<S, A>) -> Vec<Line> {
    let mut lines = Vec::new();
    let mut stack = vec![Line { depth: 0, item: Item::Node(0) }];
    while let Some(line @ Line { depth, item }) = stack.pop() {
        lines.push(line);
        let mut below = Vec::new();
        match item {
            Item::Knows(_) | Item::Loop(_) | Item::Plan(_) | Item::Stage { .. } => {}
            Item::Branch { child, .. } => below.push((depth + 1, Item::Node(child))),
            Item::Alike(index) => below.push((depth + 1, Item::Node(tree.run_to(tree.alike[index].to)[0]))),
            Item::Node(node) => {
                below.extend(
                    (0..tree.knowledge.len())
                        .filter(|&index| tree.knowledge[index].node == node)
                        .map(|index| (depth, Item::Knows(index))),
                );
                below.extend(
                    (0..tree.alike.len())
                        .filter(|&index| tree.alike[index].from == node)
                        .map(|index| (depth, Item::Alike(index))),
                );
                below.extend(
                    tree.loops
                        .iter()
                        .positions(|lasso| lasso.end == node)
                        .map(|index| (depth, Item::Loop(index))),
                );
                below.extend(
                    tree.plans
                        .iter()
                        .positions(|claim| claim.node == node)
                        .map(|index| (depth, Item::Plan(index))),
                );
                match tree.children(node).collect::<Vec<_>>()[..] {
                    [(only, _)] => below.push((depth, Item::Node(only))),
                    ref several => below.extend(
                        several.iter().map(|&(child, _)| (depth, Item::Branch { from: node, child })),
                    ),
                }
            }
        }
        stack.extend(below.into_iter().rev().map(|(depth, item)| Line { depth, item }));
    }
    lines
}
