//! Says how an agent comes to know a secret.

use indexmap::IndexMap;
use itertools::Itertools;

use crate::logic::Lit;
use crate::policy::Symbol;
use crate::syntax::ast::LocalKind;
use crate::system::{
    About, Clue, Counterexample, Ground, Group, Knowledge, NodeId, PairId, Secret, State, System, Watch,
};

/// More clues than this that differ only in their objects are told as one.
const APART: usize = 3;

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

#[derive(Clone, Debug)]
pub struct Explanation {
    pub group: Group,
    pub formula: String,
    pub means: Means,
    pub headline: String,
    /// Each with its rules.
    pub clues: Vec<String>,
}

impl Explanation {
    pub fn of(system: &System, tree: &Counterexample, claim: &Knowledge) -> Option<Self> {
        let secret = system.violation.node(claim.formula).secret()?;
        let found = system.clues(tree, claim.node, &claim.watches);
        let formulas = system.violation.formulas(secret);
        let means =
            formulas.as_ref().map_or(Means::Reasons, |formulas| means(system, tree, claim, secret, formulas));
        let (who, formula) = (system.vocabulary().object_names(&secret.group, " with "), &secret.text);
        let value = secret_value(system, secret, &tree.nodes[claim.node].state)
            .map(|value| format!(" (it is {value})"))
            .unwrap_or_default();
        let headline = match means {
            Means::Reads => format!("{who} reads {formula}{value}"),
            Means::Remembers => format!("{who} can no longer read {formula}{value}, but remembers it"),
            Means::Reasons if found.is_empty() => {
                format!("{who} knows {formula}{value} from the rules alone")
            }
            Means::Reasons => format!("{who} cannot read {formula}{value}, but reasons it out"),
        };
        let watches = found.iter().map(|clue| subject(system, clue.watch)).unique();
        let clues = watches.map(|watch| {
            let own = found.iter().filter(|clue| subject(system, clue.watch) == watch).collect_vec();
            let rules = system.rules_of(watch).into_iter();
            let rules = rules
                .map(|rule| format!("rule {}, line {}", rule.name, system.policy.line_of(rule)))
                .join("; ");
            let agent = system.vocabulary().object_name(system.watcher(watch));
            let likeness =
                own.iter().map(|clue| (clue.watch.local().map(|local| local.kind), clue.value, clue.step));
            (
                (agent.clone(), rules, likeness.collect_vec()),
                format!("{agent} {}", clue_phrase(system, tree, claim.node, &own)),
            )
        });
        let mut alike: IndexMap<_, Vec<_>> = IndexMap::new();
        clues.for_each(|(likeness, phrase)| alike.entry(likeness).or_default().push(phrase));
        let clues = alike.into_iter().flat_map(|((_, rules, _), mut phrases)| {
            if phrases.len() > APART {
                phrases = vec![format!("{}, and {} more like it", phrases[0], phrases.len() - 1)];
            }
            phrases.into_iter().map(move |phrase| format!("{phrase} ({rules})"))
        });
        Some(Self {
            group: secret.group.clone(),
            formula: formula.to_string(),
            means,
            headline,
            clues: clues.collect(),
        })
    }

    /// `head`, and then the clues if there are any.
    pub fn after(&self, head: &str) -> String {
        if self.clues.is_empty() { head.to_owned() } else { format!("{head}: {}", self.clues.join("; ")) }
    }

    pub fn sentence(&self) -> String {
        self.after(&self.headline)
    }
}

/// The value in `state` of a secret that is a number or an object.
pub fn secret_value(system: &System, secret: &Secret, state: &State) -> Option<String> {
    let About::Value { offset, kind, .. } = secret.about else { return None };
    let bits = system.violation.formulas(secret)?.into_iter().enumerate();
    let value: i64 = bits.filter(|&(_, bit)| system.holds(bit, state)).map(|(place, _)| 1 << place).sum();
    Some(system.vocabulary().value_name(kind, offset + value))
}

/// An agent who remembers has one story for an observable, whether shown or hidden.
fn subject(system: &System, watch: Watch) -> Watch {
    match watch {
        Watch::Local(local) if system.observer().remembers() => Watch::Local(local.pair.copy()),
        _ => watch,
    }
}

