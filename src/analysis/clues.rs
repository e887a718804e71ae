//! Says how an agent comes to know a secret.

use itertools::Itertools;

use crate::logic::Lit;
use crate::syntax::ast::LocalKind;
use crate::system::{Clue, Counterexample, Group, Knowledge, Modal, NodeId, PairId, State, System};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Means {
    Reads,
    Remembers,
    /// What tools that equate knowing with reading miss.
    Reasons,
}

impl Means {
    pub fn name(self) -> &'static str {
        match self {
            Self::Reads => "reads",
            Self::Remembers => "remembers",
            Self::Reasons => "reasons",
        }
    }
}

pub struct Explanation {
    pub group: Group,
    pub formula: String,
    pub means: Means,
    pub headline: String,
    /// One per clue, with its read rules.
    pub clues: Vec<String>,
}

impl Explanation {
    pub fn of(system: &System, tree: &Counterexample, claim: &Knowledge) -> Option<Self> {
        let Modal::Knows(group, body, formula) = system.property.node(claim.formula) else { return None };
        let state = &tree.nodes[claim.node].state;
        let means = system
            .property
            .state(*body)
            .map_or(Means::Reasons, |secret| means(system, tree, claim, group, secret));
        let who = system.vocabulary().object_names(group, " with ");
        let headline = match means {
            Means::Reads => format!("{who} reads {formula}"),
            Means::Remembers => format!("{who} can no longer read {formula}, but remembers it"),
            Means::Reasons if claim.clues.is_empty() => format!("{who} knows {formula} from the rules alone"),
            Means::Reasons => format!("{who} cannot read {formula}, but reasons it out"),
        };
        let clues = claim.clues.iter().map(|clue| clue_sentence(system, state, clue)).collect();
        Some(Self { group: group.clone(), formula: formula.to_string(), means, headline, clues })
    }

    pub fn sentence(&self) -> String {
        if self.clues.is_empty() {
            self.headline.clone()
        } else {
            format!("{}: {}", self.headline, self.clues.join("; "))
        }
    }
}

fn means(system: &System, tree: &Counterexample, claim: &Knowledge, group: &Group, secret: Lit) -> Means {
    let circuit = &system.circuit;
    let showing = |part: Lit| {
        let support = circuit.support([part]);
        system.pair_ids().filter(move |&id| {
            let pair = system.pair(id);
            let terms = &pair.value.terms;
            let same = match terms[..] {
                [term] => term.positive() == part.positive(),
                _ => !terms.is_empty() && circuit.support(terms.iter().copied()) == support,
            };
            same && group.contains(&pair.agent)
        })
    };
    let seen_at = |node: NodeId| move |pair: &PairId| tree.nodes[node].state.local(pair.locals()[1]) == 1;
    let was_seen = |pair: &PairId| tree.run_to(claim.node).into_iter().any(|node| seen_at(node)(pair));
    // An observable may be the secret itself, or there may be one for each of its conjuncts.
    let whole = showing(secret).collect_vec();
    let parts = if whole.is_empty() {
        circuit.conjuncts([secret]).into_iter().map(|part| showing(part).collect()).collect()
    } else {
        vec![whole]
    };
    if parts.is_empty() || parts.iter().any(Vec::is_empty) {
        Means::Reasons
    } else if parts.iter().all(|pairs| pairs.iter().any(seen_at(claim.node))) {
        Means::Reads
    } else if parts.iter().all(|pairs| pairs.iter().any(was_seen))
        && claim.clues.iter().any(|clue| clue.local.kind == LocalKind::Copy)
        && claim.clues.iter().all(|clue| parts.iter().any(|pairs| pairs.contains(&clue.local.pair)))
    {
        Means::Remembers
    } else {
        Means::Reasons
    }
}

fn clue_sentence(system: &System, state: &State, clue: &Clue) -> String {
    let (pair, vocabulary) = (system.pair(clue.local.pair), system.vocabulary());
    let (agent, observable) = (vocabulary.object_name(pair.agent), vocabulary.atom_name(&pair.observable));
    let value =
        if system.is_numeric(clue.local) { clue.value.to_string() } else { (clue.value == 1).to_string() };
    let sees = state.local(clue.local.pair.locals()[1]) == 1;
    let what = match (clue.local.kind, sees) {
        (LocalKind::Sees, true) => format!("may read {observable}"),
        (LocalKind::Sees, false) => format!("may not read {observable}"),
        (LocalKind::Copy, true) => format!("sees that {observable} is {value}"),
        (LocalKind::Copy, false) if clue.value > 0 => format!("remembers that {observable} was {value}"),
        (LocalKind::Copy, false) => format!("has its copy of {observable} at {value}"),
    };
    let rules = system
        .rules_of(clue.local.pair)
        .map(|rule| format!("rule {}, line {}", rule.name, system.policy.line_of(rule)));
    format!("{agent} {what} ({})", rules.format("; "))
}
