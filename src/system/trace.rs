//! What an agent who remembers has of a run, and when two runs look alike.

use super::{Attempt, Clue, Counterexample, NodeId, System, Watch};

/// One entry of a trace.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Entry {
    /// The watcher's own step, if it was one.
    pub deed: Option<Attempt>,
    /// For each watched local, its value unless that is hidden.
    pub view: Vec<Option<i64>>,
}

impl System {
    /// The trace of the run to `end`, each entry with the number of its step. Steps that the watches miss add nothing.
    pub fn trace(&self, tree: &Counterexample, end: NodeId, watches: &[Watch]) -> Vec<(usize, Entry)> {
        let mut trace: Vec<(usize, Entry)> = Vec::new();
        for (step, node) in tree.run_to(end).into_iter().enumerate() {
            let attempt = tree.parent(node).map(|(_, attempt)| attempt);
            let deed = attempt.filter(|&attempt| watches.contains(&Watch::Deeds(self.deeds_of(attempt))));
            let locals = watches.iter().filter_map(|watch| watch.local());
            let view: Vec<_> = locals.map(|local| tree.nodes[node].state.glimpse(local)).collect();
            if deed.is_some() || trace.last().is_none_or(|last| last.1.view != view) {
                trace.push((step, Entry { deed, view }));
            }
        }
        trace
    }

    /// Whether this system's observer, with only these watches, cannot tell the runs to the two nodes apart.
    pub fn look_alike(&self, tree: &Counterexample, ends: [NodeId; 2], watches: &[Watch]) -> bool {
        if self.observer().remembers() {
            let [a, b] = ends.map(|end| self.trace(tree, end, watches).into_iter().map(|(_, entry)| entry));
            return a.eq(b);
        }
        let [a, b] = ends.map(|end| &tree.nodes[end].state);
        watches.iter().filter_map(|watch| watch.local()).all(|local| a.local(local) == b.local(local))
    }

    /// What the watches gave on the run to `end`: the last values, or for an agent who remembers each
    /// deed and message, and each other local at the start and whenever it changed. Hidden values are left out.
    pub fn clues(&self, tree: &Counterexample, end: NodeId, watches: &[Watch]) -> Vec<Clue> {
        let locals = watches.iter().filter_map(|watch| watch.local());
        if !self.observer().remembers() {
            let state = &tree.nodes[end].state;
            return locals
                .map(|local| Clue { watch: Watch::Local(local), value: state.local(local), step: None })
                .collect();
        }
        let (run, trace, mut clues) = (tree.run_to(end), self.trace(tree, end, watches), Vec::new());
        for (index, (step, entry)) in trace.iter().enumerate() {
            let clue = |watch, value| Clue { watch, value, step: Some(*step) };
            clues.extend(entry.deed.map(|deed| clue(Watch::Deeds(self.deeds_of(deed)), 1)));
            for (place, local) in locals.clone().enumerate() {
                if self.inbox(local.pair).is_some() {
                    let received = tree
                        .parent(run[*step])
                        .map(|(from, attempt)| self.received(&tree.nodes[from].state, attempt));
                    let here = received.into_iter().flatten().filter(|received| received.inbox == local.pair);
                    clues.extend(here.map(|received| clue(Watch::Local(local), received.value)));
                    continue;
                }
                let before = index.checked_sub(1).map(|before| trace[before].1.view[place]);
                match entry.view[place] {
                    now if before == Some(now) => {}
                    Some(value) => clues.push(clue(Watch::Local(local), value)),
                    // That it is hidden at first tells something only if it never shows.
                    None if index == 0 && trace.iter().any(|later| later.1.view[place].is_some()) => {}
                    None => clues.push(clue(Watch::Local(local.pair.sees()), 0)),
                }
            }
        }
        // That no message came can tell something too.
        let inboxes = locals.filter(|local| self.inbox(local.pair).is_some()).map(Watch::Local);
        let silent: Vec<_> = inboxes.filter(|&watch| clues.iter().all(|clue| clue.watch != watch)).collect();
        clues.extend(silent.into_iter().map(|watch| Clue { watch, value: 0, step: Some(run.len() - 1) }));
        clues
    }
}
