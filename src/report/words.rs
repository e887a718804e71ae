//! Phrases that every report and the UI have in common.

use itertools::Itertools;

use crate::analysis::{
    Blame, Checked, Explanation, Gain, Group, How, Means, Novelty, Regression, Shown, Stronger, Tried,
    Undecided, Wording,
};
use crate::budget::{Halt, Phase, Progress};
use crate::engine::Extent;
use crate::logic::{Bits, Var};
use crate::policy::{Class, Content, Fact, Observer, Query, Vocabulary};
use crate::refine::{Proof, Run, Verdict};
use crate::system::{Alike, Counterexample, Loop, NodeId, System};

/// For whom a secret is kept.
pub fn for_whom(observer: Observer, stronger: Option<Stronger>) -> String {
    let holds = format!("It holds for an agent {}", observer.clause());
    let Some(stronger) = stronger else { return holds + "." };
    if let Some(error) = stronger.internal_error() {
        return format!("{holds}; the try for one who remembers met an {error}.");
    }
    if let Some((observer, steps)) = stronger.leak() {
        let when =
            if steps == 0 { "from the start".to_owned() } else { format!("in {}", plural(steps, "step")) };
        return format!("{holds}; one {} learns it {when}.", observer.clause());
    }
    holds
        + match stronger.0.map(|(_, tried)| tried == Tried::Holds) {
            [true, true] => ", for one who remembers, and for one who also probes.",
            [true, false] => {
                " and for one who remembers; a short try did not settle it for one who also probes."
            }
            [false, true] => " and for one who remembers and probes.",
            [false, false] => "; a short try did not settle it for one who remembers.",
        }
}

/// When something happens on a run.
pub fn after(steps: usize) -> String {
    if steps == 0 { "from the start".to_owned() } else { format!("after {}", plural(steps, "step")) }
}

/// What has happened, to follow the word of the verdict.
pub fn gist(Checked { run, stronger }: &Checked) -> String {
    /// Of a secret's text, in characters.
    const LONGEST: usize = 50;
    let Some((problem, tree)) = run.counterexample() else {
        let is_relative = run.query.property.is_epistemic()
            && stronger.map_or(run.observer.remembers(), |it| !it.holds_for_all());
        let whom =
            if is_relative { format!(" for an agent {}", run.observer.clause()) } else { String::new() };
        return match run.verdict() {
            Verdict::Holds if run.is_certified() => whom + ", certified",
            Verdict::Holds => whom,
            Verdict::Open => ", since what is revealed leaks nothing".to_owned(),
            Verdict::Fails | Verdict::Unknown => String::new(),
        };
    };
    let how = tree
        .knowledge
        .first()
        .and_then(|claim| Some((claim, Explanation::of(problem.system(), tree, claim)?)));
    match (how, run.query.class) {
        _ if !tree.plans.is_empty() => ", by a plan".to_owned(),
        (Some((claim, how)), Class::NotK) => {
            let verb = match how.means {
                Means::Reads => "reads",
                Means::Remembers => "remembers",
                Means::Reasons => "works out",
            };
            let secret = if how.formula.chars().count() > LONGEST { "the secret" } else { &how.formula };
            let who = problem.vocabulary().object_names(&how.group, " with ");
            format!(", a leak: {who:.LONGEST$} {verb} {secret} {}", after(tree.actions_to(claim.node).len()))
        }
        (_, Class::NotK) => ", a leak".to_owned(),
        (_, Class::Actlk) if !tree.loops.is_empty() => ", on a run that never ends".to_owned(),
        (_, Class::Actlk) if tree.run_to(tree.nodes.len() - 1).len() == tree.nodes.len() => {
            format!(" {}", after(tree.nodes.len() - 1))
        }
        (_, Class::Actlk | Class::Ctlk) => String::new(),
    }
}

/// How the verdict was reached, in the paper's terms.
pub fn method(run: &Run) -> String {
    let visible = run.problem.as_ref().zip(run.rounds.last()).map(|(problem, round)| {
        format!(", {} of {} propositions visible", round.step.visible.count(), problem.proposition_count())
    });
    let (class, rounds) = (run.query.class.name(), plural(run.rounds.len(), "round"));
    format!("Class {class}, observer {}, {rounds}{}.", run.observer.name(), visible.unwrap_or_default())
}