fn means(
    system: &System,
    tree: &Counterexample,
    claim: &Knowledge,
    secret: &Secret,
    formulas: &[Lit<Ground>],
) -> Means {
    let circuit = &system.circuit;
    let showing = |part: &[Lit<Ground>]| {
        let support = circuit.support(part.iter().copied());
        let shows = |&id: &PairId| {
            let pair = system.pair(id);
            // A definition that merely comes to the same is a clue, and not the secret.
            let is_named = matches!(pair.observable.symbol, Symbol::Predicate(_))
                || secret.named.contains(&pair.observable);
            is_named
                && secret.group.contains(&pair.agent)
                && match (pair.value.terms().exactly_one(), part) {
                    (Ok(term), [only]) => term.positive() == only.positive(),
                    _ => !support.is_empty() && circuit.support(pair.value.terms()) == support,
                }
        };
        system.readable().filter(shows).collect_vec()
    };
    let seen_at = |node: NodeId| move |pair: &PairId| tree.nodes[node].state.local(pair.sees()) == 1;
    let was_seen = |pair: &PairId| tree.run_to(claim.node).into_iter().any(|node| seen_at(node)(pair));
    // An observable may be the secret itself, or there may be one for each of its conjuncts.
    let whole = showing(formulas);
    let parts = match secret.about {
        About::Truth(_) if whole.is_empty() => {
            circuit.conjuncts(formulas.iter().copied()).into_iter().map(|part| showing(&[part])).collect()
        }
        _ => vec![whole],
    };
    let locals = || claim.watches.iter().map(|watch| watch.local());
    if parts.is_empty() || parts.iter().any(Vec::is_empty) {
        Means::Reasons
    } else if parts.iter().all(|pairs| pairs.iter().any(seen_at(claim.node))) {
        Means::Reads
    } else if parts.iter().all(|pairs| pairs.iter().any(was_seen))
        && locals().flatten().any(|local| local.kind == LocalKind::Copy)
        && locals()
            .all(|local| local.is_some_and(|local| parts.iter().any(|pairs| pairs.contains(&local.pair))))
    {
        Means::Remembers
    } else {
        Means::Reasons
    }
}

/// What follows the agent's name, for the clues of one subject.
fn clue_phrase(system: &System, tree: &Counterexample, end: NodeId, clues: &[&Clue]) -> String {
    let moment = |clue: &Clue| {
        clue.step.filter(|&step| step > 0).map_or("at the start".to_owned(), |step| format!("at step {step}"))
    };
    let local = match clues[0].watch {
        Watch::Local(local) => local,
        Watch::Deeds(deeds) => {
            let run = tree.actions_to(end);
            let taken = clues.iter().filter_map(|clue| {
                Some(format!(
                    "{} {}",
                    system.action_name(run.get(clue.step?.checked_sub(1)?)?.action),
                    moment(clue)
                ))
            });
            return format!(
                "{} {}",
                if deeds.refused { "was refused" } else { "did" },
                taken.format(", then ")
            );
        }
    };
    if let Some(inbox) = system.inbox(local.pair) {
        let place = if inbox.place == 0 {
            String::new()
        } else {
            format!(", as message {} of a step,", inbox.place + 1)
        };
        let told = |clue: &&Clue| format!("{} {}", system.value_name(local, clue.value), moment(clue));
        return match (inbox.message(clues[0].value), clues[0].step) {
            (None, _) => format!("was told{place} nothing"),
            (_, None) => format!("was last told{place} {}", system.value_name(local, clues[0].value)),
            _ => format!("was told{place} {}", clues.iter().map(told).format(", then ")),
        };
    }
    let observable = system.vocabulary().atom_name(&system.pair(local.pair).observable);
    if clues[0].step.is_some() {
        let sights = clues.iter().map(|clue| match clue.watch.local() {
            Some(local) if local.kind == LocalKind::Copy => {
                format!("{} {}", system.value_name(local, clue.value), moment(clue))
            }
            _ => format!("{} {}", if clue.value == 1 { "shown" } else { "hidden" }, moment(clue)),
        });
        let sights = sights.dedup().collect_vec();
        let only =
            if sights.len() == 1 && end > 0 && clues[0].step == Some(0) { " and ever since" } else { "" };
        return format!("saw {observable}: {}{only}", sights.join(", then "));
    }
    let (value, sees) =
        (system.value_name(local, clues[0].value), tree.nodes[end].state.local(local.pair.sees()) == 1);
    let was_shown =
        tree.run_to(end).into_iter().any(|node| tree.nodes[node].state.local(local.pair.sees()) == 1);
    match (local.kind, sees) {
        (LocalKind::Sees, true) => format!("may read {observable}"),
        (LocalKind::Sees, false) => format!("may not read {observable}"),
        (LocalKind::Copy, true) => format!("sees that {observable} is {value}"),
        (LocalKind::Copy, false) if was_shown => format!("remembers that {observable} was {value}"),
        (LocalKind::Copy, false) => format!("has never been shown {observable}"),
    }
}
