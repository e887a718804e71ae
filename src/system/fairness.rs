//! When a loop of explicit states is a fair path.

use super::{ActionId, Attempt, Counterexample, Local, Loop, Modal, NodeId, System};

impl System {
    /// Whether the action must not stay allowed for ever without being taken.
    pub fn is_fair(&self, id: ActionId) -> bool {
        self.policy.actions[self.action(id).rule].head.is_fair && self.is_on_paths(id)
    }

    /// The locals that must come back with the facts: those that the property names, or compares on a look-alike.
    pub fn repeating_locals(&self) -> Vec<Local> {
        let comparing = self.violation.nodes().filter_map(|(_, node)| match node {
            Modal::Considers(_) | Modal::Chain(..) if !self.observer().remembers() => node.group(),
            _ => None,
        });
        let agents: Vec<_> = comparing.flat_map(|group| group.iter().copied()).collect();
        self.locals_of(&agents).chain(self.mentioned_locals()).collect()
    }

    /// Whether the loop comes back to its state, and each fair action is somewhere on it taken or not allowed.
    /// One that would change nothing counts as taken in passing.
    pub fn is_fair_loop(&self, tree: &Counterexample, Loop { start, end }: Loop) -> bool {
        let (nodes, [first, last]) =
            (tree.between(start, end), [start, end].map(|node| &tree.nodes[node].state));
        let comes_back = first.facts == last.facts
            && self.repeating_locals().into_iter().all(|local| first.local(local) == last.local(local));
        let mut due: Vec<_> = self.action_ids().filter(|&id| self.is_fair(id)).collect();
        let taken = |node: NodeId| tree.parent(node).filter(|_| node != start).map(|step| step.1);
        for &node in &nodes {
            let state = &tree.nodes[node].state;
            let mut now = state.evaluator(&self.circuit);
            due.retain(|&id| {
                let transition = &self.action(id).transition;
                taken(node) != Some(Attempt::taken(id))
                    && now.holds(transition.guard)
                    && transition
                        .effects
                        .iter()
                        .any(|effect| now.holds(effect.value) != state.facts.contains(effect.bit.index()))
            });
        }
        !nodes.is_empty() && comes_back && due.is_empty()
    }
}