pub fn plural(count: usize, noun: &str) -> String {
    let ending = match count {
        1 => "",
        _ if noun.ends_with('s') => "es",
        _ => "s",
    };
    format!("{count} {noun}{ending}")
}

pub fn state_count(extent: &Extent) -> String {
    let Some(log) = extent.log_states() else { return "states not counted".to_owned() };
    let digits = log * std::f64::consts::LOG10_2;
    if digits < 9.0 {
        plural(log.exp2().round() as usize, "state")
    } else {
        format!("about 10^{} states", digits.round())
    }
}

/// The first `most` items, and how many more there are.
pub fn some_of(items: impl IntoIterator<Item = String>, most: usize) -> String {
    let mut items = items.into_iter();
    let shown = items.by_ref().take(most).join(", ");
    match items.count() {
        0 => shown,
        more => format!("{shown} and {more} more"),
    }
}

/// As many of the items as fit in `width`, but at least one. None if there are none.
pub fn fitting(items: &[String], width: usize) -> Option<String> {
    let texts = (1..=items.len().min(width / 3 + 1)).rev().map(|most| some_of(items.iter().cloned(), most));
    texts.into_iter().find_or_last(|text| unicode_width::UnicodeWidthStr::width(text.as_str()) <= width)
}

pub fn is_leak(class: Class, verdict: Verdict) -> bool {
    class == Class::NotK && verdict == Verdict::Fails
}

pub fn proof(proof: &Proof) -> &'static str {
    match proof {
        Proof::Abstraction => "It is true in the abstract model, which allows every real run and more.",
        Proof::Exact => "It is true with everything visible that can affect it.",
        Proof::Purge => "Leave out the actions on the secret from any run, and the agent sees no difference.",
        Proof::Invariant(parts) if parts.is_empty() => "No state at all can violate it.",
        Proof::Invariant(_) => {
            "It follows from an invariant, which is true at first and which every action keeps."
        }
        Proof::LookAlikes(_) => {
            "Any run to the secret can be changed into one that looks the same and lacks it."
        }
    }
}

/// The first few parts of the invariant, or ways to change a run.
pub fn proof_parts(proof: &Proof) -> Vec<String> {
    const MOST: usize = 8;
    let (Proof::Invariant(parts) | Proof::LookAlikes(parts)) = proof else { return Vec::new() };
    parts
        .iter()
        .take(MOST)
        .cloned()
        .chain((parts.len() > MOST).then(|| format!("and {} more", parts.len() - MOST)))
        .collect()
}

pub const CERTIFIED: &str = "Certified: a checker that trusts none of the search has accepted the proof.";

pub const PERHAPS_LONGER: &str = "It may not be the shortest.";

/// Why there is no verdict, what was established, what grew, and what to try.
pub fn unknown(halt: Halt, progress: Progress) -> String {
    let advice = match halt {
        Halt::Timeout(_) => "a longer --timeout",
        Halt::Memory(_) => "a larger --max-memory",
        Halt::BeyondRecall(_) => return format!("{halt}. Try --observer last."),
        _ => return format!("{halt}."),
    };
    let established =
        progress.safe_within.map(|steps| format!(" There is no violation within {}.", plural(steps, "step")));
    let grew = match progress.phase {
        Phase::Grounding => " The policy was still being ground.".to_owned(),
        _ if progress.nodes < 1 << 16 => String::new(),
        phase => format!(" The diagrams had grown to {} nodes while {}.", progress.nodes, phase.name()),
    };
    format!(
        "{halt}.{}{grew} Try fewer objects, smaller ranges, an initial condition on the query, or {advice}.",
        established.unwrap_or_default()
    )
}

/// The true facts that the policy declares.
pub fn true_facts(vocabulary: &Vocabulary, state: &Bits) -> Vec<String> {
    let facts = state
        .ones()
        .take_while(|&bit| bit < vocabulary.bit_count())
        .map(|bit| vocabulary.fact_of(Var::new(bit)));
    facts
        .filter(|&fact| matches!(vocabulary.content(fact), Content::Truth))
        .map(|fact| vocabulary.fact_name(fact))
        .collect()
}

pub fn variables(vocabulary: &Vocabulary) -> impl Iterator<Item = Fact> {
    vocabulary
        .predicates
        .iter()
        .filter(|predicate| predicate.content.domain().is_some() && predicate.role.inbox().is_none())
        .flat_map(|variable| variable.facts())
}

/// The true facts, and then every variable with its value.
pub fn state(vocabulary: &Vocabulary, state: &Bits) -> Vec<String> {
    let values =
        variables(vocabulary).map(|fact| vocabulary.literal_name(fact, vocabulary.position(fact, state)));
    true_facts(vocabulary, state).into_iter().chain(values).collect()
}

/// The effects that lead from one state to the other.
pub fn changes(vocabulary: &Vocabulary, before: &Bits, after: &Bits) -> Vec<String> {
    vocabulary
        .changes(before, after)
        .into_iter()
        .map(|(fact, position)| vocabulary.effect_name(fact, position))
        .collect()
}

/// What the step into a node tells and changes.
pub fn effects(system: &System, tree: &Counterexample, node: NodeId) -> Vec<String> {
    let Some((parent, attempt)) = tree.parent(node) else { return Vec::new() };
    let (vocabulary, [before, after]) =
        (system.vocabulary(), [parent, node].map(|node| &tree.nodes[node].state));
    let changes = vocabulary.changes(&before.facts, &after.facts).into_iter();
    let changes = changes.filter(|change| vocabulary.role(change.0).inbox().is_none());
    let changes = changes.map(|(fact, position)| vocabulary.effect_name(fact, position));
    system.told_names(before, attempt).into_iter().chain(changes).collect()
}

/// Of the first state, what the property, the clues and the steps depend on.
fn start(system: &System, tree: &Counterexample, most: usize) -> String {
    let (vocabulary, facts) = (system.vocabulary(), &tree.nodes[0].state.facts);
    let (mut needs, mut bits) = (Vec::new(), Vec::new());
    for node in 0..tree.nodes.len() {
        if let Some((parent, step)) = tree.parent(node) {
            needs.extend(system.action(step.action).transition.formulas().map(|lit| (parent, lit)));
        }
    }
    for claim in &tree.knowledge {
        let pairs =
            claim.watches.iter().filter_map(|watch| watch.local()).map(|local| system.pair(local.pair));
        needs.extend(
            pairs.flat_map(|pair| pair.value.terms().chain([pair.permission])).map(|lit| (claim.node, lit)),
        );
    }
    needs.extend(system.violation.states().map(|lit| (tree.telling_node(), lit)));
    needs.extend(system.init.last().map(|condition| (0, condition.1)));
    for (node, lits) in needs.into_iter().into_group_map() {
        bits.extend(system.reasons(&tree.nodes[node].state, lits));
    }
    let matter = bits.into_iter().map(|bit| vocabulary.fact_of(bit)).filter(|&fact| {
        let is_shown = vocabulary.content(fact).domain().is_some() || vocabulary.position(fact, facts) == 1;
        is_shown
            && vocabulary.role(fact).inbox().is_none()
            && !matches!(vocabulary.content(fact), Content::Once { .. })
    });
    let matter =
        matter.sorted().dedup().map(|fact| vocabulary.literal_name(fact, vocabulary.position(fact, facts)));
    let (matter, every) = (matter.take(most).collect_vec(), state(vocabulary, facts));
    let all = every.len();
    match (matter.len(), all) {
        // Counting so few would be no shorter.
        (shown, 1..) if all <= shown + 1 => every.join(", "),
        (_, 0) => "every fact is false".to_owned(),
        (0, _) => format!("{} with no part in this", plural(all, "fact")),
        (shown, _) => format!("{} and {} more", matter.join(", "), all - shown),
    }
}

/// What a node's line says: its action and what that changed, or the initial state.
pub fn step(system: &System, tree: &Counterexample, node: NodeId, most: usize) -> (String, String) {
    let (vocabulary, state) = (system.vocabulary(), &tree.nodes[node].state);
    let changes = || some_of(changes(vocabulary, &tree.nodes[0].state.facts, &state.facts), most);
    let detail = match tree.parent(node) {
        Some((_, action)) => {
            return (system.attempt_name(action), some_of(effects(system, tree, node), most));
        }
        None if node > 0 && changes().is_empty() => "the same as at the top".to_owned(),
        None if node > 0 => format!("as at the top, but {}", changes()),
        None => start(system, tree, most),
    };
    ("initial state".to_owned(), detail)
}

pub fn alike(vocabulary: &Vocabulary, edge: &Alike, name: &dyn Fn(NodeId) -> String) -> String {
    let yet = if edge.doubts.is_some() { " yet" } else { "" };
    format!(
        "{} cannot{yet} tell {} from {}",
        vocabulary.object_names(&edge.group, " with "),
        name(edge.from),
        name(edge.to)
    )
}

pub fn lasso(Loop { start, end }: Loop, name: &dyn Fn(NodeId) -> String) -> String {
    if start == end {
        format!("it stays at {} for ever: no fair action is allowed that would change anything", name(start))
    } else {
        format!("back at {}, and round again for ever: no fair action is left waiting", name(start))
    }
}

pub fn rules(rules: &[Blame]) -> String {
    let placed = |rule: &Blame| match &rule.used {
        Some((file, line)) => format!("{} (line {line} of {file})", rule.name),
        None => format!("{} (line {})", rule.name, rule.line),
    };
    some_of(rules.iter().map(placed), 4)
}

fn and_more(count: usize) -> String {
    if count > 1 { format!(", and {} more like it", count - 1) } else { String::new() }
}

pub fn group(vocabulary: &Vocabulary, group: &Group) -> String {
    format!("{}{}", group.example.phrase(vocabulary), and_more(group.count))
}

/// What an unfinished audit has established.
pub fn established(safe_within: Option<usize>) -> String {
    let sentence = |steps| format!(" No other present value is inferred within {}.", plural(steps, "step"));
    safe_within.map(sentence).unwrap_or_default()
}

pub fn gain(gain: &Gain, count: usize) -> String {
    let literal = match &gain.value {
        Shown::Truth(value) => format!("{}{}", if *value { "" } else { "!" }, gain.fact),
        value => format!("{} = {value}", gain.fact),
    };
    let alone = match gain.novelty {
        Novelty::Withheld => "",
        Novelty::Redefined => " (it means something else in the other file)",
        Novelty::OneSided => " (the other file has no such agent or fact)",
    };
    let what = match gain.how {
        How::Reads => format!("reads {literal}"),
        How::Infers(kind) => kind.phrase(&gain.fact, &literal),
    };
    format!("{} {what}{}{alone}", gain.agent, and_more(count))
}

pub fn regression(regression: &Regression) -> String {
    let wording = match regression.wording {
        Wording::New => "",
        Wording::OldText => ", as the old file asked it",
        Wording::OldDefinitions => ", with the old file's definitions",
    };
    let verb = if regression.is_leak { "leaks" } else { "fails" };
    format!("{} held before, and {verb} now{wording}", regression.query)
}

pub fn undecided(Undecided { query, reason }: &Undecided) -> String {
    format!("Whether the change breaks {query} is not known: {reason}.")
}

/// How the start of a doubt's look-alike differs; none if it does not.
pub fn other_start(system: &System, runs: &Counterexample, edge: &Alike) -> Option<String> {
    let (vocabulary, [ours, theirs]) =
        (system.vocabulary(), [edge.from, edge.to].map(|end| &runs.nodes[runs.run_to(end)[0]].state.facts));
    let differences = vocabulary
        .changes(ours, theirs)
        .into_iter()
        .map(|(fact, position)| vocabulary.literal_name(fact, position));
    Some(some_of(differences, 8))
        .filter(|differences| !differences.is_empty())
        .map(|differences| format!("The look-alike starts with {differences} instead."))
}

/// What kind of question a query asks.
pub fn kind(query: &Query) -> &'static str {
    match query.class {
        _ if query.property.has_plans() => "plan",
        Class::NotK => "secrecy",
        Class::Actlk if query.property.is_epistemic() => "knowledge",
        Class::Actlk if query.property.expects_progress() => "liveness",
        Class::Actlk => "safety",
        Class::Ctlk if query.property.is_epistemic() => "possible knowledge",
        Class::Ctlk => "possibility",
    }
}
